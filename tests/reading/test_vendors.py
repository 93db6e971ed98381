"""NWB, MEF3, FieldTrip and the amplifiers' own formats."""

import datetime
import pickle
import struct
import sys

import mne
import numpy as np
import pytest
from scipy.io import savemat

from iutils import io, preprocess
from tests.reading.writers import (
    cells,
    events_of,
    fieldtrip,
    noise,
    write_blackrock,
    write_eeglab_epochs,
    write_nihon,
)

NAMES = ["A1", "A2", "A3"]


def microvolts(raw):
    """By way of a pickle, as a worker would get them."""
    return pickle.loads(pickle.dumps(raw)).get_data() * 1e6


def write_nwb(path, counts, second=False, **clock):
    pynwb = pytest.importorskip("pynwb")
    nwb = pynwb.NWBFile("test", "id", datetime.datetime(2019, 3, 4, tzinfo=datetime.UTC))
    device = nwb.create_device(name="amplifier")
    group = nwb.create_electrode_group("A", description="shaft", location="x", device=device)
    nwb.add_electrode_column("label", "name")
    nwb.add_electrode_column("bad", "noisy")
    for i, name in enumerate(["B1", *NAMES]):
        place = {"x": 30.0 + 4 * i, "y": -20.0, "z": 5.0, "location": f"area {i}"}
        nwb.add_electrode(group=group, label=name, bad=name == "A3", **place)
    for name in ["ieeg", "other"][: 1 + second]:
        rows = nwb.create_electrode_table_region([1, 2, 3], "contacts")
        scale = {"conversion": 1e-7, "channel_conversion": [1.0, 2.0, 1.0], "offset": 1e-5}
        series = pynwb.ecephys.ElectricalSeries(
            name=name, data=counts.T, electrodes=rows, **scale, **clock
        )
        nwb.add_acquisition(series)
    nwb.add_trial_column("condition", "what was shown")
    nwb.add_trial_column("rt", "seconds")
    nwb.add_trial(start_time=102.0, stop_time=103.0, condition="face", rt=0.4)
    nwb.add_trial(start_time=108.0, stop_time=109.0, condition="house", rt=0.6)
    nwb.add_invalid_time_interval(start_time=100.5, stop_time=101.0)
    path.parent.mkdir(parents=True, exist_ok=True)
    with pynwb.NWBHDF5IO(path, "w") as file:
        file.write(nwb)
    return path


@pytest.mark.parametrize("pause", [0, 2])
def test_nwb(pause, tmp_path):
    counts, t = (10 * noise(3, 5000)).astype("i2"), 100 + np.arange(5000) / 500
    clock = (
        {"timestamps": t + pause * (t >= 105)} if pause else {"rate": 500.0, "starting_time": 100.0}
    )
    write_nwb(tmp_path / "sub-01/ieeg/sub-01_task-a_ieeg.nwb", counts, **clock)
    raw = io.read_recording(tmp_path)
    assert (raw.ch_names, raw.info["sfreq"], raw.info["bads"]) == (NAMES, 500, ["A3"])
    np.testing.assert_allclose(microvolts(raw), counts * [[0.1], [0.2], [0.1]] + 10, atol=1e-9)
    assert events_of(raw) == [(2, "face"), (8 - pause, "house")]
    assert [row["rt"] for row in raw.annotations.extras if row] == [0.4, 0.6]
    rest = [(500, 2500), (2500, 5000)] if pause else [(500, 5000)]
    assert preprocess.good_spans(raw) == [(0, 250), *rest]
    table = io.contacts(raw)
    assert list(table["region"]) == ["area 1", "area 2", "area 3"]
    np.testing.assert_allclose(table["x"], [0.034, 0.038, 0.042])


def test_nwb_with_two_series_asks(tmp_path):
    path = write_nwb(tmp_path / "a.nwb", 10 * noise(3, 5000), True, rate=500.0, starting_time=100.0)
    with pytest.raises(ValueError, match=r"acquisition/ieeg, acquisition/other.*variable"):
        io.read_recording(path)
    assert io.read_recording(path, variable="other").n_times == 5000


def test_mef3_with_a_pause(tmp_path):
    sessions = pytest.importorskip("pymef.mef_session")
    path, start = tmp_path / "sub-01/ieeg/sub-01_task-a_ieeg.mefd", 946684800_000000
    path.parent.mkdir(parents=True)
    counts = (10 * noise(3, 5000)).astype("i4")
    session = sessions.MefSession(str(path), "", read_metadata=False, new_session=True)
    for name, row in zip(NAMES, counts, strict=True):
        for segment, seconds in enumerate([0, 7]):
            facts = {
                "sampling_frequency": 500.0,
                "units_conversion_factor": 0.1,
                "units_description": b"uV",
                "low_frequency_filter_setting": 0.5,
                "high_frequency_filter_setting": 150.0,
                "start_sample": 2500 * segment,
            }
            first = start + seconds * 10**6
            times = {"recording_time_offset": 0}
            session.write_mef_ts_segment_metadata(
                name, segment, "", "", first, first + 5 * 10**6, facts, times
            )
            session.write_mef_ts_segment_data(
                name, segment, "", "", 500, row[2500 * segment :][:2500]
            )
    marks = [{"type": "Note", "time": start + t * 10**6, "text": "go"} for t in (2, 8, 11)]
    session.write_mef_records("", "", start, start + 12 * 10**6, 0, marks)
    raw = io.read_recording(tmp_path)
    order = [NAMES.index(name) for name in raw.ch_names]
    np.testing.assert_allclose(microvolts(raw), counts[order] / 10, rtol=1e-6)
    assert preprocess.good_spans(raw) == [(0, 2500), (2500, 5000)]
    assert events_of(raw) == [(2, "go"), (6, "go"), (9, "go")]
    assert (raw.info["highpass"], raw.info["lowpass"]) == (0.5, 150)
    assert io.inputs(raw)[0]["name"] == path.name


def write_ncs(path, counts, rate, pause=0):
    header = (
        "######## Neuralynx Data File Header\r\n-FileType NCS\r\n-FileVersion 3.4\r\n"
        "-TimeCreated 2000/01/01 10:00:00\r\n-TimeClosed 2000/01/01 10:01:00\r\n"
        "-RecordSize 1044\r\n"
        '-ApplicationName Pegasus "2.1.3 "\r\n-AcquisitionSystem AcqSystem1 ATLAS\r\n'
        f"-SamplingFrequency {rate}\r\n-ADMaxValue 32767\r\n-ADBitVolts 0.0000001\r\n"
        f"-AcqEntName {path.stem}\r\n-NumADChannels 1\r\n"
        f"-ADChannel {ord(path.stem[0]) + int(path.stem[1])}\r\n"
        "-InputRange 3277\r\n-InputInverted False\r\n-DSPLowCutFilterEnabled False\r\n"
        "-DspLowCutFrequency 0.1\r\n-DSPHighCutFilterEnabled True\r\n-DspHighCutFrequency 300\r\n"
    )
    content = header.encode().ljust(16384, b"\0")
    for i, block in enumerate(counts.reshape(-1, 512)):
        time = round(1e6 * (50 + 512 * i / rate + pause * (i >= 5)))
        content += struct.pack("<QIII", time, 0, rate, 512) + block.astype("<i2").tobytes()
    path.write_bytes(content)


def test_a_neuralynx_folder_with_a_pause_and_two_rates(tmp_path):
    pytest.importorskip("neo")
    counts = (10 * noise(3, 5120)).astype("i2")
    for name, row in zip(NAMES, counts, strict=True):
        write_ncs(tmp_path / f"{name}.ncs", row, 1000, pause=3)
    write_ncs(tmp_path / "m1.ncs", counts[0], 4000)
    write_ncs(tmp_path / "B1.ncs", counts[0, :0], 1000)
    header = b"######## Neuralynx Data File Header\r\n-FileType Event\r\n-FileVersion 3.2\r\n"
    header += b'-ApplicationName Pegasus "2.1.3 "\r\n-TimeCreated 2000/01/01 10:00:00\r\n'
    records = [
        struct.pack("<hhhQhhhhh8i128s", 0, 0, 2, round(t * 1e6), 11, code, *[0] * 11, b"TTL Input")
        for t, code in [(51, 4), (51.1, 0), (57, 8)]
    ]
    (tmp_path / "Events.nev").write_bytes(header.ljust(16384, b"\0") + b"".join(records))
    for path in (tmp_path, tmp_path / "A2.ncs"):
        raw = io.read_recording(path)
        assert (raw.ch_names, raw.info["lowpass"]) == (NAMES, 300)
        np.testing.assert_allclose(microvolts(raw), counts / 10, rtol=1e-6)
        assert preprocess.good_spans(raw) == [(0, 2560), (2560, 5120)]
        assert events_of(raw) == [(1, "4"), (4, "8")]
        assert any("m1.ncs (4000 Hz)" in note for note in io.notes(raw))


@pytest.mark.parametrize("tick", [0, 120000, 300000])
def test_blackrock_keeps_every_sample(tick, tmp_path):
    data = np.round(4 * noise(3, 12000)) / 4
    path = write_blackrock(
        tmp_path / "a.NS5", NAMES, [(0, data[:, :8000]), (tick, data[:, 8000:])], 2000
    )
    raw = io.read_recording(path)
    np.testing.assert_allclose(microvolts(raw), data, atol=1e-4)
    np.testing.assert_allclose(raw.get_data([2], 7990, 8010) * 1e6, data[2:, 7990:8010], atol=1e-4)
    assert len(preprocess.good_spans(raw)) == (1 if tick == 120000 else 2)
    path.write_bytes(path.read_bytes()[:-600])
    with pytest.raises(ValueError, match="truncated"):
        io.read_recording(path)


def test_nihon_kohden_and_persyst_volts(tmp_path):
    data = noise(3, 5000)
    raw = io.read_recording(write_nihon(tmp_path / "a.EEG", NAMES, data, 500))
    np.testing.assert_allclose(microvolts(raw), data, atol=0.1)
    (10 * data.T).round().astype("<i2").tofile(tmp_path / "b.dat")
    (tmp_path / "b.lay").write_text(
        "[FileInfo]\nFile=b.dat\nFileType=Interleaved\nSamplingRate=500\nHeaderLength=0\n"
        "Calibration=0.1\nWaveformCount=3\nDataType=0\n[Patient]\nSex=X\nHand=\nBirthDate=01/01/00\n"
        "TestDate=01/01/2000\nTestTime=10:00:00\n[ChannelMap]\nA1=1\nA2=2\nA3=3\n"
        "[Comments]\n1.000,0,0,100,go\n[SampleTimes]\n0=36000\n2000=36010\n"
    )
    raw = io.read_recording(tmp_path / "b.dat")
    np.testing.assert_allclose(microvolts(raw), data, atol=0.1)
    assert (events_of(raw), preprocess.good_spans(raw)) == ([(1, "go")], [(0, 2000), (2000, 5000)])


@pytest.mark.parametrize(
    ("file", "package"),
    [("a.nwb", "pynwb"), ("a.ncs", "neo.rawio"), ("a.mefd", "pymef.mef_session")],
)
def test_a_missing_package_is_named(file, package, table, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ValueError, match=f"pip install {package.partition('.')[0]}$"):
        io.read_recording(table("content", file))


def test_an_untested_format_says_so(table, as_raw, monkeypatch):
    monkeypatch.setattr(mne.io, "read_raw", lambda path, verbose: as_raw(types="eeg"))
    assert ".cnt is read by MNE and is not tested" in io.summarise(
        io.read_recording(table("x", "a.cnt"))
    )


@pytest.mark.parametrize("names", [NAMES, ["A1"]])
@pytest.mark.parametrize("lengths", [[600, 600, 600], [600, 700, 650]])
def test_fieldtrip_trials_keep_their_own_time_axes(names, lengths, tmp_path):
    data = fieldtrip(names, lengths, starts=[-0.5, -0.2, -0.4])
    data["trialinfo"] = np.array([[7, 0.3], [9, 0.4], [7, 0.5]])
    data["hdr"] = {"label": cells(["x", *names]), "chanunit": cells(["V"] + ["uV"] * len(names))}
    xyz = np.array([[3, 1, 0.5], [3.5, 1, 0.5], [4, 1, 0.5], [4.5, 1, 0.5]])
    data["elec"] = {
        "label": cells(["a4", "a3", "a2", "a1"]),
        "elecpos": xyz,
        "unit": "cm",
        "coordsys": "acpc",
    }
    savemat(tmp_path / "a.mat", {"ft": data})
    raw = io.read_recording(tmp_path / "a.mat")
    events = preprocess.select_events(raw, None, (0, 0.5))
    assert list(events["label"]) == ["7", "9", "7"]
    assert [row["trialinfo_2"] for row in raw.annotations.extras if row] == [0.3, 0.4, 0.5]
    cut, _ = preprocess.epoch(raw, events["onset"], (0, 0.5))
    for trial, own, zero in zip(cut, data["trial"].flat, [250, 100, 200], strict=True):
        np.testing.assert_allclose(trial * 1e6, own[:, zero : zero + 250])
    first = io.contacts(raw).iloc[0]
    assert first["x"] == pytest.approx(0.045) and first["native_space"]


def test_a_jump_in_a_time_axis_is_a_join(tmp_path):
    t = np.arange(5000) / 500 + 9 * (np.arange(5000) >= 2000)
    savemat(tmp_path / "a.mat", {"data": fieldtrip(NAMES, [5000]) | {"time": cells([t])}})
    np.savez(tmp_path / "a.npz", data=noise(3, 5000), t=t)
    for file in ("a.mat", "a.npz"):
        raw = io.read_recording(tmp_path / file, unit="uV")
        assert (raw.info["sfreq"], preprocess.good_spans(raw)) == (500, [(0, 2000), (2000, 5000)])


def test_a_small_variable_does_not_stand_for_a_large_file(tmp_path):
    np.savez(tmp_path / "a.npz", data=noise(2, 2000), ecog=noise(20, 9000), fs=500)
    with pytest.raises(ValueError, match=r"not believed.*ecog \(20 x 9000\)"):
        io.read_recording(tmp_path / "a.npz", unit="uV")
    assert io.read_recording(tmp_path / "a.npz", unit="uV", variable="data").n_times == 2000


def test_the_other_events_of_an_eeglab_epoch_stay_with_it(tmp_path):
    epochs = [
        [("face", 0), ("press", 450)],
        [("face", -300), ("house", 0)],
        [("fix", -200), ("face", 0)],
    ]
    raw = io.read_recording(write_eeglab_epochs(tmp_path / "a.set", epochs))
    assert events_of(raw) == [(0.4, "face"), (1.4, "house"), (2.4, "face")]
    assert [row["press_latency"] for row in raw.annotations.extras if row] == [0.45, None, None]
    assert {
        label
        for _, label in events_of(
            io.read_recording(write_eeglab_epochs(tmp_path / "b.set", [[]] * 3))
        )
    } == {"trial"}


def test_a_time_zero_between_samples_is_the_same_sample_in_every_trial(tmp_path):
    data = fieldtrip(NAMES, [301] * 20, rate=250.0, starts=[-100.5 / 250] * 20)
    savemat(tmp_path / "a.mat", {"data": data})
    raw = io.read_recording(tmp_path / "a.mat", unit="uV")
    assert [round(250 * onset) % 301 for onset, _ in events_of(raw)] == [101] * 20
