"""The arrays in a MATLAB or NumPy file: loading them, and finding one by its role."""

import tempfile
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from iutils.io.files import reading, require_file
from iutils.io.names import listing
from iutils.io.source import Electrodes
from iutils.io.tables import column_key
from iutils.limits import require_memory

Variables = dict[str, np.ndarray]

USUAL_NAMES = {
    "sfreq": ("sfreq", "srate", "fs", "fsample", "sr", "samplerate", "samplingrate"),
    "times": ("t", "time", "times"),
    "cues": ("stim", "cue", "cues", "trigger", "triggers"),
    "positions": ("locs", "electrodes", "positions", "coords", "xyz", "elecpos", "elecmatrix"),
    "channel_names": ("chnames", "channelnames", "channels", "label", "labels", "names"),
}
_LARGE_BYTES = 2**28
_SLAB_BYTES = 2**26


def load_variables(path: Path) -> Variables:
    """Every array of numbers or text in a file; a field of a structure is ``"outer.inner"``.

    A cell array of unequal matrices is an array of objects.
    """
    path = require_file(path)
    suffix = path.suffix.lower()
    require_whole(path)
    with reading(path.name):
        if suffix == ".npy":
            return _flatten({"data": np.load(path, mmap_mode="r")})
        if suffix == ".npz":
            with zipfile.ZipFile(path) as archive:
                n_bytes = sum(member.file_size for member in archive.infolist())
        else:
            large, others = _large_matrices(path)
            n_bytes = 0 if large else path.stat().st_size
    require_memory(n_bytes, f"Loading {path.name}", "the file's size, or save it as .npy")
    with reading(path.name):
        if suffix == ".npz":
            with np.load(path) as arrays:  # never unpickles
                return _flatten(dict(arrays))
        from pymatreader import read_mat  # slow to import, and seldom needed

        with warnings.catch_warnings(action="ignore"):  # about dates and other objects
            return _flatten(large | (read_mat(path, others) if others != [] else {}))


def require_whole(path: Path) -> None:
    """Refuse an archive or a MATLAB v5 file that ends too soon; their readers only stumble."""
    size = end = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(128)
        if start.startswith(b"MATLAB 5") and start.endswith(b"IM"):
            end = 128
            while end < size:  # each variable begins with its type and length
                file.seek(end + 4)
                end += 8 + int.from_bytes(file.read(4), "little")
    if end > size or (start.startswith(b"PK") and not zipfile.is_zipfile(path)):
        raise ValueError(f"{path.name} is truncated. Copy it again.")


def _large_matrices(path: Path) -> tuple[Variables, list[str] | None]:
    """Unpack the large variables of a v7.3 file to temporary files; also name the others."""
    import h5py

    if not h5py.is_hdf5(path):
        return {}, None
    large = {}
    with h5py.File(path, "r") as file:
        for name, item in file.items():
            is_matrix = isinstance(item, h5py.Dataset) and item.dtype.kind in "iuf"
            if not is_matrix or item.nbytes < _LARGE_BYTES:
                continue
            with tempfile.TemporaryFile() as scratch:  # the map outlives the handle
                copy = np.memmap(scratch, item.dtype, "w+", shape=item.shape)
            axis = int(np.argmax(item.shape))
            step = max(_SLAB_BYTES * item.shape[axis] // item.nbytes, 1)
            for start in range(0, item.shape[axis], step):
                slab = (slice(None),) * axis + (slice(start, start + step),)
                copy[slab] = item[slab]
            large[name] = copy.T  # HDF5 lists MATLAB's axes backwards
        return dict(large), [name for name in file if name not in large and name[0] != "#"]


def _flatten(content: dict[str, Any], prefix: str = "") -> Variables:
    variables: Variables = {}
    for name, value in content.items():
        if isinstance(value, dict):
            if name != "cfg":  # FieldTrip's history, with copies of the other fields
                variables |= _flatten(value, f"{prefix}{name}.")
            continue
        try:
            array = np.asarray(value).squeeze()
        except ValueError:  # a cell array whose cells differ in size
            if all(isinstance(cell, np.ndarray) and cell.dtype.kind in "iuf" for cell in value):
                variables[prefix + name] = np.fromiter(value, object)
            continue
        if array.size and array.dtype.kind in "biufU" and not name.startswith("__"):
            variables[prefix + name] = array
    return variables


def describe(variables: Variables) -> str:
    """Names and shapes. Never values, which may be a patient's details."""
    shapes = {name: " x ".join(map(str, a.shape)) or "1" for name, a in variables.items()}
    return listing(f"{name} ({shape})" for name, shape in shapes.items()) or "no arrays"


def is_numeric(array: np.ndarray) -> bool:
    return array.dtype.kind in "iuf"


def has_role(name: str, role: str) -> bool:
    return column_key(name.rpartition(".")[2]) in USUAL_NAMES[role]


def named(
    path: Path, variables: Variables, role: str, name: str, fits: Callable[[np.ndarray], bool]
) -> np.ndarray:
    if name not in variables or not fits(variables[name]):
        cause = "has the wrong shape or type" if name in variables else "is not in the file"
        raise ValueError(f"{role}: {name!r} {cause}. {path.name} holds {describe(variables)}.")
    return variables[name]


def find_variable(
    path: Path, variables: Variables, role: str, name: Any, fits: Callable[[np.ndarray], bool]
) -> str:
    """The variable that the user names, else the one with a usual name; ``""`` means none."""
    if isinstance(name, str):
        return name if name and named(path, variables, role, name, fits) is not None else ""
    found = [key for key, array in variables.items() if has_role(key, role) and fits(array)]
    if role == "channel_names":  # those beside a structure's own positions name its rows
        found = [
            key for key in found if key.replace("label", "elecpos") not in set(variables) - {key}
        ] or found
    if any(not np.array_equal(variables[key], variables[found[0]]) for key in found[1:]):
        if role == "times" or name is not None:
            return ""
        raise ValueError(
            f"{path.name}: {' or '.join(found)} could give the {role.replace('_', ' ')}. "
            f"Choose with the read option {role}."
        )
    return found[0] if found else ""


def find_electrodes(path: Path, variables: Variables, name: str | None) -> Electrodes | None:
    """Positions, with the names, unit and space that stand beside them in their structure."""
    key = find_variable(path, variables, "positions", name, is_positions)
    if not key:
        return None
    prefix = key.rpartition(".")[0] + "." * ("." in key)
    beside = [k for k in variables if k.startswith(prefix) and "." not in k.removeprefix(prefix)]
    labels = next(
        (variables[k].ravel() for k in beside if has_role(k, "channel_names")), np.empty(0)
    )
    if name is None and is_positions(variables.get(f"{prefix}chanpos", np.empty(0))):
        key = f"{prefix}chanpos"  # FieldTrip's labels are those of the channels
    positions = np.array(variables[key], float)
    table = pd.DataFrame(positions if positions.shape[1] == 3 else positions.T, columns=[*"xyz"])
    if labels.dtype.kind == "U" and len(labels) == len(table):
        table["name"] = labels
    unit, space = (variables.get(prefix + field) for field in ("unit", "coordsys"))
    return Electrodes(table, *(None if text is None else str(text) for text in (unit, space)))


def is_positions(array: np.ndarray) -> bool:
    return is_numeric(array) and array.ndim == 2 and 3 in array.shape


def find_rate(
    path: Path, given: float | None, stated: np.ndarray | None, times: np.ndarray | None
) -> float:
    if given and stated is not None and abs(stated.item() - given) > 1e-3 * given:
        raise ValueError(
            f"sfreq is {given:g}, but {path.name} says {stated.item():g} Hz. Leave sfreq out: "
            "it does not resample."
        )
    if given:
        return float(given)
    if stated is not None and 0 < stated.item() < np.inf:
        return float(stated.item())
    # A step of 1 or 0.5 could be in milliseconds or samples; one below 0.02 is in seconds.
    if times is not None and (step := np.median(steps := np.diff(times))) < 0.02:
        return float(f"{1 / steps[abs(steps - step) < step / 2].mean(dtype=float):.7g}")
    raise ValueError(f"{path.name} does not state its sampling rate. Set the read option sfreq.")


def as_label(value: Any) -> str:
    return str(value) if isinstance(value, str) else f"{float(value):.12g}"
