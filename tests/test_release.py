"""What release 0.1.0 promised: its names and arguments work, and its stored results open."""

import importlib
import inspect
import json
import shutil
from functools import reduce
from pathlib import Path

import pytest

from iutils import course, results
from iutils.runner import main

RELEASE = Path(__file__).parent / "data" / "release-0.1.0"
INTERFACE = json.loads((RELEASE / "interface.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize(("name", "arguments"), INTERFACE["names"].items())
def test_names_and_arguments(name, arguments):
    module, path = name.split(":")
    module = importlib.import_module(module)
    assert path.split(".")[0] in module.__all__
    found = reduce(getattr, path.split("."), module)
    if arguments is None:
        return
    signature = inspect.signature(found)
    ordered = [argument for argument in arguments.split() if not argument.endswith("=")]
    assert list(signature.parameters)[: len(ordered)] == ordered
    signature.bind(**dict.fromkeys(arguments.replace("=", "").split()))  # nothing new is required


@pytest.mark.parametrize(("command", "flags"), INTERFACE["commands"].items())
def test_commands_and_flags(command, flags, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    words = capsys.readouterr().out.replace(",", " ").replace("[", " ").replace("]", " ").split()
    assert command in words and set(flags.split()) <= set(words)


@pytest.mark.parametrize(("notebook", "rules"), INTERFACE["notebooks"].items())
def test_notebook_parameters(notebook, rules):
    declared = course.parameters(course.find(notebook))
    stored = json.loads((RELEASE / "run" / notebook / "results.json").read_bytes())
    for name, rule in rules.items():
        choices = [json.loads(text) for text in rule.split(" | ")] if rule[0] == '"' else []
        for value in [*choices, stored["parameters"].get(name)]:
            declared[name].convert(value)


def test_a_stored_run_opens():
    table = results.load(RELEASE / "run")
    for file in (RELEASE / "run").glob("*/results.json"):
        stored = json.loads(file.read_bytes())
        own = table[table["notebook"] == stored["notebook"]].astype(object)
        own = own.where(own.notna(), None)[list(stored["findings"][0])]
        assert own.to_dict("records") == stored["findings"]
    assert (table["verdict"] == "found").tolist() == table["detected"].tolist()


def test_a_stored_sweep_opens(tmp_path):
    folder = shutil.copytree(RELEASE / "sweep", tmp_path / "sweep")
    for row in (folder / "rows").iterdir():
        (row / "report.html").touch()  # only the small files of the sweep are kept here
    table = results.load(folder)
    assert set(table["status"]) == {"done"} and table["value"].notna().all()
    assert set(zip(table["row"], table["seed"], table["effect"], strict=True)) == {
        (1, 0, 1),
        (2, 1, 0),
    }
