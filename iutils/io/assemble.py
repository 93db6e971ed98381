"""From one file and its tables to a ``Raw`` in volts, with every decision noted."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.io import BaseRaw

from iutils.io import bids, channels, screening
from iutils.io.arrays import read_positions
from iutils.io.electrodes import (
    channel_positions,
    is_native,
    read_electrodes,
    report_join,
    shafts_from_groups,
    to_metres,
)
from iutils.io.events import gather_events
from iutils.io.formats import ARRAY_SUFFIXES, open_source, refuse_unused
from iutils.io.layout import contacts, good_contacts, store_contacts
from iutils.io.names import INTRACRANIAL, listing, match_names, shaft_key, split_pair
from iutils.io.objects import from_object, own_copy
from iutils.io.options import CHOICES, METRES, Options, as_list, volts
from iutils.io.provenance import add_input, add_note, peek, side
from iutils.io.raw import Raw, Reader, make_info
from iutils.io.source import Source, reading
from iutils.io.tables import column_key


def read_one(
    item: Any, events: Path | None, electrodes: Path | None, options: Options, cohort: bool
) -> BaseRaw:
    """Read a file, Raw or Epochs. In a `cohort`, names that it lacks are noted, not refused."""
    if isinstance(item, Path):
        apart = electrodes is not None and electrodes.suffix.lower() in ARRAY_SUFFIXES
        source = open_source(item, replace(options, positions=None) if apart else options)
        sidecars = bids.find_sidecars(source.files[0], options.space)
    else:
        item = item() if callable(item) else item
        if not isinstance(item, BaseRaw | mne.BaseEpochs):
            raise ValueError(
                f"A loader gave a {type(item).__name__}; it must give a Raw or Epochs."
            )
        plain = not (events or electrodes or set(options.given()) - set(CHOICES))
        if plain and isinstance(item, BaseRaw) and _is_ours(item):
            return adopt(item, options, cohort)
        refuse_unused(options, "The recording", item.info["sfreq"])
        source, sidecars = from_object(item, "The recording"), bids.Sidecars()
    if electrodes is not None:
        sidecars = sidecars._replace(electrodes=electrodes, coordsystem=None, notes=())
    _apply_settings(source, sidecars)

    names = channels.channel_names(source)
    facts = channels.read_channel_table(sidecars.channels, names, source)
    table = _contact_table(source, names, sidecars, options)
    types = channels.channel_types(source, facts, set(table.dropna(subset="x")["name"]), options)
    is_contact = np.isin(types, INTRACRANIAL)
    if sidecars.electrodes is not None:
        implanted = [name for name, yes in zip(names, is_contact, strict=True) if yes]
        report_join(table, implanted, sidecars.electrodes.name, source.notes)
    gains = channels.channel_gains(source, facts, types, options.unit)
    annotations = gather_events(source, names, types, events or sidecars.events, options)

    positions = np.where(is_contact[:, None], channel_positions(table, names), np.nan)
    passband = np.nanmax([*source.passbands[:, 0], 0]), np.nanmin([*source.passbands[:, 1], np.inf])
    info = make_info(names, source.sfreq, types, positions, passband)
    info["line_freq"], info["temp"] = source.line_freq, source.side
    store_contacts(info, shafts_from_groups(table, dict(facts["group"])))
    raw = Raw(info, partial(_volts, source.name, source.read, gains, is_contact), source.n_times)
    raw.set_annotations(annotations, verbose="error")
    side(raw)["notes"] = list(dict.fromkeys(source.notes))
    for file in source.files:
        add_input(raw, file)
    marked = {*facts.index[facts["status"] == "bad"]}
    marked |= {name for name, old in zip(names, source.labels, strict=True) if old in source.bads}
    if "status" in table:
        marked |= {*table["name"][table["status"].astype(str).map(column_key) == "bad"]}
    raw.info["bads"] = [name for name in names if name in marked]
    _choose_channels(raw, options, cohort)

    good = [raw.ch_names[i] for i in good_contacts(raw)]
    picks = np.array([names.index(name) for name in good])
    with reading(source.name):
        found = screening.survey(source.read, picks, source.n_times, source.sfreq)
    screening.mark_faults(raw, good, found)
    swings = found.swing * gains[picks]
    gains[is_contact] *= _check_amplitude(raw, source, good, swings, options)  # raw shares `gains`
    return _finish(raw, options, source.name)


def _volts(
    name: str,
    read: Reader,
    gains: np.ndarray,
    is_contact: np.ndarray,
    picks: np.ndarray,
    *span: int,
) -> np.ndarray:
    with reading(name):
        data = read(picks, *span) * gains[picks, None]
    # One NaN would spread through a whole filtered trace. These samples are annotated.
    for row in np.flatnonzero(is_contact[picks] & ~np.isfinite(data.sum(axis=1))):
        np.nan_to_num(data[row], copy=False, posinf=0, neginf=0)
    return data


def _is_ours(raw: BaseRaw) -> bool:
    return peek(raw, "contacts") is not None and not any(map(len, raw.annotations.ch_names))


def adopt(given: BaseRaw, options: Options, cohort: bool) -> BaseRaw:
    """Put a copy of a generated or already read recording through a file's choices and checks."""
    raw = own_copy(given)
    _choose_channels(raw, options, cohort)
    picks = np.array(good_contacts(raw))
    found = screening.survey(raw.get_data, picks, raw.n_times, raw.info["sfreq"])
    screening.mark_faults(raw, [raw.ch_names[i] for i in picks], found)
    return _finish(raw, options, "The recording")


def _apply_settings(source: Source, sidecars: bids.Sidecars) -> None:
    settings = bids.read_json(*sidecars.settings)
    source.files += sidecars.settings
    source.notes += sidecars.notes
    source.line_freq = _positive(settings.get("PowerLineFrequency")) or source.line_freq
    if abs(source.sfreq - round(source.sfreq)) < 1e-6:  # headers store the sampling interval
        source.sfreq = float(round(source.sfreq))
    stated = _positive(settings.get("SamplingFrequency"))
    if stated and abs(stated - source.sfreq) > 1e-3 * stated:
        source.notes.append(
            f"The sidecar says {stated:g} Hz, but the file's own {source.sfreq:g} Hz was used."
        )
    length = _positive(settings.get("EpochLength"))
    if settings.get("RecordingType") == "epoched" and length and not source.joins:
        source.joins = list(np.arange(length, source.n_times / source.sfreq, length))
    if settings.get("RecordingType") in ("epoched", "discontinuous") and not source.joins:
        source.notes.append(
            f"The sidecar calls the recording {settings['RecordingType']}, but does not say where "
            "its pieces meet. Unless events labelled BAD_gap mark that, filters run across it."
        )


def _positive(value: Any) -> float | None:
    try:
        return float(value) if 0 < float(value) < np.inf else None
    except (TypeError, ValueError):
        return None


def _contact_table(
    source: Source, names: list[str], sidecars: bids.Sidecars, options: Options
) -> pd.DataFrame:
    """Names as in the recording, positions in metres, and whatever else is known."""
    path, positions, unit = sidecars.electrodes, source.positions, source.position_unit
    space = source.space if path is None else None
    source.files += filter(None, [path, sidecars.coordsystem])
    if path is not None and path.suffix.lower() not in ARRAY_SUFFIXES:
        table, unit = read_electrodes(path, names, source.notes)
        system = bids.read_json(sidecars.coordsystem)
        stated, space = system.get("iEEGCoordinateUnits"), system.get("iEEGCoordinateSystem")
        unit = str(stated).strip().lower() if stated else unit
    else:
        if path is not None:
            positions, unit = read_positions(path, options.positions), None
            if len(positions) != len(names):
                raise ValueError(
                    f"{path.name} has {len(positions)} positions for the {len(names)} channels of "
                    f"{source.name}. Without names they must match in order: use a table instead."
                )
        table = pd.DataFrame(source.contacts).assign(name=names)
        table[["x", "y", "z"]] = np.nan if positions is None else positions
    positions = table[["x", "y", "z"]].to_numpy(float)
    if options.position_unit:
        table[["x", "y", "z"]] = positions * METRES[options.position_unit]
    else:
        table[["x", "y", "z"]] = to_metres(positions, unit, source.notes)
    if path is not None or "native_space" not in table:
        table["native_space"] = is_native(table[["x", "y", "z"]].to_numpy(), space, source.notes)
    return table


def _choose_channels(raw: BaseRaw, options: Options, cohort: bool) -> None:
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


def _check_amplitude(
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


def _finish(raw: BaseRaw, options: Options, name: str) -> BaseRaw:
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
    table = table[table["type"].isin(INTRACRANIAL)]
    if table["bipolar"].any():
        add_note(raw, f"{table['bipolar'].sum()} channels are already bipolar.")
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
