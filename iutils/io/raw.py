"""Our ``Raw``, which may compute its samples on demand. Only this module uses MNE's private API."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import mne
import numpy as np
from mne.io import BaseRaw

# Called as read(picks, start, stop); returns (channels, samples).
Reader = Callable[[np.ndarray, int, int], np.ndarray]


class Raw(BaseRaw):
    """A recording whose samples come from a function: at once with `preload`, else on demand."""

    def __init__(self, info: mne.Info, read: Reader, n_times: int, preload: bool = False) -> None:
        rows = np.arange(info["nchan"])
        if preload:
            data = np.require(
                read(rows, 0, n_times), float, ["C", "W", "O"]
            )  # copied, if it is a view
            super().__init__(info, data, verbose="error")
        else:
            extras = [{"read": _Shared(read), "rows": rows}]
            super().__init__(info, last_samps=[n_times - 1], raw_extras=extras, verbose="error")
        self._init_kwargs: Any = {}  # MNE would keep `read`, and all that it holds

    def _read_segment_file(
        self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        extras = self._raw_extras[fi]
        block = extras["read"].read(extras["rows"][idx], start, stop)
        data[:] = block if mult is None else mult @ block  # MNE's projections


class _Shared:
    """A reader that copies of a Raw share, and that pickles even if it is a closure."""

    def __init__(self, read: Reader) -> None:
        self.read = read

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Shared":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        from joblib import wrap_non_picklable_objects

        return _Shared, (wrap_non_picklable_objects(self.read, keep_wrapper=False),)


def make_info(
    names: Sequence[str],
    sfreq: float,
    types: Sequence[str],
    positions: np.ndarray,
) -> mne.Info:
    """`positions` are ``(channels, 3)`` in metres, NaN where unknown."""
    info = mne.create_info(list(names), sfreq, list(types), verbose="error")
    placed = np.flatnonzero(np.isfinite(positions).all(axis=1))
    for i in placed:
        info["chs"][i]["loc"][:6] = *positions[i], 0, 0, 0
    if placed.size:
        with info._unlock():  # set_montage is slow; in any frame but "head", MNE moves positions
            points = {names[i]: positions[i] for i in placed.tolist()}
            info["dig"] = mne.channels.make_dig_montage(points, coord_frame="head").dig
    return info


def set_passband(info: mne.Info, low: float, high: float) -> None:
    """State a recording's filters, for which MNE has no public way."""
    with info._unlock():
        info["highpass"], info["lowpass"] = float(low), float(min(high, info["sfreq"] / 2))


def read_unclipped(kind: str, path: Any, verbose: str) -> BaseRaw:
    """Open an ``"NSX"`` or ``"MEF"`` file, with its annotations set aside as ``unclipped``.

    They are on a clock that runs on during pauses, so MNE would drop some, or stumble over them.
    """
    reader = getattr(import_module(f"mne.io.{kind.lower()}.{kind.lower()}"), f"Raw{kind}")

    def set_aside(self: Any, annotations: mne.Annotations | None) -> Any:
        self.unclipped = annotations or []
        return reader.set_annotations(self, None)

    return type(kind, (reader,), {"set_annotations": set_aside})(path, verbose=verbose)


def nsx_packets(raw: BaseRaw) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each packet of a Blackrock file: its time in samples, its samples, and its first byte."""
    extras = raw._raw_extras[0]
    return extras["timestamp"], extras["nb_data_points"], extras["offset_to_data_block"]


def edf_scales(raw: BaseRaw) -> np.ndarray:
    """What MNE's EDF reader multiplies each channel's physical values by."""
    return np.array(raw._raw_extras[0]["units"], float)
