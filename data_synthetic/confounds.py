"""Things that happen in every real task, look like coupling, and are not.

Each confound is laid over a finished recording, so it works on any study and on real background.
Whatever the contacts already shared is left as it was. Sizes are measured in the recording's own
reference, at ``strength=1``.
"""

import json
import warnings
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd

from ._mechanisms import MECHANISMS, Scene
from .study import Study, Truth

__all__ = ["NAMES", "overlay", "plant"]

NAMES = tuple(MECHANISMS)
_WINDOW = (0.0, 0.8)
_NOT_STIMULI = ("response", "bad_", "bad ", "edge ")

Names = str | Sequence[str] | None


class _NothingToFollowError(ValueError):
    """The recording lacks the events or the contacts that the confound needs."""


def overlay(
    raw: mne.io.BaseRaw,
    name: str | None,
    *,
    strength: float = 1.0,
    seed: int = 0,
    labels: Names = None,
    window: tuple[float, float] = _WINDOW,
    contacts: Names = None,
    condition: Names = None,
) -> mne.io.BaseRaw:
    """A copy of `raw` with the confound `name`, one of `NAMES`, laid over it.

    Parameters
    ----------
    strength
        Scales the confound: 1 is the size seen in real tasks, and 0 plants nothing.
    labels
        The events that it follows, where ``"face"`` also means ``"face/upright"``. By default
        all but responses and BAD spans. ``"spikes"`` follows none.
    window
        When it acts, in seconds from each event. It takes 0.1 s to rise and to fall, inside this.
    contacts
        Names of channels, shafts or regions that get it, in place of its own choice. For
        ``"later_input"``, those that are late.
    condition
        The events whose response ``"stronger_input"`` enlarges; by default the first label in
        alphabetical order. The other confounds ignore it.

    Examples
    --------
    >>> info = mne.create_info(["A1", "B1"], 256.0, "seeg")
    >>> flat = mne.io.RawArray(np.zeros((2, 2560)), info, verbose="error")
    >>> flat = flat.set_annotations(mne.Annotations([2.0, 5.0], 0.0, "picture"))
    >>> waves = overlay(flat, "evoked").get_data()
    >>> bool(waves[:, :512].any()), bool(waves[:, 512:].any())
    (False, True)
    """
    _check(name, strength, window)
    return _overlay(raw, name, [seed], 0, strength, labels, window, contacts, condition)


def plant(
    study: Study[Truth],
    name: str | None,
    *,
    strength: float = 1.0,
    seed: int = 0,
    labels: Names = None,
    window: tuple[float, float] = _WINDOW,
    contacts: Names = None,
    condition: Names = None,
) -> Study[Truth]:
    """The study with `overlay` applied to every recording; the study itself if `name` is None.

    The truth stays as it was. A subject has the confound at the same contacts in every task. A
    recording without events, such as rest, gets only ``"spikes"``. One that lacks the `labels`,
    `contacts` or `condition` asked for is left as it is, with a warning.

    Examples
    --------
    >>> from data_synthetic import face_task
    >>> plant(face_task.simulate(effect=0), "louder").name
    'Face recognition, with the confound louder'
    """
    _check(name, strength, window)
    if name is None:
        return study
    subjects = list(dict.fromkeys(subject for subject, _ in study.recordings))
    options = (strength, labels, window, contacts, condition)
    recordings: dict[tuple[str, str], Callable[[], mne.io.BaseRaw]] = {
        key: partial(_generate, make, key, name, [seed, subjects.index(key[0])], number, *options)
        for number, (key, make) in enumerate(study.recordings.items())
    }
    return replace(study, name=f"{study.name}, with the confound {name}", recordings=recordings)


def _check(name: str | None, strength: float, window: tuple[float, float]) -> None:
    if name is not None and name not in NAMES:
        raise ValueError(f"There is no confound {name!r}: give None or one of {', '.join(NAMES)}.")
    if not 0 <= strength <= 10:
        raise ValueError(f"strength is {strength}: give 0 to 10, where 1 is a realistic size.")
    if len(window) != 2 or not 0.2 - 1e-9 <= window[1] - window[0] < np.inf:
        raise ValueError(f"window is {window}: give (start, stop) in seconds, 0.2 or more apart.")


def _generate(
    make: Callable[[], mne.io.BaseRaw], key: tuple[str, str], name: str, *options: Any
) -> mne.io.BaseRaw:
    raw = make()
    try:
        return _overlay(raw, name, *options)
    except _NothingToFollowError as error:
        if len(raw.annotations) or name == "spikes":
            warnings.warn(f"Recording {key} is left without {name!r}. {error}", stacklevel=2)
        return raw


def _overlay(
    raw: mne.io.BaseRaw,
    name: str | None,
    seed: list[int],
    number: int,
    strength: float,
    labels: Names,
    window: tuple[float, float],
    contacts: Names,
    condition: Names,
) -> mne.io.BaseRaw:
    out = raw.copy().load_data(verbose="error")
    if name is None or strength == 0:
        return out
    table = _brain_contacts(raw)
    chosen = None
    if contacts is not None:
        chosen = np.flatnonzero(
            table[["name", "shaft", "region"]].isin(_list(contacts)).any(axis=1)
        )
        if not chosen.size:
            raise _NothingToFollowError(
                f"No channel, shaft or region is called {contacts!r}. "
                f"The shafts are {table['shaft'].unique().tolist()}."
            )

    onsets, favoured = np.empty(0), np.empty(0, bool)
    if name != "spikes":
        descriptions = raw.annotations.description
        followed = _matching(descriptions, labels)
        onsets, descriptions = (
            raw.annotations.onset[followed] - raw.first_time,
            descriptions[followed],
        )
        if name == "stronger_input":
            favoured = _matching(descriptions, condition or min(descriptions))

    # The name enters the seed, so that no draw repeats one of a study that has the same seed.
    streams = np.random.SeedSequence([*seed, zlib.crc32(name.encode())]).spawn(number + 2)
    rows = table.index.to_numpy()
    data = out.get_data(rows)
    scene = Scene(
        data=np.nan_to_num(data, posinf=0, neginf=0),
        sfreq=raw.info["sfreq"],
        shafts=pd.factorize(table["shaft"])[0],
        positions=table[["x", "y", "z"]].to_numpy(float),
        good=~table["name"].isin(raw.info["bads"]).to_numpy(),
        chosen=chosen,
        onsets=onsets,
        favoured=favoured,
        window=window,
        anatomy=np.random.default_rng(streams[0]),
        rng=np.random.default_rng(streams[-1]),
    )
    changed, change = MECHANISMS[name](scene, strength)
    spoilt = data[changed] + change
    good = scene.good[changed]
    if good.any():
        out[rows[changed][good], :] = spoilt[good]
    return out


def _brain_contacts(raw: mne.io.BaseRaw) -> pd.DataFrame:
    """Name, shaft, region and position of the brain channels, indexed by their row."""
    table = pd.DataFrame([channel["loc"][:3] for channel in raw.info["chs"]], columns=list("xyz"))
    table["name"] = raw.ch_names
    table["shaft"] = table["name"].str.replace(r"[ _]*\d+(-.*)?$", "", regex=True)
    table["region"] = ""
    temp = raw.info.get("temp")
    stored = temp.get("contacts") if isinstance(temp, dict) else None
    if isinstance(stored, str):  # a recording that was read from a file has its rows as JSON
        stored = pd.DataFrame(json.loads(stored[stored.index("{") :]).values())
    if stored is not None:
        known = stored.set_index("name").reindex(raw.ch_names).reset_index()
        for column in {"shaft", "region"} & set(known):
            given = known[column].astype(object).fillna("")
            table[column] = given.where(given != "", table[column])
    in_brain = np.isin(raw.get_channel_types(), ["seeg", "ecog", "dbs", "eeg"])
    table = table[in_brain]
    if table.empty:
        raise ValueError(
            "The recording has no sEEG, ECoG, DBS or EEG channel: "
            "set the types with raw.set_channel_types."
        )
    return table


def _matching(descriptions: np.ndarray, labels: Names) -> np.ndarray:
    if labels is None:
        keep = [not f"{text} ".lower().startswith(_NOT_STIMULI) for text in descriptions]
    else:
        wanted = [set(label.split("/")) for label in _list(labels)]
        keep = [any(tags <= set(text.split("/")) for tags in wanted) for text in descriptions]
    if not any(keep):
        raise _NothingToFollowError(
            f"The confound follows {'stimuli' if labels is None else repr(labels)}, and the events "
            f"are {sorted(set(map(str, descriptions)))}: name some of these, or add annotations."
        )
    return np.array(keep)


def _list(names: str | Sequence[str]) -> list[str]:
    return [str(name) for name in np.atleast_1d(names)]
