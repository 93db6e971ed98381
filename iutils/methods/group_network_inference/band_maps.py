"""Band-by-time maps of connectivity across trials, quick enough to repeat on surrogates."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from iutils._mne_input import takes_epochs
from iutils.connectivity.autoregression import VarModel, sliding_var
from iutils.connectivity.phase import plv
from iutils.spectral import analytic_signal

_FREQS_IN_BAND = 3  # a VAR's spectrum is smooth, so a few points give an octave's mean
_FREQS_TO_NYQUIST = 32

Bands = Sequence[tuple[float, float]]


@takes_epochs
def band_plv(epochs: np.ndarray, times: np.ndarray, bands: Bands, at: np.ndarray) -> np.ndarray:
    """Across-trial PLV in each band, at chosen moments.

    Phases come from `iutils.spectral.analytic_signal`, which spoils the ends of an epoch: cut
    epochs with a margin round the moments of interest (Lachaux et al., 1999).

    Parameters
    ----------
    epochs : ndarray, shape (trials, channels, samples)
    times : ndarray, shape (samples,)
        In seconds.
    bands : list of (low, high)
        In hertz.
    at : ndarray, shape (moments,)
        In seconds, within `times`. The nearest samples are taken.

    Returns
    -------
    ndarray, shape (channels, channels, bands, moments)

    Examples
    --------
    >>> epochs = np.random.default_rng(0).standard_normal((20, 1, 200)).repeat(2, axis=1)
    >>> band_plv(epochs, np.arange(200) / 200, [(16, 32)], [0.5])[0, 1].round(2)
    array([[1.]], dtype=float32)
    """
    sfreq = _rate(epochs, times, bands)
    samples = np.round((np.asarray(at, float) - times[0]) * sfreq).astype(int)
    if samples.min() < 0 or samples.max() >= len(times):
        raise ValueError(f"at must lie within the epoch, {times[0]:g} to {times[-1]:g} s.")
    return plv(_filtered(epochs, sfreq, bands, samples))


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

    Examples
    --------
    >>> from iutils.connectivity import dtf
    >>> epochs = np.random.default_rng(0).standard_normal((200, 2, 100))
    >>> epochs[:, 1, 2:] += epochs[:, 0, :-2]
    >>> band_flow(epochs, np.arange(100) / 500, [(16, 64)], [0.05], dtf)[1, 0].round(1)
    array([[0.5]])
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

    if first.min() < 0 or first.max() + length > len(times):
        raise ValueError(f"The windows must lie within the epoch, {times[0]:g} to {times[-1]:g} s.")
    copies = _filtered(epochs, sfreq, bands, np.arange(first.min(), first.max() + length), True)
    freqs = _midpoints(0, sfreq / 2, _FREQS_TO_NYQUIST)
    models = (sliding_var(x, order, first - first.min(), length) for x in np.moveaxis(copies, 2, 0))
    maps = [measure(model, freqs, sfreq).mean(axis=-1) for model in models]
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


def _filtered(
    epochs: np.ndarray, sfreq: float, bands: Bands, samples: np.ndarray, real: bool = False
) -> np.ndarray:
    """Analytic signals or, if `real`, band-passed ones: (trials, channels, bands, samples)."""
    key = tuple((float(low), float(high)) for low, high in bands)
    weights = _filter_matrix(epochs.shape[2], sfreq, key, tuple(samples.tolist()), real)
    result = np.asarray(epochs, weights.dtype).reshape(-1, epochs.shape[2]) @ weights
    return (result if real else result.view(np.complex64)).reshape(
        *epochs.shape[:2], len(bands), -1
    )


@lru_cache(maxsize=4)
def _filter_matrix(
    n_samples: int, sfreq: float, bands: Bands, samples: tuple[int, ...], real: bool
) -> np.ndarray:
    """`analytic_signal` is linear, so its answers to impulses make a matrix that filters."""
    # Band-passed VARs are close to singular, and need double precision.
    impulses = np.eye(n_samples, dtype=float if real else np.float32)
    answers = np.hstack([analytic_signal(impulses, sfreq, band)[:, samples] for band in bands])
    return np.ascontiguousarray(answers.real) if real else answers.copy("C").view(np.float32)
