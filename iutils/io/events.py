"""Events from tables, annotations and trigger channels."""

import re
from collections import Counter
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from iutils.io.edf import close_gaps
from iutils.io.names import listing, match_names
from iutils.io.objects import as_extras
from iutils.io.options import SECONDS, Options
from iutils.io.source import JOIN, Event, Source
from iutils.io.tables import column_key, find_column, is_missing, numbers, read_table, typed
from iutils.io.triggers import channel_events

_UNITS = {
    "": None,
    **dict.fromkeys(["s", "sec", "secs", "seconds"], "s"),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], "ms"),
    **dict.fromkeys(["us", "μs", "microseconds"], "us"),
    **dict.fromkeys(["sample", "samples"], "samples"),
}
_ONSET_STEMS = ("onset", "onsets", "onsettime", "start", "starttime", "time", "latency")
_ONSETS = {stem + suffix: unit for stem in _ONSET_STEMS for suffix, unit in _UNITS.items()}
_ONSETS |= {"sample": "samples", "samples": "samples", "sampleindex": "samples"}
_DURATIONS = {
    stem + suffix: unit for stem in ("duration", "dur") for suffix, unit in _UNITS.items()
}
_LABELS = ["trial_type", "label", "condition", "description", "event_type", "event", "type"]
_LABELS += ["value", "trigger", "code", "marker", "name"]


def is_mark(label: str) -> bool:
    """Whether an annotation marks unusable samples or a join, rather than an event."""
    return bool(re.match(r"(?:bad|edge)(?:$|[_ ])", label, re.IGNORECASE))


def gather_events(
    source: Source, names: list[str], types: list[str], table: Path | None, options: Options
) -> mne.Annotations:
    """Take events from the table, else the annotations, else a trigger channel.

    The file's own ``BAD_`` spans and joins are kept whichever it is.
    """
    marks = [event for event in source.events if is_mark(event.label)]
    events = [event for event in source.events if not is_mark(event.label)]
    channels = {name: (source, i) for i, name in enumerate(names)}
    channels |= {name: (other, 0) for name, other in source.triggers.items()}
    triggers = [n for n, kind in zip(names, types, strict=True) if kind == "stim"]
    triggers += source.triggers
    if options.event_channel is not None:
        name = match_names([options.event_channel], list(channels), "event_channel")[0]
        events = channel_events(*channels[name], name, analogue=True)
        source.notes.append(f"Took {len(events)} events from the channel {name}.")
    elif table is not None:
        own, events = events, _table_events(table, source, options)
        if own and len(own) != len(events):
            source.notes.append(f"{table.name} replaces the file's own {len(own)} events.")
    elif triggers and events:
        source.notes.append(
            f"Events are the file's annotations. The read option event_channel takes them from "
            f"{listing(triggers)} instead."
        )
    else:
        for name in triggers:
            if events := channel_events(*channels[name], name, analogue=False):
                source.notes.append(f"Took {len(events)} events from the channel {name}.")
                break
    for name in ("event_column", "onset_unit"):
        if table is None and getattr(options, name):
            raise ValueError(f"{name} describes an events table, but none was given or found.")
    return _annotations(_usable(events, source) + marks, source)


def _table_events(path: Path, source: Source, options: Options) -> list[Event]:
    table = read_table(path, [*_ONSETS, *_DURATIONS, *_LABELS])
    source.files.append(path)
    column = find_column(table, list(_ONSETS))
    if column is None:
        raise ValueError(
            f"{path.name} has no onset column; its header is {listing(table.columns)}. Put a "
            "header above the times, and name their column onset (s), onset_ms or sample."
        )
    named = _ONSETS[column_key(column)]
    if named and options.onset_unit not in (None, named):
        raise ValueError(
            f"onset_unit is {options.onset_unit!r}, but the column of {path.name} is named "
            f"{column!r}. Leave onset_unit out, or rename the column to onset."
        )
    unit = named or options.onset_unit
    onsets = _seconds(table, column, unit, source)
    length = source.n_times / source.sfreq + sum(source.gaps)
    if not options.onset_unit and np.sum(onsets > length) > np.isfinite(onsets).sum() / 2:
        raise ValueError(
            f"Most onsets in {path.name} lie beyond the end of the recording (up to "
            f"{np.nanmax(onsets):g} s, against {length:g} s). If they are in milliseconds or "
            f"samples, set the read option onset_unit to 'ms' or 'samples'; {unit or 's'!r} "
            "keeps those that fit."
        )
    durations, timing = np.zeros(len(table)), [column]
    if column := find_column(table, list(_DURATIONS)):
        durations = _seconds(table, column, _DURATIONS[column_key(column)] or unit, source)
        timing.append(column)
    durations = np.nan_to_num(durations).clip(0)
    labels, column = _table_labels(table, source, options)
    others = {c: typed(table, c) for c in table if c and c not in (*timing, column)}
    extras = as_extras(pd.DataFrame(others, table.index))
    events = list(map(Event, onsets, durations, labels, extras))

    if source.gaps and unit != "samples" and np.any(onsets >= source.joins[0]):
        if options.onsets_include_gaps is None:
            raise ValueError(
                f"{source.name} has pauses, so the onsets in {path.name} can be read two ways. Set "
                "the read option onsets_include_gaps: true if they follow the clock, false if "
                "they count stored samples only."
            )
        if options.onsets_include_gaps:
            timed = [event for event in events if np.isfinite(event.onset)]
            events = close_gaps(timed, source) + [e for e in events if np.isnan(e.onset)]
    return events


def _seconds(table: pd.DataFrame, column: str, unit: str | None, source: Source) -> np.ndarray:
    step = 1 / source.sfreq if unit == "samples" else SECONDS[unit or "s"]
    return step * numbers(table, column, largest=source.n_times / source.sfreq / step)


def _table_labels(
    table: pd.DataFrame, source: Source, options: Options
) -> tuple[list[str], str | None]:
    """The labels, and the column that they come from."""
    name = table.attrs["name"]
    if options.event_column:
        column = find_column(table, [options.event_column])
        if column is None:
            raise ValueError(
                f"event_column is {options.event_column!r}, but {name} has the columns "
                f"{listing(table.columns)}."
            )
    else:
        filled = [column for column in table if not all(map(is_missing, table[column]))]
        column = find_column(table[filled], _LABELS)
    if column is None:
        others = [c for c in table if column_key(c) not in {*_ONSETS, *_DURATIONS}]
        hint = f" The read option event_column takes them from {listing(others)}." if others else ""
        source.notes.append(f"{name} has no trial_type column, so every label is 'event'.{hint}")
        return ["event"] * len(table), None
    return _one_spelling([label or "n/a" for label in table[column]], source), column


def _usable(events: list[Event], source: Source) -> list[Event]:
    """Leave out, and count, events without a time, outside the recording or repeated."""
    kept: dict[tuple[float, str], Event] = {}
    dropped: Counter[str] = Counter()
    for event in events:
        key = (event.onset, event.label)
        if np.isnan(event.onset):
            dropped["without an onset"] += 1
        elif is_mark(event.label) and event.onset < 0 < event.onset + event.duration:
            kept[key] = event._replace(onset=0.0, duration=event.onset + event.duration)
        elif not 0 <= event.onset < source.n_times / source.sfreq:
            dropped["outside the recording"] += 1
        elif key in kept:
            dropped["repeated"] += 1
        else:
            kept[key] = event
    if dropped:
        counts = listing(f"{count} {cause}" for cause, count in dropped.items())
        source.notes.append(f"Events left out: {counts}.")
    return list(kept.values())


def _annotations(events: list[Event], source: Source) -> mne.Annotations:
    length = source.n_times / source.sfreq
    times = source.joins + [event.onset for event in events if JOIN.fullmatch(event.label)]
    joins = {round(time * source.sfreq) / source.sfreq for time in times}
    joins = {time for time in joins if 0 < time < length}
    events = [event for event in events if not JOIN.fullmatch(event.label)]
    if joins:
        source.notes.append(
            f"The signal is in {len(joins) + 1} pieces; no filter, window or epoch spans a join."
        )
    # MNE's own pair of marks: its filters stop at one, and its epochs at the other.
    events += [Event(time, 0.0, f"{kind} boundary") for time in joins for kind in ("BAD", "EDGE")]
    return mne.Annotations(
        [event.onset for event in events],
        [min(event.duration, max(length - event.onset, 0)) for event in events],
        [event.label for event in events],
        extras=[event.extras for event in events],
    )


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
