"""One bar for each contact."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .style import COLOURS


def contact_bars(
    ax: Axes,
    contacts: pd.DataFrame,
    values: np.ndarray,
    passed: np.ndarray,
    label: str,
    names: bool = True,
    dots: np.ndarray | None = None,
) -> None:
    """One bar a contact, grouped by region, and red where `passed`.

    With `names`, the axis below gives the regions or, if there are none, the contacts. `dots` marks
    the contacts that pass a second test.
    """
    regions = contacts["region"].to_numpy(str)
    order = np.argsort(regions, kind="stable")
    colours = np.where(passed[order], COLOURS["red"], "0.7")
    ax.bar(np.arange(len(order)), values[order], color=list(colours))
    if dots is not None:
        ax.plot(np.flatnonzero(dots[order]), values[order][dots[order]], "k.")
    ax.axhline(0, color="black", lw=0.6)
    ax.set(ylabel=label, xticks=[])
    groups, starts, counts = np.unique(regions[order], return_index=True, return_counts=True)
    for start, count in zip(starts[1::2], counts[1::2], strict=True):
        ax.axvspan(start - 0.5, start + count - 0.5, color="0.95", zorder=0)
    if names and len(groups) > 1:
        ax.set_xticks(starts + (counts - 1) / 2, groups, rotation=35, ha="right", fontsize=8)
    elif names:
        ticks = np.arange(0, len(order), -(-len(order) // 48))
        ax.set_xticks(ticks, contacts["name"].to_numpy()[ticks], rotation=90, fontsize=8)
