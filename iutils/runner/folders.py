"""Result folders that one command writes at a time, and that appear whole or not at all."""

import itertools
import os
import re
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

STAMP = "run.json"  # the mark of a folder that the runner wrote
_LOCK = ".ieeg-lock"
_SCRATCH = re.compile(r"\.(tmp|discarded|.+\.partial)-[0-9a-f]{8}")


class KeptElsewhere(OSError):
    """A finished result could not take the place of the earlier one, and has another name."""


def scratch_beside(path: Path) -> Path:
    """A hidden name for work in progress. It is short, since Windows ends a path at 260."""
    return path.with_name(f".tmp-{uuid.uuid4().hex[:8]}")


@contextmanager
def claim(out: Path) -> Iterator[None]:
    """Wait until no other command writes to ``out``. The system frees the lock of a killed one."""
    out.mkdir(parents=True, exist_ok=True)
    for attempt in itertools.count():
        file = (out / _LOCK).open("ab")
        try:
            alone = _lock(file)
            # The command before us removes the file as it ends.
            if not alone or os.path.samestat(os.fstat(file.fileno()), (out / _LOCK).stat()):
                break
        except (BlockingIOError, PermissionError, FileNotFoundError):
            if attempt == 0:
                print(f"Another command is writing to {out}. Waiting for it.", file=sys.stderr)
        file.close()
        time.sleep(0.5)
    try:
        yield
    finally:
        # What killed runs left. Without a lock it could be the work of a live one.
        for path in [*out.glob(".*"), *out.glob("rows/.*")] if alone else []:
            if _SCRATCH.fullmatch(path.name):
                discard(path)
        if os.name == "nt":  # an open file cannot be removed there
            file.close()
        with suppress(OSError):
            (out / _LOCK).unlink()
        file.close()


def _lock(file: BinaryIO) -> bool:
    """Lock the file, or raise if another has. False on a file system that has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise
    except OSError:
        return False
    return True


def write(path: Path, content: str | bytes) -> None:
    """Replace a file in one step."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    partial = scratch_beside(path)
    try:
        partial.write_bytes(data)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_or_keep(path: Path, text: str) -> Path:
    """Replace a file or, while another program holds it, write beside it. Return where."""
    try:
        write(path, text)
    except PermissionError:
        print(f"{path.name} is open in another program, and is out of date.", file=sys.stderr)
        path = path.with_stem(f"{path.stem}.new")
        write(path, text)
    return path


def publish(staging: Path, folder: Path) -> None:
    """Rename ``staging`` to ``folder``; failing that, keep it as ``<folder>.new`` and raise."""
    for pause in (0.2, 1.0, 0.0):  # a virus scanner holds new files for a moment
        try:
            _swap(staging, folder)
        except OSError as error:
            cause = error.strerror or error
            time.sleep(pause)
        else:
            for earlier in _kept(folder):
                discard(earlier)
            return
    kept = next(path for path in _spare_names(folder) if not path.exists())
    try:
        staging.rename(kept)
    except OSError:  # the file that is held is one of the new ones
        shutil.copytree(staging, kept)
    raise KeptElsewhere(
        f"{folder} could not be replaced ({cause}): is one of its files open in another program? "
        f"This run's results are in {kept}, and the next run or sweep moves them into place."
    )


def recover(folder: Path) -> None:
    """Finish a `publish` that was killed, or that found ``folder`` held by another program."""
    with suppress(OSError):
        if _previous(folder).exists() and not folder.exists():
            _previous(folder).rename(folder)
        for kept in _kept(folder):
            _swap(kept, folder)


def _spare_names(folder: Path) -> Iterator[Path]:
    yield folder.with_name(f"{folder.name}.new")
    yield from (folder.with_name(f"{folder.name}.new{number}") for number in itertools.count(2))


def _kept(folder: Path) -> list[Path]:
    """The results that wait to replace ``folder``, oldest first."""
    taken = itertools.takewhile(Path.exists, _spare_names(folder))
    return [path for path in taken if (path / STAMP).exists()]


def _previous(folder: Path) -> Path:
    return folder.with_name(f".{folder.name}.previous")


def _swap(new: Path, folder: Path) -> None:
    discard(_previous(folder))
    if folder.exists():
        folder.rename(_previous(folder))
    try:
        new.rename(folder)
    except OSError:
        if _previous(folder).exists():
            _previous(folder).rename(folder)
        raise
    discard(_previous(folder))


def discard(folder: Path) -> None:
    """Delete a folder, renamed first: a half-deleted one must not be taken for a result."""
    doomed = scratch_beside(folder)
    with suppress(OSError):
        folder.rename(doomed)
        if doomed.is_dir():
            shutil.rmtree(doomed, ignore_errors=True)
        else:
            doomed.unlink()
