"""A notebook that runs in no time, and ways to drive the command from outside."""

import os
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

import nbformat
import psutil
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

ROOT = Path(__file__).resolve().parents[1]

PARAMETERS = """\
recording = None  # a file [paths]
subject = None  # whose [texts]
effect = 1.0  # how much [number >= 0]
seed = 0  # for the noise [integer >= 0]
notch = True  # a switch [true | false]
label = "a"  # any text [text]
channels = None  # some names [texts]
window = (0.0, 1.0)  # a span [window]
read_options = None  # anything [mapping]
gate = None  # a folder: the run waits while it holds the file "closed" [text]
out_dir = None  # for results [path]
"""

BODY = """\
import json, os, random, sys, time
if gate:
    open(os.path.join(gate, f"started-{seed}-{os.getpid()}"), "w").close()
    while os.path.exists(os.path.join(gate, "closed")):
        time.sleep(0.05)
if label == "raise":
    raise ValueError("The <b>label</b> is unusable.")
if label == "die":
    os._exit(9)
print("label:", label)
value = effect + random.Random(seed).gauss(0, 1)
finding = dict(id="shift", claim="It <i>shifts</i>", paper="It did", value=value, p=None,
               detected=value > 1.5, planted=effect > 0)
names = "recording subject effect seed notch label channels window read_options".split()
results = dict(format=1, notebook="tiny", parameters={name: globals()[name] for name in names},
               findings=[finding], python=sys.executable, pid=os.getpid(),
               threads=[os.environ.get(f"{k}_NUM_THREADS") for k in ("OPENBLAS", "NUMBA")])
with open(os.path.join(out_dir, "results.json"), "w") as file:
    json.dump(results, file)
"""


def write_notebook(path, *cells, parameters=PARAMETERS):
    notebook = new_notebook(
        cells=[
            new_markdown_cell("# 90 · Tiny\n\nThe mean is $\\bar x_t = \\sum_k x_{k}$."),
            new_code_cell(parameters, metadata={"tags": ["parameters"]}),
            new_markdown_cell("## The work"),
            *(new_code_cell(c) if isinstance(c, str) else c for c in cells or [BODY]),
        ],
        metadata={"kernelspec": {"name": "never-registered", "display_name": "None"}},
    )
    nbformat.write(notebook, path)
    return str(path)


def analysis(source):
    return new_code_cell(source, metadata={"tags": ["analysis"]})


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return result


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Processes:
    """Starts Python modules, logs each to a file, and ends those still running at the end."""

    def __init__(self, folder):
        self.folder, self.started = folder, []

    def start(self, *args, env=None):
        log = self.folder / f"{uuid.uuid4().hex[:8]}.log"
        env = {**os.environ, "PYTHONPATH": str(ROOT), **(env or {})}
        with log.open("w") as file:
            process = subprocess.Popen(
                [sys.executable, "-m", *map(str, args)],
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                cwd=self.folder,
                env=env,
            )
        process.log = log
        self.started.append(process)
        return process

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.started:
            if process.poll() is None:
                for child in psutil.Process(process.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
                process.kill()
                process.wait()
