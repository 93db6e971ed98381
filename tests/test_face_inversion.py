"""The generator plants what it says, and DCM finds it from the voltages."""

import mne
import numpy as np
import pytest
from scipy import signal

from data_synthetic import face_inversion
from data_synthetic.background import Background
from iutils import dcm, preprocess

PAIR = ("face/upright", "mosaic/upright")
FREQS, SPAN = np.arange(4.0, 101), (-0.87, 1.03)


def one_patient(effect=1.0, **knobs):
    knobs = {"n_subjects": 1, "conditions": PAIR, "sfreq": 400, "n_trials": 100} | knobs
    # Background and mains ignore the task, and would dilute what is measured here.
    silence = Background(aperiodic=0, rhythm=0, gamma=0, reference=0, line=0, amplifier=0)
    study = face_inversion.simulate(effect=effect, seed=1, background=silence, **knobs)
    return study.recordings["01", "faces"](), study.truth


def analytic(raw, channel, band):
    voltage = raw.get_data(channel)[0]
    sharp = {"l_trans_bandwidth": 0.2, "h_trans_bandwidth": 0.2, "verbose": "error"}
    return signal.hilbert(mne.filter.filter_data(voltage, 400, *band, **sharp))


def test_recordings_repeat_and_differ_between_subjects():
    study = face_inversion.simulate(n_trials=2)
    assert len(study.recordings) == 6
    first, again, other = (study.recordings[s, "faces"]() for s in ("01", "01", "02"))
    np.testing.assert_array_equal(first.get_data(), again.get_data())
    assert not np.array_equal(first.get_data(stop=100), other.get_data(stop=100))
    assert sorted(first.annotations.description) == sorted(2 * face_inversion.CONDITIONS)
    assert first.get_channel_types()[-1] == "eog" and first.info["sfreq"] == 1000


def test_conditions_part_at_the_stated_onsets_and_not_without_an_effect():
    truth = face_inversion.simulate().truth
    onsets = {"mosaic/upright": truth.face_onset, "face/inverted": truth.inversion_onset}
    for other, onset in onsets.items():
        gamma = (truth.log_amplitude["face/upright"] - truth.log_amplitude[other])[0, 2]
        assert truth.times[np.flatnonzero(gamma)[0]] == pytest.approx(onset, abs=0.003)
        assert (gamma[(truth.times > onset + 0.01) & (truth.times < 0.4)] > 0).all()
    none = face_inversion.simulate(effect=0).truth
    assert none.network == "null" and not np.ptp(list(none.log_amplitude.values()), axis=0).any()


def test_gamma_in_the_voltage_follows_the_truth():
    raw, truth = one_patient(spike_rate=0, variability=0)
    for region, channel in enumerate(["IOG1", "AMY1", "MTG1"]):
        envelope = np.abs(analytic(raw, channel, (70, 110)))
        onsets = raw.annotations.onset[raw.annotations.description == PAIR[0]]
        epochs, times = preprocess.epoch(envelope, onsets, (-0.3, 0.5), 400)
        seen = np.log(epochs.mean(axis=0) / epochs[:, times < 0].mean())
        planted = [*truth.log_amplitude[PAIR[0]][:, 2], 0 * truth.times][region]
        assert np.std(seen - np.interp(times, truth.times, planted)) < 0.08


@pytest.mark.parametrize(
    ("effect", "channel", "depth"), [(1, "IOG1", 0.4), (0, "IOG1", 0), (1, "AMY1", 0)]
)
def test_theta_phase_modulates_occipital_gamma_only(effect, channel, depth):
    raw, _ = one_patient(effect, spike_rate=0, n_trials=40)
    phase = np.angle(analytic(raw, channel, (4, 8)))
    # Differencing flattens the spectrum, so that few of the side bands are cut off at the edge.
    envelope = np.abs(np.gradient(analytic(raw, channel, (40, 160))))
    assert 2 * np.mean(np.cos(phase) * (envelope / envelope.mean() - 1)) == pytest.approx(
        depth, abs=0.08
    )


def test_spikes_are_where_the_truth_says():
    raw, truth = one_patient(spike_rate=0.1, n_trials=20)
    epochs, _ = preprocess.epoch(raw, raw.annotations.onset, (0, 0.6))
    huge = np.flatnonzero(np.abs(epochs).max(axis=(1, 2)) > 800e-6)
    assert huge.size and huge.tolist() == truth.spike_trials["01"].tolist()


@pytest.mark.parametrize("network", ["null", "forward", "backward", "full"])
def test_the_planted_model_wins_from_voltages(network):
    knobs = {"n_subjects": 3, "conditions": PAIR, "sfreq": 400, "n_trials": 100, "spike_rate": 0}
    study = face_inversion.simulate(seed=1, network=network, **knobs)
    models, evidence, images = dcm.modulation_networks(), [], []
    assert list(models) == list(face_inversion.NETWORKS)
    for load in study.recordings.values():
        raw = preprocess.clean(load())
        epochs, times = preprocess.epoch(raw, raw.annotations.onset, SPAN)
        spectra, bins = dcm.relative_amplitudes(
            epochs[:, :2], times, FREQS, (-0.35, -0.1), (0, 0.51)
        )
        trials = [spectra[raw.annotations.description == label] for label in PAIR]
        responses = dcm.induced_responses(trials, bins, 3, weights=1 / FREQS)
        fits = dcm.invert_all(responses, models, rate=2)
        evidence.append([fit.free_energy for fit in fits.values()])
        images.append(responses.coupling_images(fits[network].mean.B))
    assert list(models)[dcm.compare_models(evidence).exceedance.argmax()] == network
    for coupling in study.truth.face:
        (into, target), (out_of, source) = coupling.target.split(), coupling.source.split()
        image = np.mean(images, axis=0)[int(into == "AMY"), int(out_of == "AMY")]
        rate = dcm.band_coupling(image, FREQS, study.truth.bands[target], study.truth.bands[source])
        assert np.sign(rate) == np.sign(coupling.rate)


@pytest.mark.parametrize(
    "knobs", [{"size": "big"}, {"network": "all"}, {"conditions": ("cat",)}, {"effect": 9}]
)
def test_bad_knobs_are_named(knobs):
    with pytest.raises(ValueError, match=f"{next(iter(knobs))} is"):
        face_inversion.simulate(**knobs)
