"""One subject's network measures in every trial, with what their controls need."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd

from iutils.analysis import Cohort, Settings, Subject
from iutils.graph.components import phase_integration

from .envelopes import CarrierEpochs, graph_measures, kuramoto_order, mean_fc_of, standardised
from .recordings import Recording, load, main_task, read
from .shuffles import partner_trials, shared_signal, shuffle

DIRECTIONS = {"integration": 1, "modularity": -1, "mean_fc": 1, "synchrony": 1}
PROBES = (21, 41, 61, 81)  # the carriers nearest to those of the paper's Figure 13
_LOCK_CARRIER = 80  # that of its Figure 14
_FEWEST_IN_REGION = 5
# Integration moves least, so its shuffled value is a mean over several shuffles.
_SHUFFLES = 3


@dataclass(frozen=True)
class Networks:
    """What is kept of a `Recording`, whose attributes most of these are.

    Attributes
    ----------
    curves, regions : dict of ndarray, shape (events, before or after, carriers)
        The five measures, with amplitude in µV; and integration within each region.
    changes : dict of ndarray, shape (events, 3)
        For each tested quantity: after minus before; the same, less that of shuffled trials; and
        the change of `shared_signal`. A region's key is ``("region", name)``.
    amplitudes : ndarray, shape (events, before or after, channels, carriers)
    fc : ndarray, shape (before or after, channels, channels, carriers)
        The mean over trials. `shuffled_fc` is that of shuffled trials, averaged over the band.
    courses : dict of ndarray, shape (events, times)
        Integration of the phase-lock matrix at `lock_carrier`, for three kinds of phase.
    monopolar : ndarray, shape (probes, 2), or None
        The mean change of mean FC and of integration in the monopolar montage, at `PROBES`.
    """

    reference: str
    contacts: pd.DataFrame
    events: pd.DataFrame
    carriers: np.ndarray
    in_band: np.ndarray
    band: tuple[float, float]
    focus: int
    accuracy: float
    curves: dict[str, np.ndarray]
    regions: dict[str, np.ndarray]
    changes: dict[str | tuple[str, str], np.ndarray]
    amplitudes: np.ndarray
    fc: np.ndarray
    shuffled_fc: np.ndarray
    lock_carrier: float
    times: np.ndarray
    courses: dict[str, np.ndarray]
    monopolar: np.ndarray | None = None


def measure_cohort(cohort: Cohort) -> dict[str, Networks]:
    """`measure` the main task of every subject."""
    task, settings, few = main_task(cohort), cohort.settings, len(cohort.names) < 3

    def step(subject: Subject) -> Networks:
        raw = read(subject, task)
        recording = load(subject, raw)
        networks = measure(recording, settings)
        if few or not np.isin(PROBES, recording.carriers).all():
            return networks
        if recording.reference != "monopolar":
            recording = load(subject, raw, settings.but(reference="monopolar"))
        if recording.reference != "monopolar":  # the file holds bipolar channels
            return networks
        return replace(networks, monopolar=_probe(recording))

    return cohort.each(step)


def measure_repeats(cohort: Cohort, group: dict[str, Networks]) -> dict[tuple[str, str], Networks]:
    """The first subject again: by ``("task", other task)`` and ``("montage", "monopolar")``."""
    task, settings = main_task(cohort), cohort.settings
    name, main = next(iter(group.items()))
    runs = {
        ("task", t): (t, settings.but(conditions=None)) for t in cohort.tasks(name) if t != task
    }
    if main.reference != "monopolar":
        runs["montage", "monopolar"] = task, settings.but(reference="monopolar")

    def step(subject: Subject) -> dict[tuple[str, str], Networks]:
        found = {}
        for key, (task, own) in sorted(runs.items()):
            try:
                recording = load(subject, subject.read(task), own)
                if key[0] == "task" or recording.reference == "monopolar":
                    found[key] = measure(recording, own)
            except ValueError as fault:  # such as rest, which has no events
                subject.note(f"Left out the {key[0]} {key[1]}. {fault}")
        return found

    others: dict[str, dict] = {other: {} for other in cohort.names if other != name}
    return cohort.each(step, done=others)[name]


def measure(recording: Recording, settings: Settings) -> Networks:
    """The networks of every window and carrier, and in the test band those of shuffled trials."""
    r = recording
    groups, phase = r.contacts["group"].to_numpy(), settings.phase or "envelope"
    shuffles = partner_trials(r.events, groups, settings.seed)
    regions = {
        ("region", str(name)): rows
        for name, rows in r.contacts.groupby("region").indices.items()
        if name and len(rows) >= _FEWEST_IN_REGION and len(set(groups[rows])) > 1
    }
    lock_carrier = min(r.carriers[r.in_band], key=lambda hertz: abs(hertz - _LOCK_CARRIER))

    curves, changes, fc, shuffled_fc = defaultdict(list), defaultdict(list), [], []
    for hertz, tested, cut in zip(r.carriers, r.in_band, r.bank(r.carriers), strict=True):
        # From here on, arrays are (events, windows, before or after, channels, samples).
        band = CarrierEpochs(*(a.reshape(len(r.events), -1, *a.shape[1:]) for a in cut))
        unit, phases = standardised(band.envelope.real), getattr(band, phase)
        fc.append(mean_fc_of(unit).mean(axis=0))
        real = graph_measures(unit, settings.seed, regions)
        real["synchrony"] = kuramoto_order(phases).mean(axis=-1, dtype=float)
        real["channels"] = 1e6 * np.abs(band.carrier).mean(axis=-1)
        for name, values in real.items():
            curves[name].append(values.mean(axis=1))
        if not tested:
            continue

        partners, *further = islice(shuffles, _SHUFFLES)
        mixed = shuffle(unit, partners)
        shuffled_fc.append(mean_fc_of(mixed).mean(axis=0))
        chance = graph_measures(mixed, settings.seed, regions)
        chance["synchrony"] = kuramoto_order(shuffle(phases, partners)).mean(axis=-1, dtype=float)
        more = [graph_measures(shuffle(unit, each), None, regions) for each in further]
        chance |= {name: np.mean([m[name] for m in (chance, *more)], axis=0) for name in more[0]}
        own = band.carrier
        if r.reference == "monopolar":  # the same in every channel, so it leaves with their mean
            own = own - own.mean(axis=-2, keepdims=True)
        shared: dict = dict.fromkeys(DIRECTIONS, shared_signal(own, groups, partners))
        for key, rows in regions.items():
            shared[key] = shared_signal(own[..., rows, :], groups[rows], partners[:, rows])
        if phase == "carrier":
            shared["synchrony"] = shared_signal(own, groups, partners, phase)
        for name in shared:
            changes[name].append(_change(real[name], chance[name], shared[name]))
        if hertz == lock_carrier:
            times = (band.times - r.events["onset"].to_numpy()[:, None, None, None]).mean(axis=0)
            courses, locking = _phase_locking(band, own, groups, partners, settings.phase)

    stacked = {name: np.stack(values, axis=-1) for name, values in curves.items()}
    stacked["amplitude"] = stacked["channels"].mean(axis=2, dtype=float)
    order = np.argsort(times, axis=None)
    return Networks(
        *(r.reference, r.contacts, r.events, r.carriers, r.in_band, r.band, r.focus, r.accuracy),
        curves={name: stacked[name] for name in (*DIRECTIONS, "amplitude")},
        regions={key[1]: stacked[key] for key in regions},
        changes={name: np.mean(values, axis=0) for name, values in changes.items()} | locking,
        amplitudes=stacked["channels"],
        fc=np.stack(fc, axis=-1),
        shuffled_fc=np.mean(shuffled_fc, axis=0),
        lock_carrier=lock_carrier,
        times=times.ravel()[order],
        courses={k: course.reshape(len(course), -1)[:, order] for k, course in courses.items()},
    )


def _phase_locking(
    band: CarrierEpochs,
    own: np.ndarray,
    groups: np.ndarray,
    partners: np.ndarray,
    phase: str | None,
) -> tuple[dict[str, np.ndarray], dict]:
    """Integration at every moment, and its changes. Doubling a phase makes it blind to polarity."""
    angles = {"carrier": np.angle(band.carrier), "envelope": np.angle(band.envelope)}
    angles["any_polarity"] = 2 * angles["carrier"]
    courses = {k: np.asarray(phase_integration(a.swapaxes(-1, -2))) for k, a in angles.items()}
    changes = {}
    for name, kind in [
        ("phase_lock", phase or "carrier"),
        ("phase_lock_any_polarity", "any_polarity"),
    ]:
        chance = np.asarray(phase_integration(shuffle(angles[kind], partners).swapaxes(-1, -2)))
        shared = shared_signal(own, groups, partners, kind.replace("any_polarity", "carrier"))
        changes[name] = _change(courses[kind].mean(axis=-1), chance.mean(axis=-1), shared)
    # A sudden rise, smeared by the filter, is over before the middle third of the test window.
    both = np.stack([courses["any_polarity"], courses["any_polarity"] - chance], axis=1)
    _, middle, last = np.array_split(both[:, :, :, 1].reshape(len(both), 2, -1), 3, axis=-1)
    late = last.mean(axis=-1) - middle.mean(axis=-1)
    changes["late"] = np.c_[late, changes["phase_lock_any_polarity"][:, 2]]
    return courses, changes


def _change(real: np.ndarray, chance: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """The windows of one event are one observation."""
    return np.diff(np.stack([real, real - chance, shared], axis=1).mean(axis=2))[..., 0]


def _probe(recording: Recording) -> np.ndarray:
    changes = []
    for band in recording.bank(PROBES):
        unit = standardised(band.envelope.real)
        change = np.diff(mean_fc_of(unit), axis=0)[0][np.triu_indices(unit.shape[-2], 1)]
        changes.append([change.mean(), np.diff(graph_measures(unit, None)["integration"]).mean()])
    return np.array(changes)
