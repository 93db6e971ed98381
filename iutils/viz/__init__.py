"""Figures. Drawing that belongs to one method is in a module of its own beside these."""

from .basic import contact_map, matrix, time_frequency, traces
from .progress_bar import progress

__all__ = [
    "contact_map",
    "matrix",
    "progress",
    "time_frequency",
    "traces",
]
