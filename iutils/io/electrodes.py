"""Electrode tables: positions, regions and tissue, joined to channels by name."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from iutils.io.names import clean_labels, listing, name_key, split_contact, split_pair
from iutils.io.options import METRES, Options
from iutils.io.positions import channel_positions
from iutils.io.source import LIMITS, Electrodes
from iutils.io.tables import (
    column_key,
    find_column,
    is_missing,
    named_column,
    numbers,
    read_table,
    typed,
)
from iutils.io.variables import describe, find_electrodes, is_positions, load_variables

NAME_COLUMNS = ("name", "channel", "channel_name", "ch_name", "contact", "contact_name", "label")
_NAMES = (*NAME_COLUMNS, "electrode", "electrode_name", "channel_label", "contact_label")
_REGIONS = ["region", "anatomical_location", "anatomy", "anat", "area", "roi", "brain_region"]
_REGIONS += ["anatomical_label", "location", "atlas", "atlas_label", "freesurfer", "fs_label"]
_REGIONS += ["aparc_aseg", "aparc", "desikan_killiany", "dk", "dkt", "destrieux", "aal", "aseg"]
# How the columns of positions are named, and the space that such a name states.
_AXIS_FORMS = dict.fromkeys(["{}", "coord{}", "{}coord", "pos{}", "loc{}"], "") | {
    form: space
    for space in ("MNI", "Talairach", "Tal", "native", "T1", "ACPC")
    for form in (space + "{}", "{}" + space)
}
_AXES = [form.format(a) + unit for form in _AXIS_FORMS for a in "xyz" for unit in ("", *METRES)]
_FREESURFER = re.compile(r"(?:ctx|wm)[-_][lr]h[-_].*|(?:Left|Right)-[A-Z].*")
_WHITE = re.compile(r"white.?matter|^wm[-_]|^CC_|corpus.?callosum", re.IGNORECASE)
_GREY = re.compile(
    r"^ctx[-_]|^(?:left|right)-(?:.*cortex|hippoc|amygd|thalam|putamen|caudate|pallidum|accumb)",
    re.IGNORECASE,
)
_TISSUES = {"grey": "gr[ae]y(?:matter)?|gm?|cortex", "white": "white(?:matter)?|wm?"}


def read_electrodes(
    path: Path, channels: Sequence[str], options: Options, notes: list[str], files: list[Path]
) -> Electrodes:
    """Read a table, or the positions in a file of arrays. `files` gains those that were used."""
    files.append(path)
    if path.suffix.lower() in (".mat", ".npy", ".npz"):
        variables = load_variables(path)
        fitting = [name for name, array in variables.items() if is_positions(array)]
        name = options.positions or (fitting[0] if len(fitting) == 1 else None)
        if found := find_electrodes(path, variables, name):
            return found
        raise ValueError(
            f"{path.name} holds {describe(variables)}. Name an array of channels x 3 with the "
            "read option positions."
        )
    known = [*_NAMES, *_REGIONS, *_AXES, "shaft", "number", "tissue"]
    table = read_table(path, known, max_rows=LIMITS["channels"])
    return parse_electrodes(table, channels, options, notes)


def parse_electrodes(
    table: pd.DataFrame, channels: Sequence[str], options: Options, notes: list[str]
) -> Electrodes:
    """The table under our column names, with x, y and z as they are written."""
    file = table.attrs["name"]
    table = table[[column for column in table if not all(map(is_missing, table[column]))]]
    names, used = _names(table, channels)
    result = pd.DataFrame({"name": names}, table.index)
    xyz, space = _position_columns(table, options.space)
    result[["x", "y", "z"]], unit = np.nan, None
    if xyz:
        positions = np.column_stack([numbers(table, column) for column in xyz])
        # All zeros is how some tools write "not localised".
        known = np.isfinite(positions).all(axis=1) & positions.any(axis=1)
        result[["x", "y", "z"]] = np.where(known[:, None], positions, np.nan)
        unit = next((u for u in ("mm", "cm", "m") if column_key(xyz[0]).endswith(u)), None)
    else:
        notes.append(f"{file} does not give all of x, y and z, so positions are unknown.")
    if column := find_column(table, ["space", "coordinate_system", "coordinate_space", "coordsys"]):
        spaces = sorted({cell for cell in table[column] if not is_missing(cell)})
        space = space or (spaces[0] if len(spaces) == 1 else f"several spaces ({listing(spaces)})")
    if column := find_column(table, ["unit", "units"]):
        unit = unit or next((u for u in METRES if set(table[column].str.lower()) == {u}), None)

    rest = table.drop(columns=[*used, *xyz])
    atlases = [c for c in rest if rest[c].map(_FREESURFER.fullmatch).notna().mean() > 0.3]
    columns = {
        "region": named_column(rest, "region_column", options.region_column, [*_REGIONS, *atlases]),
        "tissue": named_column(
            rest, "tissue_column", options.tissue_column, ["tissue", "tissue_type"]
        ),
        "shaft": find_column(table, ["shaft"]),
    }
    for target, column in columns.items():
        if column:
            result[target] = ["" if is_missing(cell) else cell for cell in table[column]]
    if "tissue" in result:
        if unknown := sorted({cell for cell in result["tissue"] if cell and not _tissue(cell)}):
            notes.append(f"Tissue that is neither grey nor white is unknown: {listing(unknown)}.")
        result["tissue"] = result["tissue"].map(_tissue)
    elif "region" in result:
        result["tissue"] = table[next(iter(atlases), columns["region"])].map(_tissue_of_region)
    if "region" in result:
        result["region"] = result["region"].mask(result["region"].str.lower() == "unknown", "")
    if number := find_column(table, ["number", "contact_number"]):
        result["number"] = _numbers_on_shaft(table, number, names, notes)
    for column in rest:
        if column_key(column) and column not in (*columns.values(), number, *result):
            result[column] = typed(table, column)

    result = result[result["name"] != ""].drop_duplicates()
    keys = result["name"].map(name_key)
    again = result["name"].duplicated() | (keys.duplicated() & ~result["name"].isin(channels))
    if len(twice := result[again & keys.isin(map(name_key, _with_ends(channels)))]):
        raise ValueError(
            f"{file}, line {twice.index[0]}: {twice['name'].iloc[0]!r} is listed again with "
            "other values. Keep one row for each contact."
        )
    return Electrodes(result[~again].reset_index(drop=True), unit, space)


def _names(table: pd.DataFrame, channels: Sequence[str]) -> tuple[list[str], list[str]]:
    """The names that match most channels, and the columns that they come from."""
    choices: dict[tuple[str, ...], pd.Series] = {
        (c,): table[c] for name in _NAMES if (c := find_column(table, [name]))
    }
    shaft = find_column(table, ["shaft", "electrode", "electrode_name", "lead"])
    if shaft and (number := find_column(table, ["number", "contact_number", "contact"])):
        choices[shaft, number] = table[shaft] + " " + table[number]
    if not choices:
        raise ValueError(
            f"{table.attrs['name']} has no column of channel names. It needs a header such as "
            "name, x, y, z and a row for each contact."
        )
    joined = {key: join_names(clean_labels(cells), channels) for key, cells in choices.items()}
    best = max(joined, key=lambda key: len(set(joined[key]) & set(_with_ends(channels))))
    for line, name in zip(table.index, joined[best], strict=True):
        if re.fullmatch(r"\d{4}-\d\d-\d\d.*", name):
            raise ValueError(
                f"{table.attrs['name']}, line {line}: the name is a date, as spreadsheets make of "
                "MAR1 or 1-2. Format the column as text, and type the name again."
            )
    return joined[best], list(best)


def _position_columns(table: pd.DataFrame, wanted: str | None) -> tuple[list[str], str | None]:
    """Those in the `wanted` space if there are any, else the first that are complete."""
    for form, space in sorted(
        _AXIS_FORMS.items(), key=lambda f: f[1].lower() != str(wanted).lower()
    ):
        found = [find_column(table, [form.format(a) + u for u in ("", *METRES)]) for a in "xyz"]
        if all(found):
            return list(map(str, found)), space or None
    return [], None


def _numbers_on_shaft(
    table: pd.DataFrame, column: str, names: list[str], notes: list[str]
) -> np.ndarray:
    values = numbers(table, column)
    named = np.array([(split_contact(name) or ("", np.nan))[1] for name in names])
    if changed := [n for n, other in zip(names, abs(values - named) > 0, strict=True) if other]:
        notes.append(f"The column {column}, not the name, places on its shaft: {listing(changed)}.")
    return values


def _tissue(cell: str) -> str:
    matches = (name for name, form in _TISSUES.items() if re.fullmatch(form, column_key(cell)))
    return next(matches, _tissue_of_region(cell))


def _tissue_of_region(region: str) -> str:
    return "white" if _WHITE.search(region) else "grey" if _GREY.search(region) else ""


def _with_ends(channels: Sequence[str]) -> list[str]:
    return [*channels, *(end for channel in channels for end in split_pair(channel) or ())]


def join_names(listed: Sequence[str], channels: Sequence[str]) -> list[str]:
    """Respell a table's names as the channels are spelt, where just one channel can be meant."""
    targets, known = set(_with_ends(channels)) - set(listed), set(channels)
    by_key = {name_key(name): name for name in targets}
    rivals = Counter(map(name_key, targets)) + Counter(
        name_key(name) for name in listed if name not in known
    )
    return [
        by_key.get(name_key(name), name)
        if name not in known and rivals[name_key(name)] == 2
        else name
        for name in listed
    ]


def shafts_from_groups(table: pd.DataFrame, groups: dict[str, str]) -> pd.DataFrame:
    """Let the BIDS ``group`` say which grid a contact is on, where its name is a bare number."""
    if "group" in table:
        groups = dict(zip(table["name"], table["group"].map(str), strict=True)) | groups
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
    mentioned = set(_with_ends(contacts))
    if contacts and not mentioned & set(table["name"]):
        raise ValueError(
            f"No name in {name} ({listing(table['name'], 6)}) matches a contact of the recording "
            f"({listing(contacts, 6)}). Check that the two belong together."
        )
    unplaced = np.isnan(channel_positions(table, contacts)).any(axis=1) if contacts else []
    missing = [contact for contact, absent in zip(contacts, unplaced, strict=True) if absent]
    if 0 < len(missing) < len(contacts):
        notes.append(f"No position for {len(missing)} contacts: {listing(missing)}.")
