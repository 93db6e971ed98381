import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

from benchmarks import tables
from iutils import course

ROOT = Path(__file__).parents[1]
NUMERICAL = ["analysis", "io", "preprocess", "spectral", "connectivity", "graph", "stats", "dcm"]
DISPLAY = ["matplotlib", "ipywidgets", "IPython", "iutils.viz", "iutils.widgets", "iutils.runner"]


def imports(path):
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("iutils", ["data_synthetic"]),
        ("data_synthetic", ["iutils"]),
        *((f"iutils/{name}", [*DISPLAY, "iutils.results", "iutils.methods"]) for name in NUMERICAL),
    ],
)
def test_imports_run_one_way(folder, forbidden):
    found = {name for path in (ROOT / folder).rglob("*.py") for name in imports(path)}
    assert found and not {name for name in found if name.startswith(tuple(forbidden))}


@pytest.mark.parametrize("method", [name[3:] for name in list(course.notebooks())[1:8]])
def test_a_method_uses_no_other_and_draws_in_its_figures_alone(method):
    for path in (ROOT / "iutils/methods" / method).rglob("*.py"):
        found = set(imports(path))
        others = {name for name in found if name.startswith("iutils.methods")}
        assert all(name.startswith(f"iutils.methods.{method}") for name in others), path
        if "figures" not in path.name:
            assert not {n for n in found if n.startswith(tuple(DISPLAY)) or "figures" in n}, path


@pytest.mark.parametrize("page", tables.PAGES, ids=lambda page: page.name)
def test_the_docs_show_the_measured_tables(page):
    assert page.read_text(encoding="utf-8") == tables.filled(page), "python -m benchmarks.tables"
