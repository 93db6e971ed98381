"""The results of notebook 02. A figure that the data cannot support is None."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iutils import viz
from iutils.analysis import Settings, Subject
from iutils.preprocess.events import found_labels
from iutils.preprocess.responses import contacts_in
from iutils.spectral import time_mean
from iutils.viz.bars import contact_bars

from .measures import MEASURES, Course, Measured
from .verdicts import failed_control

Study = Mapping[str, Measured]
_FEW = 4  # curves that can carry a band and a name each


def global_curves(study: Study, settings: Settings) -> Figure:
    """Each subject's mFC and mPLV; below, if there are conditions, those of each."""
    n_rows = 1 + bool(settings.conditions)
    figure, axes = plt.subplots(n_rows, 2, figsize=(10, 0.4 + 2.6 * n_rows), squeeze=False)
    few = len(study) <= _FEW
    for name, column, panel in zip(MEASURES, axes.T, "ab", strict=True):
        for number, own in enumerate(study.values()):
            course, colour = own.courses["stimulus"], f"C{number}" if few else "0.4"
            _curve(column[0], course, name, None, colour, f"subject {own.name}" * few, few)
            for label, colour in zip(settings.conditions or [], ["C2", "C4"], strict=False):
                _curve(column[1], course, name, label, colour, label * (not number), len(study) < 2)
        titles = [f"{name} around the stimulus (Figure 3{panel})", f"{name} in each condition"]
        for ax, title in zip(column, titles, strict=False):
            for window in (settings.baseline, settings.test_window):
                ax.axvspan(*window, color="0.93", zorder=0)
            ax.set(xlabel="Time (s)", ylabel=name, title=title)
    for ax in axes[1 - few :, 0]:
        ax.legend()
    return figure


def local_and_global(study: Study, settings: Settings, which: str = "first") -> Figure | None:
    """Local power above the global curves: of the first or last subject, or at the response."""
    own, event, panel = _chosen(study, which)
    if own is None or not own.bands["local"]:
        return None
    course, responding = own.courses[event], event == "response"
    window = settings.response_window if responding else settings.test_window
    figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(8, 4.8), height_ratios=[2.4, 1])
    order = np.argsort(time_mean(course.local, course.grid, window))
    rows, decibels = np.arange(len(order)), 10 * np.log10(course.local[order])
    reach = max(1.0, np.abs(decibels).max())
    mesh = top.pcolormesh(course.grid, rows, decibels, cmap="RdBu_r", vmin=-reach, vmax=reach)
    figure.colorbar(mesh, ax=top, label=f"{own.bands['local']} against baseline (dB)")
    names, ticks = own.contacts["name"].to_numpy()[order], rows[:: -(1 + len(rows) // 24)]
    top.set_yticks(ticks, names[ticks], fontsize=8)
    top.set_ylabel("Contacts, sorted by response")
    table = own.tables["response_coupling" if responding else "coupling"]
    passed = table.loc[_holds(table, settings), "name"].nunique()
    top.set_title(
        f"Local power and global connectivity in subject {own.name} (Figure {panel})\n"
        f"Top rows: {', '.join(names[:-4:-1])}. Contacts coupled to the mFC or mPLV: {passed}"
    )
    for label, curve in course.curves.items():
        bottom.plot(course.grid, curve, label=label)
    event = course.labels[0] if responding else "the stimulus"
    bottom.set(xlabel=f"Time from {event} (s)", ylabel="Connectivity")
    bottom.margins(y=0.2)
    bottom.legend(ncols=2)
    for ax in (top, bottom):
        ax.axvline(0, color="black", lw=0.6)
    return figure


def coupling(study: Study, settings: Settings, which: str = "first") -> Figure | None:
    """Each contact's ρ with each measure, and whether it passes the two tests."""
    own, event, panel = _chosen(study, which)
    if own is None or not own.bands["local"]:
        return None
    table = own.tables["response_coupling" if event == "response" else "coupling"]
    figure, axes = plt.subplots(2, figsize=(10, 4.6))
    for ax, (name, part) in zip(axes, table.groupby("measure"), strict=True):
        rho, dots = (part[column].to_numpy() for column in ("rho", "passed_shifts"))
        contact_bars(ax, part, rho, _holds(part, settings), f"ρ with {name}", ax is axes[-1], dots)
    about = f"subject {own.name} (Figure {panel[0]}b)"
    figure.suptitle(f"Each contact's coupling around the {event}, {about}")
    return figure


def coupling_on_brain(study: Study, settings: Settings) -> Figure | None:
    """ρ between local power and the mFC, at the contacts of all subjects."""
    parts = [
        own.contacts.merge(own.tables["coupling"].query("measure == 'mFC'"), on="name")
        for own in study.values()
        if own.bands["local"]
    ]
    if not parts:
        return None
    title, table = "Where local power goes with the mFC", pd.concat(parts, ignore_index=True)
    ringed = _holds(table, settings)
    return viz.contact_map(table, effect="rho", label="ρ", significant=ringed, title=title)


def trial_scatter(study: Study, settings: Settings) -> Figure | None:
    """A dot for each trial: local power at each site's most responsive contact against the mFC."""
    own = next(iter(study.values()))
    if not own.bands["local"]:
        return None
    course, fc, rows = own.courses["stimulus"], own.tables["single_trials"]["mFC_test"], {}
    for site in (settings.visual_site, settings.temporal_site):
        among, where = contacts_in(own.contacts, Subject(own.name, {}, settings).own(site))
        response = time_mean(course.local[among], course.grid, settings.test_window)
        rows[where] = among[response.argmax()]
    figure, axes = plt.subplots(1, len(rows), figsize=(9, 3), sharey=True, squeeze=False)
    for ax, (where, row) in zip(axes.flat, rows.items(), strict=True):
        gamma = own.tables["single_trial_gamma"].iloc[:, row]
        ax.scatter(gamma - gamma.mean(), fc, s=14)
        rho = (own.tables[name]["rho"][row] for name in ("coupling", "trial_by_trial"))
        both = "ρ = {:.2f} over time, {:.2f} over trials".format(*rho)
        ax.set_title(f"{gamma.name} ({where})\n{both}")
        ax.set_xlabel(f"{own.bands['local']} against its mean over trials (dB)")
    axes[0, 0].set_ylabel("The trial's mFC")
    return figure


def controls(study: Study, settings: Settings) -> Figure:
    """The first subject's covariance, amplitude and power; node strengths; each pair's change."""
    own = next(iter(study.values()))
    figure, (left, middle, right) = plt.subplots(
        1, 3, figsize=(10, 3.3), width_ratios=[1.2, 1, 1.2]
    )
    grid, *curves = own.tables["control_curves"].to_numpy().T
    labels = ["|covariance|", "standard deviation", f"{own.bands['phase']} power"]
    for label, curve in zip(labels, curves, strict=True):
        left.plot(grid, 100 * curve / time_mean(curve, grid, settings.baseline), label=label)
    left.set(xlabel="Time (s)", ylabel="% of baseline", title="What moves (Figures S3, S4)")
    pairs, names = own.tables["pairs"], list(own.contacts["name"])
    both = pd.concat([pairs.set_index(end) for end in ("channel_1", "channel_2")])
    strength = both[["FC_baseline", "FC_test"]].groupby(level=0).mean().to_numpy()
    middle.plot(*[[0, 1.1 * strength.max()]] * 2, color="0.7", lw=0.8)
    middle.scatter(*strength.T, s=12, color="black")
    middle.set(xlabel="At baseline", ylabel="In the test window")
    middle.set_title("Each contact's mean FC (Figure S5)")
    change = pairs.assign(change=pairs["FC_test"] - pairs["FC_baseline"])
    change = change.pivot(index="channel_1", columns="channel_2", values="change")
    upper = change.reindex(index=names, columns=names).to_numpy()
    viz.matrix(right, np.fmax(upper, upper.T), "Change of FC", centre=0)
    right.set_title("Each pair's change (Figure S7)")
    figure.legend(loc="outside lower left", ncols=3)
    return figure


def by_response(study: Study, settings: Settings) -> Figure | None:
    """For each kind of response, its mFC and its mPLV against the baseline, by frequency."""
    own = _chosen(study, "response")[0]
    if own is None:
        return None
    course, stimulus = own.courses["responses"], own.courses["stimulus"]
    labels = list(np.unique(course.labels))
    figure, (first, *others) = plt.subplots(1, 1 + len(labels), figsize=(10, 3.2))
    rest = time_mean(stimulus.locking.mean(axis=0), stimulus.grid, settings.baseline)[:, None]
    maps = [course.locking[course.labels == label].mean(axis=0) - rest for label in labels]
    limits = -np.abs(maps).max(), np.abs(maps).max()
    for number, (ax, label, values) in enumerate(zip(others, labels, maps, strict=True)):
        _curve(first, course, "mFC", label, f"C{number}", label, True)
        bar = "mPLV − baseline" if ax is others[-1] else None
        viz.time_frequency(ax, course.grid, own.slow, values, bar, limits=limits)
        ax.set_title(f"mPLV at {label} (Figure 3d)")
    first.axvspan(*settings.response_test_window, color="0.93", zorder=0)
    first.set(xlabel="Time (s)", ylabel="mFC", title=f"mFC of subject {own.name} (Figure 3c)")
    figure.legend(loc="outside lower left", ncols=2)
    return figure


def _holds(table: pd.DataFrame, settings: Settings) -> np.ndarray:
    """Which contacts pass the test across trials, and its controls."""
    rows = table.to_dict("records")
    return np.array([x["passed"] and not failed_control(x, x["rho"], settings.alpha) for x in rows])


def _chosen(study: Study, which: str) -> tuple[Measured | None, str, str]:
    """The subject, the event and the paper's panel."""
    subjects = list(study.values())
    if which == "response":
        responding = [own for own in subjects if "response" in own.courses]
        return responding[-1] if responding else None, "response", "5a"
    if which == "last":
        return subjects[-1] if len(subjects) > 1 else None, "stimulus", "4c"
    return subjects[0], "stimulus", "4a"


def _curve(
    ax: Axes, course: Course, name: str, label: str | None, colour: str, legend: str, band: bool
) -> None:
    """The mean over the trials of `label`, or over all, and its standard error."""
    present = list(np.unique(course.labels))
    values = course.single[name][
        np.isin(course.labels, found_labels([label], present) if label else present)
    ]
    mean, error = values.mean(axis=0), values.std(axis=0) / np.sqrt(max(1, len(values) - 1))
    ax.plot(course.grid, mean, color=colour, label=legend)
    if band:
        ax.fill_between(course.grid, mean - error, mean + error, color=colour, alpha=0.2, lw=0)
