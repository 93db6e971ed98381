"""The subjects of a study, with a record of what was done to each."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from pickle import PicklingError
from typing import Any, NamedTuple, TypeVar

import joblib
import mne
import pandas as pd
from mne.io import BaseRaw

from .. import io, limits, preprocess
from ..io.provenance import peek
from ..preprocess import checks, pipeline
from .result import Result
from .settings import Settings

Loader = Callable[[], BaseRaw]
Value = TypeVar("Value")
_SELECTION = ["subject", "task", "run", "channels", "bad_channels", "line_freq", "unit"]
_WORTH_WORKERS = 15.0  # seconds of work; starting the processes takes about four


class Subject:
    """One subject's recordings, as a step gets them from `Cohort.each` or `Cohort.first`.

    What `prepare`, `events`, `trials` and `epochs` do is recorded in ``used`` and ``notes``.
    """

    def __init__(self, name: str, loaders: Mapping[str, Loader], settings: Settings) -> None:
        self.name, self.tasks, self.settings = name, list(loaders), settings
        self.used: dict[str, Any] = {}
        self.notes: list[str] = []
        self.files: list[str] = []
        self._loaders = loaders

    def note(self, *sentences: str) -> None:
        """Keep warnings, or words on what was changed or left out."""
        self.notes = list(dict.fromkeys([*self.notes, *sentences]))

    def own(self, value: Any) -> Any:
        """A parameter's value for this subject, if it is a mapping by subject; else `value`."""
        if not isinstance(value, Mapping):
            return value
        spelt = {str(k).removeprefix("sub-").lstrip("0"): v for k, v in value.items()}
        return value.get(self.name, spelt.get(self.name.lstrip("0")))

    def read(self, task: str | None = None) -> BaseRaw:
        """The recording of `task`, by default of the first."""
        if task is None and len(self.tasks) > 1:
            self.note(f"Used task {self.tasks[0]} of {', '.join(self.tasks)}. Choose with task.")
        self.used.setdefault("task", task or self.tasks[0])
        raw = self._loaders[task or self.tasks[0]]()
        self.files += peek(raw, "inputs", [])
        return raw

    def prepare(self, raw: BaseRaw, **options: Any) -> BaseRaw:
        """`preprocess.prepare`, with the settings' ``reference``. The first call is recorded."""
        options.setdefault("reference", getattr(self.settings, "reference", "monopolar"))
        prepared = preprocess.prepare(raw, **options)
        self.note(*io.notes(prepared))
        self.used = pipeline.preparation(prepared) | self.used
        return prepared

    def events(
        self,
        raw: BaseRaw,
        labels: Sequence[str] | None,
        window: tuple[float, float],
        *,
        name: str = "trials",
        padding: float = 0.0,
        **options: Any,
    ) -> pd.DataFrame:
        """`preprocess.select_events` with the settings' ``trial_filter``, counted under `name`.

        Epochs may overlap, without a warning, in the `padding` seconds at each end of `window`.
        """
        chosen = getattr(self.settings, "trial_filter", None)
        events = preprocess.select_events(raw, labels, window, trial_filter=chosen, **options)
        analysed = (window[0] + padding, window[1] - padding)
        self.note(*events.attrs["notes"], *checks.event_warnings(events, labels, analysed))
        self.used |= {
            name: len(events),
            f"{name}_dropped": events.attrs["dropped"],
            f"{name}_by_label": events["condition"].value_counts(sort=False).to_dict(),
            f"{name}_window": list(window),
            **({"trial_filter": chosen} if chosen else {}),
        }
        return events

    def trials(
        self,
        labels: Sequence[str] | None,
        window: tuple[float, float],
        *,
        task: str | None = None,
        minimum: int = 2,
        exclude: Sequence[str] = (),
        name: str = "trials",
        raw: BaseRaw | None = None,
        padding: float = 0.0,
        **options: Any,
    ) -> tuple[BaseRaw, pd.DataFrame]:
        """`read`, `prepare` with `options`, and `events`, which are checked before the long work.

        It warns if the settings' ``baseline`` already holds a response. Give `raw` if it is read.
        """
        raw = self.read(task) if raw is None else raw
        chosen = getattr(self.settings, "trial_filter", None)
        rules: dict[str, Any] = {"minimum": minimum, "exclude": exclude}
        preprocess.select_events(raw, labels, window, trial_filter=chosen, **rules)
        raw = self.prepare(raw, **options)
        events = self.events(raw, labels, window, name=name, padding=padding, **rules)
        if baseline := getattr(self.settings, "baseline", None):
            self.note(*checks.baseline_warnings(raw, events["onset"], baseline))
        return raw, events

    def epochs(
        self,
        labels: Sequence[str] | None,
        window: tuple[float, float],
        *,
        channels: Sequence[str] | int | None = None,
        **options: Any,
    ) -> preprocess.TaskEpochs:
        """`trials`, cut out of `channels` and the EOG, as `preprocess.task_epochs` does."""
        raw, events = self.trials(labels, window, keep_eog=True, **options)
        cut = pipeline.cut_trials(raw, events, window, channels)
        self.used["channels"] = len(cut.contacts)
        return cut

    def keep_trials(self, count: int, why: str, name: str = "trials") -> None:
        """Record that only `count` trials are left, and `why` the others are not."""
        if dropped := self.used[name] - count:
            self.note(f"Left out {dropped} of {self.used[name]} trials: {why}.")
            self.used[name] = count
            self.used[f"{name}_dropped"] += dropped
            self.used.pop(f"{name}_by_label", None)


class _Outcome(NamedTuple):
    """What comes back from a step: its value, or why the subject was left out."""

    value: Any
    fault: ValueError | None
    used: dict[str, Any]
    notes: list[str]
    files: list[str]


def _attempt(step: Callable[[Subject], Any], subject: Subject, quietly: bool = False) -> _Outcome:
    if quietly:  # a worker does not inherit MNE's log level
        mne.set_log_level("warning")
    try:
        return _Outcome(step(subject), None, subject.used, subject.notes, subject.files)
    except ValueError as fault:
        return _Outcome(None, fault, {}, [], subject.files)


class Cohort:
    """Runs a step on subjects. One whose data raise a ValueError is left out, by name.

    Attributes
    ----------
    names : list of str
    settings : Settings
    record : Result
        The notes and what was used, so far. A method adds it to its own result.
    """

    def __init__(
        self,
        loaders: Mapping[tuple[str, str], Loader],
        settings: Settings,
        say: Callable[[str], None] = lambda sentence: None,
        progress: Callable[[Iterable, str, int], Iterable] = lambda items, label, total: items,
        note_files: Callable[[list[str]], None] = lambda files: None,
    ) -> None:
        self._loaders: dict[str, dict[str, Loader]] = defaultdict(dict)
        for (name, task), loader in loaders.items():
            self._loaders[name][task] = loader
        self.names, self.settings, self.record = list(self._loaders), settings, Result()
        self._say, self._progress, self._note_files = say, progress, note_files

    def tasks(self, name: str) -> list[str]:
        """The tasks of one subject."""
        return list(self._loaders[name])

    def first(self, step: Callable[[Subject], Value], optional: str = "") -> Value:
        """``step(subject)`` of the first subject whose data allow it.

        If there is none, that is an error; or None and a note, if the step is named `optional`.
        """
        outcomes = ((name, _attempt(step, self._subject(name))) for name in self.names)
        values: dict[str, Value] = self._collect(outcomes, optional, enough=1)
        return next(iter(values.values()), None)  # type: ignore[return-value]

    def each(
        self,
        step: Callable[[Subject], Value],
        optional: str = "",
        done: Mapping[str, Value] | None = None,
    ) -> dict[str, Value]:
        """``step(subject)`` by subject, for all whose data allow it, but for those already `done`.

        Only the returned values stay in memory, so they should be small. Slow steps run in other
        processes, so a step may change nothing but its subject. `optional` is as in `first`.
        """
        names = [name for name in self.names if name not in (done or {})]
        outcomes: Iterable = zip(names, self._outcomes(step, names), strict=True)
        shown = self._progress(outcomes, "Subjects", len(names)) if len(names) > 1 else outcomes
        values = self._collect(shown, optional, done=done)
        return {name: values[name] for name in self.names if name in values}

    def _subject(self, name: str) -> Subject:
        return Subject(name, self._loaders[name], self.settings.current())

    def _outcomes(self, step: Callable[[Subject], Any], names: list[str]) -> Iterator[_Outcome]:
        """Here, until a subject shows that the rest are worth the cores, and fit into memory."""
        for index, name in enumerate(names, 1):
            started = time.monotonic()
            yield _attempt(step, self._subject(name))
            rest = names[index:]
            if (time.monotonic() - started) * len(rest) < _WORTH_WORKERS:
                continue
            if (workers := min(len(rest), limits.workers(limits.peak_memory()))) > 1:
                yield from self._in_workers(step, rest, workers)
                return

    def _in_workers(
        self, step: Callable[[Subject], Any], names: list[str], workers: int
    ) -> Iterator[_Outcome]:
        """What cannot be sent, or kills its worker, is done here after all."""
        calls = (joblib.delayed(_attempt)(step, self._subject(name), True) for name in names)
        options = {"batch_size": 1, "pre_dispatch": "n_jobs + 1", "max_nbytes": None}
        done = 0
        with suppress(PicklingError, BrokenProcessPool):
            for outcome in joblib.Parallel(workers, return_as="generator", **options)(calls):
                done += 1
                yield outcome
        yield from (_attempt(step, self._subject(name)) for name in names[done:])

    def _collect(
        self,
        outcomes: Iterable[tuple[str, _Outcome]],
        optional: str,
        enough: int | None = None,
        done: Mapping[str, Value] | None = None,
    ) -> dict[str, Value]:
        values = dict(done or {})
        faults: list[ValueError] = []
        notes: dict[str, list[str]] = defaultdict(list)
        for name, (value, fault, used, said, files) in outcomes:
            self._note_files(files)
            if fault is not None:
                # A traceback holds on to the subject's samples, so only the first is kept.
                faults.append(fault.with_traceback(None) if faults or values else fault)
                notes[f"Left out{f' of {optional}' * bool(optional)}. {fault}"].append(name)
                if not optional:
                    self.record.used[name] = {"left_out": str(fault)}
                continue
            values[name] = value
            self.record.used[name] = used | self.record.used.get(name, {})
            for sentence in said:
                notes[sentence].append(name)
            if len(values) == enough:
                break
        if not values and not optional:
            raise faults[0]
        for sentence, who in notes.items():
            self.record.add(Result(notes=[f"Subject {name}: {sentence}" for name in who]))
            self._say(f"Subject{'s' * (len(who) > 1)} {', '.join(who)}: {sentence}")
        return values


def open_cohort(data: Any, settings: Settings) -> Cohort:
    """The subjects of a path, a Raw, an Epochs or a mapping of them, as the settings select."""
    return Cohort(open_loaders(data, settings), settings)


def open_loaders(data: Any, settings: Settings) -> dict[tuple[str, str], Loader]:
    """`iutils.io.open_recordings` with the common parameters. A study stands for its recordings."""
    selection = {name: getattr(settings, name) for name in _SELECTION}
    options = settings.read_options or {}
    if twice := [name for name in options if selection.get(name) is not None]:
        raise ValueError(f"{twice[0]} is also set in read_options. Give it in one place.")
    source = getattr(data, "recordings", data)
    return io.open_recordings(source, settings.events, settings.electrodes, **(selection | options))
