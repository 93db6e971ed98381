"""A notebook's parameters among its globals: taken once, and watched for edits after that."""

import ast
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from os import PathLike
from typing import Any

from .. import course, parameters

_COMMON = "recording events electrodes size effect seed out_dir subject task run channels"
_COMMON += " bad_channels line_freq unit read_options"


class Parameters:
    """Checks and converts the parameters in `namespace`, in place.

    A notebook of the course declares its own. Any other has the common ones, where it sets them
    to plain values.

    Attributes
    ----------
    notebook : str
    values : dict
        With those that an edited copy or the user's own notebook adds.
    generated : bool
        Whether this is a notebook of the course on its synthetic data.
    """

    def __init__(self, notebook: str, namespace: MutableMapping[str, Any]) -> None:
        try:
            path = course.find(notebook)
        except ValueError:
            first = course.parameters(course.find("00"))
            self.notebook, declared = notebook, {name: first[name] for name in _COMMON.split()}
            given = {k: v for k, v in namespace.items() if k in declared and _is_plain(v)}
            added = _added(namespace, declared) or [*namespace]
            watched, self.generated = [*given, *_added(namespace, declared)], False
        else:
            self.notebook, declared = path.stem, course.parameters(path)
            given = {name: namespace.get(name, item.default) for name, item in declared.items()}
            added = _added(namespace, declared)
            watched, self.generated = [*given, *added], given["recording"] is None
        checked = parameters.check(declared, given)
        namespace.update(checked)
        self.values = {name: item.default for name, item in declared.items()} | checked
        self.values |= {
            name: namespace[name]
            for name in added
            if name not in declared and _is_plain(namespace[name]) and _is_own(name)
        }
        self._declared, self._namespace = declared, namespace
        self._taken = {name: repr(namespace[name]) for name in watched}

    def require_unchanged(self) -> None:
        """Stop the run if a parameter no longer has the value that the analysis took."""
        for name, taken in self._taken.items():
            if name not in self._namespace or repr(now := self._namespace[name]) == taken:
                continue
            with suppress(KeyError, ValueError):
                if repr(self._declared[name].convert(now)) == taken:
                    continue
            raise RuntimeError(
                f"The parameter {name} has changed since the analysis took it as {taken}. Run "
                "the notebook again from the top (Run > Run All Cells), so that it takes effect."
            )


def _added(namespace: Mapping[str, Any], declared: Mapping[str, Any]) -> list[str]:
    """The names that were set beside a declared one, in a cell of nothing but assignments."""
    added = []
    for source in namespace.get("_ih", []):  # IPython's record of the cells that have run
        with suppress(SyntaxError):
            body = ast.parse(source).body
            targets = [n.targets[0] for n in body if isinstance(n, ast.Assign)]
            names = [target.id for target in targets if isinstance(target, ast.Name)]
            if len(names) == len(body) and not declared.keys().isdisjoint(names):
                added += [name for name in names if name in namespace]
    return [name for name in dict.fromkeys(added) if _is_plain(namespace[name])]


def _is_own(name: str) -> bool:
    return not name.startswith("_") and name not in ("In", "Out")


def _is_plain(value: Any) -> bool:
    if isinstance(value, Mapping):
        return all(isinstance(key, str | int) and _is_plain(item) for key, item in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float | PathLike | None)
