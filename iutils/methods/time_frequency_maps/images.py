"""Single trials as smooth images of their change in power, ready for a linear model."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from iutils._mne_input import takes_epochs
from iutils.spectral.transforms import morlet, morlet_wavelet
from iutils.spectral.windows import within
from iutils.stats.glm import smooth_images

_STEP = 0.005  # seconds between the wavelet coefficients that are smoothed
_PIXELS_PER_FWHM = 6
_FEW = 12  # an octave with fewer frequencies is quicker through an FFT
_BLOCK = 64  # trials whose unsmoothed maps are in memory at once


@takes_epochs
def power_images(
    epochs: np.ndarray,
    times: np.ndarray,
    freqs: np.ndarray,
    window: Sequence[float] = (-0.2, 0.5),
    baseline: Sequence[float] = (-0.2, 0.0),
    *,
    n_cycles: float = 7.0,
    fwhm: Sequence[float] = (12.0, 0.096),
) -> tuple[np.ndarray, np.ndarray]:
    """Morlet power of each trial in decibels from its own baseline, cropped and smoothed.

    These are the images of Sato et al. (2018).

    Parameters
    ----------
    epochs : ndarray, shape (trials, samples)
        One channel. The samples must reach three standard deviations of the longest wavelet,
        ``3 * n_cycles / (2 π freqs[0])`` seconds, beyond both `window` and `baseline`.
    times : ndarray, shape (samples,)
        Seconds from the event.
    freqs : ndarray, shape (freqs,)
        Evenly spaced and rising, in hertz.
    window, baseline : (start, stop)
        In seconds. The baseline may lie outside the window.
    n_cycles : float
        As in `morlet`.
    fwhm : (hertz, seconds)
        Full width at half maximum of the Gaussian smoothing; 0 leaves an axis alone.

    Returns
    -------
    images : float32 ndarray, shape (trials, freqs, image_times)
    image_times : ndarray
        About 5 ms apart, or a multiple of that which leaves six pixels to the FWHM.

    Examples
    --------
    >>> trials, times = example_raw.get_data()[:, :500], np.arange(-250, 250) / 250
    >>> power_images(trials, times, np.arange(20, 60, 2))[0].shape
    (8, 20, 44)
    """
    epochs, times, freqs = np.asarray(epochs), np.asarray(times), np.asarray(freqs, float)
    if epochs.ndim != 2 or not len(epochs) or times.shape != epochs.shape[1:] or times.size < 2:
        raise ValueError(
            f"epochs has shape {epochs.shape} and times {times.shape}; give one channel as "
            "(trials, samples), and the time of each sample."
        )
    spacing = np.diff(freqs)
    if not (spacing.size and freqs[0] > 0 and spacing[0] > 0 and np.allclose(spacing, spacing[0])):
        raise ValueError("freqs must be two or more positive, rising, evenly spaced frequencies.")
    if not np.ptp(epochs, axis=1).all():
        raise ValueError("A trial is flat, so its power has no logarithm; drop it.")
    sfreq = (len(times) - 1) / (times[-1] - times[0])
    if freqs[-1] >= sfreq / 2 or not np.isfinite(epochs).all():
        raise ValueError(
            f"Give finite epochs, and freqs below the Nyquist frequency, {sfreq / 2:g} Hz."
        )
    margin = 3 * n_cycles / (2 * np.pi * freqs[0])
    first, last = min(window[0], baseline[0]), max(window[1], baseline[1])
    if first - margin < times[0] - 2 / sfreq or last + margin > times[-1] + 2 / sfreq:
        raise ValueError(
            f"Wavelets at {freqs[0]:g} Hz need epochs from {first - margin:.2f} to "
            f"{last + margin:.2f} s, and these span {times[0]:.2f} to {times[-1]:.2f} s. Cut "
            "longer epochs, or raise the lowest frequency."
        )

    decim = max(1, round(_STEP * sfreq))
    samples = np.arange(np.abs(times).argmin() % decim, len(times), decim)
    samples = samples[within(times[samples], (first, last))]
    shown, resting = within(times[samples], window), within(times[samples], baseline)
    if shown.sum() < 2 or not resting.any():
        raise ValueError(f"The window {window} and baseline {baseline} must each last over 10 ms.")
    pixels = (fwhm[0] / spacing[0], fwhm[1] * sfreq / decim)
    every = max(1, int(pixels[1] / _PIXELS_PER_FWHM))
    # Cropping, subtracting the baseline and smoothing are linear: one matrix for each axis.
    unit = np.eye(len(samples), dtype=np.float32)
    over_time = smooth_images(unit[:, shown], (0, pixels[1]), (1, every))
    over_time -= resting[:, None] / np.float32(resting.sum())
    over_time *= np.float32(10 / np.log(10))  # the natural logarithm is several times quicker
    over_freqs = smooth_images(np.eye(len(freqs), dtype=np.float32), (0, pixels[0]))
    octaves = np.log2(freqs / freqs[0]).astype(int)
    n_slow = np.argmax(np.append(np.bincount(octaves)[octaves] >= _FEW, True))
    banks = [_bank(freqs[octaves == o], sfreq, n_cycles) for o in np.unique(octaves[n_slow:])]
    images = np.empty((len(epochs), len(freqs), over_time.shape[1]), np.float32)
    for first in range(0, len(epochs), _BLOCK):
        block = epochs[first : first + _BLOCK, samples[0] % decim :].astype(np.float32)
        at = slice(samples[0] // decim, samples[-1] // decim + 1)
        power = [_power(block, bank, at, decim) for bank in banks]
        if n_slow:
            slow = morlet(block, sfreq, freqs[:n_slow], n_cycles, decim=decim, output="power")
            power.insert(0, slow[..., at].transpose(2, 0, 1))
        level = np.concatenate(power, axis=2)
        np.log(np.maximum(level, np.finfo(np.float32).tiny, out=level), out=level)
        smoothed = np.tensordot(over_time, level, (0, 0)) @ over_freqs
        images[first : first + _BLOCK] = smoothed.transpose(1, 2, 0)
    return images, times[samples][shown][::every]


def _bank(freqs: np.ndarray, sfreq: float, n_cycles: float) -> np.ndarray:
    """``(lags, 2 * freqs)``: the wavelets' real parts, then their imaginary ones."""
    wavelets = [morlet_wavelet(freq, sfreq, n_cycles) for freq in freqs]
    bank = np.zeros((len(wavelets[0]), len(wavelets)), np.complex64)
    for column, wavelet in zip(bank.T, wavelets, strict=True):
        column[(len(bank) - len(wavelet)) // 2 :][: len(wavelet)] = wavelet
    return np.hstack([bank.real, bank.imag])


def _power(epochs: np.ndarray, bank: np.ndarray, at: slice, decim: int) -> np.ndarray:
    """``(moments, trials, freqs)``, as one matrix product for each moment that is wanted."""
    padded = np.pad(epochs, [(0, 0), (len(bank) // 2, len(bank) // 2)])
    parts = sliding_window_view(padded, len(bank), axis=1)[:, ::decim][:, at].swapaxes(0, 1) @ bank
    real, imaginary = np.split(np.square(parts, out=parts), 2, axis=2)
    return real + imaginary
