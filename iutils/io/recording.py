"""The two ways in: one recording, or every recording of a study."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import mne
from mne.io import BaseRaw

from iutils.io import bids
from iutils.io.assemble import read_one
from iutils.io.names import listing
from iutils.io.options import CHOICES, Options, as_list, parse_options
from iutils.io.provenance import add_note, notes, peek, side
from iutils.io.tables import PathLike, require_file

Loader = Callable[[], BaseRaw]
_Paths = PathLike | Sequence[PathLike | None] | None

_ENTITIES = {"subject": "sub", "session": "ses", "task": "task", "acquisition": "acq", "run": "run"}


class _File(NamedTuple):
    path: Any  # a Path, or a Raw, Epochs or loader
    events: Path | None
    electrodes: Path | None
    labels: dict[str, str]  # by BIDS entity

    @property
    def name(self) -> str:
        return self.path.name if isinstance(self.path, Path) else f"a {type(self.path).__name__}"


def read_recording(
    path: PathLike | Sequence[PathLike],
    events: _Paths = None,
    electrodes: _Paths = None,
    **options: Any,
) -> BaseRaw:
    """Read one recording in volts, with its events as annotations.

    The samples are screened once, in chunks, and stay on disk until they are asked for. Whatever
    was renamed, dropped, rescaled or found suspect is in `notes`. Nothing about the patient or
    the date is taken from the header.

    Parameters
    ----------
    path : str or Path
        An EDF, BDF, BrainVision, FIF, EEGLAB, MATLAB or NumPy file, another that MNE reads,
        or a BIDS folder. Sidecars are found, and the runs of one task are joined.
    events : str or Path, optional
        A table with ``onset`` and, optionally, ``duration`` and ``trial_type``. It replaces
        the recording's own events.
    electrodes : str or Path, optional
        A table with ``name``, ``x``, ``y``, ``z`` and, optionally, ``region``, ``tissue`` and
        ``shaft``; or a MATLAB or NumPy file with a ``(channels, 3)`` array.
    subject, session, task, acquisition, run : str or list, optional
        Which recording of a BIDS folder.
    channels, bad_channels : str or list, optional
        Contacts to keep, and contacts to mark as bad, by name or by shaft. Never indices.
    channel_types : dict, optional
        MNE types by channel or shaft, such as ``{"DC": "seeg"}``.
    line_freq : float, optional
        Mains frequency in hertz. By default it comes from the sidecar, or is detected.
    unit : str or float, optional
        Unit of the stored values, in place of the header's: ``"uV"``, ``"0.25 uV"``, or volts
        per step as a number.
    event_column, event_channel : str, optional
        The column that holds the labels; a trigger channel to take the events from.
    onset_unit : {"s", "ms", "us", "samples"}, optional
        For a table whose column name does not say. The first sample is number 0.
    onsets_include_gaps : bool, optional
        Whether the table's clock ran on during the pauses of an EDF+D file.
    position_unit : {"m", "cm", "mm"}, optional
    space : str, optional
        Which of a BIDS data set's coordinate spaces.
    grid_shape : dict, optional
        ``[rows, contacts per row]`` for each grid without positions, such as ``{"G": [4, 8]}``.
    allow_truncated : bool
        Read what there is of an EDF or BDF file that is shorter than its header says.
    sfreq : float, optional
        The rate of an array, in hertz, or which of an EDF file's rates to read.
    variable, channel_names, cues, positions : str, optional
        Variables of a MATLAB or NumPy file: the signals (or a list with one for each channel),
        their names (or the list itself), a code for each sample or a label for each trial, and
        a ``(channels, 3)`` array. Usual names are found unasked; ``""`` turns that off.
    axes : str, optional
        Their order, such as ``"samples,channels"`` or ``"trials,channels,samples"``.
    tmin : float, optional
        Time in seconds of the first sample of each trial, in an array of trials.

    Returns
    -------
    mne.io.Raw
        Not preloaded: use ``get_data(picks, start, stop)``, or ``load_data()``.

    Raises
    ------
    ValueError
        If a file is damaged or ambiguous. The message names the option that settles it.
    """
    recordings = open_recordings(path, events, electrodes, **options)
    if len(recordings) > 1:
        found = listing(f"subject {subject} task {task}" for subject, task in recordings)
        raise ValueError(
            f"There are {len(recordings)} recordings: {found}. Choose with subject and task, or "
            "use open_recordings."
        )
    return next(iter(recordings.values()))()


def open_recordings(
    source: Any,
    events: _Paths = None,
    electrodes: _Paths = None,
    *,
    subjects: Sequence[str] | None = None,
    tasks: Sequence[str] | None = None,
    **options: Any,
) -> dict[tuple[str, str], Loader]:
    """Find the recordings of a study, without reading them.

    Parameters
    ----------
    source : path, Raw, Epochs, list, or dict
        Files, BIDS folders and MNE objects. Those in a list are taken for subjects ``"01"``,
        ``"02"`` and so on, unless their names hold ``sub-`` and ``task-``. With a ``subject``
        other than those, they are that subject's tasks, named after the files. A dict maps a
        subject, or ``(subject, task)``, to any of these or to a function that returns a Raw or
        Epochs, as the ``recordings`` of a synthetic study do. Objects are never changed. Epochs
        are laid end to end, with an event at each time zero that carries their metadata.
    events, electrodes : path or list of paths, optional
        One table for each recording, with None where there is none. One electrode table may
        serve every recording of a subject.
    subjects, tasks : list of str, optional
        A label for each file. Files with the same two labels are joined as runs.
    **options
        As for `read_recording`. `channels`, `bad_channels` and `unit` may each be a mapping
        from subject to value.

    Returns
    -------
    dict
        For each ``(subject, task)``, a function without arguments that returns its ``Raw``.
    """
    options = {name: value for name, value in options.items() if value is not None}
    wanted = {name: as_list(options.pop(name, None)) for name in _ENTITIES}
    if isinstance(source, Mapping):
        files = _list_mapping(source)
        if subjects is not None or tasks is not None:
            raise ValueError("subjects and tasks label a list of files, but none was given.")
        given = {"events": events, "electrodes": electrodes} | options
        if all(callable(file.path) for file in files):
            _options_for("", options, [file.labels["sub"] for file in files])  # names first
            for name, value in given.items():
                if value is not None and name not in CHOICES:
                    raise ValueError(f"{name} applies to files, but no recording was given.")
    else:
        files = _list_files(source, wanted, subjects, tasks)
    selected = _select([file.labels for file in files], wanted)
    files = _attach(files, selected, "events", events)
    files = _attach(files, selected, "electrodes", electrodes)
    groups: dict[tuple[str, str], list[_File]] = defaultdict(list)
    for i in selected:
        if isinstance(path := files[i].path, Path) and not path.is_dir():
            require_file(path)  # only those chosen: DataLad may not have fetched the others
        groups[files[i].labels["sub"], files[i].labels["task"]].append(files[i])
    for (subject, task), runs in groups.items():
        for name in ("session", "acquisition"):
            present = sorted({file.labels.get(_ENTITIES[name], "") for file in runs})
            if len(present) > 1 and not wanted[name]:
                raise ValueError(
                    f"Subject {subject} has task {task} in each {name} of {listing(present)}. "
                    f"Choose with the read option {name}; a list joins them."
                )
    everyone = [file.labels["sub"] for file in files]
    cohort = len({subject for subject, _ in groups}) > 1

    def order(group: tuple[tuple[str, str], Any]) -> list[Any]:
        return bids.natural(group[0][0]) if isinstance(source, Mapping) else []

    return {
        key: partial(_read_runs, runs, _options_for(key[0], options, everyone), cohort)
        for key, runs in sorted(groups.items(), key=order)
    }


def _list_mapping(source: Mapping[Any, Any]) -> list[_File]:
    files = []
    for key, value in source.items():
        if not 1 <= len(as_list(key)) <= 2:
            raise ValueError(f"{key!r} is neither a subject nor a (subject, task).")
        named = dict(zip(("sub", "task"), map(str, as_list(key)), strict=False))
        found = [(item, _labels(item)) for item in _items(value)]
        if len({own["sub"] for _, own in found if "sub" in own}) > 1:
            found = [
                found[i] for i in _select([own for _, own in found], {"subject": [named["sub"]]})
            ]
        if "task" in named and len({own["task"] for _, own in found if "task" in own}) > 1:
            found = [found[i] for i in _select([own for _, own in found], {"task": [key[1]]})]
        files += [_File(item, None, None, {"task": "task"} | own | named) for item, own in found]
    if not files:
        raise ValueError("recording is empty. Map each subject to a file, a Raw or Epochs.")
    return files


def _items(source: Any) -> list[Any]:
    """MNE objects and loaders as they are; files; and the recordings in BIDS folders."""
    items: list[Any] = []
    for item in as_list(source):
        if callable(item) or isinstance(item, BaseRaw | mne.BaseEpochs):
            items.append(item)
            continue
        path = _path(item, "recording")
        is_folder = path.is_dir() and path.suffix.lower() not in (".mefd", ".mff", ".ds")
        items += bids.find_recordings(path) if is_folder else [path]
    if not items:
        raise ValueError("recording is empty. Give a file, a BIDS folder or a list of them.")
    paths = [item.absolute() for item in items if isinstance(item, Path)]
    if twice := [path for path, count in Counter(paths).items() if count > 1]:
        raise ValueError(f"{twice[0].name} is listed twice in recording. List each file once.")
    return items


def _labels(item: Any) -> dict[str, str]:
    return bids.entities(item) if isinstance(item, Path) else {}


def _options_for(subject: str, options: dict[str, Any], everyone: list[str]) -> Options:
    own = dict(options)
    for name in ("channels", "bad_channels", "unit"):
        if isinstance(by_subject := options.get(name), Mapping):
            _select([{"sub": label} for label in everyone], {"subject": list(by_subject)})
            own[name] = next((v for k, v in by_subject.items() if _same(k, subject)), None)
    return parse_options(own, also=[*_ENTITIES, "subjects", "tasks"])


def _list_files(
    source: Any,
    wanted: dict[str, list[Any]],
    subjects: Sequence[str] | None,
    tasks: Sequence[str] | None,
) -> list[_File]:
    paths = _items(source)
    labels = list(map(_labels, paths))
    for name, entity, values in (("subjects", "sub", subjects), ("tasks", "task", tasks)):
        if values is not None and len(as_list(values)) != len(paths):
            raise ValueError(f"{name} needs one label for each of the {len(paths)} files.")
        for own, value in zip(labels, as_list(values), strict=False):
            own[entity] = str(value)
    subject, task = (str(wanted[n][0]) if len(wanted[n]) == 1 else "" for n in ("subject", "task"))
    numbered = [f"{i + 1:02d}" for i in range(len(paths))]
    if len(paths) > 1 and any(_same(subject, number) for number in numbered):
        subject = ""  # it chooses one of the files, and does not name them all
    for path, own, number in zip(paths, labels, numbered, strict=True):
        if "task" not in own:
            stem = path.stem if isinstance(path, Path) else number
            own["task"] = stem if subject and "sub" not in own and len(paths) > 1 else ""
            own["task"] = own["task"] or task or "task"
        own.setdefault("sub", subject or number)
    files = [_File(path, None, None, own) for path, own in zip(paths, labels, strict=True)]
    if subjects is None:
        _refuse_namesakes(files)
    return files


def _refuse_namesakes(files: list[_File]) -> None:
    """Two data sets may each have a subject 01, who must not become two runs of one person."""
    seen: dict[tuple[str, str], list[_File]] = defaultdict(list)
    for file in (file for file in files if isinstance(file.path, Path)):
        for other in seen[file.labels["sub"], file.labels["task"]]:
            elsewhere = bids.folders(file.path)[-1] != bids.folders(other.path)[-1]
            if elsewhere or file.labels == other.labels:
                cause = "are in different folders" if elsewhere else "run"
                raise ValueError(
                    f"{other.path.name} and {file.path.name} have the same subject and task, and "
                    f"{cause}. Keep one, or label each with the read options subjects and tasks."
                )
        seen[file.labels["sub"], file.labels["task"]].append(file)


def _path(value: Any, parameter: str) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError(f"{parameter} is {value!r}; give a path, or a list of paths.")
    return Path(value).expanduser()


def _same(wanted: Any, label: str) -> bool:
    """``1``, ``"01"`` and ``"sub-01"`` all mean the label ``"01"``."""
    prefix, _, rest = str(wanted).partition("-")
    text = rest if prefix in _ENTITIES.values() else str(wanted)
    return text == label or (text.isdecimal() and label.isdecimal() and int(text) == int(label))


def _select(labels: list[dict[str, str]], wanted: dict[str, list[Any]]) -> list[int]:
    kept = list(range(len(labels)))
    for name, values in wanted.items():
        own = {i: labels[i].get(_ENTITIES[name], "") for i in kept}
        for value in values:
            if not any(_same(value, label) for label in own.values()):
                present = listing(filter(None, dict.fromkeys(own.values())))
                raise ValueError(
                    f"There is no {name} {str(value)!r}; present: {present or 'none'}."
                )
        if values:
            kept = [i for i in kept if any(_same(value, own[i]) for value in values)]
    return kept


def _attach(files: list[_File], selected: list[int], parameter: str, tables: Any) -> list[_File]:
    """Give each file its table: one for each file, selected file or, for electrodes, subject."""
    paths = [None if t is None else require_file(_path(t, parameter)) for t in as_list(tables)]
    if not paths:
        return files
    subjects = list(dict.fromkeys(files[i].labels["sub"] for i in selected))
    if len(paths) == len(files):
        own = dict(enumerate(paths))
    elif len(paths) == len(selected):
        own = dict(zip(selected, paths, strict=True))
    elif parameter == "electrodes" and len(paths) == len(subjects):
        own = {i: paths[subjects.index(files[i].labels["sub"])] for i in selected}
    else:
        raise ValueError(
            f"There are {len(selected)} recordings but {len(paths)} in {parameter}. Give a list "
            "with a table for each, in the same order, or choose with subject, task and run."
        )
    return [file._replace(**{parameter: own.get(i)}) for i, file in enumerate(files)]  # type: ignore[arg-type]


def _read_runs(files: list[_File], options: Options, cohort: bool) -> BaseRaw:
    """Join runs end to end, on the channels that they share; a contact bad in one is bad."""
    runs = [read_one(file.path, file.events, file.electrodes, options, cohort) for file in files]
    if len(runs) == 1:
        return runs[0]
    names = listing(file.name for file in files)
    shared = [name for name in runs[0].ch_names if all(name in run.ch_names for run in runs)]
    if len({run.info["sfreq"] for run in runs}) > 1 or not shared:
        raise ValueError(f"{names} differ in sampling rate or share no channel. Choose with run.")
    dropped = dict.fromkeys(name for run in runs for name in run.ch_names if name not in shared)
    bads = [name for name in shared if any(name in run.info["bads"] for run in runs)]
    merged = side(runs[0]) | {
        "notes": list(dict.fromkeys(note for run in runs for note in notes(run))),
        "inputs": list(dict.fromkeys(path for run in runs for path in peek(run, "inputs", []))),
    }
    if any(run.preload for run in runs):  # MNE joins either kind, but not the two
        runs = [run.load_data(verbose="error") for run in runs]
    for run in runs:
        run.pick(shared, verbose="error")
        run.info["bads"] = bads
    raw = mne.concatenate_raws(list(runs), on_mismatch="ignore", verbose="error")
    raw.info["temp"] = merged
    add_note(raw, f"Joined {len(runs)} runs: {names}.")
    if dropped:
        add_note(raw, f"Dropped, as not every run has them: {listing(dropped)}.")
    return raw
