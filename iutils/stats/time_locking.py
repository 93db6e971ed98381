"""Is anything locked in time to the events?"""

import numpy as np

from .._mne_input import takes_epochs
from .corrections import resampling_p


@takes_epochs
def rotation_test(
    values: np.ndarray, n_draws: int = 999, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Test where the mean over trials departs from the epoch's own level.

    Each draw rotates every trial in time by its own random amount, all channels together. Unlike
    flipping signs, that keeps the skew of the values, which real recordings have. It assumes that
    without a response no moment of the epoch is special.

    Parameters
    ----------
    values
        ``(trials, channels, time bins)``.

    Returns
    -------
    t, p : ndarray, shape (channels, time bins)
        The one-sample t, and its two-sided p-value against the largest |t| of each draw, which
        controls the family-wise error.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal(size=(40, 1, 20))
    >>> values[:, 0, 5] += 2
    >>> t, p = rotation_test(values)
    >>> int(t.argmax()), float(p.min())
    (5, 0.001)
    """
    if values.ndim != 3 or min(values.shape[::2]) < 2 or not np.isfinite(values).all():
        raise ValueError(
            f"Got values of shape {values.shape}. Give finite (trials, channels, time bins), with "
            "two or more trials and bins: lengthen the epoch if need be."
        )
    n_trials, _, n_bins = values.shape
    by_bin = (values - values.mean(axis=2, keepdims=True)).transpose(0, 2, 1).copy()

    def t_after(shifts: np.ndarray) -> np.ndarray:
        rotated = by_bin[np.arange(n_trials)[:, None], (np.arange(n_bins) - shifts) % n_bins]
        mean = rotated.mean(axis=0)
        variance = np.einsum("kbc,kbc->bc", rotated, rotated) / n_trials - mean**2
        return (mean / np.sqrt(np.maximum(variance, 1e-300) / (n_trials - 1))).T

    draws = np.random.default_rng(seed).integers(n_bins, size=(n_draws, n_trials, 1))
    t = t_after(np.zeros((n_trials, 1), int))
    return t, resampling_p(np.abs(t), [np.abs(t_after(shifts)).max() for shifts in draws])
