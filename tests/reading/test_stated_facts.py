"""What a file or a table states is used, noted or refused; what we do not use never refuses it."""

import datetime
import json

import mne
import numpy as np
import openpyxl
import pybv
import pytest

from iutils import io, preprocess
from iutils.io.names import clean_labels
from iutils.io.tables import read_table
from tests.reading.writers import contacts, events_of, in_bids, noise, put, write_edf

NAMES = ["A1", "A2", "A3"]
STEM = "sub-01/ieeg/sub-01_task-a"


def noted(raw):
    return "\n".join(io.notes(raw))


def band(raw):
    return raw.info["highpass"], raw.info["lowpass"]


@pytest.mark.parametrize("kind", ["edf", "bdf", "vhdr", "fif", "set"])
@pytest.mark.parametrize("label", ["Status", "TRIG"])
def test_codes_survive_a_round_trip(kind, label, tmp_path):
    codes, line = [1, 2, 3, 7, 100, 255], np.zeros(4000)
    for i, code in enumerate(codes):
        line[500 * (i + 1) :][:25] = code
    info = mne.create_info(["A1", "A2", label], 500, ["seeg", "seeg", "stim"])
    original, path = (
        mne.io.RawArray(np.vstack([1e-6 * noise(2, 4000), line]), info),
        tmp_path / f"a_raw.{kind}",
    )
    original.save(path) if kind == "fif" else original.export(path, verbose="error")
    raw = io.read_recording(path)
    assert events_of(raw) == [(i + 1, str(code)) for i, code in enumerate(codes)]
    assert (raw.get_channel_types(), raw.n_times) == (["seeg", "seeg", "stim"], 4000)


@pytest.mark.parametrize(
    ("filters", "edges"),
    [
        ("HP:0,5Hz LP:0.2kHz N:50Hz", (0.5, 200)),
        ("HP:DC LP:0Hz", (0, 250)),
        ("HP:1s", (0.159, 250)),
        ("HP:90Hz LP:9Hz", (0, 250)),
    ],
)
def test_the_passband_is_that_of_the_contacts(filters, edges, tmp_path):
    heart = {"label": "ECG", "data": noise(2500, seed=1), "filters": "HP:5Hz LP:30Hz"}
    path = write_edf(tmp_path / "a.edf", [*contacts(NAMES, 5, filters=filters), heart], 5)
    assert band(io.read_recording(path)) == pytest.approx(edges, abs=1e-3)
    assert band(io.read_recording(path, passband=[1, 900])) == (1, 250)


@pytest.mark.parametrize("cutoffs", ["0.15\t100", "100\t0.15", "n/a\tn/a"])
def test_the_passband_of_bids_either_way_round(cutoffs, tmp_path):
    in_bids(tmp_path, "sub-01_task-a", 5)
    put(
        tmp_path / f"{STEM}_channels.tsv",
        "name\tlow_cutoff\thigh_cutoff\n" + "".join(f"{n}\t{cutoffs}\n" for n in NAMES),
    )
    filters = {
        "HardwareFilters": {"HighPass": {"cutoff": 0.1}, "LowpassFilter": {"CutoffFrequency": 120}}
    }
    put(tmp_path / f"{STEM}_ieeg.json", json.dumps(filters))
    raw = io.read_recording(tmp_path)
    assert band(raw) == ((0.1, 120) if "n/a" in cutoffs else (0.15, 100))
    assert "no band above" in noted(raw)


def test_onset_column_chooses_and_bad_events_are_counted(tmp_path):
    path = in_bids(tmp_path, "sub-01_task-a")
    rows = "onset\tduration\tsample\tstatus\tflip_ms\n0\t1\t5000\tgood\t1500\n2\t1\t6000\tBad\t0\n"
    put(tmp_path / f"{STEM}_events.tsv", rows)
    for column, onset in {"onset": 0, "sample": 10, "flip_ms": 1.5}.items():
        raw = io.read_recording(path, onset_column=column)
        assert (list(raw.annotations.onset), list(raw.annotations.duration)) == ([onset], [1])
        assert "1 whose status is bad" in noted(raw)
    put(tmp_path / f"{STEM}_events.tsv", "onset\tsample\n1\t2048\n3\t6144\n")
    assert "counts at 2048 Hz" in noted(io.read_recording(path))


@pytest.mark.parametrize(
    ("labels", "text", "bads"),
    [
        (["POL A1-Ref", "POL A2-Ref", "POL A3-Ref"], "name\tstatus\na02\tBAD\nA1\tgood\n", ["A2"]),
        (["A1-2", "A2-3", "A3-4"], "name\tbad\nA3\t1\nA1\t0\n", ["A2-3", "A3-4"]),
        (NAMES, "name\texclude\nA1-A2\tyes\nA3\tno\n", ["A1", "A2"]),
        (["A1", "A1", "A2"], "name\tstatus\nA1\tbad\nA2\tgood\n", ["A1 (1 of 2)", "A1 (2 of 2)"]),
    ],
)
def test_a_bad_contact_under_any_name(labels, text, bads, edf, table):
    assert io.read_recording(edf(labels), electrodes=table(text)).info["bads"] == bads


def test_a_channels_own_bad_span_in_a_raw(as_raw):
    marks = mne.Annotations([0, 5], [4, 0.1], "BAD_pop", ch_names=[["A3"], ["A1"]])
    raw = io.read_recording(as_raw().set_annotations(marks))
    assert (raw.info["bads"], preprocess.good_spans(raw)) == (["A3"], [(0, 1250), (1275, 2500)])
    assert "Bad stretches     BAD_pop (1)" in io.summarise(raw)


@pytest.mark.parametrize("field", [b"-3200   ", b"        "])
def test_a_contact_without_calibration_is_bad(field, tmp_path):
    path = write_edf(tmp_path / "a.edf", contacts(NAMES, 5), 5)
    path.write_bytes(
        path.read_bytes().replace(b"3200    3200    3200    ", b"3200    " + field + b"3200    ")
    )
    raw = io.read_recording(path)
    assert raw.info["bads"] == ["A2"] and "no usable calibration" in noted(raw)
    np.testing.assert_allclose(raw.get_data("A3") * 1e6, noise(3, 2500)[2:], atol=0.06)


@pytest.mark.parametrize(
    "fields",
    [
        {"time": "25.61.61"},
        {"time": "10:00"},
        {"date": "00.00.00"},
        {"date": ""},
        {"patient": "X X 31-FEB-1 X weight=?"},
    ],
)
def test_fields_that_we_do_not_use_refuse_no_edf(fields, tmp_path):
    path = write_edf(tmp_path / "a.edf", contacts(NAMES, 5), 5, notes=[(1, 0, "go")], **fields)
    raw = io.read_recording(path)
    np.testing.assert_allclose(raw.get_data() * 1e6, noise(3, 2500), atol=0.06)
    assert events_of(raw) == [(1, "go")]


def test_brainvision_with_a_late_marker_no_step_and_odd_sections(tmp_path):
    pybv.write_brainvision(
        data=1e-6 * noise(3, 2500), sfreq=500, ch_names=NAMES, fname_base="a", folder_out=tmp_path
    )
    header = (tmp_path / "a.vhdr").read_text("utf-8").replace("A2,,0.1", "A2,,0")
    header = header.replace(
        "[Comment]", "[Coordinates]\nCh1=?\n[Comment]\nChannels\n#\tName\n1 A1 ?\n"
    )
    put(tmp_path / "a.vhdr", header)
    with (tmp_path / "a.vmrk").open("a") as file:
        file.write("Mk1=Comment,go,501,1,0\nMk2=Comment,go,9001,1,0\n")
    raw = io.read_recording(tmp_path / "a.vhdr")
    assert (events_of(raw), raw.info["bads"]) == ([(1, "go")], ["A2"])
    assert "Markers left out: 1 past the end" in noted(raw)


@pytest.mark.parametrize(("kind", "resumes"), [("EDF+C", 20), ("EDF+D", 0), ("EDF+C", 0)])
def test_a_pause_or_reset_is_a_join_whatever_the_header_says(kind, resumes, tmp_path):
    clock = [*range(5), *range(resumes, resumes + 5)]
    marks = [(time + 0.5, 0, str(i)) for i, time in enumerate(clock)]
    raw = io.read_recording(
        write_edf(tmp_path / "a.edf", contacts(NAMES, 10), 10, notes=marks, clock=clock, kind=kind)
    )
    assert preprocess.good_spans(raw) == [(0, 2500), (2500, 5000)]
    assert events_of(raw) == [(i + 0.5, str(i)) for i in range(10)]


def test_truncated_is_said_only_when_true(table):
    for suffix in ("edf", "fif", "set", "mat", "npy", "npz", "vhdr", "ns3"):
        with pytest.raises(ValueError) as refusal:
            io.read_recording(table("<html>Please sign in</html>" * 40, f"r.{suffix}"))
        assert "truncated" not in str(refusal.value)


@pytest.mark.parametrize(
    ("file", "header", "extra", "options", "native"),
    [
        ("e.tsv", "x\ty\tz", "", {}, False),
        ("e.tsv", "x\ty\tz", "", {"space": "ACPC"}, True),
        ("sub-01_space-T1w_electrodes.tsv", "x\ty\tz", "", {}, True),
        ("sub-01_space-MNI305_electrodes.tsv", "x\ty\tz", "", {}, False),
        ("own_electrodes.tsv", "x\ty\tz", "", {}, True),
        ("e.tsv", "x\ty\tz\tspace", "\tScanRAS", {}, True),
        ("e.tsv", "native_x\tnative_y\tnative_z", "", {}, True),
        ("e.tsv", "mni_x\tmni_y\tmni_z", "", {}, False),
    ],
)
def test_a_space_however_it_is_given(file, header, extra, options, native, edf, table):
    table('{"iEEGCoordinateSystem": "ACPC"}', "own_coordsystem.json")
    rows = "".join(f"A{i}\t{30 + 4 * i}\t-20\t5{extra}\n" for i in (1, 2, 3))
    raw = io.read_recording(edf(), electrodes=table(f"name\t{header}\n{rows}", file), **options)
    assert set(io.contacts(preprocess.bipolar(raw))["native_space"]) == {native}


def test_positions_outside_a_template_brain_are_native(edf, table):
    rows = "".join(f"A{i}\t{30 + 4 * i}\t70\t75\n" for i in (1, 2, 3))
    raw = io.read_recording(edf(), electrodes=table(f"name\tx\ty\tz\n{rows}"))
    assert io.contacts(raw)["native_space"].all() and "outside a template" in noted(raw)


@pytest.mark.parametrize(
    "text",
    [
        "channel,label,parcel\n1,A1,ctx-lh-insula\n2,A2,wm-lh-insula\n3,A3,Left-Amygdala\n",
        "electrode,contact,aparc+aseg\nA,1,ctx-lh-insula\nA,2,wm-lh-insula\nA,3,Left-Amygdala\n",
        "name,label,note,note\nA1,ctx-lh-insula,,x\nA2,wm-lh-insula,y,\nA3,Left-Amygdala,,\nB1,,a,\nB1,,b,\n",
    ],
)
def test_the_columns_that_fit_are_used(text, edf, table):
    found = io.contacts(io.read_recording(edf(), electrodes=table(text)))
    assert list(found["tissue"]) == ["grey", "white", "grey"]
    assert found["region"].iloc[2] == "Left-Amygdala"


def test_the_user_names_the_columns(edf, table):
    path = table("name,region,mine,wm\nA1,x,V1,GM\nA2,x,V2,WM\nA3,x,V4,GM\n")
    raw = io.read_recording(edf(), electrodes=path, region_column="mine", tissue_column="wm")
    assert list(io.contacts(preprocess.grey_matter(raw))["region"]) == ["V1", "V4"]
    with pytest.raises(ValueError, match=r"region_column is 'atlas'.*mine"):
        io.read_recording(edf(), electrodes=path, region_column="atlas")


@pytest.mark.parametrize("seed", range(40))
def test_names_in_any_spelling_give_the_same_neighbours(seed, as_raw):
    rng = np.random.default_rng(seed)
    shafts = rng.choice(["A", "A'", "LH", "RINSULA", "Tp", "LHIPPO"], 3, replace=False)
    prefix, suffix = rng.choice(["", "POL ", "EEG "]), rng.choice(["", "-Ref"])
    form = rng.choice(["{}{}", "{} {}", "{}_{}", "{}{:02d}"])
    places = [(str(s), n) for s in shafts for n in range(1, 14) if rng.random() < 0.85]
    places = [places[i] for i in rng.permutation(len(places))]
    raw = io.read_recording(as_raw([(prefix + form.format(*p) + suffix)[:16] for p in places]))
    place = dict(zip(raw.ch_names, places, strict=True))
    pairs = {(place[a], place[b]) for a, b in io.neighbours(raw)}
    assert pairs == {((s, n), (s, n + 1)) for s, n in places if (s, n + 1) in places}


@pytest.mark.parametrize("shaft", ["LHIPP", "LHIPPO", "LINSULA", "LINSULANT"])
@pytest.mark.parametrize("form", ["{}", "{:02d}"])
def test_pairs_that_were_cut_at_16_characters(shaft, form):
    pairs = [f"{shaft}{form.format(n)}-{shaft}{form.format(n + 1)}" for n in range(1, 14)]
    assert clean_labels(pair[:16] for pair in pairs) == pairs


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.title = "empty"
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_tables_in_workbooks(edf, tmp_path):
    events = [
        ["Session 1"],
        [],
        ["Onset", "trial_type", "ok"],
        [1.1 + 2.2, 1, True],
        [5, "01", False, "remark"],
    ]
    rows = [
        ["shaft", "number", "x", "y", "z"],
        *(["A", i, 30 + 3.5 * i, "-20,5", 5] for i in (1, 2, 3)),
    ]
    path = workbook(tmp_path / "c.XLSX", contacts=rows)
    book = openpyxl.load_workbook(path)
    book["contacts"].merge_cells("A2:A4")
    book.save(path)
    raw = io.read_recording(
        edf(), workbook(tmp_path / "e.xlsx", about=[["by hand"]], log=events), path
    )
    assert events_of(raw) == [(3.3, "1"), (5, "1")]
    assert [row["ok"] for row in raw.annotations.extras] == [True, False]
    np.testing.assert_allclose(io.contacts(raw)[["x", "y"]].iloc[2], [0.0405, -0.0205])


def test_workbooks_that_are_ambiguous(edf, tmp_path):
    path, rows = tmp_path / "a.xlsx", [["onset", "label"], [1, "a"]]
    with pytest.raises(ValueError, match=r"several sheets.*one, two"):
        read_table(workbook(path, one=rows, two=rows), ["onset"])
    with pytest.raises(ValueError, match="cell A3: a formula"):
        read_table(workbook(path, one=[*rows, ["=A2+1", "b"]]), ["onset"])
    with pytest.raises(ValueError, match="line 3: the name is a date"):
        io.read_recording(
            edf(), None, workbook(path, one=[["name"], ["A1"], [datetime.date(2020, 3, 1)]])
        )


def test_limits_are_named(edf, table):
    with pytest.raises(ValueError, match="2,000,001 rows, and the limit is 100,000"):
        io.read_recording(edf(), table("onset\n" + "1\n" * 2_000_000))
    with pytest.raises(ValueError, match="15,001 rows, and the limit is 4,096"):
        io.read_recording(edf(), None, table("name\tx\ty\tz\n" + "A1\t1\t2\t3\n" * 15_000))


def test_none_in_a_list_of_event_tables(edf, table):
    files = [edf(file="a.edf"), edf(file="b.edf", annotations=[(4, None, "own")])]
    found = io.open_recordings(files, [table("onset\n2\n"), None])
    assert [events_of(load()) for load in found.values()] == [[(2, "event")], [(4, "own")]]


@pytest.mark.parametrize("task", ["face+house", "face-house", "face_copy"])
def test_no_sidecar_is_borrowed(task, tmp_path):
    put(tmp_path / f"sub-01/ieeg/sub-01_task-{task}_events.tsv", "onset\n1\n")
    assert events_of(io.read_recording(in_bids(tmp_path, "sub-01_task-face", 5))) == []
    if "_" not in task:
        assert events_of(io.read_recording(in_bids(tmp_path, f"sub-01_task-{task}", 5)))


def test_large_artifacts_do_not_hide_themselves(as_raw):
    """When a tenth of the windows is corrupted, none can be five standard deviations out."""
    data, onsets = noise(8, 15000), np.arange(1, 59, 2.5)
    for onset in onsets:
        data[:, round(250 * onset) :][:, :60] *= 20
    raw = as_raw([f"A{i + 1}" for i in range(8)], data)
    marked = preprocess.mark_artifacts(raw).annotations.onset
    assert set(onsets) <= set(marked) and abs(marked[:, None] - onsets).min(axis=1).max() <= 0.5
    assert not len(preprocess.mark_artifacts(raw, rule="paper").annotations)
