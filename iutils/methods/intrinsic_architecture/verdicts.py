"""The findings: each measure against the distance null, and then against its controls."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from iutils.analysis import Finding, Result, Settings, group_finding, judge, untestable
from iutils.io.names import listing

from .architecture import GROUP, QUESTIONS, ask, combine, pooled, scenario_of
from .band_dynamics import timing_verdict
from .by_state import MEASURES, StateCoupling, draws_of, stream
from .leakage import FAR, FOCUS
from .matrix_similarity import MIN_CHANNELS, jackknife_error, spatial_correlation, upper_triangle
from .published import NAMES, Measured, across_states, views

# id: the measure, the question, and what the paper reported.
SPATIAL = {
    "cross_state_phase": ("plv", "states", "r = 0.67"),
    "cross_band_phase": ("plv", "bands", "r = 0.69–0.88"),
    "cross_state_amplitude": ("amplitude", "states", "r = 0.45"),
    "cross_band_amplitude": ("amplitude", "bands", "r = 0.45–0.61"),
    "cross_state_imc": ("imc", "states", "63 of 85 significant"),
    "cross_state_distance": ("distance", "states", "83 of 85 significant"),
    "architecture": ("plv", "halves", "cross-state r falls 11% below it"),
}
CONTROLS = {
    "lagged": "Lagged coupling does not show it, so leakage or a shared reference could give it.",
    "lagged, less focus": "It is not seen without the three most lagged contacts, so one link or "
    "one spike focus could give it.",
    "lagged, less focus and skew": "Delays of about a millisecond between channels could give it.",
}
SCENARIOS = {
    "none": "no lagged architecture that can be told from leakage",
    "I": "scenario I, an architecture with no evidence that states or bands share it",
    "II": "scenario II, shared by states, with no evidence that bands share it",
    "III": "scenario III, shared by bands, with no evidence that states share it",
    "IV": "scenario IV, one architecture that states and bands share",
}
FAR_MARGIN = 0.005  # partial coherency that leakage may leave between far contacts
_TOO_FEW = f"Telling an architecture from one focus needs {MIN_CHANNELS + FOCUS} channels."


@dataclass(frozen=True)
class Evidence:
    """One subject's draws, and the standard errors of their r, by measure and question."""

    one: StateCoupling
    draws: dict[tuple[str, str], np.ndarray]
    errors: dict[tuple[str, str], float]


def gather(one: StateCoupling, settings: Settings) -> Evidence:
    """Ask the three questions of each measure and control, with the distance null."""
    n_draws, rng, states = draws_of(settings), stream(settings, one.name), [0, *one.active]
    draws, errors = {}, {}

    def asked(name: str, rows: np.ndarray, static: np.ndarray, halves: np.ndarray) -> np.ndarray:
        distances, shared = (m[np.ix_(rows, rows)] for m in (one.distances, one.shared))
        answers = ask(static, halves, "distance", distances, n_draws, rng, shared)
        draws.update({(name, question): values for question, values in answers.items()})
        return shared

    for name, (rows, ranks) in one.lags.items():
        asked(name, rows, ranks[-2:] if one.halved else ranks[states], ranks[-2:])
    for name in NAMES:
        if (view := views(one, name)) is not None:
            rows, static, halves = view
            shared = asked(name, rows, static[states], halves[0])
            errors[name, "states"] = jackknife_error(static[0], static[one.active], shared)
            errors[name, "halves"] = jackknife_error(halves[0, 0], halves[0, 1], shared)
    for name in MEASURES:  # across bands the paper's value is of the geometric means
        means, (low, high) = one.architecture(name), np.triu_indices(len(one.bands), 1)
        r, null_r = spatial_correlation(
            means, "distance", one.distances, n_draws, rng, ignore=one.shared
        )
        draws[name, "bands"] = upper_triangle(np.concatenate([r[None], null_r])).mean(axis=1)
        errors[name, "bands"] = jackknife_error(means[low], means[high], one.shared)
    return Evidence(one, draws, errors)


def controlled_tests(measured: Measured, settings: Settings) -> Result:
    """The findings of each subject, of all together, and the tests across subjects."""
    everyone = [gather(one, settings) for one in measured.values()]
    able = [each for each in everyone if each.one.lags] or everyone
    compared = [one.name for one in across_states({e.one.name: e.one for e in able}, settings)]
    cohort = dict.fromkeys(QUESTIONS, able) | {
        "states": [e for e in able if e.one.name in compared]
    }
    findings, evidence = _findings(cohort, settings)
    subjects = []
    for e in everyone:
        own = _findings({q: [e] for q in QUESTIONS}, settings)[0] if everyone[1:] else findings
        subjects += [replace(row, subject=e.one.name, scope=None) for row in own]
    findings = [*findings, *_group_findings(cohort, settings)] if everyone[1:] else subjects
    notes = []
    for one in measured.values():
        if not one.lags:
            notes.append(f"Subject {one.name}: Left out of the findings. {_TOO_FEW}")
        elif one.name not in compared:
            why = "which needs the first state and another"
            notes.append(f"Subject {one.name}: Left out of the comparison of states, {why}.")
    return Result(
        findings,
        subjects=subjects,
        tables={"evidence": evidence},
        notes=notes,
        used={"n_draws": draws_of(settings)},
        sentences=_sentences(cohort, settings),
    )


def conclusion(result: Result) -> str:
    """The verdict of `controlled_tests` in a sentence."""
    row = result["scenario"]
    if row.value is None or row.verdict == "untestable":
        return f"No verdict. {row.reason}"
    sentence = f"Verdict: {list(SCENARIOS.values())[int(row.value)]}."
    if row.warning and row.value in (2, 4):
        sentence += f" {row.warning}"
    return sentence + " Far contacts do share a zero-lag pattern." * result["zero_lag"].detected


def _about(some: list[Evidence]) -> dict[str, Any]:
    n = {"subjects": len(some), "channels": sum(len(e.one.shared) for e in some)}
    return {"n": n, "scope": "population" if len(some) >= GROUP else "these patients"}


def _where(question: str, some: list[Evidence]) -> str:
    """What a question compares, in the names of these data."""
    ones = [e.one for e in some]
    firsts = [one.states[0].name for one in ones]
    if question == "states":
        others = dict.fromkeys(one.states[k].name for one in ones for k in one.active)
        return f"in {' or '.join(dict.fromkeys(firsts))} and in {listing(others)}"
    if question == "halves":
        wholes = dict.fromkeys(name.removesuffix(", first half") for name in firsts)
        return f"in the halves of {' or '.join(wholes)}"
    edges = [edge for one in ones for band in one.bands.values() for edge in band]
    return f"across the bands from {min(edges):g} to {max(edges):g} Hz"


def _halves_warning(some: list[Evidence]) -> str | None:
    text = "The states are the halves of one recording, so this shows stability over time only."
    return text if all(e.one.halved for e in some) else None


def _findings(
    cohort: dict[str, list[Evidence]], settings: Settings
) -> tuple[list[Finding], pd.DataFrame]:
    alpha, n_questions = settings.alpha, len(QUESTIONS)
    tests = {
        (name, question): pooled(draws)
        for name in (*NAMES, *CONTROLS)
        for question, some in cohort.items()
        if (draws := [e.draws[name, question] for e in some if (name, question) in e.draws])
    }
    p = {key: min(1.0, n_questions * test["p"]) for key, test in tests.items()}
    failed = {
        q: next((why for c, why in CONTROLS.items() if p.get((c, q), 1) > alpha), None)
        for q in QUESTIONS
    }
    scenario = scenario_of({q: p["plv", q] <= alpha and not failed[q] for q in QUESTIONS})
    warnings = {"states": _halves_warning(cohort["states"])}
    if scenario != "none" and failed["halves"]:  # what states or bands share is an architecture
        failed["halves"] = None
        warnings["halves"] = (
            "Its controls pass across states or bands, and not in the halves alone."
        )

    def judged(
        id: str, claim: str, value: float, p: float, some: list[Evidence], **details: Any
    ) -> Finding:
        if not some[0].one.lags:
            return untestable(id, claim, _TOO_FEW, paper=details["paper"], **_about(some))
        floor = n_questions / (1 + draws_of(settings)) * (len(some) < GROUP)
        return judge(id, claim, value, p, alpha=alpha, smallest_p=floor, **details, **_about(some))

    findings = []
    for id, (name, question, paper) in SPATIAL.items():
        key, claim = (
            (name, question),
            f"{NAMES[name]} has a like pattern {_where(question, cohort[question])}",
        )
        if not (some := [e for e in cohort[question] if key in e.draws]):
            reason = f"This needs {MIN_CHANNELS} channels with a position."
            findings.append(untestable(id, claim, reason, paper=paper))
            continue
        fit = combine([e.draws[key][0] for e in some], [e.errors[key] for e in some])
        details: dict[str, Any] = {
            "failed": failed[question],
            "unit": "r",
            "ci": tuple(np.clip(fit.interval(), -1, 1)),
        }
        details |= {"paper": paper, "warning": warnings.get(question)}
        findings.append(judged(id, claim, fit.mean, p[key], some, **details))
    findings.append(
        judged(
            "scenario",
            "States and bands both share one architecture",
            list(SCENARIOS).index(scenario),
            max(p["plv", "states"], p["plv", "bands"]),
            cohort["states"],
            failed=failed["states"] or failed["bands"],
            unit="scenario (0 is none)",
            warning=warnings["states"],
            paper="scenario IV",
        )
    )
    findings += [_zero_lag(cohort["halves"], alpha), *_timing(cohort["halves"], scenario, settings)]
    index = pd.MultiIndex.from_tuples(tests, names=["measure", "question"])
    return findings, pd.DataFrame(list(tests.values()), index)


def _zero_lag(everyone: list[Evidence], alpha: float) -> Finding:
    where = _where("halves", everyone)
    claim = f"Contacts over {1000 * FAR:.0f} mm apart have a zero-lag pattern that repeats {where}"
    if not (some := [e for e in everyone if not isinstance(e.one.far, str)]):
        return untestable("zero_lag", claim, str(everyone[0].one.far))
    fit = combine(*np.transpose([e.one.far for e in some]))
    p = fit.p_above(FAR_MARGIN)
    warning = "Two or more distant sources that each reach many contacts would look the same."
    details: dict[str, Any] = {
        "unit": "partial coherency",
        "ci": fit.interval(),
        "warning": warning if p <= alpha else None,
    }
    return judge("zero_lag", claim, fit.mean, p, alpha=alpha, **details, **_about(some))


def _timing(everyone: list[Evidence], scenario: str, settings: Settings) -> list[Finding]:
    claims = {
        "band_limited": ("independently in each band", "mean r 0.01 above surrogates"),
        "broadband": ("in all bands together", "not found"),
    }
    some, margin, findings = [e for e in everyone if e.one.timing], settings.negligible_r, []
    for id, (how, paper) in claims.items():
        claim = f"The architecture's phase coupling fluctuates {how}"
        if not some:
            reason = "This needs a continuous state of about a minute or more."
            findings.append(untestable(id, claim, reason, paper=paper))
            continue
        kind, fit = timing_verdict(
            np.array([e.one.timing["plv"].draws for e in some]), margin, settings.alpha
        )
        # Doubled, as the interval is two-sided: that r lies within the margin, or above zero.
        p = (
            fit.p_above(0)
            if id == "broadband"
            else max(fit.p_above(-margin), 1 - fit.p_above(margin))
        )
        details: dict[str, Any] = {"unit": "r", "ci": fit.interval(), "paper": paper} | _about(some)
        failed = "No architecture was found." if scenario == "none" else None
        row = judge(
            id, claim, fit.mean, min(1, 2 * p), alpha=settings.alpha, failed=failed, **details
        )
        named = kind == id.replace("_", "-")
        findings.append(row if named else replace(row, verdict="not_found", reason=None))
    return findings


def _group_findings(cohort: dict[str, list[Evidence]], settings: Settings) -> list[Finding]:
    def excess(name: str, question: str) -> dict[str, float]:
        each = {e.one.name: e.draws.get((name, question)) for e in cohort[question] if e.one.lags}
        return {
            who: draws[0] - draws[1:].mean() for who, draws in each.items() if draws is not None
        }

    return [
        group_finding(
            id,
            f"{NAMES[name]} is alike beyond distance {_where(question, cohort[question])}",
            excess(name, question),
            settings,
            sign=1,
            controls={why: excess(control, question) for control, why in CONTROLS.items()},
            unit="r above the null",
            warning=_halves_warning(cohort["states"]) if question == "states" else None,
        )
        for id, (name, question, _) in SPATIAL.items()
        if name in MEASURES
    ]


def _sentences(cohort: dict[str, list[Evidence]], settings: Settings) -> list[str]:
    ones = [e.one for e in cohort["halves"]]
    bands = dict.fromkeys(f"{low:g}–{high:g}" for one in ones for low, high in one.bands.values())
    amounts: dict[str, list[float]] = {}
    for state in (state for one in ones for state in one.states[: 1 if one.halved else None]):
        lengths, name = np.diff(state.spans), state.name.removesuffix(", first half")
        text = (
            f"{name} ({{}} trials of {lengths[0, 0]:.2g} s)" if state.trials else f"{name} ({{}} s)"
        )
        amounts.setdefault(text, []).append(len(lengths) if state.trials else lengths.sum())
    states = ", ".join(
        f"{np.mean(each):.0f}".join(text.rsplit("{}", 1)) for text, each in amounts.items()
    )
    left_out = " Pairs that share a contact were left out." * any(o.shared.any() for o in ones)
    compared = "; ".join(_where(question, some) for question, some in cohort.items())
    sentences = [
        f"The states, with their mean amount of data, were {states}.",
        f"In the bands {', '.join(bands)} Hz (Butterworth filter and Hilbert transform) we "
        "measured the phase-locking value, envelope correlation and imaginary coherency of every "
        "pair, across trials or in sliding windows of up to 12.5 s (Mostame and Sadaghiani, "
        f"2021).{left_out}",
        f"Matrices were correlated in three ways ({compared}), against {draws_of(settings)} "
        "surrogates that keep each contact's strength and, where positions are known, a smooth "
        "curve of distance, and permute the rest over contacts.",
        f"Findings of {GROUP} or more subjects rest on a one-sided t-test across them, and of "
        f"fewer on the surrogates, at alpha = {settings.alpha:g} after Bonferroni correction for "
        "the three.",
        "A finding also had to hold for the cubed ranks of lagged coupling (the squared imaginary "
        "coherency of orthogonalised channels, relative to its noise): as they were, without the "
        "three most lagged contacts, and after also fitting a small delay to each channel.",
    ]
    if len(ones) > 1:
        sentences.append("Group findings flip the signs of the subjects' excess over the null.")
    if any(not isinstance(one.far, str) for one in ones):
        sentences.append(
            "Zero-lag structure had to exceed a partial coherency of "
            f"{FAR_MARGIN:g} between far contacts, less its rank-one part, in two halves."
        )
    if any(one.timing for one in ones):
        sentences.append(
            "Bands counted as independent if the interval of the mean temporal correlation of the "
            f"strongest quarter of the connections lay within ±{settings.negligible_r:g}."
        )
    return [
        *sentences,
        "The paper's tests against Fourier surrogates are saved, and decide nothing.",
    ]
