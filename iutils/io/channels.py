"""Names, types and units of channels, from a file's header and its ``channels.tsv``."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from iutils.io.electrodes import NAME_COLUMNS, join_names
from iutils.io.names import (
    INTRACRANIAL,
    clean_label,
    clean_labels,
    guess_types,
    listing,
    match_names,
    shaft_key,
    split_contact,
    split_pair,
)
from iutils.io.options import Options, volts
from iutils.io.source import LIMITS, Source
from iutils.io.tables import column_key, find_column, is_missing, read_table

LONGEST_SHAFT = 20  # contacts; anything with more is a grid
# Median peak-to-peak voltage within 0.1 s. Brains give some 10 to 1000 µV.
PLAUSIBLE = (1e-6, 1e-2)
_BIDS_TYPES = {kind.upper(): kind for kind in (*INTRACRANIAL, "eeg", "ecg", "eog", "emg")}
_BIDS_TYPES |= dict.fromkeys(["MISC", "OTHER", "AUDIO", "PD", "EYEGAZE", "PUPIL", "REF"], "misc")
_BIDS_TYPES |= dict.fromkeys(["SYSCLOCK", "ADC", "DAC", "RESP", "GSR", "TEMP", "PPG"], "misc")
_BIDS_TYPES |= {"EKG": "ecg", "HEOG": "eog", "VEOG": "eog", "TRIG": "stim", "STIM": "stim"}


def channel_names(source: Source) -> list[str]:
    """Clean, unique names. Channels that share a label get names that no contact can have."""
    names = [name or "-" for name in clean_labels(_without_running_numbers(source.labels))]
    renamed = [f"{a} → {b}" for a, b in zip(source.labels, names, strict=True) if a != b]
    if renamed:
        source.notes.append(f"Renamed {len(renamed)} channels: {listing(renamed)}.")
    totals, seen = Counter(names), Counter[str]()
    for i, name in enumerate(names):
        if totals[name] > 1:
            seen[name] += 1
            names[i] = f"{name} ({seen[name]} of {totals[name]})"
    if seen:
        source.notes.append(
            f"The same label is on several channels: {listing(seen)}. They are kept, with names "
            f"like '{next(iter(seen))} (1 of {next(iter(seen.values()))})', and never paired."
        )
    return names


def _without_running_numbers(labels: list[str]) -> list[str]:
    """Undo the -0 and -1 that MNE appends to repeated labels, as found in a FIF file."""
    copies = defaultdict(list)
    for label in labels:
        if match := re.fullmatch(r"(.*)-([0-9]+)", label):
            copies[match[1]].append(int(match[2]))
    stems = {
        stem
        for stem, counters in copies.items()
        if sorted(counters) == list(range(max(len(counters), 2)))
        and (stem == "-" or (len(counters) <= 3 and split_contact(clean_label(stem))))
    }
    return [stem if (stem := label.rpartition("-")[0]) in stems else label for label in labels]


def read_channel_table(path: Path | None, names: list[str], source: Source) -> pd.DataFrame:
    """Each channel's type, units, status, group and filters; ``""`` where they are not given."""
    columns = ["type", "units", "status", "group", "low_cutoff", "high_cutoff", "notch"]
    if path is None:
        return pd.DataFrame("", index=names, columns=columns)
    table = read_table(path, ["name", *columns], max_rows=LIMITS["channels"])
    source.files.append(path)
    name = find_column(table, NAME_COLUMNS)
    if name is None:
        raise ValueError(f"{path.name} has no name column; its header is {listing(table.columns)}.")
    listed = join_names(clean_labels(table[name]), names)
    facts = pd.DataFrame("", index=listed, columns=columns)
    for column in columns:
        if found := find_column(table, [column]):
            facts[column] = ["" if is_missing(cell) else cell for cell in table[found]]
    for line, status in zip(table.index, facts["status"], strict=True):
        if column_key(status) not in ("good", "bad", ""):
            raise ValueError(f"{path.name}, line {line}: status is {status!r}; write good or bad.")
    facts["status"] = facts["status"].map(column_key)
    kinds = {cell: _BIDS_TYPES.get(column_key(cell).upper(), "") for cell in facts["type"]}
    if unknown := [repr(cell) for cell, kind in kinds.items() if cell and not kind]:
        source.notes.append(f"Not BIDS channel types, so the name decides: {listing(unknown)}.")
    facts["type"] = facts["type"].map(kinds)
    if not set(listed) & set(names):
        raise ValueError(
            f"No name in {path.name} ({listing(listed, 6)}) matches a channel of {source.name} "
            f"({listing(names, 6)}). Check that the two belong together."
        )
    if unlisted := [name for name in names if name not in listed]:
        source.notes.append(f"Not in {path.name}, so of unknown status: {listing(unlisted)}.")
    if found := find_column(table, ["reference"]):
        _note_bipolar(dict(zip(listed, clean_labels(table[found]), strict=True)), source)
    source.bads += list(facts.index[facts["status"] == "bad"])  # also contacts inside pairs
    return facts[~facts.index.duplicated()].reindex(names, fill_value="")


def _note_bipolar(references: dict[str, str], source: Source) -> None:
    """BIDS lets a bipolar channel keep one contact's name, and give the other as its reference."""
    plain = {name: other for name, other in references.items() if not split_pair(name)}
    # One electrode, or one on each shaft, is an ordinary reference. A chain of them is not.
    contacts = [other for other in plain.values() if other in plain]
    if "bipolar" in map(str.casefold, plain.values()) or 2 * len(set(contacts)) > len(plain) > 1:
        source.notes.append(
            "The channel table's references say that the channels are already bipolar, but their "
            'names do not. Set reference to "monopolar" to use them as they are; pairs that share '
            "a contact cannot be recognised."
        )


def bad_channels(source: Source, names: list[str], table: pd.DataFrame) -> list[str]:
    """The channels that the file or a table calls bad, under any name or in any pairing."""
    own = dict(zip(source.labels, names, strict=True))
    stated = [own.get(label, label) for label in source.bads]
    for column in table:
        words = table[column].map(str).map(column_key)
        if column_key(column) == "status":
            stated += list(table["name"][words == "bad"])
            if odd := sorted(set(table[column][~words.isin(["good", "bad", "", "nan"])].map(str))):
                source.notes.append(f"A status other than bad keeps its contact: {listing(odd)}.")
        elif column_key(column) in ("bad", "isbad", "badchannel", "exclude", "excluded"):
            stated += list(
                table["name"][
                    words.isin(["true", "yes", "y", "x", "bad"]) | table[column].isin([1, "1"])
                ]
            )
    plain = {name: re.sub(r" \(\d+ of \d+\)$", "", name) for name in names}
    marked = set(join_names(list(dict.fromkeys(map(clean_label, stated))), names)) | set(stated)
    # A bad pair that the recording does not have could be either contact's fault.
    marked |= {end for name in marked - set(names) for end in split_pair(name) or ()}
    return [n for n in names if marked & {n, plain[n], *(split_pair(n) or ())}]


def channel_types(
    source: Source, facts: pd.DataFrame, placed: Collection[str], options: Options
) -> list[str]:
    """The user's word, then the sidecar's or header's, then what the name suggests.

    Exporters often type every channel alike, so a declared contact that is named like an ECG
    or scalp electrode is believed only if it has a position.
    """
    names = list(facts.index)
    labels = [re.sub(r" \(\d+ of \d+\)$", "", name) for name in names]
    guesses = guess_types(labels)
    shafts = [shaft_key((split_contact(name) or ("",))[0]) for name in names]
    sizes = Counter(shafts)
    types, doubted = {}, []
    for i, name in enumerate(names):
        kind = facts["type"].iloc[i] or source.types[i]
        guess = guesses.get(labels[i])
        if kind in INTRACRANIAL and guess and name not in placed:
            doubted.append(name)
            kind = guess
        grid = shafts[i] and sizes[shafts[i]] > LONGEST_SHAFT
        default = "ecog" if grid or source.labels[i].upper().startswith("ECOG") else "seeg"
        types[name] = kind or guess or default
    for wanted, kind in (options.channel_types or {}).items():
        types |= dict.fromkeys(match_names([wanted], names, "channel_types"), kind)

    if doubted := [name for name in doubted if types[name] not in INTRACRANIAL]:
        source.notes.append(f"Declared as contacts, but named otherwise: {listing(doubted)}.")
    if others := [f"{n} ({kind})" for n, kind in types.items() if kind not in INTRACRANIAL]:
        source.notes.append(
            f"Not intracranial: {listing(others)}. The read option channel_types overrides this."
        )
    if len(others) == len(names):
        raise ValueError(
            f"{source.name} has no intracranial channel, only {listing(others)}. If some are "
            f"contacts, set the read option channel_types, as in {{{names[0]!r}: 'seeg'}}."
        )
    return list(types.values())


def channel_gains(
    source: Source, facts: pd.DataFrame, types: list[str], unit: str | float | None
) -> np.ndarray:
    """What to multiply the reader's values by to get volts."""
    gains = np.ones(len(types))
    found: dict[str, list[str]] = defaultdict(list)
    for i, (name, sidecar) in enumerate(facts["units"].items()):
        header = source.units[i]
        stated = header if _is_voltage(header) or not _is_voltage(sidecar) else sidecar
        size = volts(stated) if _is_voltage(stated) else None
        if types[i] in INTRACRANIAL:
            if unit is not None:
                size = volts(unit)
                found[f"Stored values were taken to be in {_written(unit)}, as unit says"].append(
                    name
                )
            elif size is None:
                cause = f"The unit {stated!r} is unknown" if stated else "No unit is stated"
                found[f"{cause}, so values were left unscaled (set unit)"].append(name)
            elif not np.isclose(size, source.scales[i], atol=0):
                found[f"Rescaled from {stated!r} to volts"].append(name)
        if size is not None and types[i] != "stim":
            gains[i] = size / source.scales[i]
    n_contacts = sum(kind in INTRACRANIAL for kind in types)
    for text, names in found.items():
        source.notes.append(
            f"{text}: {'all contacts' if len(names) == n_contacts else listing(names)}."
        )
    # The reader's own factor may have been rounded to single precision.
    return np.where(np.isclose(gains, 1, rtol=1e-6, atol=0), 1, gains)


def _is_voltage(unit: str) -> bool:
    return "v" in unit.casefold() and volts(unit) is not None


def _written(unit: str | float) -> str:
    return unit if isinstance(unit, str) and unit.isalpha() else f"steps of {volts(unit):g} V"
