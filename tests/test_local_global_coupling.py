"""Notebook 02's method through analyse, and its single-trial values and controls on their own."""

import mne
import numpy as np
import pytest
from scipy import stats

from data_synthetic import confounds, face_task
from data_synthetic.bids import write_bids
from iutils import connectivity, io, preprocess
from iutils.methods.local_global_coupling import analyse, controls, global_state

SMALL = {"n_trials": 32, "n_shafts": 4, "sfreq": 256}


def patient(**knobs):
    return face_task.simulate(n_subjects=1, **SMALL | knobs).recordings["01", "faces"]()


@pytest.fixture(scope="module")
def raw():
    return patient(n_trials=64)


@pytest.fixture(scope="module")
def quiet():
    return patient(effect=0)


@pytest.mark.parametrize(("affected", "found"), [(6, True), (1, False)])
def test_a_bids_cohort_of_eight(affected, found, tmp_path):
    knobs = SMALL | {"n_shafts": 5, "n_trials": 16}
    study = face_task.simulate(n_subjects=8, effect_in=range(affected), **knobs)
    options = {"event_labels": ["face"], "response_labels": ["none"], "n_draws": 199}
    result = analyse(write_bids(study, tmp_path), **options)
    assert result["group_mfc_fall"].detected == result["group_mplv_fall"].detected == found
    rows = result.tables["subjects"].query("id == 'mfc_fall'")
    assert len(rows) == 8 and result["group_mfc_fall"].value == pytest.approx(rows["value"].mean())
    assert (result["mfc_fall"].subject, result["second_mfc_fall"].subject) == ("01", "08")
    assert result["second_mfc_fall"].value == rows["value"].iloc[-1]


def test_values_are_those_of_the_saved_curves_and_a_rise_keeps_its_p(raw):
    fall, rise = analyse(raw), analyse(raw, baseline=(0.3, 0.6), test_window=(-0.4, -0.1))
    curves = fall.tables["curves"].query("locked_to == 'stimulus' and label == 'all'")
    for name in ("mFC", "mPLV"):
        id, curve = f"{name.lower()}_fall", curves.set_index("time")[name]
        assert fall[id].value == pytest.approx(curve[0.3:0.6].mean() - curve[-0.4:-0.1].mean())
        assert (fall[id].verdict, rise[id].verdict) == ("found", "opposite")
        assert rise[id].p == fall[id].p < 0.01
        assert fall[id].ci[0] < fall[id].value < fall[id].ci[1] < 0
    assert fall["visual_mfc"].claim.startswith("64–90.5 Hz power at cuneus")
    assert len(fall.tables["pairs"]) == fall["mfc_fall"].n["pairs"]


@pytest.mark.parametrize(
    ("confound", "strength", "reason"),
    [("louder", 1, "own activity"), ("reference", 4, "reference"), ("evoked", 5, "evoked")],
)
def test_a_confound_moves_the_mfc_and_is_named(quiet, confound, strength, reason):
    spoilt = confounds.overlay(quiet, confound, strength=strength)
    result = analyse(spoilt, test_window=(0.1, 0.4))
    assert result["mfc_fall"].verdict == "confounded" and reason in result["mfc_fall"].reason
    assert result.tables["published_tests"]["fires"][0]
    assert not any(result[id].detected for id in ("mplv_fall", "visual_mfc", "visual_mplv"))


def test_a_contrast_between_conditions():
    # Half of the events are moved to a moment at which nothing happens.
    moved = patient(n_trials=48, effect=2)
    faces = [mark["onset"] for mark in moved.annotations if mark["description"].startswith("face")]
    onsets = np.array(faces) - np.tile([0, 0.8], 24)
    moved.set_annotations(mne.Annotations(onsets, 0, ["face", "blank"] * 24))
    found = analyse(moved, conditions=["face", "blank"])["mfc_fall_contrast"]
    assert found.detected and found.value < 0 and found.claim.endswith("face minus blank")
    with pytest.raises(ValueError, match="No event is labelled 'house'"):
        analyse(moved, conditions=["face", "house"])


def test_presses_without_timeouts(raw):
    marks = raw.annotations
    result = analyse(raw.copy().set_annotations(marks[marks.description != "response/timeout"]))
    assert result["response_mfc"].verdict == "untestable"
    assert "0 of response/timeout" in result["response_mfc"].reason
    assert result["motor_mfc"].value == analyse(raw)["motor_mfc"].value


def test_epochs_a_mapping_and_sites_for_each_subject(raw):
    onsets = preprocess.select_events(raw, ["face"], (-0.6, 1.6))["onset"]
    events = np.column_stack([np.round(onsets * 256), 0 * onsets, 0 * onsets + 1]).astype(int)
    epochs = mne.Epochs(raw, events, {"face": 1}, -0.6, 1.6, baseline=None, verbose="error")
    result = analyse({"a": raw, "b": epochs}, visual_site={"a": "O1", "b": "O2"})
    rows = result.tables["subjects"].set_index(["id", "subject"])
    assert rows.loc["mfc_fall", "detected"].all()
    assert [claim[-3:-1] for claim in rows.loc["visual_mfc", "claim"]] == ["O1", "O2"]
    assert result["group_mfc_fall"].verdict == "untestable"


def test_without_high_gamma_only_the_coupling_is_untestable(raw):
    result = analyse(preprocess.clean(raw, None, sfreq=128))
    assert result["mfc_fall"].detected and result["visual_mfc"].verdict == "untestable"


def test_three_channels_cannot_rule_out_the_reference_and_say_so():
    finding = analyse(patient(effect=2), channels=["M'1", "B2", "F'1"])["mfc_fall"]
    assert finding.detected and "too few pairs" in finding.warning


def test_laplacian_channels_with_a_contact_in_common_are_not_paired(raw):
    contacts = io.contacts(preprocess.rereference(raw, "laplacian"))
    assert not (global_state.distant_pairs(contacts) & io.share_contact(contacts)).any()


def test_the_mfc_is_that_of_every_sample():
    fast = patient(n_trials=48, n_shafts=2, sfreq=1024)
    result = analyse(fast, event_labels=["face"], response_labels=["none"])
    above = preprocess.grey_matter(preprocess.clean(fast, 5))
    onsets = result.tables["single_trials"]["onset"]
    epochs, _ = preprocess.epoch(above, onsets, (-0.5, 1.5), margin=104)
    r = connectivity.sliding_correlation(epochs, 209, 32)
    every = global_state.mean_fc(r, global_state.distant_pairs(io.contacts(above)))
    curve = result.tables["curves"].query("label == 'all'")["mFC"]
    np.testing.assert_allclose(curve, every, atol=0.01)


def shared_source(seed, n_trials=40):
    rng = np.random.default_rng(seed)
    gains = rng.uniform(-1, 2, (6, 1))
    return gains * rng.normal(size=(n_trials, 1, 50)) + rng.normal(size=(n_trials, 6, 50))


PAIRS = np.triu(np.ones((6, 6), bool), 1)


def test_single_trial_mfc_agrees_with_the_jackknife():
    epochs = shared_source(0, 200)
    r = np.array([np.corrcoef(trial)[PAIRS] for trial in epochs])
    whole, others = (
        np.tanh(np.arctanh(np.abs(mean)).mean(axis=-1))
        for mean in (r.mean(0), (r.sum(0) - r) / 199)
    )
    single = global_state.trial_fc(epochs, 50, 1, PAIRS)[0][:, 0]
    np.testing.assert_allclose(single, 200 * whole - 199 * others, atol=1e-3)


@pytest.mark.parametrize("kind", [1, 1 + 2j])
def test_the_second_control_is_blind_to_any_reference(kind):
    epochs = shared_source(1, 2000) * kind ** np.arange(6)[:, None] / np.abs(kind) ** 2
    # The worst reference is one that also picks up what the contacts record.
    common = np.random.default_rng(2).normal(size=(2000, 1, 50)) + 0.5 * epochs.mean(1)[:, None]
    plain, spoilt = controls.shared_scores([epochs, epochs - common], PAIRS)
    assert np.abs(plain[:, 0] - spoilt[:, 0]).mean() > 0.1 * np.abs(plain[:, 0]).mean()
    np.testing.assert_allclose(spoilt[:, 1], plain[:, 1], atol=1e-3 * np.abs(plain).max())


def test_evoked_waves_of_any_size_leave_the_scores_level():
    rng = np.random.default_rng(3)
    before, after = np.split(shared_source(3, 800), 2)
    waves = rng.normal(1, 0.5, (400, 1, 1)) * 5 * np.sin(np.arange(50) / 3) * np.ones((6, 1))
    scores = controls.shared_scores([before, after + waves], PAIRS)
    assert (np.abs(stats.ttest_rel(*scores).statistic) < 3).all()
    assert scores[1].mean() == pytest.approx(scores[0].mean(), rel=0.05)


def test_sound_against_video_on_a_real_recording(real_data):
    folder = real_data / "speech-ecog"
    options = {"events": folder / "speech_events.tsv", "conditions": ["sound", "video"]}
    result = analyse(folder / "speech.edf", **options)
    contrast = result["mfc_fall_contrast"]
    assert contrast.n["trials"] > 24 and contrast.ci[0] < contrast.value < contrast.ci[1]
    assert not result.findings["claim"].str.contains("cuneus|temporal|precentral").any()
