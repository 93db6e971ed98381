"""Pictures of a network between regions. A link that nobody covers is always marked as such."""

from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch

from iutils.stats import GroupNetwork
from iutils.viz.basic import matrix
from iutils.viz.style import COLOURS

_MOST_WRITTEN = 12  # regions beyond which numbers no longer fit in the cells
_STYLES: dict[str, dict] = {
    "passes correction": {"color": COLOURS["red"], "linewidth": 2.4},
    "uncorrected only": {"color": COLOURS["orange"], "linewidth": 1.0},
    "observed": {"color": "0.8", "linewidth": 1.0},
    "unobserved": {"color": "0.65", "linewidth": 0.8, "linestyle": ":"},
}


def counts(ax: Axes, values: np.ndarray, regions: Sequence[str], label: str) -> None:
    """A coverage matrix with its numbers written in, and zeros in grey."""
    matrix(ax, np.where(values, values, np.nan), label, regions, limits=(0, values.max()))
    if len(regions) <= _MOST_WRITTEN:
        for (row, column), value in np.ndenumerate(values):
            ink = "white" if 0 < value < 0.6 * values.max() else "black"
            ax.text(column, row, str(value or "–"), ha="center", va="center", color=ink, size=8)


def p_matrix(ax: Axes, network: GroupNetwork, alpha: float) -> None:
    """Uncorrected p-values, with a star on those that pass correction."""
    strength, top = -np.log10(network.p), np.log10(1 + len(network.null))
    matrix(ax, strength, "−log₁₀ p", network.regions, limits=(0, top), directed=network.directed)
    for row, column in np.argwhere(~np.isnan(network.p)):
        text = "*" if network.p_corrected[row, column] <= alpha else ""
        if len(network.regions) <= 8:
            text = f"{network.p[row, column]:.3f}".removeprefix("0")[:4] + text
        if text:
            ink = "white" if strength[row, column] < 0.6 * top else "black"
            ax.text(column, row, text, ha="center", va="center", color=ink, size=8)


def heatmap_grid(
    heatmaps: np.ndarray,
    regions: Sequence[str],
    times: np.ndarray,
    bands: Sequence[tuple[float, float]],
    name: str,
    directed: bool,
) -> Figure:
    """``(regions, regions, bands, times)`` as tiles. Of many regions, the ten most active."""
    activity = np.nansum(heatmaps, axis=(1, 2, 3)) + np.nansum(heatmaps, axis=(0, 2, 3))
    shown = np.sort(np.argsort(-activity)[:10])
    figure, ax = plt.subplots(figsize=(9, 5.6))
    scale: dict[str, Any] = {"cmap": "viridis", "vmin": 0, "vmax": 100, "aspect": "auto"}
    onset = (np.searchsorted(times, 0) / len(times) - 0.5) * 0.94
    for row, column in np.ndindex(len(shown), len(shown)):
        tile = 100 * heatmaps[shown[row], shown[column]]
        if not directed and column < row:
            continue
        if np.isnan(tile).all():
            ax.text(column, row, "unobserved", ha="center", va="center", color="0.45", size=7)
            continue
        ax.imshow(tile, extent=(column - 0.47, column + 0.47, row - 0.45, row + 0.45), **scale)
        ax.plot([column + onset] * 2, [row - 0.45, row + 0.45], color="white", linewidth=0.6)
    names, ends = [regions[index] for index in shown], (-0.5, len(shown) - 0.5)
    ax.set_xticks(range(len(shown)), names)
    ax.set_yticks(range(len(shown)), names)
    ax.set(xlim=ends, ylim=ends[::-1])
    ax.set(xlabel="Source" if directed else "Region", ylabel="Target" if directed else "Region")
    ax.set_title(
        f"{name}\nEach tile: {times[0]:g} to {times[-1]:g} s across (white line: stimulus), "
        f"{bands[0][0]:g} to {bands[-1][1]:g} Hz upwards"
        + (f"; {len(shown)} of {len(regions)} regions" if len(shown) < len(regions) else "")
    )
    colours = ScalarMappable(Normalize(0, 100), "viridis")
    figure.colorbar(colours, ax=ax, label="Channel pairs above threshold (%)", shrink=0.7)
    return figure


def pipeline(
    maps: dict[str, np.ndarray],
    times: np.ndarray,
    bands: Sequence[tuple[float, float]],
    observed: float,
    null: np.ndarray,
) -> Figure:
    """Three ``(bands, times)`` maps by title, then the statistic among its group surrogates."""
    figure, axes = plt.subplots(2, 2, figsize=(9, 5))
    labels = ["Value", "Above threshold (1 = yes)", "Share of channel pairs"]
    for ax, (title, values), label in zip(axes.flat, maps.items(), labels, strict=False):
        mesh = ax.pcolormesh(times, range(len(bands)), values, vmin=0)
        ax.set_yticks(range(len(bands)), [f"{low:g}–{high:g}" for low, high in bands])
        ax.set(title=title, xlabel="Window start (s)", ylabel="Band (Hz)")
        figure.colorbar(mesh, ax=ax, label=label)
    ax = axes[1, 1]
    ax.hist(null, 30, color="0.6", label="group surrogates")
    ax.axvline(observed, color=COLOURS["red"], label="data")
    ax.set(title="4. The test", xlabel="Reaction minus baseline (share of pairs)", ylabel="Draws")
    ax.margins(y=0.3)
    ax.legend(loc="upper left", ncols=2)
    return figure


def graph(
    ax: Axes,
    regions: Sequence[str],
    links: Iterable[tuple[str, str]],
    observed: np.ndarray,
    title: str,
    colour: str = COLOURS["blue"],
) -> None:
    """``(source, target)`` links as arrows, over the pairs that `observed` says are covered."""
    spots = _nodes(ax, regions, observed, title)
    for source, target in links:
        if source in regions and target in regions:
            ends = regions.index(source), regions.index(target)
            _edge(ax, spots, *ends, True, {"color": colour, "linewidth": 1.8})


def found_graph(ax: Axes, network: GroupNetwork, alpha: float, title: str) -> None:
    """The links at level `alpha`, before and after correction."""
    spots = _nodes(ax, network.regions, ~np.isnan(network.p), title)
    for target, source in np.argwhere(network.p <= alpha):
        if network.directed or source <= target:
            passes = network.p_corrected[target, source] <= alpha
            style = _STYLES["passes correction" if passes else "uncorrected only"]
            _edge(ax, spots, source, target, network.directed, style)


def legend(figure: Figure) -> None:
    """Explain the lines of `found_graph`, below the figure."""
    lines = [Line2D([], [], **style) for style in _STYLES.values()]
    figure.legend(lines, list(_STYLES), loc="outside lower center", ncols=4)


def _nodes(ax: Axes, regions: Sequence[str], observed: np.ndarray, title: str) -> np.ndarray:
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(regions)) / len(regions)
    spots = np.column_stack([np.cos(angles), np.sin(angles)])
    pairs = np.column_stack(np.triu_indices(len(regions), 1))
    seen = observed[tuple(pairs.T)]
    for kind, chosen in [("observed", seen), ("unobserved", ~seen)]:
        ax.add_collection(LineCollection(list(spots[pairs[chosen]]), zorder=0, **_STYLES[kind]))
    box = {"boxstyle": "round", "facecolor": "white", "edgecolor": "0.5"}
    size = 8 if len(regions) <= _MOST_WRITTEN else 5
    for name, (x, y) in zip(regions, spots, strict=True):
        ax.text(x, y, name, ha="center", va="center", bbox=box, size=size, in_layout=False)
    ax.set(xlim=(-1.45, 1.45), ylim=(-1.35, 1.4), aspect="equal", title=title)
    ax.set_axis_off()
    return spots


def _edge(ax: Axes, spots: np.ndarray, source: int, target: int, arrow: bool, style: dict) -> None:
    if source == target:
        ax.add_artist(Circle(1.2 * spots[source], 0.16, fill=False, **style))
        return
    shape: dict[str, Any] = (
        {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.15"} if arrow else {"arrowstyle": "-"}
    )
    patch = FancyArrowPatch(
        spots[source], spots[target], shrinkA=12, shrinkB=14, mutation_scale=11, **shape, **style
    )
    patch.set_in_layout(False)
    ax.add_artist(patch)
