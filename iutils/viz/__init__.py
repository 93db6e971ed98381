"""Figures. Drawing that belongs to one method is in a module of its own beside these."""

from .basic import matrix, time_frequency, traces
from .brain import connectome, contact_map
from .progress_bar import progress

__all__ = [
    "connectome",
    "contact_map",
    "matrix",
    "progress",
    "time_frequency",
    "traces",
]
