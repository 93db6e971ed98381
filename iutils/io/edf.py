"""EDF and BDF through MNE, with what it does not report: units, rates, filters, gaps, damage."""

import io
import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from iutils.io.files import reading
from iutils.io.names import clean_labels, guess_types, listing
from iutils.io.objects import from_mne
from iutils.io.options import Options
from iutils.io.raw import edf_scales
from iutils.io.source import Event, Source
from iutils.limits import require_memory

_ANNOTATION_LABELS = (b"EDF Annotations", b"BDF Annotations")


class _Header(NamedTuple):
    """The technical fields only: the patient and date fields are never decoded."""

    labels: list[bytes]
    units: list[bytes]
    calibrated: np.ndarray
    filters: list[bytes]
    counts: np.ndarray  # samples of each signal in one data record
    sample_bytes: int
    n_records: int
    record_seconds: float
    discontinuous: bool

    @property
    def size(self) -> int:
        return 256 * (len(self.labels) + 1)

    @property
    def record_bytes(self) -> int:
        return int(self.counts.sum()) * self.sample_bytes


def read_edf(path: Path, options: Options) -> Source:
    """Open an EDF, EDF+ or BDF file at the rate of its contacts."""
    header = _read_header(path)
    notes = _check_length(path, header, options.allow_truncated)
    signals = [i for i, label in enumerate(header.labels) if label not in _ANNOTATION_LABELS]
    if not signals or header.record_seconds <= 0:
        raise ValueError(f"{path.name} holds annotations but no signals. Give the signal file.")
    rates = header.counts / header.record_seconds
    names = dict(
        zip(signals, clean_labels(_decode(header.labels[i]) for i in signals), strict=True)
    )
    types = guess_types(list(names.values()))
    contacts = [i for i in signals if names[i] not in types] or signals
    sfreq = _choose_rate(path, [rates[i] for i in contacts], options.sfreq)

    # MNE would resample everything to the fastest channel, block by block.
    others = [i for i in signals if rates[i] != sfreq]
    excluded = {header.labels[i] for i in others}
    source = _open(path, header, [i for i in signals if header.labels[i] not in excluded])
    source.notes += notes
    if others:
        source.notes.append(
            f"Dropped, as their rate is not {sfreq:g} Hz: "
            f"{listing(f'{names[i]} ({rates[i]:g} Hz)' for i in others)}. "
            "The read option sfreq chooses among the rates of contacts."
        )
    for i in others:
        wanted = types.get(names[i]) == "stim" or names[i] == options.event_channel
        if wanted and header.labels.count(header.labels[i]) == 1:
            source.triggers[names[i]] = _open(path, header, [i])
    _read_annotations(path, header, source)
    return source


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        fixed, n = file.read(256), 0
        try:
            n = int(fixed[252:256].strip(b"\0"))
            block = file.read(256 * max(n, 0))

            def column(offset: int, width: int) -> list[bytes]:
                starts = offset * n + width * np.arange(n)
                return [block[start : start + width].strip() for start in starts]

            if n < 1 or len(block) < 256 * n:
                raise ValueError
            return _Header(
                labels=column(0, 16),
                units=column(96, 8),
                calibrated=_is_range(column(104, 8), column(112, 8))
                & _is_range(column(120, 8), column(128, 8)),
                filters=column(136, 80),
                counts=np.array([int(count.strip(b"\0")) for count in column(216, 8)]),
                sample_bytes=3 if fixed[0] == 0xFF else 2,
                n_records=int(fixed[236:244].strip(b"\0")),
                record_seconds=float(fixed[244:252].strip(b"\0")),
                discontinuous=fixed[192:197] in (b"EDF+D", b"BDF+D"),
            )
        except ValueError:
            begun = fixed.startswith((b"0       ", b"\xffBIOSEMI"))
            short = len(fixed) < 256 or (n > 0 and len(block) < 256 * n)
            cause = "is truncated inside its header" if begun and short else "has no EDF header"
            raise ValueError(f"{path.name} {cause}. Copy or export it again.") from None


def _is_range(lows: list[bytes], highs: list[bytes]) -> np.ndarray:
    def number(field: bytes) -> float:
        try:
            return float(field.partition(b"\0")[0].replace(b",", b"."))
        except ValueError:
            return np.nan

    spans = np.array([number(b) - number(a) for a, b in zip(lows, highs, strict=True)])
    return np.isfinite(spans) & (spans != 0)


def _check_length(path: Path, header: _Header, allow_truncated: bool) -> list[str]:
    if (header.sample_bytes == 3) != (path.suffix.lower() == ".bdf"):
        kind = "bdf" if header.sample_bytes == 3 else "edf"
        raise ValueError(f"{path.name} holds {kind.upper()} data. Rename it to end in .{kind}.")
    stored = (path.stat().st_size - header.size) // max(header.record_bytes, 1)
    if stored < 1:
        raise ValueError(f"{path.name} is truncated: it has a header but no samples.")
    if stored > header.n_records > 0:
        return [f"{path.name} announces {header.n_records} records; all {stored} in it are read."]
    if stored >= header.n_records:  # -1 means that the recorder never wrote the length
        return []
    message = (
        f"{path.name} is truncated: it holds {stored * header.record_seconds:g} s of the "
        f"{header.n_records * header.record_seconds:g} s that its header announces."
    )
    if not allow_truncated:
        raise ValueError(f"{message} Copy it again, or set the read option allow_truncated.")
    return [message]


def _choose_rate(path: Path, rates: list[float], wanted: float | None) -> float:
    if wanted is None:
        return Counter(rates).most_common(1)[0][0]
    nearest = min(rates, key=lambda rate: abs(rate - wanted))
    if abs(nearest - wanted) > 1e-3 * wanted:
        present = listing(f"{rate:g}" for rate in sorted(set(rates)))
        raise ValueError(f"sfreq is {wanted:g}, but the contacts of {path.name} have {present} Hz.")
    return nearest


def _open(path: Path, header: _Header, signals: list[int]) -> Source:
    read = mne.io.read_raw_bdf if header.sample_bytes == 3 else mne.io.read_raw_edf
    kept = {header.labels[i] for i in signals} | set(_ANNOTATION_LABELS)
    # MNE cuts the fraction off a trigger's values, which makes a stored 2.9999 a 2. BioSemi's
    # Status is the one channel whose bits must not be scaled.
    status = any(header.labels[i] == b"Status" and header.units[i] == b"Boolean" for i in signals)
    settings: dict[str, Any] = {
        "exclude": [label.decode("latin-1") for label in header.labels if label not in kept],
        "stim_channel": "Status" if status else None,
        "encoding": "latin-1",  # which refuses no byte
        "verbose": "error",
    }
    try:
        raw = read(path, **settings)
    except Exception:
        require_memory(6.0 * path.stat().st_size, f"Mending the header of {path.name}", "its size")
        with reading(path.name):
            raw = read(_with_plain_header(path, header), preload=True, **settings)
    source = from_mne(raw, path.name)
    source.labels = [_decode(header.labels[i]) for i in signals]
    source.units = [_decode(header.units[i]) for i in signals]
    source.scales = edf_scales(raw)
    source.passbands = np.array([_passband(_decode(header.filters[i])) for i in signals])
    source.mark_uncalibrated(np.flatnonzero(~header.calibrated[signals]))
    return source


def _with_plain_header(path: Path, header: _Header) -> io.BytesIO:
    """A copy in memory, without the fields that MNE may stumble over and we do not take from it."""
    content, n = io.BytesIO(path.read_bytes()), len(header.labels)
    fields = {8: b"X X X X".ljust(80) + b"Startdate X X X X".ljust(80) + b"01.01.0000.00.00"}
    fields |= {184: b"%-8d" % header.size, 256 + 136 * n: b" " * 80 * n}
    for i in np.flatnonzero(~header.calibrated):
        for offset, value in zip((104, 112, 120, 128), (-1, 1, -32768, 32767), strict=True):
            fields[256 + offset * n + 8 * int(i)] = b"%-8d" % value
    for offset, text in fields.items():
        content.getbuffer()[offset : offset + len(text)] = text
    return content


def _passband(filters: str) -> list[float]:
    """``HP:0.5Hz LP:1kHz`` gives 0.5 and 1000. A high-pass may be given as a time constant."""
    edges = []
    for kind in ("HPF?|LFF", "LPF?|HFF"):
        match = re.search(rf"(?:{kind}) *[:=]? *(\d*[.,]?\d+) *(k|s)?", filters, re.IGNORECASE)
        value = float(match[1].replace(",", ".")) if match else np.nan
        unit = (match[2] or "").lower() if match and value else ""
        edges.append(1 / (2 * np.pi * value) if unit == "s" else value * (1000 if unit else 1))
    return edges


def _read_annotations(path: Path, header: _Header, source: Source) -> None:
    """Take the annotations, and find the pauses from the time of each record.

    MNE joins the records end to end but leaves annotations on the clock, so every event after
    a pause would be late by the length of that pause, or lost.
    """
    edges = np.r_[0, np.cumsum(header.counts)] * header.sample_bytes
    columns = [i for i, label in enumerate(header.labels) if label in _ANNOTATION_LABELS]
    n_records = round(source.n_times / source.sfreq / header.record_seconds)
    starts, found = np.full(n_records, np.nan), []
    with path.open("rb") as file:
        for record in range(n_records if columns else 0):
            text = b""
            for i in columns:
                file.seek(header.size + record * header.record_bytes + edges[i])
                text += file.read(edges[i + 1] - edges[i])
            # Nihon Kohden leaves out the zero byte that ends the record's own time.
            text = re.sub(rb"(?<=\x14\x14)(?=[+-][\d.\x15]+\x14[^\0])", b"\0", text)
            lists = re.findall(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\0?", text)
            if lists and lists[0][2][:1] in (b"\x14", b""):
                starts[record] = float(lists[0][0])
            for onset, duration, labels in lists:
                for label in filter(None, labels.split(b"\x14")):
                    found.append((record, float(onset), float(duration or 0), _decode(label)))
    if header.discontinuous and np.isnan(starts).any():
        raise ValueError(f"{path.name} is EDF+D without record times. Export it again.")
    source.joins = []
    source.set_pieces(np.full(n_records, source.n_times // n_records), starts)
    if not header.discontinuous and len(source.joins) > n_records / 2:  # never filled in
        source.joins, source.gaps = [], []
    # After a reset of the clock, only its own record tells when an annotation was.
    source.events_on_clock = min(source.gaps, default=0) >= 0
    zeros = starts - header.record_seconds * np.arange(n_records)
    source.events = []
    for record, onset, duration, text_label in found:
        label, _, channel = text_label.partition("@@")  # how MNE writes one channel's annotation
        own = (source.labels.index(channel),) if channel in source.labels else ()
        onset -= np.nan_to_num(zeros[0 if source.events_on_clock else record])
        label = (label if own else text_label).removeprefix("Comment/")
        source.events.append(Event(onset, duration, label, None, own))


def _decode(text: bytes) -> str:
    try:
        return text.decode("utf-8").strip("\0 ")
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace").strip("\0 ")
