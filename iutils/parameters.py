"""A notebook's parameters: read from its ``parameters`` cell, and checked.

Each parameter is a line ``name = default  # comment [rule]``; the comment may also stand on the
line above. The rule is one of ``number`` or ``integer`` (optionally followed by ``> 0``, ``>= 1``
or ``0..1``), ``true | false``, ``"a" | "b"``, ``text``, ``texts``, ``numbers``, ``path``,
``paths``, ``window`` and ``mapping``. ``None`` is allowed where it is the default.
"""

import ast
import difflib
import json
import math
import numbers
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import yaml

_NUMERIC = re.compile(r"(number|integer)(?: (>=|>) (\S+)| (\S+?)\.\.(\S+))?")
_ALLOWED = {
    "true | false": "true or false",
    "text": "text",
    "texts": 'one name or a list of names, such as ["A1", "A2"]',
    "numbers": "a list of numbers, such as [4, 8, 12]",
    "path": "a path",
    "paths": "a path or a list of paths",
    "window": "two rising numbers, such as [-0.5, 1.5]",
    "mapping": 'a mapping, such as {"key": "value"}',
}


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
        spelt_none = isinstance(value, str) and value.strip().lower() in ("", "none", "null")
        if self.default is None and (value is None or spelt_none):
            return None
        try:
            return _convert(self.rule, value)
        except (ValueError, TypeError, yaml.YAMLError):
            raise ValueError(
                f"{self.name} = {value!r} is not allowed: give {self.allowed}."
            ) from None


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
    """`given`, converted; or one ValueError that lists every unknown name and bad value."""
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
        case "paths":
            # A comma is an ordinary character in a path.
            paths = [_text(item) for item in _items(value, separator=None)]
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
            value = yaml.load(f"[{text[1:-1]}]", yaml.BaseLoader)  # every item stays text
        else:
            value = re.split(separator, text) if separator else [value]
    items = [value] if isinstance(value, os.PathLike | numbers.Real) else list(value)
    _require(bool(items) and not isinstance(value, Mapping))
    return items


def _mapping_from_text(text: str) -> Any:
    for parse in (json.loads, ast.literal_eval):
        with suppress(ValueError, SyntaxError):
            return parse(text)
    return plain_scalars(yaml.load(text, yaml.BaseLoader))


def plain_scalars(value: Any) -> Any:
    """Give types to the text inside a mapping, where no rule does: ``1`` but not ``01``."""
    if isinstance(value, Mapping):
        return {key: plain_scalars(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain_scalars(item) for item in value]
    try:
        return json.loads(value)
    except (ValueError, TypeError):
        return value


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError
