"""From one file and its tables to a ``Raw`` in volts, with every decision noted."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.io import BaseRaw

from iutils.io import bids, channels, checks, screening
from iutils.io.electrodes import join_names, read_electrodes, report_join, shafts_from_groups
from iutils.io.events import gather_events
from iutils.io.files import reading
from iutils.io.formats import ARRAY_SUFFIXES, open_source, refuse_unused
from iutils.io.layout import good_contacts, store_contacts
from iutils.io.names import INTRACRANIAL, clean_labels
from iutils.io.objects import from_object, own_copy
from iutils.io.options import CHOICES, METRES, Options, positive
from iutils.io.passband import state_passband
from iutils.io.positions import channel_positions, is_native, to_metres
from iutils.io.provenance import add_input, peek, side
from iutils.io.raw import Raw, Reader, make_info
from iutils.io.source import Electrodes, Source


def read_one(
    item: Any, events: Path | None, electrodes: Path | None, options: Options, cohort: bool
) -> BaseRaw:
    """Read a file, Raw or Epochs. In a `cohort`, names that it lacks are noted, not refused."""
    if isinstance(item, Path):
        apart = electrodes is not None and electrodes.suffix.lower() in ARRAY_SUFFIXES
        source = open_source(item, replace(options, positions=None) if apart else options)
        sidecars = bids.find_sidecars(source.files[0], None if electrodes else options.space)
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
        sidecars = bids.with_electrodes(sidecars, electrodes)
    settings = bids.read_json(*sidecars.settings)
    source.files += sidecars.settings
    source.notes += sidecars.notes
    _apply_settings(source, settings)

    names = channels.channel_names(source)
    facts = channels.read_channel_table(sidecars.channels, names, source)
    table = _contact_table(source, names, sidecars, options)
    located = table["x"].notna() | table.reindex(columns=["number"])["number"].notna()
    types = channels.channel_types(source, facts, set(table["name"][located]), options)
    is_contact = np.isin(types, INTRACRANIAL)
    if sidecars.electrodes is not None or (source.electrodes and "name" in source.electrodes.table):
        implanted = [name for name, yes in zip(names, is_contact, strict=True) if yes]
        report_join(table, implanted, (sidecars.electrodes or source).name, source.notes)
    gains = channels.channel_gains(source, facts, types, options.unit)
    annotations = gather_events(source, names, types, events, sidecars.events, options)
    bads = channels.bad_channels(source, names, table)

    positions = np.where(is_contact[:, None], channel_positions(table, names), np.nan)
    info = make_info(names, source.sfreq, types, positions)
    info["line_freq"], info["temp"] = source.line_freq, source.side
    store_contacts(info, shafts_from_groups(table, dict(facts["group"])))
    raw = Raw(info, partial(_volts, source.name, source.read, gains, is_contact), source.n_times)
    raw.set_annotations(annotations, verbose="error")
    side(raw)["notes"] = list(dict.fromkeys(source.notes))
    for file in source.files:
        add_input(raw, file)
    raw.info["bads"] = bads
    checks.choose_channels(raw, options, cohort)

    good = [raw.ch_names[i] for i in good_contacts(raw)]
    picks = np.array([names.index(name) for name in good])
    with reading(source.name):
        found = screening.survey(source.read, picks, source.n_times, source.sfreq)
    screening.mark_faults(raw, good, found)
    state_passband(raw, source.passbands, facts, settings, options.passband)
    swings = found.swing * gains[picks]
    # The Raw shares `gains`.
    gains[is_contact] *= checks.check_amplitude(raw, source, good, swings, options)
    return checks.finish(raw, options, source.name)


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
    checks.choose_channels(raw, options, cohort)
    picks = np.array(good_contacts(raw))
    found = screening.survey(raw.get_data, picks, raw.n_times, raw.info["sfreq"])
    screening.mark_faults(raw, [raw.ch_names[i] for i in picks], found)
    return checks.finish(raw, options, "The recording")


def _apply_settings(source: Source, settings: dict[str, Any]) -> None:
    source.line_freq = positive(settings.get("PowerLineFrequency")) or source.line_freq
    if abs(source.sfreq - round(source.sfreq)) < 1e-6:  # headers store the sampling interval
        source.sfreq = float(round(source.sfreq))
    stated = positive(settings.get("SamplingFrequency"))
    if stated and abs(stated - source.sfreq) > 1e-3 * stated:
        source.notes.append(
            f"The sidecar says {stated:g} Hz, but the file's own {source.sfreq:g} Hz was used."
        )
    stated, held = positive(settings.get("RecordingDuration")), source.n_times / source.sfreq
    if stated and held + sum(source.gaps) < 0.99 * stated - 1:
        source.notes.append(f"The sidecar says {stated:g} s, but the file holds only {held:g} s.")
    length = positive(settings.get("EpochLength"))
    if settings.get("RecordingType") == "epoched" and length and not source.joins:
        source.joins = list(np.arange(length, source.n_times / source.sfreq, length))
    if settings.get("RecordingType") in ("epoched", "discontinuous") and not source.joins:
        source.notes.append(
            f"The sidecar calls the recording {settings['RecordingType']}, but does not say where "
            "its pieces meet. Unless events labelled BAD_gap mark that, filters run across it."
        )


def _contact_table(
    source: Source, names: list[str], sidecars: bids.Sidecars, options: Options
) -> pd.DataFrame:
    """Names as in the recording, positions in metres, and whatever else is known."""
    path, found = sidecars.electrodes, source.electrodes
    if path is not None:
        found = read_electrodes(path, names, options, source.notes, source.files)
        source.files += filter(None, [sidecars.coordsystem])
        system = bids.read_json(sidecars.coordsystem)
        unit = str(system.get("iEEGCoordinateUnits") or "").strip().lower() or found.unit
        space = system.get("iEEGCoordinateSystem") or bids.entities(path).get("space")
        found = Electrodes(found.table, unit, found.space or (space and str(space)))
    elif not source.name.lower().endswith(".nwb"):
        for name in {"region_column", "tissue_column"} & set(options.given()):
            raise ValueError(f"{name} describes an electrode table, but none was given or found.")
    table, unit, space = found or Electrodes(pd.DataFrame(np.nan, range(len(names)), [*"xyz"]))
    if "name" in table:
        table = table.assign(name=join_names(clean_labels(table["name"]), names))
    elif len(table) == len(names):
        table = table.assign(name=names)
    else:
        raise ValueError(
            f"{(path or source).name} has {len(table)} positions for the {len(names)} channels of "
            f"{source.name}. Without names they must match in order: use a table instead."
        )
    positions = table[["x", "y", "z"]].to_numpy(float)
    if options.position_unit:
        positions = positions * METRES[options.position_unit]
    else:
        positions = to_metres(positions, unit, source.notes)
    table[["x", "y", "z"]] = positions
    native = is_native(positions, options.space or space, source.notes)
    if path and not (native or options.space or space) and np.isfinite(positions).any():
        source.notes.append(
            f"Warning: {path.name} states no space, so its positions are taken to be MNI. Set the "
            'read option space to "MNI" or "native".'
        )
    return table.assign(native_space=native)
