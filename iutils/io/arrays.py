"""MATLAB and NumPy files, which hold numbers and leave their meaning to the reader."""

import re
from collections.abc import Callable
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from iutils.io.names import listing
from iutils.io.options import Options, as_list
from iutils.io.source import Source, from_matrix, from_trials
from iutils.io.tables import column_key
from iutils.io.triggers import cue_events
from iutils.io.variables import Variables, load_variables

_AXES = ("trials", "channels", "samples")
_USUAL_NAMES = {
    "sfreq": ("sfreq", "srate", "fs", "fsample", "sr", "samplerate", "samplingrate"),
    "times": ("t", "time", "times"),
    "cues": ("stim", "cue", "cues", "trigger", "triggers"),
    "positions": ("locs", "electrodes", "positions", "coords", "xyz", "elecpos", "elecmatrix"),
    "channel_names": ("chnames", "channelnames", "channels", "label", "labels", "names"),
}


def read_arrays(path: Path, options: Options) -> Source:
    """Find the signals, their axes and their rate in a file of arrays, or ask."""
    variables = load_variables(path)

    def find(role: str, fits: Callable[[np.ndarray], bool]) -> np.ndarray | None:
        return _find(path, variables, role, getattr(options, role, None), fits)

    times = find("times", _is_time_axis)
    cues = find("cues", lambda array: array.ndim == 1)
    positions = find("positions", _is_positions)
    if options.channel_names is None or isinstance(options.channel_names, str):
        names = find("channel_names", lambda array: array.ndim == 1 and array.dtype.kind == "U")
    else:
        names = np.array(as_list(options.channel_names), str)
    if positions is not None and positions.shape[1] != 3:
        positions = positions.T
    if times is not None and times.ndim == 2:
        times = times[0]

    chosen = as_list(options.variable) or [_only_signal(path, variables)]
    arrays = [_named(path, variables, "variable", name, _is_numeric) for name in chosen]
    lengths = {
        "channels": next((len(x) for x in (names, positions) if x is not None), None),
        "samples": None if times is None else len(times),
    }
    data = _arrange(path, arrays, options.axes, lengths)
    n_trials, n_channels, n_samples = data.shape
    if names is None and len(chosen) > 1:
        names = np.array(chosen)
    for role, array in (("channel_names", names), ("positions", positions)):
        if array is not None and len(array) != n_channels:
            raise ValueError(
                f"{path.name} has {n_channels} channels, but {role} has {len(array)} entries. "
                f"Check the read options axes and {role}."
            )
    if times is not None and len(times) != n_samples:
        times = None

    stated = find("sfreq", lambda array: array.size == 1 and _is_numeric(array))
    sfreq = _rate(path, options.sfreq, stated, times)
    if n_trials == 1:
        source = from_matrix(path.name, data[0], sfreq)
        if cues is not None:
            _require_length(path, cues, n_samples, "samples")
            source.events = cue_events(cues, sfreq)
    else:
        if cues is not None:
            _require_length(path, cues, n_trials, "trials")
        labels = ["trial"] * n_trials if cues is None else list(map(_label, cues))
        tmin = options.tmin
        if tmin is None and times is not None:
            tmin = times[0] / np.mean(np.diff(times)) / sfreq  # whatever the unit of the times
        source = from_trials(path.name, data, sfreq, tmin, labels)
    if names is not None:
        source.labels = list(map(str, names))
    else:
        source.notes.append(
            "Channels are named 1, 2, ... in file order. Two files share a contact by that name "
            "only if they hold the same channels; if not, set the read option channel_names."
        )
    source.positions = None if positions is None else positions.astype(float)
    source.notes.insert(
        0,
        f"Read {listing(chosen)} as {f'{n_trials} trials of ' if n_trials > 1 else ''}"
        f"{n_channels} channels and {n_samples} samples at {sfreq:g} Hz.",
    )
    return source


def read_positions(path: Path, variable: str | None) -> np.ndarray:
    """The ``(channels, 3)`` array in a file of positions."""
    variables = load_variables(path)
    fitting = [name for name, array in variables.items() if _is_positions(array)]
    only = fitting[0] if len(fitting) == 1 else None
    positions = _find(path, variables, "positions", variable or only, _is_positions)
    if positions is None:
        raise ValueError(
            f"{path.name} holds {_describe(variables)}. Name an array of channels x 3 with the "
            "read option positions."
        )
    return np.array(positions if positions.shape[1] == 3 else positions.T, float)


def _describe(variables: Variables) -> str:
    """Names and shapes. Never values, which may be a patient's details."""
    shapes = {name: " x ".join(map(str, a.shape)) or "1" for name, a in variables.items()}
    return listing(f"{name} ({shape})" for name, shape in shapes.items()) or "no arrays"


def _is_numeric(array: np.ndarray) -> bool:
    return array.dtype.kind in "iuf"


def _is_positions(array: np.ndarray) -> bool:
    return _is_numeric(array) and array.ndim == 2 and 3 in array.shape


def _is_time_axis(array: np.ndarray) -> bool:
    if not _is_numeric(array) or array.ndim not in (1, 2):
        return False
    rows = np.atleast_2d(array).astype(float)  # FieldTrip repeats the axis for each trial
    steps = np.diff(rows[0])
    return bool(steps[0] > 0 and np.allclose(steps, steps[0], 0.05) and (rows == rows[0]).all())


def _has_role(name: str, role: str) -> bool:
    return column_key(name.rpartition(".")[2]) in _USUAL_NAMES[role]


def _named(
    path: Path, variables: Variables, role: str, name: str, fits: Callable[[np.ndarray], bool]
) -> np.ndarray:
    if name not in variables or not fits(variables[name]):
        cause = "has the wrong shape or type" if name in variables else "is not in the file"
        raise ValueError(f"{role}: {name!r} {cause}. {path.name} holds {_describe(variables)}.")
    return variables[name]


def _find(
    path: Path, variables: Variables, role: str, name: Any, fits: Callable[[np.ndarray], bool]
) -> np.ndarray | None:
    """The variable that the user names, else the one with a usual name; ``""`` means none."""
    if isinstance(name, str):
        return _named(path, variables, role, name, fits) if name else None
    found = [key for key, array in variables.items() if _has_role(key, role) and fits(array)]
    if any(not np.array_equal(variables[key], variables[found[0]]) for key in found[1:]):
        if role == "times" or name is not None:
            return None
        raise ValueError(
            f"{path.name}: {' or '.join(found)} could give the {role.replace('_', ' ')}. "
            f"Choose with the read option {role}."
        )
    return variables[found[0]] if found else None


def _only_signal(path: Path, variables: Variables) -> str:
    large = [
        name
        for name, array in variables.items()
        if _is_numeric(array)
        and array.size > 32
        and not any(_has_role(name, r) for r in _USUAL_NAMES)
    ]
    found = [name for name in large if variables[name].ndim > 1] or large
    if "data" in found:
        return "data"
    if len(found) != 1:
        raise ValueError(
            f"{path.name} holds {_describe(variables)}. Name the signals with the read option "
            "variable; a list of names gives one channel each."
        )
    return found[0]


def _arrange(
    path: Path, arrays: list[np.ndarray], axes: Any, lengths: dict[str, int | None]
) -> np.ndarray:
    """Return ``(trials, channels, samples)``, without copying a single array."""
    shape = arrays[0].shape
    several = len(arrays) > 1
    if any(array.shape != shape for array in arrays) or not 1 <= len(shape) <= 3 - several:
        raise ValueError(
            f"variable: the shape in {path.name} is {listing(a.shape for a in arrays)}. Give one "
            "array of up to three axes, or one array for each channel, all of the same shape."
        )
    allowed = [axis for axis in _AXES if not (several and axis == "channels")]
    orders = [order for order in permutations(allowed, len(shape)) if "samples" in order]
    if axes is None:
        order = _guess_axes(shape, orders, lengths) or _guess_axes(shape, orders, {})
    else:
        order = tuple(re.findall(r"trials|channels|samples", " ".join(map(str, as_list(axes)))))
    if order not in orders:
        given = "is ambiguous" if axes is None else f"does not fit axes={axes!r}"
        raise ValueError(
            f"The shape {' x '.join(map(str, shape))} in {path.name} {given}. Set the read option "
            f"axes to {' or '.join(repr(','.join(order)) for order in orders)}."
        )
    data = np.stack(arrays) if several else arrays[0]
    order = ("channels",) * several + order
    missing = tuple(axis for axis in _AXES if axis not in order)
    data = np.expand_dims(data, tuple(range(len(missing))))
    return data.transpose([(missing + order).index(axis) for axis in _AXES])


def _guess_axes(
    shape: tuple[int, ...], orders: list[tuple[str, ...]], lengths: dict[str, int | None]
) -> tuple[str, ...]:
    """The one order that fits what is known, or an empty tuple."""

    matrix = len(shape) == 2 and ("channels", "samples") in orders

    def fits(order: tuple[str, ...]) -> bool:
        sizes = dict(zip(order, shape, strict=True))
        if any(n and sizes.get(axis, n) != n for axis, n in lengths.items()):
            return False
        others = max((n for axis, n in sizes.items() if axis != "samples"), default=0)
        if matrix:  # short, unnamed rows could as well be trials of one channel
            long = sizes["samples"] >= max(10 * others, 2000)
            return "channels" in order and (long or bool(lengths.get("channels")))
        return bool(lengths.get("samples")) or sizes["samples"] >= 10 * others

    fitting = list(filter(fits, orders))
    return fitting[0] if len(fitting) == 1 else ()


def _rate(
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
    if times is not None and (step := float(times[-1] - times[0]) / (len(times) - 1)) < 0.02:
        return float(f"{1 / step:.7g}")
    raise ValueError(f"{path.name} does not state its sampling rate. Set the read option sfreq.")


def _require_length(path: Path, cues: np.ndarray, length: int, what: str) -> None:
    if len(cues) != length or (what == "samples" and cues.dtype.kind == "U"):
        raise ValueError(
            f"{path.name} has {length} {what} but {len(cues)} cues. Set the read option cues to "
            "a variable with a number for each sample or a label for each trial, or to '' for none."
        )


def _label(value: Any) -> str:
    return str(value) if isinstance(value, str) else f"{float(value):.12g}"
