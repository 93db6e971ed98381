import base64
import json
import os
import random
import re
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace

import mne
import nbformat
import numpy as np
import pytest

from iutils import course, limits, results
from iutils.runner import folders, jobs, kernel, main, markup, pages
from iutils.runner.inspection import READING
from tests.tiny_course import BODY, PARAMETERS, Processes, analysis, wait_until, write_notebook

AWKWARD = "=é 脑 \U0001f9e0 \"a\" 'b' </pre><script>alert(1)</script> $x_1$ {y} \\n\nimport os"


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(source.read_text(encoding="utf-8") if isinstance(source, Path) else source)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def all(self, tag):
        return [attrs for name, attrs in self.elements if name == tag]


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_notebook(tmp_path / "tiny.ipynb")


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_values_reach_the_notebook_as_typed_and_stay_text(tiny, tmp_path):
    recording = tmp_path / "Zoë's {file}, $1.edf"
    recording.write_text("x")
    Path("p.yaml").write_text("seed: 010\neffect: 9\nread_options: {sfreq: 512, key: 01}\n")
    out = tmp_path / "out {0} #é"
    given = {"label": AWKWARD, "subject": "01", "notch": "false", "window": "-0.5,0", "effect": "2"}
    pairs = [word for pair in given.items() for word in ("-p", *pair)]
    args = ["run", tiny, *pairs, "-p", "recording", recording.name, "-f", "p.yaml"]
    assert main([*args, "--out", str(out)]) == 0

    saved = json.loads((out / "tiny/results.json").read_text())
    assert saved["python"] == sys.executable
    assert saved["parameters"] == {
        "recording": str(recording),
        "subject": ["01"],
        "effect": 2.0,
        "seed": 10,
        "notch": False,
        "label": AWKWARD,
        "channels": None,
        "window": [-0.5, 0.0],
        "read_options": {"sfreq": 512, "key": "01"},
    }
    report, index = Page(out / "tiny/report.html"), Page(out / "index.html")
    for page in (report, index):
        assert AWKWARD in page.text
        assert not page.all("script") and not page.all("i") and not page.all("link")
    assert len(report.all("math")) == 1  # the author's equation, and not the label's
    assert all((out / link["href"]).is_file() for link in index.all("a"))
    nbformat.validate(nbformat.read(out / "tiny/tiny.ipynb", 4))
    assert sorted(path.name for path in out.iterdir()) == ["index.html", "tiny"]
    assert results.load(out).loc[0, "subject"] == ("01",)


def test_a_failure_is_one_message_and_spoils_nothing(tiny, capfd):
    other = write_notebook("other.ipynb", "label = 'fine'", BODY)
    assert main(["run", tiny]) == 0
    before = snapshot(Path("reports/tiny"))
    capfd.readouterr()

    assert main(["run", tiny, "-p", "label", "raise", other]) == 1
    error = capfd.readouterr().err
    assert 'ValueError (under "The work"): The <b>label</b> is unusable.' in error
    assert "Traceback" not in error and len(error.splitlines()) == 3
    assert snapshot(Path("reports/tiny")) == before
    assert Path("reports/other/results.json").exists()
    assert not Path("reports/tiny.failed/results.json").exists()
    index = Page(Path("reports/index.html"))
    assert "from an earlier run" in index.text and not index.all("b")

    assert main(["run", tiny, "-p", "seed", "1"]) == 0
    assert not Path("reports/tiny.failed").exists()
    assert results.load("reports/tiny").loc[0, "seed"] == 1


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["import os; os._exit(9)"], "too little memory"),
        (["pass"], "wrote no results.json"),
        ([BODY, "raise SystemExit"], "SystemExit"),
        ([BODY, "import ipywidgets\nwith ipywidgets.Output(): 1 / 0"], "ZeroDivisionError"),
    ],
)
def test_quiet_failures_are_failures(tiny, capfd, cells, cause):
    assert main(["run", write_notebook(tiny, *cells)]) == 1
    assert cause in capfd.readouterr().err
    assert not list(Path("reports").rglob("results.json"))


@pytest.mark.parametrize(
    ("args", "said"),
    [
        (["-p", "efect", "1"], "The nearest is 'effect'"),
        (["-p", "effect", "-1"], "a number >= 0"),
        (["-p", "seed", "1.5", "-p", "notch", "maybe"], "true or false"),
        (["-p", "recording", "absent.edf"], "no file or folder"),
        (["-p", "out_dir", "x"], "--out"),
        (["-p", "seed", "1", "-p", "seed", "2"], "twice"),
        (["-f", "absent.yaml"], "does not exist"),
        (["99"], "no notebook '99'"),
        (["--out", "tiny.ipynb"], "tiny.ipynb"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(tiny, capsys, args, said):
    assert main(["run", tiny, *args]) == 2
    assert said in capsys.readouterr().err
    assert not Path("reports").exists()


def test_a_value_goes_to_the_notebooks_that_take_it(tiny, monkeypatch, capsys):
    extra = PARAMETERS + "order = 2  # lags [integer >= 1]"
    other = write_notebook("other.ipynb", parameters=extra)
    plans = []
    monkeypatch.setattr("iutils.runner.run.run", lambda plan, *_: plans.append(plan))
    main(["run", tiny, other, "-p", "order", "3", "-p", "seed", "4"])
    assert list(plans[0].values()) == [{"seed": 4}, {"order": 3, "seed": 4}]
    assert main(["run", tiny, other, "-p", "order", "0"]) == 2
    assert "(In other.)" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["index.html", "tiny/notes.txt"])
def test_the_users_own_files_are_not_replaced(tiny, name):
    Path("tiny").mkdir()
    Path(name).write_text("mine")
    assert main(["run", tiny, "--out", "."]) == 2
    assert Path(name).read_text() == "mine"


def test_a_kill_between_the_two_renames_loses_nothing(tmp_path):
    (tmp_path / ".tiny.previous").mkdir()
    (tmp_path / ".tiny.previous" / jobs.STAMP).write_text('{"title": "earlier"}')
    jobs.prepare(tmp_path, [jobs.Job("tiny", "", "", {}, tmp_path / "tiny")])
    assert jobs.read_stamp(tmp_path / "tiny") == {"title": "earlier"}


def test_a_second_command_waits_and_spoils_nothing(tiny, tmp_path):
    (tmp_path / "closed").touch()
    with Processes(tmp_path) as processes:
        first = processes.start("iutils.runner", "run", tiny, "-p", "gate", tmp_path)
        wait_until(lambda: list(tmp_path.glob("started-*")))
        second = processes.start("iutils.runner", "run", tiny, "-p", "seed", "2")
        wait_until(lambda: "Waiting" in second.log.read_text())
        (tmp_path / "closed").unlink()
        assert (first.wait(180), second.wait(180)) == (0, 0)
    assert results.load("reports").loc[0, "seed"] == 2
    assert sorted(path.name for path in Path("reports").iterdir()) == ["index.html", "tiny"]


@pytest.mark.parametrize("held", ["earlier", "new"])
def test_a_result_that_cannot_be_renamed_into_place_is_kept(tmp_path, monkeypatch, held):
    for name in ("earlier", "new"):
        (tmp_path / name).mkdir()
        (tmp_path / name / jobs.STAMP).write_text(json.dumps({"title": name}))
    folder, rename = tmp_path / "earlier", Path.rename

    def as_on_windows(path, target):
        if path.name == held:
            raise PermissionError(13, "Access is denied")
        return rename(path, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"are in .*earlier\.new"):
        patch.setattr(Path, "rename", as_on_windows)
        folders.publish(tmp_path / "new", folder)
    assert jobs.read_stamp(folder) == {"title": "earlier"}
    assert jobs.read_stamp(tmp_path / "earlier.new") == {"title": "new"}
    jobs.prepare(tmp_path, [jobs.Job("earlier", "", "", {}, folder)])
    assert jobs.read_stamp(folder) == {"title": "new"} and not (tmp_path / "earlier.new").exists()


def test_a_summary_that_is_held_open_is_written_beside_itself(tmp_path, monkeypatch):
    replace = os.replace

    def as_on_windows(path, target):
        if target.name == "summary.tsv":
            raise PermissionError(13, "Access is denied")
        replace(path, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    assert folders.write_or_keep(tmp_path / "summary.tsv", "new").read_text() == "new"
    assert [path.name for path in tmp_path.iterdir()] == ["summary.new.tsv"]


def test_results_only_runs_the_analysis_alone(tiny, capfd):
    write_notebook(tiny, "raise ValueError('a toy')", analysis(BODY))
    assert main(["run", tiny, "--results-only", "-p", "seed", "3"]) == 0
    assert results.load("reports").loc[0, "value"] == 1 + random.Random(3).gauss(0, 1)
    page = Page(Path("reports/tiny/report.html"))
    assert "Tiny: synthetic data" in page.text and "a toy" not in page.text

    write_notebook(tiny, "raise ValueError('a toy')", BODY)
    assert main(["run", tiny, "--results-only"]) == 1
    assert "no cell tagged `analysis`" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("gigabytes", "values", "expected"),
    [(1, {}, 1), (5, {}, 2), (64, {}, 4), (9, {"size": "paper"}, 2), (9, {"recording": "a"}, 1)],
)
def test_jobs_fill_the_cores_that_memory_allows(monkeypatch, gigabytes, values, expected):
    memory = SimpleNamespace(available=gigabytes * 1e9, total=128e9)
    monkeypatch.setattr("joblib.cpu_count", lambda **_: 4)
    monkeypatch.setattr(limits.psutil, "virtual_memory", lambda: memory)
    monkeypatch.setenv("IEEG_MEMORY_GB", "128")
    assert jobs.capacity([{}, values]) == expected


def test_one_file_of_parameters_serves_every_notebook(tiny, monkeypatch, capsys):
    plans = []
    monkeypatch.setattr("iutils.runner.run.run", lambda plan, *_: plans.append(plan))
    own = write_notebook(tiny, parameters=PARAMETERS + "events = None  # tables [paths]")
    Path("e.csv").touch()
    Path("p.yaml").write_text(
        "events: [e.csv, null]\nread_options: {allow_truncated: True}\nn_draws: 99\n"
    )
    main(["run", own, "-f", "p.yaml"])
    meant = {"events": [str(Path.cwd() / "e.csv"), None], "read_options": {"allow_truncated": True}}
    assert list(plans[0].values()) == [meant]
    assert "n_draws: for other notebooks" in capsys.readouterr().out


def test_a_widget_becomes_a_picture_with_its_alt_text(tiny):
    widget = """\
import matplotlib.pyplot as plt
from iutils import viz, widgets
def draw(height):
    figure, ax = plt.subplots(figsize=(1, 1))
    return figure
list(viz.progress(range(2), "Counting"))
widgets.explore(draw, 'A "bar" <1 tall', height=widgets.slider("Height", [1, 2]))
"""
    assert main(["run", write_notebook(tiny, widget, BODY)]) == 0
    [picture] = Page(Path("reports/tiny/report.html")).all("img")
    assert picture["alt"] == 'A "bar" <1 tall'
    assert base64.b64decode(picture["src"].partition(",")[2]).startswith(b"\x89PNG")
    assert "widget-view" not in Path("reports/tiny/tiny.ipynb").read_text()


def test_a_second_injection_replaces_the_first(tiny):
    notebook = nbformat.read(tiny, 4)
    kernel.inject(notebook, {"seed": 1})
    kernel.inject(notebook, {"seed": 2})
    assert notebook.cells[2].source.endswith("seed = 2") and len(notebook.cells) == 5


@pytest.mark.parametrize(
    ("text", "equations", "shown"),
    [
        ("$a_i * b_j$ and $c_k * d$", 2, " and "),
        ("$$\n\\begin{aligned} a &= b \\\\\n- c &< d \\end{aligned}\n$$", 1, "<"),
        ("| a | b |\n|---|---|\n| $|x|$ | last |", 1, "last"),
        ("`$HOME` and `$PATH`", 0, "$HOME and $PATH"),
        ("```python\nprint('$a$')\n```", 0, "'$a$'"),
        ("from $5 to $10, or \\$x\\$", 0, "from $5 to $10, or $x$"),
        ("<details><summary>S</summary>\n\n$x^2$ **so**\n\n</details>", 1, " so"),
        ("![a $x$ picture](p.png) of $y$", 1, " of y"),
        ("$\\text{a <b> c}$", 1, "<b>"),
        ("$\\nosuch{x}$", 0, "\\nosuch{x}"),
    ],
)
def test_equations(text, equations, shown):
    page = Page(markup.markdown(text))
    assert len(page.all("math")) == equations
    assert shown in page.text and not page.all("em")


@pytest.mark.parametrize("name", course.notebooks())
def test_every_equation_and_figure_of_the_course_can_be_shown(name):
    source = pages.report(nbformat.read(course.find(name), 4), name)
    assert re.findall('<code class="latex">(.*?)</code>', source, re.DOTALL) == []
    assert "$" not in Page(re.sub(r"(?s)<(pre|code)\b.*?</\1>", "", source)).text
    pictures = Page(source).all("img")
    assert pictures
    assert all(p["src"].startswith("data:") and not p["alt"].startswith("<Fig") for p in pictures)


def test_list_names_every_notebook_and_parameter(capsys):
    assert main(["list"]) == 0
    listing = capsys.readouterr().out
    for name, path in course.notebooks().items():
        assert name in listing
        assert all(f"  {key} = " in listing for key in course.parameters(path) if key != "out_dir")


def test_inspect_reads_with_the_rules_of_the_notebooks():
    declared = course.parameters(course.find("00"))
    for name, parameter in READING.items():  # names take whatever texts take
        assert parameter.rule in (
            declared[name].rule,
            declared[name].rule.replace("texts", "names"),
        )


def test_inspect(tmp_path, capsys):

    info = mne.create_info(["A1", "A2", "A3"], 512.0, "seeg")
    noise = 5e-5 * np.random.default_rng(0).standard_normal((3, 5120))
    path, events = tmp_path / "one_ieeg.fif", tmp_path / "events.tsv"
    mne.io.RawArray(noise, info, verbose="error").save(path, verbose="error")
    events.write_text("onset\ttrial_type\n2\tgiraffe\n5\tgiraffe\n")
    assert main(["inspect", str(path), "--events", str(events), "-p", "line_freq", "60"]) == 0
    summary = capsys.readouterr().out
    assert "512 Hz" in summary and "giraffe" in summary and "60 Hz" in summary

    (tmp_path / "empty.edf").touch()
    assert main(["inspect", str(tmp_path / "empty.edf")]) == 2
    assert "empty.edf is empty" in capsys.readouterr().err


def test_highlighting_imports_nothing_so_that_threads_cannot_race():
    script = (
        "import sys; from iutils.runner import markup; loaded = set(sys.modules); "
        "markup.highlight('x = 1'); print([m for m in set(sys.modules) - loaded if 'lexers' in m])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [({}, "1"), ({"OPENBLAS_NUM_THREADS": "3"}, "3"), ({"OMP_NUM_THREADS": "3"}, None)],
)
def test_linear_algebra_takes_one_thread_unless_the_user_chose(tiny, monkeypatch, chosen, expected):
    for name in kernel._THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    for name, value in chosen.items():
        monkeypatch.setenv(name, value)
    assert main(["run", tiny, "--out", "out"]) == 0
    saved = json.loads(Path("out/tiny/results.json").read_text())
    assert saved["threads"] == [expected, None]
