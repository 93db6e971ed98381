"""How often each verdict is ``found``: with no effect, under confounds, and with a true effect.

There is a module for each method, named as it is. Its ``CASES`` give a `Case` by name, and its
``FINDINGS`` a few words for each id. A case makes one data set from a seed and calls ``analyse``.
The papers' own tests are counted from the result's table ``published_tests``, which has the
columns ``test`` (a few words) and ``fires``.
"""

import importlib.util
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Literal

from iutils import course
from iutils.analysis import Result

RUNS = {"null": 200, "confound": 200, "real": 100, "effect": 40}


@dataclass(frozen=True)
class Case:
    """One kind of data set."""

    kind: Literal["null", "confound", "real", "effect"]
    about: str  # what is in the data, for the table
    run: Callable[[int], Result]
    ids: Sequence[str]  # the findings that are false here or, with an effect, true
    false_ids: Sequence[str] = ()  # beside an effect, those that are not planted
    incurable: Sequence[str] = ()  # ids that no control can clear here; their rows must warn
    runs: int | None = None  # in place of `RUNS`, for a further case on large data


def topics() -> dict[str, ModuleType]:
    """The modules by the notebook's number, and that of the shared group test."""
    names = {name[:2]: f"{__name__}.{name[3:]}" for name in course.notebooks()}
    names["group"] = f"{__name__}.group_test"
    return {
        number: importlib.import_module(name)
        for number, name in names.items()
        if importlib.util.find_spec(name)
    }
