"""What a sweep row's result depends on. A row is skipped only while all of it is unchanged."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import iutils

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "mne")
# Reading a cohort's signals through would delay every restart by minutes. Larger files count as
# changed whenever the file system says that they were touched.
_READ_UP_TO_BYTES = 64 * 2**20


def digest(value: Any) -> str:
    """A checksum of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def software() -> dict[str, str]:
    """Versions, and a checksum of our source: in a checkout it changes while the number stays."""
    root = Path(iutils.__file__).parents[1]
    files = [path for name in ("iutils", "data_synthetic") for path in (root / name).rglob("*.py")]
    source = {path.relative_to(root).as_posix(): path.read_text("utf-8") for path in files}
    ours = f"{iutils.__version__}+{digest(source)[:12]}"
    return {"ieeg-notebooks": ours, **{name: version(name) for name in _LIBRARIES}}


class Inputs:
    """The state of input files, each looked at once. Nothing under ``out`` counts as an input."""

    def __init__(self, out: Path) -> None:
        self._out = out
        self._states: dict[Path, Any] = {}
        self._by_input: dict[tuple[str, tuple[str, ...]], str] = {}

    def state(self, path: str, subjects: tuple[str, ...]) -> str:
        """A checksum of ``path`` and of every file that may be read along with it."""
        if (path, subjects) not in self._by_input:
            files = set(self._related(Path(path), subjects))
            self._by_input[path, subjects] = digest({str(f): self._file(f) for f in files})
        return self._by_input[path, subjects]

    def _file(self, path: Path) -> Any:
        if path not in self._states:
            try:
                about = path.stat()
                if about.st_size > _READ_UP_TO_BYTES or not path.is_file():
                    self._states[path] = [about.st_size, about.st_mtime_ns, about.st_ctime_ns]
                else:
                    self._states[path] = hashlib.sha256(path.read_bytes()).hexdigest()
            except OSError:  # the notebook will say why, if it needs the file
                self._states[path] = None
        return self._states[path]

    def _related(self, path: Path, subjects: tuple[str, ...]) -> Iterator[Path]:
        folders = (path, *path.parents[:4])
        subject_folder = next(
            (f for f in folders if f.name.startswith("sub-") and f.is_dir()), None
        )
        if subject_folder is not None:
            yield from self._bids(subject_folder.parent, [subject_folder])
        elif path.is_dir() and (everyone := sorted(path.glob("sub-*/"))):
            named = [path / f"sub-{subject.removeprefix('sub-')}" for subject in subjects]
            yield from self._bids(path, named if named and {*named} <= {*everyone} else everyone)
        elif path.is_dir():
            yield from self._tree(path)
        if not path.is_dir():
            yield path
            yield from _companions(path)

    def _bids(self, root: Path, subject_folders: list[Path]) -> Iterator[Path]:
        # Sidecars at the top are inherited. Other subjects are left out, so a cohort can grow.
        for suffix in ("ieeg", "channels", "events", "electrodes", "coordsystem"):
            yield from root.glob(f"*{suffix}.*")
        for folder in subject_folders:
            yield from self._tree(folder)

    def _tree(self, folder: Path) -> Iterator[Path]:
        for parent, folders, files in os.walk(folder, followlinks=True):
            folders[:] = [f for f in folders if f[0] != "." and Path(parent, f) != self._out]
            yield from (Path(parent, name) for name in files if name[0] != ".")


def _companions(path: Path) -> Iterator[Path]:
    """Files beside ``path`` that a reader may open: samples, markers, split parts, sidecars."""
    stem = path.name.casefold().partition(".")[0].removesuffix("_ieeg")
    suffix = path.suffix.lower()
    for sibling in path.parent.iterdir():
        name = sibling.name.casefold()
        ours = re.match(rf"{re.escape(stem)}[._-]", name) or name.endswith("coordsystem.json")
        if (ours or (suffix == ".set" and name.endswith(".fdt"))) and not sibling.is_dir():
            yield sibling
    if suffix == ".vhdr" and path.is_file():
        for file in re.findall(rb"(?im)^(?:Data|Marker)File=(.+?)\s*$", path.read_bytes()):
            yield path.parent / file.decode(errors="replace")
            yield path.parent / file.decode("cp1252", errors="replace")


def of_row(code: str, values: Mapping[str, Any], paths: list[str], inputs: Inputs) -> str:
    """One checksum for the code, a row's values, and the parameters in ``paths`` as files."""
    subject = values.get("subject") or ()
    subjects = (subject,) if isinstance(subject, str) else tuple(subject)
    given = [values[name] for name in paths if values.get(name) is not None]
    files = [file for value in given for file in (value if isinstance(value, list) else [value])]
    return digest([code, repr(sorted(values.items())), [inputs.state(f, subjects) for f in files]])
