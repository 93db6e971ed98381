"""The published error rates: that they cover every case, and that they meet their targets."""

import pytest
from scipy.stats import binom

from benchmarks import tables
from benchmarks.error_rates import RUNS, topics

each_topic = pytest.mark.parametrize("number", topics())


@each_topic
def test_the_benchmark_runs_and_the_table_covers_it(number):
    topic, table = topics()[number], tables.measured(number)
    ours = table[table["test"] == "ours"]
    wanted = {(name, id) for name, c in topic.CASES.items() for id in [*c.ids, *c.false_ids]}
    assert set(zip(ours["case"], ours["id"], strict=True)) == wanted
    assert all(r.runs >= (topic.CASES[r.case].runs or RUNS[r.kind]) for r in ours.itertuples())
    assert not table["code"].str.contains("changes").any()
    null = topic.CASES["null"]
    assert any(id in null.run(0) for id in null.ids[:1])


@each_topic
def test_false_verdicts_are_rare_or_carry_a_warning(number):
    cases = topics()[number].CASES
    for row in tables.measured(number).query("test == 'ours' and not true").itertuples():
        if row.id in cases[row.case].incurable:
            assert row.warned >= 0.9 * row.found, row
        elif row.kind in ("confound", "effect"):
            assert row.found <= max(0.1 * row.runs, binom.isf(0.001, row.runs, 0.05)), row
        else:
            assert row.found + row.opposite <= binom.isf(0.001, row.runs, 0.05), row
