"""How often each test fires, with and without an effect.

Each module here covers one topic and has:

- ``PROCEDURES``, a dict of `Procedure` by key;
- ``simulated(seed, effect)``, which says by key whether each fired on one generated data set,
  unless the topic is about real data alone;
- ``on_real_background(seed, raw)``, the same for a real recording whose events are fake. They are
  labelled ``a`` and ``b`` at random. Keys that cannot apply are left out.
"""

import importlib
import pkgutil
from dataclasses import dataclass
from types import ModuleType


@dataclass(frozen=True)
class Procedure:
    """One way from data to a verdict."""

    notebook: str
    name: str
    default: bool  # whether the findings table uses it
    controls: str  # "FWER", "FDR" or "per test"
    level: float = 0.05


def topic_names() -> list[str]:
    return [item.name for item in pkgutil.iter_modules(__path__) if not item.name.startswith("_")]


def topic(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name}")
