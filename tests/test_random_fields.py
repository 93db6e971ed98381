"""Random field theory against SPM12 and against simulated fields.

The files in data/spm12 hold what SPM12 r7771 (Wellcome Centre for Human Neuroimaging) computed
from synthetic inputs.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from iutils import stats
from iutils.stats.random_fields import f_peak_p

DATA = Path(__file__).parent / "data/spm12"
CASES = json.loads((DATA / "rft.json").read_text())["cases"]


def close(ours, spm):
    # SPM subtracts from 1, which leaves an absolute error in its smallest probabilities.
    np.testing.assert_allclose(ours, spm, rtol=1e-5, atol=1e-15)


@pytest.mark.parametrize("case", CASES)
def test_p_values_match_spm(case):
    field = case["df"], case["resels"]
    close(stats.rft_peak_p(case["t_peak"], *field), case["p_peak_rft"])
    close(stats.rft_threshold(case["alpha"], *field), case["t_crit_rft"])
    close(stats.expected_clusters(case["u"], *field), case["expected_clusters"])
    close(stats.rft_cluster_p(case["k_resels"], case["u"], *field), case["p_cluster_fwe"])


def test_smoothness_and_cluster_table_match_spm():
    spm = np.load(DATA / "glm_field.npz")
    model = stats.fit_glm(spm["Y"].astype(float), spm["X"])
    smoothness = stats.estimate_smoothness(model.residuals)
    close(smoothness.fwhm, spm["fwhm"])
    close(smoothness.resels, spm["resels"])
    close(smoothness.resels_per_pixel, spm["rpv"])
    t_map, axes = model.t(spm["contrast"]), (np.arange(40), np.arange(60))
    table = stats.cluster_table(t_map, float(spm["u"]), model.df, smoothness, *axes)
    for ours, theirs in [
        ("pixels", "cluster_pixels"),
        ("resels", "cluster_resels"),
        ("p_cluster", "cluster_p_fwe"),
        ("peak_t", "peak_t"),
        ("p_peak", "peak_p_min"),
        (["peak_freq", "peak_time"], "peak_index"),
    ]:
        close(table[ours], spm[theirs])
    assert stats.cluster_table(t_map, 50, model.df, smoothness, *axes).empty


def test_clusters_touch_at_corners_as_in_spm():
    spm = np.load(DATA / "glm_field.npz")
    ours, theirs = stats.label_clusters(spm["corner_mask"] * 1.0, 0.5), spm["corner_labels"]
    assert len(set(zip(ours.flat, theirs.flat, strict=True))) == theirs.max() + 1 == ours.max() + 1


def test_table_gives_the_box_and_local_size():
    t_map = np.zeros((5, 6))
    t_map[1:3, 2:5], t_map[2, 3] = 4, 6
    roughness = np.outer([1, 2, 3, 4, 5], np.full(6, 0.01))
    smoothness = stats.Smoothness(np.array([5, 20 / 3]), np.array([1, 1.55, 0.6]), roughness)
    table = stats.cluster_table(t_map, 3, 20, smoothness, np.arange(5) * 10, np.arange(6) / 10)
    box = table.loc[0, ["low_freq", "high_freq", "start", "stop", "resels", "local_resels"]]
    close(box, [10, 20, 0.2, 0.4, 0.18, 0.15])


def test_expected_clusters_counts_those_of_smooth_noise():
    rng = np.random.default_rng(0)
    counted, expected = [], []
    for _ in range(200):
        noise = stats.smooth_images(rng.standard_normal((24, 64, 64), np.float32), (6, 6))
        model = stats.fit_glm(noise[:, 8:-8, 8:-8], np.ones((24, 1)))
        resels = stats.estimate_smoothness(model.residuals).resels
        counted.append(stats.label_clusters(model.t([1]), 2.5).max())
        expected.append(stats.expected_clusters(2.5, model.df, resels))
    assert np.mean(counted) == pytest.approx(np.mean(expected), rel=0.15)


@pytest.mark.parametrize("resels", [(1, 0, 0), (1, 2, 1), (1, 30, 200)])
def test_a_lower_peak_is_never_rarer(resels):
    p = stats.rft_peak_p(np.linspace(-8, 8, 200), 12, resels)
    assert (np.diff(p) <= 0).all() and p[0] > 0.99


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stats.rft_peak_p(4, 2, (1, 5, 9)), "more than 2"),
        (lambda: stats.rft_peak_p(4, 20, (5, 9)), "R0, R1, R2"),
        (lambda: stats.rft_peak_p(np.nan, 20, (1, 5, 9)), "finite"),
        (lambda: stats.rft_cluster_p(-1, 3, 20, (1, 5, 9)), "negative"),
        (lambda: stats.rft_threshold(5, 20, (1, 5, 9)), "between 0 and 1"),
        (lambda: stats.estimate_smoothness(np.zeros((5, 4, 4))), "no residual variance"),
        (lambda: stats.estimate_smoothness(np.ones((5, 4, 4))), "one direction"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(("height", "df"), [(4.5, 12), (4.0, 300)])
def test_an_f_map_of_one_contrast_is_a_t_map_both_ways(height, df):
    both = -np.expm1(-2 * stats.expected_clusters(height, df, (1, 12, 30)))
    assert f_peak_p(height**2, 1, df, (1, 12, 30)) == pytest.approx(both)


def test_f_peaks_of_smooth_noise_keep_their_level():
    rng, design = np.random.default_rng(0), np.eye(4)[np.arange(32) % 4]
    p = []
    for _ in range(300):
        noise = stats.smooth_images(rng.standard_normal((32, 44, 44), np.float32), (6, 6))
        model = stats.fit_glm(noise[:, 7:-7, 7:-7], design)
        f, rank = model.f(np.eye(4)[1:] - np.eye(4)[:1])
        p.append(
            f_peak_p(f.max(), rank, model.df, stats.estimate_smoothness(model.residuals).resels)
        )
    assert np.mean(np.array(p) <= 0.2) == pytest.approx(0.2, abs=0.07)
