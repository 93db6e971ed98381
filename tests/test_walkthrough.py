"""The commands of the page from a BIDS folder to a paper, and the README's Python."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd

from iutils.runner import main

ROOT = Path(__file__).parents[1]


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_from_a_bids_folder_to_a_paragraph_and_a_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in blocks("docs/from-bids-to-paper.md"):
        if language == "python":
            exec(text, names)
        elif language == "yaml":
            Path("study.yaml").write_text(text)
        else:
            assert main(shlex.split(text)[1:]) == 0
    folder = Path("study", "01_local_activity")
    saved = json.loads((folder / "results.json").read_bytes())
    group = next(row for row in saved["findings"] if row["id"] == "group_early_gamma")
    assert group["detected"] and group["value"] == names["result"]["group_early_gamma"].value
    assert "8 subjects" in (folder / "methods.md").read_text(encoding="utf-8")
    assert pd.read_csv(folder / "tables" / "subjects.tsv", sep="\t")["subject"].nunique() == 8
    main_figure = next(figure["name"] for figure in saved["figures"] if figure["main"])
    assert (folder / "figures" / f"{main_figure}.pdf").read_bytes().startswith(b"%PDF")


def test_the_readme_s_python_start():
    names = {}
    exec(next(text for language, text in blocks("README.md") if language == "python"), names)
    assert names["result"]["mfc_fall"].detected
