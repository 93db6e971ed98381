"""Tables, as people, Windows and spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from iutils.io.files import PathLike, read_text, require_file
from iutils.io.workbook import read_sheets

MISSING = {"", "n/a", "na", "nan", "none", "null", "-", "--", "#n/a", "?", "–", "—"}
_DIGITS = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
_TITLE_ROWS = 50
_LARGEST_BYTES = 100_000_000


def read_table(
    path: PathLike, columns: Iterable[str] = (), *, max_rows: int = 100_000
) -> pd.DataFrame:
    """Read an .xlsx sheet, or text separated by tabs, commas or semicolons, with cells as text.

    Titles above the header, empty rows and empty columns are skipped, and cells are trimmed.

    Parameters
    ----------
    path : str or Path
    columns : iterable of str
        Names that the header may hold, in any case. They tell the header from a title, and the
        sheet with the table from the others.
    max_rows : int
        A longer table is refused.

    Returns
    -------
    DataFrame
        Cells as ``str``, ``""`` where empty. The index is the line number in the file.
        ``attrs["delimiter"]`` is the separator: with ``";"``, expect decimal commas. A
        workbook has None.
    """
    path, known = require_file(path), {column_key(column) for column in columns}
    name = path.name
    if path.stat().st_size > _LARGEST_BYTES:
        raise ValueError(f"{name} is over {_LARGEST_BYTES // 10**6} MB, too large for a table.")
    is_text = path.suffix.lower() not in (".xlsx", ".xlsm")
    if not is_text:
        delimiter, rows = "", _best_sheet(path, known, max_rows)
    else:
        delimiter, rows = _best_split(name, read_text(path), known, max_rows)

    header = rows[0][1]
    body = {line: cells for line, cells in rows[1:] if cells != header}
    if not is_text:  # a remark beside the table shifts nothing
        body = {line: cells[: len(header)] for line, cells in body.items()}
    for line, cells in body.items():
        if len(cells) > len(header):
            raise ValueError(
                f"{name}, line {line}: {len(cells)} cells under {len(header)} column names. Name "
                f"every column, and put quotes round any cell that contains {delimiter!r}."
            )
        if is_text and any(
            cell.count("\n") and delimiter in cell.partition("\n")[2] for cell in cells
        ):
            raise ValueError(f"{name}, line {line}: a quote is opened and not closed. Remove it.")
    padded = [cells + [""] * (len(header) - len(cells)) for cells in body.values()]
    table = pd.DataFrame(padded, index=list(body), columns=header, dtype=object)
    table = table.loc[:, [bool(c) or table.iloc[:, i].any() for i, c in enumerate(header)]]
    # Marks keep namesakes apart, and `find_column` refuses them only if they are needed.
    names = list(table.columns)
    table.columns = [column + "_" * names[:i].count(column) for i, column in enumerate(names)]
    if twice := [
        c for c in names if names.count(c) > 1 and c and (column_key(c) in known or not known)
    ]:
        raise ValueError(f"{name} has two columns named {twice[0]!r}. Rename or remove one.")
    table.attrs.update(name=name, delimiter=delimiter or None)
    return table


_Rows = list[tuple[int, list[str]]]  # line numbers and cells


def _require_short(name: str, n_rows: int, max_rows: int) -> None:
    if n_rows > max_rows + _TITLE_ROWS:
        raise ValueError(
            f"{name} has {n_rows:,} rows, and the limit is {max_rows:,}. Check that it is the "
            "right table, and keep only the rows that are needed."
        )


def _best_sheet(path: Path, known: set[str], max_rows: int) -> _Rows:
    sheets = {title: _trimmed(rows) for title, rows in read_sheets(path).items()}
    sheets = {title: rows[_header_row(rows, known) :] for title, rows in sheets.items() if rows}
    if not sheets:
        raise ValueError(f"{path.name} has no rows. It needs a header and a row for each entry.")
    hits = {title: min(_merit(rows, known)[0], 2) for title, rows in sheets.items()}
    best = [title for title in sheets if hits[title] == max(hits.values())]
    if len(best) > 1:
        raise ValueError(
            f"{path.name} has several sheets that could be the table: {', '.join(best)}. Hide or "
            "delete all but one."
        )
    _require_short(path.name, len(sheets[best[0]]), max_rows)
    return sheets[best[0]]


def _best_split(name: str, text: str, known: set[str], max_rows: int) -> tuple[str, _Rows]:
    if text.count("\n") > max_rows:
        _require_short(name, sum(bool(line.strip("\t;, ")) for line in text.split("\n")), max_rows)
    delimiters, text = "\t;,| ", re.sub(r"(?m)^```\w* *$", "", text)  # pasted from Markdown
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own hint
        delimiters, text = declared[1], text[declared.end() - 1 :]
    try:
        readings = [(d, _rows(text, d)) for d in delimiters]
    except csv.Error as error:
        raise ValueError(f"{name} is not a table: {error}. Save it as CSV or TSV.") from None
    readings = [(d, rows[_header_row(rows, known) :]) for d, rows in readings if rows]
    # Spaces separate cells only where that reveals the header; elsewhere they are part of a cell.
    readings = [
        (d, rows)
        for d, rows in readings
        if d != " " or (_merit(rows, known)[0] > 1 and not rows[0][1][0].endswith((",", ";")))
    ]
    if not readings:
        raise ValueError(f"{name} has no rows. It needs a header line and a line for each entry.")
    return max(readings, key=lambda reading: _merit(reading[1], known))


def _rows(text: str, delimiter: str) -> _Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    for row in reader:
        rows.append((line, row))
        line = reader.line_num + 1
    return _trimmed(rows)


def _trimmed(rows: _Rows) -> _Rows:
    """Without empty rows or trailing empty cells."""
    kept = []
    for line, row in rows:
        cells = [tidy(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept.append((line, cells))
    return kept


def _header_row(rows: _Rows, known: set[str]) -> int:
    """The row with most known column names, else the first that is as wide as the table."""
    hits = [sum(column_key(cell) in known for cell in cells) for _, cells in rows[:_TITLE_ROWS]]
    if max(hits):
        return hits.index(max(hits))
    width = np.median([len(cells) for _, cells in rows])
    return next(i for i, (_, cells) in enumerate(rows) if len(cells) >= width)


def _merit(rows: _Rows, known: set[str]) -> tuple[int, ...]:
    """Known names; rows that split to fit the header; those that fill it; no separator left."""
    header = rows[0][1]
    widths = [len(cells) for _, cells in rows if len(cells) > 1]
    fitting = sum(width <= len(header) for width in widths)
    hits = sum(column_key(cell) in known for cell in header)
    return hits, fitting, widths.count(len(header)), not header[-1].endswith((",", ";"))


def tidy(cell: str) -> str:
    """Trim, and undo what is invisible: no-break and zero-width spaces, decomposed accents."""
    if cell.isascii():
        return cell.strip()
    cell = re.sub("[\u200b\u200e\u200f\u2060]", "", cell).replace("\xa0", " ")
    return unicodedata.normalize("NFC", cell).strip()


def column_key(name: str) -> str:
    """``" Trial Type "``, ``"trial_type"`` and ``"trialType"`` all give ``"trialtype"``."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def find_column(table: pd.DataFrame, names: Sequence[str]) -> str | None:
    """The table's spelling of the first of `names` that it has."""
    keys = [column_key(column) for column in table.columns]
    for key in map(column_key, names):
        if keys.count(key) > 1:
            raise ValueError(f"{table.attrs['name']} has two columns named {key!r}. Rename one.")
        if key in keys:
            return table.columns[keys.index(key)]
    return None


def named_column(
    table: pd.DataFrame, option: str, named: str | None, usual: Sequence[str]
) -> str | None:
    """The column that the read `option` has `named`, which must be there; else a `usual` one."""
    column = find_column(table, [named] if named else usual)
    if named and column is None:
        raise ValueError(
            f"{option} is {named!r}, but {table.attrs['name']} has the columns "
            f"{', '.join(table.columns)}."
        )
    return column


def as_table(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """A table from inside a recording, as `read_table` would give it. Nested cells are dropped."""
    plain = [column for column in frame if all(map(np.isscalar, frame[column]))]
    table = frame[plain].map(lambda cell: tidy(cell.decode() if type(cell) is bytes else str(cell)))
    table.index = np.arange(1, len(table) + 1)
    table.attrs.update(name=name, delimiter=None)
    return table.astype(object)


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def numbers(table: pd.DataFrame, column: str, largest: float = 0.0) -> np.ndarray:
    """A column as floats, NaN where missing, with decimal points or decimal commas.

    ``1,234`` is refused as ambiguous if 1234 is possible too, which is up to `largest`.
    """
    cells = {
        line: re.sub(r"(?<=[0-9])[ \u202f'’](?=[0-9]{3})", "", cell).translate(_DIGITS).lstrip("'")
        for line, cell in table[column].items()
        if not is_missing(cell)
    }

    def refuse(line: Hashable, cause: str) -> ValueError:
        return ValueError(
            f"{table.attrs['name']}, line {line}: {table[column][line]!r} in column {column!r} "
            f"{cause}. Write numbers like 1234.5, and n/a where there is none."
        )

    # In "1,234.5" or "1.234.567", the first mark can only separate thousands.
    twice = (re.search(r"([.,])[0-9]{3}[.,][0-9]", cell) for cell in cells.values())
    thousands = next((match[1] for match in twice if match), "")
    unusual = "." if table.attrs["delimiter"] == ";" else ","
    marked = {line: cell for line, cell in cells.items() if unusual in cell}
    if marked and not thousands:
        grouped = all(re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", c) for c in marked.values())
        if grouped and max(int(cell.replace(unusual, "")) for cell in marked.values()) <= largest:
            raise refuse(next(iter(marked)), "could have a decimal mark or a thousands separator")
    values = {}
    for line, cell in cells.items():
        if thousands:
            cell = re.sub(rf"\{thousands}(?=[0-9]{{3}}(?![0-9]))", "", cell)
        if not re.fullmatch(r"[+-]?(?:[0-9]*[.,]?[0-9]+|[0-9]+[.,])(?:[eE][+-]?[0-9]+)?", cell):
            raise refuse(line, "is not a number")
        values[line] = float(cell.replace(",", "."))
    return np.array([values.get(line, np.nan) for line in table.index])


def typed(table: pd.DataFrame, column: str) -> pd.Series:
    """A further column as truth values or numbers where every cell is one, else as text."""
    cells = table[column]
    words = {cell.casefold() for cell in cells} - MISSING
    if words and words <= {"true", "false"}:
        return cells.map(lambda cell: None if is_missing(cell) else cell.casefold() == "true")
    if not cells.str.match(r"0[0-9]").any():  # "01" is a name
        try:
            values = pd.Series(numbers(table, column), index=cells.index)
        except ValueError:
            pass
        else:
            return values.astype(int) if cells.str.fullmatch(r"-?[0-9]{1,15}").all() else values
    return cells.map(lambda cell: "" if is_missing(cell) else cell)
