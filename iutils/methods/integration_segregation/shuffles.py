"""The controls: networks put together from different trials, and what channels truly share."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from iutils.io.layout import share_contact

_LONGEST_SHAFT = 20  # anything with more channels is a grid
_FEWEST_ALIKE = 5  # trials of one label that can be shuffled among themselves
_CEILING = 20  # times a channel's usual power, so that an artifact cannot drown the covariance


def channel_groups(contacts: pd.DataFrame) -> np.ndarray:
    """Number the sets of channels that stay together in a shuffle, from 0.

    A set is a shaft. On a grid, on the only shaft, or without a shaft's name, each channel stands
    alone. Channels that have a contact in common always stay together.

    Examples
    --------
    >>> channel_groups(pd.DataFrame({"name": ["G1-G2", "G2-G3", "G9-G10"], "shaft": "G"})).tolist()
    [0, 0, 1]
    """
    shafts = contacts["shaft"].to_numpy()
    mates = (shafts[:, None] == shafts) & (shafts != "")
    mates &= mates.sum(axis=1) <= min(_LONGEST_SHAFT, len(shafts) - 1)
    return connected_components(mates | share_contact(contacts), directed=False)[1]


def partner_trials(events: pd.DataFrame, groups: np.ndarray, seed: int) -> Iterator[np.ndarray]:
    """Shuffles without end: for each event and channel, the event that lends that channel.

    Each group of channels is moved on by its own small number of trials. Trials stay among those
    of their label, since labels can differ in their responses.
    """
    kinds, rng = np.full(len(events), "", object), np.random.default_rng(seed)
    for column in ("condition", "label"):
        _, index, counts = np.unique(events[column], return_inverse=True, return_counts=True)
        kinds = np.where(counts[index] >= _FEWEST_ALIKE, events[column], kinds)
    sets, n_groups = [np.flatnonzero(kinds == k) for k in dict.fromkeys(kinds)], groups.max() + 1
    while True:
        partners = np.empty((len(events), len(groups)), int)
        for alike in sets:
            steps = rng.permutation(max(n_groups, min(len(alike), 2 * n_groups)))[groups]
            partners[alike] = alike[(np.arange(len(alike))[:, None] + steps) % len(alike)]
        yield partners


def shuffle(windows: np.ndarray, partners: np.ndarray) -> np.ndarray:
    """``(events, ..., channels, samples)``, with each channel from its `partner_trials`."""
    return np.moveaxis(windows[partners, ..., np.arange(partners.shape[1]), :], 1, -2)


def shared_signal(
    analytic: np.ndarray, groups: np.ndarray, partners: np.ndarray, phase: str = "envelope"
) -> np.ndarray:
    """What channels of different groups have in common in each window, beyond a shuffle.

    For ``"envelope"`` it is the mean covariance of their power, and for ``"carrier"`` their mean
    squared cross-spectrum. Neither is divided by the window's own power, so noise that comes and
    goes at single contacts moves neither, though it moves every correlation.

    Parameters
    ----------
    analytic : complex ndarray, shape (events, ..., channels, samples)

    Returns
    -------
    ndarray, shape (events, ...)
        In units of each channel's usual power.
    """
    power = np.abs(analytic) ** 2
    usual = np.median(power.mean(axis=-1).reshape(-1, len(groups)), axis=0)[:, None]
    signal = analytic / np.sqrt(np.maximum(usual, power / _CEILING))
    if phase == "envelope":
        signal = np.abs(signal) ** 2
        signal -= signal.mean(axis=-1, keepdims=True)
    apart = groups[:, None] != groups
    members = (groups == np.unique(groups)[:, None]).astype(power.dtype)

    def between(x: np.ndarray) -> np.ndarray:
        if phase == "carrier":
            cross = x @ x.conj().swapaxes(-1, -2) / x.shape[-1]
            return (np.abs(cross) ** 2).sum(axis=(-2, -1), where=apart)
        sums = members @ x  # the square of a sum holds every product of two of its terms
        return (sums.sum(axis=-2) ** 2 - (sums**2).sum(axis=-2)).mean(axis=-1)

    return (between(signal) - between(shuffle(signal, partners))) / max(apart.sum(), 1)
