"""One number for the whole network at each moment, across trials and within single trials."""

import numpy as np
import pandas as pd

from iutils._mne_input import takes_epochs
from iutils.io import share_contact


def distant_pairs(contacts: pd.DataFrame) -> np.ndarray:
    """The pairs of channels that are unlikely to pick up one and the same source.

    Left out are pairs on one shaft in one region, and bipolar channels (named ``A1-A2``) that
    share a contact. Where a region is unknown, contacts with successive numbers on one shaft are
    left out instead.

    Parameters
    ----------
    contacts : DataFrame
        From `iutils.io.contacts`.

    Returns
    -------
    ndarray of bool, shape (channels, channels)
        True once for each pair, above the diagonal, so ``matrix[pairs]`` lists them.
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
    return pairs


def mean_fc(r: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Mean functional connectivity: ``tanh(mean(arctanh(|r|)))`` over `pairs`.

    `r` is ``(channels, channels, ...)`` from `sliding_correlation`; the result has its last axes.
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
    signs : ndarray, shape (channels, channels)
        1 or -1 for each pair to include and 0 elsewhere: ``pairs * np.sign(r.mean(axis=-1))``.
        Take them from all the trials and times that will be compared, so that they favour none.

    Returns
    -------
    ndarray, shape (trials, windows)
    """
    if epochs.ndim != 3 or signs.shape != 2 * epochs.shape[1:2] or not np.any(signs):
        raise ValueError(
            f"Give epochs (trials, channels, samples) and signs (channels, channels) that are not "
            f"all zero; got {epochs.shape} and {signs.shape}."
        )
    weights = (signs / np.abs(signs).sum()).astype(np.result_type(epochs.dtype, np.float32))
    out = []
    for trial in epochs:
        pieces = np.lib.stride_tricks.sliding_window_view(trial, window, axis=1)[:, ::step]
        unit = pieces - pieces.mean(axis=2, keepdims=True)
        unit /= np.sqrt(np.einsum("cws,cws->cw", unit, unit))[:, :, None]
        # The sum of weight × r over pairs is one quadratic form; no matrix of r is needed.
        out.append(np.einsum("cws,cws->w", unit, np.tensordot(weights, unit, 1)))
    return np.array(out, float)


@takes_epochs
def single_trial_locking(analytic: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """How close each trial's phase differences are to the usual ones, on average over `pairs`.

    The mean of ``cos(Δφ − usual Δφ)``, where a pair's usual difference is its circular mean over
    all trials and samples. While pairs keep their usual lag, the mean over trials is the mean PLV.

    Parameters
    ----------
    analytic : complex ndarray, shape (trials, channels, samples)
    pairs : ndarray of bool, shape (channels, channels)

    Returns
    -------
    ndarray, shape (trials, samples)
    """
    if analytic.ndim != 3 or not np.iscomplexobj(analytic):
        raise ValueError(
            f"Give complex signals (trials, channels, samples); got {analytic.dtype} of shape "
            f"{analytic.shape}."
        )
    length = np.abs(analytic)
    unit = analytic / np.maximum(length, np.finfo(length.dtype).tiny)
    usual = np.exp(1j * np.angle(np.tensordot(unit, unit.conj(), ([0, 2], [0, 2]))))
    weights = (pairs * usual / pairs.sum()).astype(unit.dtype)
    return (unit.conj() * (weights @ unit)).real.sum(axis=1, dtype=float)
