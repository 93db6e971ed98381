"""Which reader a file goes to. Each of them gives a `Source`."""

import re
from dataclasses import replace
from pathlib import Path

import mne

from iutils.io import vendors
from iutils.io.arrays import read_arrays
from iutils.io.brainvision import read_brainvision
from iutils.io.edf import read_edf
from iutils.io.eeglab import read_eeglab
from iutils.io.files import beside, reading, require_file
from iutils.io.nwb import read_nwb
from iutils.io.objects import from_object, open_with
from iutils.io.options import Options
from iutils.io.source import Source, require_size

ARRAY_SUFFIXES = (".mat", ".npy", ".npz")
_ARRAY_OPTIONS = ("variable", "axes", "channel_names", "cues", "positions", "tmin")
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".dat": ".lay"}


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
    header = _HEADERS.get(suffix)
    if header and (main := beside(path, path.stem + header)):
        return open_source(main, options)
    if header and suffix != ".dat" and not vendors.is_nihon_kohden(path):
        raise ValueError(f"{path.name} needs its header, {path.stem}{header}, beside it.")
    if suffix == ".nev":
        raise ValueError(
            f"{path.name} holds events and spikes only. Give Blackrock's .ns1 to .ns6 file, or "
            "the folder of Neuralynx's .ncs files."
        )
    if path.is_dir() and vendors.ncs_files(path):
        suffix = ".ncs"
    source = _READERS.get(suffix, _read_other)(path, options)
    refuse_unused(
        replace(options, variable=None) if suffix == ".nwb" else options, path.name, source.sfreq
    )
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


def is_recording(folder: Path) -> bool:
    """Whether a folder is itself one recording, and not a data set of them."""
    return folder.suffix.lower() in (".mefd", ".mff", ".ds") or bool(vendors.ncs_files(folder))


def _read_fif(path: Path, options: Options) -> Source:
    with path.open("rb") as file:
        if not file.read(4).startswith((b"\0\0\0d", b"\x1f\x8b")):  # its first tag, or gzip's
            raise ValueError(f"{path.name} has no FIF header. Copy or export it again.")
    if re.search(r"[-_]epo\.fif", path.name, re.IGNORECASE):
        with reading(path.name):
            return from_object(mne.read_epochs(path, proj=False, verbose="error"), path.name)
    raw, _ = open_with(mne.io.read_raw_fif, path, path.name)
    source = from_object(raw, path.name)
    source.files += [Path(name) for name in raw.filenames[1:] if name]  # large files come in parts
    return source


def _read_other(path: Path, options: Options) -> Source:
    try:
        raw, notes = open_with(mne.io.read_raw, path, path.name)
    except ValueError as error:
        if "Unsupported file type" not in str(error):
            raise
        raise ValueError(
            f"{path.name} is in no format that MNE reads. Export it as EDF or BrainVision."
        ) from None
    source = from_object(raw, path.name)
    if path.is_file():
        require_size(source, path, 8)
    source.electrodes = None  # of a cap, or made up
    source.notes += notes
    source.notes.append(
        f"The format {path.suffix} is read by MNE and is not tested here. Check the duration, "
        "amplitude, channel types and events against the recorder's own viewer."
    )
    return source


_READERS = {
    **dict.fromkeys([".edf", ".bdf"], read_edf),
    **dict.fromkeys([".fif", ".gz"], _read_fif),
    **dict.fromkeys([f".ns{i}" for i in range(1, 10)], vendors.read_blackrock),
    ".vhdr": read_brainvision,
    ".set": read_eeglab,
    ".nwb": read_nwb,
    ".mefd": vendors.read_mef,
    ".eeg": vendors.read_nihon_kohden,
    ".lay": vendors.read_persyst,
    ".ncs": vendors.read_neuralynx,
}
