"""The paper's own analyses: spatial correlations against the Fourier null, and their summaries."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from iutils.analysis import Result, Settings
from iutils.stats import adjust_p

from .architecture import Estimate, correspondence
from .by_state import MEASURES, StateCoupling, draws_of, stream
from .matrix_similarity import MIN_CHANNELS, remove_distance, spatial_correlation

Measured = Mapping[str, StateCoupling]
BIN = 0.015  # metres, as in the authors' script; their text says 1 cm
NAMES = MEASURES | {"imc": "Imaginary coherency", "distance": "Phase coupling less distance"}


def across_states(measured: Measured, settings: Settings) -> list[StateCoupling]:
    """The subjects who can tell whether states agree.

    Two halves of one state agree even if no two states do, so they serve only if nobody has more.
    Where the user has put a state first, a subject who lacks it cannot be compared with it.
    """
    real = [one for one in measured.values() if not one.halved]
    if settings.states or settings.task:
        wanted, key = (settings.states, "name") if settings.states else (settings.task, "task")
        first = str(next(iter(wanted)))
        real = [one for one in real if getattr(one.states[0], key) == first] or real
    return real or list(measured.values())


def views(one: StateCoupling, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The contacts that one of `NAMES` uses, and its ``static`` and ``halves`` on them."""
    if name != "distance":
        return np.arange(len(one.shared)), one.static[name], one.halves[name]
    rows = np.flatnonzero(~np.isnan(np.diag(one.distances)))
    if len(rows) < MIN_CHANNELS:
        return None
    static, halves = (
        remove_distance(
            part["plv"][..., rows[:, None], rows], one.distances[np.ix_(rows, rows)], BIN
        )
        for part in (one.static, one.halves)
    )
    return rows, static, halves


def published_tests(measured: Measured, settings: Settings) -> Result:
    """Every test of Mostame and Sadaghiani (2021), as tables. They give no finding."""
    parts: dict[str, list[pd.DataFrame]] = {"correspondence": [], "cross_band": []}
    first_rows: list[dict] = []
    compared = [one.name for one in across_states(measured, settings)]
    for one in measured.values():
        options: dict[str, Any] = {
            "n_draws": draws_of(settings),
            "seed": stream(settings, one.name),
        }
        for name in NAMES:
            if (view := views(one, name)) is None:
                continue
            rows, static, halves = view
            shared, axes = one.shared[np.ix_(rows, rows)], one.axes
            states = list(range(len(static))) if name in MEASURES else [0, *one.active]
            axes["state"] = [axes["state"][k] for k in states]
            table = correspondence(static[states], axes, ignore=shared, **options)
            if one.name in compared:
                first_rows += _against_first(one, name, table, halves, shared)
            if name in MEASURES:
                labels = {"subject": one.name, "measure": name}
                parts["correspondence"].append(table.assign(**labels))
                bands = {"band": axes["band"]}
                table = correspondence(one.architecture(name), bands, ignore=shared, **options)
                parts["cross_band"].append(table.assign(**labels))
        for name, timing in one.timing.items():
            pairs = np.array([f"{a} and {b}" for a, b in combinations(one.bands, 2)] * 3)
            table = timing.moments.assign(pair=pairs, subject=one.name, measure=name)
            parts.setdefault("temporal_moments", []).append(table)
    parts["cross_state"] = [pd.DataFrame(first_rows)]
    tables = {name: _with_fdr(each, settings.alpha) for name, each in parts.items()}
    tables["group_t_tests"] = _t_tests(tables["cross_state"], tables["cross_band"])
    tables["published_tests"] = _fired(tables, settings.alpha)
    return Result(tables=tables)


def _against_first(
    one: StateCoupling, name: str, table: pd.DataFrame, halves: np.ndarray, shared: np.ndarray
) -> list[dict]:
    """The first state against each active one within a band, and the same from half the data.

    Halves are noisier than wholes, and states differ in noise. Two states' halves can agree no
    better than the geometric mean of how well each state agrees with itself: that is the ceiling.
    """
    r = np.einsum("shbtgb->bstgh", spatial_correlation(halves, n_draws=0, ignore=shared)[0])
    states, bands = one.axes["state"], one.axes["band"]
    chosen = (table["state_1"].to_numpy() == states[0]) & (
        table["band_1"].to_numpy() == table["band_2"].to_numpy()
    )
    rows = []
    for _, band, state, _, *numbers in table.to_numpy()[chosen]:
        if (k := states.index(state)) in one.active:
            own = r[bands.index(band)]
            first, other = own[0, 0, 0, 1], np.nan if one.halved else own[k, k, 0, 1]
            between = np.nan if one.halved else own[0, k].mean()
            ceiling = np.sqrt(first * other) if first > 0 and other > 0 else np.nan
            rows.append(
                {"subject": one.name, "measure": name, "state_1": states[0], "state_2": state}
                | {"band": band, **dict(zip(table.columns[4:], numbers, strict=True))}
                | {"split_half": first, "r_of_halves": between, "ceiling": ceiling}
            )
    return rows


def _with_fdr(parts: list[pd.DataFrame], alpha: float) -> pd.DataFrame:
    table = pd.concat(parts, ignore_index=True)
    p, measures = table["p"].to_numpy(copy=True), table["measure"].to_numpy()
    for name in set(measures):
        p[measures == name] = adjust_p(p[measures == name], "fdr")
    order = ["subject", "measure", *table.columns.drop(["subject", "measure"])]
    return table[order].assign(p_fdr=p, significant=p <= alpha)


def _t_tests(states: pd.DataFrame, bands: pd.DataFrame) -> pd.DataFrame:
    """Across subjects, PLV's r against the mean of its surrogates, by band or pair of bands."""
    rows = []
    for across, table in {"states": states, "bands": bands}.items():
        if table["subject"].nunique() < 3:
            continue
        table = table[table["measure"] == "plv"]
        label = table["band"] if across == "states" else table["band_1"] + " and " + table["band_2"]
        excess = (
            (table["r"] - table["null_mean"]).groupby([label, table["subject"]], sort=False).mean()
        )
        each = excess.groupby(level=0, sort=False).agg(["mean", "sem", "count"])
        each = each[each["count"] >= 3]
        fits = [Estimate(mean, error, count - 1) for mean, error, count in each.to_numpy()]
        p = adjust_p([fit.p_above(0) for fit in fits], "fdr")
        rows += [
            (across, band, fit.df, fit.mean / fit.error, p_fdr)
            for band, fit, p_fdr in zip(each.index, fits, p, strict=True)
        ]
    return pd.DataFrame(rows, columns=["across", "band", "df", "t", "p_fdr"])


def _fired(tables: dict[str, pd.DataFrame], alpha: float) -> pd.DataFrame:
    """Whether any test of each family passes, and the share that do."""
    families = {
        "PLV across states": ("cross_state", "measure", "plv"),
        "PLV across bands": ("cross_band", "measure", "plv"),
        "ImC across states": ("cross_state", "measure", "imc"),
        "PLV less spline across states": ("cross_state", "measure", "distance"),
        "t-test across states": ("group_t_tests", "across", "states"),
        "t-test across bands": ("group_t_tests", "across", "bands"),
        "moments of temporal r": ("temporal_moments", "measure", "plv"),
    }
    rows = []
    for test, (name, column, value) in families.items():
        if (
            name in tables
            and (
                p := tables[name]["p_fdr"].to_numpy()[tables[name][column].to_numpy() == value]
            ).size
        ):
            rows.append((test, p.size, (p <= alpha).sum(), p.min(), p.min() <= alpha))
    return pd.DataFrame(rows, columns=["test", "tests", "significant", "p", "fires"])
