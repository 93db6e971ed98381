"""The parts of a subject's recordings that belong to each cognitive state."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from mne.io import BaseRaw

from iutils.analysis import Subject
from iutils.preprocess.events import found_labels, good_spans, select_events

_MIN_TRIALS = 8  # four in each half
_MIN_SECONDS = 4.0
_BLOCK_SECONDS = 15.0  # an event this long is a block, not a trial
_SHORTEST_EPOCH, _LONGEST_EPOCH = 0.4, 2.5
_MOST_SHARED = 0.05  # of the shorter of two states
_KEYS = ("task", "events", "window", "times")
_RESTING = re.compile(r"(?<![a-z])(rest|a?wake)", re.IGNORECASE)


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


def find_states(subject: Subject, raws: Mapping[str, BaseRaw]) -> list[State]:
    """Locate the ``states`` of the settings, or else the default ones. The reference comes first.

    By default a recording with eight or more brief events gives the states "<task> base" and
    "<task>", before and after them; events of 15 s or more give a continuous state for each label;
    and any other recording is one continuous state.
    """
    settings = subject.settings
    if settings.states is not None and settings.conditions:
        raise ValueError("states and conditions both name the states: give one or the other.")
    if settings.states is None:
        found = [
            state
            for task, raw in raws.items()
            for name, rule in _default_rules(subject, task, raw, len(raws) > 1).items()
            for state in _locate(subject, name, task, raw, rule)
        ]
        asked = {task: place for place, task in enumerate(settings.task or [])}
        found.sort(key=lambda s: (asked.get(s.task, 0), s.level != "rest", not s.trials, s.task))
    else:
        found = []
        for name, rule in settings.states.items():
            if (task := _task_of(name, rule, subject.tasks)) in raws:
                found += _locate(subject, str(name), task, raws[task], rule)
    if not found:
        raise ValueError(f"No state was found in {', '.join(raws)}. {' '.join(subject.notes)}")
    for a, b in combinations(found, 2):
        shortest = min(np.diff(a.spans).sum(), np.diff(b.spans).sum())
        if a.task == b.task and _overlap(a.spans, b.spans) > _MOST_SHARED * shortest:
            raise ValueError(
                f"The states {a.name!r} and {b.name!r} share data, which alone would make them "
                "look alike. Shorten epoch_window, or give states that do not overlap."
            )
    return found


def _task_of(name: str, rule: Any, tasks: list[str]) -> str:
    if not isinstance(rule, Mapping) or set(rule) - set(_KEYS):
        raise ValueError(f"The state {name!r} is {rule!r}: give a mapping with keys from {_KEYS}.")
    if "times" in rule and ("events" in rule or "window" in rule):
        raise ValueError(f"The state {name!r} has both times and events: give one or the other.")
    if "task" not in rule and len(tasks) > 1:
        raise ValueError(f"The state {name!r} needs a task: one of {', '.join(tasks)}.")
    return str(rule.get("task", tasks[0]))


def _default_rules(
    subject: Subject, task: str, raw: BaseRaw, several: bool
) -> dict[str, dict[str, Any]]:
    settings, instant = subject.settings, (0, 1 / raw.info["sfreq"])
    labels, window = settings.conditions or settings.event_labels, settings.epoch_window
    if settings.conditions and len(set(labels)) != 2:
        raise ValueError(f"conditions is {labels}: give two different event labels.")
    events = select_events(raw, None, instant, minimum=0)
    if events.empty and (several or labels is None):
        return {} if settings.conditions else {task: {}}
    if labels is not None:
        # One list of labels serves all tasks, so each recording need only have some of them.
        present = [label for label in labels if found_labels([label], list(events["label"]))]
        if several and not present:
            subject.note(f"{task}: left out; no event is labelled {', '.join(labels)}.")
            return {}
        labels = present if several else labels
        events = select_events(raw, labels, instant, minimum=0)
    long = events["duration"] >= _BLOCK_SECONDS
    onsets = np.unique(events["onset"][~long])
    if len(onsets) < _MIN_TRIALS:
        if kinds := list(dict.fromkeys(events["condition"][long])):
            kinds = [label for label in labels or kinds if label in kinds]
            return {task if len(kinds) == 1 else f"{task} {k}": {"events": k} for k in kinds}
        if labels is not None or window is not None:
            raise ValueError(
                f"{task!r} has {len(onsets)} such events, and trials need {_MIN_TRIALS}. Name more "
                "event_labels, or give time ranges in states."
            )
        subject.note(f"{task}: too few events for trials, so it is taken as continuous.")
        return {task: {}}
    before, after = window or _default_window(raw, onsets)
    if not window and after < _SHORTEST_EPOCH:
        subject.note(f"{task}: its events leave no room for trials, so it is taken as continuous.")
        return {task: {}}
    if settings.conditions:
        rule = {"window": (max(before, 0), after)}
        return {
            f"{task} {label}" if several else label: rule | {"events": label} for label in labels
        }
    if window and not before < 0 < after:
        raise ValueError(f"epoch_window is {window}: it must start before 0 and end after it.")
    brief = list(dict.fromkeys(events["label"][~long])) if long.any() else labels
    rules = {f"{task} base": {"events": brief, "window": (before, 0)}}
    if not window and -before < _SHORTEST_EPOCH:
        subject.note(
            f"{task}: its trials begin {-before:.2f} s before the event: too late for a base."
        )
        rules = {}
    return rules | {task: {"events": brief, "window": (0, after)}}


def _default_window(raw: BaseRaw, onsets: np.ndarray) -> tuple[float, float]:
    """Half the time between events on either side, but within the trials of a file that is cut."""
    gap = np.quantile(np.diff(onsets), 0.1)  # a few close events do not shorten every trial
    reach = min(np.floor(gap + 0.01) / 2, _LONGEST_EPOCH)
    while reach > 0.5:
        shared = _overlap(onsets[:, None] + (-reach, 0), onsets[:, None] + (0, reach))
        if shared <= _MOST_SHARED / 2 * reach * len(onsets):  # half, as trials may yet be dropped
            break
        reach -= 0.5
    spans, samples = np.array(good_spans(raw)), np.round(onsets * raw.info["sfreq"])
    place = np.searchsorted(spans[:, 0], samples, side="right") - 1
    room = np.abs(spans[place] - samples[:, None]) / raw.info["sfreq"]
    if len(set(place)) == len(place):  # a stretch for each event, so they cannot run together
        room, reach = np.quantile(room, 0.1, axis=0, method="lower"), _LONGEST_EPOCH
    else:
        room = np.median(room, axis=0)
    return -float(min(reach, room[0])), float(min(reach, room[1]))


def _locate(
    subject: Subject, name: str, task: str, raw: BaseRaw, rule: Mapping[str, Any]
) -> list[State]:
    """The state, or nothing if too little of it is left."""
    sfreq, level = raw.info["sfreq"], "rest" if _RESTING.search(name) else "task"
    labels = (
        [str(label) for label in np.atleast_1d(rule["events"])]
        if rule.get("events") is not None
        else None
    )
    if "window" in rule:
        window = tuple(_ranges(name, rule["window"])[0].tolist())
        events = subject.events(raw, labels, window, name=f"{name}_trials", minimum=0)
        spans = events["onset"].to_numpy()[:, None] + window
        if len(spans) < _MIN_TRIALS:
            subject.note(f"{name}: left out; {len(spans)} trials, of {_MIN_TRIALS} needed.")
            return []
        if _overlap(spans, spans) > 1.1 * np.diff(spans).sum():
            raise ValueError(f"The trials of {name!r} overlap each other: shorten the window.")
        return [State(name, task, spans, True, "base" if window[1] <= 0 else level)]

    duration = raw.n_times / sfreq
    if "events" in rule:
        events = select_events(raw, labels, (0, 1 / sfreq), minimum=0)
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
        subject.note(f"{name}: left out; it has no clean stretch of {_MIN_SECONDS:g} s.")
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
