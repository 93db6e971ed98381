"""From one subject's recording to the single-trial spectra of a few regions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from iutils import dcm, io, preprocess
from iutils.analysis import Settings, Subject
from iutils.preprocess.pipeline import cut_trials

# The paper's contrasts: an upright face against each of the others.
FACES = ("face/upright", "mosaic/upright", "face/inverted", "house/upright")
_TITLES = dict(zip(FACES[1:], ("face", "inversion", "face_house"), strict=True))
_BANDS = {"theta/alpha": (4, 13), "beta": (13, 32), "gamma": (32, 101)}
_PADDING = 0.512  # seconds that a 4 Hz wavelet needs


@dataclass(frozen=True)
class Trials:
    """One subject's clean trials in a chain of regions."""

    epochs: np.ndarray  # (trials, regions, samples)
    times: np.ndarray
    sfreq: float
    labels: np.ndarray
    contacts: pd.DataFrame
    amplitudes: np.ndarray  # (trials, regions, freqs, bins), over the baseline
    freqs: np.ndarray
    bins: np.ndarray
    contrasts: dict[str, tuple[str, str]]  # pairs of labels by name; none for one condition

    @property
    def names(self) -> list[str]:
        return list(self.contacts["name"])

    def sets(self, contrast: str | None = None) -> dict[str, np.ndarray]:
        """Which trials each condition of a contrast has; by default, of the first."""
        if not self.contrasts:
            kinds = list(dict.fromkeys(self.labels))
            title = ", ".join(kinds) if len(kinds) < 3 else f"{len(kinds)} kinds of event"
            return {title: np.arange(len(self.labels))}
        pair = self.contrasts[contrast or next(iter(self.contrasts))]
        return {label: np.flatnonzero(self.labels == label) for label in pair}

    def responses(self, sets: Sequence[np.ndarray], settings: Settings) -> dcm.Responses:
        """The states of some `sets` of trials."""
        return dcm.induced_responses(
            [self.amplitudes[chosen] for chosen in sets],
            self.bins,
            settings.n_modes,
            weights=1 / self.freqs if settings.equal_octaves else None,
            round_scale=False,
            baseline_length=settings.baseline[1] - settings.baseline[0],
        )

    def in_bands(self) -> np.ndarray:
        """Log amplitudes, (trials, regions, bands, bins)."""
        inside = np.array(list(bands(self.freqs).values()), np.float32)
        return np.log(inside / inside.sum(axis=1, keepdims=True) @ self.amplitudes, dtype=float)


def bands(freqs: np.ndarray) -> dict[str, np.ndarray]:
    """Which of `freqs` lie in each band that has any."""
    inside = {name: (freqs >= low) & (freqs < high) for name, (low, high) in _BANDS.items()}
    return {name: rows for name, rows in inside.items() if rows.any()}


def read_trials(subject: Subject) -> Trials:
    """Choose the conditions and regions, clean the trials, and take their wavelet amplitudes."""
    settings, raw = subject.settings, subject.read()
    baseline, window = settings.baseline, settings.test_window
    span = (min(baseline[0], window[0]) - _PADDING, max(baseline[1], window[1]) + _PADDING)
    conditions = settings.conditions
    faces = [label for label in FACES if label in raw.annotations.description]
    if not (conditions or settings.event_labels) and FACES[0] in faces and faces[1:]:
        conditions = faces
    if conditions and len(set(conditions)) < len(conditions):
        raise ValueError(f"conditions is {conditions}: name each label once.")
    options: dict[str, Any] = {
        "highpass": 0.5,
        "sfreq": 400.0,
        "keep_eog": True,
        "padding": _PADDING,
    }
    raw, events = subject.trials(conditions or settings.event_labels, span, raw=raw, **options)
    cut = cut_trials(raw, events, span, _channels(subject, raw, events))
    if len(cut.contacts) < 2:
        raise ValueError("A network needs two or more channels. Name them in `regions`.")

    good = ~preprocess.outlier_trials(cut.epochs, settings.max_amplitude, settings.max_sd)
    labels = events["condition"].to_numpy()[good]
    fewest = min((np.sum(labels == label) for label in conditions or ()), default=len(labels))
    if not good.all() and fewest <= (settings.noise == "trials") * settings.n_modes * len(
        cut.contacts
    ):
        raise ValueError(
            f"Only {len(labels)} of {len(good)} trials stay within max_amplitude and max_sd, which "
            "is too few. Check `unit`, or raise those limits."
        )
    subject.keep_trials(int(good.sum()), "they pass max_amplitude or max_sd")
    subject.used |= {"channels": len(cut.contacts), "regions": list(cut.contacts["name"])}
    epochs = preprocess.regress_out(cut.epochs[good], cut.eyes[good]).astype(np.float32)

    # A 5-cycle wavelet reaches well beyond its centre frequency.
    freqs = np.arange(4.0, min(100, int(0.28 * cut.sfreq)) + 1)
    if freqs[-1] < 100:
        subject.note(f"The sampling rate allows frequencies up to {freqs[-1]:g} Hz, not 100.")
    amplitudes, bins = dcm.relative_amplitudes(epochs, cut.times, freqs, baseline, window)
    contrasts = {}
    for number, other in enumerate((conditions or [])[1:], 1):
        title = _TITLES.get(other) if conditions[0] == FACES[0] else None
        contrasts[title or f"contrast_{number}"] = (conditions[0], other)
    return Trials(
        epochs, cut.times, cut.sfreq, labels, cut.contacts, amplitudes, freqs, bins, contrasts
    )


def _channels(subject: Subject, raw: BaseRaw, events: pd.DataFrame) -> list[str] | int:
    """A channel for each of ``regions``, which are names of channels or region labels."""
    settings, table = subject.settings, io.contacts(raw)
    if settings.regions is None:
        first = " and ".join(table["name"][:2])
        subject.note(f"Took the first two channels, {first}. Choose others with regions.")
        return 2
    if not (wanted := subject.own(settings.regions)):
        raise ValueError("regions names no channels for this subject.")
    chosen, labels = [], table["region"].fillna("").str.casefold()
    for name in wanted:
        inside = table["name"][labels == name.casefold()]
        names = [name] if name in raw.ch_names else list(inside)
        if not names:
            known = [*table["name"], *dict.fromkeys(filter(None, table["region"].fillna("")))]
            raise ValueError(f"No channel or region is called {name!r}. There are {known}.")
        best = 0
        if len(names) > 1:  # all conditions are pooled, so the choice favours no difference
            # Differencing flattens the 1/f spectrum, which gives every band a say.
            before, after = (
                np.diff(cut_trials(raw, events, window, names).epochs).var(axis=2)
                for window in (settings.baseline, settings.test_window)
            )
            with np.errstate(divide="ignore", invalid="ignore"):
                best = int(np.nan_to_num(np.abs(np.median(np.log(after / before), 0))).argmax())
            subject.note(f"{name} is {names[best]}: of its {len(names)} channels it responds most.")
        chosen.append(names[best])
    return chosen
