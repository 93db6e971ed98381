"""The findings of notebook 03, from the networks of a group."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import factorial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import PermutationMethod, pearsonr

from iutils import stats
from iutils.analysis import Finding, Result, Settings, judge, untestable
from iutils.stats.flips import smallest_p

from .networks import DIRECTIONS, Networks
from .tables import NAMES, band_name, baseline_test, by_carrier, carrier_test, main_tables, pooled
from .verdicts import (
    CONTROLS,
    Group,
    across_subjects,
    change_finding,
    describe,
    in_every,
    sides_of,
    warned,
)

IDS = {name: f"{name}_{'rises' if sign > 0 else 'falls'}" for name, sign in DIRECTIONS.items()}


def main_findings(group: Group, settings: Settings) -> Result:
    """The four measures in the test band: in each subject, over all trials, and across subjects."""
    result = Result()
    for name, id in IDS.items():
        verb = id.rsplit("_", 1)[1]
        claim = f"{NAMES[name]} {verb} at {{band}}"
        result.add(_at_all_levels(id, claim, name, group, settings, DIRECTIONS[name], verb))
    if len(group) > 1:
        each = [result.by_subject[name, "integration_rises"] for name in group]
        claim, about = "Integration rises in every patient", describe(group) | {"subject": None}
        every = in_every(
            "every_patient", f"{claim} (value: the least)", each, paper="rises", **about
        )
        result.add(warned(every, group, settings))
        claim = "Integration rises across patients"
        result.add(replace(result["group_integration_rises"], id="across_patients", claim=claim))
    curves = by_carrier(group, settings)
    result.add(_peak(curves, [result[id] for id in IDS.values()], group, settings))
    if settings.conditions:
        result.add(_contrasts(group, settings))
    first = next(iter(group.values()))
    used = {"test_band": band_name(group), "synchrony_phase": settings.phase or "envelope"}
    used |= {"focus_carrier": float(first.carriers[first.focus])}
    tables = main_tables(group, curves, settings)
    return result.add(Result(tables=tables, used=used, sentences=_methods(group, settings)))


def phase_findings(group: Group, settings: Settings) -> Result:
    """Integration of the phase-lock matrix: whether it rises, and whether it goes on rising."""
    where, phase = "in the phase-lock matrix at {lock} Hz", settings.phase or "carrier"
    claim = f"Integration rises {where}, by the {phase}'s phase"
    result = _at_all_levels("phase_lock", claim, "phase_lock", group, settings)
    id, claim = "phase_lock_any_polarity", f"Integration rises {where}, whatever the polarity"
    result.add(_at_all_levels(id, claim, id, group, settings, paper=""))

    def grows(own: Group) -> Finding:
        overall, late = (change_finding("", "", key, own, settings) for key in (id, "late"))
        claim = f"Integration rises {where}, and goes on rising in the window's last third"
        about = {"value": late.value, "ci": late.ci, "paper": "rises monotonically"}
        return in_every("phase_lock_grows", _named(claim, own), [overall, late], **about)

    courses = [
        pd.DataFrame(
            {"subject": name, "time": own.times} | {k: v.mean(0) for k, v in own.courses.items()}
        )
        for name, own in group.items()
    ]
    sentence = (
        f"Integration was also taken at each moment from the phase-lock matrix at "
        f"{_named('{lock}', group)} Hz, with the {phase}'s phase and with twice the carrier's."
    )
    each = [grows({name: own}) for name, own in group.items()]
    saved: dict[str, Any] = {
        "tables": {"phase_lock": pd.concat(courses, ignore_index=True)},
        "sentences": [sentence],
    }
    return result.add(Result([grows(group)], subjects=each, **saved))


def control_findings(group: Group, settings: Settings) -> Result:
    """What the paper found not to change: amplitude, one baseline from the next, performance."""

    def count(id: str, claim: str, p: np.ndarray, floor: float, own: Group) -> Finding:
        claim, passed = f"{claim} (value: how many)", int(np.sum(p <= settings.alpha))
        options: dict[str, Any] = {
            "alpha": settings.alpha,
            "smallest_p": floor,
            "paper": "no change",
        }
        return judge(id, claim, passed, p.min(), **options, **describe(own))

    def controls(own: Group) -> list[Finding]:
        amplitude = pooled(own, "amplitude")[1]
        floor = smallest_p(len(amplitude), settings.n_draws)
        p, claim = carrier_test(amplitude, settings), "Amplitude changes at some carrier"
        rows = [count("amplitude", claim, p, floor, own)]
        p = np.minimum(len(own) * np.concatenate([channel_p(n, settings) for n in own.values()]), 1)
        floor = len(own) * min(smallest_p(len(n.events), settings.n_draws) for n in own.values())
        rows += [count("channel_amplitude", "Amplitude changes on some channel", p, floor, own)]
        rest, p = baseline_test(own, settings)
        floor = smallest_p(len(rest), settings.n_draws)
        return [
            *rows,
            count("pre_against_pre", "Two baselines differ at some carrier", p, floor, own),
        ]

    each = [row for name, own in group.items() for row in controls({name: own})]
    together = [*controls(group), _performance(group, settings)] if len(group) > 1 else []
    return Result(together, subjects=each)


def repeat_findings(
    group: Group, repeats: Mapping[tuple[str, str], Networks], settings: Settings
) -> Result:
    """Integration within each subject's regions, and in the first one's other tasks and montage."""
    rows, regions, first = [], [], next(iter(group))
    for name, own in group.items():
        alone = {name: own}
        cases = [change_finding(r, r, ("region", r), alone, settings) for r in own.regions]
        regions += [case.as_dict() for case in cases]
        rows += _regions(cases, settings) if cases else []
    cases_by = {
        key: change_finding(key[1], "", "integration", {first: own}, settings)
        for key, own in repeats.items()
    }
    if tasks := [case for key, case in cases_by.items() if key[0] == "task"]:
        claim = f"Integration rises in every other task: {', '.join(case.id for case in tasks)}"
        rows.append(in_every("other_tasks", f"{claim} (value: the least)", tasks, paper="rises"))
    if case := cases_by.get(("montage", "monopolar")):
        rows.append(
            replace(case, claim="Integration rises in the monopolar montage", paper="rises")
        )
    if not regions:
        needs = "five channels in a region, from two shafts or unconnected contacts"
        return Result(subjects=rows, notes=[f"Left out: sub-networks. This needs {needs}."])
    table = pd.DataFrame(regions)[["subject", "id", "value", "p", "verdict", "reason"]]
    return Result(subjects=rows, tables={"regions": table.rename(columns={"id": "region"})})


def channel_p(networks: Networks, settings: Settings) -> np.ndarray:
    """Of each channel's change of amplitude at the focus carrier, corrected over channels."""
    change = np.diff(networks.amplitudes[..., networks.focus], axis=1)[:, 0]
    return (
        stats.trial_test(change, **settings.draws)[1] if len(change) > 1 else np.ones(change.size)
    )


def _named(claim: str, group: Group) -> str:
    locks = " or ".join(dict.fromkeys(f"{own.lock_carrier:g}" for own in group.values()))
    return claim.replace("{band}", band_name(group), 1).replace("{lock}", locks, 1)


def _at_all_levels(
    id: str,
    claim: str,
    key: str,
    group: Group,
    settings: Settings,
    sign: int = 1,
    paper: str = "rises",
) -> Result:
    def over(own: Group, test: Callable[..., Finding] = change_finding) -> Finding:
        return replace(test(id, _named(claim, own), key, own, settings, sign), paper=paper)

    each = [over({name: own}) for name, own in group.items()]
    together = [over(group), over(group, across_subjects)] if len(group) > 1 else []
    return Result(together, subjects=each)


def _contrasts(group: Group, settings: Settings) -> Result:
    able = {n: own for n, own in group.items() if sides_of(own, settings).sum(axis=1).min() > 1}
    lack = "two trials of each of the conditions, among those of event_labels"
    if not able:
        raise ValueError(f"The contrast needs {lack}.")
    left_out = [name for name in group if name not in able]
    result = Result(
        notes=[f"Subject {n}: Left out of the contrast: it needs {lack}." for n in left_out]
    )
    for name, id in IDS.items():
        claim = (
            f"{NAMES[name]} at {{band}} changes differently: {' minus '.join(settings.conditions)}"
        )
        result.add(_at_all_levels(f"{id}_contrast", claim, name, able, settings, 0, ""))
    return result


def _peak(curves: pd.DataFrame, rows: list[Finding], group: Group, settings: Settings) -> Finding:
    claim = f"All four measures change most at {band_name(group)} (value: how many do)"
    about: dict[str, Any] = describe(group) | {"paper": "most at 50–90 Hz"}
    inside = curves["carrier"].between(*settings.test_band)
    reason = next((row.reason for row in rows if row.verdict == "untestable"), None)
    if reason or inside.all():
        return untestable("peak_in_band", claim, reason or "All carriers are in the band.", **about)
    peaks = (curves["change"] * curves["measure"].map(DIRECTIONS)).dropna()
    best = peaks.groupby(curves["measure"]).idxmax()
    value = int((inside & (curves["p_fdr"] <= settings.alpha) & (peaks > 0))[best].sum())
    if value < len(rows) or any(row.verdict in ("not_found", "opposite") for row in rows):
        return Finding("peak_in_band", claim, "not_found", value, **about)
    return in_every("peak_in_band", claim, rows, value=value, p=None, **about)


def _regions(cases: list[Finding], settings: Settings) -> list[Finding]:
    """The claim about each region needs no correction, and that about any region does."""
    claim = f"Integration rises in every region (value: in how many of {len(cases)})"
    found = sum(case.detected for case in cases)
    every = in_every("regions", claim, cases, value=found, paper="in each lobe tested")
    adjusted = stats.adjust_p([np.nan if case.p is None else case.p for case in cases], "fdr")
    rising = [
        replace(case, p=p)
        for case, p in zip(cases, adjusted, strict=True)
        if p <= settings.alpha and (case.value or 0) > 0
    ]
    best = min(rising, key=lambda case: (not case.detected, case.p), default=None)
    if best is None:
        verdict = "untestable" if every.verdict == "untestable" else "not_found"
        reason = every.reason if verdict == "untestable" else None
        best = replace(every, verdict=verdict, p=None, reason=reason, warning=None)  # type: ignore[arg-type]
    claim = f"Integration rises in some region (value: in how many of {len(cases)})"
    value = sum(case.detected for case in rising)
    return [every, replace(best, id="some_region", claim=claim, value=value, ci=None, paper="")]


def _performance(group: Group, settings: Settings) -> Finding:
    claim = f"The change of integration goes with performance (column {settings.performance})"
    scored = {name: own for name, own in group.items() if np.isfinite(own.accuracy)}
    scores = [own.accuracy for own in scored.values()]
    about: dict[str, Any] = {
        "unit": "r",
        "paper": "no correlation",
        "scope": "population",
        "n": {"subjects": len(scores)},
    }
    if len(scores) < 5 or not np.ptp(scores):
        reason = "This needs five patients who differ in the event column named by performance."
        return untestable("performance", claim, reason, **about)
    changes = np.array([own.changes["integration"].mean(axis=0) for own in scored.values()])
    method = PermutationMethod(settings.n_draws, random_state=settings.seed)
    real = pearsonr(scores, changes[:, 0], method=method)
    control = pearsonr(scores, changes[:, 1], method=method)
    holds = control.pvalue <= 2 * settings.alpha and control.statistic * real.statistic > 0
    floor = 2 / min(factorial(len(scores)), 1 + settings.n_draws)
    about |= {"ci": tuple(real.confidence_interval()), "failed": None if holds else CONTROLS[0]}
    options: dict[str, Any] = {"alpha": settings.alpha, "smallest_p": floor}
    return judge("performance", claim, real.statistic, real.pvalue, **options, **about)


def _methods(group: Group, settings: Settings) -> list[str]:
    carriers = np.concatenate([own.carriers for own in group.values()])
    before, after = ("{:g} to {:g} s".format(*w) for w in (settings.baseline, settings.test_window))
    further = f", each the first of {settings.n_windows} that lead away from the event"
    sentences = [
        f"Following Cruzat et al. (2018), we filtered bands 4 Hz wide around carriers from "
        f"{carriers.min():g} to {carriers.max():g} Hz, kept their Hilbert envelopes below 12 Hz, "
        f"and correlated these between channels in each trial, from {before} and from {after}"
        f"{further * (settings.n_windows > 1)}.",
        "Each network was summarised by its integration (Deco et al., 2015), signed modularity "
        "(Gómez et al., 2009), mean correlation, and the Kuramoto order of the "
        f"{settings.phase or 'envelope'}s' phases.",
        f"The mean change at {band_name(group)} was tested by up to {settings.n_draws} sign flips "
        f"of trials (two-sided, alpha = {settings.alpha:g}), and single carriers at that false "
        "discovery rate.",
        "A change counted only if it exceeded that of networks with each shaft (or else each set "
        "of channels with no contact in common) taken from a different trial, and if the "
        "covariance of power between them changed with it (in the monopolar montage, after the "
        "channels' mean was subtracted).",
    ]
    if len(group) > 1:
        sentences.append("Trials were pooled over subjects; group tests flipped subjects' means.")
    if settings.conditions:
        pair = " and ".join(settings.conditions)
        sentences.append(f"The changes in {pair} were compared by a permuted rank-sum test.")
    return sentences
