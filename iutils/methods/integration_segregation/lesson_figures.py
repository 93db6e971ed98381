"""The pictures that explain the steps of notebook 03."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from iutils import preprocess
from iutils.graph.components import integration, largest_component
from iutils.stats.flips import mean_interval
from iutils.viz.style import COLOURS

from .recordings import Recording


def rings(networks: Mapping[str, np.ndarray], threshold: float) -> Figure:
    """The graph that `threshold` leaves of each matrix, with its nodes in their own order."""
    figure, axes = plt.subplots(1, len(networks), figsize=(7, 3))
    for ax, (title, fc) in zip(axes, networks.items(), strict=True):
        _ring(ax, fc, threshold, in_order=True)
        ax.set_title(title)
    return figure


def hilbert(recording: Recording, analytic: np.ndarray, envelope: np.ndarray) -> Figure:
    """From the first two channels' voltage to their envelopes, around the first event."""
    window = (recording.offsets[0, 0], recording.offsets[0, 1] + recording.length)
    onset, sfreq = recording.events["onset"][:1], recording.raw.info["sfreq"]
    signals = recording.raw.get_data([0, 1]), analytic, envelope
    cuts = [preprocess.epoch(1e6 * signal, onset, window, sfreq) for signal in signals]
    (voltage, z, slow), times = (epochs[0] for epochs, _ in cuts), cuts[0][1]
    hertz, names = recording.carriers[recording.focus], recording.contacts["name"]
    figure, axes = plt.subplot_mosaic("ap;bp;cp", figsize=(9.5, 4.6), width_ratios=[2, 1])
    axes["a"].plot(times, voltage[0], color="black", linewidth=0.7)
    axes["b"].plot(times, z[0].real, color="0.55", linewidth=0.7)
    axes["b"].plot(times, np.abs(z[0]))
    axes["c"].plot(times, slow.T, label=list(names[:2]))
    axes["c"].legend(loc="upper left", ncols=2)
    axes["c"].set(xlabel="Time from the event (s)", ylim=(0, 1.4 * slow.max()))
    titles = f"Voltage of {names[0]}", f"Its {hertz:g} Hz carrier and envelope", "Two envelopes"
    for key, title in zip("abc", titles, strict=True):
        axes[key].set(title=title, ylabel="µV")

    end = max(np.abs(z[0]).argmax(), 1)
    piece = slice(max(0, end - round(0.1 * sfreq)), end + 1)
    axes["b"].axvspan(*times[piece][[0, -1]], color=COLOURS["orange"], alpha=0.25, linewidth=0)
    # Between samples the arrow turns evenly, so a finer path interpolates its length and angle.
    coarse = np.arange(len(times[piece]))
    fine = np.linspace(0, coarse[-1], 600)
    turn = np.interp(fine, coarse, np.unwrap(np.angle(z[0, piece])))
    path = np.interp(fine, coarse, np.abs(z[0, piece])) * np.exp(1j * turn)
    plane, tip = axes["p"], path[-1]
    plane.plot(path.real, path.imag, color=COLOURS["orange"], linewidth=0.8)
    plane.annotate("", (tip.real, tip.imag), (0, 0), arrowprops={"fc": "C0", "lw": 0, "width": 2.5})
    plane.set(xlabel="The carrier (µV)", ylabel="Its Hilbert transform (µV)", aspect="equal")
    plane.set_title("The shaded stretch as a turning arrow:\nits length is the envelope")
    figure.suptitle("From voltage to envelope (Figure 2)")
    return figure


def thresholded(fc: np.ndarray, threshold: float, window: int) -> Figure:
    """The graph that `threshold` leaves of ``fc[window]``, beside its largest-component curve."""
    figure = plt.figure(figsize=(8, 3.3), layout="none")
    _ring(figure.add_axes((0.02, 0.03, 0.38, 0.86)), fc[window], threshold)
    curve, levels = figure.add_axes((0.5, 0.15, 0.47, 0.74)), np.linspace(0, 1, 501)
    share = largest_component(fc[window], levels) / fc.shape[-1]
    curve.fill_between(levels, share, color=COLOURS["blue"], alpha=0.15, linewidth=0)
    curve.plot(levels, share, color=COLOURS["blue"])
    curve.axvline(threshold, color="black", linewidth=1)
    curve.set(xlabel="Threshold on |FC|", ylabel="Share in the largest component", ylim=(0, 1.05))
    curve.set_title(f"Integration is the shaded area: {integration(fc[window]):.3f}")
    return figure


def permutations(null: np.ndarray, observed: float) -> Figure:
    """The observed mean change among those of flipped signs."""
    figure, ax = plt.subplots(figsize=(7, 2.5))
    ax.hist(null, bins=25, color="0.7", label="Signs flipped at random")
    ax.axvline(observed, label="As observed")
    ax.set(xlabel="Mean change of integration", ylabel="Draws", title="The change beside chance")
    figure.legend(loc="outside right center")
    return figure


def real_and_shuffled(cases: Mapping[str, tuple[np.ndarray, ...]], patient: str) -> Figure:
    """One of `cases`: its envelopes, and each trial's change as recorded and as shuffled."""
    envelopes, *changes = cases[patient]
    figure = plt.figure(figsize=(9, 3.2), layout="none")
    left, right = (figure.add_axes((x, 0.15, 0.38, 0.74)) for x in (0.09, 0.6))
    before, after = 1e6 * envelopes.mean(axis=(0, 1))
    left.plot(np.hstack([before, after]).T, color="0.3", linewidth=0.5)
    count = before.shape[1]
    left.axvline(count - 0.5, color="black", linewidth=1)
    left.set_xticks([count / 2, 1.5 * count], ["Window before", "Window after"])
    left.set(
        title=f"{patient}: each channel's mean over trials", ylabel="Envelope less its mean (µV)"
    )
    for x, values in enumerate(changes):
        right.bar(x, values.mean(), 0.6, color=("C0", "0.7")[x])
        right.plot([x, x], mean_interval(values) or [np.nan] * 2, color="black")
    right.axhline(0, color="black", linewidth=0.7)
    right.set_xticks([0, 1], ["As recorded", "Shuffled"])
    right.set(title="Mean and 95% interval", ylabel="Change of integration")
    return figure


def noise_floor(floor: pd.DataFrame) -> Figure:
    """Integration of noise, in a table of window lengths by numbers of channels."""
    figure, ax = plt.subplots(figsize=(6.5, 2.8))
    ax.plot(floor, "o-", label=[f"{count} channels" for count in floor])
    ax.set(xlabel="Window length (s)", ylabel="Integration", ylim=(0, 1))
    ax.set_title("Independent noise looks integrated")
    ax.legend()
    return figure


def _ring(ax: Axes, fc: np.ndarray, threshold: float, in_order: bool = False) -> None:
    n_nodes, strength = len(fc), np.minimum(np.abs(fc), 1)
    # Single linkage is the maximum spanning tree; its leaves keep every component together.
    tree = hierarchy.linkage(squareform(1 - strength, checks=False), "single")
    component = hierarchy.fcluster(tree, 1 - threshold, "distance")
    largest = component == np.bincount(component).argmax()
    rank = np.arange(n_nodes) if in_order else np.argsort(hierarchy.leaves_list(tree))
    places = np.column_stack(
        [np.cos(2 * np.pi * rank / n_nodes), np.sin(2 * np.pi * rank / n_nodes)]
    )
    colours = np.where(largest, COLOURS["blue"], COLOURS["orange"])
    edges = np.argwhere(np.triu(strength >= threshold, 1))
    opacity = float(np.clip(150 / (len(edges) + 1), 0.08, 0.7))
    lines = LineCollection(list(places[edges]), colors=colours[edges[:, 0]], alpha=opacity, lw=0.8)
    ax.add_collection(lines)
    ax.scatter(places[:, 0], places[:, 1], c=colours, s=min(40, 1500 / n_nodes), zorder=3)
    ax.set(aspect="equal", title=f"Largest component (blue): {largest.sum()} of {n_nodes}")
    ax.axis("off")
