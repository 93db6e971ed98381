import numpy as np
import pytest
from scipy import signal

from iutils.spectral.bands import analytic_signal, filter_bank

SFREQ = 500.0


def scipy_analytic(data, band, order, sfreq=SFREQ):
    edges, kind = (band, "bandpass") if band[0] > 0 else (band[1], "lowpass")
    sos = signal.butter(order, edges, kind, fs=sfreq, output="sos")
    return signal.hilbert(signal.sosfiltfilt(sos, data))


@pytest.mark.parametrize("decim", [1, 7, 20])
@pytest.mark.parametrize(("band", "order"), [((58, 62), 2), ((8, 13), 4), ((70, 240), 3)])
def test_matches_scipy_away_from_the_ends(band, order, decim):
    data = np.random.default_rng(0).standard_normal((2, 3, 10_001))
    expected = scipy_analytic(data, band, order)[..., ::decim]
    found = analytic_signal(data, SFREQ, band, order=order, decim=decim)
    assert found.shape == expected.shape
    middle = slice(3000 // decim, 7000 // decim)
    assert np.abs(found - expected)[..., middle].max() < 2e-3 * expected.std()


def test_a_band_without_lower_edge_is_a_low_pass():
    data = np.random.default_rng(1).standard_normal(20_000)
    expected = scipy_analytic(data - data.mean(), (-1, 3), 2).real
    found = analytic_signal(data, SFREQ, (-1, 3), order=2).real
    assert np.ptp((found - expected)[2000:-2000]) < 1e-3 * expected.std()


@pytest.mark.parametrize(("freq", "gain"), [(60, 1.0), (58, 0.5), (62, 0.5)])
def test_a_cosine_keeps_its_phase_at_an_odd_rate_and_with_an_offset(freq, gain):
    sfreq = 999.41211
    phase = 2 * np.pi * freq * np.arange(12_000) / sfreq + 0.7
    data = (1e-5 * np.cos(phase) + 1e-3).astype(np.float32)
    before = data.copy()
    found = analytic_signal(data, sfreq, (58, 62), order=2, decim=10)
    assert found.dtype == np.complex64
    expected = gain * 1e-5 * np.exp(1j * phase[::10])
    np.testing.assert_allclose(found[300:-300], expected[300:-300], rtol=1e-3)
    np.testing.assert_array_equal(data, before)


def test_the_end_of_a_signal_does_not_wrap_to_its_start():
    data = np.zeros(5000)
    data[-3] = 1.0
    envelope = np.abs(analytic_signal(data, SFREQ, (58, 62), order=2))
    assert envelope[:100].max() < 1e-3 * envelope.max()


def test_filter_bank_gives_each_band_in_turn():
    data = np.random.default_rng(2).standard_normal((3, 8000)).astype(np.float32)
    bands = [(3, 7), (58, 62), (127, 131)]
    for band, found in zip(bands, filter_bank(data, SFREQ, bands, order=2, decim=5), strict=True):
        expected = analytic_signal(data, SFREQ, band, order=2, decim=5)
        np.testing.assert_allclose(found, expected, atol=1e-3 * expected.std())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"band": (240, 260)}, "half the sampling rate"),
        ({"band": (20, 10)}, "high above low"),
        ({"band": 10}, "low, high"),
        ({"decim": 2.5}, "whole number"),
        ({"order": 0}, "whole number"),
        ({"data": np.full(100, np.nan)}, "NaN"),
        ({"data": np.ones(100, complex)}, "complex"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        analytic_signal(**{"data": np.ones(100), "sfreq": SFREQ, "band": (8, 12), **change})
