"""One reader for each file format, all giving a `Source`."""

import re
import shutil
import tempfile
import warnings
from pathlib import Path, PureWindowsPath

import mne
import numpy as np

from iutils.io.arrays import read_arrays
from iutils.io.edf import read_edf
from iutils.io.objects import from_mne, from_object
from iutils.io.options import Options
from iutils.io.source import Source, reading
from iutils.io.tables import read_text, require_file

ARRAY_SUFFIXES = (".mat", ".npy", ".npz")
_ARRAY_OPTIONS = ("variable", "axes", "channel_names", "cues", "positions", "tmin")
_SAMPLE_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def open_source(path: Path, options: Options) -> Source:
    """Open a recording of any format without reading its samples, where the format allows."""
    if not path.is_dir():  # MEF and a few others are folders
        path = require_file(path)
    suffix = path.suffix.lower()
    if suffix in ARRAY_SUFFIXES:
        source = read_arrays(path, options)
        source.files.append(path)
        return source
    if suffix in (".tsv", ".csv", ".json", ".txt", ".xlsx"):
        raise ValueError(
            f"{path.name} is not a recording. Give an EDF, BDF, BrainVision, FIF, EEGLAB, MATLAB "
            "or NumPy file, or a BIDS folder; tables go in events and electrodes."
        )
    main_suffix = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}.get(suffix)
    if main_suffix and (main := _beside(path, path.stem + main_suffix)):
        return open_source(main, options)
    if main_suffix and not _is_nihon_kohden(path):
        raise ValueError(f"{path.name} needs its header, {path.stem}{main_suffix}, beside it.")
    readers = {
        ".vhdr": _read_brainvision,
        ".set": _read_eeglab,
        ".fif": _read_fif,
        ".gz": _read_fif,
    }
    if suffix in (".edf", ".bdf"):
        source = read_edf(path, options)
    else:
        source = readers.get(suffix, _read_other)(path)
    refuse_unused(options, path.name, source.sfreq)
    source.files.insert(0, path)
    return source


def refuse_unused(options: Options, name: str, sfreq: float) -> None:
    """Refuse the options for arrays, given for a recording that describes itself."""
    if given := [option for option in options.given() if option in _ARRAY_OPTIONS]:
        raise ValueError(f"{given[0]} is for .mat, .npy and .npz files, not for {name}.")
    if options.sfreq and abs(sfreq - options.sfreq) > 1e-3 * options.sfreq:
        raise ValueError(
            f"sfreq is {options.sfreq:g}, but {name} is sampled at {sfreq:g} Hz. "
            "Leave sfreq out: it does not resample."
        )


def _beside(path: Path, name: str) -> Path | None:
    """A file in the same folder, in any case, as Windows would find it."""
    if (path.parent / name).exists():
        return path.parent / name
    return next((p for p in path.parent.iterdir() if p.name.casefold() == name.casefold()), None)


def _is_nihon_kohden(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"EEG-", b"QI-4", b"DAE-")


def _read_brainvision(path: Path) -> Source:
    header = read_text(path)
    entries = dict(reversed(re.findall(r"^(\w+)=(.*?) *$", header, re.MULTILINE)))
    if "DataFile" not in entries or "Ch1" not in entries:
        raise ValueError(f"{path.name} is not a complete BrainVision header. Export it again.")
    data = _companion(path, entries["DataFile"], ".eeg")
    markers = entries.get("MarkerFile") and _companion(path, entries["MarkerFile"], ".vmrk")
    # MNE insists on lower-case extensions and on the names that the header was written with,
    # so it gets a copy of the header that points at the files as they are now.
    with tempfile.TemporaryDirectory() as folder:
        files = {"DataFile": data.absolute(), "MarkerFile": "copy.vmrk", "Codepage": "UTF-8"}
        marks = read_text(markers) if markers else ""
        marks = marks or "Brain Vision Data Exchange Marker File, Version 1.0\n"
        if not entries.get("MarkerFile"):
            header = re.sub(r"(?m)^MarkerFile=.*\n", "", header)
            header = header.replace("DataFile=", "MarkerFile=\nDataFile=", 1)
        for name, text in (("copy.vhdr", header), ("copy.vmrk", marks)):
            text = re.sub(rf"(?m)^({'|'.join(files)})=.*", lambda m: f"{m[1]}={files[m[1]]}", text)
            text = re.sub(r"(?m)^(Mk\d+=New Segment,.*),\d{14,}$", r"\1", text)  # the date
            Path(folder, name).write_text(text, encoding="utf-8")
        with reading(path.name):
            raw = mne.io.read_raw_brainvision(Path(folder, "copy.vhdr"), verbose="error")

    frame_bytes = _SAMPLE_BYTES.get(entries.get("BinaryFormat", ""), 0) * len(raw.ch_names)
    last_marker = max(map(int, re.findall(r"(?m)^Mk\d+=[^,]*,[^,]*,(\d+)", marks)), default=0)
    announced = max(int(entries.get("DataPoints") or 0), last_marker - 1)
    if announced > raw.n_times or (frame_bytes and data.stat().st_size % frame_bytes):
        raise ValueError(
            f"{data.name} is truncated: its {raw.n_times} samples end before its header or "
            "markers say that they should. Copy it again."
        )
    source = from_mne(raw, path.name)
    rows = [
        [*entries.get(f"Ch{i + 1}", "").split(","), "", "", ""] for i in range(len(raw.ch_names))
    ]
    source.labels = [row[0].replace(r"\1", ",") for row in rows]
    source.units = [row[3] or "µV" for row in rows]  # the format's default
    source.scales = np.array([channel["range"] for channel in raw.info["chs"]], float)
    source.files += [data, markers] if markers else [data]
    return source


def _companion(header: Path, stated: str, suffix: str) -> Path:
    """The file that shares the header's name, since renaming leaves the old one inside."""
    stated = PureWindowsPath(stated).name.replace("$b", header.stem)
    found = _beside(header, header.stem + (Path(stated).suffix or suffix)) or _beside(
        header, stated
    )
    if found is None:
        raise ValueError(
            f"{header.name} needs {header.stem}{suffix}, which is missing. A BrainVision "
            "recording is three files, .vhdr, .eeg and .vmrk: keep them in one folder."
        )
    return require_file(found)


def _read_fif(path: Path) -> Source:
    with reading(path.name):
        if re.search(r"[-_]epo\.fif", path.name, re.IGNORECASE):
            return from_object(mne.read_epochs(path, proj=False, verbose="error"), path.name)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            raw = mne.io.read_raw_fif(path, verbose="warning")
    if any("Invalid tag" in str(warning.message) for warning in caught):
        raise ValueError(f"{path.name} is truncated. Copy it again.")
    source = from_object(raw, path.name)
    source.files += [Path(name) for name in raw.filenames[1:] if name]  # large files come in parts
    return source


def _read_eeglab(path: Path) -> Source:
    samples = _beside(path, path.stem + ".fdt")
    files = [path, samples] if samples else [path]
    upper_case = any(not file.suffix.islower() for file in files)
    with tempfile.TemporaryDirectory() as folder, reading(path.name):
        readable = Path(folder, path.stem + ".set") if upper_case else path
        for file in files if upper_case else []:  # MNE insists on lower-case extensions
            shutil.copyfile(file, readable.with_suffix(file.suffix.lower()))
        try:
            raw = mne.io.read_raw_eeglab(readable, preload=upper_case, verbose="error")
        except TypeError:  # how MNE says that the file holds trials
            source = from_object(mne.read_epochs_eeglab(readable, verbose="error"), path.name)
        else:
            source = from_object(raw, path.name)
    # EEGLAB has no unit field: microvolts are a convention. Its positions are for the scalp.
    source.units, source.scales = ["µV"] * len(source.labels), np.full(len(source.labels), 1e-6)
    source.positions, source.space, source.files = None, None, files[1:]
    return source


def _read_other(path: Path) -> Source:
    try:
        with reading(path.name):
            raw = mne.io.read_raw(path, verbose="error")
    except ValueError as error:
        if "Unsupported file type" not in str(error):
            raise
        raise ValueError(
            f"{path.name} is in no format that MNE reads. Export it as EDF or BrainVision."
        ) from None
    return from_object(raw, path.name)
