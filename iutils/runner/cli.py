"""The command line. Each command imports what it needs, so that a mistake is answered at once."""

import argparse
import json
import os
import re
import shutil
import signal
import sys
import textwrap
import threading
from collections.abc import Sequence
from pathlib import Path

from iutils import __version__, course

from . import settings


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``ieeg-notebooks`` command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments after the command's name; by default those of this process.

    Returns
    -------
    int
        0 for success, 1 if a notebook or a check failed, 2 if the input was refused before
        anything ran, 130 if interrupted.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows code page lacks most of Unicode
            stream.reconfigure(errors="backslashreplace")
    if argv is None:
        # jsonschema would spend over a second on this grammar of links, which we never check.
        sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    words, pairs = _split_pairs(sys.argv[1:] if argv is None else argv)
    parser = _parser()
    args, rest = parser.parse_known_args(words)
    if args.command is None:
        parser.print_help()
        return 2
    if args.command is _run and not any(word.startswith("-") for word in rest):
        args.names += rest  # names on both sides of an option
    elif rest and not (args.command is _lab and all(re.match(r"--\S+=", w) for w in rest)):
        cure = ". Write JupyterLab's options as --name=value" if args.command is _lab else ""
        parser.error(f"unrecognised arguments: {' '.join(rest)}{cure}")
    if pairs and "pairs" not in args:
        parser.error("this command takes no -p")
    args.pairs, args.rest = [*pairs, *getattr(args, "pairs", [])], rest

    # A batch system's SIGTERM is treated like Ctrl-C, so that kernels are stopped.
    in_main_thread = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if in_main_thread else None
    try:
        return args.command(args)
    except BrokenPipeError:  # as in `list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError) as fault:
        print(f"ieeg-notebooks: {fault}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\nInterrupted. What had finished is kept.", file=sys.stderr)
        return 130
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)


def _split_pairs(argv: Sequence[str]) -> tuple[list[str], list[list[str]]]:
    """Take out each ``-p KEY VALUE``: argparse would read the value ``-0.5,0`` as an option."""
    words, pairs, left = [], [], list(argv)
    while left:
        word = left.pop(0)
        if word in ("-p", "--parameter") and len(left) >= 2 and not _is_option(left[1]):
            pairs.append([left.pop(0), left.pop(0)])
        else:
            words.append(word)
    return words, pairs


def _is_option(word: str) -> bool:
    return bool(re.fullmatch(r"-[pf]|--[a-z]+(=.*)?", word))


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number of at least 1, not {text!r}")
    return int(text)


def _path(text: str) -> Path:
    return Path(os.path.abspath(os.path.expanduser(text)))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ieeg-notebooks", description="Methods for intracranial EEG, as runnable notebooks."
    )
    parser.add_argument("--version", action="version", version=__version__)
    parser.set_defaults(command=None)
    commands = parser.add_subparsers(metavar="COMMAND")

    def add(function: object, name: str, about: str, values: bool) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        command.set_defaults(command=function)
        if values:
            command.add_argument(
                *("-p", "--parameter"),
                dest="pairs",
                nargs=2,
                action="append",
                default=[],
                metavar=("KEY", "VALUE"),
                help="set a parameter",
            )
            command.add_argument(
                *("-f", "--file"),
                dest="files",
                type=_path,
                action="append",
                default=[],
                metavar="FILE",
                help="read parameters from a YAML file; -p overrides it",
            )
        return command

    name_help = "a notebook's number or name, or the path of an .ipynb file"
    jobs_help = "run N at once (one for a core, as memory allows)"
    brief_help = "skip the lesson's toys, widgets and exercises; the findings are the same"
    command = add(_list, "list", "show the notebooks and their parameters", False)
    command.add_argument("names", nargs="*", metavar="NAME", help=name_help)

    command = add(_run, "run", "run notebooks (all, if none is named) and write reports", True)
    command.add_argument("names", nargs="*", metavar="NAME", help=name_help)
    command.add_argument("--out", type=_path, default="reports", metavar="DIR", help="(reports)")
    command.add_argument("--jobs", type=_count, metavar="N", help=jobs_help)
    command.add_argument("--results-only", action="store_true", help=brief_help)

    command = add(_sweep, "sweep", "run a notebook once for each row of a table", True)
    command.add_argument("name", metavar="NAME", help=name_help)
    command.add_argument("table", type=_path, metavar="TABLE", help="CSV, TSV, XLSX or a YAML grid")
    command.add_argument("--jobs", type=_count, metavar="N", help=jobs_help)
    command.add_argument("--results-only", action="store_true", help=brief_help)
    command.add_argument("--scheduler", metavar="ADDRESS", help="a dask.distributed scheduler")
    command.add_argument("--out", type=_path, metavar="DIR", help="(reports/sweep-NAME-TABLE)")
    command.add_argument("--dry-run", action="store_true", help="check and print the rows only")

    command = add(_inspect, "inspect", "say what is understood of a recording", True)
    command.add_argument("recording", metavar="RECORDING", help="a file or a BIDS folder")
    command.add_argument("--events", metavar="FILE", help="a table of events")
    command.add_argument("--electrodes", metavar="FILE", help="a table of contacts")

    command = add(_lab, "lab", "copy the notebooks, keeping your edits; open JupyterLab", False)
    command.add_argument(
        "folder", nargs="?", type=_path, default="ieeg-course", metavar="DIR", help="(ieeg-course)"
    )
    command.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    command.add_argument("--port", type=int, metavar="N", help="the port to listen on")
    command.add_argument("--no-browser", action="store_true", help="only print the address")
    command.add_argument("--allow-root", action="store_true", help="start as root, in a container")
    command.epilog = "Options of the form --name=value are passed on to JupyterLab."

    command = add(_fetch, "fetch", "list public recordings, or download one", False)
    command.add_argument("name", nargs="?", metavar="NAME", help="without it, list them")
    command.add_argument("--out", type=_path, metavar="DIR", help="(a folder called NAME)")

    add(_check, "check", "check that this computer is ready for the course", False)
    return parser


def _find(name: str) -> Path:
    """A file of the user's if there is one of that name, else a notebook of the course."""
    path = _path(name)
    if not (name.endswith(".ipynb") and (path.is_file() or os.path.dirname(name))):
        return course.find(name)
    try:
        course.title(path)
    except (ValueError, LookupError, TypeError):
        raise ValueError(f"{path.name} is not a notebook that starts with a title.") from None
    if "out_dir" not in course.parameters(path):
        raise ValueError(f"{path.name} needs the parameter out_dir. Copy it from notebook 00.")
    return path


def _notebooks(names: Sequence[str]) -> list[Path]:
    paths = list(dict.fromkeys(map(_find, names))) or list(course.notebooks().values())
    if len({path.stem for path in paths}) < len(paths):
        raise ValueError("Two of these notebooks have the same name. Run them one at a time.")
    return paths


def _list(args: argparse.Namespace) -> int:
    declared = {path: course.parameters(path) for path in _notebooks(args.names)}
    first, *others = declared.values()
    common = [p for p in first.values() if others and all(p in d.values() for d in others)]
    groups = {
        f"{path.stem}: {course.title(path).partition(' · ')[2] or course.title(path)}": [
            parameter for parameter in parameters.values() if parameter not in common
        ]
        for path, parameters in declared.items()
    }
    if common:
        groups["In every notebook"] = common
    width = min(shutil.get_terminal_size((100, 24)).columns, 120)
    for heading, group in groups.items():
        print(heading)
        for parameter in group:
            if parameter.name == "out_dir":  # --out sets it
                continue
            setting = f"  {parameter.name} = {parameter.default!r}  ".ljust(36)
            about = f"{parameter.comment} [{parameter.rule}]"
            print(textwrap.fill(about, width, initial_indent=setting, subsequent_indent=" " * 36))
        print()
    return 0


def _run(args: argparse.Namespace) -> int:
    declared = {path: course.parameters(path) for path in _notebooks(args.names)}
    plan = settings.for_notebooks(declared, args.files, args.pairs)

    from .run import run

    brief = [path for path in plan if args.results_only and _marks_its_analysis(path)]
    return run(plan, args.out, args.jobs, brief)


def _marks_its_analysis(path: Path) -> bool:
    cells = json.loads(path.read_bytes())["cells"]
    marked = any("analysis" in cell["metadata"].get("tags", []) for cell in cells)
    if not marked:
        print(f"{path.name} has no cell tagged `analysis`, so all of it runs.")
    return marked


def _sweep(args: argparse.Namespace) -> int:
    path = _find(args.name)
    declared = course.parameters(path)
    fixed = settings.for_notebooks({path: declared}, args.files, args.pairs)[path]
    rows = settings.read_rows(declared, args.table)
    for name, _ in args.pairs:
        if all(name in row for row in rows):
            raise ValueError(f"-p {name} would do nothing: every row of the table sets {name}.")
    rows = [fixed | row for row in rows]
    if args.dry_run:
        for number, row in enumerate(rows, start=1):
            print(f"row {number}:", ", ".join(f"{k} = {v!r}" for k, v in sorted(row.items())))
        return 0

    from .sweep import sweep

    out = args.out or _path("reports") / f"sweep-{path.stem}-{args.table.stem}"
    brief = args.results_only and _marks_its_analysis(path)
    return sweep(path, rows, out, args.jobs, args.scheduler, brief)


def _inspect(args: argparse.Namespace) -> int:
    from .inspection import inspect

    files = [(name, getattr(args, name)) for name in ("recording", "events", "electrodes")]
    pairs = [*args.pairs, *(pair for pair in files if pair[1] is not None)]
    analysis = {k: v for path in _notebooks([]) for k, v in course.parameters(path).items()}
    return inspect(analysis, args.files, pairs)


def _lab(args: argparse.Namespace) -> int:
    from .lab import copy_notebooks, open_lab

    root = copy_notebooks(args.folder)
    wanted = {
        f"--port={args.port}": args.port is not None,
        "--no-browser": args.no_browser,
        "--allow-root": args.allow_root,
    }
    options = [option for option, is_set in wanted.items() if is_set]
    return 0 if args.copy_only else open_lab(root, [*options, *args.rest])


def _fetch(args: argparse.Namespace) -> int:
    from . import fetch

    if args.name is None:
        print(fetch.listing())
    else:
        fetch.fetch(args.name, args.out or _path(args.name))
    return 0


def _check(args: argparse.Namespace) -> int:
    from .readiness import check

    return check()
