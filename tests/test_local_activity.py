import mne
import numpy as np
import pytest
from scipy import stats

from data_synthetic import confounds, face_task
from data_synthetic.bids import write_bids
from iutils.analysis import open_cohort, settings_for
from iutils.methods import local_activity as local
from iutils.methods.local_activity.trials import windows_of_interest

ONSETS = 2.0 + 3 * np.arange(24)
SMALL = {"n_shafts": 2, "sfreq": 256}


def recording(gains=(1, 1), extra=()):
    """Noise on four contacts. After the labels a and b, the second's is multiplied by `gains`."""
    data = 20e-6 * np.random.default_rng(0).standard_normal((4, 256 * 75))
    for trial, start in enumerate((256 * ONSETS).astype(int)):
        data[1, start : start + 256] *= gains[trial % 2]
    raw = mne.io.RawArray(data, mne.create_info(["A1", "A2", "A3", "A4"], 256, "seeg"), verbose=0)
    marks = [(onset, 0, "ab"[trial % 2]) for trial, onset in enumerate(ONSETS)]
    return raw.set_annotations(mne.Annotations(*zip(*marks, *extra, strict=True)))


def analyse(data, **parameters):
    return local.analyse(data, **{"n_draws": 199} | parameters)


@pytest.mark.parametrize("gain", [2, 0.5])
def test_rises_and_falls_alike_and_each_p_belongs_to_its_count(gain):
    result = analyse(recording((gain, gain)))
    ours, other = ["gamma_rise", "alpha_beta_fall"][:: 1 if gain > 1 else -1]
    assert (result[ours].verdict, result[ours].value) == ("found", 1)
    assert (result[other].verdict, result[other].value) == ("opposite", -1)
    window = result["visual_gamma"]
    assert window.verdict == ("found" if gain > 1 else "opposite")
    assert window.ci[0] < 20 * np.log10(gain) < window.ci[1]
    assert "64–102 Hz" in window.claim and "any contact (at A2)" in window.claim
    assert not result.findings["paper"].any()


def test_two_conditions_are_compared_and_other_numbers_are_listed():
    result = analyse(recording((1, 2)), conditions=["a", "b"])
    assert result["visual_gamma_contrast"].value == pytest.approx(-6, abs=1)
    assert "0 higher for a and 1 higher for b" in result["gamma_rise_contrast"].claim
    assert not analyse(recording((2, 2)), conditions=["a", "b"])["gamma_rise_contrast"].detected
    listed = analyse(recording((1, 2)), conditions=["b"])
    assert "gamma_rise_contrast" not in listed
    assert listed.tables["conditions_dB"]["A2"].to_dict() == {"b": pytest.approx(6, abs=1)}


def test_presses_need_no_timeouts():
    presses = [(onset + 0.4, 0, "response/press") for onset in ONSETS]
    result = analyse(recording((2, 2), presses))
    assert result["motor_gamma"].detected
    assert result["motor_gamma_conditions"].verdict == result["motor_erp"].verdict == "untestable"


def test_a_baseline_may_start_before_the_epoch():
    study = face_task.simulate(n_subjects=1, n_trials=32, **SMALL)
    assert analyse(study, baseline=[-1, -0.5])["visual_gamma"].detected


def test_spikes_are_no_response():
    study = confounds.plant(
        face_task.simulate(effect=0, n_subjects=1, n_trials=24, **SMALL), "spikes"
    )
    assert not analyse(study).findings["detected"].any()


def test_short_cut_trials_warn_of_their_slow_bands():
    raw = recording((2, 2))
    events, labels = mne.events_from_annotations(raw, verbose=0)
    result = analyse(mne.Epochs(raw, events, labels, -0.5, 1.5, None, verbose=0))
    assert result["visual_gamma"].detected and not result["visual_gamma"].warning
    assert "tapers reach past" in result["visual_theta"].warning


def test_a_site_may_be_named_for_each_subject():
    tests = {"mine": [64, 128, 0.3, 0.6, {"x": "A2", "y": "A1"}]}
    result = analyse(dict.fromkeys("xyz", recording((2, 2))), stimulus_tests=tests)
    verdicts = result.tables["subjects"].query("id == 'mine'")["verdict"].tolist()
    assert verdicts == ["found", "not_found", "untestable"]
    assert result["group_mine"].verdict == "untestable"


@pytest.mark.parametrize("n_affected", [6, 1])
def test_a_cohort_of_eight(n_affected, tmp_path):
    sizes = {"n_subjects": 8, "n_trials": 20, "n_shafts": 5, "sfreq": 256}
    folder = write_bids(face_task.simulate(effect_in=range(n_affected), **sizes), tmp_path / "bids")
    events = {"event_labels": ["face"], "response_labels": ["none"]}
    result = analyse(folder, n_draws=49, **events)
    assert result.tables["subjects"]["subject"].nunique() == 8
    assert result["group_visual_gamma"].detected == (n_affected == 6)
    if n_affected == 6:
        assert result["group_visual_erp"].detected


@pytest.mark.parametrize("paired", [True, False])
def test_sizes_of_effects_match_scipy(paired):
    rng = np.random.default_rng(0)
    a, b = rng.normal(1, 2, (20, 3)), None if paired else rng.normal(0, 1, (30, 3))
    ours = local.compare(a, b, n_draws=9)
    test = stats.ttest_1samp(a, 0) if paired else stats.ttest_ind(a, b, equal_var=False)
    np.testing.assert_allclose([ours["low"], ours["high"]], test.confidence_interval())
    d = test.statistic / np.sqrt(20) if paired else stats.ttest_ind(a, b)[0] * np.sqrt(1 / 12)
    np.testing.assert_allclose(ours["cohens_d"], d)


@pytest.mark.parametrize("entry", [[4, 8, 0.1, 0.5], [8, 4, 0.1, 0.5, ""], "theta", 3])
def test_a_malformed_window_is_named(entry):
    with pytest.raises(ValueError, match="'mine'"):
        windows_of_interest({"mine": entry})


def test_sound_against_video_in_real_ecog(real_data):
    folder = real_data / "speech-ecog"
    design = {"conditions": ["sound", "video"], "baseline": [-1, -0.5], "test_window": [0, 0.5]}
    result = analyse(folder / "speech.edf", events=folder / "speech_events.tsv", **design)
    survey, by_label = result.tables["survey"].set_index("name"), result.tables["conditions_dB"]
    # Measured independently, with a band-pass filter and the Hilbert envelope.
    responsive = survey.loc[["14", "53", "63"]]
    np.testing.assert_allclose(responsive["70–150 Hz dB"], [4.5, 4.4, 4.4], atol=1.5)
    assert (responsive["70–150 Hz p"] < 0.01).all()
    assert (survey.loc[["55", "56"], "70–150 Hz dB"] < 0.2).all()
    assert (survey["8–30 Hz dB"] < 0).all()
    assert (by_label.loc["video", ["53", "63"]] > 3).all()
    assert (by_label.loc["sound", ["53", "63"]].abs() < 1).all()
    differing = result.tables["contacts"].query("id == 'gamma_rise_contrast' and p <= 0.05")
    assert np.sign(differing.set_index("name")["value"][["14", "53", "63"]]).tolist() == [1, -1, -1]


def test_gratings_against_the_blank_and_fake_events_among_them(real_data):
    path = real_data / "monkey-v1-gratings" / "gratings.mat"
    design = {"conditions": ["c100", "c0"], "baseline": [-1.49, 0], "test_window": [0.5, 2]}
    design |= {"unit": "uV"}
    result = analyse(path, **design)
    finding = result["spectrum_contrast"]
    assert finding.detected and finding.value == pytest.approx(15, abs=2)
    # The known peak is that of the median over channels. Our steps are quarter octaves.
    peak = result.tables["spectra"].groupby("frequency")["dB"].median().idxmax()
    assert abs(np.log2(peak / 51)) <= 0.25

    design["channels"] = ["elec65", "elec89"]
    example = open_cohort(path, settings_for("01", design)).first(local.load)
    rates = local.false_positives(local.fake_experiments(example, 1, 200, 0), 0).set_index("test")
    assert rates.loc["paired, corrected", "false positives (%)"] <= 10
