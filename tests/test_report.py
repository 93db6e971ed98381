import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from iutils import exercises, viz
from iutils.results import Report, showing

AWKWARD = ["<script>x</script>", r"$\nope$", "=1+1", "é \"q\" 'r'"]


@pytest.mark.parametrize(("notebook", "wanted"), [("00", ["main"]), ("mine", ["main", "other"])])
def test_every_figure_of_own_data_is_a_pdf_with_truetype_fonts(notebook, wanted, tmp_path):
    run = Report(notebook, {"out_dir": tmp_path})
    for name in ("main", "other"):
        run.show(plt.figure(figsize=(1, 1)).suptitle("A").figure, name, "A.", main=name == "main")
    run.finish()
    assert sorted(path.stem for path in tmp_path.glob("figures/*.pdf")) == wanted
    assert (b"CIDFontType2" in (tmp_path / "figures/main.pdf").read_bytes()) == (notebook == "mine")


def finished(folder, figure_name="figure", **parameters):
    run = Report("00", {"out_dir": folder, **parameters})
    run.finding("a", "A", paper="", value=np.float32(1), p=np.nan, detected=np.True_, planted=True)
    run.show(plt.figure(figsize=(1, 1)), figure_name, "Nothing.", main=True)
    run.finish()
    return json.loads((folder / "results.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("parameters", "planted"), [({}, True), ({"effect": "0"}, False), ({"recording": "x"}, None)]
)
def test_planted_follows_the_data(parameters, planted, tmp_path):
    (finding,) = finished(tmp_path, **parameters)["findings"]
    assert finding["planted"] is planted and finding["detected"] is True and finding["p"] is None


def test_a_rerun_replaces_its_own_files_only(tmp_path):
    finished(tmp_path, "old")
    (tmp_path / "figures" / "mine.png").write_text("mine")
    finished(tmp_path, "new")
    assert {path.name for path in (tmp_path / "figures").iterdir()} == {
        "mine.png",
        "new.png",
        "new.pdf",
    }


def test_a_full_disk_leaves_the_earlier_result(tmp_path, monkeypatch):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def refuse(*_):
        raise OSError("No space left on device")

    finished(tmp_path)
    before = contents()
    monkeypatch.setattr(Path, "write_bytes", refuse)
    with pytest.raises(OSError, match="space"):
        finished(tmp_path, seed=1)
    assert contents() == before


def test_names_stay_text_in_tables_and_figures(tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr(showing, "display", lambda data, **_: shown.append(data))
    run = Report("00", {"out_dir": tmp_path})
    run.table(pd.DataFrame({"name": AWKWARD, "value": -1.0}), "../names")
    figure, ax = plt.subplots()
    viz.matrix(ax, np.eye(4), AWKWARD[1], AWKWARD)
    run.show(figure, "names", "Names.")  # as a formula, \nope would raise
    run.finish()
    assert "&lt;script&gt;" in shown[0]["text/html"] and "<script>" not in shown[0]["text/html"]
    saved = pd.read_csv(tmp_path / "tables" / "___names.tsv", sep="\t")
    assert list(saved["name"]) == [*AWKWARD[:2], "'=1+1", AWKWARD[3]]
    assert list(saved["value"]) == [-1] * 4


@pytest.mark.parametrize(
    ("answer", "expected", "said"),
    [
        (" B", "b", "Correct."),
        (["y", "x"], {"x", "y"}, "Correct."),
        (np.ones(3), 1, "shape (3,)"),
        ("one", 1, "Not yet. general"),
        (2, 1, "Not yet. specific"),
        (0, 1e-12, "Not yet."),
    ],
)
def test_exercise_checks(answer, expected, said, capsys):
    exercises.check(answer, expected, "general", [(2, "specific")])
    assert said in capsys.readouterr().out
