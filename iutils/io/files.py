"""Opening files, and saying truly why one cannot be opened."""

import codecs
import importlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]

# How SciPy, NumPy and HDF5 say that a file ends too soon.
_CUT_SHORT = re.compile(r"could not read bytes|truncated|greater than file size|\bEOF\b", re.I)
_LFS, _ANNEX = _POINTERS = b"version https://git-lfs", b"/annex/objects/"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Nearly any bytes decode as Windows-1252. A run of accented letters betrays another code page,
# and a valid two-byte character a file that is partly UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{3}|[\xc2\xc3][\x80-\xbf]")


def require_file(path: PathLike) -> Path:
    """Return the path of a file that exists and has content of its own."""
    path = Path(path).expanduser()
    if path.is_symlink() and not path.exists():
        raise ValueError(
            f"{path.name} is a link to a file that is not there. In a DataLad or git-annex "
            "data set, fetch it with `datalad get`."
        )
    if not path.is_file():
        cause = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise ValueError(f"{path} {cause}. Check the path.")
    try:
        with path.open("rb") as file:
            start = file.read(64)
    except OSError as error:
        raise ValueError(f"{path.name} cannot be opened: {error.strerror}.") from None
    if not start:
        raise ValueError(f"{path.name} is empty. Copy or export it again.")
    if start.startswith(_LFS):
        raise ValueError(f"{path.name} is a Git LFS pointer, not the data. Run `git lfs pull`.")
    if start.startswith(_ANNEX):
        raise ValueError(f"{path.name} is a git-annex pointer, not the data. Run `datalad get`.")
    return path


def read_text(path: PathLike) -> str:
    """Read a text file in UTF-8, UTF-16, UTF-32 or Windows-1252.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    str
        The text without a byte-order mark, with every line ending as ``"\\n"``.
    """
    path = require_file(path)
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path.name} is a workbook or an archive. Save it as .xlsx, CSV or TSV.")
    encodings = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not encodings and content.count(0) > len(content) / 4:
        encodings = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding).rstrip("\0\x1a")
        except UnicodeDecodeError:
            continue
        if "\0" not in text and not (encoding == "cp1252" and _NOT_WESTERN.search(content)):
            return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", ""))
    raise ValueError(
        f"{path.name} is not text in UTF-8, UTF-16 or Windows-1252, or mixes them. "
        "Save it as UTF-8."
    )


def need(package: str, name: str) -> Any:
    """Import the optional package that the file `name` is read with."""
    try:
        return importlib.import_module(package)
    except ImportError:
        package = package.partition(".")[0]
        raise ValueError(
            f"Reading {name} needs the package {package}. Run: python -m pip install {package}"
        ) from None


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn whatever a library raises into a message that names the file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        text = str(error)
        wanted = re.search(r"(?:No module named|pip install(?: -\S+)*|the module) '?([\w-]+)", text)
        if wanted:
            message = f"needs the package {wanted[1]}. Run: python -m pip install {wanted[1]}"
        elif isinstance(error, EOFError) or _CUT_SHORT.search(text):
            message = "is truncated. Copy it again."
        else:
            # Libraries quote what they could not parse, and that may be a name or a date.
            cause = re.sub(r"'[^']*'|\"[^\"]*\"|\d{6,}", "...", text.partition("\n")[0])
            message = (
                f"cannot be read ({cause[:200] or type(error).__name__}). Check that it is in the "
                "format that its extension says, or export it again."
            )
        raise ValueError(f"{name} {message}") from None


class Reopened:
    """A library's handle on a file, which is opened anew in another process."""

    def __init__(self, opener: Callable[[], Any]) -> None:
        self.opener = opener

    @cached_property
    def handle(self) -> Any:
        return self.opener()

    def __reduce__(self) -> tuple[Any, ...]:
        return Reopened, (self.opener,)


def beside(path: Path, name: str) -> Path | None:
    """A file in the same folder, in any case, as Windows would find it."""
    if os.path.lexists(path.parent / name):
        return path.parent / name
    return next((p for p in path.parent.iterdir() if p.name.casefold() == name.casefold()), None)


def is_fetched(path: Path) -> bool:
    """Whether a recording's samples are there, or DataLad, git-annex or Git LFS holds them back."""
    if path.is_dir():
        return all(part.exists() for part in path.rglob("*"))
    for part in (path, path.with_suffix(".eeg"), path.with_suffix(".fdt")):
        if part.is_symlink() and not part.exists():
            return False
        if (
            part.is_file()
            and part.stat().st_size < 1024
            and part.read_bytes().startswith(_POINTERS)
        ):
            return False
    return True
