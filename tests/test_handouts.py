import csv
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from data_synthetic import __main__ as handouts
from data_synthetic import confounds
from iutils import io


@pytest.mark.parametrize("puzzle", handouts.PUZZLES.values(), ids=handouts.PUZZLES)
def test_the_confound_does_not_tell_the_answer(puzzle):
    pairings = len(puzzle.answers) * (len(puzzle.confounds) + 1)
    hands = handouts.deal(puzzle, 2 * pairings, seed=0)
    assert list(Counter(hand[:2] for hand in hands).values()) == [2] * pairings
    assert len({seed for *_, seed in hands}) == len(hands)
    assert set(puzzle.confounds) <= set(confounds.NAMES)
    assert all(puzzle.simulate(**arguments).recordings for arguments in puzzle.answers.values())


def test_a_handout_holds_what_the_sheet_says_and_does_not_say_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    puzzle = handouts.PUZZLES["02"]
    small = partial(puzzle.simulate, n_trials=4, sfreq=256.0)
    monkeypatch.setitem(handouts.PUZZLES, "02", replace(puzzle, simulate=small))
    command = ["2", "--students", "2", "--seed", "1"]
    assert handouts.main([*command, "--answers", "handouts/answers.tsv"]) == 2
    assert handouts.main(command) == 0
    assert handouts.main(command) == 2

    sheet = list(
        csv.DictReader(Path("handouts-answers.tsv").read_text().split("\n"), delimiter="\t")
    )
    row = next(row for row in sheet if row["confound"] != "none")
    folder, seed = Path("handouts", row["student"]), int(row["seed"])
    study = small(seed=seed, effect=float(row["answer"] == "yes"))
    key, meant = next(iter(confounds.plant(study, row["confound"], seed=seed).recordings.items()))
    written = io.open_recordings(folder)[key]()
    np.testing.assert_allclose(written.get_data("seeg"), meant().get_data("seeg"), atol=1e-9)
    texts = [p.read_text("utf-8") for p in folder.rglob("*") if p.is_file() and p.suffix != ".eeg"]
    assert not any("confound" in text or row["seed"] in text for text in texts)
