from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from data_synthetic import confounds, picture_naming
from data_synthetic.bids import write_bids
from iutils import io, preprocess
from iutils.methods.integration_segregation import analyse, shuffles

QUICK = {"min_carrier": 69, "max_carrier": 85, "test_band": (69, 81), "n_draws": 199}
BAND = {"min_carrier": 50, "max_carrier": 90, "n_draws": 199}
PICTURES = ["picture/animal", "picture/tool"]


def study(effect=1.0, seed=0, n_trials=30, implant=(5, 19, 14), **knobs):
    whole = picture_naming.simulate(
        "class", effect, seed, n_trials=n_trials, implant=implant, n_modules=4, **knobs
    )
    return replace(whole, recordings={k: v for k, v in whole.recordings.items() if "naming" in k})


def patient(*args, **knobs):
    return study(*args, **knobs).recordings["01", "naming"]()


@pytest.fixture(scope="module")
def coupled():
    return preprocess.bipolar(patient())


def test_a_bids_cohort_gives_the_group_finding_with_the_effect_in_six_but_not_in_one(tmp_path):
    def cohort(effect, count):
        made = study(effect, int(effect), 20, n_patients=count).recordings
        return {(f"{effect}{name}", task): make for (name, task), make in made.items()}

    root = write_bids(replace(study(), recordings=cohort(1, 6) | cohort(0, 7)), tmp_path / "bids")
    with_effect, without = [f"10{n}" for n in range(1, 7)], [f"00{n}" for n in range(1, 8)]
    six = analyse(root, subject=with_effect + without[:2], reference="monopolar", **QUICK)
    one = analyse(root, subject=with_effect[:1] + without, reference="monopolar", **QUICK)
    assert six["group_mean_fc_rises"].detected and six["group_mean_fc_rises"].n["subjects"] == 8
    assert not six["every_patient"].detected
    assert six.tables["subjects"]["subject"].nunique() == 8
    assert not one.findings.query("scope == 'population'")["detected"].any()


@pytest.mark.parametrize(("name", "hertz"), [("gamma", 81), ("rhythm_fall", 21), ("evoked", 9)])
def test_a_confound_moves_the_measures_and_is_not_found(name, hertz):
    raw = preprocess.bipolar(confounds.overlay(patient(0.0), name, strength=1.5))
    band = {"min_carrier": hertz - 4, "max_carrier": hertz + 4, "test_band": (hertz - 5, hertz + 5)}
    result = analyse(raw, n_draws=199, **band)
    assert result.tables["published_tests"]["fires"].any()
    assert result["synchrony_rises"].verdict == "confounded"
    assert set(result.findings.query("detected")["id"]) <= {"amplitude", "channel_amplitude"}


def test_a_quieter_reference_is_no_fall_of_coupling():
    raw = confounds.overlay(patient(0.0, n_trials=120), "reference", strength=1.5)
    finding = analyse(raw, reference="monopolar", **QUICK)["mean_fc_rises"]
    assert finding.value < 0 and finding.p <= 0.05 and finding.verdict == "confounded"


def test_a_contrast_names_its_conditions_and_changes_sign_with_them():
    raw = preprocess.bipolar(patient(n_trials=60, contrast=1))
    one, other = (analyse(raw, conditions=c, **BAND) for c in (PICTURES, PICTURES[::-1]))
    row = one["mean_fc_rises_contrast"]
    assert row.detected and "picture/animal minus picture/tool" in row.claim
    assert other[row.id].value == pytest.approx(-row.value) and row.value > 0
    trials = one.tables["trials"].groupby("label")["mean_fc_change"]
    peer = stats.ttest_ind(*(values for _, values in trials), equal_var=False)
    assert row.ci == pytest.approx(tuple(peer.confidence_interval()))


def test_a_fall_is_opposite_and_keeps_its_p(coupled):
    row = analyse(coupled, baseline=(0.2, 0.7), test_window=(1.3, 1.8), **QUICK)["mean_fc_rises"]
    assert row.verdict == "opposite" and row.value < 0 and row.p == 1 / 200


def test_louder_coupling_carries_the_change_of_power(coupled):
    louder = confounds.overlay(coupled, "louder", contacts=coupled.ch_names[:2])
    assert " dB" in analyse(louder, **BAND)["mean_fc_rises"].warning


def test_raw_epochs_and_a_mapping_agree(coupled):
    events, ids = mne.events_from_annotations(coupled, verbose="error")
    epochs = mne.Epochs(coupled, events, ids, -1, 1, baseline=None, preload=True, verbose="error")
    raw, cut, mapping = (analyse(d, **QUICK) for d in (coupled, epochs, {"x": coupled}))
    assert raw["mean_fc_rises"].detected and raw["mean_fc_rises"].warning is None
    assert mapping["mean_fc_rises"] == replace(raw["mean_fc_rises"], subject="x")
    assert cut["mean_fc_rises"].value == pytest.approx(raw["mean_fc_rises"].value, abs=0.003)
    pairs = raw.tables["pairs"]
    assert (pairs["after"] - pairs["before"]).mean() == pytest.approx(raw["mean_fc_rises"].value)
    assert "carrier's phase" in raw["phase_lock"].claim


def test_the_claim_about_regions_needs_each_of_them():
    made = study(n_trials=60, implant=(5, 25, 20))
    raw, modules = made.recordings["01", "naming"](), made.truth.modules["01"]
    contacts = raw.info["temp"]["contacts"]
    contacts["region"] = np.where(contacts["shaft"].map(modules) > 0, "coupled", "with a bystander")
    result = analyse(preprocess.bipolar(raw), **BAND)
    assert result["some_region"].detected and result["some_region"].value == 1
    assert result["regions"].verdict == "not_found"


def test_performance_is_pearsons_r_across_patients():
    raws = {}
    for index, effect in enumerate([0, 0.25, 0.5, 0.75, 1]):
        raws[str(index)] = raw = preprocess.bipolar(patient(effect, n_trials=8))
        raw.annotations.extras = [{"score": int(trial <= index)} for trial in range(8)]
    result = analyse(raws, performance="score", **QUICK)
    changes = result.tables["trials"].groupby("subject")["integration_change"].mean()
    assert result["performance"].value == pytest.approx(np.corrcoef(changes, range(5))[0, 1])
    assert result["group_integration_rises"].verdict == "untestable"


def test_one_chain_of_bipolar_channels_has_no_control(coupled):
    chain = coupled.copy().pick(coupled.ch_names[:3])
    row = analyse(chain, **QUICK)["mean_fc_rises"]
    assert row.verdict == "untestable" and "monopolar" in row.reason


def test_a_band_is_named_as_measured(coupled):
    slow = preprocess.clean(coupled, None, sfreq=200)
    assert "70–79 Hz" in analyse(slow, min_carrier=65, test_band=(70, 150))["mean_fc_rises"].claim


def test_a_shuffle_moves_whole_groups_apart_within_a_label():
    events = pd.DataFrame({"label": list("ab") * 8, "condition": "x"})
    partners = next(shuffles.partner_trials(events, np.array([0, 0, 1, 2]), 0))
    assert (np.sort(partners, axis=0) == np.arange(16)[:, None]).all()
    assert (partners % 2 == np.arange(16)[:, None] % 2).all()
    assert all(row[0] == row[1] and len(set(row)) == 3 for row in partners)
    windows = np.broadcast_to(np.arange(16)[:, None, None, None], (16, 2, 4, 3))
    np.testing.assert_array_equal(shuffles.shuffle(windows, partners)[:, 1, :, 0], partners)


@pytest.mark.parametrize("phase", ["envelope", "carrier"])
def test_shared_signal_is_the_squared_coherence_and_ignores_private_noise(phase):
    rng = np.random.default_rng(0)
    common, *own, extra = rng.standard_normal((4, 400, 2, 400)).view(complex)
    analytic = np.stack([common + each for each in own], axis=2)  # coherence 0.5
    groups, partners = np.arange(2), (np.arange(400)[:, None] + [0, 1]) % 400
    plain = shuffles.shared_signal(analytic, groups, partners, phase)
    assert plain.mean() == pytest.approx(0.25, abs=0.02)
    analytic[:, 1, 0] += 2 * extra[:, 1]
    before, after = shuffles.shared_signal(analytic, groups, partners, phase).mean(axis=0)
    assert after == pytest.approx(before, rel=0.08)


def test_a_real_fall_of_kuramoto_order_does_not_survive_the_shuffle(real_data):
    folder = real_data / "speech-ecog"
    result = analyse(folder / "speech.edf", events=folder / "speech_events.tsv", min_carrier=50)
    assert result["synchrony_rises"].verdict == "confounded"
    assert result["synchrony_rises"].value == pytest.approx(-0.046, abs=0.002)


def test_one_seizure_is_described_and_not_tested(real_data):
    folder = real_data / "clinical-ecog-seizure"
    raw = io.read_recording(folder / "sample_ecog.edf", None, folder / "sample_ecog_electrodes.tsv")
    result = analyse(raw, channels=[f"C{n}" for n in range(1, 65)], n_windows=18, **QUICK)
    assert 0 < abs(result["integration_rises"].value) < 0.2
    assert set(result.findings["verdict"]) == {"untestable"}
