"""What is planted is in the signals, measured with SciPy alone; notebook 01 on real data."""

import numpy as np
import pytest
from scipy import signal, stats

from data_synthetic import face_task
from iutils import connectivity

SFREQ = 400


def small(effect, subject, **knobs):
    study = face_task.simulate(effect=effect, n_shafts=6, sfreq=SFREQ, **knobs)
    return study.recordings[subject, "faces"](), study.truth


def cut(raw, names, label, window, band=None):
    data = raw.get_data(names)
    if band:
        data = signal.sosfiltfilt(signal.butter(4, band, "bandpass", fs=SFREQ, output="sos"), data)
    onsets = [mark["onset"] for mark in raw.annotations if mark["description"].startswith(label)]
    lags = np.arange(round(window[0] * SFREQ), round(window[1] * SFREQ))
    return np.array([data[:, round(onset * SFREQ) + lags] for onset in onsets])


def decibels(raw, name, label, window, band, rest=(-0.4, -0.1)):
    during = np.median(cut(raw, [name], label, window, band).var(axis=2))
    return 10 * np.log10(during / np.median(cut(raw, [name], "face", rest, band).var(axis=2)))


def correlation(raw, names, label, window, band):
    upper = np.triu_indices(len(names), 1)
    return np.array([np.corrcoef(x)[upper].mean() for x in cut(raw, names, label, window, band)])


@pytest.mark.parametrize(
    ("subject", "n_grey", "n_pairs", "n_faces", "n_presses"),
    [("01", 47, 1031, 64, 0), ("02", 26, 307, 71, 22)],
)
def test_counts_are_the_papers(subject, n_grey, n_pairs, n_faces, n_presses):
    truth = face_task.simulate("paper").truth
    table, labels = truth.contacts[subject], truth.events[subject]["label"]
    broken = table["name"].isin(truth.artifacts[subject].bad_contacts)
    grey = table[(table["tissue"] == "grey") & ~broken]
    assert len(grey) == n_grey
    assert connectivity.distant_pairs(grey.assign(number=np.nan)).sum() == n_pairs
    assert labels.str.startswith("face").sum() == n_faces
    assert (labels == "response/press").sum() == n_presses


@pytest.mark.parametrize("effect", [0, 1])
def test_what_follows_a_face(effect):
    raw, truth = small(effect, "01")
    present = bool(effect)
    early, late = (np.median(cut(raw, ["O1"], "face", (t, t + 0.04))) for t in (0.13, 0.48))
    assert (early < -20e-6, late > 25e-6) == (present, present)
    for name, window, band in [
        ("O1", (0.1, 0.5), (4, 8)),
        ("O1", (0.3, 0.6), (64, 128)),
        ("B9", (0.6, 0.9), (16, 32)),
        ("B9", (0.55, 0.85), (64, 128)),
    ]:
        assert (decibels(raw, name, "face", window, band) > 1.2) == present, (name, band)

    silent = ["M3", "F3", "P1", "S4"]
    before, after = (
        correlation(raw, silent, "face", w, (8, 13)) for w in [(-0.4, -0.1), (0.3, 0.6)]
    )
    assert (before.mean() - after.mean() > 0.15) == present
    assert abs(np.mean([decibels(raw, n, "face", (0.3, 0.6), (8, 30)) for n in silent])) < 1

    fall = truth.events["01"]["fall"]
    visual, temporal = (cut(raw, [n], "face", (0.4, 0.7), (64, 128)).var(2) for n in ("O1", "B9"))
    assert (stats.spearmanr(fall, visual).statistic > 0.4) == present
    assert (stats.spearmanr(fall, after).statistic < -0.4) == present
    assert abs(stats.spearmanr(fall, temporal).statistic) < 0.4


@pytest.mark.parametrize("effect", [0, 1])
def test_what_goes_with_a_press(effect):
    raw, _ = small(effect, "02")
    labels, present = ["response/press", "response/timeout"], bool(effect)
    gamma = [decibels(raw, "M'11", label, (-0.05, 0.25), (64, 128)) > 1.5 for label in labels]
    beta = [decibels(raw, "F'10", label, (-0.5, -0.2), (16, 32)) > 2 for label in labels]
    assert (gamma, beta) == ([present, False], [present, present])
    silent = ["M'1", "F'1", "T'5", "C'1"]
    press, timeout = (correlation(raw, silent, label, (-0.3, 0.1), (19, 31)) for label in labels)
    assert (press.mean() - timeout.mean() > 0.2) == present


def test_a_seed_fixes_the_samples():
    def samples(seed):
        return small(1, "02", seed=seed, n_trials=3)[0].get_data(stop=1000)

    np.testing.assert_array_equal(samples(4), samples(4))
    assert not np.allclose(samples(4), samples(5))


@pytest.mark.parametrize(
    "knob",
    [{"size": "huge"}, {"effect": -1}, {"trial_coupling": 2}, {"n_trials": 1}, {"sfreq": 99}],
)
def test_bad_knobs_are_named(knob):
    with pytest.raises(ValueError, match=f"{next(iter(knob))}|sampling rate"):
        face_task.simulate(**knob)


def test_a_cohort_has_different_implantations_and_the_effect_in_the_chosen():
    study = face_task.simulate(n_subjects=3, effect_in=[1], n_trials=24, n_shafts=6, sfreq=SFREQ)
    assert len({tuple(table["name"]) for table in study.truth.contacts.values()}) == 3
    for subject, present in [("01", False), ("02", True)]:
        raw = study.recordings[subject, "faces"]()
        assert (decibels(raw, "O1", "face", (0.3, 0.6), (64, 128)) > 1.2) == present
        assert (decibels(raw, "F'10", "response", (-0.5, -0.2), (16, 32)) > 1.2) == present
