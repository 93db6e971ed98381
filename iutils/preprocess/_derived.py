"""A Raw made from another one, which computes its samples on demand when it is large."""

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from .._mne_input import require_raw
from ..io.layout import good_contacts
from ..io.objects import rebuild
from ..io.raw import Reader

PRELOAD_BYTES = 500e6


def derive(
    parent: BaseRaw,
    channels: pd.DataFrame,
    read: Reader,
    *,
    sfreq: float | None = None,
    n_times: int | None = None,
    preload: bool = False,
    highpass: float | None = None,
    lowpass: float | None = None,
) -> BaseRaw:
    """A Raw with the events and notes of `parent`, and `channels` as from `iutils.io.contacts`.

    ``read(rows, start, stop)`` gives its volts. `highpass` and `lowpass` are the edges of a filter
    that `read` has applied; they can only narrow the passband of `parent`.
    """
    n_times = n_times or parent.n_times
    passband = (
        max(parent.info["highpass"], highpass or 0),
        min(parent.info["lowpass"], lowpass or np.inf),
    )
    preload = preload or 8 * len(channels) * n_times <= PRELOAD_BYTES
    sfreq = sfreq or parent.info["sfreq"]
    return rebuild(parent, channels, read, sfreq, n_times, passband, preload)


def usable(raw: BaseRaw) -> np.ndarray:
    """Which channels are intracranial and not marked bad."""
    require_raw(raw)
    mask = np.isin(np.arange(len(raw.ch_names)), good_contacts(raw))
    if not mask.any():
        raise ValueError(
            "No good intracranial channel is left. Check `channels` and `bad_channels`; a Raw of "
            "your own needs channel types seeg, ecog or dbs."
        )
    return mask
