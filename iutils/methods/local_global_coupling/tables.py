"""Every subject's curves and values as labelled tables, and the paper's own tests."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from iutils.analysis import Result, Settings
from iutils.spectral import time_mean

from .measures import Measured


def saved_tables(study: Mapping[str, Measured], settings: Settings) -> Result:
    """The tables of all subjects, one below the other, with the column ``subject``."""
    parts = defaultdict(list)
    for name, own in study.items():
        for title, table in _tables(own, settings):
            parts[title].append(table.assign(subject=name)[["subject", *table]])
    return Result(tables={title: pd.concat(x, ignore_index=True) for title, x in parts.items()})


def z_score(values: np.ndarray, grid: np.ndarray, baseline: tuple[float, float]) -> np.ndarray:
    """The paper's z of (..., grid): against the mean and the spread of the baseline's moments."""
    centred = values - time_mean(values, grid, baseline)[..., None]
    return centred / np.sqrt(time_mean(centred**2, grid, baseline))[..., None]


def published_tests(own: Measured, settings: Settings) -> pd.DataFrame:
    """The paper's tests of one subject, with its Cohen's d across pairs. They have no controls."""
    pairs, course, rows = own.tables["pairs"], own.courses["stimulus"], []
    for test, a, b in [
        ("mFC: rank-sum across pairs", "FC_test", "FC_baseline"),
        ("mFC of responses: rank-sum across pairs", "FC_response_1", "FC_response_2"),
    ]:
        if a in pairs:
            z, p = stats.ranksums(pairs[a], pairs[b])
            d = (pairs[a].mean() - pairs[b].mean()) / np.sqrt(pairs[[a, b]].var().mean())
            rows.append({"test": test, "z": z, "cohens_d": d, "p": p, "fires": p <= settings.alpha})
    scores = z_score(course.curves["mPLV"], course.grid, settings.baseline)
    z = float(time_mean(scores, course.grid, settings.test_window))
    rows.append({"test": "mPLV: z < −3", "z": z, "fires": z < -3})
    if (coupling := own.tables.get("coupling")) is not None:
        for measure, table in coupling.groupby("measure"):
            row = {"p": table["p_shifts"].min(), "fires": table["passed_shifts"].any()}
            rows.append({"test": f"coupling with the {measure}: circular shifts", **row})
    return pd.DataFrame(rows, columns=["test", "z", "cohens_d", "p", "fires"])


def _tables(own: Measured, settings: Settings) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "published_tests", published_tests(own, settings)
    rows = [{"id": id, **row} for id, row in own.changes.items() if not isinstance(row, str)]
    yield "changes", pd.DataFrame(rows).drop(columns=["ci", "smallest_p"])
    for title, table in own.tables.items():
        if title == "single_trial_gamma":
            onsets = own.tables["single_trials"]["onset"]
            table = _long(table.to_numpy().T, table.columns, "onset", onsets, "power_dB")
        yield title, table
    for event, course in own.courses.items():
        labels = np.unique(course.labels)
        for label in ["all", *labels] if len(labels) > 1 else labels:
            chosen = np.isin(course.labels, [label] if label in labels else labels)
            columns: dict[str, Any] = {"locked_to": event, "label": label, "time": course.grid}
            columns |= {name: values[chosen].mean(axis=0) for name, values in course.single.items()}
            yield "curves", pd.DataFrame(columns)
        if own.bands["local"] and event != "responses":
            local = _long(course.local, own.contacts["name"], "time", course.grid, "relative_power")
            yield "local_curves", local.assign(locked_to=event)


def _long(values: np.ndarray, names: Any, along: str, steps: Any, unit: str) -> pd.DataFrame:
    columns = {"name": np.repeat(list(names), len(steps)), along: np.tile(steps, len(names))}
    return pd.DataFrame(columns | {unit: values.ravel()})
