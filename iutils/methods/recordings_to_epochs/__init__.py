"""Notebook 00: what a recording holds, and whether anything follows its events."""

from typing import Any

from iutils.analysis import Result, open_cohort, settings_for

from .steps import check as check
from .steps import montages as montages
from .steps import prepare as prepare
from .steps import spectrum as spectrum
from .steps import summary as summary

__all__ = ["analyse"]


def analyse(data: Any, **parameters: Any) -> Result:
    """Check every subject's recording: mains, suspect contacts, artifacts and an evoked response.

    `data` is a path, a Raw, an Epochs or a mapping from subject to these, and `parameters` are
    those of notebook 00.

    Examples
    --------
    >>> analyse(example_raw)["bipolar_channels"].value
    6
    """
    cohort = open_cohort(data, settings_for("00", parameters))
    return summary(cohort.each(check)).add(cohort.record)
