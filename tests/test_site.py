import json
import re
import subprocess
import sys
from urllib.parse import unquote

import pytest

from iutils import course
from tests.tiny_course import ROOT


def test_the_site_is_whole_and_needs_no_network(tmp_path):
    pytest.importorskip("mkdocstrings")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8")
    assert built.returncode == 0, built.stderr

    pages = {path: path.read_text(encoding="utf-8") for path in tmp_path.rglob("*.html")}
    del pages[tmp_path / "404.html"]  # its links start from the server's root
    for path, page in pages.items():
        assert not re.search(r'<(script|link|img)\b[^>]*(src|href)="(https?:)?//', page), path
        assert all(re.search(r'\balt="[^"]', tag) for tag in re.findall("<img[^>]*>", page)), path
        assert "\ue000" not in page and '<code class="latex">' not in page, path
        for target in re.findall(r'<(?:a|img)\b[^>]*?(?:href|src)="(?!\w+:)([^"#]+)', page):
            assert (path.parent / unquote(target)).exists(), (path, target)
        for target, anchor in re.findall(r'<a href="(?!\w+:)([^"#]+\.html)#([^"]+)', page):
            there = pages[(path.parent / target).resolve()]
            assert f'id="{unquote(anchor)}"' in there, (path, target, anchor)
    assert all("<img" in pages[tmp_path / f"notebooks/{name}.html"] for name in course.notebooks())
    front = pages[tmp_path / "index.html"]
    assert all(f'href="notebooks/{name}.html"><img' in front for name in course.notebooks())
    assert front.count("?</b>") == len(course.notebooks())
    for name in list(course.notebooks())[:8]:  # notebook 08 compares measures, and has no analyse
        assert "analyse" in pages[tmp_path / f"reference/iutils.methods.{name[3:]}.html"]
    assert any("<math" in page for page in pages.values())

    search = json.loads((tmp_path / "search/search_index.json").read_bytes())["docs"]
    for word, place in [
        ("bipolar", "notebooks/00_"),
        ("bipolar", "glossary.html"),
        ("read_recording", "reference/iutils.io.html"),
        ("fit_var", "reference/iutils.connectivity.html"),
    ]:
        entries = [entry for entry in search if entry["location"].startswith(place)]
        assert any(word in (entry["title"] + entry["text"]).lower() for entry in entries), (
            word,
            place,
        )
