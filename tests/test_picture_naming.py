import numpy as np
import pytest
from scipy import signal

from data_synthetic import picture_naming
from iutils import io, preprocess


def bipolar(study, subject="01", task="naming"):
    return preprocess.bipolar(preprocess.grey_matter(study.recordings[subject, task]()))


def changes(band, **knobs):
    """Change in dB of power, and |r| between modules before and after, by SciPy alone."""
    study = picture_naming.simulate(n_patients=1, n_trials=40, spikes_per_minute=0, **knobs)
    raw = bipolar(study)
    data = signal.sosfiltfilt(signal.butter(4, band, "band", fs=500, output="sos"), raw.get_data())
    module = io.contacts(raw)["shaft"].map(study.truth.modules["01"]).to_numpy()
    between = (module[:, None] > module) & (module >= 0)
    power, coupling = [], []
    for window in [(-0.7, -0.1), (0.1, 0.7)]:
        joined = np.hstack(preprocess.epoch(data, raw.annotations.onset, window, 500)[0])
        power.append(joined.var(axis=1))
        coupling.append(np.abs(np.corrcoef(joined))[between].mean())
    return 10 * np.log10(power[1] / power[0]), coupling


def test_modules_couple_in_the_band_and_no_channel_gets_louder():
    decibels, (before, after) = changes((56, 84))
    assert before < 0.06 and after > 0.3
    assert np.abs(decibels).max() < 0.8


def test_nothing_changes_without_an_effect():
    decibels, coupling = changes((56, 84), effect=0)
    assert max(coupling) < 0.06
    assert np.abs(decibels).max() < 1


@pytest.mark.parametrize("band", [(15, 40), (105, 140)])
def test_the_effect_leaves_other_bands_alone(band):
    for planted, plain in zip(changes(band), changes(band, effect=0), strict=True):
        np.testing.assert_allclose(planted, plain, atol=0.01)


def test_the_confound_is_louder_and_no_more_coupled():
    decibels, coupling = changes((56, 84), mechanism="amplitude")
    assert np.median(decibels) > 2
    assert max(coupling) < 0.06


def test_an_evoked_response_stays_at_low_frequencies():
    assert changes((1, 6), effect=0, evoked=50e-6)[0].max() > 3
    assert np.abs(changes((31, 45), effect=0, evoked=50e-6)[0]).max() < 1.3


def test_paper_size_has_the_papers_channels():
    study = picture_naming.simulate("paper", n_trials=1)
    counts = [len(bipolar(study, f"{number:02d}").ch_names) for number in range(1, 13)]
    assert counts == [76, 95, 104, 101, 112, 105, 102, 103, 105, 107, 94, 96]
    assert len(study.recordings) == 36


def test_a_patient_keeps_the_implantation_and_each_recording_its_samples():
    study = picture_naming.simulate(n_patients=1, n_trials=2)
    naming, again, size = (study.recordings["01", t]() for t in ("naming", "naming", "size"))
    np.testing.assert_array_equal(naming.get_data(), again.get_data())
    assert io.contacts(naming).equals(io.contacts(size))
    assert not np.array_equal(naming.get_data(stop=100), size.get_data(stop=100))


@pytest.mark.parametrize(
    "knob",
    [
        {"size": "big"},
        {"effect": -1},
        {"mechanism": "x"},
        {"n_modules": 1},
        {"n_trials": 0},
        {"implant": (4, 10, 8)},
        {"contrast": 2},
    ],
)
def test_bad_knobs_are_named(knob):
    with pytest.raises(ValueError, match=next(iter(knob))):
        picture_naming.simulate(**knob)


def test_growing_coupling_comes_late_and_a_contrast_spares_the_tools():
    def coupling(label, window, **knobs):
        study = picture_naming.simulate(n_trials=40, implant=(4, 16, 12), n_modules=3, **knobs)
        raw = bipolar(study)
        data = signal.sosfiltfilt(
            signal.butter(4, (56, 84), "band", fs=500, output="sos"), raw[:][0]
        )
        onsets = preprocess.select_events(raw, label, window)["onset"]
        module = io.contacts(raw)["shaft"].map(study.truth.modules["01"]).to_numpy()
        r = np.corrcoef(np.hstack(preprocess.epoch(data, onsets, window, 500)[0]))
        return np.abs(r)[(module[:, None] > module) & (module >= 0)].mean()

    early, late = (coupling("picture", w, mechanism="growing") for w in [(0.1, 0.2), (0.4, 0.5)])
    assert late > 2 * early
    tools, animals = (coupling(f"picture/{k}", (0.1, 0.7), contrast=1) for k in ("tool", "animal"))
    assert tools < 0.1 and animals > 0.3
