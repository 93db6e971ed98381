"""Figures that compare connectivity matrices across states, bands and measures.

`tables` are those of `published_tests` and `describe`. A figure that the data cannot give is None.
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
from scipy.linalg import block_diag

from iutils import viz
from iutils.viz.style import COLOURS

from .band_dynamics import EDGES
from .by_state import MEASURES, StateCoupling
from .matrix_similarity import spatial_correlation, upper_triangle
from .published import NAMES, Measured
from .summaries import beyond_distance, contacts

Tables = Mapping[str, pd.DataFrame]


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
    figure.suptitle("Which matrices are alike, under four hypotheses (Figure 1)")
    return figure


def arrows(phases: Mapping[str, np.ndarray]) -> Figure:
    """For each title, phase differences as thin unit arrows, and their mean as a thick one."""
    figure, axes = plt.subplots(1, len(phases), figsize=(9, 3.2), sharex=True, sharey=True)
    style = {"angles": "xy", "scale_units": "xy", "scale": 1}
    for ax, (title, angles) in zip(axes, phases.items(), strict=True):
        unit = np.exp(1j * angles)
        mean, zeros = unit.mean(), np.zeros(len(unit))
        ax.quiver(zeros, zeros, unit.real, unit.imag, color="0.75", width=0.005, **style)
        ax.quiver(0, 0, mean.real, mean.imag, color=COLOURS["red"], width=0.02, **style)
        ax.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.1), aspect="equal", xlabel="Real part")
        ax.set_title(f"{title}\nlength {abs(mean):.2f}, height {mean.imag:.2f}")
    axes[0].set_ylabel("Imaginary part")
    return figure


def traces(times: np.ndarray, data: np.ndarray, names: Sequence[str]) -> Figure:
    """A few seconds of a few channels."""
    figure, ax = plt.subplots(figsize=(9, 2.4))
    viz.traces(ax, times, data, names)
    ax.set_title("A row of contacts in the practice subject")
    return figure


def matrices(measured: Measured) -> Figure:
    """The first subject's PLV by state and band, and below it the geometric mean."""
    one = next(iter(measured.values()))
    values = np.concatenate([one.static["plv"], one.architecture("plv")[None]])
    n_rows, n_columns, n = values.shape[:3]
    size = n + max(1, n // 12)
    tiles = np.full((n_rows, n_columns, size, size), np.nan)
    tiles[..., :n, :n] = np.where(one.shared | np.eye(n, dtype=bool), np.nan, values)
    figure, ax = plt.subplots(figsize=(2.6 + 0.85 * n_columns, 0.8 + 0.8 * n_rows))
    picture = tiles.swapaxes(1, 2).reshape(n_rows * size, -1)
    image = ax.imshow(picture, vmin=0, vmax=np.nanquantile(picture, 0.99))
    ax.set_xticks(size * np.arange(n_columns) + n / 2, list(one.bands))
    ax.set_yticks(size * np.arange(n_rows) + n / 2, [*one.axes["state"], "geometric mean"])
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.spines[:].set_visible(False)
    figure.colorbar(image, ax=ax, label="PLV", shrink=0.8, extend="max")
    figure.suptitle(f"Subject {one.name}: a matrix for each state and band (Figure 4a, b)")
    return figure


def likeness(first: np.ndarray, others: Mapping[str, np.ndarray]) -> Figure:
    """Matrices by title, and under each its pairs against those of `first`."""
    figure, axes = plt.subplots(2, len(others), figsize=(9, 5), sharey="row")
    for (top, bottom), (title, values) in zip(axes.T, others.items(), strict=True):
        hidden = np.where(np.eye(len(values)), np.nan, values)
        image = viz.matrix(top, hidden, None, limits=(0, upper_triangle(first).max()))
        x, y = upper_triangle(first), upper_triangle(values)
        bottom.plot(x, y, ".", ms=3)
        top.set_title(title)
        bottom.set(xlabel="PLV at rest", title=f"r = {np.corrcoef(x, y)[0, 1]:.2f}")
    axes[1, 0].set_ylabel("PLV in the matrix above")
    figure.colorbar(image, ax=axes[0], label="PLV")
    figure.suptitle("The spatial correlation of two matrices, and of one with a surrogate")
    return figure


def across_states(tables: Tables) -> Figure:
    """Each subject's r between the first state and up to four others."""
    rows = tables["cross_state"].query("measure == 'plv'")
    panels = {
        f"{a} and {b}": own for (a, b), own in rows.groupby(["state_1", "state_2"], sort=False)
    }
    return _strips(
        dict([*panels.items()][:4]), "How alike phase coupling is across states (Figure 3)"
    )


def controls(tables: Tables) -> Figure:
    """The same for the paper's two controls, and the first pair of states."""
    rows = tables["cross_state"]
    state = rows["state_2"].iloc[0]
    rows = rows[(rows["state_2"] == state) & ~rows["measure"].isin(MEASURES)]
    panels = {NAMES[str(name)]: own for name, own in rows.groupby("measure", sort=False)}
    return _strips(panels, f"Two controls for leakage, in the first state and {state} (Figure 7)")


def ceilings(tables: Tables) -> Figure | None:
    """Cross-state r of halves against the most that their noise allows."""
    rows = tables["cross_state"].dropna(subset="ceiling")
    if rows.empty:
        return None
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.4), sharex=True, sharey=True)
    for ax, (name, title) in zip(axes, MEASURES.items(), strict=True):
        for band, own in rows[rows["measure"] == name].groupby("band", sort=False):
            ax.plot(own["ceiling"], own["r_of_halves"], "o", ms=3.5, label=band)
        ax.plot([0, 1], [0, 1], "k", lw=0.8, label="no change")
        ax.set(title=title, xlabel="Ceiling: r within states")
    axes[0].set_ylabel("r across states, from halves")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.suptitle("How much of the pattern changes with the state")
    return figure


def across_bands(measured: Measured, tables: Tables) -> Figure:
    """The r of the geometric means for each pair of bands."""
    title = "How alike the architecture is across bands (Figure 4c)"
    return _lattices(tables["cross_band"], [], _bands(measured), title, (9, 3.5))


def lattices(measured: Measured, tables: Tables) -> Figure:
    """Every matrix against every other."""
    states, title = list(_levels(measured)), "The correspondence lattice (Figure 6a, b)"
    return _lattices(tables["correspondence"], states, _bands(measured), title, (10, 4.3))


def one_lattice(subjects: Mapping[str, StateCoupling], planted: str, measure: str) -> Figure:
    """The lattice of one of `subjects`, for "plv" or "lagged"."""
    one = subjects[planted]
    static = one.lags[measure][1][:-2] if measure == "lagged" else one.static[measure]
    r = spatial_correlation(static.reshape(-1, *static.shape[2:]), n_draws=0)[0]
    np.fill_diagonal(r, np.nan)
    figure, ax = plt.subplots(figsize=(5.5, 3.8))
    reach = 0.5 if measure == "lagged" else 1
    figure.colorbar(ax.imshow(r, cmap="RdBu_r", vmin=-reach, vmax=reach), label="Spatial r")
    _label_blocks(ax, one.axes["state"], len(one.bands), rotation=0)
    ax.set_title(f"The correspondence lattice, with scenario {planted} planted")
    return figure


def engagement(measured: Measured, tables: Tables) -> Figure:
    """1 − r between rest, base and task if there are bases, and phase against amplitude."""
    levels, figure = _levels(measured), plt.figure(figsize=(10, 3.4))
    for k, (name, title) in enumerate(MEASURES.items() if "base" in levels.values() else []):
        rows = tables["correspondence"].query(f"measure == '{name}' and band_1 == band_2")
        own = tables["cross_state"].query(f"measure == '{name}'")
        own = own.drop_duplicates(["subject", "band"])
        halves = own.assign(state_2=own["state_1"], band_1=own["band"], r=own["split_half"])
        ax = figure.add_subplot(1, 3, k + 1, projection="polar")
        _radar(ax, pd.concat([rows, halves]), levels, f"{title}: 1 − r")
    if figure.axes:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside left center")
        figure.suptitle("Dissimilarity by level of engagement (Figure 6c, d)")
    ax, modes = figure.add_subplot(*((1, 3, 3) if figure.axes else ())), tables["between_measures"]
    viz.matrix(ax, modes.to_numpy(), "Spatial r", list(modes), centre=0, limits=(-1, 1))
    ax.set(xlabel="Amplitude coupling", ylabel="Phase coupling", title="The two measures")
    return figure


def dynamics(measured: Measured) -> Figure | None:
    """Histograms of PLV's temporal correlation between bands, beside the surrogates'."""
    timed = {name: one for name, one in measured.items() if one.timing}
    if not timed:
        return None
    bands = _bands(timed)
    shares = np.array([o.timing["plv"].histograms for o in timed.values() if [*o.bands] == bands])
    pairs, centres = list(combinations(bands, 2)), (EDGES[1:] + EDGES[:-1]) / 2
    n_rows = 1 + (len(pairs) > 5)
    figure, axes = plt.subplots(
        n_rows, len(pairs) // n_rows, figsize=(10, 1.7 * n_rows + 0.7), sharex=True, sharey=True
    )
    for ax, pair, (real, chance) in zip(
        axes.flat, pairs, shares.transpose(2, 1, 0, 3), strict=True
    ):
        ax.fill_between(centres, chance.mean(axis=0), color="0.8", label="surrogates")
        ax.plot(centres, real.T, color=COLOURS["sky"], lw=0.5)[0].set_label("a subject")
        ax.plot(centres, real.mean(axis=0), "k", label="data")
        ax.set_title(" and ".join(pair))
    figure.supxlabel("Temporal correlation between the two bands", fontsize=10)
    figure.supylabel("Share of connections", fontsize=10)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center")
    figure.suptitle("Whether bands fluctuate together (Figure 5)")
    return figure


def implants(measured: Measured) -> Figure | None:
    """The channels in use, by subject."""
    return viz.contact_map(
        contacts(measured), "subject", title="Each subject's contacts (Figure 2)"
    )


def stability(tables: Tables) -> Figure | None:
    """Each channel coloured by how alike its links are across states."""
    title, label = "Where phase coupling keeps its pattern", "Cross-state r, beyond distance"
    return viz.contact_map(tables["contacts"], effect="cross_state_r", label=label, title=title)


def links(measured: Measured) -> Figure | None:
    """In each subject, the pairs whose PLV lies furthest above distance in every state."""
    blocks = []
    for one in measured.values():
        least = beyond_distance(one).mean(axis=1).min(axis=0)
        n_links = max(3, len(least) // (2 * len(measured)))
        cut = max(0, np.sort(upper_triangle(least))[-n_links])
        blocks.append(np.where(least >= cut, least, 0))
    title, label = "The strongest links that every state has", "PLV above the distance curve"
    weights = block_diag(*blocks)
    drawn = weights.any(axis=0) | (len(measured) == 1)  # a cohort's contacts would hide the links
    nodes = contacts(measured)[drawn].reset_index(drop=True)
    return viz.connectome(nodes, weights[np.ix_(drawn, drawn)], title=title, label=label)


def five_bars(results: Mapping[tuple[str, int], pd.DataFrame], networks: str, reach: int) -> Figure:
    """A bar for each row of `five_tests`, from the mean of its null to its r."""
    table, (figure, ax) = results[networks, reach], plt.subplots(figsize=(7.5, 2.6))
    rows, chance, passed = np.arange(len(table)), table["r"] - table["excess"], table["p"] <= 0.05
    ax.barh(rows, table["excess"], left=chance, color=np.where(passed, COLOURS["red"], "0.7"))
    ax.plot(chance, rows, "k|", ms=18, mew=1.5)
    for row, p in enumerate(table["p"]):
        ax.text(1.03, row, f"p = {p:.2f}", va="center")
    ax.set_yticks(rows, list(table.index))
    ax.set(xlim=(-0.1, 1.2), ylim=(len(rows) - 0.5, -0.5), xticks=[0, 0.5, 1])
    ax.set_xlabel("From the mean of the null (tick) to the cross-state r; red if p ≤ 0.05")
    ax.set_title(f"{'No' if networks == 'none' else 'Shared'} networks, mixing over {reach} mm")
    return figure


def _bands(measured: Measured) -> list[str]:
    return max((list(one.bands) for one in measured.values()), key=len)


def _levels(measured: Measured) -> dict[str, str]:
    return {state.name: state.level for one in measured.values() for state in one.states}


def _strips(panels: Mapping[str, pd.DataFrame], title: str) -> Figure:
    figure, axes = plt.subplots(1, len(panels), figsize=(9, 3.5), sharey=True, squeeze=False)
    for ax, (name, table) in zip(axes[0], panels.items(), strict=True):
        (centre, bands), (place, subjects) = (pd.factorize(table[k]) for k in ("band", "subject"))
        x, size = (
            centre + 0.7 * ((place + 0.5) / len(subjects) - 0.5),
            5 if len(subjects) < 8 else 3,
        )
        low, high = table["null_low"], table["null_high"]
        ax.vlines(x, low, high, color="0.75", lw=2, label="95% of the null")
        label = "halves of the first state"
        ax.plot(x, table["split_half"], "_", color=COLOURS["purple"], ms=size + 1, label=label)
        for passed, face, label in [(True, "k", "significant"), (False, "w", "not significant")]:
            chosen = (table["significant"] == passed).to_numpy()
            ax.plot(x[chosen], table["r"][chosen], "ko", mfc=face, ms=size - 1, label=label)
        middle = np.arange(len(bands))
        ax.hlines(table.groupby(centre)["r"].mean(), middle - 0.4, middle + 0.4, color="k", lw=1)
        ax.set_xticks(middle, list(bands))
        ax.set(title=name, xlabel="Band")
    axes[0, 0].set_ylabel("Spatial r")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle(title)
    return figure


def _lattices(
    table: pd.DataFrame, states: list[str], bands: list[str], title: str, size: tuple[float, float]
) -> Figure:
    """Mean r above the diagonal, and the share of subjects that pass the test below it."""
    figure, axes = plt.subplots(1, 2, figsize=size, sharey=True, layout="compressed")
    labels = {label: k for k, label in enumerate(product(states or [""], bands))}
    for ax, (name, own) in zip(axes, table.groupby("measure", sort=False), strict=True):
        ends = [
            [
                labels[key]
                for key in zip(
                    own.get(f"state_{i}", [""] * len(own)), own[f"band_{i}"], strict=True
                )
            ]
            for i in (1, 2)
        ]
        cells = own[["r", "significant"]].astype(float).groupby(list(np.sort(ends, axis=0))).mean()
        row, column = (cells.index.get_level_values(k) for k in (0, 1))
        r, passed = np.full((2, len(labels), len(labels)), np.nan)
        r[row, column], passed[column, row] = cells["r"], 100 * cells["significant"]
        above = ax.imshow(r, cmap="RdBu_r", vmin=-1, vmax=1)
        below = ax.imshow(passed, cmap="cividis", vmin=0, vmax=100)
        ax.set_title(MEASURES[str(name)])
        _label_blocks(ax, states or bands, len(bands) if states else 1, rotation=90 * bool(states))
        for i, j in zip(row, column, strict=True) if not states else []:
            colour = "w" if abs(r[i, j]) > 0.6 else "k"
            ax.text(j, i, f"{r[i, j]:.2f}", ha="center", va="center", color=colour)
    figure.colorbar(below, ax=ax, label="Below: significant (% of subjects)", shrink=0.8)
    figure.colorbar(above, ax=ax, label="Above: spatial r", shrink=0.8)
    figure.suptitle(title)
    return figure


def _radar(ax: Axes, table: pd.DataFrame, levels: Mapping[str, str], title: str) -> None:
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


def _label_blocks(ax: Axes, names: Sequence[str], size: int, rotation: int = 90) -> None:
    centres = size * np.arange(len(names)) + (size - 1) / 2
    ax.set_xticks(centres, list(names), rotation=rotation)
    ax.set_yticks(centres, list(names))
    ax.tick_params(length=0)
    borders, span = size * np.arange(1, len(names)) - 0.5, (-0.5, size * len(names) - 0.5)
    ax.hlines(borders, *span, color="w", lw=1.5)
    ax.vlines(borders, *span, color="w", lw=1.5)
