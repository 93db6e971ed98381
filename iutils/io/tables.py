"""Text files and tables, as people, Windows and spreadsheets save them."""

import codecs
import csv
import io
import os
import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

PathLike = str | os.PathLike[str]

MISSING = {"", "n/a", "na", "nan", "none", "null", "-", "--", "#n/a", "?", "–", "—"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Nearly any bytes decode as Windows-1252. A run of accented letters betrays another code page,
# and a valid two-byte character a file that is partly UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{3}|[\xc2\xc3][\x80-\xbf]")


def require_file(path: PathLike) -> Path:
    """Return the path of a file that exists and has content of its own."""
    path = Path(path).expanduser()
    if path.is_symlink() and not path.exists():
        raise ValueError(
            f"{path.name} is a link to a file that is not there. In a DataLad or git-annex "
            "data set, fetch it with `datalad get`."
        )
    if not path.is_file():
        cause = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise ValueError(f"{path} {cause}. Check the path.")
    try:
        with path.open("rb") as file:
            start = file.read(64)
    except OSError as error:
        raise ValueError(f"{path.name} cannot be opened: {error.strerror}.") from None
    if not start:
        raise ValueError(f"{path.name} is empty. Copy or export it again.")
    if start.startswith(b"version https://git-lfs"):
        raise ValueError(f"{path.name} is a Git LFS pointer, not the data. Run `git lfs pull`.")
    if start.startswith(b"/annex/objects/"):
        raise ValueError(f"{path.name} is a git-annex pointer, not the data. Run `datalad get`.")
    return path


def read_text(path: PathLike) -> str:
    """Read a text file in UTF-8, UTF-16, UTF-32 or Windows-1252.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    str
        The text without a byte-order mark, with every line ending as ``"\\n"``.
    """
    path = require_file(path)
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path.name} is a workbook or an archive. Save it as CSV or TSV.")
    encodings = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not encodings and content.count(0) > len(content) / 4:
        encodings = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding).rstrip("\0\x1a")
        except UnicodeDecodeError:
            continue
        if "\0" not in text and not (encoding == "cp1252" and _NOT_WESTERN.search(content)):
            return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", ""))
    raise ValueError(
        f"{path.name} is not text in UTF-8, UTF-16 or Windows-1252, or mixes them. "
        "Save it as UTF-8."
    )


def read_table(path: PathLike, columns: Iterable[str] = ()) -> pd.DataFrame:
    """Read a table separated by tabs, commas or semicolons, keeping every cell as text.

    Titles above the header, empty rows and empty columns are skipped, and cells are trimmed.

    Parameters
    ----------
    path : str or Path
    columns : iterable of str
        Names that the header may hold, in any case. They tell the header from a title.

    Returns
    -------
    DataFrame
        Cells as ``str``, ``""`` where empty. The index is the line number in the file.
        ``attrs["delimiter"]`` is the separator: with ``";"``, expect decimal commas.
    """
    name, text = Path(path).name, read_text(path)
    known = {column_key(column) for column in columns}
    delimiters = "\t;,| "
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own hint
        delimiters, text = declared[1], text[declared.end() - 1 :]
    try:
        readings = [(d, _rows(text, d)) for d in delimiters]
    except csv.Error as error:
        raise ValueError(f"{name} is not a table: {error}. Save it as CSV or TSV.") from None
    readings = [(d, rows[_header_row(rows, known) :]) for d, rows in readings if rows]
    # Spaces separate cells only where that reveals the header; elsewhere they are part of a cell.
    readings = [(d, rows) for d, rows in readings if d != " " or _merit(rows, known)[0] > 1]
    if not readings:
        raise ValueError(f"{name} has no rows. It needs a header line and a line for each entry.")
    delimiter, rows = max(readings, key=lambda reading: _merit(reading[1], known))

    header = rows[0][1]
    body = {line: cells for line, cells in rows[1:] if cells != header}
    for line, cells in body.items():
        if len(cells) > len(header):
            raise ValueError(
                f"{name}, line {line}: {len(cells)} cells under {len(header)} column names. Name "
                f"every column, and put quotes round any cell that contains {delimiter!r}."
            )
        if any(cell.count("\n") and delimiter in cell.partition("\n")[2] for cell in cells):
            raise ValueError(f"{name}, line {line}: a quote is opened and not closed. Remove it.")
    padded = [cells + [""] * (len(header) - len(cells)) for cells in body.values()]
    table = pd.DataFrame(padded, index=list(body), columns=header, dtype=object)
    table = table.loc[:, [bool(c) or table.iloc[:, i].any() for i, c in enumerate(header)]]
    if twice := [column for column in table.columns[table.columns.duplicated()] if column]:
        raise ValueError(f"{name} has two columns named {twice[0]!r}. Rename or remove one.")
    table.attrs.update(name=name, delimiter=delimiter)
    return table


_Rows = list[tuple[int, list[str]]]


def _rows(text: str, delimiter: str) -> _Rows:
    """Split into (line number, cells), without empty rows or trailing empty cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    for row in reader:
        cells = [tidy(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((line, cells))
        line = reader.line_num + 1
    return rows


def _header_row(rows: _Rows, known: set[str]) -> int:
    """The row with most known column names, else the first that is as wide as the table."""
    hits = [sum(column_key(cell) in known for cell in cells) for _, cells in rows[:50]]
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


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def numbers(table: pd.DataFrame, column: str, largest: float = 0.0) -> np.ndarray:
    """A column as floats, NaN where missing, with decimal points or decimal commas.

    ``1,234`` is refused as ambiguous if 1234 is possible too, which is up to `largest`.
    """
    cells = {
        line: re.sub(r"(?<=[0-9])[ \u202f'’](?=[0-9]{3})", "", cell).replace("−", "-").lstrip("'")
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
    if set(cells.str.casefold()) <= {"true", "false"}:
        return cells.str.casefold() == "true"
    if not cells.str.match(r"0[0-9]").any():  # "01" is a name
        try:
            values = pd.Series(numbers(table, column), index=cells.index)
        except ValueError:
            pass
        else:
            return values.astype(int) if cells.str.fullmatch(r"-?[0-9]{1,15}").all() else values
    return cells.map(lambda cell: "" if is_missing(cell) else cell)
