"""``sweep``: one notebook for each row of a table, picking up where an earlier command stopped."""

import json
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from iutils import course
from iutils.results import loading, store

from . import cluster, fingerprint, folders, jobs, sweep_page
from .jobs import Job


def sweep(
    notebook: Path,
    rows: Sequence[dict[str, Any]],
    out: Path,
    at_once: int | None,
    scheduler: str | None,
    results_only: bool,
) -> int:
    """Run the checked ``rows`` that have no current result in ``out``. Return the exit status."""
    errors: dict[Path, str] = {}
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
        stack.enter_context(folders.claim(out))
        if (out / "sweep.json").exists():
            loading.read_json(out / "sweep.json", "rows")  # never write over a newer format
        elif (out / "summary.tsv").exists() or (out / "index.html").exists():
            raise ValueError(f"{out} holds something other than a sweep. Give another --out.")
        software = fingerprint.software()
        planned = _plan(notebook, rows, out, software, results_only)
        distinct = list({job.folder: job for job in planned}.values())
        if len(distinct) < len(planned):
            print(f"{len(planned) - len(distinct)} rows repeat others, and share their results.")
        jobs.prepare(out, distinct)
        todo = [job for job in distinct if not _is_done(job)]
        if len(todo) < len(distinct):
            print(f"{len(distinct) - len(todo)} of {len(distinct)} rows are already done.")
        # Written first, so that after a kill no page describes the results of other inputs.
        _write_manifest(notebook, planned, out, errors)
        for name in ("summary.tsv", "index.html", "summary.new.tsv", "index.new.html"):
            with suppress(OSError):  # open in a spreadsheet: the end of the sweep says so
                (out / name).unlink()
        stack.callback(_summarise, notebook, planned, out, errors)
        if client is None:
            ended = jobs.run_locally(todo, at_once or jobs.capacity(rows))
        else:
            ended = cluster.run_on(client, todo, at_once, software)
        stack.enter_context(closing(ended))
        bar = tqdm(
            desc=notebook.stem, total=len(distinct), initial=len(distinct) - len(todo), unit="row"
        )
        with bar:
            for job, failure in ended:
                if failure is not None:
                    errors[job.folder] = failure.message
                    number = [row.folder for row in planned].index(job.folder) + 1
                    tqdm.write(f"Row {number} failed. {failure.message}", file=sys.stderr)
                bar.update()

    left = sum(not _is_done(job) for job in planned)
    if left:
        advice = "The same command tries them again."
        print(f"{left} of {len(planned)} rows failed or did not run. {advice}", file=sys.stderr)
    return 1 if left else 0


def _plan(
    notebook: Path,
    rows: Sequence[dict[str, Any]],
    out: Path,
    software: Mapping[str, str],
    results_only: bool,
) -> list[Job]:
    source, title = notebook.read_text(encoding="utf-8"), course.title(notebook)
    code = fingerprint.digest([software, [cell["source"] for cell in json.loads(source)["cells"]]])
    declared = course.parameters(notebook)
    paths = [name for name, parameter in declared.items() if parameter.rule in ("path", "paths")]
    defaults = {name: p.convert(p.default) for name, p in declared.items()}
    inputs = fingerprint.Inputs(out)
    planned = []
    for row in rows:
        # A value that is spelt out but equals the default is the same run. As text, since the
        # order within a mapping can matter.
        changed = {k: row[k] for k in sorted(row) if repr(row[k]) != repr(defaults[k])}
        folder = out / "rows" / _folder_name(notebook.stem, changed, paths)
        stamp = fingerprint.of_row(code, changed, paths, inputs)
        # One thread each: rows fill the cores, and sums round alike on any number of them.
        job = Job(notebook.stem, title, source, row, folder, 1, stamp)
        if results_only and not _is_done(job):  # a full run holds the same findings
            job = replace(job, results_only=True, fingerprint=f"{stamp}-results")
        planned.append(job)
    return planned


def _folder_name(notebook: str, values: Mapping[str, Any], paths: Sequence[str]) -> str:
    """Named by the values, not the row's number, so that rows can be added and reordered."""
    words = "_".join(f"{name}-{value}" for name, value in values.items() if name not in paths)
    readable = re.sub(r"[^A-Za-z0-9_.-]", "", words)[:40] or "row"
    return f"{readable}_{fingerprint.digest([notebook, repr(values)])[:12]}"


def _is_done(job: Job) -> bool:
    return loading.row_state(job.folder, job.fingerprint or "")[0] == "done"


def _write_manifest(
    notebook: Path, planned: Sequence[Job], out: Path, errors: Mapping[Path, str]
) -> None:
    manifest = {
        "format": store.FORMAT,
        "notebook": notebook.stem,
        "defaults": {n: p.convert(p.default) for n, p in course.parameters(notebook).items()},
        "rows": [
            {
                "parameters": job.values,
                "folder": job.folder.relative_to(out).as_posix(),
                "fingerprint": job.fingerprint,
                "error": errors.get(job.folder),
            }
            for job in planned
        ],
    }
    folders.write(out / "sweep.json", json.dumps(manifest, indent=1, default=str) + "\n")


def _summarise(
    notebook: Path, planned: Sequence[Job], out: Path, errors: Mapping[Path, str]
) -> None:
    _write_manifest(notebook, planned, out, errors)
    table = loading.load(out)
    names = dict.fromkeys(name for job in planned for name in job.values)
    given = [loading.column_for(name) for name in names]
    table["report"] = [
        f"{Path(folder).relative_to(out).as_posix()}/report.html" if isinstance(folder, str) else ""
        for folder in table["folder"]
    ]
    page = sweep_page.index(course.title(notebook), table.assign(**_cells(table, given)), given)
    columns = ["row", "status", *given, *loading.FINDING_COLUMNS, "error", "report"]
    table["error"] = table["error"].fillna("").map(lambda error: " ".join(error.split()))
    summary = store.tsv(table.assign(**_cells(table, columns))[columns]).decode()
    print(f"Summary: {folders.write_or_keep(out / 'summary.tsv', summary)}")
    print(f"Reports: {folders.write_or_keep(out / 'index.html', page)}")


def _cells(table: pd.DataFrame, columns: Sequence[str]) -> dict[str, pd.Series]:
    return {name: table[name].map(_as_cell) for name in columns if table[name].dtype == object}


def _as_cell(value: Any) -> Any:
    """A list or a mapping as it is written in a sweep table."""
    if isinstance(value, tuple) and len(value) == 1:
        return value[0]
    return json.dumps(value, ensure_ascii=False) if isinstance(value, tuple | dict) else value
