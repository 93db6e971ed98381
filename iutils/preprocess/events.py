"""Events, the stretches of a recording that can be used, and epochs."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from mne.io import BaseRaw
from numpy.typing import ArrayLike

from ..io.events import is_mark
from ..limits import require_memory


def good_spans(raw: BaseRaw) -> list[tuple[int, int]]:
    """The ``(start, stop)`` samples of each stretch between gaps and ``BAD_`` annotations."""
    marks = annotation_table(raw)
    marks = marks[marks["bad"]]
    sfreq = raw.info["sfreq"]
    spans, start = [], 0
    for onset, duration in zip(marks["onset"], marks["duration"], strict=True):
        spans.append((start, min(round(onset * sfreq), raw.n_times)))
        start = max(start, round((onset + duration) * sfreq))
    return [(int(a), int(b)) for a, b in [*spans, (start, raw.n_times)] if b > a]


def select_events(
    raw: BaseRaw,
    labels: str | Sequence[str] | None,
    window: tuple[float, float],
    *,
    minimum: int = 2,
) -> pd.DataFrame:
    """The events around which `window` (seconds) can be cut.

    Parameters
    ----------
    labels
        None takes every event. ``"face"`` also takes ``"face/familiar"``, and ``"1"`` takes
        ``"01"``, ``"1.0"`` or ``"Stimulus/S  1"`` if there is no ``"1"``.
    minimum
        Fewer usable events than this, or none for one of `labels`, is an error.

    Returns
    -------
    DataFrame
        ``onset`` (seconds from the first sample), ``duration``, ``label`` and ``condition``, the
        entry of `labels` that it matched. Repeats, and events whose window touches an edge, a gap
        or a ``BAD_`` span, are left out and counted in ``attrs["notes"]``, which
        `iutils.results.Report.notes` prints.
    """
    events = annotation_table(raw)
    events = events[~events["bad"]].drop(columns="bad")
    if events.empty and (minimum or labels is not None):
        raise ValueError("The recording has no events. Give a table of onsets as `events`.")
    sfreq, present = raw.info["sfreq"], list(events["label"].unique())
    wanted = present if labels is None else [labels] if isinstance(labels, str) else list(labels)
    conditions: dict[str, str] = {}
    for label in map(str, wanted):
        for match in [label] if labels is None else matching_labels(label, present):
            conditions.setdefault(match, label)
    events = events.assign(condition=events["label"].map(conditions)).dropna(subset="condition")

    samples = np.round(events["onset"].to_numpy() * sfreq)
    first, last = _offsets(window, sfreq)
    starts, stops = np.reshape(good_spans(raw), (-1, 2)).T
    clear = ((samples[:, None] + first >= starts) & (samples[:, None] + last <= stops)).any(axis=1)
    repeated = pd.Series(samples).duplicated().to_numpy()
    kept = events[clear & ~repeated].reset_index(drop=True)
    reasons = {
        "at the same time as another": repeated.sum(),
        "too near an edge, a gap or an artifact": (~clear & ~repeated).sum(),
    }
    notes = [f"Left out {n} of {len(events)} events: {why}." for why, n in reasons.items() if n]
    empty = [] if labels is None else sorted(set(conditions.values()) - set(kept["condition"]))
    if len(kept) < minimum or empty:
        lack = f"none labelled {empty[0]!r}" if empty else f"and {minimum} are needed"
        raise ValueError(
            f"There are {len(kept)} usable events for the window {window[0]:g} to {window[1]:g} s, "
            f"{lack}. {' '.join([*notes, 'Choose other event labels or a shorter window.'])}"
        )
    kept.attrs["notes"] = notes
    return kept


def epoch(
    data: BaseRaw | np.ndarray,
    onsets: ArrayLike,
    window: tuple[float, float],
    sfreq: float | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Cut `window` (seconds; its end is not included) around the sample nearest to each onset.

    `data` is a Raw, or an array ``(..., samples)`` with its `sfreq`. Take `onsets` from
    `select_events`: gaps are not looked for here. Returns the epochs, ``(trials, ..., samples)``,
    and their times.
    """
    if isinstance(data, BaseRaw):
        sfreq, shape, dtype = (
            data.info["sfreq"],
            (len(data.ch_names), data.n_times),
            np.dtype(float),
        )
    elif sfreq is None:
        raise ValueError("An array has no sampling rate of its own: give `sfreq`.")
    else:
        shape, dtype = data.shape, data.dtype
    first, last = _offsets(window, sfreq)
    starts = np.round(np.asarray(onsets, float) * sfreq) + first
    outside = ~((starts >= 0) & (starts + last - first <= shape[-1]))
    if outside.any():
        raise ValueError(
            f"The window {window[0]:g} to {window[1]:g} s leaves the recording at {outside.sum()} "
            "onsets. Take them from select_events, with the same window."
        )
    size = (len(starts), *shape[:-1], last - first)
    n_bytes = np.prod(size, dtype=float) * dtype.itemsize
    require_memory(n_bytes, "Cutting these epochs", "`channels`, or the length of the window")
    epochs = np.empty(size, dtype)
    for trial, start in enumerate(starts.astype(int)):
        stop = start + last - first
        is_raw = isinstance(data, BaseRaw)
        epochs[trial] = data[:, start:stop][0] if is_raw else data[..., start:stop]
    return epochs, np.arange(first, last) / sfreq


def _offsets(window: tuple[float, float], sfreq: float) -> tuple[int, int]:
    first, last = round(window[0] * sfreq), round(window[1] * sfreq)
    if last <= first:
        raise ValueError(f"The window {window} holds no sample at {sfreq:g} Hz: lengthen it.")
    return first, last


def annotation_table(raw: BaseRaw) -> pd.DataFrame:
    """Every annotation, in time order. ``bad`` tells gaps and artifacts from events."""
    marks = raw.annotations
    labels = [str(label) for label in marks.description]
    bad = np.array([is_mark(label) for label in labels], bool)
    columns = {"onset": marks.onset - raw.first_time, "duration": marks.duration}
    return pd.DataFrame(columns | {"label": labels, "bad": bad}).sort_values("onset", kind="stable")


def matching_labels(wanted: str, present: list[str]) -> list[str]:
    """The labels of `present` that `wanted` stands for, by the rules of `select_events`."""
    exact = [label for label in present if label == wanted or label.startswith(f"{wanted}/")]
    matches = exact or [label for label in present if _loose(label) == _loose(wanted)]
    if not matches:
        listed = ", ".join(map(repr, sorted(present)[:30])) + (", ..." if len(present) > 30 else "")
        raise ValueError(f"No event is labelled {wanted!r}. The labels are: {listed}.")
    return matches


def _loose(label: str) -> str:
    """One spelling for ``1``, ``01``, ``1.0`` and ``Stimulus/S  1``; other text loses its case."""
    code = re.fullmatch(r"(?:(?:Stimulus/)?S\s*)?(\d+)(?:\.0*)?", label.strip())
    return str(int(code[1])) if code else label.strip().casefold()
