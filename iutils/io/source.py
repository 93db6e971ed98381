"""What every file format is reduced to."""

import re
from collections.abc import Sequence
from dataclasses import InitVar, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from iutils.io.raw import Reader

# How MNE, EEGLAB and BrainVision label a jump in the signal.
JOIN = re.compile(r"(?:BAD |EDGE )?boundary|New Segment/.*")
LIMITS = {"events": 100_000, "channels": 4096}  # far above any study


class Event(NamedTuple):
    """Seconds from the first stored sample."""

    onset: float
    duration: float
    label: str
    extras: dict[str, Any] | None = None  # the other columns of its table
    channels: tuple[int, ...] = ()  # those that it concerns, if not all


class Electrodes(NamedTuple):
    """Positions as they are written, and more. Without names, rows are in the channels' order."""

    table: pd.DataFrame
    unit: str | None = None
    space: str | None = None


@dataclass
class Source:
    """Samples, and only those facts of a header that an analysis needs.

    Nothing else is carried over, which is how a patient's details stay behind.
    """

    name: str
    labels: list[str]
    sfreq: float
    n_times: int
    read: Reader
    unit: InitVar[str] = ""
    units: list[str] = field(init=False)  # as the file states them
    scales: np.ndarray = field(init=False)  # what `read` has multiplied the stored values by
    types: list[str | None] = field(init=False)  # None where the file does not say
    passbands: np.ndarray = field(init=False)  # (channels, 2) in Hz, NaN where it does not
    events: list[Event] = field(default_factory=list)
    joins: list[float] = field(default_factory=list)  # times at which the signal jumps
    gaps: list[float] = field(default_factory=list)  # seconds missing at each join, if known
    triggers: dict[str, "Source"] = field(default_factory=dict)  # channels at another rate
    events_on_clock: bool = False  # their onsets include the gaps
    event_table: pd.DataFrame | None = None  # in place of events; always on the clock
    electrodes: Electrodes | None = None
    bads: list[str] = field(default_factory=list)
    line_freq: float | None = None
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    side: dict[str, Any] = field(default_factory=dict)  # from an earlier reading

    def __post_init__(self, unit: str) -> None:
        n = len(self.labels)
        require_few(n, "channels", self.name)
        self.units, self.scales, self.types = [unit] * n, np.ones(n), [None] * n
        self.passbands = np.full((n, 2), np.nan)

    def set_pieces(self, sizes: Any, starts: Any) -> None:
        """Find the pauses between blocks of `sizes` samples that begin at the times `starts`."""
        pauses = np.diff(starts) - np.asarray(sizes)[:-1] / self.sfreq
        # Times are written with few digits; a sample or less is not a pause.
        breaks = np.flatnonzero(abs(pauses) > max(1.001 / self.sfreq, 1e-3))
        self.joins = list(np.cumsum(sizes)[breaks] / self.sfreq)
        self.gaps = list(pauses[breaks])

    def set_times(self, times: np.ndarray) -> None:
        """The same, from the time of every sample."""
        firsts = np.flatnonzero(np.r_[True, abs(np.diff(times) * self.sfreq - 1) > 1])
        ends = np.r_[firsts[1:], len(times)]
        pauses = times[firsts[1:]] - times[ends[:-1] - 1] - 1 / self.sfreq
        sizes = ends - firsts
        self.set_pieces(sizes, np.r_[0, np.cumsum(sizes[:-1] / self.sfreq + pauses)])

    def mark_uncalibrated(self, rows: Any) -> None:
        if labels := [self.labels[i] for i in rows]:
            self.bads += labels
            self.notes.append(f"Marked bad (no usable calibration): {', '.join(labels)}.")


def from_matrix(name: str, data: np.ndarray, sfreq: float) -> Source:
    """``(channels, samples)``, with channels named by number."""
    labels = [str(i + 1) for i in range(len(data))]
    return Source(name, labels, sfreq, data.shape[1], lambda picks, a, b: data[picks, a:b])


def from_trials(name: str, trials: Any, sfreq: float, tmin: Any, labels: Sequence[str]) -> Source:
    """Lay trials of ``(channels, samples)`` end to end, with an event at each time zero.

    `tmin` is the time of the first sample: one for all trials, one for each, or None.
    """
    source = from_matrix(name, np.concatenate(list(trials), axis=1), sfreq)
    sizes = np.array([trial.shape[1] for trial in trials])
    starts, lengths = (np.cumsum(sizes) - sizes) / sfreq, sizes / sfreq
    first = np.broadcast_to(np.array(tmin, float), sizes.shape)
    timed = (-lengths < first) & (first <= 0.5 / sfreq)
    if timed.mean() <= 0.5:
        source.notes.append(
            "Time zero is not known to lie inside the trials, so each event is at its trial's "
            "first sample and there is no baseline. The read option tmin gives that sample's time."
        )
        first, timed = np.zeros(len(sizes)), np.ones(len(sizes), bool)
    source.joins = list(starts[1:])
    # Time zero may lie between two samples, and must go to the same one in every trial.
    first = -np.floor(0.501 - first * sfreq) / sfreq + 0.0
    onsets = np.where(timed, starts - first, np.nan)
    source.events = [Event(t, 0.0, label) for t, label in zip(onsets, labels, strict=True)]
    first, lengths = first[timed], lengths[timed]
    every = " to fit every trial" if np.ptp(first) or np.ptp(sizes) else ""
    source.notes.append(
        f"The recording is cut into trials: windows must lie within {first.max():g} to "
        f"{(first + lengths).min():g} s{every}."
    )
    return source


def require_few(count: int, what: str, owner: str) -> None:
    if count > LIMITS[what]:
        raise ValueError(
            f"{owner} has {count:,} {what}, and the limit is {LIMITS[what]:,}. Check that it is "
            "read as it was meant, and keep only those that are needed."
        )


def require_size(source: Source, path: Path, sample_bytes: int, cure: str = "") -> None:
    """Refuse a reading that accounts for only a small part of its file."""
    size, read = path.stat().st_size, sample_bytes * len(source.labels) * source.n_times
    if size > 2 * read + 500_000:
        raise ValueError(
            f"{path.name} has {size / 1e6:.1f} MB, but only {len(source.labels)} channels of "
            f"{source.n_times / source.sfreq:g} s were found in it, which is not believed. "
            + (cure or "It may be a newer version of the format: export it as EDF.")
        )
