"""Traces, spectra, filters and montages."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from mne.io import BaseRaw
from scipy import signal

from iutils.preprocess import good_spans
from iutils.viz.basic import matrix, traces

from .steps import Patient

_ROWS = 12


def spacing(data: np.ndarray) -> float:
    """A round distance between traces, in volts, at which they seldom touch."""
    return float(f"{6 * np.nanmedian(np.nanstd(data, axis=1)):.1g}") or 1e-6


def page(patient: Patient, start: float = 0.0, first: int = 0) -> Figure:
    """Four seconds of the recording as it was read, on twelve channels from row `first`."""
    raw, names = patient.raw, list(patient.contacts["name"][first : first + _ROWS])
    sfreq = raw.info["sfreq"]
    begin = min(round(start * sfreq), raw.n_times - 2)
    data = raw.get_data(names, begin, min(begin + round(4 * sfreq), raw.n_times))
    times = (begin + np.arange(data.shape[1])) / sfreq
    figure, ax = plt.subplots(figsize=(9, 3.4))
    traces(ax, times, data, names, spacing(patient.excerpt))
    for onset in patient.onsets[(patient.onsets >= times[0]) & (patient.onsets <= times[-1])]:
        ax.axvline(onset, color="C0", linewidth=0.8)
    ax.set_title(f"Subject {patient.name} as recorded; a blue line starts a trial")
    return figure


def spectra(
    freqs: np.ndarray, curves: Mapping[str, np.ndarray], title: str, each: bool = False
) -> Figure:
    """The median over channels of each ``(channels, freqs)``; with `each`, the channels too."""
    figure, ax = plt.subplots()
    for label, power in curves.items():
        if each:
            ax.loglog(freqs[1:-1], 1e12 * power[:, 1:-1].T, color="0.75", linewidth=0.4)
        ax.loglog(freqs[1:-1], 1e12 * np.nanmedian(power, axis=0)[1:-1], label=label)
    ax.set(xlabel="Frequency (Hz)", ylabel="Power (µV²/Hz)", title=title)
    ax.legend()
    return figure


def bad_contacts(patient: Patient, relative: np.ndarray) -> Figure:
    """Two seconds of the roughest, a typical and the smoothest contact."""
    known = np.flatnonzero(np.isfinite(relative))
    order = known[np.argsort(relative[known])]
    rows, sfreq = order[[-1, len(order) // 2, 0]], patient.raw.info["sfreq"]
    names = [f"{patient.contacts['name'][row]}: {relative[row]:.2g} ×" for row in rows]
    data = patient.excerpt[rows, : round(2 * sfreq)]
    figure, ax = plt.subplots(figsize=(9, 2.8))
    gap = max(spacing(patient.excerpt), spacing(data[:1]))
    traces(ax, (patient.start + np.arange(data.shape[1])) / sfreq, data, names, gap)
    ax.set_title("The roughest contact, a typical one and the smoothest")
    return figure


def kernel(weights: np.ndarray, sfreq: float) -> Figure:
    """A filter's weights near its centre, and its gain."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 2.8))
    lags = (np.arange(weights.size) - weights.size // 2) / sfreq
    left.plot(1000 * lags, weights, ".-")
    left.axhline(0, color="black", linewidth=0.6)
    left.set(xlabel="Lag (ms)", ylabel="Weight", title="The kernel", xlim=1000 * lags[[0, -1]])
    freqs, gain = signal.freqz(weights, worN=1024, fs=sfreq)
    right.plot(freqs, np.abs(gain))
    right.set(xlabel="Frequency (Hz)", ylabel="Gain", title="What it lets through")
    return figure


def smear(width: float, phase: str) -> Figure:
    """A burst of 20 Hz through a band-pass filter that is zero-phase or causal."""
    times = np.arange(-2, 3, 0.004)
    burst = np.sin(2 * np.pi * 20 * times) * ((times >= 0) & (times < 0.5))
    band = signal.butter(2, [20 - width / 2, 20 + width / 2], "bandpass", fs=250, output="sos")
    apply = signal.sosfiltfilt if phase == "zero-phase" else signal.sosfilt
    figure, ax = plt.subplots(figsize=(8, 2.6))
    ax.plot(times, burst, color="0.75", label="Burst")
    ax.plot(times, apply(band, burst), label="Filtered")
    ax.set(xlim=(-0.6, 1.1), ylim=(-1.2, 1.2), xlabel="Time (s)", ylabel="Amplitude")
    ax.set_title(f"A {phase} filter, {width:g} Hz wide")
    ax.legend(loc="upper left")
    return figure


def stacks(panels: Mapping[str, pd.DataFrame], sfreq: float, gap: float | None = None) -> Figure:
    """Panels of traces by title, each from channels by samples, on one scale."""
    figure, axes = plt.subplots(1, len(panels), figsize=(9, 3.2), squeeze=False)
    gap = gap or spacing(next(iter(panels.values())).to_numpy())
    for ax, (title, data) in zip(axes[0], panels.items(), strict=True):
        traces(ax, np.arange(data.shape[1]) / sfreq, data.to_numpy(), list(data.index), gap)
        ax.set_title(title)
    for ax in axes[0, 1:]:
        ax.set_ylabel("")
    return figure


def one_montage(montages: Mapping[str, pd.DataFrame], sfreq: float, kind: str) -> Figure:
    """Eight channels under one montage, on the scale of the first."""
    shown = montages[kind].iloc[:8, : round(3 * sfreq)]
    gap = spacing(next(iter(montages.values())).to_numpy())
    return stacks({f"The {kind.replace('_', ' ')} montage": shown}, sfreq, gap)


def correlations(matrices: Mapping[str, np.ndarray]) -> Figure:
    """A correlation matrix for each montage."""
    rows = -(-len(matrices) // 3)
    figure, axes = plt.subplots(rows, 3, figsize=(9, 2.7 * rows), squeeze=False)
    for ax, (kind, r) in zip(axes.flat, matrices.items(), strict=False):
        image = matrix(ax, np.atleast_2d(r), None, centre=0, limits=(-1, 1))
        pairs = np.atleast_2d(r)[np.triu_indices(len(np.atleast_2d(r)), 1)]
        median = f": median r = {np.median(pairs):z.2f}" if pairs.size else ""
        ax.set_title(kind.replace("_", " ") + median)
    for ax in axes.flat[len(matrices) :]:
        ax.set_axis_off()
    figure.colorbar(image, ax=axes, label="Correlation r", shrink=0.7)
    figure.suptitle("One recording, a different network under each montage")
    return figure


def transients(cleaned: BaseRaw, loud: np.ndarray, starts: np.ndarray) -> Figure:
    """The window with most loud contacts, and the sharpest peak far from any such window."""
    sfreq, half = cleaned.info["sfreq"], round(0.75 * cleaned.info["sfreq"])
    first, last = max(good_spans(cleaned), key=lambda span: span[1] - span[0])
    data = cleaned.get_data(start=first, stop=min(last, first + round(120 * sfreq)))
    size = np.abs(data) / np.median(np.abs(data[:, ::16]), axis=1, keepdims=True).clip(1e-12)
    for moment in starts[loud.mean(axis=0) >= 0.1] * sfreq - first:
        size[:, max(0, int(moment) - 2 * half) : max(0, int(moment) + 2 * half)] = 0
    row, peak = np.unravel_index(size.argmax(), size.shape)
    rows = slice(top := max(0, min(int(row) - 5, len(data) - _ROWS)), top + _ROWS)
    centres = {
        "The window with most loud contacts": (starts[loud.sum(axis=0).argmax()] + 0.125) * sfreq,
        "The largest peak elsewhere": first + peak,
    }
    panels = {
        f"{title} ({centre / sfreq:.0f} s)": pd.DataFrame(
            cleaned[rows, max(0, int(centre) - half) : int(centre) + half][0],
            cleaned.ch_names[rows],
        )
        for title, centre in centres.items()
    }
    return stacks(panels, sfreq, 2 * spacing(data))


def loudness(starts: np.ndarray, loud: np.ndarray, planted: Mapping[str, np.ndarray]) -> Figure:
    """The share of loud contacts in each window, under the times of what was planted."""
    figure, ax = plt.subplots(figsize=(9, 3))
    ax.plot(starts + 0.125, 100 * loud.mean(axis=0), color="black", linewidth=0.9)
    ax.axhline(10, color="0.5", linestyle=":", label="Threshold")
    for (what, moments), marker in zip(planted.items(), "vo", strict=False):
        ax.plot(moments, np.full(len(moments), 108), marker, label=f"Planted {what}")
    ax.set(xlabel="Time (s)", ylabel="Loud contacts (%)", ylim=(-3, 115))
    ax.set_title("How many contacts are loud at once")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def evoked(patient: Patient) -> Figure:
    """Single trials and their mean, on the channel whose mean stands out most."""
    epochs, lags = patient.epochs, patient.lags
    best = (np.abs(epochs.mean(axis=0)).max(axis=1) / epochs.std(axis=(0, 2)).clip(1e-15)).argmax()
    figure, ax = plt.subplots()
    ax.plot(lags, 1e6 * epochs[:20, best].T, color="0.8", linewidth=0.5)
    ax.plot(lags, 1e6 * epochs[:, best].mean(axis=0), label=f"Mean of {len(epochs)} trials")
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set(xlabel="Time from the event (s)", ylabel="Voltage (µV)")
    ax.set_title(f"What survives averaging: {patient.slow.ch_names[best]}, subject {patient.name}")
    ax.legend()
    return figure
