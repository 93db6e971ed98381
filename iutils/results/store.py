"""Write results so that a folder with a ``results.json`` is always whole."""

import json
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

FORMAT = 1


def tsv(table: pd.DataFrame) -> bytes:
    """A table as UTF-8 TSV. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and re.match(r"'*\s*[=+\-@]", cell) else cell

    guarded = table.astype(object).map(as_text).rename(columns=as_text)
    return guarded.to_csv(sep="\t", index=False, na_rep="n/a", lineterminator="\n").encode()


def save(folder: Path, results: Mapping[str, Any], files: Mapping[str, bytes]) -> None:
    """Write `files` (by relative path) and ``results.json``, replacing an earlier run's.

    Everything is written aside first, and then renamed into place with ``results.json`` last.
    Files that no run wrote are left alone.
    """
    listing = {**results, "files": sorted(files)}
    text = json.dumps(_plain(listing), indent=1, ensure_ascii=False, allow_nan=False, default=str)
    contents = {**files, "results.json": (text + "\n").encode()}
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as aside:
        staged = {name: Path(aside, str(number)) for number, name in enumerate(contents)}
        for name, path in staged.items():
            path.write_bytes(contents[name])
            (folder / name).parent.mkdir(exist_ok=True)
        for name in ["results.json", *_earlier_files(folder)]:
            (folder / name).unlink(missing_ok=True)
        for name, path in staged.items():
            path.replace(folder / name)


def _plain(value: Any) -> Any:
    """NumPy's values as Python's, and None for a number that JSON cannot hold."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _earlier_files(folder: Path) -> list[str]:
    try:
        names = json.loads((folder / "results.json").read_bytes())["files"]
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [name for name in names if re.fullmatch(r"(figures|tables)/[\w-]+\.\w+", name)]
