"""Dynamic causal modelling against SPM12, closed forms and simulation.

The files in data/spm12 hold what SPM12 r7771 (Wellcome Centre for Human Neuroimaging) computed
from synthetic inputs.
"""

import dataclasses
import json
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy import integrate, signal, stats
from threadpoolctl import threadpool_info, threadpool_limits

from iutils import dcm
from iutils.dcm.forward import _derivatives
from iutils.dcm.noise import noise_model
from iutils.dcm.reduction import Likelihood

DATA = Path(__file__).parent / "data" / "spm12"
TIMES = 0.01 + 0.02 * np.arange(25)
MODELS = dcm.modulation_networks()


def reference(name):
    return dict(np.load(DATA / f"dcm_ind_{name}.npz"))


def flat(parameters):
    return np.concatenate([part.ravel(order="F") for part in parameters])


def random_parameters(rng, n):
    A, B = 2 * rng.standard_normal((2, n, n))
    return dcm.Parameters(A - 3 * np.eye(n), B, rng.standard_normal(n), rng.normal(0, 0.2, 2))


def noisy_trials(rng, n_trials=40, change=0.0):
    """Two conditions of (trials, 2 regions, 2 freqs, times), with very smooth noise."""
    A = np.array([[-3, 0, 0, 0], [3, -2, 0, 0], [1, 0, -6, 0], [0, 0, 4, -3.0]])
    B = np.zeros((4, 4))
    B[3, 0] = change
    truth = dcm.Parameters(A, B, np.array([0.4, 0, 0.4, 0]), np.zeros(2))
    clean = dcm.predict(truth, TIMES, [0.5, -0.5]).reshape(2, -1, 2, 2).transpose(0, 3, 2, 1)
    noise = signal.lfilter([0.1], [1, -0.9], rng.standard_normal((2, n_trials, 2, 2, 75)))
    return list(np.exp(clean[:, None] + noise[..., 50:]))


def test_forward_model_matches_spm():
    spm = reference("forward")
    times, onset = spm["dt"] * np.arange(1, 101), spm["ons_ms"] / 1000
    parameters = dcm.Parameters(*(spm[name] for name in "ABCR"))
    np.testing.assert_allclose(dcm.driving_input(times, spm["R"], onset=onset), spm["u"])
    ours = dcm.predict(parameters, times, spm["X"], onset=onset)
    assert np.abs(ours - spm["y"]).max() < 1e-6 * np.abs(spm["y"]).max()


def test_without_decay_a_state_integrates_its_input():
    zero = np.zeros((1, 1))
    parameters = dcm.Parameters(zero, zero, np.ones(1), np.zeros(2))
    final = dcm.predict(parameters, TIMES, [0], onset=0.2)[0, -1, 0]
    assert final == pytest.approx(32 * 0.032 * np.sqrt(2 * np.pi))


@pytest.mark.parametrize(("n", "late"), [(2, None), (6, 0.12), (9, 0.01)])
def test_derivatives_match_finite_differences(n, late):
    parameters, design = random_parameters(np.random.default_rng(n), n), np.array([0.5, -0.5])
    predict = partial(dcm.predict, times=TIMES, design=design, modulation_onset=late)
    exact = _derivatives(parameters, predict(parameters), TIMES, design, 0.08, 0.032, late)
    slopes = []
    for name in "ABCR":
        part = getattr(parameters, name)
        for nudge in 1e-5 * np.eye(part.size):
            nudge = nudge.reshape(part.shape, order="F")
            up, down = (parameters._replace(**{name: part + sign * nudge}) for sign in (1, -1))
            slopes.append((predict(up) - predict(down)) / 2e-5)
    np.testing.assert_allclose(exact, np.stack(slopes, axis=2), atol=1e-7 * np.abs(exact).max())


def test_a_late_modulation_matches_an_ode_solver():
    p, times = random_parameters(np.random.default_rng(0), 3), np.arange(1, 1001) / 2000

    def slope(t, x):
        return (p.A + 0.5 * (t > 0.2) * p.B) @ x + p.C * dcm.driving_input(np.array([t]), p.R)

    solved = integrate.solve_ivp(slope, (0, 0.5), np.zeros(3), t_eval=times, max_step=0.002).y.T
    ours = dcm.predict(p, times, [0.5], modulation_onset=0.2)[0]
    np.testing.assert_allclose(ours, solved, atol=0.01 * np.abs(solved).max())


def test_a_hierarchy_of_likelihoods_is_the_gaussian_it_stands_for():
    rng = np.random.default_rng(0)
    X, M, y = rng.normal(size=(7, 4)), rng.normal(size=(4, 2)), rng.normal(size=7)
    seen = Likelihood(np.array(stats.norm.logpdf(y).sum()), X.T @ y, X.T @ X)
    sd, mean, priors = np.array([1, 0, 2, 0.5]), rng.normal(size=4), np.array([[3, 0], [1, 2.0]])
    group = seen.of(M, sd, mean)
    for prior, evidence, centre in zip(
        priors, group.evidence(priors), group.posterior(priors)[0], strict=True
    ):
        total = np.eye(7) + X @ (np.diag(sd**2) + M * prior**2 @ M.T) @ X.T
        assert evidence == pytest.approx(stats.multivariate_normal.logpdf(y, X @ mean, total))
        expected = prior**2 * ((X @ M).T @ np.linalg.solve(total, y - X @ mean))
        np.testing.assert_allclose(centre, expected, atol=1e-10)


def test_reduction_gives_the_evidence_of_a_model_that_was_not_fitted():
    responses = dcm.induced_responses(noisy_trials(np.random.default_rng(3), 100, 3.0), TIMES, 2)
    fits = dcm.invert_all(responses, MODELS, rate=2)
    seen = Likelihood.of_fit(fits["full"], MODELS["full"].priors(2, 2))
    for name in ("full", "forward", "reciprocal", "within+forward"):
        mean, variance = map(flat, MODELS[name].priors(2, 2))
        assert seen.evidence(variance**0.5, mean) == pytest.approx(fits[name].free_energy, abs=1)


def test_the_error_of_the_baseline_counts_as_noise():
    rng, distances = np.random.default_rng(0), {None: [], 0.2: []}
    for _ in range(60):
        noise = np.exp(signal.lfilter([0.1], [1, -0.5], rng.normal(size=(80, 2, 2, 55))))
        trials = noise[..., 30:] / noise[..., 10:20].mean(axis=(0, 3))[..., None]
        for length, values in distances.items():
            responses = dcm.induced_responses([trials], TIMES, 2, baseline_length=length)
            model = noise_model(responses, "trials")
            level = model.whiten(np.ones((1, 25, 4, 1)))
            z = level.T @ model.whiten(responses.y[..., None]) / np.linalg.norm(level)
            values.append(z.item() ** 2)
    assert np.mean(distances[None]) > 2.5 and 0.6 < np.mean(distances[0.2]) < 1.5


def test_an_unrounded_scale_does_not_jump():
    trials, rounded, smooth = noisy_trials(np.random.default_rng(0)), [], []
    plain = dcm.induced_responses(trials, TIMES, 2)
    for peak in (2.52, 2.54):
        scaled = [c ** (peak * plain.scale / np.abs(plain.y).max()) for c in trials]
        for values, option in [(rounded, True), (smooth, False)]:
            values.append(dcm.induced_responses(scaled, TIMES, 2, round_scale=option).scale)
    assert smooth[0] == pytest.approx(smooth[1], rel=0.02)
    assert set(rounded) <= {1.0, 10.0} and smooth[0] == pytest.approx(8 / 2.52, rel=0.05)


def test_inversions_match_spm():
    spm = reference("inversion")
    responses = dcm.Responses(spm["y"], spm["dt"] * np.arange(1, 65), spm["X"], np.eye(3))
    for index, modulated in enumerate(spm["mask_mod"]):
        network = dcm.Network(
            spm["mask_input"], spm["mask_linear"], spm["mask_nonlinear"], modulated
        )
        mean, variance = network.priors(3)
        np.testing.assert_array_equal(flat(mean), spm["prior_mean"][index])
        np.testing.assert_array_equal(flat(variance), spm["prior_var"][index])

        fit = dcm.invert(responses, network, noise="ar1", onset=spm["ons_ms"] / 1000)
        assert fit.converged
        # The models lie 180 nats or more apart, so this also fixes their ranking.
        assert fit.free_energy == pytest.approx(spm["F"][index], abs=0.5)
        assert fit.log_precision == pytest.approx(spm["h"][index], abs=0.01)
        assert np.corrcoef(flat(fit.mean), spm["post_mean"][index])[0, 1] > 0.99
        assert np.corrcoef(fit.covariance.ravel(), spm["post_cov"][index].ravel())[0, 1] > 0.99
        np.testing.assert_allclose(flat(fit.sd) ** 2, spm["post_var"][index], rtol=0.1, atol=1e-6)


def test_modes_and_images_match_spm():
    spm = reference("modes")
    trials = [np.exp(condition.mT[None] / 1000) for condition in spm["tf"]]
    ours = dcm.induced_responses(trials, np.arange(40) / 100, 3)
    signs = np.sign(np.sum(ours.modes * spm["U"], axis=0))
    np.testing.assert_allclose(ours.modes * signs, spm["U"], atol=1e-8)
    assert ours.scale / 1000 == pytest.approx(spm["scale"])
    np.testing.assert_allclose(ours.y * np.repeat(signs, 2), spm["y"], atol=1e-8)
    theirs = dataclasses.replace(ours, modes=spm["U"])
    np.testing.assert_allclose(theirs.coupling_images(spm["A"]), spm["A_freq"], atol=1e-12)


def test_with_all_modes_weights_change_nothing_in_frequency_space():
    rng = np.random.default_rng(0)
    trials = noisy_trials(rng)
    responses = dcm.induced_responses(trials, TIMES, 2, weights=[1, 5])
    spectra = responses.spectra(responses.y)
    np.testing.assert_allclose(spectra, np.log(np.mean(trials, axis=1)), atol=1e-12)
    A = rng.standard_normal((4, 4))
    through_images = np.einsum("ijfg,cjgt->cift", responses.coupling_images(A), spectra)
    np.testing.assert_allclose(through_images, responses.spectra(responses.y @ A.T), atol=1e-12)


def test_measured_noise_predicts_the_scatter_of_the_mean():
    rng = np.random.default_rng(1)
    distances = []
    for _ in range(60):
        responses = dcm.induced_responses(noisy_trials(rng, 100), TIMES, 2)
        difference = (responses.y[0] - responses.y[1]).reshape(25, -1)
        covariance = responses.trial_covariance.reshape(25, 4, 25, 4) * 2 / 100
        # Sums over time are where smooth noise differs most from white noise.
        total = difference.sum(axis=0)
        distances.append(total @ np.linalg.solve(covariance.sum(axis=(0, 2)), total) / 4)
    assert 0.8 < np.mean(distances) < 1.7


def test_smooth_noise_fools_the_fixed_noise_model_only():
    rng = np.random.default_rng(2)
    pair = {name: MODELS[name] for name in ("null", "full")}
    wins = {"ar1": 0, "trials": 0}
    for _ in range(20):
        responses = dcm.induced_responses(noisy_trials(rng), TIMES, 2)
        for noise in wins:
            fits = dcm.invert_all(responses, pair, noise=noise, rate=2)
            wins[noise] += fits["full"].free_energy > fits["null"].free_energy
    assert wins["trials"] <= 2 and wins["ar1"] >= 6


def test_direction_and_sign_are_recovered_and_swapping_conditions_negates_b():
    trials = noisy_trials(np.random.default_rng(3), 100, change=3.0)
    responses = dcm.induced_responses(trials, TIMES, 2)
    fits = dcm.invert_all(responses, MODELS, rate=2)
    assert max(fits, key=lambda name: fits[name].free_energy) == "forward"
    images = responses.coupling_images(fits["forward"].mean.B)
    # The two source frequencies rise together and share the credit, so only their sum is known.
    assert images[1, 0, 1].sum() == pytest.approx(3, rel=0.3) and not images[0].any()
    swapped = dcm.invert_all(dcm.induced_responses(trials[::-1], TIMES, 2), MODELS, rate=2)
    np.testing.assert_allclose(swapped["forward"].mean.B, -fits["forward"].mean.B, atol=1e-4)


def test_three_regions_with_one_condition():
    rng = np.random.default_rng(4)
    A = np.diag([-6.0, -4, -3]) + np.diag([5.0, 5], -1)
    truth = dcm.Parameters(A, 0 * A, np.array([0.4, 0, 0]), np.zeros(2))
    clean = dcm.predict(truth, TIMES, [0])[0].T[:, None]
    responses = dcm.induced_responses(
        [np.exp(clean + rng.normal(0, 0.2, (60, 3, 1, 25)))], TIMES, 1
    )
    fits = dcm.invert_all(responses, dcm.intrinsic_networks(3), rate=4)
    assert max(fits, key=lambda name: fits[name].free_energy) == "forward"
    np.testing.assert_allclose(fits["forward"].mean.A, A, atol=1)


def test_linear_and_nonlinear_modulation_divide_the_couplings():
    both, linear, nonlinear = (
        dcm.modulation_networks(2, kind)["forward"].priors(3)[1].B
        for kind in ("both", "linear", "nonlinear")
    )
    np.testing.assert_array_equal(linear + nonlinear, both)
    assert np.argwhere(linear).tolist() == [[1, 0], [3, 2], [5, 4]]


def test_an_unfinished_fit_says_so():
    responses = dcm.induced_responses(noisy_trials(np.random.default_rng(5)), TIMES, 2)
    with pytest.warns(RuntimeWarning, match="not converged after 1 steps"):
        assert not dcm.invert(responses, MODELS["full"], max_iterations=1).converged


def test_a_fit_takes_one_thread_and_gives_the_others_back(monkeypatch):
    def threads():
        pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
        if not pools:
            pytest.skip("the threads of this linear algebra library cannot be set")
        return max(pool["num_threads"] for pool in pools)

    during = []
    monkeypatch.setattr(dcm.inversion, "require_memory", lambda *_: during.append(threads()))
    responses = dcm.induced_responses(noisy_trials(np.random.default_rng(5)), TIMES, 2)
    with threadpool_limits(2, "blas"):
        dcm.invert(responses, MODELS["null"])
        assert (during, threads()) == ([1], 2)


def test_relative_amplitudes_follow_a_step_in_amplitude():
    times = np.arange(-1.2, 1.6, 1 / 999.41)
    epochs = (np.where(times > 0.3, 3, 1) * np.cos(2 * np.pi * 40 * times))[None, None]
    amplitudes, bins = dcm.relative_amplitudes(epochs, times, [40], (-0.4, -0.1), (0, 0.6))
    np.testing.assert_allclose(amplitudes[0, 0, 0, [0, -1]], [1, 3], rtol=1e-3)
    assert np.interp(2, amplitudes[0, 0, 0, 10:20], bins[10:20]) == pytest.approx(0.3, abs=0.003)
    with pytest.raises(ValueError, match="Cut longer epochs"):
        dcm.relative_amplitudes(epochs, times, [2], (-0.4, -0.1), (0, 0.6))
    with pytest.raises(ValueError, match="flat"):
        dcm.relative_amplitudes(0 * epochs, times, [40], (-0.4, -0.1), (0, 0.6))


@pytest.mark.parametrize("case", json.loads((DATA / "bms.json").read_text())["cases"])
def test_model_selection_matches_spm(case):
    ours = dcm.compare_models(case["lme"])
    np.testing.assert_allclose(ours.counts, case["alpha"], atol=1e-8)
    np.testing.assert_allclose(ours.expected, case["exp_r"], atol=1e-8)
    np.testing.assert_allclose(ours.omnibus_risk, case["bor"], atol=1e-8)
    np.testing.assert_allclose(ours.exceedance, case["xp"], atol=0.002)
    np.testing.assert_allclose(ours.protected, case["pxp"], atol=0.002)


@pytest.mark.parametrize("n_subjects", [1, 6, 2000])
def test_exceedance_of_two_models_is_a_beta_tail(n_subjects):
    result = dcm.compare_models(np.random.default_rng(0).normal(0, 5, (n_subjects, 2)))
    assert result.exceedance[0] == pytest.approx(stats.beta.sf(0.5, *result.counts), abs=1e-6)


def test_one_outlier_turns_fixed_effects_only():
    result = dcm.compare_models([[5, 0]] * 9 + [[0, 1e6]])
    assert result.fixed_effects[1] == 1 and result.exceedance[0] > 0.98


def test_a_large_family_has_no_advantage():
    equal = dcm.compare_models(np.zeros((6, 8)), families=[0] + [1] * 7)
    np.testing.assert_allclose(equal.exceedance, 0.5)
    one = dcm.compare_models(np.log([[2, 1, 5]]), families=[0, 1, 1])
    np.testing.assert_allclose(one.fixed_effects, [0.4, 0.6])


def test_coupling_maps_match_scipy_and_mne():
    images = np.random.default_rng(0).normal(0.8, 1, (8, 2, 5, 5))
    maps = dcm.coupling_maps(images, np.arange(5.0), fwhm=0)
    np.testing.assert_allclose(maps.p, stats.ttest_1samp(images, 0).pvalue)
    _, p, _ = mne.stats.permutation_t_test(images.reshape(8, -1), "all", verbose="error")
    np.testing.assert_allclose(maps.p_corrected.ravel(), p, atol=1.01 / 128)
    assert maps.p_corrected.min() >= 1 / 128


@pytest.mark.parametrize("n_subjects", [6, 13])
def test_corrected_maps_hold_their_level(n_subjects):
    rng, freqs = np.random.default_rng(1), np.arange(0, 24.0, 4)
    draws = (dcm.coupling_maps(rng.normal(size=(n_subjects, 6, 6)), freqs) for _ in range(150))
    assert sum(maps.p_corrected.min() < 0.05 for maps in draws) <= 15


def test_absent_couplings_are_never_significant():
    maps = dcm.coupling_maps(np.zeros((6, 4, 4)), np.arange(4.0))
    assert (maps.p == 1).all() and (maps.p_corrected == 1).all()


def test_band_coupling_sums_sources_and_averages_targets():
    image, freqs = np.zeros((10, 10)), np.arange(10.0)
    image[5:, :2] = 1.5
    assert dcm.band_coupling(image, freqs, target=(5, 10), source=(0, 2)) == 3
    assert dcm.band_coupling(image, freqs, target=(0, 2), source=(5, 10)) == 0


def test_bad_input_names_its_cause():
    trials = noisy_trials(np.random.default_rng(6))
    responses = dcm.induced_responses(trials, TIMES, 2)
    few = dcm.induced_responses([c[:3] for c in trials], TIMES, 2)
    twins = dcm.induced_responses([c[:, [0, 0]] for c in trials], TIMES, 2)
    eye = np.eye(2)
    for message, call in {
        "take no logarithm": lambda: dcm.induced_responses(np.log(trials), TIMES, 2),
        "n_modes is 3": lambda: dcm.induced_responses(trials, TIMES, 3),
        "design value": lambda: dcm.induced_responses(2 * trials, TIMES, 2),
        "evenly spaced": lambda: dcm.induced_responses(trials, TIMES**2, 2),
        "at least 10 trials": lambda: dcm.invert(few, MODELS["null"]),
        "duplicated": lambda: dcm.invert(twins, MODELS["null"]),
        "has 3 regions": lambda: dcm.invert(responses, dcm.modulation_networks(3)["null"]),
        "misses the window": lambda: dcm.invert(responses, MODELS["null"], onset=80),
        "noise is": lambda: dcm.invert(responses, MODELS["null"], noise="white"),
        "modulated but absent": lambda: dcm.Network([1, 0], eye, eye, 1 - eye),
        "No region receives": lambda: dcm.Network([0, 0], eye, eye, eye),
        "one row for each subject": lambda: dcm.compare_models([1, 2]),
        r"\[0, 1\] is nan": lambda: dcm.compare_models([[1, np.nan]]),
        "without gaps": lambda: dcm.compare_models([[1, 2]], families=[0, 2]),
        "two or more subjects": lambda: dcm.coupling_maps(np.ones((1, 2, 2)), [1, 2]),
        "lies outside": lambda: dcm.band_coupling(eye, [1, 2], (1, 3), (30, 40)),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()
