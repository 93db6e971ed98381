"""Public recordings and sidecars, against the facts published with them."""

import shutil
from collections import Counter

import mne
import numpy as np
import pybv
import pytest
from scipy import signal

from iutils import io, preprocess
from iutils.io.tables import read_table


def labels(raw):
    return Counter(label for label in raw.annotations.description if "boundary" not in label)


def median_sd(raw):
    return np.median(raw.get_data(["seeg", "ecog"]).std(axis=1)) * 1e6


def test_speech_ecog(real_data):
    folder = real_data / "speech-ecog"
    raw = io.read_recording(
        folder / "speech.edf", folder / "speech_events.tsv", folder / "electrodes.csv"
    )
    assert (raw.info["sfreq"], raw.n_times, raw.info["bads"]) == (2000, 646000, [])
    assert labels(raw) == {"sound": 16, "video": 16, "both": 16, "mismatch": 16, "press": 8}
    placed = io.contacts(raw).dropna(subset="x")
    assert list(placed["name"]) == ["14", "15", "35", "38", "53", "63"]
    assert placed["x"].iloc[0] == pytest.approx(0.0641, abs=1e-4)
    assert 150 < median_sd(raw) < 295


def test_clinical_seeg(real_data):
    folder = real_data / "clinical-seeg"
    raw = io.read_recording(folder / "sample_seeg.edf", None, folder / "sample_seeg_electrodes.tsv")
    shafts = Counter(io.contacts(raw).dropna(subset="x")["shaft"])
    assert shafts == {"L'": 14, "N'": 12, "F'": 14, "O'": 16, "G'": 16, "X'": 16}
    assert len(preprocess.bipolar(raw).ch_names) == 82
    assert (raw.info["line_freq"], round(median_sd(raw))) == (60, 15)
    assert "pat01" not in io.summarise(raw) + str(raw.info)


def test_clinical_ecog(real_data):
    folder = real_data / "clinical-ecog-seizure"
    raw = io.read_recording(folder / "sample_ecog.edf", None, folder / "sample_ecog_electrodes.tsv")
    assert raw.info["sfreq"] == pytest.approx(999.41211)
    assert Counter(raw.get_channel_types()) == {"ecog": 64, "seeg": 12, "ecg": 2}
    assert len(io.neighbours(raw)) == 8 * 7 + 2 * 5
    assert raw.annotations.onset == pytest.approx([10.229], abs=1e-3)
    assert (raw.info["line_freq"], round(median_sd(raw))) == (60, 128)


def test_gripforce_is_flagged_and_can_be_mended(real_data):
    with pytest.warns(UserWarning, match="implausible"):
        raw = io.read_recording(real_data / "gripforce")
    assert Counter(raw.get_channel_types()) == {"dbs": 3, "ecog": 6, "misc": 1}
    assert any("6 ecog channels sum to zero" in note for note in io.notes(raw))
    deviations = io.read_recording(real_data / "gripforce", unit="uV").get_data("ecog").std(axis=1)
    assert 33e-6 < deviations.min() < deviations.max() < 49e-6


def test_textbook_trials(real_data):
    path = real_data / "kramer-ecog-synthetic" / "ECoG-1.mat"
    with pytest.raises(ValueError, match=r"E1 \(100 x 500\)"):
        io.read_recording(path)
    raw = io.read_recording(path, variable=["E1", "E2"], unit="mV")
    epochs, _ = preprocess.epoch(raw, preprocess.select_events(raw, None, (0, 1))["onset"], (0, 1))
    a, b = np.fft.rfft(signal.detrend(epochs, type="constant"))[:, :, 24].T
    coherence = abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b)
    assert (epochs.shape, round(coherence, 3)) == ((100, 2, 500), 0.773)


LABS = {
    # channel types, bad channels, contacts with a position, mains, events
    "miller-motor": ({"ecog": 47}, 0, 47, 60, {"hand_cue": 30, "tong_cue": 30}),
    "hermes-visual": ({"ecog": 118}, 7, 117, 60, dict.fromkeys("1234567", 30) | {"8": 210}),
    "nyu-visual": (
        {"ecog": 78, "seeg": 16, "ecg": 2, "stim": 1, "misc": 7},
        *(15, 94, 60, dict.fromkeys(["131", "132", "133"], 12)),
    ),
    "oregon-choice": (
        {"seeg": 128, "misc": 1},
        *(8, 119, None, dict.fromkeys(["Fixation", "ISI Onset", "Go Cue", "Response"], 202)),
    ),
    "zurich-memory": ({"seeg": 48}, 0, 48, 50, {"4": 21, "6": 12, "8": 17}),
    # All 59 are typed SEEG; the 21 without coordinates are scalp and heart electrodes.
    "penn-seizure": (
        {"seeg": 38, "eeg": 19, "ecg": 2},
        23,
        38,
        60,
        {"sz onset": 1, "sz offset": 1},
    ),
}


@pytest.mark.parametrize("lab", LABS)
def test_sidecars_of_six_labs_over_generated_signals(lab, real_data, tmp_path, noise):
    root = shutil.copytree(real_data / "bids-sidecars" / lab, tmp_path / lab)
    channels = next(root.rglob("*_channels.tsv"))
    channels.parent.chmod(0o755)
    names = list(read_table(channels)["name"])
    onsets = read_table(next(root.rglob("*_events.tsv")))["onset"].astype(float)
    # The sidecars are under test, so a token rate will do: the reader says that it differs.
    pybv.write_brainvision(
        data=1e-6 * noise(len(names), 10 * int(onsets.max() + 8)),
        sfreq=10,
        ch_names=names,
        fname_base=channels.name.replace("channels.tsv", "ieeg"),
        folder_out=channels.parent,
    )
    raw = io.read_recording(root, event_column="SetSize" if lab == "zurich-memory" else None)
    placed = io.contacts(raw).dropna(subset="x")
    found = Counter(raw.get_channel_types()), len(raw.info["bads"]), len(placed)
    assert (*found, raw.info["line_freq"], labels(raw)) == LABS[lab]
    assert 0.03 < np.ptp(placed[["x", "y", "z"]].to_numpy(), axis=0).max() < 0.2
    notes = "\n".join(io.notes(raw))
    assert "The sidecar says" in notes
    assert ("impossible head" in notes) == (lab == "penn-seizure")
    assert len(preprocess.good_spans(raw)) == (50 if lab == "zurich-memory" else 1)


def test_mains_and_artifacts_beside_large_transients(real_data):
    path = real_data / "monkey-ecog-reaching" / "reaching.edf"
    raw = io.read_recording(path, channels=[f"G{i}" for i in range(1, 65, 8)])
    assert raw.info["line_freq"] == 50
    swings = np.median(np.ptp(raw.get_data().reshape(8, -1, 250), axis=2), axis=0)
    largest, cleaned = np.argsort(swings)[-13:] / 4, preprocess.clean(raw)
    robust, paper = (
        np.isin(largest, preprocess.mark_artifacts(cleaned, rule=rule).annotations.onset).sum()
        for rule in ("robust", "paper")
    )
    assert robust >= 8 and paper <= 4


def test_vendors_samples(real_data):
    folder = real_data / "vendor-samples"
    native, exported = (
        io.read_recording(folder / f"nihon-kohden/MB0400FU.{e}") for e in ("EEG", "EDF")
    )
    np.testing.assert_allclose(native.get_data("X1"), exported.get_data("X1"), atol=2e-7)
    for raw in (native, exported):
        assert (
            dict(zip(raw.annotations.description, raw.annotations.onset, strict=True))["A1+A2 OFF"]
            == 1.14
        )
    assert labels(io.read_recording(next(folder.glob("persyst/*.lay"))))["seizure"] == 2
    for version in ("v7", "v73"):
        raw = io.read_recording(folder / f"fieldtrip/cnt_epoched_{version}.mat", unit="uV")
        assert (labels(raw), raw.get_data().shape) == ({"7": 2, "109": 1}, (125, 24))
    pytest.importorskip("neo")
    for name, read in [
        ("blackrock/Test_anonymized.ns3", mne.io.read_raw_nsx),
        ("neuralynx", mne.io.read_raw_neuralynx),
    ]:
        theirs = read(folder / name, verbose="error").get_data()
        np.testing.assert_allclose(io.read_recording(folder / name).get_data(), theirs, rtol=1e-6)
