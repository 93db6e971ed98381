"""Pictures that compare connectivity measures across small known systems."""

from collections.abc import Callable, Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from iutils import spectral
from iutils.viz.basic import matrix, traces

from .measures import WITHIN
from .references import Comparison

_SHADES = {
    "fooled": "#F0A273",
    "robust": "#A9D6F0",
    "clear": "#A9D6F0",
    "detects": "#8FD6BE",
    "blind": "#DDDDDD",
}
_GROUPS = ("0.5", "C2", "C1")  # nothing, a link and a trap, coloured as in the wirings

# For each system: what stands above A and B, arrows as source, target and label, and a remark.
_WIRINGS = {
    "lagged link": ("", [("A", "B", "15 ms")], ""),
    "zero-lag link": ("", [("A", "B", "at once")], ""),
    "phase-amplitude link": ("", [("A", "B", "gates gamma")], ""),
    "shared reference": ("reference", [("T", "A", "−"), ("T", "B", "−")], ""),
    "volume conduction": ("", [("A", "B", "field"), ("B", "A", "")], ""),
    "shared contact": ("contact 2", [("T", "A", "−"), ("T", "B", "+")], ""),
    "evoked response": ("stimulus", [("T", "A", ""), ("T", "B", "later")], ""),
    "hidden driver": ("unrecorded site", [("T", "A", ""), ("T", "B", "later")], ""),
    "indirect chain": ("C", [("A", "T", ""), ("T", "B", "")], ""),
    "signal-to-noise": ("", [("A", "B", "fixed")], "less sensor noise"),
    "fewer trials": ("", [], "10 trials, not 40"),
    "sharp waveform": ("", [], "each a sawtooth"),
    "spikes": ("epileptic focus", [("T", "A", ""), ("T", "B", "later")], ""),
}


def wirings() -> Figure:
    """A sketch of each system: green for a true link, orange for what makes a trap."""
    figure, axes = plt.subplots(3, 5, figsize=(10, 4.8))
    places = {"A": np.array([0.0, 0.0]), "B": np.array([1.0, 0.0]), "T": np.array([0.5, 0.8])}
    for ax in axes.flat:
        ax.set(xlim=(-0.3, 1.3), ylim=(-0.4, 1.05))
        ax.set_axis_off()
    panels = [*axes[0, 1:4], *axes[1:].flat]
    for ax, (name, (top, arrows, remark)) in zip(panels, _WIRINGS.items(), strict=True):
        true = name.endswith("link") or name == "signal-to-noise"
        ax.set_title(name, weight="bold")
        for node, text in {"A": "A", "B": "B", "T": top}.items():
            box = {"boxstyle": "circle" if len(text) == 1 else "round", "fc": "0.93", "ec": "0.4"}
            ax.text(*places[node], text, ha="center", va="center", bbox=box if text else None)
        for source, target, label in arrows:
            style = {"arrowstyle": "-|>", "color": "C2" if true else "C1", "lw": 1.6}
            ends = places[target], places[source]
            ax.annotate("", *ends, arrowprops=style | {"shrinkA": 12, "shrinkB": 12})
            x, y = np.mean(ends, axis=0)
            spot = (x + 0.8 * (x - 0.5), y) if y else (x, 0.2)
            ax.text(*spot, label, ha="center", va="center", size=8.5)
        ax.text(0.5, 0.55, remark, ha="center", color="C1")
    figure.suptitle("Three true links between A and B, and ten traps")
    return figure


def gallery(times: np.ndarray, examples: Mapping[str, np.ndarray]) -> Figure:
    """The first second of each system's largest trial, at sites A and B, on one voltage scale."""
    inside = (times >= 0) & (times < 1)
    n_rows = -(-len(examples) // 4)
    figure, axes = plt.subplots(n_rows, 4, figsize=(10, 1.7 * n_rows), sharex=True, sharey=True)
    for ax, (title, trials) in zip(axes.flat, examples.items(), strict=False):
        trial = trials[np.abs(trials[:, 0, inside]).max(axis=1).argmax()]
        traces(ax, times[inside], trial[:2, inside], "AB", 300e-6, ["C0", "C1"])
        ax.set(title=title, ylabel="", ylim=(-1.9, 0.7))
        ax.label_outer()
    for ax in axes.flat[len(examples) :]:
        ax.set_axis_off()
    figure.supylabel("Rows are 300 µV apart", size="medium")
    figure.suptitle("Most links and traps look alike")
    return figure


def repeats(groups: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each measure (column), with a dot for each repeat (row) of each group."""
    measures = next(iter(groups.values())).columns.drop(WITHIN)
    figure, axes = plt.subplots(1, len(measures), figsize=(10, 2.9))
    for ax, measure in zip(axes, measures, strict=True):
        for index, (name, table) in enumerate(groups.items()):
            spread = index + np.linspace(-0.25, 0.25, len(table))
            ax.plot(spread, table[measure], ".", color=_GROUPS[index % 3], label=name)
        ax.set(title=measure.replace(" ", "\n"), xticks=[], xlim=(-0.6, len(groups) - 0.4))
        ax.tick_params(labelsize=8)
    axes[0].set_ylabel("Value of the measure")
    figure.suptitle("A true link and a trap can give the same number")
    figure.legend(handles=axes[0].lines, loc="outside lower center", ncols=len(groups))
    return figure


def verdicts(words: pd.DataFrame, scores: pd.DataFrame, title: str) -> Figure:
    """A table of systems by measures, each cell coloured by its verdict and showing its score."""
    figure, ax = plt.subplots(figsize=(10, 1.4 + 0.4 * len(words)))
    ax.imshow([[to_rgb(_SHADES[word]) for word in row] for row in words.to_numpy()], aspect="auto")
    for (row, column), word in np.ndenumerate(words.to_numpy()):
        text = f"{word} {scores[words.columns].iloc[row, column]:.2f}"
        weight = "bold" if word == "fooled" else "normal"
        ax.text(column, row, text, ha="center", va="center", size=8, weight=weight)
    ax.set_xticks(range(words.shape[1]), [name.replace(" ", "\n") for name in words.columns])
    ax.set_yticks(range(len(words)), words.index)
    ax.hlines(np.arange(len(words)) + 0.5, -0.5, words.shape[1] - 0.5, "white")
    ax.vlines(np.arange(words.shape[1]) + 0.5, -0.5, len(words) - 0.5, "white")
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.spines[:].set_visible(False)
    figure.suptitle(title)
    shown = [Patch(color=shade, label=w) for w, shade in _SHADES.items() if w in words.to_numpy()]
    figure.legend(handles=shown, loc="outside lower center", ncols=len(shown))
    return figure


def phase_differences(
    simulate: Callable[..., np.ndarray], sfreq: float, link: float, leak: float
) -> Figure:
    """Cross-products of A and B as a cloud in the complex plane, with their mean."""
    trials = simulate("volume conduction", leak, {"lagged": link})[:, :2]
    z = spectral.analytic_signal(trials, sfreq, (6, 14), decim=8)[..., 12:-12]
    z /= np.sqrt(np.mean(np.abs(z) ** 2, axis=(0, 2), keepdims=True))
    cross = z[:, 0] * z[:, 1].conj()
    locking = np.abs(np.mean(cross / np.abs(cross)))
    title = f"The products s: PLV {locking:.2f}, imaginary coherency {cross.imag.mean():.2f}"
    figure, ax = plt.subplots(figsize=(5.5, 3.4))
    mean = cross.mean()
    shown = cross.ravel()[:: max(1, cross.size // 1000)]
    ax.plot(shown.real, shown.imag, ".", color="0.6", ms=2)
    ax.plot([0, mean.real], [0, mean.imag], "C1-o", markevery=[1], lw=2.5)
    ax.axhline(0, color="k", lw=0.6)
    ax.axvline(0, color="k", lw=0.6)
    ax.set(xlim=(-2, 3), ylim=(-1.5, 1.8), aspect="equal", title=title)
    ax.set(xlabel="Real part: in step", ylabel="Imaginary part: A leads")
    return figure


def references(comparisons: Mapping[str, Comparison]) -> Figure:
    """The first subject's PLV matrix under each reference, without diagonals, on one scale."""
    subject, own = next(iter(comparisons.items()))
    figure, axes = plt.subplots(1, len(own.plv), figsize=(10, 3.7), squeeze=False)
    hollow = [np.where(np.eye(len(values)), np.nan, values) for values in own.plv.values()]
    limits = (0.0, max(np.nanmax(values) for values in hollow))
    for ax, values, (title, table) in zip(axes[0], hollow, own.plv.items(), strict=True):
        image = matrix(ax, values, None, list(table.index), limits=limits)
        ax.set_title(title)
    figure.colorbar(image, ax=axes[0], label="PLV, {:g}–{:g} Hz".format(*own.band), shrink=0.7)
    figure.suptitle(f"Phase locking under each reference, subject {subject}")
    return figure


def two_directions(
    flows: Mapping[tuple[str, float], Mapping[str, np.ndarray]], measure: str, sensor: str
) -> Figure:
    """A directed measure from A to B and back. `flows` is keyed by sensor and level of noise."""
    levels = [level for where, level in flows if where == sensor]
    values = np.array([flows[sensor, level][measure] for level in levels])
    figure, ax = plt.subplots(figsize=(6, 3))
    ax.plot(values[:, 1, 0], "o-", label="A to B")
    ax.plot(values[:, 0, 1], "s-", label="B to A (no such link)")
    ax.set_xticks(range(len(levels)), [f"{level:g}" for level in levels])
    ax.set(xlabel=f"Noise on {sensor}, in standard deviations of its signal")
    ax.set(ylabel=f"{measure}, 8–12 Hz", title=f"Each direction, as sensor {sensor} gets noisier")
    ax.legend()
    return figure
