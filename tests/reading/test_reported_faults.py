"""Inputs that users of other tools have reported, or that a specification allows."""

import os
import pickle

import mne
import numpy as np
import pybv
import pytest
import scipy.io
from scipy.signal import butter, lfilter

from iutils import io, preprocess
from tests.reading.writers import (
    cells,
    contacts,
    events_of,
    fieldtrip,
    in_bids,
    noise,
    put,
    write_blackrock,
    write_edf,
    write_eeglab_epochs,
    write_nihon,
)


def test_trigger_codes_truncated(tmp_path):
    """An EDF whose trigger channel is called Trigger or Status must give its own codes."""
    codes, line = [1, 2, 3, 4, 5, 6, 7, 10], np.zeros(6000)
    for i, code in enumerate(codes):
        line[500 * (i + 1) : 500 * (i + 1) + 25] = code
    for label in ("TRIG", "Trigger", "Status"):  # the first is the control, and passes
        info = mne.create_info(["A1", "A2", label], 500, ["seeg", "seeg", "stim"])
        mne.io.RawArray(np.vstack([1e-6 * noise(2, 6000), line]), info).export(
            tmp_path / f"{label}.edf"
        )
        got = [name for _, name in events_of(io.read_recording(tmp_path / f"{label}.edf"))]
        assert got == list(map(str, codes)), f"{label}: wrote {codes}, read {got}"


def test_trigger_transition_sample(tmp_path):
    """The bits of code 3 rise one sample apart. That is not a trial of condition 1."""
    line = np.zeros(6000)
    for i, code in enumerate([1, 3] * 4):
        line[500 * (i + 1) : 500 * (i + 1) + 25] = code
        line[500 * (i + 1)] = 1
    port = dict(label="TRIG", data=line, unit="", span=(-32768, 32767))
    raw = io.read_recording(write_edf(tmp_path / "a.edf", [*contacts(["A1", "A2"], 12), port], 12))
    got = (
        preprocess.select_events(raw, ["1", "3"], (-0.2, 0.5))["condition"].value_counts().to_dict()
    )
    assert got == {"1": 4, "3": 4}, got


def test_photodiode_shapes(tmp_path):
    """Ten stimuli, at 1, 3, 5, ... s, must give ten events at those times."""
    t = np.arange(22000) / 1000

    def lit(seconds):
        return 1000.0 * ((t >= 1) & (t < 21) & ((t - 1) % 2 < seconds))

    traces = {
        "steady (control)": lit(0.5),
        "60 Hz flicker": lit(0.5) * (t * 60 % 1 < 0.5),
        "input high-passed at 0.53 Hz": lfilter(*butter(1, 0.53, "high", fs=1000), lit(0.5)),
        "lit for 1.5 s in 2": lit(1.5),
    }
    wrong = {}
    for name, trace in traces.items():
        diode = dict(label="DC01", data=trace + noise(len(t), seed=1) / 3)
        path = write_edf(tmp_path / "a.edf", [*contacts(["A1", "A2"], 22, 1000), diode], 22)
        got = [onset for onset, _ in events_of(io.read_recording(path, event_channel="DC01"))]
        if len(got) != 10 or not np.allclose(got, np.arange(1, 21, 2), atol=0.003):
            wrong[name] = f"{len(got)} events, from {got[:3]}"
    assert not wrong, wrong


def test_table_ignored_beside_channel(tmp_path):
    """Pulses give the times, and a log on another clock gives the labels."""
    t = np.arange(11000) / 500
    pulses = dict(label="DC01", data=1000.0 * ((t >= 1) & (t < 21) & ((t - 1) % 2 < 0.1)))
    path = write_edf(tmp_path / "a.edf", [*contacts(["A1", "A2"], 22), pulses], 22)
    rows = "".join(f"{0.3 + 2 * i},{'ab'[i % 2]}\n" for i in range(10))
    (tmp_path / "log.csv").write_text("onset,trial_type\n" + rows)
    raw = io.read_recording(
        path, tmp_path / "log.csv", event_channel="DC01", event_column="trial_type"
    )
    assert events_of(raw) == [(1.0 + 2 * i, "ab"[i % 2]) for i in range(10)]


def test_eeglab_epoch_condition(tmp_path):
    """An epoch's condition is its event at time zero."""
    epochs = [
        [("face", 0), ("press", 450)],
        [("face", -300), ("house", 0)],
        [("fix", -200), ("face", 0)],
        [("house", 0), ("press", 400)],
    ] * 3
    raw = io.read_recording(write_eeglab_epochs(tmp_path / "a.set", epochs))
    got = list(preprocess.select_events(raw, ["face", "house"], (-0.2, 0.4))["condition"])
    assert got == ["face", "house"] * 6, (got, events_of(raw)[:4])


def test_fieldtrip_positions_by_row(tmp_path):
    """elec.label says whose position each row is. A is on the left, B on the right."""
    names = ["A1", "A2", "B1", "B2"]
    xyz = np.array([[30, 10, 5], [35, 10, 5], [-30, 0, 0], [-35, 0, 0.0]])
    elec = dict(label=cells(["B1", "B2", "A1", "A2"], True), elecpos=xyz, chanpos=xyz, unit="mm")
    scipy.io.savemat(tmp_path / "elec.mat", {"elec": elec})
    scipy.io.savemat(tmp_path / "a.mat", {"data": fieldtrip(names, [5000]) | {"elec": elec}})
    edf = write_edf(tmp_path / "a.edf", contacts(names, 4), 4)
    raws = {
        "EDF + elec.mat": io.read_recording(edf, electrodes=tmp_path / "elec.mat"),
        "data.elec": io.read_recording(tmp_path / "a.mat", unit="uV", channel_names="data.label"),
    }
    got = {how: (1000 * io.contacts(raw)["x"]).round().tolist() for how, raw in raws.items()}
    assert all(x == [-30, -35, 30, 35] for x in got.values()), got


def test_fieldtrip_unequal_trials(tmp_path):
    """Ten trials of unequal length are the signal; elec.chanpos is not."""
    names, lengths = [f"A{i + 1}" for i in range(16)], [1000 + 10 * i for i in range(10)]
    xyz = np.c_[10 + 3.5 * np.arange(16), np.full(16, 5), np.zeros(16)]
    elec = dict(label=cells(names, True), elecpos=xyz, chanpos=xyz, unit="mm")
    scipy.io.savemat(tmp_path / "a.mat", {"data": fieldtrip(names, lengths) | {"elec": elec}})
    wrong = []
    for options in ({}, {"variable": "data.trial"}):
        try:
            raw = io.read_recording(tmp_path / "a.mat", unit="uV", **options)
            wrong += [io.notes(raw)[0]] * (int(raw.n_times) != sum(lengths))
        except ValueError as error:
            wrong += [str(error)[:60]] * ("length" not in str(error))
    assert not wrong, wrong


def test_header_lowpass_unused(tmp_path):
    """A file that says it ends at 70 Hz must not pass in silence."""
    path = write_edf(
        tmp_path / "a.edf", contacts(["A1", "A2"], 12, 1000, filters="HP:0.5Hz LP:70Hz"), 12
    )
    raw = io.read_recording(path)
    assert raw.info["lowpass"] == 70
    said = io.summarise(raw) + " ".join(io.notes(preprocess.clean(raw, 1, 700)))
    assert "70 Hz" in said, io.notes(preprocess.clean(raw, 1, 700))


def test_bad_span_of_one_channel(tmp_path):
    """One contact is bad throughout; the others are not."""
    marks = [(0, 12, "BAD_noisy@@A4")] + [(i + 1, 0, "a") for i in range(10)]
    path = write_edf(tmp_path / "a.edf", contacts(["A1", "A2", "A3", "A4"], 12), 12, notes=marks)
    raw = io.read_recording(path)
    assert raw.info["bads"] == ["A4"] and preprocess.good_spans(raw), (
        raw.info["bads"],
        preprocess.good_spans(raw),
        io.notes(raw),
    )


def test_voxel_indices_as_mm(tmp_path):
    """Voxel indices near (150, 128, 140) lie 24 cm from the origin."""
    rows = "".join(f"A{i + 1}\t{150 + 4 * i}\t128\t140\n" for i in range(4))
    (tmp_path / "e.tsv").write_text("name\tx\ty\tz\n" + rows)
    path = write_edf(tmp_path / "a.edf", contacts(["A1", "A2", "A3", "A4"], 4), 4)
    raw = io.read_recording(path, electrodes=tmp_path / "e.tsv")
    assert io.contacts(raw)["x"].isna().all() or "voxel" in " ".join(io.notes(raw)), io.notes(raw)


def test_freesurfer_tissue(tmp_path):
    """In FreeSurfer's names, wm-* is white matter and ctx-* is grey."""
    areas = ["ctx-rh-insula", "wm-rh-insula", "Right-Cerebral-White-Matter", "ctx-rh-postcentral"]
    rows = "".join(f"A{i + 1}\t{30 + 5 * i}\t1\t1\t{area}\n" for i, area in enumerate(areas))
    (tmp_path / "e.tsv").write_text("name\tx\ty\tz\tarea\n" + rows)
    path = write_edf(tmp_path / "a.edf", contacts(["A1", "A2", "A3", "A4"], 4), 4)
    raw = io.read_recording(path, electrodes=tmp_path / "e.tsv")
    kept = preprocess.grey_matter(raw).ch_names
    assert kept == ["A1", "A4"], (kept, io.contacts(raw)["tissue"].tolist())
    assert preprocess.rereference(raw, "white_matter").ch_names == ["A1", "A4"]


def test_edf_labels_cut_at_16(tmp_path):
    """EDF cuts labels at 16 characters."""
    path = write_edf(
        tmp_path / "a.edf", contacts([f"EEG LINSULA{i}-Ref" for i in (8, 9, 10, 11)], 4), 4
    )
    pairs = io.neighbours(io.read_recording(path))
    labels = [f"LHIPPO{i}-LHIPPO{i + 1}" for i in (1, 10, 12)]
    raw = io.read_recording(write_edf(tmp_path / "b.edf", contacts(labels, 4), 4))
    shared = io.share_contact(io.contacts(raw))
    assert len(pairs) == 3 and shared.sum() == 3, (pairs, raw.ch_names, shared.astype(int).tolist())


def test_dbs_number_inside_name(tmp_path):
    """The table gives shaft and number, so pairs can be formed."""
    names = [f"LFP_R_0{i}_STN_MT" for i in (1, 2, 3, 4)]
    rows = "".join(f"{name}\tR\t{i + 1}\n" for i, name in enumerate(names))
    (tmp_path / "e.tsv").write_text("name\tshaft\tnumber\n" + rows)
    raw = io.read_recording(
        write_edf(tmp_path / "a.edf", contacts(names, 4), 4), electrodes=tmp_path / "e.tsv"
    )
    assert len(preprocess.bipolar(raw).ch_names) == 3


def test_brainvision_event_prefix(tmp_path):
    """Code 110 is found under Stimulus/S110, and should be under Event/110."""
    pybv.write_brainvision(
        data=1e-6 * noise(2, 5000),
        sfreq=500,
        ch_names=["A1", "A2"],
        fname_base="a",
        folder_out=tmp_path,
    )
    with open(tmp_path / "a.vmrk", "a") as file:
        file.write("Mk2=Event,110,3001,1,0\nMk3=Event,110,4001,1,0\n")
    assert (
        len(preprocess.select_events(io.read_recording(tmp_path / "a.vhdr"), "110", (0, 0.1))) == 2
    )


def test_nihon_kohden_types_and_size(tmp_path):
    """Shafts are not scalp channels, and a 3.9 MB file does not hold one second of one contact."""
    names = ["A1", "A2", "INA1", "INA2", "X'1", "X'2", "Z1", "Z2"]
    types = io.read_recording(
        write_nihon(tmp_path / "a.EEG", names, noise(8, 2000), 500)
    ).get_channel_types()
    rest = (10 * noise(65, 30000) + 32768).astype("<u2").tobytes()
    path = write_nihon(
        tmp_path / "b.EEG", ["A1"], noise(1, 1000), 1000, version="EEG-1200A V01.00", extra=rest
    )
    try:
        shape = io.read_recording(path).get_data().shape
    except ValueError:
        shape = "refused"
    assert set(types) == {"seeg"} and shape != (1, 1000), (
        dict(zip(names, types, strict=True)),
        shape,
    )


def test_blackrock_pause_and_suffix(tmp_path):
    """A pause or a clock reset loses no samples, and .ns2 is read like .ns3."""
    names, first, second = ["A1", "A2"], noise(2, 8000), noise(2, 4000, seed=1)
    files = {
        "pause.ns3": ([(0, first), (180000, second)], 12000),
        "reset.ns3": ([(0, first), (0, second)], 12000),
        "plain.ns2": ([(0, first)], 8000),
        "control.ns3": ([(0, first)], 8000),
    }
    wrong = {}
    for name, (pieces, n_samples) in files.items():
        path = write_blackrock(tmp_path / name, names, pieces, 2000)
        mne.io.read_raw_nsx(path).get_data()  # MNE itself opens each one
        try:
            got = sum(b - a for a, b in preprocess.good_spans(io.read_recording(path)))
            if got < 0.9 * n_samples:
                wrong[name] = f"{got} of {n_samples} samples"
        except ValueError as error:
            wrong[name] = str(error)[:70]
    assert not wrong, wrong


def test_vendor_format_messages(tmp_path):
    """A refusal must not blame the file for a missing package, or deny that a reader exists."""
    (tmp_path / "mef/sub-01/ieeg/sub-01_task-a_ieeg.mefd/A1.timd").mkdir(parents=True)
    (tmp_path / "nlx").mkdir()
    (tmp_path / "nlx/A1.ncs").write_bytes(
        b"######## Neuralynx Data File Header".ljust(16384, b"\0")
    )
    wrong = {}
    for name, untrue in {
        "mef": "truncated",
        "nlx": "holds no BIDS",
        "nlx/A1.ncs": "no format",
    }.items():
        try:
            io.read_recording(tmp_path / name)
        except ValueError as error:
            if untrue in str(error):
                wrong[name] = str(error)
    assert not wrong, wrong


def test_onset_and_sample_disagree(tmp_path):
    """At 500 Hz, sample 5000 is at 10 s and not at 0. A large public data set does this."""
    in_bids(tmp_path, "sub-01_task-a")
    rows = "onset\tduration\tsample\ttrial_type\n0.0\t0\t5000\tword\n2.0\t0\t6000\tword\n"
    put(tmp_path / "sub-01/ieeg/sub-01_task-a_events.tsv", rows)
    with pytest.raises(ValueError, match="sample"):
        io.read_recording(tmp_path)


def test_plus_in_a_bids_label(tmp_path):
    """One task's events must not attach to another task."""
    in_bids(tmp_path, "sub-01_task-face+house")
    put(
        tmp_path / "sub-01/ieeg/sub-01_task-face+house_events.tsv",
        "onset\tduration\ttrial_type\n1\t0\tface\n",
    )
    assert events_of(io.read_recording(in_bids(tmp_path, "sub-01_task-rest"))) == []


def test_partly_fetched_data_set(tmp_path):
    """Another subject's file is a link that DataLad has not fetched."""
    in_bids(tmp_path, "sub-01_task-a", 5)
    (tmp_path / "sub-02/ieeg").mkdir(parents=True)
    other = tmp_path / "sub-02/ieeg/sub-02_task-a_ieeg.edf"
    try:
        os.symlink("../../.git/annex/objects/x.edf", other)
    except OSError:  # on Windows, git-annex leaves a pointer instead
        other.write_text("/annex/objects/x.edf")
    with pytest.warns(UserWarning, match="not fetched.*sub-02"):
        assert list(io.open_recordings(tmp_path)) == [("01", "a")]
    with pytest.raises(ValueError, match="datalad get"):
        io.open_recordings(tmp_path, subject=["01", "02"])
    assert io.read_recording(tmp_path, subject="01").n_times == 2500


def test_bad_contact_in_a_bipolar_file(tmp_path):
    """The table marks A2 bad, so both channels that hold it are."""
    path = write_edf(tmp_path / "a.edf", contacts(["A1-A2", "A2-A3", "A3-A4"], 5), 5)
    table = put(tmp_path / "e.tsv", "name\tstatus\nA1\tgood\nA2\tbad\nA3\tgood\nA4\tgood\n")
    assert io.read_recording(path, electrodes=table).info["bads"] == ["A1-A2", "A2-A3"]


def test_condition_named_bad(tmp_path):
    """Trials labelled `bad outcome` beside `good outcome` must not vanish without a word."""
    path = write_edf(tmp_path / "a.edf", contacts(["A1", "A2"], 12), 12)
    rows = "".join(f"{1 + 2 * i},1,{('good', 'bad')[i % 2]} outcome\n" for i in range(4))
    raw = io.read_recording(path, put(tmp_path / "e.csv", "onset,duration,trial_type\n" + rows))
    assert "bad outcome" in io.summarise(raw)


def test_mains_beside_artifacts(tmp_path):
    """A 50 Hz line is found although a tenth of the recording holds large transients."""
    t = np.arange(60 * 500) / 500
    signals = contacts(["A1", "A2", "A3"], 60)
    for row in signals:
        row["data"] += 20 * np.sin(2 * np.pi * 50 * t) + 25 * (t % 10 < 1) * noise(t.size, seed=3)
    assert io.read_recording(write_edf(tmp_path / "a.edf", signals, 60)).info["line_freq"] == 50


def test_raw_is_an_ordinary_raw(tmp_path):
    """It can be sent to a worker, and renaming a channel keeps its tissue."""
    path = write_edf(tmp_path / "a.edf", contacts(["A1", "A2", "A3"], 5), 5)
    table = put(tmp_path / "e.tsv", "name\ttissue\nA1\twhite\nA2\tgrey\nA3\tgrey\n")
    raw = pickle.loads(pickle.dumps(io.read_recording(path, electrodes=table)))
    assert preprocess.grey_matter(raw.rename_channels({"A1": "B1"})).ch_names == ["A2", "A3"]
