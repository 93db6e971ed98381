"""Frequency × frequency coupling images across subjects: the second level."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import t as student

from iutils.stats.glm import fit_glm, smooth_images
from iutils.stats.time_courses import trial_test

_MAX_FLIPS = 2048


@dataclass(frozen=True)
class CouplingMaps:
    """A one-sample test at every pixel. All arrays have the shape of one subject's images.

    Attributes
    ----------
    mean, t : ndarray
        Mean of the smoothed images, and its t statistic; 0 where a model has no coupling.
    p : ndarray
        Two-sided and uncorrected.
    p_corrected : ndarray
        Family-wise over all pixels of all the images. With n subjects it is at least 2 / 2ⁿ, so
        it takes six to reach 0.05.
    """

    mean: np.ndarray
    t: np.ndarray
    p: np.ndarray
    p_corrected: np.ndarray


def coupling_maps(
    images: np.ndarray, freqs: np.ndarray, fwhm: float = 8.0, seed: int = 0
) -> CouplingMaps:
    """Smooth each subject's coupling images and test their mean against zero.

    The correction flips the signs of whole subjects and records the largest t of each flip.

    Parameters
    ----------
    images : ndarray, shape (subjects, ..., freqs, freqs)
        From `Responses.coupling_images`.
    freqs : ndarray, shape (freqs,)
        Evenly spaced, in hertz.
    fwhm : float
        Full width at half maximum of the smoothing, in hertz.
    seed : int
        Beyond 11 subjects, 2,048 of the flips are drawn at random.

    Returns
    -------
    CouplingMaps

    Examples
    --------
    >>> images = np.random.default_rng(0).normal(5, 1, (6, 4, 4))
    >>> float(coupling_maps(images, np.arange(4.0)).p_corrected.min())
    0.03125
    """
    images, steps = np.asarray(images, float), np.diff(freqs)
    if images.ndim < 3 or len(images) < 2 or images.shape[-2:] != (len(freqs), len(freqs)):
        raise ValueError(
            f"images has shape {images.shape}: give (two or more subjects, ..., {len(freqs)}, "
            f"{len(freqs)})."
        )
    if not np.allclose(steps, steps[0]):
        raise ValueError("freqs are not evenly spaced: interpolate the images before smoothing.")
    n = len(images)
    smooth = smooth_images(images, (fwhm / steps[0], fwhm / steps[0]))
    t = fit_glm(smooth, np.ones((n, 1))).t([1])

    corrected = trial_test(smooth, n_draws=_MAX_FLIPS - 1, seed=seed)[1]
    return CouplingMaps(smooth.mean(axis=0), t, 2 * student.sf(np.abs(t), n - 1), corrected)


def band_coupling(
    images: np.ndarray, freqs: np.ndarray, target: tuple[float, float], source: tuple[float, float]
) -> np.ndarray:
    """The rate at which log amplitude across one band changes mean log amplitude in another.

    Parameters
    ----------
    images : ndarray, shape (..., freqs, freqs)
        From `Responses.coupling_images`.
    freqs : ndarray, shape (freqs,)
    target, source : (float, float)
        Band edges in hertz; the upper edge is left out.

    Returns
    -------
    ndarray, shape (...)
        In 1/s.

    Examples
    --------
    >>> float(band_coupling(np.ones((8, 8)), np.arange(8), target=(4, 8), source=(0, 2)))
    2.0
    """
    freqs = np.asarray(freqs)
    rows, columns = ((freqs >= low) & (freqs < high) for low, high in (target, source))
    if not (rows.any() and columns.any()):
        raise ValueError(
            f"The band {source if rows.any() else target} lies outside {freqs[0]:g} to "
            f"{freqs[-1]:g} Hz: choose bands within these frequencies."
        )
    return np.asarray(images)[..., rows, :][..., columns].sum(axis=-1).mean(axis=-1)
