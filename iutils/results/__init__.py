"""What a notebook shows and saves."""

from typing import TYPE_CHECKING, Any

from .loading import load

if TYPE_CHECKING:
    from .report import Report

__all__ = ["Report", "load"]


def __getattr__(name: str) -> Any:
    if name != "Report":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .report import Report  # seconds of imports, which reading results does not need

    return Report
