"""Read saved results back as a table."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

from .store import FORMAT

_KEYS = "id claim paper value p detected planted verdict reason warning unit ci subject scope n"
# A parameter called unit or subject keeps its column, so the finding's is told apart.
_KEY_OF = {f"finding_{k}" if k in ("unit", "subject") else k: k for k in _KEYS.split()}
FINDING_COLUMNS = tuple(_KEY_OF)
_OWN_COLUMNS = ("notebook", "row", "status", *FINDING_COLUMNS, "error", "folder")


def load(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Load the findings of a run or a sweep.

    Parameters
    ----------
    path : str or Path
        A ``results.json``, the folder that holds one, or the ``--out`` folder of
        ``ieeg-notebooks run`` or ``ieeg-notebooks sweep``.

    Returns
    -------
    DataFrame
        One line for each run and finding: ``notebook``, a column for each parameter, then ``id``,
        ``claim``, ``paper``, ``value``, ``p``, ``detected``, ``planted``, ``verdict``,
        ``reason``, ``warning``, ``finding_unit``, ``ci``, ``finding_subject``, ``scope``, ``n`` and
        ``folder`` (where the run's figures and tables are).
        ``detected`` and ``planted`` are nullable booleans.
        A sweep adds ``row`` (from 1), ``status`` (``"done"``, ``"failed"`` or ``"not run"``)
        and ``error``; a row without findings has one line, with ``id`` missing.

    Examples
    --------
    >>> load("tests/data/release-0.1.0/run")["notebook"].nunique()
    9
    """
    path = Path(path).expanduser()
    if path.name in ("sweep.json", "summary.tsv", "index.html"):
        path = path.parent
    if (path / "sweep.json").is_file():
        return _frame(_sweep_lines(path))
    files = [file for file in (path, path / "results.json") if file.is_file()]
    files = files or sorted(path.glob("[!.]*/results.json"))
    if not files:
        raise ValueError(
            f"There are no results in {path}. Give the --out folder of a run or sweep."
        )
    return _frame([line for file in files for line in _lines(read_json(file), file.parent)])


def read_json(path: Path, key: str = "findings") -> dict[str, Any]:
    """A saved file with a list under ``key``, in a format that this version knows."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise ValueError(f"{path} cannot be read ({error}). Run the notebook again.") from None
    version = content.get("format") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise ValueError(
            f"{path} is in format {version}, and this version of ieeg-notebooks reads format "
            f"{FORMAT}. Install a newer version to read it."
        )
    if version != FORMAT or not isinstance(content.get(key), list):
        raise ValueError(f"{path} is not a result of ieeg-notebooks. Give the folder of a run.")
    for row in content[key] if key == "findings" else []:
        if isinstance(row, dict):  # a result may have been saved without verdicts
            row.setdefault("verdict", "found" if row.get("detected") else "not_found")
    return content


def column_for(parameter: str) -> str:
    """A parameter's column: its name, unless the table uses that for something else."""
    return f"parameter_{parameter}" if parameter in _OWN_COLUMNS else parameter


def _lines(result: dict[str, Any], folder: Path | None, **more: Any) -> list[dict[str, Any]]:
    run = {
        "notebook": result.get("notebook"),
        **{column_for(k): v for k, v in result.get("parameters", {}).items() if k != "out_dir"},
        "folder": str(folder) if folder else None,
        **more,
    }
    findings = result["findings"] or ([{}] if more else [])
    return [run | {column: row.get(key) for column, key in _KEY_OF.items()} for row in findings]


def _sweep_lines(out: Path) -> list[dict[str, Any]]:
    sweep = read_json(out / "sweep.json", "rows")
    lines = []
    for number, row in enumerate(sweep["rows"], start=1):
        parameters = sweep["defaults"] | row["parameters"]
        result = {"notebook": sweep["notebook"], "parameters": parameters, "findings": []}
        status, folder, error = row_state(out / row["folder"], row["fingerprint"])
        if status == "done" and folder:
            result["findings"] = read_json(folder / "results.json")["findings"]
        elif row["error"] not in (None, error):  # a failure that never reached the disk
            status, folder, error = "failed", None, row["error"]
        lines += _lines(result, folder, row=number, status=status, error=error)
    return lines


def row_state(folder: Path, fingerprint: str) -> tuple[str, Path | None, str | None]:
    """A sweep row's status, folder and error. A result of other inputs or code does not count."""
    for place in (folder, folder.with_name(f"{folder.name}.failed")):
        try:
            stamp = json.loads((place / "run.json").read_bytes())
            if stamp["fingerprint"] != fingerprint or not (place / "report.html").is_file():
                continue
            if stamp["error"] is not None:
                return "failed", place, stamp["error"]
            json.loads((place / "results.json").read_bytes())
        except (OSError, ValueError, LookupError, TypeError):
            continue
        return "done", place, None
    return "not run", None, None


def _frame(lines: list[dict[str, Any]]) -> pd.DataFrame:
    present = dict.fromkeys(key for line in lines for key in line)
    first = [key for key in ("notebook", "row", "status") if key in present or key == "notebook"]
    last = [*FINDING_COLUMNS, *(["error"] if "error" in present else []), "folder"]
    columns = [*first, *(key for key in present if key not in _OWN_COLUMNS), *last]
    # Tuples, unlike lists, can be grouped by.
    lines = [{k: tuple(v) if isinstance(v, list) else v for k, v in line.items()} for line in lines]
    types = {"value": float, "p": float, "detected": "boolean", "planted": "boolean"}
    return pd.DataFrame(lines, columns=columns).astype(types)
