"""The two ways in: one recording, or every recording of a study."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import mne
from mne.io import BaseRaw

from iutils.io import bids
from iutils.io.assemble import read_one
from iutils.io.files import PathLike, is_fetched, require_file
from iutils.io.names import listing
from iutils.io.options import CHOICES, Options, as_list, parse_options
from iutils.io.provenance import add_note, notes, peek, side
from iutils.io.raw import set_passband
from iutils.io.study import ENTITIES, File, attach, list_files, list_mapping, same, select

Loader = Callable[[], BaseRaw]
_Paths = PathLike | Sequence[PathLike | None] | None


def read_recording(
    path: Any,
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
    path : str, Path, Raw or Epochs
        An EDF, BDF, BrainVision, FIF, EEGLAB, FieldTrip, NWB, MEF3, Blackrock, Neuralynx, Nihon
        Kohden, Persyst, MATLAB or NumPy recording, another that MNE reads, or a BIDS folder.
        Sidecars are found, and the runs of one task are joined. MNE objects are not changed.
    events : str or Path, optional
        A table with ``onset`` and, optionally, ``duration`` and ``trial_type``. It replaces
        the recording's own events. Its other columns become the annotations' ``extras``.
    electrodes : str or Path, optional
        A table with ``name``, ``x``, ``y``, ``z`` and, optionally, ``region``, ``tissue``,
        ``shaft`` and ``number``; or a MATLAB or NumPy file with a ``(channels, 3)`` array.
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
    passband : (float, float), optional
        What the amplifier passed, in hertz, in place of what the files say.
    event_column, onset_column, region_column, tissue_column : str, optional
        The columns of the two tables that hold these.
    event_channel : str, optional
        A trigger channel or photodiode to take the events from. A table of `events` is aligned
        to its pulses, and may be on another clock.
    event_polarity : {"up", "down"}, optional
        Which way that channel moves when a stimulus begins.
    onset_unit : {"s", "ms", "us", "samples"}, optional
        For a table whose column name does not say. The first sample is number 0.
    onsets_include_gaps : bool, optional
        Whether the table's clock ran on during the pauses of the recording.
    position_unit : {"m", "cm", "mm"}, optional
    space : str, optional
        Which of a BIDS data set's coordinate spaces; or that of a table which does not say.
    grid_shape : dict, optional
        ``[rows, contacts per row]`` for each grid without positions, such as ``{"G": [4, 8]}``.
    allow_truncated : bool
        Read what there is of an EDF, BDF or BrainVision file that is shorter than its header says.
    sfreq : float, optional
        The rate of an array, in hertz, or which of a recording's rates to read.
    variable, channel_names, cues, positions : str, optional
        Variables of a MATLAB or NumPy file: the signals (or a list with one for each channel),
        their names (or the list itself), a code for each sample or a label for each trial, and
        a ``(channels, 3)`` array. Usual names are found unasked; ``""`` turns that off.
        `variable` also chooses among FieldTrip structures, and among the series of an NWB file.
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

    Examples
    --------
    >>> import numpy as np
    >>> volts = np.random.default_rng(0).normal(0, 5e-5, (3, 5000))
    >>> info = mne.create_info(["POL A1-Ref", "POL A2-Ref", "EKG"], 500, "eeg")
    >>> raw = read_recording(mne.io.RawArray(volts, info, verbose=False), bad_channels="a2")
    >>> raw.ch_names, raw.get_channel_types(), raw.info["bads"]
    (['A1', 'A2', 'EKG'], ['seeg', 'seeg', 'ecg'], ['A2'])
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

    Examples
    --------
    >>> import numpy as np
    >>> raw = mne.io.RawArray(np.eye(2), mne.create_info(2, 500, "seeg"), verbose=False)
    >>> list(open_recordings({"ann": raw, ("bo", "rest"): raw}))
    [('ann', 'task'), ('bo', 'rest')]
    """
    options = {name: value for name, value in options.items() if value is not None}
    wanted = {name: as_list(options.pop(name, None)) for name in ENTITIES}
    if isinstance(source, Mapping):
        files = list_mapping(source)
        if subjects is not None or tasks is not None:
            raise ValueError("subjects and tasks label a list of files, but none was given.")
        given = {"events": events, "electrodes": electrodes} | options
        if all(callable(file.path) for file in files):
            _options_for("", options, [file.labels["sub"] for file in files])  # names first
            for name, value in given.items():
                if value is not None and name not in CHOICES:
                    raise ValueError(f"{name} applies to files, but no recording was given.")
    else:
        files = list_files(source, wanted, subjects, tasks)
    selected = select([file.labels for file in files], wanted)
    files = attach(files, selected, "events", events)
    files = attach(files, selected, "electrodes", electrodes)
    groups: dict[tuple[str, str], list[File]] = defaultdict(list)
    absent = [i for i in selected if files[i].in_folder and not is_fetched(files[i].path)]
    present = {files[i].labels["sub"] for i in selected if i not in absent}
    if not present or (
        wanted["subject"] and present != {files[i].labels["sub"] for i in absent} | present
    ):
        absent = []  # they were asked for, so reading says what is wrong
    said = []
    if absent:
        said = [
            f"Left out, as not fetched (datalad get): {listing(files[i].name for i in absent)}."
        ]
        warnings.warn(said[0], stacklevel=2)
    for i in (i for i in selected if i not in absent):
        if isinstance(path := files[i].path, Path) and not path.is_dir():
            require_file(path)
        groups[files[i].labels["sub"], files[i].labels["task"]].append(files[i])
    for (subject, task), runs in groups.items():
        for name in ("session", "acquisition"):
            labels = sorted({file.labels.get(ENTITIES[name], "") for file in runs})
            if len(labels) > 1 and not wanted[name]:
                raise ValueError(
                    f"Subject {subject} has task {task} in each {name} of {listing(labels)}. "
                    f"Choose with the read option {name}; a list joins them."
                )
    everyone = [file.labels["sub"] for file in files]
    cohort = len({subject for subject, _ in groups}) > 1

    def order(group: tuple[tuple[str, str], Any]) -> list[Any]:
        return bids.natural(group[0][0]) if isinstance(source, Mapping) else []

    return {
        key: partial(_read_runs, runs, _options_for(key[0], options, everyone), cohort, said)
        for key, runs in sorted(groups.items(), key=order)
    }


def _options_for(subject: str, options: dict[str, Any], everyone: list[str]) -> Options:
    own = dict(options)
    for name in ("channels", "bad_channels", "unit"):
        if isinstance(by_subject := options.get(name), Mapping):
            select([{"sub": label} for label in everyone], {"subject": list(by_subject)})
            own[name] = next((v for k, v in by_subject.items() if same(k, subject)), None)
    return parse_options(own, also=[*ENTITIES, "subjects", "tasks"])


def _read_runs(files: list[File], options: Options, cohort: bool, said: list[str]) -> BaseRaw:
    """Join runs end to end, on the channels that they share; a contact bad in one is bad."""
    runs = [read_one(file.path, file.events, file.electrodes, options, cohort) for file in files]
    for note in said:
        add_note(runs[0], note)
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
    band = max(run.info["highpass"] for run in runs), min(run.info["lowpass"] for run in runs)
    for run in runs:
        run.pick(shared, verbose="error")
        set_passband(run.info, *band)
        run.info["bads"] = bads
    raw = mne.concatenate_raws(list(runs), on_mismatch="ignore", verbose="error")
    raw.info["temp"] = merged
    add_note(raw, f"Joined {len(runs)} runs: {names}.")
    if dropped:
        add_note(raw, f"Dropped, as not every run has them: {listing(dropped)}.")
    return raw
