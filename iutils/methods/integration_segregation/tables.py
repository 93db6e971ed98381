"""Tests at every carrier, and the labelled tables that a run saves."""

from collections.abc import Mapping
from functools import reduce
from typing import Literal

import numpy as np
import pandas as pd

from iutils import stats
from iutils.analysis import Settings

from .networks import DIRECTIONS, PROBES, Networks

NAMES = {
    "integration": "Integration",
    "modularity": "Modularity Q",
    "mean_fc": "Mean FC",
    "synchrony": "Kuramoto order",
    "amplitude": "Amplitude (µV)",
}


def band_name(group: Mapping[str, Networks]) -> str:
    """The test band as it was measured."""
    bands = dict.fromkeys("{:g}–{:g}".format(*own.band) for own in group.values())
    return f"{' or '.join(bands)} Hz"


def pooled(group: Mapping[str, Networks], name: str) -> tuple[np.ndarray, np.ndarray]:
    """The carriers that all subjects have, and everybody's ``(trials, 2, carriers)`` at those."""
    common = reduce(np.intersect1d, [own.carriers for own in group.values()])
    parts = [own.curves[name][..., np.isin(own.carriers, common)] for own in group.values()]
    return common, np.concatenate(parts)


def baseline_test(
    group: Mapping[str, Networks], settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """The baseline of each odd trial beside that of the next, and their `carrier_test`.

    The last two axes of both are integration or modularity, and carriers.
    """
    both = np.stack([pooled(group, name)[1][:, 0] for name in ("integration", "modularity")], 1)
    parts = np.split(both, np.cumsum([len(own.events) for own in group.values()])[:-1])
    pairs = np.concatenate([np.stack([part[0:-1:2], part[1::2]], axis=1) for part in parts])
    return pairs, carrier_test(pairs, settings)


def carrier_test(
    values: np.ndarray, settings: Settings, statistic: Literal["mean", "median"] = "mean"
) -> np.ndarray:
    """The p-values of ``(trials, 2, carriers)``, adjusted for the false discovery rate."""
    if not len(values):
        return np.ones(values.shape[2:])
    before, after = values.swapaxes(0, 1)
    test = stats.paired_permutation_test(before, after, **settings.draws, statistic=statistic)
    return stats.adjust_p(test.p, "fdr")


def by_carrier(group: Mapping[str, Networks], settings: Settings) -> pd.DataFrame:
    """Each measure's mean and test at each carrier, over all trials and without controls."""
    tables = []
    for name in NAMES:
        carriers, values = pooled(group, name)
        before, after = values.swapaxes(0, 1)
        change, p, _ = stats.paired_permutation_test(before, after, **settings.draws)
        columns = {"measure": name, "carrier": carriers, "change": change, "p": p}
        columns |= {
            "p_fdr": stats.adjust_p(p, "fdr"),
            "before": before.mean(0),
            "after": after.mean(0),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def relations(group: Mapping[str, Networks]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By name, what the paper sets against the change of integration, and that change.

    Each has a value for each subject who has the measure.
    """
    own = list(group.values())
    modularity, integration = (
        np.array([np.diff(n.curves[name][..., n.focus]).mean() for n in own])
        for name in ("modularity", "integration")
    )
    pairs = {f"Δ Modularity, {own[0].carriers[own[0].focus]:g} Hz": (modularity, integration)}
    scored = np.array([(100 * n.accuracy, n.changes["integration"][:, 0].mean()) for n in own])
    pairs["Performance (%)"] = tuple(scored[np.isfinite(scored[:, 0])].T)
    probed = np.array([n.monopolar for n in own if n.monopolar is not None])
    for index, hertz in enumerate(PROBES if len(probed) else ()):
        pairs[f"Δ Mean FC, {hertz} Hz"] = tuple(probed[:, index].T)
    return {name: (x, y) for name, (x, y) in pairs.items() if len(x) > 2 and np.ptp(x)}


def r_squared(group: Mapping[str, Networks]) -> pd.DataFrame:
    """Of each of the `relations`."""
    rows = [(name, np.corrcoef(*pair)[0, 1] ** 2) for name, pair in relations(group).items()]
    return pd.DataFrame(rows, columns=["against", "r_squared"])


def main_tables(
    group: Mapping[str, Networks], curves: pd.DataFrame, settings: Settings
) -> dict[str, pd.DataFrame]:
    """Curves, the paper's own tests, single-trial changes and pairs of channels."""
    published, trials, pairs = [], [], []
    for name in DIRECTIONS:
        carriers, values = pooled(group, name)
        inside = (carriers >= settings.test_band[0]) & (carriers <= settings.test_band[1])
        p = carrier_test(values, settings, "median")[inside].min(initial=1)
        published.append((f"{NAMES[name]}: median by carrier", p, p <= settings.alpha))
    for subject, own in group.items():
        columns = {"subject": subject, "onset": own.events["onset"], "label": own.events["label"]}
        for name in DIRECTIONS:
            real, excess, _ = own.changes[name].T
            columns |= {f"{name}_change": real, f"{name}_shuffled_change": real - excess}
        trials.append(pd.DataFrame(columns | {"shared_change": own.changes["mean_fc"][:, 2]}))
        names, (a, b) = own.contacts["name"].to_numpy(), np.triu_indices(len(own.contacts), 1)
        matrices = np.concatenate([own.fc[..., own.in_band].mean(axis=-1), own.shuffled_fc])
        labels = ["before", "after", "shuffled_before", "shuffled_after"]
        columns = {"subject": subject, "channel_a": names[a], "channel_b": names[b]}
        pairs.append(pd.DataFrame(columns | dict(zip(labels, matrices[:, a, b], strict=True))))
    across = {"relations": r_squared(group)} if len(group) > 2 else {}
    return across | {
        "by_carrier": curves,
        "published_tests": pd.DataFrame(published, columns=["test", "p", "fires"]),
        "trials": pd.concat(trials, ignore_index=True),
        "pairs": pd.concat(pairs, ignore_index=True),
    }
