"""Notebook 03: integration and segregation (Cruzat et al. 2018)."""

from typing import Any

from iutils.analysis import Result, open_cohort, settings_for

from .envelopes import CarrierEpochs as CarrierEpochs
from .envelopes import carrier_epochs as carrier_epochs
from .envelopes import envelope_fc as envelope_fc
from .envelopes import mean_envelope_fc as mean_envelope_fc
from .envelopes import network_measures as network_measures
from .findings import control_findings as control_findings
from .findings import main_findings as main_findings
from .findings import phase_findings as phase_findings
from .findings import repeat_findings as repeat_findings
from .networks import measure_cohort as measure_cohort
from .networks import measure_repeats as measure_repeats
from .recordings import first_recording as first_recording
from .recordings import with_defaults as with_defaults
from .shuffles import shuffle as shuffle

__all__ = ["analyse"]


def analyse(data: Any, **parameters: Any) -> Result:
    """Test whether networks of band-limited envelopes integrate after an event.

    Parameters
    ----------
    data
        A path, a Raw, an Epochs, or a mapping from subject to one of these.
    **parameters
        Those of notebook 03.

    References
    ----------
    Cruzat et al. (2018), NeuroImage 172, doi:10.1016/j.neuroimage.2018.01.064.

    Examples
    --------
    >>> analyse(example_raw, test_band=(50, 70), n_draws=99)["integration_rises"].claim
    'Integration rises at 50–70 Hz'
    """
    settings = settings_for("03", parameters)
    cohort = open_cohort(data, settings)
    group = measure_cohort(cohort)
    repeats = measure_repeats(cohort, group)
    steps = main_findings, phase_findings, control_findings
    result = Result().add(*(step(group, settings) for step in steps))
    return result.add(repeat_findings(group, repeats, settings), cohort.record)
