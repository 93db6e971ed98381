"""MNE's objects as input: a ``Raw`` or ``Epochs`` as a `Source`, and one ``Raw`` from another."""

import re
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from copy import deepcopy
from io import StringIO
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.io import BaseRaw

from iutils.io.files import reading
from iutils.io.layout import contacts, has_contact_table, store_contacts
from iutils.io.names import INTRACRANIAL
from iutils.io.raw import Raw, Reader, make_info, set_passband
from iutils.io.source import JOIN, Electrodes, Event, Source, from_trials

_COPIED_BYTES = 500e6


def from_mne(raw: BaseRaw, name: str) -> Source:
    """Take the samples and annotations of a recording that MNE has opened, in volts."""
    source = Source(
        name=name,
        labels=list(raw.ch_names),
        sfreq=raw.info["sfreq"],
        n_times=int(raw.n_times),
        read=lambda picks, start, stop: raw.get_data(picks, start, stop, verbose="error"),
        unit="V",
        line_freq=raw.info["line_freq"],
    )
    source.passbands[:] = raw.info["highpass"], raw.info["lowpass"]
    marks = raw.annotations
    for i, onset in enumerate(marks.onset - raw.first_time):
        label = str(marks.description[i])
        if JOIN.fullmatch(label):
            source.joins.append(onset)
        else:
            label, own = (
                label.removeprefix("Comment/"),
                tuple(map(raw.ch_names.index, marks.ch_names[i])),
            )
            source.events.append(Event(onset, marks.duration[i], label, {**marks.extras[i]}, own))
    return source


def from_object(data: BaseRaw | mne.BaseEpochs, name: str) -> Source:
    """Also take what is known of the channels. `data` is only ever read."""
    if isinstance(data, BaseRaw):
        source = from_mne(data if data.preload else data.copy(), name)
    else:
        # Loading drops bad epochs, and their events, in place.
        epochs = data if data.preload else data.copy()
        trials = epochs.get_data(verbose="error")
        if not len(trials):
            raise ValueError(f"{name} holds no trial: all were dropped.")
        labels = {code: label for label, code in epochs.event_id.items()}
        conditions = [labels[code] for code in epochs.events[:, 2]]
        source = from_trials(name, trials, epochs.info["sfreq"], epochs.tmin, conditions)
        source.labels, source.units = list(epochs.ch_names), ["V"] * len(epochs.ch_names)
        source.passbands[:] = epochs.info["highpass"], epochs.info["lowpass"]
        if epochs.metadata is not None:
            rows = zip(source.events, as_extras(epochs.metadata), strict=True)
            source.events = [event._replace(extras=row) for event, row in rows]
    types = data.get_channel_types()
    # "eeg" is what readers call a channel of unknown type, unless others are called contacts.
    meant = any(kind in INTRACRANIAL for kind in types)
    source.types = [kind if meant or kind != "eeg" else None for kind in types]
    source.bads, source.line_freq = list(data.info["bads"]), data.info["line_freq"]
    table, space = contacts(data).drop(columns="name"), None
    if not has_contact_table(data):
        table = table[["x", "y", "z"]]
        space = "MNE's head frame" if _in_head_frame(data.info) else None
    elif table["native_space"].any():
        space = "a patient's own space"
    source.electrodes = Electrodes(table, "m", space)
    side = data.info.get("temp")
    if isinstance(side, dict):
        source.notes, source.side = [*side.get("notes", []), *source.notes], deepcopy(side)
    return source


def open_with(read: Callable[..., BaseRaw], path: Path, name: str) -> tuple[BaseRaw, list[str]]:
    """Open a file with one of MNE's readers, and keep as notes what it would only warn of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            # Persyst's reader prints a birth date that it cannot parse.
            with reading(name), redirect_stdout(StringIO()), mne.use_log_level("warning"):
                raw = read(path, verbose="warning")
        finally:
            said = " ".join(str(warning.message) for warning in caught)
            if "Invalid tag" in said:
                raise ValueError(f"{name} is truncated. Copy it again.") from None
    lost = re.search(r"Omitted (\d+) annotation", said)
    return raw, [f"Events left out: {lost[1]} outside the samples of {name}."] if lost else []


def _in_head_frame(info: mne.Info) -> bool:
    """Whether MNE has moved the positions to fit fiducials; those it invents are equally far."""
    cardinal = mne.io.constants.FIFF.FIFFV_POINT_CARDINAL
    reach = [np.linalg.norm(point["r"]) for point in info["dig"] or [] if point["kind"] == cardinal]
    return len(reach) == 3 and bool(np.ptp(reach) > 1e-5)


def as_extras(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows as MNE's annotations can hold them: text, numbers and None, under unreserved names."""
    reserved = ("onset", "duration", "description", "ch_names", "hed_string")
    keys = [f"{column}_column" if column in reserved else str(column) for column in table]

    def plain(value: Any) -> str | float | None:
        value = value.item() if isinstance(value, np.generic) else value
        if pd.api.types.is_scalar(value) and (pd.isna(value) or value == ""):
            return None
        return value if isinstance(value, int | float) else str(value)

    return [dict(zip(keys, map(plain, row), strict=True)) for row in table.to_numpy(object)]


def own_copy(raw: BaseRaw) -> BaseRaw:
    """`raw` as one of ours, which can be marked and annotated without changing it."""
    small = raw.preload and 8 * len(raw.ch_names) * raw.n_times <= _COPIED_BYTES
    read = (raw if raw.preload else raw.copy()).get_data
    passband = raw.info["highpass"], raw.info["lowpass"]
    return rebuild(raw, contacts(raw), read, raw.info["sfreq"], raw.n_times, passband, small)


def rebuild(
    parent: BaseRaw,
    channels: pd.DataFrame,
    read: Reader,
    sfreq: float,
    n_times: int,
    passband: tuple[float, float],
    preload: bool,
) -> BaseRaw:
    """A Raw of other channels or samples, with the annotations and notes of `parent`."""
    names, types = list(channels["name"]), list(channels["type"])
    positions = np.column_stack([channels[axis].to_numpy(float) for axis in "xyz"])
    positions[~np.isin(types, INTRACRANIAL)] = np.nan
    info = make_info(names, float(sfreq), types, positions)
    set_passband(info, *passband)
    info["line_freq"] = parent.info["line_freq"]
    info["bads"] = [name for name in parent.info["bads"] if name in names]
    side = parent.info.get("temp")
    info["temp"] = deepcopy(side | {"contacts": None}) if isinstance(side, dict) else {}
    store_contacts(info, channels)
    raw, marks = Raw(info, read, n_times, preload), parent.annotations
    if len(marks):
        onsets = marks.onset - parent.first_time
        extras = marks.extras if any(marks.extras) else None
        events = mne.Annotations(onsets, marks.duration, marks.description, extras=extras)
        raw.set_annotations(events, emit_warning=False)
    return raw
