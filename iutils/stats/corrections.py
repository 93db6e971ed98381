"""P-values from resampling, and corrections for many tests."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats


def resampling_p(
    observed: ArrayLike, null: ArrayLike, tail: Literal["greater", "less", "both"] = "greater"
) -> np.ndarray:
    """``(1 + hits) / (1 + draws)``, where a hit is a draw at least as extreme as `observed`.

    `null` is ``(draws, ...)`` and each draw broadcasts against `observed`. ``"both"`` compares
    absolute values, so it suits a null distribution centred on zero. Where `observed` is NaN, so is
    p; a NaN draw counts as a hit (Phipson and Smyth 2010).

    Examples
    --------
    >>> float(resampling_p(2.5, [0, 1, 2, 3]))
    0.4
    """
    directions = {"greater": np.positive, "less": np.negative, "both": np.abs}
    if tail not in directions:
        raise ValueError(f"tail is {tail!r}: give one of {', '.join(directions)}.")
    value = directions[tail](np.asarray(observed, float))
    draws = directions[tail](np.asarray(null, float))
    draws = np.expand_dims(draws, tuple(range(1, value.ndim - draws.ndim + 2)))
    # A draw that ties with the data must count, whatever the rounding.
    hits = (~(draws < value - 1e-12 * np.abs(np.nan_to_num(value)))).sum(axis=0)
    return np.where(np.isnan(value), np.nan, (1 + hits) / (1 + len(draws)))[()]


def adjust_p(p: ArrayLike, method: Literal["bonferroni", "hochberg", "fdr"]) -> np.ndarray:
    """P-values adjusted over the whole array, to be compared with the level as they are.

    ``"bonferroni"`` and ``"hochberg"`` control the family-wise error rate, and ``"fdr"``
    (Benjamini-Hochberg) the false discovery rate. NaN marks a test that was not made: it stays NaN
    and is not counted.

    Examples
    --------
    >>> adjust_p([0.01, 0.04], "bonferroni")
    array([0.02, 0.08])
    """
    adjusted = np.array(p, float)
    made = ~np.isnan(adjusted)
    values = adjusted[made]
    if np.any((values < 0) | (values > 1)):
        raise ValueError("Some p-values lie outside 0 to 1. Mark tests not made with NaN.")
    count = values.size
    rank = np.arange(count, 0, -1)
    factors = {"bonferroni": count, "hochberg": count - rank + 1, "fdr": count / rank}
    if method not in factors:
        raise ValueError(f"method is {method!r}: give one of {', '.join(factors)}.")
    largest_first = np.argsort(-values)
    values[largest_first] = np.minimum.accumulate(values[largest_first] * factors[method])
    adjusted[made] = np.minimum(values, 1)
    return adjusted


def binomial_interval(hits: int, n: int, confidence: float = 0.95) -> tuple[float, float]:
    """The exact (Clopper-Pearson) interval of a rate seen as `hits` in `n` runs.

    Examples
    --------
    >>> np.round(binomial_interval(10, 200), 3)
    array([0.024, 0.09 ])
    """
    interval = stats.binomtest(int(hits), int(n)).proportion_ci(confidence)
    return float(interval.low), float(interval.high)
