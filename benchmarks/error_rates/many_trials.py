"""Paired tests of notebooks 01 and 03 with 400 trials, on real background only.

Real voltages and changes of power are skewed, so their median is not zero when nothing happens.
A test on ranks or medians notices that, given enough trials. The recording is too short for 400
separate trials, so each is drawn at random from all of it, and they may overlap.
"""

import numpy as np
from scipy.stats import rankdata

from benchmarks.error_rates import Procedure
from iutils import graph, preprocess, spectral, stats

_MEASURES = {
    "erp": ("01", "ERP against baseline", "signed ranks", "FWER"),
    "window": ("01", "Window: paired, over contacts", "signed ranks", "FWER"),
    "integration": ("03", "Integration over 50-90 Hz", "median", "per test"),
    "synchrony": ("03", "Synchrony over 50-90 Hz", "median", "per test"),
    "amplitude": ("03", "Amplitude over 50-90 Hz", "median", "per test"),
}
PROCEDURES = {
    f"{key}_{kind}": Procedure(notebook, f"{name}, 400 trials, {how}", kind == "mean", controls)
    for key, (notebook, name, other, controls) in _MEASURES.items()
    for kind, how in [("mean", "mean"), ("ranks", other)]
}
N_TRIALS, N_DRAWS, BASELINE = 400, 199, (-0.4, -0.1)
_everywhere: dict[str, np.ndarray] = {}


def _change_at_every_onset(raw) -> dict[str, np.ndarray]:
    """Each measure's change from before to after an event, for an event every 50 ms."""
    onsets = np.arange(2, raw.duration - 2, 0.05)
    data = preprocess.clean(raw, 1, 150, sfreq=500).get_data().astype(np.float32)
    freqs = 64 * 2 ** (np.arange(5) / 4)
    level = np.log10(spectral.multitaper(data, 500, freqs, decim=5)).mean(axis=1)
    gamma, times = preprocess.epoch(level, onsets, (-0.5, 1), 100)
    voltage, _ = preprocess.epoch(preprocess.clean(raw, 1, 30, sfreq=100), onsets, (-0.5, 1))
    voltage -= spectral.time_mean(voltage, times, BASELINE)[..., None]
    bank = graph.carrier_epochs(data, 500, np.arange(53, 90, 4), onsets[:, None] + [-0.5, 0], 0.5)
    found = [graph.network_measures(epochs) for epochs in bank]
    after, before = (spectral.time_mean(gamma, times, w) for w in [(0.3, 0.6), BASELINE])
    return {"erp": voltage[..., times > 0], "window": after - before} | {
        name: np.diff(np.mean([each[name] for each in found], axis=0))[:, 0] for name in found[0]
    }


def _fires(key: str, changes: np.ndarray, ranks: bool, seed: int) -> bool:
    if key not in ("erp", "window"):
        statistic = "median" if ranks else "mean"
        p = stats.paired_permutation_test(0 * changes, changes, N_DRAWS, seed, statistic=statistic)
        return bool(p.p <= 0.05)
    if ranks:
        changes = np.sign(changes) * rankdata(np.abs(changes), axis=0)
    if key == "window":
        return bool(stats.trial_test(changes, n_draws=N_DRAWS, seed=seed)[1].min() <= 0.05)
    times = np.arange(changes.shape[2]) / 100
    runs = stats.trial_runs(changes, None, times, n_draws=N_DRAWS, seed=seed)
    return bool((runs["p"] <= 0.05).any())


def on_real_background(seed: int, raw) -> dict[str, bool]:
    if not _everywhere:
        _everywhere.update(_change_at_every_onset(raw))
    trials = np.random.default_rng([seed, 4]).integers(len(_everywhere["erp"]), size=N_TRIALS)
    return {
        f"{key}_{kind}": _fires(key, _everywhere[key][trials], kind == "ranks", seed)
        for key in _MEASURES
        for kind in ("mean", "ranks")
    }
