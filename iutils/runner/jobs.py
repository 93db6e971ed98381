"""Run notebooks into result folders."""

import json
import threading
import time
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat

from iutils import limits

from . import folders, kernel, pages, study
from .folders import STAMP
from .kernel import Failure

_BYTES_FOR_A_JOB = {"class": 2e9, "paper": 4e9, "recording": 8e9}


@dataclass(frozen=True)
class Job:
    """One run of one notebook. It carries the notebook's text, so that it can go to a worker."""

    name: str
    title: str
    source: str
    values: dict[str, Any]
    folder: Path
    threads: int | None = None
    fingerprint: str | None = None
    results_only: bool = False
    neighbours: tuple[str, ...] = ()  # the notebooks whose reports lie beside this one's

    @property
    def failed_folder(self) -> Path:
        return self.folder.with_name(f"{self.folder.name}.failed")


def read_stamp(folder: Path) -> dict[str, Any]:
    """What the runner recorded about the run in ``folder``; empty if there is none."""
    try:
        stamp = json.loads((folder / STAMP).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return stamp if isinstance(stamp, dict) else {}


def prepare(out: Path, jobs: Sequence[Job]) -> None:
    """Make the folders, and refuse to replace anything that is not an earlier result."""
    index = out / "index.html"
    if index.is_file() and pages.SIGNATURE.encode() not in index.read_bytes()[:1000]:
        raise ValueError(f"{index} was not written by this command. Give another --out.")
    for folder in (folder for job in jobs for folder in (job.folder, job.failed_folder)):
        ours = (folder / STAMP).exists() or not folder.exists()
        if not ours and (not folder.is_dir() or any(folder.iterdir())):
            raise ValueError(f"{folder} was not written by this command. Give another --out.")
    for parent in {job.folder.parent for job in jobs}:
        parent.mkdir(parents=True, exist_ok=True)
    for job in jobs:
        folders.recover(job.folder)


def capacity(values: Iterable[Mapping[str, Any]]) -> int:
    """How many jobs with these parameters to run at once: one for a core, as memory allows."""
    kinds = ("recording" if own.get("recording") else own.get("size", "class") for own in values)
    return limits.workers(max(_BYTES_FOR_A_JOB.get(k, _BYTES_FOR_A_JOB["paper"]) for k in kinds))


def run_job(
    job: Job,
    progress: Callable[[float], None] = lambda fraction: None,
    stopped: Callable[[], bool] = lambda: False,
) -> Failure | None:
    """Run in a hidden folder, and rename that to ``job.folder`` once everything is in it.

    What a failed run got done goes to ``job.failed_folder``, and earlier results stay.
    """
    staging = folders.scratch_beside(job.folder)
    failure = None
    try:
        staging.mkdir()
        failure = _fill(staging, job, progress, stopped)
        if failure is None:
            folders.discard(job.failed_folder)
            folders.publish(staging, job.folder)
        elif not stopped():
            folders.publish(staging, job.failed_folder)
        return failure
    except folders.KeptElsewhere as error:
        return failure or Failure(str(error))
    except OSError as error:
        return failure or Failure(f"The results could not be written: {error}")
    finally:
        folders.discard(staging)


def _fill(
    folder: Path, job: Job, progress: Callable[[float], None], stopped: Callable[[], bool]
) -> Failure | None:
    started = time.monotonic()
    notebook = nbformat.reads(job.source, as_version=4)
    notebook.metadata.pop("widgets", None)
    if job.results_only:
        kernel.keep_analysis(notebook)
    # The kernel starts in the folder, so "." stays true after the folder is renamed or moved.
    kernel.inject(notebook, {**job.values, "out_dir": "."})
    notebook, failure = kernel.execute(
        notebook, folder, threads=job.threads, progress=progress, stopped=stopped
    )
    if failure is None and not (folder / "results.json").exists():
        failure = Failure("The notebook wrote no results.json: end it with report.finish().")
    if failure is not None:
        (folder / "results.json").unlink(missing_ok=True)
        folders.write(folder / "error.txt", f"{failure.message}\n\n{failure.details}\n")
    error = failure.message if failure else None
    pages.freeze_widgets(notebook)
    folders.write(folder / f"{job.name}.ipynb", nbformat.writes(notebook) + "\n")
    folders.write(folder / "report.html", _report(job, notebook, folder, error))
    stamp = {
        "title": job.title,
        "given": job.values,
        "seconds": round(time.monotonic() - started, 1),
        "fingerprint": job.fingerprint,
        "results_only": job.results_only,
        "error": error,
    }
    folders.write(folder / STAMP, json.dumps(stamp, indent=1, default=str) + "\n")
    return failure


def _report(job: Job, notebook: nbformat.NotebookNode, folder: Path, error: str | None) -> str:
    opening = "" if error else study.opening(folder, job.title, job.results_only)
    return pages.report(notebook, job.title, error, opening, job.neighbours)


def run_locally(
    jobs: Sequence[Job],
    workers: int,
    progress: Callable[[Job, float], None] = lambda job, fraction: None,
) -> Generator[tuple[Job, Failure | None], None, None]:
    """Yield each job as it ends. Closing the generator kills the kernels that still run."""
    stop = threading.Event()

    def run(job: Job) -> Failure | None:
        progress(job, 0.0)
        return run_job(job, lambda fraction: progress(job, fraction), stop.is_set)

    # Threads are enough: each only waits for its kernel, which is a process.
    pool = ThreadPoolExecutor(workers)
    try:
        futures = {pool.submit(run, job): job for job in jobs}
        for future in as_completed(futures):
            error = future.exception()
            yield futures[future], unexpected(error) if error else future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def unexpected(error: BaseException) -> Failure:
    """A fault outside the notebook, which must not stop the other jobs either."""
    return Failure(f"The notebook could not be run: {type(error).__name__}: {error}")
