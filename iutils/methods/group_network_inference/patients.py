"""From a patient's recording to the few numbers that the group tests need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from iutils import io, limits, preprocess
from iutils.analysis import Cohort, Result, Settings, Subject, open_cohort

from . import trial_scores
from .channel_selection import assign_regions, responsive_channels
from .surrogate_maps import Maps, surrogate_maps
from .trials import Trials

EDGES = (2, 8, 16, 32, 64, 128)  # hertz; a short baseline cannot tell 2-4 Hz from 4-8 Hz
_MARGIN = 0.5  # seconds on each side of a trial, for the filters to settle in
_FEWEST_TRIALS = 10
_RATE, _HIGHEST = 512, 128.0
_XYZ = ["x", "y", "z"]

Link = tuple[str, str]  # source, target


class _UnresponsiveError(ValueError):
    """Too few of a patient's channels respond."""


@dataclass(frozen=True)
class Survey:
    """What patients must agree on: the labelled contacts for the hulls, and the top frequency."""

    landmarks: pd.DataFrame | None = None
    highest: float = _HIGHEST


@dataclass(frozen=True)
class Scores:
    """One comparison in one patient, averaged over the channel pairs of each link."""

    values: np.ndarray  # (trials, links, measures), as from `trial_scores.scores`
    controls: np.ndarray
    decibels: np.ndarray  # (links, bands): the change in the source's power


@dataclass(frozen=True)
class Patient:
    """What is kept of a patient. `links` have channel pairs that share no contact."""

    channels: pd.DataFrame  # all of them, with ``region``, ``responsive`` and ``used``
    sfreq: float
    bands: list[trial_scores.Band]
    links: list[Link]
    scores: dict[str, Scores]  # by the ending of their findings' ids
    maps: dict[str, Maps]  # the paper's test, by measure

    @property
    def used(self) -> pd.DataFrame:
        """The channels that were analysed."""
        return self.channels[self.channels["used"]]


def survey(cohort: Cohort) -> Survey:
    """Look at the contacts and the sampling rate of every patient of a group."""
    if len(cohort.names) == 1:
        return Survey()

    def look(subject: Subject) -> tuple[pd.DataFrame, float]:
        raw = subject.read()
        contacts = _with_regions(io.contacts(raw), subject.settings.region_column)
        band = preprocess.measurable_band(raw, (0, _HIGHEST)) or (0, _HIGHEST)
        return contacts[~contacts["native_space"] & (contacts["region"] != "")], band[1]

    tables, highest = zip(*cohort.each(look).values(), strict=True)
    return Survey(pd.concat(table[[*_XYZ, "region"]] for table in tables), min(highest))


def _cut_trials(subject: Subject, shared: Survey, responsive_only: bool = False) -> Trials:
    """Clean trials of the channels that lie in a region, each scaled by its baseline's spread."""
    settings = subject.settings
    (start, rest_ends), (reacts, stop) = settings.baseline, settings.test_window
    if rest_ends > reacts or min(rest_ends - start, stop - reacts) < 0.0999:
        raise ValueError("baseline must end before test_window starts, and each must last 0.1 s.")
    labels = settings.event_labels or settings.conditions
    span = start - _MARGIN, stop + _MARGIN
    chain: dict[str, Any] = {"highpass": 0.5, "sfreq": _RATE, "padding": _MARGIN}
    raw, events = subject.trials(labels, span, minimum=_FEWEST_TRIALS, **chain)
    epochs, times = preprocess.epoch(raw, events["onset"], span, dtype=np.float32)
    measured = preprocess.measurable_band(raw, (1, shared.highest)) or (1, 1)
    channels = _placed(subject, io.contacts(raw), shared)
    whole = Trials(epochs, times, raw.info["sfreq"], measured, events["label"].to_numpy(), channels)

    before, after = whole.during(settings.baseline), whole.during(settings.test_window)
    gamma = min(50, whole.sfreq / 4), min(150, 0.45 * whole.sfreq)
    responsive = responsive_channels(epochs[..., before], epochs[..., after], whole.sfreq, gamma)
    used = (channels["region"] != "").to_numpy() & (epochs[..., before].std(axis=(0, 2)) > 0)
    _require_regions(channels[used], settings, "usable", ValueError)
    if responsive_only:
        used = used & responsive
        _require_regions(channels[used], settings, "responsive", _UnresponsiveError)
    subject.used["channels"] = int(used.sum())

    good = ~preprocess.outlier_trials(epochs[:, used], max_amplitude=None, max_sd=6)
    subject.keep_trials(int(good.sum()), "a channel strays over 6 standard deviations")
    _require_trials(good.sum())
    epochs = epochs[np.ix_(good, used)]
    epochs /= epochs[..., before].std(axis=(0, 2))[:, None]
    channels = channels.assign(responsive=responsive, used=used)
    return Trials(epochs, times, whole.sfreq, measured, whole.labels[good], channels)


def example_pair(data: Any, settings: Settings, shared: Survey) -> Trials:
    """Two channels of the first patient: if possible responsive, apart and in different regions."""
    trials = open_cohort(data, settings).first(partial(_cut_trials, shared=shared))
    table = trials.channels[trials.channels["used"]]
    regions, responds = table["region"].to_numpy(), table["responsive"].to_numpy(int)
    merit = (
        3 * ~io.share_contact(table) + (regions[:, None] != regions) + responds[:, None] + responds
    )
    pair = list(max(combinations(range(len(table)), 2), key=lambda ij: (merit[ij], ij[1] - ij[0])))
    return replace(trials, epochs=trials.epochs[:, pair].astype(float), channels=table.iloc[pair])


def measure_patients(cohort: Cohort, shared: Survey) -> dict[str, Patient]:
    """Every patient's trial scores and surrogate maps, with one patient in memory at a time."""
    step = partial(_measure, shared=shared)
    try:
        return cohort.each(partial(step, responsive_only=cohort.settings.responsive_only))
    except _UnresponsiveError:
        for record in cohort.record.used.values():
            record.pop("left_out", None)
        return cohort.each(partial(step, responsive_only=False))


def channel_tables(patients: Mapping[str, Patient], regions: Sequence[str]) -> Result:
    """Every channel with its region, and the paper's Table 1: the count in each region."""
    table = pd.concat(
        {name: own.channels for name, own in patients.items()}, names=["patient", "row"]
    )
    counts = [[(own.used["region"] == name).sum() for name in regions] for own in patients.values()]
    by_region = pd.DataFrame(counts, pd.Index(patients, name="patient"), regions)
    return Result(tables={"channels": table, "table_1_channels": by_region})


def _measure(subject: Subject, shared: Survey, responsive_only: bool) -> Patient:
    settings, trials = subject.settings, _cut_trials(subject, shared, responsive_only)
    if settings.responsive_only and not responsive_only:
        subject.note("No patient has enough responsive channels, so all channels are kept.")
    subject.used["responsive_only"] = responsive_only
    bands = trials.bands(EDGES)
    n_trials, n_channels, _ = trials.epochs.shape
    windows = [trials.during(settings.baseline), trials.during(settings.test_window)]
    if settings.var_order > windows[0].start:
        raise ValueError(f"var_order reaches over {_MARGIN:g} s into the past. Lower it.")
    size = 50 * n_trials * n_channels**2 * (settings.var_order + len(bands))
    limits.require_memory(size + 30 * trials.epochs.nbytes, "Scoring every pair", "`channels`")
    labels = trials.labels if settings.remove_evoked else None
    before, after = trial_scores.coupling(
        trials.epochs, labels, trials.sfreq, windows, bands, settings.var_order
    )
    compared = {"": (before, after)}
    if settings.conditions:
        first, second = _paired(subject, trials.labels)
        if len(first) >= _FEWEST_TRIALS // 2:
            compared["_contrast"] = after[second], after[first]

    table = trials.channels[trials.channels["used"]]
    regions, apart = table["region"].to_numpy(), ~io.share_contact(table)
    rows = {name: np.flatnonzero(regions == name) for name in dict.fromkeys(regions)}
    pairs = {}
    for source, target in product(rows, repeat=2):
        to, origin = np.nonzero(apart[np.ix_(rows[target], rows[source])])
        if to.size:
            pairs[source, target] = rows[target][to], rows[source][origin]

    scores = {}
    for ending, (one, other) in compared.items() if pairs else ():
        values, controls = (
            np.stack([each[:, to, origin].mean(axis=1) for to, origin in pairs.values()], axis=1)
            for each in trial_scores.scores(one, other, bands)
        )
        decibels = 10 * np.log10(other.power.mean(axis=0) / one.power.mean(axis=0))
        by_link = np.array([decibels[origin].mean(axis=0) for _, origin in pairs.values()])
        scores[ending] = Scores(values, controls, by_link)
    maps = surrogate_maps(subject, trials)
    return Patient(trials.channels, trials.sfreq, bands, list(pairs), scores, maps)


def _paired(subject: Subject, labels: np.ndarray) -> list[np.ndarray]:
    """Equally many trials of each condition, spread over the session, in the order of time."""
    names, present = subject.settings.conditions, list(dict.fromkeys(labels))
    if len(names) != 2:
        raise ValueError(f"conditions is {names}: give two labels to compare.")
    found = [preprocess.events.matching_labels(name, present) for name in names]
    if set(found[0]) & set(found[1]):
        raise ValueError(f"The conditions {names} share trials. Give labels that do not overlap.")
    rows = [np.flatnonzero(np.isin(labels, own)) for own in found]
    count = min(map(len, rows))
    if count < 0.8 * max(map(len, rows)):
        subject.note(f"The contrast pairs trials, so it uses {count} of each condition.")
    return [own[np.linspace(0, len(own) - 1, count).round().astype(int)] for own in rows]


def _with_regions(contacts: pd.DataFrame, column: str) -> pd.DataFrame:
    if column not in contacts:
        raise ValueError(f"region_column is {column!r}; choose from {list(contacts)}.")
    return contacts.assign(region=contacts[column].astype(object).fillna("").astype(str))


def _placed(subject: Subject, contacts: pd.DataFrame, shared: Survey) -> pd.DataFrame:
    """The channels with their regions: by label, by hull or, for want of both, by name."""
    settings, group = subject.settings, shared.landmarks is not None
    table = _with_regions(contacts, settings.region_column)
    unlabelled = table["region"] == ""
    if settings.use_hulls and group and table["native_space"].any():
        subject.note("No hulls: placing channels needs positions in one template space.")
    elif settings.use_hulls and unlabelled.any():
        known = pd.concat([table[[*_XYZ, "region"]], shared.landmarks])
        regions = assign_regions(known[_XYZ], known["region"], settings.hull_margin)
        table["region"] = regions[: len(table)]
    table["by_hull"] = unlabelled & (table["region"] != "")
    if (table["region"] == "").all() and (shared.landmarks is None or shared.landmarks.empty):
        subject.note("There are no region labels, so each channel is its own region.")
        table["region"] = f"{subject.name} " * group + table["name"]
    if wanted := subject.own(settings.regions):
        chosen = table["region"].str.casefold().isin([name.casefold() for name in wanted])
        table["region"] = table["region"].where(chosen | table["name"].isin(wanted), "")
    return table


def _require_trials(count: int) -> None:
    if count < _FEWEST_TRIALS:
        raise ValueError(f"There are {count} clean trials. Give {_FEWEST_TRIALS} or more.")


def _require_regions(
    channels: pd.DataFrame, settings: Settings, kind: str, error: type[ValueError]
) -> None:
    count = channels["region"].nunique()
    if len(channels) < 2 or count < settings.min_regions:
        raise error(
            f"A patient needs two {kind} channels, in at least min_regions = "
            f"{settings.min_regions} regions, and has {len(channels)} in {count}. Check regions, "
            "region_column and responsive_only."
        )
