"""Notebook 05's verdicts, through `analyse`."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import mne
import numpy as np
import pytest

from data_synthetic import bids, confounds, face_inversion
from data_synthetic.study import Study
from iutils import dcm, io
from iutils.analysis import open_cohort, settings_for
from iutils.dcm.reduction import Likelihood
from iutils.methods import dynamic_causal_modeling as method
from iutils.methods.dynamic_causal_modeling import group, trials

FACE, MOSAIC = method.FACES[:2]
QUICK = {"n_draws": 39}


@cache
def patient(seed, effect=1.0, n_trials=40, labels=(FACE, MOSAIC)):
    knobs = {"n_subjects": 1, "n_trials": n_trials, "conditions": labels, "sfreq": 250}
    return face_inversion.simulate("class", effect, seed, **knobs).recordings["01", "faces"]()


def implanted(index, effect):
    """Every patient has other channel names, and in some the amygdala does not come second."""
    raw = patient(index, effect).copy()
    raw.reorder_channels([*np.roll(raw.ch_names[:3], index), "EOG"])
    table = raw.info["temp"]["contacts"].set_index("name").loc[raw.ch_names].reset_index()
    names = {name: f"{name[:3]}{index + 1}" for name in raw.ch_names[:3]}
    raw.info["temp"] = {"contacts": table.assign(name=table["name"].replace(names))}
    return raw.rename_channels(names)


@pytest.mark.parametrize(("n_with_effect", "verdict"), [(6, "found"), (1, "not_found")])
def test_a_cohort_of_eight(n_with_effect, verdict, tmp_path):
    loaders = {
        (f"{i + 1:02d}", "faces"): lambda i=i: implanted(i, float(i < n_with_effect))
        for i in range(8)
    }
    bids.write_bids(Study("Faces", loaders, None), tmp_path / "study")
    regions = ["inferior occipital gyrus", "amygdala"]
    result = method.analyse(tmp_path / "study", regions=regions)
    assert result["group_face_modulated"].verdict == verdict
    assert result["face_full_model"].n["subjects"] == 8 and result.used[""]["regions"] == regions
    assert result.used["03"]["regions"] == ["IOG3", "AMY3"]
    own = result.tables["subjects"].query("id == 'face_modulated'")
    assert own["detected"].tolist() == [i < n_with_effect for i in range(8)]


def test_regions_by_subject_and_unlike_first_channels():
    data = {"a": implanted(0, 1.0), "b": implanted(1, 1.0)}
    assert "first two channels differ" in method.analyse(data, **QUICK)["face_modulated"].reason
    regions = {"a": ["IOG1", "AMY1"], "b": ["IOG2", "AMY2"]}
    row = method.analyse(data, regions=regions, **QUICK)["face_modulated"]
    assert (row.verdict, row.scope) == ("found", "these patients")
    with pytest.raises(ValueError, match="No channel or region is called 'V1'"):
        method.analyse(data, regions=["V1", "amygdala"])


def test_of_a_region_the_channel_that_responds_is_taken():
    raw = patient(0).copy()
    table = raw.info["temp"]["contacts"]
    raw.info["temp"] = {"contacts": table.assign(region=["visual", "limbic", "limbic", ""])}
    settings = settings_for("05", {"regions": ["Visual", "limbic"]})
    assert open_cohort(raw, settings).first(method.read_trials).names == ["IOG1", "AMY1"]


def test_a_stronger_input_fools_the_ranking_and_not_the_verdict():
    raw = confounds.overlay(patient(0, 0.0, 80), "stronger_input", strength=1.5, condition=FACE)
    result = method.analyse(raw, **QUICK)
    assert result.tables["published_tests"]["fires"].all()
    assert result["face_modulated"].verdict == "confounded"
    assert not result.findings.query("id.str.startswith('face')")["detected"].any()


def test_one_condition_needs_its_trials_to_pair_up():
    raw = patient(0, 1.0, 100, (MOSAIC,))
    epochs = mne.Epochs(raw, tmin=-0.9, tmax=1.05, baseline=None, preload=True, verbose="error")
    assert method.analyse(epochs, **QUICK)["coupled"].verdict == "found"
    voltages = epochs.get_data()
    voltages[:, 1] = np.roll(voltages[:, 1], 7, axis=0)
    strangers = mne.EpochsArray(voltages, epochs.info, tmin=epochs.tmin, verbose="error")
    result = method.analyse(strangers, **QUICK)
    assert result.tables["published_tests"]["fires"].all()
    assert result["coupled"].verdict == "confounded"


def test_the_group_model_finds_a_late_onset_and_names_no_look_alike():
    """The network is integrated here by Euler's method. A change within the target mimics it."""
    rng, freqs, bins = np.random.default_rng(0), np.arange(4.0, 41), 0.01 + np.arange(25) / 50
    band_of = np.digitize(freqs, [13, 32])
    A = -np.diag([1.0, 4, 9, 3, 3, 3]) + 4 * np.eye(6, k=-3)  # region 0's bands, then region 1's
    clean = []
    for X in (0.5, -0.5):
        x, course = np.zeros(6), []
        for t in np.arange(500) / 1000:
            B = np.zeros((6, 6))
            B[5, 0] = 8 * (t > 0.2)  # forward, from theta/alpha to gamma
            drive = 12 * np.exp(-0.5 * ((t - 0.08) / 0.032) ** 2) * (np.arange(6) < 3)
            course.append(x := x + ((A + X * B) @ x + drive) / 1000)
        clean.append(np.array(course)[19::20].T.reshape(2, 3, 25)[:, band_of])
    labels, settings = np.repeat([0, 1], 40), settings_for("05", QUICK)
    template = open_cohort(patient(0), settings).first(method.read_trials)
    members = []
    for _ in range(4):
        amplitudes = np.exp(np.array(clean)[labels] + rng.normal(0, 0.3, (80, 2, 37, 25)))
        own = replace(template, amplitudes=amplitudes, freqs=freqs, bins=bins)
        sets = {"a": np.arange(40), "b": np.arange(40, 80)}
        members.append(method.weigh_contrast(own, sets, settings))
    model = group.group_model(members)
    assert model.models["null"] < 0.05 and model.onsets[2] > 0.95
    assert model.couplings.drop((0, 1, "gamma", "theta/alpha"))["probability"].max() < 0.95


def test_the_group_model_names_a_coupling_that_is_measured_directly():
    inside = np.array(list(trials.bands(np.arange(4.0, 41)).values())).T
    modes = inside / np.linalg.norm(inside, axis=0)
    responses = dcm.Responses(np.eye(6)[None], np.arange(6.0), np.zeros(1), modes)
    B = np.zeros((6, 6))
    B[2 * 2 + 1, 0] = 5  # from the first region's theta/alpha to the second's gamma
    precision = 100 * np.eye(36)[None, None]
    seen = Likelihood(np.zeros((1, 1)), precision @ B.ravel("F"), precision)
    model = group.group_model([SimpleNamespace(responses=responses, likelihood=seen)] * 8)
    named = model.couplings.query("probability > 0.95")
    assert model.models["forward"] > 0.95 and list(named.index) == [(0, 1, "gamma", "theta/alpha")]
    # The prior of 4/s shrinks the mean of eight patients who scatter by 1/s.
    assert named["rate"].item() == pytest.approx(5 * 16 / (16 + 1.01 / 8), rel=1e-3)


def test_a_channel_that_gets_no_video_is_no_change_of_coupling(real_data):
    folder = real_data / "speech-ecog"
    raw = io.read_recording(folder / "speech.edf", folder / "speech_events.tsv")
    options = {"regions": ["14", "53"], "conditions": ["video", "sound"], "max_amplitude": 3e-3}
    early = {"baseline": (-1, -0.6), "test_window": (-0.45, 0.5), "input_onset": -0.25}
    for windows in ({}, early):
        row = method.analyse(raw, **options, **windows)["contrast_1_modulated"]
        assert row.verdict == "confounded" and "hardly responds" in row.reason


def test_one_patient_is_confirmed_by_shuffled_trials():
    result = method.analyse(face_inversion.simulate(n_subjects=1, sfreq=400), n_draws=19)
    assert result["face_modulated"].detected and result["face_modulated"].p <= 0.05
    assert result["random_halves"].p > 0.05
