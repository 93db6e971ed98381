"""One patient's trials, as both tests take them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Trials:
    """Clean epochs of the channels in use, with a margin on each side."""

    epochs: np.ndarray  # (trials, channels, samples), in baseline standard deviations
    times: np.ndarray
    sfreq: float
    measured: tuple[float, float]  # the frequencies that the recordings hold
    labels: np.ndarray
    channels: pd.DataFrame  # every channel; ``used`` marks those in `epochs`

    def during(self, window: Sequence[float]) -> slice:
        """The samples of a window, in seconds."""
        return slice(*np.searchsorted(self.times, np.subtract(window, 1e-9)).tolist())

    def bands(self, edges: Sequence[float]) -> list[tuple[float, float]]:
        """The bands between `edges`, cut to what was measured."""
        low, high = self.measured
        cut = [(float(max(a, low)), float(min(b, high))) for a, b in pairwise(edges)]
        if not (bands := [(a, b) for a, b in cut if b > 1.2 * a]):
            raise ValueError(f"The recording holds no band between {edges[0]} and {edges[-1]} Hz.")
        return bands
