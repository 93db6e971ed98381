"""A notebook's parameters: read from its ``parameters`` cell, and checked.

Each parameter is a line ``name = default  # comment [rule]``; the comment may also stand on the
line above. The rule is one of ``number`` or ``integer`` (optionally followed by ``> 0``, ``>= 1``
or ``0..1``), ``true | false``, ``"a" | "b"``, ``text``, ``texts``, ``names`` (texts, or a mapping
from subject to texts), ``numbers``, ``path``, ``paths``, ``window`` and ``mapping``. ``None`` is
allowed where it is the default. `LARGEST` bounds the numbers that set the size of a job.
"""

import ast
import difflib
import json
import math
import numbers
import os
import re
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import yaml

# Far above real use, so that a slip is refused before the work starts.
LARGEST: dict[str, int] = {
    "n_draws": 100_000,
    "n_surrogates": 100_000,
    "n_repeats": 10_000,
    "n_recovery": 10_000,
    "n_trials": 10_000,
    "n_subjects": 1_000,
    "n_windows": 1_000,
    "n_cycles": 1_000,
    "effect": 1_000,
    "var_order": 200,
    "n_modes": 50,
    "sfreq": 100_000,
    "smooth_hz": 10_000,
    "smooth_s": 100,
}
LARGEST_OTHER = 1_000_000  # for any other n_*, and the ends of a window
MAX_VALUES, MAX_DEPTH = 100_000, 20

_NUMERIC = re.compile(r"(number|integer)(?: (>=|>) (\S+)| (\S+?)\.\.(\S+))?")
_ALLOWED = {
    "true | false": "true or false",
    "text": "text",
    "texts": 'one name or a list of names, such as ["A1", "A2"]',
    "names": 'one name, a list of names, or either for each subject: {"01": ["A1"], "02": "B3"}',
    "numbers": "a list of numbers, such as [4, 8, 12]",
    "path": "a path",
    "paths": "a path or a list of paths",
    "window": "two rising numbers, such as [-0.5, 1.5]",
    "mapping": 'a mapping, such as {"key": "value"}',
}


class _TooLarge(ValueError):
    """A value beyond a stated limit."""


@dataclass(frozen=True)
class Parameter:
    """One line of a parameters cell."""

    name: str
    default: Any
    comment: str
    rule: str

    @property
    def allowed(self) -> str:
        """The rule in words."""
        if numeric := _NUMERIC.fullmatch(self.rule):
            kind, operator, bound, low, high = numeric.groups()
            words = "a whole number" if kind == "integer" else "a number"
            words += f" {operator} {bound}" if operator else f" from {low} to {high}" if low else ""
        else:
            words = _ALLOWED.get(self.rule) or f"one of {self.rule.replace(' | ', ', ')}"
        return words + (", or None" if self.default is None else "")

    def convert(self, value: Any) -> Any:
        """The value as the notebook uses it, from a Python value or from text as typed.

        Only the rule decides what text means, so ``01`` stays text and ``false`` is false.
        """
        try:
            value = _plain(value, [MAX_VALUES])
            nothing = _is_none(value) or (self.name == "bad_channels" and value in ([], ()))
            if self.default is None and nothing and f'"{value}"' not in self.rule:
                return None
            converted = _convert(self.rule, value)
            if self.rule == "paths" and isinstance(converted, list) and None in converted:
                _require(self.name != "recording")  # elsewhere a gap means the recording's own
            self._require_within_limit(converted)
            return converted
        except _TooLarge as fault:
            raise ValueError(f"{self.name} is beyond the limit: {fault}.") from None
        except (ValueError, TypeError, OverflowError, yaml.YAMLError):
            shown = repr(value) if len(repr(value)) < 200 else reprlib.repr(value)
            raise ValueError(
                f"{self.name} = {shown} is not allowed: give {self.allowed}."
            ) from None

    def _require_within_limit(self, value: Any) -> None:
        if self.rule.startswith(("number", "integer", "window")):
            sizes = self.name.startswith("n_") or self.rule == "window"
            limit = LARGEST.get(self.name, LARGEST_OTHER if sizes else math.inf)
            largest = max(map(abs, value if isinstance(value, list | tuple) else [value]))
            if largest > limit:
                raise _TooLarge(f"give at most {limit:,}, not {largest:,.12g}")


class TextLoader(yaml.BaseLoader):
    """YAML whose scalars stay text (YAML takes 010 for 8), and whose size and depth are bounded."""

    _depth = _values = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise _TooLarge(f"nest at most {MAX_DEPTH} levels")
        before = self._values
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        self._values += getattr(node, "size", 1)  # an alias counts in full each time
        node.size = self._values - before
        if self._values > MAX_VALUES:
            raise _TooLarge(f"give at most {MAX_VALUES:,} values")
        return node


def parse_cell(source: str) -> dict[str, Parameter]:
    """The parameters that the source of a parameters cell declares."""
    lines = source.splitlines()
    parameters = {}
    for node in ast.parse(source).body:
        name = ast.unparse(node).partition(" = ")[0]
        after = lines[(node.end_lineno or 1) - 1].encode()[node.end_col_offset :].decode()
        comment = re.fullmatch(r"\s*# (.*) \[([^\[\]]+)\]\s*", after or lines[node.lineno - 2])
        if not (isinstance(node, ast.Assign) and comment and _is_rule(comment[2])):
            raise ValueError(f"Write the parameter {name} as `name = default  # comment [rule]`.")
        parameters[name] = Parameter(name, ast.literal_eval(node.value), comment[1], comment[2])
    return parameters


def check(declared: Mapping[str, Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given`, converted; or one ValueError that lists every unknown name and bad value.

    >>> check(parse_cell("band = None  # in Hz [window]"), {"band": "8, 12"})
    {'band': (8.0, 12.0)}
    """
    values, faults = {}, []
    for name, value in given.items():
        if name not in declared:
            nearest = difflib.get_close_matches(str(name).lower(), declared, n=1, cutoff=0)
            advice = f" The nearest is {nearest[0]!r}." if nearest else ""
            faults.append(f"There is no parameter {name!r}.{advice}")
            continue
        try:
            values[name] = declared[name].convert(value)
        except ValueError as fault:
            faults.append(str(fault))
    if faults:
        raise ValueError("\n".join(faults))
    return values


def _is_rule(rule: str) -> bool:
    return rule in _ALLOWED or rule.startswith('"') or bool(_NUMERIC.fullmatch(rule))


def _is_none(value: Any) -> bool:
    spelt = isinstance(value, str) and value.strip().lower() in ("", "none", "null", "~")
    return value is None or spelt


def _plain(value: Any, room: list[int], depth: int = 0) -> Any:
    """A copy in Python's own types. `room` counts down the values that may still come."""
    room[0] -= 1
    if room[0] < 0 or (isinstance(value, str) and len(value) > 10 * MAX_VALUES):
        raise _TooLarge(f"give at most {MAX_VALUES:,} values")
    if depth > MAX_DEPTH:
        raise _TooLarge(f"nest at most {MAX_DEPTH} levels")
    if hasattr(value, "tolist"):  # NumPy and pandas
        value = value.tolist()
    if isinstance(value, Mapping):
        return {_plain(k, room): _plain(item, room, depth + 1) for k, item in value.items()}
    if isinstance(value, list | tuple):
        items = [_plain(item, room, depth + 1) for item in value]
        return tuple(items) if isinstance(value, tuple) else items
    return value


def _convert(rule: str, value: Any) -> Any:
    if numeric := _NUMERIC.fullmatch(rule):
        return _bounded(value, *numeric.groups())
    match rule:
        case "true | false":
            spellings = ["false", "true", "no", "yes", "0", "1"]
            return spellings.index(str(value).strip().lower()) % 2 == 1
        case "text" | "path":
            return _text(value)
        case "texts":
            return [_text(item) for item in _items(value)]
        case "names":
            if isinstance(value, str) and re.fullmatch(r"\s*\{.*:.*\}\s*", value, re.DOTALL):
                value = yaml.load(value, TextLoader)
            if not isinstance(value, Mapping):
                return _convert("texts", value)
            _require(bool(value))
            return {
                _text(subject): [] if _is_none(own) or own in ([], ()) else _convert("texts", own)
                for subject, own in value.items()
            }
        case "paths":
            # A comma is an ordinary character in a path.
            items = _items(value, separator=None)
            paths = [None if len(items) > 1 and _is_none(item) else _text(item) for item in items]
            return paths if len(paths) > 1 else paths[0]
        case "numbers":
            return [_number(item) for item in _items(value, r"\s*,\s*|\s+")]
        case "window":
            start, stop = (_number(item) for item in _items(value, r"\s*,\s*|\s+"))
            _require(start < stop)
            return start, stop
        case "mapping":
            mapping = _mapping_from_text(value) if isinstance(value, str) else value
            _require(isinstance(mapping, Mapping))
            return dict(mapping)
    choices = [json.loads(choice) for choice in rule.split(" | ")]
    return choices[choices.index(_text(value).strip())]


def _bounded(
    value: Any, kind: str, operator: str | None, bound: str, low: str | None, high: str
) -> float:
    number = _number(value)
    if operator:
        _require(number > float(bound) if operator == ">" else number >= float(bound))
    if low:
        _require(float(low) <= number <= float(high))
    if kind == "number":
        return number
    _require(number.is_integer())
    # Beyond 2**53 a float has lost digits, which would silently change a seed.
    return int(number) if abs(number) < 2**53 else int(value)


def _number(value: Any) -> float:
    number = float(value.replace("−", "-") if isinstance(value, str) else value)
    _require(math.isfinite(number) and not isinstance(value, bool))
    return number


def _text(value: Any) -> str:
    if isinstance(value, os.PathLike):
        return str(os.fspath(value))
    _require(isinstance(value, str | numbers.Real) and not isinstance(value, bool))
    return str(value)


def _items(value: Any, separator: str | None = r"\s*,\s*") -> list[Any]:
    if isinstance(value, str):
        text = value.strip()
        if text[:1] + text[-1:] in ("[]", "()"):
            value = yaml.load(f"[{text[1:-1]}]", TextLoader)
        else:
            value = re.split(separator, text) if separator else [value]
    items = [value] if isinstance(value, os.PathLike | numbers.Real) else list(value)
    # Going through a mapping or a DataFrame would give its keys.
    _require(bool(items) and not hasattr(value, "keys"))
    return items


def _mapping_from_text(text: str) -> Any:
    for parse in (json.loads, ast.literal_eval):
        with suppress(ValueError, SyntaxError, RecursionError, MemoryError):
            value = parse(text)
            break
    else:
        value = plain_scalars(yaml.load(text, TextLoader))
    return _plain(value, [MAX_VALUES])


def plain_scalars(value: Any) -> Any:
    """Give types to the text inside a mapping, where no rule does: ``1`` but not ``01``."""
    if isinstance(value, Mapping):
        return {key: plain_scalars(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain_scalars(item) for item in value]
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?", value):
        return int(value) if value.lstrip("-+").isdecimal() else float(value)
    words = {"true": True, "false": False, "null": None}
    return None if value == "None" else words.get(value.lower(), value)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError
