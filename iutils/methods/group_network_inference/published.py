"""The paper's test in the group: each link's marks, against groups made of surrogates."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from iutils import limits
from iutils.analysis import Result, Settings

from .group_networks import GroupNetwork, group_network_test, region_coverage, region_means
from .link_tests import Patients
from .surrogate_maps import Maps, surrogate_count


def maps_of(patients: Patients, measure: str) -> list[Maps]:
    """Of every patient who has this measure."""
    return [own.maps[measure] for own in patients.values() if measure in own.maps]


def heatmaps(maps: Sequence[Maps], regions: Sequence[str], apart: bool = False) -> np.ndarray:
    """The share of marked pairs, of all or of those `apart`: (target, source, bands, times)."""
    keep = [own.apart for own in maps] if apart else None
    return region_means([own.marks for own in maps], [own.regions for own in maps], regions, keep)


def surrogate_networks(
    patients: Patients, regions: Sequence[str], settings: Settings
) -> dict[str, GroupNetwork]:
    """The group test of each measure, and as ``<measure> no shared contact`` its control."""
    networks = {}
    for name in dict.fromkeys(name for own in patients.values() for name in own.maps):
        each = maps_of(patients, name)
        changes, labels = [x.changes for x in each], [x.regions for x in each]
        options = {"directed": name != "PLV", "pooled": settings.pooled, **settings.draws}
        size = 24 * len(regions) ** 2 * settings.n_draws
        limits.require_memory(size, "The paper's test", "n_draws or the number of regions")
        for title, keep in {
            name: None,
            f"{name} no shared contact": [x.apart for x in each],
        }.items():
            if not region_coverage(labels, regions, keep)[1].any():
                continue
            chosen = settings.correction.replace("auto", "hochberg")
            test = group_network_test(changes, labels, regions, keep, correction=chosen, **options)
            floor = test.table()["p_floor"]
            if settings.correction == "auto" and (floor > settings.alpha / len(floor)).all():
                test = group_network_test(
                    changes, labels, regions, keep, correction="max", **options
                )
            networks[title] = test
    return networks


def published_tests(
    networks: Mapping[str, GroupNetwork], patients: Patients, settings: Settings
) -> Result:
    """The tables of the paper's test. They give no findings: it has no control for confounds."""
    count, rows, tables = surrogate_count(settings), [], {}
    for name, network in networks.items():
        tables[f"links_{name.lower().replace(' ', '_')}"] = links = network.table()
        if " " not in name:
            p = links["p_corrected"].min()
            passing = links[links["p_corrected"] <= settings.alpha]
            word = " to " if network.directed else " with "
            named = ", ".join(passing["source"] + word + passing["target"])
            rows.append([f"{name} against surrogates", p, p <= settings.alpha, named])
    if not rows:
        return Result(used={"n_surrogates": 0})
    tables["published_tests"] = pd.DataFrame(rows, columns=["test", "p", "fires", "links"])
    if changes := _without_shared_contacts(networks, patients):
        columns = ["measure", "source", "target", "r"]
        tables["heatmaps_without_shared_contacts"] = pd.DataFrame(changes, columns=columns)
    checks = {name: check for name, own in patients.items() if (check := own.maps["PLV"].check)}
    if checks:
        tables["var_checks"] = table = pd.DataFrame(checks).T.rename_axis("patient")
        tables["var_checks_summary"] = table.agg(["min", "median", "max"])
    sentence = (
        f"For comparison, {' and '.join(name for name in networks if ' ' not in name)} were also "
        f"tested against {count} {settings.surrogates} surrogates of each patient, after "
        "Pidnebesna et al. (2022)."
    )
    return Result(tables=tables, used={"n_surrogates": count}, sentences=[sentence])


def _without_shared_contacts(
    networks: Mapping[str, GroupNetwork], patients: Patients
) -> list[list]:
    """The paper's control: how each heatmap that loses such pairs correlates with what is left."""
    rows = []
    for name, network in networks.items():
        if maps := maps_of(patients, name):
            whole, left = (heatmaps(maps, network.regions, apart) for apart in (False, True))
            changed = (np.abs(whole - left) > 1e-9).any(axis=(2, 3)) & (left.std(axis=(2, 3)) > 0)
            for to, origin in np.argwhere(changed):
                r = np.corrcoef(whole[to, origin].ravel(), left[to, origin].ravel())[0, 1]
                rows.append([name, network.regions[origin], network.regions[to], r])
    return rows
