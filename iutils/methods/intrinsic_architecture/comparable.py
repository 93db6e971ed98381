"""A subject's recordings made comparable: the same contacts, filtered in the same way."""

from collections.abc import Mapping
from itertools import chain, combinations

import numpy as np
from mne.io import BaseRaw
from scipy import signal

from iutils import io
from iutils.io.provenance import add_note
from iutils.limits import require_memory
from iutils.preprocess._derived import derive, usable
from iutils.preprocess.events import good_spans
from iutils.preprocess.montages import rereference

_PASSBAND = (2.0, 120.0)
_LOWEST_RATE = 400.0  # what folds into the passband from here is 60 dB down
_VALUES_AT_ONCE = 2**23
_MIN_CHANNELS = 6
_SAME_PLACE = 0.003  # metres; less than from one contact to the next


def shared_channels(
    raws: Mapping[str, BaseRaw], reference: str = "monopolar"
) -> dict[str, BaseRaw]:
    """Filter a subject's recordings, by task, on the contacts that are good in all of them.

    Butterworth filters run forwards and backwards within each clean stretch: a fourth-order
    high-pass at 2 Hz and low-pass at 120 Hz, and second-order notches 2 Hz wide at the mains
    frequency and its double. Rates of 800 Hz and more are then divided by a whole number.
    `reference` is applied last, so that an average is over the same contacts in every recording.
    """
    good = [np.array(raw.ch_names)[usable(raw)].tolist() for raw in raws.values()]
    names = [name for name in good[0] if all(name in each for each in good)]
    if len(names) < _MIN_CHANNELS:
        raise ValueError(
            f"{len(names)} good contacts are common to {', '.join(raws)}, and a spatial pattern "
            f"needs {_MIN_CHANNELS}. Check channels and bad_channels, and that the files name "
            "their contacts alike."
        )
    for pair in combinations(raws.items(), 2):
        _require_same_contacts(dict(pair), names)
    filtered = {task: _filtered(raw, names) for task, raw in raws.items()}
    bad = [raw.info["bads"] for raw in raws.values()]
    if lost := [name for name in dict.fromkeys(chain(*good, *bad)) if name not in names]:
        note = f"Left out, as bad or missing in a recording: {', '.join(lost)}."
        add_note(next(iter(filtered.values())), note)
    if reference == "monopolar":
        return filtered
    return {task: rereference(raw, reference) for task, raw in filtered.items()}


def _require_same_contacts(pair: dict[str, BaseRaw], names: list[str]) -> None:
    """Refuse two recordings in which one name may stand for different contacts."""
    tasks, (a, b) = " and ".join(pair), pair.values()
    by_place = all(r.ch_names == [str(k + 1) for k in range(len(r.ch_names))] for r in (a, b))
    if by_place and len(a.ch_names) != len(b.ch_names):
        raise ValueError(
            f"{tasks} have {len(a.ch_names)} and {len(b.ch_names)} channels, known by number only, "
            "so they cannot be matched. Name the channels in each file or, if the first ones are "
            "the same contacts, list those in channels."
        )
    here, there = (
        np.array([r.info["chs"][r.ch_names.index(name)]["loc"][:3] for name in names])
        for r in (a, b)
    )
    moved = np.linalg.norm(here - there, axis=1) * here.any(axis=1) * there.any(axis=1)
    if (moved > _SAME_PLACE).any():
        raise ValueError(
            f"Contact {names[np.nanargmax(moved)]!r} is {1000 * np.nanmax(moved):.0f} mm apart in "
            f"{tasks}. Give one electrodes table for both, or leave out a task that had other "
            "contacts."
        )


def _filtered(raw: BaseRaw, names: list[str]) -> BaseRaw:
    sfreq, mains = raw.info["sfreq"], raw.info["line_freq"]
    stages: list[tuple] = [(4, _PASSBAND[0], "highpass"), (4, _PASSBAND[1], "lowpass")]
    notches = [(2, (f - 1, f + 1), "bandstop") for f in (mains, 2 * mains)] if mains else []
    sos = np.vstack(
        [
            signal.butter(order, edges, kind, fs=sfreq, output="sos")
            for order, edges, kind in [*stages, *notches]
            if np.max(edges) < sfreq / 2
        ]
    )
    decim = max(1, int(sfreq / _LOWEST_RATE))
    picks, n_times = [raw.ch_names.index(name) for name in names], -(-raw.n_times // decim)
    require_memory(4.0 * len(picks) * n_times, "Filtering this recording", "`channels`")
    data = np.zeros((len(picks), n_times), np.float32)
    for start, stop in good_spans(raw):
        first, step = -(-start // decim), max(1, _VALUES_AT_ONCE // (stop - start))
        for row in range(0, len(picks), step):
            block = raw.get_data(picks[row : row + step], start, stop)
            if not np.isfinite(block).all():
                name = names[row + np.argmin(np.isfinite(block).all(axis=1))]
                raise ValueError(f"Channel {name!r} holds NaN. Add it to bad_channels.")
            block = signal.sosfiltfilt(sos, block, padlen=min(int(sfreq), stop - start - 1))
            kept = block[:, first * decim - start :: decim]
            data[row : row + step, first : first + kept.shape[1]] = kept
    channels = io.contacts(raw).iloc[picks].reset_index(drop=True)
    result = derive(
        raw, channels, lambda rows, a, b: data[rows, a:b], sfreq=sfreq / decim, n_times=n_times
    )
    if not mains:
        add_note(result, "No notch filter: no mains frequency is known. Set line_freq for one.")
    return result
