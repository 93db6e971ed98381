"""Event and electrode tables, however they were saved."""

import numpy as np
import pandas as pd
import pytest

from iutils import connectivity, io, preprocess
from iutils.io.tables import read_table

EVENTS = "onset\tduration\ttrial_type\n1.25\t0.5\tcafé\n3.5\t0\tgo\n7\tn/a\tgo\n"
ELECTRODES = "name\tx\ty\tz\nA1\t30.5\t-10\t5\nA2\t34\t-10\t5\nA3\t37.5\t-10\t5\n"
METRES = np.array([[30.5, -10, 5], [34, -10, 5], [37.5, -10, 5]]) / 1000

SAVED = {
    "commas": lambda text: text.replace("\t", ","),
    "semicolons and decimal commas": lambda text: text.replace("\t", ";").replace(".", ","),
    "tabs and decimal commas": lambda text: text.replace(".", ","),
    "Excel's hint": lambda text: "sep=;\n" + text.replace("\t", ";"),
    "spaces": lambda text: text.replace("\t", "   "),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "a title": lambda text: "Patient 3, block 1; checked\n\n" + text,
    "empty rows and columns": lambda text: text.replace("\n", "\t\t\n\n\t\t\t\n"),
    "padded cells": lambda text: text.replace("\t", "\xa0\t "),
    "capitals": lambda text: text.partition("\n")[0].title() + "\n" + text.partition("\n")[2],
    "quotes": lambda text: '"' + text.strip().replace("\t", '","').replace("\n", '"\n"') + '"',
    "the header again": lambda text: text + text.partition("\n")[0],
}
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]


def events_of(raw):
    marks = raw.annotations
    return list(zip(marks.onset.round(9), marks.duration.round(9), marks.description, strict=True))


def xyz(raw):
    return io.contacts(raw)[["x", "y", "z"]].to_numpy()


def noted(raw):
    return "\n".join(io.notes(raw))


@pytest.mark.parametrize("form", [*SAVED, *ENCODINGS])
def test_every_form_gives_the_same_tables(form, edf, table):
    save, encoding = SAVED.get(form, str), form if form in ENCODINGS else "utf-8"
    raw = io.read_recording(
        edf(), table(save(EVENTS), "e.csv", encoding), table(save(ELECTRODES), "p.csv", encoding)
    )
    assert events_of(raw) == [(1.25, 0.5, "café"), (3.5, 0, "go"), (7, 0, "go")]
    np.testing.assert_allclose(xyz(raw), METRES)


def test_read_table_keeps_text_and_line_numbers(table):
    frame = read_table(table('A sweep\n\nsubject,flag,note\n01,false,"a, ""b"""\n\n1.0,NA,\n'))
    assert frame.to_dict("index") == {
        4: {"subject": "01", "flag": "false", "note": 'a, "b"'},
        6: {"subject": "1.0", "flag": "NA", "note": ""},
    }


@pytest.mark.parametrize("seed", range(10))
def test_read_table_undoes_what_pandas_writes(seed, tmp_path):
    rng = np.random.default_rng(seed)
    pieces = ["a", "é", '"', "'", ",", ";", "\t", " ", "$", "=", "<script>", "01", "|"]
    cells = [[f"x{''.join(rng.choice(pieces, 3))}y" for _ in range(3)] for _ in range(5)]
    frame = pd.DataFrame(cells, columns=["one", "two", "three"])
    frame.to_csv(tmp_path / "t", sep=",;\t"[seed % 3], index=False, encoding=ENCODINGS[seed % 5])
    assert read_table(tmp_path / "t").to_numpy().tolist() == cells


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset,trial_type\n1,5,go\n", "line 2: 3 cells under 2"),
        ("onset\ttrial_type\n1\tgo\nsoon\tgo\n", "line 3: 'soon'"),
        ('onset\ttrial_type\n1\t"go\n2\tgo\n', "line 2: a quote"),
        ("onset\tonset\n1\t2\n", "two columns"),
        ("onset\tOnset\n1\t2\n", "two columns"),
        ("1.5\t0\tgo\n2.5\t0\tgo\n", "no onset column"),
        ("onset_ms\tlabel\n1,250\tgo\n3,500\tgo\n", "thousands separator"),
        ("\n \n", "no rows"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_unreadable_tables_name_the_cause(text, message, edf, table):
    with pytest.raises(ValueError, match=f"table.tsv.*{message}"):
        io.read_recording(edf(), table(text))


def test_unusable_onsets_are_counted_and_the_rest_never_shifted(edf, table):
    onsets = ["7", "n/a", "2", "nan", "", "2", "-1", "12", "9.9", "4.004"]
    raw = io.read_recording(edf(), table("onset\ttrial_type\n" + "\tgo\n".join(onsets) + "\tgo"))
    assert "3 without an onset, 1 repeated, 2 outside the recording" in noted(raw)
    events = preprocess.select_events(raw, "go", (-0.5, 0.5))
    assert list(events["onset"]) == [2, 4.004, 7]
    assert "1 of 4" in events.attrs["notes"][0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("onset_ms\tduration\n2000\t500\n6000\t500", {}),
        ("Onset (ms)\tDuration (s)\n2,000.0\t0.5\n6,000.0\t0.5", {}),
        ("sample\tduration_s\n500\t.5\n1500\t.5", {}),
        ("onset\tduration\n2000\t500\n6000\t500", {"onset_unit": "ms"}),
        ("onset\tduration\n500\t125\n1500\t125", {"onset_unit": "samples"}),
        ("sample\tonset\tduration\n501\t2\t0.5\n1501\t6\t0.5", {}),
    ],
)
def test_onset_units(text, options, edf, table):
    raw = io.read_recording(edf(), table(text), **options)
    assert events_of(raw) == [(2, 0.5, "event"), (6, 0.5, "event")]


def test_onsets_that_overrun_ask_for_their_unit(edf, table):
    events = table("onset\n2\n2000\n6000\n")
    with pytest.raises(ValueError, match=r"beyond the end.*onset_unit"):
        io.read_recording(edf(), events)
    assert len(io.read_recording(edf(), events, onset_unit="s").annotations) == 1


@pytest.mark.parametrize("label", ["1", "01", "1.0", "Stimulus/S  1"])
def test_codes_are_conditions_in_any_spelling(label, edf):
    raw = io.read_recording(edf(annotations=[(2, 0, label), (4, 0, "2"), (6, 0, label)]))
    assert list(preprocess.select_events(raw, "1", (0, 1))["onset"]) == [2, 6]
    with pytest.raises(ValueError, match=r"labelled '3'.*'2'"):
        preprocess.select_events(raw, "3", (0, 1))


def test_one_code_spelt_three_ways_is_one_condition(edf, table):
    raw = io.read_recording(edf(), table("onset,value\n1,1\n2,01\n3,1.0\n4,10\n"))
    assert list(raw.annotations.description) == ["1", "1", "1", "10"]


def test_event_column(edf, table):
    events = table("onset,trial_type,Set Size\n1,a,4\n2,a,8\n")
    raw = io.read_recording(edf(), events, event_column="set_size")
    assert list(raw.annotations.description) == ["4", "8"]
    with pytest.raises(ValueError, match="columns onset, trial_type, Set Size"):
        io.read_recording(edf(), events, event_column="load")


def test_trigger_channel_and_photodiode(edf, noise):
    codes = np.zeros(2500)
    codes[500:525], codes[1500:1525] = 3, 200
    diode = 900 - 500 * (codes > 0) + noise(1, 2500)[0] / 5
    path = edf(["A1", "TRIG", "DC01"], [noise(1, 2500)[0], codes, diode])
    assert events_of(io.read_recording(path)) == [(2, 0.1, "3"), (6, 0.1, "200")]
    raw = io.read_recording(path, event_channel="DC1")
    assert events_of(raw) == [(2, 0.1, "DC01"), (6, 0.1, "DC01")]


def test_too_few_events_are_refused_before_the_work(edf, table):
    for events, labels, message in [
        (None, None, "no events"),
        (table("onset\ttrial_type\n", "0.tsv"), None, "no events"),
        (table("onset\n5\n", "1.tsv"), None, "1 usable"),
        (table("onset,label\n3,a\n5,a\n9.9,b\n", "2.tsv"), ["a", "b"], "none labelled 'b'"),
    ]:
        with pytest.raises(ValueError, match=message):
            preprocess.select_events(io.read_recording(edf(), events), labels, (0, 1))


def in_unit(scale):
    rows = (f"A{i + 1}\t{x}\t{y}\t{z}" for i, (x, y, z) in enumerate(METRES * scale))
    return "name\tx\ty\tz\n" + "\n".join(rows)


@pytest.mark.parametrize("stated", [None, "m", "cm", "mm"])
@pytest.mark.parametrize(("unit", "scale"), [("m", 1), ("cm", 100), ("mm", 1000)])
def test_positions_become_metres_whatever_the_sidecar_claims(unit, scale, stated, edf, table):
    table(in_unit(scale), "sub-1_electrodes.tsv")
    if stated:
        table(f'{{"iEEGCoordinateUnits": "{stated}"}}', "sub-1_coordsystem.json")
    raw = io.read_recording(edf(file="sub-1_task-a_ieeg.edf"))
    np.testing.assert_allclose(xyz(raw), METRES)
    assert ("impossible head" in noted(raw)) == (stated not in (None, unit))


def test_pixels_give_no_distances(edf, table):
    path = edf(file="sub-1_task-a_ieeg.edf")
    table(in_unit(1000), "sub-1_electrodes.tsv")
    table('{"iEEGCoordinateUnits": "pixels"}', "sub-1_coordsystem.json")
    for electrodes in (None, table(in_unit(20000)), table("name,x,y\nA1,310,200\n", "2d.csv")):
        assert np.isnan(xyz(io.read_recording(path, electrodes=electrodes))).all()
    raw = io.read_recording(path, electrodes=table(in_unit(20000)), position_unit="mm")
    np.testing.assert_allclose(xyz(raw), 20 * METRES)


def test_electrodes_are_joined_by_name(edf, table):
    text = "Label,X,Y,Z,Region,Tissue\nB9,1,2,3,,\nlent03,37.5,-10,5,insula,Gray\n"
    text += "LENT2,n/a,n/a,n/a,,WM\nPOL LENT_1,30.5,-10,5,n/a,csf\n"
    raw = io.read_recording(edf([f"LENT {i}" for i in range(1, 5)]), electrodes=table(text))
    np.testing.assert_allclose(xyz(raw)[[0, 2]], METRES[[0, 2]])
    assert list(io.contacts(raw)["region"]) == ["", "", "insula", ""]
    assert list(io.contacts(raw)["tissue"]) == ["", "white", "grey", ""]
    assert "No position for 2 contacts: LENT 2, LENT 4." in noted(raw)
    assert len(preprocess.clean(raw).ch_names) == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ELECTRODES.replace("A", "B"), "belong together"),
        (ELECTRODES + "A1\t0\t0\t1\n", "line 5: 'A1' is listed again"),
        (ELECTRODES + "a01\t0\t0\t1\n", "line 5: 'a01' is listed again"),
        ("x\ty\tz\n1\t2\t3\n", "no column of channel names"),
    ],
)
def test_unusable_electrode_tables(text, message, edf, table):
    with pytest.raises(ValueError, match=message):
        io.read_recording(edf(), electrodes=table(text))


def test_common_average_data_are_pointed_out_and_refused_by_a_var(edf, noise):
    data = noise(3, 2500)
    raw = io.read_recording(edf(data=data - data.mean(axis=0)))
    assert "sum to zero" in noted(raw)
    assert "sum to zero" not in noted(io.read_recording(edf(file="other.edf")))
    with pytest.raises(ValueError, match="rank"):
        connectivity.fit_var(raw.get_data()[None], 3)


@pytest.mark.parametrize("label", ["лицо".encode("cp1251"), "面孔".encode("gbk"), b"\xe9 \xc3\xa9"])
def test_other_code_pages_are_not_read_as_western(label, tmp_path):
    (tmp_path / "t.csv").write_bytes(b"onset,label\n1," + label)
    with pytest.raises(ValueError, match="Save it as UTF-8"):
        read_table(tmp_path / "t.csv")


def test_mistyped_words_are_never_passed_over(edf, table):
    path = edf(file="sub-1_task-a_ieeg.edf")
    table("name\ttype\tstatus\nA1\tecog.\tBad.\nA2\tdepth\tn/a\n", "sub-1_task-a_channels.tsv")
    raw = io.read_recording(path, table("onset,label\n1,face\n2,Face\n"))
    assert (raw.get_channel_types(), raw.info["bads"]) == (["ecog", "seeg", "seeg"], ["A1"])
    for part in ["name decides: 'depth'", "unknown status: A3", "kept apart: 'Face', 'face'"]:
        assert part in noted(raw)
    table("name\tstatus\nA1\tnoisy\n", "sub-1_task-a_channels.tsv")
    with pytest.raises(ValueError, match="line 2: status is 'noisy'"):
        io.read_recording(path)


def test_one_column_with_trailing_separators(table):
    assert read_table(table("effect,\n0.5,\n1,\n")).to_dict("list") == {"effect": ["0.5", "1"]}
