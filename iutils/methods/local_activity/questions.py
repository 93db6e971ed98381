"""The questions that are put to every contact of a subject, and their tests across trials."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.stats import ranksums
from scipy.stats import t as student

from iutils import preprocess, spectral, stats
from iutils.analysis import Settings, Subject
from iutils.preprocess.events import clear_of_gaps
from iutils.preprocess.responses import contacts_in
from iutils.spectral.windows import within

from .trials import (
    FEWEST_TRIALS,
    Recording,
    Span,
    Trials,
    Window,
    around_response,
    around_stimulus,
    load,
    spectral_change,
    spectrogram,
)

Groups = dict[str, np.ndarray]  # by label, which trials: one group against baseline, or two


@dataclass(frozen=True)
class Answer:
    """One question, tested on one subject's contacts.

    Attributes
    ----------
    kind, sign
        The claim is about the best contact of `site`, or for a survey about how many pass. `sign`
        is its direction, or 0 for either.
    contacts, rows, best
        Columns with a value for each contact, the rows of `site`, and the most convincing of them.
    curves, axes
        At that contact, by label: a spectrogram, or an ERP with its standard error.
    detail
        That ERP's runs, or for a spectrum the difference in dB by contact and frequency.
    values
        Each trial's change in dB, ``(trials, contacts)``.
    reason
        Why there is no test.
    mirrored
        Whether the tapers reach past the ends of most trials.
    """

    id: str
    claim: str
    kind: Literal["erp", "window", "survey", "spectrum"]
    sign: int
    event: str
    events: pd.DataFrame
    groups: Groups
    window: Window
    site: str = "any contact"
    contacts: dict[str, Any] = field(default_factory=dict)
    rows: Any = ()
    best: int = 0
    curves: dict[str, np.ndarray] = field(default_factory=dict)
    axes: tuple[np.ndarray, ...] = ()
    detail: pd.DataFrame | None = None
    values: np.ndarray | None = None
    reason: str | None = None
    mirrored: bool = False


@dataclass(frozen=True)
class Measures:
    """What is kept of a subject: the contact table, and the answers by id."""

    contacts: pd.DataFrame
    answers: dict[str, Answer]


def measure_subject(subject: Subject) -> Measures:
    """`load` and `measure`, as a step for a cohort."""
    return measure(load(subject), subject.settings)


def measure(recording: Recording, settings: Settings) -> Measures:
    """Test the ERP, each window of interest and two bands of a survey, on every contact."""
    stimulus = around_stimulus(recording, settings)
    answers = [_answer(q, stimulus, recording, settings) for q in _stimulus(recording, settings)]
    if response := around_response(recording, stimulus, settings):
        answers += [
            _answer(q, response, recording, settings) for q in _response(recording, settings)
        ]
    by_id = {answer.id: answer for answer in answers}
    if len(by_id) < len(answers):
        raise ValueError("Two findings would share an id. Rename your windows of interest.")
    return Measures(recording.contacts, by_id)


def compare(a: np.ndarray, b: np.ndarray | None = None, **draws: int) -> dict[str, np.ndarray]:
    """`iutils.stats.trial_test` of ``(trials, ...)``, with the size of the effect.

    The mean of `a`, or its difference from that of `b`, has a 95% interval (Student's or Welch's)
    and is given in standard deviations as Cohen's d (Cohen 1988).

    Examples
    --------
    >>> float(compare(np.array([2.0, 4, 6]), np.array([1.0, 3, 5]))["cohens_d"])
    0.5
    """
    z, p = stats.trial_test(a, b, **draws)
    samples = [a] if b is None else [a, b]
    value = a.mean(axis=0) - (0 if b is None else b.mean(axis=0))
    squares = [len(x) * x.var(axis=0) + 1e-30 for x in samples]
    errors = [own / len(x) / (len(x) - 1) for own, x in zip(squares, samples, strict=True)]
    df = sum(errors) ** 2 / sum(e**2 / (len(x) - 1) for e, x in zip(errors, samples, strict=True))
    half = student.isf(0.025, df) * np.sqrt(sum(errors))
    d = value / np.sqrt(sum(squares) / sum(len(x) - 1 for x in samples))
    return {
        "value": value,
        "low": value - half,
        "high": value + half,
        "cohens_d": d,
        "z": z,
        "p": p,
    }


def published_p(
    power: np.ndarray, resting: np.ndarray, resting_grid: np.ndarray, width: float
) -> np.ndarray:
    """The paper's rank-sum test of a window against one as wide in the middle of the baseline.

    `power` is the window's mean, ``(trials, ..., freqs)``, and `resting` has time as a further
    axis. As in the authors' script, both are divided by the mean of the whole of `resting`.
    """
    twin = np.abs(resting_grid - resting_grid.mean()) <= max(width / 2, 0.02)
    whole = resting.mean(axis=-1)
    samples = power / whole, resting[..., twin].mean(axis=-1) / whole
    return ranksums(*(sample.mean(axis=-1) for sample in samples)).pvalue


def _stimulus(recording: Recording, settings: Settings) -> Iterator[Answer]:
    events, windows = recording.stimuli, recording.stimulus_windows
    gamma = (70, 150) if preprocess.measurable_band(recording.raw, (70, 150)) else (30, 70)
    surveys = {"gamma_rise": gamma, "alpha_beta_fall": (8, 30)}
    asked: list[tuple[Any, Window]] = [("erp", windows[0]._replace(name="visual_erp"))]
    asked += [("window", window) for window in windows]
    asked += [
        ("survey", Window(name, band, settings.test_window)) for name, band in surveys.items()
    ]
    everything = {"all trials": np.ones(len(events), bool)}
    for kind, window in asked:
        sign = 0 if kind == "erp" else -1 if window.name == "alpha_beta_fall" else 1
        claim = ["is below baseline", "departs from baseline", "is above baseline"][1 + sign]
        yield Answer(window.name, claim, kind, sign, "stimulus", events, everything, window)
    if len(groups := _groups(events, settings.conditions or [])) == 2:
        spectrum = Window("spectrum", (0, np.inf), settings.test_window)
        claim = "differs between {} and {}".format(*groups)
        asked.append(("spectrum", spectrum))
        for kind, window in asked:
            yield Answer(
                f"{window.name}_contrast", claim, kind, 0, "stimulus", events, groups, window
            )


def _response(recording: Recording, settings: Settings) -> Iterator[Answer]:
    events, windows = recording.responses, recording.response_windows
    assert events is not None
    groups = _groups(events, settings.response_labels)
    first, other = next(iter(groups)), list(groups)[-1]
    if len(groups) == 2:
        claim = f"differs between {first} and {other}"
        yield Answer("motor_erp", claim, "erp", 0, "response", events, groups, windows[0])
    for window in windows:
        claim, own = f"is above baseline for {first}", {first: groups[first]}
        yield Answer(window.name, claim, "window", 1, "response", events, own, window)
        if len(groups) == 2:
            id, claim = f"{window.name}_conditions", f"is higher for {first} than for {other}"
            yield Answer(id, claim, "window", 1, "response", events, groups, window)


def _groups(events: pd.DataFrame, labels: Sequence[str]) -> Groups:
    return {label: (events["condition"] == label).to_numpy(bool) for label in labels}


def _answer(question: Answer, trials: Trials, recording: Recording, settings: Settings) -> Answer:
    """Put the question into words as it can be measured, and test it if the data allow."""
    window, reason = question.window, None
    if question.kind == "erp":
        what = f"The potential {'after' if trials.event == 'stimulus' else 'around'}"
    else:
        band = preprocess.measurable_band(recording.raw, window.band)
        if band is None or not within(trials.freqs, band).any():
            reason = "This recording has no frequency of the transform in that band."
        window = window._replace(band=band or window.band)
        what = "Power" if question.kind == "spectrum" else "{:g}–{:g} Hz power".format(*window.band)
        what += " {:g} to {:g} s from".format(*window.span)
    for label, chosen in question.groups.items():
        if chosen.sum() < FEWEST_TRIALS:
            reason = f"{chosen.sum()} usable trials are {label}, and {FEWEST_TRIALS} are needed."
    rows, site = contacts_in(recording.contacts, window.site)
    claim = f"{what} the {trials.event} {question.claim}"
    answer = replace(question, claim=claim, window=window, site=site, rows=rows, reason=reason)
    if reason:
        return answer
    if question.kind == "erp":
        return _test_voltage(answer, trials, settings)
    answer = _test_power(answer, trials, settings)
    return replace(answer, mirrored=_mirrored(answer, trials, recording, settings.baseline))


def _test_voltage(answer: Answer, trials: Trials, settings: Settings) -> Answer:
    tested = trials.times > (0 if trials.event == "stimulus" else -np.inf)
    voltage, times = trials.voltage[..., tested], trials.times[tested]
    a, b = _samples(voltage, answer.groups)
    site = a[:, answer.rows], None if b is None else b[:, answer.rows]
    runs = stats.trial_runs(*site, times, **settings.draws)
    runs["channel"] = answer.rows[runs["channel"]]
    value, mass, p = np.full((3, voltage.shape[1]), np.nan)
    value[answer.rows], mass[answer.rows], p[answer.rows] = 0, 0, 1
    for run in runs.sort_values("mass").itertuples():
        value[run.channel], mass[run.channel], p[run.channel] = (
            run.stop - run.start,
            run.mass,
            run.p,
        )
    # Polarity differs between subjects, so a group tests whether an ERP repeats in later trials.
    early, late = (
        np.array_split(a, 2)[half].mean(axis=0)
        - (0 if b is None else np.array_split(b, 2)[half].mean(axis=0))
        for half in (0, 1)
    )
    lengths = np.linalg.norm(early, axis=1) * np.linalg.norm(late, axis=1)
    contacts = {"value": value, "p": p, "repeats": (early * late).sum(axis=1) / (lengths + 1e-30)}
    if trials.event == "response":
        with_run = stats.trial_runs(a, b, times, n_draws=1)["channel"]
        contacts["published_fires"] = np.isin(np.arange(len(p)), with_run)
    best, curves = int(np.nanargmax(mass)), {}
    for label, chosen in answer.groups.items():
        own = trials.voltage[chosen, best]
        curves[label] = np.array([np.median(own, axis=0), own.std(axis=0) / np.sqrt(len(own))])
    runs = runs.assign(passed=runs["p"] <= settings.alpha)[runs["channel"] == best]
    return replace(
        answer, contacts=contacts, best=best, curves=curves, axes=(trials.times,), detail=runs
    )


def _test_power(answer: Answer, trials: Trials, settings: Settings) -> Answer:
    span, alpha, inside = (
        answer.window.span,
        settings.alpha,
        within(trials.freqs, answer.window.band),
    )
    band = slice(inside.argmax(), inside.argmax() + inside.sum())
    narrow = replace(trials, power=trials.power[:, :, band], resting=trials.resting[:, :, band])
    changes = spectral_change(narrow, span, settings.baseline)
    values = changes if answer.kind == "spectrum" else changes.mean(axis=2)
    contacts = compare(*_samples(values, answer.groups), **settings.draws)
    if answer.kind == "spectrum":
        # Ranks saturate, so a contact's peak is its largest significant difference.
        size = np.where(contacts["p"] <= alpha, 1 + np.abs(contacts["value"]), 1 - contacts["p"])
        peak = size.argmax(axis=1)
        spectra = pd.DataFrame(contacts["value"], columns=trials.freqs[band])
        contacts = {key: both[np.arange(len(peak)), peak] for key, both in contacts.items()}
        contacts |= {"frequency": trials.freqs[band][peak]}
        answer = replace(answer, detail=spectra)
    elif answer.kind == "window" and len(answer.groups) == 1:
        (own,) = answer.groups.values()
        power = narrow.power[..., within(trials.grid, span)][own].mean(axis=-1)
        p = published_p(power, narrow.resting[own], trials.resting_grid, span[1] - span[0])
        contacts |= {"published_p": p, "published_fires": p <= alpha}
    z, passed = contacts["z"][answer.rows], contacts["p"][answer.rows] <= alpha
    score = answer.sign * z
    if not answer.sign or (passed.any() and not (passed & (score > 0)).any()):
        score = np.abs(z)
    best = int(
        answer.rows[np.lexsort((np.abs(contacts["value"][answer.rows]), score.round(6)))[-1]]
    )
    drawn = {} if answer.kind == "survey" else answer.groups
    if trials.event == "response":
        drawn = {
            k: own
            for k, own in _groups(trials.events, settings.response_labels).items()
            if own.any()
        }
    curves = {k: spectrogram(trials, best, settings.baseline, own) for k, own in drawn.items()}
    found = {"contacts": contacts, "best": best, "curves": curves, "values": values}
    return replace(answer, **found, axes=(trials.freqs, trials.grid))  # type: ignore[arg-type]


def _samples(values: np.ndarray, groups: Groups) -> tuple[np.ndarray, np.ndarray | None]:
    a, *b = (values[chosen] for chosen in groups.values())
    return a, b[0] if b else None


def _mirrored(answer: Answer, trials: Trials, recording: Recording, baseline: Span) -> bool:
    """A mirror image halves what a taper sees, which lowers mean decibels by up to 1 dB."""
    if len(answer.groups) == 2:
        return False  # both conditions lose the same
    lowest, sfreq = (
        trials.freqs[within(trials.freqs, answer.window.band)][0],
        recording.raw.info["sfreq"],
    )
    reach = np.array([-0.5, 0.5]) * spectral.slepian_tapers(lowest, sfreq).shape[1] / sfreq
    onsets = trials.events["onset"]
    before = onsets if trials.event == "stimulus" else trials.events["stimulus"]
    clear = [
        clear_of_gaps(recording.raw, at, tuple(np.quantile(span, [0.25, 0.75]) + reach)).mean()
        for at, span in [(before, baseline), (onsets, answer.window.span)]
    ]
    return bool(min(clear) < 0.75)  # a window's outer quarters may be touched
