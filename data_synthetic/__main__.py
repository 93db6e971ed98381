"""Write each student a BIDS folder whose truth is hidden, and the answers in a file apart."""

import argparse
import secrets
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from . import confounds, ecog_states, face_inversion, face_task, picture_naming, scene_network
from .bids import write_bids
from .study import Study


@dataclass(frozen=True)
class Puzzle:
    """A question, the generator's arguments for each answer, and what may mislead."""

    question: str
    simulate: Callable[..., Study[Any]]
    answers: dict[str, dict[str, Any]]
    confounds: tuple[str, ...]
    task: str | None = None  # the only one that the question needs
    condition: str | None = None  # the one that gets a stronger input


_YES_OR_NO = {"yes": {"effect": 1.0}, "no": {"effect": 0.0}}
_FACES = ("face/upright", "mosaic/upright", "face/inverted", "house/upright")
PUZZLES = {
    "02": Puzzle(
        "Do the contacts share less after a face?",
        face_task.simulate,
        _YES_OR_NO,
        ("louder", "evoked", "reference"),
    ),
    "03": Puzzle(
        "Does the coupling between modules rise after a picture?",
        picture_naming.simulate,
        _YES_OR_NO,
        ("gamma", "evoked"),
        task="naming",
    ),
    "05": Puzzle(
        "Which couplings does a face change?",
        partial(face_inversion.simulate, n_trials=100, sfreq=400.0, conditions=_FACES),
        {"none": {"effect": 0.0}}
        | {name: {"network": name} for name in ("within", "forward", "full")},
        ("stronger_input", "later_input"),
        condition=_FACES[0],
    ),
    "06": Puzzle(
        "Do links between regions strengthen after a picture, and which?",
        scene_network.simulate,
        {"none": {"effect": 0.0}} | {name: {"graph": name} for name in scene_network.GRAPHS},
        ("common_drive", "later_input", "evoked"),
    ),
    "07": Puzzle(
        "Are there networks, and do states, bands, both or neither share them?",
        ecog_states.simulate,
        {name: {"scenario": name} for name in ("I", "II", "III", "IV", "none")},
        ("spikes", "evoked"),
    ),
}


def deal(puzzle: Puzzle, students: int, seed: int) -> list[tuple[str, str | None, int]]:
    """Each student's answer, confound and seed.

    Every pairing of answer and confound comes up before any repeats, so that in a class the
    confound does not tell the answer.
    """
    rng = np.random.default_rng(seed)
    pairs = [(answer, name) for answer in puzzle.answers for name in (None, *puzzle.confounds)]
    order = np.concatenate([rng.permutation(len(pairs)) for _ in range(0, students, len(pairs))])
    return [(*pairs[i], int(rng.integers(2**31))) for i in rng.permutation(order[:students])]


def hand_out(puzzle: Puzzle, students: int, out: Path, answers: Path, seed: int) -> None:
    """Write ``out/student-01`` and so on. The answers come first, so no folder lacks its own."""
    if answers.resolve().is_relative_to(out.resolve()):
        raise ValueError(f"{answers} would be handed out with {out}. Give --answers another place.")
    for path in (answers, out):
        if path.exists() and (path.is_file() or any(path.iterdir())):
            raise ValueError(f"{path} exists, and nothing is overwritten. Give another name.")
    hands = {f"student-{i:02}": hand for i, hand in enumerate(deal(puzzle, students, seed), 1)}
    lines = [
        f"{name}\t{truth}\t{trap or 'none'}\t{own}" for name, (truth, trap, own) in hands.items()
    ]
    answers.write_text("\n".join(["student\tanswer\tconfound\tseed", *lines, ""]), encoding="utf-8")
    for name, (answer, confound, own) in hands.items():
        study = puzzle.simulate(seed=own, **puzzle.answers[answer])
        study = confounds.plant(study, confound, seed=own, condition=puzzle.condition)
        needed = {k: make for k, make in study.recordings.items() if puzzle.task in (None, k[1])}
        # The study's own name would tell the confound.
        write_bids(replace(study, name=puzzle.question, recordings=needed), out / name)
        print(out / name, flush=True)
    print(f"The question: {puzzle.question}\nThe answers, for you alone: {answers}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``python -m data_synthetic``."""
    parser = argparse.ArgumentParser(prog="python -m data_synthetic", description=__doc__)
    add = parser.add_argument
    add("notebook", type=lambda name: name.partition("_")[0].zfill(2), choices=PUZZLES)
    add("--students", type=int, required=True, metavar="N", help="how many, up to 1000")
    add("--out", type=Path, default="handouts", metavar="DIR", help="(handouts)")
    add("--answers", type=Path, metavar="FILE", help="(DIR-answers.tsv, beside DIR)")
    add("--seed", type=int, metavar="N", help="to deal the same again (a secret one)")
    args = parser.parse_args(argv)
    if not 1 <= args.students <= 1000 or (args.seed or 0) < 0:
        parser.error("give --students from 1 to 1000, and a --seed of 0 or more")
    out = args.out.expanduser().absolute()
    answers = (args.answers or Path(f"{out.resolve()}-answers.tsv")).expanduser()
    seed = secrets.randbits(64) if args.seed is None else args.seed
    try:
        hand_out(PUZZLES[args.notebook], args.students, out, answers, seed)
    except (ValueError, OSError) as fault:
        print(fault, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
