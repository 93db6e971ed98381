"""Synthetic intracranial EEG with known ground truth.

Each study is a module with a ``simulate(size, effect, seed)`` function that returns a `Study`.
`confounds.plant` lays a confound over any of them.
"""

from . import confounds
from .study import Study

__all__ = ["Study", "confounds"]
