"""Find the notebooks that ship with the package."""

import difflib
import json
from copy import deepcopy
from functools import cache
from pathlib import Path

from .parameters import Parameter, parse_cell


def notebooks() -> dict[str, Path]:
    """Every notebook by name, in the order of the course."""
    package = Path(__file__).parent
    installed = package / "notebooks"
    folder = installed if installed.is_dir() else package.parent / "notebooks"
    return {path.stem: path for path in sorted(folder.glob("[0-9][0-9]_*.ipynb"))}


def find(name: str) -> Path:
    """The notebook called ``3``, ``03``, ``integration_segregation`` or by its full name."""
    known = notebooks()
    wanted = name.strip().removesuffix(".ipynb")
    for stem, path in known.items():
        if (wanted.zfill(2) == stem[:2] and wanted) or wanted in (stem, stem[3:]):
            return path
    nearest = difflib.get_close_matches(wanted, known, n=1, cutoff=0.4)
    advice = f"The nearest is {nearest[0]}." if nearest else f"There are: {', '.join(known)}."
    raise ValueError(f"There is no notebook {name!r}. {advice}")


def title(notebook: Path) -> str:
    """The notebook's first heading."""
    return "".join(_cells(notebook)[0]["source"]).splitlines()[0].lstrip("# ")


def parameters(notebook: Path) -> dict[str, Parameter]:
    """The parameters that a notebook declares."""
    return deepcopy(_parameters(notebook, notebook.stat().st_mtime_ns))


@cache
def _parameters(notebook: Path, modified: int) -> dict[str, Parameter]:
    for cell in _cells(notebook):
        if "parameters" in cell["metadata"].get("tags", []):
            return parse_cell("".join(cell["source"]))
    raise ValueError(f"{notebook.name} has no cell tagged `parameters`: add the tag to one.")


def _cells(notebook: Path) -> list[dict]:
    return json.loads(notebook.read_text(encoding="utf-8"))["cells"]
