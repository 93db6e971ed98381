"""Band-by-time maps of connectivity across trials, quick enough to repeat on surrogates."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy import fft, signal

from iutils._mne_input import takes_epochs
from iutils.connectivity.autoregression import VarModel, sliding_var
from iutils.connectivity.phase import plv

_FREQS_IN_BAND = 3  # a VAR's spectrum is smooth, so a few points give an octave's mean
_FREQS_TO_NYQUIST = 32

Bands = Sequence[tuple[float, float]]


@takes_epochs
def band_plv(epochs: np.ndarray, times: np.ndarray, bands: Bands, at: np.ndarray) -> np.ndarray:
    """Across-trial PLV in each band, at chosen moments.

    Phases come from a zero-phase fourth-order Butterworth filter and the Hilbert transform. Both
    treat an epoch as periodic, so cut epochs with a margin round the moments of interest.

    Parameters
    ----------
    epochs : ndarray, shape (trials, channels, samples)
    times : ndarray, shape (samples,)
        In seconds.
    bands : list of (low, high)
        In hertz.
    at : ndarray, shape (moments,)
        In seconds, within `times`.

    Returns
    -------
    ndarray, shape (channels, channels, bands, moments)
    """
    sfreq = _rate(epochs, times, bands)
    offsets = np.asarray(at, float) - times[0]
    if offsets.min() < 0 or offsets.max() > (len(times) - 0.5) / sfreq:
        raise ValueError(f"at must lie within the epoch, {times[0]:g} to {times[-1]:g} s.")
    spectrum = fft.rfft(np.asarray(epochs, np.float32).reshape(-1, len(times)))
    analytic = np.empty((len(spectrum), len(bands), len(offsets)), np.complex64)
    for index, (low, high) in enumerate(bands):
        passed, kernel = _analytic_kernel(len(times), sfreq, low, high, tuple(offsets))
        np.matmul(spectrum[:, passed], kernel, out=analytic[:, index])
    return plv(analytic.reshape(*epochs.shape[:2], len(bands), -1))


@takes_epochs
def band_flow(
    epochs: np.ndarray,
    times: np.ndarray,
    bands: Bands,
    starts: np.ndarray,
    measure: Callable[[VarModel, np.ndarray, float], np.ndarray],
    *,
    window: float = 0.1,
    order: int = 10,
    bandpass: bool = False,
) -> np.ndarray:
    """A directed measure in each band and sliding window, from VARs fitted across trials.

    Parameters
    ----------
    epochs : ndarray, shape (trials, channels, samples)
    times : ndarray, shape (samples,)
        In seconds.
    bands : list of (low, high)
        In hertz.
    starts : ndarray, shape (windows,)
        When each window opens, in seconds.
    measure : callable
        `dtf` or `pdc`.
    window : float
        Its length in seconds.
    order : int
        Of the VAR, in samples.
    bandpass : bool
        If false, fit one model to the unfiltered window and average the measure within each band.
        If true, fit one to each band-passed copy and average it over all frequencies, as
        Pidnebesna et al. (2022) did. Those fits are close to singular: see `check_var`.

    Returns
    -------
    ndarray, shape (target, source, bands, windows)
    """
    sfreq = _rate(epochs, times, bands)
    first, length = (
        np.round((np.asarray(starts) - times[0]) * sfreq).astype(int),
        round(window * sfreq),
    )
    if not bandpass:
        freqs = np.concatenate([_midpoints(low, high, _FREQS_IN_BAND) for low, high in bands])
        values = measure(sliding_var(epochs, order, first, length), freqs, sfreq)
        return np.moveaxis(values.reshape(*values.shape[:3], len(bands), -1).mean(axis=-1), 0, -1)

    spectrum, freqs = (
        fft.rfft(np.asarray(epochs, float)),
        _midpoints(0, sfreq / 2, _FREQS_TO_NYQUIST),
    )
    maps = []
    for low, high in bands:
        filtered = fft.irfft(spectrum * _gain(len(times), sfreq, low, high), len(times))
        maps.append(
            measure(sliding_var(filtered, order, first, length), freqs, sfreq).mean(axis=-1)
        )
    return np.moveaxis(np.array(maps), (0, 1), (2, 3))


def _rate(epochs: np.ndarray, times: np.ndarray, bands: Bands) -> float:
    if np.ndim(epochs) != 3 or epochs.shape[2] != len(times) or len(times) < 2:
        raise ValueError(
            f"epochs has shape {np.shape(epochs)}; give (trials, channels, samples) with one "
            f"sample for each of the {len(times)} times."
        )
    sfreq = round(float((len(times) - 1) / (times[-1] - times[0])), 6)
    if not len(bands) or not all(0 < low < high < sfreq / 2 for low, high in bands):
        raise ValueError(f"Give bands as (low, high) between 0 and {sfreq / 2:g} Hz; got {bands}.")
    return sfreq


def _midpoints(low: float, high: float, count: int) -> np.ndarray:
    return low + (high - low) * (np.arange(count) + 0.5) / count


@lru_cache(maxsize=64)
def _gain(n_samples: int, sfreq: float, low: float, high: float) -> np.ndarray:
    """Amplitude response of the Butterworth filter run forwards and backwards."""
    sos = signal.butter(4, (low, high), "bandpass", fs=sfreq, output="sos")
    return np.abs(signal.sosfreqz(sos, fft.rfftfreq(n_samples, 1 / sfreq), fs=sfreq)[1]) ** 2


@lru_cache(maxsize=64)
def _analytic_kernel(
    n_samples: int, sfreq: float, low: float, high: float, offsets: tuple[float, ...]
) -> tuple[slice, np.ndarray]:
    """The frequencies that a band passes, and the matrix that takes them to chosen moments."""
    gain = _gain(n_samples, sfreq, low, high)
    if gain.max() < 0.25:
        raise ValueError(
            f"Epochs of {n_samples / sfreq:.2f} s hold no frequency between {low:g} and {high:g} "
            "Hz. Cut longer epochs or leave the band out."
        )
    first, last = np.flatnonzero(gain > 1e-4)[[0, -1]]
    passed = slice(first, last + 1)
    waves = np.exp(2j * np.pi * np.outer(fft.rfftfreq(n_samples, 1 / sfreq)[passed], offsets))
    return passed, (gain[passed, None] * waves).astype(np.complex64)
