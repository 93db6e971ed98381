"""Electrode tables: positions in metres, regions and tissue, joined to channels by name."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from iutils.io.names import clean_labels, listing, name_key, split_contact, split_pair
from iutils.io.options import METRES
from iutils.io.tables import column_key, find_column, is_missing, numbers, read_table, typed

NAME_COLUMNS = ("name", "channel", "channel_name", "ch_name", "contact", "contact_name", "label")
_NAMES = (*NAME_COLUMNS, "electrode", "electrode_name")
_REGIONS = ("region", "anatomical_location", "anatomy", "anat", "area", "roi", "brain_region")
_AXIS_FORMS = ("{}", "coord{}", "{}coord", "mni{}", "{}mni", "pos{}", "loc{}")
_TISSUES = {"grey": "gr[ae]y(?:matter)?|gm?|cortex", "white": "white(?:matter)?|wm?"}
_HEAD = 0.25  # m: no two contacts are further apart along an axis
_REACH = (0.01, 0.3)  # m: how far the outermost can be from the origin, in any usual space
_PITCH = 0.0047  # m: midway, on a log scale, between the closest and widest usual spacings
_TEMPLATES = ("mni", "icbm", "ixi", "fsaverage", "fslr", "tal", "unc", "spm")
# m: a rounded box that holds the MNI brain with about a centimetre to spare.
_BRAIN_CENTRE, _BRAIN_RADII = np.array([0, -0.017, 0.008]), np.array([0.082, 0.1, 0.085])


def read_electrodes(
    path: Path, channels: Sequence[str], notes: list[str]
) -> tuple[pd.DataFrame, str | None]:
    """Return the table, with x, y and z as they are written, and the unit in their names."""
    axes = {a: [f.format(a) + u for f in _AXIS_FORMS for u in ("", *METRES)] for a in "xyz"}
    table = read_table(path, [*_NAMES, *_REGIONS, *axes["x"], *axes["y"], *axes["z"]])
    table = table[[column for column in table if not all(map(is_missing, table[column]))]]
    name = find_column(table, _NAMES)
    if name is None:
        raise ValueError(
            f"{path.name} has no column of channel names. It needs a header such as name, x, y, z "
            "and a row for each contact."
        )
    result = pd.DataFrame({"name": join_names(clean_labels(table[name]), channels)}, table.index)
    xyz = [column for axis in "xyz" if (column := find_column(table, axes[axis]))]
    result[["x", "y", "z"]] = np.nan
    unit = None
    if len(xyz) == 3:
        positions = np.column_stack([numbers(table, column) for column in xyz])
        # All zeros is how some tools write "not localised".
        known = np.isfinite(positions).all(axis=1) & positions.any(axis=1)
        result[["x", "y", "z"]] = np.where(known[:, None], positions, np.nan)
        unit = next((u for u in ("mm", "cm", "m") if column_key(xyz[0]).endswith(u)), None)
    else:
        notes.append(f"{path.name} does not give all of x, y and z, so positions are unknown.")
    used = {name, *xyz}
    for target, spellings in {"region": _REGIONS, "tissue": ["tissue"], "shaft": ["shaft"]}.items():
        if column := find_column(table, spellings):
            result[target] = ["" if is_missing(cell) else cell for cell in table[column]]
            used.add(column)
    if "tissue" in result:
        if unknown := sorted({cell for cell in result["tissue"] if cell and not _tissue(cell)}):
            notes.append(f"Tissue that is neither grey nor white is unknown: {listing(unknown)}.")
        result["tissue"] = result["tissue"].map(_tissue)
    elif "region" in result:
        white = result["region"].str.contains(r"white.?matter", case=False)
        result["tissue"] = np.where(white, "white", "")
    for column in table:
        if column not in used and column not in result:
            result[column] = typed(table, column)

    result = result[result["name"] != ""].drop_duplicates()
    respelt = result["name"].map(name_key).duplicated() & ~result["name"].isin(channels)
    if len(twice := result[result["name"].duplicated() | respelt]):
        raise ValueError(
            f"{path.name}, line {twice.index[0]}: {twice['name'].iloc[0]!r} is listed again with "
            "other values. Keep one row for each contact."
        )
    return result.reset_index(drop=True), unit


def _tissue(cell: str) -> str:
    matches = (name for name, form in _TISSUES.items() if re.fullmatch(form, column_key(cell)))
    return next(matches, "")


def join_names(listed: Sequence[str], channels: Sequence[str]) -> list[str]:
    """Respell a table's names as the channels are spelt, where just one channel can be meant."""
    ends = [end for channel in channels for end in split_pair(channel) or ()]
    targets = [name for name in dict.fromkeys([*channels, *ends]) if name not in listed]
    by_key = {name_key(name): name for name in targets}
    rivals = Counter(map(name_key, targets)) + Counter(
        name_key(name) for name in listed if name not in channels
    )
    return [
        by_key.get(name_key(name), name)
        if name not in channels and rivals[name_key(name)] == 2
        else name
        for name in listed
    ]


def to_metres(positions: np.ndarray, stated: str | None, notes: list[str]) -> np.ndarray:
    """Scale ``(contacts, 3)`` by the stated unit if a head can be that size, else by spacing."""
    known = np.unique(positions[np.isfinite(positions).all(axis=1)], axis=0)
    if not len(known):
        return positions
    if stated in ("pixels", "voxels"):
        notes.append(f"Positions are in {stated}, which give no distances, and are left out.")
        return np.full_like(positions, np.nan)
    span, reach = np.ptp(known, axis=0).max(), abs(known).max()
    possible = [
        unit
        for unit, size in METRES.items()
        if span * size <= _HEAD and _REACH[0] <= reach * size <= _REACH[1]
    ]
    if stated in possible or (stated == "m" and span <= _HEAD and reach <= _REACH[1]):
        return positions * METRES[str(stated)]
    if not possible:
        notes.append(
            f"Positions span {span:.3g} and reach {reach:.3g}, which fits no head in m, cm or mm. "
            "They may be pixels, and are left out; the read option position_unit overrides this."
        )
        return np.full_like(positions, np.nan)
    unit, evidence = possible[-1], "their size"
    if len(known) > 1:
        distances = np.linalg.norm(known[:, None] - known, axis=-1)
        spacing = np.median(np.sort(distances, axis=1)[:, 1])
        unit = min(possible, key=lambda u: abs(np.log(spacing * METRES[u] / _PITCH)))
        evidence = f"their spacing ({spacing * METRES[unit] * 1000:.1f} mm)"
    doubt = ""
    if stated in METRES:
        doubt = f"The stated unit, {stated}, gives an impossible head: contacts would reach "
        doubt += f"{reach * METRES[stated]:.3g} m from the origin. "
    notes.append(f"{doubt}Positions were taken to be in {unit}, from {evidence}.")
    return positions * METRES[unit]


def is_native(positions: np.ndarray, space: str | None, notes: list[str]) -> bool:
    """Whether positions, in metres, are said or seen not to be in a standard brain's space."""
    known = positions[np.isfinite(positions).all(axis=1)]
    if not len(known):
        return False
    outside = np.sum(np.sum(abs((known - _BRAIN_CENTRE) / _BRAIN_RADII) ** 3, axis=1) > 1)
    if space and not space.lower().startswith(_TEMPLATES):
        cause = f"Positions are in {space}, which is no template space"
    elif outside > 0.2 * len(known):
        cause = f"{outside} of {len(known)} positions lie outside a template brain"
    else:
        return False
    notes.append(f"{cause}: they give distances, but no place on a brain or across subjects.")
    return True


def channel_positions(table: pd.DataFrame, names: Sequence[str]) -> np.ndarray:
    """``(channels, 3)``; a bipolar channel without a row of its own lies between its contacts."""
    known = dict(zip(table["name"], table[["x", "y", "z"]].to_numpy(float), strict=True))
    nowhere = np.full(3, np.nan)
    positions = [known.get(name, nowhere) for name in names]
    for i, name in enumerate(names):
        if np.isnan(positions[i]).any() and (pair := split_pair(name)):
            positions[i] = np.mean([known.get(end, nowhere) for end in pair], axis=0)
    return np.array(positions)


def shafts_from_groups(table: pd.DataFrame, groups: dict[str, str]) -> pd.DataFrame:
    """Let the BIDS ``group`` say which grid a contact is on, where its name is a bare number."""
    if "group" in table:
        groups = dict(zip(table["name"], table["group"].astype(str), strict=True)) | groups
    groups = {
        name: group
        for name, group in groups.items()
        if not is_missing(group) and (split_contact(name) or ("?",))[0] == ""
    }
    if not groups or "shaft" in table:
        return table
    return table.merge(
        pd.DataFrame({"name": list(groups), "shaft": list(groups.values())}), how="outer"
    )


def report_join(table: pd.DataFrame, contacts: Sequence[str], name: str, notes: list[str]) -> None:
    """List the contacts without a position, and refuse a table that is for another recording."""
    mentioned = {*contacts, *(end for contact in contacts for end in split_pair(contact) or ())}
    if contacts and not mentioned & set(table["name"]):
        raise ValueError(
            f"No name in {name} ({listing(table['name'], 6)}) matches a contact of the recording "
            f"({listing(contacts, 6)}). Check that the two belong together."
        )
    unplaced = np.isnan(channel_positions(table, contacts)).any(axis=1) if contacts else []
    missing = [contact for contact, absent in zip(contacts, unplaced, strict=True) if absent]
    if 0 < len(missing) < len(contacts):
        notes.append(f"No position for {len(missing)} contacts: {listing(missing)}.")
