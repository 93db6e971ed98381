"""``fetch``: a public recording, checked against its checksums, with a ready parameter file."""

import os
import shutil
import textwrap
from pathlib import Path
from typing import Any

import yaml

from .._cache import cache_folder
from . import folders

CATALOGUE = Path(__file__).with_name("recordings.yaml")


def _catalogue() -> dict[str, dict[str, Any]]:
    return yaml.safe_load(CATALOGUE.read_text(encoding="utf-8"))


def _size(entry: dict[str, Any]) -> str:
    return f"{sum(file['bytes'] for file in entry['files'].values()) / 1e6:.0f} MB"


def listing() -> str:
    """Each recording's name, size and content."""
    entries = (
        f"{name} ({_size(entry)})\n{textwrap.indent(textwrap.fill(entry['about'], 90), '  ')}"
        for name, entry in _catalogue().items()
    )
    return "\n".join([*entries, "\nDownload one with: ieeg-notebooks fetch NAME"])


def fetch(name: str, out: Path) -> None:
    """Download what the cache lacks, and copy it to ``out``. Files that are there are kept."""
    catalogue = _catalogue()
    if name not in catalogue:
        raise ValueError(f"There is no recording {name!r}. There are: {', '.join(catalogue)}.")
    entry, credit = catalogue[name], out / "CREDIT.txt"
    if out.exists() and not credit.exists() and (not out.is_dir() or any(out.iterdir())):
        raise ValueError(f"{out} was not written by this command. Give another --out.")
    print(f"{name}: {len(entry['files'])} files, {_size(entry)}.", flush=True)
    cached = {path: _download(name, path, file) for path, file in entry["files"].items()}

    out.mkdir(parents=True, exist_ok=True)
    folders.write(credit, entry["credit"])
    for path, source in cached.items():
        if not (copy := out / "bids" / path).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            os.replace(shutil.copyfile(source, folders.scratch_beside(copy)), copy)
    [events] = (source for path, source in cached.items() if path.endswith("_events.tsv"))
    ours = {"events.tsv": _named(events, entry["labels"]), "parameters.yaml": entry["parameters"]}
    for file, text in ours.items():
        if not (out / file).exists():
            folders.write(out / file, text)
    shown = out.relative_to(Path.cwd()) if out.is_relative_to(Path.cwd()) else out
    print(f"\n{entry['credit']}\nThe recording is in {out}. Next:")
    print(f'  ieeg-notebooks run {entry["notebooks"]} -f "{shown / "parameters.yaml"}"')


def _download(name: str, path: str, file: dict[str, Any]) -> Path:
    import pooch
    import requests

    pooch.get_logger().setLevel("WARNING")
    # Named by checksum: BIDS names are too long to nest on Windows.
    place = {"path": cache_folder() / name, "fname": file["hash"].partition(":")[2][:16]}
    again = "The same command goes on from this file."
    try:
        large = file["bytes"] > 1e6
        return Path(pooch.retrieve(file["url"], file["hash"], progressbar=large, **place))
    except requests.HTTPError as error:
        status = getattr(error.response, "status_code", "an error")
        cause = f"{file['url']} answered with {status}. The data set may have moved."
    except requests.RequestException:
        cause = f"no full answer from {file['url'].split('/')[2]}. Are you offline, or behind a "
        cause += "proxy that HTTPS_PROXY should name?"
    except ValueError:
        cause = "what arrived has the wrong checksum, and was not kept. Does the network want you "
        cause += "to log in?"
    raise OSError(f"{Path(path).name} could not be downloaded: {cause} {again}")


def _named(events: Path, labels: dict[str, str]) -> str:
    """The event table with words for its codes, so that findings speak of faces and not of 3."""
    header, *rows = (line.split("\t") for line in events.read_text("utf-8").splitlines() if line)
    column = header.index("trial_type")
    for row in rows:
        row[column] = labels.get(row[column], row[column])
    return "".join("\t".join(row) + "\n" for row in [header, *rows])
