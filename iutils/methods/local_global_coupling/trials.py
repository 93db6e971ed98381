"""From a subject's recording to all that the measures need, in one pass over the trials."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from iutils import io, preprocess, spectral
from iutils.analysis import Settings, Subject
from iutils.limits import require_memory
from iutils.preprocess import blocks, events, filters, responses
from iutils.spectral.windows import within

from .global_state import distant_pairs

FEWEST_TRIALS = 8
HIGHPASS, HALF_WINDOW = 5.0, 0.1  # a window of 200 ms then holds a cycle of what is left
_STEPS = 8  # samples between two windows, at about 256 Hz


@dataclass(frozen=True)
class Signals:
    """Trials around one kind of event.

    Attributes
    ----------
    every_voltage, times
        (trials, channels, samples) above 5 Hz, and half a window longer than the epoch on each
        side. It keeps about 256 samples a second, unsmoothed: that leaves a covariance unbiased.
    window, step
        Samples in 200 ms of `voltage`, and between the moments of `grid`.
    grid
        About 32 moments a second: the centres of the windows.
    every_analytic
        (trials, channels, freqs, grid): first-taper coefficients in the phase band.
    apart
        The pairs that the controls take. Channels in white matter come last and serve only there:
        a reference reaches them in full, and a cortical rhythm does not.
    gamma
        (trials, grey channels, grid): power in the local band, in dB.
    local
        (grey channels, grid): its median over trials, as a multiple of the baseline.
    sfreq
        Of the prepared recording.
    """

    every_voltage: np.ndarray
    times: np.ndarray
    window: int
    step: int
    grid: np.ndarray
    every_analytic: np.ndarray
    apart: np.ndarray
    gamma: np.ndarray
    local: np.ndarray
    sfreq: float

    @property
    def voltage(self) -> np.ndarray:
        return self.every_voltage[:, : len(self.local)]

    @property
    def analytic(self) -> np.ndarray:
        return self.every_analytic[:, : len(self.local)]

    def only(self, trials: np.ndarray) -> "Signals":
        """Some of the trials. `local` stays as it is."""
        names = "every_voltage", "every_analytic", "gamma"
        return replace(self, **{name: getattr(self, name)[trials] for name in names})


@dataclass(frozen=True)
class Trials:
    """One subject's signals around the `stimuli` and, if there are any, around the `answers`.

    `slow` and `fast` are the frequencies of the phase band and the local band that were measured.
    `no_answers` says why responses that are there cannot be used. `read` opens the recording anew.
    """

    name: str
    read: Callable[[], BaseRaw]
    contacts: pd.DataFrame
    pairs: np.ndarray
    slow: np.ndarray
    fast: np.ndarray
    stimuli: pd.DataFrame
    signals: Signals
    answers: pd.DataFrame | None = None
    around_answers: Signals | None = None
    no_answers: str = ""


def epoch_span(settings: Settings) -> tuple[float, float]:
    """``epoch_window``, grown to hold the baseline and the test window."""
    starts, stops = zip(settings.epoch_window, settings.baseline, settings.test_window, strict=True)
    return min(starts), max(stops)


def working_rate(settings: Settings) -> float:
    """Faster recordings are brought down to this: it holds the local band and its smoothing."""
    return max(1024.0, 4 * settings.local_band[1])


def read_trials(subject: Subject) -> Trials:
    """Prepare the recording as notebook 00 does, choose the pairs, and transform the trials."""
    settings = subject.settings
    span, labels, kinds = epoch_span(settings), settings.event_labels, settings.response_labels
    if settings.conditions is not None and len(set(settings.conditions)) != 2:
        raise ValueError(f"conditions is {settings.conditions}: give two labels to compare.")
    chain: dict[str, Any] = {"sfreq": working_rate(settings), "artifacts": "robust"}
    raw, stimuli = subject.trials(labels, span, minimum=FEWEST_TRIALS, exclude=kinds, **chain)
    for label in settings.conditions or []:
        events.matching_labels(label, list(stimuli["label"].unique()))
    every = io.contacts(raw).sort_values("tissue", key=lambda x: x == "white", kind="stable")
    contacts = every[every["tissue"] != "white"].reset_index(drop=True)
    if contacts.empty:
        raise ValueError("Every contact is in white matter. Check `channels` and `electrodes`.")
    pairs = distant_pairs(contacts)
    slow, fast = (frequencies(raw, band) for band in (settings.phase_band, settings.local_band))
    if not slow.size:
        present = frequencies(raw, (0, np.inf)).round(1).tolist()
        raise ValueError(f"phase_band is {settings.phase_band}: it must hold one of {present} Hz.")
    subject.used |= {"channels": len(contacts), "grey_only": True, "pairs": int(pairs.sum())}
    subject.used |= {"phase_band": band_name(slow), "local_band": band_name(fast)}

    cut = blocks.EpochBlocks(raw, stimuli["onset"], span)
    signals, power = transform(cut, every, slow, fast)
    resting = spectral.time_mean(power, cut.grid, settings.baseline)[..., None]
    signals = replace(signals, local=typical(np.divide(power, resting, out=power)))
    trials = Trials(subject.name, subject.read, contacts, pairs, slow, fast, stimuli, signals)
    try:
        answers = responses.select_responses(raw, kinds, settings.response_window, stimuli)
    except ValueError as fault:
        return replace(trials, no_answers=str(fault))
    if answers is None:
        return trials

    subject.note(*answers.attrs["notes"])
    subject.used["responses_by_label"] = answers["condition"].value_counts(sort=False).to_dict()
    cut = blocks.EpochBlocks(raw, answers["onset"], settings.response_window)
    signals, power = transform(cut, every, slow, fast)
    pressed = (answers["condition"] == first_kind(answers, kinds)).to_numpy()
    own = np.searchsorted(stimuli["onset"], answers["stimulus"][pressed])
    signals = replace(signals, local=typical(power[pressed] / resting[own]))
    return replace(trials, answers=answers, around_answers=signals)


def first_kind(answers: pd.DataFrame, labels: Sequence[str]) -> str:
    """The response that the coupling is measured at: the first of `labels` that occurs."""
    return next(label for label in labels if label in set(answers["condition"]))


def frequencies(raw: BaseRaw, band: Sequence[float]) -> np.ndarray:
    """The multitaper's frequencies in the part of `band` that this recording holds."""
    freqs = spectral.multitaper_frequencies(raw.info["sfreq"])
    return freqs[within(freqs, preprocess.measurable_band(raw, band) or (0, 0))]


def band_name(freqs: np.ndarray) -> str:
    """Such as ``6.73–16 Hz``; empty for no frequency."""
    edges = dict.fromkeys(f"{freq:.3g}" for freq in (*freqs[:1], *freqs[-1:]))
    return f"{'–'.join(edges)} Hz" if edges else ""


def thinning(cut: blocks.EpochBlocks) -> tuple[int, int]:
    """The correlation takes every n-th sample: n, and how many of them make half a window."""
    stride = max(1, cut.decim // _STEPS)
    return stride, round(HALF_WINDOW * cut.sfreq / stride)


def transform(
    cut: blocks.EpochBlocks, every: pd.DataFrame, slow: np.ndarray, fast: np.ndarray
) -> tuple[Signals, np.ndarray]:
    """The channels of `every`, with a flat ``local``; and power (trials, grey, `fast`, grid)."""
    kernel = filters.filter_kernel(cut.sfreq, HIGHPASS, None, None)
    (stride, half), decim = thinning(cut), cut.decim
    order, grey = every.index.to_numpy(), every.index[every["tissue"] != "white"].to_numpy()

    def tapered(block: np.ndarray, rows: np.ndarray, freqs: np.ndarray, output: str) -> np.ndarray:
        if not freqs.size:
            return np.ones((len(block), len(rows), 0, cut.grid.size), np.float32)
        reach = spectral.slepian_tapers(freqs[0], cut.sfreq).shape[1] // (2 * decim) + 1
        short = cut.crop(block, keep=reach * decim)[:, rows]
        inner = slice(reach, -reach)
        return spectral.multitaper(short, cut.sfreq, freqs, decim=decim, output=output, keep=inner)

    outs: list[np.ndarray] = []
    done = 0
    for block in cut:
        parts = (
            cut.crop(blocks.convolved(block, kernel), keep=half * stride)[:, order, ::stride],
            tapered(block, order, slow, "first_taper"),
            tapered(block, grey, fast, "power"),
        )
        if not outs:
            size = 2 * len(cut) * sum(part[0].nbytes for part in parts)
            require_memory(size, "Keeping these trials", "the number of channels or events")
            outs = [np.empty((len(cut), *part.shape[1:]), part.dtype) for part in parts]
        for out, part in zip(outs, parts, strict=True):
            out[done : done + len(block)] = part
        done += len(block)

    voltage, analytic, power = outs
    times = cut.times[0] + (np.arange(voltage.shape[2]) - half) * stride / cut.sfreq
    gamma = np.array([10 * np.log10(trial).sum(axis=1) / max(1, fast.size) for trial in power])
    window, step, flat = 2 * half + 1, decim // stride, np.ones(gamma.shape[1:])
    signals = Signals(
        voltage, times, window, step, cut.grid, analytic, _apart(every), gamma, flat, cut.sfreq
    )
    return signals, power


def typical(relative: np.ndarray) -> np.ndarray:
    """The median over trials, averaged over frequencies; flat if there are none."""
    median = np.median(relative, axis=0, overwrite_input=True)
    return median.mean(axis=1) if median.size else np.ones(median.shape[::2])


def _apart(every: pd.DataFrame) -> np.ndarray:
    """Pairs on two shafts, which volume conduction does not join; on a lone grid, all pairs."""
    pairs, shafts = distant_pairs(every), every["shaft"].to_numpy(str)
    across = pairs & ((shafts != shafts[:, None]) | (shafts == ""))
    return across if 2 * across.sum() >= pairs.sum() else pairs
