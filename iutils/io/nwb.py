"""Neurodata Without Borders, through pynwb: one electrical series, its electrodes and trials."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from iutils.io.electrodes import NAME_COLUMNS, parse_electrodes
from iutils.io.files import Reopened, need, reading
from iutils.io.names import clean_labels, listing
from iutils.io.options import Options
from iutils.io.source import Event, Source
from iutils.io.tables import as_table, find_column


def read_nwb(path: Path, options: Options) -> Source:
    pynwb = need("pynwb", path.name)
    with warnings.catch_warnings(action="ignore"):  # about the versions of schemas
        with reading(path.name):
            file = pynwb.NWBHDF5IO(path, "r")
        with file:
            with reading(path.name):
                nwb = file.read()
            kind = pynwb.ecephys.ElectricalSeries
            found = [item for item in nwb.objects.values() if type(item) is kind]
            return _read_series(path, nwb, _choose(path, found, options.variable), options)


def _choose(path: Path, found: list[Any], wanted: Any) -> Any:
    by_place = {item.data.parent.name.lstrip("/"): item for item in found}
    chosen = [item for place, item in by_place.items() if wanted in (None, place, item.name)]
    if not found:
        raise ValueError(f"{path.name} holds no ElectricalSeries, and so no recording.")
    if len(chosen) != 1:
        raise ValueError(
            f"{path.name} holds the series {listing(sorted(by_place))}. Name one with the read "
            "option variable."
        )
    return chosen[0]


def _read_series(path: Path, nwb: Any, series: Any, options: Options) -> Source:
    import h5py

    frame = series.electrodes.table.to_dataframe().iloc[series.electrodes.data[:]]
    table = as_table(frame.assign(group=frame.pop("group_name")), path.name)
    if series.data.shape[1:] not in ((len(table),), () if len(table) == 1 else None):
        raise ValueError(
            f"{path.name}: {series.name} has the shape {series.data.shape}, which is not samples "
            f"by its {len(table)} electrodes. Export it again."
        )
    column = find_column(table, [*NAME_COLUMNS, "electrode_name"])
    table["name"] = table[column] if column else list(map(str, frame.index))
    own = series.channel_conversion
    gains = series.conversion * np.array(np.ones(len(table)) if own is None else own[:], float)
    offset, place, where = series.offset or 0.0, series.data.name, str(path.absolute())
    stored = Reopened(lambda: h5py.File(where, "r")[place])

    def read(picks: np.ndarray, start: int, stop: int) -> np.ndarray:
        block = stored.handle[start:stop].reshape(stop - start, -1)
        return block.T[picks] * gains[picks, None] + offset

    times = None if series.timestamps is None else np.array(series.timestamps[:], float)
    sfreq, start = series.rate, series.starting_time
    if times is not None:
        steps = np.diff(times)
        sfreq, start = 1 / steps[abs(steps / np.median(steps) - 1) < 0.5].mean(), times[0]
    source = Source(path.name, list(table["name"]), float(sfreq), len(series.data), read, "V")
    if times is not None:
        source.set_times(times)
    source.mark_uncalibrated(np.flatnonzero(~(abs(gains) > 0)))
    found = parse_electrodes(table, clean_labels(source.labels), options, [])
    source.electrodes = found
    source.notes.append(
        f"Read the series {series.name}, which starts {start:g} s into the session."
    )

    # Times in NWB count from the start of the session.
    source.events_on_clock = True
    if nwb.invalid_times is not None:
        spans = zip(
            nwb.invalid_times["start_time"][:], nwb.invalid_times["stop_time"][:], strict=True
        )
        source.events = [Event(a - start, b - a, "BAD_invalid") for a, b in spans]
    if nwb.trials is not None:
        trials = nwb.trials.to_dataframe()
        trials["duration"] = trials.pop("stop_time") - trials["start_time"]
        trials[[str(name) for name in trials if str(name).endswith("_time")]] -= start
        source.event_table = as_table(trials, f"the trials of {path.name}")
    if others := sorted(set(nwb.intervals or ()) - {"trials", "invalid_times"}):
        source.notes.append(f"Intervals that are not read: {listing(others)}.")
    return source
