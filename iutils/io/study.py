"""Which files a study has, whose they are, and which tables go with them."""

import os
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import mne
from mne.io import BaseRaw

from iutils.io import bids
from iutils.io.files import require_file
from iutils.io.formats import is_recording
from iutils.io.names import listing
from iutils.io.options import as_list

ENTITIES = {"subject": "sub", "session": "ses", "task": "task", "acquisition": "acq", "run": "run"}


class File(NamedTuple):
    path: Any  # a Path, or a Raw, Epochs or loader
    events: Path | None
    electrodes: Path | None
    labels: dict[str, str]  # by BIDS entity

    @property
    def in_folder(self) -> bool:
        """Whether it is a file of a BIDS data set."""
        return "sub" in _labels(self.path)

    @property
    def name(self) -> str:
        return self.path.name if isinstance(self.path, Path) else f"a {type(self.path).__name__}"


def list_mapping(source: Mapping[Any, Any]) -> list[File]:
    files = []
    for key, value in source.items():
        if not 1 <= len(as_list(key)) <= 2:
            raise ValueError(f"{key!r} is neither a subject nor a (subject, task).")
        named = dict(zip(("sub", "task"), map(str, as_list(key)), strict=False))
        found = [(item, _labels(item)) for item in _items(value)]
        if len({own["sub"] for _, own in found if "sub" in own}) > 1:
            found = [
                found[i] for i in select([own for _, own in found], {"subject": [named["sub"]]})
            ]
        if "task" in named and len({own["task"] for _, own in found if "task" in own}) > 1:
            found = [found[i] for i in select([own for _, own in found], {"task": [key[1]]})]
        files += [File(item, None, None, {"task": "task"} | own | named) for item, own in found]
    if not files:
        raise ValueError("recording is empty. Map each subject to a file, a Raw or Epochs.")
    return files


def _items(source: Any) -> list[Any]:
    """MNE objects and loaders as they are; files; and the recordings in BIDS folders."""
    items: list[Any] = []
    for item in as_list(source):
        if callable(item) or isinstance(item, BaseRaw | mne.BaseEpochs):
            items.append(item)
            continue
        path = _path(item, "recording")
        is_folder = path.is_dir() and not is_recording(path)
        items += bids.find_recordings(path) if is_folder else [path]
    if not items:
        raise ValueError("recording is empty. Give a file, a BIDS folder or a list of them.")
    paths = [item.absolute() for item in items if isinstance(item, Path)]
    if twice := [path for path, count in Counter(paths).items() if count > 1]:
        raise ValueError(f"{twice[0].name} is listed twice in recording. List each file once.")
    return items


def _labels(item: Any) -> dict[str, str]:
    return bids.entities(item) if isinstance(item, Path) else {}


def list_files(
    source: Any,
    wanted: dict[str, list[Any]],
    subjects: Sequence[str] | None,
    tasks: Sequence[str] | None,
) -> list[File]:
    paths = _items(source)
    labels = list(map(_labels, paths))
    for name, entity, values in (("subjects", "sub", subjects), ("tasks", "task", tasks)):
        if values is not None and len(as_list(values)) != len(paths):
            raise ValueError(f"{name} needs one label for each of the {len(paths)} files.")
        for own, value in zip(labels, as_list(values), strict=False):
            own[entity] = str(value)
    subject, task = (str(wanted[n][0]) if len(wanted[n]) == 1 else "" for n in ("subject", "task"))
    numbered = [f"{i + 1:02d}" for i in range(len(paths))]
    if len(paths) > 1 and any(same(subject, number) for number in numbered):
        subject = ""  # it chooses one of the files, and does not name them all
    for path, own, number in zip(paths, labels, numbered, strict=True):
        if "task" not in own:
            stem = path.stem if isinstance(path, Path) else number
            own["task"] = stem if subject and "sub" not in own and len(paths) > 1 else ""
            own["task"] = own["task"] or task or "task"
        own.setdefault("sub", subject or number)
    files = [File(path, None, None, own) for path, own in zip(paths, labels, strict=True)]
    if subjects is None:
        _refuse_namesakes(files)
    return files


def _refuse_namesakes(files: list[File]) -> None:
    """Two data sets may each have a subject 01, who must not become two runs of one person."""
    seen: dict[tuple[str, str], list[File]] = defaultdict(list)
    for file in (file for file in files if isinstance(file.path, Path)):
        for other in seen[file.labels["sub"], file.labels["task"]]:
            elsewhere = bids.folders(file.path)[-1] != bids.folders(other.path)[-1]
            if elsewhere or file.labels == other.labels:
                cause = "are in different folders" if elsewhere else "run"
                raise ValueError(
                    f"{other.path.name} and {file.path.name} have the same subject and task, and "
                    f"{cause}. Keep one, or label each with the read options subjects and tasks."
                )
        seen[file.labels["sub"], file.labels["task"]].append(file)


def _path(value: Any, parameter: str) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError(f"{parameter} is {value!r}; give a path, or a list of paths.")
    return Path(value).expanduser()


def same(wanted: Any, label: str) -> bool:
    """``1``, ``"01"`` and ``"sub-01"`` all mean the label ``"01"``."""
    prefix, _, rest = str(wanted).partition("-")
    text = rest if prefix in ENTITIES.values() else str(wanted)
    return text == label or (text.isdecimal() and label.isdecimal() and int(text) == int(label))


def select(labels: list[dict[str, str]], wanted: dict[str, list[Any]]) -> list[int]:
    kept = list(range(len(labels)))
    for name, values in wanted.items():
        own = {i: labels[i].get(ENTITIES[name], "") for i in kept}
        for value in values:
            if not any(same(value, label) for label in own.values()):
                present = listing(filter(None, dict.fromkeys(own.values())))
                raise ValueError(
                    f"There is no {name} {str(value)!r}; present: {present or 'none'}."
                )
        if values:
            kept = [i for i in kept if any(same(value, own[i]) for value in values)]
    return kept


def attach(files: list[File], selected: list[int], parameter: str, tables: Any) -> list[File]:
    """Give each file its table: one for each file, selected file or, for electrodes, subject."""
    paths = [
        None if t is None or t == "" else require_file(_path(t, parameter)) for t in as_list(tables)
    ]
    if not any(paths):
        return files
    subjects = list(dict.fromkeys(files[i].labels["sub"] for i in selected))
    if len(paths) == len(files):
        own = dict(enumerate(paths))
    elif len(paths) == len(selected):
        own = dict(zip(selected, paths, strict=True))
    elif parameter == "electrodes" and len(paths) == len(subjects):
        own = {i: paths[subjects.index(files[i].labels["sub"])] for i in selected}
    else:
        raise ValueError(
            f"There are {len(selected)} recordings but {len(paths)} in {parameter}. Give a list "
            "with a table for each, in the same order, or choose with subject, task and run."
        )
    return [file._replace(**{parameter: own.get(i)}) for i, file in enumerate(files)]  # type: ignore[arg-type]
