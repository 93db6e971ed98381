"""Correlation in sliding windows."""

import numba
import numpy as np

from .._mne_input import takes_epochs

# Trials that advance together; their running sums stay in the cache.
_TRIALS = 64


@takes_epochs
def sliding_correlation(epochs: np.ndarray, window: int, step: int = 1) -> np.ndarray:
    """Pearson correlation of every pair of channels in sliding windows, averaged over trials.

    Parameters
    ----------
    epochs : ndarray, shape (trials, channels, samples)
    window, step : int
        Length of a window and distance between window starts, in samples.

    Returns
    -------
    ndarray, shape (channels, channels, (samples - window) // step + 1)
        The signed mean of r. Window `k` starts at sample ``k * step``. As in `numpy.corrcoef`,
        a window in which a channel is constant gives NaN for that channel. Its magnitude is the
        time-resolved functional connectivity of Vila-Vidal et al. (2023).

    Examples
    --------
    >>> sliding_correlation(np.array([[[1.0, 2, 3, 2], [1, 2, 3, 4]]]), 2)[0, 1].round(3)
    array([ 1.,  1., -1.])
    """
    return _sliding(epochs, window, step, normalise=True)


@takes_epochs
def sliding_covariance(epochs: np.ndarray, window: int, step: int = 1) -> np.ndarray:
    """Covariance in V², with the arguments and shape of `sliding_correlation`.

    Like `numpy.cov` it divides by ``window - 1``. The diagonal holds the variances.

    Examples
    --------
    >>> sliding_covariance(np.array([[[1.0, 2, 3], [2, 4, 6]]]), 3)[0, 1].round(3)
    array([2.])
    """
    return _sliding(epochs, window, step, normalise=False)


def _sliding(epochs: np.ndarray, window: int, step: int, normalise: bool) -> np.ndarray:
    epochs = np.asarray(epochs)
    if epochs.ndim != 3 or epochs.size == 0 or np.iscomplexobj(epochs):
        raise ValueError(
            f"epochs must be real, of shape (trials, channels, samples); got {epochs.shape}."
        )
    n_trials, n_channels, n_samples = epochs.shape
    if window != int(window) or not 2 <= window <= n_samples:
        raise ValueError(
            f"window counts samples: give a whole number from 2 to {n_samples}, not {window}."
        )
    if step != int(step) or step < 1:
        raise ValueError(f"step counts samples: give a whole number of at least 1, not {step}.")
    window, step = int(window), int(step)
    total = np.zeros(((n_samples - window) // step + 1, n_channels, n_channels))
    for first in range(0, n_trials, _TRIALS):
        block = epochs[first : first + _TRIALS]
        # Without their offsets the sums stay small, and subtracting them loses no digits.
        offsets = block.mean(axis=2, dtype=float).T.copy()
        if not np.isfinite(offsets).all():
            raise ValueError("epochs contain NaN or infinity. Drop those channels or trials.")
        by_time = block.T.astype(np.result_type(block.dtype, np.float32), order="C")
        _add_windows(by_time, offsets, window, step, normalise, total)
    total /= n_trials
    return np.moveaxis(total, 0, -1)


@numba.njit(cache=True, fastmath={"reassoc", "contract"})
def _add_windows(
    x: np.ndarray, offsets: np.ndarray, window: int, step: int, normalise: bool, total: np.ndarray
) -> None:
    """Running sums: as the window moves, add the sample that enters and take off the one that left.

    `x` is (samples, channels, trials), so the innermost loops run along memory.
    """
    n_samples, n_channels, n_trials = x.shape
    products = np.zeros((n_channels, n_channels, n_trials))
    sums, new, old, scale, peak = np.zeros((5, n_channels, n_trials))
    for t in range(n_samples):
        for i in range(n_channels):
            for n in range(n_trials):
                new[i, n] = x[t, i, n] - offsets[i, n]
                old[i, n] = x[t - window, i, n] - offsets[i, n] if t >= window else 0.0
                sums[i, n] += new[i, n] - old[i, n]
            for j in range(i + 1):
                for n in range(n_trials):
                    products[i, j, n] += new[i, n] * new[j, n] - old[i, n] * old[j, n]
        start = t + 1 - window
        if start < 0 or start % step:
            continue
        for i in range(n_channels):
            for n in range(n_trials):
                spread = products[i, i, n] - sums[i, n] ** 2 / window
                peak[i, n] = max(peak[i, n], products[i, i, n])
                if not normalise:
                    scale[i, n] = (window - 1) ** -0.5
                elif spread > 1e-13 * peak[i, n]:  # anything less is rounding left in the sums
                    scale[i, n] = 1 / np.sqrt(spread)
                else:
                    scale[i, n] = np.nan
            for j in range(i + 1):
                value = 0.0
                for n in range(n_trials):
                    centred = products[i, j, n] - sums[i, n] * sums[j, n] * (1 / window)
                    value += centred * scale[i, n] * scale[j, n]
                total[start // step, i, j] += value
                total[start // step, j, i] = total[start // step, i, j]
