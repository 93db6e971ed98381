"""One number for each trial and channel pair, whose mean is the change in their coupling.

Every measure comes with a control that neither a shared signal without delay nor a channel's own
power can move: the part of the covariance that changes sign when time is reversed. It is taken
twice. An evoked response that varies by trial can move it until `without_response` is applied, and
a shared signal can move it afterwards, since each channel loses a different shape. A louder source
raises it and the PLV alike, so for the PLV it is taken a third time, for each unit of that power.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, signal

from iutils import preprocess
from iutils.spectral.bands import analytic_signal

Band = tuple[float, float]
_WHITENING_ORDER = 10
_FILTER_ORDER = 2  # a steeper filter rings from the reaction into the baseline
_TINY = 1e-30


@dataclass(frozen=True)
class Coupling:
    """What each trial shows in one window. Shapes begin with (trials, target, source)."""

    arrows: np.ndarray  # the mean of exp(i * phase difference): (bands, 1)
    out_of_phase: np.ndarray  # the imaginary part of the cross-spectrum: (twice, bands, 2)
    gain: np.ndarray  # regression weights of the source's past: (lags,)
    forward: np.ndarray  # covariance with the source's past: (twice, lags)
    power: np.ndarray  # of each channel: (trials, channels, bands)

    def __getitem__(self, trials: np.ndarray) -> "Coupling":
        return Coupling(*(values[trials] for values in vars(self).values()))


def growth(before: np.ndarray, after: np.ndarray, guide: np.ndarray | None = None) -> np.ndarray:
    """A score for each trial, whose mean is positive if the mean vector is longer `after`.

    A trial's change is projected on the direction that the *earlier* trials give. So if the mean
    does not change, every score has mean zero, however unlike the two windows' noise. A true
    change is underestimated while that direction is still uncertain.

    Parameters
    ----------
    before, after : ndarray, shape (trials, ..., components)
        Real or complex.
    guide : ndarray, optional
        Gives the direction, in place of ``before + after``.

    Examples
    --------
    >>> growth(np.full((3, 1), 0.25j), np.full((3, 1), 0.75j))
    array([0. , 0.5, 0.5])
    """
    earlier = np.zeros_like(after)
    np.cumsum((before + after if guide is None else guide)[:-1], axis=0, out=earlier[1:])
    length = np.maximum(np.linalg.norm(earlier, axis=-1), _TINY)
    return ((after - before) * earlier.conj()).real.sum(axis=-1) / length


def scores(
    before: Coupling, after: Coupling, bands: Sequence[Band]
) -> tuple[np.ndarray, np.ndarray]:
    """Scores (trials, target, source, measures), and their three controls on a further axis.

    The measures are the directed gain, the PLV over all `bands`, and the PLV in each band.
    """
    widths = np.ptp(bands, axis=1).astype(np.float32)
    weights = np.sqrt(widths / widths.sum())  # a wider band has more independent samples

    def by_band(first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
        whole = ((x * weights[:, None]).reshape(*x.shape[:-2], -1) for x in (first, second))
        return [growth(*whole), *np.moveaxis(growth(first, second), -1, 0)]

    # The two windows meet halfway, so that the conditions of a contrast can be given in any order.
    louder = np.sqrt(after.power.mean(axis=0) / before.power.mean(axis=0))[..., None]
    shape = (*before.gain.shape[:3], 2 + len(bands))
    values, controls = np.empty(shape, np.float32), np.empty((*shape, 3), np.float32)
    for to in range(shape[1]):  # a target at a time, to spare memory
        gain, arrows, apart, forward = (
            [getattr(x, name)[:, to] for x in (before, after)]
            for name in ("gain", "arrows", "out_of_phase", "forward")
        )
        one_way = [x.forward[:, to] - x.forward[:, :, to] for x in (before, after)]
        lagged = growth(one_way[0], one_way[1], forward[0] + forward[1])
        as_loud = apart[0][:, :, 1] * louder, apart[1][:, :, 1] / louder
        values[:, to] = np.stack([growth(*gain), *by_band(*arrows)], axis=-1)
        controls[:, to, ..., :2] = np.stack([lagged, *by_band(*apart)], axis=-2)
        controls[:, to, ..., 2] = np.stack([lagged[..., 1], *by_band(*as_loud)], axis=-1)
    return values, controls


def coupling(
    epochs: np.ndarray,
    labels: np.ndarray | None,
    sfreq: float,
    windows: Sequence[slice],
    bands: Sequence[Band],
    n_lags: int,
) -> list[Coupling]:
    """The coupling in each of `windows`. The mean response to each of `labels` is removed first."""
    induced = clean = epochs
    if labels is not None:
        induced = preprocess.remove_evoked(epochs, labels)
        inside = slice(windows[0].start, windows[-1].stop)
        clean = without_response(induced, epochs - induced, labels, inside, sfreq)
    each, alike = whitening_filters(clean)
    # One filter for all channels keeps a signal that they share without delay just that.
    own, same = whiten(clean, each), np.stack([whiten(induced, alike), whiten(clean, alike)])
    by_band = [_in_band(same, sfreq, windows, band) for band in bands]

    found = []
    for window in windows:
        arrows, out_of_phase, power = zip(*(band.pop(0) for band in by_band), strict=True)
        arrows, out_of_phase = np.stack(arrows, axis=-2), np.stack(out_of_phase, axis=-2)
        forward = np.moveaxis(lagged_covariance(same, window, n_lags)[..., 1:], 0, 3)
        gain = gains(own, window, n_lags)
        found.append(Coupling(arrows, out_of_phase, gain, forward, np.stack(power, axis=-1)))
    return found


def _in_band(
    twice: np.ndarray, sfreq: float, windows: Sequence[slice], band: Band
) -> list[tuple[np.ndarray, ...]]:
    """For each window: the mean arrow, the out-of-phase level and slope of the band, its power."""
    step = max(1, round(sfreq / (2 * sum(band))))  # a quarter of the middle frequency's period
    coarse = [slice(-(-w.start // step), -(-w.stop // step)) for w in windows]
    inside = slice(coarse[0].start, coarse[-1].stop)
    waves = analytic_signal(twice, sfreq, band, order=_FILTER_ORDER, decim=step)
    unit = waves[0] / np.maximum(np.abs(waves[0]), _TINY)
    waves /= waves[..., inside].std(axis=(1, 3), keepdims=True)
    # A delay can leave a band in phase on average, with its halves out of phase in opposite ways.
    # The sum of the neighbouring samples weighs the lower half positively, the upper negatively.
    tilted = np.roll(waves, 1, axis=-1) + np.roll(waves, -1, axis=-1)
    tilted /= tilted[..., inside].std()
    parts: list[tuple[np.ndarray, ...]] = []
    for window in coarse:
        level, slope = (_mean_products(x[..., window], waves[..., window]) for x in (waves, tilted))
        out_of_phase = np.stack([level.imag, (slope.imag - slope.imag.mT) / 2], axis=-1)
        arrow = _mean_products(unit[..., window], unit[..., window])[..., None]
        power = np.einsum("nii->ni", level[1]).real.copy()
        parts.append((arrow, np.moveaxis(out_of_phase, 0, 3), power))
    return parts


def lagged_covariance(epochs: np.ndarray, window: slice, n_lags: int) -> np.ndarray:
    """Of each target with each source 0 to `n_lags` samples before: (trials, ch, ch, lags)."""
    pasts = (epochs[..., window.start - lag : window.stop - lag] for lag in range(n_lags + 1))
    return np.stack([_mean_products(epochs[..., window], past) for past in pasts], axis=-1)


def gains(epochs: np.ndarray, window: slice, n_lags: int) -> np.ndarray:
    """Each trial's share of the regression of a target on one source's past (Haugh, 1976)."""
    covariance = lagged_covariance(epochs, window, n_lags)
    own = np.einsum("niik->ik", covariance[..., :-1]) / len(epochs)
    inverse = np.linalg.pinv(np.array([linalg.toeplitz(row) for row in own]), 1e-3, hermitian=True)
    return (covariance[..., 1:].swapaxes(1, 2) @ inverse).swapaxes(1, 2)


def whitening_filters(epochs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Filters that leave what a signal's past cannot predict: one a channel, and one for all."""
    n_fft = fft.next_fast_len(epochs.shape[2] + _WHITENING_ORDER, real=True)
    spectrum = fft.rfft(epochs * signal.windows.tukey(epochs.shape[2], 0.2).astype("f4"), n_fft)
    auto = fft.irfft((np.abs(spectrum) ** 2).mean(axis=0, dtype=float))[:, : _WHITENING_ORDER + 1]
    auto /= auto[:, :1]
    auto = np.vstack([auto, auto.mean(axis=0)])
    auto[:, 0] += 1e-5  # a floor, so that a band which the amplifier emptied stays empty
    filters = np.array([np.r_[1, -linalg.solve_toeplitz(row[:-1], row[1:])] for row in auto])
    return filters[:-1], np.tile(filters[-1], (epochs.shape[1], 1))


def whiten(epochs: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """Each channel through its causal filter, scaled to a variance of one."""
    result = np.zeros_like(epochs)
    for channel, taps in enumerate(filters.astype(epochs.dtype)):
        joined = np.convolve(epochs[:, channel].ravel(), taps)[: epochs[:, channel].size]
        # The first samples of a trial would draw on the trial before.
        result[:, channel, len(taps) :] = joined.reshape(len(epochs), -1)[:, len(taps) :]
    return result / result.std(axis=(0, 2))[:, None]


def without_response(
    induced: np.ndarray, evoked: np.ndarray, labels: np.ndarray, inside: slice, sfreq: float
) -> np.ndarray:
    """Take from each trial its own multiple of the mean response and of that response's slope.

    A response that varies in size or latency from trial to trial outlives the mean's removal.
    """
    samples, ramp = np.arange(induced.shape[2]), 0.1 * sfreq
    depth = np.minimum(samples - inside.start, inside.stop - samples) / ramp + 1
    taper = np.sin(np.pi / 2 * depth.clip(0, 1)).astype(induced.dtype) ** 2
    _, first, kind = np.unique(labels, return_index=True, return_inverse=True)
    waves = taper * analytic_signal(evoked[first], sfreq, (0, min(30, sfreq / 4))).real
    shapes = np.linalg.qr(np.stack([waves, np.gradient(waves, axis=-1)], axis=-1))[0][kind]
    return induced - (induced[:, :, None] @ shapes @ shapes.mT)[:, :, 0]


def _mean_products(targets: np.ndarray, sources: np.ndarray) -> np.ndarray:
    return targets @ sources.conj().mT / targets.shape[-1]
