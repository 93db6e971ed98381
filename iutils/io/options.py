"""The choices that settle an ambiguous file, checked once."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np

_VOLTS = {"": 1.0, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9, "micro": 1e-6}
# The letter u, Greek mu, and the micro sign as it looks after a wrong decoding.
_VOLTS |= dict.fromkeys(["u", "μ", "âμ", "î¼", "ƒê", "\x83ê"], 1e-6)
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
# The options that choose within any recording; the others say how to read one.
CHOICES = ("channels", "bad_channels", "line_freq", "grid_shape")
_CHANNEL_TYPES = ("seeg", "ecog", "dbs", "eeg", "ecg", "eog", "emg", "stim", "misc")


@dataclass(frozen=True)
class Options:
    """Keyword arguments of `read_recording`, whose docstring describes them."""

    channels: Any = None
    bad_channels: Any = None
    channel_types: Mapping[str, str] | None = None
    line_freq: float | None = None
    passband: Sequence[float] | None = None
    unit: str | float | None = None
    event_column: str | None = None
    event_channel: str | None = None
    event_polarity: str | None = None
    onset_column: str | None = None
    onset_unit: str | None = None
    onsets_include_gaps: bool | None = None
    region_column: str | None = None
    tissue_column: str | None = None
    position_unit: str | None = None
    space: str | None = None
    grid_shape: Mapping[str, Sequence[int]] | None = None
    allow_truncated: bool = False
    sfreq: float | None = None
    variable: str | Sequence[str] | None = None
    axes: str | Sequence[str] | None = None
    channel_names: str | Sequence[str] | None = None
    cues: str | None = None
    positions: str | None = None
    tmin: float | None = None

    def __post_init__(self) -> None:
        for name in ("line_freq", "sfreq"):
            value = getattr(self, name)
            self._require(name, _is_number(value) and value > 0, "a frequency in Hz, above 0")
        self._require("tmin", _is_number(self.tmin), "a time in seconds, such as -0.5")
        units = "'V', 'mV', 'uV', 'nV', or the size of one step, such as '0.25 uV' or 2.5e-7"
        self._require("unit", volts(self.unit) is not None, units)
        self._require(
            "onset_unit", self.onset_unit in (*SECONDS, "samples"), "'s', 'ms', 'us' or 'samples'"
        )
        self._require("position_unit", self.position_unit in tuple(METRES), "'m', 'cm' or 'mm'")
        for name in ("onsets_include_gaps", "allow_truncated"):
            self._require(name, isinstance(getattr(self, name), bool), "true or false")
        self._require("event_polarity", self.event_polarity in ("up", "down"), "'up' or 'down'")
        edges = as_list(self.passband)
        ordered = len(edges) == 2 and all(map(_is_number, edges)) and 0 <= edges[0] < edges[1]
        self._require("passband", ordered, "its two edges in Hz, such as [0.5, 300]")
        columns = [f"{kind}_column" for kind in ("event", "onset", "region", "tissue")]
        for name in (*columns, "space", "cues", "positions"):
            self._require(name, isinstance(getattr(self, name), str), "a name")
        self._require(
            "channel_types",
            isinstance(self.channel_types, Mapping)
            and all(kind in _CHANNEL_TYPES for kind in self.channel_types.values()),
            f"a mapping such as {{'DC': 'seeg'}}, with types among {', '.join(_CHANNEL_TYPES)}",
        )
        self._require(
            "grid_shape",
            isinstance(self.grid_shape, Mapping) and all(map(_is_shape, self.grid_shape.values())),
            "a mapping from a grid's name to [rows, contacts per row], such as {'G': [4, 8]}",
        )

    def given(self) -> list[str]:
        return [
            name for name, value in vars(self).items() if value is not None and value is not False
        ]

    def _require(self, name: str, valid: bool, allowed: str) -> None:
        if getattr(self, name) is not None and not valid:
            raise ValueError(f"{name} is {getattr(self, name)!r}; give {allowed}.")


def parse_options(given: Mapping[str, Any], also: Sequence[str] = ()) -> Options:
    """Check the names, which `also` extends in the message, and then the values."""
    known = [field.name for field in fields(Options)]
    for name in given:
        if name not in known:
            close = get_close_matches(name, [*known, *also], 1)
            hint = f"Did you mean {close[0]!r}?" if close else f"They are {', '.join(known)}."
            raise ValueError(f"{name!r} is not an option for reading. {hint}")
    return Options(**given)


def volts(unit: object) -> float | None:
    """Volts in one `unit`, such as ``"uv"``, ``"0.25 µV"`` or ``1e-6``; None if it is not one."""
    match = re.fullmatch(r"([0-9.]+(?:e[+-]?[0-9]+)?)? *(?:(\D*?)v(?:olts?)?)?", _folded(unit))
    if not match or not match[0] or (match[2] or "") not in _VOLTS:
        return None
    try:
        size = float(match[1] or 1) * _VOLTS[match[2] or ""]
    except ValueError:
        return None
    return size if 0 < size < np.inf else None


def _folded(unit: object) -> str:
    return str(unit).strip().casefold()  # also turns the micro sign into Greek mu


def positive(value: Any) -> float | None:
    try:
        return float(value) if 0 < float(value) < np.inf else None
    except (TypeError, ValueError):
        return None


def as_list(value: Any) -> list[Any]:
    """None, one item or several, as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple | set | range | np.ndarray) else [value]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))


def _is_shape(value: Any) -> bool:
    sizes = as_list(value)
    return len(sizes) == 2 and all(_is_number(n) and n == int(n) and n > 0 for n in sizes)
