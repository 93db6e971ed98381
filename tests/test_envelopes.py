import numpy as np
import pytest
from scipy import signal

from iutils import graph
from iutils.methods.integration_segregation.envelopes import kuramoto_order

SFREQ = 500.0
STARTS = np.array([[4.5, 5.0], [9.5, 10.0], [14.5, 15.0]])


@pytest.fixture(scope="module")
def data():
    return 1e-5 * np.random.default_rng(0).standard_normal((14, 10_000))


def test_measures_match_the_full_rate_pipeline_in_scipy(data):
    narrow = signal.butter(2, (59, 63), "bandpass", fs=SFREQ, output="sos")
    band = signal.hilbert(signal.sosfiltfilt(narrow, data))
    slow = signal.sosfiltfilt(signal.butter(2, 12, fs=SFREQ, output="sos"), np.abs(band))
    envelope_phase = np.angle(signal.hilbert(slow - slow.mean(axis=1, keepdims=True)))
    (epochs,) = graph.carrier_epochs(data, SFREQ, [61], STARTS, 0.5)
    assert epochs.carrier.shape == (3, 2, 14, 25)
    np.testing.assert_allclose(epochs.times, STARTS[..., None] + np.arange(25) / 50)
    found = graph.network_measures(epochs)
    by_carrier = graph.network_measures(epochs, phase="carrier")["synchrony"]
    for index, start in np.ndenumerate(STARTS):
        window = np.s_[:, int(start * SFREQ) : int(start * SFREQ) + 250]
        fc = np.corrcoef(slow[window])
        expected = {
            "integration": graph.integration(fc),
            "modularity": graph.modularity(fc)[1],
            "mean_fc": fc[np.triu_indices(14, 1)].mean(),
            "synchrony": np.abs(np.exp(1j * envelope_phase[window]).mean(axis=0)).mean(),
        }
        for name, value in expected.items():
            assert found[name][index] == pytest.approx(value, abs=0.02)
        assert found["amplitude"][index] == pytest.approx(np.abs(band[window]).mean(), rel=0.02)
        order = np.abs(np.exp(1j * np.angle(band[window])).mean(axis=0)).mean()
        assert by_carrier[index] == pytest.approx(order, abs=0.02)


def test_nothing_spreads_from_between_spans(data):
    broken = data.copy()
    broken[:, 3500:3700] = np.nan
    spans = [(0, 3500), (3700, 10_000)]
    (whole,) = graph.carrier_epochs(data, SFREQ, [21], STARTS[::-1], 0.5)
    (parts,) = graph.carrier_epochs(broken, SFREQ, [21], STARTS[::-1], 0.5, spans=spans)
    np.testing.assert_allclose(parts.carrier, whole.carrier, atol=1e-3 * whole.carrier.std())


@pytest.mark.parametrize("sfreq", [256, 499.9999, 999.41211])
def test_windows_may_touch_both_ends_at_any_rate(data, sfreq):
    last = data.shape[1] / sfreq - 0.5
    (epochs,) = graph.carrier_epochs(data, sfreq, [1], [0, last], 0.5)
    assert epochs.envelope.shape[:2] == (2, 14)
    np.testing.assert_allclose(epochs.times[:, 0], [0, last], atol=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"starts": [-0.1]}, "outside the recording"),
        ({"starts": [19.8]}, "outside the recording"),
        ({"starts": []}, "one or more"),
        ({"spans": [(0, 2400), (2400, 10_000)]}, "1 of 6 windows"),
        ({"duration": 0.02}, "too short"),
        ({"carriers": [249]}, "half the sampling rate"),
    ],
)
def test_unusable_windows_are_refused_at_the_call(data, change, message):
    options = {"carriers": [61], "starts": STARTS, "duration": 0.5} | change
    with pytest.raises(ValueError, match=message):
        graph.carrier_epochs(data, SFREQ, **options)


def test_envelope_fc_is_pearson_and_names_flat_channels(data):
    np.testing.assert_allclose(graph.envelope_fc(data + 1), np.corrcoef(data), atol=1e-9)
    flat = data.copy()
    flat[3] = 0.1
    with pytest.raises(ValueError, match=r"Channels \[3\]"):
        graph.envelope_fc(flat)


def test_mean_fc_is_the_mean_of_the_trials_matrices(data):
    envelopes = data.reshape(5, 2, 14, -1)
    expected = graph.envelope_fc(envelopes).mean(axis=0)
    np.testing.assert_allclose(graph.mean_envelope_fc(envelopes), expected, atol=1e-12)


def test_kuramoto_order_has_its_closed_forms():
    rng = np.random.default_rng(1)
    amplitudes = rng.uniform(1, 9, (100, 4000))
    np.testing.assert_allclose(kuramoto_order(amplitudes * np.exp(2j)), 1)
    unrelated = amplitudes * np.exp(2j * np.pi * rng.random(amplitudes.shape))
    assert kuramoto_order(unrelated).mean() == pytest.approx(np.sqrt(np.pi / 400), rel=0.03)
    with pytest.raises(ValueError, match="complex"):
        kuramoto_order(amplitudes)
