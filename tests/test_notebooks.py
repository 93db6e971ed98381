"""Every notebook: its form, its stored outputs, no effect, its widgets and exercises, real data."""

import importlib
import json
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

from iutils import course, preprocess

each_notebook = pytest.mark.parametrize("name", course.notebooks())
RELEASED = Path(__file__).parent / "data" / "release-0.1.0" / "run"
COMMON = "recording events electrodes size effect seed out_dir subject task run channels"
COMMON += " bad_channels line_freq unit read_options"

# Run in the notebook's own kernel after its last cell, where a student would move the controls.
MOVE_EVERY_CONTROL = """
def _move_every_control():
    import gc, ipywidgets
    boxes = [o for o in gc.get_objects() if type(o) is ipywidgets.VBox]
    explorers = [box for box in boxes if "ieeg-explorer" in box._dom_classes]
    assert len(explorers) >= 2, "a notebook has two widgets or more"
    for panel, image, message in (box.children for box in explorers):
        for control in panel.children:
            start, pictures = control.index, {bytes(image.value)}
            for end in (0, len(control.options) - 1):
                control.index = end
                assert not message.value, (control.description, message.value)
                pictures.add(bytes(image.value))
            assert len(pictures) > 1, f"{control.description} does not change its picture"
            control.index = start
_move_every_control()
"""


def read(name):
    return nbformat.read(course.find(name), as_version=4)


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def printed(cell):
    return "".join(output.get("text", "") for output in cell.outputs)


def shown(cell):
    """What a cell printed and drew, but for the identity of its widgets."""
    data = [output.get("data", {}) for output in cell.outputs]
    return printed(cell), [(one.get("text/plain"), one.get("image/png")) for one in data if one]


@each_notebook
def test_form(name):
    notebook, path = read(name), course.find(name)
    nbformat.validate(notebook)
    assert path.stat().st_size < 2e6
    assert notebook.cells[0].attachments, "a picture belongs on the first screen"
    declared, first = course.parameters(path), course.parameters(course.find("00"))
    assert all(declared[parameter] == first[parameter] for parameter in COMMON.split())
    for reference in preprocess.montages.REFERENCES if "reference" in declared else ():
        declared["reference"].convert(reference)
    counts = {len(tagged(notebook, tag)) for tag in ("exercise", "check", "solution")}
    assert len(counts) == 1 and counts.pop() >= 3
    visible = []
    for cell in notebook.cells:
        assert "nbval-skip" not in cell.metadata.get("tags", [])
        if cell.cell_type == "code":
            assert cell.execution_count, "store the outputs: python tools/store_outputs.py"
            assert all(output.get("name") != "stderr" for output in cell.outputs)
            assert not re.search(r"^\s*del ", cell.source, re.MULTILINE)
            if not cell.metadata.get("jupyter", {}).get("source_hidden"):
                visible += filter(str.strip, cell.source.splitlines())
    assert len(visible) <= 250
    assert not re.search(r"/(tmp|home|root|work|Users)/\w+/", path.read_text(encoding="utf-8"))


@each_notebook
def test_the_analysis_cells_give_the_findings_of_analyse_and_of_the_release(name, tmp_path):
    notebook, names = read(name), {}
    exec(tagged(notebook, "parameters")[0].source + f"\nout_dir = {str(tmp_path)!r}", names)
    for cell in tagged(notebook, "analysis"):
        exec(cell.source, names)
    saved, released = (
        pd.DataFrame(json.loads((folder / "results.json").read_bytes())["findings"]).set_index("id")
        for folder in (tmp_path, RELEASED / name)
    )
    assert set(released.index) <= set(saved.index)
    table = next(o for o in tagged(notebook, "analysis")[-1].outputs if "data" in o)
    assert table.data["text/html"].count("<tr>") == len(saved), "the whole lesson has no others"
    if name[:2] not in ("00", "08"):
        method = importlib.import_module(f"iutils.methods.{name[3:]}")
        findings = method.analyse(names["study"].recordings).findings.set_index("id")
        columns = findings.columns.drop("planted")
        assert len(findings) and findings[columns].to_json() == (
            saved.loc[findings.index, columns].astype({"value": float, "p": float}).to_json()
        )


@each_notebook
def test_stored_outputs_are_reproduced(name):
    command = ["pytest", "-q", "-p", "no:cacheprovider", "--nbval", "--nbval-current-env"]
    nbval = subprocess.run(
        [sys.executable, "-m", *command, course.find(name)], capture_output=True, text=True
    )
    assert nbval.returncode == 0, nbval.stdout[-6000:]


@each_notebook
def test_without_an_effect_then_reruns_exercises_widgets_and_an_edit(name, tmp_path):
    notebook, new = read(name), nbformat.v4.new_code_cell
    tagged(notebook, "parameters")[0].source += f"\neffect = 0\nout_dir = {str(tmp_path)!r}"
    unsolved, solved, mistaken = tagged(notebook, "check"), [], []
    for check, solution in zip(unsolved, tagged(notebook, "solution"), strict=True):
        code = "\n".join(re.findall(r"```python\n(.*?)```", solution.source, re.DOTALL))
        solved.append(new(f"{code}\n{check.source}"))
        mistaken.append(new(f"{solution.metadata.wrong_answer}\n{check.source}"))
    answers = [cell for pair in zip(solved, mistaken, strict=True) for cell in pair]
    code_cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    # Backwards, each cell meets whatever any other has left behind. The findings come last again.
    first_runs = [*reversed(code_cells), tagged(notebook, "analysis")[-1]]
    reruns = [new(cell.source) for cell in first_runs]
    edited = new(f"bad_channels = ['A1']\n{first_runs[-1].source}")
    edited.metadata.tags = ["raises-exception"]
    notebook.cells += [new(MOVE_EVERY_CONTROL), *reruns, *answers, edited]
    NotebookClient(notebook, timeout=None).execute()

    for first, again in zip(first_runs, reruns, strict=True):
        assert shown(again) == shown(first), first.source
    assert "bad_channels has changed" in edited.outputs[-1].evalue
    assert all("Not answered yet" in printed(cell) for cell in unsolved)
    for cell in solved:
        assert "Correct." in printed(cell) and "Not yet." not in printed(cell), cell.source
    for cell in mistaken:
        assert re.search(r"Not yet\. \S+ \S+", printed(cell)), cell.source

    # What the stored run calls planted, and this run does not, must be gone, bar chance.
    findings = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))["findings"]
    assert findings
    false = [row["id"] for row in findings if row["detected"] and row["planted"] is False]
    assert len(false) <= len(findings) // 10, false


@each_notebook
def test_on_a_real_task_recording(name, real_data, run_notebook):
    folder = real_data / "speech-ecog"
    results = run_notebook(
        name, recording=folder / "speech.edf", events=folder / "speech_events.tsv"
    )
    assert {item["name"] for item in results["inputs"]} == {"speech.edf", "speech_events.tsv"}
    assert results["findings"]
    assert all(finding["planted"] is None for finding in results["findings"])


@pytest.mark.parametrize(
    ("folder", "stem", "n_bipolar"),
    [("clinical-seeg", "sample_seeg", 82), ("clinical-ecog-seizure", "sample_ecog", 66)],
)
def test_first_notebook_on_clinical_files(folder, stem, n_bipolar, real_data, run_notebook):
    results = run_notebook(
        "00",
        recording=real_data / folder / f"{stem}.edf",
        electrodes=real_data / folder / f"{stem}_electrodes.tsv",
    )
    assert results["by_id"]["bipolar_channels"]["value"] == n_bipolar
    assert results["by_id"]["mains"]["detected"]
