"""The user's choice of channels, and the last checks: amplitude, mains and layout."""

import warnings
from typing import Any

import numpy as np
from mne.io import BaseRaw

from iutils.io import channels, screening
from iutils.io.layout import contacts, good_contacts
from iutils.io.names import INTRACRANIAL, listing, match_names, shaft_key, split_pair
from iutils.io.options import Options, as_list, volts
from iutils.io.provenance import add_note, peek, side
from iutils.io.source import Source


def choose_channels(raw: BaseRaw, options: Options, cohort: bool) -> None:
    if raw.info["bads"]:
        add_note(raw, f"Marked bad in the recording: {listing(raw.info['bads'])}.")
    if bads := _named_channels(raw, options.bad_channels, "bad_channels", cohort):
        raw.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *bads]))
        add_note(raw, f"Marked bad (bad_channels): {listing(bads)}.")
    if as_list(options.channels):
        chosen = _named_channels(raw, options.channels, "channels", cohort)
        kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
        # Eye and trigger channels stay: analyses use them, and never take them for contacts.
        dropped = [name for name, kind in kinds if kind in INTRACRANIAL and name not in chosen]
        if len(dropped) == np.isin(raw.get_channel_types(), INTRACRANIAL).sum():
            raise ValueError(f"channels names no contact; they are {listing(dropped, 40)}.")
        if dropped:
            raw.drop_channels(dropped)
            add_note(raw, f"Dropped {len(dropped)} contacts that channels does not name.")
    if not good_contacts(raw):
        raise ValueError("Every contact is marked bad. Check channels, bad_channels and status.")


def _named_channels(raw: BaseRaw, wanted: Any, parameter: str, cohort: bool) -> list[str]:
    if isinstance(wanted, str) and wanted not in raw.ch_names:
        wanted = [name.strip() for name in wanted.split(",") if name.strip()]
    pairs = {name: split_pair(name) or () for name in raw.ch_names}
    # A bad contact spoils each bipolar channel that it is part of.
    ends = [end for pair in pairs.values() for end in pair] if parameter == "bad_channels" else []
    found: set[str] = set()
    for item in as_list(wanted):
        try:
            found.update(match_names([item], list(dict.fromkeys(raw.ch_names + ends)), parameter))
        except ValueError:
            if not cohort:
                raise
            add_note(raw, f"{parameter} names {str(item)!r}, which not every subject has.")
    return [name for name, pair in pairs.items() if name in found or found & set(pair) & set(ends)]


def check_amplitude(
    raw: BaseRaw, source: Source, names: list[str], swings: np.ndarray, options: Options
) -> float:
    """Say so if the contacts cannot be in volts. Returns a further gain, usually 1."""
    if np.isnan(swings).all():
        return 1.0
    low, high = channels.PLAUSIBLE
    swing = float(np.nanmedian(swings))
    odd = [name for name, own in zip(names, swings / swing, strict=True) if own > 100 or own < 0.01]
    if odd := [name for name in odd if name not in raw.info["bads"]]:
        add_note(raw, f"Suspect, 100 times larger or smaller than the rest: {listing(odd)}.")
    if low <= swing <= high:
        return 1.0
    unit = volts(options.unit)
    if unit and unit in map(volts, source.units) and low <= swing * unit <= high:
        # A file that was converted to "microvolts" twice: its header agrees with the user.
        add_note(raw, f"The header's own scale gave {swing:.3g} V, so unit was applied to that.")
        return unit
    message = (
        f"The amplitude of {source.name} is implausible: contacts swing by {swing:.3g} V within "
        "0.1 s, where brains give 10 to 1000 µV. Amplitudes and voltage thresholds are wrong "
        "until you set unit, such as 'uV', or '0.25 uV' for amplifier counts."
    )
    add_note(raw, message)
    warnings.warn(message, stacklevel=2)
    return 1.0


def finish(raw: BaseRaw, options: Options, name: str) -> BaseRaw:
    if not good_contacts(raw):
        raise ValueError(f"{name} has no usable contact: all are flat, clipped, missing or bad.")
    excerpts = screening.excerpts(raw)
    screening.note_common_average(raw, excerpts)
    stated = options.line_freq or raw.info["line_freq"]
    detected = screening.detect_line(excerpts, raw.info["sfreq"])
    raw.info["line_freq"] = stated or detected
    if stated and detected and abs(stated - detected) > 1:
        add_note(raw, f"Mains is set to {stated:g} Hz, but the signal has a {detected} Hz line.")
    elif not stated:
        found = f"Detected {detected} Hz mains" if detected else "No 50 or 60 Hz mains stands out"
        add_note(raw, f"{found}; line_freq overrides this.")
    _describe_layout(raw, options)
    return raw


def _describe_layout(raw: BaseRaw, options: Options) -> None:
    table = contacts(raw)
    if table["bipolar"].any():
        add_note(raw, f"{table['bipolar'].sum()} channels are already bipolar.")
    if not (options.grid_shape or (table["number"].notna() & table["x"].isna()).any()):
        return
    shafts = dict(list(table[~table["bipolar"]].dropna(subset="number").groupby("shaft")))
    by_key = {shaft_key(str(shaft)): members for shaft, members in shafts.items()}
    row_lengths = dict(peek(raw, "row_lengths", {}))
    for grid, (n_rows, row_length) in (options.grid_shape or {}).items():
        members = by_key.get(shaft_key(str(grid)))
        if members is None:
            raise ValueError(f"grid_shape names {grid!r}, not one of {listing(map(repr, shafts))}.")
        if np.ptp(members["number"]) >= n_rows * row_length:
            raise ValueError(
                f"grid_shape gives {grid!r} {n_rows} x {row_length} contacts, but its numbers "
                f"run from {members['number'].min():g} to {members['number'].max():g}."
            )
        row_lengths[shaft_key(str(grid))] = row_length
    side(raw)["row_lengths"] = row_lengths
    for shaft, members in shafts.items():
        unknown = members["x"].isna().all() and shaft_key(str(shaft)) not in row_lengths
        if unknown and len(members) > channels.LONGEST_SHAFT:
            add_note(
                raw,
                f"The {len(members)} contacts from {members['name'].iloc[0]} on may be a grid. "
                "Without positions or the read option grid_shape, a bipolar montage pairs the "
                "end of each row with the start of the next.",
            )
