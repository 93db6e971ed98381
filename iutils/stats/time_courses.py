"""Tests across trials, corrected over channels and time."""

import numpy as np
import pandas as pd
from scipy import stats

from .._mne_input import takes_epochs
from .corrections import resampling_p
from .flips import Seed, sign_flips


@takes_epochs
def trial_test(
    a: np.ndarray, b: np.ndarray | None = None, *, n_draws: int = 2000, seed: Seed = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Many two-sided tests across trials, corrected together.

    Each draw reshuffles whole trials and keeps its largest |z|. That controls the family-wise
    error rate however the tests depend on each other.

    Parameters
    ----------
    a : ndarray, shape (trials, ...)
        Alone, paired differences: a t-test of their mean, by flipping signs. Signed ranks would
        take skewed differences for an effect, more often with more trials.
    b : ndarray, shape (other trials, ...)
        A second condition: a rank-sum test of `a` against `b`, by permuting the labels.
    n_draws, seed
        The number of reshuffles and their random seed.

    Returns
    -------
    z, p : ndarray, shape (...)
        `z` is positive where `a` is larger. For `a` alone it is ``sum(a) / sqrt(sum(a ** 2))``,
        which rises with t and has unit variance under the flips.

    Examples
    --------
    >>> changes = np.random.default_rng(0).normal([1, 0], 1, (40, 2))  # an effect on one channel
    >>> trial_test(changes)[1] < 0.05
    array([ True, False])
    """
    z, scores, draws = _scores(a, b, n_draws, seed)
    largest = np.concatenate([np.abs(part @ scores).max(axis=1) for part in draws])
    return z.reshape(np.shape(a)[1:]), resampling_p(np.abs(z), largest).reshape(np.shape(a)[1:])


@takes_epochs
def trial_runs(
    a: np.ndarray,
    b: np.ndarray | None,
    times: np.ndarray,
    hold: float = 0.05,
    *,
    n_draws: int = 2000,
    seed: Seed = 0,
) -> pd.DataFrame:
    """The stretches in which a test at each sample stays below p = 0.05 for `hold` seconds.

    Noise makes such runs too. Each run's mass, the sum of its |z|, is therefore compared with the
    largest mass in each reshuffle of the trials.

    Parameters
    ----------
    a, b : ndarray, shape (trials, samples) or (trials, channels, samples)
        As in `trial_test`; `b` may be None.
    times : ndarray, shape (samples,)
        Evenly spaced, in seconds.
    hold, n_draws, seed
        The shortest run that counts, the number of reshuffles and their random seed.

    Returns
    -------
    DataFrame
        One row a run: ``channel`` (an index), ``start`` and ``stop`` (s), ``sign``, ``mass`` and
        ``p``, corrected over channels and time. A small p says that there is an effect, not that
        it begins and ends where the run does.

    Examples
    --------
    >>> times = np.arange(100) / 100
    >>> trials = np.random.default_rng(0).normal(3 * (times >= 0.5), 1, (30, 100))
    >>> trial_runs(trials, None, times)[["start", "stop", "sign"]]
       start  stop  sign
    0    0.5  0.99     1
    """
    if np.ndim(a) not in (2, 3) or np.shape(a)[-1:] != np.shape(times) or len(times) < 2:
        raise ValueError(f"Give (trials, samples) and one time a sample; got {np.shape(a)}.")
    shortest = max(1, int(np.ceil(hold / (times[1] - times[0]) - 1e-6)))
    z, scores, draws = _scores(a, b, n_draws, seed)
    z = z.reshape(-1, len(times))
    largest = []
    for part in draws:
        row, _, _, mass = _runs((part @ scores).reshape(-1, len(times)), shortest)
        largest.append(np.zeros(len(part)))
        np.maximum.at(largest[-1], row // len(z), mass)
    row, first, last, mass = _runs(z, shortest)
    where = {"channel": row, "start": times[first], "stop": times[last]}
    p = resampling_p(mass, np.concatenate(largest))
    return pd.DataFrame(where | {"sign": np.sign(z[row, first]).astype(int), "mass": mass, "p": p})


def _scores(
    a: np.ndarray, b: np.ndarray | None, n_draws: int, seed: Seed
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Observed z, scores and blocks of reshuffled weights, such that ``weights @ scores`` is z.

    Reshuffling trials changes neither their ranks nor their sum of squares, so
    all draws are one matrix product.
    """
    groups = [_finite(group) for group in (a, b) if group is not None]
    shapes = [group.shape for group in groups]
    if any(not shape or shape[0] < 2 or shape[1:] != shapes[0][1:] for shape in shapes):
        raise ValueError(f"Give two or more trials a condition, all of one shape; got {shapes}.")
    if n_draws < 1:
        raise ValueError(f"n_draws is {n_draws}: give 1 or more.")
    values = np.concatenate(groups).reshape(sum(map(len, groups)), -1)
    rng, n = np.random.default_rng(seed), len(values)
    if b is None:
        scores = values / np.maximum(np.linalg.norm(values, axis=0), np.finfo(float).tiny)
        weights, draws = np.ones(n), sign_flips(n, n_draws, rng)
    else:
        scores = _unit(stats.rankdata(values, axis=0), 0)
        weights = np.sqrt(n - 1) * _unit((np.arange(n) < len(a)).astype(float), 0)
        draws = rng.permuted(np.tile(weights, (n_draws, 1)), axis=1)
    n_blocks = min(len(draws), 1 + len(draws) * scores.shape[1] // 2**20)
    return weights @ scores, scores, np.array_split(draws, n_blocks)


def _runs(z: np.ndarray, shortest: int) -> tuple[np.ndarray, ...]:
    """Row, first sample, last sample and mass of each long enough run of one sign in `z`."""
    threshold = stats.norm.isf(0.025)
    state = np.pad((z > threshold).astype(np.int8) - (z < -threshold), ((0, 0), (1, 1)))
    inside = state[:, 1:-1]
    row, first = np.nonzero((inside != 0) & (inside != state[:, :-2]))
    _, last = np.nonzero((inside != 0) & (inside != state[:, 2:]))
    summed = np.abs(z).cumsum(axis=1)
    mass = summed[row, last] - summed[row, first] + np.abs(z[row, first])
    return tuple(column[last - first + 1 >= shortest] for column in (row, first, last, mass))


def _unit(values: np.ndarray, axis: int) -> np.ndarray:
    """Centred and of length one. For ranks; a constant, which correlates with nothing, gives 0."""
    centred = values - values.mean(axis=axis, keepdims=True)
    length = np.linalg.norm(centred, axis=axis, keepdims=True)
    return np.divide(centred, length, out=np.zeros_like(centred), where=length > 1e-8)


def _finite(values: np.ndarray) -> np.ndarray:
    values = np.asarray(values, float)
    if not np.isfinite(values).all():
        raise ValueError("The data contain NaN or infinity. Drop those channels or trials first.")
    return values
