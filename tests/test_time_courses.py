import numpy as np
import pytest
from scipy import ndimage
from scipy import stats as scipy_stats

from iutils import stats


def smooth(rng, *shape):
    values = ndimage.gaussian_filter1d(rng.standard_normal(shape), 4, mode="wrap")
    return values / values.std()


def test_z_equals_scipy():
    rng = np.random.default_rng(0)
    a, b = rng.normal(0.4, 1, (22, 3, 2)), rng.normal(size=(49, 3, 2))
    np.testing.assert_allclose(stats.trial_test(a, b)[0], scipy_stats.ranksums(a, b).statistic)
    z = stats.trial_test(1e-9 * a)[0]
    np.testing.assert_allclose(z * np.sqrt(21 / (22 - z**2)), scipy_stats.ttest_1samp(a, 0)[0])


def test_one_trial_test_gives_the_exact_p():
    rng = np.random.default_rng(1)
    a, b = rng.normal(0.5, 1, 9), rng.normal(size=12)
    exact = scipy_stats.mannwhitneyu(a, b, method="exact").pvalue
    assert stats.trial_test(a, b, n_draws=20_000)[1] == pytest.approx(exact, abs=0.01)
    exact = scipy_stats.permutation_test([a], np.mean, permutation_type="samples").pvalue
    assert stats.trial_test(a, n_draws=20_000)[1] == pytest.approx(exact, abs=0.01)


def test_skewed_changes_with_a_mean_of_zero_are_no_effect():
    changes = np.random.default_rng(0).gamma(4, size=(200, 400)) - 4
    assert np.mean(scipy_stats.wilcoxon(changes, axis=1).pvalue <= 0.05) > 0.15
    paired = stats.paired_permutation_test(0 * changes.T, changes.T, 199).p
    for p in (paired, [stats.trial_test(one, n_draws=199)[1] for one in changes]):
        assert np.mean(np.less_equal(p, 0.05)) < 0.1


def test_runs_are_found_with_their_sign_and_short_ones_are_not():
    a = np.zeros((20, 100))
    a[:, :10], a[:, 10:30], a[:, 50:54], a[:, 95:] = 1, -1, 1, 1
    runs = stats.trial_runs(a, np.zeros((20, 100)), np.arange(100) / 100, n_draws=99)
    expected = [[0, 0.09, 1], [0.1, 0.29, -1], [0.95, 0.99, 1]]
    np.testing.assert_allclose(runs[["start", "stop", "sign"]], expected)
    assert runs["p"][1] <= 0.02
    second = stats.trial_runs(np.stack([0 * a, a], axis=1), None, np.arange(100) / 100, n_draws=99)
    assert second["channel"].tolist() == [1, 1, 1]
    assert stats.trial_runs(0 * a, None, np.arange(100) / 100).empty


def test_circular_shifts_equal_a_loop_over_spearmanr():
    rng = np.random.default_rng(0)
    curves, reference = smooth(rng, 2, 41), smooth(rng, 41)
    rho, p, shifted = stats.circular_shift_test(curves, reference, 5)
    plain = np.array(
        [scipy_stats.spearmanr(np.roll(curves[1], k), reference)[0] for k in range(41)]
    )
    np.testing.assert_allclose(shifted[1], plain, atol=1e-12)
    assert rho[1] == pytest.approx(plain[0])
    assert p[1] == pytest.approx((1 + np.sum(np.abs(plain[5:37]) >= abs(plain[0]))) / 33)


def test_time_course_t_equals_a_plain_jackknife():
    rng = np.random.default_rng(0)
    x, y = smooth(rng, 7, 1, 30), smooth(rng, 7, 30)

    def statistic(kept):
        return np.mean([np.cov(x[n, 0], y[m])[0, 1] for n in kept for m in kept if n != m])

    left_out = [statistic(np.delete(np.arange(7), n)) for n in range(7)]
    expected = statistic(range(7)) / np.sqrt(6 * np.var(left_out))
    assert stats.time_course_test(x, y)[0][0] == pytest.approx(expected)


def test_trial_correlation_is_a_partial_spearman_correlation():
    rng = np.random.default_rng(0)
    reference = rng.normal(size=40)
    values = np.column_stack([np.exp(rng.normal(-reference, 0.5)), rng.normal(size=40)])
    rho, p = stats.trial_correlation_test(values, reference, n_draws=199)
    order = np.arange(40)
    ranks = scipy_stats.rankdata([values[:, 0], reference], axis=1)
    residuals = [r - np.polyval(np.polyfit(order, r, 3), order) for r in ranks]
    assert rho[0] == pytest.approx(np.corrcoef(residuals)[0, 1])
    assert p[0] == 1 / 200
    assert p[1] > 0.05


def test_corrected_tests_hold_their_level_where_the_published_ones_do_not():
    rng, times, fired = np.random.default_rng(0), np.arange(100) / 100, []
    bump, drift = np.exp(-(((times - 0.5) / 0.1) ** 2)), np.linspace(-2, 2, 24)
    for _ in range(200):
        a, b = smooth(rng, 24, 100), smooth(rng, 24, 100)
        runs = stats.trial_runs(a, b, times, n_draws=99, seed=rng)
        curves = smooth(rng, 24, 5, 100) + bump  # a local response, and no global one
        shifts = stats.circular_shift_test(curves.mean(axis=0), a.mean(axis=0), 25)[1]
        drifting = stats.trial_correlation_test(a + drift[:, None], b[:, 0] + drift, n_draws=99)
        fired.append(
            [
                (runs["p"] <= 0.05).any(),
                stats.trial_test(a, n_draws=99, seed=rng)[1].min() <= 0.05,
                stats.time_course_test(curves, a)[1][0] <= 0.05,
                drifting[1].min() <= 0.05,
                len(runs) > 0,
                shifts.min() <= 0.05,
            ]
        )
    rates = np.mean(fired, axis=0)
    assert (rates[:4] < 0.1).all()
    assert (rates[4:] > 0.1).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda: stats.trial_test(np.ones((1, 3))),
        lambda: stats.trial_test(np.full((5, 3), np.nan)),
        lambda: stats.trial_test(np.ones((5, 3)), np.ones((5, 4))),
        lambda: stats.circular_shift_test(np.ones((2, 10)), np.ones(10), 6),
        lambda: stats.time_course_test(np.ones((3, 2, 10)), np.ones((3, 10))),
        lambda: stats.trial_correlation_test(np.ones((5, 2)), np.ones(5)),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(ValueError, match=r"Give|give|Drop"):
        call()
