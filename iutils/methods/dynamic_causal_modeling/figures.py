"""Pictures of dynamic causal models: hypotheses, spectra, evidence and coupling images."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from iutils.connectivity import Comodulogram
from iutils.dcm import Comparison, CouplingMaps, Network, Responses
from iutils.viz.basic import time_frequency
from iutils.viz.style import COLOURS

_DECIBELS = 20 / np.log(10)  # for each unit of natural-log amplitude
_TICKS = (4, 8, 16, 32, 64)


def networks(hypotheses: Mapping[str, Network], regions: Sequence[str]) -> Figure:
    """One diagram for each hypothesis, with modulated couplings thick and coloured."""
    n_rows = -(-len(hypotheses) // 4)
    figure, axes = plt.subplots(n_rows, 4, figsize=(9, 0.5 + 1.35 * n_rows), squeeze=False)
    for ax in axes.flat:
        ax.set(xlim=(-0.6, len(regions) - 0.4), ylim=(-1, 1))
        ax.set_axis_off()
    for ax, (name, network) in zip(axes.flat, hypotheses.items(), strict=False):
        ax.set_title(name)
        for index, region in enumerate(regions):
            box = {"boxstyle": "round", "facecolor": "0.94", "edgecolor": "0.5"}
            ax.text(index, 0, region, ha="center", va="center", fontsize=8, bbox=box)
            if network.inputs[index]:
                _arrow(ax, (index, -0.9), (index, -0.2), 0, "black", 1)
        for target, source in np.argwhere(network.linear | network.nonlinear):
            style = (COLOURS["red"], 2.4) if network.modulated[target, source] else ("0.6", 1.0)
            side = np.sign(target - source)
            if side:
                ends = (source + 0.25 * side, 0.12 * side), (target - 0.25 * side, 0.12 * side)
                _arrow(ax, *ends, -0.3, *style)
            else:
                _arrow(ax, (source - 0.15, 0.2), (source + 0.15, 0.2), -1.8, *style)
    return figure


def spectra(
    columns: Mapping[str, np.ndarray],
    times: np.ndarray,
    freqs: np.ndarray,
    regions: Sequence[str],
) -> Figure:
    """Titled log amplitudes ``(regions, freqs, times)``, a region to a row, on one scale in dB."""
    reach = _DECIBELS * max(np.abs(values).max() for values in columns.values())
    size = (min(9.5, 1.5 + 2.7 * len(columns)), 0.7 + 1.6 * len(regions))
    figure, axes = plt.subplots(len(regions), len(columns), figsize=size, squeeze=False)
    for column, (title, values) in zip(axes.T, columns.items(), strict=True):
        column[0].set_title(title)
        for ax, region, image in zip(column, regions, _DECIBELS * values, strict=True):
            mesh = time_frequency(ax, times, freqs, image, None, limits=(-reach, reach), log=True)
            ax.set_ylabel(f"{region}\nFrequency (Hz)")
            ax.label_outer()
    figure.colorbar(mesh, ax=axes, label="Change of amplitude (dB)")
    return figure


def modes(
    responses: Responses, freqs: np.ndarray, regions: Sequence[str], conditions: Sequence[str]
) -> Figure:
    """The frequency modes, and their time courses in the first two regions and conditions."""
    figure, axes = plt.subplots(1, 3, figsize=(9, 2.7))
    labels = [f"mode {index + 1}" for index in range(responses.modes.shape[1])]
    axes[0].plot(freqs, responses.modes, label=labels)
    axes[0].set(xlabel="Frequency (Hz)", ylabel="Loading", title="Modes")
    axes[0].legend()
    for region, ax in enumerate(axes[1:]):
        for states, style in zip(responses.y, ["-", "--"], strict=False):
            ax.set_prop_cycle(None)
            ax.plot(responses.times, states[:, region :: len(regions)], style)
        ax.set(xlabel="Time (s)", ylabel="State", title=regions[region])
    key = zip(["Solid", "dashed"], conditions, strict=False)
    figure.supxlabel("; ".join(f"{style}: {name}" for style, name in key), size=9)
    return figure


def prediction(
    predicted: np.ndarray,
    times: np.ndarray,
    freqs: np.ndarray,
    regions: Sequence[str],
    observed: np.ndarray,
) -> Figure:
    """Two regions' log amplitudes on the colour scale of `observed`; quick enough for a widget."""
    reach = _DECIBELS * np.abs(observed).max()
    figure, axes = plt.subplots(1, 3, figsize=(8, 2.6), width_ratios=[1, 1, 0.05], layout="none")
    figure.subplots_adjust(0.07, 0.18, 0.91, 0.9, wspace=0.2)
    for ax, region, image in zip(axes[:2], regions, _DECIBELS * predicted, strict=True):
        mesh = time_frequency(ax, times, freqs, image, None, limits=(-reach, reach), log=True)
        ax.set_title(f"{region}, predicted")
    axes[1].set_ylabel("")
    figure.colorbar(mesh, cax=axes[2], label="Change of amplitude (dB)")
    return figure


def probabilities(ax: Axes, comparison: Comparison, names: Sequence[str]) -> None:
    """Expected, exceedance, protected and fixed-effects probabilities, side by side."""
    bars = {
        "expected": comparison.expected,
        "exceedance": comparison.exceedance,
        "protected exceedance": comparison.protected,
        "fixed effects": comparison.fixed_effects,
    }
    for offset, (label, values) in enumerate(bars.items()):
        ax.bar(np.arange(len(names)) + 0.2 * offset - 0.3, values, 0.2, label=label)
    ax.set_xticks(range(len(names)), [name.replace("+", "+\n") for name in names])
    ax.set(ylim=(0, 1), ylabel="Probability")


def evidence(values: Mapping[str, np.ndarray], names: Sequence[str]) -> Figure:
    """Labelled sets of free energies ``(patients, models)``, relative to the first model."""
    figure, ax = plt.subplots(figsize=(9, 3))
    for index, (label, table) in enumerate(values.items()):
        places = np.tile(np.arange(len(names)), len(table)) + 0.2 * (index - (len(values) - 1) / 2)
        ax.plot(places, table.ravel(), "o", ms=4, label=label)
    ax.axhline(0, color="0.5", lw=1)
    ax.set_xticks(range(len(names)), [name.replace("+", "+\n") for name in names])
    ax.set_ylabel(f"Free energy above {names[0]} (nats)")
    figure.legend(loc="outside upper center", ncols=len(values))
    return figure


def comodulograms(results: Mapping[str, Comodulogram], phase_from: str, alpha: float) -> Figure:
    """One panel for each channel that gave the amplitude, with dots where p ≤ `alpha`."""
    figure, axes = plt.subplots(1, len(results), figsize=(9, 2.8), squeeze=False)
    limits = (0, max(result.coupling.max() for result in results.values()))
    for ax, (name, result) in zip(axes.flat, results.items(), strict=True):
        grid = result.phase_freqs, result.amplitude_freqs
        time_frequency(ax, *grid, result.coupling, "Depth", centre=None, limits=limits)
        ax.plot(*(axis[result.p <= alpha] for axis in np.meshgrid(*grid)), "w.", mec="black")
        ax.set(xlabel=f"{phase_from} phase (Hz)", ylabel=f"{name} amplitude (Hz)")
    figure.suptitle(f"Dots mark family-wise p ≤ {alpha:g}")
    return figure


def couplings(
    mean: np.ndarray,
    maps: CouplingMaps | None,
    freqs: np.ndarray,
    titles: Sequence[str],
    alpha: float,
) -> Figure:
    """Images ``(pathways, target, source)`` and, below them, the t maps of a group.

    The t maps are blank where the uncorrected p exceeds `alpha`, and outlined where the corrected
    one does not.
    """
    per_octave = mean * freqs * np.log(2) / (freqs[1] - freqs[0])
    rows = {"Coupling (1/s for each\noctave of source)": per_octave}
    if maps is not None:
        rows[f"t, where p < {alpha:g}"] = np.where(maps.p < alpha, maps.t, 0)
    size = (1.5 + 2 * len(titles), 0.6 + 1.9 * len(rows))
    figure, axes = plt.subplots(len(rows), len(titles), figsize=size, squeeze=False)
    for row, (label, images) in zip(axes, rows.items(), strict=True):
        reach = np.percentile(np.abs(images), 99.5) or 1.0
        for ax, image in zip(row, images, strict=True):
            mesh = time_frequency(ax, freqs, freqs, image, None, limits=(-reach, reach), log=True)
            ticks = [tick for tick in _TICKS if freqs[0] <= tick <= freqs[-1]]
            ax.set(xscale="log", xlabel="Source (Hz)", ylabel="Target (Hz)")
            ax.set_xticks(ticks, [str(tick) for tick in ticks])
            ax.minorticks_off()
            ax.label_outer()
        figure.colorbar(mesh, ax=row, label=label, extend="both")
    for index, title in enumerate(titles):
        axes[0, index].set_title(title)
        if maps is not None and (passed := maps.p_corrected[index] < alpha).any():
            axes[1, index].contour(freqs, freqs, passed, [0.5], colors="black", linewidths=1)
    return figure


def _arrow(ax: Axes, start: tuple, end: tuple, bend: float, colour: str, width: float) -> None:
    style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 9, "shrinkA": 0, "shrinkB": 0}
    curve = f"arc3,rad={bend}"
    ax.add_patch(
        FancyArrowPatch(start, end, connectionstyle=curve, color=colour, lw=width, **style)
    )
