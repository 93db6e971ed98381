"""Notebook 07: the intrinsic architecture (Mostame and Sadaghiani 2021)."""

from typing import Any

from iutils.analysis import Result, open_cohort, settings_for

from .architecture import architecture_test as architecture_test
from .architecture import architecture_verdict as architecture_verdict
from .architecture import correspondence as correspondence
from .band_dynamics import broadband_test as broadband_test
from .band_dynamics import temporal_correlation as temporal_correlation
from .band_dynamics import temporal_moments as temporal_moments
from .by_state import StateCoupling
from .by_state import measure as measure
from .matrix_similarity import matrix_surrogates as matrix_surrogates
from .matrix_similarity import remove_distance as remove_distance
from .matrix_similarity import spatial_correlation as spatial_correlation
from .matrix_similarity import upper_triangle as upper_triangle
from .published import published_tests as published_tests
from .summaries import describe as describe
from .summaries import five_tests as five_tests
from .summaries import overview as overview
from .verdicts import conclusion as conclusion
from .verdicts import controlled_tests as controlled_tests

__all__ = ["analyse"]


def analyse(data: Any, **parameters: Any) -> Result:
    """Ask whether cognitive states and frequency bands share one pattern of coupling.

    After Mostame and Sadaghiani (2021), J Neurosci 41:179, doi:10.1523/JNEUROSCI.2155-20.2020.

    Parameters
    ----------
    data : path, Raw, Epochs, or a mapping from subject or (subject, task) to one of these
    **parameters
        Those of notebook 07, such as ``states`` and ``reference``.

    Examples
    --------
    >>> states = {"early": {"times": [0, 19]}, "late": {"times": [21, 40]}}
    >>> analyse(example_raw, states=states, n_draws=99)["cross_state_phase"].claim
    'Phase coupling has a like pattern in early and in late'
    """
    settings = settings_for("07", parameters)
    cohort = open_cohort(data, settings)
    measured = cohort.each(measure)
    published = published_tests(measured, settings)
    result = controlled_tests(measured, settings)
    return result.add(published, describe(measured, published), cohort.record)


def measure_first(data: Any, **parameters: Any) -> StateCoupling:
    """The matrices of the first subject alone, from the arguments of `analyse`."""
    return open_cohort(data, settings_for("07", parameters)).first(measure)
