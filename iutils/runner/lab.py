"""``lab``: give a student their own copy of the notebooks, and open JupyterLab on it."""

import hashlib
import json
import os
import posixpath
import re
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from iutils import course

from . import folders, links
from .kernel import kernel_environment

_RECORD = ".copied.json"


def copy_notebooks(folder: Path) -> Path:
    """Copy what is missing. Replace a file only if it is byte for byte an earlier copy of ours.

    Return the folder for JupyterLab to show, which holds the manual too.
    """
    if any(path.parent.resolve() == folder.resolve() for path in course.notebooks().values()):
        return folder.parent  # a maintainer, working on the originals
    folder.mkdir(parents=True, exist_ok=True)
    try:
        copied = dict(json.loads((folder / _RECORD).read_bytes()))
    except (OSError, ValueError, TypeError):
        copied = {}
    fresh, kept = 0, []
    for name, content in _course():
        copy, ours = folder / name, _checksum(content)
        theirs = _checksum(copy.read_bytes()) if copy.is_file() else None
        untouched = theirs is not None and theirs == copied.get(name) and not copy.is_symlink()
        if theirs != ours and (untouched or not os.path.lexists(copy)):
            copy.parent.mkdir(parents=True, exist_ok=True)
            folders.write(copy, content)
            fresh, theirs = fresh + name.endswith(".ipynb"), ours
        if theirs == ours:
            copied[name] = ours
        elif name.endswith(".ipynb") or name in copied:
            newer = copied.get(name, ours) != ours
            kept.append(name + " (the course has a newer version)" * newer)
    folders.write(folder / _RECORD, json.dumps(copied, indent=1) + "\n")
    print(f"Your notebooks are in {folder} ({fresh} copied now).")
    if kept:
        print("Kept as you left them:", *kept, sep="\n  ")
        print("For a fresh copy of one, rename yours and run this command again.")
    return folder


def _course() -> Iterator[tuple[str, bytes]]:
    """The notebooks and, in docs/ among them, the manual: JupyterLab sees nothing above them."""
    for path in course.notebooks().values():
        # As text, so that a notebook without links is copied to the byte.
        text, source = path.read_text(encoding="utf-8"), f"notebooks/{path.name}"
        yield path.name, links.relink(text, source, partial(_address, ".")).encode()
    for path in sorted(links.docs().rglob("*.*")):
        name = f"docs/{path.relative_to(links.docs()).as_posix()}"
        if path.suffix == ".md":
            address = partial(_address, posixpath.dirname(name))
            yield name, links.relink(path.read_text(encoding="utf-8"), name, address).encode()
        else:
            yield name, path.read_bytes()


def _address(start: str, path: str, anchor: str) -> str | None:
    if not path.startswith(("docs/", "notebooks/")):
        return None
    # JupyterLab wants the heading to the letter. A quote would end the notebook's JSON string.
    anchor = re.sub(r'["\\]', "", links.heading(path, anchor) or anchor).replace(" ", "-")
    target = posixpath.relpath(path.removeprefix("notebooks/"), start)
    return f"{target}#{anchor}" if anchor else target


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def open_lab(folder: Path, options: Sequence[str]) -> int:
    """Run JupyterLab in ``folder`` until it is stopped. Its token login is left as it is."""
    command = [sys.executable, "-m", "jupyterlab", *options]
    # A "python3" kernel that the user once registered would otherwise win over this one.
    env = {**kernel_environment(), "JUPYTER_PREFER_ENV_PATH": "1"}
    sys.stdout.flush()
    os.chdir(folder)
    if os.name == "posix":  # become JupyterLab, so that signals reach it and nothing else
        os.execve(sys.executable, command, env)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for JupyterLab to answer
    return subprocess.call(command, env=env)
