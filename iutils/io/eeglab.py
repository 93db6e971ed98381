"""EEGLAB through MNE, with each epoch named after its event at time zero."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from iutils.io.files import beside, reading, require_file
from iutils.io.objects import as_extras, from_object
from iutils.io.options import Options
from iutils.io.source import Source, require_size
from iutils.io.variables import as_label, require_whole


def read_eeglab(path: Path, options: Options) -> Source:
    require_whole(path)
    samples = beside(path, path.stem + ".fdt")
    files = [path, require_file(samples)] if samples else [path]
    upper_case = any(not file.suffix.islower() for file in files)
    with tempfile.TemporaryDirectory() as folder, reading(path.name):
        readable = Path(folder, path.stem + ".set") if upper_case else path
        for file in files if upper_case else []:  # MNE insists on lower-case extensions
            shutil.copyfile(file, readable.with_suffix(file.suffix.lower()))
        try:
            raw = mne.io.read_raw_eeglab(readable, preload=upper_case, verbose="error")
        except TypeError:  # how MNE says that the file holds trials
            source = _read_epochs(readable, path.name)
        else:
            source = from_object(raw, path.name)
    if samples:
        if samples.stat().st_size < 4 * len(source.labels) * source.n_times:
            raise ValueError(f"{samples.name} is truncated. Copy it again.")
        require_size(source, samples, 4, "Check that the .set and the .fdt belong together.")
    # EEGLAB has no unit field: microvolts are a convention. Its positions are for the scalp.
    source.units, source.scales = ["µV"] * len(source.labels), np.full(len(source.labels), 1e-6)
    source.electrodes, source.files = None, files[1:]
    return source


def _read_epochs(path: Path, name: str) -> Source:
    """MNE would name an epoch after all the events in it, as in ``face/press``."""
    from pymatreader import read_mat

    eeg = read_mat(path, ["EEG", "epoch", "trials", "srate"])
    eeg = eeg.get("EEG", eeg)
    n_trials, fields = int(eeg["trials"]), eeg.get("epoch")
    fields = fields if isinstance(fields, dict) and "eventtype" in fields else {}
    rows = [_condition(fields, i, 1500 / eeg["srate"]) for i in range(n_trials)]
    events = np.c_[np.arange(n_trials), np.zeros(n_trials, int), np.ones(n_trials, int)]
    source = from_object(mne.read_epochs_eeglab(path, events, {"trial": 1}, verbose="error"), name)
    extras = as_extras(pd.DataFrame([row for _, row in rows]))
    source.events = [
        event._replace(label=label, extras=row)
        for event, (label, _), row in zip(source.events, rows, extras, strict=True)
    ]
    if any(key.endswith("_latency") for key in extras[0]):
        source.notes.append(
            "Each epoch is named after its event at time zero. The times of its other events stay "
            "with it, as columns that end in _latency."
        )
    return source


def _condition(fields: dict[str, Any], epoch: int, near_ms: float) -> tuple[str, dict[str, Any]]:
    """One epoch's label, and what else is known of it."""

    def cells(field: str) -> list[Any]:
        value = fields[field][epoch] if field in fields else []
        return value if isinstance(value, list) else list(np.ravel(value))

    kinds, times = list(map(as_label, cells("eventtype"))), np.array(cells("eventlatency"), float)
    at_zero = np.flatnonzero(abs(times) <= near_ms) if len(kinds) > 1 else range(len(kinds))
    row = {
        f"{kinds[i]}_latency": times[i] / 1000 for i in range(len(kinds))[::-1] if i not in at_zero
    }
    for field in fields if len(at_zero) else ():
        usual = field.removeprefix("event") in ("", "type", "latency", "duration", "urevent")
        if not usual and len(own := cells(field)) == len(kinds) and np.isscalar(own[at_zero[0]]):
            row[field.removeprefix("event")] = own[at_zero[0]]
    return "/".join(dict.fromkeys(kinds[i] for i in at_zero)) or "trial", row
