"""From a subject's file to trials, and the findings on the way."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from mne.io import BaseRaw
from scipy import signal

from iutils import io, preprocess, stats
from iutils.analysis import Finding, Result, Subject, judge, untestable
from iutils.analysis.findings import Verdict
from iutils.io.names import INTRACRANIAL
from iutils.preprocess.events import clear_of_gaps
from iutils.preprocess.montages import REFERENCES

_FEWEST_TRIALS, _DRAWS = 8, 999


@dataclass(frozen=True)
class Patient:
    """One subject's recording at each stage. Arrays are in volts."""

    name: str
    raw: BaseRaw
    contacts: pd.DataFrame  # the intracranial channels of `raw`
    excerpt: np.ndarray  # up to a minute of them, without gaps
    start: int  # the excerpt's first sample
    prepared: BaseRaw
    slow: BaseRaw  # `prepared` at 256 Hz
    onsets: np.ndarray  # of the usable events or, if there are too few, at even steps
    epochs: np.ndarray  # of `slow`, less their baseline
    lags: np.ndarray
    result: Result


def prepare(subject: Subject) -> Patient:
    """Read, clean and cut one subject's recording, and describe it."""
    settings, raw = subject.settings, subject.read()
    contacts = io.contacts(raw)
    contacts = contacts[contacts["type"].isin(INTRACRANIAL)].reset_index(drop=True)
    edges = {"highpass": settings.highpass, "lowpass": settings.lowpass}
    prepared = subject.prepare(raw, **edges, artifacts="robust")
    start, stop = max(preprocess.good_spans(raw), key=lambda span: span[1] - span[0])
    stop = min(stop, start + round(60 * raw.info["sfreq"]))
    excerpt = raw.get_data(list(contacts["name"]), start, stop)

    window, baseline = settings.epoch_window, settings.baseline
    span = min(baseline[0], window[0]), max(baseline[1], window[1])
    slow = preprocess.clean(prepared, None, sfreq=256, notch=False)
    events = subject.events(slow, settings.event_labels, span, minimum=0)
    onsets, enough = events["onset"].to_numpy(), len(events) >= _FEWEST_TRIALS
    if not enough:
        subject.note("Too few usable events: the epochs that are shown are cut at even steps.")
        steps = np.linspace(0, slow.duration, 200)
        onsets = steps[clear_of_gaps(slow, steps, span)][:40]
        if len(onsets) < 2:
            raise ValueError(f"No stretch lasts {span[1] - span[0]:g} s. Shorten epoch_window.")
    epochs, lags = preprocess.epoch(slow, onsets, window)
    epochs -= preprocess.epoch(slow, onsets, baseline)[0].mean(axis=2, keepdims=True)

    rows = _descriptions(subject, raw, contacts, excerpt, prepared)
    claim = "A channel has an evoked response"
    about: dict[str, Any] = {"subject": subject.name, "unit": "largest |t|"}
    about["paper"] = "visual cortex, about 50 µV"
    about["n"] = {"trials": len(events), "channels": epochs.shape[1]}
    if enough:
        t, p = stats.rotation_test(_binned(epochs, slow.info["sfreq"]), _DRAWS, settings.seed)
        claim += f" ({slow.ch_names[np.abs(t).max(axis=1).argmax()]})"
        rows.append(judge("evoked", claim, np.abs(t).max(), p.min(), alpha=0.05, **about))
    else:
        rows.append(untestable("evoked", claim, "This needs eight usable events.", **about))
    counts = events.groupby("label").size().reset_index(name="events")
    result = Result(rows, tables={"contacts": contacts, "events": counts})
    return Patient(
        subject.name, raw, contacts, excerpt, start, prepared, slow, onsets, epochs, lags, result
    )


def check(subject: Subject) -> Result:
    """The findings and tables of `prepare`, without the samples."""
    return prepare(subject).result


def summary(results: Mapping[str, Result]) -> Result:
    """Every subject's findings and tables as one result."""
    tables = {
        name: pd.concat(
            [own.tables[name].assign(subject=who) for who, own in results.items()],
            ignore_index=True,
        )
        for name in ("contacts", "events")
    }
    sentence = (
        "Evoked responses were tested in 50 ms bins against the largest |t| over channels and "
        f"bins in {_DRAWS} random rotations of each trial in time."
    )
    rows = [row for own in results.values() for row in own.by_id.values()]
    tested = any(row.p is not None for row in rows)
    return Result(subjects=rows, tables=tables, sentences=[sentence] * tested)


def spectrum(data: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Welch's frequencies and power (V²/Hz), from pieces of two seconds."""
    return signal.welch(data, sfreq, nperseg=min(round(2 * sfreq), data.shape[-1]))


def montages(cleaned: BaseRaw, start: int, length: int) -> dict[str, pd.DataFrame]:
    """A stretch, as channels by samples, under each reference that the recording allows."""
    piece = cleaned.copy().crop(*cleaned.times[[start, start + length - 1]])
    found = {}
    for reference in REFERENCES:
        with suppress(ValueError):
            montage = preprocess.rereference(piece, reference)
            found[reference] = pd.DataFrame(montage.get_data(), montage.ch_names)
    return found


def _binned(epochs: np.ndarray, sfreq: float) -> np.ndarray:
    size = round(0.05 * sfreq)
    whole = epochs[..., : epochs.shape[2] // size * size]
    return whole.reshape(*epochs.shape[:2], -1, size).mean(axis=3)


def _descriptions(
    subject: Subject, raw: BaseRaw, contacts: pd.DataFrame, excerpt: np.ndarray, prepared: BaseRaw
) -> list[Finding]:
    """Rows that are found when the thing is there; none is a statistical test."""

    def row(id: str, claim: str, value: float, least: float, unit: str, paper: str) -> Finding:
        rest: dict[str, Any] = {"subject": subject.name, "unit": unit, "paper": paper}
        verdict: Verdict = "found" if value > least else "not_found"
        return Finding(id, claim, verdict, value, n={"channels": len(contacts)}, **rest)

    rows, mains = [], raw.info["line_freq"]
    if mains and mains < raw.info["sfreq"] / 2 - 2:
        freqs, power = spectrum(excerpt, raw.info["sfreq"])
        typical, offset = np.nanmedian(power, axis=0), np.abs(freqs - mains)
        peak = 10 * np.log10(typical[offset < 1].max() / np.median(typical[offset < 8]))
        claim = f"Line noise at {mains:g} Hz stands above the spectrum"
        rows.append(row("mains", claim, peak, 6, "dB", "50 Hz, notched"))
    roughness = np.diff(excerpt).std(axis=1)
    relative = roughness / np.nanmedian(roughness)
    suspect = contacts["name"][~((relative > 1 / 5) & (relative < 5))]
    if unmarked := [name for name in suspect if name not in raw.info["bads"]]:
        subject.note(f"Warning: noisy or flat, and not in bad_channels: {', '.join(unmarked)}.")
    ready = contacts["bipolar"] & ~contacts["name"].isin(raw.info["bads"])
    pairs = {*map("-".join, io.neighbours(raw)), *contacts["name"][ready]}
    marked = int((prepared.annotations.description == "BAD_artifact").sum())
    counts = [
        ("suspect_contacts", "Contacts are far too noisy or flat", len(suspect), "some excluded"),
        ("bipolar_channels", "Neighbours form bipolar channels", len(pairs), "used as a control"),
        ("corrupted_windows", "Windows hold widespread artifacts", marked, "7 of 2880"),
    ]
    return rows + [row(id, claim, n, 0, id.split("_")[1], paper) for id, claim, n, paper in counts]
