"""A recording's annotations: events from a table, the file or a channel, and bad stretches."""

import re
from collections import Counter
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from iutils.io.clock import align
from iutils.io.event_table import EVENT_COLUMNS, table_events
from iutils.io.names import listing, match_names
from iutils.io.options import Options
from iutils.io.source import JOIN, LIMITS, Event, Source, require_few
from iutils.io.tables import column_key, read_table
from iutils.io.triggers import channel_events

OWN_LOSS = 0.02  # a channel that alone would cost more of the recording is left out instead
_CLOCK_SLIP = 0.01  # s: a clock that goes back by more was reset


def is_mark(label: str) -> bool:
    """Whether an annotation marks unusable samples or a join, rather than an event."""
    return bool(re.match(r"(?:bad|edge)(?:$|[_ ])", label, re.IGNORECASE))


def gather_events(
    source: Source,
    names: list[str],
    types: list[str],
    given: Path | None,
    sidecar: Path | None,
    options: Options,
) -> mne.Annotations:
    """Take events from a table, else the file's annotations, else a trigger channel.

    The file's own ``BAD_`` spans and joins are kept whichever it is.
    """
    require_few(len(source.events), "events", source.name)
    own = close_gaps(source.events, source) if source.events_on_clock else source.events
    marks = _for_all_channels([event for event in own if is_mark(event.label)], names, source)
    events = [event for event in own if not is_mark(event.label)]
    channels = {name: (source, i) for i, name in enumerate(names)}
    channels |= {name: (other, 0) for name, other in source.triggers.items()}
    triggers = [n for n, kind in zip(names, types, strict=True) if kind == "stim"]
    triggers += source.triggers

    table = source.event_table
    if path := given or sidecar:
        known = [*EVENT_COLUMNS, *filter(None, [options.onset_column, options.event_column])]
        table = read_table(path, known, max_rows=LIMITS["events"])
        source.files.append(path)
    for name in ("event_column", "onset_column", "onset_unit"):
        if table is None and getattr(options, name):
            raise ValueError(f"{name} describes an events table, but none was given or found.")
    if table is not None:
        rows, unit = table_events(table, source, options, options.event_channel is not None)

    if options.event_channel is not None:
        name = match_names([options.event_channel], list(channels), "event_channel")[0]
        events, note = channel_events(
            *channels[name], name, analogue=True, polarity=options.event_polarity
        )
        if not events:
            raise ValueError(f"event_channel: no code or pulse stands out on the channel {name}.")
        source.notes.append(note)
        if table is not None:
            events = _on_pulses(rows, events, table.attrs["name"], name, source, bool(given))
    elif table is not None:
        if events and len(events) != len(rows):
            name = table.attrs["name"]
            source.notes.append(f"{name} replaces the file's own {len(events)} events.")
        on_clock = options.onsets_include_gaps if path else True
        events = rows if unit == "samples" else _across_pauses(rows, on_clock, table, source)
    elif triggers and events:
        source.notes.append(
            f"Events are the file's annotations. The read option event_channel takes them from "
            f"{listing(triggers)} instead."
        )
    else:
        for name in triggers:
            events, note = channel_events(
                *channels[name], name, analogue=False, polarity=options.event_polarity
            )
            if events or "no codes" in note:
                source.notes.append(note)
            if events:
                break
    return _annotations(_usable(events, source) + marks, source)


def _across_pauses(
    rows: list[Event], on_clock: bool | None, table: pd.DataFrame, source: Source
) -> list[Event]:
    if not source.gaps or not any(row.onset >= source.joins[0] for row in rows):
        return rows
    if on_clock is None:
        raise ValueError(
            f"{source.name} has pauses, so the onsets in {table.attrs['name']} can be read two "
            "ways. Set the read option onsets_include_gaps: true if they follow the clock, false "
            "if they count stored samples only."
        )
    return close_gaps(rows, source) if on_clock else rows


def close_gaps(events: list[Event], source: Source) -> list[Event]:
    """From clock time to stored time. Events during a pause have no samples, and are counted."""
    if not (source.gaps and events):
        return events
    gaps = np.array(source.gaps)
    if gaps.min() < -_CLOCK_SLIP:
        raise ValueError(
            f"The clock of {source.name} was reset, so a time on it can mean two moments. Give "
            "events whose onsets count stored samples, and set onsets_include_gaps to false."
        )
    gaps = gaps.clip(0)
    resumes = np.array(source.joins[: len(gaps)]) + np.cumsum(gaps)

    def stored(time: float) -> float:
        return time - np.clip(time - (resumes - gaps), 0, gaps).sum()

    kept = []
    for event in events:
        start, stop = stored(event.onset), stored(event.onset + event.duration)
        paused = np.any((event.onset >= resumes - gaps) & (event.onset < resumes - 1e-9))
        if not paused or (is_mark(event.label) and stop > start):
            kept.append(event._replace(onset=start, duration=stop - start))
    if len(kept) < len(events):
        source.notes.append(f"Events left out: {len(events) - len(kept)} during a pause.")
    return kept


def _on_pulses(
    rows: list[Event], pulses: list[Event], table: str, channel: str, source: Source, given: bool
) -> list[Event]:
    """The rows of a log at the times of their pulses. Only a table that was `given` must fit."""
    times = np.array([pulse.onset for pulse in pulses])
    if source.gaps:  # the log's clock ran on
        times += np.r_[0, np.cumsum(source.gaps)][np.searchsorted(source.joins, times, "right")]
    log = np.unique([row.onset for row in rows if not is_mark(row.label)])
    log = log[np.isfinite(log)]
    try:
        fit = align(log, np.unique(times))
    except ValueError as error:
        cause = (
            f"The {len(log)} onsets of {table} cannot be aligned to the {len(times)} pulses on "
            f"{channel}: {error}."
        )
        if given:
            raise ValueError(
                f"{cause} Check onset_unit and event_polarity, and that the two belong together; "
                "or leave out events, or event_channel."
            ) from None
        source.notes.append(f"{cause} Only the pulses are used.")
        return pulses
    source.notes.append(
        f"Aligned {table} to {channel}: offset {fit.offset:.3f} s, drift {1e6 * fit.drift:.0f} "
        f"ppm, residual {1000 * fit.residual:.1f} ms. {fit.matched} onsets take their pulse's "
        f"time, {len(log) - fit.matched} without a pulse the fitted clock's, and "
        f"{len(times) - fit.matched} pulses without a row are left out."
    )
    moved = dict(zip(log, fit.times, strict=True))
    fitted = [row.onset + fit.offset + fit.drift * (row.onset - log[0]) for row in rows]
    rows = [r._replace(onset=moved.get(r.onset, t)) for r, t in zip(rows, fitted, strict=True)]
    return close_gaps(rows, source)


def _for_all_channels(marks: list[Event], names: list[str], source: Source) -> list[Event]:
    """A channel whose own bad spans are long becomes a bad channel; short ones count for all."""
    lost = np.zeros(len(names))
    for mark in marks:
        if len(mark.channels) <= len(names) / 2:
            lost[list(mark.channels)] += mark.duration * source.sfreq / source.n_times
    bad = {*np.flatnonzero(lost > OWN_LOSS).tolist()}
    source.bads += [source.labels[i] for i in bad]
    return [mark for mark in marks if not (mark.channels and set(mark.channels) <= bad)]


def _usable(events: list[Event], source: Source) -> list[Event]:
    """Leave out, and count, events that are untimed, bad, outside the recording or repeated."""
    kept: dict[tuple[float, str], Event] = {}
    dropped: Counter[str] = Counter()
    for event in events:
        key = (event.onset, event.label)
        if np.isnan(event.onset):
            dropped["without an onset"] += 1
        elif _has_bad_status(event) and not is_mark(event.label):
            dropped["whose status is bad"] += 1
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


def _has_bad_status(event: Event) -> bool:
    cells = (event.extras or {}).items()
    return any(column_key(k) == "status" and column_key(str(v)) == "bad" for k, v in cells)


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
    if marks := [event for event in events if is_mark(event.label)]:
        counts = Counter(mark.label for mark in marks)
        listed = listing(f"{label!r} ({count})" for label, count in counts.items())
        source.notes.append(
            f"Left out as bad stretches, {sum(mark.duration for mark in marks):.3g} s in all: "
            f"{listed}. The label of a condition cannot begin with the word bad or edge."
        )
    # MNE's own pair of marks: its filters stop at one, and its epochs at the other.
    events += [Event(time, 0.0, f"{kind} boundary") for time in joins for kind in ("BAD", "EDGE")]
    return mne.Annotations(
        [event.onset for event in events],
        [min(np.nan_to_num(event.duration), max(length - event.onset, 0)) for event in events],
        [event.label for event in events],
        extras=[event.extras for event in events],
    )
