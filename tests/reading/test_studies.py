"""BIDS folders, lists of files and generated studies."""

import hashlib
import shutil
from types import SimpleNamespace

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest

from data_synthetic import Study, background, face_task, implantation
from data_synthetic.bids import write_bids
from iutils import course, io, preprocess
from iutils.methods import local_activity

AWKWARD = ['say "hi"', "<script>x</script>", "$x^2$", "=1+1", "é ü", "a,b;c"]


def record(seed):
    rng = np.random.default_rng(seed)
    shafts = [
        implantation.shaft(
            name, (30, 9 * i, 0), (1, 0, 0), 2, region=name, tissue=["grey", "white"]
        )
        for i, name in enumerate(AWKWARD)
    ]
    grid = implantation.grid("G", (60, 0, 30), (2, 4))
    eye = implantation.shaft("EOG", (30, 90, -40), (1, 0, 0), 1).assign(type="eog")
    contacts = pd.concat([*shafts, grid, eye], ignore_index=True)
    contacts = contacts.assign(lobe="01", depth=np.arange(21) / 7, active=np.arange(21) < 3)
    events = pd.DataFrame({"onset": np.arange(6) + 1.3, "duration": 0.25, "label": AWKWARD})
    raw = background.record(np.zeros((21, 2560)), contacts, 256.0, events, rng)
    raw.info["bads"] = ["G2"]
    return raw


KEYS = [("01", "rest"), ("01", "motor"), ("02", "rest")]
STUDY = Study("Test", {key: lambda seed=i: record(seed) for i, key in enumerate(KEYS)}, None)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return write_bids(STUDY, tmp_path_factory.mktemp("a $tudy é"))


def test_a_study_reads_back_the_same(root):
    memory, disk = io.open_recordings(STUDY.recordings), io.open_recordings(root)
    assert list(disk) == list(memory) == KEYS
    for key in KEYS:
        a, b = memory[key](), disk[key]()
        np.testing.assert_allclose(b.get_data(), a.get_data(), rtol=2e-7)
        pd.testing.assert_frame_equal(io.contacts(b), io.contacts(a))
        assert b.annotations == a.annotations
        assert list(b.annotations.description) == AWKWARD
        assert (b.info["bads"], b.info["line_freq"]) == (["G2"], 50)
        assert io.neighbours(b) == io.neighbours(a)
        assert "G2" not in preprocess.clean(b).ch_names


def test_mne_bids_reads_what_we_write(root):
    path = mne_bids.BIDSPath("02", task="rest", datatype="ieeg", root=root)
    theirs, original = mne_bids.read_raw_bids(path, verbose="error"), record(2)
    np.testing.assert_allclose(theirs.get_data(), original.get_data(), rtol=2e-7)
    assert theirs.get_channel_types() == original.get_channel_types()
    assert list(theirs.annotations.description) == AWKWARD
    np.testing.assert_allclose(theirs.info["chs"][0]["loc"][:3], [0.03, 0, 0])


def test_we_read_what_mne_bids_writes(tmp_path, as_raw):
    original = as_raw(["A1", "A2", "X"], types=["ecog", "ecog", "emg"])
    original.set_annotations(mne.Annotations([2.0], 0.5, ["go"]))
    original.info["bads"], original.info["line_freq"] = ["A2"], 60
    path = mne_bids.BIDSPath("x", "pre", "go", run=1, datatype="ieeg", root=tmp_path)
    mne_bids.write_raw_bids(original, path, allow_preload=True, format="EDF", verbose="error")
    for source in (tmp_path, tmp_path / "sub-x", next(tmp_path.rglob("*.edf"))):
        raw = io.read_recording(source)
        assert raw.get_channel_types() == ["ecog", "ecog", "emg"]
        assert (raw.info["bads"], raw.info["line_freq"]) == (["A2"], 60)
        assert raw.annotations == original.annotations


def test_write_bids_overwrites_nothing_and_leaves_no_half(root, tmp_path):
    with pytest.raises(ValueError, match="not an empty folder"):
        write_bids(STUDY, root)
    with pytest.raises(ZeroDivisionError):
        write_bids(Study("", STUDY.recordings | {("03", "x"): lambda: 1 / 0}, None), tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("on_disk", [False, True])
def test_choices_apply_to_files_and_generated_data_alike(on_disk, root):
    source = root if on_disk else STUDY.recordings
    assert list(io.open_recordings(source, subject=1)) == KEYS[:2]
    assert list(io.open_recordings(source, subject=["sub-02", "01"], task="rest")) == KEYS[::2]
    chosen = io.open_recordings(source, channels="G", bad_channels={"02": ["G5"]}, line_freq=60)
    first, last = chosen[KEYS[0]](), chosen[KEYS[2]]()
    assert (len(first.ch_names), first.info["line_freq"]) == (9, 60)
    assert (first.info["bads"], last.info["bads"]) == (["G2"], ["G2", "G5"])
    for options, message in [
        ({"subject": "03"}, "no subject '03'; present: 01, 02"),
        ({"bad_channels": {"3": ["G1"]}}, "no subject '3'"),
        ({"subject": "02", "task": "motor"}, "present: rest"),
        ({"run": 2}, "no run '2'"),
    ]:
        with pytest.raises(ValueError, match=message):
            io.open_recordings(source, **options)


def test_one_recording_must_be_chosen_from_many(root):
    with pytest.raises(ValueError, match=r"3 recordings.*subject and task"):
        io.read_recording(root)
    with pytest.raises(ValueError, match="events applies to files"):
        io.open_recordings(STUDY.recordings, "events.tsv")


def test_inputs_name_every_file_read(root):
    inputs = {
        item["name"]: item["sha256"] for item in io.inputs(io.read_recording(root, subject=2))
    }
    unread = "sub-02_space-MNI152Lin_electrodes.json"
    files = [file for file in (root / "sub-02" / "ieeg").iterdir() if file.name != unread]
    assert inputs == {f.name: hashlib.sha256(f.read_bytes()).hexdigest() for f in files}


def test_runs_are_joined_on_their_shared_channels(edf, table, noise, tmp_path):
    for run, names in [(10, ["A3", "A2", "A1"]), (2, ["A1", "A2", "A3", "A4"])]:
        stem = f"sub-1/ieeg/sub-1_task-go_run-{run}"
        edf(names, noise(len(names), 2500, run), file=f"{stem}_ieeg.edf")
        table(f"onset\ttrial_type\n3\trun{run}\n9.9\tlate\n", f"{stem}_events.tsv")
    table(
        "name\tstatus\nA1\tgood\nA2\tgood\nA3\tBad\n",
        "sub-1/ieeg/sub-1_task-go_run-10_channels.tsv",
    )
    table('{"PowerLineFrequency": 60}', "task-go_ieeg.json")  # inherited from the root
    raw = io.read_recording(tmp_path)
    assert (raw.ch_names, raw.info["bads"], raw.info["line_freq"]) == (
        ["A1", "A2", "A3"],
        ["A3"],
        60,
    )
    expected = np.c_[noise(4, 2500, 2)[:3], noise(3, 2500, 10)[::-1]]
    np.testing.assert_allclose(raw.get_data() * 1e6, expected, atol=0.01)
    events = preprocess.select_events(raw, None, (0, 1))
    assert (list(events["onset"]), list(events["label"])) == ([3, 13], ["run2", "run10"])
    assert io.read_recording(tmp_path, run="02").n_times == 2500


def test_sessions_are_not_joined_unasked(edf, tmp_path):
    for session in ("a", "b"):
        edf(file=f"sub-1/ses-{session}/ieeg/sub-1_ses-{session}_task-go_ieeg.edf")
    with pytest.raises(ValueError, match="each session of a, b"):
        io.open_recordings(tmp_path)
    assert io.read_recording(tmp_path, session="b").n_times == 2500
    assert io.read_recording(tmp_path, session=["a", "b"]).n_times == 5000


def test_lists_of_files_and_their_tables(edf, table):
    paths = [edf(file="x.edf"), edf(["B1", "B2"], file="y.edf")]
    events = [table("onset\n1\n", "x.tsv"), table("onset\n2\n", "y.tsv")]
    group = io.open_recordings(
        paths, events, [None, table("name,x,y,z\nB1,30,0,0")], bad_channels="B2"
    )
    first, second = group["01", "task"](), group["02", "task"]()
    assert (first.annotations.onset[0], second.annotations.onset[0]) == (1, 2)
    assert (first.info["bads"], second.info["bads"]) == ([], ["B2"])
    assert io.contacts(second)["x"][0] == pytest.approx(0.03)
    labelled = io.open_recordings(paths, subjects=["p", "q"], tasks=["a", "b"], subject="q")
    assert list(labelled) == [("q", "b")]
    assert list(io.open_recordings(paths, subject="p")) == [("p", "x"), ("p", "y")]
    assert list(io.open_recordings(paths, subject="02")) == [("02", "task")]
    with pytest.raises(ValueError, match="2 recordings but 1 in events"):
        io.open_recordings(paths, events[0])
    with pytest.raises(ValueError, match="listed twice"):
        io.open_recordings(paths * 2)


def test_namesakes_in_two_data_sets_are_not_one_person(edf):
    paths = [edf(file=f"{site}/sub-01_task-go_run-{i}_ieeg.edf") for i, site in enumerate("ab")]
    with pytest.raises(ValueError, match=r"different folders.*subjects"):
        io.open_recordings(paths)
    assert len(io.open_recordings(paths, subjects=["a", "b"])) == 2


def test_summary(root, edf):
    text = io.summarise(io.read_recording(root, subject="02"))
    for part in ["256 Hz", "10.0 s", "50 Hz", "20, of which 19 good", "G 1-8", "EOG1 (eog)"]:
        assert part in text
    assert all(f"{label} (1)" in text for label in AWKWARD)
    lines = io.summarise(io.read_recording(edf())).splitlines()
    verdicts = dict(line.split(maxsplit=1) for line in lines if line.startswith("  0"))
    assert set(course.notebooks()) <= set(verdicts)
    assert verdicts["01_local_activity"].startswith("no: needs")
    assert verdicts["00_recordings_to_epochs"].startswith("yes")


def test_a_method_finds_the_same_in_the_folder_as_in_memory(tmp_path):
    study = face_task.simulate()
    key = ("02", "faces")
    raw = study.recordings[key]()
    folder = write_bids(Study(study.name, {key: lambda: raw}, None), tmp_path / "bids")
    memory, disk = (local_activity.analyse(data).findings for data in ({key: raw}, folder))
    assert memory["detected"].any() and list(disk["verdict"]) == list(memory["verdict"])
    for field in ("value", "p"):  # the files are in single precision
        read, held = (table[field].astype(float) for table in (disk, memory))
        np.testing.assert_allclose(read, held, rtol=1e-3, atol=1e-6)


def edited(root, tmp_path, pattern, old, new):
    copy = shutil.copytree(root, tmp_path / "copy")
    for path in copy.rglob(pattern):
        path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    return io.read_recording(copy, subject="02")


def test_positions_in_a_patients_own_space_are_marked(root, tmp_path):
    assert not io.contacts(io.read_recording(root, subject="02"))["native_space"].any()
    raw = edited(root, tmp_path, "*coordsystem.json", "MNI152Lin", "ACPC")
    assert set(io.contacts(preprocess.bipolar(raw))["native_space"]) == {True}


def test_unmarked_pauses_are_noted(root, tmp_path):
    raw = edited(root, tmp_path, "*_ieeg.json", '"continuous"', '"discontinuous"')
    assert any("BAD_gap" in note for note in io.notes(raw))


@pytest.mark.parametrize(
    ("references", "noted"),
    [(["A2", "A3", "A4"], True), (["bipolar"] * 3, True), (["A3", "A3", "n/a"], False)],
)
def test_bipolar_channels_with_the_names_of_contacts_are_noted(references, noted, edf):
    path = edf(["A1", "A2", "A3"], file="sub-01_task-go_ieeg.edf")
    table = pd.DataFrame({"name": ["A1", "A2", "A3"], "type": "SEEG", "reference": references})
    table.to_csv(path.with_name("sub-01_task-go_channels.tsv"), sep="\t", index=False)
    assert any("already bipolar" in note for note in io.notes(io.read_recording(path))) == noted


def test_event_columns_and_tissue_of_a_read_recording_are_written(edf, table, tmp_path):
    events = table("onset,trial_type,rt,correct\n1,a,0.5,true\n2,b,,false\n", "e.csv")
    raw = io.read_recording(edf(), events, table("name,tissue\nA1,white\nA2,grey\n"))
    study = SimpleNamespace(name="read", recordings={("01", "a"): lambda: raw})
    back = io.read_recording(write_bids(study, tmp_path / "bids"))
    assert list(back.annotations.extras) == list(raw.annotations.extras)
    assert list(io.contacts(back)["tissue"]) == ["white", "grey", ""]
