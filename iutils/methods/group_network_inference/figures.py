"""Pictures of a network between regions. A link that nobody covers is always marked as such."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch

from iutils import viz
from iutils.viz.style import COLOURS

from .group_networks import GroupNetwork, region_coverage
from .link_tests import Patients
from .published import heatmaps, maps_of

Networks = Mapping[str, GroupNetwork]

_MOST_WRITTEN = 12  # regions beyond which numbers no longer fit in the cells
_NAMES = {"plv": "Phase locking", "directed": "Directed flow"}
_STYLES: dict[str, dict] = {
    "found": {"color": COLOURS["red"], "linewidth": 2.4},
    "opposite": {"color": COLOURS["blue"], "linewidth": 2.4},
    "confounded": {"color": COLOURS["orange"], "linewidth": 1.2, "linestyle": "--"},
    "observed": {"color": "0.8", "linewidth": 1.0},
    "unobserved": {"color": "0.65", "linewidth": 0.8, "linestyle": ":"},
}


def channels(patients: Patients) -> Figure | None:
    """The channels in use on a brain, by region."""
    used = pd.concat([own.used for own in patients.values()], ignore_index=True)
    return viz.contact_map(used, "region", title="The channels of all patients (Figure 1)")


def coverage(patients: Patients, regions: Sequence[str]) -> Figure:
    """The patients and the channel pairs behind each link."""
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.7))
    labels = ["Patients", "Ordered channel pairs"]
    for ax, values, label in zip(axes, _coverage(patients, regions), labels, strict=True):
        viz.matrix(ax, np.where(values, values, np.nan), label, regions, limits=(0, values.max()))
        for (row, column), value in np.ndenumerate(values) if len(regions) <= _MOST_WRITTEN else ():
            ink = "white" if 0 < value < 0.6 * values.max() else "black"
            ax.text(column, row, str(value or "–"), ha="center", va="center", color=ink, size=8)
    figure.suptitle("What stands behind each link (Figure 3)")
    return figure


def brain(patients: Patients, links: pd.DataFrame, measure: str) -> Figure | None:
    """The links whose change passes test and control, between the centres of their regions."""
    used = pd.concat([own.used for own in patients.values()], ignore_index=True)
    sides = used.groupby("region")["x"].agg(["min", "max"])
    mirror = (sides.prod(axis=1) < 0).any() and not used["native_space"].any()
    used = used.assign(x=used["x"].abs()) if mirror else used
    centres = dict.fromkeys("xyz", "mean") | {"native_space": "any"}
    nodes = used.groupby("region", sort=False).agg(centres)
    matrix = pd.DataFrame(0.0, nodes.index, nodes.index)
    for row in _whole(links, measure).query("verdict in ['found', 'opposite']").itertuples():
        matrix.loc[row.target, row.source] = row.change
    figure = viz.connectome(
        nodes.rename_axis("name").reset_index(),
        matrix,
        directed=measure == "directed",
        title=f"{_NAMES[measure]}: links that change" + ", mirrored to the right" * bool(mirror),
        label=f"Change in {'gain' if measure == 'directed' else 'PLV'}",
    )
    if figure is not None:  # few ticks are short ones, which leave room for the colour bar's label
        figure.axes[-1].locator_params(axis="y", nbins=3)
    return figure


def graphs(
    patients: Patients,
    regions: Sequence[str],
    links: pd.DataFrame,
    known: Mapping[str, Sequence[Any]],
) -> Figure:
    """`known` graphs by title, whose links have a ``rise``, beside each measure's verdicts."""
    figure, axes = plt.subplots(1, len(known) + 2, figsize=(10, 3.4 if known else 4.8))
    observed = _coverage(patients, regions)[1] > 0
    for ax, (title, graph) in zip(axes, known.items(), strict=False):
        spots = _nodes(ax, regions, observed, title)
        for link in graph:
            if link.rise > 0 and {link.source, link.target} <= set(regions):
                _edge(ax, spots[link.source], spots[link.target], True, {"color": "0.15"})
    for ax, (measure, name) in zip(axes[-2:], _NAMES.items(), strict=True):
        spots = _nodes(ax, regions, observed, f"{name} (Figure 5)")
        for row in _whole(links, measure).itertuples():
            if style := _STYLES.get(row.verdict):
                _edge(ax, spots[row.source], spots[row.target], measure == "directed", style)
    figure.suptitle("Which links change after the event (figure numbers are the paper's)")
    lines = [Line2D([], [], **style) for style in _STYLES.values()]
    figure.legend(lines, list(_STYLES), loc="outside lower center", ncols=len(lines))
    return figure


def by_band(links: pd.DataFrame | None, title: str) -> Figure | None:
    """The change in PLV of each band, for up to twenty links."""
    if links is None or links.empty:
        return None
    rows = links[links["band"] != ""]
    rows = rows.assign(link=rows["source"] + " – " + rows["target"])
    order = rows["t"].abs().groupby(rows["link"]).max().nlargest(20).index
    change, verdict = (
        rows.pivot(index="band", columns="link", values=name).loc[rows["band"].unique(), order]
        for name in ("change", "verdict")
    )
    figure, ax = plt.subplots(figsize=(9, 3.3))
    reach = np.nanmax(np.abs(change.to_numpy()))
    image = ax.imshow(change, "RdBu_r", vmin=-reach, vmax=reach, origin="lower", aspect="auto")
    for kinds, marker, label in [
        ("found opposite", "o", "passes"),
        ("confounded", "X", "confounded"),
    ]:
        band, link = np.nonzero(verdict.isin(kinds.split()).to_numpy())
        ax.plot(link, band, marker, color="black", mfc="white", label=label)
    ax.set_xticks(range(len(order)), order, rotation=45, ha="right")
    ax.set_yticks(range(len(change)), change.index)
    ax.set_title(title)
    figure.colorbar(image, label="Change in PLV")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def pipeline(patients: Patients, networks: Networks) -> Figure | None:
    """The paper's four steps for the strongest link, from its clearest channel pair on."""
    if not networks:
        return None
    name = [name for name in networks if " " not in name][-1]
    network, maps = networks[name], maps_of(patients, name)
    best = network.table().iloc[0]
    link = network.regions.index(best["target"]), network.regions.index(best["source"])
    pairs = [
        (own, (i, j))
        for own in maps
        for i, j in np.ndindex(own.apart.shape)
        if i != j and (own.regions[i], own.regions[j]) == (best["target"], best["source"])
    ]
    own, pair = max(pairs, key=lambda x: x[0].changes[0][x[1]])
    steps = [
        (f"1. {name} of its clearest channel pair", name, own.values[pair]),
        ("2. That pair's binary map", "Marked (1 = yes)", own.marks[pair]),
        (
            f"3. Heatmap of {len(pairs)} pairs",
            "Share marked",
            heatmaps(maps, network.regions)[link],
        ),
    ]
    figure, axes = plt.subplots(2, 2, figsize=(9, 5))
    for ax, (title, label, values) in zip(axes.flat, steps, strict=False):
        mesh = ax.pcolormesh(own.times, range(len(own.bands)), values, vmin=0)
        ax.set_yticks(range(len(own.bands)), [f"{low:g}–{high:g}" for low, high in own.bands])
        ax.set(title=title, xlabel="Window start (s)", ylabel="Band (Hz)")
        figure.colorbar(mesh, ax=ax, label=label)
    ax = axes[1, 1]
    ax.hist(network.null[:, *link], 30, color="0.6", label="group surrogates")
    ax.axvline(best["change"], color=COLOURS["red"], label="data")
    ax.set(title="4. The test", xlabel="Reaction minus baseline (share of pairs)", ylabel="Draws")
    ax.margins(y=0.3)
    ax.legend(loc="upper left", ncols=2)
    figure.suptitle(f"The paper's test of {best['source']} to {best['target']} (Figure 4)")
    return figure


def heatmap_grid(patients: Patients, regions: Sequence[str], measure: str) -> Figure | None:
    """Each link's heatmap as a tile. Of many regions, the ten most active."""
    if not (maps := maps_of(patients, measure)):
        return None
    shares, times, bands = heatmaps(maps, regions), maps[0].times, maps[0].bands
    activity = np.nansum(shares, axis=(1, 2, 3)) + np.nansum(shares, axis=(0, 2, 3))
    shown, directed = np.sort(np.argsort(-activity)[:10]), measure != "PLV"
    figure, ax = plt.subplots(figsize=(9, 5.6))
    scale: dict[str, Any] = {"cmap": "viridis", "vmin": 0, "vmax": 100, "aspect": "auto"}
    onset = (np.searchsorted(times, 0) / len(times) - 0.5) * 0.94
    for row, column in np.ndindex(len(shown), len(shown)):
        tile = 100 * shares[shown[row], shown[column]]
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
        f"Where and when {measure} stands out (Figures 6 and 7)\n"
        f"Each tile: {times[0]:g} to {times[-1]:g} s across (white line: event), "
        f"{bands[0][0]:g} to {bands[-1][1]:g} Hz upwards"
        + (f"; {len(shown)} of {len(regions)} regions" if len(shown) < len(regions) else "")
    )
    colours = ScalarMappable(Normalize(0, 100), "viridis")
    figure.colorbar(colours, ax=ax, label="Channel pairs above threshold (%)", shrink=0.7)
    return figure


def p_values(networks: Networks, alpha: float) -> Figure | None:
    """The paper's uncorrected p-values, with a star on those that pass correction."""
    if not (whole := {name: test for name, test in networks.items() if " " not in name}):
        return None
    figure, axes = plt.subplots(1, len(whole), figsize=(5 * len(whole), 4.2), squeeze=False)
    for ax, (name, test) in zip(axes.flat, whole.items(), strict=True):
        strength, top = -np.log10(test.p), np.log10(1 + len(test.null))
        viz.matrix(ax, strength, "−log₁₀ p", test.regions, limits=(0, top), directed=test.directed)
        for row, column in np.argwhere(~np.isnan(test.p)):
            text = f"{test.p[row, column]:.3f}".removeprefix("0")[:4] * (len(test.regions) <= 8)
            if text := text + "*" * bool(test.p_corrected[row, column] <= alpha):
                ink = "white" if strength[row, column] < 0.6 * top else "black"
                ax.text(column, row, text, ha="center", va="center", color=ink, size=8)
        ax.set_title(name)
    figure.suptitle("Every link against its surrogates (Tables 2 and 3)")
    return figure


def _whole(links: pd.DataFrame, measure: str) -> pd.DataFrame:
    return links[(links["measure"] == measure) & (links["band"] == "")]


def _coverage(patients: Patients, regions: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    return region_coverage([list(own.used["region"]) for own in patients.values()], regions)


def _nodes(
    ax: Axes, regions: Sequence[str], observed: np.ndarray, title: str
) -> dict[str, np.ndarray]:
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(regions)) / len(regions)
    spots = np.column_stack([np.cos(angles), np.sin(angles)])
    pairs = np.column_stack(np.triu_indices(len(regions), 1))
    seen = observed[tuple(pairs.T)]
    for kind, chosen in [("observed", seen), ("unobserved", ~seen)]:
        ax.add_collection(LineCollection(list(spots[pairs[chosen]]), zorder=0, **_STYLES[kind]))
    box = {"boxstyle": "round", "facecolor": "white", "edgecolor": "0.5"}
    size = 8 if len(regions) <= _MOST_WRITTEN else 5
    for name, (x, y) in zip(regions, spots, strict=True):
        ax.text(
            x,
            y,
            name,
            ha="center",
            va="center",
            bbox=box,
            size=size,
            in_layout=False,
            parse_math=False,
        )
    ax.set(xlim=(-1.45, 1.45), ylim=(-1.35, 1.4), aspect="equal", title=title)
    ax.set_axis_off()
    return dict(zip(regions, spots, strict=True))


def _edge(ax: Axes, source: np.ndarray, target: np.ndarray, arrow: bool, style: dict) -> None:
    if (source == target).all():
        ax.add_artist(Circle(1.2 * source, 0.16, fill=False, **style))
        return
    shape: dict[str, Any] = (
        {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.15"} if arrow else {"arrowstyle": "-"}
    )
    patch = FancyArrowPatch(
        tuple(source), tuple(target), shrinkA=12, shrinkB=14, mutation_scale=11, **shape, **style
    )
    patch.set_in_layout(False)
    ax.add_artist(patch)
