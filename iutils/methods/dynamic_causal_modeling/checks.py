"""How much a ranking of models owes to the noise model, the prior and luck."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from iutils import dcm
from iutils.analysis import Settings, Subject, open_cohort, settings_for

from .evidence import RATES, fit_options, hypotheses
from .steps import Patient, contrasts, free_energies, members
from .trials import read_trials


def _refit(group: Iterable[dcm.Responses], settings: Settings) -> pd.DataFrame:
    """Free energies above the simplest model, patients by models."""
    rows = []
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        for responses in group:
            models = hypotheses(responses, settings)
            fits = dcm.invert_all(responses, models, **fit_options(settings))
            rows.append({name: fit.free_energy for name, fit in fits.items()})
    table = pd.DataFrame(rows)
    return table.sub(table.iloc[:, 0], axis=0)


def noise_models(patients: Mapping[str, Patient], settings: Settings) -> dict[str, pd.DataFrame]:
    """The evidence in random halves of one condition, under each noise model that they allow."""
    halves = [patient.halves.responses for patient in patients.values() if patient.halves]
    kinds = {"SPM's fixed noise": "ar1", "noise measured from the trials": "trials"}
    return {
        title: _refit(halves, settings.but(noise=kind))
        for title, kind in kinds.items()
        if halves and (kind == "ar1" or all(h.trial_covariance is not None for h in halves))
    }


def prior_sensitivity(patients: Mapping[str, Patient], settings: Settings) -> pd.DataFrame:
    """The leader of the paper's ranking in the first contrast, under each prior rate."""
    group = [each.responses for each in members(patients, contrasts(patients)[0]).values()]
    rows = []
    for rate in RATES:
        known = rate == settings.prior_rate
        table = free_energies(patients) if known else _refit(group, settings.but(prior_rate=rate))
        exceedance = dcm.compare_models(table.to_numpy()).exceedance
        rows.append((rate, table.columns[exceedance.argmax()], exceedance.max()))
    return pd.DataFrame(rows, columns=["prior_rate", "leader", "exceedance"])


def model_recovery(studies: Mapping[str, Any], settings: Settings) -> pd.DataFrame:
    """In how many subjects of each generated study each model wins, with these model settings."""
    kept = ["n_modes", "equal_octaves", "modulation", "noise", "prior_rate"]
    own = settings_for("05", {name: getattr(settings, name) for name in kept})

    def responses(subject: Subject) -> dcm.Responses:
        trials = read_trials(subject)
        return trials.responses(list(trials.sets().values()), own)

    wins = {}
    for name, study in studies.items():
        table = _refit(open_cohort(study, own).each(responses).values(), own)
        counts = np.bincount(table.to_numpy().argmax(axis=1), minlength=table.shape[1])
        wins[name] = pd.Series(counts, table.columns)
    return pd.DataFrame(wins).T.rename_axis("true")
