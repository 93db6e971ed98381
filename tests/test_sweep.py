import json
import os
import random
import signal
from pathlib import Path

import pandas as pd
import psutil
import pytest

from iutils import results
from iutils.runner import fingerprint, main, sweep, sweep_page
from tests.tiny_course import BODY, Processes, analysis, is_alive, wait_until, write_notebook

posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
SWEEP = ["sweep", "tiny.ipynb", "rows.csv", "--out", "out"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_notebook("tiny.ipynb")


def pids(out="out"):
    """The kernel that made each row's result, which tells whether the row was run again."""
    folders = results.load(out).query("status == 'done'")["folder"]
    return [json.loads(Path(folder, "results.json").read_text())["pid"] for folder in folders]


def gated_rows():
    """A table whose first row ends at once, and whose second waits until the gate is opened."""
    gate = Path("gate").absolute()
    gate.mkdir()
    (gate / "closed").touch()
    Path("rows.csv").write_text(f"seed,gate\n1,\n2,{gate}\n")
    return gate


def kernel_at(gate, besides=None):
    def waiting():
        return {int(path.name.split("-")[-1]) for path in gate.glob("started-*")} - {besides}

    [pid] = wait_until(waiting)
    wait_until(lambda: list(Path("out/rows").glob("seed-1*/run.json")))
    return pid


def test_a_failed_row_stops_no_other(capfd):
    Path("rows.csv").write_text("subject,notch,label,seed\n01,false,=1+1,1\n02,,raise,\n03,,,3\n")
    assert main([*SWEEP, "--jobs", "2", "-p", "effect", "2"]) == 1
    assert "Row 2 failed. ValueError" in capfd.readouterr().err

    table = results.load("out")
    assert list(table["status"]) == ["done", "failed", "done"]
    assert list(table["value"].dropna()) == [2 + random.Random(s).gauss(0, 1) for s in (1, 3)]
    assert list(table["notch"]) == [False, True, True] and table.loc[0, "label"] == "=1+1"
    assert table["detected"].isna().tolist() == [False, True, False]
    saved = json.loads(Path(table.loc[0, "folder"], "results.json").read_text())
    assert saved["threads"] == ["1", "1"] and saved["parameters"]["subject"] == ["01"]

    summary = pd.read_csv("out/summary.tsv", sep="\t", dtype=str)
    assert list(summary["subject"]) == ["01", "02", "03"] and summary.loc[0, "label"] == "'=1+1"
    assert float(summary.loc[0, "value"]) == table.loc[0, "value"]
    index = Path("out/index.html").read_text(encoding="utf-8")
    assert all(Path("out", report).is_file() and report in index for report in summary["report"])
    assert 'alt="shift against subject.' in index and "<b>" not in index and "<i>" not in index


def test_every_row_is_checked_before_any_runs(capsys):
    Path("rows.csv").write_text("seed\n1\n2\nthree\n")
    assert main(SWEEP) == 2
    assert "line 4" in capsys.readouterr().err and not Path("out").exists()


def test_a_value_that_every_row_overrides_is_refused(capsys):
    Path("rows.csv").write_text("seed\n1\n2\n")
    assert main([*SWEEP, "-p", "seed", "3"]) == 2
    assert "every row of the table sets seed" in capsys.readouterr().err


def test_a_row_is_skipped_only_while_nothing_has_changed(monkeypatch):
    software = fingerprint.software()
    monkeypatch.setattr(fingerprint, "software", lambda: software)
    recording = Path("a.edf")
    recording.write_text("one")
    Path("rows.csv").write_text("recording,seed\na.edf,1\n")
    assert main(SWEEP) == 0
    first = pids()

    Path("rows.csv").write_text("recording,seed,effect\n,2,\na.edf,1,1\n")
    assert main(SWEEP) == 0
    second = pids()
    assert second[1] == first[0] != second[0]

    before = recording.stat()
    recording.write_text("two")
    os.utime(recording, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert main(SWEEP) == 0
    assert pids()[0] == second[0] and pids()[1] != second[1]

    Path("rows.csv").write_text("seed\n2\n")
    software["ieeg-notebooks"] = "another"
    assert main(SWEEP) == 0
    assert pids() != second[:1]

    # Once the notebook has changed, the earlier result must not stand in for a failed one.
    write_notebook("tiny.ipynb", "label = 'raise'", BODY)
    assert main(SWEEP) == 1
    assert results.load("out")["value"].isna().all()


def test_the_order_within_a_mapping_tells_rows_apart(tmp_path):
    write_notebook("tiny.ipynb", parameters='states = {"a": 1, "b": 2}  # first is base [mapping]')
    rows = [{}, {"states": {"a": 1, "b": 2}}, {"states": {"b": 2, "a": 1}}]
    default, same, other = sweep._plan(Path("tiny.ipynb"), rows, tmp_path, {}, False)
    assert default.fingerprint == same.fingerprint != other.fingerprint
    assert default.folder == same.folder != other.folder


def test_a_full_row_stands_in_for_results_only_but_not_the_other_way(monkeypatch):
    software = fingerprint.software()
    monkeypatch.setattr(fingerprint, "software", lambda: software)
    write_notebook("tiny.ipynb", "open('toy', 'w').close()", analysis(BODY))
    Path("rows.csv").write_text("seed\n1\n")
    assert main([*SWEEP, "--results-only"]) == 0
    assert len(pids()) == 1 and not list(Path("out").rglob("toy"))
    assert main(SWEEP) == 0
    full = pids()
    assert main([*SWEEP, "--results-only"]) == 0
    assert pids() == full and list(Path("out").rglob("toy"))


@posix_only
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_the_same_command_finishes_an_interrupted_sweep(tmp_path, name, status):
    gate = gated_rows()
    # A shell starts background jobs with SIGINT ignored, and children would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with Processes(tmp_path) as processes:
        command = processes.start("iutils.runner", *SWEEP, "--jobs", "2")
        signal.signal(signal.SIGINT, before)
        kernel = kernel_at(gate)
        command.send_signal(getattr(signal, name))
        assert command.wait(120) == status
        wait_until(lambda: not is_alive(kernel))
    assert "Traceback" not in command.log.read_text()
    assert list(results.load("out")["status"]) == ["done", "not run"]
    assert len(list(Path("out").rglob("results.json"))) == 1
    finished = pids()

    (gate / "closed").unlink()
    assert main(SWEEP) == 0
    assert pids()[:1] == finished and len(pids()) == 2
    assert not list(Path("out").rglob(".*"))


@posix_only
def test_a_cluster_survives_a_lost_client_and_a_lost_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    gate = gated_rows()
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with Processes(tmp_path) as processes:
        scheduler = ["--port", "0", "--scheduler-file", "s.json"]
        processes.start("distributed.cli.dask_scheduler", *local, *scheduler)
        wait_until(lambda: Path("s.json").exists() and Path("s.json").read_text().endswith("}"))
        address = json.loads(Path("s.json").read_text())["address"]
        alone = ["--nthreads", "1", "--no-nanny", "--local-directory", tmp_path / "dask"]
        workers = [
            processes.start("distributed.cli.dask_worker", address, *local, *alone) for _ in "ab"
        ]
        with distributed.Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)

        command = processes.start("iutils.runner", *SWEEP, "--scheduler", address)
        first = kernel_at(gate)
        command.kill()
        wait_until(lambda: not is_alive(first))
        finished = pids()

        command = processes.start("iutils.runner", *SWEEP, "--scheduler", address)
        second = kernel_at(gate, besides=first)
        [owner] = [worker for worker in workers if worker.pid == psutil.Process(second).ppid()]
        owner.kill()
        wait_until(lambda: not is_alive(second))
        (gate / "closed").unlink()
        assert command.wait(180) == 0, command.log.read_text()
        assert pids()[:1] == finished and pids()[1] not in (first, second)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(fingerprint, "software", lambda: {"numpy": "0.1"})
            assert main([*SWEEP[:-1], "other", "--scheduler", address]) == 1
        assert all("not 0.1" in error for error in results.load("other")["error"])

    assert main([*SWEEP[:-1], "local"]) == 0
    assert Path("local/summary.tsv").read_bytes() == Path("out/summary.tsv").read_bytes()


def test_detection_rates_are_not_pooled_over_another_parameter():
    lines = pd.DataFrame(
        [
            {"effect": effect, "label": label, "value": 1.0, "detected": seed < hits}
            for effect, label, hits in [(1.0, "a", 3), (0.0, "a", 1), (1.0, "b", 4), (0.0, "b", 0)]
            for seed in range(4)
        ]
    )
    figure, alt = sweep_page.draw(lines, "effect", ["label"])
    rates = {bars.get_label(): list(bars[0].get_ydata()) for bars in figure.axes[1].containers}
    assert rates == {"label = a": [0.25, 0.75], "label = b": [0.0, 1.0]}
    assert "3 of 4 at effect = 1 (label = a)" in alt


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("results.json", '{"format": 2, "verdicts": []}', "format 2.*Install a newer version"),
        ("sweep.json", '{"format": 2}', "format 2.*Install a newer version"),
        ("results.json", '{"format": 1, "find', "cannot be read"),
        ("results.json", "[]", "not a result"),
        ("notes.txt", "", "no results"),
    ],
)
def test_results_that_cannot_be_loaded(name, content, said):
    Path(name).write_text(content)
    with pytest.raises(ValueError, match=said):
        results.load(".")


def test_a_parameter_does_not_overwrite_a_findings_column():
    finding = {"id": "a", "value": None, "p": 0.01, "detected": True, "planted": None}
    saved = {"format": 1, "notebook": "n", "parameters": {"p": 3}, "findings": [finding]}
    Path("results.json").write_text(json.dumps(saved))
    [line] = results.load("results.json").itertuples()
    assert (line.p, line.parameter_p) == (0.01, 3) and line.planted is pd.NA
