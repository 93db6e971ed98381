"""What the methods share: verdicts, the group test, cohorts and the checks of a design."""

import hashlib
import inspect
import json
import os
import pickle
import threading
from functools import partial

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats as scipy_stats

from iutils import analysis, connectivity, dcm, graph, io, preprocess, spectral, stats
from iutils.analysis import Result, group_finding, judge, open_cohort
from iutils.results import Report

SETTINGS = analysis.settings_for("00", {}).as_dict() | {"alpha": 0.05, "trial_filter": None}
WINDOW = (-0.5, 1.0)


def settings(**changes):
    return analysis.Settings(SETTINGS | changes)


def recording(seed=0, labels=("face",), gap=3.0):
    names = [f"{shaft}{number}" for shaft in "AB" for number in range(1, 5)]
    noise = 20e-6 * np.random.default_rng(seed).standard_normal((8, 32_000))
    raw = mne.io.RawArray(noise, mne.create_info(names, 400, "seeg"), verbose="error")
    extras = [{"correct": int(k % 4 > 0), "rt": k / 10} for k in range(24)]
    events = mne.Annotations(3 + gap * np.arange(24), 0, np.resize(labels, 24), extras=extras)
    return raw.set_annotations(events)


@pytest.mark.parametrize(
    ("value", "p", "options", "verdict"),
    [
        (-1, 0.01, {}, "found"),
        (1, 0.01, {}, "opposite"),
        (-1, 0.06, {"failed": "Why."}, "not_found"),
        (-1, 0.01, {"failed": "Why."}, "confounded"),
        (-1, 0.25, {"smallest_p": 0.25}, "untestable"),
        (np.nan, 0.01, {}, "untestable"),
    ],
)
def test_verdicts_keep_their_p(value, p, options, verdict):
    row = judge("a", "It falls", value, p, alpha=0.05, sign=-1, **options)
    assert (row.verdict, row.detected) == (verdict, verdict == "found")
    assert row.p == (None if verdict == "untestable" else p)
    assert bool(row.reason) == (verdict in ("confounded", "untestable"))


def test_the_group_test_agrees_with_mne_and_scipy():
    values = np.random.default_rng(0).normal([0, 0.5, 1, 1.5], 1, (9, 4))
    t, p, _ = mne.stats.permutation_t_test(values, "all", verbose="error")
    test = stats.group_test(values)
    np.testing.assert_allclose(test["t"], t)
    np.testing.assert_allclose(test["p"], p, atol=1.1 / 256)  # MNE's count of ties varies by one
    interval = scipy_stats.ttest_1samp(values, 0).confidence_interval()
    np.testing.assert_allclose(test[["low", "high"]].T, interval)


@pytest.mark.parametrize("extreme", [0, 50])
def test_the_group_test_holds_its_level_with_unequal_coverage(extreme):
    rng, hits = np.random.default_rng(1), 0
    for _ in range(200):
        values = rng.normal(size=(10, 4)) + rng.normal(size=(10, 1))
        values[0] += extreme
        values[rng.random(values.shape) < [0, 0.1, 0.3, 0.7]] = np.nan
        hits += stats.group_test(values, n_draws=255)["p"].min() <= 0.05
    assert hits <= scipy_stats.binom.isf(0.001, 200, 0.05)


def test_a_group_finding_needs_enough_subjects_and_its_control():
    def finding(values, **options):
        return group_finding("a", "It rises", dict(enumerate(values)), settings(), **options)

    six = [3, 2, 4, 3, 2, 3, -0.2, -0.1]
    assert (finding(six).id, finding(six).scope) == ("group_a", "population")
    assert finding(six).detected and finding(six, sign=-1).verdict == "opposite"
    assert not finding([30, 0.1, -0.2, 0.3, -0.1, 0.2, -0.3, 0.1]).detected
    assert "needs 6" in finding(six[:5]).reason and finding([]).verdict == "untestable"
    assert finding(six, controls={"Why.": dict(enumerate(six))}).detected
    assert finding(six, controls={"Why.": dict(enumerate(-np.array(six)))}).reason == "Why."
    regions = pd.DataFrame({"V1": six, "M1": np.resize([1, -1], 8)})
    assert group_finding("a", "It rises", regions, settings()).claim == "It rises: V1"


def test_a_cohort_names_whom_it_leaves_out_and_records_what_it_used():
    data = {"01": recording(labels=["tone"]), "02": recording(), "03": recording(1)}
    loaders = {(name, "task"): raw.copy for name, raw in data.items()}
    cohort = open_cohort(loaders, settings(reference="bipolar", trial_filter={"correct": True}))
    shapes = cohort.each(lambda subject: subject.epochs(["face"], WINDOW).epochs.shape)
    assert shapes == {"02": (18, 6, 600), "03": (18, 6, 600)}
    assert "Subject 01: Left out. No event is labelled 'face'" in cohort.record.notes[0]
    for fact in ("2 subjects", "bipolar", "36 trials", "correct = True", "Subject 01 was left out"):
        assert fact in cohort.record.methods
    assert cohort.first(lambda subject: subject.trials(["face"], WINDOW) and subject.name) == "02"
    with pytest.raises(ValueError, match="house"):
        cohort.each(lambda subject: subject.trials(["house"], WINDOW))
    assert cohort.each(lambda subject: subject.trials(["house"], WINDOW), "the houses") == {}
    assert pickle.loads(pickle.dumps(cohort.settings)).reference == "bipolar"


def test_a_cohort_gives_the_same_in_any_number_of_processes(monkeypatch):
    data = {"01": recording(), "02": recording(labels=["tone"]), "03": recording(1)}
    loaders = {(name, "task"): raw.copy for name, raw in data.items()}

    def step(subject, held):
        return os.getpid(), subject.epochs(["face"], WINDOW).epochs

    def run(workers, held=None):
        monkeypatch.setattr("iutils.analysis.cohort._WORTH_WORKERS", 0)
        monkeypatch.setattr("iutils.limits.workers", lambda _: workers)
        cohort = open_cohort(loaders, settings(reference="bipolar"))
        values = cohort.each(partial(step, held=held))
        return cohort.record, *zip(*values.values(), strict=True)

    (record, here, epochs), (other_record, there, other_epochs) = run(1), run(2)
    assert len(set(here)) == 1 and len(set(there)) == 2
    np.testing.assert_array_equal(epochs, other_epochs)
    assert (record.notes, record.used) == (other_record.notes, other_record.used)
    unsent_record, unsent, _ = run(2, held=threading.Lock())  # a lock cannot be pickled
    assert unsent == here and unsent_record.notes == record.notes


@pytest.mark.parametrize(
    ("chosen", "count"),
    [({"correct": "1"}, 18), ({"correct": [0, 1]}, 24), ({"correct": 0, "rt": {"max": 1}}, 3)],
)
def test_trial_filter(chosen, count):
    events = preprocess.select_events(recording(), None, WINDOW, trial_filter=chosen)
    assert len(events) == count and "rt" in events


@pytest.mark.parametrize("chosen", [{"1 == 1": True}, {"rt": {"below": 1}}, {"rt": "rt < 1"}])
def test_a_trial_filter_is_never_code(chosen):
    with pytest.raises(ValueError, match=r"trial_filter|limits"):
        preprocess.select_events(recording(), None, WINDOW, trial_filter=chosen)


def test_a_code_is_found_under_any_marker_type_but_a_name_is_not():
    raw = recording(labels=["Event/110", "Response/R110", "house/1"])
    assert set(preprocess.select_events(raw, "110", WINDOW)["label"]) == {"Event/110"}
    with pytest.raises(ValueError, match="face/1"):
        preprocess.select_events(raw, "face/1", WINDOW)


def notes(raw, **changes):
    cohort = open_cohort({("01", "task"): raw.copy}, settings(**changes))
    cohort.each(lambda subject: subject.trials(None, WINDOW))
    return " ".join(cohort.record.notes)


def test_a_doubtful_design_gets_a_warning():
    assert "Warning" not in notes(recording()) and "stimuli" not in notes(recording())
    assert "fixation, stim" in notes(recording(labels=["fixation", "stim"]))
    assert "23 of 24 epochs overlap" in notes(recording(gap=1.0))
    early = recording().apply_function(
        lambda x: x * np.where((np.arange(x.size) / 400 + 0.4) % 3 < 1, 2, 1), picks=["B2"]
    )
    assert "baseline already holds a response on B2," in notes(early)
    assert "baseline already" not in notes(early, baseline=(-1.0, -0.5))


def test_the_baseline_of_the_speech_task_holds_a_response(real_data):
    folder = real_data / "speech-ecog"
    raw = io.read_recording(folder / "speech.edf", folder / "speech_events.tsv")
    assert "63" in notes(raw, baseline=(-0.4, -0.1)).split("baseline already")[1]
    assert "baseline already" not in notes(raw, baseline=(-1.0, -0.5))


@pytest.mark.parametrize(
    ("reference", "weights"),
    [("shaft_average", [-0.25, 0.75, -0.25, -0.25]), ("laplacian", [-0.5, 1, -0.5, 0])],
)
def test_local_references(reference, weights):
    raw = recording()
    local = preprocess.rereference(raw, reference)
    np.testing.assert_allclose(local.get_data("B2")[0], weights @ raw.get_data()[4:], atol=1e-18)
    shafts = io.contacts(local)["shaft"].to_numpy()
    assert (io.share_contact(io.contacts(local)) == (shafts[:, None] == shafts)).all()


def test_a_margin_never_reaches_across_a_gap():
    raw = mne.io.RawArray([np.arange(20.0)], mne.create_info(1, 1, "seeg"), verbose="error")
    raw.set_annotations(mne.Annotations(10, 0, "BAD_boundary"))
    epochs, times = preprocess.epoch(raw, [11], (0, 2), margin=3)
    assert epochs.ravel().tolist() == [12, 11, 10, 11, 12, 13, 14, 15] and times[3] == 0


def takers_of_signals():
    for package in (preprocess, spectral, connectivity, graph, stats, dcm):
        for name in package.__all__:
            function = getattr(package, name)
            if inspect.isfunction(function):
                first = next(iter(inspect.signature(function).parameters))
                signals = first in ("raw", "epochs", "data", "analytic", "a", "before")
                if signals and name != "measurable_band":  # which reads the header alone
                    yield pytest.param(function, id=name)


@pytest.mark.parametrize("function", list(takers_of_signals()))
def test_a_core_function_takes_epochs_or_says_what_to_pass(function):
    array = np.random.default_rng(0).standard_normal((12, 3, 200))
    epochs = mne.EpochsArray(array, mne.create_info(3, 200, "seeg"), verbose="error")
    usual = {"sfreq": 200, "band": (8, 30), "freqs": [20.0], "times": epochs.times, "b": None}
    usual |= {"order": 2, "max_order": 2, "window": 50, "step": 50, "starts": [0], "length": 50}
    usual |= {
        "signs": np.ones((3, 3)),
        "after": array,
        "nuisance": array,
        "n_surrogates": 1,
        "reference": "average",
    }
    parameters = list(inspect.signature(function).parameters.values())[1:]
    rest = [usual.get(p.name) for p in parameters if p.default is p.empty and p.kind < 2]

    def outcome(data):
        try:
            result = function(data, *rest)
            return repr(next(result) if inspect.isgenerator(result) else result)
        except (TypeError, ValueError, AttributeError) as fault:
            return str(fault)

    assert "has no attribute" not in outcome(epochs)
    assert "Pass a" in outcome(epochs) or outcome(epochs) == outcome(array)


def test_a_report_saves_a_result_with_every_subject(tmp_path):
    rows = [
        analysis.untestable("a", "A", "Why.", subject="01"),
        judge("a", "A", 2, 0.01, alpha=0.05, subject="02", ci=(1, 3), n={"trials": np.int64(9)}),
    ]
    names = {"out_dir": tmp_path, "mine": 3, "events": pd.DataFrame()}
    report = Report("my own", names)
    report.add(Result(subjects=rows, used={"n_draws": np.int64(5)}, sentences=["<b>A_1</b> *"]))
    report.finish()
    saved = json.loads((tmp_path / "results.json").read_bytes())
    assert [(row["subject"], row["ci"]) for row in saved["findings"]] == [("02", [1, 3])]
    assert saved["parameters"]["mine"] == 3 and saved["used"] == {"": {"n_draws": 5}}
    table = pd.read_csv(tmp_path / "tables" / "subjects.tsv", sep="\t", dtype=str)
    assert table["verdict"].tolist() == ["untestable", "found"] and table["n_trials"][1] == "9"
    assert r"\<b>A_1\</b> \*" in (tmp_path / "methods.md").read_text(encoding="utf-8")


def test_a_report_lists_a_file_as_it_was_when_read(tmp_path):
    path = tmp_path / "a_raw.fif"
    recording().save(path, verbose="error")
    expected = {"name": path.name, "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
    report = Report("mine", {"recording": str(path), "out_dir": str(tmp_path / "out")})
    report.cohort().each(lambda subject: subject.read().n_times)
    path.unlink()
    report.finish()
    assert json.loads((tmp_path / "out/results.json").read_bytes())["inputs"] == [expected]


def test_an_edited_copy_keeps_its_parameters_and_an_edit_stops_the_run(tmp_path):
    names = {"_ih": ["seed = 1\nmine = 2"], "seed": 1, "mine": 2, "other": 3, "out_dir": tmp_path}
    report = Report("00", names)
    assert report.settings.mine == 2 and not hasattr(report.settings, "other")
    names["baseline"] = list(names["baseline"])  # as when its cell runs again
    report.finish()
    names["mine"] = 4
    with pytest.raises(RuntimeError, match="mine has changed"):
        report.finish()
