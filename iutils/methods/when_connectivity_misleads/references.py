"""How much the PLV and wPLI of a recording depend on its reference and its evoked response."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from iutils import connectivity, io, preprocess, spectral
from iutils.analysis import Finding, Result, Subject, untestable
from iutils.preprocess.events import annotation_table, clear_of_gaps

_FEWEST_TRIALS = 10


@dataclass(frozen=True)
class Comparison:
    """One subject's measures under each reference, with and without the evoked response."""

    band: tuple[float, float]
    plv: dict[str, pd.DataFrame]  # by reference, with the evoked response
    table: pd.DataFrame
    findings: list[Finding]


def compare_references(subject: Subject) -> Comparison:
    """Measure every pair of channels that share no contact, across trials or plain windows."""
    settings = subject.settings
    rates = {"highpass": min(1.0, settings.band[0] / 2), "sfreq": max(250, 4 * settings.band[1])}
    raw = subject.prepare(subject.read(), **rates)
    if len(raw.ch_names) < 3:
        raise ValueError(f"Comparing references needs three channels, not {len(raw.ch_names)}.")
    if (band := preprocess.measurable_band(raw, settings.band)) is None:
        raise ValueError(f"This recording holds nothing at {list(settings.band)} Hz. Change band.")
    onsets, labels = _trials(subject, raw)
    montages = {"as recorded": raw}
    for reference in ("average", "bipolar"):
        with suppress(ValueError):
            if len((montage := preprocess.rereference(raw, reference)).ch_names) >= 3:
                montages[reference] = montage
        if reference not in montages:
            subject.note(f"Left out: the {reference} reference, which these contacts do not allow.")

    plv, pairs = {}, {}
    for name, montage in montages.items():
        names = np.array(montage.ch_names, object)
        a, b = np.nonzero(np.triu(~io.share_contact(io.contacts(montage))))
        for evoked, z in _analytic(montage, onsets, labels, settings.test_window, band).items():
            for kind, measure in [("PLV", connectivity.plv), ("wPLI", connectivity.wpli)]:
                values = measure(z).mean(axis=-1)
                pairs[kind, name, evoked] = pd.Series(values[a, b], names[a] + " with " + names[b])
                if (kind, evoked) == ("PLV", "kept"):
                    plv[name] = pd.DataFrame(values, names, names)
    rows = []
    for (kind, name, evoked), values in sorted(pairs.items(), key=lambda item: item[0][0]):
        first = pairs[kind, "as recorded", "kept"]
        likeness = np.nan if name == "bipolar" else values.corr(first, "spearman")
        strongest = values.idxmax() if len(values) else ""
        rows.append([kind, name, evoked, values.median(), likeness, strongest])
    columns = ["measure", "reference", "evoked", "median", "likeness", "strongest pair"]
    counts = {"trials": len(onsets), "channels": len(raw.ch_names)}
    findings = _findings(pairs, band, {"subject": subject.name, "n": counts, "unit": "PLV"})
    return Comparison(band, plv, pd.DataFrame(rows, columns=columns), findings)


def reference_findings(comparisons: Mapping[str, Comparison]) -> Result:
    """Every subject's findings and table."""
    tables = [own.table.assign(subject=name) for name, own in comparisons.items()]
    sentence = (
        "The phase-locking value and weighted phase-lag index were computed across trials for "
        "every pair of channels without a common contact, and compared between references."
    )
    return Result(
        subjects=[row for own in comparisons.values() for row in own.findings],
        tables={"your_recording": pd.concat(tables, ignore_index=True)},
        sentences=[sentence],
    )


def _trials(subject: Subject, raw: BaseRaw) -> tuple[np.ndarray, np.ndarray | None]:
    settings, window = subject.settings, subject.settings.test_window
    asked = settings.event_labels or settings.events or settings.trial_filter
    if asked or (~annotation_table(raw)["bad"]).sum() >= _FEWEST_TRIALS:
        events = subject.events(raw, settings.event_labels, window, minimum=_FEWEST_TRIALS)
        return events["onset"].to_numpy(), events["condition"].to_numpy()
    subject.note("There are fewer than ten events, so plain windows stand in for trials.")
    starts = np.arange(0, raw.duration, window[1] - window[0] + 0.25)
    starts = starts[clear_of_gaps(raw, starts, window)]
    if len(starts) < _FEWEST_TRIALS:
        raise ValueError(f"Only {len(starts)} windows fit, of ten needed. Shorten test_window.")
    return starts, None


def _analytic(
    raw: BaseRaw,
    onsets: np.ndarray,
    labels: np.ndarray | None,
    window: tuple[float, float],
    band: tuple[float, float],
) -> dict[str, np.ndarray]:
    """The band's analytic signal inside `window`, with the evoked response kept and removed."""
    sfreq, width = raw.info["sfreq"], band[1] - band[0]
    step = max(1, int(sfreq / (4 * width)))
    settling = int(np.ceil(3 / min(width, max(band[0], 1)) * sfreq / step))
    epochs, _ = preprocess.epoch(raw, onsets, window, margin=settling * step, dtype=np.float32)
    z = spectral.analytic_signal(epochs, sfreq, band, decim=step)[..., settling:-settling]
    return {"kept": z} | (
        {} if labels is None else {"removed": preprocess.remove_evoked(z, labels)}
    )


def _findings(pairs: Mapping[tuple, pd.Series], band: tuple, about: dict) -> list[Finding]:
    """Changes count if they pass the PLV of unrelated channels: a rule of thumb, and no test."""
    chance = np.sqrt(np.pi / 4 / about["n"]["trials"])

    def row(id: str, claim: str, value: float | None, lack: str) -> Finding:
        claim += " at {:g}–{:g} Hz (recording)".format(*band)
        if value is None or np.isnan(value):
            return untestable(id, claim, f"This needs {lack}.", **about)
        return Finding(id, claim, "found" if value > chance else "not_found", value, **about)

    kept = pairs["PLV", "as recorded", "kept"]
    removed = pairs.get(("PLV", "as recorded", "removed"))
    average = pairs.get(("PLV", "average", "kept" if removed is None else "removed"))
    recorded = kept if removed is None else removed
    change = None if average is None else (average - recorded).abs().median()
    drop = None if removed is None else (kept - removed).max()
    claims = "The average reference changes the median pair", "The evoked response raises some pair"
    return [
        row("recording_reference", claims[0], change, "contacts that share a reference"),
        row("recording_evoked", claims[1], drop, "ten events"),
    ]
