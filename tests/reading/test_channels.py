"""Labels, from the file to the bipolar montage."""

import numpy as np
import pandas as pd
import pytest

from iutils import io, preprocess


def pairs(raw):
    return preprocess.bipolar(raw).ch_names


def positions_table(names, positions):
    rows = ("\t".join(map(str, [n, *p])) for n, p in zip(names, positions, strict=True))
    return "name\tx\ty\tz\n" + "\n".join(rows)


def test_amplifier_spellings_are_one_shaft(edf):
    raw = io.read_recording(edf(["POL A1-Ref", "EEG A2-Ref", "SEEG A 3", "A04", "a5", "A_6"]))
    table = io.contacts(raw)
    assert (list(table["shaft"]), list(table["number"])) == (["A"] * 6, [1, 2, 3, 4, 5, 6])
    assert pairs(raw) == ["A1-A2", "A2-A 3", "A 3-A04", "A04-a5", "a5-A_6"]
    assert "POL A1-Ref → A1" in io.notes(raw)[0]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("A1 A'1 A’2 Ap1 Ap2 A2", "A1-A2 A'1-A'2 Ap1-Ap2"),
        ("A1 A10 A11 A2", "A1-A2 A10-A11"),
        ("A2 B1 A1 B2 A3", "A1-A2 A2-A3 B1-B2"),
        ("A1 A2 A4", "A1-A2"),
        ("A1 A2 a1 a2", "A1-A2 a1-a2"),
        ("G1-1 G1-2 G1-3 G1-4 G2-5", "G1_1-G1_2 G1_2-G1_3 G1_3-G1_4"),
        ("A1-A2 A2-A3", "A1-A2 A2-A3"),
        ("A1-2 A2-3", "A1-2 A2-3"),
        ("A1-Ref A2-REF A3-A4", "A1-A2 A3-A4"),
    ],
)
def test_bipolar_pairs(names, expected, edf):
    assert pairs(io.read_recording(edf(names.split()))) == expected.split()


def test_a_common_reference_contact_is_not_a_bipolar_montage(edf):
    raw = io.read_recording(edf(["A1-G2", "A2-G2", "A3-G2", "B1-G2", "B2-G2"]))
    assert pairs(raw) == ["A1-A2", "A2-A3", "B1-B2"]


def test_bipolar_data_are_not_derived_twice(edf):
    raw = io.read_recording(edf(["A1-A2", "A2-A3", "A3-4"]))
    np.testing.assert_array_equal(preprocess.bipolar(raw).get_data(), raw.get_data())
    spoilt = io.read_recording(edf(["A1-A2", "A2-A3", "A3-4"]), bad_channels="A3")
    assert spoilt.info["bads"] == ["A2-A3", "A3-4"]


def test_bare_numbers_are_names(edf, noise):
    path = edf(["3", "1", "2", "64"])
    raw = io.read_recording(path, channels=[1, "64", 3], bad_channels=64)
    assert (raw.ch_names, raw.info["bads"]) == (["3", "1", "64"], ["64"])
    np.testing.assert_allclose(raw.get_data("1")[0] * 1e6, noise(4, 2500)[1], atol=0.01)
    with pytest.raises(ValueError, match="no channel or shaft '0'"):
        io.read_recording(path, channels=[0])


def test_a_bad_contact_is_bridged_only_on_request(edf):
    raw = io.read_recording(edf(["A1", "A2", "A3", "A4"]), bad_channels=["a02"])
    assert pairs(raw) == ["A3-A4"]
    assert preprocess.bipolar(raw, bridge=True).ch_names == ["A1-A3", "A3-A4"]


def test_channels_takes_shafts_and_keeps_the_eog(edf):
    path = edf(["A1", "A2", "B1", "B2", "EOG"])
    assert io.read_recording(path, channels="A, B2").ch_names == ["A1", "A2", "B2", "EOG"]
    for options, message in [
        ({"channels": "EOG"}, "names no contact"),
        ({"bad_channels": "B22"}, "Did you mean 'B2'"),
        ({"bad_channels": ["A", "B"]}, "Every contact"),
    ]:
        with pytest.raises(ValueError, match=message):
            io.read_recording(path, **options)


def test_other_channels_stay_out_of_montages(edf):
    others = ["ECG", "EKG1", "EKG2", "EOG", "EMG", "DC01", "DC02", "TRIG", "Status", "SpO2"]
    others += ["Pulse", "Cz", "-", "-", "F3", "F4", "Fp1", "Fp2", "O1", "O2", "POL $A1", "Fz-Cz"]
    shaft = [f"C{i}" for i in range(1, 11)]
    raw = io.read_recording(edf(others + shaft))
    assert preprocess.clean(raw).ch_names == shaft
    assert len(pairs(raw)) == 9
    average = preprocess.rereference(raw, "average").get_data(shaft)
    np.testing.assert_allclose(average.sum(axis=0), 0, atol=1e-15)


def test_a_dense_scalp_cap_is_not_a_set_of_shafts(edf):
    raw = io.read_recording(edf(["FCz", "C1", "C2", "C3", "FC1", "FC2", "A1", "A2", "A3"]))
    assert pairs(raw) == ["A1-A2", "A2-A3"]


def test_channel_types_overrides_a_guess(edf):
    path = edf(["DC1", "DC2", "ECG"])
    with pytest.raises(ValueError, match=r"no intracranial channel.*channel_types"):
        io.read_recording(path)
    assert pairs(io.read_recording(path, channel_types={"DC": "seeg"})) == ["DC1-DC2"]


@pytest.mark.parametrize("via_mne", [False, True])
def test_a_repeated_label_is_reported_and_never_paired(via_mne, edf, as_raw, tmp_path):
    path = edf(["A1", "A1", "A2", "A3"])
    if via_mne:
        path = tmp_path / "r_raw.fif"
        as_raw(["A1-0", "A1-1", "A2", "A3"]).save(path)
    raw = io.read_recording(path)
    assert raw.ch_names == ["A1 (1 of 2)", "A1 (2 of 2)", "A2", "A3"]
    assert pairs(raw) == ["A2-A3"]
    assert any("same label is on several channels: A1" in note for note in io.notes(raw))


@pytest.mark.parametrize("known", ["positions", "positions but G8", "shape"])
def test_the_end_of_a_grid_row_has_no_neighbour_in_the_next(known, edf, table):
    names = [f"G{i}" for i in range(1, 33)]
    places = [[-50, 10 * (i % 8), 10 * (i // 8)] for i in range(32)]
    if known == "positions but G8":
        places[7] = ["n/a"] * 3
    path = edf(names)
    if known == "shape":
        raw = io.read_recording(path, grid_shape={"G": [4, 8]})
    else:
        raw = io.read_recording(path, electrodes=table(positions_table(names, places)))
    assert not {"G8-G9", "G16-G17", "G24-G25"} & set(pairs(raw))
    assert len(pairs(raw)) == (27 if known == "positions but G8" else 28)


def test_a_grid_of_unknown_shape_is_pointed_out(edf):
    path = edf([f"G{i}" for i in range(1, 33)])
    assert "grid_shape" in io.notes(io.read_recording(path))[-1]
    with pytest.raises(ValueError, match="1 to 32"):
        io.read_recording(path, grid_shape={"G": [4, 4]})


@pytest.mark.parametrize("names", [["A1", "A2"], ["A1-A2"], ["A1-2"]])
def test_a_bipolar_channel_lies_at_the_midpoint(names, edf, table):
    electrodes = table(positions_table(["A1", "A2"], [[30, 0, 10], [34, 2, 10]]))
    raw = preprocess.bipolar(io.read_recording(edf(names), electrodes=electrodes))
    np.testing.assert_allclose(raw.info["chs"][0]["loc"][:3], [0.032, 0.001, 0.010])


@pytest.mark.parametrize("seed", range(5))
def test_neighbours_do_not_depend_on_file_order(seed, as_raw):
    rng = np.random.default_rng(seed)
    present = [(s, n) for s in ("A", "A'", "TB") for n in range(1, 13) if rng.random() < 0.8]
    expected = {(f"{s}{n}", f"{s}{n + 1}") for s, n in present if (s, n + 1) in present}
    names = rng.permutation([f"{s}{n}" for s, n in present]).tolist()
    assert set(io.neighbours(as_raw(names))) == expected


def test_shared_contacts_are_found_by_name_or_by_pole():
    by_name = pd.DataFrame({"name": ["G1-G2", "G1-G9", "G9-10", "Grid1-17", "Grid1-18"]})
    assert np.argwhere(np.triu(io.share_contact(by_name), 1)).tolist() == [[0, 1], [1, 2]]
    names = ["A1", "B1", "C1"]
    by_pole = pd.DataFrame({"name": names, "anode": names, "cathode": ["W1", "W2", "W1"]})
    assert np.argwhere(np.triu(io.share_contact(by_pole), 1)).tolist() == [[0, 2]]
