"""Events, the stretches of a recording that can be used, and epochs."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from mne.io import BaseRaw
from numpy.typing import ArrayLike, DTypeLike

from .._mne_input import require_raw
from ..io.events import is_mark
from ..limits import require_memory


def good_spans(raw: BaseRaw) -> list[tuple[int, int]]:
    """The ``(start, stop)`` samples of each stretch between gaps and ``BAD_`` annotations.

    Examples
    --------
    >>> good_spans(example_raw.set_annotations(mne.Annotations(10, 1, "BAD_noise")))
    [(0, 2500), (2750, 10000)]
    """
    require_raw(raw)
    marks, sfreq = raw.annotations, raw.info["sfreq"]
    bad = np.array([is_mark(label) for label in marks.description], bool)
    spans, start = [], 0
    for onset, duration in sorted(
        zip(marks.onset[bad] - raw.first_time, marks.duration[bad], strict=True)
    ):
        spans.append((start, min(round(onset * sfreq), raw.n_times)))
        start = max(start, round((onset + duration) * sfreq))
    return [(int(a), int(b)) for a, b in [*spans, (start, raw.n_times)] if b > a]


def select_events(
    raw: BaseRaw,
    labels: str | Sequence[str] | None,
    window: tuple[float, float],
    *,
    minimum: int = 2,
    exclude: Sequence[str] = (),
    trial_filter: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """The events around which `window` (seconds) can be cut.

    Parameters
    ----------
    labels
        None takes every event. ``"face"`` also takes ``"face/familiar"``, and ``"1"`` takes
        ``"01"``, ``"1.0"`` or ``"Stimulus/S  1"`` if there is no ``"1"``.
    minimum
        Fewer usable events than this, or none for one of `labels`, is an error.
    exclude
        Labels that are not taken when `labels` is None, such as those of responses.
    trial_filter
        Keeps the events that match in every named column of the event table: a value, a list of
        values, or limits, as in ``{"correct": 1, "response_time": {"max": 2}}``.

    Returns
    -------
    DataFrame
        ``onset`` (seconds from the first sample), ``duration``, ``label`` and ``condition``, the
        entry of `labels` that it matched; then the event table's other columns.
        Repeats, and events whose window touches an edge, a gap
        or a ``BAD_`` span, are left out and counted in ``attrs["notes"]``, which
        `iutils.results.Report.notes` prints.

    Examples
    --------
    >>> select_events(example_raw, "face", (-0.5, 1.0))["onset"].tolist()[:3]
    [2.0, 6.0, 10.0]
    """
    events = annotation_table(raw)
    events = events[~events["bad"]].drop(columns="bad")
    if events.empty and (minimum or labels is not None):
        raise ValueError("The recording has no events. Give a table of onsets as `events`.")
    sfreq, present = raw.info["sfreq"], list(events["label"].unique())
    if labels is None:
        present = [label for label in present if label not in found_labels(exclude, present)]
    wanted = present if labels is None else [labels] if isinstance(labels, str) else list(labels)
    conditions: dict[str, str] = {}
    for label in map(str, wanted):
        for match in [label] if labels is None else matching_labels(label, present):
            conditions.setdefault(match, label)
    events = events.assign(condition=events["label"].map(conditions)).dropna(subset="condition")

    filtered = []
    if trial_filter:
        passing = _passes(events, trial_filter)
        filtered = [f"trial_filter kept {passing.sum()} of {len(events)} events."]
        events = events[passing]

    samples = np.round(events["onset"].to_numpy() * sfreq)
    clear = clear_of_gaps(raw, events["onset"], window)
    repeated = pd.Series(samples).duplicated().to_numpy()
    kept = events[clear & ~repeated].reset_index(drop=True)
    reasons = {
        "at the same time as another": repeated.sum(),
        "too near an edge, a gap or an artifact": (~clear & ~repeated).sum(),
    }
    notes = [f"Left out {n} of {len(events)} events: {why}." for why, n in reasons.items() if n]
    notes = filtered + notes
    empty = [] if labels is None else sorted(set(conditions.values()) - set(kept["condition"]))
    if len(kept) < minimum or empty:
        lack = f"none labelled {empty[0]!r}" if empty else f"and {minimum} are needed"
        raise ValueError(
            f"There are {len(kept)} usable events for the window {window[0]:g} to {window[1]:g} s, "
            f"{lack}. {' '.join([*notes, 'Choose other event labels or a shorter window.'])}"
        )
    kept.attrs.update(notes=notes, dropped=len(events) - len(kept))
    return kept


def clear_of_gaps(raw: BaseRaw, onsets: ArrayLike, window: tuple[float, float]) -> np.ndarray:
    """Which `onsets` have their whole `window` inside one of the `good_spans`."""
    samples = np.round(np.asarray(onsets, float) * raw.info["sfreq"])
    first, last = _offsets(window, raw.info["sfreq"])
    return samples + last <= _span_around(raw, samples + first)[1]


def _span_around(raw: BaseRaw, samples: np.ndarray) -> np.ndarray:
    """Start and stop of the last good span that begins by each sample; -inf if there is none."""
    spans = np.array([(-np.inf, -np.inf), *good_spans(raw)])
    return spans[np.searchsorted(spans[:, 0], samples, side="right") - 1].T


def _passes(events: pd.DataFrame, trial_filter: Mapping[str, Any]) -> np.ndarray:
    def spelt(value: Any) -> str:
        text = _loose(str(value))
        return {"true": "1", "false": "0"}.get(text, text)

    passing = np.ones(len(events), bool)
    for column, wanted in trial_filter.items():
        if column not in events:
            raise ValueError(
                f"trial_filter names {column!r}, and the events have only {', '.join(events)}."
            )
        if isinstance(wanted, Mapping):
            limits = pd.to_numeric(pd.Series(wanted, dtype=object), errors="coerce")
            if limits.empty or limits.isna().any() or not set(wanted) <= {"min", "max"}:
                raise ValueError(f'Give the limits of {column!r} as {{"min": 0.2, "max": 2}}.')
            numbers = pd.to_numeric(events[column], errors="coerce")
            match = numbers.between(limits.get("min", -np.inf), limits.get("max", np.inf))
        else:
            options = wanted if isinstance(wanted, list | tuple | set) else [wanted]
            match = events[column].map(spelt).isin([spelt(option) for option in options])
        passing &= match.to_numpy(bool)
    return passing


def epoch(
    data: BaseRaw | np.ndarray,
    onsets: ArrayLike,
    window: tuple[float, float],
    sfreq: float | None = None,
    *,
    margin: int = 0,
    dtype: DTypeLike | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Cut `window` (seconds; its end is not included) around the sample nearest to each onset.

    Parameters
    ----------
    data, sfreq
        A Raw, or an array ``(..., samples)`` with its sampling rate.
    onsets
        Seconds from the first sample. Take them from `select_events`, which looks for gaps.
    margin
        Further samples on each side, for a filter to spoil. Where a margin meets an end or a gap,
        it is the mirror image of the signal before it.
    dtype
        Of the epochs; by default that of the data.

    Returns
    -------
    epochs : ndarray, shape (trials, ..., samples)
    times : ndarray, shape (samples,)

    Examples
    --------
    >>> epoch(np.arange(10), [0.3, 0.7], (-0.1, 0.2), sfreq=10)
    (array([[2, 3, 4],
           [6, 7, 8]]), array([-0.1,  0. ,  0.1]))
    """
    if isinstance(data, np.ndarray):
        if sfreq is None:
            raise ValueError("An array has no sampling rate of its own: give `sfreq`.")
        shape, kind = data.shape, np.dtype(dtype or data.dtype)
    else:
        require_raw(data)
        sfreq, shape, kind = data.info["sfreq"], (len(data.ch_names), data.n_times), np.dtype(dtype)
    first, last = _offsets(window, sfreq)
    starts = np.round(np.asarray(onsets, float) * sfreq) + first
    stops = starts + last - first
    if outside := np.sum(~((starts >= 0) & (stops <= shape[-1]))):
        raise ValueError(
            f"The window {window[0]:g} to {window[1]:g} s leaves the recording at {outside} "
            "onsets. Take them from select_events, with the same window."
        )
    size = (len(starts), *shape[:-1], last - first + 2 * margin)
    n_bytes = np.prod(size, dtype=float) * kind.itemsize
    require_memory(n_bytes, "Cutting these epochs", "`channels`, or the length of the window")
    low, high = (0, shape[-1])
    if margin and isinstance(data, BaseRaw):
        low, high = _span_around(data, starts)
    begins = np.clip(low, starts - margin, starts).astype(int)
    ends = np.clip(high, stops, stops + margin).astype(int)
    epochs = np.empty(size, kind)
    for trial, (begin, end) in enumerate(zip(begins, ends, strict=True)):
        piece = data[:, begin:end][0] if isinstance(data, BaseRaw) else data[..., begin:end]
        if end - begin < size[-1]:
            lack = int(begin - starts[trial] + margin), int(stops[trial] + margin - end)
            piece = np.pad(piece, [(0, 0)] * (piece.ndim - 1) + [lack], mode="reflect")
        epochs[trial] = piece
    return epochs, np.arange(first - margin, last + margin) / sfreq


def _offsets(window: tuple[float, float], sfreq: float) -> tuple[int, int]:
    first, last = round(window[0] * sfreq), round(window[1] * sfreq)
    if last <= first:
        raise ValueError(f"The window {window} holds no sample at {sfreq:g} Hz: lengthen it.")
    return first, last


def annotation_table(raw: BaseRaw) -> pd.DataFrame:
    """Every annotation, in time order. ``bad`` tells gaps and artifacts from events."""
    require_raw(raw)
    marks = raw.annotations
    labels = [str(label) for label in marks.description]
    bad = np.array([is_mark(label) for label in labels], bool)
    columns = {"onset": marks.onset - raw.first_time, "duration": marks.duration}
    table = pd.DataFrame(columns | {"label": labels, "bad": bad})
    extras = pd.DataFrame([dict(row) for row in marks.extras], index=table.index)
    taken = {name: f"event_{name}" for name in [*table, "condition"]}
    return table.join(extras.rename(columns=taken)).sort_values("onset", kind="stable")


def found_labels(wanted: Sequence[str], present: Sequence[str]) -> list[str]:
    """The labels of `present` that any of `wanted` stands for, by the rules of `select_events`."""
    found = []
    for one in wanted:
        exact = [label for label in present if label == one or label.startswith(f"{one}/")]
        loose = [label for label in present if _loose(label) == _loose(one)]
        # A bare code also stands for that code under any type of marker, as in "Event/110".
        typed = [label for label in present if _loose(label.partition("/")[2]) == _loose(one)]
        found += exact or loose or (typed if _loose(one).isdecimal() else [])
    return found


def matching_labels(wanted: str, present: list[str]) -> list[str]:
    """As `found_labels`, but it is an error to find none."""
    matches = found_labels([wanted], present)
    if not matches:
        listed = ", ".join(map(repr, sorted(present)[:30])) + (", ..." if len(present) > 30 else "")
        raise ValueError(f"No event is labelled {wanted!r}. The labels are: {listed}.")
    return matches


def _loose(label: str) -> str:
    """One spelling for ``1``, ``01``, ``1.0`` and ``Stimulus/S  1``; other text loses its case."""
    code = re.fullmatch(r"(?:(?:Stimulus/)?S\s*)?(\d+)(?:\.0*)?", label.strip())
    return str(int(code[1])) if code else label.strip().casefold()
