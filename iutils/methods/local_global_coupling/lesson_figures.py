"""Pictures of the ideas behind mFC, mPLV and their tests."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from iutils import spectral, viz

from .tables import z_score
from .trials import Trials

Curves = Mapping[str, np.ndarray]


def sharing(times: np.ndarray, pair: np.ndarray) -> Figure:
    """The first trial of (trials, 2, samples); and A against B in all, either side of zero."""
    figure, (wide, *clouds) = plt.subplots(1, 3, figsize=(10, 2.6), width_ratios=[3, 1, 1])
    wide.plot(times, pair[0].T, lw=0.9, label=["contact A", "contact B"])
    wide.axvline(0, color="black", lw=0.6)
    wide.set(xlabel="Time (s)", ylabel="Voltage (a.u.)", title="Two contacts stop sharing a source")
    for ax, title, part in zip(clouds, ["Before", "After"], [times < 0, times >= 0], strict=True):
        a, b = np.hstack(list(pair[..., part]))
        ax.plot(a, b, "k.", ms=1, alpha=0.4)
        ax.set(xlabel="A", ylabel="B", xticks=[], yticks=[])
        ax.set_title(f"{title}: r = {np.corrcoef(a, b)[0, 1]:.2f}")
    figure.legend(loc="outside lower left", ncols=2)
    return figure


def one_trial(trials: Trials, windows: Sequence[Sequence[float]]) -> Figure:
    """Up to eight contacts in the first trial, with `windows` shaded."""
    figure, ax = plt.subplots(figsize=(9, 3.2))
    rows = slice(None, None, -(-len(trials.contacts) // 8))
    signals, names = trials.signals, list(trials.contacts["name"][rows])
    viz.traces(ax, signals.times, signals.voltage[0, rows], names)
    for window in windows:
        ax.axvspan(window[0], window[1], color="0.92", zorder=0)
    ax.set_title("One trial, above 5 Hz")
    return figure


def arrows(lags: Curves) -> Figure:
    """For each moment, every trial's phase difference as an arrow, and their mean."""
    figure, axes = plt.subplots(1, len(lags), figsize=(6.4, 3), subplot_kw={"polar": True})
    for ax, (title, angles) in zip(axes, lags.items(), strict=True):
        mean = np.exp(1j * angles).mean()
        ax.vlines(angles, 0, 1, color="C0", lw=0.6, alpha=0.6)
        head = {"arrowstyle": "-|>", "color": "C1", "lw": 2.5, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", (np.angle(mean), abs(mean)), (0, 0), arrowprops=head)
        ax.set(ylim=(0, 1), yticks=[], xticks=np.arange(4) * np.pi / 2)
        ax.set_title(f"{title}: PLV = {abs(mean):.2f}")
    return figure


def correlation_and_covariance(times: np.ndarray, r: np.ndarray, covariance: np.ndarray) -> Figure:
    """Both, side by side, around a change at time zero."""
    figure, axes = plt.subplots(1, 2, figsize=(8, 2.4))
    for ax, curve, label, top in [
        (axes[0], r, "Correlation", 1),
        (axes[1], covariance, "Covariance", 2.6),
    ]:
        ax.plot(times, curve, color="black")
        ax.axvline(0, color="C1", lw=0.8)
        ax.set(xlabel="Time (s)", title=f"{label} of two contacts", ylim=(-0.1 * top, top))
    return figure


def onset(starts: np.ndarray, curve: np.ndarray, seconds: float) -> Figure:
    """Correlation in windows of `seconds` under both time labels, around a change at zero."""
    figure, ax = plt.subplots(figsize=(7, 2.6))
    ax.plot(starts + seconds / 2, curve, color="black", label="time = centre")
    ax.plot(starts, curve, "--", color="0.5", label="time = start")
    ax.axvline(0, color="C1", label="the true change")
    ax.set(xlim=(-0.8, 0.6), ylim=(-0.25, 0.8), xlabel="Time (s)", ylabel="Correlation")
    ax.set_title("A sudden loss of correlation, as sliding windows see it")
    ax.legend(loc="upper right")
    return figure


def shifts(
    grid: np.ndarray, local: np.ndarray, curve: np.ndarray, shifted: np.ndarray, seconds: float
) -> Figure:
    """`local` rolled by `seconds` over `curve`, and their correlation at every shift."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 2.5))
    step = grid[1] - grid[0]
    for values, colour in [(curve, "black"), (np.roll(local, round(seconds / step)), "C1")]:
        left.plot(grid, (values - values.mean()) / (values.std() or 1), color=colour)
    left.set(xlabel="Time (s)", ylabel="Standardised", title="mFC (black) and shifted high gamma")
    lags, rho = np.linspace(-0.5, 0.5, shifted.size) * step * grid.size, np.fft.fftshift(shifted)
    right.plot(lags, rho)
    right.axvspan(-0.2, 0.2, color="0.9", zorder=0)
    right.plot(seconds, np.interp(seconds, lags, rho, period=np.ptp(lags)), "o")
    right.set(
        xlabel="Shift (s)", ylabel="ρ", ylim=(-1, 1), title="Shifts outside the grey are the null"
    )
    return figure


def by_frequency(
    grid: np.ndarray,
    bands: Curves,
    freqs: np.ndarray,
    mplv: np.ndarray,
    baseline: tuple[float, float],
) -> Figure:
    """The mFC in `bands`, and the z-scored `mplv` (freqs, grid)."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.2))
    for label, values in bands.items():
        left.plot(grid, values, label=label)
    left.set(xlabel="Time (s)", ylabel="mFC", title="mFC in separate bands (Figure S2)")
    z = z_score(mplv, grid, baseline)
    viz.time_frequency(right, grid, freqs, z, "z against baseline", limits=(-10, 10), log=True)
    right.set_title("mPLV at every frequency (Figure 3b)")
    figure.legend(loc="outside lower left", ncols=4)
    return figure


def tapers(trials: Trials, curves: Curves) -> Figure:
    """The first taper and the mean of all at the lowest frequency, and the mPLV of each."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 2.8))
    sfreq = trials.signals.sfreq
    every = spectral.slepian_tapers(trials.slow[0], sfreq)
    lags = (np.arange(every.shape[1]) - every.shape[1] // 2) / sfreq
    for window, (label, curve) in zip([every[0], every.mean(axis=0)], curves.items(), strict=True):
        left.plot(lags, window, label=label)
        right.plot(trials.signals.grid, curve)
    left.set(xlabel="Lag (s)", ylabel="Weight", title="The mean of the tapers is lopsided")
    right.set(xlabel="Time (s)", ylabel="mPLV", title="The mPLV from each window")
    figure.legend(loc="outside lower left", ncols=2)
    return figure
