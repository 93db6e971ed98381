"""The two steps of the analysis: fit each patient, then conclude."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import ttest_1samp

from iutils import dcm
from iutils.analysis import Finding, Result, Settings, Subject, untestable
from iutils.connectivity import Comodulogram

from . import verdicts
from .evidence import RATES, Evidence, onsets, phase_coupling, weigh_contrast, weigh_wiring
from .group import GroupModel, group_model
from .trials import bands, read_trials

_HALVES, _WIRING = "random_halves", "response"
_PAC = ("pac_within", "pac_between")
_KEYS = ["free_energy", "accuracy", "complexity", "explained", "converged"]


@dataclass(frozen=True)
class Patient:
    """What is kept of one subject."""

    contacts: pd.DataFrame
    freqs: np.ndarray
    evidence: dict[str, Evidence]  # by contrast; "response" for one condition
    halves: Evidence | None  # of the first condition, split at random
    comodulograms: list[Comodulogram]
    findings: list[Finding]


def fit_patient(subject: Subject) -> Patient:
    """Read one subject, fit every model and control, and judge that subject alone."""
    settings, trials = subject.settings, read_trials(subject)
    evidence = {c: weigh_contrast(trials, trials.sets(c), settings) for c in trials.contrasts}
    evidence = evidence or {_WIRING: weigh_wiring(trials, settings)}
    if not all(fit.converged for each in evidence.values() for fit in each.fits.values()):
        subject.note("Some fits did not converge: see the table of fits. Use fewer modes.")
    names, pac = trials.names, phase_coupling(trials, settings)
    rows = [row for c, each in evidence.items() for row in _judge(c, [each], names, settings)[0]]
    rows += [verdicts.phase_amplitude(id, pac, names, len(trials.labels), settings) for id in _PAC]

    first = np.random.default_rng(settings.seed).permutation(next(iter(trials.sets().values())))
    try:
        halves = weigh_contrast(trials, {"even": first[::2], "odd": first[1::2]}, settings)
        rows.append(verdicts.modulated(_HALVES, [halves], settings))
    except ValueError as fault:
        halves = None
        rows.append(untestable(_HALVES, "Control: random halves of one condition", str(fault)))
    rows = [replace(row, subject=subject.name, scope=None) for row in rows]
    return Patient(trials.contacts, trials.freqs, evidence, halves, pac, rows)


def _judge(
    contrast: str, members: Sequence[Evidence], names: Sequence[str], settings: Settings
) -> tuple[list[Finding], GroupModel | None]:
    if contrast == _WIRING:
        return [verdicts.coupled(members, names, settings)], None
    anything, model = (
        verdicts.modulated(f"{contrast}_modulated", members, settings),
        group_model(members),
    )
    rows = [
        anything,
        verdicts.full_model(f"{contrast}_full_model", members, model, anything, settings),
    ]
    if contrast in ("face", "inversion"):
        rows[1] = replace(rows[1], paper="most likely of eight")
        rows[0] = replace(rows[0], paper="yes; no family test")
    for id in verdicts.CLAIMS:
        if id.split("_")[0] == contrast:
            rows.append(verdicts.named_coupling(id, model, names, anything, settings))
    return rows, model


def members(patients: Mapping[str, Patient], contrast: str) -> dict[str, Evidence]:
    """The evidence of the patients who have `contrast`."""
    return {name: p.evidence[contrast] for name, p in patients.items() if contrast in p.evidence}


def contrasts(patients: Mapping[str, Patient]) -> list[str]:
    """The names of the contrasts that any patient has."""
    return list(dict.fromkeys(name for p in patients.values() for name in p.evidence))


def free_energies(patients: Mapping[str, Patient]) -> pd.DataFrame:
    """Patients by models, above the simplest model, in the first contrast."""
    own = members(patients, contrasts(patients)[0])
    rows = {name: pd.Series(each.free_energies, list(each.fits)) for name, each in own.items()}
    return pd.DataFrame(rows).T


def region_names(patients: Mapping[str, Patient], settings: Settings) -> list[str]:
    """What to call the regions: their channels or labels, where the patients share them."""
    chains = [patient.contacts for patient in patients.values()]
    if len({len(chain) for chain in chains}) > 1:
        raise ValueError("regions must name the same number of regions for every subject.")
    for column in ("name", "region"):
        spellings = {tuple(chain[column].fillna("")) for chain in chains}
        if len(spellings) == 1 and len(set(names := spellings.pop()) - {""}) == len(chains[0]):
            return list(names)
    if isinstance(settings.regions, Mapping) or settings.regions is None:
        return [f"region {index + 1}" for index in range(len(chains[0]))]
    return list(settings.regions)


def conclude(patients: Mapping[str, Patient], settings: Settings) -> Result:
    """Pool the patients: findings, the paper's own tests, and the tables behind both."""
    names, rows = region_names(patients, settings), []
    parts: dict[str, dict[str, pd.DataFrame]] = {}
    for contrast in contrasts(patients):
        own = members(patients, contrast)
        found, model = _judge(contrast, list(own.values()), names, settings)
        p = {name: verdicts.shuffle_p([each]) for name, each in own.items()}
        rows += [*found, verdicts.across_subjects(found[0], p, own, settings)]
        for title, table in _tables(contrast, own, model, names, settings).items():
            parts.setdefault(title, {})[contrast] = table
    if halves := [patient.halves for patient in patients.values() if patient.halves]:
        rows.append(verdicts.modulated(_HALVES, halves, settings))
    own_rows = [row for patient in patients.values() for row in patient.findings]
    for id in _PAC:
        p = {str(r.subject): r.p for r in own_rows if r.id == id and r.p is not None}
        row = verdicts.phase_amplitude(id, [], names, 0, settings)
        rows.append(verdicts.across_subjects(row, p, None, settings))

    if len(patients) == 1:
        rows = []
    elif settings.regions is None and names[0] == "region 1":
        reason = "The subjects' first two channels differ. Say which to use, with regions."
        rows = [untestable(row.id, row.claim, reason, paper=row.paper) for row in rows]
    tables = {
        title: pd.concat(by_contrast, names=["contrast"]).droplevel(-1).reset_index()
        for title, by_contrast in parts.items()
    }
    used: dict[str, Any] = {"regions": names}
    used["contrasts"] = {
        c: list(next(iter(members(patients, c).values())).labels) for c in contrasts(patients)
    }
    return Result(
        rows,
        subjects=own_rows,
        tables=tables,
        used=used,
        sentences=_sentences(patients, names, settings),
    )


def coupling_images(own: Sequence[Evidence], model: str) -> np.ndarray:
    """B of one model, or A for one condition: (patients, target, source, target Hz, source Hz)."""
    top, part = min(len(each.responses.modes) for each in own), "AB"[len(own[0].labels) - 1]
    images = (each.responses.coupling_images(getattr(each.fits[model].mean, part)) for each in own)
    return np.array([image[..., :top, :top] for image in images])


def _tables(
    contrast: str,
    own: Mapping[str, Evidence],
    model: GroupModel | None,
    names: Sequence[str],
    settings: Settings,
) -> dict[str, pd.DataFrame]:
    group = list(own.values())
    fits = [
        {"patient": name, "model": title} | {key: getattr(fit, key) for key in _KEYS}
        for name, each in own.items()
        for title, fit in each.fits.items()
    ]
    fits += [
        {"patient": name, "model": f"rival: {title}", "free_energy": value}
        for name, each in own.items()
        for title, value in each.rivals.items()
    ]
    ranking = dcm.compare_models(np.array([each.free_energies for each in group]))
    kinds = ["expected", "exceedance", "protected", "fixed_effects"]
    selection = pd.DataFrame(
        {"model": list(group[0].fits)} | {k: getattr(ranking, k) for k in kinds}
    )
    leader = ranking.exceedance.argmax()
    test = "a modulated model leads" if model else "a coupled model leads"
    published: list[dict[str, Any]] = [
        {"test": test, "about": selection["model"][leader], "p": np.nan, "fires": leader > 0}
    ]
    tables = {"fits": pd.DataFrame(fits), "model_selection": selection}
    if model:
        selection["group_model"] = model.models.to_numpy()
        couplings = model.couplings.reset_index()
        ends = {end: np.array(names)[couplings[end]] for end in ("source", "target")}
        tables["couplings"] = couplings.assign(**ends)
        starts = [settings.test_window[0], *onsets(settings)[1:]]
        tables["onsets"] = pd.DataFrame({"onset": starts, "probability": model.onsets})
        published += _t_tests(contrast, group, settings.alpha)
    return tables | {"published_tests": pd.DataFrame(published)}


def _t_tests(contrast: str, group: Sequence[Evidence], alpha: float) -> list[dict[str, Any]]:
    """The paper's second level, on its own couplings: one-sided and uncorrected."""
    ids = [id for id in verdicts.CLAIMS if id.split("_")[0] == contrast]
    if not ids or len(group) < 2:
        return []
    images, rows = coupling_images(group, "full"), []
    inside = bands(4.0 + np.arange(images.shape[-1]))
    for id in ids if "gamma" in inside else []:
        (source, origin), (target, end), sign = verdicts.CLAIMS[id]
        rates = images[:, target, source][:, inside[end]][..., inside[origin]].sum(2).mean(1)
        p = ttest_1samp(sign * rates, 0, alternative="greater").pvalue
        rows.append({"test": "t test of a coupling", "about": id, "p": p, "fires": p <= alpha})
    return rows


def _sentences(patients: Mapping[str, Patient], names: Sequence[str], s: Settings) -> list[str]:
    top = min(patient.freqs[-1] for patient in patients.values())
    noise = "measured from the trials" if s.noise == "trials" else "taken to be autoregressive"
    shared = (
        f"Trials beyond {s.max_amplitude * 1e6:g} µV or {s.max_sd:g} standard deviations were "
        "dropped, and any EOG was regressed out. Following Sato et al. (2018), 5-cycle Morlet "
        f"amplitudes of {' and '.join(names)} at 4 to {top:g} Hz, from {s.test_window[0]:g} to "
        f"{s.test_window[1]:g} s and relative to {s.baseline[0]:g} to {s.baseline[1]:g} s, were "
        f"reduced to {s.n_modes} modes and fitted by dynamic causal models of induced responses "
        f"(Chen et al., 2008), with an input at {s.input_onset:g} s, priors of {s.prior_rate:g}/s "
        f"and noise {noise}. Families of models were compared by random effects (Stephan et al., "
        f"2009) or, for under four subjects, fixed effects, and had to pass {1 - s.alpha:g}."
    )
    wiring = (
        "Coupled networks had to beat parallel drive and regions with latencies of their own, and "
        f"single-trial strengths had to correlate between regions ({s.n_draws} shuffles)."
    )
    starts = ", ".join(f"{t:g}" for t in [s.test_window[0], *onsets(s)[1:]])
    contrast = (
        f"A change of coupling had to pass {s.n_draws} shuffles of the labels, and to beat models "
        "in which only the input differs. Pathways and couplings between bands were weighed by "
        "parametric empirical Bayes and Bayesian model reduction (Friston et al., 2016), averaging "
        f"over onsets of the modulation ({starts} s) and priors of {RATES[0]} to {RATES[-1]}/s."
    )
    pac = (
        "Phase-amplitude coupling (Canolty et al., 2006) was measured without the evoked response, "
        f"and tested by the largest cell of {s.n_draws} surrogates with swapped trials."
    )
    kinds = set(contrasts(patients))
    ran = [
        True,
        _WIRING in kinds,
        kinds - {_WIRING},
        any(p.comodulograms for p in patients.values()),
    ]
    return [text for text, did in zip([shared, wiring, contrast, pac], ran, strict=True) if did]
