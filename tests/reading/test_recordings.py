"""Formats, units, rates, gaps and damaged files."""

import datetime
import logging
import mmap
import tracemalloc

import edfio
import h5py
import mne
import numpy as np
import pybv
import pytest
from scipy.io import savemat

from iutils import io, preprocess
from iutils.io import variables

NAMES = ["A1", "A2", "A3"]


def noted(raw):
    return "\n".join(io.notes(raw))


def brainvision(folder, data, stem="r", **more):
    pybv.write_brainvision(
        data=data * 1e-6, sfreq=250, ch_names=NAMES, fname_base=stem, folder_out=folder, **more
    )
    return folder / f"{stem}.vhdr"


@pytest.mark.parametrize("upper", [False, True])
@pytest.mark.parametrize("kind", ["edf", "bdf", "vhdr", "fif", "set"])
def test_formats_give_the_same_volts_and_events(kind, upper, tmp_path, as_raw):
    original = as_raw(types="eeg").set_annotations(mne.Annotations([2.0, 4.0], 0, ["go", "stop"]))
    folder = tmp_path / "Hôpital d'été $1"
    folder.mkdir()
    path = folder / f"é b_raw.{kind}"
    if kind == "fif":
        original.save(path)
    else:
        mne.export.export_raw(path, original, verbose="error")
    if upper:
        for file in list(folder.iterdir()):
            file.rename(file.with_suffix(file.suffix.upper()))
        path = path.with_suffix(path.suffix.upper())
    raw = io.read_recording(str(path))
    assert (raw.ch_names, raw.get_channel_types()) == (NAMES, ["seeg"] * 3)
    np.testing.assert_allclose(raw.get_data(), original.get_data(), atol=1e-8)
    np.testing.assert_array_equal(raw.get_data([2, 0], 7, 99), raw.get_data()[[2, 0], 7:99])
    events = preprocess.select_events(raw, None, (0, 1))
    assert (list(events["onset"]), list(events["label"])) == ([2, 4], ["go", "stop"])
    assert path.name in [item["name"] for item in io.inputs(raw)]


def test_a_cropped_fif_counts_time_from_its_first_sample(tmp_path, as_raw, table):
    original = as_raw().set_annotations(mne.Annotations([5.0], 0, ["go"])).crop(2)
    original.info["bads"] = ["A3"]
    original.save(tmp_path / "r_raw.fif")
    raw = io.read_recording(tmp_path / "r_raw.fif")
    assert (raw.first_samp, list(raw.annotations.onset), raw.info["bads"]) == (0, [3], ["A3"])


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        *((u, 1e-6) for u in ("uV", "µV", "μV", "µV".encode("latin-1"), "uv", "UV", "microV")),
        *((u, 1e-3) for u in ("mV", "mv", "MV")),
        ("nV", 1e-9),
        ("V", 1),
    ],
)
def test_edf_units_become_volts(unit, size, edf, noise):
    volts = noise(3, 2500) * 1e-6
    raw = io.read_recording(edf(data=volts / size, unit=unit))
    np.testing.assert_allclose(raw.get_data(), volts, atol=1e-6 if unit == "V" else 2e-8)


def test_brainvision_units_in_another_case(tmp_path, noise):
    path = brainvision(tmp_path, noise(3, 2500))
    path.write_text(path.read_text("utf-8").replace(",µV", ",uv"), "utf-8")
    raw = io.read_recording(path)
    np.testing.assert_allclose(raw.get_data() * 1e6, noise(3, 2500), atol=1e-4)
    assert "Rescaled from 'uv'" in noted(raw)


@pytest.mark.parametrize("stated", ["", "?~", "mV"])
def test_an_unknown_or_wrong_unit_is_never_silently_volts(stated, edf, noise):
    path = edf(unit=stated)
    with pytest.warns(UserWarning, match=r"implausible.*unit"):
        assert "implausible" in noted(io.read_recording(path))
    raw = io.read_recording(path, unit="uV")
    np.testing.assert_allclose(raw.get_data() * 1e6, noise(3, 2500), atol=0.01)
    assert "implausible" not in noted(raw)


def test_unit_does_not_scale_a_correct_file_twice(edf):
    plain = io.read_recording(edf()).get_data()
    np.testing.assert_array_equal(io.read_recording(edf(), unit="uV").get_data(), plain)


@pytest.mark.parametrize("unit", ["0.25 uV", 2.5e-7, "2.5e-7"])
def test_amplifier_counts(unit, tmp_path, noise):
    counts = (4 * noise(3, 2500)).astype(np.int16)
    np.save(tmp_path / "r.npy", counts)
    with pytest.warns(UserWarning, match="implausible"):
        io.read_recording(tmp_path / "r.npy", sfreq=250)
    raw = io.read_recording(tmp_path / "r.npy", sfreq=250, unit=unit)
    np.testing.assert_allclose(raw.get_data(), counts * 2.5e-7)


def test_contacts_keep_their_own_rate(edf, noise):
    trigger = np.zeros(10000)
    trigger[3000:3100] = 7
    data = [*noise(2, 2500), noise(1, 10000)[0], trigger, noise(1, 10)[0]]
    path = edf(["A1", "A2", "ECG", "TRIG", "SpO2"], data, sfreq=[250, 250, 1000, 1000, 1])
    raw = io.read_recording(path)
    assert (raw.info["sfreq"], raw.ch_names) == (250, ["A1", "A2"])
    np.testing.assert_allclose(
        raw.get_data(None, 240, 760) * 1e6, noise(2, 2500)[:, 240:760], atol=0.01
    )
    assert "ECG (1000 Hz)" in noted(raw)
    assert (list(raw.annotations.onset), list(raw.annotations.description)) == ([3], ["7"])


def test_sfreq_chooses_between_macro_and_micro_contacts(edf, noise):
    path = edf(["A1", "A2", "m1"], [*noise(2, 2500), noise(1, 10000)[0]], sfreq=[250, 250, 1000])
    assert io.read_recording(path, sfreq=1000).ch_names == ["m1"]
    with pytest.raises(ValueError, match="250, 1000 Hz"):
        io.read_recording(path, sfreq=500)


@pytest.mark.parametrize("sfreq", [499.7, 512, 1000, 2048, 8000])
def test_windows_and_bands_are_in_seconds_and_hertz(sfreq, edf, noise, table):
    t = np.arange(round(10 * sfreq)) / sfreq
    burst = 100 * np.exp(-(((t - 5.2) / 0.1) ** 2)) * np.cos(2 * np.pi * 20 * (t - 5.2))
    data = burst + 100 * np.sin(2 * np.pi * 90 * t) + noise(1, t.size) / 50
    path = edf(["A1"], data, sfreq=sfreq, data_record_duration=10)
    raw = preprocess.clean(io.read_recording(path, table("onset\n5\n")), 5, 40)
    onsets = preprocess.select_events(raw, None, (0, 0.5), minimum=1)["onset"]
    epochs, times = preprocess.epoch(raw, onsets, (0, 0.5))
    assert times[epochs.argmax()] == pytest.approx(0.2, abs=1.5 / sfreq)
    assert epochs.max() == pytest.approx(100e-6, rel=0.03)


@pytest.fixture
def paused(edf, noise):
    """EDF+D: 15 s, a pause of 40 s across which the offset jumps, and 15 s more."""
    data = noise(3, 7500) + 5000 * (np.arange(7500) >= 3750)
    marks = [(5, None, "before"), (14.8, None, "at the edge"), (20, None, "après")]
    path = edf(data=data, annotations=marks)
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(15, 30):
        content = content.replace(b"+%d\x14" % second, b"+%d\x14" % (second + 40))
    path.write_bytes(content)
    return path


def test_nothing_spans_a_pause_and_later_events_stay_on_their_samples(paused):
    raw = io.read_recording(paused)
    assert preprocess.good_spans(raw) == [(0, 3750), (3750, 7500)]
    events = preprocess.select_events(raw, None, (-0.5, 0.5))
    assert dict(zip(events["label"], events["onset"], strict=True)) == {"before": 5, "après": 20}
    assert abs(preprocess.clean(raw).get_data()).max() < 400e-6  # the 5 mV step did not ring


def test_a_table_for_a_paused_recording_must_say_which_clock(paused, table):
    with pytest.raises(ValueError, match="onsets_include_gaps"):
        io.read_recording(paused, table("onset\n5\n25\n"))
    for include, expected in [(True, [5, 20]), (False, [5, 25])]:
        raw = io.read_recording(paused, table("onset\n5\n25\n60\n"), onsets_include_gaps=include)
        assert list(preprocess.select_events(raw, None, (0, 1))["onset"]) == expected
        assert "Events left out: 1" in noted(raw)


def test_brainvision_segments_and_bad_spans_outlive_an_events_table(tmp_path, noise, table):
    path = brainvision(tmp_path, noise(3, 2500))
    with path.with_suffix(".vmrk").open("a") as file:
        file.write("Mk1=New Segment,,1,1,0\nMk2=New Segment,,1001,1,0,20190304101500000000\n")
        file.write("Mk3=Comment,BAD_move,1751,250,0\nMk4=Stimulus,S  1,251,1,0\n")
    raw = io.read_recording(path, table("onset\n2\n3.9\n6\n6.9\n"))
    assert preprocess.good_spans(raw) == [(0, 1000), (1000, 1750), (2000, 2500)]
    assert list(preprocess.select_events(raw, None, (0, 0.5))["onset"]) == [2, 6]


def test_a_renamed_brainvision_recording_is_found_from_any_of_its_files(tmp_path, noise):
    brainvision(tmp_path, noise(3, 2500))
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("renamed"))
    for suffix in (".vhdr", ".eeg", ".vmrk"):
        assert io.read_recording(tmp_path / f"renamed{suffix}").n_times == 2500


@pytest.mark.parametrize("suffix", [".eeg", ".vmrk"])
def test_a_missing_companion_is_named(suffix, tmp_path, noise):
    path = brainvision(tmp_path, noise(3, 2500))
    path.with_suffix(suffix).unlink()
    with pytest.raises(ValueError, match=rf"r\{suffix}, which is missing"):
        io.read_recording(path)


@pytest.mark.parametrize("keep", [0.01, 0.6])
@pytest.mark.parametrize("kind", ["edf", "eeg", "fif", "set", "mat", "npy", "npz"])
def test_truncated_files(kind, keep, tmp_path, edf, as_raw, noise):
    path, data, options = tmp_path / f"r.{kind}", noise(3, 2500), {"sfreq": 250, "unit": "uV"}
    {
        "edf": edf,
        "eeg": lambda: brainvision(tmp_path, data, events=np.array([[2400, 1]])),
        "fif": lambda: as_raw().save(path, verbose="error"),
        "set": lambda: as_raw().export(path),
        "mat": lambda: savemat(path, {"data": data}),
        "npy": lambda: np.save(path, data),
        "npz": lambda: np.savez(path, data=data),
    }[kind]()
    path.write_bytes(path.read_bytes()[: int(keep * path.stat().st_size) + 1])
    with pytest.raises(ValueError, match=rf"r\.{kind}.*truncated"):
        io.read_recording(path, **options)


def test_a_truncated_edf_can_be_read_on_request(edf):
    path = edf()
    path.write_bytes(path.read_bytes()[:-100])
    raw = io.read_recording(path, allow_truncated=True)
    assert raw.n_times == 2250
    assert "9 s of the 10 s" in noted(raw)


@pytest.mark.parametrize("suffix", ["edf", "vhdr", "mat", "fif"])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:00\n", "Git LFS pointer"),
        ("<html>Please sign in</html>" * 40, "[Ee]xport it again"),
    ],
)
def test_files_that_are_not_recordings(suffix, content, cause, table):
    with pytest.raises(ValueError, match=rf"r\.{suffix}.*{cause}"):
        io.read_recording(table(content, f"r.{suffix}"))


def test_wrong_paths(tmp_path, table):
    for path, cause in [
        (tmp_path / "no.edf", "does not exist"),
        (tmp_path, "no BIDS-iEEG recording"),
        (table("onset\n1\n"), "not a recording"),
        (table("text", "r.docx"), "no format that MNE reads"),
        (3, "give a path"),
    ]:
        with pytest.raises(ValueError, match=cause):
            io.read_recording(path)


def test_broken_channels_and_stretches_are_marked_and_left_out(tmp_path, noise):
    data = noise(9, 15000)
    data[0, 5000] = np.nan
    data[1] = 12
    data[2] = data[2].repeat(5)[:15000].clip(-60, 60)
    data[3] = data[0]
    data[4, 2000:9000] = np.nan
    data[5, 100] = np.inf
    data[:, 14000:] = 0
    np.save(tmp_path / "r.npy", data)
    raw = io.read_recording(tmp_path / "r.npy", sfreq=250, unit="uV")
    for note in ["(flat): 2.", "(clipped): 3.", "(a copy of 1): 4.", "(missing samples): 5."]:
        assert note in noted(raw)
    assert sorted(raw.info["bads"]) == ["2", "3", "4", "5"]
    assert preprocess.good_spans(raw) == [(0, 100), (125, 5000), (5025, 13975)]
    cleaned = preprocess.clean(raw)
    assert cleaned.ch_names == ["1", "6", "7", "8", "9"]
    assert cleaned.get_data("1", 6000, 13000).std() == pytest.approx(50e-6, rel=0.05)


def test_a_recording_without_signal_is_refused(tmp_path):
    np.save(tmp_path / "r.npy", np.zeros((3, 2500)))
    with pytest.raises(ValueError, match="no usable contact"):
        io.read_recording(tmp_path / "r.npy", sfreq=250)


@pytest.mark.parametrize(("hum", "mains"), [(50, 50), (60, 60), (180, 60), (84, None)])
def test_mains_is_detected_and_can_be_overridden(hum, mains, edf, noise):
    data = noise(3, 5000) + 30 * np.sin(2 * np.pi * hum * np.arange(5000) / 500)
    path = edf(data=data, sfreq=500)
    assert io.read_recording(path).info["line_freq"] == mains
    raw = io.read_recording(path, line_freq=50)
    assert raw.info["line_freq"] == 50
    assert ("has a 60 Hz line" in noted(raw)) == (mains == 60)


def test_patient_details_stay_in_the_header(edf, tmp_path, capfd, caplog, recwarn):
    patient = edfio.Patient(
        code="MRN8675309",
        birthdate=datetime.date(1971, 5, 2),
        name="Quixote_Alonso",
        additional=["Quixote=x"],
    )
    path = edf(patient=patient, recording=edfio.Recording(startdate=datetime.date(2019, 3, 4)))
    with caplog.at_level(logging.DEBUG):
        raw = io.read_recording(path)
    assert raw.info["meas_date"] is raw.annotations.orig_time is None
    assert not raw.info["subject_info"]
    raw.save(tmp_path / "saved_raw.fif")
    path.write_bytes(path.read_bytes()[150:])  # names and dates now sit in numeric fields
    with pytest.raises(ValueError) as refusal:
        io.read_recording(path)
    shown = [raw.info, raw.info["temp"]["notes"], refusal.value, caplog.text, *capfd.readouterr()]
    shown += [(tmp_path / "saved_raw.fif").read_bytes()[:1500], *(w.message for w in recwarn)]
    text = "\n".join(map(str, shown))
    assert not [word for word in ("Quixote", "8675309", "1971", "2019") if word in text]


def test_a_large_file_is_screened_in_bounded_memory(tmp_path, noise):
    data = np.tile(noise(32, 10007).astype(np.int16), 100)
    np.save(tmp_path / "r.npy", data)
    tracemalloc.start()
    raw = io.read_recording(tmp_path / "r.npy", sfreq=2048, unit="uV").copy()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not raw.preload
    assert peak < data.size * 8 / 5
    np.testing.assert_allclose(raw.get_data(None, 999_000) * 1e6, data[:, 999_000:])


def save_v73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.atleast_2d(value).T  # MATLAB's order
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("kind", ["v5.mat", "v73.mat", "r.npy", "r.NPZ"])
def test_arrays_in_either_order(kind, transpose, tmp_path, noise):
    data, path = noise(4, 2500), tmp_path / kind
    stored = data.T if transpose else data
    if kind == "v73.mat":
        save_v73(path, {"lfp": stored})
    else:
        with path.open("wb") as file:
            savers = {"v5.mat": savemat, "r.NPZ": lambda f, v: np.savez(f, **v)}
            savers.get(kind, lambda f, v: np.save(f, v["lfp"]))(file, {"lfp": stored})
    with pytest.raises(ValueError, match="sfreq"):
        io.read_recording(path)
    raw = io.read_recording(path, sfreq=250, unit="uV")
    assert raw.ch_names == ["1", "2", "3", "4"]
    np.testing.assert_allclose(raw.get_data() * 1e6, data)


def test_a_large_matlab_variable_stays_on_disk(tmp_path, noise, monkeypatch):
    monkeypatch.setattr(variables, "_LARGE_BYTES", 1000)
    monkeypatch.setattr(variables, "_SLAB_BYTES", 9000)
    save_v73(tmp_path / "r.mat", {"data": noise(4, 2500).T, "srate": 250.0})
    array = variables.load_variables(tmp_path / "r.mat")["data"]
    while isinstance(array, np.ndarray):
        array = array.base
    assert isinstance(array, mmap.mmap)
    raw = io.read_recording(tmp_path / "r.mat", unit="uV")
    np.testing.assert_allclose(raw.get_data() * 1e6, noise(4, 2500))


def test_ambiguous_arrays_are_asked_about(tmp_path, noise):
    path = tmp_path / "r.mat"
    savemat(path, {"raw": noise(4, 2500), "square": noise(90, 100), "fs": 250, "who": "Quixote"})
    with pytest.raises(ValueError, match=r"raw \(4 x 2500\).*variable") as refusal:
        io.read_recording(path)
    assert "Quixote" not in str(refusal.value)
    for options, cause in [
        ({"variable": "square"}, "ambiguous.*axes"),
        ({"variable": "nope"}, "not in the file"),
        ({"variable": "raw", "axes": "trials,channels,samples"}, "does not fit"),
        ({"variable": "raw", "sfreq": 500}, "says 250 Hz"),
        ({"variable": "raw", "channel_names": ["A1"]}, "4 channels"),
    ]:
        with pytest.raises(ValueError, match=cause):
            io.read_recording(path, **options)
    raw = io.read_recording(path, variable="square", axes="samples,channels", unit="uV")
    assert raw.get_data().shape == (100, 90)


def test_pickles_are_never_loaded(tmp_path):
    np.savez(tmp_path / "r.npz", data=np.array([{}], object))
    with pytest.raises(ValueError, match=r"r.npz cannot be read"):
        io.read_recording(tmp_path / "r.npz", sfreq=250)


@pytest.mark.parametrize("kind", ["array", "FieldTrip", "-epo.fif", ".set"])
def test_trials_come_back_as_they_were_cut(kind, tmp_path, noise):
    trials, labels = noise(6 * 3, 250).reshape(6, 3, 250), ["1", "2"] * 3
    path, options = tmp_path / "r.mat", {"unit": "uV"}
    if kind == "array":
        savemat(path, {"x": trials.T, "cue": [1, 2] * 3, "srate": 250})
        options |= {"axes": "samples,channels,trials", "tmin": -0.2}
    elif kind == "FieldTrip":
        cells = np.empty((2, 6), object)
        for i, trial in enumerate(trials):
            cells[:, i] = trial, None
            cells[1, i] = np.arange(250) / 250 - 0.2
        structure = {"trial": cells[0], "time": cells[1], "label": np.array(NAMES, object)}
        savemat(path, {"data": structure | {"trialinfo": [1, 2] * 3}})
        options |= {"cues": "data.trialinfo"}
    else:
        events = np.c_[250 * np.arange(6) + 50, [0] * 6, [1, 2] * 3]
        epochs = mne.EpochsArray(trials * 1e-6, mne.create_info(NAMES, 250, "eeg"), events, -0.2)
        path, options = tmp_path / f"r{kind}", {}
        epochs.export(path) if kind == ".set" else epochs.save(path)
    raw = io.read_recording(path, **options)
    events = preprocess.select_events(raw, None, (-0.2, 0.8))
    assert list(events["label"]) == labels
    cut, _ = preprocess.epoch(raw, events["onset"], (-0.2, 0.8))
    np.testing.assert_allclose(cut * 1e6, trials, atol=1e-4)
    with pytest.raises(ValueError, match="0 usable events"):
        preprocess.select_events(raw, None, (-0.3, 0.5))


def test_files_shaped_like_the_miller_library(tmp_path, noise):
    data, stim = (30 * noise(6, 9000)).astype(np.int32).T, np.zeros((9000, 1), np.uint8)
    stim[1000:4000], stim[5000:8000] = 11, 12
    locs = np.c_[np.full(6, -50.0), 10 * np.arange(6), np.full(6, 30)]
    savemat(tmp_path / "bp_motor.mat", {"data": data, "stim": stim})
    savemat(tmp_path / "bp_rest.mat", {"data": data[::-1]})
    savemat(tmp_path / "bp_electrodes.mat", {"electrodes": locs})
    recordings = io.open_recordings(
        [tmp_path / "bp_motor.mat", tmp_path / "bp_rest.mat"],
        electrodes=tmp_path / "bp_electrodes.mat",
        subject="bp",
        sfreq=1000,
        unit="0.03 uV",
    )
    assert list(recordings) == [("bp", "bp_motor"), ("bp", "bp_rest")]
    raw = recordings["bp", "bp_motor"]()
    marks = raw.annotations
    assert [*marks.onset, *marks.duration, *marks.description] == [1, 5, 3, 3, "11", "12"]
    np.testing.assert_allclose(raw.get_data(), data.T * 3e-8)
    np.testing.assert_allclose(io.contacts(raw)[["x", "y", "z"]], locs / 1000)
    savemat(tmp_path / "both.mat", {"data": data, "stim": stim, "cue": stim[::-1], "locs": locs})
    with pytest.raises(ValueError, match=r"stim or cue.*cues"):
        io.read_recording(tmp_path / "both.mat", sfreq=1000)
    raw = io.read_recording(tmp_path / "both.mat", sfreq=1000, unit=3e-8, cues="cue")
    assert list(raw.annotations.description) == ["12", "11"]
    np.testing.assert_allclose(io.contacts(raw)[["x", "y", "z"]], locs / 1000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sfrq": 250}, "Did you mean 'sfreq'"),
        ({"unit": "furlongs"}, "unit is 'furlongs'"),
        ({"unit": -1}, "unit is -1"),
        ({"line_freq": "fifty"}, "line_freq is"),
        ({"grid_shape": [8, 8]}, "grid_shape is"),
        ({"channel_types": {"A": "brain"}}, "channel_types is"),
        ({"onset_unit": "ms"}, "events table"),
        ({"axes": "samples,channels"}, "for .mat"),
    ],
)
def test_bad_options(options, message, edf):
    with pytest.raises(ValueError, match=message):
        io.read_recording(edf(), **options)
