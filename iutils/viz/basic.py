"""The three pictures that every method needs."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.ticker import NullLocator


def traces(
    ax: Axes,
    times: np.ndarray,
    data: np.ndarray,
    names: Sequence[str],
    spacing: float | None = None,
    colour: str | Sequence[str] = "black",
) -> None:
    """Stack ``(channels, samples)`` of volts, `spacing` volts apart, the first on top."""
    centred = data - np.nanmedian(data, axis=1, keepdims=True)
    if spacing is None:
        spacing = float(f"{6 * np.nanmedian(np.nanstd(centred, axis=1)):.1g}") or 1e-6
    lines = [np.column_stack([times, trace / spacing - row]) for row, trace in enumerate(centred)]
    ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.6))
    ax.set_yticks(-np.arange(len(names)), list(names))
    ax.set(xlim=(times[0], times[-1]), ylim=(-len(names), 1), xlabel="Time (s)")
    ax.set_ylabel(f"Rows are {spacing * 1e6:g} µV apart")


def matrix(
    ax: Axes,
    values: np.ndarray,
    label: str | None,
    names: Sequence[str] | None = None,
    *,
    centre: float | None = None,
    limits: tuple[float, float] | None = None,
    directed: bool = False,
) -> ScalarMappable:
    """A channel-by-channel matrix, with NaN in grey.

    `label` names the colour bar (None draws none). With `centre`, colours diverge from it.
    `directed` labels the rows as targets and the columns as sources.
    """
    image = ax.imshow(values, **_colour_scale(values, centre, limits))
    if names is not None:
        ticks = np.arange(0, len(names), -(-len(names) // 16))
        shown = [list(names)[tick] for tick in ticks]
        ax.set_xticks(ticks, shown, rotation=90, fontsize=8)
        ax.set_yticks(ticks, shown, fontsize=8)
    if directed:
        ax.set(xlabel="Source", ylabel="Target")
    elif names is None:
        ax.set(xlabel="Channel", ylabel="Channel")
    if label is not None:
        ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8)
    return image


def time_frequency(
    ax: Axes,
    times: np.ndarray,
    freqs: np.ndarray,
    values: np.ndarray,
    label: str | None,
    *,
    centre: float | None = 0.0,
    limits: tuple[float, float] | None = None,
    log: bool = False,
) -> ScalarMappable:
    """A ``(frequencies, samples)`` map. Colours are as in `matrix`; `log` marks octaves."""
    mesh = ax.pcolormesh(times, freqs, values, **_colour_scale(values, centre, limits))
    if log:
        octaves = 2.0 ** np.arange(np.ceil(np.log2(freqs[0]) - 1e-6), np.log2(freqs[-1]) + 1e-6)
        ax.set_yscale("log")
        ax.set_yticks(octaves, [f"{octave:g}" for octave in octaves])
        ax.yaxis.set_minor_locator(NullLocator())
    ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
    if label is not None:
        ax.figure.colorbar(mesh, ax=ax, label=label)
    return mesh


def _colour_scale(
    values: np.ndarray, centre: float | None, limits: tuple[float, float] | None
) -> dict:
    finite = np.asarray(values, float)[np.isfinite(values)]
    if limits is None and finite.size == 0:
        limits = (0.0, 1.0)
    elif limits is None and centre is not None:
        reach = np.abs(finite - centre).max() or 1.0
        limits = (centre - reach, centre + reach)
    elif limits is None:
        limits = (finite.min(), finite.max())
    colours = plt.get_cmap("viridis" if centre is None else "RdBu_r").with_extremes(bad="0.8")
    return {"cmap": colours, "vmin": limits[0], "vmax": limits[1]}
