"""A finding, and the one rule that turns a test into a verdict."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..stats import flips
from .settings import Settings

Verdict = Literal["found", "opposite", "confounded", "not_found", "untestable"]


@dataclass(frozen=True)
class Finding:
    """One claim and its test: a row of the findings table.

    Attributes
    ----------
    id, claim : str
        A stable name, and what is tested, in the terms of these data.
    verdict : str
        ``"found"``; ``"opposite"``, significant the other way; ``"confounded"``, the measure moved
        but its control fails; ``"not_found"``; or ``"untestable"`` with these data.
    value, unit, ci
        The quantity that the claim names, its unit, and its 95% interval if one has a meaning.
    p : float or None
        Of that quantity's test, whatever its sign.
    reason : str or None
        Why it is confounded or untestable.
    warning : str or None
        What else could give this result, where no control can tell.
    subject : str or None
        Whose row it is; None for a group.
    scope : str or None
        Whom a group's result speaks of: ``"these patients"`` or the ``"population"``.
    n : dict
        The counts behind it, such as ``subjects``, ``trials`` and ``channels``.
    paper : str
        What the paper reported.
    """

    id: str
    claim: str
    verdict: Verdict
    value: float | None = None
    p: float | None = None
    unit: str = ""
    ci: tuple[float, float] | None = None
    reason: str | None = None
    warning: str | None = None
    subject: str | None = None
    scope: Literal["these patients", "population"] | None = None
    n: Mapping[str, int] = field(default_factory=dict)
    paper: str = ""

    @property
    def detected(self) -> bool:
        """True for ``"found"`` alone."""
        return self.verdict == "found"

    def as_dict(self) -> dict[str, Any]:
        """The finding as it is saved, in plain numbers."""
        ci = None if self.ci is None else [_finite(edge) for edge in self.ci]
        return asdict(self) | {
            "value": _finite(self.value),
            "p": _finite(self.p),
            "ci": None if ci is None or None in ci else ci,
            "n": {name: int(count) for name, count in self.n.items()},
            "detected": self.detected,
            "planted": None,
        }


def judge(
    id: str,
    claim: str,
    value: float,
    p: float,
    *,
    alpha: float,
    sign: int = 0,
    smallest_p: float = 0.0,
    failed: str | None = None,
    **details: Any,
) -> Finding:
    """The finding of a test.

    Parameters
    ----------
    sign
        The sign of `value` that the claim names, or 0 for a change either way.
    smallest_p
        What the test cannot go below with these data and draws.
    failed
        A sentence if a control did not pass, in the direction in which `value` moved.
    **details
        The other attributes of `Finding`.
    """
    if smallest_p > alpha:
        reason = f"With these trials, patients and n_draws, p cannot go below {smallest_p:.2g}."
        return untestable(id, claim, reason, value=value, **details)
    if _finite(p) is None or _finite(value) is None:
        return untestable(id, claim, "These data give the measure no value.", **details)
    if p > alpha:
        return Finding(id, claim, "not_found", value, p, **details)
    if failed:
        return Finding(id, claim, "confounded", value, p, reason=failed, **details)
    return Finding(id, claim, "opposite" if sign * value < 0 else "found", value, p, **details)


def untestable(id: str, claim: str, reason: str, **details: Any) -> Finding:
    """The finding of a test that could never pass with these data, for `reason`."""
    return Finding(id, claim, "untestable", reason=reason, **details)


def group_finding(
    id: str,
    claim: str,
    values: Mapping[str, float] | pd.Series | pd.DataFrame,
    settings: Settings,
    *,
    sign: int = 0,
    controls: Mapping[str, Any] | None = None,
    n: Mapping[str, int] | None = None,
    **details: Any,
) -> Finding:
    """The finding ``group_<id>``: `iutils.stats.group_test` of one value from each subject.

    Parameters
    ----------
    values
        By subject. A table of subjects by regions is corrected over its regions, and the claim
        then names the most convincing one.
    controls
        For each control, the sentence to give if it fails, and its values, laid out as `values`.
        It passes if they move the same way, at a one-sided ``alpha``.
    """

    def as_table(given: Any) -> pd.DataFrame:
        return (
            given if isinstance(given, pd.DataFrame) else pd.Series(given, dtype=float).to_frame(0)
        )

    # Flips of a few subjects cost nothing, so they need not be as few as a method's surrogates.
    n_draws, alpha = max(getattr(settings, "n_draws", 0) or 0, 4095), settings.alpha
    options = {"n_draws": n_draws, "seed": settings.seed}
    test = flips.group_test(as_table(values), alpha=alpha, **options)
    id, details = f"group_{id}", details | {"scope": "population"}
    if test["p"].isna().all():
        most = int(max(test["subjects"], default=0))
        needed = math.ceil(1 - math.log2(alpha)) if alpha else math.inf
        reason = f"A test across subjects needs {needed} who have this measure; there are {most}."
        mean = test["mean"].iloc[0] if len(test) == 1 else None
        return untestable(id, claim, reason, value=mean, n={"subjects": most}, **details)

    test = test.assign(against=(sign * test["mean"] < 0) & (test["p"] <= alpha))
    test = test.assign(order=test["p"] > alpha, size=-test["t"].abs()).dropna(subset="p")
    findings = []
    for region, row in test.sort_values(["order", "against", "p", "size"]).iterrows():
        failed = None
        for sentence, control in (controls or {}).items():
            column = as_table(control).reindex(columns=[region])
            check = flips.group_test(column, alpha=2 * alpha, **options).iloc[0]
            if not (check["p"] <= 2 * alpha and np.sign(check["mean"]) == np.sign(row["mean"])):
                failed = failed or sentence
        where = f"{claim}: {region}" if isinstance(values, pd.DataFrame) else claim
        about: dict[str, Any] = details | {"ci": (row["low"], row["high"]), "failed": failed}
        about["n"] = {"subjects": row["subjects"], **(n or {})}
        findings.append(judge(id, where, row["mean"], row["p"], alpha=alpha, sign=sign, **about))
        if findings[-1].verdict != "confounded":
            break
    return findings[-1] if findings[-1].detected else findings[0]


def _finite(number: float | None) -> float | None:
    return float(number) if number is not None and math.isfinite(number) else None
