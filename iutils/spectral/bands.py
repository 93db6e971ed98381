"""Analytic signals of frequency bands: zero-phase Butterworth filter and Hilbert transform.

Filtering forwards and backwards multiplies the spectrum by the filter's squared gain, and the
Hilbert transform drops the negative frequencies. Both are done here in one pass over the spectrum.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy import fft, signal

from .._mne_input import takes_epochs

# Frequencies at which the filter passes less than this share of the amplitude are left out.
_NEGLIGIBLE_GAIN = 1e-6
# Padding lasts until the filter's ringing has fallen to this share.
_RINGING_LEFT = 1e-4
# Channels are transformed in blocks of about this many samples, which bounds temporary memory.
_BLOCK_SAMPLES = 2**21


@takes_epochs
def analytic_signal(
    data: np.ndarray, sfreq: float, band: Sequence[float], *, order: int = 4, decim: int = 1
) -> np.ndarray:
    """Band-pass a signal without phase shift and return its analytic signal.

    Away from the two ends this equals ``hilbert(sosfiltfilt(sos, data))[..., ::decim]`` in SciPy.
    The ends are padded by reflection and are unreliable for a few times ``1 / bandwidth`` seconds,
    so filter the continuous recording and cut epochs afterwards.

    Parameters
    ----------
    data : ndarray, shape (..., samples)
        Real signals. float32 is processed in single precision, which is about twice as fast.
    sfreq : float
        Sampling rate in hertz.
    band : (low, high)
        Edges in hertz, at which the amplitude is halved. ``low <= 0`` makes a low-pass filter.
        Each signal's mean is removed in either case.
    order : int
        Order as given to ``scipy.signal.butter``, for one of the two passes.
    decim : int
        Keep every ``decim``-th sample, starting with the first. The kept samples are exact at any
        ``decim``; they describe the envelope fully if ``sfreq / decim`` is at least about three
        times the bandwidth.

    Returns
    -------
    ndarray, shape (..., ceil(samples / decim))
        complex64 for float32 input, otherwise complex128. ``abs`` gives the envelope in the unit
        of ``data``, ``np.angle`` the phase, and the real part the band-passed signal.

    Examples
    --------
    >>> wave = 3 * np.cos(2 * np.pi * 10 * np.arange(1000) / 100)
    >>> round(float(abs(analytic_signal(wave, 100, (8, 12))[500])), 2)
    3.0
    """
    data = _checked(data, decim)
    design = _butterworth(band, sfreq, order)
    n_samples = data.shape[-1]
    lead, n_fft = _padding([design], n_samples, decim)
    first, gain = _gain(band, sfreq, order, n_fft, data.dtype)
    rows = data.reshape(-1, n_samples)
    out = np.empty((len(rows), -(-n_samples // decim)), np.result_type(data, np.complex64))
    for block in _blocks(len(rows), n_fft):
        analytic = _invert(_spectrum(rows[block], lead, n_fft), first, gain, n_fft, decim)
        out[block] = analytic[:, lead // decim :][:, : out.shape[1]]
    return out.reshape(*data.shape[:-1], out.shape[1])


def filter_bank(
    data: np.ndarray,
    sfreq: float,
    bands: Sequence[Sequence[float]] | np.ndarray,
    *,
    order: int = 4,
    decim: int = 1,
) -> Iterator[np.ndarray]:
    """Yield the analytic signal of one band after another, from one Fourier transform.

    Parameters
    ----------
    data, sfreq, order, decim
        As for `analytic_signal`.
    bands : sequence of (low, high)
        Band edges in hertz.

    Yields
    ------
    ndarray, shape (..., ceil(samples / decim))
        What `analytic_signal` returns for each band. Only the spectrum, which is the size of
        ``data``, is kept in between.

    Examples
    --------
    >>> wave = 3 * np.cos(2 * np.pi * 10 * np.arange(1000) / 100)
    >>> [round(float(abs(z[500])), 2) for z in filter_bank(wave, 100, [(8, 12), (20, 30)])]
    [3.0, 0.0]
    """
    data = _checked(data, decim)
    designs = [_butterworth(band, sfreq, order) for band in bands]
    shape, real = data.shape, data.dtype
    lead, n_fft = _padding(designs, shape[-1], decim)
    rows = data.reshape(-1, shape[-1])
    spectrum = np.empty((len(rows), n_fft // 2 + 1), np.result_type(real, np.complex64))
    for block in _blocks(len(rows), n_fft):
        spectrum[block] = _spectrum(rows[block], lead, n_fft)

    # An inner generator, so that bad input is refused at the call and `data` can be freed.
    def each_band() -> Iterator[np.ndarray]:
        for band in bands:
            first, gain = _gain(band, sfreq, order, n_fft, real)
            out = np.empty((len(spectrum), -(-shape[-1] // decim)), spectrum.dtype)
            for block in _blocks(len(spectrum), n_fft):
                analytic = _invert(spectrum[block], first, gain, n_fft, decim)
                out[block] = analytic[:, lead // decim :][:, : out.shape[1]]
            yield out.reshape(*shape[:-1], out.shape[1])

    return each_band()


def _checked(data: np.ndarray, decim: int) -> np.ndarray:
    data = np.asarray(data)
    if np.iscomplexobj(data):
        raise ValueError("data is complex: pass the real signal, not an analytic one.")
    if data.ndim == 0 or data.shape[-1] < 2:
        raise ValueError(f"data has shape {data.shape}: the last axis must be time, 2+ samples.")
    if not isinstance(decim, int | np.integer) or decim < 1:
        raise ValueError(f"decim is {decim!r}: use a whole number, 1 or more.")
    return data if data.dtype == np.float32 else data.astype(np.float64, copy=False)


def _butterworth(band: Sequence[float], sfreq: float, order: int) -> np.ndarray:
    """Check the band and return the poles of its filter."""
    if np.shape(band) != (2,) or not max(band[0], 0) < band[1]:
        raise ValueError(f"band is {band!r}: give (low, high) in hertz, with high above low and 0.")
    low, high = band
    if not high < sfreq / 2:
        raise ValueError(
            f"The band {low:g}-{high:g} Hz reaches half the sampling rate ({sfreq / 2:g} Hz): "
            "lower its upper edge."
        )
    if not isinstance(order, int | np.integer) or order < 1:
        raise ValueError(f"order is {order!r}: use a whole number, 1 or more.")
    return _poles(float(low), float(high), float(sfreq), int(order))


@lru_cache(maxsize=256)  # a recording of many short spans asks for each design again and again
def _poles(low: float, high: float, sfreq: float, order: int) -> np.ndarray:
    edges, kind = ((low, high), "bandpass") if low > 0 else (high, "lowpass")
    return signal.butter(order, edges, kind, fs=sfreq, output="zpk")[1]


def _padding(poles: list[np.ndarray], n_samples: int, decim: int) -> tuple[int, int]:
    """Samples to put in front, and the padded length; both multiples of `decim`."""
    slowest = max((np.abs(each).max() for each in poles), default=0.0)
    ringing = np.log(_RINGING_LEFT) / np.log(max(slowest, 0.5))
    lead = decim * int(np.ceil(min(ringing, 4 * n_samples) / decim))
    return lead, decim * fft.next_fast_len(-(-(n_samples + 2 * lead) // decim), real=True)


def _gain(
    band: Sequence[float], sfreq: float, order: int, n_fft: int, dtype: np.dtype
) -> tuple[int, np.ndarray]:
    """First frequency bin that matters, and the gain of filter and Hilbert transform from there."""
    # A digital Butterworth filter is the analogue one on a frequency axis warped by the tangent.
    warped = np.tan(np.pi * np.arange(1, (n_fft + 1) // 2) / n_fft)
    low, high = np.tan(np.pi * np.array([max(band[0], 0), band[1]]) / sfreq)
    distance = np.abs(warped - low * high / warped) / (high - low)
    bins = np.flatnonzero(distance < _NEGLIGIBLE_GAIN ** (-0.5 / order))
    if not bins.size:
        raise ValueError(
            f"The signal is too short to resolve {band[0]:g}-{band[1]:g} Hz: "
            "pass a longer one or widen the band."
        )
    return bins[0] + 1, (2 / (1 + distance[bins] ** (2 * order))).astype(dtype)


def _blocks(n_rows: int, n_fft: int) -> list[slice]:
    step = max(1, _BLOCK_SAMPLES // n_fft)
    return [slice(start, start + step) for start in range(0, n_rows, step)]


def _spectrum(rows: np.ndarray, lead: int, n_fft: int) -> np.ndarray:
    mean = rows.mean(axis=1, keepdims=True)
    if not np.isfinite(mean).all():
        raise ValueError("data holds NaN or infinity: drop those channels or filter around gaps.")
    padded = np.pad(rows - mean, [(0, 0), (lead, n_fft - lead - rows.shape[1])], mode="reflect")
    return fft.rfft(padded, overwrite_x=True)


def _invert(
    spectrum: np.ndarray, first: int, gain: np.ndarray, n_fft: int, decim: int
) -> np.ndarray:
    # Keeping every decim-th sample folds the spectrum onto itself. Folding first gives the same
    # samples from an inverse transform that is decim times shorter.
    n_out = n_fft // decim
    folded = np.zeros((len(spectrum), n_out), spectrum.dtype)
    gain = gain / gain.dtype.type(decim)
    start, end = first, first + len(gain)
    while start < end:
        stop = min(end, (start // n_out + 1) * n_out)
        target = slice(start % n_out, start % n_out + stop - start)
        folded[:, target] += spectrum[:, start:stop] * gain[start - first : stop - first]
        start = stop
    return fft.ifft(folded, overwrite_x=True)
