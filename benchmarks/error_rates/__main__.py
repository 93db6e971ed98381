"""Measure error rates and power: ``python -m benchmarks.error_rates [NOTEBOOK...]``.

Each data set's verdicts are kept as they come, so a second call goes on where the first stopped,
as long as the commit is the same.
"""

import argparse
import json
import subprocess
import time
from pathlib import Path
from types import ModuleType
from typing import Any

import mne
import pandas as pd
from tqdm import tqdm

from benchmarks import RESULTS, save
from benchmarks.error_rates import RUNS, topics

FIRST_SEED = 5000  # clear of the seeds on which anything was chosen
VERDICTS = ["found", "opposite", "confounded", "untestable"]


def code_version() -> str:
    command = ["git", "describe", "--always", "--abbrev=7", "--exclude=*"]
    changes = ["git", "status", "--porcelain", "../../iutils", "../../data_synthetic", "."]
    commit, dirty = (
        subprocess.check_output(words, cwd=Path(__file__).parent, text=True).strip()
        for words in (command, changes)
    )
    return f"{commit}+changes" if dirty else commit


def one_run(topic: ModuleType, case: str, seed: int) -> dict[str, Any]:
    started, about = time.process_time(), topic.CASES[case]
    result = about.run(seed)
    rows = {id: result[id] for id in [*about.ids, *about.false_ids] if id in result}
    published = result.tables.get("published_tests", pd.DataFrame(columns=["test", "fires"]))
    return {
        "case": case,
        "seed": seed,
        "verdicts": {id: row.verdict for id, row in rows.items()},
        "warned": [id for id, row in rows.items() if row.verdict in VERDICTS[:2] and row.warning],
        "published": {k: bool(v) for k, v in published.groupby("test")["fires"].any().items()},
        "seconds": round(time.process_time() - started, 2),
    }


def summary(topic: ModuleType, runs: list[dict[str, Any]]) -> pd.DataFrame:
    """A row for each case and finding or published test. An absent finding is untestable."""
    rows = []
    for name, case in topic.CASES.items():
        own = [run for run in runs if run["case"] == name]
        if not own:
            continue
        seeds = [run["seed"] for run in own]
        about = {"case": name, "kind": case.kind, "runs": len(own)}
        about |= {"seeds": f"{min(seeds)}-{max(seeds)}", "code": own[0]["code"]}
        for id in [*case.ids, *case.false_ids]:
            verdicts = [run["verdicts"].get(id, "untestable") for run in own]
            counts = {verdict: verdicts.count(verdict) for verdict in VERDICTS}
            counts["warned"] = sum(id in run["warned"] for run in own)
            true = case.kind == "effect" and id in case.ids
            rows.append({"id": id, "test": "ours", "true": true, **counts, **about})
        for test in dict.fromkeys(test for run in own for test in run["published"]):
            # A costly published test may run on some of the seeds only.
            made = [run["published"][test] for run in own if test in run["published"]]
            counts = dict.fromkeys([*VERDICTS, "warned"], 0) | {"found": sum(made)}
            true = case.kind == "effect"
            row = {"id": test, "test": "published", "true": true, **counts, **about}
            rows.append(row | {"runs": len(made)})
    return pd.DataFrame(rows)


def measure(number: str, topic: ModuleType, options: argparse.Namespace) -> None:
    trial, code = options.runs is not None, code_version()
    log = RESULTS / "runs" / f"{number}_{code}.jsonl"
    lines = log.read_text().splitlines() if log.exists() and not trial else []
    runs = [json.loads(line) for line in lines if line.endswith("}")]
    cases = [
        name
        for name, case in topic.CASES.items()
        if not options.cases or name in options.cases or case.kind in options.cases
    ]
    first, done = (
        options.first_seed if trial else getattr(topic, "FIRST_SEED", FIRST_SEED),
        {(r["case"], r["seed"]) for r in runs},
    )
    counts = {
        name: options.runs or case.runs or RUNS[case.kind] for name, case in topic.CASES.items()
    }
    wanted = [
        (name, first + index)
        for index in range(max(counts.values()))
        for name in cases
        if index < counts[name] and (name, first + index) not in done
    ]
    for name, seed in tqdm(wanted, f"Notebook {number}", disable=None):
        runs.append(one_run(topic, name, seed) | {"code": code})
        if not trial:
            log.parent.mkdir(exist_ok=True)
            with log.open("a") as file:
                file.write(f"\n{json.dumps(runs[-1])}")
    table = summary(topic, runs)
    print(table[["case", "id", "true", "runs", *VERDICTS, "warned"]].to_string(index=False))
    print("CPU seconds a run:", pd.DataFrame(runs).groupby("case")["seconds"].median().to_dict())
    if not trial:
        path = RESULTS / f"error_rates_{number}.tsv"
        earlier = pd.read_csv(path, sep="\t", keep_default_na=False) if path.exists() else table
        kept = earlier["case"].isin(topic.CASES) & ~earlier["case"].isin(table["case"])
        save(pd.concat([table, earlier[kept]]), path.stem)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", help="numbers such as 02; default: all")
    parser.add_argument("--cases", nargs="+", help="names or kinds; the others keep their rows")
    parser.add_argument("--runs", type=int, help="a trial of this many, which is shown, not saved")
    parser.add_argument("--first-seed", type=int, default=0, help="of a trial")
    options = parser.parse_args()
    mne.set_log_level("warning")
    for number, topic in topics().items():
        if number in (options.notebooks or [number]):
            measure(number, topic, options)


if __name__ == "__main__":
    main()
