"""Tables that describe: the states, the matrices, the fall between states and the lattice."""

import numpy as np
import pandas as pd

from iutils.analysis import Result

from .architecture import ask, pooled
from .by_state import MEASURES, StateCoupling
from .matrix_similarity import nuisance_basis, spatial_correlation, square, upper_triangle
from .published import Measured, views


def inventory(measured: Measured) -> pd.DataFrame:
    """A row for each subject and state: what it was made of."""
    rows = [
        (
            one.name,
            s.name,
            s.task,
            s.trials,
            len(s.spans),
            np.diff(s.spans).sum() / (1 + one.halved),
            len(one.shared),
        )
        for one in measured.values()
        for s in one.states
    ]
    columns = ["subject", "state", "task", "in trials", "stretches", "seconds", "channels"]
    return pd.DataFrame(rows, columns=columns)


def overview(measured: Measured) -> pd.DataFrame:
    """A row for each state: how many subjects have it, and their mean amount of data."""
    by_state = inventory(measured).groupby("state", sort=False)
    means = by_state[["stretches", "seconds", "channels"]].mean()
    return by_state.agg(subjects=("subject", "size"), trials=("in trials", "any")).join(means)


def fall(cross_state: pd.DataFrame) -> pd.DataFrame:
    """By how many per cent r across states lies below r within a state, as published and fairly.

    The paper sets whole states against halves of the first. Like with like, both sides are halves.
    """
    rows = []
    for name, title in MEASURES.items():
        own = cross_state[cross_state["measure"].to_numpy() == name].dropna(subset="ceiling")
        for how, across, within in [
            ("as published", "r", "split_half"),
            ("like with like", "r_of_halves", "ceiling"),
        ]:
            a, b = own[[across, within]].to_numpy().T
            if (usable := b > 0.1).any():  # a ratio to noise is noise
                lost = 100 * (1 - a[usable] / b[usable])
                rows.append(
                    (title, how, b[usable].mean(), a[usable].mean(), lost.mean(), lost.std())
                )
    return pd.DataFrame(rows, columns=["measure", "compared", "within", "across", "fall (%)", "SD"])


def lattice_summary(correspondence: pd.DataFrame) -> pd.DataFrame:
    """The mean and SD of r over a lattice and over its same-band cells, and the share that pass."""
    measures = correspondence["measure"].to_numpy()
    same = correspondence["band_1"].to_numpy() == correspondence["band_2"].to_numpy()
    r, passed = correspondence["r"].to_numpy(), correspondence["significant"].to_numpy()
    rows = [
        (title, cells, r[own].mean(), r[own].std(), 100 * passed[own].mean())
        for name, title in MEASURES.items()
        for cells, own in [("all", measures == name), ("same band", (measures == name) & same)]
    ]
    return pd.DataFrame(rows, columns=["measure", "cells", "r", "SD", "significant (%)"])


def between_measures(measured: Measured) -> pd.DataFrame:
    """The mean r of phase coupling (rows) with amplitude coupling in the same state, by band."""
    bands = max((list(one.bands) for one in measured.values()), key=len)
    each = []
    for one in (one for one in measured.values() if list(one.bands) == bands):
        both = np.array([one.static[name] for name in MEASURES])
        r = spatial_correlation(both, n_draws=0, ignore=one.shared)[0][0, :, :, 1]
        each.append(np.einsum("sbsc->bc", r) / len(r))
    return pd.DataFrame(np.mean(each, axis=0), pd.Index(bands, name="phase band"), bands)


def pairs(measured: Measured) -> pd.DataFrame:
    """Every matrix, with a row for each subject, state and pair of channels."""
    tables = []
    for one in measured.values():
        ends = one.contacts["name"].to_numpy()[np.array(np.triu_indices(len(one.shared), 1))]
        about = {
            "channel_1": ends[0],
            "channel_2": ends[1],
            "mm": 1000 * upper_triangle(one.distances),
        }
        about["share_a_contact"] = upper_triangle(one.shared)
        columns = {"subject": one.name, "state": np.repeat(one.axes["state"], ends.shape[1])}
        columns |= {name: np.tile(values, len(one.states)) for name, values in about.items()}
        for name, static in one.static.items():
            values = upper_triangle(static).swapaxes(0, 1).reshape(len(one.bands), -1)
            columns |= {f"{name} {band}": row for band, row in zip(one.bands, values, strict=True)}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def beyond_distance(one: StateCoupling) -> np.ndarray:
    """PLV less what distance and the contacts' strengths explain, shaped like ``static``."""
    basis = nuisance_basis(len(one.shared), one.distances, one.shared)
    values = upper_triangle(one.static["plv"] * ~one.shared)
    return square(values - values @ basis @ basis.T, len(one.shared))


def contacts(measured: Measured) -> pd.DataFrame:
    """Every channel, with how alike its links `beyond_distance` are across states."""
    tables = []
    for one in measured.values():
        links = beyond_distance(one)  # each row has a mean of zero
        links /= np.linalg.norm(links, axis=-1, keepdims=True) + 1e-12
        r = (links[0] * links[one.active]).sum(axis=-1).mean(axis=(0, 1))
        table = one.contacts[["name", "region", "x", "y", "z", "native_space"]]
        tables.append(table.assign(subject=one.name, cross_state_r=r))
    return pd.concat(tables, ignore_index=True)


def five_tests(one: StateCoupling) -> pd.DataFrame:
    """One subject's cross-state r under the paper's three tests and two of ours."""
    rows = {}
    for title, name, null in [
        ("PLV, Fourier null", "plv", "fourier"),
        ("PLV less spline, Fourier null", "distance", "fourier"),
        ("ImC, Fourier null", "imc", "fourier"),
        ("PLV, distance null", "plv", "distance"),
        ("Lagged coupling, distance null", "lagged", "distance"),
    ]:
        if view := one.lags.get(name) or views(one, name):
            static, distances = view[1][[0, *one.active]], one.distances[np.ix_(view[0], view[0])]
            rows[title] = pooled([ask(static, static[:2], null, distances, 99, 0)["states"]])
    return pd.DataFrame(rows).T


def describe(measured: Measured, published: Result) -> Result:
    """The tables that are saved with a result."""
    tables = {
        "states_by_subject": inventory(measured),
        "fall": fall(published.own_tables["cross_state"]),
        "lattice_summary": lattice_summary(published.own_tables["correspondence"]),
        "between_measures": between_measures(measured),
        "pairs": pairs(measured),
        "contacts": contacts(measured),
    }
    return Result(tables=tables)
