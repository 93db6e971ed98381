"""Pictures of a linear model over time-frequency images, from trials to thresholded maps."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iutils.viz.basic import time_frequency

_MOST_TRACES = 40


def rejected_trials(times: np.ndarray, kept: np.ndarray, rejected: np.ndarray, name: str) -> Figure:
    """Some rejected and some kept ``(trials, samples)`` of one channel, in volts."""
    figure, axes = plt.subplots(1, 2, sharex=True)
    for ax, epochs, colour in zip(axes, (rejected, kept), ("C1", "0.7"), strict=True):
        ax.plot(times, 1e6 * epochs[:_MOST_TRACES].T, colour, lw=0.4)
        ax.set(xlabel="Time (s)", ylabel="Voltage (µV)")
    axes[1].plot(times, 1e6 * kept.mean(axis=0), "C0")
    axes[0].set_title(f"{name}: {len(rejected)} trials rejected")
    axes[1].set_title(f"{len(kept)} kept, with their mean in blue")
    figure.suptitle(f"Figure 1: trials (up to {_MOST_TRACES} of each kind)")
    return figure


def trial_to_image(
    times: np.ndarray,
    trial: np.ndarray,
    freqs: np.ndarray,
    decibels: np.ndarray,
    smoothed: np.ndarray,
) -> Figure:
    """A trace in volts, and its ``(freqs, times)`` map in decibels before and after smoothing."""
    figure, axes = plt.subplots(1, 3, figsize=(10, 3))
    axes[0].plot(times, 1e6 * trial, "k", lw=0.7)
    axes[0].set(title="One trial", xlabel="Time (s)", ylabel="Voltage (µV)")
    time_frequency(axes[1], times, freqs, decibels, "dB", limits=(-20, 20))
    time_frequency(axes[2], times, freqs, smoothed, "dB")
    axes[1].set_title("Wavelet power, from baseline")
    axes[2].set_title("Smoothed: this trial's image")
    figure.suptitle("Figure 3a–d: from a trial to an image")
    return figure


def maps_in_a_row(
    times: np.ndarray, freqs: np.ndarray, maps: Mapping[str, np.ndarray], label: str
) -> Figure:
    """Positive ``(freqs, times)`` maps by title, on octaves, each with its own scale from 0."""
    figure, axes = plt.subplots(1, len(maps), figsize=(10, 3), sharey=True, squeeze=False)
    for ax, (title, values) in zip(axes[0], maps.items(), strict=True):
        limits = (0, values.max())
        time_frequency(ax, times, freqs, values, label, centre=None, limits=limits, log=True)
        ax.set_title(title)
        ax.label_outer()
    return figure


def design_matrix(design: np.ndarray, conditions: Sequence[str], contrast: np.ndarray) -> Figure:
    """A design whose columns are `conditions` and then patients, under its contrast."""
    figure, ax = plt.subplots(figsize=(8, 4))
    picture = ax.imshow(design, aspect="auto", cmap="RdBu_r", vmin=-1, vmax=1)
    patients = [f"patient {n + 2} vs 1" for n in range(design.shape[1] - len(conditions))]
    columns = range(design.shape[1])
    ax.set_xticks(columns, [*conditions, *patients], rotation=40, ha="right")
    ax.secondary_xaxis("top").set_xticks(columns, [f"{weight:g}" for weight in contrast])
    ax.set(ylabel="Trial, sorted", title="Figure 3e: the design under its contrast")
    figure.colorbar(picture, ticks=[-1, 0, 1], label="Entry of X")
    return figure


def t_map(
    times: np.ndarray,
    freqs: np.ndarray,
    t: np.ndarray,
    outline: np.ndarray,
    title: str,
    ax: Axes | None = None,
) -> Figure:
    """A ``(freqs, times)`` t map with a line round the mask `outline`; by default a new figure."""
    ax = ax or plt.subplots(figsize=(6, 3.2))[1]
    reach = max(5, np.abs(t).max())
    time_frequency(ax, times, freqs, t, "t", limits=(-reach, reach))
    if outline.any() and not outline.all():
        ax.contour(times, freqs, outline, [0.5], colors="k", linewidths=1)
    ax.set_title(title)
    assert isinstance(ax.figure, Figure)
    return ax.figure


def means_and_t(
    times: np.ndarray,
    freqs: np.ndarray,
    means: Mapping[str, np.ndarray],
    t: np.ndarray,
    outline: np.ndarray,
    title: str,
) -> Figure:
    """The mean map of each condition in decibels, on one scale, and then their `t_map`."""
    reach = np.abs(list(means.values())).max()
    figure, axes = plt.subplots(1, len(means) + 1, figsize=(10, 3.1), sharey=True)
    for ax, (label, mean) in zip(axes, means.items(), strict=False):
        time_frequency(ax, times, freqs, mean, "dB from baseline", limits=(-reach, reach))
        ax.set_title(label)
    t_map(times, freqs, t, outline, title, axes[-1])
    for ax in axes:
        ax.label_outer()
    return figure


def masks_in_a_row(times: np.ndarray, freqs: np.ndarray, masks: Mapping[str, np.ndarray]) -> Figure:
    """Boolean ``(freqs, times)`` maps by title, with the number of pixels in each."""
    figure, axes = plt.subplots(1, len(masks), figsize=(10, 2.8), sharey=True, squeeze=False)
    for ax, (title, mask) in zip(axes[0], masks.items(), strict=True):
        ax.pcolormesh(times, freqs, mask, cmap="Blues", vmin=0, vmax=1.3)
        ax.set(title=f"{title}\n{mask.sum()} pixels pass", xlabel="Time (s)")
    axes[0, 0].set_ylabel("Frequency (Hz)")
    return figure


def smoothness_profile(
    freqs: np.ndarray,
    local: Sequence[np.ndarray],
    assumed: np.ndarray,
    resels: np.ndarray,
    errors: Mapping[str, np.ndarray],
) -> Figure:
    """Smoothness against frequency, and how the false clusters are spread.

    `local` holds the FWHM in hertz between neighbouring `freqs`, and in milliseconds at each;
    `assumed` is the same pair for the whole map. `resels` is the map's area at each frequency, and
    `errors` the peak frequencies of each test's false clusters.
    """
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.4), sharey=True)
    heights = ((freqs[1:] + freqs[:-1]) / 2, freqs)
    for index, (across, unit) in enumerate([("frequency", "Hz"), ("time", "ms")]):
        axes[index].plot(local[index], heights[index], "k")
        axes[index].axvline(assumed[index], color="0.5", ls="--", label="assumed everywhere")
        axes[index].set(title=f"Smoothness across {across}", xlim=(0, None))
        axes[index].set_xlabel(f"FWHM of the noise ({unit})")
    axes[0].set_ylabel("Frequency (Hz)")

    edges = np.linspace(freqs[0], freqs[-1], 5)
    fair = np.histogram(freqs, edges, weights=100 * resels / resels.sum())[0]
    axes[2].stairs(fair, edges, orientation="horizontal", fill=True, color="0.88", label="resels")
    for name, peaks in errors.items():
        share = 100 * np.histogram(peaks, edges)[0] / max(len(peaks), 1)
        axes[2].stairs(share, edges, orientation="horizontal", lw=1.5, label=name)
    axes[2].set(title="Where the false clusters fall", xlabel="Share (%)")
    handles = [handle for ax in axes[1:] for handle in ax.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure


def cluster_edges(edges: Mapping[tuple[float, int], float], onset: float | None) -> Figure:
    """Left edges (s, NaN for none) keyed by smoothing (s) and trials, beside the true `onset`."""
    figure, ax = plt.subplots(figsize=(7.5, 3.2))
    amounts = sorted({amount for _, amount in edges})
    for width in sorted({width for width, _ in edges}):
        line = [1000 * edges[width, amount] for amount in amounts]
        ax.plot(amounts, line, "o-", label=f"smoothed by {1000 * width:.0f} ms")
    if onset is not None:
        ax.axhline(1000 * onset, color="k", ls="--", label="planted onset")
    ax.set(xscale="log", xlim=(0.9 * amounts[0], 1.1 * amounts[-1]))
    ax.set(xlabel="Trials of each condition", ylabel="Earliest significant edge (ms)")
    ax.set_xticks(amounts, [str(amount) for amount in amounts])
    ax.minorticks_off()
    ax.set_title("Where there is no dot, no cluster was significant")
    figure.legend(loc="outside right center")
    return figure
