"""Figures that compare the network before an event with the one after it.

A measure is an array ``(trials, 2, ...)``, with the window before the event first.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from iutils import graph
from iutils.graph.components import largest_component
from iutils.viz.basic import matrix
from iutils.viz.style import COLOURS

_WINDOWS = ("Before", "After")
_WINDOW_COLOURS = (COLOURS["red"], COLOURS["blue"])


class Panel(NamedTuple):
    """One panel of `curves`: `values` (trials, 2, x) against `x`, with dots where `marked`."""

    title: str
    ylabel: str
    x: np.ndarray
    values: np.ndarray
    marked: np.ndarray
    xlabel: str = "Carrier (Hz)"


def band(ax: Axes, x: np.ndarray, values: np.ndarray, colour: str, label: str = "") -> None:
    """The mean of ``(trials, x)`` as a line, shaded to one standard deviation."""
    mean, sd = values.mean(axis=0), values.std(axis=0)
    ax.fill_between(x, mean - sd, mean + sd, color=colour, alpha=0.15, linewidth=0)
    ax.plot(x, mean, color=colour, label=label)


def curves(
    panels: Sequence[Panel], title: str, columns: int = 3, windows: Sequence[str] = _WINDOWS
) -> Figure:
    """A grid of panels, each with both windows' mean and spread, and dots where they differ."""
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure = plt.figure(figsize=(max(6.5, min(10, 3.3 * columns)), 0.7 + 2 * rows))
    for index, panel in enumerate(panels):
        ax = figure.add_subplot(rows, columns, index + 1)
        for window, (label, colour) in enumerate(zip(windows, _WINDOW_COLOURS, strict=True)):
            band(ax, panel.x, panel.values[:, window], colour, f"{label} (mean ± SD)")
        ax.set_ymargin(0.12)
        marked = panel.x[panel.marked]
        (dots,) = ax.plot(
            marked, np.full(len(marked), 0.97), "o", transform=ax.get_xaxis_transform()
        )
        dots.set(color=COLOURS["green"], markersize=3.5, label="Significant after FDR")
        ax.set(title=panel.title, xlabel=panel.xlabel, ylabel=panel.ylabel)
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 3, 5, 10], integer=True))
        ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(title)
    return figure


def matrices(fc: np.ndarray, labels: np.ndarray, title: str, limit: float | None = None) -> Figure:
    """Two ``(channels, channels)`` matrices and their difference, ordered by module `labels`."""
    order = np.argsort(labels, kind="stable")
    shown = np.stack([*fc, fc[1] - fc[0]])[:, order][:, :, order]
    shown[:, np.eye(len(order), dtype=bool)] = np.nan
    limit = limit or float(np.nanmax(np.abs(shown)))
    borders = np.flatnonzero(np.diff(labels[order])) + 0.5
    # A fixed layout halves the time to draw, which a widget needs.
    figure = plt.figure(figsize=(9, 3.2), layout="none")
    for index, name in enumerate([*_WINDOWS, "After − before"]):
        ax = figure.add_axes((0.04 + 0.28 * index, 0.09, 0.265, 0.73))
        image = matrix(ax, shown[index], None, centre=0, limits=(-limit, limit))
        ax.hlines(borders, -0.5, len(order) - 0.5, color="black", linewidth=0.5)
        ax.vlines(borders, -0.5, len(order) - 0.5, color="black", linewidth=0.5)
        ax.set(title=name, xticks=[], yticks=[], xlabel="Channels, by module")
        ax.set_ylabel("" if index else "Channels, by module")
    bar = figure.add_axes((0.885, 0.09, 0.015, 0.73))
    figure.colorbar(image, cax=bar, label="Envelope correlation")
    figure.suptitle(title)
    return figure


def thresholded(fc: np.ndarray, threshold: float) -> Figure:
    """The graph that `threshold` leaves of one matrix, beside its largest-component curve."""
    n_nodes = len(fc)
    strength = np.minimum(np.abs(fc), 1)
    # Single linkage is the spanning tree again; its leaves keep every component together.
    tree = hierarchy.linkage(squareform(1 - strength, checks=False), "single")
    component = hierarchy.fcluster(tree, 1 - threshold, "distance")
    largest = component == np.bincount(component).argmax()
    angles = 2 * np.pi * np.argsort(hierarchy.leaves_list(tree)) / n_nodes
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    colours = np.where(largest, COLOURS["blue"], COLOURS["orange"])
    edges = np.argwhere(np.triu(strength >= threshold, 1))

    figure = plt.figure(figsize=(8, 3.3), layout="none")
    ring, curve = (
        figure.add_axes((0.02, 0.03, 0.38, 0.86)),
        figure.add_axes((0.5, 0.15, 0.47, 0.74)),
    )
    opacity = float(np.clip(150 / (len(edges) + 1), 0.08, 0.7))
    lines = LineCollection(list(places[edges]), colors=colours[edges[:, 0]], alpha=opacity, lw=0.8)
    ring.add_collection(lines)
    ring.scatter(places[:, 0], places[:, 1], c=colours, s=min(40, 1500 / n_nodes), zorder=3)
    ring.set(aspect="equal", title=f"Largest component (blue): {largest.sum()} of {n_nodes}")
    ring.axis("off")
    levels = np.linspace(0, 1, 501)
    share = largest_component(fc, levels) / n_nodes
    curve.fill_between(levels, share, color=COLOURS["blue"], alpha=0.15, linewidth=0)
    curve.plot(levels, share, color=COLOURS["blue"])
    curve.axvline(threshold, color="black", linewidth=1)
    curve.set(xlabel="Threshold on |FC|", ylabel="Share in the largest component", ylim=(0, 1.05))
    curve.set_title(f"Integration is the shaded area: {graph.integration(fc):.3f}")
    return figure


def scatters(pairs: Mapping[str, tuple[np.ndarray, np.ndarray]], ylabel: str, title: str) -> Figure:
    """One scatter plot with its R² for each ``x label: (x, y)``."""
    figure, axes = plt.subplots(1, len(pairs), figsize=(2 + 1.6 * len(pairs), 2.7), squeeze=False)
    for ax, (xlabel, (x, y)) in zip(axes[0], pairs.items(), strict=True):
        ax.scatter(x, y, s=16)
        ax.axline((x.mean(), y.mean()), slope=np.polyfit(x, y, 1)[0], color="0.6", linewidth=1)
        ax.set(xlabel=xlabel, title=f"R² = {np.corrcoef(x, y)[0, 1] ** 2:.2f}")
        ax.margins(0.12)
        ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes[0, 0].set_ylabel(ylabel)
    figure.suptitle(title)
    return figure
