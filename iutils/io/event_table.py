"""The rows of an event table as events, in seconds on the table's own clock."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from iutils.io.names import listing
from iutils.io.objects import as_extras
from iutils.io.options import SECONDS, Options
from iutils.io.source import Event, Source
from iutils.io.tables import column_key, find_column, is_missing, named_column, numbers, typed

_UNITS = {
    "": None,
    **dict.fromkeys(["s", "sec", "secs", "seconds"], "s"),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], "ms"),
    **dict.fromkeys(["us", "μs", "microseconds"], "us"),
    **dict.fromkeys(["sample", "samples"], "samples"),
}
_ONSET_STEMS = ("onset", "onsets", "onsettime", "start", "starttime", "time", "latency")
_ONSETS = {stem + suffix: unit for stem in _ONSET_STEMS for suffix, unit in _UNITS.items()}
_SAMPLES = ["sample", "samples", "sampleindex", "eventsample", "begsample"]
_ONSETS |= dict.fromkeys(_SAMPLES, "samples")
_DURATIONS = {
    stem + suffix: unit for stem in ("duration", "dur") for suffix, unit in _UNITS.items()
}
_LABELS = ["trial_type", "label", "condition", "description", "event_type", "event", "type"]
_LABELS += ["value", "trigger", "code", "marker", "name"]
EVENT_COLUMNS = [*_ONSETS, *_DURATIONS, *_LABELS]


def table_events(
    table: pd.DataFrame, source: Source, options: Options, own_clock: bool
) -> tuple[list[Event], str | None]:
    """The events, and the unit that the onsets were said to be in.

    With `own_clock`, the onsets are not expected to fit the recording.
    """
    name = table.attrs["name"]
    column = named_column(table, "onset_column", options.onset_column, list(_ONSETS))
    if column is None:
        raise ValueError(
            f"{name} has no onset column; its header is {listing(table.columns)}. Put a header "
            "above the times and name their column onset (s), onset_ms or sample, or set the read "
            "option onset_column."
        )
    ending = re.search(r"[\W_](\w+?)\W*$", column.replace("_", " "))
    named = _ONSETS.get(column_key(column)) or _UNITS.get(column_key(ending[1]) if ending else "")
    if named and options.onset_unit not in (None, named):
        raise ValueError(
            f"onset_unit is {options.onset_unit!r}, but the column of {name} is named "
            f"{column!r}. Leave onset_unit out, or rename the column to onset."
        )
    unit = named or options.onset_unit
    onsets = _seconds(table, column, unit, source)
    length = source.n_times / source.sfreq + sum(source.gaps)
    beyond = np.sum(onsets > length) > np.isfinite(onsets).sum() / 2
    if beyond and not (options.onset_unit or own_clock):
        raise ValueError(
            f"Most onsets in {name} lie beyond the end of the recording (up to "
            f"{np.nanmax(onsets):g} s, against {length:g} s). If they are in milliseconds or "
            f"samples, set the read option onset_unit to 'ms' or 'samples'; {unit or 's'!r} "
            "keeps those that fit. If they are on another clock, name the pulses as event_channel."
        )
    if unit != "samples" and not (options.onset_column or own_clock):
        _check_against_samples(table, column, onsets, source)

    durations, used = np.zeros(len(table)), [column]
    if column := find_column(table, list(_DURATIONS)):
        # Beside a chosen column, a plain duration still goes with the plain onset.
        plain = options.onset_column and find_column(table, ["onset"]) not in (None, used[0])
        own = _DURATIONS[column_key(column)] or ("s" if plain else unit)
        durations = np.nan_to_num(_seconds(table, column, own, source)).clip(0)
        used.append(column)
    labels, column = _labels(table, source, options)
    others = {c: typed(table, c) for c in table if column_key(c) and c not in (*used, column)}
    extras = as_extras(pd.DataFrame(others, table.index))
    return list(map(Event, onsets, durations, labels, extras)), unit


def _seconds(table: pd.DataFrame, column: str, unit: str | None, source: Source) -> np.ndarray:
    step = 1 / source.sfreq if unit == "samples" else SECONDS[unit or "s"]
    return step * numbers(table, column, largest=source.n_times / source.sfreq / step)


def _check_against_samples(
    table: pd.DataFrame, column: str, onsets: np.ndarray, source: Source
) -> None:
    other = find_column(table, ["onset_sample", *_SAMPLES])
    if other is None or (samples := typed(table, other)).dtype.kind not in "if":
        return
    counts = samples.to_numpy(float)
    # After a pause, the two rightly differ.
    onsets = np.where(onsets < (source.joins[0] if source.gaps else np.inf), onsets, np.nan)

    def apart(rate: float) -> np.ndarray:  # samples may count from 1, and onsets be rounded
        return abs(counts / rate - onsets) > 2 / rate + 0.005

    if (differ := apart(source.sfreq)).any():
        rate = np.nansum(counts[onsets > 0]) / (
            onsets[(onsets > 0) & (counts >= 0)].sum() or np.nan
        )
        if rate > 50 and abs(rate / source.sfreq - 1) > 0.05 and not apart(rate).any():
            source.notes.append(
                f"The column {other} counts at {rate:.4g} Hz, as if from before a resampling, so "
                f"{column} was used. The read option onset_column chooses."
            )
            return
        row = int(np.argmax(differ))
        raise ValueError(
            f"{table.attrs['name']}, line {table.index[row]}: {column} is {onsets[row]:g} s, but "
            f"{other} {samples.iloc[row]:.0f} is at {samples.iloc[row] / source.sfreq:g} s; "
            f"{differ.sum()} of {len(table)} rows disagree. Set the read option onset_column to "
            f"{column!r} or {other!r}."
        )


def _labels(table: pd.DataFrame, source: Source, options: Options) -> tuple[list[str], str | None]:
    """The labels, and the column that they come from."""
    name = table.attrs["name"]
    filled = [column for column in table if not all(map(is_missing, table[column]))]
    among = table if options.event_column else table[filled]
    column = named_column(among, "event_column", options.event_column, _LABELS)
    if column is None:
        others = [c for c in table if column_key(c) not in {*_ONSETS, *_DURATIONS}]
        hint = f" The read option event_column takes them from {listing(others)}." if others else ""
        source.notes.append(f"{name} has no trial_type column, so every label is 'event'.{hint}")
        return ["event"] * len(table), None
    return _one_spelling([label or "n/a" for label in table[column]], source), column


def _one_spelling(labels: list[str], source: Source) -> list[str]:
    """A table that was edited in a spreadsheet may have one code as 1, 01 and 1.0."""
    first: dict[str, str] = {}
    spellings = {}
    for label in labels:
        code = re.fullmatch(r"0*([0-9]+)(?:[.,]0*)?", label)
        spellings[label] = first.setdefault(code[1], label) if code else label
    if changed := [f"{old} → {new}" for old, new in spellings.items() if old != new]:
        source.notes.append(f"Event labels that are the same number: {listing(changed)}.")
    distinct = sorted(set(spellings.values()))
    counts = Counter(label.casefold().rstrip(".") for label in distinct)
    if alike := [repr(label) for label in distinct if counts[label.casefold().rstrip(".")] > 1]:
        source.notes.append(f"Event labels that are alike, but kept apart: {listing(alike)}.")
    return [spellings[label] for label in labels]
