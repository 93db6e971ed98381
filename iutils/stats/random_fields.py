"""Family-wise p-values for smooth two-dimensional t and F maps, from random field theory.

The formulae are those of Worsley et al. (1996) for peaks and Friston et al. (1994) for clusters.
Every test is one-sided: negate the contrast to look for decreases.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage, optimize, special, stats

# Variance of the slope of unit-variance noise that was smoothed to a FWHM of one pixel.
_ROUGHNESS = 4 * np.log(2)
_EIGHT_NEIGHBOURS = np.ones((3, 3), dtype=bool)

Resels = Sequence[float] | np.ndarray


@dataclass(frozen=True)
class Smoothness:
    """How smooth the noise of a map is, as returned by `estimate_smoothness`.

    Attributes
    ----------
    fwhm : ndarray, shape (2,)
        Width, in pixels along each axis, of the Gaussian that would make white noise this smooth.
    resels : ndarray, shape (3,)
        The map measured in those widths: 1, half its perimeter, and its area.
    resels_per_pixel : ndarray, shape (rows, columns)
        Local roughness, small where the noise is smooth. Its mean is ``1 / fwhm.prod()``.
    """

    fwhm: np.ndarray
    resels: np.ndarray
    resels_per_pixel: np.ndarray


def estimate_smoothness(residuals: np.ndarray) -> Smoothness:
    """Estimate smoothness from the slopes of standardised residuals (Kiebel et al., 1999).

    Parameters
    ----------
    residuals : ndarray, shape (images, rows, columns)
        Residuals of a linear model. All are used, where SPM samples 64.

    Returns
    -------
    Smoothness

    Examples
    --------
    >>> from iutils.stats import smooth_images
    >>> noise = np.random.default_rng(0).normal(size=(50, 80, 80))
    >>> estimate_smoothness(smooth_images(noise, (4, 8))).fwhm.round()
    array([4., 8.])
    """
    return smoothness_of(neighbour_products(residuals))


def neighbour_products(residuals: np.ndarray) -> np.ndarray:
    """All that `smoothness_of` needs of ``(images, rows, columns)``; those of two stacks add up.

    They are sums over images: of each pixel times itself, the one below and the one to its right,
    and of those two times each other. Beyond an edge, a pixel is its own neighbour.
    """
    residuals = np.asarray(residuals)
    if residuals.ndim != 3 or min(residuals.shape[1:]) < 2:
        raise ValueError(
            f"The residuals have shape {residuals.shape}; give (images, rows, columns) with at "
            "least two of each."
        )
    products = np.zeros((4, *residuals.shape[1:]))
    for first in range(0, len(residuals), 16):
        padded = np.pad(
            residuals[first : first + 16].astype(float), [(0, 0), (0, 1), (0, 1)], "edge"
        )
        own, below, right = padded[:, :-1, :-1], padded[:, 1:, :-1], padded[:, :-1, 1:]
        pairs = (own, own), (own, below), (own, right), (below, right)
        products += [np.einsum("iab,iab->ab", a, b) for a, b in pairs]
    return products


def smoothness_of(products: np.ndarray) -> Smoothness:
    """`estimate_smoothness`, from the `neighbour_products` of the residuals."""
    if not (np.isfinite(products[0]) & (products[0] > 0)).all():
        raise ValueError("Some pixels have no residual variance, or NaN; crop them from the maps.")
    # Scaling each pixel to unit length cancels the degrees of freedom.
    padded = np.pad(np.sqrt(products[0]), (0, 1), "edge")
    norm, below, right = padded[:-1, :-1], padded[1:, :-1], padded[:-1, 1:]
    down, across, diagonal = 1 - products[1:] / [norm * below, norm * right, below * right]
    var_down, var_across = (2 * gap * (gap > 1e-12) / _ROUGHNESS for gap in (down, across))
    covariance = (down + across - diagonal) / _ROUGHNESS
    per_pixel = np.sqrt(np.maximum(var_down * var_across - covariance**2, 0))
    slopes = np.array([np.sqrt(var_down).mean(), np.sqrt(var_across).mean()])
    if not per_pixel.mean() > 1e-4 * slopes.prod():
        raise ValueError(
            "The residuals vary in only one direction, so their smoothness is undefined; give "
            "more images, or maps that change along both axes."
        )
    fwhm = np.sqrt(slopes.prod() / per_pixel.mean()) / slopes
    sides = (np.array(norm.shape) - 1) / fwhm
    return Smoothness(fwhm, np.array([1.0, sides.sum(), sides.prod()]), per_pixel)


def _densities(height: float | np.ndarray, df: float) -> np.ndarray:
    """Euler-characteristic densities of a t field in 0, 1 and 2 dimensions, on the last axis."""
    height = np.asarray(height, dtype=float)
    if not 2 < df < np.inf:
        raise ValueError(
            f"df is {df}, but a two-dimensional t field needs more than 2; give more images."
        )
    if not np.isfinite(height).all():
        raise ValueError("A height is NaN or infinite; give finite t values.")
    decay = np.exp((1 - df) / 2 * np.log1p(height**2 / df))
    gammas = np.exp(special.gammaln((df + 1) / 2) - special.gammaln(df / 2)) / np.sqrt(df / 2)
    line = np.sqrt(_ROUGHNESS) / (2 * np.pi) * decay
    plane = _ROUGHNESS / (2 * np.pi) ** 1.5 * gammas * height * decay
    densities = np.stack([special.stdtr(df, -height), line, plane], axis=-1)
    return np.maximum(densities, np.finfo(float).eps)


def expected_clusters(height: float | np.ndarray, df: float, resels: Resels) -> np.ndarray:
    """Expected Euler characteristic: at large heights, how many clusters noise alone makes.

    Parameters
    ----------
    height : float or ndarray
        Threshold on t.
    df : float
        Degrees of freedom, more than 2.
    resels : (R0, R1, R2)
        Size of the map, as in `Smoothness.resels`.

    Returns
    -------
    float or ndarray, shaped like `height`

    Examples
    --------
    >>> round(float(expected_clusters(3.2, 100, (1, 15, 50))), 1)
    0.3
    """
    resels = np.asarray(resels, dtype=float)
    if resels.shape != (3,) or not (np.isfinite(resels) & (resels >= 0)).all() or not resels.any():
        raise ValueError(
            f"resels is {resels.tolist()}; give (R0, R1, R2), none negative and not all zero."
        )
    return _densities(height, df) @ resels


def rft_peak_p(height: float | np.ndarray, df: float, resels: Resels) -> np.ndarray:
    """Chance that noise alone reaches `height` anywhere in the map.

    Parameters
    ----------
    height, df, resels
        As for `expected_clusters`.

    Returns
    -------
    float or ndarray, shaped like `height`
        Family-wise p. The approximation is made for small p.

    Examples
    --------
    >>> round(float(rft_peak_p(4.0, 100, (1, 15, 50))), 2)
    0.02
    """
    # The Euler characteristic stops counting clusters at low heights, and falls again. Holding
    # it at its value near the top keeps a low or negative peak from looking rare.
    height = np.asarray(height, dtype=float)
    p = -np.expm1(-expected_clusters(np.maximum(height, 1.0), df, resels))
    return np.maximum(p, special.stdtr(df, -height))


def f_peak_p(height: float, rank: int, df: float, resels: Resels) -> float:
    """As `rft_peak_p`, for an F map with `rank` and `df` degrees of freedom (Worsley 1994)."""
    # As for t, the Euler characteristic counts clusters only well above the mean.
    x = rank * max(height, 1 + 2 / np.sqrt(rank)) / df
    shared = -special.gammaln([df / 2, rank / 2]).sum() - (df + rank - 2) / 2 * np.log1p(x)
    line, plane = (
        np.exp(shared + special.gammaln((df + rank - d) / 2) + (rank - d) / 2 * np.log(x))
        for d in (1, 2)
    )
    line *= np.sqrt(_ROUGHNESS / np.pi)
    plane *= _ROUGHNESS / (2 * np.pi) * ((df - 1) * x - (rank - 1))
    densities = np.maximum(
        [special.fdtrc(rank, df, x * df / rank), line, plane], np.finfo(float).eps
    )
    return float(max(-np.expm1(-densities @ resels), special.fdtrc(rank, df, height)))


def rft_threshold(alpha: float, df: float, resels: Resels) -> float:
    """The height at which `rft_peak_p` equals `alpha`.

    Parameters
    ----------
    alpha : float
        Family-wise error rate, between 0 and 1.
    df, resels
        As for `expected_clusters`.

    Returns
    -------
    float
        A t value; infinite if there are too few degrees of freedom for any height to do.

    Examples
    --------
    >>> round(rft_threshold(0.05, 100, (1, 15, 50)), 1)
    3.8
    """
    if not 0 < alpha < 1:
        raise ValueError(f"alpha is {alpha}; give a probability between 0 and 1, such as 0.05.")
    highest = 1e8
    if rft_peak_p(highest, df, resels) > alpha:
        return np.inf
    lowest = stats.t.isf(alpha, df) - 1
    return optimize.brentq(lambda t: rft_peak_p(t, df, resels) - alpha, lowest, highest)


def rft_cluster_p(
    size_in_resels: float | np.ndarray, height: float, df: float, resels: Resels
) -> np.ndarray:
    """Chance that noise alone makes a cluster this large anywhere in the map.

    Parameters
    ----------
    size_in_resels : float or ndarray
        Area of the cluster.
    height : float
        The cluster-forming threshold on t. The law is made for high ones, such as p < .001.
    df, resels
        As for `expected_clusters`.

    Returns
    -------
    float or ndarray, shaped like `size_in_resels`
        Family-wise p.

    Examples
    --------
    >>> bool(rft_cluster_p(1.0, 3.2, 100, (1, 15, 50)) < 0.01)
    True
    """
    size = np.asarray(size_in_resels, dtype=float)
    if not (size >= 0).all():
        raise ValueError("A cluster size is negative or NaN; give areas in resels.")
    if not height > 0:
        raise ValueError(f"height is {height}; give a positive t value, such as 3.1.")
    above, _, per_resel = _densities(height, df)
    as_large = np.exp(-size * per_resel / above)
    return -np.expm1(-expected_clusters(height, df, resels) * as_large)


def label_clusters(t_map: np.ndarray, height: float) -> np.ndarray:
    """Number the sets of pixels above `height` that touch at an edge or a corner.

    Parameters
    ----------
    t_map : ndarray, shape (rows, columns)
    height : float

    Returns
    -------
    ndarray of int, shape (rows, columns)
        0 outside clusters, 1 in the cluster with the highest peak, 2 in the next, and so on.

    Examples
    --------
    >>> label_clusters(np.array([[4, 0, 5, 5]]), 3)
    array([[2, 0, 1, 1]])
    """
    t_map = np.asarray(t_map)
    if t_map.ndim != 2 or not np.isfinite(t_map).all():
        raise ValueError(f"The map has shape {t_map.shape}; give a finite (rows, columns) array.")
    labels, count = ndimage.label(t_map > height, _EIGHT_NEIGHBOURS)
    peaks = np.full(count + 1, -np.inf)
    np.maximum.at(peaks, labels.ravel(), t_map.ravel())
    peaks[0] = np.inf
    return np.argsort(np.argsort(-peaks, kind="stable"))[labels]


def cluster_table(
    t_map: np.ndarray,
    height: float,
    df: float,
    smoothness: Smoothness,
    freqs: np.ndarray,
    times: np.ndarray,
) -> pd.DataFrame:
    """Describe and test each cluster of a time-frequency t map.

    Parameters
    ----------
    t_map : ndarray, shape (freqs, times)
    height : float
        The cluster-forming threshold on t.
    df : float
    smoothness : Smoothness
    freqs, times : ndarray
        The axes of the map, in hertz and seconds.

    Returns
    -------
    DataFrame
        One row a cluster, highest peak first:

        - ``cluster``: its number in `label_clusters`.
        - ``pixels``, ``resels``, ``p_cluster``: extent, and its family-wise p if the map is
          equally smooth everywhere. This is SPM's default. On wavelet maps it favours high
          frequencies, where clusters of noise are larger.
        - ``local_resels``, ``p_local``: the same with each pixel weighted by its own roughness
          (Worsley et al., 1999), which is fairer across frequencies.
        - ``peak_t``, ``peak_freq``, ``peak_time``, ``p_peak``: the highest pixel, and the smaller
          of its random-field and Bonferroni p.
        - ``start``, ``stop``, ``low_freq``, ``high_freq``: the box around it. These describe the
          cluster; they are not estimates of where the effect begins and ends.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(20, 2, 2))
    >>> t_map = np.array([[0, 0], [0, 6.0]])
    >>> cluster_table(t_map, 3, 19, estimate_smoothness(noise), [4, 8], [0, 0.1]).peak_freq.item()
    8
    """
    labels = label_clusters(t_map, height)
    if not labels.shape == (len(freqs), len(times)) == smoothness.resels_per_pixel.shape:
        raise ValueError(
            f"The map has shape {labels.shape}, its axes {(len(freqs), len(times))} and its "
            f"smoothness {smoothness.resels_per_pixel.shape}; all must be (freqs, times)."
        )
    t_map, freqs, times = np.asarray(t_map), np.asarray(freqs), np.asarray(times)
    numbers = np.arange(1, labels.max() + 1)
    pixels = np.bincount(labels.ravel())[1:]
    resels = pixels / smoothness.fwhm.prod()
    local = np.bincount(labels.ravel(), smoothness.resels_per_pixel.ravel())[1:]
    peaks = [np.where(labels == number, t_map, -np.inf).argmax() for number in numbers]
    rows, columns = np.unravel_index(np.array(peaks, dtype=int), labels.shape)
    peak_t = t_map[rows, columns]
    bonferroni = labels.size * special.stdtr(df, -peak_t)
    boxes = ndimage.find_objects(labels)
    return pd.DataFrame(
        {
            "cluster": numbers,
            "pixels": pixels,
            "resels": resels,
            "p_cluster": rft_cluster_p(resels, height, df, smoothness.resels),
            "local_resels": local,
            "p_local": rft_cluster_p(local, height, df, smoothness.resels),
            "peak_t": peak_t,
            "peak_freq": freqs[rows],
            "peak_time": times[columns],
            "p_peak": np.minimum(rft_peak_p(peak_t, df, smoothness.resels), bonferroni),
            "start": np.array([times[box[1]].min() for box in boxes]),
            "stop": np.array([times[box[1]].max() for box in boxes]),
            "low_freq": np.array([freqs[box[0]].min() for box in boxes]),
            "high_freq": np.array([freqs[box[0]].max() for box in boxes]),
        }
    )
