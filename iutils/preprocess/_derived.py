"""A Raw made from another one, which computes its samples on demand when it is large."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.io import BaseRaw

from ..io.layout import good_contacts
from ..io.names import INTRACRANIAL

PRELOAD_BYTES = 500e6

# (channel indices, first sample, one past the last) -> volts
Reader = Callable[[np.ndarray, int, int], np.ndarray]


class _OnDemand(BaseRaw):
    def __init__(self, info: mne.Info, read: Reader, n_times: int) -> None:
        extras = [{"read": read, "rows": np.arange(info["nchan"])}]
        super().__init__(info, last_samps=[n_times - 1], raw_extras=extras, verbose="error")

    def _read_segment_file(
        self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        extras = self._raw_extras[fi]
        block = extras["read"](extras["rows"][idx], start, stop)
        data[:] = block if mult is None else mult @ block


def derive(
    parent: BaseRaw,
    channels: pd.DataFrame,
    read: Reader,
    *,
    sfreq: float | None = None,
    n_times: int | None = None,
    preload: bool = False,
) -> BaseRaw:
    """A Raw with the events and notes of `parent`, and `channels` as from `iutils.io.contacts`."""
    names, n_times = list(channels["name"]), n_times or parent.n_times
    info = mne.create_info(names, sfreq or parent.info["sfreq"], list(channels["type"]))
    with info._unlock():
        info["highpass"] = parent.info["highpass"]
        info["lowpass"] = min(parent.info["lowpass"], info["sfreq"] / 2)
    info["line_freq"] = parent.info["line_freq"]
    info["bads"] = [name for name in parent.info["bads"] if name in names]
    info["temp"] = deepcopy(parent.info.get("temp") or {}) | {"contacts": channels}
    placed = channels[channels["type"].isin(INTRACRANIAL)].dropna(subset=["x", "y", "z"])
    if len(placed):
        positions = dict(zip(placed["name"], placed[["x", "y", "z"]].to_numpy(float), strict=True))
        montage = mne.channels.make_dig_montage(positions, coord_frame="head")
        info.set_montage(montage, on_missing="ignore", verbose="error")

    raw = _OnDemand(info, read, n_times)
    if preload or 8 * len(names) * n_times <= PRELOAD_BYTES:
        raw = mne.io.RawArray(raw.get_data(), info, verbose="error")
    marks = parent.annotations
    onsets = marks.onset - parent.first_time
    events = mne.Annotations(onsets, marks.duration, marks.description, extras=marks.extras)
    return raw.set_annotations(events, emit_warning=False)


def usable(raw: BaseRaw) -> np.ndarray:
    """Which channels are intracranial and not marked bad."""
    mask = np.isin(np.arange(len(raw.ch_names)), good_contacts(raw))
    if not mask.any():
        raise ValueError(
            "No good intracranial channel is left. Check `channels` and `bad_channels`; a Raw of "
            "your own needs channel types seeg, ecog or dbs."
        )
    return mask
