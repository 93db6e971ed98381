"""Pictures of one patient's model: the hypotheses, the spectra, the fit and its price."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from scipy.stats import norm

from iutils import dcm, viz
from iutils.analysis import Settings
from iutils.viz.style import COLOURS

from .group import band_design
from .trials import Trials, bands

_DECIBELS = 20 / np.log(10)  # for each unit of natural-log amplitude
_CHANGE = "Change of amplitude (dB)"


def toy(times: np.ndarray, courses: Mapping[str, np.ndarray]) -> Figure:
    """Labelled states ``(times, 2)`` of a source and its target."""
    figure, axes = plt.subplots(1, 2, figsize=(8, 2.6), sharey=True)
    for index, (ax, title) in enumerate(zip(axes, ["Source", "Target"], strict=True)):
        for (label, states), style in zip(courses.items(), ["-", "--"], strict=True):
            ax.plot(times, states[:, index], style, label=label)
        ax.set(title=title, xlabel="Time (s)")
    axes[0].set_ylabel("Log amplitude")
    axes[0].legend()
    figure.suptitle("A stronger coupling changes the target and leaves the source alone")
    return figure


def traces(trials: Trials) -> Figure:
    """Five trials in each of the first two regions."""
    figure, axes = plt.subplots(1, 2, figsize=(9, 2.8))
    for region, ax in enumerate(axes):
        five = trials.epochs[:5, region]
        viz.traces(ax, trials.times, five, [f"trial {i + 1}" for i in range(len(five))])
        ax.axvline(0, color="C1", lw=1)
        ax.set_title(trials.names[region])
    figure.suptitle("The voltages of the first patient")
    return figure


def networks(hypotheses: Mapping[str, dcm.Network], regions: Sequence[str]) -> Figure:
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
    figure.suptitle("The hypotheses (the paper's Figure 6b)")
    return figure


def spectra(trials: Trials, observed: np.ndarray, predicted: np.ndarray | None = None) -> Figure:
    """Log amplitudes (conditions, regions, freqs, times), with a prediction or a difference."""
    columns = dict(zip(trials.sets(), observed, strict=True))
    title = "Induced responses (the paper's Figure 5a)"
    if predicted is not None:
        title = "The responses, and what the fitted network predicts"
        columns = {
            f"{label[:28]}\n{kind}": maps[index]
            for index, label in enumerate(columns)
            for kind, maps in [("observed", observed), ("predicted", predicted)]
        }
    elif len(observed) == 2:
        columns["first minus second"] = observed[0] - observed[1]
    limits, n = _DECIBELS * np.abs(observed).max() * np.array([-1, 1]), len(trials.names)
    size = (min(9.5, 2 + 2.7 * len(columns)), 0.9 + 1.6 * n)
    figure, axes = plt.subplots(n, len(columns), figsize=size, squeeze=False)
    for column, (heading, values) in zip(axes.T, columns.items(), strict=True):
        column[0].set_title(heading)
        for ax, region, image in zip(column, trials.names, _DECIBELS * values, strict=True):
            mesh = _map(ax, trials, image, limits)
            ax.set_ylabel(f"{region}\nFrequency (Hz)")
            ax.label_outer()
    figure.colorbar(mesh, ax=axes, label=_CHANGE)
    figure.suptitle(title)
    return figure


def modes(trials: Trials, responses: dcm.Responses) -> Figure:
    """The frequency modes, and their time courses in the first two regions."""
    figure, axes = plt.subplots(1, 3, figsize=(9, 2.9))
    labels = [f"mode {index + 1}" for index in range(responses.modes.shape[1])]
    axes[0].plot(trials.freqs, responses.modes, label=labels)
    axes[0].set(xlabel="Frequency (Hz)", ylabel="Loading", title="Modes")
    axes[0].legend()
    for region, ax in enumerate(axes[1:]):
        for states, style in zip(responses.y, ["-", "--"], strict=False):
            ax.set_prop_cycle(None)
            ax.plot(responses.times, states[:, region :: len(trials.names)], style)
        ax.set(xlabel="Time (s)", ylabel="State", title=trials.names[region])
    key = zip(["solid", "dashed"], trials.sets(), strict=False)
    figure.suptitle(f"Modes and states ({'; '.join(f'{a}: {name}' for a, name in key)})")
    return figure


def changed_coupling(
    trials: Trials,
    responses: dcm.Responses,
    fit: dcm.Fit,
    settings: Settings,
    pathway: tuple[int, int],
    change: float,
) -> Figure:
    """What is predicted once `change` is added to the top band's ``(target, source)`` coupling."""
    n_bands, n = len(bands(trials.freqs)), len(trials.names)
    edit = np.zeros((n_bands * n, n_bands * n))
    edit[pathway[0] - n, pathway[1] - n] = change
    extra = (band_design(responses, n_bands) @ edit.ravel("F")).reshape(fit.mean.A.shape).T
    edited = fit.mean._replace(A=fit.mean.A + extra)
    states = dcm.predict(edited, responses.times, responses.design, onset=settings.input_onset)
    images = _DECIBELS * responses.spectra(states[0] - fit.prediction[0])
    reach = _DECIBELS * np.abs(responses.spectra(fit.prediction)).max() / 2
    figure, axes = plt.subplots(1, 3, figsize=(8, 2.6), width_ratios=[1, 1, 0.05], layout="none")
    figure.subplots_adjust(0.07, 0.18, 0.91, 0.9, wspace=0.2)
    for ax, region, image in zip(axes[:2], trials.names, images, strict=False):
        mesh = _map(ax, trials, image, (-reach, reach))
        ax.set_title(f"{region}: edited minus fitted")
    axes[1].set_ylabel("")
    figure.colorbar(mesh, cax=axes[2], label=_CHANGE)
    return figure


def evidence_toy(observed: float) -> Figure:
    """One number with unit noise: what three priors bet on, and fit against complexity."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.1))
    y, sd = np.linspace(-8, 8, 200), np.linspace(0, 12, 200)
    for index, (name, width) in enumerate({"no effect": 0, "modest": 3, "anything": 12}.items()):
        bet, colour = norm(0, np.hypot(1, width)), f"C{index + 3}"
        left.plot(y, bet.pdf(y), color=colour, label=f"{name}: s = {width}")
        left.plot(observed, bet.pdf(observed), "o", color=colour)
        right.plot(width, bet.logpdf(observed), "o", color=colour, zorder=3)
    left.axvline(observed, color="0.5", lw=1)
    left.set(xlabel="Possible measurement y", ylabel="Probability density")
    left.set_title("Each model's bet; the line is what we saw")
    left.legend(loc="upper left")
    fit = norm.logpdf(observed / (1 + sd**2))
    total = norm.logpdf(observed, 0, np.hypot(1, sd))
    right.plot(sd, fit, label="fit (accuracy)")
    right.plot(sd, fit - total, label="complexity")
    right.plot(sd, total, color="black", label="free energy: fit minus complexity")
    right.set(xlabel="Width of the prior, s", ylabel="Nats", ylim=(-8.5, 3.5))
    right.set_title("A wider prior fits better, and costs more")
    right.legend(loc="lower right", fontsize=8, labelspacing=0.2)
    return figure


def fit_and_complexity(fits: Mapping[str, dcm.Fit]) -> Figure:
    """Each model's accuracy, its complexity and their difference, above the first model's."""
    figure, ax = plt.subplots(figsize=(9, 3))
    first = next(iter(fits.values()))
    parts = {
        "accuracy": "fit gained",
        "complexity": "complexity paid",
        "free_energy": "free energy",
    }
    for index, (key, label) in enumerate(parts.items()):
        values = [getattr(fit, key) - getattr(first, key) for fit in fits.values()]
        places = np.arange(len(fits)) + 0.27 * (index - 1)
        ax.bar(places, values, 0.27, label=label, color=["C0", "C1", "black"][index])
    ax.set_xticks(range(len(fits)), [name.replace("+", "+\n") for name in fits])
    ax.set(ylabel=f"Nats above {next(iter(fits))}", title="Free energy is fit minus complexity")
    figure.legend(loc="outside right center")
    return figure


def _map(ax: Axes, trials: Trials, image: np.ndarray, limits: Any) -> Any:
    return viz.time_frequency(ax, trials.bins, trials.freqs, image, None, limits=limits, log=True)


def _arrow(ax: Axes, start: tuple, end: tuple, bend: float, colour: str, width: float) -> None:
    style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 9, "shrinkA": 0, "shrinkB": 0}
    curve = f"arc3,rad={bend}"
    ax.add_patch(
        FancyArrowPatch(start, end, connectionstyle=curve, color=colour, lw=width, **style)
    )
