"""Figures that compare connectivity matrices across states, bands and measures.

`table` is always rows of `iutils.stats.correspondence`, with the columns ``subject`` and
``significant`` added.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations, combinations_with_replacement, product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from iutils.viz.basic import matrix
from iutils.viz.style import COLOURS


def scenarios() -> Figure:
    """Which pairs of matrices are alike under each hypothesis, for three states and five bands."""
    state, band = np.divmod(np.arange(15), 5)
    same_state, same_band = state[:, None] == state, band[:, None] == band
    patterns = {
        "I: shared by neither": same_state & same_band,
        "II: shared by states": same_band,
        "III: shared by bands": same_state,
        "IV: shared by both": np.ones_like(same_band),
    }
    figure, axes = plt.subplots(1, 4, figsize=(9, 2.8), sharey=True)
    colours = ListedColormap(["0.95", COLOURS["red"]])
    for ax, (title, alike) in zip(axes, patterns.items(), strict=True):
        ax.imshow(alike, cmap=colours, vmin=0, vmax=1)
        _label_blocks(ax, ["state 1", "state 2", "state 3"], 5, rotation=0)
        ax.set_title(title)
    return figure


def electrode_maps(ax: Axes, positions: Mapping[str, np.ndarray]) -> None:
    """Each subject's contacts, (contacts, 3) in metres, flattened and set side by side."""
    flat = {}
    for subject, xyz in positions.items():
        placed = xyz[np.isfinite(xyz).all(axis=1)]
        if len(placed) > 2:
            centred = 100 * (placed - placed.mean(axis=0))
            x, y = np.linalg.svd(centred, full_matrices=False)[2][:2] @ centred.T
            points = x + 1j * y
            points *= np.exp(-1j * np.angle(points[1] - points[0]))  # the first row lies level
            flat[subject] = np.c_[points.real, points.imag]
    if not flat:
        ax.text(0.5, 0.5, "No contact positions", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return
    pitch = 2 * max(np.abs(points).max() for points in flat.values()) + 2
    columns = int(np.ceil(np.sqrt(len(flat))))
    for k, (subject, points) in enumerate(flat.items()):
        x, y = pitch * (k % columns), -pitch * (k // columns)
        ax.plot(x + points[:, 0], y + points[:, 1], ".", color=COLOURS["blue"], ms=12 / columns)
        ax.text(x, y + points[:, 1].max() + 0.5, subject, ha="center", fontsize=8)
    ax.set(aspect="equal", xlabel="cm", yticks=[], title="Contacts in use, by subject", ymargin=0.2)
    ax.spines["left"].set_visible(False)


def matrix_grid(
    matrices: np.ndarray, rows: Sequence[str], columns: Sequence[str], label: str
) -> Figure:
    """Matrices (rows, columns, channels, channels) on one colour scale, without their diagonals."""
    n_rows, n_columns, n = matrices.shape[:3]
    size = n + max(1, n // 12)
    tiles = np.full((n_rows, n_columns, size, size), np.nan)
    tiles[..., :n, :n] = np.where(np.eye(n), np.nan, matrices)
    figure, ax = plt.subplots(figsize=(2.2 + 0.85 * n_columns, 0.5 + 0.8 * n_rows))
    picture = tiles.swapaxes(1, 2).reshape(n_rows * size, -1)
    image = ax.imshow(picture, vmin=0, vmax=np.nanquantile(picture, 0.99))
    ax.set_xticks(size * np.arange(n_columns) + n / 2, list(columns))
    ax.set_yticks(size * np.arange(n_rows) + n / 2, list(rows))
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.spines[:].set_visible(False)
    figure.colorbar(image, ax=ax, label=label, shrink=0.8, extend="max")
    return figure


def state_strips(ax: Axes, table: pd.DataFrame, title: str) -> None:
    """Each subject's r in each band, with its null and the table's column ``ceiling``."""
    bands, subjects = list(table["band_1"].unique()), list(table["subject"].unique())
    centre = table["band_1"].map(bands.index).to_numpy()
    x = centre + 0.7 * (
        (table["subject"].map(subjects.index).to_numpy() + 0.5) / len(subjects) - 0.5
    )
    size = 5 if len(subjects) < 8 else 3
    ax.vlines(x, table["null_low"], table["null_high"], color="0.75", lw=2, label="95% of the null")
    ax.plot(x, table["ceiling"], "_", color=COLOURS["purple"], ms=size + 1, label="split half")
    for passed, face, label in [(True, "k", "significant"), (False, "w", "not significant")]:
        chosen = (table["significant"] == passed).to_numpy()
        ax.plot(x[chosen], table["r"][chosen], "ko", mfc=face, ms=size - 1, label=label)
    means, middle = table.groupby(centre)["r"].mean(), np.arange(len(bands))
    ax.hlines(means, middle - 0.4, middle + 0.4, color="k", lw=1)
    ax.set_xticks(middle, bands)
    ax.set(title=title, xlabel="Band", ylim=(min(-0.4, table["r"].min() - 0.05), 1.02))


def lattice(
    ax: Axes,
    table: pd.DataFrame,
    states: Sequence[str],
    bands: Sequence[str],
    title: str,
    bars: bool = True,
) -> None:
    """Mean r above the diagonal and the share of subjects that pass the test below it.

    States are blocks and bands the cells within them. With no `states`, only bands are compared.
    """
    labels = {label: k for k, label in enumerate(product(states or [""], bands))}
    ends = [
        [labels[key] for key in zip(table.get(f"state_{i}", [""] * len(table)), band, strict=True)]
        for i, band in [(1, table["band_1"]), (2, table["band_2"])]
    ]
    cells = table[["r", "significant"]].astype(float).groupby(list(np.sort(ends, axis=0))).mean()
    row, column = (cells.index.get_level_values(k) for k in (0, 1))
    r, passed = np.full((2, len(labels), len(labels)), np.nan)
    r[row, column], passed[column, row] = cells["r"], 100 * cells["significant"]
    above = ax.imshow(r, cmap="RdBu_r", vmin=-1, vmax=1)
    below = ax.imshow(passed, cmap="cividis", vmin=0, vmax=100)
    if states:
        _label_blocks(ax, states, len(bands))
    else:
        ax.set_xticks(range(len(bands)), list(bands))
        ax.set_yticks(range(len(bands)), list(bands))
        for i, j in zip(row, column, strict=True):
            colour = "w" if abs(r[i, j]) > 0.6 else "k"
            ax.text(j, i, f"{r[i, j]:.2f}", ha="center", va="center", color=colour)
    ax.set_title(title)
    if bars:
        ax.figure.colorbar(below, ax=ax, label="Below: significant (% of subjects)", shrink=0.8)
        ax.figure.colorbar(above, ax=ax, label="Above: spatial r", shrink=0.8)


def radar(ax: Axes, table: pd.DataFrame, levels: Mapping[str, str], title: str) -> None:
    """1 − r between levels of engagement, a line for each band, on polar axes.

    `levels` gives each state's level: "rest", "base" or "task". `table` compares a band with
    itself. Pairs of levels that no subject has are left out.
    """
    order = ["rest", "base", "task"]
    pairs = [
        "–".join(sorted([levels[a], levels[b]], key=order.index))
        for a, b in zip(table["state_1"], table["state_2"], strict=True)
    ]
    spokes = [s for s in map("–".join, combinations_with_replacement(order, 2)) if s in pairs]
    angles = np.linspace(0, 2 * np.pi, len(spokes) + 1)
    for band, rows in table.assign(pair=pairs).groupby("band_1", sort=False):
        unlike = 1 - rows.groupby("pair")["r"].mean().reindex([*spokes, spokes[0]])
        ax.plot(angles, unlike, label=band)
    ax.set_xticks(angles[:-1], spokes)
    ax.tick_params(axis="x", pad=16, labelsize=8.5)
    ax.set(title=title, ylim=(0, None))
    ax.set_yticks(MaxNLocator(3).tick_values(*ax.get_ylim())[1:])
    ax.tick_params(axis="y", labelsize=8)


def band_histograms(
    observed: Sequence[np.ndarray], null: Sequence[np.ndarray], bands: Sequence[str]
) -> Figure:
    """Temporal correlations, (band pairs, values) for each subject, beside their surrogates'."""
    pairs, edges = list(combinations(bands, 2)), np.linspace(-1, 1, 16)
    centres = (edges[1:] + edges[:-1]) / 2
    n_rows = 1 + (len(pairs) > 5)
    figure, axes = plt.subplots(
        n_rows, len(pairs) // n_rows, figsize=(10, 1.7 * n_rows + 0.7), sharex=True, sharey=True
    )
    for k, (ax, pair) in enumerate(zip(axes.flat, pairs, strict=True)):
        real, chance = (
            np.array([np.histogram(r[k], edges)[0] / r[k].size for r in subjects])
            for subjects in (observed, null)
        )
        ax.fill_between(centres, chance.mean(axis=0), color="0.8", label="surrogates")
        ax.plot(centres, real.T, color=COLOURS["sky"], lw=0.5)[0].set_label("a subject")
        ax.plot(centres, real.mean(axis=0), "k", label="data")
        ax.set_title(" and ".join(pair))
    figure.supxlabel("Temporal correlation between the two bands", fontsize=10)
    figure.supylabel("Share of connections", fontsize=10)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center")
    return figure


def nulls(
    views: Mapping[str, np.ndarray], names: Sequence[str], distances: np.ndarray, spline: np.ndarray
) -> Figure:
    """Matrices by title, then the first one's pairs and its `spline` against `distances` (m)."""
    first, above = next(iter(views.values())), np.triu_indices(len(names), 1)
    figure, (*panels, last) = plt.subplots(1, len(views) + 1, figsize=(10, 2.7))
    for ax, (title, values) in zip(panels, views.items(), strict=True):
        hidden = np.where(np.eye(len(values)), np.nan, values)
        matrix(ax, hidden, "PLV" if ax is panels[-1] else None, names, limits=(0, first.max()))
        ax.set_title(title)
    cm = 100 * distances[above]
    last.plot(cm, first[above], ".", np.sort(cm), spline[above][np.argsort(cm)])
    last.set(xlabel="Distance (cm)", title="PLV and the 1 cm spline")
    return figure


def control_bars(ax: Axes, results: pd.DataFrame, alpha: float, title: str) -> None:
    """A bar for each row's ``r``, coloured by its ``p``, with a tick at r minus ``excess``."""
    passed, rows = results["p"] <= alpha, np.arange(len(results))
    ax.barh(rows, results["r"], color=np.where(passed, COLOURS["red"], "0.75"))
    ax.plot(results["r"] - results["excess"], rows, "k|", ms=16, mew=2)
    for row, yes in enumerate(passed):
        ax.text(1.03, row, "shared" if yes else "no evidence", va="center")
    ax.set_yticks(rows, list(results.index))
    ax.set(xlim=(-0.15, 1.35), ylim=(len(rows) - 0.5, -0.5), xticks=[0, 0.5, 1], title=title)
    ax.set_xlabel("Cross-state r (tick: mean of the null)")


def _label_blocks(ax: Axes, names: Sequence[str], size: int, rotation: int = 90) -> None:
    centres = size * np.arange(len(names)) + (size - 1) / 2
    ax.set_xticks(centres, list(names), rotation=rotation)
    ax.set_yticks(centres, list(names))
    ax.tick_params(length=0)
    borders, span = size * np.arange(1, len(names)) - 0.5, (-0.5, size * len(names) - 0.5)
    ax.hlines(borders, *span, color="w", lw=1.5)
    ax.vlines(borders, *span, color="w", lw=1.5)
