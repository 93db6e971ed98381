"""Public names of the core whose code lives with the one method that uses it."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def moved_to_methods(package: str, **names_by_method: list[str]) -> Callable[[str], Any]:
    """A module ``__getattr__``, so that the core imports no method until one is asked for."""

    def find(name: str) -> Any:
        for method, names in names_by_method.items():
            if name in names:
                return getattr(import_module(f"iutils.methods.{method}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
