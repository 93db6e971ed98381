"""Warnings about a design that would spoil any analysis of it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from mne.io import BaseRaw
from numpy.typing import ArrayLike
from scipy import fft, stats

from ..io.names import listing
from ._derived import usable
from .events import clear_of_gaps, epoch
from .filters import measurable_band

_MOST_TRIALS = 100
_RISE_DB, _RISE_P = 1.0, 0.005


def event_warnings(
    events: pd.DataFrame, labels: Sequence[str] | None, window: tuple[float, float]
) -> list[str]:
    """Sentences about events of unlike kinds that nobody chose to pool, and epochs that overlap."""
    warnings = []
    kinds = sorted(events["label"].str.split("/").str[0].unique())
    if labels is None and len(kinds) > 1:
        warnings.append(
            f"Events labelled {listing(kinds)} are all taken as stimuli. If some are not, name "
            "the stimuli in event_labels."
        )
    if overlapping := int((np.diff(events["onset"]) < window[1] - window[0] - 1e-3).sum()):
        warnings.append(
            f"Warning: {overlapping} of {len(events)} epochs overlap the one before, so a baseline "
            "may hold a response and trials are not independent. Shorten the windows, or take "
            "fewer event_labels."
        )
    return warnings


def baseline_warnings(raw: BaseRaw, onsets: ArrayLike, baseline: tuple[float, float]) -> list[str]:
    """A sentence if high-frequency power ends the `baseline` above its level before it.

    The tail of the previous trial falls with time, so a rise is the start of this trial's response.
    """
    band, onsets = measurable_band(raw, (70, 150)), np.asarray(onsets, float)
    # A response that starts early is strongest at the end of the baseline.
    end = (max(baseline[0], baseline[1] - 0.12), baseline[1])
    lead = max(baseline[1] - baseline[0], 0.4)
    onsets = onsets[clear_of_gaps(raw, onsets, (end[0] - lead - 0.2, end[1]))]
    onsets = onsets[:: max(1, -(-len(onsets) // _MOST_TRIALS))]
    if band is None or len(onsets) < 8 or (end[1] - end[0]) * (band[1] - band[0]) < 2:
        return []

    def decibels(shift: float) -> np.ndarray:
        epochs = epoch(raw, onsets - shift, end)[0][:, usable(raw)]
        freqs = fft.rfftfreq(epochs.shape[2], 1 / raw.info["sfreq"])
        spectrum = fft.rfft(epochs * np.hanning(epochs.shape[2]))
        power = np.abs(spectrum[..., (freqs >= band[0]) & (freqs <= band[1])]) ** 2
        return 10 * np.log10(power.mean(axis=2) + np.finfo(float).tiny)

    rise = decibels(0) - np.mean([decibels(lead + more) for more in (0, 0.1, 0.2)], axis=0)
    mean, error = rise.mean(axis=0), rise.std(axis=0, ddof=1) / np.sqrt(len(rise))
    limit = stats.t.isf(_RISE_P / mean.size, len(rise) - 1)
    active = (mean > _RISE_DB) & (mean > limit * error)
    if not active.any():
        return []
    return [
        f"Warning: the baseline already holds a response on "
        f"{listing(np.array(raw.ch_names)[usable(raw)][active])}, where {band[0]:g}–{band[1]:g} Hz "
        f"power is up to {mean[active].max():.1f} dB above its level before. Responses "
        "will look too small. Move baseline earlier."
    ]
