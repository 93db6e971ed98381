import mne
import numpy as np
import pandas as pd
import pytest

from iutils.preprocess import responses, select_events

LABELS, WINDOW = ["key/left", "key/right"], (-0.5, 0.5)


def task(extra=()):
    onsets = 2.0 + 4 * np.arange(20)
    marks = [(t, 0, "tone") for t in onsets]
    marks += [(t + 1.5, 0, LABELS[index % 2]) for index, t in enumerate(onsets)]
    raw = mne.io.RawArray(np.zeros((1, 9000)), mne.create_info(1, 100, "seeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(*zip(*marks, *extra, strict=True)))


def test_a_response_keeps_its_own_stimulus_or_is_left_out():
    raw = task([(6.0, 0.1, "BAD_spike"), (12.6, 0, "key/left")])
    stimuli = select_events(raw, None, WINDOW, exclude=LABELS)
    assert stimuli["label"].tolist() == ["tone"] * 19
    answers = responses.select_responses(raw, LABELS, WINDOW, stimuli)
    np.testing.assert_allclose(answers["onset"] - answers["stimulus"], np.full(19, 1.5))
    assert "2 responses" in answers.attrs["notes"][-1]


def test_absent_responses_are_none_and_a_misspelt_one_is_an_error():
    raw = task()
    stimuli = select_events(raw, None, WINDOW, exclude=["a", "b"])
    assert len(stimuli) == 40
    assert responses.select_responses(raw, ["a", "b"], WINDOW, stimuli) is None
    with pytest.raises(ValueError, match="key/rihgt"):
        responses.select_responses(raw, ["key/left", "key/rihgt"], WINDOW, stimuli)
    with pytest.raises(ValueError, match="two to compare"):
        responses.select_responses(raw, ["a", "b", "c"], WINDOW, stimuli)


@pytest.mark.parametrize("lost", ["to an artifact", "as another kind"])
def test_an_unanswered_stimulus_never_takes_the_next_trials_response(lost):
    raw = task([(onset, 0, "go") for onset in 3.0 + 4 * np.arange(20)])
    raw.annotations.delete(np.flatnonzero(raw.annotations.onset == 3.5))
    if lost == "to an artifact":
        raw.annotations.append(6.0, 0.1, "BAD_spike")
    else:
        raw.annotations.description[raw.annotations.onset == 6] = "odd"
    stimuli = select_events(raw, ["tone"], WINDOW, exclude=LABELS)
    answers = responses.select_responses(raw, LABELS, WINDOW, stimuli)
    np.testing.assert_allclose(answers["onset"] - answers["stimulus"], np.full(18, 1.5))


def test_presses_need_no_timeouts():
    raw = task()
    stimuli = select_events(raw, ["tone"], WINDOW, exclude=LABELS)
    answers = responses.select_responses(raw, ["key", "timeout"], WINDOW, stimuli)
    assert answers["condition"].tolist() == ["key"] * 20
    assert "'timeout'" in answers.attrs["notes"][-1]


@pytest.mark.parametrize(
    ("site", "rows", "words"),
    [("cuneus", [0], "cuneus"), ("B1", [1], "B1"), ("insula", [0, 1], "any contact")],
)
def test_a_site_is_a_region_a_contact_or_everything(site, rows, words):
    table = pd.DataFrame({"name": ["A1", "B1"], "region": ["Cuneus", ""]})
    found = responses.contacts_in(table, site)
    assert (found[0].tolist(), found[1]) == (rows, words)
