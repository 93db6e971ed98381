"""Is there one connectivity architecture, shared by cognitive states and frequency bands?"""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from iutils.stats.corrections import adjust_p, resampling_p

from .band_dynamics import temporal_correlation
from .matrix_similarity import (
    Seed,
    spatial_correlation,
)

# With fewer subjects a t-test has next to no power, and the surrogates are used instead.
_GROUP = 5
_QUESTIONS = ["halves", "states", "bands"]
_SCENARIOS = {(False, False): "I", (True, False): "II", (False, True): "III", (True, True): "IV"}


def correspondence(
    matrices: np.ndarray,
    axes: Mapping[str, Sequence[str]],
    null: str = "fourier",
    distances: np.ndarray | None = None,
    n_draws: int = 500,
    seed: Seed = 0,
) -> pd.DataFrame:
    """Test the spatial correlation of every pair of one subject's matrices.

    Parameters
    ----------
    matrices : array, shape (..., channels, channels)
    axes : mapping
        A name and labels for each leading axis, such as ``{"state": [...], "band": [...]}``.
    null, distances, n_draws, seed
        As for `matrix_surrogates`.

    Returns
    -------
    DataFrame
        A row for each pair of matrices: their labels (``state_1``, ``state_2``, ...), ``r``, the
        mean and central 95% of its null (``null_mean``, ``null_low``, ``null_high``) and the
        one-sided, uncorrected ``p``.
    """
    if tuple(map(len, axes.values())) != np.shape(matrices)[:-2]:
        raise ValueError(f"axes must label each leading axis of shape {np.shape(matrices)}.")
    if n_draws < 1:
        raise ValueError(f"n_draws is {n_draws}: a test needs 1 or more.")
    labels = np.array(list(product(*axes.values())), object)
    flat = np.reshape(matrices, (len(labels), *np.shape(matrices)[-2:]))
    r, null_r = spatial_correlation(flat, null, distances, n_draws, seed)
    a, b = np.triu_indices(len(labels), 1)
    r, null_r = r[a, b], null_r[:, a, b]
    columns = {
        f"{axis}_{side}": labels[index, k]
        for side, index in [(1, a), (2, b)]
        for k, axis in enumerate(axes)
    }
    low, high = np.quantile(null_r, [0.025, 0.975], axis=0)
    summary = {"null_mean": null_r.mean(axis=0), "null_low": low, "null_high": high}
    return pd.DataFrame({**columns, "r": r, **summary, "p": resampling_p(r, null_r)})


def architecture_test(
    static: Sequence[np.ndarray],
    halves: Sequence[np.ndarray],
    distances: Sequence[np.ndarray | None],
    null: str = "distance",
    n_draws: int = 500,
    seed: Seed = 0,
) -> pd.DataFrame:
    """Ask three questions of one measure, each with one test for the whole cohort.

    "halves": does a band's matrix repeat between the halves of one state? "states": between the
    first state and the others? "bands": within a state, between bands that are not neighbours?
    Neighbouring bands share the skirts of their filters, and so do the states before and after
    one cue; neither would be evidence.

    Parameters
    ----------
    static : for each subject, an array of shape (states, bands, channels, channels)
        Three or more bands, in rising order.
    halves : for each subject, an array of shape (2, bands, channels, channels)
    distances : for each subject, an array of shape (channels, channels) in metres, or None
    null, n_draws, seed
        As for `matrix_surrogates`.

    Returns
    -------
    DataFrame
        A row for each question: the mean correlation ``r``, its ``excess`` over the null's mean
        with a 95% interval (``low``, ``high``), the one-sided ``p`` and the number of
        ``subjects``. With five or more that is a t-test across subjects. With fewer it rests on
        the surrogates, and speaks of those subjects only.
    """
    if n_draws < 2:
        raise ValueError(f"n_draws is {n_draws}: an interval needs 2 or more.")
    rng = np.random.default_rng(seed)
    draws: dict[str, list[np.ndarray]] = {question: [] for question in _QUESTIONS}
    for states, split, apart in zip(static, halves, distances, strict=True):
        n_states, n_bands = states.shape[:2]
        low, high = _distant_bands(n_bands)
        r, null_r = spatial_correlation(np.concatenate([states, split]), null, apart, n_draws, rng)
        every = np.concatenate([r[None], null_r])
        same_band = np.einsum("dsbtb->dst", every) / n_bands
        same_state = np.einsum("dsbsc->dsbc", every)[:, :n_states]
        draws["halves"].append(same_band[:, -2, -1])
        draws["bands"].append(same_state[..., low, high].mean(axis=(1, 2)))
        if n_states > 1:
            draws["states"].append(same_band[:, 0, 1:n_states].mean(axis=1))
    if not draws["states"]:
        raise ValueError("No subject has two states: there is nothing to compare across states.")
    return pd.DataFrame([_pooled(np.array(each)) for each in draws.values()], index=_QUESTIONS)


def architecture_verdict(
    tests: Sequence[pd.DataFrame], alpha: float = 0.05
) -> tuple[str, pd.Series]:
    """Name the scenario that results of `architecture_test` support.

    A question is answered yes only if it is so in every one of `tests`, so each need only guard
    against its own confound. The three questions are Bonferroni-corrected.

    Returns
    -------
    scenario : str
        "IV" (shared by states and bands), "III" (by bands), "II" (by states), "I" (by neither,
        though a pattern repeats within a state) or "none". A no is a lack of evidence.
    p : Series
        The corrected p-value of each question.
    """
    worst = np.max([test.loc[_QUESTIONS, "p"] for test in tests], axis=0)
    p = pd.Series(adjust_p(worst, "bonferroni"), _QUESTIONS)
    found = p <= alpha
    return (_SCENARIOS[found["states"], found["bands"]] if found.any() else "none"), p


def temporal_moments(r: np.ndarray, null_r: np.ndarray) -> pd.DataFrame:
    """Compare the mean, SD and skewness over connections with those of each surrogate.

    Takes the results of `temporal_correlation`. Returns a row for each moment and band pair:
    ``moment``, ``pair`` (its index), the ``difference`` from the surrogates' mean and a
    two-sided, uncorrected ``p``.
    """
    every = np.concatenate([r[None], null_r], dtype=np.float32)
    mean = every.mean(axis=-1)
    every -= mean[..., None]
    squares = every * every
    variance = squares.mean(axis=-1)
    moments = np.stack([mean, variance**0.5, (squares * every).mean(axis=-1) / variance**1.5], 1)
    moments -= moments.mean(axis=0)  # with the data included, all draws stay exchangeable
    return pd.DataFrame(
        {
            "moment": np.repeat(["mean", "SD", "skewness"], len(r)),
            "pair": np.tile(np.arange(len(r)), 3),
            "difference": (moments[0] - moments[1:].mean(axis=0)).ravel(),
            "p": resampling_p(moments[0], moments[1:], "both").ravel(),
        }
    )


def broadband_test(
    dynamics: Sequence[np.ndarray],
    negligible: float = 0.1,
    alpha: float = 0.05,
    n_draws: int = 500,
    seed: Seed = 0,
) -> tuple[str, dict[str, float]]:
    """Decide between one broadband process and independent band-limited ones.

    Parameters
    ----------
    dynamics : for each subject, an array of shape (bands, connections, windows)
    negligible : float
        The largest mean correlation between bands that still counts as independence.
    alpha, n_draws, seed
        The interval covers ``1 - alpha``; surrogates turn all connections of a band together.

    Returns
    -------
    verdict : str
        "band-limited" if the whole interval lies within ``±negligible``; otherwise "broadband"
        if it lies above zero; otherwise "undecided".
    estimate : dict
        As a row of `architecture_test`, for the mean temporal correlation over connections and
        over bands that are not neighbours.
    """
    if not len(dynamics) or n_draws < 2:
        raise ValueError("The test needs one subject's dynamics or more, and n_draws of 2 or more.")
    rng, draws = np.random.default_rng(seed), []
    for courses in dynamics:
        r, null_r = temporal_correlation(courses, n_draws, True, rng)
        pair_of = np.zeros((len(courses), len(courses)), int)
        pair_of[np.triu_indices(len(courses), 1)] = np.arange(len(r))
        distant = pair_of[_distant_bands(len(courses))]
        draws.append(np.r_[r[distant].mean(), null_r.mean(axis=2)[:, distant].mean(axis=1)])
    estimate = _pooled(np.array(draws), alpha, expected=0.0)
    if -negligible < estimate["low"] and estimate["high"] < negligible:
        return "band-limited", estimate
    return ("broadband" if estimate["low"] > 0 else "undecided"), estimate


def _distant_bands(n_bands: int) -> tuple[np.ndarray, ...]:
    if n_bands < 3:
        raise ValueError(f"Comparing bands that are not neighbours needs 3 or more, not {n_bands}.")
    return np.triu_indices(n_bands, 2)


def _pooled(
    draws: np.ndarray, alpha: float = 0.05, expected: float | None = None
) -> dict[str, float]:
    """One test from (subjects, 1 + draws), in which the first column is the observed value."""
    excess = draws - (draws[:, 1:].mean(axis=1, keepdims=True) if expected is None else expected)
    n, pooled = len(draws), excess.mean(axis=0)
    if n >= _GROUP:
        error = stats.sem(excess[:, 0])
        margin, p = error * stats.t.isf(alpha / 2, n - 1), stats.t.sf(pooled[0] / error, n - 1)
    else:
        margin = pooled[1:].std(ddof=1) * stats.norm.isf(alpha / 2)
        p = resampling_p(pooled[0], pooled[1:])
    interval = {"excess": pooled[0], "low": pooled[0] - margin, "high": pooled[0] + margin}
    values = {"r": draws[:, 0].mean(), **interval, "p": p}
    return {**{name: float(value) for name, value in values.items()}, "subjects": n}
