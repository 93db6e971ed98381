"""One subject's trials as voltage and power, around the stimulus and around the response."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from iutils import io, preprocess, spectral
from iutils.analysis import Settings, Subject
from iutils.preprocess.blocks import EpochBlocks
from iutils.preprocess.responses import contacts_in, select_responses
from iutils.spectral.windows import within

FEWEST_TRIALS = 8  # fewer cannot pass a corrected test
_DB = 10 / np.log(10)
Span = tuple[float, float]


class Window(NamedTuple):
    """A band (Hz) and a stretch of time (s), at the regions or contacts of `site`."""

    name: str
    band: Span
    span: Span
    site: Sequence[str] = ()


@dataclass(frozen=True)
class Recording:
    """A subject's clean recording, its events, and the windows around each kind of them."""

    subject: str
    raw: BaseRaw
    contacts: pd.DataFrame
    stimuli: pd.DataFrame
    responses: pd.DataFrame | None
    stimulus_windows: list[Window]
    response_windows: list[Window]

    @property
    def first_contact(self) -> int:
        """The row of the first contact of the first window's site."""
        return int(contacts_in(self.contacts, self.stimulus_windows[0].site)[0][0])


@dataclass(frozen=True)
class Trials:
    """The trials around one kind of event.

    Attributes
    ----------
    events
        A row for each trial. Its ``condition`` is what a contrast compares.
    voltage, times
        ``(trials, contacts, times)`` below 30 Hz, in volts from each trial's baseline.
    power, freqs, grid
        Multitaper power ``(trials, contacts, freqs, grid)``, in V²/Hz.
    resting, resting_grid
        The same before each trial's stimulus: the baseline, and 0.1 s on either side of it.
    """

    event: str
    events: pd.DataFrame
    voltage: np.ndarray
    times: np.ndarray
    power: np.ndarray
    freqs: np.ndarray
    grid: np.ndarray
    resting: np.ndarray
    resting_grid: np.ndarray


def windows_of_interest(
    entries: Mapping[str, Sequence], own: Callable[[Any], Any] = lambda site: site
) -> list[Window]:
    """Check ``{name: [low Hz, high Hz, start s, stop s, site]}``. `own` picks a subject's site."""
    windows = []
    for name, entry in entries.items():
        try:
            *numbers, site = entry
            low, high, start, stop = map(float, numbers)
            valid = 0 < low <= high < np.inf and -np.inf < start < stop < np.inf
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise ValueError(
                f"The window {name!r} is {entry}: give [low Hz, high Hz, start s, stop s, region]."
            )
        names = [str(one) for one in np.atleast_1d(own(site)) if one not in (None, "")]
        windows.append(Window(str(name), (low, high), (start, stop), names))
    if not windows:
        raise ValueError("Give at least one window of interest.")
    return windows


def load(subject: Subject) -> Recording:
    """Filter and reference as in notebook 00, keep grey matter, and find the clean trials."""
    settings = subject.settings
    first = windows_of_interest(settings.stimulus_tests, subject.own)
    second = windows_of_interest(settings.response_tests, subject.own)
    span = _stimulus_span(settings, first)
    raw, stimuli = subject.trials(
        settings.event_labels,
        span,
        minimum=FEWEST_TRIALS,
        exclude=settings.response_labels,
        lowpass=700,
        grey_only=True,
        artifacts="robust",
    )
    condition = stimuli["label"]
    if settings.conditions:
        named = preprocess.select_events(raw, settings.conditions, span).set_index("onset")
        condition = stimuli["onset"].map(named["condition"])
    stimuli = stimuli.assign(condition=condition)
    try:
        around = _response_span(settings, second)
        responses = select_responses(raw, settings.response_labels, around, stimuli)
    except ValueError as fault:
        responses = None
        subject.note(f"Warning: nothing was locked to the responses. {fault}")
    if responses is not None:
        subject.note(*responses.attrs["notes"])
        subject.used["responses_by_label"] = responses["condition"].value_counts().to_dict()
    return Recording(subject.name, raw, io.contacts(raw), stimuli, responses, first, second)


def around_stimulus(recording: Recording, settings: Settings) -> Trials:
    """Voltage and power around each stimulus."""
    span = _stimulus_span(settings, recording.stimulus_windows)
    epochs = EpochBlocks(recording.raw, recording.stimuli["onset"].to_numpy(), span)
    freqs = spectral.multitaper_frequencies(epochs.sfreq)
    power = epochs.transform(spectral.multitaper, freqs)
    voltage, times = _smooth_voltage(epochs)
    voltage -= spectral.time_mean(voltage, times, settings.baseline)[..., None]
    before = within(epochs.grid, (settings.baseline[0] - 0.1, settings.baseline[1] + 0.1))
    resting = power[..., before], epochs.grid[before]
    return Trials(
        "stimulus", recording.stimuli, voltage, times, power, freqs, epochs.grid, *resting
    )


def around_response(recording: Recording, stimulus: Trials, settings: Settings) -> Trials | None:
    """The same around each response, if there are any. The baseline stays before the stimulus."""
    if (events := recording.responses) is None:
        return None
    span = _response_span(settings, recording.response_windows)
    epochs = EpochBlocks(recording.raw, events["onset"].to_numpy(), span)
    power = epochs.transform(spectral.multitaper, stimulus.freqs)
    voltage, times = _smooth_voltage(epochs)
    before = EpochBlocks(recording.raw, events["stimulus"].to_numpy(), settings.baseline)
    voltage -= _smooth_voltage(before)[0].mean(axis=2, keepdims=True)
    own = np.searchsorted(stimulus.events["onset"], events["stimulus"])
    resting = stimulus.resting[own], stimulus.resting_grid
    return Trials("response", events, voltage, times, power, stimulus.freqs, epochs.grid, *resting)


def spectral_change(trials: Trials, span: Span, baseline: Span) -> np.ndarray:
    """Mean decibels in `span` less those in the baseline: ``(trials, contacts, freqs)``."""

    def decibels(power: np.ndarray, grid: np.ndarray, edges: Span) -> np.ndarray:
        if not (inside := within(grid, edges)).any():
            raise ValueError(f"{edges[0]:g} to {edges[1]:g} s is too short: give it 40 ms or more.")
        return np.log(np.maximum(power[..., inside], 1e-36)).mean(axis=-1, dtype=float) * _DB

    before = decibels(trials.resting, trials.resting_grid, baseline)
    return decibels(trials.power, trials.grid, span) - before


def spectrogram(
    trials: Trials, contact: int, baseline: Span, keep: Any = slice(None)
) -> np.ndarray:
    """The median over trials of power divided by its baseline, in dB: ``(freqs, grid)``."""
    before = spectral.time_mean(trials.resting[keep, contact], trials.resting_grid, baseline)
    return 10 * np.log10(np.median(trials.power[keep, contact] / before[..., None], axis=0))


def _smooth_voltage(epochs: EpochBlocks) -> tuple[np.ndarray, np.ndarray]:
    step = max(1, epochs.decim // 4)  # about 128 samples a second
    voltage = epochs.filtered(None, 30).map(lambda block: epochs.crop(block)[..., ::step])
    return voltage, epochs.times[::step]


def _stimulus_span(settings: Settings, windows: list[Window]) -> Span:
    spans = settings.epoch_window, settings.baseline, settings.test_window
    return _hull(*spans, *(window.span for window in windows))


def _response_span(settings: Settings, windows: list[Window]) -> Span:
    return _hull(settings.response_window, *(window.span for window in windows))


def _hull(*spans: Span) -> Span:
    return min(start for start, _ in spans), max(stop for _, stop in spans)
