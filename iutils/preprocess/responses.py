"""Trials that have a stimulus and, perhaps, a response; and the contacts that a claim is about."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from .events import annotation_table, matching_labels, select_events

_MINIMUM = 8  # fewer trials cannot pass a corrected test


def select_stimuli(
    raw: BaseRaw,
    labels: Sequence[str] | None,
    response_labels: Sequence[str],
    window: tuple[float, float],
) -> pd.DataFrame:
    """`select_events`, except that no `labels` means every event that is not a response."""
    if labels is None:
        responses = {match for label in response_labels for match in _found(raw, label)}
        labels = [label for label in _labels(raw) if label not in responses] if responses else None
    return select_events(raw, labels, window, minimum=_MINIMUM)


def select_responses(
    raw: BaseRaw, labels: Sequence[str], window: tuple[float, float], stimuli: pd.DataFrame
) -> pd.DataFrame | None:
    """The first response after each of `stimuli`, or None if `raw` has neither of two `labels`.

    The table is that of `select_events`, with the column ``stimulus``: the onset of the stimulus,
    whose baseline the response is compared with.
    """
    if len(labels) != 2:
        raise ValueError(f"response_labels is {list(labels)}: give the two labels to compare.")
    if not any(_found(raw, label) for label in labels):
        return None
    table = select_events(raw, labels, window)
    onsets = stimuli["onset"].to_numpy()
    before = np.searchsorted(onsets, table["onset"], side="right") - 1
    first = (before >= 0) & ~pd.Series(before).duplicated().to_numpy()
    kept = table.assign(stimulus=onsets[before])[first].reset_index(drop=True)
    counts = kept["condition"].value_counts().reindex(labels, fill_value=0)
    if counts.min() < _MINIMUM:
        raise ValueError(
            f"Only {counts.min()} usable {counts.idxmin()!r} events follow a usable stimulus, and "
            f"{_MINIMUM} are needed. Check event_labels and response_labels."
        )
    note = f"Left out {(~first).sum()} responses without a usable stimulus of their own."
    kept.attrs["notes"] = table.attrs["notes"] + [note] * (not first.all())
    return kept


def contacts_in(contacts: pd.DataFrame, site: str) -> tuple[np.ndarray, str]:
    """The rows of the contacts whose region or name is `site`, and words for them.

    If there is none, it is every row and ``"any contact"``.
    """
    inside = (contacts["region"].str.casefold() == site.casefold()) | (contacts["name"] == site)
    if site and inside.any():
        return np.flatnonzero(inside), site
    return np.arange(len(contacts)), "any contact"


def windows_of_interest(windows: dict[str, Sequence]) -> pd.DataFrame:
    """Check ``{name: [low Hz, high Hz, start s, stop s, site]}``; give band, window and site."""
    rows = {}
    for name, entry in windows.items():
        try:
            *numbers, site = entry
            low, high, start, stop = map(float, numbers)
            valid = 0 < low <= high and start < stop
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise ValueError(
                f"The window {name!r} is {entry}: give [low Hz, high Hz, start s, stop s, region]."
            )
        rows[str(name)] = {"band": (low, high), "window": (start, stop), "site": str(site)}
    if not rows:
        raise ValueError("Give at least one window of interest.")
    return pd.DataFrame.from_dict(rows, orient="index")


def _labels(raw: BaseRaw) -> list[str]:
    marks = annotation_table(raw)
    return list(marks.loc[~marks["bad"], "label"].unique())


def _found(raw: BaseRaw, label: str) -> list[str]:
    try:
        return matching_labels(label, _labels(raw))
    except ValueError:
        return []
