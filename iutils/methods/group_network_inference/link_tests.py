"""One test of links serves both units: flip the signs of whole trials, or of whole patients."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from iutils import limits
from iutils.analysis import Settings
from iutils.stats import adjust_p, group_test

from .patients import Link, Patient

Patients = Mapping[str, Patient]

_PAPERS_ORDER = ["OPA", "pLG", "PPA", "aCOS", "PCUN", "MPA", "HIP"]
COLUMNS = ["measure", "band", "source", "target", "subjects", "n", "change", "low", "high", "t"]
COLUMNS += ["p", "p_control", "driver", "driver_db", "p_beyond_power"]


def region_order(patients: Patients) -> list[str]:
    """The regions in use: the paper's in its order, then the others as they are met."""
    met = dict.fromkeys(name for patient in patients.values() for name in patient.used["region"])
    return list(dict.fromkeys([*(name for name in _PAPERS_ORDER if name in met), *met]))


def link_table(
    patients: Patients,
    regions: Sequence[str],
    settings: Settings,
    ending: str = "",
    unit: str = "trials",
) -> pd.DataFrame:
    """Test every link with every measure, by flipping the signs of whole trials or subjects.

    ``p`` is corrected over the links of its measure, and over bands too where it has a ``band``.
    ``p_control`` is one-sided, and corrected over the same links. ``n`` counts
    the `unit`, and ``driver_db`` is the change in the power of the link's ``driver``.
    ``p_beyond_power`` is the control's p for each unit of that power, uncorrected.
    """
    patients = {name: own for name, own in patients.items() if ending in own.scores}
    links, values, controls, decibels = _stacked(patients, ending, unit)
    bands = max((own.bands for own in patients.values()), key=len)
    sources, targets = (np.array(ends, object) for ends in zip(*links, strict=True))
    place = {name: index for index, name in enumerate(regions)}
    once = np.flatnonzero([place[source] <= place[target] for source, target in links])
    families = [(np.arange(len(links)), [0]), (once, [1]), (once, list(range(2, 2 + len(bands))))]

    draws = settings.draws | {"n_draws": flip_count(settings, unit)}
    t_values, t_controls = _t(values), _t(controls)
    column = {link: index for index, link in enumerate(links)}
    back = [column[target, source] for source, target in links]
    covered = np.isfinite(decibels[..., 0]).sum(axis=0)
    decibels, parts = np.nanmean(decibels, axis=0), []
    for chosen, measures in families:
        link, measure = np.array(list(product(chosen, measures))).T
        test = group_test(values[:, link, measure], alpha=settings.alpha, **draws)
        sign = np.sign(test["mean"].to_numpy())
        weaker = (sign[:, None] * t_controls[link, measure, :2]).min(axis=-1)
        control = stats.t.sf(weaker, test["subjects"] - 1)
        # Over all links: those that pass were picked for their noise, which the control shares.
        control = adjust_p(np.where(test["p"].isna(), np.nan, control), "hochberg")

        # The source's power counts in the bands that carry the change.
        weights = np.nan_to_num(sign[:, None] * t_values[link, 2:]).clip(1e-3) ** 2
        weights *= (measure[:, None] < 2) | (measure[:, None] - 2 == np.arange(len(bands)))
        ends = np.array([link, np.take(back, link)])
        louder = sign * np.nansum(weights * decibels[ends], axis=-1) / weights.sum(axis=1)
        # PLV has no source. It is the end that drives the other or, if that is unclear, either.
        drives = (sign * t_controls[ends, 0, 1] > 2) & (sign * t_values[ends, 0] > 2)
        drives = np.where(measure == 0, [[True], [False]], drives | ~drives.any(axis=0))
        end = np.where(drives, louder, -np.inf).argmax(axis=0), np.arange(len(link))
        beyond = stats.t.sf(sign * t_controls[ends[end], measure, 2], test["subjects"] - 1)
        columns = {
            "measure": np.where(measure == 0, "directed", "plv"),
            "band": np.array(["", "", *(f"{low:g}–{high:g} Hz" for low, high in bands)])[measure],
            "source": sources[link],
            "target": targets[link],
            "subjects": covered[link],
            "n": test["subjects"],
            "change": test["mean"],
            **{name: test[name] for name in ("low", "high", "t", "p")},
            "p_control": control,
            "driver": sources[ends[end]],
            "driver_db": sign * louder[end],
            "p_beyond_power": beyond,
        }
        parts.append(pd.DataFrame(columns, columns=COLUMNS))
    return pd.concat(parts, ignore_index=True)


def flip_count(settings: Settings, unit: str) -> int:
    """Flips of a few subjects cost nothing, so those are at least all that twelve allow."""
    return max(settings.n_draws, 4095 * (unit == "subjects"))


def _stacked(
    patients: Patients, ending: str, unit: str
) -> tuple[list[Link], np.ndarray, np.ndarray, np.ndarray]:
    """The links; scores and controls, a row for each `unit`; decibels. NaN where not covered."""
    links = list(dict.fromkeys(link for own in patients.values() for link in own.links))
    column = {link: index for index, link in enumerate(links)}
    each = [own.scores[ending] for own in patients.values()]
    stops = np.cumsum([len(own.values) if unit == "trials" else 1 for own in each])
    shape = (stops[-1], len(links), max(own.values.shape[2] for own in each))
    limits.require_memory(110 * np.prod(shape, dtype=float), "Testing every link", "`regions`")
    values, controls = np.full(shape, np.nan), np.full((*shape, 3), np.nan)
    decibels = np.full((len(each), len(links), shape[2] - 2), np.nan)
    for index, (patient, own) in enumerate(zip(patients.values(), each, strict=True)):
        rows = slice(stops[index - 1] if index else 0, stops[index])
        columns, width = [column[link] for link in patient.links], own.values.shape[2]
        for table, scores in (values, own.values), (controls, own.controls):
            table[rows, columns, :width] = scores if unit == "trials" else scores.mean(axis=0)
        decibels[index, columns, : width - 2] = own.decibels
    return links, values, controls, decibels


def _t(scores: np.ndarray) -> np.ndarray:
    """Student's t over the first axis, leaving out NaN."""
    count = np.isfinite(scores).sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(scores, axis=0) / count
        return mean / np.sqrt(np.nansum((scores - mean) ** 2, axis=0) / (count * (count - 1)))
