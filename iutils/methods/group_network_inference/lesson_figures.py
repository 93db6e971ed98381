"""The pictures of notebook 06's toys and of its example pair."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iutils import connectivity

from .trials import Trials


def phase_as_arrow(differences: np.ndarray) -> Figure:
    """Two waves, their phases at one moment, and the phase `differences` of many trials."""
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(10, 3), width_ratios=[1.7, 1, 1])
    times, phases = np.linspace(-0.1, 0.1, 200), 0.5 + np.array([differences[0], 0])
    for name, phase in zip("AB", phases, strict=True):
        left.plot(1000 * times, np.cos(2 * np.pi * 10 * times + phase), label=f"channel {name}")
    left.axvline(0, color="0.4", linestyle=":")
    left.set(title="One trial", xlabel="Time from the chosen moment (ms)", ylabel="Voltage (a.u.)")
    left.set_ylim(-1.1, 1.5)
    left.legend(loc="upper center", ncols=2, columnspacing=3)
    _arrows(middle, np.exp(1j * phases), ["C0", "C1"], 0.016)
    middle.set_title("Each phase is an arrow")
    _mean_arrow(right, differences)
    return figure


def mean_arrow(differences: np.ndarray) -> Figure:
    """Each trial's phase difference, and their mean."""
    figure, ax = plt.subplots(figsize=(4, 3.4))
    _mean_arrow(ax, differences)
    return figure


def pair(trials: Trials, inside: slice, plv: np.ndarray, band: tuple[float, float]) -> Figure:
    """A few trials of two channels, and their PLV over all trials."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3))
    for channel, row in enumerate(trials.channels.itertuples()):
        traces = trials.epochs[:3, channel, inside].T - 14 * np.arange(3) - 5 * channel
        lines = left.plot(trials.times[inside], traces, color=f"C{channel}", linewidth=0.7)
        lines[0].set_label(f"channel {channel}: {row.name} ({row.region})")
    left.set_yticks(-14 * np.arange(3) - 2.5, ["trial 1", "trial 2", "trial 3"])
    left.set(title="Voltage, scaled by the baseline", xlabel="Time from the event (s)")
    right.plot(trials.times[inside], plv[inside], color="black", label="PLV")
    right.axhline(0.886 / np.sqrt(len(trials.epochs)), color="0.5", ls=":", label="if unrelated")
    right.set(title=f"Phase locking at {band[0]:g}–{band[1]:g} Hz", ylabel="PLV", ylim=0)
    right.set_xlabel("Time from the event (s)")
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def lags(covariances: Mapping[str, np.ndarray], sfreq: float, title: str) -> Figure:
    """Covariances (2, 2, lags) of a pair, by name, against the time by which channel 1 leads."""
    figure, ax = plt.subplots(figsize=(7, 2.8))
    for (name, values), colour in zip(covariances.items(), ["0.55", "C1"], strict=False):
        curve = np.r_[values[1, 0, :0:-1], values[0, 1]]
        lead = 1000 * (np.arange(len(curve)) - len(curve) // 2) / sfreq
        ax.plot(lead, curve, ".-", color=colour, label=name)
    ax.axvline(0, color="0.8", zorder=0)
    ax.set(title=title, xlabel="← channel 0 leads     Lag (ms)     channel 1 leads →")
    ax.set_ylabel("Covariance")
    ax.legend()
    return figure


def flips(scores: np.ndarray, null: np.ndarray) -> Figure:
    """Each trial's score, and their mean among the means of flipped scores."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 2.7))
    left.plot(1 + np.arange(len(scores)), scores, ".", color="0.3")
    left.axhline(0, color="0.7", zorder=0)
    left.set(title="One score for each trial", xlabel="Trial", ylabel="Change in PLV")
    right.hist(null, 30, color="0.6", label="signs flipped")
    right.axvline(scores.mean(), color="C1", label="data")
    right.set(title="Their mean, against chance", xlabel="Mean change in PLV", ylabel="Draws")
    right.margins(y=0.3)
    right.legend(loc="upper left", ncols=2)
    return figure


def chain(b_to_c: float, a_to_c: float) -> Figure:
    """DTF and PDC of a model in which A drives B, with the two other gains as given."""
    coefs = np.array([[[0.5, 0, 0], [0.8, 0.3, 0], [a_to_c, b_to_c, 0.3]]])
    system, hertz = connectivity.VarModel(coefs, np.eye(3)), np.linspace(0, 128, 65)
    figure, axes = plt.subplots(1, 2, figsize=(7, 2.7))
    for ax, measure in zip(axes, (connectivity.dtf, connectivity.pdc), strict=True):
        ax.plot(hertz, measure(system, hertz, 256)[[1, 2, 2], [0, 1, 0]].T)
        ax.set(title=measure.__name__.upper(), xlabel="Frequency (Hz)", ylim=(-0.03, 1))
    axes[0].set_ylabel("Share")
    axes[1].legend(["A → B", "B → C", "A → C"])
    figure.suptitle("What each measure sees in a chain from A through B to C")
    return figure


def surrogates(times: np.ndarray, versions: Mapping[str, np.ndarray]) -> Figure:
    """One trial (2, samples) beside its surrogates, by title."""
    figure, axes = plt.subplots(1, len(versions), figsize=(10, 2.5), sharey=True)
    for ax, (title, trial) in zip(axes, versions.items(), strict=True):
        ax.plot(times, trial.T - [0, 1.5 * np.abs(trial).max()], linewidth=0.8)
        ax.set(title=title, xlabel="Time (s)", yticks=[])
    axes[0].set_ylabel("Two channels")
    figure.suptitle("One trial and its surrogates")
    return figure


def _mean_arrow(ax: Axes, differences: np.ndarray) -> None:
    arrows = np.exp(1j * differences)
    _arrows(ax, arrows, "0.7", 0.005)
    mean = arrows.mean()
    ax.quiver(0, 0, mean.real, mean.imag, color="C2", scale=1, scale_units="xy", width=0.022)
    ax.set_title(f"A minus B in {len(arrows)} trials\nMean arrow: PLV = {abs(mean):.2f}")


def _arrows(ax: Axes, tips: np.ndarray, colour: str | list[str], width: float) -> None:
    circle, origin = np.exp(1j * np.linspace(0, 2 * np.pi, 80)), np.zeros(len(tips))
    ax.plot(circle.real, circle.imag, color="0.8", linewidth=0.8)
    ax.quiver(
        origin, origin, tips.real, tips.imag, color=colour, scale=1, scale_units="xy", width=width
    )
    ax.set(aspect="equal", xlim=(-1.05, 1.05), ylim=(-1.05, 1.05))
    ax.set_axis_off()
