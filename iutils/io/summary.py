"""What was understood of a recording, in words, before any time is spent on it."""

from collections import Counter

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from iutils.io import screening
from iutils.io.events import is_mark
from iutils.io.layout import contacts, neighbours
from iutils.io.names import INTRACRANIAL, listing
from iutils.io.provenance import notes
from iutils.io.source import JOIN


def summarise(raw: BaseRaw) -> str:
    """Describe a recording, and say which notebooks it can support.

    Parameters
    ----------
    raw : mne.io.Raw
        From `read_recording` or `open_recordings`.

    Returns
    -------
    str
        Plain text: rate, duration, amplitude, passband, mains, shafts and contacts, positions,
        bad channels and stretches, events by label and their spacing, the reader's notes, and a
        line for each notebook.

    Examples
    --------
    >>> import mne
    >>> volts = np.random.default_rng(0).normal(0, 5e-5, (2, 5000))
    >>> raw = mne.io.RawArray(volts, mne.create_info(["A1", "A2"], 500, "seeg"), verbose=False)
    >>> print(summarise(raw)[:49])
    Sampling rate     500 Hz
    Duration          10.0 s
    """
    sfreq, line = raw.info["sfreq"], raw.info["line_freq"]
    table = contacts(raw)
    inside = table[table["type"].isin(INTRACRANIAL)]
    good = inside[~inside["name"].isin(raw.info["bads"])]
    others = table[~table["type"].isin(INTRACRANIAL)]
    marks = raw.annotations
    labels = np.array(list(map(str, marks.description)), object)
    unusable = np.array(list(map(is_mark, labels)), bool)
    events = Counter(labels[~unusable])
    n_pairs = len(neighbours(raw)) + int(good["bipolar"].sum())
    deviation = np.median(screening.excerpts(raw).std(axis=2)) if len(good) else np.nan
    amplitude = f"{deviation * 1e6:.0f} µV" if 1e-6 <= deviation < 0.01 else f"{deviation:.3g} V"

    facts = {
        "Sampling rate": f"{sfreq:g} Hz",
        "Duration": f"{raw.n_times / sfreq:.1f} s",
        "Units": f"volts; the median contact has a standard deviation of {amplitude}",
        "Passband": f"{raw.info['highpass']:g} to {raw.info['lowpass']:g} Hz",
        "Line frequency": f"{line:g} Hz" if line else "unknown",
        "Contacts": f"{len(inside)}, of which {len(good)} good; {n_pairs} bipolar channels",
        "Shafts and grids": listing(map(_shaft, inside.groupby("shaft", sort=False)), 60),
        "Positions": f"known for {inside['x'].notna().sum()} of {len(inside)} contacts"
        + ", not in a template space" * bool(inside["native_space"].any()),
        "Regions": _counts(Counter(filter(None, inside["region"]))),
        "Tissue": _counts(Counter(filter(None, inside["tissue"]))),
        "Bad channels": listing(raw.info["bads"], 60),
        "Other channels": listing(others["name"] + " (" + others["type"] + ")", 60),
        "Events": _counts(events),
        "Event spacing": _spacing(marks.onset[~unusable]),
        "Bad stretches": _counts(Counter(x for x in labels[unusable] if not JOIN.fullmatch(x))),
    }
    lines = [f"{name:<18}{value or 'none'}" for name, value in facts.items()]
    if notes(raw):
        lines += ["", "Notes", *(f"  - {note}" for note in notes(raw))]
    lines += ["", "Notebooks, at their defaults (tests across patients need several recordings)"]
    lines += [
        f"  {name:<31}{verdict}" for name, verdict in _support(raw, good, events, n_pairs).items()
    ]
    return "\n".join(lines)


def _counts(counts: Counter[str]) -> str:
    return listing((f"{label} ({count})" for label, count in sorted(counts.items())), 40)


def _spacing(onsets: np.ndarray) -> str:
    if len(onsets) < 2:
        return ""
    least, median, most = np.quantile(np.diff(np.sort(onsets)), [0, 0.5, 1])
    return f"{median:.3g} s (median), from {least:.3g} to {most:.3g} s"


def _shaft(group: tuple[object, pd.DataFrame]) -> str:
    """Such as ``A 1-4,6``."""
    shaft, members = group
    numbers = np.unique(members["number"].dropna()).astype(int)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1) if len(numbers) else []
    ranges = ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
    unnumbered = members["name"][members["number"].isna()]
    return ", ".join([*([f"{shaft or 'numbered'} {ranges}"] if ranges else []), *unnumbered])


def _support(
    raw: BaseRaw, good: pd.DataFrame, events: Counter[str], n_pairs: int
) -> dict[str, str]:
    """For each notebook: what it cannot run without, and what only some of its steps need."""
    has = {f"{n} events": events.total() >= n for n in (2, 4, 8, 10)}
    has |= {f"{n} contacts": len(good) >= n for n in (2, 3, 6, 9)}
    has |= {
        "an event": bool(events),
        "2 event labels": len(events) >= 2,
        "2 bipolar channels": n_pairs >= 2,
        "3 bipolar channels": n_pairs >= 3,
        "positions": good["x"].notna().any(),
        "6 positions": good["x"].notna().sum() >= 6,
        "regions": (good["region"] != "").any(),
        "a higher rate": raw.info["sfreq"] >= 500,
        "a passband to 150 Hz": raw.info["lowpass"] >= min(150, raw.info["sfreq"] / 2),
    }
    needs = {
        "00_recordings_to_epochs": ([], ["8 events", "positions"]),
        "01_local_activity": (
            ["8 events"],
            ["2 event labels", "a higher rate", "a passband to 150 Hz"],
        ),
        "02_local_global_coupling": (
            ["8 events", "3 contacts"],
            ["regions", "a higher rate", "a passband to 150 Hz"],
        ),
        "03_integration_segregation": (["an event", "3 contacts"], ["10 events", "regions"]),
        "04_time_frequency_maps": (["4 events"], ["2 event labels"]),
        "05_dynamic_causal_modeling": (["2 events", "2 contacts"], ["2 event labels"]),
        "06_group_network_inference": (
            ["10 events", "2 bipolar channels"],
            ["regions", "positions"],
        ),
        "07_intrinsic_architecture": (["6 contacts"], ["9 contacts", "6 positions"]),
        "08_when_connectivity_misleads": (["3 contacts"], ["10 events", "3 bipolar channels"]),
    }
    verdicts = {}
    for name, (required, optional) in needs.items():
        if lacking := [need for need in required if not has[need]]:
            verdicts[name] = f"no: needs {listing(lacking)}"
        elif lacking := [need for need in optional if not has[need]]:
            verdicts[name] = f"yes; some steps need {listing(lacking)}"
        else:
            verdicts[name] = "yes"
    return verdicts
