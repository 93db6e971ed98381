"""One number for the whole network at each moment, across trials and within single trials."""

import numpy as np
import pandas as pd

from iutils._mne_input import takes_epochs
from iutils.connectivity import sliding_correlation
from iutils.io import share_contact


def distant_pairs(contacts: pd.DataFrame) -> np.ndarray:
    """The pairs of channels that are unlikely to pick up one and the same source.

    Left out are pairs on one shaft in one region, and bipolar channels (named ``A1-A2``) that
    share a contact. Where a region is unknown, contacts with successive numbers on one shaft are
    left out instead. So are Laplacian or shaft-average channels with a contact in common, unless
    that leaves none.

    Parameters
    ----------
    contacts : DataFrame
        From `iutils.io.contacts`.

    Returns
    -------
    ndarray of bool, shape (channels, channels)
        True once for each pair, above the diagonal, so ``matrix[pairs]`` lists them.

    Examples
    --------
    >>> from iutils import io
    >>> int(distant_pairs(io.contacts(example_raw)).sum())  # 28, less 6 pairs of neighbours
    22
    """
    shaft, region = (contacts[column].to_numpy(str) for column in ("shaft", "region"))
    number = contacts["number"].to_numpy(float, na_value=np.nan)
    known = (region != "") & (region != "")[:, None]
    close = np.where(known, region == region[:, None], np.abs(number - number[:, None]) == 1)
    close &= (shaft == shaft[:, None]) & (shaft != "")
    # By name alone: a white-matter reference may be common to every channel.
    pairs = np.triu(~(close | share_contact(contacts[["name"]])), 1)
    if not pairs.any():
        raise ValueError(
            f"None of the pairs of these {len(contacts)} channels spans two shafts or two regions. "
            "Include more channels, or give an electrode table with finer regions."
        )
    apart = pairs & ~share_contact(contacts.filter(["name", "poles"]))
    return apart if apart.any() else pairs


def mean_fc(r: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Mean functional connectivity: ``tanh(mean(arctanh(|r|)))`` over `pairs`.

    `r` is ``(channels, channels, ...)`` from `sliding_correlation`; the result has its last axes.
    It runs from 0 to 1 (Vila-Vidal et al. 2023, section 2.8.1).

    Examples
    --------
    >>> round(float(mean_fc(np.array([[1, -0.5], [-0.5, 1]]), np.array([[0, 1], [0, 0]]) > 0)), 3)
    0.5
    """
    strength = np.abs(r[pairs])
    if not np.all(strength < 1 - 1e-9):
        raise ValueError(
            "Some correlations are 1 or undefined, so a channel is flat for a whole window or is a "
            "copy of another. Name it in bad_channels."
        )
    return np.tanh(np.arctanh(strength).mean(axis=0))


@takes_epochs
def single_trial_fc(epochs: np.ndarray, window: int, step: int, signs: np.ndarray) -> np.ndarray:
    """The mean correlation over pairs in each window of each trial.

    The magnitude of one trial's r is mostly noise, so each pair enters with its usual sign instead.

    Parameters
    ----------
    epochs : ndarray, shape (trials, channels, samples)
    window, step : int
        As in `sliding_correlation`.
    signs : ndarray, shape (channels, channels) or (channels, channels, windows)
        1 or -1, or a signed weight, for each pair to include and 0 elsewhere. Take them from all
        the trials that will be compared, so that they favour none.

    Returns
    -------
    ndarray, shape (trials, windows)

    Examples
    --------
    >>> opposed = np.array([[[1.0, 2, 4], [-1, -2, -4]]])
    >>> single_trial_fc(opposed, 3, 1, np.array([[0, -1], [0, 0]])).round(3)
    array([[1.]])
    """
    if epochs.ndim != 3 or signs.shape[:2] != 2 * epochs.shape[1:2] or not np.any(signs):
        raise ValueError(
            f"Give epochs (trials, channels, samples) and signs (channels, channels) that are not "
            f"all zero; got {epochs.shape} and {signs.shape}."
        )
    starts = range(0, epochs.shape[2] - window + 1, step)
    weights = np.atleast_3d(signs / np.abs(signs).sum(axis=(0, 1)))
    weights = np.broadcast_to(np.moveaxis(weights, 2, 0), (len(starts), *signs.shape[:2]))
    out = np.empty((len(epochs), len(starts)))
    for index, start in enumerate(starts):
        piece = epochs[:, :, start : start + window]
        unit = piece - piece.mean(axis=2, keepdims=True)
        unit /= np.sqrt(np.einsum("ncs,ncs->nc", unit, unit))[:, :, None]
        # The sum of weight × r over pairs is one quadratic form; no matrix of r is needed.
        mixed = np.ascontiguousarray(weights[index], unit.dtype) @ unit
        out[:, index] = np.einsum("ncs,ncs->n", unit, mixed)
    return out


def trial_fc(
    epochs: np.ndarray, window: int, step: int, pairs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's share of the mFC, (trials, windows), and the `sliding_correlation`.

    The mean over trials is `mean_fc` exactly. A trial departs from it by its own correlations,
    weighted by how much each pair moves the mFC in that window. So a test across trials is a test
    of the mFC itself.
    """
    r = sliding_correlation(epochs, window, step)
    mfc, slopes = mean_fc(r, pairs), np.zeros_like(r)
    slopes[pairs] = np.sign(r[pairs]) / (1 - r[pairs] ** 2) * (1 - mfc**2) / pairs.sum()
    single = single_trial_fc(epochs, window, step, slopes) * np.abs(slopes).sum(axis=(0, 1))
    return single - single.mean(axis=0) + mfc, r


@takes_epochs
def single_trial_locking(
    analytic: np.ndarray, pairs: np.ndarray, *, each_moment: bool = False
) -> np.ndarray:
    """How close each trial's phase differences are to the usual ones, on average over `pairs`.

    The mean of ``cos(Δφ − usual Δφ)``, where a pair's usual difference is its circular mean over
    all trials and samples. While pairs keep their usual lag, the mean over trials is the mean PLV
    (Lachaux et al. 1999).

    Parameters
    ----------
    analytic : complex ndarray, shape (trials, channels, samples)
    pairs : ndarray of bool, shape (channels, channels)
    each_moment : bool
        Take the usual difference at each sample. The mean over trials is then always the mean PLV.

    Returns
    -------
    ndarray, shape (trials, samples)

    Examples
    --------
    >>> lagged = np.exp(1j * np.array([[[0.0], [1]], [[2], [3]]]))
    >>> single_trial_locking(lagged, np.array([[0, 1], [0, 0]]) > 0).round(3).ravel()
    array([1., 1.])
    """
    if analytic.ndim != 3 or not np.iscomplexobj(analytic):
        raise ValueError(
            f"Give complex signals (trials, channels, samples); got {analytic.dtype} of shape "
            f"{analytic.shape}."
        )
    length = np.abs(analytic)
    unit = (analytic / np.maximum(length, np.finfo(length.dtype).tiny)).T.copy()
    total = unit @ unit.conj().transpose(0, 2, 1)
    usual = np.exp(1j * np.angle(total if each_moment else total.sum(axis=0)))
    weights = (pairs * usual / pairs.sum()).astype(unit.dtype)
    return (unit.conj() * (weights @ unit)).real.sum(axis=1, dtype=float).T
