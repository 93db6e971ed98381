"""Notebook 01: responses of single contacts (Vila-Vidal et al. 2023)."""

from typing import Any

from iutils.analysis import Result, open_cohort, settings_for

from .fake_events import fake_experiments as fake_experiments
from .fake_events import false_positives as false_positives
from .questions import compare as compare
from .questions import measure as measure
from .questions import measure_subject as measure_subject
from .trials import around_stimulus as around_stimulus
from .trials import load as load
from .trials import spectral_change as spectral_change
from .trials import spectrogram as spectrogram
from .verdicts import asked as asked
from .verdicts import findings as findings

__all__ = ["analyse"]


def analyse(data: Any, **parameters: Any) -> Result:
    """Which contacts respond to a stimulus or a response, and which tell two conditions apart.

    `data` is a path, a Raw, an Epochs or a mapping from subject to these, and `parameters` are
    those of notebook 01. After Vila-Vidal et al. (2023), doi:10.1002/hbm.26150.

    Examples
    --------
    >>> finding = analyse(example_raw, n_draws=200)["gamma_rise"]
    >>> finding.claim[:15], finding.verdict
    ('70–100 Hz power', 'not_found')
    """
    settings = settings_for("01", parameters)
    cohort = open_cohort(data, settings)
    return findings(cohort.each(measure_subject), settings).add(cohort.record)
