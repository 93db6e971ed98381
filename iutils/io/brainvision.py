"""BrainVision through MNE, whatever its three files have been renamed to."""

import re
import tempfile
from pathlib import Path, PureWindowsPath

import mne
import numpy as np

from iutils.io.files import beside, read_text, reading, require_file
from iutils.io.objects import from_mne
from iutils.io.options import Options
from iutils.io.source import Source

_SAMPLE_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def read_brainvision(path: Path, options: Options) -> Source:
    header = re.sub(r"(?ms)^\[Coordinates\].*?(?=^\[|\Z)", "", read_text(path))  # of a cap
    entries = dict(reversed(re.findall(r"^(\w+)=(.*?) *$", header, re.MULTILINE)))
    if "DataFile" not in entries or "Ch1" not in entries:
        raise ValueError(f"{path.name} is not a complete BrainVision header. Export it again.")
    data = _companion(path, entries["DataFile"], ".eeg")
    markers = entries.get("MarkerFile") and _companion(path, entries["MarkerFile"], ".vmrk")
    no_step = r"(?m)^(Ch(\d+)=[^,\n]*,[^,\n]*,) *(?:0*\.?0+|nan|n/a) *(?=,|$)"
    uncalibrated = [int(number) - 1 for _, number in re.findall(no_step, header, re.IGNORECASE)]
    header = re.sub(no_step, r"\g<1>1", header, flags=re.IGNORECASE)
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
        copy, notes = Path(folder, "copy.vhdr"), []
        try:
            raw = mne.io.read_raw_brainvision(copy, verbose="error")
        except Exception:
            copy.write_text(copy.read_text("utf-8").partition("[Comment]")[0], encoding="utf-8")
            notes.append(f"The comment in {path.name}, with any filters in it, was not understood.")
            with reading(path.name):
                raw = mne.io.read_raw_brainvision(copy, verbose="error")

    frame_bytes = _SAMPLE_BYTES.get(entries.get("BinaryFormat", ""), 0) * len(raw.ch_names)
    announced = int(entries.get("DataPoints") or 0)
    if announced > raw.n_times or (frame_bytes and data.stat().st_size % frame_bytes):
        message = f"{data.name} is truncated: it ends after {raw.n_times} samples."
        if not options.allow_truncated:
            raise ValueError(f"{message} Copy it again, or set the read option allow_truncated.")
        notes.append(message)
    places = np.array(re.findall(r"(?m)^Mk\d+=[^,]*,[^,]*,(\d+)", marks), int)
    if late := np.sum(places > raw.n_times + 1):
        notes.append(
            f"Markers left out: {late} past the end of {data.name}, by up to "
            f"{(places.max() - raw.n_times) / raw.info['sfreq']:g} s. Check that the file is whole."
        )
    source = from_mne(raw, path.name)
    source.notes += notes
    rows = [
        [*entries.get(f"Ch{i + 1}", "").split(","), "", "", ""] for i in range(len(raw.ch_names))
    ]
    source.labels = [row[0].replace(r"\1", ",") for row in rows]
    source.units = [row[3] or "µV" for row in rows]  # the format's default
    source.scales = np.array([channel["range"] for channel in raw.info["chs"]], float)
    source.mark_uncalibrated(uncalibrated)
    source.files += [data, markers] if markers else [data]
    return source


def _companion(header: Path, stated: str, suffix: str) -> Path:
    """The file that shares the header's name, since renaming leaves the old one inside."""
    stated = PureWindowsPath(stated).name.replace("$b", header.stem)
    found = beside(header, header.stem + (Path(stated).suffix or suffix)) or beside(header, stated)
    if found is None:
        raise ValueError(
            f"{header.name} needs {header.stem}{suffix}, which is missing. A BrainVision "
            "recording is three files, .vhdr, .eeg and .vmrk: keep them in one folder."
        )
    return require_file(found)
