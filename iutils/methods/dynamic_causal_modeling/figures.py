"""Pictures of the results: model probabilities, couplings, and the checks on them.

A function returns None where the data give it nothing to show.
"""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iutils import dcm, viz
from iutils.analysis import Result, Settings

from .steps import Patient, contrasts, coupling_images, members

_TICKS = (4, 8, 16, 32, 64)
_KINDS = {
    "expected": "expected",
    "exceedance": "exceedance",
    "protected": "protected exceedance",
    "fixed_effects": "fixed effects",
    "group_model": "group model",
}


def _about(result: Result, contrast: str) -> str:
    return " against ".join(result.used[""]["contrasts"][contrast])


def _bars(ax: Axes, columns: Mapping[str, np.ndarray], names: Sequence[str]) -> None:
    width = 0.8 / len(columns)
    for index, (kind, values) in enumerate(columns.items()):
        places = np.arange(len(names)) + width * (index + 0.5) - 0.4
        ax.bar(places, values, width, label=_KINDS[kind], color=f"C{list(_KINDS).index(kind)}")
    ax.set_xticks(range(len(names)), [name.replace("+", "+\n") for name in names])
    ax.set(ylim=(0, 1), ylabel="Probability")


def model_selection(result: Result) -> Figure:
    """Each model's probabilities, a contrast to a row."""
    tables = result.tables["model_selection"].groupby("contrast", sort=False)
    size = (9, 1.3 + 1.3 * len(tables))
    figure, axes = plt.subplots(len(tables), figsize=size, squeeze=False, sharex=True)
    for ax, (contrast, table) in zip(axes.flat, tables, strict=True):
        _bars(ax, {k: table[k].to_numpy() for k in _KINDS if k in table}, list(table["model"]))
        ax.set_title(_about(result, str(contrast)))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.suptitle("Which model describes the patients (the paper's Figure 5b)")
    return figure


def outlier(evidence: pd.DataFrame, nats: float) -> Figure:
    """The ranking, once the first patient favours the least popular model by `nats`."""
    spoilt, worst = evidence.to_numpy(copy=True), int(evidence.sum().argmin())
    spoilt[0, worst] = spoilt[0].max() + nats
    ranking = dcm.compare_models(spoilt)
    figure, ax = plt.subplots(figsize=(8, 2.6))
    _bars(ax, {k: getattr(ranking, k) for k in ("exceedance", "fixed_effects")}, list(evidence))
    ax.set_title(f"One patient favours {evidence.columns[worst]} by {nats} nats")
    figure.legend(loc="outside right center")
    return figure


def rivals(patients: Mapping[str, Patient], result: Result) -> Figure:
    """Each patient's best coupling model against their best rival."""
    figure, ax = plt.subplots(figsize=(7.5, 3.4))
    for contrast, marker in zip(contrasts(patients), "os^vD" * 99, strict=False):
        own = members(patients, contrast).values()
        rival = [max(e.rivals.values()) - next(iter(e.fits.values())).free_energy for e in own]
        coupling = [each.free_energies[1:].max() for each in own]
        ax.plot(rival, coupling, marker, label=_about(result, contrast))
    ax.axline((0, 0), slope=1, color="0.5", lw=1)
    ax.set(xlabel="Best rival (nats above the simplest model)", ylabel="Best coupling model (nats)")
    ax.set_title("Above the line, coupling explains a patient better")
    figure.legend(loc="outside right center")
    return figure


def images(
    patients: Mapping[str, Patient], result: Result, settings: Settings, contrast: str
) -> Figure:
    """The leading model's mean coupling images and, for a group, their t maps."""
    own = list(members(patients, contrast).values())
    leader = dcm.compare_models(np.array([each.free_energies for each in own])).exceedance.argmax()
    model, (one, two) = list(own[0].fits)[leader or -1], result.used[""]["regions"][:2]
    paths = {f"{one} → {two}": (1, 0), f"{two} → {one}": (0, 1)}
    paths |= {f"within {one}": (0, 0), f"within {two}": (1, 1)} if len(own[0].labels) > 1 else {}
    targets, sources = np.transpose(list(paths.values()))
    each = coupling_images(own, model)[:, targets, sources]
    freqs, alpha = 4.0 + np.arange(each.shape[-1]), settings.alpha
    maps = dcm.coupling_maps(each, freqs, fwhm=8, seed=settings.seed) if len(own) > 1 else None
    mean = maps.mean if maps else each[0]
    rows = {"Coupling (1/s for each\noctave of source)": mean * freqs * np.log(2)}
    if maps:  # SPM tests each sign by itself
        rows[f"t, where one-sided\np < {alpha:g}"] = np.where(maps.p / 2 < alpha, maps.t, 0)
    size = (max(7.5, 1.5 + 2 * len(paths)), 0.9 + 1.8 * len(rows))
    figure, axes = plt.subplots(len(rows), len(paths), figsize=size, squeeze=False)
    ticks = [tick for tick in _TICKS if tick <= freqs[-1]]
    for row, (label, values) in zip(axes, rows.items(), strict=True):
        top = np.percentile(np.abs(values), 99.5) or 1.0
        for ax, image in zip(row, values, strict=True):
            mesh = viz.time_frequency(ax, freqs, freqs, image, None, limits=(-top, top), log=True)
            ax.set(xscale="log", xlabel="Source (Hz)", ylabel="Target (Hz)")
            ax.set_xticks(ticks, [str(tick) for tick in ticks])
            ax.minorticks_off()
            ax.label_outer()
        figure.colorbar(mesh, ax=row, label=label, extend="both")
    for index, title in enumerate(paths):
        axes[0, index].set_title(title)
        if maps and (passed := maps.p_corrected[index] < alpha).any():
            axes[1, index].contour(freqs, freqs, passed, [0.5], colors="black", linewidths=1)
    about = " minus ".join(own[0].labels)
    figure.suptitle(f"{about}: couplings of the {model} model (the paper's Figure 6c)")
    return figure


def group_couplings(result: Result) -> Figure | None:
    """For each contrast, the probability that each coupling between bands changes."""
    if "couplings" not in result.tables:
        return None
    tables, onsets = (
        result.tables["couplings"].groupby("contrast", sort=False),
        result.tables["onsets"],
    )
    size = (min(9.5, 3 + 2.4 * len(tables)), 4.6)
    figure, axes = plt.subplots(1, len(tables), figsize=size, squeeze=False, sharey=True)
    for ax, (contrast, table) in zip(axes.flat, tables, strict=True):
        ends = {end: table[end] + " " + table[f"{end}_band"] for end in ("source", "target")}
        order = [
            name
            for region in result.used[""]["regions"]
            for band in ("theta/alpha", "beta", "gamma")
            if (name := f"{region} {band}") in set(ends["source"])
        ]
        grid = table.assign(**ends).pivot(index="target", columns="source", values="probability")
        values = grid.reindex(index=order, columns=order).to_numpy()
        image = viz.matrix(ax, values, None, order, limits=(0, 1), directed=True)
        for row, column in np.argwhere(values > 0.95):
            ax.plot(column, row, "k.")
        own = onsets[onsets["contrast"] == contrast]
        start = own["onset"][own["probability"].idxmax()]
        about = _about(result, str(contrast)).replace(" against", "\nagainst")
        ax.set_title(f"{about}\nlikeliest onset {start:g} s", size=9)
        ax.set_aspect("auto")
        ax.label_outer()
    figure.colorbar(image, ax=axes, label="Probability of a change", shrink=0.8)
    figure.suptitle("Which couplings change in the group; dots mark a probability above 0.95")
    return figure


def brain(patients: Mapping[str, Patient], result: Result, settings: Settings) -> Figure | None:
    """The regions at their mean positions, with the pathways that change in the first contrast."""
    contrast, names = contrasts(patients)[0], result.used[""]["regions"]
    chains = pd.concat([patient.contacts.reset_index(drop=True) for patient in patients.values()])
    nodes = chains[["x", "y", "z"]].astype(float).groupby(level=0).mean()
    nodes = nodes.assign(name=names, native_space=chains["native_space"].any())
    links, about = pd.DataFrame(0.0, names, names), _about(result, contrast)
    if "coupled" in result:
        chain = result["coupled"].detected * np.eye(len(names), k=-1)
        return viz.connectome(nodes, chain, title=f"{about}: coupled regions, if any")
    if result[f"{contrast}_modulated"].detected:
        table = result.tables["couplings"]
        sure = table[(table["contrast"] == contrast) & (table["any_band"] > 1 - settings.alpha)]
        net = sure.groupby(["target", "source", "target_band"])["rate"].sum()
        for target, source, band in net.abs().sort_values().index:
            links.loc[target, source] = net[target, source, band]
    title = f"{about}: {'pathways that change' if links.any(axis=None) else 'no pathway is named'}"
    return viz.connectome(
        nodes, links, directed=True, title=title, label="Change of coupling (1/s)"
    )


def comodulograms(patients: Mapping[str, Patient], settings: Settings) -> Figure | None:
    """The first patient's phase-amplitude coupling, within a region and between two."""
    patient = next(iter(patients.values()))
    if not patient.comodulograms:
        return None
    figure, axes = plt.subplots(1, 2, figsize=(9, 2.8))
    limits = (0, max(each.coupling.max() for each in patient.comodulograms))
    names = list(patient.contacts["name"])
    for ax, name, each in zip(axes, names, patient.comodulograms, strict=False):
        grid = each.phase_freqs, each.amplitude_freqs
        viz.time_frequency(ax, *grid, each.coupling, "Depth", centre=None, limits=limits)
        ax.plot(*(axis[each.p <= settings.alpha] for axis in np.meshgrid(*grid)), "w.", mec="black")
        ax.set(xlabel=f"{names[0]} phase (Hz)", ylabel=f"{name} amplitude (Hz)")
    figure.suptitle(f"Phase-amplitude coupling; dots mark family-wise p ≤ {settings.alpha:g}")
    return figure


def noise_models(tables: Mapping[str, pd.DataFrame]) -> Figure | None:
    """Labelled free energies, patients by models, above the null."""
    if not tables:
        return None
    figure, ax = plt.subplots(figsize=(9, 3))
    for index, (label, table) in enumerate(tables.items()):
        places = np.tile(np.arange(table.shape[1]), len(table)) + 0.2 * index - 0.1
        ax.plot(places, table.to_numpy().ravel(), "os"[index], ms=4, label=label)
    ax.axhline(0, color="0.5", lw=1)
    ax.set_xticks(range(table.shape[1]), [name.replace("+", "+\n") for name in table])
    ax.set(ylabel="Nats above null", title="Evidence for a change where nothing differs")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def recovery(wins: pd.DataFrame) -> Figure:
    """True models by winning ones."""
    figure, ax = plt.subplots(figsize=(5.6, 4.2))
    viz.matrix(ax, wins.to_numpy(), "Patients", list(wins), limits=(0, wins.iloc[0].sum()))
    ax.set(xlabel="Winning model", ylabel="True model", title="Does the true model win?")
    figure.axes[-1].locator_params(axis="y", integer=True)
    return figure
