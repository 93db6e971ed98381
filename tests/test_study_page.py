"""The report of a user's own study, from saved files, and the links of a report."""

import json

import nbformat
import pytest
from PIL import Image

from iutils.runner import jobs, links, pages, run, study
from tests.test_runner import AWKWARD, Page

RELEASED = {"id": "a", "claim": "Gamma rises", "paper": "V1/V2", "value": 1.23456, "p": 0.000499}
RELEASED |= {"detected": True, "planted": None}


@pytest.fixture
def saved(tmp_path):
    def save(**results):
        folder = tmp_path / "01_a"
        (folder / "figures").mkdir(parents=True, exist_ok=True)
        results = {"format": 1, "parameters": {"recording": "/data/bids"}} | results
        (folder / "results.json").write_text(json.dumps(results))
        (folder / jobs.STAMP).write_text('{"title": "01 · A", "given": {}}')
        return folder

    return save


def test_a_report_opens_with_the_study_in_its_own_terms(saved):
    finding = RELEASED | {"verdict": "confounded", "reason": AWKWARD, "warning": "Too few trials."}
    finding |= {"unit": "dB", "ci": [-0.51234, 2.98765], "n": {"subjects": 2}, "detected": False}
    folder = saved(
        findings=[finding],
        used={"01": {"sfreq": 512.0, "trials": 71}, "02": {"sfreq": 512.0, "trials": [AWKWARD]}},
        figures=[{"name": name, "caption": AWKWARD, "main": name == "b"} for name in "ab"],
        notes=["A1 was dropped.", "Too few trials."],
    )
    for name in "ab":
        Image.new("RGB", (2, 2)).save(folder / f"figures/{name}.png")
    (folder / "methods.md").write_text("Signals from <b>A1</b> were filtered.")
    lesson = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell("# A toy")])
    page = Page(pages.report(lesson, "01 · A", opening=study.opening(folder, "01 · A")))

    order = ["A: bids", "512", "71", "Too few trials.", "A1 was dropped.", "Gamma rises2 subj"]
    order += ["1.23 dB", "−0.512 to 2.99", "0.000499", "confounded", "<b>A1</b>", "A toy"]
    places = [page.text.index(words, page.text.index("A: bids")) for words in order]
    assert places == sorted(places) and page.text.count(AWKWARD) == 3
    assert "V1/V2" not in page.text and "Planted" not in page.text
    assert len(page.all("img")) == 1 and not page.all("script") and not page.all("b")
    index = Page(run.index(folder.parent))
    assert len(index.all("img")) == 1 and "1.23 dB" in index.text


def test_a_long_scan_folds_only_what_was_not_found(saved):
    rows = [RELEASED | {"claim": f"A{i}.", "detected": i == 80} for i in range(91)]
    shown, folded = study.opening(saved(findings=rows), "A").split("<details>")
    assert "A80." in shown and "A81." in folded and "60 more were not found" in folded


def test_results_of_the_first_release_are_shown(saved):
    folder = saved(findings=[RELEASED])
    for source in (study.opening(folder, "A"), run.index(folder.parent)):
        assert "Gamma rises1.230.000499found" in Page(source).text
    assert study.opening(saved(findings=[RELEASED], parameters={"recording": None}), "A") == ""


def test_a_report_carries_the_pages_that_it_links_to(tmp_path, monkeypatch):
    (tmp_path / "terms.md").write_text("# Terms\n## PLV, phase\nAn arrow. [More](other.md)")
    (tmp_path / "other.md").write_text("# Never linked from the lesson")
    monkeypatch.setattr(links, "docs", lambda: tmp_path)
    text = (
        "## Top\n[a](../docs/terms.md#plv-phase) [b](02_b.ipynb) [c](03_c.ipynb) [d](#Top) "
        "[e](https://doi.org/1) [f](../docs/terms.md)"
    )
    lesson = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(text)])
    page = Page(pages.report(lesson, "A", neighbours=["02_b"]))
    term, neighbour, top, outside, whole = (link["href"] for link in page.all("a"))
    assert (neighbour, top, outside) == ("../02_b/report.html", "#Top", "https://doi.org/1")
    assert [term, whole] == [f"#{page.all(tag)[-1]['id']}" for tag in ("h2", "section")]
    assert "An arrow. More" in page.text and "Never linked" not in page.text
