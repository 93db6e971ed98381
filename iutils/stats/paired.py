"""The paired permutation test."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._mne_input import takes_epochs
from .corrections import resampling_p
from .flips import sign_flips

# Draws are made in blocks of about this many values, so memory does not grow with the pairs.
_BLOCK_VALUES = 2**20


class PairedTest(NamedTuple):
    """The result of `paired_permutation_test`.

    Attributes
    ----------
    change : ndarray, shape (...)
        Mean or median over pairs of ``after - before``, in the unit of the data.
    p : ndarray, shape (...)
        Two-sided p-values, not corrected for their number.
    null : ndarray, shape (draws, ...)
        `change` for each swap of the labels.
    """

    change: np.ndarray
    p: np.ndarray
    null: np.ndarray


@takes_epochs
def paired_permutation_test(
    before: ArrayLike,
    after: ArrayLike,
    n_draws: int = 1000,
    seed: int | np.random.Generator = 0,
    *,
    statistic: Literal["mean", "median"] = "mean",
) -> PairedTest:
    """Test a change by swapping `before` and `after` within pairs, at random.

    A swap flips the sign of one difference. The test is exact if, without an effect, the
    differences are independent and symmetric about zero (Winkler et al. 2014). All tests share the
    same swaps, which keeps their dependence. If `n_draws` allows, every swap is made once.

    Parameters
    ----------
    before, after : array_like, shape (pairs, ...)
        One test is made for each position on the later axes.
    n_draws : int
        Number of random swaps. No p-value can be below ``1 / (1 + n_draws)``.
    seed : int or Generator
    statistic : {"mean", "median"}
        In a steady signal the mean difference is zero even if the differences are skewed. The
        median is not, and its test then fires more often with more pairs. It also cannot reach
        p < 0.05 with fewer than 10 pairs; the mean needs 6.

    Returns
    -------
    PairedTest

    Examples
    --------
    >>> test = paired_permutation_test(np.zeros(6), [1, 2, 1, 3, 2, 3])
    >>> float(test.change), float(test.p)
    (2.0, 0.03125)
    """
    before, after = np.asarray(before, float), np.asarray(after, float)
    if before.shape != after.shape or before.ndim == 0 or len(before) == 0:
        raise ValueError(
            f"before has shape {before.shape} and after {after.shape}: give the same one or more "
            "pairs on the first axis of both."
        )
    if not (np.isfinite(before).all() and np.isfinite(after).all()):
        raise ValueError("before or after holds NaN or infinity: drop those pairs from both.")
    if statistic not in ("median", "mean"):
        raise ValueError(f"statistic is {statistic!r}: give 'median' or 'mean'.")
    n_pairs = len(before)
    differences = np.ascontiguousarray((after - before).reshape(n_pairs, -1).T)
    signs = np.vstack([np.ones(n_pairs), sign_flips(n_pairs, n_draws, seed)])
    step = max(1, _BLOCK_VALUES // max(differences.size, 1))
    changes = np.empty((len(signs), len(differences)))
    for start in range(0, len(signs), step):
        flipped = signs[start : start + step, np.newaxis] * differences
        changes[start : start + step] = (
            flipped.mean(-1) if statistic == "mean" else _median(flipped)
        )
    changes = changes.reshape(len(signs), *before.shape[1:])
    return PairedTest(changes[0], resampling_p(changes[0], changes[1:], "both"), changes[1:])


def _median(values: np.ndarray) -> np.ndarray:
    # NumPy's vectorised sort is several times faster than np.median.
    values.sort()
    n = values.shape[-1]
    return (values[..., (n - 1) // 2] + values[..., n // 2]) / 2
