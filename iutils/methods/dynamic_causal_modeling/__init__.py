"""Notebook 05: dynamic causal modelling (Sato et al. 2018)."""

from typing import Any

from iutils.analysis import Result, open_cohort, settings_for

from .checks import model_recovery as model_recovery
from .checks import noise_models as noise_models
from .checks import prior_sensitivity as prior_sensitivity
from .evidence import fit_options as fit_options
from .evidence import hypotheses as hypotheses
from .evidence import weigh_contrast as weigh_contrast
from .steps import conclude as conclude
from .steps import fit_patient as fit_patient
from .steps import free_energies as free_energies
from .trials import FACES as FACES
from .trials import read_trials as read_trials
from .verdicts import CLAIMS as CLAIMS
from .verdicts import UNSEEN as UNSEEN
from .verdicts import pathway as pathway

__all__ = ["analyse"]


def analyse(data: Any, **parameters: Any) -> Result:
    """Whether the coupling between regions differs between conditions, and along which pathways.

    With one condition, it asks whether the regions are coupled at all.

    Parameters
    ----------
    data
        A path, a ``Raw``, an ``mne.Epochs``, or a mapping from subject to one of these. Epochs
        must reach 0.512 s beyond ``baseline`` and ``test_window``.
    **parameters
        Those of notebook 05, above all ``regions`` and ``conditions``.

    References
    ----------
    Sato et al. (2018), Journal of Visualized Experiments 140, e58187.
    Friston et al. (2016), NeuroImage 128, 413-431.

    Examples
    --------
    >>> from data_synthetic import face_inversion
    >>> labels = ("face/upright", "mosaic/upright")
    >>> study = face_inversion.simulate(n_subjects=1, n_trials=60, conditions=labels, sfreq=400)
    >>> result = analyse(study.recordings, regions=["IOG1", "amygdala"])
    >>> result["face_modulated"].verdict, result["random_halves"].verdict
    ('found', 'not_found')
    """
    settings = settings_for("05", parameters)
    cohort = open_cohort(data, settings)
    return conclude(cohort.each(fit_patient), settings).add(cohort.record)
