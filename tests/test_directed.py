"""VAR fits against statsmodels, and the directed measures against closed forms."""

import numpy as np
import pytest
from scipy import signal
from statsmodels.tsa.api import VAR

from iutils import connectivity
from iutils.connectivity import VarModel, check_var, dtf, fit_var, pdc, spectral_granger

SFREQ = 200.0
FREQS = np.linspace(0, 100, 41)
CHAIN = np.array([[[0.5, 0, 0], [0.4, 0.3, 0], [0, 0.6, -0.2]], np.diag([-0.3, -0.2, 0.1])])


def simulate(coefs, n_trials, n_samples, seed=0):
    x = np.random.default_rng(seed).standard_normal((n_trials, coefs.shape[1], n_samples + 50))
    for t in range(len(coefs), x.shape[-1]):
        for lag, matrix in enumerate(coefs, 1):
            x[..., t] += x[..., t - lag] @ matrix.T
    return x[..., 50:]


def test_one_long_trial_agrees_with_statsmodels():
    x = simulate(CHAIN, 1, 2000) + 7
    peer, ours = VAR(x[0].T).fit(3), fit_var(x, 3)
    np.testing.assert_allclose(ours.coefs, peer.coefs, atol=1e-9)
    np.testing.assert_allclose(ours.noise_cov, peer.sigma_u, atol=1e-9)
    check = check_var(x, 3, n_lags=12)
    assert check.radius == pytest.approx(1 / np.abs(peer.roots).min())
    assert check.whiteness_p == pytest.approx(peer.test_whiteness(12, adjusted=True).pvalue)
    criteria, peer_criteria = connectivity.var_order_criteria(x, 6), VAR(x[0].T).select_order(6).ics
    for name in ("aic", "bic"):
        np.testing.assert_allclose(criteria[name], peer_criteria[name][1:], atol=1e-9)


def test_no_sample_is_predicted_from_another_trial():
    # Noise-free decays obey the model exactly, except across the jumps between trials.
    matrix = np.array([[0.9, -0.3], [0.2, 0.7]])
    first = np.random.default_rng(0).standard_normal((30, 2))
    x = np.stack([first @ np.linalg.matrix_power(matrix, t).T for t in range(6)], axis=-1)
    np.testing.assert_allclose(fit_var(x, 1).coefs[0], matrix, atol=1e-9)
    np.testing.assert_allclose(connectivity.sliding_var(x, 1, [0], 6).coefs[0, 0], matrix)


@pytest.mark.parametrize("seed", range(6))
def test_sliding_fit_equals_a_fit_in_each_window(seed):
    rng = np.random.default_rng(seed)
    n_channels, order, length = rng.integers(1, 4), rng.integers(1, 7), rng.integers(15, 40)
    x = (simulate(CHAIN, 12, 90, seed)[:, :n_channels] + 1e4) * 1e-5
    starts = rng.integers(0, 91 - length, 4)
    sliding = connectivity.sliding_var(x, order, starts, length)
    for window, start in enumerate(starts):
        plain = fit_var(x[..., start : start + length], order)
        np.testing.assert_allclose(sliding.coefs[window], plain.coefs, atol=1e-8)
        np.testing.assert_allclose(sliding.noise_cov[window], plain.noise_cov, atol=1e-17)
        for measure in (dtf, pdc):
            np.testing.assert_allclose(
                measure(sliding, FREQS, SFREQ)[window], measure(plain, FREQS, SFREQ), atol=1e-8
            )


def test_closed_forms_of_a_driven_pair():
    a, c = 0.6, 0.8
    model = VarModel(np.array([[[a, 0], [c, -0.3]]]), np.diag([2.0, 0.5]))
    own = 1 - 2 * a * np.cos(2 * np.pi * FREQS / SFREQ) + a**2
    np.testing.assert_allclose(dtf(model, FREQS, SFREQ)[1, 0], c**2 / (c**2 + own))
    np.testing.assert_allclose(pdc(model, FREQS, SFREQ)[1, 0], c**2 / (c**2 + own))
    np.testing.assert_allclose(
        spectral_granger(model, FREQS, SFREQ)[1, 0], np.log1p(4 * c**2 / own)
    )


def test_only_dtf_sees_the_indirect_route_of_a_chain():
    b, c = 0.5, 0.8
    model = VarModel(np.array([[[0, 0, 0], [b, 0, 0], [0, c, 0]]]), np.eye(3))
    np.testing.assert_allclose(
        dtf(model, FREQS, SFREQ)[2, 0], (b * c) ** 2 / (1 + c**2 + (b * c) ** 2)
    )
    np.testing.assert_allclose(pdc(model, FREQS, SFREQ)[2, 1], c**2 / (1 + c**2))
    np.testing.assert_allclose(spectral_granger(model, FREQS, SFREQ)[2, 1], np.log1p(c**2))
    for measure in (pdc, spectral_granger):
        np.testing.assert_allclose(measure(model, FREQS, SFREQ)[2, 0], 0, atol=1e-10)


def test_granger_is_gewekes_formula_with_correlated_noise_in_volts():
    coefs, noise = np.array([[[0.5, 0.2], [0.4, 0.3]]]), np.array([[1, 0.4], [0.4, 2]]) * 1e-12
    transfer = np.linalg.inv(np.eye(2) - coefs * np.exp(-2j * np.pi * FREQS / SFREQ)[:, None, None])
    power = (transfer @ noise @ transfer.conj().mT)[:, 1, 1].real
    caused = (noise[0, 0] - noise[0, 1] ** 2 / noise[1, 1]) * np.abs(transfer[:, 1, 0]) ** 2
    ours = spectral_granger(VarModel(coefs, noise), FREQS, SFREQ)
    np.testing.assert_allclose(ours[1, 0], np.log(power / (power - caused)))


def test_conditional_granger_averages_to_the_gain_in_prediction():
    x = simulate(CHAIN, 40, 1000)
    x += 0.5 * x[:, :1]
    full = fit_var(x, 2)
    ours = spectral_granger(full, np.arange(0.25, 100, 0.5), SFREQ).mean(axis=2)
    for source in range(3):
        rest = np.delete(np.arange(3), source)
        without = np.diag(fit_var(x[:, rest], 15).noise_cov)
        gain = np.log(without / np.diag(full.noise_cov)[rest])
        np.testing.assert_allclose(ours[rest, source], gain, atol=0.01)


@pytest.mark.parametrize("measure", [dtf, pdc, spectral_granger])
def test_a_one_way_pair_is_found_at_target_source(measure):
    x = np.random.default_rng(0).standard_normal((40, 2, 100))
    x[:, 1, 2:] += x[:, 0, :-2]
    values = measure(fit_var(x, 3), FREQS, SFREQ)
    assert values[1, 0].min() > 0.4
    assert values[0, 1].max() < 0.01


def test_checks_tell_a_good_order_from_a_bad_one():
    x = simulate(CHAIN, 60, 50)
    assert connectivity.var_order_criteria(x, 6)["bic"].argmin() + 1 == 2
    assert check_var(x, 1).whiteness_p < 1e-6
    p = [check_var(simulate(CHAIN, 30, 50, seed), 2, 12).whiteness_p for seed in range(60)]
    assert 0.35 < np.mean(p) < 0.65


@pytest.mark.parametrize("fit", [fit_var, lambda x, p: connectivity.sliding_var(x, p, [0, 9], 40)])
def test_bad_input_is_named(fit):
    x = simulate(CHAIN, 20, 60).astype(np.float32)
    for bad, message in [
        (x - x.mean(axis=1, keepdims=True), "common-average"),
        (x[:, [0, 1, 2, 1]], r"\[1, 3\].*copies"),
        (x * np.array([1, 0, 1])[:, None], r"\[1\].*flat"),
        (np.where(x > 3, np.nan, x), "NaN"),
        (x[0], "newaxis"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit(bad, 2)
    with pytest.raises(ValueError, match="Lower the order"):
        fit(x[:1], 30)


def test_band_passed_data_warn_and_keep_coefficients_small():
    sos = signal.butter(4, (4, 8), "band", fs=512, output="sos")
    x = signal.sosfiltfilt(sos, simulate(CHAIN, 40, 600))[..., 300:351]
    with pytest.warns(RuntimeWarning, match="condition number"):
        assert np.abs(fit_var(x, 10).coefs).max() < 10
    assert np.abs(connectivity.sliding_var(x, 10, [0], 51).coefs).max() < 10
    assert check_var(x, 10).condition > 1e10


def test_impossible_readouts_are_refused():
    with pytest.raises(ValueError, match="100 Hz"):
        dtf(VarModel(CHAIN, np.eye(3)), [120], SFREQ)
    with pytest.raises(ValueError, match="unstable"):
        spectral_granger(VarModel(1.1 * np.eye(2)[None], np.eye(2)), FREQS, SFREQ)
