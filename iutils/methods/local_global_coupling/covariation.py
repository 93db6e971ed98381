"""Tests of how two event-related measures go together."""

import numpy as np
from scipy import fft, stats

from iutils.stats.corrections import resampling_p
from iutils.stats.time_courses import Seed, _finite, _unit


def circular_shift_test(
    curves: np.ndarray, reference: np.ndarray, min_shift: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Spearman correlation of curves with a reference, against their circular shifts.

    For short, smooth curves no `min_shift` holds the level: few shifts are independent, and only
    the unshifted pair has its two seams aligned. `time_course_test` is the calibrated alternative.
    This is the test of Vila-Vidal et al. (2023, section 2.9).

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

    Examples
    --------
    >>> ramp = np.arange(10.0)
    >>> circular_shift_test(-ramp[None], ramp, 1)[1]
    array([0.1])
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

    Examples
    --------
    >>> x, y = np.random.default_rng(0).normal(np.arange(10), 3, (2, 30, 10))
    >>> time_course_test(x[:, None], y)[1] < 0.001
    array([ True])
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

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=30)
    >>> trial_correlation_test(-x[:, None], x, n_draws=99)[1]
    array([0.01])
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
