"""The formats of clinical and research amplifiers, with their readers' defaults checked."""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import mne
import numpy as np

from iutils.io.files import Reopened, beside, need, reading
from iutils.io.names import listing
from iutils.io.objects import from_mne, open_with
from iutils.io.options import Options
from iutils.io.raw import Reader, nsx_packets, read_unclipped
from iutils.io.source import Event, Source, require_size

_NCS_HEADER = 16384


def _opened(read: Callable[..., mne.io.BaseRaw], path: Path) -> tuple[mne.io.BaseRaw, Source]:
    """Channel types are left open: these readers guess them, and take a shaft Z or INA for misc."""
    raw, notes = open_with(read, path, path.name)
    source = from_mne(raw, path.name)
    source.notes += notes
    return raw, source


def _end_to_end(
    sizes: np.ndarray, read: Callable[[int, np.ndarray, int, int], np.ndarray]
) -> Reader:
    """One reader for pieces that are read as ``read(piece, picks, start, stop)``."""
    ends = np.cumsum(sizes)

    def joined(picks: np.ndarray, start: int, stop: int) -> np.ndarray:
        parts = []
        for i in np.flatnonzero((ends > start) & (ends - sizes < stop) & (sizes > 0)):
            first = ends[i] - sizes[i]
            parts.append(read(int(i), picks, max(start - first, 0), min(stop - first, sizes[i])))
        return np.concatenate(parts, axis=1)

    return joined


def is_nihon_kohden(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"EEG-", b"QI-4", b"DAE-")


def read_nihon_kohden(path: Path, options: Options) -> Source:
    _, source = _opened(mne.io.read_raw_nihon, path)
    require_size(source, path, 2)
    if path.stat().st_size < 2 * (len(source.labels) + 1) * source.n_times:
        raise ValueError(f"{path.name} is truncated. Copy it again.")
    source.joins = [time + 0.5 / source.sfreq for time in source.joins]  # MNE's are half early
    source.files += [p for end in (".21E", ".LOG") if (p := path.with_suffix(end)).exists()]
    if not path.with_suffix(".21E").exists():
        raise ValueError(f"{path.name} needs {path.stem}.21E beside it, with its channels' names.")
    return source


def read_persyst(path: Path, options: Options) -> Source:
    raw, source = _opened(mne.io.read_raw_persyst, path)
    source.files += map(Path, filter(None, raw.filenames))
    section = path.read_text("latin-1").partition("[SampleTimes]")[2].partition("[")[0]
    if stamps := re.findall(r"(?m)^(\d+)=([\d.]+)", section):
        firsts, times = np.array(stamps, float).T
        source.set_pieces(np.diff(np.r_[firsts, source.n_times]), times)
    return source


def read_blackrock(path: Path, options: Options) -> Source:
    """MNE lays the packets on their clock, so that after a reset one overwrites another."""
    raw, source = _opened(partial(read_unclipped, "NSX"), path)
    times, sizes, offsets = nsx_packets(raw)
    gains = np.array([channel["cal"] * channel["range"] for channel in raw.info["chs"]])
    n, where = len(gains), path.absolute()
    if offsets[-1] + 2 * n * sizes[-1] > path.stat().st_size:
        raise ValueError(f"{path.name} is truncated. Copy it again.")

    def read(packet: int, picks: np.ndarray, start: int, stop: int) -> np.ndarray:
        block = np.fromfile(
            where, "<i2", n * (stop - start), offset=offsets[packet] + 2 * n * start
        )
        return block.reshape(-1, n).T[picks] * gains[picks, None]

    source.read, source.n_times = _end_to_end(sizes, read), int(sizes.sum())
    source.set_pieces(sizes, times / source.sfreq)
    require_size(source, path, 2)
    if events := beside(path, f"{path.stem}.nev"):
        source.notes.append(f"The events in {events.name} are not read: give them as a table.")
    return source


def read_mef(path: Path, options: Options) -> Source:
    """MNE looks for pauses among the samples' numbers, where there are none."""
    pymef = need("pymef.mef_session", path.name)
    if not any(path.glob("*.timd/*.segd/*.tdat")):
        raise ValueError(f"{path.name} holds no samples (*.timd/*.segd/*.tdat). Copy it again.")
    raw, source = _opened(partial(read_unclipped, "MEF"), path)
    where = path.absolute()
    opened = Reopened(lambda: mne.io.read_raw_mef(where, verbose="error"))
    source.read = lambda picks, start, stop: opened.handle.get_data(picks, start, stop)
    with reading(path.name):
        session = pymef.MefSession(str(path), "")
        _, sizes, _, microseconds = session.get_channel_toc(raw.ch_names[0])
        for i, name in enumerate(raw.ch_names):
            facts = session.session_md["time_series_channels"][name]["section_2"]
            edges = [facts[f"{edge}_frequency_filter_setting"][0] for edge in ("low", "high")]
            source.passbands[i] = edges
        session.close()
    source.set_pieces(sizes, (microseconds - microseconds[0]) / 1e6)
    source.events_on_clock = True
    for mark in raw.unclipped:
        label = mark["description"].removeprefix("Note: ")
        own = tuple(map(raw.ch_names.index, mark.get("ch_names", ())))
        source.events.append(Event(mark["onset"], mark["duration"], label, None, own))
    return source


def ncs_files(folder: Path) -> list[Path]:
    return sorted(file for file in folder.iterdir() if file.suffix.lower() == ".ncs")


def read_neuralynx(path: Path, options: Options) -> Source:
    """Every channel of one rate in a folder, through Neo as in MNE.

    MNE's own reader refuses a folder with two rates, leaves the events, and loads the whole of a
    recording for each part that is asked for.
    """
    folder = (path if path.is_dir() else path.parent).absolute()
    rawio = need("neo.rawio", folder.name)
    rates = {}
    for file in ncs_files(folder):
        with file.open("rb") as opened:
            stated = re.search(rb"-SamplingFrequency\s+([\d.]+)", opened.read(_NCS_HEADER))
            if stated and opened.read(1):  # unused inputs leave a header without samples
                rates[file.name] = float(stated[1])
    if not rates:
        raise ValueError(f"The .ncs files in {folder.name} hold headers, but no samples.")
    rate = options.sfreq or rates.get(path.name) or Counter(rates.values()).most_common(1)[0][0]
    kept = [name for name in rates if abs(rates[name] - rate) <= 1e-3 * rate]
    if not kept:
        present = listing(f"{rate:g}" for rate in sorted(set(rates.values())))
        raise ValueError(f"sfreq is {rate:g}, but the channels in {folder.name} have {present} Hz.")
    files = [*kept, *(p.name for p in folder.glob("*.nev") if p.stat().st_size > _NCS_HEADER)]

    def parse() -> object:
        reader = rawio.NeuralynxRawIO(
            dirname=str(folder), include_filenames=files, gap_tolerance_ms=1000 / rate
        )
        reader.parse_header()
        return reader

    neo = Reopened(parse)
    with reading(folder.name):
        channels, pieces = neo.handle.header["signal_channels"], range(neo.handle.segment_count(0))
        sizes = np.array([neo.handle.get_signal_size(0, i, 0) for i in pieces])
        starts = np.array([neo.handle.get_signal_t_start(0, i, 0) for i in pieces])
    # Neo groups the channels by their settings.
    streams = [channels["stream_id"] == key for key in neo.handle.header["signal_streams"]["id"]]
    order, gains = (
        np.argsort(np.concatenate([np.flatnonzero(s) for s in streams])),
        channels["gain"],
    )

    def read(piece: int, picks: np.ndarray, start: int, stop: int) -> np.ndarray:
        get = neo.handle.get_analogsignal_chunk
        block = np.hstack([get(0, piece, start, stop, i) for i in range(len(streams))])
        return block.T[order[picks]] * gains[picks, None] * 1e-6

    labels, sfreq = list(map(str, channels["name"])), float(channels["sampling_rate"][0])
    source = Source(folder.name, labels, sfreq, int(sizes.sum()), _end_to_end(sizes, read), "V")
    source.set_pieces(sizes, starts)
    source.files += [folder / name for name in files if path.is_file()]
    for header in neo.handle.file_headers.values():
        for name in set(header.get("channel_names", ())) & set(labels):
            for edge, cut in enumerate(("Low", "High")):
                if str(header.get(f"DSP{cut}CutFilterEnabled")) == "True":
                    source.passbands[labels.index(name), edge] = header[f"Dsp{cut}CutFrequency"]
    source.events_on_clock = True
    for i, name in enumerate(neo.handle.header["event_channels"]["name"]):
        ticks, _, texts = neo.handle.get_event_timestamps(0, 0, i, -1e9, 1e9)
        code = re.search(r"ttl=(\d+)", name)
        for time, text in zip(
            neo.handle.rescale_event_timestamp(ticks, "float64"), texts, strict=True
        ):
            label = code[1] if code and text.startswith("TTL") else str(text)
            if label not in ("0", "Starting Recording", "Stopping Recording"):
                source.events.append(Event(time - starts[0], 0.0, label))
    if others := [f"{name} ({own:g} Hz)" for name, own in rates.items() if name not in kept]:
        source.notes.append(
            f"Dropped, as their rate is not {rate:g} Hz: {listing(others)}. The read option sfreq "
            "chooses among the rates."
        )
    return source
