"""Where the contacts are, and which of them are neighbours."""

import json
from collections import defaultdict
from functools import lru_cache
from itertools import pairwise
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.io import BaseRaw

from iutils.io.names import INTRACRANIAL, shaft_key, split_contact, split_pair
from iutils.io.provenance import peek

_COLUMNS = ["name", "shaft", "number", "x", "y", "z", "region", "tissue", "type", "bipolar"]
_COLUMNS += ["native_space"]
# The contact table is kept as text in info["temp"] and, since FIF saves that, in the description.
_STORED = "ieeg-notebooks contacts: "
_FIRST_ID = 100_001  # of MNE's logical channel numbers, which outlast renaming, picking and saving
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
        ``type``; ``bipolar``; ``native_space`` (True where the positions are known or seen not to
        be in a template space such as MNI); and any further columns of the electrode table.

        A bipolar channel without a row of its own takes after its first contact, or after
        the second if only that one is in grey matter.

    Examples
    --------
    >>> info = mne.create_info(["A1", "A2", "B1-B2"], 500, "seeg")
    >>> contacts(mne.io.RawArray(np.zeros((3, 9)), info, verbose=False)).iloc[:, [0, 1, 2, 9]]
        name shaft  number  bipolar
    0     A1     A       1    False
    1     A2     A       2    False
    2  B1-B2     B       1     True
    """
    table = _stored(raw)
    if isinstance(table, pd.DataFrame):  # as a generator gives it
        table = _as_text({"": _records(table)})
    channels = raw.info["chs"]
    return _contacts(
        table,
        tuple(raw.ch_names),
        tuple(raw.get_channel_types()),
        tuple(channel["logno"] for channel in channels),
        np.array([channel["loc"][:3] for channel in channels], float).tobytes(),
    ).copy()


@lru_cache(maxsize=32)
def _contacts(
    text: str | None, names: tuple[str, ...], kinds: tuple[str, ...], ids: tuple, places: bytes
) -> pd.DataFrame:
    by_id = json.loads(text.removeprefix(_STORED)) if text else {}
    by_name = {row["name"]: row for row in [*by_id.pop("", []), *by_id.values()]}
    if len(set(ids)) < len(ids):  # channels of two recordings were put together
        by_id = {}
    spellings = _shaft_spellings(list(names))
    positions = np.frombuffer(places).reshape(-1, 3)
    # MNE marks an unknown position with NaN or, in older files, with zeros.
    positions = np.where(positions.any(axis=1, keepdims=True), positions, np.nan)
    rows = []
    for name, kind, key, (x, y, z) in zip(names, kinds, ids, positions.tolist(), strict=True):
        pair = split_pair(name) if kind in INTRACRANIAL else None
        row = dict(by_id.get(str(key)) or by_name.get(name) or _inherited(pair, by_name))
        shaft, number = _named_place(name) if kind in INTRACRANIAL else ("", np.nan)
        for column in ("shaft", "region", "tissue"):
            row[column] = "" if pd.isna(row.get(column)) else str(row[column])
        row["shaft"] = row["shaft"] or spellings.get(shaft, shaft)
        if pd.isna(row.get("number")) or kind not in INTRACRANIAL:
            row["number"] = number
        derived = name == f"{row.get('anode')}-{row.get('cathode')}"
        row["bipolar"] = bool(pair) or derived or row.get("bipolar") is True
        row["native_space"] = row.get("native_space") is True
        rows.append(row | {"name": name, "type": kind, "x": x, "y": y, "z": z})
    columns = dict.fromkeys([*_COLUMNS, *(column for row in rows for column in row)])
    return pd.DataFrame({column: [row.get(column, np.nan) for row in rows] for column in columns})


def store_contacts(info: mne.Info, table: pd.DataFrame) -> None:
    """Tie the rows of `table` to the channels that they name, in a new `info`."""
    by_name, by_id = {row["name"]: row for row in _records(table)}, {}
    spellings = _shaft_spellings(info["ch_names"])
    for key, channel in enumerate(info["chs"], _FIRST_ID):
        channel["logno"], name = key, channel["ch_name"]
        row = {**(by_name.get(name) or _inherited(split_pair(name), by_name)), "name": name}
        shaft, number = _named_place(name)
        # What the name says is not stored, so that it follows a new name.
        for column, named in (("shaft", spellings.get(shaft, shaft)), ("number", number)):
            if row.get(column) == named:
                del row[column]
        by_id[str(key)] = row
    info["temp"]["contacts"] = info["description"] = _as_text(by_id)


def has_contact_table(raw: BaseRaw) -> bool:
    """Whether `raw` was read, derived or generated by this package."""
    return _stored(raw) is not None


def _stored(raw: BaseRaw) -> Any:
    saved = raw.info["description"] or ""
    return peek(raw, "contacts", saved if saved.startswith(_STORED) else None)


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Without what MNE itself keeps for each channel."""
    kept = [(i, str(c)) for i, c in enumerate(table) if c not in ("x", "y", "z", "type")]
    return [{column: row[i] for i, column in kept} for row in table.to_numpy(object).tolist()]


def _as_text(rows: dict[str, Any]) -> str:
    def plain(value: Any) -> Any:
        return (
            value.item()
            if isinstance(value, np.generic)
            else None
            if value is pd.NA
            else str(value)
        )

    return _STORED + json.dumps(rows, default=plain)


def _named_place(name: str) -> tuple[str, float]:
    return split_contact((split_pair(name) or (name,))[0]) or ("", np.nan)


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
        From `contacts`. A channel's contacts are its ``poles``, its ``anode`` and ``cathode``, or
        the two in a name such as ``A1-A2``. The recording's own reference does not count.

    Returns
    -------
    ndarray of bool, shape (channels, channels)
        Symmetric, and True on the diagonal.

    Examples
    --------
    >>> share_contact(pd.DataFrame({"name": ["A1-A2", "A2-A3", "A3-A4"]}))[0].tolist()
    [True, True, False]
    """
    columns = table.reindex(columns=["name", "anode", "cathode", "poles"]).astype(object).fillna("")
    poles = [
        set(several or ((anode, cathode) if anode and cathode else split_pair(name) or [name]))
        for name, anode, cathode, several in columns.to_numpy()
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

    Examples
    --------
    >>> info = mne.create_info(["A2", "A1", "A4", "B1", "B2"], 500, "seeg")
    >>> neighbours(mne.io.RawArray(np.zeros((5, 9)), info, verbose=False))
    [('A1', 'A2'), ('B1', 'B2')]
    """
    table = contacts(raw)
    table = table[table["number"].notna() & ~table["bipolar"]]
    row_lengths = peek(raw, "row_lengths", {})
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
