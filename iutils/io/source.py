"""What every file format is reduced to."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import InitVar, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from iutils.io.raw import Reader

# How MNE, EEGLAB and BrainVision label a jump in the signal.
JOIN = re.compile(r"(?:BAD |EDGE )?boundary|New Segment/.*")


class Event(NamedTuple):
    """Seconds from the first stored sample."""

    onset: float
    duration: float
    label: str
    extras: dict[str, Any] | None = None  # the other columns of its table
    channels: tuple[str, ...] = ()  # those that it concerns, if not all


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
    positions: np.ndarray | None = None  # (channels, 3)
    position_unit: str | None = None
    space: str | None = None  # of the positions
    contacts: pd.DataFrame | None = None  # more about each channel, such as its region
    bads: list[str] = field(default_factory=list)
    line_freq: float | None = None
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    side: dict[str, Any] = field(default_factory=dict)  # from an earlier reading

    def __post_init__(self, unit: str) -> None:
        n = len(self.labels)
        self.units, self.scales, self.types = [unit] * n, np.ones(n), [None] * n
        self.passbands = np.full((n, 2), np.nan)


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
    if not np.all((-lengths < first) & (first <= 0.5 / sfreq)):
        source.notes.append(
            "Time zero is not known to lie inside the trials, so each event is at its trial's "
            "first sample and there is no baseline. The read option tmin gives that sample's time."
        )
        first = np.zeros(len(sizes))
    source.joins = list(starts[1:])
    onsets = starts - first.clip(max=0)
    source.events = [Event(t, 0.0, label) for t, label in zip(onsets, labels, strict=True)]
    every = " to fit every trial" if np.ptp(first) or np.ptp(sizes) else ""
    source.notes.append(
        f"The recording is cut into trials: windows must lie within {first.max():g} to "
        f"{(first + lengths).min():g} s{every}."
    )
    return source


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a message that names the file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        # Libraries quote what they could not parse, and that may be a name or a date.
        cause = re.sub(r"'[^']*'|\"[^\"]*\"|\d{6,}", "...", str(error).partition("\n")[0])
        raise ValueError(
            f"{name} cannot be read ({cause[:200] or type(error).__name__}). It may be truncated, "
            "or not in the format that its extension says. Copy or export it again."
        ) from None
