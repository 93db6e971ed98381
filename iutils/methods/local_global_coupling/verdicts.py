"""From every subject's numbers to findings, tables and the sentences of a methods paragraph."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from iutils.analysis import Finding, Result, Settings, Subject, group_finding, judge, untestable
from iutils.preprocess.responses import contacts_in

from .controls import CONTROLS
from .measures import SMALLEST_RHO, Measured

Study = Mapping[str, Measured]
_FAILURES = {
    "z_covariance": "The covariance between contacts, without evoked waves, does not clearly move "
    "with it: the contacts' own activity or an evoked response could give this result.",
    "z_beyond_reference": "The covariance clearly moves with it only as a signal common to all "
    "contacts would: a change under the reference could give this result.",
}
_FEW_PAIRS = "There are too few pairs to tell this from a change under the reference."
_OVERLAP = "Two responses to one event can overlap in time without interacting."
_ORDER = ["found", "opposite", "confounded", "not_found", "untestable"]


def global_findings(study: Study, settings: Settings) -> Result:
    """Do the mFC, the mPLV and power fall after the stimulus, and do two conditions differ?"""
    during, band = "{:g} to {:g} s".format(*settings.test_window), _band(study, "phase")
    when = f"at {during} after {', '.join(settings.event_labels or ['the stimulus'])}"
    result = Result().add(
        _change(study, settings, "mfc_fall", f"mFC falls {when}", -1, "300–600 ms, p < 0.000001"),
        _change(study, settings, "mplv_fall", f"mPLV ({{}}) falls {when}", -1, "6–16 Hz, z < −3"),
        _change(study, settings, "power_fall", f"Power ({{}}) falls {when}", -1, "no general fall"),
    )
    for id, paper in [("mfc_fall", "p < 0.000001"), ("mplv_fall", "a fall")] * (len(study) > 1):
        last = result.by_subject[list(study)[-1], id]
        result.by_id[f"second_{id}"] = replace(last, id=f"second_{id}", paper=paper)
    sentences = [
        "Following Vila-Vidal et al. (2023), mean functional connectivity (mFC) was the Fisher "
        "mean over pairs of channels of the magnitude of the trial-averaged correlation, above "
        "5 Hz, in sliding 200 ms windows. Mean phase-locking value (mPLV) was the mean over pairs "
        f"and {band} of the phase-locking value across trials, from the first Slepian taper. "
        + _pairs_used(study),
        f"Each trial's contribution to a measure at {during} was compared with that at "
        "{:g} to {:g} s by ".format(*settings.baseline)
        + f"{settings.n_draws} sign flips (two-sided, alpha = {settings.alpha:g}, not corrected "
        "over findings). A result counted only if single-trial covariance (for the mPLV, the "
        "cross-spectrum), with evoked waves regressed out, moved the same way at a one-sided "
        "alpha, both as it was and without any pattern that a common reference can produce.",
    ]
    if settings.conditions:
        between = " minus ".join(settings.conditions)
        for id, name in [("mfc", "mFC"), ("mplv", "mPLV ({})"), ("power", "Power ({})")]:
            claim = f"{name} at {during} differs between conditions: {between}"
            result.add(_change(study, settings, f"{id}_fall_contrast", claim, 0, "not tested"))
        sentences.append(
            f"Conditions ({between}) were compared at {during} by a rank-sum permutation test "
            "across trials, with the same controls at half of alpha."
        )
    if "group_mfc_fall" in result and result["group_mfc_fall"].p is not None:
        sentences.append(
            "Across subjects, each subject's value (for coupling, the mean over a site's "
            "channels) and controls were tested by flipping the signs of whole subjects."
        )
    return result.add(Result(sentences=sentences))


def coupling_findings(study: Study, settings: Settings) -> Result:
    """Does local power at the visual and the temporal site mirror the global measures over time?"""
    claims = [("visual", "mFC", "ρ ≈ −0.7"), ("visual", "mPLV", "ρ ≈ −0.7")]
    claims += [("temporal", "mFC", "ρ ≈ −0.5")] * _two_sites(study, settings)
    result = Result()
    for site, name, paper in claims:
        about = f"{site}_{name.lower()}", f"moves against the {name} over time", -1, paper
        result.add(_coupling(study, settings, "coupling", name, *about))
    sentence = (
        f"Local activity was the trial median of multitaper power at {_band(study, 'local')}, "
        "relative to baseline. Its coupling with a global measure was Spearman's ρ over the epoch, "
        f"kept above {SMALLEST_RHO:g} in magnitude, and tested by a jackknife over trials of the "
        "covariance of the two mean curves, with Bonferroni's correction over channels and the "
        "same controls."
    )
    return result.add(Result(sentences=[sentence] * bool(_band(study, "local"))))


def trial_findings(study: Study, settings: Settings) -> Result:
    """Do the trials with more local power have less mFC?"""
    result, claim = Result(), "is larger on trials with less mFC"
    for site in ["visual", "temporal"][: 1 + _two_sites(study, settings)]:
        about = f"{site}_trials", claim, -1, "not tested"
        result.add(_coupling(study, settings, "trial_by_trial", "", *about))
    sentence = (
        "Across trials, local power and mFC in the test window were rank-correlated after removing "
        f"a cubic trend, against the largest |ρ| over channels in {settings.n_draws} permutations."
    )
    return result.add(Result(sentences=[sentence] * bool(_band(study, "local"))))


def response_findings(study: Study, settings: Settings) -> Result:
    """Do two kinds of response differ, and does local power at the motor site follow the mFC?"""
    # Backwards, so that a finding's row is that of the last subject in whom it can be tested.
    study = {name: study[name] for name in reversed(list(study))}
    study = {name: own for name, own in study.items() if "response_mfc" in own.changes}
    if not study:
        labels = ", ".join(settings.response_labels)
        return Result(notes=[f"No response-locked analysis: no event is labelled {labels}."])
    first, other = [*settings.response_labels, "another response"][:2]
    during = "{:g} to {:g} s".format(*settings.response_test_window)
    higher = f"mFC is higher at {first} than at {other} ({during})"
    differs = f"mPLV ({{}}) differs: {first} minus {other} ({during})"
    kinds = {own.courses["response"].labels[0] for own in study.values() if len(own.courses) > 1}
    follows = f"moves with the mFC around {' or '.join(sorted(kinds)) or first}"
    result = Result().add(
        _change(study, settings, "response_mfc", higher, 1, "differs, −500 to 100 ms"),
        _change(study, settings, "response_mplv", differs, 0, "no difference"),
        _coupling(study, settings, "response_coupling", "mFC", "motor_mfc", follows, 1, "ρ ≈ +0.5"),
    )
    if result["response_mfc"].p is not None:
        result.sentences.append(
            f"Responses ({first} and {other}) were compared at {during} by a rank-sum "
            "permutation test across trials, with the same controls at half of alpha."
        )
    return result


def failed_control(row: Mapping[Any, Any], direction: float, alpha: float) -> str | None:
    """Why a result is confounded, if a control does not move in its `direction`."""
    limit = stats.norm.isf(alpha)
    failed = [name for name in CONTROLS if np.sign(direction) * row.get(name, np.nan) < limit]
    return _FAILURES[failed[0]] if failed else None


def _change(study: Study, settings: Settings, id: str, claim: str, sign: int, paper: str) -> Result:
    """Each subject's finding from `Measured.changes`. ``{}`` in `claim` is the phase band."""
    findings, rows = [], {}
    details: dict[str, Any] = {"paper": paper, "unit": "dB" if id.startswith("power") else ""}
    # Scores are skewed, so Welch's test of two small groups of unequal spread passes too often.
    level = settings.alpha if id.endswith("_fall") else settings.alpha / 2
    for name, own in study.items():
        row, text = own.changes[id], claim.replace("({})", f"({own.bands['phase']})", 1)
        if isinstance(row, str):
            findings.append(untestable(id, text, row, subject=name, **details))
            continue
        rows[name] = row
        finding = judge(
            id,
            text,
            row["value"],
            row["p"],
            alpha=settings.alpha,
            sign=sign,
            smallest_p=row["smallest_p"],
            failed=failed_control(row, row["value"], level),
            ci=row["ci"],
            subject=name,
            n=_counts(own, row["trials"]),
            **details,
        )
        findings.append(
            _warned(finding, row, _power_warning(own, id, row["value"], settings.alpha))
        )
    claim = claim.replace("({})", f"({_band(study, 'phase')})", 1)
    return _with_group(findings, rows, settings, claim, sign, details)


def _power_warning(own: Measured, id: str, direction: float, alpha: float) -> str:
    """Covariance also moves when everything gets louder or quieter, so the controls then pass."""
    power = own.changes.get(id.replace("mfc", "power").replace("mplv", "power"), "")
    if "power" in id or isinstance(power, str) or power["p"] > alpha:
        return ""
    if power["value"] * direction < 0:
        return ""
    return (
        f"Power at {own.bands['phase']} moves too, by {power['value']:+.1f} dB. A shared rhythm "
        "that changes in size cannot be told from a change of coupling."
    )


def _coupling(
    study: Study,
    settings: Settings,
    table: str,
    measure: str,
    id: str,
    verb: str,
    sign: int,
    paper: str,
) -> Result:
    """Each subject's finding at the best contact of the site that `id` begins with."""
    parameter = f"{id.split('_')[0]}_site"
    sites, findings, means = _sites(study, settings, parameter), [], {}
    details: dict[str, Any] = {"paper": paper, "unit": "ρ"}
    covered = any(where != "any contact" for _, where in sites.values())
    for name, own in study.items():
        rows, where = sites[name]
        missing = covered and where == "any contact"
        where = ", ".join(_own(settings, parameter, name) or ["the site"]) if missing else where
        claim = f"{own.bands['local'] or 'Local'} power at {where} {verb}"
        if missing or table not in own.tables:
            reason = f"No channel is at {where}." if missing else "local_band was not recorded."
            if not missing and own.bands["local"]:
                reason = str(own.changes["response_mfc"])
            findings.append(untestable(id, claim, reason, subject=name, **details))
            continue
        part = own.tables[table]
        part = (part[part["measure"] == measure] if measure else part).iloc[rows]
        means[name] = part[["rho", *CONTROLS]].mean().rename({"rho": "value"}).to_dict()
        trials = len(own.courses["response" if sign > 0 else "stimulus"].labels)
        about: dict[str, Any] = details | {"subject": name, "n": _counts(own, trials), "sign": sign}
        about |= {
            "alpha": settings.alpha,
            "smallest_p": 0 if measure else 1 / (1 + settings.n_draws),
        }
        warning = _power_warning(own, "mfc_fall", 0, settings.alpha) if sign < 0 else ""
        warning, each = f"{_OVERLAP * bool(measure)} {warning}".strip(), []
        for row in part.to_dict("records"):
            text = f"{claim} (ρ at {row['name']})"
            failed = failed_control(row, row["rho"], settings.alpha)
            one = judge(id, text, row["rho"], row["p"], failed=failed, **about)
            if not row["passed"] and one.verdict != "untestable":
                one = replace(one, verdict="not_found", reason=None)
            rank = _ORDER.index(one.verdict), 0 if row["passed"] else row["p"], -abs(row["rho"])
            each.append((rank, _warned(one, row, warning)))
        findings.append(min(each, key=lambda ranked: ranked[0])[1])
    places = {sites[name][1] for name in means}
    place = places.pop().replace("any", "the average") if len(places) == 1 else "each one's site"
    claim = f"{_band(study, 'local')} power at {place} {verb}"
    used = {parameter: {name: sites[name][1] for name in means}}
    notes = [f"{parameter} names no region or channel here, so every contact is tested."]
    record = Result(used=used, notes=notes if means and not covered else [])
    return _with_group(findings, means, settings, claim, sign, details).add(record)


def _with_group(
    findings: list[Finding],
    rows: Mapping[str, Mapping[Any, Any]],
    settings: Settings,
    claim: str,
    sign: int,
    details: Mapping[str, Any],
) -> Result:
    if len(rows) < 2:
        return Result(subjects=findings)
    table = pd.DataFrame(rows).T.reindex(columns=["value", *CONTROLS]).astype(float)
    controls = {_FAILURES[name]: table[name] for name in CONTROLS if table[name].notna().any()}
    group = group_finding(
        findings[0].id, claim, table["value"], settings, sign=sign, controls=controls, **details
    )
    if group.verdict in _ORDER[:2]:
        warnings = [row.warning for row in findings if row.warning]
        if 2 * len(warnings) >= len(rows):
            group = replace(group, warning=f"Most subjects' rows warn, as this one: {warnings[0]}")
    return Result([group], subjects=findings)


def _warned(finding: Finding, row: Mapping[Any, Any], warning: str) -> Finding:
    unchecked = _FEW_PAIRS * bool(np.isnan(row.get(CONTROLS[1], 0)))
    text = f"{warning} {unchecked}".strip()
    return replace(finding, warning=text) if text and finding.verdict in _ORDER[:2] else finding


def _own(settings: Settings, parameter: str, name: str) -> list[str] | None:
    return Subject(name, {}, settings).own(getattr(settings, parameter))


def _sites(study: Study, settings: Settings, parameter: str) -> dict[str, tuple[np.ndarray, str]]:
    return {n: contacts_in(own.contacts, _own(settings, parameter, n)) for n, own in study.items()}


def _two_sites(study: Study, settings: Settings) -> bool:
    visual, temporal = (_sites(study, settings, f"{site}_site") for site in ("visual", "temporal"))
    return any(visual[name][1] != temporal[name][1] for name in study)


def _band(study: Study, which: str) -> str:
    return " or ".join(dict.fromkeys(filter(None, (own.bands[which] for own in study.values()))))


def _pairs_used(study: Study) -> str:
    used = sum(len(own.tables["pairs"]) for own in study.values())
    every = sum(len(own.contacts) * (len(own.contacts) - 1) // 2 for own in study.values())
    if used == every:
        return f"All {used} pairs were used."
    return f"Leaving out neighbours and pairs on one shaft in one region left {used} pairs."


def _counts(own: Measured, trials: int) -> dict[str, int]:
    return {"trials": trials, "channels": len(own.contacts), "pairs": len(own.tables["pairs"])}
