"""Pictures of a linear model over time-frequency images, from trials to thresholded maps."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import t as student

from iutils.analysis import Result, Settings
from iutils.spectral.transforms import morlet_wavelet
from iutils.spectral.windows import within
from iutils.viz import contact_map, time_frequency

from .demonstrations import View
from .models import Contrast
from .subjects import Maps
from .verdicts import channel_key, contrast_map, describe

_MOST_TRACES = 40


def rejected_trials(maps: Maps) -> Figure:
    """Some of the first subject's rejected trials at the target, and some that were kept."""
    times, kept, rejected = maps.first.times, maps.first.epochs[:, 0], maps.first.rejected
    figure, axes = plt.subplots(1, 2, sharex=True)
    for ax, epochs, colour in zip(axes, (rejected, kept), ("C1", "0.7"), strict=True):
        ax.plot(times, 1e6 * epochs[:_MOST_TRACES].T, colour, lw=0.4)
        ax.set(xlabel="Time (s)", ylabel="Voltage (µV)")
    axes[1].plot(times, 1e6 * kept.mean(axis=0), "C0")
    axes[0].set_title(f"{len(rejected)} rejected")
    axes[1].set_title(f"{len(kept)} kept, with their mean in blue")
    figure.suptitle(f"The first patient's trials at {maps.first.site[0]} (as Figure 1)")
    return figure


def wavelets(n_cycles: float) -> Figure:
    """A slow and a fast wavelet, and the frequencies that each lets in."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 2.6))
    for row, freq in enumerate([10, 60]):
        kernel = morlet_wavelet(freq, 2000, n_cycles)
        lags, unit = (np.arange(len(kernel)) - len(kernel) // 2) / 2000, kernel / abs(kernel).max()
        left.plot(lags, unit.real - 2.2 * row, f"C{row}", lw=1)
        left.plot(lags, abs(unit) - 2.2 * row, "0.5", lw=0.8)
        passed = np.arange(0, 100, 0.25)
        gain = abs(np.exp(-2j * np.pi * passed[:, None] * lags) @ kernel) / 2
        right.plot(passed, gain, f"C{row}", label=f"{freq} Hz")
    left.set(xlabel="Lag (s)", yticks=[], title="Two wavelets (real part) under their envelopes")
    right.set(xlabel="Frequency (Hz)", ylabel="Gain", title="What they let in")
    right.legend()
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
    figure.suptitle("From a trial to an image (as Figure 3a–d)")
    return figure


def maps_in_a_row(
    times: np.ndarray,
    freqs: np.ndarray,
    maps: Mapping[str, np.ndarray],
    label: str,
    log: bool = False,
) -> Figure:
    """Positive ``(freqs, times)`` maps by title, each with its own scale from 0."""
    size = min(10, 5.5 * len(maps)), 3
    figure, axes = plt.subplots(1, len(maps), figsize=size, sharey=True, squeeze=False)
    for ax, (title, values) in zip(axes[0], maps.items(), strict=True):
        limits = (0, values.max())
        time_frequency(ax, times, freqs, values, label, centre=None, limits=limits, log=log)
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
    ax.set(ylabel="Trial, sorted", title="The design under its contrast (as Figure 3e)")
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


def condition_maps(maps: Maps, settings: Settings) -> Figure:
    """The mean maps of the first contrast's first two labels, on one scale, and its `t_map`."""
    means = {k: maps.fit.model.betas[maps.fit.columns.index(k)] for k in list(maps.main)[:2]}
    reach = np.abs(list(means.values())).max()
    figure, axes = plt.subplots(1, len(means) + 1, figsize=(10, 3.1), sharey=True)
    for ax, (label, mean) in zip(axes, means.items(), strict=False):
        time_frequency(ax, maps.times, maps.freqs, mean, "dB from baseline", limits=(-reach, reach))
        ax.set_title(str(label))
    t, _, outline = contrast_map(maps, maps.main, settings)
    t_map(maps.times, maps.freqs, t, outline, describe(maps.main), axes[-1])
    for ax in axes:
        ax.label_outer()
    figure.suptitle(f"Power at {maps.target}, and where it differs (as Figure 6a)")
    return figure


def clusters_at(maps: Maps, settings: Settings, contrast: Contrast, level: float) -> Figure:
    """A contrast's `t_map` when clusters are formed at p = `level`."""
    t, table, outline = contrast_map(maps, contrast, settings.but(height_p=level))
    tally = f"{(table['p_cluster'] <= settings.alpha).sum()} significant of {len(table)}"
    title = f"Clusters above t = {student.isf(level, maps.fit.model.df):.1f}: {tally}"
    return t_map(maps.times, maps.freqs, t, outline, title)


def each_subject(maps: Maps, settings: Settings) -> Figure:
    """The spectrum of the first contrast outside the baseline, for each subject."""
    late = ~within(maps.times, settings.baseline)
    late = late if late.any() else ~late
    figure, ax = plt.subplots(figsize=(8, 2.8))
    for name, own in maps.subjects.items():
        if set(maps.main) <= set(own.target.squares):
            ax.plot(
                maps.freqs, own.target.effect(maps.main)[:, late].mean(axis=1), lw=1, label=name
            )
    ax.axhline(0, color="black", lw=0.6)
    when = "{:.2f} to {:.2f} s".format(*maps.times[late][[0, -1]])
    ax.set(xlabel="Frequency (Hz)", ylabel="Contrast (dB)")
    ax.set_title(f"{describe(maps.main)} at {maps.target}, {when}")
    if len(maps.subjects) <= 8:
        figure.legend(loc="outside right center", title="Subject")
    return figure


def brain(maps: Maps, result: Result, alpha: float) -> Figure | None:
    """Each subject's channels, coloured by the highest peak of the first contrast."""
    scan, parts = result.own_tables["channels"], []
    for name, own in maps.subjects.items():
        keys = [channel_key(channel, own.site, maps) for channel in own.contacts["name"]]
        rows = scan[scan["subject"] == name].set_index("channel").reindex(keys)
        parts.append(own.contacts.assign(t=rows["t"].to_numpy(), p=rows["p"].to_numpy()))
    table = pd.concat(parts, ignore_index=True)
    title = f"The largest difference on each channel: {describe(maps.main).replace(' > ', ' − ')}"
    return contact_map(
        table, effect="t", label="Peak t", significant=table["p"] <= alpha, title=title
    )


def masks_in_a_row(times: np.ndarray, freqs: np.ndarray, masks: Mapping[str, np.ndarray]) -> Figure:
    """Boolean ``(freqs, times)`` maps by title, with the number of pixels in each."""
    figure, axes = plt.subplots(1, len(masks), figsize=(10, 2.8), sharey=True, squeeze=False)
    for ax, (title, mask) in zip(axes[0], masks.items(), strict=True):
        ax.pcolormesh(times, freqs, mask, cmap="Blues", vmin=0, vmax=1.3)
        ax.set(title=f"{title}\n{mask.sum()} pixels pass", xlabel="Time (s)")
    axes[0, 0].set_ylabel("Frequency (Hz)")
    return figure


def smoothness_profile(maps: Maps, widths: Sequence[np.ndarray], false: pd.DataFrame) -> Figure:
    """Each axis's local FWHM, from `widths` in pixels, and where `false` clusters peak."""
    freqs, smoothness = maps.freqs, maps.fit.smoothness
    pixel = np.array([freqs[1] - freqs[0], 1000 * (maps.times[1] - maps.times[0])])
    local = [step * width.mean(axis=1) for step, width in zip(pixel, widths, strict=True)]
    assumed, resels = smoothness.fwhm * pixel, smoothness.resels_per_pixel.sum(axis=1)
    errors = {
        name: false.loc[false[name], "peak_freq"] for name in false if name.startswith("cluster,")
    }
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


def edge_view(views: Mapping[tuple[float, int], View], width: float, amount: int) -> Figure:
    """The `t_map` for one smoothing (s) and number of trials."""
    view = views[width, amount]
    title = (
        "No significant cluster"
        if np.isnan(view.edge)
        else f"Left edge at {1000 * view.edge:.0f} ms"
    )
    return t_map(*view, title)


def cluster_edges(views: Mapping[tuple[float, int], View], onset: float | None) -> Figure:
    """The left edge for each smoothing and number of trials, beside the true `onset`."""
    edges = {key: view.edge for key, view in views.items()}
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
    ax.set_title("A cluster's edge moves with the smoothing and the trials")
    figure.legend(loc="outside right center")
    return figure
