"""One run of a notebook: its parameters, figures, tables and findings."""

import math
import platform
import re
from collections.abc import Callable, MutableMapping
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mne
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from .. import __version__, course, io, parameters
from ..viz.style import display_bundle, png, render, use_style
from . import store

Loader = Callable[[], mne.io.BaseRaw]

_LIBRARIES = ["numpy", "scipy", "mne", "pandas", "numba", "matplotlib"]
_SELECTION = ["subject", "task", "run", "channels", "bad_channels", "line_freq", "unit"]


class Report:
    """Collects what a notebook shows, and saves it to ``out_dir`` at `finish`.

    Parameters
    ----------
    notebook
        The notebook's name.
    namespace
        The notebook's ``globals()``. Its parameters are checked and converted in place, so they
        mean the same from JupyterLab, papermill and the command line.
    """

    def __init__(self, notebook: str, namespace: MutableMapping[str, Any]) -> None:
        path = course.find(notebook)
        declared = course.parameters(path)
        given = {name: namespace.get(name, item.default) for name, item in declared.items()}
        self._notebook = path.stem
        self._parameters = parameters.check(declared, given)
        namespace.update(self._parameters)
        self._findings: dict[str, dict[str, Any]] = {}
        self._files: dict[str, bytes] = {}
        self._inputs: list[dict[str, str]] = []
        self._notes: list[str] = []
        mne.set_log_level("warning")
        use_style()

    def open_recordings(self, study: Any = None) -> dict[tuple[str, str], Loader]:
        """A loader for each ``(subject, task)`` of `study` or, without one, of ``recording``.

        The notebook's common parameters apply, and files are listed in the results once read.
        """
        chosen = self._parameters
        selection = {name: chosen[name] for name in _SELECTION}
        options = chosen["read_options"] or {}
        if twice := [name for name in options if selection.get(name) is not None]:
            raise ValueError(f"{twice[0]} is also set in read_options. Give it in one place.")
        loaders = io.open_recordings(
            chosen["recording"] if study is None else study.recordings,
            chosen["events"],
            chosen["electrodes"],
            **(selection | options),
        )
        return {key: partial(self._load, loader) for key, loader in loaders.items()}

    def notes(self, data: mne.io.BaseRaw | pd.DataFrame, label: str = "") -> None:
        """Print, once each, what was renamed, dropped or rescaled in a Raw or an event table."""
        is_table = isinstance(data, pd.DataFrame)
        for note in data.attrs.get("notes", []) if is_table else io.notes(data):
            self._say(f"{label}: {note}" if label else note)

    def skip(self, step: str, needs: str) -> None:
        """Say that these data cannot support `step`, and what it needs."""
        self._say(f"Left out: {step}. This needs {needs}.", again=True)

    def show(self, figure: Figure, name: str, alt: str) -> None:
        """Show a figure, described in words by `alt`, and keep it as ``figures/<name>.png``."""
        picture = render(figure)
        self._files[f"figures/{_file_name(name)}.png"] = png(picture)
        data, metadata = display_bundle(picture, alt)
        display(data, metadata={**metadata, "figure": name}, raw=True)

    def table(self, table: pd.DataFrame, name: str, show: bool = True) -> None:
        """Show a table to three digits, and keep it in full as ``tables/<name>.tsv``.

        An index is kept as the first column if it has a name or holds text.
        """
        if any(table.index.names) or not pd.api.types.is_integer_dtype(table.index):
            table = table.reset_index().rename(columns={"index": ""})
        self._files[f"tables/{_file_name(name)}.tsv"] = store.tsv(table)
        if show:
            _display_table(table)

    def finding(
        self,
        id: str,
        claim: str,
        *,
        paper: str,
        value: float,
        detected: bool,
        planted: bool,
        p: float | None = None,
        scales_with_effect: bool = True,
    ) -> None:
        """Record one row of the findings table.

        Parameters
        ----------
        id, claim, paper
            A stable name, what is tested, and what the paper reported.
        value, p, detected
            This run's estimate, p-value and verdict.
        planted
            Whether the generator plants it: False for a control. It is saved as None for a file,
            and as False at ``effect=0`` unless `scales_with_effect` is False.
        """
        present = bool(planted) and (self._parameters["effect"] != 0 or not scales_with_effect)
        self._findings[id] = {
            "id": id,
            "claim": claim,
            "paper": paper,
            "value": _finite(value),
            "p": _finite(p),
            "detected": bool(detected),
            "planted": present if self._parameters["recording"] is None else None,
        }

    def finish(self) -> None:
        """Show the findings, and save everything if ``out_dir`` is set."""
        findings = list(self._findings.values())
        columns = ["id", "claim", "paper", "planted", "value", "p", "detected"]
        table = pd.DataFrame(findings, columns=columns).astype({"value": float, "p": float})
        self.table(table, "findings", show=False)
        words = {True: "yes", False: "no", None: "unknown"}
        verdicts = {
            name: [words[row[name]] for row in findings] for name in ("planted", "detected")
        }
        _display_table(table.drop(columns="id").assign(**verdicts))
        if self._parameters["recording"] is None and self._parameters["effect"] == 0:
            print("With effect = 0, no effect was planted: a detection of one is a false positive.")
        if self._parameters["out_dir"] is None:
            return
        versions = {"ieeg-notebooks": __version__, "python": platform.python_version()}
        results = {
            "format": store.FORMAT,
            "notebook": self._notebook,
            "parameters": {k: v for k, v in self._parameters.items() if k != "out_dir"},
            "versions": versions | {name: version(name) for name in _LIBRARIES},
            "inputs": self._inputs,
            "findings": findings,
            "notes": self._notes,
        }
        store.save(Path(self._parameters["out_dir"]).expanduser(), results, self._files)

    def _load(self, loader: Loader) -> mne.io.BaseRaw:
        raw = loader()
        self._inputs += [item for item in io.inputs(raw) if item not in self._inputs]
        return raw

    def _say(self, sentence: str, again: bool = False) -> None:
        new = sentence not in self._notes
        if new:
            self._notes.append(sentence)
        if new or again:
            print(sentence)


def _display_table(table: pd.DataFrame) -> None:
    def cell(value: Any) -> str:
        if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
            return ""
        if isinstance(value, float):
            return f"{value:.0f}" if 1e3 <= abs(value) < 1e6 else f"{value:.3g}"
        return str(value)

    text = table.astype(object).map(cell)
    with pd.option_context("display.max_colwidth", None):
        # The classes stop MathJax from reading a "$" in a name as the start of a formula.
        markup = text.to_html(index=False, border=0, classes="tex2jax_ignore mathjax_ignore")
        display({"text/html": markup, "text/plain": text.to_string(index=False)}, raw=True)


def _file_name(name: str) -> str:
    return re.sub(r"[^\w-]", "_", name)


def _finite(number: float | None) -> float | None:
    return float(number) if number is not None and math.isfinite(number) else None
