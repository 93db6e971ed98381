"""One subject's recording, ready to be cut into a window before and one after each event."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from mne.io import BaseRaw
from numpy.typing import ArrayLike

from iutils import io, preprocess
from iutils.analysis import Cohort, Settings, Subject, open_cohort, settings_for
from iutils.preprocess.events import annotation_table
from iutils.preprocess.pipeline import preparation

from .envelopes import CarrierEpochs, carrier_epochs
from .shuffles import channel_groups

_CHAIN: dict[str, Any] = {"highpass": 1.0, "lowpass": 150.0, "sfreq": 500.0, "grey_only": True}
_SETTLING = 0.3  # seconds that the narrow filters need beside a window


@dataclass(frozen=True)
class Recording:
    """A prepared recording and its design.

    Attributes
    ----------
    contacts, events : DataFrame
        The column ``group`` of `contacts` is from `channel_groups`.
    offsets : ndarray, shape (windows, 2)
        When each window before and after an event starts, in seconds from it. It lasts `length`.
    carriers, in_band : ndarray, shape (carriers,)
        Those that the recording can show, and which of them lie in `band`, the measurable part
        of the test band. The one at index `focus` is shown in detail.
    accuracy : float
        The mean of the event column ``performance`` over all stimuli, or NaN.
    """

    subject: str
    raw: BaseRaw
    reference: str
    contacts: pd.DataFrame
    events: pd.DataFrame
    offsets: np.ndarray
    length: float
    carriers: np.ndarray
    in_band: np.ndarray
    band: tuple[float, float]
    focus: int
    accuracy: float

    def bank(self, carriers: ArrayLike) -> Iterator[CarrierEpochs]:
        """For each carrier, ``(events * windows, before or after, channels, samples)``."""
        starts = (self.events["onset"].to_numpy()[:, None, None] + self.offsets).reshape(-1, 2)
        data = np.empty((len(self.contacts), self.raw.n_times), np.float32)
        for first in range(0, len(data), 16):  # MNE hands out double precision
            data[first : first + 16] = self.raw.get_data(np.arange(len(data))[first : first + 16])
        spans = preprocess.good_spans(self.raw)
        return carrier_epochs(
            data, self.raw.info["sfreq"], carriers, starts, self.length, spans=spans
        )

    def with_signals(self, raw: BaseRaw) -> "Recording":
        """The same design, with the samples of `raw`."""
        return replace(self, raw=raw)

    def envelopes(self, carriers: ArrayLike) -> np.ndarray:
        """Shaped ``(events, carriers, before or after, channels, samples)``: nearest windows."""
        nearest = slice(None, None, len(self.offsets))
        return np.stack([band.envelope.real[nearest] for band in self.bank(carriers)], axis=1)


def main_task(cohort: Cohort) -> str:
    """The parameter ``main_task``, or else "naming", or else the first task."""
    tasks = sorted({task for name in cohort.names for task in cohort.tasks(name)})
    task = cohort.settings.main_task or ("naming" if "naming" in tasks else tasks[0])
    if task not in tasks:
        raise ValueError(f"main_task is {task!r}, but the tasks are {', '.join(tasks)}.")
    return task


def first_recording(cohort: Cohort) -> Recording:
    """The main task of the first subject whose data allow it."""
    task = main_task(cohort)
    return cohort.first(lambda subject: load(subject, read(subject, task)))


def with_defaults(data: Any) -> Recording:
    """The `first_recording` of `data` at the default parameters, for a demonstration."""
    return first_recording(open_cohort(data, settings_for("03", {})))


def read(subject: Subject, task: str) -> BaseRaw:
    """A subject's recording of `task`, as it is stored."""
    if task not in subject.tasks:
        raise ValueError(f"There is no recording of the task {task}.")
    return subject.read(task)


def load(subject: Subject, raw: BaseRaw, settings: Settings | None = None) -> Recording:
    """Choose the events of `raw` and prepare it, by `settings` or else by the subject's own."""
    settings = settings or subject.settings
    offsets, length = _windows(settings)
    if settings.conditions and len(set(settings.conditions)) != 2:
        raise ValueError(f"conditions is {settings.conditions}: give two different labels.")
    reach = (offsets.min() - _SETTLING, offsets.max() + length + _SETTLING)
    labels, chain = settings.event_labels or settings.conditions, {"reference": settings.reference}
    raw, events = subject.trials(
        labels, reach, raw=raw, minimum=1, padding=_SETTLING, **_CHAIN | chain
    )
    if len(raw.ch_names) < 2:
        raise ValueError("A network needs two channels or more. Check channels and reference.")

    wanted = np.arange(1, settings.max_carrier + 1e-6, 4)
    wanted = wanted[wanted >= settings.min_carrier]
    low, high = preprocess.measurable_band(raw, (0, np.inf)) or (0, 0)
    carriers = wanted[(wanted + 2 > low) & (wanted + 2 <= high + 1)]
    in_band = (carriers >= settings.test_band[0]) & (carriers <= settings.test_band[1])
    if not in_band.any():
        raise ValueError(
            "No carrier lies in test_band. They are 4 Hz apart from min_carrier to max_carrier, "
            f"and this recording holds {low:g}-{high:g} Hz."
        )
    if len(carriers) < len(wanted):
        subject.note(f"This recording allows carriers from {carriers[0]:g} to {carriers[-1]:g} Hz.")
    band = max(settings.test_band[0], carriers[0] - 2), min(settings.test_band[1], carriers[-1] + 2)
    # The carrier at 1 Hz has no band around it to show.
    focus = int(np.where(carriers > 1, np.abs(carriers - settings.focus_carrier), np.inf).argmin())
    mains = raw.info["line_freq"] or np.inf
    if np.abs(carriers[focus] - mains * np.arange(1, 5)).min() < 3:
        subject.note(f"The mains notch cuts into {carriers[focus]:g} Hz: move focus_carrier.")

    stimuli = annotation_table(raw)
    stimuli = stimuli[stimuli["label"].isin(events["label"])]
    scores = stimuli.reindex(columns=[settings.performance]).iloc[:, 0]
    accuracy = pd.to_numeric(scores, errors="coerce").astype(float).mean()
    contacts = io.contacts(raw)
    contacts = contacts.assign(group=channel_groups(contacts))
    reference = "bipolar" if contacts["bipolar"].all() else preparation(raw)["reference"]
    design = offsets, length, carriers, in_band, band, focus, accuracy
    return Recording(subject.name, raw, reference, contacts, events, *design)


def _windows(settings: Settings) -> tuple[np.ndarray, float]:
    before, after = settings.baseline, settings.test_window
    length = after[1] - after[0]
    if not np.isclose(length, before[1] - before[0]) or before[1] > after[0]:
        raise ValueError(
            "Make baseline as long as test_window, and end it before test_window starts."
        )
    further = length * np.arange(settings.n_windows)  # these lead away from the event
    return np.column_stack([before[0] - further, after[0] + further]), length
