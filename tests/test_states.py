"""From recordings to states, coupling and the findings of notebook 07."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy import stats as scipy_stats
from scipy.io import savemat

from data_synthetic import confounds, ecog_states
from data_synthetic.bids import write_bids
from iutils import io, stats
from iutils.methods.intrinsic_architecture import analyse, five_tests, leakage, measure_first

SMALL = dict(n_subjects=1, grids=((4, 5),), sfreq=250.0, rest_seconds=(60, 60), n_trials=(20, 20))
TWO_TASKS = dict(SMALL, n_motor=0, n_speech=8, n_nback=0)
AT_REST = dict(TWO_TASKS, n_speech=0, rest_seconds=(240, 240), scenario="none")
CUES = [(onset, 0, "go") for onset in range(4, 57, 4)]
FEW = {"n_draws": 99}


def noise(seconds=60, sfreq=250.0, events=(), data=None):
    if data is None:
        data = 1e-5 * np.random.default_rng(0).normal(size=(6, round(seconds * sfreq)))
    raw = mne.io.RawArray(data, mne.create_info(len(data), sfreq, "ecog"), verbose="error")
    raw.info["line_freq"] = 60
    return raw.set_annotations(mne.Annotations(*zip(*events, strict=True))) if events else raw


def rest(**knobs):
    return ecog_states.simulate(**AT_REST | knobs).recordings["01", "rest"]()


@pytest.mark.parametrize(("number", "scenario"), list(enumerate(["none", *ecog_states.SCENARIOS])))
def test_the_verdict_names_the_planted_scenario(number, scenario):
    study = ecog_states.simulate(scenario=scenario, **TWO_TASKS)
    result = analyse(study.recordings, **FEW)
    assert result["scenario"].value == number
    assert set(result.findings.query("detected")["id"]) <= set(study.truth.findings)
    assert result.tables["published_tests"].set_index("test").loc["PLV across states", "fires"]


def test_a_spike_focus_is_no_architecture():
    raw = confounds.overlay(rest(rest_seconds=(120, 120)), "spikes", contacts=["G2", "G3", "G8"])
    assert {*range(20)} - {*measure_first(raw, **FEW).lags["lagged, less focus"][0]} == {1, 2, 7}
    result = analyse(raw, **FEW)
    assert result["cross_state_imc"].verdict == "confounded"
    assert not result.findings["detected"].any()


def test_delays_between_channels_are_no_architecture():
    raw = rest(mixing_mm=9)
    delays = np.random.default_rng(0).uniform(0, 1e-3, (20, 1))
    turns = np.exp(-2j * np.pi * delays * np.fft.rfftfreq(raw.n_times, 1 / 250))
    raw[:] = np.fft.irfft(np.fft.rfft(raw.get_data()) * turns)
    finding = analyse(raw, **FEW)["architecture"]
    assert finding.verdict == "confounded" and "millisecond" in finding.reason


def test_networks_without_a_lag_are_told_from_leakage():
    design = AT_REST | dict(scenario="IV", max_lag=0, n_subjects=3, rest_seconds=(120, 120))
    result = analyse(ecog_states.simulate(**design).recordings, **FEW)
    assert result["zero_lag"].detected and result["architecture"].verdict == "confounded"
    assert analyse(rest(mixing_mm=12), **FEW)["zero_lag"].verdict == "not_found"
    averaged = rest(rest_seconds=(30, 30)).set_eeg_reference(ch_type="ecog", verbose="error")
    assert analyse(averaged, **FEW)["zero_lag"].verdict == "untestable"


def test_far_coupling_is_the_partial_correlation_of_a_known_model():
    # Three far pairs with a partial correlation of -0.3, whose signs no product of loads can fit.
    far = ~np.eye(3, dtype=bool)
    covariance = np.linalg.inv(np.eye(3) + 0.3 * far)
    halves = np.array([[covariance], [covariance]])
    assert leakage.far_coupling(halves, far)[0] == pytest.approx(0.3, abs=0.01)
    # A chain that leaks from neighbour to neighbour, and a reference: nothing is left far apart.
    steps, gains = abs(np.subtract.outer(range(20), range(20))), np.linspace(0.8, 1.2, 20)
    leaky = np.array([[0.5**steps + np.outer(gains, gains)]] * 2)
    assert leakage.far_coupling(leaky, steps > 2)[0] == pytest.approx(0, abs=1e-4)


def test_a_small_delay_is_removed_and_a_large_lag_is_kept():
    mixed = np.exp(-abs(np.subtract.outer(range(8), range(8))) / 2)
    for seconds, left in [(2e-4, (0, 0.02)), (4e-3, (0.7, 1))]:
        turn = np.exp(2j * np.pi * 40 * seconds * np.random.default_rng(0).normal(size=8))
        cross = np.tile(mixed * np.outer(turn, turn.conj()), (1, 4, 1, 1))
        share = np.linalg.norm(leakage.without_skew(cross, [40]).imag) / np.linalg.norm(cross.imag)
        assert left[0] <= share <= left[1]


def test_the_ceiling_is_met_when_only_the_amount_of_data_differs():
    raw = rest(scenario="IV", drift=0, rest_seconds=(200, 200))
    states = {"short": {"times": [0, 40]}, "long": {"times": [42, 200]}}
    fall = analyse(raw, states=states, **FEW).tables["fall"].set_index(["measure", "compared"])
    assert abs(fall.loc[("Phase coupling", "like with like"), "fall (%)"]) < 3
    assert fall.loc[("Phase coupling", "as published"), "fall (%)"] < -5


@pytest.mark.parametrize(("affected", "found"), [(6, True), (1, False)])
def test_a_cohort_of_eight(affected, found, tmp_path):
    design = TWO_TASKS | dict(n_subjects=8, grids=((4, 4), (3, 6)), rest_seconds=(40, 40))
    study, empty = (ecog_states.simulate(effect=effect, **design) for effect in (1, 0))
    chosen = {key: make for key, make in study.recordings.items() if int(key[0]) <= affected}
    folder = write_bids(replace(study, recordings=empty.recordings | chosen), tmp_path / "bids")
    result = analyse(folder, **FEW)
    for id in ("group_cross_state_phase", "group_architecture", "cross_state_phase"):
        assert result[id].detected == found and result[id].n["subjects"] == 8
    assert result.tables["subjects"].query("id == 'scenario'")["subject"].nunique() == 8
    rows = result.tables["cross_band"].query("measure == 'plv' and band_1 + band_2 == 'θα'")
    t = scipy_stats.ttest_rel(rows["r"], rows["null_mean"]).statistic
    assert result.tables["group_t_tests"].set_index("band").loc["θ and α", "t"] == pytest.approx(t)


def test_halves_do_not_pass_for_states_in_a_mixed_cohort():
    study = ecog_states.simulate(scenario="I", **TWO_TASKS | dict(n_subjects=3, n_speech=1))
    # The one subject with a task comes last.
    renamed = {(who.replace("01", "04"), task): f for (who, task), f in study.recordings.items()}
    result = analyse(renamed, **FEW)
    assert result["architecture"].detected and not result["cross_state_phase"].detected
    assert (result["architecture"].n["subjects"], result["scenario"].n["subjects"]) == (3, 1)
    alone = result.by_subject["02", "cross_state_phase"]
    assert alone.detected and "halves of one recording" in alone.warning


def test_the_users_first_state_is_the_reference():
    raw = rest(rest_seconds=(20, 20), grids=((3, 3),))
    tasks = {"1": ["n2", "rem"], "2": ["n2", "rem", "wake"]}
    data = {(who, task): raw for who, own in tasks.items() for task in own}
    result = analyse(data, states={task: {"task": task} for task in ("wake", "rem", "n2")}, **FEW)
    assert result["cross_state_phase"].claim.endswith("in wake and in rem, n2")
    assert set(result.tables["cross_state"]["subject"]) == {"2"}
    assert any("Subject 1: Left out of the comparison" in note for note in result.notes)
    assert measure_first(data, subject="2").states[0].name == "wake"
    assert measure_first(data, subject="2", task=["rem", "wake"]).states[0].name == "rem"


def test_epochs_keep_the_default_window_inside_their_trials_and_conditions_are_states():
    info, data = noise().info, 1e-5 * np.random.default_rng(0).normal(size=(24, 6, 500))
    events = np.c_[500 * np.arange(24), np.zeros(24, int), np.arange(24) % 2]
    early, late = (
        mne.EpochsArray(data, info, events, tmin, {"a": 0, "b": 1}, verbose="error")
        for tmin in (-0.6, -0.1)
    )
    states = measure_first(early).states
    assert [np.diff(s.spans).mean() for s in states] == pytest.approx([0.6, 1.4])
    assert [len(s.spans) for s in states] == [24, 24]
    assert measure_first(late).halved
    result = analyse(late, conditions=["b", "a"], **FEW)
    assert result["cross_state_phase"].claim.endswith("in b and in a")
    assert result["scenario"].verdict == "untestable" and "9 channels" in result["scenario"].reason
    assert len(measure_first(early, trial_filter={"label": "a"}).states[0].spans) == 12


def test_bipolar_channels_are_recognised_whatever_their_names():
    raw = rest(rest_seconds=(30, 30), grids=((1, 13),))
    named = measure_first(raw, reference="bipolar")
    hidden = raw.copy().pick(range(12))
    hidden[:] = -np.diff(raw.get_data(), axis=0)
    np.testing.assert_array_equal(measure_first(hidden).shared, named.shared)
    assert named.shared.sum() == 2 * 11 and not measure_first(raw).shared.any()


def test_contacts_with_positions_keep_their_distances():
    raw = rest(scenario="IV", rest_seconds=(60, 60))
    raw.info["chs"][0]["loc"][:3] = np.nan
    result = analyse(raw, **FEW)
    assert result["cross_state_distance"].detected
    assert any("1 of 20 channels have no position" in note for note in result.notes)


def test_leakage_ranks_the_controls_as_the_lesson_says():
    for seed in range(3):
        study = ecog_states.simulate("class", 0, seed, **TWO_TASKS | dict(grids=((5, 5),)))
        plv, spline, imc, *_ = five_tests(measure_first(study.recordings, **FEW))["excess"]
        assert plv > spline > imc


def test_members_of_a_network_are_the_coupled_pairs():
    study = ecog_states.simulate(effect=2, mixing_mm=0, **dict(TWO_TASKS, n_speech=0))
    members = study.truth.networks["01"][0, 2]
    together = stats.upper_triangle((members[:, None] == members) & (members >= 0))
    beta = stats.upper_triangle(measure_first(study.recordings).static["plv"][0, 2])
    assert np.median(beta[together]) > 2 * np.median(beta[~together])


def test_the_default_states_are_the_papers():
    one = measure_first(ecog_states.simulate(**SMALL | dict(grids=((3, 3),))).recordings)
    assert tuple(one.axes["state"]) == ecog_states.STATES
    assert [state.level for state in one.states] == ["rest", "base", "task", "base", "task", "task"]
    lengths = [np.diff(state.spans)[0, 0] for state in one.states]
    assert lengths == pytest.approx([60, 2.5, 2.5, 1.5, 1.5, 40])
    assert len(one.contacts) == 8  # one fails in the motor task


def test_default_trials_shrink_until_uneven_events_give_separate_states():
    onsets = 4 + np.cumsum([0, 5, 5, 3, *[5] * 8])
    before, after = measure_first(noise(70, events=[(onset, 0, "go") for onset in onsets])).states
    assert np.diff(after.spans) == pytest.approx(1.5)
    assert (after.spans[:-1, 1] <= before.spans[1:, 0]).all()


def test_what_lies_in_a_bad_stretch_changes_nothing():
    raw = noise(events=[(28.03, 3, "BAD_spike"), *CUES])
    spoilt = raw.copy()
    spoilt[:, 7020:7740] = 50 * raw.get_data()[:, :720]
    for states in (None, {"all": {}}):
        ours, theirs = (measure_first(r, states=states) for r in (raw, spoilt))
        for name, values in ours.static.items():
            np.testing.assert_array_equal(values, theirs.static[name])


def test_each_state_gets_its_own_coupling_in_any_order_of_channels():
    data = 1e-5 * np.random.default_rng(0).normal(size=(6, 15_000))
    data[1, 7500:] += 5 * data[0, 7500:]
    raw = noise(data=data)
    tasks = {("1", "a"): raw, ("1", "b"): raw.copy().reorder_channels(raw.ch_names[::-1])}
    late = {"task": "b", "times": [[31, 45], [46, 60]]}
    one = measure_first(tasks, states={"early": {"task": "a", "times": [0, 29]}, "late": late})
    assert (one.static["plv"][0, :, 0, 1] < 0.3).all()
    assert (one.static["plv"][1, :, 0, 1] > 0.9).all()


def test_one_short_slow_recording_gives_halves_and_says_what_was_cut():
    result = analyse(noise(20, 128.0), **FEW)
    assert result["cross_band_phase"].claim.endswith("from 5 to 51 Hz")
    assert result["broadband"].verdict == result["cross_state_distance"].verdict == "untestable"
    notes = " ".join(result.notes)
    assert "hγ band is left out" in notes and "31–51 Hz" in notes and "shortened" in notes


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"states": {"x": {"times": [0, 40]}, "y": {"times": [20, 60]}}}, "share data"),
        ({"states": {"x": {"times": [0, 40_000]}}}, "lasts 60 s"),
        ({"states": {"x": {"times": [9, 3]}}}, r"\[start, stop\]"),
        ({"states": {"x": {"time": [0, 9]}}}, "keys from"),
        ({"states": {"x": {"events": "go"}}}, "no duration"),
        ({"states": {"x": {"events": "go", "window": [-3, 3]}}}, "overlap each other"),
        ({"states": {"x": {"task": "b"}}}, "No state was found"),
        ({"states": {"x": {}}, "conditions": ["a", "b"]}, "one or the other"),
        ({"conditions": ["go"]}, "two different"),
        ({"event_labels": "stop"}, "The labels are: 'go'"),
        ({"epoch_window": [0.5, 1]}, "start before 0"),
    ],
)
def test_bad_states_are_explained(choices, message):
    with pytest.raises(ValueError, match=message):
        analyse(noise(events=CUES), **choices)


def test_recordings_with_other_contacts_under_the_same_names_are_refused():
    six, seven = (noise(data=1e-5 * np.random.default_rng(0).normal(size=(n, 999))) for n in (6, 7))
    for raw in (six, seven):
        raw.rename_channels(lambda name: str(int(name) + 1))
    with pytest.raises(ValueError, match="6 and 7 channels"):
        analyse({("1", "a"): six, ("1", "b"): seven})
    moved = six.copy()
    six.info["chs"][2]["loc"][:3], moved.info["chs"][2]["loc"][:3] = [0.05, 0, 0], [0.06, 0, 0]
    with pytest.raises(ValueError, match="'3' is 10 mm apart"):
        analyse({("1", "a"): six, ("1", "b"): moved})


def test_matlab_files_with_a_cue_vector(tmp_path):
    study = ecog_states.simulate(scenario="II", **TWO_TASKS | dict(n_motor=1, n_speech=0))
    base, motor = (study.recordings["01", task]() for task in ("rest", "motor"))
    stim = np.zeros((motor.n_times, 1))
    for k, onset in enumerate(np.round(250 * motor.annotations.onset).astype(int)):
        stim[onset : onset + 750] = 12 if k % 8 else 11
    savemat(tmp_path / "bp_base.mat", {"data": 1e7 * base.get_data().T})
    savemat(tmp_path / "bp_motor.mat", {"data": 1e7 * motor.get_data().T, "stim": stim})
    savemat(tmp_path / "locs.mat", {"locs": 1000 * io.contacts(base)[["x", "y", "z"]].to_numpy()})
    result = analyse(
        [tmp_path / "bp_base.mat", tmp_path / "bp_motor.mat"],
        electrodes=tmp_path / "locs.mat",
        subject="bp",
        unit="0.1 uV",
        line_freq=60,
        read_options={"sfreq": 250},
        bad_channels=[name.removeprefix("G") for name in motor.info["bads"]],
        states={
            "rest": {"task": "bp_base"},
            "motor": {"task": "bp_motor", "events": "12", "window": [0, 2.5]},
        },
    )
    assert result["scenario"].value == 2
    assert result["cross_state_distance"].detected  # so the positions were read


def test_the_atlas_is_read_as_bipolar_with_waking_first(real_data):
    one = measure_first(real_data / "mni-atlas-states", subject="106")
    assert one.axes["state"] == ["wake", "n2", "n3", "rem"]
    assert one.shared.any() and np.isfinite(one.distances).all()


def test_a_plain_folder_of_named_files_is_a_study(tmp_path):
    for task in ("n2", "wake"):
        noise(5).save(tmp_path / f"sub-07_task-{task}.fif", verbose="error")
    rows = "".join(f"{k}\t{4 * k + 30}\t0\t0\n" for k in range(6))
    (tmp_path / "sub-07_electrodes.tsv").write_text(f"name\tx\ty\tz\n{rows}")
    loaders = io.open_recordings(tmp_path)
    assert list(loaders) == [("07", "n2"), ("07", "wake")]
    assert io.contacts(loaders["07", "wake"]())["x"].max() == pytest.approx(0.05)
