"""Notebook 04: time-frequency maps (Sato et al. 2018)."""

from typing import Any

from iutils.analysis import Result, open_cohort, settings_for

from .demonstrations import edge_views as edge_views
from .demonstrations import false_clusters as false_clusters
from .demonstrations import four_tests as four_tests
from .images import power_images as power_images
from .pooling import TrialPool as TrialPool
from .pooling import pool_trials as pool_trials
from .subjects import measure_cohort as measure_cohort
from .subjects import target_images as target_images
from .subjects import to_images as to_images
from .verdicts import asked as asked
from .verdicts import contrast_map as contrast_map
from .verdicts import describe as describe
from .verdicts import f_map as f_map
from .verdicts import findings as findings

__all__ = ["analyse"]


def analyse(data: Any, **parameters: Any) -> Result:
    """When, and at which frequencies, power differs between conditions or follows a covariate.

    `data` is a path, a Raw, an Epochs or a mapping from subject to these, and `parameters` are
    those of notebook 04. After Sato et al. (2018), doi:10.3791/58187.

    Examples
    --------
    >>> finding = analyse(example_raw, target="B2", conditions=["face"])["contrast"]
    >>> finding.claim, finding.verdict
    ('B2: face > baseline', 'not_found')
    """
    settings = settings_for("04", parameters)
    cohort = open_cohort(data, settings)
    return findings(measure_cohort(cohort), settings).add(cohort.record)
