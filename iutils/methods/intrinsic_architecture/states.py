"""The parts of a subject's recordings that belong to each cognitive state."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from iutils.io.provenance import add_note
from iutils.preprocess.events import good_spans, select_events

_MIN_TRIALS = 8  # four in each half
_MIN_SECONDS = 4.0
_BLOCK_SECONDS = 15.0  # an event this long is a block, not a trial
_LONGEST_EPOCH = 2.5
_MOST_SHARED = 0.05  # of the shorter of two states
_KEYS = ("task", "events", "window", "times")


@dataclass(frozen=True)
class State:
    """One state in one recording.

    Attributes
    ----------
    name, task
        The state, and the recording it is in.
    spans
        Seconds from the first sample, shape (spans, 2), clear of gaps and bad stretches.
    trials
        True if the spans are time-locked trials of one length; False if they are continuous.
    level
        "rest" if the name says so, "base" for trials that end by their event, otherwise "task".
    """

    name: str
    task: str
    spans: np.ndarray
    trials: bool
    level: str


def find_states(
    raws: Mapping[str, BaseRaw],
    states: Mapping[str, Mapping[str, Any]] | None = None,
    event_labels: str | Sequence[str] | None = None,
    epoch_window: Sequence[float] | None = None,
) -> list[State]:
    """Locate the states of one subject. What is left out is added to the recording's notes.

    Parameters
    ----------
    raws : mapping
        The subject's recordings, by task.
    states : mapping, optional
        For each state's name, a mapping with any of: ``task``, the recording (needed if there are
        several); ``events`` and ``window``, for trials in seconds around these events; ``events``
        alone, for continuous blocks as long as the events; ``times``, for ``[start, stop]`` in
        seconds or a list of such ranges. With none of the last three it is the whole recording.
        States whose task this subject lacks are skipped.

        By default a recording with eight or more brief events gives the states "<task> base" and
        "<task>", before and after them; events of 15 s or more give a continuous state for each
        label; and any other recording is one continuous state. Rest comes first.
    event_labels : str or list of str, optional
        The events that the default uses. All, if not given.
    epoch_window : (start, stop), optional
        The default's trials, in seconds around the event. If not given, half the time between
        events on either side, rounded down to 0.5 s and at most 2.5 s; less, if uneven spacing
        would make the two states overlap.
    """
    if states is None:
        found = [
            state
            for task, raw in raws.items()
            for name, rule in _default_rules(task, raw, event_labels, epoch_window).items()
            for state in _locate(name, task, raw, rule)
        ]
        found.sort(key=lambda state: (state.level != "rest", not state.trials, state.task))
    else:
        found = []
        for name, rule in states.items():
            task = _task_of(name, rule, list(raws))
            if task in raws:
                found += _locate(str(name), task, raws[task], rule)
    for a, b in combinations(found, 2):
        shortest = min(np.diff(a.spans).sum(), np.diff(b.spans).sum())
        if a.task == b.task and _overlap(a.spans, b.spans) > _MOST_SHARED * shortest:
            raise ValueError(
                f"The states {a.name!r} and {b.name!r} share data, which alone would make them "
                "look alike. Shorten epoch_window, or give states that do not overlap."
            )
    return found


def _events(raw: BaseRaw, labels: Any, window: Sequence[float] | None = None) -> pd.DataFrame:
    """The events with a clean `window`, or just a clean onset. Losses are noted."""
    start, stop = (0, 1 / raw.info["sfreq"]) if window is None else window
    labels = labels if labels is None else [str(label) for label in np.atleast_1d(labels)]
    events = select_events(raw, labels, (start, stop), minimum=0)
    for note in events.attrs["notes"]:
        add_note(raw, note)
    return events


def _labels_present(task: str, raw: BaseRaw, labels: str | Sequence[str]) -> list[str]:
    """One list of labels serves all tasks, so each recording need only have some of them."""
    wanted, present = [labels] if isinstance(labels, str) else list(labels), []
    for label in wanted:
        with suppress(ValueError):
            _events(raw, label)
            present.append(label)
    if present and (absent := [repr(label) for label in wanted if label not in present]):
        add_note(raw, f"{task}: no usable events are labelled {', '.join(absent)}.")
    return present or wanted


def _task_of(name: str, rule: Any, tasks: list[str]) -> str:
    if not isinstance(rule, Mapping) or set(rule) - set(_KEYS):
        raise ValueError(f"The state {name!r} is {rule!r}: give a mapping with keys from {_KEYS}.")
    if "times" in rule and ("events" in rule or "window" in rule):
        raise ValueError(f"The state {name!r} has both times and events: give one or the other.")
    if "task" not in rule and len(tasks) > 1:
        raise ValueError(f"The state {name!r} needs a task: one of {', '.join(tasks)}.")
    return str(rule.get("task", tasks[0]))


def _default_rules(
    task: str, raw: BaseRaw, labels: str | Sequence[str] | None, window: Sequence[float] | None
) -> dict[str, dict[str, Any]]:
    events = _events(raw, None)
    if events.empty:
        return {task: {}}
    if labels is not None:
        labels = _labels_present(task, raw, labels)
        events = _events(raw, labels)
    blocks = events[events["duration"] >= _BLOCK_SECONDS]
    onsets = np.unique(events.drop(blocks.index)["onset"])
    if len(onsets) < _MIN_TRIALS:
        kinds = list(dict.fromkeys(blocks["label"]))
        if kinds:
            return {task if len(kinds) == 1 else f"{task} {k}": {"events": k} for k in kinds}
        if labels is not None or window is not None:
            raise ValueError(
                f"{task!r} has {len(onsets)} such events, and trials need {_MIN_TRIALS}. Name more "
                "event_labels, or give time ranges in states."
            )
        add_note(raw, f"{task}: too few events for trials, so it is taken as continuous.")
        return {task: {}}
    if window is None:
        reach = _default_reach(onsets)
        if not reach:
            add_note(raw, f"{task}: events are under 1 s apart, so it is taken as continuous.")
            return {task: {}}
        window = (-reach, reach)
    if not window[0] < 0 < window[1]:
        raise ValueError(f"epoch_window is {window}: it must start before 0 and end after it.")
    brief = list(dict.fromkeys(events.drop(blocks.index)["label"])) if len(blocks) else labels
    return {
        f"{task} base": {"events": brief, "window": (window[0], 0)},
        task: {"events": brief, "window": (0, window[1])},
    }


def _default_reach(onsets: np.ndarray) -> float:
    """Seconds on either side of an event. A few close events do not shorten every trial."""
    gap = np.quantile(np.diff(onsets), 0.1)
    reach = min(np.floor(gap + 0.01) / 2, _LONGEST_EPOCH)
    while reach > 0.5:
        shared = _overlap(onsets[:, None] + (-reach, 0), onsets[:, None] + (0, reach))
        if shared <= _MOST_SHARED / 2 * reach * len(onsets):  # half, as trials may yet be dropped
            break
        reach -= 0.5
    return reach


def _locate(name: str, task: str, raw: BaseRaw, rule: Mapping[str, Any]) -> list[State]:
    """The state, or nothing if too little of it is left."""
    sfreq, level = raw.info["sfreq"], "rest" if "rest" in name.lower() else "task"
    if "window" in rule:
        window = _ranges(name, rule["window"])[0]
        onsets = _events(raw, rule.get("events"), window)["onset"].to_numpy()
        spans = onsets[:, None] + window
        if len(spans) < _MIN_TRIALS:
            add_note(raw, f"{name}: left out; {len(spans)} trials, of {_MIN_TRIALS} needed.")
            return []
        if _overlap(spans, spans) > 1.1 * np.diff(spans).sum():
            raise ValueError(f"The trials of {name!r} overlap each other: shorten the window.")
        return [State(name, task, spans, True, "base" if window[1] <= 0 else level)]

    duration = raw.n_times / sfreq
    if "events" in rule:
        events = _events(raw, rule["events"])
        wanted = np.c_[events["onset"], events["onset"] + events["duration"]]
        if not events["duration"].any():
            raise ValueError(f"The events of {name!r} have no duration: give the state a window.")
    else:
        wanted = _ranges(name, rule.get("times", (0, duration)))
        if wanted.min() < 0 or wanted.max() > duration + 0.5:
            raise ValueError(
                f"The times of {name!r} run from {wanted.min():g} to {wanted.max():g} s, but the "
                f"recording lasts {duration:g} s. Give seconds from its start."
            )
    if _overlap(wanted, wanted) > 1.01 * np.diff(wanted).sum():
        raise ValueError(f"The stretches of {name!r} overlap each other: give each second once.")
    good = np.reshape(good_spans(raw), (-1, 2)) / sfreq
    spans = _intersections(wanted[np.argsort(wanted[:, 0])], good)
    spans = spans[spans[:, 1] - spans[:, 0] >= _MIN_SECONDS]
    if not len(spans):
        add_note(raw, f"{name}: left out; it has no clean stretch of {_MIN_SECONDS:g} s.")
        return []
    return [State(name, task, spans, False, level)]


def _ranges(name: str, value: Any) -> np.ndarray:
    try:
        ranges = np.atleast_2d(np.asarray(value, float))
    except (TypeError, ValueError):
        ranges = np.empty(0)
    if ranges.shape[1:] != (2,) or not (np.isfinite(ranges).all() and (np.diff(ranges) > 0).all()):
        raise ValueError(f"The state {name!r} has the range {value!r}: give [start, stop] in s.")
    return ranges


def _intersections(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    starts, stops = np.maximum.outer(a[:, 0], b[:, 0]), np.minimum.outer(a[:, 1], b[:, 1])
    return np.c_[starts[stops > starts], stops[stops > starts]]


def _overlap(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.diff(_intersections(a, b)).sum())
