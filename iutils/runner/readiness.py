"""``check``: whether this computer can follow the course, in lines to send to an instructor."""

import importlib
import platform
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from iutils import __version__, course

_PACKAGES = ("numpy", "scipy", "pandas", "matplotlib", "mne", "papermill", "ipywidgets")
_ENOUGH_MEMORY = 3.5e9  # a notebook's 2 GB, beside a browser and the system


def check() -> int:
    """Try each thing that the course needs, and print a line for it. Return the exit status."""
    system = f"{platform.system()} {platform.release()} {platform.machine()}"
    print(f"ieeg-notebooks {__version__}, Python {platform.python_version()}, {system}")
    steps: dict[str, Callable[[], str]] = {
        "Packages": _packages,
        "Memory": _memory,
        "Compiler": _compiler,
        "JupyterLab": _jupyterlab,
        "First notebook": _first_notebook,
    }
    failed = []
    for name, step in steps.items():
        print(f"{name:16}", end="", flush=True)
        try:
            print("ok      ", step())
        except Exception as fault:  # a broken installation can raise anything
            print("FAILED  ", f"{type(fault).__name__}: {fault}")
            failed.append(name)
    if failed:
        print(f"Not ready: {', '.join(failed)}. Send these lines to your instructor.")
    else:
        print("Ready for the course.")
    return 1 if failed else 0


def _packages() -> str:
    return ", ".join(f"{name} {importlib.import_module(name).__version__}" for name in _PACKAGES)


def _memory() -> str:
    import psutil

    total = psutil.virtual_memory().total
    if total < _ENOUGH_MEMORY:
        raise MemoryError(f"this computer has {total / 1e9:.1f} GB, and the course needs 4 GB.")
    return f"{total / 1e9:.0f} GB, {psutil.cpu_count()} cores"


def _compiler() -> str:
    import numba

    numba.njit(lambda x: x + 1)(1)
    return f"numba {numba.__version__}"


def _jupyterlab() -> str:
    import jupyterlab
    from jupyter_core.paths import jupyter_path

    folders = [*jupyter_path("labextensions"), f"{sys.prefix}/share/jupyter/labextensions"]
    if not any(Path(folder, "@jupyter-widgets/jupyterlab-manager").is_dir() for folder in folders):
        raise ImportError("sliders would not show. Run: pip install jupyterlab_widgets")
    return f"{jupyterlab.__version__}, with widgets"


def _first_notebook() -> str:
    from . import jobs

    path = next(iter(course.notebooks().values()))
    with tempfile.TemporaryDirectory() as out:
        source = path.read_text(encoding="utf-8")
        job = jobs.Job(path.stem, course.title(path), source, {}, Path(out, path.stem))
        [(_, failure)] = jobs.run_locally([job], 1)
        if failure is not None:
            raise RuntimeError(failure.message)
        return f"{path.stem} ran in {jobs.read_stamp(job.folder)['seconds']:.0f} s"
