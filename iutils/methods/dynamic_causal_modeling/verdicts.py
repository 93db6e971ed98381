"""From the patients' evidence to findings. Every rule is written once, for one patient or many."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import norm, zscore

from iutils import dcm, stats
from iutils.analysis import Finding, Settings, group_finding, judge, untestable
from iutils.connectivity import Comodulogram

from .evidence import Evidence
from .group import POPULATION, GroupModel

# The paper's couplings: (source region, band), (target region, band) and sign.
# Region 0 stands for its inferior occipital gyrus, and 1 for its amygdala.
CLAIMS = {
    "face_iog_theta_to_iog_gamma": ((0, "theta/alpha"), (0, "gamma"), +1),
    "face_iog_beta_to_iog_gamma": ((0, "beta"), (0, "gamma"), +1),
    "face_amy_beta_to_amy_gamma": ((1, "beta"), (1, "gamma"), -1),
    "face_amy_gamma_to_amy_gamma": ((1, "gamma"), (1, "gamma"), -1),
    "face_iog_theta_to_amy_gamma": ((0, "theta/alpha"), (1, "gamma"), +1),
    "face_amy_gamma_to_iog_theta": ((1, "gamma"), (0, "theta/alpha"), -1),
    "face_amy_gamma_to_iog_gamma": ((1, "gamma"), (0, "gamma"), -1),
    "inversion_amy_gamma_to_iog_gamma": ((1, "gamma"), (0, "gamma"), -1),
    "inversion_iog_theta_to_amy_gamma": ((0, "theta/alpha"), (1, "gamma"), +1),
}
UNSEEN = "inversion_iog_theta_to_amy_gamma"  # the paper did not see this one

_INPUT = "A stronger, later or different input to the regions explains the difference as well."
_SILENT = "A region hardly responds in one condition, so it may simply get no input then."
_SIZE = "Trust the sign, not the size: bands that rise together share the credit."
_LATENCY = "Regions that each respond in their own time explain the responses as well."
_UNPAIRED = "The strengths of the regions' responses do not rise and fall together over trials."
_HIDDEN = "A third region that drives these, one after the other, would give the same result."


def pathway(id: str) -> str:
    """Of one of `CLAIMS`: "within", "forward" or "backward"."""
    (source, _), (target, _), _ = CLAIMS[id]
    return "within" if source == target else "forward" if source < target else "backward"


def confidence(members: Sequence[Evidence], rival: int) -> float:
    """How sure it is that the coupling models beat the simplest (0) or their rivals (2).

    It is an exceedance probability or, for too few patients to reach 0.95, a posterior one.
    """
    result = dcm.compare_models(np.array([member.families[[rival, 1]] for member in members]))
    return float((result.exceedance if len(members) >= POPULATION else result.fixed_effects)[1])


def shuffle_p(members: Sequence[Evidence]) -> float:
    """The patients' summed statistic against its shuffles."""
    total = np.sum([zscore(member.draws) for member in members], axis=0)
    return float(stats.resampling_p(total[0], total[1:]))


def modulated(id: str, members: Sequence[Evidence], settings: Settings) -> Finding:
    """The conditions must differ, and a change of coupling must explain that best."""
    claim = f"{' against '.join(members[0].labels)}: some coupling changes"
    if id == "random_halves":
        claim = "Control: some coupling differs between random halves of one condition"
    value, alpha = confidence(members, 0), settings.alpha
    rival = _SILENT if 2 * sum(member.silent for member in members) >= len(members) else _INPUT
    failed = None if confidence(members, 2) > 1 - 2 * alpha else rival
    about = _about(members)
    about.update(smallest_p=1 / (1 + settings.n_draws), failed=failed)
    row = judge(id, claim, value, shuffle_p(members), alpha=alpha, **about)
    return replace(row, verdict="not_found") if row.detected and value <= 1 - alpha else row


def coupled(members: Sequence[Evidence], names: Sequence[str], settings: Settings) -> Finding:
    """Coupling must beat parallel drive and unequal latencies, and the trials must pair up."""
    claim = f"A coupled network fits {' and '.join(names)} best, and their responses co-fluctuate"
    value, alpha, about = confidence(members, 0), settings.alpha, _about(members)
    if (smallest := 1 / (1 + settings.n_draws)) > alpha:
        return judge("coupled", claim, value, 1.0, alpha=alpha, smallest_p=smallest, **about)
    failed = _UNPAIRED if shuffle_p(members) > alpha else None
    failed = failed if confidence(members, 2) > 1 - 2 * alpha else _LATENCY
    if value <= 1 - alpha:
        return Finding("coupled", claim, "not_found", value, **about)
    if failed:
        return Finding("coupled", claim, "confounded", value, reason=failed, **about)
    return Finding("coupled", claim, "found", value, warning=_HIDDEN, **about)


def full_model(
    id: str, members: Sequence[Evidence], model: GroupModel, anything: Finding, settings: Settings
) -> Finding:
    """The group model must need all three pathways."""
    claim, value = (
        f"{' against '.join(members[0].labels)}: the full model wins",
        model.models["full"],
    )
    verdict: Any = "found" if value > 1 - settings.alpha else "not_found"
    about: dict[str, Any] = _about(members) | {"unit": "posterior probability"}
    return _given(anything, Finding(id, claim, verdict, value, **about))


def named_coupling(
    id: str, model: GroupModel, names: Sequence[str], anything: Finding, settings: Settings
) -> Finding:
    """One of `CLAIMS`. Where only its source band is in doubt, the reason says so."""
    (source, origin), (target, end), sign = CLAIMS[id]
    verb, effect = "raises" if sign > 0 else "damps", id.split("_")[0].title()
    claim = f"{effect} effect: {names[source]} {origin} {verb} {names[target]} {end}"
    paper = "not seen" if id == UNSEEN else "positive" if sign > 0 else "negative"
    about: dict[str, Any] = {
        "unit": "1/s",
        "paper": paper,
        "n": anything.n,
        "scope": anything.scope,
    }
    if not {origin, end} <= set(model.couplings.index.unique("source_band")):
        return untestable(id, claim, "The sampling rate is too low for gamma.", **about)
    options = model.couplings.xs((source, target, end))
    rate, probability, any_band = options.loc[origin]
    row = Finding(id, claim, "not_found", rate, **about)
    # The model's own errors can favour any of the couplings between two regions' bands.
    needed = 1 - settings.alpha / len(options) ** 2
    if probability > needed:
        row = replace(row, verdict="found" if sign * rate > 0 else "opposite", warning=_SIZE)
    elif any_band > 1 - settings.alpha and probability > settings.alpha:
        odds = ", ".join(f"{band} {chance:.3f}" for band, chance in options["probability"].items())
        reason = (
            f"Band undetermined: the drive from {names[source]} changes, but this band need not. "
            f"Probabilities: {odds}. Naming a band takes {needed:.3f}."
        )
        row = replace(row, verdict="confounded", reason=reason)
    return _given(anything, row)


def phase_amplitude(
    id: str, results: Sequence[Comodulogram], names: Sequence[str], n: int, settings: Settings
) -> Finding:
    """The deepest cell of one subject's comodulogram, within a region or between two."""
    which = int(id == "pac_between")
    claim = f"{names[0]} phase modulates {names[which]} amplitude"
    about: dict[str, Any] = {"unit": "depth", "paper": "not given", "n": {"trials": n}}
    if not results:
        reason = "It needs frequencies above 30 Hz, a window of 0.25 s and ten trials."
        return untestable(id, claim, reason, **about)
    result, smallest = results[which], 1 / (1 + settings.n_draws)
    p = result.p.min()
    depth = result.coupling[result.p == p].max()
    return judge(id, claim, depth, p, alpha=settings.alpha, smallest_p=smallest, **about)


def across_subjects(
    row: Finding,
    p: Mapping[str, float],
    members: Mapping[str, Evidence] | None,
    settings: Settings,
) -> Finding:
    """Each subject's shuffle `p` as a z score, which is symmetric about zero without an effect."""
    scores = {name: norm.isf(value - 0.5 / (1 + settings.n_draws)) for name, value in p.items()}
    controls = {}
    if members:
        leads = {name: m.families[1] - m.families[[0, 2]].max() for name, m in members.items()}
        controls[_LATENCY if row.id == "coupled" else _INPUT] = leads
    about: dict[str, Any] = {"unit": "z against shuffled trials", "paper": "not tested"}
    claim = f"{row.claim}, across subjects"
    group = group_finding(row.id, claim, scores, settings, sign=1, controls=controls, **about)
    group = replace(group, ci=None)  # the scores stop at what n_draws can show
    if (group.value or 0) < 0 and group.verdict != "untestable":  # less than chance means nothing
        return replace(group, verdict="not_found", reason=None)
    return replace(group, warning=_HIDDEN) if group.detected and row.id == "coupled" else group


def _about(members: Sequence[Evidence]) -> dict[str, Any]:
    many = len(members) >= POPULATION
    return {
        "unit": "exceedance probability" if many else "posterior probability",
        "scope": "population" if many else "these patients",
        "n": {"subjects": len(members), "trials": sum(member.n_trials for member in members)},
        "paper": "not tested",
    }


def _given(anything: Finding, row: Finding) -> Finding:
    """Which coupling changes is no question until `anything` does."""
    if anything.detected or row.verdict == "not_found":
        return row
    return replace(row, verdict=anything.verdict, reason=anything.reason)
