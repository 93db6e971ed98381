"""Tests on event-related time courses, and on how two of them go together."""

import numpy as np
import pandas as pd
from scipy import fft, stats

from .corrections import resampling_p

Seed = int | np.random.Generator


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
    """
    z, scores, draws = _scores(a, b, n_draws, seed)
    largest = np.concatenate([np.abs(part @ scores).max(axis=1) for part in draws])
    return z.reshape(np.shape(a)[1:]), resampling_p(np.abs(z), largest).reshape(np.shape(a)[1:])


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


def circular_shift_test(
    curves: np.ndarray, reference: np.ndarray, min_shift: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Spearman correlation of curves with a reference, against their circular shifts.

    For short, smooth curves no `min_shift` holds the level: few shifts are independent, and only
    the unshifted pair has its two seams aligned. `time_course_test` is the calibrated alternative.

    Parameters
    ----------
    curves : ndarray, shape (channels, samples)
    reference : ndarray, shape (samples,)
    min_shift : int
        Every shift of at least this many samples, in either direction, enters the null.

    Returns
    -------
    rho, p : ndarray, shape (channels,)
        `p` is two-sided and uncorrected.
    shifted : ndarray, shape (channels, samples)
        The correlation after rolling each curve by 0, 1, 2, ... samples.
    """
    curves, reference = _finite(curves), _finite(reference)
    n_samples = reference.size
    if curves.ndim != 2 or curves.shape[1:] != reference.shape:
        raise ValueError(
            f"Give (channels, samples) and (samples,); got {curves.shape} and {reference.shape}."
        )
    if not 1 <= min_shift <= n_samples / 2:
        raise ValueError(f"min_shift is {min_shift}: give 1 to {n_samples // 2} samples.")
    x, y = (_unit(stats.rankdata(values, axis=-1), -1) for values in (curves, reference))
    shifted = fft.irfft(fft.rfft(x).conj() * fft.rfft(y), n_samples)
    null = shifted[:, min_shift : n_samples - min_shift + 1].T
    return shifted[:, 0], resampling_p(shifted[:, 0], null, "both"), shifted


def time_course_test(curves: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Do two trial-averaged time courses covary by more than their noise explains?

    The statistic is the covariance over time between one trial's curve and another trial's
    reference, averaged over all such pairs. Its standard error comes from leaving out one trial at
    a time. Trials are the sample, so the smoothness of the curves does not matter. Two responses
    that merely overlap in time pass: this is no evidence that they interact.

    Parameters
    ----------
    curves : ndarray, shape (trials, channels, samples)
    reference : ndarray, shape (trials, samples)

    Returns
    -------
    t, p : ndarray, shape (channels,)
        `p` is two-sided and uncorrected. It is too large when neither average has any shape.
    """
    x, y = _finite(curves), _finite(reference)
    if x.ndim != 3 or x.shape[::2] != y.shape or len(x) < 4:
        raise ValueError(
            "Give (trials, channels, samples) and (trials, samples), with 4 trials or more; "
            f"got {x.shape} and {y.shape}."
        )
    n = len(x)
    y = y - y.mean(axis=1, keepdims=True)  # centring one side centres the product
    own = np.einsum("nct,nt->nc", x, y)
    with_others = x @ y.sum(axis=0) + y @ x.sum(axis=0).T - 2 * own
    total = with_others.sum(axis=0) / 2
    left_out = (total - with_others) / ((n - 1) * (n - 2))
    error = np.sqrt((n - 1) * left_out.var(axis=0))
    t = np.divide(total / (n * (n - 1)), error, out=np.zeros_like(total), where=error > 0)
    return t, 2 * stats.t.sf(np.abs(t), n - 1)


def trial_correlation_test(
    values: np.ndarray, reference: np.ndarray, *, n_draws: int = 2000, seed: Seed = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Spearman correlation across trials, with slow drift removed and channels corrected together.

    Two measures that both drift through a session would correlate for that reason alone, so a
    cubic trend is taken out of the ranks first. The null permutes the trials of the reference and
    keeps the largest |rho| over channels.

    Parameters
    ----------
    values : ndarray, shape (trials, channels)
        Eight or more trials, in the order of the recording.
    reference : ndarray, shape (trials,)
    n_draws, seed
        The number of permutations and their random seed.

    Returns
    -------
    rho, p : ndarray, shape (channels,)
    """
    values, reference = _finite(values), _finite(reference)
    if values.ndim != 2 or values.shape[:1] != reference.shape or len(values) < 8:
        raise ValueError(
            "Give (trials, channels) and (trials,), with 8 trials or more; "
            f"got {values.shape} and {reference.shape}."
        )
    trend = np.linalg.qr(np.vander(np.linspace(-1, 1, len(values)), 4)).Q

    def detrended(columns: np.ndarray) -> np.ndarray:
        return _unit(columns - trend @ (trend.T @ columns), 0)

    x, y = (detrended(stats.rankdata(array, axis=0)) for array in (values, reference))
    permuted = np.random.default_rng(seed).permuted(np.tile(y, (n_draws, 1)), axis=1)
    largest = np.abs(x.T @ detrended(permuted.T)).max(axis=0)
    return y @ x, resampling_p(np.abs(y @ x), largest)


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
        weights, draws = np.ones(n), rng.choice([-1.0, 1.0], (n_draws, n))
    else:
        scores = _unit(stats.rankdata(values, axis=0), 0)
        weights = np.sqrt(n - 1) * _unit((np.arange(n) < len(a)).astype(float), 0)
        draws = rng.permuted(np.tile(weights, (n_draws, 1)), axis=1)
    n_blocks = min(n_draws, 1 + n_draws * scores.shape[1] // 2**20)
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
