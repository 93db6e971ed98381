"""Notebook 02: local responses and global connectivity (Vila-Vidal et al. 2023)."""

from typing import Any

from iutils.analysis import Result, open_cohort, settings_for

from .covariation import circular_shift_test as circular_shift_test
from .covariation import time_course_test as time_course_test
from .covariation import trial_correlation_test as trial_correlation_test
from .global_state import distant_pairs as distant_pairs
from .global_state import mean_fc as mean_fc
from .global_state import single_trial_fc as single_trial_fc
from .global_state import single_trial_locking as single_trial_locking
from .measures import measure_subject as measure_subject
from .measures import shift_test as shift_test
from .tables import published_tests as published_tests
from .tables import saved_tables as saved_tables
from .trials import read_trials as read_trials
from .variants import Variants as Variants
from .verdicts import coupling_findings as coupling_findings
from .verdicts import global_findings as global_findings
from .verdicts import response_findings as response_findings
from .verdicts import trial_findings as trial_findings

__all__ = ["analyse"]


def analyse(data: Any, **parameters: Any) -> Result:
    """Does connectivity change across the whole network, and does local high gamma go with it?

    The method is that of Vila-Vidal et al. (2023), Human Brain Mapping, doi:10.1002/hbm.26150.

    Parameters
    ----------
    data
        A path, a Raw, an Epochs, or a mapping from subject to one of these.
    **parameters
        Those of notebook 02.

    Examples
    --------
    >>> analyse(example_raw, test_window=(0.2, 0.5))["mfc_fall"].verdict
    'not_found'
    """
    settings = settings_for("02", parameters)
    cohort = open_cohort(data, settings)
    study = cohort.each(measure_subject)
    steps = [global_findings, coupling_findings, trial_findings, response_findings, saved_tables]
    return Result().add(*(step(study, settings) for step in steps), cohort.record)
