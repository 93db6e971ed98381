"""From recordings to states, coupling and the verdict of notebook 07."""

import mne
import numpy as np
import pytest
from scipy.io import savemat

from data_synthetic import ecog_states
from data_synthetic.bids import write_bids
from iutils import io, stats
from iutils.methods.intrinsic_architecture.by_state import cohort_matrices, state_coupling
from iutils.methods.intrinsic_architecture.comparable import shared_channels
from iutils.methods.intrinsic_architecture.states import find_states

SMALL = dict(n_subjects=1, grids=((4, 4),), sfreq=250.0, rest_seconds=(60, 60), n_trials=(16, 16))
TWO_TASKS = dict(SMALL, n_speech=0, n_nback=0)


def measure(recordings, **choices):
    raws = shared_channels({task: read() for (_, task), read in recordings.items()})
    return state_coupling(raws, find_states(raws, **choices))


def verdict(one):
    tests = [
        stats.architecture_test([one.static[m]], [one.halves[m]], [one.distances], n_draws=99)
        for m in ("plv", "lagged")
    ]
    return stats.architecture_verdict(tests)[0]


def noise(seconds=60, sfreq=250.0, events=(), data=None):
    if data is None:
        data = 1e-5 * np.random.default_rng(0).normal(size=(6, round(seconds * sfreq)))
    raw = mne.io.RawArray(data, mne.create_info(len(data), sfreq, "ecog"), verbose="error")
    raw.info["line_freq"] = 60
    return raw.set_annotations(mne.Annotations(*zip(*events, strict=True))) if events else raw


CUES = [(onset, 0, "go") for onset in range(4, 57, 4)]


@pytest.mark.parametrize("scenario", [*ecog_states.SCENARIOS, "none"])
def test_the_verdict_names_the_planted_scenario(scenario):
    study = ecog_states.simulate(scenario=scenario, **TWO_TASKS)
    assert verdict(measure(study.recordings)) == scenario == study.truth.scenario


def test_subjects_with_one_state_are_no_evidence_that_states_share_a_network():
    study = ecog_states.simulate(scenario="I", **dict(TWO_TASKS, n_subjects=3, n_motor=1))
    cohort = [
        measure({key: read for key, read in study.recordings.items() if key[0] == who})
        for who in ("01", "02", "03")
    ]
    assert [one.halved for one in cohort] == [False, True, True]
    mixed, alone = (
        stats.architecture_test(*cohort_matrices(subjects, "lagged"), n_draws=99)
        for subjects in (cohort, cohort[1:])
    )
    assert mixed["subjects"].to_dict() == {"halves": 3, "states": 1, "bands": 3}
    assert mixed.loc["states", "p"] > 0.05
    assert alone.loc["states", "subjects"] == 2


def test_members_of_a_network_are_the_coupled_pairs():
    study = ecog_states.simulate(effect=2, mixing_mm=0, **dict(TWO_TASKS, n_motor=0))
    members = study.truth.networks["01"][0, 2]
    together = stats.upper_triangle((members[:, None] == members) & (members >= 0))
    beta = stats.upper_triangle(measure(study.recordings).static["plv"][0, 2])
    assert np.median(beta[together]) > 2 * np.median(beta[~together])


def test_the_paper_size_has_the_papers_cohort():
    study = ecog_states.simulate("paper")
    tasks = [task for _, task in study.recordings]
    assert [tasks.count(task) for task in ("rest", "motor", "speech", "nback")] == [18, 17, 4, 4]
    sizes = [members.shape[-1] for members in study.truth.networks.values()]
    assert np.mean(sizes) == pytest.approx(53.5, abs=1.5)


def test_the_default_states_are_the_papers():
    recordings = ecog_states.simulate(**SMALL).recordings
    raws = shared_channels({task: read() for (_, task), read in recordings.items()})
    found = find_states(raws)
    assert tuple(state.name for state in found) == ecog_states.STATES
    assert [state.level for state in found] == ["rest", "base", "task", "base", "task", "task"]
    assert [np.diff(s.spans)[0, 0] for s in found] == pytest.approx([60, 2.5, 2.5, 1.5, 1.5, 40])
    assert {len(raw.ch_names) for raw in raws.values()} == {15}  # one fails in the motor task


def test_default_trials_shrink_until_uneven_events_give_separate_states():
    onsets = 4 + np.cumsum([0, 5, 5, 3, *[5] * 8])
    raw = noise(70, events=[(onset, 0, "go") for onset in onsets])
    before, after = find_states({"a": raw})
    assert np.diff(after.spans) == pytest.approx(1.5)
    assert (after.spans[:-1, 1] <= before.spans[1:, 0]).all()


def test_filters_have_the_gain_of_butterworth_filters_run_twice():
    freqs, times = np.array([2, 20, 60, 90, 120, 1]), np.arange(30_000) / 1000
    raw = shared_channels(
        {"a": noise(sfreq=1000.0, data=np.sin(2 * np.pi * np.outer(freqs, times)))}
    )
    gain = np.sqrt(2) * raw["a"].get_data(tmin=10, tmax=20).std(axis=1)
    low_pass = 1 / (1 + (np.tan(np.pi * 0.09) / np.tan(np.pi * 0.12)) ** 8)
    np.testing.assert_allclose(gain, [0.5, 1, 0, low_pass, 0, 1 / 257], atol=2e-3)


def test_what_lies_in_a_bad_stretch_changes_nothing():
    raw = noise(events=[(28.03, 3, "BAD_spike"), *CUES])
    spoilt = raw.copy()
    spoilt[:, 7020:7740] = 1.0
    for states in (None, {"all": {}}):
        ours, theirs = (measure({("1", "a"): r.copy}, states=states) for r in (raw, spoilt))
        for name, values in ours.static.items():
            np.testing.assert_array_equal(values, theirs.static[name])


def test_each_state_gets_its_own_coupling():
    data = 1e-5 * np.random.default_rng(0).normal(size=(6, 15_000))
    data[1, 7500:] += 5 * data[0, 7500:]
    states = {"early": {"times": [0, 29]}, "late": {"times": [[31, 45], [46, 60]]}}
    one = measure({("1", "a"): noise(data=data).copy}, states=states)
    assert (one.static["plv"][0, :, 0, 1] < 0.3).all()
    assert (one.static["plv"][1, :, 0, 1] > 0.9).all()


def test_one_short_slow_recording_gives_halves_and_says_what_was_cut():
    raws = shared_channels({"a": noise(20, 128.0)})
    one = state_coupling(raws, find_states(raws))
    assert one.axes == {"state": ["a, first half", "a, second half"], "band": [*"θαβγ"]}
    assert not one.dynamics and one.distances is None
    notes = " ".join(io.notes(raws["a"]))
    assert "hγ band is left out" in notes and "ends at 58 Hz" in notes and "shortened" in notes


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
        ({"event_labels": "stop"}, "The labels are: 'go'"),
        ({"epoch_window": [0.5, 1]}, "start before 0"),
    ],
)
def test_bad_states_are_explained(choices, message):
    with pytest.raises(ValueError, match=message):
        measure({("1", "a"): noise(events=CUES).copy}, **choices)


def test_recordings_with_other_contacts_under_the_same_names_are_refused():
    six, seven = (noise(data=np.ones((n, 500))) for n in (6, 7))
    for raw in (six, seven):
        raw.rename_channels(lambda name: str(int(name) + 1))
    with pytest.raises(ValueError, match="6 and 7 channels"):
        shared_channels({"a": six, "b": seven})
    moved = six.copy()
    six.info["chs"][2]["loc"][:3], moved.info["chs"][2]["loc"][:3] = [0.05, 0, 0], [0.06, 0, 0]
    with pytest.raises(ValueError, match="'3' is 10 mm apart"):
        shared_channels({"a": six, "b": moved})


def test_a_bids_folder_gives_the_numbers_of_the_study_in_memory(tmp_path):
    study = ecog_states.simulate(**SMALL)
    ours = measure(io.open_recordings(study.recordings))
    read = measure(io.open_recordings(write_bids(study, tmp_path / "bids")))
    assert read.axes == ours.axes
    np.testing.assert_allclose(read.distances, ours.distances, atol=1e-6)
    for name, values in ours.static.items():
        np.testing.assert_allclose(read.static[name], values, atol=1e-3)


def test_matlab_files_with_a_cue_vector_go_through_the_notebook(tmp_path, run_notebook):
    """The example of docs/methods/architecture.md."""
    study = ecog_states.simulate(scenario="II", **TWO_TASKS)
    rest, motor = (study.recordings["01", task]() for task in ("rest", "motor"))
    stim = np.zeros((motor.n_times, 1))
    for k, onset in enumerate(np.round(250 * motor.annotations.onset).astype(int)):
        stim[onset : onset + 750] = 12 if k % 8 else 11
    savemat(tmp_path / "bp_base.mat", {"data": 1e7 * rest.get_data().T})
    savemat(tmp_path / "bp_motor.mat", {"data": 1e7 * motor.get_data().T, "stim": stim})
    savemat(
        tmp_path / "bp_locs.mat", {"locs": 1000 * io.contacts(rest)[["x", "y", "z"]].to_numpy()}
    )
    results = run_notebook(
        "07",
        recording=[tmp_path / "bp_base.mat", tmp_path / "bp_motor.mat"],
        electrodes=tmp_path / "bp_locs.mat",
        subject="bp",
        unit="0.1 uV",
        line_freq=60,
        read_options={"sfreq": 250},
        bad_channels=[name.removeprefix("G") for name in motor.info["bads"]],
        states={
            "rest": {"task": "bp_base"},
            "motor base": {"task": "bp_motor", "events": "12", "window": [-2.5, 0]},
            "motor": {"task": "bp_motor", "events": "12", "window": [0, 2.5]},
        },
    )
    assert results["by_id"]["scenario"]["value"] == 2
    assert results["by_id"]["cross_state_distance"]["detected"]  # so the positions were read
    assert not results["by_id"]["cross_band_phase"]["detected"]


def test_a_clinical_recording_without_a_task(real_data):
    folder = real_data / "clinical-seeg"
    recordings = io.open_recordings(
        folder / "sample_seeg.edf", electrodes=folder / "sample_seeg_electrodes.tsv"
    )
    one = measure(recordings)
    assert [name.split(", ")[1] for name in one.axes["state"]] == ["first half", "second half"]
    pairs, apart = (stats.upper_triangle(m) for m in (one.static["plv"][0, 2], one.distances))
    assert np.median(pairs[apart < 0.005]) > 2 * np.median(pairs)


def test_the_quick_error_rates_show_no_gross_break():
    from benchmarks.error_rates import architecture

    runs = [architecture.simulated(seed, 0.0) for seed in range(3)]
    assert all(run["fourier"] for run in runs)
    for key in ("verdict", "verdict_group", "unshared", "broadband", "broadband_group"):
        assert sum(run[key] for run in runs) <= 1, key
