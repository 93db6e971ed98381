import numpy as np
import pytest
from scipy import stats as scipy_stats

from iutils.stats import paired_permutation_test


def scipy_p(before, after, statistic):
    return scipy_stats.permutation_test(
        (after, before),
        lambda a, b, axis: getattr(np, statistic)(a - b, axis=axis),
        permutation_type="samples",
        n_resamples=np.inf,
    ).pvalue


@pytest.mark.parametrize("statistic", ["median", "mean"])
@pytest.mark.parametrize("n_pairs", [2, 8, 9])
def test_few_pairs_give_the_exact_p_of_scipy(statistic, n_pairs):
    before, after = np.random.default_rng(n_pairs).normal([[[0]], [[0.7]]], 1, (2, n_pairs, 5))
    test = paired_permutation_test(before, after, statistic=statistic)
    np.testing.assert_allclose(test.p, scipy_p(before, after, statistic))
    np.testing.assert_allclose(test.change, getattr(np, statistic)(after - before, axis=0))


def test_random_draws_approach_the_exact_p():
    before, after = np.random.default_rng(0).normal([[[0]], [[0.5]]], 1, (2, 14, 4))
    test = paired_permutation_test(before, after, 5000, statistic="median")
    np.testing.assert_allclose(test.p, scipy_p(before, after, "median"), atol=0.025)
    assert test.null.shape == (5000, 4)


@pytest.mark.parametrize(("statistic", "fewest"), [("median", 10), ("mean", 6)])
def test_fewest_pairs_that_can_pass(statistic, fewest):
    def best_p(n):
        return paired_permutation_test(np.zeros(n), 1.0 + np.arange(n), 2000, statistic=statistic).p

    assert best_p(fewest) < 0.05 < best_p(fewest - 1)


def test_level_holds_with_heavy_tails_and_a_shared_offset():
    rng = np.random.default_rng(1)
    before, after = rng.standard_cauchy((2, 30, 2000)) + 10 * rng.random((30, 1))
    assert 0.03 < np.mean(paired_permutation_test(before, after, 499).p <= 0.05) < 0.065


def test_p_runs_from_its_floor_to_one():
    values = np.random.default_rng(2).random(60)
    assert paired_permutation_test(values, values).p == 1
    assert paired_permutation_test(0 * values, values, 200).p == 1 / 201
    assert paired_permutation_test([0], [5]).p == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"after": [1, 2]}, "shape"),
        ({"after": [1, 2, np.nan]}, "NaN"),
        ({"n_draws": 0}, "whole number"),
        ({"statistic": "t"}, "median"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        paired_permutation_test(**{"before": [0, 0, 0], "after": [1, 2, 3], **change})
