"""From the answers of every subject to findings, tables and a methods paragraph."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from iutils.analysis import Finding, Result, Settings, group_finding, judge, untestable
from iutils.stats.flips import smallest_p

from .questions import Answer, Measures

ANYWHERE = "any contact"
# What the paper reports, which says nothing about another site.
_PAPER = {
    ("visual_erp", "cuneus"): "−40 µV, then 50 µV",
    ("visual_gamma", "cuneus"): "p < 0.00001",
    ("visual_theta", "cuneus"): "p < 0.00001",
    ("temporal_gamma", "middle temporal"): "p < 0.001",
    ("temporal_beta", "middle temporal"): "p < 0.001",
    ("motor_erp", "precentral"): "4 to 189 ms",
    ("motor_gamma", "precentral"): "p < 0.01",
    ("motor_gamma_conditions", "precentral"): "p < 0.01",
    ("motor_beta", "precentral"): "p < 0.01",
    ("motor_beta_conditions", "precentral"): "not significant",
    ("prefrontal_beta", "rostral middle frontal"): "p < 0.01",
    ("prefrontal_beta_conditions", "rostral middle frontal"): "not significant",
}
_MIRRORED = (
    "The tapers reach past the ends of these trials, which can shift this band by up to 1 dB. "
    "Give longer trials, move the windows inwards, or compare two conditions."
)
_WIDESPREAD = (
    "Nearly every contact moves the same way, as it would if the reference changed. A local "
    'montage such as reference = "bipolar" can tell.'
)


def findings(measures: Mapping[str, Measures], settings: Settings) -> Result:
    """Each subject's findings and, where two or more have a measure, the test across them.

    A site that some subjects have is untestable in the others. If nobody has it, every contact is
    tested, and the claim says so.
    """
    rows, groups, notes = [], [], []
    lacking: dict[str, None] = {}
    for id in dict.fromkeys(id for own in measures.values() for id in own.answers):
        answers = {name: own.answers[id] for name, own in measures.items() if id in own.answers}
        located = any(answer.site != ANYWHERE for answer in answers.values())
        tested = {}
        for name, answer in answers.items():
            site, reason = " or ".join(answer.window.site), answer.reason
            if located and answer.site == ANYWHERE:
                reason = f"This subject has no contact in {site or 'the site of this window'}."
            elif site and not located:
                lacking |= dict.fromkeys(answer.window.site)
            if reason:
                rows.append(untestable(id, answer.claim, reason, subject=name))
                continue
            rows.append(_subject_finding(name, answer, measures[name].contacts, settings))
            tested[name] = answer
        if len(tested) > 1:
            groups.append(_group_finding(id, tested, measures, settings))
    if lacking:
        notes.append(
            f"No contact is in {' or '.join(lacking)}, so those windows were tested on every "
            "contact, and their ids say nothing about where. Name your own windows and sites in "
            "stimulus_tests and response_tests."
        )
    if len(measures) > 1:
        notes.append(
            "A finding of one subject is that of the first in whom it could be tested. The table "
            "subjects has everyone's, and a group_ finding tests across them."
        )
    sentences = _sentences(measures, settings, any(row.p is not None for row in groups))
    tables = _tables(measures, {(row.subject, row.id) for row in rows if row.p is not None})
    return Result(groups, subjects=rows, tables=tables, notes=notes, sentences=sentences)


def asked(measures: Mapping[str, Measures]) -> dict[str, tuple]:
    """The contacts, event, band and span of each claim of more power, to score against a truth."""
    claims: dict[str, tuple] = {}
    for own in measures.values():
        for id, answer in own.answers.items():
            if answer.sign > 0 and (id not in claims or answer.site != ANYWHERE):
                family = answer.events["label"].iloc[0].split("/")[0]
                event = next(iter(answer.groups)) if len(answer.groups) == 2 else family
                claims[id] = own.contacts["name"].iloc[answer.rows], event, *answer.window[1:3]
    return claims


def _subject_finding(name: str, answer: Answer, table: pd.DataFrame, settings: Settings) -> Finding:
    contacts, best, alpha = answer.contacts, answer.best, settings.alpha
    value, p, where = contacts["value"][best], contacts["p"][best], table["name"].iloc[best]
    n_trials = int(sum(chosen.sum() for chosen in answer.groups.values()))
    details: dict[str, Any] = {
        "subject": name,
        "n": {"trials": n_trials, "channels": len(answer.rows if answer.kind == "erp" else table)},
        "paper": _PAPER.get((answer.id, answer.site), ""),
        "smallest_p": smallest_p(n_trials, settings.n_draws),
    }
    if answer.mirrored:
        details["failed" if abs(value) < 1 else "warning"] = _MIRRORED
    if answer.kind == "erp":
        claim = f"{answer.claim} in {answer.site} (heaviest run, at {where})"
        return judge(answer.id, claim, value, p, alpha=alpha, unit="s", **details)
    if answer.kind == "survey":
        rises, falls = (
            int(np.sum((contacts["p"] <= alpha) & (s * contacts["z"] > 0))) for s in (1, -1)
        )
        ours, others = (falls, rises) if answer.sign < 0 else (rises, falls)
        # The count has the sign of the contact whose p this is: negative if all go the other way.
        count = (ours or -others) if answer.sign else rises + falls
        if max(rises, falls) >= max(0.8 * len(table), 6) and settings.reference == "monopolar":
            details.setdefault("warning", _WIDESPREAD)
        sides = [f"higher for {k}" for k in answer.groups] if not answer.sign else ["up", "down"]
        claim = (
            f"{answer.claim} (of {len(table)} contacts, {rises} {sides[0]} and {falls} {sides[1]})"
        )
        sign = abs(answer.sign)
        return judge(answer.id, claim, count, p, alpha=alpha, sign=sign, unit="contacts", **details)
    if answer.kind == "spectrum":
        where += f", peak near {contacts['frequency'][best]:.0f} Hz"
    order = "" if answer.sign else "; the first minus the second"
    claim = f"{answer.claim} in {answer.site} (at {where}{order})"
    ci = contacts["low"][best], contacts["high"][best]
    return judge(
        answer.id, claim, value, p, alpha=alpha, sign=answer.sign, unit="dB", ci=ci, **details
    )


def _group_finding(
    id: str, answers: dict[str, Answer], measures: Mapping[str, Measures], settings: Settings
) -> Finding:
    """A subject counts with a mean over contacts: the best contact is above zero by chance."""
    first = next(iter(answers.values()))
    claim = "; ".join(dict.fromkeys(answer.claim for answer in answers.values()))
    details: dict[str, Any] = {"sign": first.sign, "unit": "dB"}
    values: Any = {}
    for name, answer in answers.items():
        if answer.kind == "survey":
            regions = measures[name].contacts["region"].replace("", "unlabelled contacts")
            values[name] = pd.Series(answer.contacts["value"]).groupby(regions.to_numpy()).mean()
        elif answer.kind == "spectrum":
            assert answer.detail is not None
            values[name] = answer.detail.mean().rename("{:.0f} Hz".format)
        else:
            column = "repeats" if answer.kind == "erp" else "value"
            values[name] = answer.contacts[column][answer.rows].mean()
    if first.kind in ("survey", "spectrum"):
        values = pd.DataFrame(values).T
    if first.kind != "survey":
        sites = {answer.site.replace(ANYWHERE, "all contacts") for answer in answers.values()}
        claim += (
            f", on average over {sites.pop() if len(sites) == 1 else 'the site of each subject'}"
        )
    if first.kind == "erp":
        claim, details = f"{claim} (likeness of early and late trials)", {"sign": 1, "unit": "r"}
    if any(answer.mirrored for answer in answers.values()):
        details["warning"] = _MIRRORED
    return group_finding(id, claim, values, settings, **details)


def _tables(measures: Mapping[str, Measures], tested: set) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[dict[str, Any]]] = {}

    def add(table: str, **columns: Any) -> None:
        parts.setdefault(table, []).append(columns)

    for subject, own in measures.items():
        names, regions = own.contacts["name"].to_numpy(), own.contacts["region"].to_numpy()
        drawn = set()
        for id, answer in own.answers.items():
            if (subject, id) not in tested:
                continue
            about, columns, best = {"subject": subject, "id": id}, answer.contacts, answer.best
            add("contacts", **about, name=names, region=regions, **columns)
            if answer.kind == "window":
                sizes = {"dB": columns["value"][best], "cohens_d": columns["cohens_d"][best]}
                p = {key: columns[key][best] for key in ("published_p", "p") if key in columns}
                add("windows", **about, contact=names[best], **sizes, **p)
            if "published_fires" in columns:
                rule, fires = (
                    "50 ms rule" if answer.kind == "erp" else "rank-sum",
                    columns["published_fires"],
                )
                p_values, one = (
                    columns.get("published_p", np.full(len(names), np.nan)),
                    answer.rows[0],
                )
                tests = [f"{id}: {rule} at {where}" for where in ("one contact", ANYWHERE)]
                outcome = {"p": [p_values[one], p_values.min()], "fires": [fires[one], fires.any()]}
                add("published_tests", **about, test=tests, **outcome)
            if answer.kind == "spectrum" and answer.detail is not None:
                freqs, decibels = answer.detail.columns.to_numpy(), answer.detail.to_numpy()
                add("spectra", **about, name=names[:, None], frequency=freqs, dB=decibels)
            elif answer.values is not None and (answer.event, answer.window.name) not in drawn:
                drawn.add((answer.event, answer.window.name))
                trials = {k: answer.events[k].to_numpy()[:, None] for k in ("onset", "condition")}
                add("single_trials", **about, **trials, name=names, dB=answer.values)
            for label, curve in answer.curves.items():
                where = {
                    "subject": subject,
                    "event": answer.event,
                    "name": names[best],
                    "trials": label,
                }
                if answer.kind == "erp":
                    add("erps", **where, time=answer.axes[0], median_V=curve[0], sem_V=curve[1])
                elif (key := tuple(where.values())) not in drawn:
                    drawn.add(key)  # type: ignore[arg-type]
                    freqs, times = answer.axes
                    add("spectrograms", **where, frequency=freqs[:, None], time=times, dB=curve)
    return {name: _long_table(pieces) for name, pieces in parts.items()} | _surveys(measures)


def _surveys(measures: Mapping[str, Measures]) -> dict[str, pd.DataFrame]:
    """Both bands on every contact, and the upper one for each label."""
    surveys, by_label = [], []
    for subject, own in measures.items():
        columns = {key: own.contacts[key].to_numpy() for key in ("name", "region")}
        for answer in own.answers["gamma_rise"], own.answers["alpha_beta_fall"]:
            if answer.values is None:
                continue
            band = "{:g}–{:g} Hz".format(*answer.window.band)
            columns |= {f"{band} dB": answer.contacts["value"], f"{band} p": answer.contacts["p"]}
            if answer.id == "gamma_rise":
                trials = pd.DataFrame(answer.values, columns=columns["name"])
                by_label.append(
                    trials.groupby(answer.events["condition"]).mean().assign(subject=subject)
                )
        surveys.append(pd.DataFrame(columns | {"subject": subject}))
    listed = {"conditions_dB": pd.concat(by_label)} if by_label else {}
    return {"survey": pd.concat(surveys, ignore_index=True)} | listed


def _long_table(pieces: list[dict[str, Any]]) -> pd.DataFrame:
    """A row for each element of each piece's columns, broadcast against each other."""
    keys = list(dict.fromkeys(key for piece in pieces for key in piece))
    cells = [np.broadcast_arrays(*(_array(piece.get(k, np.nan)) for k in keys)) for piece in pieces]
    columns = zip(keys, zip(*cells, strict=True), strict=True)
    return pd.DataFrame({key: np.concatenate(parts, axis=None) for key, parts in columns})


def _array(value: Any) -> np.ndarray:
    return np.asarray(value, object if isinstance(value, str) else None)


def _sentences(measures: Mapping[str, Measures], settings: Settings, group: bool) -> list[str]:
    answers = [a for own in measures.values() for a in own.answers.values() if not a.reason]
    windows = dict.fromkeys(
        "{:g}–{:g} Hz at {:g} to {:g} s from the ".format(*a.window.band, *a.window.span) + a.event
        for a in answers
        if a.kind in ("window", "survey")
    )
    pairs = dict.fromkeys(" with ".join(a.groups) for a in answers if len(a.groups) == 2)
    sentences = [
        "Following Vila-Vidal et al. (2023), power was estimated with Slepian tapers in quarter "
        "octaves from 4 Hz, each smoothed over ±34% of its frequency.",
        "Each trial's change in decibels from its baseline ({:g} to {:g} s from the stimulus) was "
        "averaged over ".format(*settings.baseline)
        + "; ".join(windows)
        + ".",
        f"The mean change was tested by {settings.n_draws} sign flips of trials (two-sided, "
        f"alpha = {settings.alpha:g}), corrected over contacts by the maximum statistic, and not "
        "over windows. Intervals are those of the contact shown, and ignore its selection.",
        "In voltages below 30 Hz, runs of 50 ms or more with p < 0.05 were tested against the "
        "heaviest run of each draw.",
    ]
    if pairs:
        sentences.append(
            f"We compared {', and '.join(pairs)}, by rank sums under as many permutations of the "
            "labels, corrected in the same way."
        )
    if group:
        sentences.append(
            "Across subjects, each one's mean over the contacts of a site or region was tested by "
            "flipping the signs of subjects, corrected over regions (Nichols and Holmes, 2002)."
        )
    return sentences
