"""MATLAB and NumPy files, which hold numbers and leave their meaning to the reader."""

import re
from collections.abc import Callable
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from iutils.io import fieldtrip
from iutils.io.names import listing
from iutils.io.options import Options, as_list
from iutils.io.source import Source, from_matrix, from_trials, require_size
from iutils.io.triggers import cue_events
from iutils.io.variables import (
    USUAL_NAMES,
    Variables,
    as_label,
    describe,
    find_electrodes,
    find_rate,
    find_variable,
    has_role,
    is_numeric,
    load_variables,
    named,
)

_AXES = ("trials", "channels", "samples")


def read_arrays(path: Path, options: Options) -> Source:
    """Find the signals, their axes and their rate in a file of arrays, or ask."""
    variables = load_variables(path)
    if structure := fieldtrip.find_structure(path, variables, options):
        return fieldtrip.read_structure(path, variables, structure, options)

    def find(role: str, fits: Callable[[np.ndarray], bool]) -> np.ndarray | None:
        return variables.get(
            find_variable(path, variables, role, getattr(options, role, None), fits)
        )

    times = find("times", _is_time_axis)
    cues = find("cues", lambda array: array.ndim == 1)
    electrodes = find_electrodes(path, variables, options.positions)
    # Positions with names of their own need not be one for each channel.
    positions = None if electrodes is None or "name" in electrodes.table else electrodes.table
    if options.channel_names is None or isinstance(options.channel_names, str):
        names = find("channel_names", lambda array: array.ndim == 1 and array.dtype.kind == "U")
    else:
        names = np.array(as_list(options.channel_names), str)
    if times is not None and times.ndim == 2:
        times = times[0]

    chosen = as_list(options.variable) or [_only_signal(path, variables)]
    arrays = [named(path, variables, "variable", name, is_numeric) for name in chosen]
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

    stated = find("sfreq", lambda array: array.size == 1 and is_numeric(array))
    sfreq = find_rate(path, options.sfreq, stated, times)
    if n_trials == 1:
        source = from_matrix(path.name, data[0], sfreq)
        if cues is not None:
            _require_length(path, cues, n_samples, "samples")
            source.events = cue_events(cues, sfreq)
        if times is not None:
            source.set_times(times / np.median(np.diff(times)) / sfreq)
    else:
        if cues is not None:
            _require_length(path, cues, n_trials, "trials")
        labels = ["trial"] * n_trials if cues is None else list(map(as_label, cues))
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
    source.electrodes = electrodes
    if not options.variable:
        require_size(
            source, path, 40, f"It holds {describe(variables)}: name the read option variable."
        )
    source.notes.insert(
        0,
        f"Read {listing(chosen)} as {f'{n_trials} trials of ' if n_trials > 1 else ''}"
        f"{n_channels} channels and {n_samples} samples at {sfreq:g} Hz.",
    )
    return source


def _is_time_axis(array: np.ndarray) -> bool:
    if not is_numeric(array) or array.ndim not in (1, 2):
        return False
    rows = np.atleast_2d(array).astype(float)  # it may be repeated for each trial
    steps = np.diff(rows[0])
    step = np.median(steps)
    even = np.mean(abs(steps - step) < 0.05 * step) > 0.99  # but for pauses
    return bool(step > 0 and even and (rows == rows[0]).all())


def _only_signal(path: Path, variables: Variables) -> str:
    large = [
        name
        for name, array in variables.items()
        if is_numeric(array)
        and array.size > 32
        and not name.endswith("chanpos")
        and not any(has_role(name, r) for r in USUAL_NAMES)
    ]
    found = [name for name in large if variables[name].ndim > 1] or large
    if "data" in found:
        return "data"
    if len(found) != 1:
        raise ValueError(
            f"{path.name} holds {describe(variables)}. Name the signals with the read option "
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


def _require_length(path: Path, cues: np.ndarray, length: int, what: str) -> None:
    if len(cues) != length or (what == "samples" and cues.dtype.kind == "U"):
        raise ValueError(
            f"{path.name} has {length} {what} but {len(cues)} cues. Set the read option cues to "
            "a variable with a number for each sample or a label for each trial, or to '' for none."
        )
