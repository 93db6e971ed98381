"""The results of notebook 03. A measure is ``(trials, before or after, carriers)``."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from iutils.analysis import Settings
from iutils.graph.modules import modularity
from iutils.viz import contact_map
from iutils.viz.basic import matrix
from iutils.viz.style import COLOURS

from . import tables
from .findings import channel_p
from .networks import DIRECTIONS, Networks
from .tables import NAMES, band_name, carrier_test, pooled
from .verdicts import Group

_WINDOWS = ("Before", "After")
Curve = tuple[np.ndarray, np.ndarray]  # carriers, and a measure


def spectra(group: Group, settings: Settings) -> Figure:
    """The five measures by carrier over everybody's trials."""
    figure, axes = plt.subplots(2, 3, figsize=(10, 4.9))
    for ax, name in zip(axes.flat, NAMES, strict=False):
        carriers, values = pooled(group, name)
        _curves(ax, carriers, values, NAMES[name], carrier_test(values, settings) <= settings.alpha)
    axes[1, 2].axis("off")
    axes[1, 2].legend(*axes[0, 0].get_legend_handles_labels(), loc="center")
    who = f"patient {next(iter(group))} (Figure 3)" if len(group) == 1 else "all trials (Figure 7)"
    figure.suptitle(f"The network before and after the event: {who}")
    return figure


def shuffled(group: Group) -> Figure:
    """Each subject's mean change in the test band, as recorded and in shuffled trials."""
    figure, axes = plt.subplots(1, 4, figsize=(10, 2.9))
    for ax, name in zip(axes, DIRECTIONS, strict=True):
        real, excess, _ = np.transpose([own.changes[name].mean(axis=0) for own in group.values()])
        ax.axhline(0, color="0.6", linewidth=0.8)
        ax.plot([real, real - excess], "o-", color="C0", markersize=4, linewidth=0.7)
        ax.set_xticks([0, 1], ["As recorded", "Shuffled"])
        ax.set(title=NAMES[name], xlim=(-0.4, 1.4))
    axes[0].set_ylabel("After − before")
    figure.suptitle(f"Each patient's change at {band_name(group)}, beside its control")
    return figure


def on_brain(group: Group) -> Figure | None:
    """Each channel's change of mean FC with other groups of channels, beyond the shuffle."""
    parts = []
    for own in group.values():
        before, after = own.fc[..., own.in_band].mean(axis=-1) - own.shuffled_fc
        apart = own.contacts["group"].to_numpy() != own.contacts[["group"]].to_numpy()
        change = np.ma.masked_array(after - before, ~apart).mean(axis=1).filled(np.nan)
        parts.append(own.contacts.assign(change=change))
    title = f"Which channels join the others at {band_name(group)}"
    label = "Change of FC: real minus shuffled"
    return contact_map(
        pd.concat(parts, ignore_index=True), effect="change", label=label, title=title
    )


def time_courses(group: Group) -> Figure:
    """Integration of the phase-lock matrix over time, a line for each subject."""
    figure, axes = plt.subplots(1, 3, sharey=True, figsize=(10, 3))
    titles = {"carrier": "The carrier's phase", "any_polarity": "Twice the carrier's phase"}
    for ax, (kind, title) in zip(
        axes, (titles | {"envelope": "The envelope's phase"}).items(), strict=True
    ):
        for own in group.values():
            gaps = 1 + np.flatnonzero(np.diff(own.times) > 2.5 * np.median(np.diff(own.times)))
            line = np.insert([own.times, own.courses[kind].mean(axis=0)], gaps, np.nan, axis=1)
            ax.plot(*line, color="C0", linewidth=1, alpha=0.8)
        ax.axvline(0, color="0.5", linewidth=1)
        ax.set(title=title, xlabel="Time from the event (s)")
    axes[0].set_ylabel("Integration")
    figure.suptitle(f"Integration at each moment, at {own.lock_carrier:g} Hz (Figure 14)")
    return figure


def by_patient(group: Group, settings: Settings) -> Figure | None:
    """A row of changes for each subject; None for one alone."""
    rows = {name: _curves_of(own) for name, own in group.items()}
    title = "Each patient's change at each carrier (Figures 5 and 6)"
    return _maps(rows, ["integration", "modularity"], title, settings) if len(rows) > 1 else None


def repeated(
    group: Group, repeats: Mapping[tuple[str, str], Networks], settings: Settings
) -> Figure | None:
    """A row of changes for the first subject's other tasks, montage and regions."""
    name, first = next(iter(group.items()))
    rows = {"Main analysis": _curves_of(first)}
    rows |= {f"{kind.title()}: {which}": _curves_of(own) for (kind, which), own in repeats.items()}
    rows |= {f"Region: {r}": {"integration": (first.carriers, v)} for r, v in first.regions.items()}
    title = f"Patient {name} in other tasks, montages and regions (Figures 10, 11 and 12a–b)"
    names = ["integration", "modularity", "amplitude"]
    return _maps(rows, names, title, settings) if len(rows) > 1 else None


def monopolar(repeats: Mapping[tuple[str, str], Networks]) -> Figure | None:
    """The mean FC of the monopolar montage at the focus carrier, if it was measured."""
    if (own := repeats.get(("montage", "monopolar"))) is None:
        return None
    title = f"Monopolar FC at {own.carriers[own.focus]:g} Hz (Figure 12c–e)"
    return matrices(own.fc[..., own.focus], title)


def unchanged(group: Group, settings: Settings) -> Figure:
    """Baselines against baselines, and each channel's change of amplitude."""
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.2))
    rest, p = tables.baseline_test(group, settings)
    for index, (ax, name) in enumerate(zip(axes, ("integration", "modularity"), strict=False)):
        if len(rest):
            marked, halves = p[index] <= settings.alpha, ("Odd trials", "Even trials")
            _curves(ax, pooled(group, name)[0], rest[:, :, index], NAMES[name], marked, halves)
        ax.set_title("Before against before (Figure 4)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower left", ncols=4)
    for x, own in enumerate(group.values()):
        before, after = own.amplitudes[..., own.focus].mean(axis=0)
        marked = len(group) * channel_p(own, settings) <= settings.alpha
        places, colours = x + np.linspace(-0.3, 0.3, len(after)), np.where(marked, "C2", "0.5")
        axes[2].scatter(places, 20 * np.log10(after / before), s=6 + 12 * marked, c=colours)
    axes[2].axhline(0, color="black", linewidth=0.7)
    axes[2].set_xticks(range(len(group)), list(group), rotation=90 * (len(group) > 8))
    axes[2].set(xlabel="Patient", ylabel="After / before (dB)")
    axes[2].set_title(f"Amplitude at {own.carriers[own.focus]:g} Hz (Figure 8)")
    return figure


def relations(group: Group) -> Figure | None:
    """The change of integration against other quantities, with a dot for each subject."""
    if not (pairs := tables.relations(group)):
        return None
    rows = -(-len(pairs) // 3)
    figure = plt.figure(figsize=(9, 0.6 + 1.9 * rows))
    for index, (label, (x, y)) in enumerate(pairs.items()):
        ax = figure.add_subplot(rows, 3, index + 1)
        ax.scatter(x, y, s=16)
        ax.set(
            xlabel=label, ylabel="Δ Integration", title=f"R² = {np.corrcoef(x, y)[0, 1] ** 2:.2f}"
        )
        ax.margins(0.12)
        ax.locator_params(nbins=4)
    figure.suptitle("What goes with a patient's change of integration (Figures 1b, 9 and 13)")
    return figure


def matrices(fc: np.ndarray, title: str, limit: float | None = None) -> Figure:
    """Two ``(channels, channels)`` matrices and their difference, ordered by module."""
    # The modules of one window alone would make it look the more orderly, even in noise.
    labels = modularity(fc.mean(axis=0))[0]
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


def _curves(
    ax: Axes,
    carriers: np.ndarray,
    values: np.ndarray,
    label: str,
    significant: np.ndarray,
    windows: Sequence[str] = _WINDOWS,
) -> None:
    for name, colour, own in zip(windows, ("red", "blue"), values.swapaxes(0, 1), strict=True):
        mean, sd = own.mean(axis=0), own.std(axis=0)
        ax.fill_between(carriers, mean - sd, mean + sd, color=COLOURS[colour], alpha=0.15, lw=0)
        ax.plot(carriers, mean, color=COLOURS[colour], label=f"{name} (mean ± SD)")
    ax.set_ymargin(0.12)
    marked = carriers[significant]
    (dots,) = ax.plot(marked, np.full(len(marked), 0.97), "o", transform=ax.get_xaxis_transform())
    dots.set(color=COLOURS["green"], markersize=3.5, label="Significant without the controls")
    ax.set(xlabel="Carrier (Hz)", ylabel=label)
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def _curves_of(networks: Networks) -> dict[str, Curve]:
    return {name: (networks.carriers, values) for name, values in networks.curves.items()}


def _maps(
    rows: Mapping[str, Mapping[str, Curve]], names: Sequence[str], title: str, settings: Settings
) -> Figure:
    """For each of `names`, every row's mean change in standard deviations of single trials."""
    figure, axes = plt.subplots(1, len(names), sharey=True, figsize=(10, 1.4 + 0.26 * len(rows)))
    for ax, name in zip(axes, names, strict=True):
        for y, row in enumerate(rows.values()):
            if name not in row:
                continue
            carriers, values = row[name]
            change = values[:, 1] - values[:, 0]
            size = np.ma.divide(change.mean(axis=0), change.std(axis=0))
            edges = np.r_[carriers - 2, carriers[-1] + 2], [y - 0.5, y + 0.5]
            mesh = ax.pcolormesh(*edges, size[None], cmap="RdBu_r", vmin=-1.2, vmax=1.2)
            marked = carriers[carrier_test(values, settings) <= settings.alpha]
            ax.scatter(marked, np.full(len(marked), y), s=10, c="black", ec="white", lw=0.5)
        ax.set(
            title=NAMES[name].split(" (")[0], xlabel="Carrier (Hz)", ylim=(len(rows) - 0.5, -0.5)
        )
    axes[0].set_yticks(range(len(rows)), list(rows))
    figure.colorbar(mesh, ax=axes, label="Change (SD of trials)", extend="both", pad=0.02)
    figure.suptitle(title)
    return figure
