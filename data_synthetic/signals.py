"""Building blocks of a synthetic recording. All are float32 and have no unit."""

import numpy as np
from scipy import fft


def aperiodic(
    rng: np.random.Generator,
    n_channels: int,
    n_samples: int,
    sfreq: float,
    exponent: float = 2.2,
    knee: float = 5.0,
) -> np.ndarray:
    """Independent noises whose power is flat up to `knee` Hz and then falls as 1/f^`exponent`.

    Returns ``(channels, samples)``, with a variance of one.
    """
    n_fft = fft.next_fast_len(n_samples, real=True)
    power = 1 / (knee**exponent + fft.rfftfreq(n_fft, 1 / sfreq)[1:] ** exponent)
    return _noise(rng, n_channels, np.concatenate([[0], power]), n_fft)[:, :n_samples]


def band_noise(
    rng: np.random.Generator,
    n_channels: int,
    n_samples: int,
    sfreq: float,
    band: tuple[float, float],
    soft: bool = False,
) -> np.ndarray:
    """Independent noises with a flat spectrum in `band` (Hz) and nothing outside it.

    With `soft`, the spectrum is a smooth bump, at half power at the band's edges, as a brain's is.
    Returns ``(channels, samples)``, with a variance of one.
    """
    n_fft = fft.next_fast_len(n_samples, real=True)
    freqs = fft.rfftfreq(n_fft, 1 / sfreq)
    inside = (freqs > 0) & (freqs >= band[0]) & (freqs <= band[1])
    if not inside.any():
        raise ValueError(
            f"{n_samples} samples at {sfreq:g} Hz hold no frequency of the band {band}. "
            "Widen the band, or raise the rate or the duration."
        )
    power = inside.astype(float)
    if soft:
        low, high = band
        detuning = (freqs[1:] - low * high / freqs[1:]) / (high - low)
        power[1:] = 1 / (1 + detuning**4)
        power[power < 1e-5] = 0  # which spares drawing it
    return _noise(rng, n_channels, power, n_fft)[:, :n_samples]


def bursts(
    rng: np.random.Generator,
    n_channels: int,
    n_samples: int,
    sfreq: float,
    duration: float = 0.5,
    depth: float = 0.5,
) -> np.ndarray:
    """Independent positive envelopes that wax and wane about every `duration` seconds.

    `depth` is the standard deviation of the log envelope; 0 gives a constant. Returns
    ``(channels, samples)``, with a mean square of one.
    """
    step = max(1, int(duration * sfreq / 8))
    n_knots = max(n_samples // step + 2, 64)
    slow = band_noise(rng, n_channels, n_knots, sfreq / step, (0, 1 / duration))
    knots = np.exp(depth * slow - depth**2)
    fraction = np.arange(step, dtype=np.float32) / step
    between = knots[:, :-1, None] + np.diff(knots)[:, :, None] * fraction
    return between.reshape(n_channels, -1)[:, :n_samples]


def event_course(
    onsets: np.ndarray,
    window: tuple[float, float],
    n_samples: int,
    sfreq: float,
    weights: np.ndarray | float = 1.0,
    ramp: float = 0.05,
) -> np.ndarray:
    """A time course that is `weights` (one for each onset) during `window` and zero elsewhere.

    `window` is in seconds from each onset. The rise and the fall each take `ramp` seconds and lie
    inside it, so nothing precedes its start. Returns ``(samples,)``.
    """
    course = np.zeros(n_samples, np.float32)
    for onset, weight in zip(onsets, np.broadcast_to(weights, np.shape(onsets)), strict=True):
        start, stop = onset + window[0], onset + window[1]
        samples = np.arange(max(0, int(start * sfreq)), min(n_samples, int(stop * sfreq) + 1))
        depth = np.minimum(samples / sfreq - start, stop - samples / sfreq) / max(ramp, 1e-9)
        course[samples] += weight * np.sin(np.pi / 2 * np.clip(depth, 0, 1)) ** 2
    return course


def bump(lag: np.ndarray, width: float) -> np.ndarray:
    """A Gaussian of height one, `lag` seconds from its peak, with standard deviation `width`."""
    return np.exp(-0.5 * (lag / width) ** 2)


def _noise(rng: np.random.Generator, n_channels: int, power: np.ndarray, n_fft: int) -> np.ndarray:
    """Gaussian noise of unit variance, drawn in the frequency domain where `power` is not zero."""
    first, last = np.flatnonzero(power)[[0, -1]]
    gain = (n_fft / 2 * np.sqrt(power[first : last + 1] / power.sum())).astype(np.float32)
    draws = rng.standard_normal((n_channels, 2 * gain.size), np.float32).view(np.complex64)
    spectrum = np.zeros((n_channels, power.size), np.complex64)
    spectrum[:, first : last + 1] = draws * gain
    return fft.irfft(spectrum, n_fft, overwrite_x=True)
