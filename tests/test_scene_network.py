"""The scene study's coverage and mechanism."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from data_synthetic import scene_network
from data_synthetic.scene_network import COVERAGE, Link
from iutils import connectivity, io, preprocess, stats

PAIR = {"coverage": {"01": {"MPA": 1, "PPA": 1}}, "bystanders": False}


def flow(study):
    """DTF from 16 to 64 Hz as [target, source, (baseline, reaction)]."""
    raw = preprocess.bipolar(preprocess.clean(study.recordings["01", "pictures"]()))
    epochs, times = preprocess.epoch(raw, raw.annotations.onset, (-0.3, 0.8))
    x = preprocess.remove_evoked(np.diff(epochs))
    return connectivity.band_flow(x, times[1:], [(16, 64)], [-0.2, 0.3], connectivity.dtf)[:, :, 0]


def test_coverage_has_the_counts_that_the_paper_reports():
    labels = [np.repeat(list(x), list(x.values())) for x in COVERAGE.values()]
    assert len(labels) == 15 and sum(map(len, labels)) == 93
    assert max(map(len, COVERAGE.values())) == 3
    patients, pairs = stats.region_coverage(labels, ["PPA", "aCOS", "MPA"])
    assert (patients[0, 1], pairs[0, 1], pairs[0, 2]) == (5, 20, 9)


@pytest.mark.parametrize("seed", [0, 1])
def test_hulls_and_labels_recover_the_coverage(seed):
    study = scene_network.simulate(seed=seed, n_trials=1)
    tables = {s: io.contacts(preprocess.bipolar(f())) for (s, _), f in study.recordings.items()}
    table = pd.concat(tables)
    found = pd.Series(stats.assign_regions(table[list("xyz")], table["region"]), table.index)
    assert (found != table["region"]).sum() > 5
    for subject, counts in COVERAGE.items():
        first = next(iter(counts))
        unresponsive = Counter({first: int(counts[first] <= 4)})
        assert Counter(x for x in found[subject] if x) == Counter(counts) + unresponsive


def test_effect_scales_the_rise_and_leaves_the_steady_coupling():
    graph = [Link("MPA", "PPA", 0.8, baseline=0.6)]
    planted, none = (flow(scene_network.simulate(effect=x, graph=graph, **PAIR)) for x in (1, 0))
    assert planted[1, 0, 1] > 1.5 * planted[1, 0, 0]
    assert planted[0, 1].max() < 0.03
    assert none[1, 0].min() > 0.05
    assert none[1, 0, 1] < 1.3 * none[1, 0, 0]


def test_a_loop_carries_flow_both_ways():
    graph = [Link("MPA", "PPA", 0.3), Link("PPA", "MPA", 0.3)]
    found = flow(scene_network.simulate(graph=graph, **PAIR))
    assert min(found[0, 1, 1], found[1, 0, 1]) > 0.04


def test_loading_twice_gives_the_same_samples():
    load = scene_network.simulate(graph="hypothesis", n_trials=2).recordings["07", "pictures"]
    np.testing.assert_array_equal(load().get_data(), load().get_data())


def test_bad_knobs_are_named():
    with pytest.raises(ValueError, match="V1"):
        scene_network.simulate(graph=[Link("V1", "OPA", 1)])
    with pytest.raises(ValueError, match="128 Hz"):
        scene_network.simulate(sfreq=100)


def test_a_louder_region_passes_its_power_on():
    def variances(**knobs):
        graph = [Link("MPA", "PPA", 0, baseline=2)]
        study = scene_network.simulate(graph=graph, evoked=0, gamma=0, n_trials=10, **PAIR, **knobs)
        raw = preprocess.bipolar(study.recordings["01", "pictures"]())
        return preprocess.epoch(raw, raw.annotations.onset, (0.15, 0.55))[0].var(axis=(0, 2))

    source, target = variances(louder={"MPA": 6}) / variances()
    assert 2.5 < source < 4 and 1.2 < target < source
