from itertools import combinations

import numpy as np
import pytest
from scipy import ndimage
from scipy import stats as scipy_stats
from scipy.spatial.distance import cdist

from iutils import stats
from iutils.methods.intrinsic_architecture.matrix_similarity import jackknife_error

POSITIONS = 0.01 * np.indices((4, 5)).reshape(2, -1).T
DISTANCES = cdist(POSITIONS, POSITIONS)
DECAY = np.exp(-DISTANCES / 0.01)


def symmetric(rng, *shape):
    values = rng.normal(size=(*shape, 20, 20))
    return values + values.swapaxes(-1, -2)


def slow(rng, *shape):
    return ndimage.uniform_filter1d(rng.normal(size=(*shape, 120)), 10)


@pytest.mark.parametrize("null", ["fourier", "distance"])
def test_correlations_are_those_of_numpy(null):
    matrices = symmetric(np.random.default_rng(0), 3) + 5 * DECAY
    r, null_r = stats.spatial_correlation(matrices, null, DISTANCES, 4, seed=1)
    pairs = stats.upper_triangle(matrices)
    np.testing.assert_allclose(r, np.corrcoef(pairs))
    surrogates = stats.matrix_surrogates(matrices, null, DISTANCES, 4, seed=1)
    for ours, surrogate in zip(null_r, surrogates, strict=True):
        plain = np.corrcoef(pairs, stats.upper_triangle(surrogate))[:3, 3:]
        np.testing.assert_allclose(ours, plain, atol=1e-4)


def test_fourier_surrogates_mirror_an_image_with_the_amplitude_spectrum():
    matrix = symmetric(np.random.default_rng(1)) * (1 - np.eye(20))
    noise = np.fft.fft2(np.random.default_rng(0).standard_normal((20, 20)))
    noise[0, 0] = 1
    image = np.triu(np.fft.ifft2(np.fft.fft2(matrix) * noise / abs(noise)).real, 1)
    np.testing.assert_allclose(next(stats.matrix_surrogates(matrix)), image + image.T, atol=1e-9)


@pytest.mark.parametrize("null", ["fourier", "distance"])
def test_ignored_pairs_play_no_part(null):
    matrices, ignore = symmetric(np.random.default_rng(0), 2), DISTANCES < 0.011
    r, null_r = stats.spatial_correlation(matrices, null, DISTANCES, 3, ignore=ignore)
    kept = stats.upper_triangle(matrices)[:, ~stats.upper_triangle(ignore)]
    np.testing.assert_allclose(r, np.corrcoef(kept))
    _, again = stats.spatial_correlation(matrices + 9 * ignore, null, DISTANCES, 3, ignore=ignore)
    np.testing.assert_allclose(again, null_r, atol=1e-5)


def test_the_jackknife_is_that_of_explicit_omissions():
    a, b = symmetric(np.random.default_rng(0), 2) + 9 * DECAY
    each = [
        np.corrcoef(stats.upper_triangle(np.delete(np.delete([a, b], k, 1), k, 2)))[0, 1]
        for k in range(20)
    ]
    assert jackknife_error(a, b, np.zeros((20, 20), bool)) == pytest.approx(19**0.5 * np.std(each))


def test_the_null_keeps_distance_where_it_is_known():
    partly = DISTANCES.copy()
    partly[0] = partly[:, 0] = np.nan
    matrices = DECAY + 0.02 * symmetric(np.random.default_rng(0), 2)
    some, none = (stats.spatial_correlation(matrices, "distance", d, 20)[1] for d in (partly, None))
    assert some[:, 0, 1].mean() > 0.8 > 0.2 > none[:, 0, 1].mean()


def test_distance_surrogates_keep_each_contacts_strength_and_the_trend():
    matrix = 0.05 * symmetric(np.random.default_rng(0)) + DECAY
    np.fill_diagonal(matrix, 0)
    surrogate = next(stats.matrix_surrogates(matrix, "distance", DISTANCES))
    np.testing.assert_allclose(surrogate.sum(axis=0), matrix.sum(axis=0))
    logs = np.log(DISTANCES + 1e-3)
    assert (surrogate * logs).sum() == pytest.approx((matrix * logs).sum())
    assert not np.allclose(surrogate, matrix, atol=0.05)


def test_distance_alone_fools_the_fourier_null_and_not_the_distance_null():
    rng, fired = np.random.default_rng(0), {"fourier": 0, "distance": 0}
    for _ in range(100):
        matrices = DECAY + 0.03 * symmetric(rng, 2)
        for null in fired:
            r, null_r = stats.spatial_correlation(matrices, null, DISTANCES, 39, rng)
            fired[null] += stats.resampling_p(r[0, 1], null_r[:, 0, 1]) <= 0.05
    assert fired["fourier"] == 100
    assert stats.binomial_interval(fired["distance"], 100)[0] <= 0.05


def test_the_spline_removes_a_straight_line_and_keeps_the_rest():
    np.testing.assert_allclose(stats.remove_distance(1 - 9 * DISTANCES, DISTANCES), 0, atol=1e-9)
    pattern = symmetric(np.random.default_rng(0))
    left = stats.remove_distance(pattern - 200 * DISTANCES, DISTANCES)
    assert stats.spatial_correlation(np.array([left, pattern]), n_draws=0)[0][0, 1] > 0.95


def test_correspondence_labels_its_rows():
    matrices = symmetric(np.random.default_rng(0), 2, 3)
    matrices[1, 2] = matrices[0, 1]
    table = stats.correspondence(matrices, {"state": "ab", "band": "xyz"}, n_draws=19)
    best = table.loc[table["r"].idxmax()]
    assert len(table) == 15
    assert list(best[["state_1", "band_1", "state_2", "band_2", "p"]]) == [*"aybz", 0.05]


@pytest.mark.parametrize("n_subjects", [1, 6])
@pytest.mark.parametrize(
    ("shape", "name"), [((3, 4), "I"), ((1, 4), "II"), ((3, 1), "III"), ((1, 1), "IV")]
)
def test_the_verdict_follows_what_is_shared(shape, name, n_subjects):
    rng = np.random.default_rng(0)
    truths = np.broadcast_to(symmetric(rng, n_subjects, *shape), (n_subjects, 3, 4, 20, 20))
    static = truths + symmetric(rng, n_subjects, 3, 4) + 9 * DECAY
    halves = truths[:, :1] + symmetric(rng, n_subjects, 2, 4) + 9 * DECAY
    test = stats.architecture_test(static, halves, [DISTANCES] * n_subjects, n_draws=99)
    assert stats.architecture_verdict([test])[0] == name
    assert stats.architecture_verdict([test, test.assign(p=0.02)])[0] == "none"


def test_temporal_surrogates_have_the_spread_of_explicit_ones():
    rng = np.random.default_rng(0)
    dynamics = slow(rng, 3, 2)
    for joint in (True, False):
        r, null_r = stats.temporal_correlation(dynamics, 3000, joint)
        for k, (a, b) in enumerate(combinations(dynamics[:, 0], 2)):
            assert r[k, 0] == pytest.approx(np.corrcoef(a, b)[0, 1])
            turned = np.fft.rfft(b - b.mean()) * np.exp(2j * np.pi * rng.random((3000, 61)))
            explicit = scipy_stats.pearsonr(a, np.fft.irfft(turned), axis=-1).statistic
            assert null_r[:, k, 0].std() == pytest.approx(explicit.std(), rel=0.06)


def test_only_joint_surrogates_know_that_connections_move_together():
    copies = np.repeat(slow(np.random.default_rng(0), 2, 1), 25, axis=1)
    joint, apart = (stats.temporal_correlation(copies, 2000, j)[1].mean(axis=2) for j in (1, 0))
    assert joint.std() / apart.std() == pytest.approx(5, rel=0.1)


def test_moments_are_those_of_scipy():
    r, null_r = stats.temporal_correlation(slow(np.random.default_rng(0), 2, 30), 50)
    moments = [np.mean, np.std, scipy_stats.skew]
    expected = [f(r, axis=-1)[0] - f(null_r, axis=-1).mean() for f in moments]
    np.testing.assert_allclose(stats.temporal_moments(r, null_r)["difference"], expected, atol=1e-5)


def test_independence_needs_a_narrow_interval():
    rng = np.random.default_rng(0)
    cohort = slow(rng, 8, 5, 20)
    verdict, fit = stats.broadband_test(cohort, n_draws=20)
    assert verdict == "band-limited"
    low, high = np.triu_indices(5, 2)
    each = scipy_stats.pearsonr(cohort[:, low], cohort[:, high], axis=-1).statistic.mean((1, 2))
    interval = scipy_stats.ttest_1samp(each, 0).confidence_interval()
    assert (fit["low"], fit["high"]) == pytest.approx(interval)
    assert stats.broadband_test(cohort + slow(rng, 8, 1, 20), n_draws=20)[0] == "broadband"
    assert stats.broadband_test(cohort[:1, :3, :1])[0] == "undecided"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stats.spatial_correlation(DECAY[:5, :5]), "6 or more"),
        (lambda: stats.spatial_correlation(np.ones((8, 8))), "constant"),
        (lambda: stats.spatial_correlation(np.triu(DECAY)), "not symmetric"),
        (lambda: stats.spatial_correlation(DECAY, "shuffle"), "null must"),
        (lambda: stats.remove_distance(DECAY, 1000 * DISTANCES), "give metres"),
        (lambda: stats.remove_distance(DECAY, np.nan * DISTANCES), "needs a position"),
        (lambda: stats.correspondence(DECAY[None], {"band": "xy"}), "label each"),
        (lambda: stats.temporal_correlation(np.ones((2, 3, 50))), "constant"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
