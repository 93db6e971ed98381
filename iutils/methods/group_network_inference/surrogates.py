"""Surrogate data: the same spectra as the original, with the timing scrambled."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from iutils._mne_input import takes_epochs


@takes_epochs
def fourier_surrogates(
    data: np.ndarray, n_surrogates: int, seed: int | np.random.Generator = 0, *, shared: bool = True
) -> Iterator[np.ndarray]:
    """Yield copies of the data with a random phase added at every frequency.

    Parameters
    ----------
    data : ndarray, shape (..., channels, samples)
        Each entry of the leading axes (each trial) gets its own phases.
    n_surrogates : int
    seed : int or Generator
    shared : bool
        If true, all channels get the same phases (Prichard and Theiler, 1994). Every
        cross-spectrum is kept, so the null hypothesis is that coupling *does not change in time*.
        If false, each channel gets its own. Only the power spectra are kept, and the null
        hypothesis is that there is *no coupling*.

    Yields
    ------
    ndarray
        One surrogate at a time, of the data's shape; float32 if the data are.

    Examples
    --------
    >>> data = np.array([[1.0, 0, 0, 0]])
    >>> np.abs(np.fft.rfft(next(fourier_surrogates(data, 1)))).round(6)
    array([[1., 1., 1.]])
    """
    data = _checked(data, n_surrogates)
    rng, spectrum = np.random.default_rng(seed), fft.rfft(data)
    return (_scramble(spectrum, data.shape[-1], rng, shared) for _ in range(n_surrogates))


@takes_epochs
def shifted_surrogates(
    data: np.ndarray, n_surrogates: int, seed: int | np.random.Generator = 0
) -> Iterator[np.ndarray]:
    """Yield copies of the data with each trial rotated in time, all its channels together.

    This is a multivariate Fourier surrogate whose added phase grows in proportion to frequency.
    It keeps every cross-spectrum, and also the bursts and spikes that random phases smear out.
    The null hypothesis is that nothing is locked to the event.

    Parameters
    ----------
    data : ndarray, shape (..., channels, samples)
        Each entry of the leading axes (each trial) gets its own shift.
    n_surrogates : int
    seed : int or Generator

    Yields
    ------
    ndarray
        One surrogate at a time, of the data's shape and type.

    Examples
    --------
    >>> next(shifted_surrogates(np.array([[1, 2, 3, 4], [5, 6, 7, 8]]), 1))
    array([[4, 1, 2, 3],
           [8, 5, 6, 7]])
    """
    data, rng = _checked(data, n_surrogates), np.random.default_rng(seed)
    trials = data.reshape(-1, *data.shape[-2:])
    rotations = sliding_window_view(np.tile(trials, 2), data.shape[-1], axis=-1)
    rows = np.arange(len(trials))
    return (
        rotations[rows, :, rng.integers(data.shape[-1], size=len(rows))].reshape(data.shape)
        for _ in range(n_surrogates)
    )


@takes_epochs
def baseline_surrogates(
    epochs: np.ndarray,
    baseline: np.ndarray,
    n_surrogates: int,
    seed: int | np.random.Generator = 0,
    *,
    tiled: bool = False,
) -> Iterator[np.ndarray]:
    """Yield epochs filled with multivariate Fourier surrogates of each trial's baseline.

    These are two readings of Pidnebesna et al. (2022). They repeat the baseline's chance features
    through the epoch, so tests built on them fire too often. Prefer `shifted_surrogates`.

    Parameters
    ----------
    epochs : ndarray, shape (trials, channels, samples)
    baseline : ndarray of bool, shape (samples,)
        True for one run of samples.
    n_surrogates : int
    seed : int or Generator
    tiled : bool
        If true, repeat one surrogate. If false, join independent ones end to end.

    Yields
    ------
    ndarray, shape (trials, channels, samples)

    Examples
    --------
    >>> epochs = np.array([[[1.0, 1, 1, 9, 9, 9]]])
    >>> next(baseline_surrogates(epochs, np.arange(6) < 3, 1)).round(6)
    array([[[1., 1., 1., 1., 1., 1.]]])
    """
    inside, n_samples = np.flatnonzero(baseline), np.shape(epochs)[-1]
    if np.ndim(epochs) != 3 or np.shape(baseline) != (n_samples,) or len(inside) < 3:
        raise ValueError(
            "Give epochs as (trials, channels, samples), and baseline as one true or false for "
            "each sample, with at least 3 true."
        )
    # One piece lies exactly where the baseline was.
    lead = -inside[0] % len(inside)
    piece, sample = np.divmod(lead + np.arange(n_samples), len(inside))
    piece *= not tiled
    copies = np.repeat(epochs[:, None][..., inside], piece[-1] + 1, axis=1)
    return (
        pieces.transpose(0, 2, 1, 3)[:, :, piece, sample]
        for pieces in fourier_surrogates(copies, n_surrogates, seed)
    )


def _checked(data: np.ndarray, n_surrogates: int) -> np.ndarray:
    data = np.asarray(data)
    if data.ndim < 2 or data.shape[-1] < 3 or np.iscomplexobj(data):
        raise ValueError(
            "data must be real, of shape (..., channels, samples) with at least 3 samples; got "
            f"{data.dtype} of shape {data.shape}. For one signal pass data[np.newaxis]."
        )
    if not np.isfinite(data).all():
        raise ValueError("The data hold NaN or infinite values. Drop those trials or channels.")
    if n_surrogates < 1:
        raise ValueError(f"n_surrogates must be at least 1; got {n_surrogates}.")
    return data


def _scramble(
    spectrum: np.ndarray, n_samples: int, rng: np.random.Generator, shared: bool
) -> np.ndarray:
    shape = (*spectrum.shape[:-2], 1, spectrum.shape[-1]) if shared else spectrum.shape
    phase = 2 * np.pi * rng.random(shape, dtype=spectrum.real.dtype)
    turn = np.empty(shape, spectrum.dtype)
    turn.real, turn.imag = np.cos(phase), np.sin(phase)
    # The mean is kept. The Nyquist term must stay real, so it can only change sign.
    turn[..., 0] = 1
    if n_samples % 2 == 0:
        turn[..., -1] = np.where(phase[..., -1] < np.pi, 1, -1)
    return fft.irfft(spectrum * turn, n_samples, overwrite_x=True)
