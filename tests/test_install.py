"""The ways to install: a wheel, a git URL, conda, and start.py."""

import json
import os
import re
import shutil
import site
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import iutils
import start
from iutils import course
from tests.tiny_course import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
# conda-forge's packages of the plain names would add Qt and VTK.
CONDA_NAMES = {"matplotlib-base": "matplotlib", "mne-base": "mne"}


def test_the_conda_environment_has_the_dependencies_of_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    listed = [re.sub(r"^[\w-]+", lambda m: CONDA_NAMES.get(m[0], m[0]), line) for line in conda]
    needed = [line.partition(";")[0] for line in PROJECT["dependencies"]]
    expected = [*needed, f"python{PROJECT['requires-python']}", "pip", "-e ."]
    assert sorted([*listed, *pip["pip"]]) == sorted(expected)


def test_one_version_everywhere():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == PROJECT["version"] == iutils.__version__
    assert len({paper["doi"] for paper in citation["references"]}) == 5


def call(*command, cwd):
    env = {k: v for k, v in os.environ.items() if k != "PYTHONPATH" and not k.startswith("GIT_")}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_package_runs_a_notebook(tmp_path, route):
    source, environment = tmp_path / "source", tmp_path / "env"
    for name in ("iutils", "data_synthetic", "notebooks", "docs"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    if route == "wheel":  # built from the source distribution, as a release is
        call(sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, cwd=source)
        [package] = tmp_path.glob("*.whl")
    elif shutil.which("git") is None:
        pytest.skip("needs git")
    else:
        author = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
        for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
            call("git", *author, *command, cwd=source)
        package = f"git+{source.as_uri()}"

    # The new environment borrows our dependencies. A folder named in a .pth file has its own .pth
    # files ignored, so the checkout, if installed as editable, stays out of sight.
    venv.create(environment, symlinks=os.name == "posix")
    paths = sysconfig.get_paths("venv", vars={"base": environment, "platbase": environment})
    Path(paths["purelib"], "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    python, command = Path(paths["scripts"], "python"), Path(paths["scripts"], "ieeg-notebooks")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    call(python, "-m", "pip", "install", *offline, "--no-cache-dir", package, cwd=tmp_path)
    source.rename(tmp_path / "moved away")

    where = call(python, "-c", "import iutils; print(iutils.__file__)", cwd=tmp_path)
    assert Path(where.strip()).is_relative_to(environment)
    call(command, "lab", "--copy-only", cwd=tmp_path)
    assert {path.stem for path in tmp_path.glob("ieeg-course/*.ipynb")} == set(course.notebooks())
    assert (tmp_path / "ieeg-course/docs/glossary.md").is_file()
    assert "openneuro-faces" in call(command, "fetch", cwd=tmp_path)
    assert str(tmp_path / "reports" / "index.html") in call(command, "run", "00", cwd=tmp_path)
    [results] = tmp_path.glob("reports/00_*/results.json")
    assert json.loads(results.read_bytes())["findings"]
    report = results.with_name("report.html").read_text(encoding="utf-8")
    assert report.count("<img") >= len(list(results.parent.glob("figures/*.png"))) > 0


@pytest.fixture
def started(tmp_path, monkeypatch):
    """start.py in a folder of its own, with the commands that it would run."""
    commands = []
    (tmp_path / "pyproject.toml").write_text("one")
    (tmp_path / start.TESTED).write_text("numpy==2")

    def run(command, **_):
        commands.append(command)
        failed = "--constraint" in command and "none" in (tmp_path / start.TESTED).read_text()
        return subprocess.CompletedProcess(command, failed, stderr="ERROR: No such numpy")

    monkeypatch.setattr(start.subprocess, "run", run)
    monkeypatch.setattr(start.shutil, "which", lambda name: None)
    monkeypatch.setattr(start, "ROOT", tmp_path)
    monkeypatch.setattr(start, "VENV", tmp_path)
    monkeypatch.setattr(start, "PYTHON", sys.executable)
    monkeypatch.setattr(start, "python", lambda *args, **_: commands.append(args) or 0)
    return commands


def test_start_installs_what_a_command_needs_once(started, tmp_path):
    for argv in (["list"], ["run", "00"], ["sweep", "--scheduler=x"], ["test"], ["site"]):
        assert start.main(argv) == 0
    (tmp_path / "pyproject.toml").write_text("two")
    start.main(["lab"])
    assert [args[-1] for args in started if "install" in args] == [".", ".[cluster]", ".[dev]", "."]
    assert ("-m", "iutils.runner", "run", "00") in started


def test_start_prefers_uv_and_the_tested_versions(started, tmp_path, monkeypatch, capsys):
    def installers():
        started.clear()
        assert start.main(["list"]) == 0
        return [(args[0] == "uv", start.TESTED in args) for args in started if "install" in args]

    monkeypatch.setattr(start.shutil, "which", lambda name: name)
    assert installers() == [(True, True)] and "cannot be had" not in capsys.readouterr().out
    (tmp_path / start.TESTED).write_text("none")
    assert installers() == [(True, True), (False, True), (True, False)]
    assert "cannot be had here (ERROR: No such numpy" in capsys.readouterr().out


def test_the_tested_versions_are_bare_and_within_the_declared_ranges():
    lines = (ROOT / start.TESTED).read_text().splitlines()
    pins = [re.fullmatch(r"([\w.-]+)==([\w.]+)", line) for line in lines]
    assert all(pins)
    tested = {canonicalize_name(pin[1]): pin[2] for pin in pins}
    for wanted in map(Requirement, PROJECT["dependencies"]):
        assert tested[canonicalize_name(wanted.name)] in wanted.specifier


def test_start_runs_every_check_and_fails_if_one_does(started, monkeypatch):
    monkeypatch.setattr(start, "python", lambda *args, **_: started.append(args) or "mypy" in args)
    assert start.main(["test"]) == 1
    assert [args[1] for args in started[-4:]] == ["ruff", "ruff", "mypy", "pytest"]
