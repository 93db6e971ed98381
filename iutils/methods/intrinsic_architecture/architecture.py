"""Is there one connectivity architecture, shared by cognitive states and frequency bands?"""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from iutils.stats.corrections import adjust_p, resampling_p

from .matrix_similarity import Seed, spatial_correlation

# With fewer subjects a t-test has next to no power, and each one's own error is used instead.
GROUP = 5
QUESTIONS = ["halves", "states", "bands"]
_SCENARIOS = {(False, False): "I", (True, False): "II", (False, True): "III", (True, True): "IV"}


class Estimate(NamedTuple):
    """A mean over subjects, its standard error, and the degrees of freedom of Student's t."""

    mean: float
    error: float
    df: float

    def interval(self, alpha: float = 0.05) -> tuple[float, float]:
        half = self.error * float(special.stdtrit(min(self.df, 1e9), 1 - alpha / 2))
        return self.mean - half, self.mean + half

    def p_above(self, level: float) -> float:
        return float(special.stdtr(min(self.df, 1e9), (level - self.mean) / max(self.error, 1e-12)))


def combine(values: ArrayLike, errors: ArrayLike) -> Estimate:
    """From five subjects on, their scatter gives the error. Below that, their own `errors` do."""
    values, n = np.asarray(values, float), np.size(values)
    if n >= GROUP:
        return Estimate(float(values.mean()), float(values.std(ddof=1) / np.sqrt(n)), n - 1)
    return Estimate(float(values.mean()), float(np.linalg.norm(errors) / n), np.inf)


def correspondence(
    matrices: np.ndarray,
    axes: Mapping[str, Sequence[str]],
    null: str = "fourier",
    distances: np.ndarray | None = None,
    n_draws: int = 500,
    seed: Seed = 0,
    *,
    ignore: np.ndarray | None = None,
) -> pd.DataFrame:
    """Test the spatial correlation of every pair of one subject's matrices.

    Parameters
    ----------
    matrices : array, shape (..., channels, channels)
    axes : mapping
        A name and labels for each leading axis, such as ``{"state": [...], "band": [...]}``.
    null, distances, n_draws, seed, ignore
        As for `spatial_correlation`.

    Returns
    -------
    DataFrame
        A row for each pair of matrices: their labels (``state_1``, ``state_2``, ...), ``r``, the
        mean and central 95% of its null (``null_mean``, ``null_low``, ``null_high``) and the
        one-sided, uncorrected ``p``. These are the lattices of Mostame and Sadaghiani (2021).

    Examples
    --------
    >>> same = np.array([np.corrcoef(example_raw.get_data())] * 2)
    >>> correspondence(same, {"state": ["rest", "task"]}, n_draws=19)["p"].tolist()
    [0.05]
    """
    if tuple(map(len, axes.values())) != np.shape(matrices)[:-2]:
        raise ValueError(f"axes must label each leading axis of shape {np.shape(matrices)}.")
    if n_draws < 1:
        raise ValueError(f"n_draws is {n_draws}: a test needs 1 or more.")
    labels = np.array(list(product(*axes.values())), object)
    flat = np.reshape(matrices, (len(labels), *np.shape(matrices)[-2:]))
    r, null_r = spatial_correlation(flat, null, distances, n_draws, seed, ignore=ignore)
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

    Examples
    --------
    >>> same = np.tile(np.corrcoef(example_raw.get_data()), (2, 3, 1, 1))
    >>> architecture_test([same], [same], [None])["r"].round(3).to_dict()
    {'halves': 1.0, 'states': 1.0, 'bands': 1.0}
    """
    if n_draws < 2:
        raise ValueError(f"n_draws is {n_draws}: an interval needs 2 or more.")
    rng = np.random.default_rng(seed)
    asked = [
        ask(states, split, null, apart, n_draws, rng)
        for states, split, apart in zip(static, halves, distances, strict=True)
    ]
    if not any("states" in one for one in asked):
        raise ValueError("No subject has two states: there is nothing to compare across states.")
    rows = [pooled([one[question] for one in asked if question in one]) for question in QUESTIONS]
    return pd.DataFrame(rows, index=QUESTIONS)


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

    Examples
    --------
    >>> test = pd.DataFrame({"p": {"halves": 0.001, "states": 0.002, "bands": 0.4}})
    >>> architecture_verdict([test])[0]
    'II'
    """
    worst = np.max([test.loc[QUESTIONS, "p"] for test in tests], axis=0)
    p = pd.Series(adjust_p(worst, "bonferroni"), QUESTIONS)
    return scenario_of(dict(p <= alpha)), p


def scenario_of(yes: Mapping[str, bool]) -> str:
    """The name of the answers to the three questions."""
    return _SCENARIOS[yes["states"], yes["bands"]] if any(yes.values()) else "none"


def ask(
    static: np.ndarray,
    halves: np.ndarray,
    null: str,
    distances: np.ndarray | None,
    n_draws: int,
    seed: Seed,
    ignore: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """For each question one subject's mean r, followed by its surrogates'."""
    (n_states, n_bands), both = static.shape[:2], np.concatenate([static, halves])
    low, high = distant_bands(n_bands)
    r, null_r = spatial_correlation(both, null, distances, n_draws, seed, ignore=ignore)
    every = np.concatenate([r[None], null_r])
    same_band = np.einsum("dsbtb->dst", every) / n_bands
    same_state = np.einsum("dsbsc->dsbc", every)[:, :n_states]
    draws = {"halves": same_band[:, -2, -1], "bands": same_state[..., low, high].mean(axis=(1, 2))}
    return draws | ({"states": same_band[:, 0, 1:n_states].mean(axis=1)} if n_states > 1 else {})


def pooled(draws: ArrayLike) -> dict[str, float]:
    """One test from (subjects, 1 + draws), in which the first column is the observed value."""
    draws = np.asarray(draws)
    excess = draws - draws[:, 1:].mean(axis=1, keepdims=True)
    fit, n = combine(excess[:, 0], excess[:, 1:].std(axis=1, ddof=1)), len(draws)
    p = fit.p_above(0) if n >= GROUP else resampling_p(fit.mean, excess[:, 1:].mean(axis=0))
    (low, high), r = fit.interval(), float(draws[:, 0].mean())
    return {"r": r, "excess": fit.mean, "low": low, "high": high, "p": float(p), "subjects": n}


def distant_bands(n_bands: int) -> tuple[np.ndarray, ...]:
    """The pairs of bands that are not neighbours."""
    if n_bands < 3:
        raise ValueError(f"Comparing bands that are not neighbours needs 3 or more, not {n_bands}.")
    return np.triu_indices(n_bands, 2)
