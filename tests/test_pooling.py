import mne
import numpy as np
import pytest

from iutils import preprocess

WINDOW = (-0.2, 0.6)


def recording(names=("A1", "A2"), sfreq=250, scale=20e-6):
    """Twenty trials in bounded noise. An EOG leaks into the first channel; trial 3 has a spike."""
    data = np.random.default_rng(0).uniform(-scale, scale, (len(names) + 1, 50 * sfreq))
    data[0] += 2 * data[-1]
    data[0, round(11.2 * sfreq)] = 5e-3
    info = mne.create_info([*names, "EOG"], sfreq, [*["seeg"] * len(names), "eog"])
    raw = mne.io.RawArray(data, info, verbose=False)
    return raw.set_annotations(mne.Annotations(5 + 2 * np.arange(20), 0, ["a", "b"] * 10))


def test_each_channel_keeps_its_own_trials_and_loses_the_eog():
    pool = preprocess.pool_trials([recording()], None, WINDOW)
    assert pool.target == "A1" and list(pool.epochs) == ["A1", "A2"]
    assert pool.trials["A1"]["label"].value_counts().to_dict() == {"a": 10, "b": 9}
    assert len(pool.epochs["A2"]) == 20 and pool.rejected["A1"].max() > 4e-3
    assert pool.epochs["A1"].std() == pytest.approx(20e-6 / np.sqrt(3), rel=0.05)


def test_target_joins_differently_named_sites():
    raws = [recording(), recording(("B1", "B2"))]
    pool = preprocess.pool_trials(raws, ["a"], WINDOW, target=["A2", "B2"])
    assert list(pool.epochs) == ["A2/B2"]
    assert pool.trials["A2/B2"]["recording"].tolist() == [0] * 10 + [1] * 10
    with pytest.raises(ValueError, match="Recording 2 has no channel A1"):
        preprocess.pool_trials(raws, None, WINDOW)


def test_a_limit_inside_ordinary_activity_is_waived_with_a_note():
    pool = preprocess.pool_trials([recording(scale=1e-3)], None, WINDOW)
    assert len(pool.epochs["A2"]) == 20
    assert any("only the 5 SD rule" in note for note in pool.trials["A2"].attrs["notes"])


def test_rates_must_agree():
    raws = [recording(), recording(sfreq=500)]
    with pytest.raises(ValueError, match="Set sfreq"):
        preprocess.pool_trials(raws, None, WINDOW)
    assert len(preprocess.pool_trials(raws, None, WINDOW, sfreq=250).epochs["A2"]) == 40


def test_task_epochs_keep_the_eog_beside_a_bipolar_montage_unless_it_is_bad():
    raw = recording(("A1", "A2", "A3"))
    cut = preprocess.task_epochs(raw, ["a"], WINDOW, reference="bipolar")
    assert cut.contacts["name"].tolist() == ["A1-A2", "A2-A3"]
    assert (cut.epochs.shape, cut.eyes.shape) == ((10, 2, 200), (10, 1, 200))
    raw.info["bads"] = ["EOG"]
    assert preprocess.task_epochs(raw, ["a"], WINDOW).eyes.shape == (10, 0, 200)


def test_task_epochs_take_channels_in_the_order_asked():
    raw = recording(("A1", "A2", "A3"))
    first_two = preprocess.task_epochs(raw, None, WINDOW, channels=2).epochs
    turned = preprocess.task_epochs(raw, None, WINDOW, channels=["A2", "A1"]).epochs
    np.testing.assert_array_equal(turned, first_two[:, ::-1])
    assert raw.ch_names == ["A1", "A2", "A3", "EOG"]
    for channels in (["A1", "A1"], ["A1", "EOG"]):
        with pytest.raises(ValueError, match="Choose different channels"):
            preprocess.task_epochs(raw, None, WINDOW, channels=channels)
