"""Execute notebooks and store their outputs: ``python tools/store_outputs.py [NAME...]``."""

import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from iutils import course
from iutils.viz.progress_bar import WIDGET_VIEW


def store_outputs(path: Path) -> None:
    """Run one notebook in place, and keep only what is the same from run to run."""
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook, timeout=None, record_timing=False, store_widget_state=False, coalesce_streams=True
    ).execute()
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    figures = {}
    for cell in notebook.cells:
        if cell.cell_type == "code" and "widgets.reveal(" in cell.source:
            # The stored picture would give the answer away. Running the cell unfolds its output.
            cell.metadata.setdefault("jupyter", {})["outputs_hidden"] = True
            cell.metadata["collapsed"] = True
        for output in cell.get("outputs", []):
            # Without its kernel a widget shows an error; the picture beside it does not.
            output.get("data", {}).pop(WIDGET_VIEW, None)
            if name := output.get("metadata", {}).get("figure"):
                figures[f"{name}.png"] = {"image/png": output.data["image/png"]}
    # The opening cell shows one of the figures ahead of the code, as attachment:NAME.png.
    opening = notebook.cells[0]
    covers = re.findall(r"\(attachment:(.+?)\)", opening.source)
    opening.attachments = {name: figures[name] for name in covers}
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for notebook_path in map(course.find, sys.argv[1:] or course.notebooks()):
        print(notebook_path.name)
        store_outputs(notebook_path)
