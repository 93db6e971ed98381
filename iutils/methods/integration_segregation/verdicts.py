"""The one rule by which a change of a network measure is judged, with its two controls."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import comb
from typing import Any

import numpy as np
from scipy.stats import ttest_ind

from iutils import stats
from iutils.analysis import Finding, Settings, group_finding, judge, untestable
from iutils.preprocess.events import found_labels
from iutils.stats.flips import mean_interval, smallest_p

from .networks import Networks

CONTROLS = (
    "It does not exceed the change with each group of channels taken from a different trial, so "
    "responses that merely follow the same event can explain it.",
    "What the channels share does not change with it, so more or less noise, at single contacts "
    "or in a reference that they share, can explain it.",
)
_ONE_GROUP = (
    "All channels are chained by shared contacts, so no control can take them from different "
    'trials. Set reference to "monopolar" or "average".'
)
_LEAST_DB = 0.5  # a smaller change of power is not worth a warning

Group = Mapping[str, Networks]


def change_finding(
    id: str, claim: str, key: Any, group: Group, settings: Settings, sign: int = 1
) -> Finding:
    """Does ``changes[key]`` move, over all trials of `group`? With `sign` 0, by condition."""
    parts = [networks.changes[key] for networks in group.values()]
    pooled, about = np.concatenate(parts), describe(group)
    if sign:
        test = stats.paired_permutation_test(0 * pooled, pooled, **settings.draws)
        value, direction, p = test.change[0], np.sign(test.change), test.p
        about |= {"ci": mean_interval(pooled[:, 0])}
        floor = smallest_p(len(pooled), settings.n_draws)
    else:
        sides = [sides_of(networks, settings) for networks in group.values()]
        # A patient's own level must not pass for the condition of which they have more trials.
        centred = [x - x[s.any(axis=0)].mean(axis=0) for x, s in zip(parts, sides, strict=True)]
        a, b = (np.concatenate(centred)[side] for side in np.hstack(sides))
        z, p = np.transpose(
            [stats.trial_test(a[:, i], b[:, i], **settings.draws) for i in range(3)]
        )
        value, direction = a[:, 0].mean() - b[:, 0].mean(), np.sign(z)
        about |= {"ci": tuple(ttest_ind(a[:, 0], b[:, 0], equal_var=False).confidence_interval())}
        floor = max(2 / comb(len(a) + len(b), len(a)), 1 / (1 + settings.n_draws))
    if not any(networks.contacts["group"].any() for networks in group.values()):
        return untestable(id, claim, _ONE_GROUP, value=value, p=p[0], **about)
    passes = (direction == direction[0]) & (p <= 2 * settings.alpha)  # one-sided
    if key == "modularity":  # sharing more raises Q within modules, and lowers it between them
        passes[2] = p[2] <= settings.alpha
    failed = next((why for why, ok in zip(CONTROLS, passes[1:], strict=True) if not ok), None)
    options = {"alpha": settings.alpha, "sign": sign, "smallest_p": floor, "failed": failed}
    return warned(judge(id, claim, value, p[0], **options, **about), group, settings)


def across_subjects(
    id: str, claim: str, key: Any, group: Group, settings: Settings, sign: int = 1
) -> Finding:
    """As `change_finding`, with each subject's mean counted once."""
    means = {}
    for name, networks in group.items():
        values = networks.changes[key]
        if not sign:
            first, second = sides_of(networks, settings)
            values = values[first].mean(axis=0) - values[second].mean(axis=0, keepdims=True)
        if networks.contacts["group"].any():
            means[name] = values.mean(axis=0)
    real, excess, shared = ({name: row[i] for name, row in means.items()} for i in range(3))
    if key == "modularity":  # either way, as above
        turn = np.sign(sum(real.values()) * sum(shared.values()))
        shared = {name: turn * value for name, value in shared.items()}
    controls = dict(zip(CONTROLS, (excess, shared), strict=True))
    counts = describe(group)["n"] | {"subjects": len(means)}
    finding = group_finding(id, claim, real, settings, sign=sign, controls=controls, n=counts)
    return warned(finding, group, settings)


def in_every(id: str, claim: str, cases: Sequence[Finding], **about: Any) -> Finding:
    """A claim about every case is as weak as its weakest: the least change and the largest p."""
    order = ["untestable", "not_found", "confounded", "opposite", "found"]
    worst = min(cases, key=lambda case: order.index(case.verdict))
    mixed = worst.verdict == "opposite" and any(case.detected for case in cases)
    least = min(cases, key=lambda case: np.inf if case.value is None else case.value)
    verdict = "not_found" if mixed else worst.verdict
    p = None if verdict == "untestable" else max(case.p or 0 for case in cases)
    warning = next((case.warning for case in cases if case.warning), None)
    shown = warning if verdict in ("found", "opposite") else None
    values = {"value": least.value, "ci": None, "p": p, "warning": shown}
    return replace(worst, id=id, claim=claim, verdict=verdict, **values | about)  # type: ignore[arg-type]


def warned(finding: Finding, group: Group, settings: Settings) -> Finding:
    """A significant finding, with the causes that no control can rule out in these data."""
    if finding.verdict not in ("found", "opposite"):
        return finding
    moved = []
    for networks in group.values():
        power = (networks.amplitudes[..., networks.in_band] ** 2).mean(axis=-1)
        decibels = np.diff(10 * np.log10(power), axis=1)[:, 0]
        if len(decibels) > 1:
            p, mean = stats.trial_test(decibels, **settings.draws)[1], decibels.mean(axis=0)
            level = max(settings.alpha / len(group), 2 / (1 + settings.n_draws))
            moved += list(mean[(p <= level) & (np.abs(mean) >= _LEAST_DB)])
    if not moved:
        return finding
    warning = (
        f"Power in the band changes too, by up to {max(moved, key=abs):+.1f} dB, on "
        f"{len(moved)} of {describe(group)['n']['channels']} channels. A shared source that "
        "only gets louder or quieter can give this result."
    )
    return replace(finding, warning=warning)


def sides_of(networks: Networks, settings: Settings) -> np.ndarray:
    """Which events belong to the first and which to the second of ``conditions``."""
    labels = networks.events["label"]
    found = [found_labels([condition], labels.unique()) for condition in settings.conditions]
    sides = np.array([labels.isin(own) for own in found])
    return sides & ~sides.all(axis=0)


def describe(group: Group) -> dict[str, Any]:
    """Whose finding it is, and the counts behind it."""
    n = {
        "subjects": len(group),
        "trials": sum(len(networks.events) for networks in group.values()),
        "channels": sum(len(networks.contacts) for networks in group.values()),
    }
    return {"n": n} | (
        {"scope": "these patients"} if len(group) > 1 else {"subject": next(iter(group))}
    )
