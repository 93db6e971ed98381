"""Every notebook: its form, its stored outputs, no effect, its widgets and exercises, real data."""

import json
import re
import subprocess
import sys
from dataclasses import replace

import nbformat
import pytest
from nbclient import NotebookClient

from data_synthetic import ecog_states
from data_synthetic.bids import write_bids
from iutils import course

each_notebook = pytest.mark.parametrize("name", course.notebooks())
COMMON = list(course.parameters(course.find("00")).values())[:15]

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


@each_notebook
def test_form(name):
    notebook, path = read(name), course.find(name)
    nbformat.validate(notebook)
    assert path.stat().st_size < 2e6
    assert notebook.cells[0].attachments, "a picture belongs on the first screen"
    declared = course.parameters(path)
    assert [declared[parameter.name] for parameter in COMMON] == COMMON
    counts = {len(tagged(notebook, tag)) for tag in ("exercise", "check", "solution")}
    assert len(counts) == 1 and counts.pop() >= 3
    for cell in notebook.cells:
        assert "nbval-skip" not in cell.metadata.get("tags", [])
        if cell.cell_type == "code":
            assert cell.execution_count, "store the outputs: python tools/store_outputs.py"
            assert all(output.get("name") != "stderr" for output in cell.outputs)
    assert not re.search(r"/(tmp|home|root|work|Users)/\w+/", path.read_text(encoding="utf-8"))


@each_notebook
def test_stored_outputs_are_reproduced(name):
    command = ["pytest", "-q", "-p", "no:cacheprovider", "--nbval", "--nbval-current-env"]
    nbval = subprocess.run(
        [sys.executable, "-m", *command, course.find(name)], capture_output=True, text=True
    )
    assert nbval.returncode == 0, nbval.stdout[-6000:]


@each_notebook
def test_without_an_effect_then_widgets_and_exercises(name, tmp_path):
    notebook, new = read(name), nbformat.v4.new_code_cell
    tagged(notebook, "parameters")[0].source += f"\neffect = 0\nout_dir = {str(tmp_path)!r}"
    unsolved, solved, mistaken = tagged(notebook, "check"), [], []
    for check, solution in zip(unsolved, tagged(notebook, "solution"), strict=True):
        code = "\n".join(re.findall(r"```python\n(.*?)```", solution.source, re.DOTALL))
        solved.append(new(f"{code}\n{check.source}"))
        mistaken.append(new(f"{solution.metadata.wrong_answer}\n{check.source}"))
    answers = [cell for pair in zip(solved, mistaken, strict=True) for cell in pair]
    notebook.cells += [*answers, new(MOVE_EVERY_CONTROL)]
    NotebookClient(notebook, timeout=None).execute()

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


def test_a_baseline_may_start_before_the_epoch(run_notebook):
    findings = run_notebook("01", baseline=[-1, -0.5])["findings"]
    assert {row["id"]: row["detected"] for row in findings}["visual_gamma"]


def test_halves_do_not_pass_for_states_in_a_mixed_cohort(run_notebook, tmp_path):
    tasks = dict(n_subjects=3, n_motor=1, n_speech=0, n_nback=0)
    small = dict(grids=((4, 4),), sfreq=250.0, rest_seconds=(60, 60), n_trials=(16, 16))
    study = ecog_states.simulate(scenario="I", **tasks, **small)
    # The one subject with a task comes last.
    renamed = {(who.replace("01", "04"), task): f for (who, task), f in study.recordings.items()}
    write_bids(replace(study, recordings=renamed), tmp_path / "cohort")
    findings = run_notebook("07", recording=tmp_path / "cohort")["findings"]
    detected = {row["id"]: row["detected"] for row in findings}
    assert detected["architecture"] and not detected["cross_state_phase"]
