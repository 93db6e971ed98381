"""Trials that have a stimulus and, perhaps, a response; and the contacts that a claim is about."""

import difflib
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from .events import annotation_table, found_labels, select_events

_MINIMUM = 8  # fewer trials cannot pass a corrected test


def select_responses(
    raw: BaseRaw, labels: Sequence[str], window: tuple[float, float], stimuli: pd.DataFrame
) -> pd.DataFrame | None:
    """The first response in the trial of each of `stimuli`; None if `raw` has none of `labels`.

    The table is that of `select_events`, with the column ``stimulus``: the onset of the stimulus,
    whose baseline the response is compared with. A kind of response that is absent or too rare
    to test is left out with a note, so ``condition`` may have one value or two.
    """
    if len(labels) not in (1, 2):
        raise ValueError(f"response_labels is {list(labels)}: give one label, or two to compare.")
    marks = annotation_table(raw)
    marks = marks[~marks["bad"]]
    present = list(marks["label"].unique())
    answering = found_labels(labels, present)
    if not answering:
        return None
    unused = [label for label in present if label not in answering]
    for label in labels:
        near = difflib.get_close_matches(label, unused, cutoff=0.8)
        if near and not found_labels([label], present):
            raise ValueError(f"No event is labelled {label!r}. The nearest is {near[0]!r}.")

    onsets, answers = stimuli["onset"].to_numpy(), marks["label"].isin(answering)
    reply = _next(marks.loc[answers, "onset"].to_numpy(), onsets, "left")
    own = np.isfinite(reply)
    for label, others in marks[~answers].groupby("label")["onset"]:
        between = _next(others.to_numpy(), onsets, "right") < reply
        # A cue comes before most responses. Any other event before one has begun the next trial.
        if label in stimuli["label"].to_numpy() or between.mean() <= 0.5:
            own &= ~between
    table = select_events(raw, [x for x in labels if found_labels([x], present)], window)
    stimulus = table["onset"].map(dict(zip(reply[own], onsets[own], strict=True)))
    kept, notes = table.assign(stimulus=stimulus).dropna(subset="stimulus"), table.attrs["notes"]
    if lost := len(table) - len(kept):
        notes.append(f"Left out {lost} responses without a usable stimulus of their own.")
    counts = kept["condition"].value_counts().reindex(labels, fill_value=0)
    rare = [
        f"Only {count} usable {label!r} events follow a usable stimulus, and {_MINIMUM} are needed."
        for label, count in counts[counts < _MINIMUM].items()
    ]
    if len(rare) == len(labels):
        raise ValueError(f"{rare[0]} Check event_labels and response_labels.")
    kept = kept[kept["condition"].map(counts) >= _MINIMUM].reset_index(drop=True)
    kept.attrs["notes"] = notes + rare
    return kept


def _next(times: np.ndarray, onsets: np.ndarray, side: Literal["left", "right"]) -> np.ndarray:
    return np.append(times, np.inf)[np.searchsorted(times, onsets, side)]


def contacts_in(contacts: pd.DataFrame, site: str | Sequence[str] | None) -> tuple[np.ndarray, str]:
    """The rows of the contacts whose region or name is `site` or one of several; words for them.

    If there is none, it is every row and ``"any contact"``.
    """
    sites = [name for name in ([site] if isinstance(site, str) else site or []) if name]
    regions = contacts["region"].str.casefold().isin([name.casefold() for name in sites])
    if (inside := regions | contacts["name"].isin(sites)).any():
        return np.flatnonzero(inside), ", ".join(sites)
    return np.arange(len(contacts)), "any contact"
