"""Each small system holds what its name says, judged by NumPy and SciPy alone."""

import numpy as np
import pytest
from scipy import signal, stats

from data_synthetic import traps
from iutils.methods import when_connectivity_misleads as method


def correlation(x, lag=0, first=0, second=1):
    """Of one channel with another `lag` samples later."""
    early, late = x[:, first, : x.shape[-1] - lag], x[:, second, lag:]
    return np.corrcoef(early.ravel(), late.ravel())[0, 1]


def system(*arguments, **options):
    return traps.small_system(*arguments, n_trials=120, **options)


@pytest.mark.parametrize(
    ("trap", "expected"),
    [("shared reference", 1 / 2), ("shared contact", -1 / 2), ("volume conduction", 3 / 5)],
)
def test_instant_mixing_gives_its_closed_form_correlation(trap, expected):
    assert correlation(system(trap)) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("trap", sorted(set(traps.TRAPS) - {"signal-to-noise"}))
def test_no_strength_leaves_unrelated_sites(trap):
    x = system(trap, 0)
    assert x.shape[::2] == (120, len(traps.TIMES))
    assert max(abs(correlation(x, lag)) for lag in range(6)) < 0.04


@pytest.mark.parametrize(
    ("options", "lag"),
    [
        ({"links": {"lagged": 1}}, 3),
        ({"links": {"zero-lag": 1}}, 0),
        ({"trap": "hidden driver"}, 2),
        ({"trap": "indirect chain"}, 3),
    ],
)
def test_b_follows_a_at_the_stated_lag(options, lag):
    x = system(**options)
    assert np.argmax([correlation(x, each) for each in range(8)]) == lag


@pytest.mark.parametrize(("trap", "third"), [("indirect chain", 2), ("hidden driver", 3)])
def test_the_third_site_explains_the_link_away(trap, third):
    def gain_from_a(channels):
        windows = np.lib.stride_tricks.sliding_window_view(system(trap), 8, axis=-1)
        now, past = windows[:, 1, :, -1].ravel(), windows[..., :-1].transpose(0, 2, 1, 3)
        left = [
            np.linalg.lstsq(past[:, :, used].reshape(len(now), -1), now)[1][0]
            for used in (channels, [0, *channels])
        ]
        return np.log(left[0] / left[1])

    assert gain_from_a([1]) > 0.05 and gain_from_a([1, third]) < 0.001


def test_signal_to_noise_changes_only_the_noise():
    covariances = [
        np.mean(x[:, 0, :-3] * x[:, 1, 3:]) / 30e-6**2
        for x in (system("signal-to-noise", 0), system("signal-to-noise", 1))
    ]
    assert covariances == pytest.approx([0.5, 0.5], abs=0.12)


def test_gamma_swells_at_the_crests_of_the_other_site():
    x = system(links={"phase-amplitude": 1})

    def analytic(channel, band):
        sos = signal.butter(4, band, "bandpass", fs=traps.SFREQ, output="sos")
        return signal.hilbert(signal.sosfiltfilt(sos, x[:, channel]))

    envelope, phase = np.abs(analytic(1, (35, 95))), np.angle(analytic(0, (6, 14)))
    assert 2 * np.mean(envelope * np.cos(phase)) / envelope.mean() == pytest.approx(0.6, abs=0.08)


@pytest.mark.parametrize(
    ("trap", "between"),
    [("signal-to-noise", True), ("hidden driver", True), ("sharp waveform", False)],
)
def test_phase_amplitude_coupling_is_asked_about_the_pair(trap, between):
    on, off = (
        method.measure(traps.data_sets(4, 0, trap, strength, control=not strength), traps.TIMES)
        for strength in (1, 0)
    )
    assert (on["PAC"].mean() > off["PAC"].mean() + 0.08) == between
    assert between or on["PAC within a site"].min() > 3 * on["PAC"].max()


def test_the_remaining_traps():
    assert len(system("fewer trials")) == 30
    assert (np.abs(system("spikes")[:, 0]).max(axis=1) > 400e-6).sum() == 30
    assert np.abs(system("evoked response")[:, 0].mean(axis=0)).max() > 60e-6
    assert stats.skew(np.diff(system("sharp waveform")[:, 0]).ravel()) ** 2 > 0.2


def test_the_recording_is_reproducible_and_holds_its_link():
    study = traps.simulate(seed=2)
    raw = study.recordings["01", "traps"]()
    np.testing.assert_array_equal(raw.get_data(), study.recordings["01", "traps"]().get_data())
    freqs, cross = signal.csd(*raw.get_data(list(study.truth.link)), 500, nperseg=500)
    assert np.angle(cross[freqs == 10]) < -0.3  # the target lags


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="one of"):
        traps.small_system("mains")
    with pytest.raises(ValueError, match="choose among"):
        traps.small_system(links={"other": 1})
    with pytest.raises(ValueError, match="0 or more"):
        traps.small_system("spikes", -1)
