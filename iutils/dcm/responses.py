"""From single-trial spectra to the few time courses that a model is asked to explain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iutils._mne_input import takes_epochs
from iutils.dcm.forward import _time_step
from iutils.limits import require_memory
from iutils.spectral.transforms import morlet


@dataclass(frozen=True)
class Responses:
    """One subject's induced responses, as amplitudes of frequency modes.

    Attributes
    ----------
    y : ndarray, shape (conditions, times, states)
        State ``mode * n_regions + region`` is one mode of one region.
    times : ndarray, shape (times,)
        Evenly spaced seconds from the stimulus.
    design : ndarray, shape (conditions,)
        The value X that multiplies the modulatory couplings in each condition.
    modes : ndarray, shape (freqs, modes)
        Spectral profiles shared by all regions and conditions, orthonormal under ``weights``.
    scale : float
        The factor by which log amplitudes were multiplied to suit the priors.
    trial_covariance : ndarray, shape (times * states, times * states), or None
        Covariance of one trial about its condition's mean, in the units of ``y``.
    n_trials : ndarray, shape (conditions,), or None
        Trials averaged in each condition.
    weights : ndarray, shape (freqs,), or float
        How much each frequency counts; ``modes.T * weights`` projects a spectrum on the modes.
    baseline_covariance : ndarray, shape (states, states), or None
        Covariance of the error of the baseline, which all times and conditions share.
    """

    y: np.ndarray
    times: np.ndarray
    design: np.ndarray
    modes: np.ndarray
    scale: float = 1.0
    trial_covariance: np.ndarray | None = None
    n_trials: np.ndarray | None = None
    weights: np.ndarray | float = 1.0
    baseline_covariance: np.ndarray | None = None

    def __post_init__(self) -> None:
        _time_step(np.asarray(self.times))
        shape, n_modes = np.shape(self.y), self.modes.shape[1]
        if (
            len(shape) != 3
            or shape[:2] != (len(self.design), len(self.times))
            or shape[2] % n_modes
        ):
            raise ValueError(
                f"y has shape {shape}: give ({len(self.design)} conditions, {len(self.times)} "
                f"times, {n_modes} modes × regions)."
            )
        if not np.isfinite(self.y).all() or np.ptp(self.y) == 0:
            raise ValueError("y is constant or not finite: leave out flat or broken channels.")

    def spectra(self, states: np.ndarray) -> np.ndarray:
        """Turn states (..., times, states) into log amplitudes (..., regions, freqs, times)."""
        by_region = states.reshape(*states.shape[:-1], self.modes.shape[1], -1)
        return self.modes @ np.swapaxes(by_region, -1, -3) / self.scale

    def coupling_images(self, matrix: np.ndarray) -> np.ndarray:
        """Turn A or B into images (target region, source region, target freq, source freq).

        A pixel is the rate, in 1/s, at which log amplitude in one source frequency bin changes
        log amplitude at the target frequency. Sum over source bins for a whole band's effect.
        """
        n_modes = self.modes.shape[1]
        blocks = matrix.reshape(n_modes, len(matrix) // n_modes, n_modes, -1)
        return self.modes @ blocks.transpose(1, 3, 0, 2) @ (self.modes.T * self.weights)


@takes_epochs
def relative_amplitudes(
    epochs: np.ndarray,
    times: np.ndarray,
    freqs: np.ndarray,
    baseline: tuple[float, float],
    window: tuple[float, float],
    *,
    n_cycles: float = 5.0,
    step: float = 0.02,
) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's Morlet amplitude, in time bins, as a multiple of the mean baseline.

    Parameters
    ----------
    epochs : ndarray, shape (trials, regions, samples)
        The trials of every condition together, so that they share one baseline. They must reach
        2.5 wavelet standard deviations beyond `baseline` and `window`: 0.5 s for 5 cycles at 4 Hz.
    times : ndarray, shape (samples,)
        Seconds from the stimulus.
    freqs : ndarray, shape (freqs,)
        Hertz.
    baseline, window : (float, float)
        In seconds.
    n_cycles : float
    step : float
        Length of a bin in seconds, rounded to an even number of samples.

    Returns
    -------
    amplitudes : ndarray, shape (trials, regions, freqs, bins)
    centres : ndarray, shape (bins,)
        Seconds from the stimulus.

    Examples
    --------
    >>> times = np.arange(-1, 1, 1 / 400)
    >>> epochs = (np.where(times > 0, 2, 1) * np.cos(2 * np.pi * 40 * times))[None, None]
    >>> amplitudes, bins = relative_amplitudes(epochs, times, [40], (-0.4, -0.2), (0.2, 0.4))
    >>> round(float(amplitudes.mean()), 2)
    2.0
    """
    epochs, times, freqs = np.asarray(epochs), np.asarray(times, float), np.asarray(freqs, float)
    if epochs.ndim != 3 or epochs.shape[2] != len(times):
        raise ValueError(f"epochs has shape {epochs.shape}: give (trials, regions, {len(times)}).")
    sfreq = 1 / _time_step(times)
    decim = max(1, round(step * sfreq / 2))
    coarse = times[::decim]
    before, after = (
        np.flatnonzero((coarse > start + 1e-9) & (coarse < stop + 1e-9))
        for start, stop in (baseline, window)
    )
    if len(before) < 1 or len(after) < 8:
        raise ValueError(
            f"The baseline {baseline} must hold a sample, and the window {window} four bins of "
            f"{step:g} s. Lengthen them, within the epochs."
        )
    margin = 2.5 * n_cycles / (2 * np.pi * freqs.min())
    first, last = min(baseline[0], window[0]) - margin, max(baseline[1], window[1]) + margin
    if first < times[0] or last > times[-1]:
        raise ValueError(
            f"The epochs run from {times[0]:.3g} to {times[-1]:.3g} s, and the wavelets need "
            f"{first:.3g} to {last:.3g} s. Cut longer epochs, or raise the lowest frequency."
        )
    n_values = epochs[..., 0].size * len(freqs) * len(coarse)
    require_memory(6 * n_values, "Transforming these trials", "the number of trials or regions")
    start, stop = min(before[0], after[0]), max(before[-1], after[-1]) + 1
    power = morlet(
        epochs, sfreq, freqs, n_cycles, decim=decim, output="power", keep=slice(start, stop)
    )
    amplitude = np.sqrt(power, out=power)
    resting = amplitude[..., before[0] - start : before[-1] + 1 - start]
    level = resting.mean(axis=0, dtype=float).mean(axis=-1).astype(np.float32)
    if not level.all():
        raise ValueError(f"Region {np.argmin(level.min(axis=1))} is flat: leave that channel out.")
    early, late = after[:-1:2], after[1::2]
    paired = amplitude[..., early[0] - start : late[-1] + 1 - start]
    binned = paired[..., ::2] + paired[..., 1::2]
    binned /= 2 * level[..., None]
    return binned, (coarse[early] + coarse[late]) / 2


def induced_responses(
    trials: Sequence[np.ndarray],
    times: np.ndarray,
    n_modes: int = 4,
    *,
    design: np.ndarray | None = None,
    weights: np.ndarray | None = None,
    round_scale: bool = True,
    baseline_length: float | None = None,
) -> Responses:
    """Average the trials, take logs, keep the leading frequency modes, and measure the noise.

    Parameters
    ----------
    trials : sequence of ndarray, each (trials, regions, freqs, times)
        For each condition, amplitude over its baseline, as from `relative_amplitudes`. The
        conditions must share one baseline: the noise of separate ones would pass for an effect.
    times : ndarray, shape (times,)
        Evenly spaced seconds from the stimulus.
    n_modes : int
        Modes to keep.
    design : array_like, shape (conditions,), optional
        The value that multiplies B in each condition. The default for two conditions is +1/2 and
        -1/2, so that B is the first minus the second; for one condition it is 0. Keep it
        centred, or B can earn evidence by mending a misfit that the conditions share.
    weights : array_like, shape (freqs,), optional
        How much each frequency counts towards the modes; equal by default, as in SPM. On an
        evenly spaced grid, ``1 / freqs`` gives every octave the same say.
    round_scale : bool
        States are scaled to peak at 8. SPM rounds that factor to a power of ten, so the prior on
        C, and with it the evidence, jumps when the peak crosses 2.53. False does not round.
    baseline_length : float, optional
        Seconds over which the baseline of these trials was averaged. Its own sampling error then
        counts as noise, taken to be independent of the window's.

    Returns
    -------
    Responses

    Examples
    --------
    >>> times, rng = np.arange(25) / 50, np.random.default_rng(0)
    >>> rise = np.exp(np.exp(-4 * times) - np.exp(-20 * times))
    >>> trials = rise * rng.lognormal(0, 0.1, (30, 2, 5, 25))  # two regions that respond at once
    >>> induced_responses([trials[:15], trials[15:]], times, n_modes=2).y.shape
    (2, 25, 4)
    """
    times = np.asarray(times, float)
    trials = [np.asarray(condition) for condition in trials]
    shapes = [condition.shape for condition in trials]
    if len({s[1:] for s in shapes}) != 1 or len(shapes[0]) != 4 or shapes[0][3] != len(times):
        raise ValueError(
            f"The conditions have shapes {shapes}: give each as (trials, regions, freqs, "
            f"{len(times)} times), with the same regions and frequencies."
        )
    n_trials, n_freqs = np.array([s[0] for s in shapes]), shapes[0][2]
    if not n_trials.all():
        raise ValueError(f"The conditions have {n_trials} trials: leave out the empty one.")
    if not 1 <= n_modes <= n_freqs:
        raise ValueError(f"n_modes is {n_modes}: use 1 to {n_freqs}, the number of frequencies.")
    if design is None:
        if len(trials) > 2:
            raise ValueError(f"With {len(trials)} conditions, give a design value for each.")
        design = np.array([0.5, -0.5] if len(trials) == 2 else [0.0])

    means = np.array([condition.mean(axis=0, dtype=float) for condition in trials])
    if not (np.isfinite(means).all() and min(c.min() for c in trials) >= 0 and means.min() > 0):
        raise ValueError(
            "Amplitudes must be finite and positive. Divide by the baseline, take no logarithm, "
            "and leave out flat channels."
        )
    weights = np.ones(n_freqs) if weights is None else np.asarray(weights, float)
    if weights.shape != (n_freqs,) or not np.all(weights > 0):
        raise ValueError(f"weights must be {n_freqs} positive numbers, one for each frequency.")
    weights = weights / weights.mean()

    spectra = np.log(means)
    stacked = np.sqrt(weights)[:, None] * np.moveaxis(spectra, 2, 0).reshape(n_freqs, -1)
    modes = np.linalg.eigh(stacked @ stacked.T)[1][:, : -n_modes - 1 : -1]
    modes = modes * np.where(modes.sum(axis=0) < 0, -1, 1)  # the same signs on every machine
    modes = modes / np.sqrt(weights)[:, None]

    def to_states(maps: np.ndarray) -> np.ndarray:
        loadings = (modes.T * weights).astype(maps.dtype) @ maps
        return np.swapaxes(loadings, 1, 3).reshape(len(maps), len(times), -1)

    y = to_states(spectra)
    if not y.any():
        raise ValueError("Every amplitude equals its baseline: there is no response to model.")
    scale = 8 / np.abs(y).max()
    scale = 10.0 ** np.round(np.log10(scale)) if round_scale else scale
    # To first order, a trial moves the log of the mean by its relative deviation from that mean.
    deviations = [c / m.astype(np.float32) - 1 for c, m in zip(trials, means, strict=True)]
    residuals = scale * np.concatenate([to_states(d) for d in deviations], dtype=float)
    df = len(residuals) - len(trials)
    # With fewer trials the estimate is near singular, and its inverse would invent evidence.
    covariance = _stationary_covariance(residuals, df) if df >= 2 * y.shape[2] else None
    of_baseline = None
    if covariance is not None and baseline_length:
        count = max(1, round(baseline_length / _time_step(times)))
        blocks = covariance.reshape(2 * y.shape[1:])[:count, :, :count]
        of_baseline = blocks.mean(axis=(0, 2)) / n_trials.sum()
    return Responses(
        scale * y,
        times,
        np.asarray(design, float),
        modes,
        float(scale),
        covariance,
        n_trials,
        weights,
        of_baseline,
    )


def _stationary_covariance(residuals: np.ndarray, df: int) -> np.ndarray:
    """Covariance of (trials, times, states), taken to depend on the lag and not on the time.

    Relative to the mean, the noise hardly grows with the response, so all times can be pooled.
    Dividing every lag by the same count keeps the matrix positive definite.
    """
    n_trials, n_times, n = residuals.shape
    flat = residuals.reshape(n_trials, -1)
    products = (flat.T @ flat).reshape(n_times, n, n_times, n) / (df * n_times)
    by_lag = np.array([np.trace(products, lag, 0, 2) for lag in range(1 - n_times, n_times)])
    index = np.arange(n_times)
    blocks = by_lag[index - index[:, None] + n_times - 1]
    return blocks.transpose(0, 2, 1, 3).reshape(n_times * n, -1)
