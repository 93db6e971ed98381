"""The cells of an .xlsx workbook as text, through openpyxl."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

from iutils.io.files import need, reading

_LARGEST_BYTES = 40_000_000  # unpacked: about a million cells


def read_sheets(path: Path) -> dict[str, list[tuple[int, list[str]]]]:
    """The numbered rows of each visible sheet, by its title."""
    openpyxl = need("openpyxl", path.name)
    with reading(path.name), zipfile.ZipFile(path) as archive:
        size = sum(part.file_size for part in archive.infolist() if part.filename.endswith(".xml"))
    if size > _LARGEST_BYTES:
        raise ValueError(f"{path.name} unpacks to {size / 1e6:.0f} MB, too large for a table.")
    with reading(path.name), warnings.catch_warnings(action="ignore"):  # about styles
        values, typed = (openpyxl.load_workbook(path, data_only=only) for only in (True, False))
    sheets = {}
    for sheet in values.worksheets:
        if sheet.sheet_state != "visible":
            continue
        # Not the whole grid: a colour given to whole columns makes it a million rows long.
        cells = {place: cell.value for place, cell in sheet._cells.items()}
        for place, value in cells.items():
            cell = sheet.cell(*place)
            formula = typed[sheet.title].cell(*place).data_type == "f"
            if formula and value is None and cell.data_type == "n":
                raise ValueError(
                    f"{path.name}, cell {cell.coordinate}: a formula without a stored result. "
                    "Open the workbook in a spreadsheet and save it."
                )
        for area in sheet.merged_cells.ranges:  # a shaft's name, merged beside its contacts
            for row in range(area.min_row + 1, area.max_row + 1):
                cells[row, area.min_col] = cells.get((area.min_row, area.min_col))
        rows: dict[int, list[str]] = {}
        for (row, column), value in sorted(cells.items()):
            if value is not None:
                own = rows.setdefault(row, [])
                own += [""] * (column - 1 - len(own)) + [_text(value)]
        sheets[sheet.title] = list(rows.items())
    return sheets


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)  # a spreadsheet's digits
