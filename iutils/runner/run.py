"""``run``: execute notebooks, and write an index of their reports."""

import re
import sys
from collections.abc import Collection, Mapping, Sequence
from contextlib import closing
from html import escape
from pathlib import Path
from typing import Any

import joblib
from tqdm import tqdm

from iutils import course

from . import folders, jobs, pages, study
from .jobs import Job


def run(
    plan: Mapping[Path, dict[str, Any]], out: Path, at_once: int | None, brief: Collection[Path]
) -> int:
    """Run each notebook with its values; of the ``brief``, only the analysis. Return the status."""
    workers = min(at_once or jobs.capacity(plan.values()), len(plan))
    with folders.claim(out):
        if (out / "sweep.json").exists():
            raise ValueError(f"{out} holds a sweep. Give another --out.")
        earlier = [path.parent.name for path in out.glob(f"*/{jobs.STAMP}")]
        todo = [
            Job(
                path.stem,
                course.title(path),
                path.read_text(encoding="utf-8"),
                values,
                out / path.stem,
                threads=None if workers == 1 else max(1, joblib.cpu_count() // workers),
                results_only=path in brief,
                neighbours=(*earlier, *(other.stem for other in plan)),
            )
            for path, values in plan.items()
        ]
        jobs.prepare(out, todo)
        return _run(todo, out, workers)


def _run(todo: Sequence[Job], out: Path, workers: int) -> int:
    bars: dict[str, tqdm] = {}

    def progress(job: Job, fraction: float) -> None:
        if job.name not in bars:
            shape = "{desc} {percentage:3.0f}% |{bar:24}| {elapsed}"
            bars[job.name] = tqdm(
                desc=job.name, total=1, bar_format=shape, leave=False, disable=None
            )
        bars[job.name].update(fraction - bars[job.name].n)

    failed = []
    try:
        with closing(jobs.run_locally(todo, workers, progress)) as ended:
            for count, (job, failure) in enumerate(ended, start=1):
                bars.pop(job.name).close()
                label = f"[{count}/{len(todo)}] {job.name}"
                if failure is None:
                    tqdm.write(f"{label}: done in {jobs.read_stamp(job.folder)['seconds']:.0f} s")
                else:
                    failed.append(job.name)
                    tqdm.write(f"{label} failed. {failure.message}", file=sys.stderr)
                    if job.failed_folder.exists():
                        tqdm.write(f"  See {job.failed_folder / 'report.html'}", file=sys.stderr)
                sys.stdout.flush()
    finally:
        for bar in bars.values():
            bar.close()
        page = folders.write_or_keep(out / "index.html", index(out))
    if failed:
        print(f"{len(failed)} of {len(todo)} failed: {', '.join(failed)}", file=sys.stderr)
    print(f"Reports: {page}")
    return 1 if failed else 0


def index(out: Path) -> str:
    """A page for every result in ``out``, those of earlier commands too."""
    stamps = out.glob(f"[!.]*/{jobs.STAMP}")
    names = sorted({stamp.parent.name.removesuffix(".failed") for stamp in stamps})
    body = [
        "<h1>iEEG notebooks: reports</h1>",
        *(_entry(out / name, out / f"{name}.failed") for name in names),
    ]
    return pages.page("iEEG notebooks: reports", "\n".join(body))


def _entry(folder: Path, failed_folder: Path) -> str:
    from iutils.results.loading import read_json

    stamp, failed = jobs.read_stamp(folder), jobs.read_stamp(failed_folder)
    title = (stamp or failed).get("title", folder.name)
    target = folder if stamp else failed_folder
    parts = [f"<h2>{pages.link(f'{target.name}/report.html', title)}</h2>"]
    if re.search(r"\.new\d*$", folder.name):
        parts.append(
            pages.alarm(f"{folder.name} is newer than the result that it could not replace.")
        )
    if failed:
        earlier = " The results below are from an earlier run." if stamp else ""
        parts += [
            pages.alarm(f"The last run failed. {failed.get('error')}"),
            f"<p>{pages.link(f'{failed_folder.name}/report.html', 'How far it got')}.{earlier}</p>",
        ]
    if stamp:
        try:
            results = read_json(folder / "results.json")
        except ValueError as fault:
            return "\n".join([*parts, pages.alarm(str(fault))])
        given = "; ".join(f"{k} = {pages.in_words(v)}" for k, v in stamp["given"].items())
        files = [f"{folder.name}.ipynb", "results.json"]
        links = " · ".join(pages.link(f"{folder.name}/{name}", name) for name in files)
        parts += [f'<p class="aside">{escape(given or "Default parameters")} · {links}</p>']
        first, rest = results["findings"][:6], results["findings"][6:]
        parts += [*study.figures(folder, results)[:1], study.findings(first)]
        if rest:
            more = f"<summary>{len(rest)} more findings</summary>{study.findings(rest)}"
            parts.append(f"<details>{more}</details>")
    return "\n".join(parts)
