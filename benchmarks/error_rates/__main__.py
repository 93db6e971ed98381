"""Measure false-positive rates and power: ``python -m benchmarks.error_rates [TOPIC...]``."""

import argparse
import os

from benchmarks import save
from benchmarks.error_rates import topic_names
from benchmarks.error_rates._runs import FULL_RUNS, measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"default: all of {', '.join(topic_names())}")
    parser.add_argument("--runs", type=int, default=FULL_RUNS, help="fewer are shown, not saved")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--only", choices=["null", "real", "power"], help="shown, not saved")
    arguments = parser.parse_args()
    parts = [arguments.only] if arguments.only else ["null", "real", "power"]
    if "real" in parts and not os.environ.get("IEEG_REAL_DATA"):
        parser.error("set IEEG_REAL_DATA to the folder that holds speech-ecog, or use --only")
    for name in arguments.topics or topic_names():
        table = measure(name, arguments.runs, arguments.jobs, parts)
        print(
            table.drop(columns=["name", "notebook"], errors="ignore")
            .round(3)
            .to_string(index=False)
        )
        if arguments.runs >= FULL_RUNS and not arguments.only:
            save(table, f"error_rates_{name}")


if __name__ == "__main__":
    main()
