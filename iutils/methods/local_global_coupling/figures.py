"""Figures of network-wide connectivity, and of its coupling with local activity."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from iutils.viz.bars import contact_bars
from iutils.viz.basic import matrix, time_frequency

Curves = dict[str, np.ndarray]


def mfc(
    times: np.ndarray, curve: np.ndarray, grid: np.ndarray, bands: Curves, window: Sequence[float]
) -> Figure:
    """The broadband mFC at the centres of 200 ms windows and at their starts; and `bands`."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.2), sharex=True)
    left.plot(times, curve, color="black", label="time = centre")
    left.plot(times - 0.1, curve, "--", color="0.6", label="time = start, as published")
    for label, values in bands.items():
        right.plot(grid, values, label=label)
    for ax, title in [(left, "Figure 3a: broadband"), (right, "Figure S2: by band")]:
        ax.axvspan(*window, color="0.93", zorder=0)
        ax.set(xlabel="Time (s)", ylabel="mFC", title=title)
    figure.legend(loc="outside lower center", ncols=6)
    return figure


def onset(starts: np.ndarray, curve: np.ndarray, seconds: float, truth: float) -> Figure:
    """Correlation in windows of `seconds` under both time labels, around a change at `truth`."""
    figure, ax = plt.subplots(figsize=(7, 2.6))
    ax.plot(starts + seconds / 2, curve, color="black", label="time = centre")
    ax.plot(starts, curve, "--", color="0.6", label="time = start")
    ax.axvline(truth, color="C1", label="the true change")
    ax.set(xlim=(-0.6, 0.9), ylim=(-0.2, 0.9), xlabel="Time (s)", ylabel="Correlation")
    ax.legend(loc="upper right")
    return figure


def mplv(
    times: np.ndarray, freqs: np.ndarray, z_map: np.ndarray, z: np.ndarray, band: Sequence[float]
) -> Figure:
    """The z-scored mPLV over frequency and time, and that of its mean over `band`."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3))
    time_frequency(left, times, freqs, z_map, "z", limits=(-10, 10), log=True)
    left.set_title("Figure 3b: mPLV against baseline")
    right.plot(times, z, color="black")
    right.axhspan(-3, 3, color="0.9", zorder=0)
    right.set(xlabel="Time (s)", ylabel="z", title=f"{band[0]:g}–{band[1]:g} Hz; grey is |z| < 3")
    return figure


def taper_signs(
    windows: Curves, sfreq: float, times: np.ndarray, curves: Sequence[np.ndarray]
) -> Figure:
    """Some windows, and in the same colours the mPLV that the first of them give."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 2.8))
    for label, window in windows.items():
        left.plot((np.arange(window.size) - window.size // 2) / sfreq, window, label=label)
    left.set(xlabel="Lag (s)", ylabel="Weight", title="The window at the lowest frequency")
    right.plot(times, np.transpose(curves))
    right.set(xlabel="Time (s)", ylabel="mPLV", title="A window that leans back sees changes late")
    figure.legend(loc="outside lower center", ncols=len(windows))
    return figure


def local_and_global(
    times: np.ndarray,
    local: np.ndarray,
    names: Sequence[str],
    window: Sequence[float],
    curves: dict[str, np.ndarray],
    title: str,
) -> Figure:
    """Relative power ``(contacts, times)``, sorted by its mean in `window`, above the `curves`."""
    figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(8, 4.8), height_ratios=[2.4, 1])
    order = np.argsort(local[:, (times >= window[0]) & (times <= window[1])].mean(axis=1))
    rows, decibels = np.arange(len(order)), 10 * np.log10(local[order])
    reach = max(1.0, np.abs(decibels).max())
    mesh = top.pcolormesh(times, rows, decibels, cmap="RdBu_r", vmin=-reach, vmax=reach)
    figure.colorbar(mesh, ax=top, label="High gamma against baseline (dB)")
    ordered = np.asarray(names)[order]
    ticks = rows[:: -(1 + len(rows) // 24)]
    top.set_yticks(ticks, ordered[ticks], fontsize=8)
    top.set_ylabel("Contacts, by response")
    top.set_title(f"{title}. From the top: {', '.join(ordered[:-5:-1])}, …")
    for label, curve in curves.items():
        bottom.plot(times, curve, label=label)
    bottom.set(xlabel="Time (s)", ylabel="Connectivity")
    bottom.legend()
    for ax in (top, bottom):
        ax.axvline(0, color="black", lw=0.6)
    return figure


def shifts(
    times: np.ndarray, local: np.ndarray, curve: np.ndarray, by_shift: np.ndarray, seconds: float
) -> Figure:
    """`local` rolled by `seconds` over `curve`, and their correlation at every shift."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 2.5))
    rolled = np.roll(local, round(seconds / (times[1] - times[0])))
    for values, colour in [(curve, "black"), (rolled, "C1")]:
        left.plot(times, (values - values.mean()) / values.std(), color=colour)
    left.set(xlabel="Time (s)", ylabel="Standardised", title="mFC (black) and shifted high gamma")
    lags, rho = np.linspace(-0.5, 0.5, by_shift.size) * np.ptp(times), np.fft.fftshift(by_shift)
    right.plot(lags, rho)
    right.axvspan(-0.2, 0.2, color="0.9", zorder=0)
    right.plot(seconds, np.interp(seconds, lags, rho), "o")
    right.set(xlabel="Shift (s)", ylabel="ρ", ylim=(-1, 1), title="Grey is left out of the null")
    return figure


def coupling(table: pd.DataFrame, title: str) -> Figure:
    """Each contact's ``rho`` with each ``measure``, and whether it ``passed`` the two tests."""
    measures = table["measure"].unique()
    figure, axes = plt.subplots(len(measures), figsize=(10, 4.6), squeeze=False)
    for ax, measure in zip(axes.flat, measures, strict=True):
        part = table[table["measure"] == measure]
        rho, passed, dots = (part[name].to_numpy() for name in ("rho", "passed", "passed_shifts"))
        contact_bars(ax, part, rho, passed, f"ρ with {measure}", measure == measures[-1], dots)
    figure.suptitle(f"{title}. Red passes across trials; a dot passes the shift test")
    return figure


def trial_scatter(gamma: Curves, fc: np.ndarray) -> Figure:
    """A dot a trial: each of `gamma`, in decibels, against the trial's connectivity."""
    figure, axes = plt.subplots(1, len(gamma), figsize=(9, 3), sharey=True, squeeze=False)
    for ax, (title, values) in zip(axes.flat, gamma.items(), strict=True):
        ax.scatter(values - values.mean(), fc, s=14)
        ax.set(xlabel="High gamma against its mean over trials (dB)", title=title)
    axes[0, 0].set_ylabel("mFC of the trial")
    return figure


def controls(
    times: np.ndarray, ratios: Curves, before: np.ndarray, after: np.ndarray, change: np.ndarray
) -> Figure:
    """Curves relative to baseline, node strengths `before` and `after`, and a matrix of changes."""
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(10, 3), width_ratios=[1.2, 1, 1.1])
    for label, ratio in ratios.items():
        left.plot(times, 100 * ratio, label=label)
    left.set(xlabel="Time (s)", ylabel="% of baseline", title="Figures S3 and S4")
    reach = 0, 1.1 * max(before.max(), after.max())
    middle.plot(reach, reach, color="0.7", lw=0.8)
    middle.scatter(before, after, s=12, color="black")
    middle.set(xlabel="At baseline", ylabel="In the test window", title="Figure S5: node strength")
    matrix(right, change, "Change of FC", centre=0)
    right.set_title("Figure S7")
    figure.legend(loc="outside lower left", ncols=len(ratios))
    return figure


def by_response(
    times: np.ndarray, freqs: np.ndarray, curves: Curves, maps: Curves, window: Sequence[float]
) -> Figure:
    """For each condition, its mFC and its ``(freqs, times)`` change of mPLV."""
    figure, (first, *others) = plt.subplots(1, 1 + len(maps), figsize=(10, 3))
    reach = max(np.abs(values).max() for values in maps.values())
    for ax, (label, values) in zip(others, maps.items(), strict=True):
        first.plot(times, curves[label], label=label)
        bar = "mPLV − baseline" if ax is others[-1] else None
        time_frequency(ax, times, freqs, values, bar, limits=(-reach, reach), log=True)
        ax.set_title(f"Figure 3d: {label}")
    first.axvspan(*window, color="0.93", zorder=0)
    first.set(xlabel="Time (s)", ylabel="mFC", title="Figure 3c")
    figure.legend(loc="outside lower left", ncols=len(maps))
    return figure
