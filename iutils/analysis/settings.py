"""A method's parameters. Their defaults and rules stand once, in its notebook's parameters cell."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any

from .. import course, parameters

_NOTEBOOK_ONLY = {
    "recording": "give the data as the first argument",
    "out_dir": "it returns its result, which iutils.results.Report can save",
    "confound": "lay one over the data with data_synthetic.confounds",
}


class Settings:
    """Checked parameters, read as attributes: ``settings.baseline``.

    In a notebook, `guard` stops the run if a parameter was edited after these were taken.
    """

    def __init__(self, values: Mapping[str, Any], guard: Callable[[], None] | None = None) -> None:
        self._values, self._guard = deepcopy(dict(values)), guard

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(f"There is no parameter {name!r}.")
        return self.current()._values[name]

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return Settings, (self._values,)

    def __repr__(self) -> str:
        return f"Settings({self._values})"

    def current(self) -> "Settings":
        """These settings, once it is certain that no parameter was edited since."""
        if self._guard:
            self._guard()
        return self

    def as_dict(self) -> dict[str, Any]:
        """A copy of every parameter."""
        return {name: deepcopy(getattr(self, name)) for name in self._values}

    def but(self, **changes: Any) -> "Settings":
        """The same settings with some `changes`, which are taken as they are."""
        for name in changes:
            getattr(self, name)
        return Settings(self._values | changes, self._guard)

    @property
    def draws(self) -> dict[str, Any]:
        """``n_draws`` and ``seed``, as the arguments of a resampling test."""
        return {"n_draws": self.n_draws, "seed": self.seed}


def settings_for(notebook: str, given: Mapping[str, Any]) -> Settings:
    """The defaults of a notebook, replaced by those `given` to its method's ``analyse``."""
    declared = course.parameters(course.find(notebook))
    for name, cure in _NOTEBOOK_ONLY.items():
        if given.get(name) is not None:
            raise ValueError(f"analyse takes no {name}: {cure}.")
    defaults = {name: item.default for name, item in declared.items()}
    return Settings(parameters.check(declared, defaults | dict(given)))
