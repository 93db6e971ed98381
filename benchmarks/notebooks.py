"""Time and peak memory of whole commands: ``python -m benchmarks.notebooks CASE [NAME...]``.

``course`` is every notebook in one ``run``, and ``row`` a sweep of two seeds on one job. ``paper``
is the larger size. The other cases are the recordings of `FILES`. Each command has default flags
and empty caches. It needs Linux or macOS.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import edfio
import numpy as np
import pandas as pd
import psutil

from benchmarks import RESULTS, save
from data_synthetic import implantation
from data_synthetic.background import record
from iutils import course

# shafts of eight contacts, sampling rate, trials (four seconds each), subjects
FILES = {"hour": (16, 2048, 898, 1), "few": (3, 512, 60, 2), "many": (3, 512, 60, 20)}
ROWS = 2


def write_recording(folder: Path, n_shafts: int, sfreq: int, n_trials: int) -> None:
    """Background alone as an EDF file, made a shaft at a time, with its two tables."""
    rng = np.random.default_rng(0)
    contacts = implantation.random_shafts(rng, n_shafts, 8)
    channels = []
    for _, shaft in contacts.groupby("shaft", sort=False):
        silence = np.zeros((len(shaft), (4 * n_trials + 8) * sfreq), np.float32)
        raw = record(silence, shaft.reset_index(drop=True), sfreq, None, rng)
        for name, volts in zip(raw.ch_names, raw.get_data(), strict=True):
            channels.append(
                edfio.EdfSignal(1e6 * volts, sfreq, label=name, physical_dimension="uV")
            )
    folder.mkdir(parents=True, exist_ok=True)
    edfio.Edf(channels).write(folder / "ieeg.edf")
    events = {"onset": 4.0 + 4 * np.arange(n_trials), "trial_type": np.resize(["a", "b"], n_trials)}
    pd.DataFrame(events).to_csv(folder / "events.tsv", sep="\t", index=False)
    contacts.to_csv(folder / "electrodes.tsv", sep="\t", index=False)


def file_parameters(case: str, folder: Path) -> dict[str, Any]:
    """The parameters that name a case's files, which are written unless they are there."""
    *design, n_subjects = FILES[case]
    if not (folder / "electrodes.tsv").exists():
        # In a process of its own: a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_recording, folder, *design).result()
    files = {"recording": "ieeg.edf", "events": "events.tsv", "electrodes": "electrodes.tsv"}
    parameters: dict[str, Any] = {key: str(folder / name) for key, name in files.items()}
    if n_subjects > 1:
        copies = [folder / f"sub-{number + 1:02}_ieeg.edf" for number in range(n_subjects)]
        parameters["recording"] = [str(shutil.copy(folder / "ieeg.edf", to)) for to in copies]
        parameters |= {key: [parameters[key]] * n_subjects for key in ("events", "electrodes")}
    return parameters


def command(case: str, name: str, data: Path, scratch: Path, release: bool) -> list[str]:
    if case == "course":
        return ["run"]
    if case == "row":
        (scratch / "rows.tsv").write_text("seed\n" + "".join(f"{n}\n" for n in range(ROWS)))
        brief = [] if release else ["--results-only"]
        return ["sweep", name, str(scratch / "rows.tsv"), "--jobs", "1", *brief]
    parameters = file_parameters(case, data / case) if case in FILES else {"size": case}
    (scratch / "parameters.yaml").write_text(json.dumps(parameters))
    return ["run", name, "-f", str(scratch / "parameters.yaml")]


def measure(words: list[str], code: Path, scratch: Path) -> dict[str, float]:
    """Run ``ieeg-notebooks`` of the checkout `code`, and read what it and its kernels used."""
    tuning = re.compile("NUM_THREADS|MALLOC_|LOKY_|DONTWRITEBYTECODE")
    environment = {key: value for key, value in os.environ.items() if not tuning.search(key)}
    environment |= dict.fromkeys(["NUMBA_CACHE_DIR", "IEEG_CACHE"], str(scratch / "cache"))
    environment["PYTHONPATH"] = str(code)
    started = time.monotonic()
    process = subprocess.Popen(
        [sys.executable, "-m", "iutils.runner", *words], env=environment, cwd=code
    )
    peak = 0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with suppress(psutil.Error):
            family = psutil.Process(process.pid).children(recursive=True)
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.2)
    _, status, used = ended
    if status:
        raise SystemExit(f"{' '.join(words[:2])} failed")
    # Samples can miss a brief peak, which the system's record of the largest process cannot.
    largest = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {
        "cpu_seconds": used.ru_utime + used.ru_stime,
        "wall_seconds": time.monotonic() - started,
        "peak_gb": max(peak, largest) / 1e9,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["course", "row", "paper", *FILES])
    parser.add_argument("names", nargs="*", help="default: every notebook")
    parser.add_argument("--release", type=Path, help="measure this checkout of 0.1.0 instead")
    parser.add_argument("--keep", type=Path, help="a folder for the recordings and the reports")
    options = parser.parse_args()
    case, code = options.case, (options.release or Path(__file__).parents[1]).resolve()
    label = f"{case}_{'release' if options.release else 'now'}"
    names = [course.find(name).stem for name in options.names or course.notebooks()]
    with tempfile.TemporaryDirectory() as temporary:
        kept = (options.keep or Path(temporary)).resolve()
        for name in ["all"] if case == "course" else names:
            scratch = Path(tempfile.mkdtemp(dir=temporary))
            words = command(case, name, kept, scratch, bool(options.release))
            out = scratch / "out" if case == "row" else kept / label  # a sweep would resume
            used = measure([*words, "--out", str(out)], code, scratch)
            print(name, {key: round(value, 2) for key, value in used.items()}, flush=True)
            path, row = RESULTS / f"notebooks_{label}.tsv", pd.DataFrame([{"name": name, **used}])
            earlier = [pd.read_csv(path, sep="\t")] if path.exists() else []
            rows = pd.concat([*earlier, row]).drop_duplicates("name", keep="last")
            save(rows.sort_values("name"), path.stem)


if __name__ == "__main__":
    main()
