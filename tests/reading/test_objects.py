"""Our Raw as an MNE object, and MNE objects as input."""

import pickle
import re
import warnings
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import iutils
from iutils import io, preprocess
from iutils.preprocess import _derived

TISSUES = "name\ttissue\tregion\nA1\twhite\t\nA2\tgrey\tínsula\nA3\tgrey\tV1\n"


@pytest.fixture
def read(edf, table):
    return io.read_recording(edf(), electrodes=table(TISSUES))


@pytest.mark.parametrize("limit", [0, 1e9])
def test_it_pickles_and_prints(read, limit, monkeypatch):
    monkeypatch.setattr(_derived, "PRELOAD_BYTES", limit)
    for raw in (read, preprocess.bipolar(preprocess.clean(read))):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert "Raw" in repr(raw) and repr(raw.info) and raw._repr_html_()
        again = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(raw))))
        np.testing.assert_array_equal(again.get_data(), raw.get_data())
        pd.testing.assert_frame_equal(io.contacts(again), io.contacts(raw))


def test_tissue_follows_a_channel_through_renaming(read):
    swapped = read.copy().rename_channels({"A1": "A3", "A3": "A1"})
    assert preprocess.grey_matter(swapped).ch_names == ["A2", "A1"]
    mne.rename_channels(read.info, {"A1": "B7"})
    first = io.contacts(read).iloc[0]
    assert (first["shaft"], first["number"], first["tissue"]) == ("B", 7, "white")


def test_tissue_is_saved_in_fif(read, tmp_path):
    read.rename_channels({"A1": "B1"}).pick(["A3", "B1", "A2"]).save(tmp_path / "a_raw.fif")
    for back in (mne.io.read_raw, io.read_recording):
        kept = preprocess.grey_matter(back(tmp_path / "a_raw.fif"))
        assert list(io.contacts(kept)["region"]) == ["V1", "ínsula"]


def test_one_module_uses_private_parts_of_mne():
    private = re.compile(
        r"\._(?:unlock|raw_extras|data|init_kwargs|cals)\b|from mne\S* import _|mne\S*\._[a-z]"
    )
    root = Path(iutils.__file__).parent
    users = [p for p in root.rglob("*.py") if private.search(p.read_text(encoding="utf-8"))]
    assert users == [root / "io" / "raw.py"]


def test_derive_only_narrows_the_passband(read):
    def band(raw, **edges):
        derived = _derived.derive(raw, io.contacts(raw), raw.get_data, **edges)
        return derived, (derived.info["highpass"], derived.info["lowpass"])

    narrow, edges = band(read, highpass=2, lowpass=40)
    assert edges == (2, 40) == band(narrow, highpass=1, lowpass=90)[1]


def test_a_raw_is_taken_with_its_positions_and_left_unchanged(as_raw, noise):
    data = noise(4, 2500)
    data[3], data[0, 100] = 0, np.nan
    given = as_raw(["A1", "A2", "A3", "A4"], data)
    places = {f"A{i + 1}": [0.03 + 0.004 * i, -0.02, 0.01] for i in range(4)}
    given.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    given.set_annotations(mne.Annotations([3], [0], ["a"], extras=[{"rt": 0.4}])).crop(0.2)
    before = pickle.dumps(given)
    raw = io.read_recording(given, bad_channels="A2")
    assert pickle.dumps(given) == before
    assert raw.info["bads"] == ["A2", "A4"] and np.isfinite(raw.get_data()).all()
    np.testing.assert_allclose(io.contacts(raw)[["x", "y", "z"]], list(places.values()))
    np.testing.assert_allclose(raw.get_montage().get_positions()["ch_pos"]["A3"], places["A3"])
    assert not io.contacts(raw)["native_space"].any()
    event = raw.annotations[-1]
    assert (event["onset"], event["extras"]) == (pytest.approx(2.8), {"rt": 0.4})
    # One of ours is copied too, and is not marked a second time.
    again = io.read_recording(raw, bad_channels="A1")
    assert raw.info["bads"] == ["A2", "A4"] and len(again.annotations) == len(raw.annotations)


def test_positions_that_mne_has_moved_to_its_head_frame_are_native(as_raw):
    places = {f"A{i + 1}": [0.03 + 0.004 * i, -0.02, 0.01] for i in range(3)}
    fiducials = {
        "nasion": [0, 0.085, -0.035],
        "lpa": [-0.08, -0.03, -0.04],
        "rpa": [0.08, -0.03, -0.04],
    }
    montage = mne.channels.make_dig_montage(places, **fiducials, coord_frame="mri")
    raw = io.read_recording(as_raw().set_montage(montage))
    assert io.contacts(preprocess.bipolar(raw))["native_space"].all()


@pytest.mark.parametrize("preload", [True, False])
def test_epochs_become_trials_end_to_end(as_raw, preload):
    events = np.array([[10, 0, 1], [500, 0, 2], [1000, 0, 1], [1500, 0, 2]])
    metadata = pd.DataFrame({"rt": [0.1, 0.2, np.nan, 0.4], "duration": range(4), "ok": True})
    names = {"face": 1, "house": 2}
    epochs = mne.Epochs(as_raw(), events, names, -0.2, 0.6, metadata=metadata, preload=preload)
    raw = io.read_recording(epochs)
    assert len(epochs.events) == (3 if preload else 4)  # the first is too near the edge
    kept = preprocess.select_events(raw, None, (-0.2, 0.6))
    assert list(kept["label"]) == ["house", "face", "house"]
    cut, _ = preprocess.epoch(raw, kept["onset"], (-0.2, 0.6))
    np.testing.assert_array_equal(cut, epochs.get_data()[..., : cut.shape[-1]])
    assert len(preprocess.good_spans(raw)) == 3
    extras = [row for row in raw.annotations.extras if row]
    assert extras[1] == {"rt": None, "duration_column": 2, "ok": True}


def test_a_mapping_mixes_paths_objects_and_loaders(edf, as_raw, table):
    given = as_raw()
    study = {"10": edf(), ("2", "rest"): given, 3: lambda: given, "4": [given, edf(file="b.edf")]}
    found = io.open_recordings(study, bad_channels={"3": "A1"})
    assert list(found) == [("2", "rest"), ("3", "task"), ("4", "task"), ("10", "task")]
    assert [load().info["bads"] for load in found.values()] == [[], ["A1"], [], []]
    assert found["4", "task"]().get_data().shape == (3, 5000) and not given.info["bads"]
    assert len(io.read_recording(given, table("onset\n1\n2\n")).annotations) == 2
    with pytest.raises(ValueError, match="Raw or Epochs"):
        io.read_recording({"1": lambda: np.zeros(3)})


def test_other_columns_stay_with_the_events(edf, table):
    text = "onset;trial_type;rt;correct;item;n\n2;a;0,5;true;07;1\n1;b;n/a;;x;2\n"
    runs = [edf(file="a.edf"), edf(file="b.edf")]
    raw = io.read_recording(runs, [table(text)] * 2, subjects=["1", "1"])
    extras = [row for row in preprocess.bipolar(preprocess.clean(raw)).annotations.extras if row]
    assert extras == 2 * [
        {"rt": None, "correct": None, "item": "x", "n": 2},
        {"rt": 0.5, "correct": True, "item": "07", "n": 1},
    ]
