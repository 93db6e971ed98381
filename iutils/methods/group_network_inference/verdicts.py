"""From the tests of links to findings, of these patients, of each one and of the population."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from iutils.analysis import Finding, Result, Settings, judge, untestable
from iutils.stats.flips import smallest_p

from .link_tests import COLUMNS, Patients, flip_count, link_table
from .patients import EDGES

# From the paper's Tables 2 and 3: uncorrected p, with a star if it passed their correction.
PAPER = {
    "any_plv": "almost all links",
    "any_directed": "two links",
    "any_reciprocal": "OPA and MPA; PPA and HIP (uncorrected)",
    "plv_2_8_hz": "often seen; not tested",
    **dict.fromkeys(["plv_ppa_mpa", "plv_ppa_hip", "plv_mpa_mpa", "plv_opa_pcun"], "p < 0.001*"),
    **dict.fromkeys(["directed_mpa_ppa", "directed_mpa_mpa"], "p < 0.001*"),
    "plv_hip_hip": "p = 0.001*",
    "plv_acos_hip": "p = 0.001",
    "directed_acos_hip": "p = 0.006",
    "directed_mpa_acos": "p = 0.012",
    "directed_ppa_hip": "p = 0.015",
    "directed_mpa_opa": "p = 0.029",
    "directed_hip_ppa": "p = 0.042",
    "directed_opa_mpa": "p = 0.047",
    "directed_ppa_mpa": "p = 0.75",
    "directed_opa_pcun": "p = 0.84",
    "directed_hip_acos": "p = 0.88",
    "directed_hip_hip": "p = 0.90",
}
_NOT_LAGGED = (
    "The delayed part of the covariance does not change with it. A shared input, the reference, "
    "a varying evoked response or one channel's own power can explain that."
)
_SHARED = "Every channel pair shares a contact, and so is coupled by construction."
_LOUDER_DB = 0.3
_FEW = 10  # links that each get a row, whatever their verdict
_ORDER = ["found", "opposite", "confounded", "not_found", "untestable"]
_MEASURES = {"plv": ("PLV", "with", "PLV"), "directed": ("Directed flow", "to", "gain")}


def link_findings(patients: Patients, regions: Sequence[str], settings: Settings) -> Result:
    """Test the change after the event and, with ``conditions``, the contrast between two."""
    result = Result(sentences=_sentences(patients, settings))
    for ending in ["", "_contrast"][: 1 + bool(settings.conditions)]:
        findings, table = _findings(patients, regions, settings, ending, "trials")
        ids = {row.id for row in findings}
        group, across = _findings(patients, regions, settings, ending, "subjects", ids)
        tables = {f"links{ending}": table, f"group_links{ending}": across}
        if len(patients) == 1:
            own = findings = [replace(row, subject=next(iter(patients))) for row in findings]
        else:
            findings = [replace(row, scope="these patients") for row in findings]
            own = [
                replace(row, subject=name)
                for name, patient in patients.items()
                for row in _findings({name: patient}, regions, settings, ending, "trials", ids)[0]
            ]
        group = [replace(row, id=f"group_{row.id}", scope="population") for row in group]
        tables[f"trial_scores{ending}"] = _trial_scores(patients, ending, ids)
        kept = {name: table for name, table in tables.items() if len(table) or name == "links"}
        result.add(Result([*findings, *group], tables=kept))
        result.by_subject |= Result(subjects=own).by_subject
    return result


def planted_ids(links: Iterable[Any]) -> set[str]:
    """The findings that are true if these links, with ``source``, ``target`` and ``band``, rise."""
    bands = {(link.source, link.target): link.band for link in links if link.rise > 0}
    ids = {"any_plv", "any_directed"} if bands else set()
    for (a, b), (low, high) in bands.items():
        ids |= {f"directed_{a}_{b}".lower(), f"plv_{a}_{b}".lower(), f"plv_{b}_{a}".lower()}
        # A filter's skirts reach into the bands next to its own.
        ids |= {f"plv_{x}_{y}_hz" for x, y in pairwise(EDGES) if x <= high and y >= low}
        ids |= {"any_reciprocal"} if a != b and (b, a) in bands else set()
    return ids


def _findings(
    patients: Patients,
    regions: Sequence[str],
    settings: Settings,
    ending: str,
    unit: str,
    only: set[str] | None = None,
) -> tuple[list[Finding], pd.DataFrame]:
    """The findings that deserve a row, or those with the ids `only`; and the table of all links."""
    changes = "rises after the event"
    if ending:
        changes = "differs between {} and {} (first minus second)".format(*settings.conditions)

    def about(id: str) -> dict[str, Any]:
        return {"id": id + ending, "paper": "" if ending or unit != "trials" else PAPER.get(id, "")}

    def named(measure: str, source: str, target: str, band: str = "") -> dict[str, Any]:
        name, word, _ = _MEASURES[measure]
        claim = f"{name}{f' at {band}' * bool(band)} {changes}, {source} {word} {target}"
        return about(f"{measure}_{source}_{target}".lower()) | {"claim": claim}

    def anywhere(id: str, name: str, candidates: list[tuple[Finding, Any]]) -> Finding:
        claim = f"{name} {changes} on at least one link"
        best, row = min(candidates, key=_convincing, default=(None, None))
        if best is None or row is None or best.verdict == "untestable":
            reason = lacking or (best and best.reason) or _SHARED
            return untestable(**about(id), claim=claim, reason=reason)
        where = f"{row.source} {_MEASURES[row.measure][1]} {row.target}"
        return replace(best, **about(id), claim=f"{claim}; best case: {where}")

    table, lacking = pd.DataFrame(columns=COLUMNS), _lacking(patients, settings, ending, unit)
    if not lacking:
        table = link_table(patients, regions, settings, ending, unit)
    judged = [
        (
            _judged(
                row, named(row.measure, row.source, row.target, row.band), settings, ending, unit
            ),
            row,
        )
        for row in table.itertuples()
    ]
    table["verdict"] = [finding.verdict for finding, _ in judged]
    whole = [(finding, row) for finding, row in judged if not row.band]
    findings = [
        anywhere(f"any_{measure}", name, [x for x in whole if x[1].measure == measure])
        for measure, (name, _, _) in _MEASURES.items()
    ]
    for band in dict.fromkeys(row.band for _, row in judged if row.band):
        id = f"plv_{band.lower().replace('–', '_').replace(' ', '_')}"
        findings.append(anywhere(id, f"PLV at {band}", [x for x in judged if x[1].band == band]))
    if not ending and (both := min(_reciprocal(whole), key=_convincing, default=None)):
        claim = f"Directed flow {changes} both ways between two regions; best case: "
        claim += f"{both[1].source} and {both[1].target}"
        findings.append(replace(both[0], **about("any_reciprocal"), claim=claim))

    links = [finding for finding, _ in sorted(whole, key=lambda x: x[1].measure == "directed")]
    if only is None and len(links) > _FEW:
        links = [row for row in links if row.paper or row.verdict in _ORDER[:3]]
    elif unit == "subjects":
        links = [row for row in links if row.verdict != "untestable"]
    shared = _shared_only(patients, regions) if unit == "trials" else []
    for (index, (a, b)), measure in product(enumerate(shared), _MEASURES):
        for ends in dict.fromkeys([(a, b), (b, a)][: 1 + (measure == "directed")]):
            if (name := named(measure, *ends))["paper"] or index < _FEW or only:
                links.append(untestable(**name, reason=_SHARED))
    return [row for row in findings + links if only is None or row.id in only], table


def _judged(row: Any, name: dict[str, Any], settings: Settings, ending: str, unit: str) -> Finding:
    counts = {"subjects": row.subjects}
    counts |= {"trials": row.n * (2 if ending else 1)} if unit == "trials" else {}
    failed = None if row.p_control <= settings.alpha else _NOT_LAGGED
    moved = np.sign(row.change) * row.driver_db >= _LOUDER_DB
    power = f"The power of {row.driver} changes too, by {row.driver_db:+.1f} dB in the bands of "
    power += "this link."
    if moved and not failed and not row.p_beyond_power <= settings.alpha:
        failed = f"{power} With a fixed gain, that alone can explain it."
    finding = judge(
        **name,
        value=row.change,
        p=row.p,
        alpha=settings.alpha,
        sign=0 if ending else 1,
        smallest_p=smallest_p(row.n, flip_count(settings, unit)),
        failed=failed,
        unit=_MEASURES[row.measure][2],
        ci=(row.low, row.high),
        n=counts,
    )
    if finding.verdict in _ORDER[:2] and moved:
        warning = f"{power} A hidden input with unequal delays could give both."
        return replace(finding, warning=warning)
    return finding


def _convincing(judged: tuple[Finding, Any]) -> tuple[int, bool, float]:
    finding, row = judged
    return _ORDER.index(finding.verdict), bool(finding.warning), -abs(np.nan_to_num(row.t))


def _reciprocal(judged: list[tuple[Finding, Any]]) -> Iterator[tuple[Finding, Any]]:
    """For each two regions, the less convincing direction: its verdict holds for both."""
    directed = {(x[1].source, x[1].target): x for x in judged if x[1].measure == "directed"}
    for (source, target), there in directed.items():
        if source < target:
            both = there, directed[target, source]
            weaker, row = max(both, key=lambda x: _convincing(x)[::2])
            if weaker.verdict != "not_found" and both[0][1].t * both[1][1].t < 0:
                continue  # one rises and the other falls
            warning = next((x[0].warning for x in both if x[0].warning and weaker.detected), None)
            yield replace(weaker, warning=warning), row


def _lacking(patients: Patients, settings: Settings, ending: str, unit: str) -> str | None:
    """Why no link can be tested, if that is so."""
    if not any(own.links for own in patients.values()):
        return _SHARED
    covered = [link for own in patients.values() if ending in own.scores for link in own.links]
    if not covered:
        return "No patient has five clean trials of each condition."
    most = max(Counter(covered).values())
    if (
        unit == "subjects"
        and (floor := smallest_p(most, flip_count(settings, unit))) > settings.alpha
    ):
        who = f"{most} subject{'s' * (most > 1)}"
        return f"No link has more than {who}, so p cannot go below {floor:.2g}."
    return None


def _shared_only(patients: Patients, regions: Sequence[str]) -> list[tuple[str, str]]:
    """The pairs of regions that are observed, but only through channels that share a contact."""
    observed, tested = set(), {link for own in patients.values() for link in own.links}
    for own in patients.values():
        counts = own.used["region"].value_counts()
        observed |= {(a, b) for a, b in product(counts.index, repeat=2) if a != b or counts[a] > 1}
    place = {name: index for index, name in enumerate(regions)}
    ends = sorted((place[a], place[b]) for a, b in observed - tested)
    return [(regions[a], regions[b]) for a, b in ends if a <= b]


def _trial_scores(patients: Patients, ending: str, ids: set[str]) -> pd.DataFrame:
    """The single-trial scores behind each link that has a finding."""
    tables = {}
    for name, own in patients.items():
        if ending in own.scores:
            columns = {
                f"{measure}_{source}_{target}".lower() + ending: own.scores[ending].values[
                    :, link, at
                ]
                for at, measure in enumerate(["directed", "plv"])
                for link, (source, target) in enumerate(own.links)
            }
            tables[name] = pd.DataFrame({id: x for id, x in columns.items() if id in ids})
    return pd.concat(tables, names=["subject", "trial"]) if tables else pd.DataFrame()


def _sentences(patients: Patients, settings: Settings) -> list[str]:
    first = next(iter(patients.values()))
    responsive = all(own.used["responsive"].all() for own in patients.values())
    windows = "{:g} to {:g} s with the baseline, {:g} to {:g} s".format(
        *settings.test_window, *settings.baseline
    )
    sentences = [
        "The channels analysed lay in a region"
        + ", and their high-frequency power responded (FDR 0.01)" * responsive
        + "; trials in which one strayed over 6 standard deviations were dropped.",
        f"For each pair of channels without a shared contact we compared {windows}, in the "
        f"phase-locking value (Lachaux et al., 1999; {len(first.bands)} bands from "
        f"{first.bands[0][0]:g} to {first.bands[-1][1]:g} Hz) and in the regression gain of the "
        f"whitened target on the whitened source's last {settings.var_order} samples (Haugh, 1976)"
        + ", after removing each label's mean response" * settings.remove_evoked
        + ".",
        "Each trial's change was projected on the direction given by earlier trials and averaged "
        "over the pairs between two regions, which were pooled across patients as in Pidnebesna et "
        f"al. (2022). Links were tested by {settings.n_draws} sign flips of whole trials (group "
        "findings: of whole patients), two-sided, with the maximum statistic at a family-wise "
        f"level of {settings.alpha:g} for each measure. A link counted only if the time-asymmetric "
        "part of the covariance changed with it (one-sided t-test, Hochberg's correction) and, "
        "for the phase-locking value, by more than a change in the source's power explains.",
    ]
    if settings.conditions:
        sentences.append(
            "The conditions {} and {} were compared in the same way, in the test window of trials "
            "paired by their order.".format(*settings.conditions)
        )
    return sentences
