"""Run one topic on many data sets. Worker processes import this, so it is not in __main__."""

import os
from functools import cache
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from benchmarks.error_rates import topic
from iutils import io, stats

FULL_RUNS = 400
EFFECTS = (0.25, 0.5, 1.0, 2.0)
RUNS_PER_EFFECT = 25
FIRST_SEED = 1000  # clear of the seeds that the notebooks and tests use
# Seconds between the recording's real stimuli. Gaps must vary by this much, or fake events fall in
# step with real responses for several trials at a time, and the data are no null.
REAL_SPACING = 4.1


@cache
def real_recording() -> mne.io.BaseRaw:
    return io.read_recording(Path(os.environ["IEEG_REAL_DATA"], "speech-ecog", "speech.edf"))


def with_fake_events(seed: int) -> mne.io.BaseRaw:
    """The real recording with events that know nothing of its real ones."""
    rng = np.random.default_rng([seed, 1])
    raw = real_recording().copy()
    onsets = np.cumsum(3 + rng.uniform(0, REAL_SPACING, int(raw.duration)))
    onsets = onsets[onsets < raw.duration - 3]
    labels = rng.permutation(np.resize(["a", "b"], onsets.size))
    return raw.set_annotations(mne.Annotations(onsets, 0, labels))


def one_run(name: str, data: str, effect: float, seed: int) -> dict[str, bool]:
    mne.set_log_level("warning")
    if data == "real":
        return topic(name).on_real_background(seed, with_fake_events(seed))
    return topic(name).simulated(seed, effect)


def measure(name: str, runs: int, jobs: int, parts: list[str]) -> pd.DataFrame:
    if not hasattr(topic(name), "simulated"):
        parts = [part for part in parts if part == "real"]
    settings = [("synthetic", 0.0, runs)] * ("null" in parts)
    settings += [("real", 0.0, runs)] * ("real" in parts)
    if "power" in parts:
        few = max(3, RUNS_PER_EFFECT * runs // FULL_RUNS)
        settings += [("synthetic", effect, few) for effect in EFFECTS]
    rows = []
    for data, effect, count in settings:
        calls = (delayed(one_run)(name, data, effect, FIRST_SEED + i) for i in range(count))
        results = Parallel(jobs, return_as="generator")(calls)
        fired = pd.DataFrame(tqdm(results, f"{name}, {data}, {effect}", count, disable=None))
        for key in fired:
            hits, made = int(fired[key].dropna().sum()), int(fired[key].count())
            low, high = stats.binomial_interval(hits, made)
            about = {"key": key, **vars(topic(name).PROCEDURES[key]), "data": data}
            counts = {"effect": effect, "runs": made, "hits": hits, "low": low, "high": high}
            rows.append(about | counts)
    return pd.DataFrame(rows)
