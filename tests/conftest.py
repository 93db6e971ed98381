import itertools
import json
import os
from pathlib import Path

import papermill
import pytest

from iutils import course


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("IEEG_REAL_DATA")
    if not folder:
        pytest.skip("set IEEG_REAL_DATA to the folder of public recordings (docs/own-data.md)")
    return Path(folder).resolve()


@pytest.fixture
def run_notebook(tmp_path):
    """Execute a notebook, and return its results.json with the findings keyed by id as well."""
    counter = itertools.count()

    def run(name, **parameters):
        out_dir = tmp_path / f"run-{next(counter)}"
        plain = json.loads(json.dumps({**parameters, "out_dir": out_dir}, default=str))
        papermill.execute_notebook(course.find(name), None, plain, progress_bar=False)
        results = json.loads((out_dir / "results.json").read_text(encoding="utf-8"))
        return results | {"by_id": {finding["id"]: finding for finding in results["findings"]}}

    return run
