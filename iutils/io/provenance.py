"""What travels with a recording in ``raw.info["temp"]``: notes, inputs and the contact table."""

import hashlib
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

from mne.io import BaseRaw


def side(raw: BaseRaw) -> dict[str, Any]:
    """The recording's side information, created on first use."""
    if not isinstance(raw.info.get("temp"), dict):
        raw.info["temp"] = {}
    return raw.info["temp"]


def peek(raw: BaseRaw, key: str, default: Any = None) -> Any:
    """One entry, without touching `raw`, whose owner may use ``temp`` for anything."""
    temp = raw.info.get("temp")
    return temp.get(key, default) if isinstance(temp, dict) else default


def notes(raw: BaseRaw) -> list[str]:
    """What was renamed, dropped, rescaled or found suspect in `raw`, as sentences.

    >>> import mne, numpy as np
    >>> from iutils import io
    >>> volts = np.random.default_rng(0).normal(0, 5e-5, (2, 5000))
    >>> info = mne.create_info(["POL A1-Ref", "A2"], 500, "seeg")
    >>> notes(io.read_recording(mne.io.RawArray(volts, info, verbose=False)))[0]
    'Renamed 1 channels: POL A1-Ref → A1.'
    """
    return list(peek(raw, "notes", []))


def add_note(raw: BaseRaw, text: str) -> None:
    """Add a sentence to the notes of `raw`, in place, unless it is there already."""
    if text not in notes(raw):
        side(raw)["notes"] = [*notes(raw), text]


def inputs(raw: BaseRaw) -> list[dict[str, str]]:
    """The files that `raw` was read from.

    Returns
    -------
    list of dict
        ``{"name": ..., "sha256": ...}`` for each file; names have no folder. Empty for
        generated data. A recording that is a folder has one sum over its files.

    Examples
    --------
    >>> inputs(io.read_recording("patient.edf"))  # doctest: +SKIP
    [{'name': 'patient.edf', 'sha256': '9f86d0...'}]
    """
    return checksums(peek(raw, "inputs", []))


def checksums(files: Iterable[str]) -> list[dict[str, str]]:
    paths = map(Path, dict.fromkeys(files))
    return [
        {"name": path.name, "sha256": _checksum(path, path.stat().st_size, path.stat().st_mtime_ns)}
        for path in paths
    ]


def add_input(raw: BaseRaw, path: Path) -> None:
    known = side(raw).get("inputs", [])
    side(raw)["inputs"] = list(dict.fromkeys([*known, str(path.absolute())]))


@lru_cache(maxsize=1024)
def _checksum(path: Path, size: int, modified: int) -> str:
    """Size and time are only cache keys: a changed file is read again."""
    if path.is_dir():
        parts = [(p, p.stat()) for p in sorted(path.rglob("*")) if p.is_file()]
        sums = [_checksum(p, stat.st_size, stat.st_mtime_ns) for p, stat in parts]
        return hashlib.sha256("".join(sums).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
