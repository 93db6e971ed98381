"""Where the contacts are, and which of them are neighbours."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from iutils.io.names import INTRACRANIAL, shaft_key, split_contact, split_pair

_COLUMNS = ["name", "shaft", "number", "x", "y", "z", "region", "tissue", "type", "bipolar"]
# Along a row, contacts are one pitch apart. From the end of a row to the start of the next is
# 1.4 pitches in a grid two wide and 3.2 or more in the usual ones.
_ROW_END = 2.0


def contacts(raw: BaseRaw) -> pd.DataFrame:
    """Describe each channel of a recording.

    Parameters
    ----------
    raw : mne.io.Raw

    Returns
    -------
    DataFrame
        One row for each channel, in the order of `raw`: ``name``; ``shaft`` (or grid; ``""``
        if unknown); ``number`` on it (NaN if unknown); ``x``, ``y``, ``z`` in metres (NaN if
        unknown); ``region``; ``tissue`` (``"grey"``, ``"white"`` or ``""``); the MNE channel
        ``type``; ``bipolar``; and any further columns of the electrode table.

        A bipolar channel without a row of its own takes after its first contact, or after
        the second if only that one is in grey matter.
    """
    table = (raw.info.get("temp") or {}).get("contacts")
    known = {} if table is None else {row["name"]: row for row in table.to_dict("records")}
    spellings = _shaft_spellings(raw.ch_names)
    rows = []
    for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        name = channel["ch_name"]
        pair = split_pair(name) if kind in INTRACRANIAL else None
        row = dict(known.get(name) or _inherited(pair, known))
        contact = split_contact(pair[0] if pair else name) if kind in INTRACRANIAL else None
        shaft, number = contact or ("", np.nan)
        for column in ("shaft", "region", "tissue"):
            row[column] = "" if pd.isna(row.get(column)) else str(row[column])
        row["shaft"] = row["shaft"] or spellings.get(shaft, shaft)
        # MNE marks an unknown position with NaN or, in older files, with zeros.
        position = channel["loc"][:3] if channel["loc"][:3].any() else np.full(3, np.nan)
        row.update(zip("xyz", position, strict=True))
        rows.append(row | {"name": name, "number": number, "type": kind, "bipolar": bool(pair)})
    frame = pd.DataFrame(rows)
    return frame[_COLUMNS + [column for column in frame if column not in _COLUMNS]]


def good_contacts(raw: BaseRaw) -> list[int]:
    """The rows of the channels that are intracranial and not marked bad."""
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    return [
        i for i, (n, kind) in enumerate(kinds) if kind in INTRACRANIAL and n not in raw.info["bads"]
    ]


def share_contact(table: pd.DataFrame) -> np.ndarray:
    """Which channels have a contact in common, and so are coupled by construction.

    Parameters
    ----------
    table : DataFrame
        From `contacts`. A channel's contacts are its ``anode`` and ``cathode``, or the two in a
        name such as ``A1-A2``. The recording's own reference does not count.

    Returns
    -------
    ndarray of bool, shape (channels, channels)
        Symmetric, and True on the diagonal.
    """
    columns = table.reindex(columns=["name", "anode", "cathode"]).astype(object).fillna("")
    poles = [
        {anode, cathode} if anode and cathode else set(split_pair(name) or [name])
        for name, anode, cathode in columns.to_numpy()
    ]
    return np.array([[not a.isdisjoint(b) for b in poles] for a in poles])


def _shaft_spellings(names: list[str]) -> dict[str, str]:
    """One spelling for each shaft: a5 is on shaft A, unless there is an A5 as well."""
    members = defaultdict(list)
    for shaft, number in filter(None, map(split_contact, names)):
        members[shaft_key(shaft)].append((shaft, number))
    return {
        shaft: group[0][0]
        for group in members.values()
        if len({number for _, number in group}) == len(group)
        for shaft, _ in group
    }


def _inherited(pair: tuple[str, str] | None, known: dict[str, dict[str, Any]]) -> dict[str, Any]:
    ends = [known[name] for name in pair or () if name in known]
    return next((end for end in ends if end.get("tissue") == "grey"), ends[0] if ends else {})


def neighbours(raw: BaseRaw, *, bridge: bool = False) -> list[tuple[str, str]]:
    """Pairs of adjacent contacts, for a bipolar montage.

    Contacts are adjacent when they have consecutive numbers on one shaft, whatever their order
    in the file. On a grid, the end of a row is not paired with the start of the next, where
    positions or ``grid_shape`` tell where rows end. Bad, non-intracranial and already bipolar
    channels are never paired.

    Parameters
    ----------
    raw : mne.io.Raw
    bridge : bool
        Also pair across a missing or bad contact, such as A1 with A3.

    Returns
    -------
    list of (str, str)
        Channel names, the lower number first.
    """
    table = contacts(raw)
    table = table[table["number"].notna() & ~table["bipolar"]]
    row_lengths = (raw.info.get("temp") or {}).get("row_lengths", {})
    pairs = []
    for shaft, members in table.groupby("shaft", sort=False):
        members = members.sort_values("number", kind="stable")
        rows = _grid_rows(members, row_lengths.get(shaft_key(shaft)))
        good = members.assign(row=rows)[~members["name"].isin(raw.info["bads"])]
        for a, b in pairwise(good[["name", "number", "row"]].itertuples()):
            if a.row == b.row and (b.number - a.number == 1 or (bridge and b.number > a.number)):
                pairs.append((a.name, b.name))
    return pairs


def _grid_rows(members: pd.DataFrame, row_length: int | None) -> np.ndarray:
    """A row index for each contact of one shaft or grid, sorted by number."""
    numbers = members["number"].to_numpy(float)
    if row_length:
        return (numbers - (numbers.min() > 0)) // row_length
    positions = members[["x", "y", "z"]].to_numpy(float)
    steps = np.linalg.norm(np.diff(positions, axis=0), axis=1) / np.maximum(np.diff(numbers), 1)
    if not np.isfinite(steps).any():
        return np.zeros(len(numbers))
    ends = steps > _ROW_END * np.nanmedian(steps)
    if ends.any():  # a grid: a contact without a position may be at the end of a row
        ends |= np.isnan(steps)
    return np.r_[0, np.cumsum(ends)]
