from pathlib import Path

import openpyxl
import pytest

from iutils.parameters import parse_cell
from iutils.runner import fingerprint, settings
from tests.test_parameters import alias_bomb
from tests.tiny_course import PARAMETERS

DECLARED = parse_cell(PARAMETERS + "freqs = None  # in Hz [numbers]")
ROWS = [
    {"subject": ["01"], "effect": 0.5, "notch": False, "label": "Zoë"},
    {"subject": ["02"], "effect": 2.0, "notch": True},
]
CLEAN = "subject,effect,notch,label\n01,0.5,false,Zoë\n02,2,true,\n"


@pytest.fixture
def read(tmp_path):
    def rows(content, name="rows.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return settings.read_rows(DECLARED, tmp_path / name)

    return rows


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN + "Total,2.5,,\n",
        CLEAN.replace("\n02", "\nSubtotal:,0.5,,\n02"),
        "# subject,effect,notch,label,# why\n01,0.5,false,Zoë,pilot\n02,2,true,,\n",
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "Subject;Effect;Notch;Label\n01;0,5;FALSE;Zoë\n;;;\n02;2;TRUE;\n".encode("cp1252"),
        'My sweep\n\n subject , effect,notch,label,\n\'01,"0,5",no,Zoë,\n="02",2.0,yes,,\n\n',
    ],
)
def test_tables_as_they_are_saved(read, content):
    assert read(content) == ROWS


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("efect\n1\n", "header: There is no parameter 'efect'. The nearest is 'effect'"),
        ("effect,seed\n1,x\n1,2\n-1,3\n", "(?s)line 2: seed.*line 4: effect"),
        ("effect,Effect\n1,2\n", "two columns"),
        ("effect,seed\n", "no rows"),
        (CLEAN + ",2.5,,\n", "line 4 looks like a summary"),
        (CLEAN + "Mean,1.25,,\n", "line 4 looks like a summary"),
        ("effect,seed\n0,5,1\n", "line 2: 3 cells"),
        ('effect,seed\n"1,500",1\n', "two ways"),
        ("effect;seed\n1;1.000\n", "two ways"),
        ("effect;freqs\n1;4,5\n", "two ways"),
        ("effect\tfreqs\n1\t4,5 8,5\n", "two ways"),
        ("recording\nabsent.edf\n", "line 2: recording: there is no file"),
    ],
)
def test_faulty_tables_name_the_line_and_the_cause(read, content, said):
    with pytest.raises(ValueError, match=said):
        read(content)


def test_a_workbook_is_a_table(tmp_path):
    book = openpyxl.Workbook()
    rows = [["01", "0,5", False, "Zoë"], ["02", 2, True], ["Total", 2.5]]
    for row in [["subject", "effect", "notch", "label"], *rows]:
        book.active.append(row)
    book.save(tmp_path / "rows.xlsx")
    assert settings.read_rows(DECLARED, tmp_path / "rows.xlsx") == ROWS


def test_a_last_row_that_only_happens_to_be_a_sum_is_a_run(read):
    assert len(read("seed\n1\n2\n3\n")) == len(read("label,seed\nsum,1\nb,2\nsum,3\n")) == 3


def test_a_grid_gives_every_combination(read):
    grid = (
        "subject: [01, 010]\nnotch:\xa0[no, true]\nwindow: [-1, 1]\nchannels: [[1, 2]]\nlabel: no"
    )
    fixed = {"window": (-1.0, 1.0), "channels": ["1", "2"], "label": "no"}
    assert read(grid, "grid.yaml") == [
        {"subject": [subject], "notch": notch, **fixed}
        for subject in ("01", "010")
        for notch in (False, True)
    ]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("seed: [1]\nseed: [2]\n", "line 2: seed is set twice"),
        ("seed: []\n", "no values"),
        ("channels: [A1, A2]\n", r"\[\[A1, A2\]\] to use them together"),
        ("seed: [1, 2\n", "line 2"),
        ('label: "C:\\data"\n', "single quotes"),
        ("seed=1\n", "for each axis"),
        ("\n".join(f"{k}: {list(range(99))}" for k in ("seed", "effect", "label")), "970,299 rows"),
        ("seed: " + "[" * 3000 + "]" * 3000, "at most 20 levels"),
        (alias_bomb(), "at most 100,000 values"),
        ("label: " + "a" * 10**6, "1 MB"),
    ],
    ids=range(10),
)
def test_faulty_grids(read, content, said):
    with pytest.raises(ValueError, match=said):
        read(content, "grid.yaml")


def test_paths_are_found_beside_the_table_or_here_but_not_both(read, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    for path in (tmp_path / "a.edf", Path("b.edf")):
        path.touch()
    found = [row["recording"] for row in read("recording\na.edf\nb.edf\n")]
    assert found == [str(tmp_path / "a.edf"), str(tmp_path / "here/b.edf")]
    Path("a.edf").touch()
    with pytest.raises(ValueError, match="Give the full path"):
        read("recording\na.edf\n")


BIDS_FILE = "bids/sub-01/ieeg/sub-01_task-a_ieeg.edf"


@pytest.mark.parametrize(
    ("given", "changed", "matters"),
    [
        ("a.vhdr", "renamed.eeg", True),
        ("a.vhdr", "a.vmrk", True),
        ("a.vhdr", "unrelated.edf", False),
        ("a_raw.fif", "a_raw-1.fif", True),
        ("a.set", "b.fdt", True),
        (BIDS_FILE, "bids/sub-01/ieeg/sub-01_electrodes.tsv", True),
        (BIDS_FILE, "bids/task-a_ieeg.json", True),
        ("bids", "bids/sub-01/ieeg/sub-01_task-a_channels.tsv", True),
        ("bids", "bids/sub-02/ieeg/sub-02_task-a_ieeg.edf", False),
        ("bids/sub-01", "bids/sub-01/out/summary.tsv", False),
    ],
)
def test_which_files_a_row_depends_on(tmp_path, given, changed, matters):
    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    def state():
        inputs = fingerprint.Inputs(tmp_path / "bids/sub-01/out")
        return inputs.state(str(tmp_path / given), ("01",))

    write(BIDS_FILE, "signals")
    write("a.vhdr", "[Common Infos]\nDataFile=renamed.eeg\n")
    states = [state()]
    for text in ("one", "two"):
        write(changed, text)
        states.append(state())
    assert len(set(states)) == (3 if matters else 1)
