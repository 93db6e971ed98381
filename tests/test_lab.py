import re
import shutil

import pytest

from iutils import course
from iutils.runner import links, main, readiness
from tests.tiny_course import write_notebook


@pytest.fixture
def shipped(tmp_path, monkeypatch):
    (tmp_path / "shipped").mkdir()
    notebooks = {name: tmp_path / "shipped" / f"{name}.ipynb" for name in ("00_a", "01_b", "02_c")}
    for path in notebooks.values():
        path.write_text("first édition", encoding="utf-8")
    monkeypatch.setattr(course, "notebooks", lambda: notebooks)
    monkeypatch.chdir(tmp_path)
    return notebooks


def test_edits_are_kept_and_untouched_copies_follow_the_course(shipped, tmp_path, capsys):
    assert main(["lab", "--copy-only"]) == 0
    edited, untouched, deleted = sorted((tmp_path / "ieeg-course").glob("*.ipynb"))
    edited.write_text("my answers")
    deleted.unlink()
    for path in shipped.values():
        path.write_text("second")
    for _ in range(2):
        assert main(["lab", "--copy-only"]) == 0
        assert [p.read_text() for p in (edited, untouched, deleted)] == [
            "my answers",
            *["second"] * 2,
        ]
        assert "00_a.ipynb (the course has a newer version)" in capsys.readouterr().out


def test_a_file_that_was_there_first_is_kept(shipped, tmp_path):
    shutil.copytree("shipped", "mine")
    (tmp_path / "mine/00_a.ipynb").write_text("my answers")
    (tmp_path / "mine/.copied.json").write_text("{broken")
    assert main(["lab", "mine", "--copy-only"]) == 0
    assert (tmp_path / "mine/00_a.ipynb").read_text() == "my answers"


def test_links_lead_to_copies_of_the_manual(shipped, tmp_path, monkeypatch):
    (tmp_path / "manual").mkdir()
    page = "## Phase locking (PLV)\n[01](../notebooks/01_b.ipynb), [code](../iutils/course.py)"
    (tmp_path / "manual/glossary.md").write_text(page)
    monkeypatch.setattr(links, "docs", lambda: tmp_path / "manual")
    shipped["00_a"].write_text("[PLV](../docs/glossary.md#phase-locking-plv) f[0](x)")
    assert main(["lab", "mine", "--copy-only"]) == 0
    linked = "[PLV](docs/glossary.md#Phase-locking-(PLV)) f[0](x)"
    assert (tmp_path / "mine/00_a.ipynb").read_text() == linked
    copy = tmp_path / "mine/docs/glossary.md"
    assert copy.read_text().endswith("[01](../01_b.ipynb), code")
    copy.write_text("my notes")
    assert main(["lab", "mine", "--copy-only"]) == 0
    assert copy.read_text() == "my notes"


def test_every_link_of_the_course_works_in_its_copy(tmp_path):
    assert main(["lab", str(tmp_path), "--copy-only"]) == 0
    dead = []
    for path in [*tmp_path.glob("*.ipynb"), *tmp_path.rglob("*.md")]:
        found = re.findall(r"\]\(([\w./-]+\.(?:md|ipynb))#?([^)]*)\)", path.read_text("utf-8"))
        for target, anchor in found:
            there = path.parent / target
            text = there.read_text("utf-8") if there.is_file() else ""
            if f"#-{anchor}" not in re.sub("[`*]", "", text).replace(" ", "-"):
                dead.append(f"{path.name}: {target}#{anchor}")
    assert dead == []


def test_an_options_value_is_not_taken_for_the_folder(shipped, tmp_path):
    with pytest.raises(SystemExit):
        main(["lab", "--copy-only", "--browser", "firefox"])
    assert not (tmp_path / "firefox").exists()


def test_the_set_up_check_names_what_fails(shipped, monkeypatch, capsys):
    write_notebook(shipped["00_a"])
    assert main(["check"]) == 0
    assert capsys.readouterr().out.endswith("Ready for the course.\n")

    write_notebook(shipped["00_a"], "import absent_package")
    monkeypatch.setattr(readiness, "_ENOUGH_MEMORY", float("inf"))
    assert main(["check"]) == 1
    printed = capsys.readouterr().out
    assert "absent_package" in printed and "Not ready: Memory, First notebook." in printed
