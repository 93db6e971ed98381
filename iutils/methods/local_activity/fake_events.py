"""Experiments in which there is nothing to find: real power, and events at random times."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import ttest_1samp

from iutils import preprocess, spectral, stats
from iutils.spectral.windows import within

from .questions import published_p
from .trials import Recording, Span

_BASELINE, _WIDTH, _RATE = (-0.4, -0.1), 0.3, 32
_MOST_TRIALS = 60


class FakeExperiments(NamedTuple):
    """Power ``(freqs, ring)``, the `samples` of it that make ``(experiments, trials, times)``, and
    each trial's change in dB in each of `boxes`."""

    ring: np.ndarray
    samples: np.ndarray
    freqs: np.ndarray
    times: np.ndarray
    boxes: list[tuple[Span, Span]]
    changes: np.ndarray

    @property
    def first_spectrogram(self) -> np.ndarray:
        """The median over the first experiment's trials, in dB from baseline."""
        power = self.ring[:, self.samples[0]]
        before = spectral.time_mean(power, self.times, _BASELINE)
        return 10 * np.log10(np.median(power / before[..., None], axis=1))


def fake_experiments(recording: Recording, contact: int, count: int, seed: int) -> FakeExperiments:
    """Trials at random times on one contact, with a grid of windows that stands in for the eye.

    The usable stretches are joined into a ring, so that every moment is as likely to fall in a
    baseline as in a window. Otherwise a recording of short, cut trials would put its real
    responses at much the same place in every fake one.
    """
    raw, sfreq = recording.raw, recording.raw.info["sfreq"]
    freqs, decim = spectral.multitaper_frequencies(sfreq), max(1, round(sfreq / _RATE))
    freqs = freqs[freqs <= 128]
    power = spectral.multitaper(raw.get_data([contact])[0], sfreq, freqs, decim=decim)
    ring = np.hstack([power[:, -(-a // decim) : b // decim] for a, b in preprocess.good_spans(raw)])
    lags = np.arange(round(-0.5 * sfreq / decim), round(1.5 * sfreq / decim))
    shape = count, min(len(recording.stimuli), _MOST_TRIALS), 1
    samples = (np.random.default_rng(seed).integers(ring.shape[1], size=shape) + lags) % ring.shape[
        1
    ]
    times, level = lags * decim / sfreq, 10 * np.log10(ring)
    bands = [(low, 2 * low) for low in (4.0, 8, 16, 32, 64) if low <= freqs[-1]]
    spans = [(round(step * _WIDTH, 1), round((step + 1) * _WIDTH, 1)) for step in range(4)]
    changes = []
    for band in bands:
        course = level[within(freqs, band)].mean(axis=0)[samples]
        before = spectral.time_mean(course, times, _BASELINE)
        changes += [spectral.time_mean(course, times, span) - before for span in spans]
    boxes = [(band, span) for band in bands for span in spans]
    return FakeExperiments(ring, samples, freqs, times, boxes, np.stack(changes, axis=-1))


def false_positives(fake: FakeExperiments, seed: int) -> pd.DataFrame:
    """How often each test gives p <= 0.05, in a fixed window or in the best of all."""
    fixed = len(fake.boxes) - 3  # the highest band, from 0.3 to 0.6 s
    band, span = fake.boxes[fixed]
    power = fake.ring[within(fake.freqs, band)][:, fake.samples].transpose(2, 1, 0, 3)
    inside, before = spectral.time_mean(power, fake.times, span), fake.times <= 0
    paired = ttest_1samp(fake.changes, 0, axis=1).pvalue
    draws = np.random.default_rng(seed)
    corrected = [stats.trial_test(one, n_draws=199, seed=draws)[1].min() for one in fake.changes]
    searched = f"best of {len(fake.boxes)}"
    rows = [
        (
            "fixed",
            "the paper's rank-sum",
            published_p(inside, power[..., before], fake.times[before], _WIDTH),
        ),
        ("fixed", "paired", paired[:, fixed]),
        (searched, "paired", paired.min(axis=1)),
        (searched, "paired, corrected", np.array(corrected)),
    ]
    rates = [(window, test, round(100 * np.mean(p <= 0.05), 1)) for window, test, p in rows]
    return pd.DataFrame(rates, columns=["window", "test", "false positives (%)"])
