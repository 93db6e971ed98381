"""From each subject's recording to a summary of every channel's images."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from iutils import limits, preprocess
from iutils.analysis import Cohort, Settings, Subject
from iutils.io.names import listing
from iutils.preprocess.pipeline import cut_trials

from .images import power_images
from .models import FEWEST_TRIALS, Contrast, Fit, Summary, pool, summarise
from .pooling import clean_trials

PAPER_CONTRASTS: dict[str, Contrast] = {
    "face": {"face/upright": 1, "mosaic/upright": -1},
    "face_house": {"face/upright": 1, "house/upright": -1},
    "inversion": {"face/upright": 1, "face/inverted": -1},
    "control": {"house/upright": 1, "mosaic/upright": -1},
}


@dataclass(frozen=True)
class Measures:
    """What is kept of a subject. Of their signals, that is the target's trials alone.

    Attributes
    ----------
    site, target
        The target's channels, and the summary of their mean image.
    channels
        A summary for each row of `contacts` that kept enough trials.
    epochs, labels, rejected
        The target's kept ``(trials, channels, samples)``, their labels, and the other trials.
    """

    contacts: pd.DataFrame
    site: list[str]
    target: Summary
    channels: dict[str, Summary]
    epochs: np.ndarray
    labels: np.ndarray
    rejected: np.ndarray
    times: np.ndarray
    axes: tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Maps:
    """A study's `subjects`, the `fit` of all their trials at the `target`, and what to test."""

    subjects: dict[str, Measures]
    target: str
    fit: Fit
    contrasts: dict[str, Contrast]
    freqs: np.ndarray
    times: np.ndarray

    @property
    def main(self) -> Contrast:
        """The first contrast, which every channel gets."""
        return next(iter(self.contrasts.values()))

    @property
    def first(self) -> Measures:
        """The first subject."""
        return next(iter(self.subjects.values()))

    @property
    def trials(self) -> pd.DataFrame:
        """The ``subject`` and ``label`` of each of the target's trials."""
        rows = [(name, label) for name, own in self.subjects.items() for label in own.labels]
        return pd.DataFrame(rows, columns=["subject", "label"])


def measure_cohort(cohort: Cohort) -> Maps:
    """`measure` every subject, and pool them. The first settles the axes and a default target."""
    settings = cohort.settings
    asked = _asked_contrast(settings)
    name, first = cohort.first(lambda subject: (subject.name, measure(subject, settings.target)))
    target = settings.target or first.site
    subjects = cohort.each(partial(measure, target=target, like=first), done={name: first})
    fit = pool([own.target for own in subjects.values()])
    if asked:
        contrasts = {"contrast": asked}
    elif all(set(contrast) <= set(fit.counts) for contrast in PAPER_CONTRASTS.values()):
        contrasts = PAPER_CONTRASTS
    else:
        commonest = sorted(fit.counts, key=lambda label: -fit.counts[label])
        contrasts = {"contrast": dict(zip(commonest, [1, -1], strict=False))}
    if min(fit.counts.get(str(k), 0) for k in next(iter(contrasts.values()))) < FEWEST_TRIALS:
        raise ValueError(f"Compare labels with four or more trials each. Kept: {fit.counts}.")
    if isinstance(target, Mapping):
        target = [one for names in target.values() for one in names]
    return Maps(subjects, "/".join(dict.fromkeys(target)), fit, contrasts, *first.axes)


def measure(
    subject: Subject, target: Mapping | Sequence[str] | None, like: Measures | None = None
) -> Measures:
    """Clean one subject's trials as Sato et al. (2018) do, and summarise each channel's images."""
    settings = subject.settings
    lowest = max(settings.freq_range[0], 1)
    margin = 3 * settings.n_cycles / (2 * np.pi * lowest)
    edges = *settings.baseline, *settings.test_window
    window = min(edges) - margin, max(edges) + margin
    labels = [*(settings.contrast or settings.conditions or []), *(settings.event_labels or [])]
    chain = {"highpass": 0.5, "sfreq": settings.sfreq, "keep_eog": True, "padding": margin}
    try:
        raw, events = subject.trials([*map(str, labels)] or None, window, **chain)
    except ValueError as fault:
        if "usable events" not in str(fault):
            raise
        cure = (
            f"Wavelets at {lowest:g} Hz add {margin:.2f} s a side: a higher freq_range adds less."
        )
        raise ValueError(f"{fault} {cure}") from None
    # Each label has a column of its own here, so nothing is pooled.
    subject.notes = [note for note in subject.notes if "all taken as stimuli" not in note]
    cut = cut_trials(raw, events, window)
    names, rows = cut.contacts["name"].tolist(), _target_rows(cut.contacts, target, subject)
    # A wavelet's band must fit below the Nyquist frequency as well.
    top = min(settings.freq_range[1], cut.sfreq / 2 / (1 + 3 / settings.n_cycles))
    _, top = preprocess.measurable_band(raw, (lowest, top)) or (0, 0)
    freqs = np.arange(lowest, top + 1e-6, 2 if settings.size == "class" else 1)
    if len(freqs) < 4:
        raise ValueError(f"freq_range leaves under four frequencies below {top:.0f} Hz. Widen it.")
    axes = freqs, to_images(np.sin(cut.times)[None, None], cut.times, freqs, settings)[1]
    if like and not all(
        a.shape == b.shape and np.allclose(a, b, atol=1e-3)
        for a, b in zip(axes, like.axes, strict=True)
    ):
        raise ValueError(
            f"This recording ({cut.sfreq:g} Hz, maps to {freqs[-1]:g} Hz) does not match the first "
            f"subject's. Set sfreq to the lowest rate, and freq_range to what all recordings have."
        )
    n_bytes = 12 * len(events) * len(freqs) * len(axes[1])
    limits.require_memory(n_bytes, "These maps", "freq_range or test_window")

    epochs, kept, notes = clean_trials(cut, settings.max_amplitude)
    subject.note(*notes)
    labelled, covariate = events["condition"].to_numpy(object), _covariate(events, subject)

    def summary_of(own: list[int]) -> Summary | None:
        keep = kept[:, own].all(axis=1)
        if keep.sum() < len(set(labelled)) + FEWEST_TRIALS:
            return None
        images = to_images(epochs[:, own][keep], cut.times, freqs, settings)[0]
        return summarise(images, labelled[keep], None if covariate is None else covariate[keep])

    channels = {name: own for row, name in enumerate(names) if (own := summary_of([row]))}
    site, keep = [names[row] for row in rows], kept[:, rows].all(axis=1)
    if not (summary := summary_of(rows) if len(rows) > 1 else channels.get(site[0])):
        raise ValueError(
            f"{listing(site)} has {keep.sum()} clean trials. Use another target or more events."
        )
    subject.keep_trials(int(keep.sum()), f"outliers on {listing(site)}")
    subject.used |= {"target": site, "trials_by_label": summary.counts}
    trials = epochs[:, rows][keep], labelled[keep], epochs[~keep, rows[0]]
    return Measures(cut.contacts, site, summary, channels, *trials, cut.times, axes)


def to_images(
    epochs: np.ndarray, times: np.ndarray, freqs: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """`power_images` of ``(trials, channels, samples)``, as a mean over channels, with times."""
    windows = settings.test_window, settings.baseline
    options = {"n_cycles": settings.n_cycles, "fwhm": (settings.smooth_hz, settings.smooth_s)}
    each = (power_images(one, times, freqs, *windows, **options) for one in epochs.swapaxes(0, 1))
    total, image_times = next(each)
    for images, _ in each:
        total += images
    return total / epochs.shape[1], image_times


def target_images(
    maps: Maps, settings: Settings, labels: Iterable | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """`to_images` of the target's `Maps.trials`, or of those with one of `labels`."""
    parts = []
    for own in maps.subjects.values():
        if (keep := np.isin(own.labels, list(labels or own.labels))).any():
            parts.append(to_images(own.epochs[keep], own.times, maps.freqs, settings))
    return np.concatenate([images for images, _ in parts]), parts[0][1]


def _asked_contrast(settings: Settings) -> Contrast | None:
    conditions, contrast = settings.conditions or [], settings.contrast or {}
    if (conditions and contrast) or len(set(conditions)) < len(conditions):
        raise ValueError("Give different labels as conditions, or else a contrast.")
    weights = pd.to_numeric(pd.Series(contrast, dtype=object), errors="coerce")
    if contrast and not (np.isfinite(weights).all() and weights.any()):
        raise ValueError(f'contrast is {contrast}: give numbers, as in {{"a": 1, "b": -1}}.')
    by_label: Contrast = {str(label): float(w) for label, w in weights.items() if w}
    return by_label or dict(zip(conditions, [1, -1], strict=False))


def _target_rows(
    contacts: pd.DataFrame, target: Mapping | Sequence[str] | None, subject: Subject
) -> list[int]:
    """The first entry of `target` that is a channel, or a region with all of its channels."""
    if target is None:
        return [0]
    for name in (names := subject.own(target) or []):
        for match in contacts["name"] == name, contacts["region"].str.casefold() == name.casefold():
            if name and match.any():
                return np.flatnonzero(match).tolist()
    raise ValueError(
        f"There is no channel or region {' or '.join(names) or 'named for this subject'}. Give "
        f"target a region, or a channel for each subject. This one has {listing(contacts['name'])}."
    )


def _covariate(events: pd.DataFrame, subject: Subject) -> np.ndarray | None:
    if (name := subject.settings.covariate) is None:
        return None
    if name not in events:
        raise ValueError(f"covariate is {name!r}, and the events have only {', '.join(events)}.")
    values = pd.to_numeric(events[name], errors="coerce").to_numpy(float, na_value=np.nan)
    if missing := int((~np.isfinite(values)).sum()):
        subject.note(
            f"{missing} of {len(values)} trials have no number for {name}, and no say in its slope."
        )
    return np.where(np.isfinite(values), values, np.nan)
