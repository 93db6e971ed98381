"""Notebook 06's analysis: the trial scores against closed forms, and verdicts on small studies."""

import mne
import numpy as np
import pytest
from scipy import special

from data_synthetic import Study, confounds, scene_network
from data_synthetic.bids import write_bids
from data_synthetic.scene_network import Link
from iutils.methods.group_network_inference import analyse, growth, trial_scores

QUICK = {"n_surrogates": 0, "responsive_only": False}
RISING = [Link("MPA", "PPA", 0.6, baseline=0.4)]


def study(effect=1.0, seed=0, coverage=None, **knobs):
    knobs = {"graph": RISING, "n_trials": 20, "sfreq": 256, "bystanders": False} | knobs
    coverage = coverage or {"01": {"MPA": 1, "PPA": 3}}
    return scene_network.simulate("class", effect, seed, coverage=coverage, **knobs)


@pytest.fixture(scope="module")
def raw():
    return study().recordings["01", "pictures"]()


def test_scores_estimate_the_change_in_plv_of_von_mises_phases():
    rng = np.random.default_rng(0)
    before, after = (np.exp(1j * rng.vonmises(1, kappa, (20_000, 1))) for kappa in (0.5, 2))
    exact = special.i1(2) / special.i0(2) - special.i1(0.5) / special.i0(0.5)
    assert growth(before, after).mean() == pytest.approx(exact, abs=0.015)
    assert growth(after, before).mean() == pytest.approx(-exact, abs=0.015)
    assert growth(after, after[::-1] * 1j).mean() == pytest.approx(0, abs=0.015), "a mere turn"


def test_scores_have_no_bias_when_one_window_is_noisier():
    before, after = np.random.default_rng(0).standard_normal((2, 10, 4000, 3))
    means = growth(5 * before, after).mean(axis=0)
    assert abs(means.mean()) < 3 * means.std() / np.sqrt(means.size)


def test_gains_are_the_weights_of_a_known_filter_at_target_source():
    x = np.random.default_rng(0).standard_normal((200, 2, 300))
    x[:, 0, 1:] += 0.5 * x[:, 0, :-1]
    x[:, 1, 3:] += 0.6 * x[:, 0, 2:-1] - 0.3 * x[:, 0, :-3]
    weights = trial_scores.gains(x, slice(20, 300), 4).mean(axis=0)
    np.testing.assert_allclose(weights[1, 0], [0.6, 0, -0.3, 0], atol=0.02)


def test_a_shared_input_moves_no_control_even_between_unlike_spectra():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((400, 2, 256)).astype("f4")
    x[:, 0, 1:] += 0.9 * x[:, 0, :-1]
    x[..., 128:] += 2 * rng.standard_normal((400, 1, 128))
    bands, windows = [(8, 32), (32, 64)], [slice(40, 90), slice(140, 220)]
    both = trial_scores.coupling(x, np.zeros(400), 256, windows, bands, 5)
    values, controls = (s[:, 1, 0] for s in trial_scores.scores(*both, bands))
    assert values.mean(axis=0)[1:].min() > 0.2
    assert np.abs(controls.mean(axis=0) / controls.std(axis=0) * 20).max() < 3


def test_a_link_is_found_one_way_and_a_driven_region_is_confounded(raw):
    result = analyse(raw, responsive_only=False, n_surrogates=19)
    link = result["directed_mpa_ppa"]
    assert link.detected and link.ci[0] < link.value < link.ci[1] and link.subject == "01"
    assert result["plv_ppa_mpa"].detected and result["plv_16_32_hz"].detected
    assert not result["directed_ppa_mpa"].detected and not result["any_reciprocal"].detected
    assert result["directed_ppa_ppa"].verdict == "confounded"
    assert result["group_any_plv"].verdict == "untestable"
    assert "64–102 Hz" in result["plv_64_102_hz"].claim
    assert result.tables["trial_scores"][link.id].mean() == pytest.approx(link.value, rel=1e-4)
    strongest = result.tables["links_dtf"].iloc[0]
    assert (strongest["source"], strongest["target"]) == ("MPA", "PPA")
    assert len(result.tables["published_tests"]) == 2 and "19 shifted" in result.methods


def test_a_fall_keeps_its_p(raw):
    result = analyse(raw, baseline=(0.2, 0.5), test_window=(0.7, 1.05), **QUICK)
    link = result["directed_mpa_ppa"]
    assert result["any_reciprocal"].verdict == "not_found", "it falls one way only"
    assert link.verdict == "opposite" and link.value < 0 and link.p < 0.01


def test_epochs_and_mappings_give_the_same_link(raw):
    events, ids = mne.events_from_annotations(raw, verbose="error")
    epochs = mne.Epochs(raw, events, ids, -1, 1.6, baseline=None, verbose="error")
    for data in (epochs, {"x": raw}):
        assert analyse(data, **QUICK)["any_directed"].detected


@pytest.mark.parametrize("name", ["common_drive", "rhythm_fall"])
def test_a_confound_moves_the_measure_and_is_not_found(name):
    result = analyse(confounds.plant(study(0), name).recordings, **QUICK)
    assert result["any_plv"].verdict == "confounded"
    assert not result.findings["detected"].any()


def test_what_no_control_clears_carries_the_power_change():
    graph = [Link("OPA", "MPA", 0.6), Link("OPA", "PPA", 0.6, lag=0.012)]
    link = analyse(study(graph=graph).recordings, **QUICK)["directed_mpa_ppa"]
    assert link.detected and "power of MPA changes too, by +" in link.warning


def test_a_louder_source_raises_the_plv_and_is_confounded():
    link = analyse(study(0.0, louder={"MPA": 6}).recordings, **QUICK)["plv_ppa_mpa"]
    assert link.p <= 0.05 and link.verdict == "confounded" and "power of MPA" in link.reason


def test_a_contrast_has_the_sign_of_first_minus_second():
    data = study(rises_for=["scene"], n_trials=25).recordings["01", "pictures"]()
    one, other = (
        analyse(data, conditions=order, **QUICK) for order in (["scene", "face"], ["face", "scene"])
    )
    for id in ["directed_mpa_ppa_contrast", "plv_ppa_mpa_contrast", "plv_32_64_hz_contrast"]:
        assert one[id].detected and other[id].detected
        assert one[id].value == pytest.approx(-other[id].value) and one[id].value > 0
    with pytest.raises(ValueError, match="two labels"):
        analyse(data, conditions=["scene"], **QUICK)


def test_a_link_of_shared_contacts_alone_is_untestable(raw):
    result = analyse(raw, channels=["B1", "B2", "B3"], region_column="name", **QUICK)
    assert set(result.findings["verdict"]) == {"untestable"}
    assert "shares a contact" in result["plv_b1-b2_b2-b3"].reason


def test_a_patient_with_one_region_is_left_out_by_name(raw):
    result = analyse({"a": raw, "b": raw}, regions={"b": ["PPA"]}, **QUICK)
    assert "min_regions" in result.used["b"]["left_out"]
    assert result["any_plv"].n["subjects"] == 1
    assert "plv_ppa_ppa" in analyse(raw, regions=["PPA"], min_regions=1, **QUICK)


def test_without_responsive_channels_all_are_kept():
    result = analyse(study(0, gamma=0, evoked=0).recordings, n_surrogates=0)
    assert any("all channels are kept" in note for note in result.notes)
    assert "left_out" not in result.used["01"]


@pytest.mark.parametrize("with_effect", [6, 1])
def test_a_bids_cohort_of_eight(with_effect, tmp_path):
    recordings = {}
    for number in range(8):
        coverage = {f"{number}": {"MPA": 1 + number % 2, "PPA": 1} | [{}, {"HIP": 1}][number > 5]}
        rate = 400 if number == 3 else 256
        recordings |= study(number < with_effect, number, coverage, sfreq=rate).recordings
    root = write_bids(Study("Eight", recordings, None), tmp_path / "bids")
    system = next(root.rglob("*coordsystem.json"))
    system.write_text(system.read_text().replace("MNI152Lin", "ACPC"))
    result = analyse(root, **QUICK)
    for id in ["group_any_plv", "group_any_directed", "group_directed_mpa_ppa"]:
        assert result[id].detected == (with_effect == 6), result[id]
        assert result[id].scope == "population" and result[id].n == {"subjects": 8}
    assert result["any_directed"].scope == "these patients"
    own = result.tables["subjects"].query("id == 'directed_mpa_ppa'")
    assert own["detected"].tolist() == [number < with_effect for number in range(8)]
    assert any("one template space" in note for note in result.notes)
