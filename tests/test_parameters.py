from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from iutils import course, limits
from iutils.parameters import Parameter, check, parse_cell


def convert(rule, value, default=0):
    return Parameter("x", default, "", rule).convert(value)


@pytest.mark.parametrize(
    ("rule", "typed", "meant"),
    [
        ("true | false", "false", False),
        ("true | false", "TRUE", True),
        ("text", "01", "01"),
        ("texts", "01", ["01"]),
        ("texts", "[01, no]", ["01", "no"]),
        ("texts", "A'1, B 2", ["A'1", "B 2"]),
        ("paths", "a, b.edf", "a, b.edf"),
        ("paths", [Path("a"), "b"], ["a", "b"]),
        ("window", "(-1, -0.5)", (-1, -0.5)),
        ("window", "-1 −0.5", (-1, -0.5)),
        ("number 0..1", "5e-2", 0.05),
        ("integer >= 0", "9007199254740993", 9007199254740993),
        ("mapping", "{sfreq: 1000, name: 01}", {"sfreq": 1000, "name": "01"}),
        ("mapping", "{a: True, b: None, c: .5}", {"a": True, "b": None, "c": 0.5}),
        ("paths", "[e.csv, null]", ["e.csv", None]),
        ("names", "{01: A1, 02: [B1, 007], 03: []}", {"01": ["A1"], "02": ["B1", "007"], "03": []}),
        ("names", {1: ("A1", "A2")}, {"1": ["A1", "A2"]}),
        ('"a" | "b"', "b", "b"),
    ],
)
def test_text_means_what_the_rule_says_and_converts_only_once(rule, typed, meant):
    assert convert(rule, typed) == meant
    assert convert(rule, meant) == meant


@pytest.mark.parametrize(
    ("rule", "value", "advice"),
    [
        ("number > 0", 0, "a number > 0"),
        ("number", "nan", "a number"),
        ("number", True, "a number"),
        ("number", None, "a number"),
        ("number", "0,5", "a number"),
        ("integer >= 1", 1.5, "whole number"),
        ("window", [1, 0], "rising"),
        ("number", np.True_, "a number"),
        ("paths", pd.DataFrame({"onset": [1.0]}), "a path"),
        ("names", {"01": {"a": "b"}}, "for each subject"),
        ('"class" | "paper"', "big", '"class", "paper"'),
    ],
)
def test_a_bad_value_gets_what_is_allowed(rule, value, advice):
    with pytest.raises(ValueError, match=advice):
        convert(rule, value)


@pytest.mark.parametrize("value", ["01", "A'1, B 2", "[01, no]", ("a", 2), "{A}", np.array(["a"])])
def test_names_take_what_texts_take(value):
    assert convert("names", value) == convert("texts", value)


@pytest.mark.parametrize(
    ("rule", "value", "meant"),
    [
        ("integer >= 1", np.int32(5), 5),
        ("number", np.array(0.5), 0.5),
        ("true | false", np.False_, False),
        ("window", np.array([0, 1]), (0.0, 1.0)),
        ("texts", pd.Index(["A1"]), ["A1"]),
        ("mapping", {np.str_("a"): (np.float64(1), np.arange(2))}, {"a": (1.0, [0, 1])}),
    ],
)
def test_numpy_values_become_plain_ones(rule, value, meant):
    assert repr(convert(rule, value)) == repr(meant)


def test_a_choice_may_default_to_none():
    assert [convert('"a" | "b"', v, None) for v in (None, "none", "a")] == [None, None, "a"]
    assert convert('"a" | "none"', "none", None) == "none"


def alias_bomb():
    levels = [f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 30)]
    return "{" + ", ".join(["a0: &a0 x", *levels]) + "}"


@pytest.mark.parametrize(
    ("name", "rule", "value", "limit"),
    [
        ("n_draws", "integer >= 1", "1e12", "100,000"),
        ("var_order", "integer >= 1", 5000, "200"),
        ("baseline", "window", (-1e300, 0), "1,000,000"),
        ("read_options", "mapping", alias_bomb(), "100,000 values"),
        ("read_options", "mapping", '{"a": ' * 5000 + "1" + "}" * 5000, "20 levels"),
        ("channels", "names", "[" * 5000 + "]" * 5000, "20 levels"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_value_beyond_its_limit_is_refused_by_name(name, rule, value, limit):
    with pytest.raises(ValueError, match=f"^{name} is beyond the limit: .* {limit}"):
        Parameter(name, None, "", rule).convert(value)


def test_a_cell_declares_and_unknown_names_get_the_nearest():
    declared = parse_cell("seed = 0  # µ [integer]\n# a span [window]\nbaseline = None")
    assert check(declared, {"baseline": "None", "seed": "3"}) == {"baseline": None, "seed": 3}
    with pytest.raises(ValueError, match="nearest is 'seed'"):
        check(declared, {"sead": 1})
    with pytest.raises(ValueError, match="comment"):
        parse_cell("a = 1  # x [number]\nb = 2")


def test_notebooks_are_found_by_number_or_name():
    assert course.find("0") == course.find("recordings_to_epochs") == course.find("00")
    with pytest.raises(ValueError, match="nearest is 00_"):
        course.find("recording_to_epoch")


def test_a_job_too_large_is_refused(monkeypatch):
    monkeypatch.setenv("IEEG_MEMORY_GB", "2")
    limits.require_memory(1e9, "This", "`n`")
    with pytest.raises(MemoryError, match=r"3\.0 GB .* 2\.0 GB\. Lower `n`"):
        limits.require_memory(3e9, "This", "`n`")
