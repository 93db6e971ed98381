"""Execute one notebook through papermill, in a kernel that cannot outlive its caller."""

import logging
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import papermill
import psutil
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpec
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import NBClientEngine, papermill_engines

import iutils

from .markup import plain

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_THREAD_VARIABLES = (*_BLAS_THREADS, "OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "LOKY_MAX_CPU_COUNT")
# glibc hands freed arrays back to the system, and pays a page fault for every 4 kB of the next.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}
_WIDGET_STATE = "application/vnd.jupyter.widget-state+json"

# ipykernel watches its parent too, but only once it has started, which takes seconds under load.
# The rest saves seconds: a batch run needs no debugger, no tidying of memory at its end, and fewer
# searches for garbage among the libraries' objects.
_LAUNCHER = """
import atexit, gc, os, sys, threading, time, psutil
sys.modules["debugpy"] = None
atexit.register(os._exit, 0)
gc.set_threshold(20_000, 5, 2)
def watch(owner):
    while owner.is_running() and owner.status() != psutil.STATUS_ZOMBIE:
        time.sleep(0.5)
def end_with(pid):
    try:
        watch(psutil.Process(pid))
    finally:
        try:
            for child in psutil.Process().children(recursive=True):
                child.kill()
        finally:
            os._exit(1)
threading.Thread(target=end_with, args=(int(sys.argv.pop(1)),), daemon=True).start()
from ipykernel import kernelapp
app = kernelapp.IPKernelApp.instance()
app.initialize()
atexit.register(gc.freeze)
app.start()
"""


@dataclass(frozen=True)
class Failure:
    """Why a notebook stopped: one readable message, and the traceback behind it."""

    message: str
    details: str = ""


class _ThisInterpreter(AsyncKernelManager):
    """Starts the Python that is running now, whatever kernels the user has registered."""

    @property
    def kernel_spec(self) -> KernelSpec:
        argv = [sys.executable, "-c", _LAUNCHER, str(os.getpid()), "-f", "{connection_file}"]
        return KernelSpec(argv=argv, language="python", display_name="Python 3")


class _Engine(NBClientEngine):
    """papermill's engine, with our kernel's environment passed on to it."""

    @classmethod
    def execute_managed_notebook(
        cls, nb_man: Any, kernel_name: str, *, session: "_Session", **_: Any
    ) -> None:
        session.notebook = nb_man.nb
        client = PapermillNotebookClient(
            nb_man,
            km=session.manager,
            log=_quiet_log(),
            startup_timeout=300,
            iopub_timeout=60,
            record_timing=False,
            coalesce_streams=True,
            extra_arguments=["--HistoryManager.enabled=False"],
            on_cell_executed=session.advance,
        )
        client.execute(cleanup_kc=True, **session.launch)


papermill_engines.register("ieeg-notebooks", _Engine)


@dataclass
class _Session:
    notebook: NotebookNode
    manager: _ThisInterpreter
    launch: dict[str, Any]
    progress: Callable[[float], None]
    cell_index: int = -1

    def advance(self, cell_index: int, **_: Any) -> None:
        self.cell_index = cell_index
        self.progress((cell_index + 1) / len(self.notebook.cells))


def _quiet_log() -> logging.Logger:
    # Each fault that the client logs is also raised, and is reported once, as a Failure.
    log = logging.getLogger(__name__)
    log.propagate = False
    if not log.handlers:
        log.addHandler(logging.NullHandler())
    return log


def kernel_environment(threads: int | None = None) -> dict[str, str]:
    """The environment in which a kernel imports this same package and draws into the notebook."""
    env = _KEEP_MEMORY | {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    paths = [os.path.abspath(path) for path in env.get("PYTHONPATH", "").split(os.pathsep) if path]
    root = Path(iutils.__file__).resolve().parents[1]
    if (root / "pyproject.toml").exists():  # a checkout, which need not be installed
        paths.insert(0, str(root))
    if paths:
        env["PYTHONPATH"] = os.pathsep.join(dict.fromkeys(paths))
    if threads is not None:
        env.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))
    # Our matrices are small: threads gain nothing, and stall when another program has a core.
    if not any(os.environ.get(name) for name in (*_BLAS_THREADS, "OMP_NUM_THREADS")):
        env.update(dict.fromkeys(_BLAS_THREADS, "1"))
    return env


def inject(notebook: NotebookNode, values: dict[str, Any]) -> None:
    """Add the cell that sets ``values``, where papermill would put it.

    papermill's own cell is not used, so that each value is exactly its ``repr``.
    """
    cells = [cell for cell in notebook.cells if "injected-parameters" not in _tags(cell)]
    at = next((i for i, cell in enumerate(cells) if "parameters" in _tags(cell)), -1)
    lines = ["# Parameters of this run", *(f"{key} = {value!r}" for key, value in values.items())]
    cell = nbformat.v4.new_code_cell("\n".join(lines), metadata={"tags": ["injected-parameters"]})
    notebook.cells = [*cells[: at + 1], cell, *cells[at + 1 :]]


def keep_analysis(notebook: NotebookNode) -> None:
    """Keep the parameters and the cells tagged ``analysis``, each under its last heading."""
    kept, heading = [], None
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            heading = next(reversed(_headings(cell)), heading)
        elif {"parameters", "analysis"} & set(_tags(cell)):
            kept += [nbformat.v4.new_markdown_cell(f"### {heading}"), cell] if heading else [cell]
            heading = None
    notebook.cells = kept


def _headings(cell: NotebookNode) -> list[str]:
    prose = re.sub(r"(?s)```.*?```", "", cell.source)  # a comment in a solution is no heading
    return re.findall(r"^#+ (.+)", prose, re.MULTILINE)


def _tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


def execute(
    notebook: NotebookNode,
    folder: Path,
    *,
    threads: int | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
    stopped: Callable[[], bool] = lambda: False,
) -> tuple[NotebookNode, Failure | None]:
    """Run ``notebook`` in ``folder``. Return it as far as it got, and the failure if any.

    The kernel is killed as soon as ``stopped()`` is true. Several calls may run at once, in
    threads.
    """
    with tempfile.TemporaryDirectory(prefix="ieeg-") as private, tempfile.TemporaryFile() as log:
        manager = _ThisInterpreter(connection_file=os.path.join(private, "kernel.json"))
        manager.log = _quiet_log()
        # Sockets in a private folder: no port for parallel kernels to race for. The path of a
        # socket may have about 100 bytes.
        if os.name == "posix" and len(os.fsencode(private)) < 90:
            manager.transport, manager.ip = "ipc", os.path.join(private, "ipc")
        launch = {"cwd": folder, "env": kernel_environment(threads), "stdout": log, "stderr": log}
        session = _Session(notebook, manager, launch, progress)
        try:
            with _killed_when(stopped, manager):
                papermill.execute_notebook(
                    notebook,
                    None,
                    engine_name="ieeg-notebooks",
                    kernel_name="python3",
                    progress_bar=False,
                    session=session,
                )
        except papermill.PapermillExecutionError:
            # papermill has added two cells of red HTML; our report marks the place itself.
            cells = session.notebook.cells
            session.notebook.cells = [
                c for c in cells if "papermill-error-cell-tag" not in _tags(c)
            ]
        except (DeadKernelError, RuntimeError) as error:
            log.seek(0)
            where = _place(session.notebook, session.cell_index + 1)
            message = (
                f"Python stopped without an error message{where}. The usual cause is too little "
                "memory: run fewer jobs at once, or fewer channels."
            )
            if session.cell_index < 0:
                message = f"The Python kernel did not start: {error}"
            return session.notebook, Failure(message, log.read().decode(errors="replace"))
    return session.notebook, _first_failure(session.notebook)


@contextmanager
def _killed_when(stopped: Callable[[], bool], manager: AsyncKernelManager) -> Iterator[None]:
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(0.2):
            process = getattr(manager.provisioner, "process", None)
            if process is not None and stopped():
                with suppress(psutil.Error):
                    kernel = psutil.Process(process.pid)
                    for member in [*kernel.children(recursive=True), kernel]:
                        member.kill()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()


def _place(notebook: NotebookNode, index: int) -> str:
    """The heading above the first code cell from ``index`` on, as words to add to a message."""
    cells = notebook.cells
    index = next((i for i in range(index, len(cells)) if cells[i].cell_type == "code"), index)
    for cell in reversed(cells[:index]):
        if cell.cell_type == "markdown" and (found := _headings(cell)):
            return f' (under "{found[-1].strip()}")'
    return ""


def _first_failure(notebook: NotebookNode) -> Failure | None:
    places = [
        (_place(notebook, index), cell.get("outputs", []))
        for index, cell in enumerate(notebook.cells)
    ]
    # An error in a widget's callback goes to the widget, where papermill does not look.
    models = notebook.metadata.get("widgets", {}).get(_WIDGET_STATE, {}).get("state", {})
    places += [(" (in a widget)", model["state"].get("outputs", [])) for model in models.values()]
    for where, outputs in places:
        for output in outputs:
            if output["output_type"] == "error":
                message = f"{output['ename']}{where}: {plain(output['evalue'])}"
                return Failure(message, plain("\n".join(output["traceback"])))
    return None
