"""Morlet and multitaper transforms that compute only the samples they return.

Both convolve the signal with a bank of complex kernels. Short kernels are laid on the signal at
each wanted sample, as one matrix product. Long ones go through an FFT. Keeping every `decim`-th
sample of a convolution is the same as cutting its spectrum into `decim` pieces and adding them up,
so we add first and run an inverse FFT that is `decim` times shorter. Nothing is approximated.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal import windows

from .._mne_input import takes_epochs

# Full smoothing bandwidth as a share of the frequency: f ± 0.34 f.
_BANDWIDTH = 2**0.75 - 1
_CYCLES = 6
_FIXED_FROM = 32.0
_FIXED_SECONDS = 0.2
# Complex numbers in one intermediate array; larger blocks fall out of the cache.
_BLOCK = 2**17
_EVERY = slice(None)


@takes_epochs
def morlet(
    data: np.ndarray,
    sfreq: float,
    freqs: np.ndarray,
    n_cycles: float | np.ndarray = 7.0,
    *,
    decim: int = 1,
    output: str = "complex",
    keep: slice = _EVERY,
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
    keep : slice
        Return only this stretch of those samples, which is quicker than cropping afterwards.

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
    return _convolve(data, kernels, decim, keep, power=output == "power")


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
    data: np.ndarray,
    sfreq: float,
    freqs: np.ndarray,
    *,
    decim: int = 1,
    output: str = "power",
    keep: slice = _EVERY,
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
    keep : slice
        As in `morlet`.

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
    return _convolve(data, kernels, decim, keep, power=output == "power")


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


def _convolve(
    data: np.ndarray, kernels: list[np.ndarray], decim: int, keep: slice, power: bool
) -> np.ndarray:
    """Convolve with one (tapers, odd length) bank a frequency; `power` averages over tapers."""
    data = np.asarray(data)
    if data.ndim == 0 or data.size == 0 or np.iscomplexobj(data):
        raise ValueError(f"data must be real, of shape (..., samples); got {data.shape}.")
    if decim < 1 or decim != int(decim):
        raise ValueError(f"decim must be a whole number of at least 1, not {decim}.")
    decim, signals = int(decim), data.reshape(-1, data.shape[-1])
    n_out = -(-signals.shape[1] // decim)
    wanted = range(n_out)[keep]
    if not wanted or wanted.step != 1:
        raise ValueError(f"keep is {keep}: give a stretch of the {n_out} samples, without a step.")
    if not np.isfinite(signals.sum(axis=1)).all():
        raise ValueError("data contain NaN or infinity. Drop those channels or trials first.")
    shape = len(signals), len(kernels), len(wanted)
    out = np.empty(shape, np.float32 if power else np.complex64)

    octaves, long = np.log2([bank.shape[1] for bank in kernels]).astype(int), []
    for octave in np.unique(octaves):
        banks = {index: kernels[index] for index, own in enumerate(octaves) if own == octave}
        length, count = max(bank.shape[1] for bank in banks.values()), sum(map(len, banks.values()))
        # The cost of each way, in multiplications for one kernel and signal.
        direct = len(wanted) * length * (1 + 8 / len(signals) + 8 / count)
        if direct < n_out * (400 + 6 * decim):
            _directly(signals, banks, decim, wanted, out)
        else:
            long += list(banks)
    if long:
        _through_fft(signals, {index: kernels[index] for index in sorted(long)}, decim, wanted, out)
    return out.reshape(*data.shape[:-1], *shape[1:])


def _directly(
    signals: np.ndarray, banks: dict[int, np.ndarray], decim: int, wanted: range, out: np.ndarray
) -> None:
    """Fill the rows of `out` that `banks` name, with a matrix product at each wanted sample."""
    half = max(bank.shape[1] for bank in banks.values()) // 2
    centred = np.roll(_wrapped(banks, 2 * half + 1), half, axis=1)
    matrix = centred.T[::-1].copy().view(np.float32)  # real and imaginary columns, in turn
    n_rows = min(len(signals), 128)
    n_moments = max(1, 2 * _BLOCK // (n_rows * matrix.shape[1]))
    first, stop = wanted[0] * decim - half, wanted[-1] * decim + half + 1
    padding = (0, 0), (max(-first, 0), max(stop - signals.shape[1], 0))
    for row in range(0, len(signals), n_rows):
        block = signals[row : row + n_rows, max(first, 0) : stop].astype(np.float32, copy=False)
        stretches = sliding_window_view(np.pad(block, padding), len(matrix), axis=1)[:, ::decim]
        for at in range(0, len(wanted), n_moments):
            result = (stretches[:, at : at + n_moments].swapaxes(0, 1) @ matrix).view(np.complex64)
            result = result if np.iscomplexobj(out) else _mean_power(result, banks)
            out[row : row + n_rows, list(banks), at : at + n_moments] = result.transpose(1, 2, 0)


def _through_fft(
    signals: np.ndarray, banks: dict[int, np.ndarray], decim: int, wanted: range, out: np.ndarray
) -> None:
    """As `_directly`. Lengths count output samples, and long signals go in overlapping pieces."""
    margin = -(-max(bank.shape[1] // 2 for bank in banks.values()) // decim)
    beside = max(wanted.start, -(-signals.shape[1] // decim) - wanted.stop)
    longest = max(8 * margin, 8192 // decim, 1)
    if len(wanted) <= longest:  # beyond the signal's ends, both margins can share their zeros
        needed = max(len(wanted), margin + 1) + margin + min(beside, margin)
        n_bins, stride = fft.next_fast_len(needed), len(wanted)
    else:
        n_bins = fft.next_fast_len(longest)
        stride = n_bins - 2 * margin
    # About 32 kernels make an efficient matrix product.
    groups: list[dict[int, np.ndarray]] = [{}]
    for index, bank in banks.items():
        if sum(map(len, groups[-1].values())) >= (32 if decim > 1 else 1):
            groups.append({})
        groups[-1][index] = bank
    spectra = [
        fft.fft(_wrapped(group, n_bins * decim) / decim).reshape(-1, decim, n_bins).T.copy()
        for group in groups
    ]
    n_rows = max(1, 2 * _BLOCK // (n_bins * max(decim, *(each.shape[2] for each in spectra))))

    for start in wanted[::stride]:
        length = min(stride, wanted.stop - start)
        at = slice(start - wanted.start, start - wanted.start + length)
        for row in range(0, len(signals), n_rows):
            rows = slice(row, row + n_rows)
            ahead = signals[rows, start * decim : (start + stride + margin) * decim]
            behind = signals[rows, max(0, start - margin) * decim : start * decim]
            block = np.zeros((len(ahead), n_bins * decim), np.float32)
            block[:, : ahead.shape[1]] = ahead
            block[:, block.shape[1] - behind.shape[1] :] = behind  # circular: the past goes last
            folded = fft.fft(block).reshape(len(block), decim, n_bins).transpose(2, 0, 1)
            folded = folded.copy() if decim > 1 else folded
            for group, gains in zip(groups, spectra, strict=True):
                product = folded @ gains if decim > 1 else folded * gains
                # With time last in memory, neither the FFT nor the copy has to stride.
                result = fft.ifft(product.transpose(1, 2, 0), overwrite_x=decim == 1)[..., :length]
                if not np.iscomplexobj(out):
                    result = _averager(group).T @ (result.real**2 + result.imag**2)
                out[rows, list(group), at] = result


def _wrapped(banks: dict[int, np.ndarray], length: int) -> np.ndarray:
    """All kernels as rows of `length`, centred on the first sample and wrapped around."""
    rows = []
    for bank in banks.values():
        rows.append(np.zeros((len(bank), length), np.complex64))
        rows[-1][:, np.arange(bank.shape[1]) - bank.shape[1] // 2] = bank
    return np.vstack(rows)


def _averager(banks: dict[int, np.ndarray]) -> np.ndarray:
    """``(kernels, banks)``: the weights of a mean over each bank's tapers."""
    counts = np.array([len(bank) for bank in banks.values()])
    return np.repeat(np.diag(1 / counts), counts, axis=0).astype(np.float32)


def _mean_power(coefficients: np.ndarray, banks: dict[int, np.ndarray]) -> np.ndarray:
    power = coefficients.real**2 + coefficients.imag**2
    return power if power.shape[-1] == len(banks) else power @ _averager(banks)
