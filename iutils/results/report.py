"""One run of a notebook: its parameters, figures, tables and findings."""

import re
from collections.abc import Collection, Mapping, MutableMapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import mne
import pandas as pd
from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from .. import io
from ..analysis import Cohort, Finding, Result, Settings
from ..analysis.cohort import Loader, open_loaders
from ..analysis.paragraph import versions
from ..analysis.result import frame
from ..io.provenance import checksums, peek
from ..viz.progress_bar import progress
from ..viz.style import display_bundle, pdf, png, render, use_style
from . import showing, store
from .namespace import Parameters


@dataclass
class _Collected:
    result: Result = field(default_factory=Result)
    records: list[Result] = field(default_factory=list)
    planted: dict[str, bool] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    figures: dict[str, dict[str, Any]] = field(default_factory=dict)
    inputs: list[dict[str, str]] = field(default_factory=list)
    said: dict[str, tuple[str, int]] = field(default_factory=dict)


class Report:
    """Collects what a notebook shows, and saves it to ``out_dir`` at `finish`.

    Parameters
    ----------
    notebook
        The name of a notebook of the course, or any name for one of your own.
    namespace
        The notebook's ``globals()``. Its parameters are checked and converted in place, so they
        mean the same from JupyterLab, papermill and the command line. If one is edited later, the
        next step stops and asks for a run from the top.

    Attributes
    ----------
    settings
        The parameters, as the steps of a method take them.

    Examples
    --------
    >>> report = Report("my study", {"out_dir": tmp_path, "threshold": 3})
    >>> report.finding("rise", "Gamma rises", value=2.5, p=0.01, detected=True)
    >>> report.finish()  # doctest: +ELLIPSIS
    {...Gamma rises...}
    >>> sorted(path.name for path in tmp_path.iterdir())
    ['methods.md', 'results.json', 'tables']
    """

    def __init__(self, notebook: str, namespace: MutableMapping[str, Any]) -> None:
        self._parameters = Parameters(notebook, namespace)
        chosen = self._parameters.values
        if chosen["recording"] is not None and chosen.get("confound") is not None:
            raise ValueError(
                "confound is planted in generated data only. Set it to None, or lay it over your "
                "recording with data_synthetic.confounds.overlay."
            )
        self.settings = Settings(chosen, self._parameters.require_unchanged)
        self._collected = _Collected()
        # Running the cell that makes the report a second time must not empty it.
        earlier = namespace.get("report")
        if isinstance(earlier, Report) and earlier._identity() == self._identity():
            self._collected = earlier._collected
        mne.set_log_level("warning")
        use_style()

    def open_recordings(self, study: Any = None) -> dict[tuple[str, str], Loader]:
        """A loader for each ``(subject, task)`` of `study` or, without one, of ``recording``.

        The notebook's common parameters apply, and files are listed in the results once read.
        """
        return {key: partial(self._load, loader) for key, loader in self._loaders(study).items()}

    def cohort(self, study: Any = None) -> Cohort:
        """The subjects of `open_recordings`. What their steps use and note is printed and saved."""
        loaders = self._loaders(study)
        cohort = Cohort(loaders, self.settings, self._print_once, progress, self._note_files)
        self._collected.records.append(cohort.record)
        return cohort

    def notes(self, data: mne.io.BaseRaw | pd.DataFrame | str, label: str = "") -> None:
        """Print and save a sentence, or the notes of a Raw or an event table, once each."""
        if isinstance(data, str):
            notes = [data]
        else:
            notes = (
                data.attrs.get("notes", []) if isinstance(data, pd.DataFrame) else io.notes(data)
            )
        self.add(Result(notes=[f"{label}: {note}" if label else note for note in notes]))

    def skip(self, step: str, needs: str) -> None:
        """Say that these data cannot support `step`, and what it needs."""
        sentence = f"Left out: {step}. This needs {needs}."
        self._collected.result.add(Result(notes=[sentence]))
        print(sentence)

    def show(self, figure: Figure | None, name: str, alt: str, *, main: bool = False) -> None:
        """Show a figure above its caption `alt`, and keep it as ``figures/<name>.png``.

        A `main` figure opens the report of a recording. It is also kept as a PDF, as is every
        figure of a run on a recording. None shows nothing.
        """
        saving = self.settings.out_dir is not None
        if figure is None:
            return
        picture, stem = render(figure), _file_name(name)
        if saving:
            self._collected.files[f"figures/{stem}.png"] = png(picture)
        real = not self._parameters.generated
        if saving and (main or real):
            self._collected.files[f"figures/{stem}.pdf"] = pdf(figure, truetype=real)
        self._collected.figures[stem] = {"name": stem, "caption": alt, "main": main}
        data, metadata = display_bundle(picture, alt)
        display(data, metadata={**metadata, "figure": name}, raw=True)
        showing.show_caption(alt)

    def table(self, table: pd.DataFrame, name: str, show: bool = True) -> None:
        """Show a table to three digits, and keep it in full as ``tables/<name>.tsv``.

        An index is kept as the first column if it has a name or holds text.
        """
        if any(table.index.names) or not pd.api.types.is_integer_dtype(table.index):
            table = table.reset_index().rename(columns={"index": ""})
        if self.settings.out_dir is not None:
            self._collected.files[f"tables/{_file_name(name)}.tsv"] = store.tsv(table)
        if show:
            showing.show_table(table)

    def add(self, *results: Result | Finding, show: bool = True) -> None:
        """Keep the findings, tables and notes of a method's steps, or of its ``analyse``."""
        self._parameters.require_unchanged()
        new = Result().add(*results)
        self._collected.result.add(new)
        for sentence in new.notes:
            self._print_once(sentence)
        if show:
            showing.show_findings([row.as_dict() for row in new.by_id.values()])

    def finding(
        self,
        id: str,
        claim: str,
        *,
        paper: str = "",
        value: float,
        detected: bool,
        planted: bool | None = None,
        p: float | None = None,
        scales_with_effect: bool = True,
        **details: Any,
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
        **details
            Other attributes of `iutils.analysis.Finding`, such as ``unit`` and ``ci``.
        """
        details.setdefault("verdict", "found" if detected else "not_found")
        self.add(Finding(id, claim, value=value, p=p, paper=paper, **details), show=False)
        if planted is not None:
            present = self.settings.effect != 0 or not scales_with_effect
            self._collected.planted[id] = bool(planted) and present

    def finish(
        self, planted: Collection[str] | None = None, always: Collection[str] | None = None
    ) -> None:
        """Show the findings, and save everything if ``out_dir`` is set.

        `planted` holds the ids of the findings that the generator plants unless ``effect`` is 0,
        and `always` those that it plants even then. A ``group_`` finding follows its own id.
        """
        collected, chosen = self._collected, self.settings.as_dict()
        result = Result().add(*collected.records, collected.result)
        generated = chosen["recording"] is None
        findings = [row.as_dict() for row in result.by_id.values()]
        for row in findings if generated else []:
            row["planted"] = collected.planted.get(row["id"])
            if row["planted"] is None and (planted, always) != (None, None):
                present = {*(always or ()), *((planted or ()) if chosen["effect"] else ())}
                row["planted"] = bool(present & {row["id"], row["id"].removeprefix("group_")})
        showing.show_findings(findings, any(row["planted"] is not None for row in findings))
        if generated and chosen["effect"] == 0:
            print("With effect = 0, no effect was planted: a detection of one is a false positive.")
        if (out_dir := chosen.pop("out_dir")) is None:
            return
        folder = Path(out_dir).expanduser()
        if not (findings or collected.files) and (folder / "results.json").exists():
            raise RuntimeError(
                f"There is nothing to save, and {folder} holds a finished result. Run the "
                "notebook again from the top."
            )
        for name, table in {**result.tables, "findings": frame(findings)}.items():
            self.table(_flat(table) if name in ("findings", "subjects") else table, name, False)
        collected.files["methods.md"] = f"{_as_markdown(result.methods)}\n".encode()
        results = {
            "format": store.FORMAT,
            "notebook": self._parameters.notebook,
            "parameters": chosen,
            "versions": versions(),
            "inputs": collected.inputs,
            "findings": findings,
            "notes": result.notes,
            "used": result.used,
            "figures": list(collected.figures.values()),
        }
        store.save(folder, results, collected.files)

    def _identity(self) -> str:
        return repr((self._parameters.notebook, self._parameters.values))

    def _loaders(self, study: Any) -> dict[tuple[str, str], Loader]:
        return open_loaders(self.settings.recording if study is None else study, self.settings)

    def _load(self, loader: Loader) -> mne.io.BaseRaw:
        self._parameters.require_unchanged()
        raw = loader()
        self._note_files(peek(raw, "inputs", []))
        return raw

    def _note_files(self, files: list[str]) -> None:
        """At once: by `finish`, a file may have been edited or removed."""
        self._collected.inputs += [i for i in checksums(files) if i not in self._collected.inputs]

    def _print_once(self, sentence: str) -> None:
        """In the first cell that has it to say, each time that this cell runs."""
        shell = get_ipython()
        now = (shell.user_ns["_ih"][-1], shell.execution_count) if shell else ("", 0)
        before = self._collected.said.get(sentence)
        if before is None or (before[0] == now[0] and before != now):
            self._collected.said[sentence] = now
            print(sentence)


def _flat(findings: pd.DataFrame) -> pd.DataFrame:
    """With a column for each end of the interval and for each count, as a spreadsheet wants."""
    order = ["subject", "id", "claim", "paper", "planted", "value", "p", "detected"]
    first = [name for name in order[findings.columns[0] == "id" :] if name in findings]
    ends = [ci or (None, None) for ci in findings["ci"]]
    counts: list[Mapping[str, int]] = list(findings["n"])
    parts = [
        findings[[*first, *findings.columns.drop([*first, "ci", "n"])]],
        pd.DataFrame(ends, columns=["ci_low", "ci_high"], dtype=float),
        pd.DataFrame(counts).astype("Int64").add_prefix("n_"),
    ]
    return pd.concat(parts, axis=1)


def _as_markdown(text: str) -> str:
    """Names and labels stay text, whatever they hold."""
    return re.sub(
        r"[\\`*\[\]$]|<(?=\S)|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split())
    )


def _file_name(name: str) -> str:
    return re.sub(r"[^\w-]", "_", name)
