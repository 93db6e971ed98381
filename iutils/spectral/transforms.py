"""Morlet and multitaper transforms that compute only the samples they return.

Both convolve the signal with a bank of complex kernels. Keeping every `decim`-th sample of a
convolution is the same as cutting its spectrum into `decim` pieces and adding them up, so we add
first and run an inverse FFT that is `decim` times shorter. Nothing is approximated.
"""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.signal import windows

from .._mne_input import takes_epochs

# Full smoothing bandwidth as a share of the frequency: f ± 0.34 f.
_BANDWIDTH = 2**0.75 - 1
_CYCLES = 6
_FIXED_FROM = 32.0
_FIXED_SECONDS = 0.2
# Complex numbers in one intermediate array; larger blocks fall out of the cache.
_BLOCK = 2**20


@takes_epochs
def morlet(
    data: np.ndarray,
    sfreq: float,
    freqs: np.ndarray,
    n_cycles: float | np.ndarray = 7.0,
    *,
    decim: int = 1,
    output: str = "complex",
) -> np.ndarray:
    """Morlet wavelet transform (Tallon-Baudry et al. 1997).

    Parameters
    ----------
    data : ndarray, shape (..., samples)
        Real signals, taken to be zero beyond their ends.
    sfreq : float
        Sampling rate in Hz.
    freqs : ndarray, shape (freqs,)
        Centre frequencies in Hz.
    n_cycles : float or ndarray of shape (freqs,)
        The Gaussian envelope has a standard deviation of ``n_cycles / (2 π f)`` seconds and is
        cut at five of them.
    decim : int
        Return samples ``0, decim, 2 * decim, ...`` of the transform.
    output : {"complex", "power"}
        The coefficients (complex64) or their squared magnitude (float32).

    Returns
    -------
    ndarray, shape (..., freqs, ceil(samples / decim))
        Scaled so that ``A * cos(2 π f t + φ)`` gives magnitude `A` and angle ``2 π f t + φ``.

    Examples
    --------
    >>> wave = 3 * np.cos(2 * np.pi * 10 * np.arange(1000) / 250)
    >>> round(float(abs(morlet(wave, 250, [10])[0, 500])), 2)
    3.0
    """
    freqs = _checked_frequencies(freqs, sfreq)
    if output not in ("complex", "power"):
        raise ValueError(f'output must be "complex" or "power", not {output!r}.')
    cycles = np.asarray(n_cycles, float)
    if cycles.shape not in ((), freqs.shape) or not np.all(cycles > 0):
        raise ValueError(f"n_cycles must be positive, one value or one a frequency: {n_cycles}.")
    each = zip(freqs, np.broadcast_to(cycles, freqs.shape), strict=True)
    kernels = [morlet_wavelet(freq, sfreq, own)[None] for freq, own in each]
    return _convolve(data, kernels, decim, power=output == "power")


def morlet_wavelet(freq: float, sfreq: float, n_cycles: float = 7.0) -> np.ndarray:
    """The complex kernel of odd length that `morlet` uses at one frequency."""
    sigma = n_cycles / (2 * np.pi * freq)
    half = int(5 * sigma * sfreq)
    times = np.arange(-half, half + 1) / sfreq
    envelope = np.exp(-0.5 * (times / sigma) ** 2)
    envelope /= envelope.sum()
    wave = np.exp(2j * np.pi * freq * times)
    return 2 * envelope * (wave - envelope @ wave)  # blind to an offset even with few cycles


def multitaper_frequencies(sfreq: float) -> np.ndarray:
    """The 29 quarter-octave steps from 4 to 512 Hz, without those that `sfreq` cannot carry.

    A frequency is kept if its smoothing band, f ± 0.34 f, lies below the Nyquist frequency.

    Examples
    --------
    >>> multitaper_frequencies(250)[-3:].round()
    array([64., 76., 91.])
    """
    freqs = 4 * 2 ** (np.arange(29) / 4)
    return freqs[freqs * (1 + _BANDWIDTH / 2) < sfreq / 2]


def slepian_tapers(freq: float, sfreq: float) -> np.ndarray:
    """The tapers that `multitaper` uses at one frequency.

    They last 6 cycles below 32 Hz and 200 ms from there on, and smooth over f ± 0.34 f. Duration
    times bandwidth, rounded, less one, is their number: 3 up to 32 Hz and 69 at 512 Hz.

    Parameters
    ----------
    freq, sfreq : float
        Centre frequency and sampling rate in Hz.

    Returns
    -------
    ndarray, shape (tapers, samples)
        Orthonormal, of odd length, with the signs of `scipy.signal.windows.dpss`.

    Examples
    --------
    >>> slepian_tapers(128, 1000).shape
    (16, 201)
    """
    if not 0 < freq * (1 + _BANDWIDTH / 2) < sfreq / 2:
        raise ValueError(
            f"Smoothing over {freq:g} Hz ± 34% does not fit between 0 Hz and the Nyquist "
            f"frequency, {sfreq / 2:g} Hz. Use multitaper_frequencies(sfreq)."
        )
    seconds = _CYCLES / freq if freq < _FIXED_FROM else _FIXED_SECONDS
    return _dpss(2 * round(seconds * sfreq / 2) + 1, round(_BANDWIDTH * freq * seconds)).copy()


@takes_epochs
def multitaper(
    data: np.ndarray, sfreq: float, freqs: np.ndarray, *, decim: int = 1, output: str = "power"
) -> np.ndarray:
    """Adaptive multitaper transform: a few tapers for rhythms, many for broadband gamma.

    The estimator is Thomson's (1982), with the windows of Vila-Vidal et al. (2023).

    Parameters
    ----------
    data : ndarray, shape (..., samples)
        Real signals in volts, taken to be zero beyond their ends.
    sfreq : float
        Sampling rate in Hz.
    freqs : ndarray, shape (freqs,)
        Centre frequencies in Hz. `slepian_tapers` gives the window at each.
    decim : int
        Return samples ``0, decim, 2 * decim, ...`` of the transform.
    output : {"power", "first_taper", "taper_mean"}
        "power" is the mean over tapers of the one-sided spectral density in V²/Hz (float32).
        The others are complex64 coefficients, for phase: those of the bell-shaped first taper, or
        their mean over all tapers. That mean depends on the arbitrary sign of each taper, and its
        window is not centred.

    Returns
    -------
    ndarray, shape (..., freqs, ceil(samples / decim))
        Time is the centre of the window.

    Examples
    --------
    >>> multitaper(example_raw.get_data(), 250, [8, 64], decim=10).shape
    (8, 2, 1000)
    """
    freqs = _checked_frequencies(freqs, sfreq)
    if output not in ("power", "first_taper", "taper_mean"):
        raise ValueError(f'output must be "power", "first_taper" or "taper_mean", not {output!r}.')
    kernels = []
    for freq in freqs:
        tapers = slepian_tapers(freq, sfreq)
        if output == "first_taper":
            tapers = tapers[:1]
        elif output == "taper_mean":
            tapers = tapers.mean(axis=0, keepdims=True)
        half = tapers.shape[1] // 2
        # Convolution reverses its kernel; reversing here lays each taper forwards on the signal.
        bank = tapers[:, ::-1] * np.exp(2j * np.pi * freq * np.arange(-half, half + 1) / sfreq)
        bank -= bank.mean(axis=1, keepdims=True)  # Slepian tapers end abruptly and pass offsets
        kernels.append(bank * np.sqrt(2 / sfreq))
    return _convolve(data, kernels, decim, power=output == "power")


@lru_cache(maxsize=128)
def _dpss(length: int, time_bandwidth: int) -> np.ndarray:
    return windows.dpss(length, time_bandwidth / 2, time_bandwidth - 1)


def _checked_frequencies(freqs: np.ndarray, sfreq: float) -> np.ndarray:
    freqs = np.atleast_1d(np.asarray(freqs, float))
    if freqs.ndim != 1 or not freqs.size or not np.all((freqs > 0) & (freqs < sfreq / 2)):
        raise ValueError(
            f"freqs must be a list of frequencies above 0 and below the Nyquist frequency, "
            f"{sfreq / 2:g} Hz; got {freqs}."
        )
    return freqs


def _convolve(data: np.ndarray, kernels: list[np.ndarray], decim: int, power: bool) -> np.ndarray:
    """Convolve with one (tapers, odd length) bank a frequency; `power` averages over tapers."""
    data = np.asarray(data)
    if data.ndim == 0 or data.size == 0 or np.iscomplexobj(data):
        raise ValueError(f"data must be real, of shape (..., samples); got {data.shape}.")
    if decim < 1 or decim != int(decim):
        raise ValueError(f"decim must be a whole number of at least 1, not {decim}.")
    decim = int(decim)
    signals = data.reshape(-1, data.shape[-1])
    n_out = -(-signals.shape[1] // decim)
    out = np.empty((len(signals), len(kernels), n_out), np.float32 if power else np.complex64)

    # From here lengths count output samples. Long signals go in overlapping pieces.
    margin = -(-max(bank.shape[1] // 2 for bank in kernels) // decim)
    longest = max(8 * margin, 8192 // decim, 1)
    if n_out <= longest:
        n_bins, stride = fft.next_fast_len(max(n_out, margin + 1) + margin), n_out
    else:
        n_bins = fft.next_fast_len(longest)
        stride = n_bins - 2 * margin
    groups = _kernel_spectra(kernels, n_bins, decim)
    widest = max(decim, *(spectra.shape[2] for _, spectra, _ in groups))
    n_rows = max(1, _BLOCK // (n_bins * widest))

    pieces = [(row, start) for row in range(len(signals)) for start in range(0, n_out, stride)]
    for first in range(0, len(pieces), n_rows):
        batch = pieces[first : first + n_rows]
        block = np.zeros((len(batch), n_bins * decim), np.float32)
        for piece, (row, start) in zip(block, batch, strict=True):
            ahead = signals[row, start * decim : (start + stride + margin) * decim]
            behind = signals[row, max(0, start - margin) * decim : start * decim]
            piece[: len(ahead)] = ahead
            piece[len(piece) - len(behind) :] = behind  # the FFT is circular: the past goes last
        if not np.isfinite(block).all():
            raise ValueError("data contain NaN or infinity. Drop those channels or trials first.")
        folded = fft.fft(block).reshape(len(batch), decim, n_bins).transpose(2, 0, 1).copy()
        for where, spectra, averager in groups:
            product = folded * spectra if decim == 1 else folded @ spectra
            result = fft.ifft(product, axis=0, overwrite_x=True)[:stride]
            if power:
                parts = result.view(np.float32).reshape(stride * len(batch), -1)
                result = (np.square(parts, out=parts) @ averager).reshape(stride, len(batch), -1)
            for index, (row, start) in enumerate(batch):
                out[row, where, start : start + stride] = result[: n_out - start, index].T
    return out.reshape(*data.shape[:-1], len(kernels), n_out)


def _kernel_spectra(
    kernels: list[np.ndarray], n_bins: int, decim: int
) -> list[tuple[slice, np.ndarray, np.ndarray]]:
    """Group the banks into about 32 kernels each, enough for an efficient matrix product.

    A group is its frequencies, its spectra (bins, decim, kernels), and the matrix that turns
    squared real and imaginary parts into the mean power at each frequency.
    """
    groups, first = [], 0
    for stop in range(1, len(kernels) + 1):
        banks = kernels[first:stop]
        counts = np.array([len(bank) for bank in banks])
        if counts.sum() < 32 and stop < len(kernels):
            continue
        centred = np.zeros((counts.sum(), n_bins * decim), np.complex64)
        for bank, end in zip(banks, counts.cumsum(), strict=True):
            half = bank.shape[1] // 2
            centred[end - len(bank) : end, np.arange(-half, half + 1)] = bank / decim
        spectra = fft.fft(centred, overwrite_x=True).reshape(-1, decim, n_bins).T.copy()
        averager = np.repeat(np.diag(1 / counts), 2 * counts, axis=0).astype(np.float32)
        groups.append((slice(first, stop), spectra, averager))
        first = stop
    return groups
