"""Figures of local responses: average waveforms, tapers, spectrograms and a bar a contact."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from iutils.viz.bars import contact_bars as contact_bars
from iutils.viz.basic import time_frequency

Box = tuple[Sequence[float], Sequence[float]]  # band in Hz, window in s


def erps(
    times: np.ndarray, groups: dict[str, np.ndarray], runs: pd.DataFrame, alpha: float, title: str
) -> Figure:
    """The median of each group's ``(trials, samples)`` of volts, ± the standard error of the mean.

    Bars mark `runs` from `stats.trial_runs`: black if p is at most `alpha`, else grey.
    """
    figure, ax = plt.subplots(figsize=(8, 2.8))
    for label, epochs in groups.items():
        median = 1e6 * np.median(epochs, axis=0)
        error = 1e6 * epochs.std(axis=0) / np.sqrt(len(epochs))
        (line,) = ax.plot(times, median, label=f"{label} ({len(epochs)} trials)")
        ax.fill_between(times, median - error, median + error, fc=line.get_color(), alpha=0.25)
    for start, stop, p in runs[["start", "stop", "p"]].to_numpy():
        ax.axvspan(start, stop, 0.01, 0.04, color="black" if p <= alpha else "0.7", lw=0)
    ax.axvline(0, color="black", lw=0.6)
    ax.set(xlabel="Time (s)", ylabel="Voltage (µV)")
    ax.set_title(f"{title}. Runs are black if they pass the safeguard, else grey")
    ax.legend(loc="upper left")
    return figure


def tapers(bank: np.ndarray, freq: float, sfreq: float) -> Figure:
    """The first three of ``(tapers, samples)``, and the band that they all pass at `freq`."""
    lags = (np.arange(bank.shape[1]) - bank.shape[1] // 2) / sfreq
    n_fft = 8 * bank.shape[1]
    gain = np.fft.fftshift(np.mean(np.abs(np.fft.fft(bank, n_fft)) ** 2, axis=0))
    passed = freq + np.fft.fftshift(np.fft.fftfreq(n_fft, 1 / sfreq))
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 2.5))
    left.plot(lags, bank[:3].T)
    left.set(xlabel="Lag (s)", ylabel="Weight", title=f"The first 3 of {len(bank)} tapers")
    right.plot(passed, gain / gain.max(), color="black")
    right.set(xlabel="Frequency (Hz)", ylabel="Gain", xlim=(0, 2 * freq), title="What they let in")
    return figure


def spectrograms(
    freqs: np.ndarray,
    panels: dict[str, tuple[np.ndarray, np.ndarray, Sequence[Box]]],
    title: str = "",
    columns: int = 3,
) -> Figure:
    """Maps in decibels on one scale. `panels` is ``{title: (times, power ratio, boxes)}``."""
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    size = min(10, 2 + 4 * columns), 0.6 + 2.4 * rows
    figure, axes = plt.subplots(rows, columns, figsize=size, squeeze=False, sharey=True)
    for ax, (name, (times, ratio, boxes)) in zip(axes.flat, panels.items(), strict=False):
        decibels = 10 * np.log10(ratio)
        mesh = time_frequency(ax, times, freqs, decibels, None, limits=(-6, 6), log=True)
        ax.axvline(0, color="black", lw=0.6)
        for band, window in boxes:
            extent = window[1] - window[0], band[1] - band[0]
            ax.add_artist(Rectangle((window[0], band[0]), *extent, fill=False, lw=1.2))
        ax.set_title(name)
        ax.label_outer()
    for ax in axes.flat[len(panels) :]:
        ax.remove()
    figure.colorbar(mesh, ax=figure.axes, label="Against baseline (dB)")
    if title:
        figure.suptitle(title)
    return figure


def survey(table: pd.DataFrame, alpha: float, title: str) -> Figure:
    """A panel of `contact_bars` for each pair of columns ``<band> dB`` and ``<band> p``."""
    bands = [column.removesuffix(" dB") for column in table if column.endswith(" dB")]
    figure, axes = plt.subplots(len(bands), figsize=(10, 4.4), squeeze=False)
    for ax, band in zip(axes.flat, bands, strict=True):
        values, p = table[f"{band} dB"].to_numpy(), table[f"{band} p"].to_numpy()
        contact_bars(ax, table, values, p <= alpha, f"{band} (dB)", band == bands[-1])
    figure.suptitle(f"{title}. Red passes the corrected test")
    return figure
