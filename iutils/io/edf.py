"""EDF and BDF through MNE, with what MNE does not report: units, rates, gaps and truncation."""

import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from iutils.io.names import clean_labels, guess_types, listing
from iutils.io.objects import from_mne
from iutils.io.options import Options
from iutils.io.raw import edf_scales
from iutils.io.source import Event, Source, reading

_ANNOTATION_LABELS = (b"EDF Annotations", b"BDF Annotations")


class _Header(NamedTuple):
    """The technical fields only: the patient and date fields are never decoded."""

    labels: list[bytes]
    units: list[bytes]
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
    source.notes = notes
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
    if header.discontinuous:
        _read_gaps(path, header, source)
    return source


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        fixed = file.read(256)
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
                counts=np.array([int(count.strip(b"\0")) for count in column(216, 8)]),
                sample_bytes=3 if fixed[0] == 0xFF else 2,
                n_records=int(fixed[236:244].strip(b"\0")),
                record_seconds=float(fixed[244:252].strip(b"\0")),
                discontinuous=fixed[192:197] in (b"EDF+D", b"BDF+D"),
            )
        except ValueError:
            raise ValueError(
                f"{path.name} has no complete EDF header: it is truncated, or in another format. "
                "Copy or export it again."
            ) from None


def _check_length(path: Path, header: _Header, allow_truncated: bool) -> list[str]:
    if (header.sample_bytes == 3) != (path.suffix.lower() == ".bdf"):
        kind = "bdf" if header.sample_bytes == 3 else "edf"
        raise ValueError(f"{path.name} holds {kind.upper()} data. Rename it to end in .{kind}.")
    stored = (path.stat().st_size - header.size) // max(header.record_bytes, 1)
    if stored < 1:
        raise ValueError(f"{path.name} is truncated: it has a header but no samples.")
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
    exclude = [label.decode("latin-1") for label in header.labels if label not in kept]
    with reading(path.name):
        # Latin-1 keeps every byte, so that the text can be decoded properly below.
        raw: Any = read(path, exclude=exclude, encoding="latin-1", verbose="error")
    source = from_mne(raw, path.name)
    source.labels = [_decode(header.labels[i]) for i in signals]
    source.units = [_decode(header.units[i]) for i in signals]
    source.scales = edf_scales(raw)
    source.events = [e._replace(label=_decode(e.label.encode("latin-1"))) for e in source.events]
    return source


def _read_gaps(path: Path, header: _Header, source: Source) -> None:
    """Find the pauses of an EDF+D file, and move its annotations on to the stored samples.

    MNE joins the records end to end but leaves annotations on the clock, so every event after
    a pause would be late by the length of that pause.
    """
    edges = np.r_[0, np.cumsum(header.counts)] * header.sample_bytes
    columns = [i for i, label in enumerate(header.labels) if label in _ANNOTATION_LABELS]
    n_records = round(source.n_times / source.sfreq / header.record_seconds)
    starts, events = [], []
    with path.open("rb") as file:
        for record in range(n_records):
            text = b""
            for i in columns:
                file.seek(header.size + record * header.record_bytes + edges[i])
                text += file.read(edges[i + 1] - edges[i])
            lists = re.findall(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\0?", text)
            if not lists:
                raise ValueError(f"{path.name} is EDF+D without record times. Export it again.")
            starts.append(float(lists[0][0]))
            for onset, duration, labels in lists:
                for label in filter(None, labels.split(b"\x14")):
                    events.append(Event(float(onset), float(duration or 0), _decode(label)))
    pauses = np.diff(starts) - header.record_seconds
    # Record times are written with few digits; less than a sample is not a pause.
    breaks = np.flatnonzero(abs(pauses) > max(1 / source.sfreq, 1e-3))
    source.joins = list((breaks + 1) * header.record_seconds)
    source.gaps = list(pauses[breaks])
    source.events = close_gaps([e._replace(onset=e.onset - starts[0]) for e in events], source)


def close_gaps(events: list[Event], source: Source) -> list[Event]:
    """From clock time to stored time. Events during a pause have no samples, and are counted."""
    gaps = np.array(source.gaps)
    resumes = np.array(source.joins[: len(gaps)]) + np.cumsum(gaps)

    def skipped(time: float) -> float:
        return float(np.clip(time - (resumes - gaps), 0, abs(gaps)) @ np.sign(gaps))

    kept = []
    for event in events:
        onset, duration, label = event[:3]
        start, stop = onset - skipped(onset), onset + duration - skipped(onset + duration)
        paused = np.any((onset >= resumes - gaps) & (onset < resumes - 1e-9))
        if not paused or (label.upper().startswith("BAD_") and stop > start):
            kept.append(event._replace(onset=start, duration=stop - start))
    if len(kept) < len(events):
        source.notes.append(f"Events left out: {len(events) - len(kept)} during a pause.")
    return kept


def _decode(text: bytes) -> str:
    try:
        return text.decode("utf-8").strip("\0 ")
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace").strip("\0 ")
