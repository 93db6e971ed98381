"""Contacts and links on nilearn's glass brain, which is drawn in MNI space."""

from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from itertools import cycle

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.text import Text
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist

from .._cache import cache_folder
from .style import COLOURS

# nilearn's name for each view, and its title, coordinates, ends, and limits in millimetres.
_VIEWS = {
    "x": ("From the side", [1, 2], ("back", "front"), [(-110, 78), (-76, 86)]),
    "y": ("From behind", [0, 2], ("left", "right"), [(-78, 78), (-76, 86)]),
    "z": ("From above", [0, 1], ("left", "right"), [(-78, 78), (-110, 78)]),
}
# An ellipsoid about two centimetres outside the template.
_CENTRE, _REACH = np.array([0, -18, 5]), np.array([92, 110, 95])
_MOST_NAMES = 12

View = tuple[Axes, np.ndarray]  # a panel, and every row's place in it


def contact_map(
    contacts: pd.DataFrame,
    colour_by: str = "tissue",
    *,
    effect: str | ArrayLike | None = None,
    label: str = "Effect",
    significant: str | ArrayLike | None = None,
    title: str = "",
) -> Figure | None:
    """Three views of a contact table on a brain, coloured by a category or by an effect.

    Parameters
    ----------
    contacts
        Has ``x``, ``y`` and ``z`` in metres. Rows without a position are counted in a note. If a
        column ``native_space`` is true, or the positions miss the template, no brain is drawn.
    colour_by
        A column of categories. It is not used with an `effect`.
    effect, label
        A column, or a number for each row, and its name and unit for the colour bar. Colours
        diverge from zero, and NaN is a grey cross.
    significant
        A column, or a truth value for each row: these contacts are larger and ringed.
    title
        With a title or an effect, a table without any position gives None in place of a figure.

    Examples
    --------
    >>> table = pd.DataFrame({"x": [0.04, 0.05], "y": -0.02, "z": 0.01, "dB": [3.0, -1.0]})
    >>> figure = contact_map(table, effect="dB", label="Gamma (dB)", significant=[True, False])
    >>> plt.close(figure)
    """
    xyz = _millimetres(contacts)
    placed = np.isfinite(xyz[:, 0])
    values = None if effect is None else _column(contacts, effect, "effect").astype(float)
    ringed = np.zeros(len(contacts), bool)
    if significant is not None:
        ringed = _column(contacts, significant, "significant").astype("boolean").fillna(False)
        ringed = np.asarray(ringed, bool)
    if not placed.any() and (title or values is not None):
        return None

    # Each layer is the rows that it draws, their style and their entry in the legend.
    layers: list[tuple[np.ndarray, dict, str]] = []
    style: dict
    if values is None:
        spelt_out = {"": "unknown", "grey": "grey matter", "white": "white matter"}
        kinds = _column(contacts, colour_by, "colour_by").astype(object).fillna("")
        kinds = kinds.astype(str).replace(spelt_out)
        looks = cycle((marker, colour) for marker in "o^sD" for colour in COLOURS.values())
        for kind, (marker, colour) in zip(kinds[placed].unique(), looks, strict=False):
            style = {"color": colour, "marker": marker, "s": 13, "linewidths": 0}
            style |= {"color": "0.7"} if kind == "unknown" else {}
            layers.append((np.flatnonzero(placed & (kinds == kind)), style, kind))
    else:
        numbers = values.to_numpy()
        known = np.flatnonzero(placed & np.isfinite(numbers))
        known = known[np.lexsort((np.abs(numbers[known]), ringed[known]))]  # the largest on top
        scale = _scale(numbers[known], diverging=True)
        style = {"color": "0.5", "marker": "x", "s": 10, "linewidths": 0.7}
        layers.append((np.flatnonzero(placed & ~np.isfinite(numbers)), style, "no value"))
        style = {"c": scale.to_rgba(numbers[known]), "s": np.where(ringed[known], 55, 22)}
        layers.append((known, style | {"edgecolors": "0.55", "linewidths": 0.4}, ""))
    style = {"facecolors": "none", "edgecolors": "black", "s": 55, "linewidths": 1.1}
    layers.append((np.flatnonzero(placed & ringed), style, "significant"))

    figure, views, notes = _canvas(contacts, xyz, "contacts")
    legend = []
    for rows, style, name in layers:
        if rows.size:
            dots = [ax.scatter(*points[rows].T, zorder=3, **style) for ax, points in views]
            legend += [(dots[0], name)] if name else []
    if values is not None:
        figure.colorbar(scale, ax=figure.axes, label=label, shrink=0.7, pad=0.02)
    if significant is not None and not ringed.any():
        notes.append("No contact is significant.")
    if hidden := (ringed & ~placed).sum():
        notes.append(f"Significant and not shown: {hidden}.")
    return _finish(figure, title, notes, legend)


def connectome(
    nodes: pd.DataFrame,
    matrix: ArrayLike,
    *,
    directed: bool = False,
    title: str = "",
    label: str | None = None,
) -> Figure | None:
    """Links between the rows of `nodes` on a brain; None if no node has a position.

    Parameters
    ----------
    nodes
        Has ``name``, ``x``, ``y`` and ``z``, which are treated as in `contact_map`. Up to twelve
        nodes are named: all of them, or else those with a link.
    matrix
        ``(nodes, nodes)``, where NaN or 0 is no link. Undirected, it is symmetric or a triangle.
        The diagonal is drawn as rings, unless it is the ones of a correlation matrix.
    directed
        Draw arrows, from a matrix that is ``[target, source]``.
    label
        The values' name and unit, for the colour bar. None draws none.

    Examples
    --------
    >>> nodes = pd.DataFrame({"name": ["A", "B"], "x": 0.03, "y": [-0.07, 0.0], "z": 0.0})
    >>> plt.close(connectome(nodes, [[0, 0], [0.4, 0]], directed=True, title="A drives B"))
    """
    weights = np.array(matrix, float)
    if weights.shape != (len(nodes),) * 2:
        raise ValueError(
            f"The matrix is {weights.shape} for {len(nodes)} nodes: give a row and a column each."
        )
    weights[~np.isfinite(weights)] = 0
    if not directed:
        both = (weights != 0) & (weights.T != 0)
        if not np.allclose(weights[both], weights.T[both], rtol=1e-4, atol=0):
            raise ValueError("The matrix is not symmetric: pass directed=True, or one triangle.")
        is_correlation = np.allclose(np.diag(weights), 1) and not np.isin(weights, [0, 1]).all()
        weights = np.tril(np.where(weights != 0, weights, weights.T), -int(is_correlation))
    xyz = _millimetres(nodes)
    placed = np.isfinite(xyz[:, 0])
    if not placed.any():
        return None

    figure, views, notes = _canvas(nodes, xyz, "nodes")
    targets, sources = np.nonzero(weights * np.outer(placed, placed))
    order = np.argsort(np.abs(weights[targets, sources]), kind="stable")
    targets, sources = targets[order], sources[order]
    values, loops = weights[targets, sources], targets == sources
    scale = _scale(values, diverging=bool((values < 0).any()))
    colours = scale.to_rgba(values)
    widths = np.abs(values) / np.abs(values).max(initial=0) * (1.6 if len(values) < 60 else 0.6)
    named = np.flatnonzero(placed) if placed.sum() <= _MOST_NAMES else np.union1d(targets, sources)
    for ax, points in views:
        ends = points[sources[~loops]], points[targets[~loops]]
        _links(ax, *ends, colours[~loops], 0.4 + widths[~loops], directed)
        rings, dots = points[targets[loops]].T, points[placed].T
        ax.scatter(rings[0], rings[1], s=150, fc="none", ec=colours[loops], lw=1.5, zorder=3)
        ax.scatter(dots[0], dots[1], s=16 if placed.sum() < 40 else 6, color="0.15", zorder=4)
    if 0 < len(named) <= _MOST_NAMES:
        _name(views, named, _column(nodes, "name", "The nodes' label"))
    if label is not None and values.size:
        figure.colorbar(scale, ax=figure.axes, label=label, shrink=0.7, pad=0.02)
    if hidden := np.count_nonzero(weights) - len(values):
        notes.append(f"Links not shown: {hidden}.")
    if not weights.any():
        notes.append("There is no link.")
    ring = Line2D([], [], ls="", marker="o", ms=10, mfc="none", mec="0.3")
    return _finish(figure, title, notes, [(ring, "link within a node")] if loops.any() else [])


def _links(
    ax: Axes,
    starts: np.ndarray,
    stops: np.ndarray,
    colours: np.ndarray,
    widths: np.ndarray,
    directed: bool,
) -> None:
    """Straight lines, or arrows that bend so that a reciprocal pair lies apart."""
    start, step = starts @ [1, 1j], (stops - starts) @ [1, 1j]
    along = np.linspace(0, 1, 16 if directed else 2)
    curves = start[:, None] + step[:, None] * (along + 0.5j * directed * along * (1 - along))
    lines = np.stack([curves.real, curves.imag], axis=-1)
    ax.add_collection(LineCollection(list(lines), colors=colours, linewidths=widths, zorder=2))
    if directed:
        heading = np.exp(1j * np.angle(curves[:, 10] - curves[:, 8])) * np.ptp(ax.get_xlim()) / 55
        heads = curves[:, 9, None] + heading[:, None] * np.array([1, -1 + 0.7j, -1 - 0.7j])
        corners = np.stack([heads.real, heads.imag], axis=-1)
        ax.add_collection(PolyCollection(list(corners), facecolors=colours, zorder=2))


def _name(views: list[View], rows: np.ndarray, names: pd.Series) -> None:
    """Name the nodes in the view that crowds them least, each away from its neighbours."""
    ax, points = min(views, key=lambda view: (1 / (pdist(view[1][rows]) + 1) ** 2).sum())
    spots = points[rows] @ [1, 1j]
    for row, spot in zip(rows, spots, strict=True):
        away = np.exp(1j * np.angle(((spot - spots) / (np.abs(spot - spots) + 1) ** 3).sum()))
        ax.annotate(
            str(names[row]),
            points[row],
            (7 * away.real, 9 * away.imag),
            textcoords="offset points",
            ha=("right", "center", "left")[round(away.real) + 1],
            va="center",
            fontsize=8,
            zorder=5,
        )


def _canvas(
    table: pd.DataFrame, xyz: np.ndarray, noun: str
) -> tuple[Figure, list[View], list[str]]:
    """The three panels, with a brain if the positions belong on one, and what to say about them."""
    placed = np.isfinite(xyz[:, 0])
    notes = []
    outside = np.linalg.norm((xyz[placed] - _CENTRE) / _REACH, axis=1) > 1
    if "native_space" in table and table["native_space"][placed].isin([True]).any():
        notes.append("The positions are not in a template space, so no brain is drawn.")
    elif outside.sum() > 0.2 * placed.sum():
        notes.append("The positions lie outside the MNI template, so no brain is drawn.")
    on_brain = not notes
    if on_brain and outside.any():
        notes.append(f"Outside the template: {outside.sum()}.")
    if not placed.all():
        notes.append(f"No position for {(~placed).sum()} of {len(table)} {noun}.")

    figure, axes = plt.subplots(
        1,
        3,
        figsize=(10, 4),
        width_ratios=[1.2, 1, 0.9] if on_brain else None,
        layout="constrained",
    )
    for ax, (view, (title, columns, ends, limits)) in zip(axes, _VIEWS.items(), strict=True):
        points = xyz[placed][:, columns]
        if on_brain:
            paths, widths = _outline(view)
            brain = PathCollection(paths, facecolors="none", edgecolors="0.68", linewidths=widths)
            ax.add_collection(brain, autolim=False)
            corners = np.vstack([np.transpose(limits), points - 4, points + 4])
            low, high = corners.min(axis=0), corners.max(axis=0)
            for x, end in zip((0.02, 0.98), ends, strict=True):
                side = "left" if x < 0.5 else "right"
                ax.text(x, 0, end, ha=side, color="0.4", fontsize=8, transform=ax.transAxes)
            ax.set_title(title)
            ax.set_axis_off()
        else:
            middle = (points.min(axis=0) + points.max(axis=0)) / 2
            reach = 0.56 * np.ptp(xyz[placed], axis=0).max() or 10
            low, high = middle - reach, middle + reach
            ax.set(xlabel=f"{'xyz'[columns[0]]} (mm)", ylabel=f"{'xyz'[columns[1]]} (mm)")
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    return figure, [(ax, xyz[:, v[1]]) for ax, v in zip(axes, _VIEWS.values(), strict=True)], notes


@cache
def _outline(view: str) -> tuple[list[Path], list[float]]:
    """`_glass_brain`, kept on disk: importing nilearn takes longer than drawing most figures."""
    try:
        stored = joblib.Memory(cache_folder() / "brain", verbose=0).cache(_glass_brain)
        return stored(view, (version("nilearn"), version("matplotlib")))
    except OSError:
        return _glass_brain(view)


def _glass_brain(view: str, versions: tuple[str, ...] = ()) -> tuple[list[Path], list[float]]:
    """Its lines in millimetres, joined by width: hundreds of patches draw slowly."""
    from nilearn.plotting.glass_brain import plot_brain_schematics

    ax = Figure().add_subplot(facecolor="white")
    plot_brain_schematics(ax, view)
    lines: dict[float, list[Path]] = {}
    for patch in ax.patches:
        path = patch.get_path().transformed(patch.get_transform() - ax.transData)
        lines.setdefault(patch.get_linewidth(), []).append(path)
    return [Path.make_compound_path(*paths) for paths in lines.values()], [0.5 * w for w in lines]


def _finish(figure: Figure, title: str, notes: list[str], legend: Sequence[tuple]) -> Figure:
    if title:
        figure.suptitle(title, wrap=True)
    if legend or notes:
        # One box holds both, so that the layout keeps them apart.
        handles, names = [handle for handle, _ in legend], [name for _, name in legend]
        columns = int(np.clip(125 // (max(map(len, names), default=0) + 6), 1, 8))
        figure.legend(
            handles,
            names,
            title=" ".join(notes) or None,
            loc="outside lower center",
            ncols=columns,
            frameon=False,
        )
        figure.set_figheight(3.6 + 0.2 * (bool(notes) + -(-len(names) // columns)))
    for text in figure.findobj(Text):
        text.set_parse_math(False)
    return figure


def _scale(values: np.ndarray, diverging: bool) -> ScalarMappable:
    reach = np.abs(values).max(initial=0) or 1.0
    colours = "RdBu_r" if diverging else "viridis_r"
    return ScalarMappable(Normalize(-reach if diverging else 0, reach), colours)


def _millimetres(table: pd.DataFrame) -> np.ndarray:
    """Positions, (rows, 3), with NaN throughout a row that lacks any coordinate."""
    xyz = 1000 * table.reindex(columns=["x", "y", "z"]).astype(float).to_numpy()
    return np.where(np.isfinite(xyz).all(axis=1, keepdims=True), xyz, np.nan)


def _column(table: pd.DataFrame, values: str | ArrayLike, argument: str) -> pd.Series:
    if isinstance(values, str):
        if values not in table:
            raise ValueError(f"{argument} is {values!r}, and the columns are {list(table)}.")
        return table[values].reset_index(drop=True)
    if np.shape(values) != (len(table),):
        raise ValueError(
            f"{argument} has the shape {np.shape(values)}: give one value for each of the "
            f"{len(table)} contacts, or a column's name."
        )
    return pd.Series(np.asarray(values))
