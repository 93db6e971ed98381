"""Single trials as smooth images of their change in power, ready for a linear model."""

from collections.abc import Sequence

import numpy as np

from iutils._mne_input import takes_epochs
from iutils.spectral.transforms import morlet
from iutils.spectral.windows import within
from iutils.stats.glm import smooth_images

_STEP = 0.005  # seconds between the wavelet coefficients that are smoothed
_PIXELS_PER_FWHM = 6
_BLOCK = 256  # trials whose unsmoothed maps are in memory at once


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
    at = slice(samples[0] // decim, samples[-1] // decim + 1)
    images = np.empty((len(epochs), len(freqs), over_time.shape[1]), np.float32)
    for first in range(0, len(epochs), _BLOCK):
        block = epochs[first : first + _BLOCK, samples[0] % decim :]
        level = morlet(block, sfreq, freqs, n_cycles, decim=decim, output="power", keep=at)
        np.log(np.maximum(level, np.finfo(np.float32).tiny, out=level), out=level)
        images[first : first + _BLOCK] = over_freqs.T @ (level @ over_time)
    return images, times[samples][shown][::every]
