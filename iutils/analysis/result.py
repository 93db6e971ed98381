"""What an analysis returns."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from .findings import Finding
from .paragraph import paragraph

COLUMNS = ["id", "claim", "verdict", "value", "unit", "ci", "p", "detected", "reason", "warning"]
COLUMNS += ["subject", "scope", "n", "paper", "planted"]


class Result:
    """The findings of an analysis, its tables, and a record of what it used.

    ``result["id"]`` is one `Finding`.

    Attributes
    ----------
    findings : DataFrame
        A row for each id, with the attributes of `Finding` as columns. A finding that is made in
        each subject has the row of the first in whom it could be tested.
    tables : dict of DataFrame
        Labelled tables by name. ``"subjects"`` has a row for each subject and id.
    notes : list of str
        Warnings, and what was changed or left out.
    used : dict
        For each subject the montage, rate, channels and trials; under ``""``, resolved defaults.
    methods : str
        A paragraph that describes what ran.
    """

    def __init__(
        self,
        findings: Iterable[Finding] = (),
        *,
        subjects: Iterable[Finding] = (),
        tables: Mapping[str, pd.DataFrame] | None = None,
        notes: Iterable[str] = (),
        used: Mapping[str, Any] | None = None,
        sentences: Iterable[str] = (),
    ) -> None:
        """`subjects` are every subject's own findings, `used` is the whole study's, and
        `sentences` go into the methods paragraph."""
        self.by_subject = {(row.subject, row.id): row for row in subjects}
        self.by_id: dict[str, Finding] = {}
        for row in self.by_subject.values():
            known = self.by_id.setdefault(row.id, row)
            if known.verdict == "untestable" != row.verdict:
                self.by_id[row.id] = row
        for row in findings:
            self.by_id[row.id] = row
            if row.subject is not None:
                self.by_subject.setdefault((row.subject, row.id), row)
        self.own_tables = dict(tables or {})
        self.notes = list(dict.fromkeys(notes))
        self.used: dict[str, dict[str, Any]] = {"": dict(used)} if used else {}
        self.sentences = list(dict.fromkeys(sentences))

    def add(self, *others: "Result | Finding") -> "Result":
        """Take in further results, and return this one. Adding the same again changes nothing."""
        for other in others:
            other = Result([other]) if isinstance(other, Finding) else other
            self.by_id |= other.by_id
            self.by_subject |= other.by_subject
            self.own_tables |= other.own_tables
            self.notes = list(dict.fromkeys([*self.notes, *other.notes]))
            self.sentences = list(dict.fromkeys([*self.sentences, *other.sentences]))
            for subject, used in other.used.items():
                self.used[subject] = self.used.get(subject, {}) | used
        return self

    def __getitem__(self, id: str) -> Finding:
        if id not in self.by_id:
            raise KeyError(f"There is no finding {id!r}. There are: {', '.join(self.by_id)}.")
        return self.by_id[id]

    def __contains__(self, id: str) -> bool:
        return id in self.by_id

    def __repr__(self) -> str:
        return self.findings[["id", "verdict", "value", "unit", "p"]].to_string(index=False)

    @property
    def findings(self) -> pd.DataFrame:
        return frame(row.as_dict() for row in self.by_id.values())

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        rows = frame(row.as_dict() for row in self.by_subject.values())
        rows = rows.sort_values("subject", kind="stable", ignore_index=True)
        subjects = rows[["subject", *rows.columns.drop(["subject", "scope", "paper", "planted"])]]
        return ({"subjects": subjects} if len(rows) else {}) | self.own_tables

    @property
    def methods(self) -> str:
        return paragraph(self.used, self.sentences)


def frame(findings: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Saved findings as a table."""
    types = {"value": float, "p": float, "detected": bool}
    return pd.DataFrame(list(findings), columns=COLUMNS).astype(types)
