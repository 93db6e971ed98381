import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal

from data_synthetic import ecog_states, face_inversion, implantation
from data_synthetic.artifacts import Artifacts
from data_synthetic.background import Background, record
from data_synthetic.confounds import NAMES, overlay, plant
from iutils import io, preprocess

SFREQ = 400
ONSETS = 2 + 2 * np.arange(160)
BEFORE, AFTER = (-0.7, -0.1), (0.1, 0.7)


@pytest.fixture(scope="module")
def raw():
    rng = np.random.default_rng(0)
    contacts = implantation.random_shafts(rng, 4, 3, n_white=0)
    events = pd.DataFrame({"onset": ONSETS, "label": ["a/x", "b/x"] * 80})
    quiet = Background(line=0)  # mains would be locked to events at whole seconds
    return record(np.zeros((12, 324 * SFREQ)), contacts, SFREQ, events, rng, quiet, Artifacts())


def cut(data, window, onsets=ONSETS):
    lags = np.arange(round(window[0] * SFREQ), round(window[1] * SFREQ))
    return data[:, onsets[:, None] * SFREQ + lags]


def decibels(data, band, after=AFTER, onsets=ONSETS):
    passed = signal.sosfiltfilt(signal.butter(4, band, "bandpass", fs=SFREQ, output="sos"), data)
    power = [(cut(passed, w, onsets) ** 2).mean(axis=(1, 2)) for w in (after, BEFORE)]
    return 10 * np.log10(power[0] / power[1])


def covariance(data, window):
    return np.cov(cut(data, window).reshape(len(data), -1))


def planted(raw, name, **options):
    data = overlay(raw, name, **options).get_data()
    added = data - raw.get_data()
    return data, added, np.flatnonzero(added.any(axis=1))


@pytest.mark.parametrize("strength", [1, 2])
def test_louder_contacts_have_noise_of_their_own(raw, strength):
    data, added, rows = planted(raw, "louder", strength=strength)
    ratio = np.sqrt(np.diag(covariance(data, AFTER)) / np.diag(covariance(data, BEFORE)))
    assert len(rows) == 6 and ratio[rows].mean() == pytest.approx(1 + 0.5 * strength, rel=0.04)
    assert not cut(added, (-1, 0)).any()


def test_gamma_rises_on_half_the_shafts(raw):
    data, _, rows = planted(raw, "gamma")
    assert len(rows) == 6 and len(set(rows // 3)) == 2
    assert decibels(data, (70, 150))[rows] == pytest.approx(4.5, abs=0.5)
    assert decibels(data, (8, 30))[rows].mean() == pytest.approx(0, abs=0.3)


def test_rhythms_fall_and_what_is_shared_stands_out(raw):
    data, _, _ = planted(raw, "rhythm_fall")
    assert decibels(data, (8, 30)).mean() == pytest.approx(-3, abs=0.3)
    pairs = mne.filter.filter_data(data[[0, 3]] - data[[1, 4]], SFREQ, 8, 30, verbose="error")
    before, after = (np.corrcoef(cut(pairs, w).reshape(2, -1))[0, 1] for w in (BEFORE, AFTER))
    assert abs(after) > 1.5 * abs(before) > 0.2


@pytest.mark.parametrize("name", ["louder", "gamma", "rhythm_fall", "later_input"])
def test_power_changes_and_covariance_does_not(raw, name):
    data = overlay(raw, name).get_data()

    def products(window):
        trials = cut(data, window)
        return np.einsum("its,jts->tij", trials, trials)[:, *np.triu_indices(12, 1)]

    change = products(AFTER) - products(BEFORE)
    t = change.mean(axis=0) / change.std(axis=0) * np.sqrt(len(ONSETS))
    assert np.abs(t).max() < 4  # of 66 pairs


@pytest.mark.parametrize("strength", [1, 2])
def test_evoked_waves_vary_together_in_part(raw, strength):
    trials = cut(planted(raw, "evoked", strength=strength)[1], (0, 0.8))
    mean = trials.mean(axis=1)
    assert np.abs(mean).max(axis=1).mean() == pytest.approx(strength * 100e-6, rel=0.2)
    gains = np.einsum("cts,cs->ct", trials, mean) / (mean**2).sum(axis=1, keepdims=True)
    assert gains.std(axis=1).mean() == pytest.approx(0.4, abs=0.05)
    assert np.corrcoef(gains)[np.triu_indices(12, 1)].mean() == pytest.approx(0.5, abs=0.1)


def test_the_reference_halves_and_cancels_between_contacts(raw):
    _, added, _ = planted(raw, "reference")
    assert np.abs(np.diff(added, axis=0)).max() < 1e-15
    assert decibels(added, (2, 100)) == pytest.approx(-6, abs=0.6)
    assert cut(added, BEFORE).std() == pytest.approx(0.5 * raw.get_data().std(), rel=0.15)


def test_the_common_drive_has_no_lag_and_reaches_every_shaft(raw):
    _, added, rows = planted(raw, "common_drive")
    assert set(rows // 3) == {0, 1, 2, 3} and np.corrcoef(added[rows]).min() > 0.9999
    own = raw.get_data()[rows].std(axis=1)
    for window, share in [(BEFORE, 0.2), (AFTER, 0.8)]:
        assert cut(added[rows], window).std(axis=(1, 2)) / own == pytest.approx(share, rel=0.1)


@pytest.mark.parametrize("response", [None, "gamma"])
def test_one_condition_responds_a_quarter_more(raw, response):
    responding = overlay(raw, response, contacts=raw.ch_names)
    data, added, _ = planted(responding, "stronger_input", condition="b")
    other = overlay(responding, "stronger_input", condition="a").get_data()
    # The same trials with and without the stronger input, so that their noise cancels.
    plain, strong = (decibels(x, (75, 145), onsets=ONSETS[1::2]).mean() for x in (other, data))
    assert plain > 2 and strong / plain == pytest.approx(1.25, abs=0.04)
    assert cut(added, AFTER, ONSETS[::2]).any() == (response is None)


def test_a_stronger_input_enlarges_the_evoked_wave(raw):
    responding = overlay(overlay(raw, "gamma"), "evoked")
    wave = cut(responding.get_data(), AFTER).mean(axis=1)
    more = cut(planted(responding, "stronger_input")[1], AFTER, ONSETS[::2]).mean(axis=1)
    assert (more * wave).sum() / (wave**2).sum() == pytest.approx(0.25, abs=0.02)


def test_every_second_shaft_responds_later(raw):
    data, added, _ = planted(raw, "later_input")
    assert decibels(data, (65, 135), (0.17, 0.29)).mean() == pytest.approx(4.4, abs=0.4)
    starts = cut(added, (0, 0.8)).any(axis=1).argmax(axis=1).reshape(4, 3) / SFREQ
    assert starts[1::2] - starts[::2] == pytest.approx(0.06, abs=0.003)


def test_spikes_need_no_events_and_cross_three_contacts(raw):
    _, added, rows = planted(raw.copy().set_annotations(None), "spikes")
    assert len(rows) == 3 and len(set(rows // 3)) == 1
    peaks, _ = signal.find_peaks(-added[rows[0]], height=120e-6)
    assert len(peaks) / 324 * 60 == pytest.approx(12, abs=0.6)
    assert np.diff(np.sort(added[rows].argmin(axis=1))) / SFREQ == pytest.approx(0.01, abs=0.003)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("sfreq", [64.0, 999.41])
def test_any_recording_takes_any_confound(name, sfreq):
    data = 1e-3 + 30e-6 * np.random.default_rng(1).standard_normal((6, int(20 * sfreq)))
    data[1], data[2, 100:110] = 0, np.nan
    info = mne.create_info(["1", "2", "3", "4", "5", "EOG"], sfreq, ["ecog"] * 5 + ["eog"])
    info["bads"] = ["5"]
    raw = mne.io.RawArray(data.copy(), info, first_samp=500, verbose="error")
    raw.set_annotations(mne.Annotations([0, 5, 5.3, 9, 14, 19.9], 0, "go"))
    out = overlay(raw, name, seed=3)
    np.testing.assert_array_equal(raw.get_data(), data)
    np.testing.assert_array_equal(out.get_data()[4:], data[4:])
    np.testing.assert_array_equal(np.isfinite(out.get_data()), np.isfinite(data))
    np.testing.assert_array_equal(out.get_data(), overlay(raw, name, seed=3).get_data())
    np.testing.assert_array_equal(out.annotations.onset, raw.annotations.onset)
    assert np.nanmax(np.abs(out.get_data() - data)) > 10e-6
    np.testing.assert_array_equal(overlay(raw, name, strength=0).get_data(), data)


def test_it_follows_the_chosen_events_and_contacts_of_a_cropped_recording(raw):
    short = raw.copy().crop(1, 9.5)
    short.annotations.append([3.0, 5.0], 0.5, ["response/press", "BAD_noise"])

    def seconds(**options):
        added = planted(short, "louder", **options)[1]
        return set(np.flatnonzero(added.any(axis=0)) // SFREQ + 1)

    assert seconds() == {2, 4, 6, 8} and seconds(labels="b") == {4, 8}
    assert seconds(labels=["response"], window=(-0.5, 0)) == {2}
    table = raw.info["temp"]["contacts"]
    assert list(planted(short, "gamma", contacts=[table["shaft"][3], table["name"][0]])[2]) == [
        0,
        3,
        4,
        5,
    ]
    out = overlay(short, "louder")
    pd.testing.assert_frame_equal(out.info["temp"]["contacts"], table)
    assert out.get_montage() == short.get_montage()


def test_a_recording_that_was_read_keeps_its_regions_and_shafts(raw):
    read = preprocess.bipolar(io.read_recording(raw.copy().crop(0, 20)))
    table = io.contacts(read)
    for column in ("region", "shaft"):
        rows = planted(read, "louder", contacts=table[column][2])[2]
        assert list(rows) == [2, 3]
    pd.testing.assert_frame_equal(io.contacts(overlay(read, "gamma")), table)


def test_a_study_keeps_its_truth_and_each_subject_its_contacts():
    study = ecog_states.simulate(
        n_subjects=2, grids=((2, 3),), n_trials=(3, 3), rest_seconds=(9, 9)
    )
    assert plant(study, None) is study
    spoilt = pickle.loads(pickle.dumps(plant(study, "gamma")))

    def added(key):
        return spoilt.recordings[key]().get_data() - study.recordings[key]().get_data()

    assert spoilt.truth.scenario == "IV" and not added(("01", "rest")).any()
    rows = [added(("01", task)).any(axis=1) for task in ("speech", "motor")]
    good = ~np.isin(np.arange(6), bad_rows(study.recordings["01", "motor"]()))
    assert rows[0].sum() == 3 and (rows[0] == rows[1])[good].all()


def bad_rows(raw):
    return [raw.ch_names.index(name) for name in raw.info["bads"]]


def test_mistakes_are_named(raw):
    study = face_inversion.simulate(n_subjects=1, n_trials=1, sfreq=200)
    with pytest.raises(ValueError, match=r"no confound 'loud'.*louder"):
        plant(study, "loud")
    for options, words in [
        ({"strength": -1}, "strength"),
        ({"window": (0.5, 0)}, "window"),
        ({"labels": "c"}, "a/x"),
        ({"contacts": "nowhere"}, "nowhere"),
    ]:
        with pytest.raises(ValueError, match=words):
            overlay(raw, "louder", **options)
    with pytest.raises(ValueError, match="add annotations"):
        overlay(raw.copy().set_annotations(None), "gamma")
    with pytest.warns(UserWarning, match="left without"):
        plant(study, "gamma", labels="cat").recordings["01", "faces"]()
