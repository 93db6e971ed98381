"""Sign flips: the null distribution of paired differences, of trials or of subjects."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from .corrections import resampling_p

Seed = int | np.random.Generator


def sign_flips(n: int, n_draws: int, seed: Seed) -> np.ndarray:
    """Rows of `n` signs, but for the observed all-plus row: all the rest, if `n_draws` allows."""
    if not isinstance(n_draws, int | np.integer) or n_draws < 1:
        raise ValueError(f"n_draws is {n_draws!r}: use a whole number, 1 or more.")
    if 2 ** int(n) <= n_draws + 1:
        return 1.0 - 2 * (np.arange(1, 2**n)[:, np.newaxis] >> np.arange(n) & 1)
    return 1.0 - 2 * np.random.default_rng(seed).integers(0, 2, (n_draws + 1, n), np.int8)[1:]


def smallest_p(n: int, n_draws: int) -> float:
    """The two-sided p-value that flipping `n` signs cannot go below."""
    return max(2.0 ** (1 - n), 1 / (1 + n_draws))


def mean_interval(values: ArrayLike) -> tuple[float, float] | None:
    """Student's 95% interval of the mean, leaving out NaN; None for fewer than two values.

    Examples
    --------
    >>> np.round(mean_interval([1, 2, 3]), 2)
    array([-0.48,  4.48])
    """
    known = np.asarray(values, float)
    known = known[~np.isnan(known)]
    if known.size < 2:
        return None
    half = stats.t.isf(0.025, known.size - 1) * known.std(ddof=1) / np.sqrt(known.size)
    return float(known.mean() - half), float(known.mean() + half)


def group_test(
    values: pd.DataFrame | ArrayLike, *, alpha: float = 0.05, n_draws: int = 2000, seed: Seed = 0
) -> pd.DataFrame:
    """Test the mean over subjects in many regions, which each subject covers only some of.

    The subject is the unit, so a result speaks of the population. Each draw flips the signs of
    whole subjects and keeps the most extreme region (Nichols and Holmes 2002). Regions are compared
    by the tail of Student's t, so that those with more subjects do not crowd out the rest. One
    extreme subject counts for no more than one sign.

    Parameters
    ----------
    values : DataFrame or array_like, shape (subjects, regions)
        NaN where a subject lacks a region. Without an effect the values must be symmetric about
        zero: a subject's mean over contacts is, and the value at their best contact is not.
    alpha : float
        A region with too few subjects to reach it is not tested, and costs the others nothing.
    n_draws, seed
        The number of flips and their random seed. If they suffice, every flip is made once.

    Returns
    -------
    DataFrame
        For each region, its ``subjects``, their ``mean`` with the 95% interval ``low`` to ``high``,
        ``t``, and a two-sided ``p`` that is corrected over regions, or NaN if it was not tested.

    Examples
    --------
    >>> table = pd.DataFrame({"V1": [2, 3, 1, 2, 4, 3, 2], "M1": [1, -1, 2] + [np.nan] * 4})
    >>> group_test(table)[["subjects", "mean", "p"]].round(3)
        subjects   mean      p
    V1         7  2.429  0.016
    M1         3  0.667    NaN
    """
    table = pd.DataFrame(values).astype(float)
    if np.isinf(table.to_numpy()).any():
        raise ValueError("A subject's value is infinite. Give NaN where there is no measurement.")
    counts, mean, error = table.count(), table.mean(), table.sem()
    half = stats.t.isf(0.025, counts - 1) * error
    summary = {"subjects": counts, "mean": mean, "low": mean - half, "high": mean + half}
    result = pd.DataFrame(summary | {"t": mean / error, "p": np.nan})
    tested = np.array([smallest_p(n, n_draws) <= alpha and n > 1 for n in counts], bool)
    if not tested.any():
        return result

    known = table.loc[:, tested].dropna(how="all").fillna(0).to_numpy()
    scores = known / np.maximum(np.linalg.norm(known, axis=0), np.finfo(float).tiny)
    sizes = counts.to_numpy()[tested]

    def surprise(total: np.ndarray, n: np.ndarray) -> np.ndarray:
        """Flips leave the sum of squares alone, so t follows from the sum of unit-length scores."""
        share = np.minimum(total**2 / n, 1 - 1e-12)
        return -stats.t.logsf(np.sqrt((n - 1) * share / (1 - share)), n - 1)

    signs = sign_flips(len(known), n_draws, seed)
    by_size = [surprise(np.abs(signs @ scores[:, sizes == n]).max(axis=1), n) for n in set(sizes)]
    observed = surprise(scores.sum(axis=0), sizes) * (1 - 1e-7)  # ties count, whatever the rounding
    result.loc[tested, "p"] = resampling_p(observed, np.max(by_size, axis=0))
    return result
