"""Tests of a time-frequency t map (notebook 04) and of phase-amplitude coupling (notebook 05)."""

import mne
import numpy as np
import pandas as pd
from scipy.stats import t as student

from benchmarks.error_rates import Procedure
from data_synthetic import face_inversion
from iutils import connectivity, preprocess, spectral, stats

PROCEDURES = {
    "cluster": Procedure("04", "random-field cluster extent (as published)", True, "FWER"),
    "cluster_low": Procedure("04", "cluster extent, map of 4-40 Hz only", True, "FWER"),
    "baseline_rise": Procedure("04", "cluster extent, one condition above baseline", True, "FWER"),
    "baseline_fall": Procedure("04", "cluster extent, one condition below baseline", True, "FWER"),
    "local": Procedure("04", "cluster extent in local resels", False, "FWER"),
    "peak": Procedure("04", "random-field peak height", False, "FWER"),
    "channels": Procedure("04", "peak height over every channel and both signs", True, "FWER"),
    "bonferroni": Procedure("04", "Bonferroni over pixels", False, "FWER"),
    "permutation": Procedure("04", "MNE's cluster permutation test", False, "FWER"),
    "pac_swap": Procedure("05", "comodulogram, trials swapped", True, "FWER"),
    "pac_shift": Procedure("05", "comodulogram, envelopes shifted in time", False, "FWER"),
}
FREQS = np.arange(4.0, 301, 2)
WINDOW = (-1.05, 1.35)
ALPHA = 0.05


def simulated(seed: int, effect: float) -> dict[str, bool]:
    """Two patients, each with 15 upright faces and 15 upright mosaics."""
    labels = ("face/upright", "mosaic/upright")
    study = face_inversion.simulate(
        "class", effect, seed, n_subjects=2, n_trials=15, conditions=labels
    )
    raws = (load() for load in study.recordings.values())
    pool = preprocess.pool_trials(raws, labels, WINDOW)
    trials = pool.trials[pool.target]
    own = pool.epochs[pool.target][(trials["label"] == labels[0]) & (trials["recording"] == 0)]
    return _verdicts(pool, labels[0], seed, effect == 0) | _coupling(own, own, pool.times, seed)


def on_real_background(seed: int, raw: mne.io.BaseRaw) -> dict[str, bool]:
    """Three of the channels, drawn at random."""
    names = list(np.random.default_rng(seed).choice(raw.ch_names, 3, replace=False))
    pool = preprocess.pool_trials([raw.pick(names)], ("a", "b"), WINDOW, target=names[:1])
    return _verdicts(pool, "a", seed, null=True) | _coupling_across_trials(pool, seed)


def _verdicts(pool: preprocess.TrialPool, first: str, seed: int, null: bool) -> dict[str, bool]:
    images, model = _fit(pool, pool.target, first)
    fired = _random_fields(model, [1, -1])
    slow = stats.fit_glm(images[:, FREQS <= 40], model.design)
    fired["cluster_low"] = _random_fields(slow, [1, -1])["cluster"]

    is_first = model.design[:, 0] == 1
    centred = stats.fit_glm(images, np.c_[np.ones(len(images)), model.design[:, 2:]]).residuals
    _, _, p, _ = mne.stats.permutation_cluster_test(
        [centred[is_first], centred[~is_first]],
        threshold=student.isf(0.001, model.df),
        stat_fun=mne.stats.ttest_ind_no_p,
        n_permutations=60,
        tail=1,
        t_power=0,
        buffer_size=None,
        seed=seed,
        verbose="error",
    )
    fired["permutation"] = bool((p <= ALPHA).any())

    others = [_fit(pool, name, first)[1] for name in pool.epochs if name != pool.target]
    fired["channels"] = any(
        _random_fields(each, weights, ALPHA / (2 * len(pool.epochs)))["peak"]
        for each in [model, *others]
        for weights in ([1, -1], [-1, 1])
    )
    if null:
        # Of the generated channels, only the last stays at its baseline after a stimulus.
        fired["baseline_rise"] = _random_fields(others[-1], [1, 0])["cluster"]
        fired["baseline_fall"] = _random_fields(others[-1], [-1, 0])["cluster"]
    return fired


def _coupling_across_trials(pool: preprocess.TrialPool, seed: int) -> dict[str, bool]:
    """Phase from the trials of one label and envelope from those of the other.

    Fake events leave a real channel's own coupling in place, so it is no null by itself.
    """
    epochs, is_first = pool.epochs[pool.target], pool.trials[pool.target]["label"] == "a"
    n = min(is_first.sum(), (~is_first).sum())
    return _coupling(epochs[is_first][:n], epochs[~is_first][:n], pool.times, seed)


def _coupling(slow: np.ndarray, fast: np.ndarray, times: np.ndarray, seed: int) -> dict[str, bool]:
    fired = {}
    for surrogate in ("swap", "shift"):
        coupling = connectivity.comodulogram(
            slow,
            1 / (times[1] - times[0]),
            [4, 6, 8, 10],
            [40, 70, 100],
            amplitude_epochs=fast,
            keep=(times >= 0) & (times < 0.5),
            n_draws=59,
            surrogate=surrogate,
            seed=seed,
        )
        fired[f"pac_{surrogate}"] = bool(coupling.p.min() <= ALPHA)
    return fired


def _fit(pool: preprocess.TrialPool, name: str, first: str) -> tuple[np.ndarray, stats.LinearModel]:
    is_first = pool.trials[name]["label"] == first
    who = pd.get_dummies(pool.trials[name]["recording"]).to_numpy(float)
    images, _ = spectral.power_images(pool.epochs[name], pool.times, FREQS)
    return images, stats.fit_glm(images, np.c_[is_first, ~is_first, who[:, 1:] - who[:, :1]])


def _random_fields(model: stats.LinearModel, weights: list, alpha: float = ALPHA) -> dict:
    t_map = model.t(np.pad(weights, (0, model.design.shape[1] - 2)))
    smoothness = stats.estimate_smoothness(model.residuals)
    axes = (np.arange(size) for size in t_map.shape)
    table = stats.cluster_table(t_map, student.isf(0.001, model.df), model.df, smoothness, *axes)
    fired = {key: bool((table[f"p_{key}"] <= alpha).any()) for key in ("cluster", "local", "peak")}
    return fired | {"bonferroni": bool(t_map.max() >= student.isf(alpha / t_map.size, model.df))}
