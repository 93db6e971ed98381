"""A few no-effect data sets for each test: enough to catch a gross break, not to measure a rate."""

import pandas as pd
import pytest
from scipy.stats import binom

from benchmarks import RESULTS
from benchmarks.error_rates import topic, topic_names

RUNS = 16
each_topic = pytest.mark.parametrize("name", topic_names())


@pytest.mark.parametrize("name", [n for n in topic_names() if hasattr(topic(n), "simulated")])
def test_defaults_are_mostly_silent_without_an_effect(name):
    module = topic(name)
    fired = pd.DataFrame(module.simulated(seed, 0.0) for seed in range(RUNS))
    defaults = [key for key in fired if module.PROCEDURES[key].default]
    assert defaults
    for key in defaults:
        assert fired[key].sum() <= binom.isf(0.001, RUNS, module.PROCEDURES[key].level), key


def published(name):
    return pd.read_csv(RESULTS / f"error_rates_{name}.tsv", sep="\t").query("effect == 0")


@each_topic
def test_the_published_table_covers_every_procedure(name):
    assert set(published(name)["key"]) == set(topic(name).PROCEDURES)


@each_topic
def test_no_default_exceeds_its_level(name):
    assert published(name).query("default and low > level").empty
    assert published(name)["runs"].min() >= 400
