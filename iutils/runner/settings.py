"""Parameter values as users give them: on the command line, in a YAML file or in a sweep table."""

import itertools
import math
import os
import re
import sys
from collections import ChainMap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from iutils import course, parameters
from iutils.parameters import Parameter

Declared = Mapping[str, Parameter]

MAX_ROWS = 100_000
MAX_YAML_BYTES = 1_000_000
# A cohort is swept over these, so a flat list of them in a grid can only mean one row each.
_ONE_ROW_EACH = ("recording", "events", "electrodes", "subject", "task", "run")
_TOTAL = re.compile(r"(grand |sub-?)?totals?( ?\(.*\))?|summe|gesamt(summe)?|totaal|totale", re.I)
_STATISTIC = re.compile(r"sum|mean|average|median|count", re.I)


def checked(declared: Declared, given: Mapping[str, Any], source: Path | None = None) -> dict:
    """``given`` converted, with absolute paths that exist; or one ValueError with every fault.

    ``source`` is the file that the values come from, if any.
    """
    values, faults = {}, []
    for name, value in given.items():
        try:
            if name == "out_dir":
                raise ValueError("out_dir is set by the command: give --out DIR instead.")
            rule = declared[name].rule if name in declared else ""
            if rule == "mapping" and isinstance(value, Mapping):
                value = parameters.plain_scalars(value)
            if rule.startswith("integer") and re.fullmatch(r"[1-9]\d{0,2}\.000", str(value)):
                raise ValueError(f"{name} = {value!r} can be read in two ways: drop the point.")
            value = parameters.check(declared, {name: value})[name]
            if rule in ("path", "paths") and isinstance(value, list):
                value = [item and _locate(name, item, source) for item in value]
            elif rule in ("path", "paths") and value is not None:
                value = _locate(name, value, source)
            values[name] = value
        except ValueError as fault:
            faults.append(str(fault))
    if faults:
        raise ValueError("\n".join(faults))
    return values


def _locate(name: str, text: str, source: Path | None) -> str:
    """Look beside the file that names the path, and in the current folder."""
    # Not resolved: in a DataLad data set a link's target has neither the name nor the sidecars.
    folders = [source.parent, Path()] if source else [Path()]
    places = dict.fromkeys(os.path.abspath(f / os.path.expanduser(text)) for f in folders)
    found = [place for place in places if os.path.lexists(place)]
    if not found:
        raise ValueError(f"{name}: there is no file or folder {' or '.join(places)}.")
    if len({os.path.realpath(place) for place in found}) > 1:
        raise ValueError(f"{name}: {text!r} could be {' or '.join(found)}. Give the full path.")
    return found[0]


def for_notebooks(
    declared: Mapping[Path, Declared], files: Sequence[Path], pairs: Sequence[Sequence[str]]
) -> dict[Path, dict[str, Any]]:
    """Each notebook's values: those of the ``-f`` files in order, overridden by ``-p KEY VALUE``.

    A value goes to every notebook that has the parameter; at least one must. A file may serve the
    whole course, so what it sets for other notebooks is only noted.
    """
    names = [name for name, _ in pairs]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{twice[0]} is given twice. For several values, give a list: '[a, b]'.")
    anywhere = {name: p for own in declared.values() for name, p in own.items()}
    plan: dict[Path, dict[str, Any]] = {path: {} for path in declared}
    faults: dict[str, list[str]] = {}
    overridden: set[str] = set()
    sources = [(None, {name: value for name, value in pairs})]
    for source, given in [*sources, *((file, _read_mapping(file)) for file in reversed(files))]:
        if source and (spare := _for_other_notebooks(given, anywhere)):
            print(f"{source.name}: {', '.join(spare)}: for other notebooks, and not used here.")
            given = {name: value for name, value in given.items() if name not in spare}
        for (path, own), name in itertools.product(declared.items(), given):
            if name in overridden or (name in anywhere and name not in own):
                continue
            try:
                plan[path] |= checked({**anywhere, **own}, {name: given[name]}, source)
            except ValueError as fault:
                text = _located(source.name, fault) if source else str(fault)
                faults.setdefault(text, []).append(path.stem)
        overridden |= set(given)
    if faults:
        raise ValueError(
            "\n".join(
                text if len(stems) == len(declared) else f"{text} (In {', '.join(stems)}.)"
                for text, stems in faults.items()
            )
        )
    return plan


def _for_other_notebooks(given: Mapping[str, Any], used: Declared) -> list[str]:
    spare = [name for name in given if name not in used]
    others = [course.parameters(path) for path in course.notebooks().values()] if spare else []
    return [name for name in spare if any(name in declared for declared in others)]


def _read_mapping(path: Path) -> dict[str, Any]:
    given = _read_yaml(path)
    if not isinstance(given, dict):
        raise ValueError(f"{path.name} should have one `name: value` on each line.")
    return given


def _located(where: str, fault: ValueError) -> str:
    return "\n".join(f"{where}: {line}" for line in str(fault).splitlines())


class _TextLoader(parameters.TextLoader):
    """Also refuses a name that is set twice, and undoes what a word processor hides in text."""

    def construct_scalar(self, node: Any) -> Any:
        from iutils.io.tables import tidy

        if node.style:  # in quotes, so meant to the letter
            return node.value
        return "null" if node.value == "~" else tidy(node.value)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if (name := str(self.construct_object(key))) in seen:
                raise yaml.MarkedYAMLError(None, None, f"{name} is set twice", key.start_mark)
            seen.add(name)
        return super().construct_mapping(node, deep)


def _read_yaml(path: Path) -> Any:
    from iutils.io.files import read_text

    if path.is_file() and path.stat().st_size > MAX_YAML_BYTES:
        raise ValueError(f"{path.name} is beyond the limit of 1 MB for a file of parameters.")
    lines = read_text(path).replace("\xa0", " ").split("\n")
    try:
        content = yaml.load("\n".join(line.rstrip(" \t") for line in lines), _TextLoader)
    except ValueError as fault:
        raise ValueError(f"{path.name} is beyond the limit: {fault}.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path.name}, line {mark.line + 1}" if mark else path.name
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise ValueError(
            f"{where}: {problem}. Write one `name: value` on each line, indent with spaces, and "
            "put 'single quotes' round Windows paths and values that contain : or #."
        ) from None
    return {} if content is None else content


def read_rows(declared: Declared, path: Path) -> list[dict[str, Any]]:
    """The checked rows of a table or a workbook, or the combinations of a YAML grid."""
    faults: list[str] = []

    def read(where: str, given: Mapping[str, Any], delimiter: str | None = None) -> dict[str, Any]:
        try:
            given = {k: _from_cell(declared.get(k), v, delimiter) for k, v in given.items()}
            return checked(declared, given, path)
        except ValueError as fault:
            faults.extend(_located(where, fault).splitlines())
            return {}

    if path.suffix.lower() not in (".yaml", ".yml", ".json"):
        rows = [read(*row) for row in _table(declared, path)]
    elif isinstance(grid := _read_yaml(path), list) and all(isinstance(r, dict) for r in grid):
        rows = [read(f"{path.name}, entry {i}", row) for i, row in enumerate(grid, start=1)]
    else:
        axes = _axes(declared, grid, path).items()
        choices = [[read(path.name, {name: value}) for value in values] for name, values in axes]
        rows = [dict(ChainMap(*reversed(parts))) for parts in itertools.product(*choices)]
    if faults := list(dict.fromkeys(faults)):
        more = [f"... and {len(faults) - 20} more."] if len(faults) > 20 else []
        raise ValueError("\n".join([*faults[:20], *more, "Nothing was run."]))
    if not rows:
        raise ValueError(f"{path.name} has no rows. Add a line of values for each run.")
    return rows


def _table(declared: Declared, path: Path) -> list[tuple[str, dict[str, Any], str]]:
    """For each row: where it stands, its values, and the table's separator."""
    from iutils.io.tables import column_key, read_table

    table = read_table(path, declared, max_rows=MAX_ROWS)
    firsts = {line: next(filter(None, cells), "") for line, *cells in table.itertuples(name=None)}
    # "#effect" is a header that NumPy wrote as a comment, not a column of notes.
    spellings = {column_key(name): name for name in declared}
    notes = [c for c in table.columns if c.startswith("#") and column_key(c) not in spellings]
    table = table.drop(columns=notes)
    names = [spellings.get(column_key(column), column) for column in table.columns]
    if "" in names:
        raise ValueError(f"{path.name}: column {names.index('') + 1} has no name. Remove it.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{path.name} has two columns for {twice[0]}. Remove one.")
    try:
        checked(declared, {name: "" for name in names if name not in declared or name == "out_dir"})
    except ValueError as fault:
        advice = "To keep a column of notes, start its name with #."
        raise ValueError(f"{_located(f'{path.name}, header', fault)}\n{advice}") from None
    rows = {
        line: {name: cell for name, cell in zip(names, cells, strict=True) if cell}
        for line, *cells in table.itertuples(name=None)
    }
    for line in [line for line in rows if _TOTAL.fullmatch(firsts[line].rstrip(": "))]:
        print(f"{path.name}, line {line} is left out: it is a row of totals.", file=sys.stderr)
        del rows[line]
    if len(rows) > 2 and _sums_up(declared, list(rows.values()), firsts[last := max(rows)]):
        raise ValueError(
            f"{path.name}, line {last} looks like a summary of the rows above. Remove it or, if "
            "it is a run, move it up."
        )
    delimiter = table.attrs["delimiter"] or "\t"  # a workbook may hold numbers as text too
    return [(f"{path.name}, line {line}", row, delimiter) for line, row in rows.items()]


def _sums_up(declared: Declared, rows: list[dict[str, str]], label: str) -> bool:
    """Whether the last row is called a statistic, or holds sums and lacks what all others have."""
    *above, last = rows
    if _STATISTIC.fullmatch(label.rstrip(": ")):  # but "average" is also a reference
        chosen = any(f'"{label}"' in declared[name].rule for name in last)
        return not chosen and not any(label in row.values() for row in above)

    def number(row: dict[str, str], name: str) -> float:
        return float(row.get(name, "0").replace(",", "."))

    try:
        sums = [math.isclose(number(last, n), sum(number(row, n) for row in above)) for n in last]
    except ValueError:
        return False
    lacks = any(name not in last and all(name in row for row in above) for name in above[0])
    return bool(sums) and all(sums) and lacks


def _from_cell(parameter: Parameter | None, cell: Any, delimiter: str | None) -> Any:
    """Undo what a spreadsheet does to a value, unless that could change its meaning."""
    if parameter is None or delimiter is None:
        return cell
    if guarded := re.fullmatch(r'="(.*)"|\'(0\d+|[-+=@].*)', cell):  # kept as text: ="01", '01
        cell = guarded[1] or guarded[2] or ""
    name, rule = parameter.name, parameter.rule
    if rule.startswith(("number ", "integer")) or rule == "number":
        # 1,500 is one and a half where commas are decimal, as they are beside semicolons.
        thousands = re.fullmatch(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}", cell)
        if thousands and (thousands[1] == ",") != (delimiter == ";"):
            raise ValueError(
                f"{name} = {cell!r} can be read in two ways. Write it without a thousands "
                "separator or, if it is a fraction, with a fourth decimal."
            )
        return cell.replace(",", ".") if re.fullmatch(r"[^,.]*,\d[^,.]*", cell) else cell
    if rule in ("numbers", "window") and re.search(r"\d,\d", cell) and "." not in cell:
        spaced = re.search(r"\d[,;]?\s+[-−]?\d", cell)
        if spaced or (delimiter == ";" and not cell.startswith(("[", "("))):
            raise ValueError(
                f"{name} = {cell!r} can be read in two ways. In a list, write decimal points "
                "and a space after each comma: [0.5, 1.5]."
            )
    return cell


def _axes(declared: Declared, grid: Any, path: Path) -> dict[str, list[Any]]:
    if not isinstance(grid, dict) or not grid:
        raise ValueError(f"{path.name} should have a line `name: [value, value]` for each axis.")
    axes = {name: _axis(declared.get(name), name, value, path) for name, value in grid.items()}
    if (count := math.prod(map(len, axes.values()))) > MAX_ROWS:
        raise ValueError(f"{path.name} makes {count:,} rows; the limit is {MAX_ROWS:,}. Split it.")
    return axes


def _axis(parameter: Parameter | None, name: str, value: Any, path: Path) -> list[Any]:
    if not isinstance(value, list):
        return [value]
    if not value:
        raise ValueError(f"{path.name}: {name} has no values. Give some, or remove the line.")
    rule = parameter.rule if parameter else ""
    if len(value) > 1 and all(isinstance(item, str) for item in value):
        if rule == "window":
            return [value]
        if rule in ("texts", "names", "numbers", "paths") and name not in _ONE_ROW_EACH:
            raise ValueError(
                f"{path.name}: {name} takes a list, so its line can be read in two ways. Write "
                f"[[{', '.join(value)}]] to use them together, or "
                f"[[{'], ['.join(value)}]] for a row each."
            )
    return value
