"""Finding recordings and their sidecars in a BIDS folder."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from iutils.io.files import beside, read_text
from iutils.io.names import listing
from iutils.io.tables import read_table

_SUFFIXES = (".edf", ".bdf", ".vhdr", ".set", ".fif", ".mefd", ".nwb")


class Sidecars(NamedTuple):
    channels: Path | None = None
    events: Path | None = None
    electrodes: Path | None = None
    coordsystem: Path | None = None
    settings: tuple[Path, ...] = ()  # the most general first
    notes: tuple[str, ...] = ()


def entities(path: Path) -> dict[str, str]:
    """``sub-01_task-rest_ieeg.edf`` gives ``{"sub": "01", "task": "rest"}``.

    mne-bids refuses names with entities out of order, which users do have.
    """
    *parts, last = path.name.split("_")
    matches = (re.fullmatch(r"([a-z]+)-(.+)", part) for part in [*parts, last.partition(".")[0]])
    return {match[1]: match[2] for match in matches if match}


def find_recordings(folder: Path) -> list[Path]:
    """The recordings in a data set, or in the folder of one subject or session."""
    depths = ("", "ieeg/", "ses-*/ieeg/", "sub-*/ieeg/", "sub-*/ses-*/ieeg/")
    found = [
        path
        for depth in depths
        for path in folder.glob(depth + "sub-*_ieeg.*")
        if path.suffix.lower() in _SUFFIXES and entities(path).get("split", "1").lstrip("0") == "1"
    ]
    # Files that are named for their subject and task, and are otherwise not laid out as BIDS.
    found = found or [p for p in folder.glob("sub-*_task-*") if _is_bare(p)]
    if not found:
        raise ValueError(
            f"The folder {folder.name} holds no BIDS-iEEG recording (sub-*/ieeg/sub-*_ieeg.edf, "
            ".vhdr, .set, .nwb or .mefd). Give the path of a file, or a list of files."
        )
    return sorted(found, key=_acquisition_order)


def _is_bare(path: Path) -> bool:
    """Whether a recording's name holds labels alone, as ``sub-01_task-rest.edf`` does."""
    labels = "_".join(f"{key}-{value}" for key, value in entities(path).items())
    return path.suffix.lower() in _SUFFIXES and "task-" in labels and path.stem == labels


def _acquisition_order(path: Path) -> tuple[Any, ...]:
    """By subject, then as listed in ``scans.tsv``, then by name."""
    listed = []
    for scans in path.parent.parent.glob("sub-*_scans.tsv"):
        with suppress(ValueError):  # it gives only an order, and may not have been fetched
            listed += [Path(name).name for name in read_table(scans, ["filename"]).iloc[:, 0]]
    place = listed.index(path.name) if path.name in listed else len(listed)
    return natural(entities(path).get("sub", "")), place, natural(path.name)


def natural(text: str) -> list[Any]:
    """A sort key that puts run 2 before run 10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", text))]


def folders(path: Path) -> list[Path]:
    """From a file's own folder up to the root of its data set."""
    found = [path.absolute().parent]
    while found[-1].name == "ieeg" or found[-1].name.startswith(("sub-", "ses-")):
        found.append(found[-1].parent)
    return found


def find_sidecars(path: Path, space: str | None) -> Sidecars:
    """The sidecars that apply to a recording, by the inheritance principle of BIDS."""
    own = entities(path)
    if "sub" not in own or not (re.search(r"_ieeg\.[^_]+$", path.name) or _is_bare(path)):
        return Sidecars()

    def applicable(ending: str) -> list[Path]:
        """The most specific first."""
        return [
            file
            for folder in folders(path)
            for file in sorted(folder.glob(f"*{ending}"), key=lambda p: (-len(entities(p)), p.name))
            if file.name.rpartition("_")[2] == ending
            and len(entities(file)) == file.name.count("_")  # nothing that was not understood
            and all(own.get(k) == v for k, v in entities(file).items() if k != "space")
            and not file.name.startswith(".")
        ]

    tables = applicable("electrodes.tsv")
    spaces = {entities(file).get("space", ""): file for file in reversed(tables)}
    # Where no table names its space, `space` states it.
    chosen = _choose_space(sorted(spaces), space if any(spaces) else None)
    systems = [f for f in applicable("coordsystem.json") if entities(f).get("space", "") == chosen]
    note = f"Positions are in the space {chosen}; the read option space chooses among "
    return Sidecars(
        channels=next(iter(applicable("channels.tsv")), None),
        events=next(iter(applicable("events.tsv")), None),
        electrodes=spaces.get(chosen),
        coordsystem=next(iter(systems), None),
        settings=tuple(reversed(applicable("ieeg.json"))),
        notes=(f"{note}{listing(sorted(spaces))}.",) if len(spaces) > 1 else (),
    )


def with_electrodes(sidecars: Sidecars, path: Path) -> Sidecars:
    """Put a table of the user's in place of the data set's, with its own coordinate system."""
    stem, found, _ = path.name.rpartition("electrodes.")
    system = beside(path, f"{stem}coordsystem.json") if found else None
    return sidecars._replace(electrodes=path, coordsystem=system, notes=())


def _choose_space(spaces: list[str], wanted: str | None) -> str:
    if wanted is None:  # a template, so that subjects can be pooled; pixels last
        order = ("mni", "fsaverage", "acpc", "talairach", "scanras")
        ranked = [space for start in order for space in spaces if space.lower().startswith(start)]
        return next(iter(ranked + sorted(spaces, key=lambda s: s.lower() == "pixels")), "")
    for space in spaces:
        if space.casefold() == wanted.casefold():
            return space
    raise ValueError(f"space is {wanted!r}, but the spaces are: {listing(spaces) or 'none'}.")


def read_json(*paths: Path | None) -> dict[str, Any]:
    """Merge JSON sidecars; later ones win."""
    merged: dict[str, Any] = {}
    for path in filter(None, paths):
        try:
            content = json.loads(read_text(path))
        except json.JSONDecodeError as error:
            raise ValueError(f"{path.name}, line {error.lineno}: not JSON ({error.msg}).") from None
        if not isinstance(content, dict):
            raise ValueError(f"{path.name} must hold names and values between braces.")
        merged |= content
    return merged
