"""Phase locking across trials."""

import numpy as np

from .._mne_input import takes_epochs

# Complex numbers in one intermediate array; larger blocks fall out of the cache.
_BLOCK = 2**17


@takes_epochs
def plv(analytic: np.ndarray) -> np.ndarray:
    """Phase-locking value of every pair of channels, across trials (Lachaux et al., 1999).

    The magnitude of the mean over trials of ``exp(i (φ₁ − φ₂))``. It is 1 if the phase difference
    is the same in every trial, and about ``sqrt(π / (4 trials))``, not 0, for unrelated channels.

    Parameters
    ----------
    analytic : complex ndarray, shape (trials, channels, samples)
        Analytic signals or wavelet coefficients. More axes may follow the channels, as in
        (trials, channels, freqs, samples). An exact zero has no phase and adds nothing.

    Returns
    -------
    ndarray, shape (channels, channels, samples)
        Symmetric, from 0 to 1, in the precision of the input and with its trailing axes.

    Examples
    --------
    >>> phases = np.array([[[0, 0], [1, 0]], [[2, 0], [3, np.pi]]])  # two trials of two samples
    >>> plv(np.exp(1j * phases))[0, 1].round(2)
    array([1., 0.])
    """
    analytic = _checked(analytic)
    n_trials, n_channels = analytic.shape[:2]
    flat = analytic.reshape(n_trials, n_channels, -1)
    out = np.empty((flat.shape[2], n_channels, n_channels), flat.real.dtype)
    step = max(16, _BLOCK // (2 * n_trials * n_channels))
    for start in range(0, len(out), step):
        # Copied twice: transposing straight from the long rows would miss the cache at every step.
        unit = _phasors(flat[:, :, start : start + step].copy().transpose(2, 0, 1))
        np.abs(unit.mT @ unit.conj(), out=out[start : start + step])
    out /= n_trials
    np.minimum(out, 1, out=out)
    return np.moveaxis(out, 0, -1).reshape(n_channels, n_channels, *analytic.shape[2:])


def _checked(analytic: np.ndarray) -> np.ndarray:
    analytic = np.asarray(analytic)
    if not np.iscomplexobj(analytic):
        raise ValueError(
            "Phase locking needs complex signals. Transform them first, for example with "
            "spectral.morlet, or pass np.exp(1j * phase)."
        )
    if analytic.ndim < 3 or len(analytic) < 2 or analytic.size == 0:
        raise ValueError(
            "Phase locking needs shape (trials, channels, samples) with at least two trials; "
            f"got {analytic.shape}."
        )
    return analytic


def _phasors(analytic: np.ndarray) -> np.ndarray:
    """A contiguous copy scaled to length one."""
    unit = analytic.copy(order="C")
    length = np.abs(unit)
    if not np.isfinite(length).all():
        raise ValueError("The signals contain NaN or infinity. Drop those channels or trials.")
    unit *= 1 / np.maximum(length, np.finfo(length.dtype).tiny)
    return unit
