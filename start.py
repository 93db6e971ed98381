"""Set up a private environment in .venv, then run, test, open or publish the course.

    python start.py run [ARGS]    run the notebooks and write reports/index.html
    python start.py lab [DIR]     copy the notebooks to DIR and open them in JupyterLab
    python start.py test [ARGS]   run ruff, mypy and pytest (with ARGS: pytest alone)
    python start.py site [ARGS]   build the course site in site/
    python start.py handouts NN --students N
                                  write each student a data set whose truth is hidden

The other commands of ieeg-notebooks (list, inspect, sweep, fetch, check) work in the same way.
Python 3.11 or later and its standard library are all that this file needs.
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

OLDEST_PYTHON = (3, 11)
ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
COMMANDS = ("run", "lab", "test", "site", "list", "inspect", "sweep", "fetch", "check", "handouts")
TESTED = "tested-versions.txt"
# Two test processes share the cores, and keep freed memory as the runner's kernels do.
TEST_ENVIRONMENT = {
    **{f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
    "LOKY_MAX_CPU_COUNT": "1",
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
}


def python(*args, last=False, **options):
    """Run the environment's Python, and return its exit status as a shell would."""
    if last and os.name == "posix":  # become it, so that killing this process stops the work
        os.execv(PYTHON, [PYTHON, *args])
    with subprocess.Popen([PYTHON, *args], **options) as child:
        # Ctrl-C reaches the child too, which needs time to stop its kernels or ask a question.
        before = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            status = child.wait()
        finally:
            signal.signal(signal.SIGINT, before)
    return status if status >= 0 else 128 - status


def extra_for(command, args):
    """The optional dependencies that a command needs, as named in pyproject.toml."""
    if command == "sweep" and any(arg.startswith("--scheduler") for arg in args):
        return "cluster"
    return {"test": "dev", "site": "site"}.get(command, "")


def install(extra):
    """Install the package once for each list of versions, so that later starts need no network."""
    stamp = VENV / f"installed-{extra or 'course'}.txt"
    lists = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", TESTED))
    wanted = hashlib.sha256(lists + bytes(ROOT)).hexdigest()
    stamps = VENV.glob("installed-*.txt") if not extra else [stamp, VENV / "installed-dev.txt"]
    if os.path.exists(PYTHON) and any(s.exists() and s.read_text() == wanted for s in stamps):
        return
    print(f"Installing into {VENV}. The first time, this takes a few minutes.", flush=True)
    works = os.path.exists(PYTHON) and python("-c", "import pip", stderr=subprocess.DEVNULL) == 0
    if not works and subprocess.call([sys.executable, "-m", "venv", "--clear", str(VENV)]):
        sys.exit("Python could not make .venv. On Debian and Ubuntu, install python3-venv first.")
    target = ("--editable", f".[{extra}]" if extra else ".")
    # Wheels first: an older wheel beats an hour of compiling, as for numba on Intel Macs.
    wheels = ("--only-binary", ":all:", *target)
    if fault := add("--constraint", TESTED, *wheels):
        print(
            f"The tested versions cannot be had here ({fault}). Taking the newest that "
            "pyproject.toml allows, so some numbers may differ from the stored ones.",
            flush=True,
        )
        if fault := add(*wheels) and add(*target):
            sys.exit(f"The installation failed: {fault}\nThe same command tries again.")
    stamp.write_text(wanted)


def add(*args):
    """Install with uv if it is on the PATH, else with pip. Return the complaint, if it fails."""
    commands = [[PYTHON, "-m", "pip", "install", "--disable-pip-version-check"]]
    if uv := shutil.which("uv"):  # pip comes after it, since only pip reads pip's mirror settings
        commands.insert(0, [uv, "pip", "install", "--python", PYTHON])
    for command in commands:
        done = subprocess.run(
            [*command, "--quiet", *args], cwd=ROOT, stderr=subprocess.PIPE, errors="replace"
        )
        if done.returncode == 0:
            return None
    (VENV / "install.log").write_text(done.stderr, encoding="utf-8")
    errors = [line for line in done.stderr.splitlines() if line.lower().startswith("error")]
    return f"{errors[0][:200] if errors else 'pip failed'}; see {VENV / 'install.log'}"


def test(args):
    """Run every check, even after one fails, and name those that failed."""
    checks = [("ruff", "check", "."), ("ruff", "format", "--check", "."), ("mypy",)]
    checks = (
        [("pytest", *args)] if args else [*checks, ("pytest", "-n", "2", "--dist", "worksteal")]
    )
    failed = []
    for check in checks:
        print("==", *check, flush=True)
        status = python("-m", *check, cwd=ROOT, env={**os.environ, **TEST_ENVIRONMENT})
        if status == 128 + signal.SIGINT:
            return status
        if status:
            failed.append(" ".join(check))
    if failed:
        print("Failed:", "; ".join(failed), file=sys.stderr)
    return 1 if failed else 0


def main(argv):
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"The course needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    if not argv or argv[0] not in COMMANDS:
        print(__doc__)
        return 0 if argv[:1] in ([], ["-h"], ["--help"]) else 2
    command, *args = argv
    install(extra_for(command, args))
    if command == "test":
        return test(args)
    if command == "site":
        return python("-m", "mkdocs", "build", *args, cwd=ROOT)
    if command == "handouts":
        return python("-m", "data_synthetic", *args, last=True)
    return python("-m", "iutils.runner", command, *args, last=True)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
