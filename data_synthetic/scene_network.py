"""Fifteen sparsely implanted patients who look at pictures (after Pidnebesna et al., 2022).

Seven visual regions pass activity to each other through delayed band-pass filters. The gain of
some links rises after each picture. Every patient has the whole network, but electrodes in only
two or three of its regions, so a region can be driven by one that is not recorded.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from graphlib import CycleError, TopologicalSorter

import mne
import numpy as np
import pandas as pd
from scipy import signal

from . import artifacts, implantation, signals
from .background import Background, record
from .study import Study

__all__ = ["CENTRES", "COVERAGE", "GRAPHS", "Link", "Truth", "simulate"]

#: Centre of each region in the right hemisphere, in MNI millimetres.
CENTRES = {
    "OPA": (38, -76, 24),
    "pLG": (25, -72, -8),
    "PPA": (30, -45, -7),
    "aCOS": (32, -26, -22),
    "PCUN": (15, -61, 27),
    "MPA": (16, -53, 12),
    "HIP": (25, -12, -20),
}

#: Responsive bipolar channels of each patient in each region: Table 1 of the paper.
COVERAGE = {
    "01": {"PPA": 2, "aCOS": 1, "MPA": 3},
    "02": {"PPA": 2, "aCOS": 1},
    "03": {"aCOS": 2, "HIP": 6},
    "04": {"pLG": 1, "PPA": 1, "MPA": 2},
    "05": {"PPA": 7, "aCOS": 1, "HIP": 1},
    "06": {"pLG": 5, "HIP": 1},
    "07": {"OPA": 2, "pLG": 2, "MPA": 4},
    "08": {"aCOS": 4, "HIP": 4},
    "09": {"aCOS": 3, "HIP": 1},
    "10": {"OPA": 1, "PCUN": 1},
    "11": {"PPA": 1, "aCOS": 3, "MPA": 1},
    "12": {"OPA": 6, "PCUN": 6},
    "13": {"PPA": 3, "aCOS": 2, "HIP": 3},
    "14": {"OPA": 4, "PCUN": 3},
    "15": {"PPA": 2, "HIP": 1},
}


@dataclass(frozen=True)
class Link:
    """One region's influence on another, or on its own further contacts.

    Attributes
    ----------
    source, target
        Keys of `CENTRES`.
    rise, baseline
        The gain is `baseline`, plus ``effect * rise`` after each picture. At a gain of 1 a contact
        receives as much amplitude in the band as it makes itself.
    band
        Edges of the second-order Butterworth filter on the way, in hertz.
    lag
        Conduction delay in seconds, to which the filter adds its own.
    """

    source: str
    target: str
    rise: float
    baseline: float = 0.2
    band: tuple[float, float] = (16.0, 64.0)
    lag: float = 0.004


#: Ready-made graphs. ``"hypothesis"`` follows Section 4 of the paper. ``"further"`` has what the
#: paper saw without correction: a loop, MPA to aCOS, and slow phase locking.
GRAPHS = {
    "findings": (
        Link("MPA", "PPA", 0.6),
        Link("MPA", "MPA", 0.6),
        Link("aCOS", "HIP", 0.4),
        Link("PPA", "HIP", 0.4),
        Link("OPA", "PCUN", 0.0, baseline=0.8),
        Link("OPA", "pLG", 0.0, baseline=0.8),
    ),
    "further": (
        Link("OPA", "MPA", 0.3, baseline=0.1),
        Link("MPA", "OPA", 0.3, baseline=0.1, lag=0.010),
        Link("MPA", "aCOS", 0.4),
        Link("PPA", "aCOS", 0.6, band=(2.0, 8.0), lag=0.040),
    ),
    "hypothesis": (
        Link("OPA", "pLG", 0.6),
        Link("OPA", "PPA", 0.6),
        Link("OPA", "PCUN", 0.6),
        Link("PPA", "aCOS", 0.6),
        Link("aCOS", "HIP", 0.6),
        Link("PCUN", "MPA", 0.6),
        Link("MPA", "HIP", 0.6),
    ),
}

_TRIALS = {"class": 30, "paper": 200}
_CATEGORIES = ("scene", "object", "face")
_PERIOD = 1.1  # a picture for 300 ms, then a cross for 800 ms
_ACTIVE = (0.05, 0.65)
_UNRECORDED = 2  # sites that stand for a region without an electrode
_ECHOES = 8  # turns round a loop of the graph that are simulated
_OWN = 28e-6  # volts of aperiodic activity at each contact
_FUSIFORM, _FRONTAL = np.array([46, -62, -14]), np.array([40, 30, 26])  # outside every region


@dataclass(frozen=True)
class Truth:
    """What was planted.

    Attributes
    ----------
    links
        The graph, with each rise multiplied by ``effect``.
    window
        When the gains are raised, in seconds from the picture.
    coverage
        For each patient, the number of responsive bipolar channels in each region.
    """

    links: tuple[Link, ...]
    window: tuple[float, float]
    coverage: dict[str, dict[str, int]]

    @property
    def rising(self) -> list[tuple[str, str]]:
        """``(source, target)`` of the links whose gain rises."""
        return [(link.source, link.target) for link in self.links if link.rise > 0]


def simulate(
    size: str = "class",
    effect: float = 1.0,
    seed: int = 0,
    *,
    graph: str | Sequence[Link] = "findings",
    coverage: dict[str, dict[str, int]] | None = None,
    n_trials: int | None = None,
    sfreq: float = 512.0,
    evoked: float = 40e-6,
    gamma: float = 5e-6,
    bystanders: bool = True,
    background: Background | None = None,
    rises_for: Sequence[str] = _CATEGORIES,
    louder: Mapping[str, float] | None = None,
) -> Study[Truth]:
    """Simulate the study. Its task is ``"pictures"``.

    Parameters
    ----------
    size : {"class", "paper"}
        30 or 200 trials for each of the labels ``scene``, ``object`` and ``face``.
    effect
        Multiplies every link's rise. Baseline coupling and local responses stay at 0 too.
    graph
        A key of `GRAPHS`, or your own links. Loops are allowed.
    coverage
        As `COVERAGE`, which is the default.
    n_trials
        Trials for each label, in place of the size's.
    sfreq
        In hertz.
    evoked, gamma
        Typical size of a responsive contact's evoked potential and 50-150 Hz burst, in volts.
    bystanders
        Add shafts that the analysis should leave out: responsive outside every region,
        unresponsive inside one, and unresponsive outside with a broken contact.
    background
        By default the usual one with a third of its aperiodic part: most of that activity is
        generated here, so that the links can carry it.
    rises_for
        The labels after which the gains rise.
    louder
        Decibels by which a region's own activity rises after each picture. The links pass it on.

    Examples
    --------
    >>> simulate(graph=[Link("MPA", "PPA", rise=0.6)]).truth.rising
    [('MPA', 'PPA')]
    """
    if size not in _TRIALS:
        raise ValueError(f"size is {size!r}: give 'class' or 'paper'.")
    if isinstance(graph, str) and graph not in GRAPHS:
        raise ValueError(f"graph is {graph!r}: give one of {list(GRAPHS)} or a list of Links.")
    links = GRAPHS[graph] if isinstance(graph, str) else tuple(graph)
    coverage = COVERAGE if coverage is None else coverage
    named = {end for link in links for end in (link.source, link.target)}.union(*coverage.values())
    named |= set(louder or {})
    if not set(rises_for) <= set(_CATEGORIES):
        raise ValueError(f"rises_for is {rises_for!r}: give a list out of {list(_CATEGORIES)}.")
    if unknown := named - set(CENTRES):
        raise ValueError(f"There is no region {sorted(unknown)}: choose from {list(CENTRES)}.")
    if any(not 1 <= n <= 8 for counts in coverage.values() for n in counts.values()):
        raise ValueError("coverage takes 1 to 8 channels in a region; leave out empty regions.")
    if sfreq <= (lowest := 2 * max([60, *(link.band[1] for link in links)])):
        raise ValueError(f"sfreq is {sfreq:g} Hz; the planted bands need more than {lowest:g} Hz.")
    n_trials = _TRIALS[size] if n_trials is None else n_trials
    if n_trials < 1:
        raise ValueError(f"n_trials is {n_trials}: give at least 1.")

    links = tuple(replace(link, rise=effect * link.rise) for link in links)
    background = background or Background(aperiodic=_OWN / 3)
    changes = tuple(rises_for), dict(louder or {})
    one = partial(_patient, links, *changes, n_trials, sfreq, evoked, gamma, background, seed)
    tables = _implant(coverage, bystanders, np.random.default_rng([seed, 0]))
    return Study(
        "Scene network",
        {
            (subject, "pictures"): partial(one, number, *table)
            for number, (subject, table) in enumerate(tables.items(), 1)
        },
        Truth(links, _ACTIVE, {subject: dict(counts) for subject, counts in coverage.items()}),
    )


def _implant(
    coverage: dict[str, dict[str, int]], bystanders: bool, rng: np.random.Generator
) -> dict[str, tuple[pd.DataFrame, np.ndarray]]:
    """Each patient's contacts, and each contact's role: a region, "responsive" or "silent".

    Only the deep end of each shaft is simulated. The shafts of a region stand in a ring round its
    centre. Every fourth stands inside the ring and has no label: a hull has to find it.
    """
    placed: dict[str, list[int]] = {region: [] for region in CENTRES}
    patients = {}
    for subject, counts in coverage.items():
        side, shafts = rng.choice([-1, 1]), []
        for region, count in counts.items():
            for hemisphere, n in zip(
                (side, -side), [count] if count <= 4 else [4, count - 4], strict=False
            ):
                earlier = placed[region]
                inner = len(earlier) % 4 == 3 and n <= max(earlier)
                angle = 2.3 * len(earlier) + rng.uniform(-0.2, 0.2)
                offset = (0.5 if inner else 3.5) * np.array([0, np.cos(angle), np.sin(angle)])
                label = "" if inner else region
                shafts.append((CENTRES[region] + offset, hemisphere, n + 1, label, region))
                earlier.append(n)
        if bystanders:
            shafts.append((_FUSIFORM + rng.uniform(-2, 2, 3), side, 2, "", "responsive"))
            if counts and counts[first := next(iter(counts))] <= 4:
                shafts.append((np.array(CENTRES[first]), -side, 2, first, "silent"))
            shafts.append((_FRONTAL + rng.uniform(-5, 5, 3), side, 3, "", "silent"))
        tables, roles = [], []
        for letter, (middle, hemisphere, n_contacts, label, role) in zip(
            "ABCDEFGHIJKLMNOPQ", shafts, strict=False
        ):
            middle = middle * [hemisphere, 1, 1]
            outwards = implantation.outwards(middle)
            tip = middle - 1.75 * (n_contacts - 1) * outwards
            name = letter + ("'" if hemisphere < 0 else "")
            tables.append(implantation.shaft(name, tip, outwards, n_contacts, region=label))
            roles += [role] * n_contacts
        patients[subject] = pd.concat(tables, ignore_index=True), np.array(roles)
    return patients


def _patient(
    links: tuple[Link, ...],
    rises_for: tuple[str, ...],
    louder: dict[str, float],
    n_trials: int,
    sfreq: float,
    evoked: float,
    gamma: float,
    background: Background,
    seed: int,
    number: int,
    contacts: pd.DataFrame,
    roles: np.ndarray,
) -> mne.io.RawArray:
    rng = np.random.default_rng([seed, number])
    labels = rng.permutation(np.repeat(_CATEGORIES, n_trials))
    onsets = 3 + _PERIOD * np.arange(len(labels)) + rng.uniform(0, 0.017, len(labels))  # one frame
    onsets = np.round(onsets * sfreq) / sfreq
    n_samples = int(np.ceil(onsets[-1] + 4) * sfreq)

    hidden = [
        name for name in CENTRES if name not in roles and any(name == x.source for x in links)
    ]
    sites = np.array([*roles, *np.repeat(hidden, _UNRECORDED)])
    shafts = np.array([*contacts["shaft"], *np.repeat(hidden, _UNRECORDED)])
    own = _OWN * signals.aperiodic(rng, len(sites), n_samples, sfreq)
    strength = rng.lognormal(0, 0.15) * rng.lognormal(0, 0.2, len(onsets))
    follow = partial(signals.event_course, onsets, _ACTIVE, n_samples, sfreq, ramp=0.1)
    course = follow(strength * np.isin(labels, rises_for))
    for region, decibels in louder.items():
        own[sites == region] *= 10 ** (decibels / 20 * follow())
    sources = _couple(own, sites, shafts, links, course, sfreq, rng)[: len(roles)]
    responsive = roles != "silent"
    sources[responsive] += _responses(
        int(responsive.sum()), onsets, labels, n_samples, sfreq, evoked, gamma, rng
    )

    breakable = list(contacts["name"][-1:]) if roles[-1] == "silent" and number % 3 == 0 else []
    spoilers = artifacts.plan(
        rng, contacts, n_samples / sfreq, n_bad=len(breakable), may_break=breakable or None
    )
    events = pd.DataFrame({"onset": onsets, "duration": 0.3, "label": labels})
    return record(sources, contacts, sfreq, events, rng, background, spoilers)


def _couple(
    own: np.ndarray,
    sites: np.ndarray,
    shafts: np.ndarray,
    links: tuple[Link, ...],
    course: np.ndarray,
    sfreq: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each site's own activity plus what the links bring it.

    Polarity reverses from one contact to the next, as it does across a cortical layer. A field
    that was the same on all contacts would cancel in the bipolar montage.
    """
    polarity = (-1.0) ** np.arange(len(sites))
    routes = []  # (link, rows that send, rows that receive, their weights)
    for link in links:
        senders = np.flatnonzero(sites == link.source)
        receivers = np.flatnonzero(sites == link.target)
        if link.source != link.target:
            groups = [(senders, receivers)] if receivers.size else []
        else:  # activity travels outwards along each shaft
            onward = [row for row in receivers if row >= 2 and shafts[row - 2] == shafts[row]]
            groups = [(np.array([row - 2, row - 1]), np.array([row])) for row in onward]
        for start, end in groups:
            routes.append((link, start, end, polarity[end] * rng.uniform(0.7, 1.3, len(end))))

    feeds = {
        index: [other for other, route in enumerate(routes) if np.isin(route[2], start).any()]
        for index, (_, start, _, _) in enumerate(routes)
    }
    try:
        order = list(TopologicalSorter(feeds).static_order())
    except CycleError:
        order = list(feeds) * _ECHOES

    activity, sent = own.copy(), np.zeros((len(routes), own.shape[1]), np.float32)
    for index in order:
        link, start, end, weights = routes[index]
        output = polarity[start] @ activity[start] / np.sqrt(len(start))
        delay = max(1, round(link.lag * sfreq))
        numerator, denominator = signal.butter(2, link.band, "bandpass", fs=sfreq)
        drive = signal.lfilter(np.r_[np.zeros(delay), numerator], denominator, output)
        drive *= link.baseline + link.rise * course
        activity[end] += weights[:, None] * (drive - sent[index])
        sent[index] = drive
    return activity


def _responses(
    n_contacts: int,
    onsets: np.ndarray,
    labels: np.ndarray,
    n_samples: int,
    sfreq: float,
    evoked: float,
    gamma: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Evoked potentials and gamma bursts, largest for scenes and never passed between contacts."""
    preference = np.where(labels == "scene", 1.2, 0.9)
    burst = signals.event_course(onsets, (0.08, 0.5), n_samples, sfreq, preference, ramp=0.1)
    responses = gamma * burst * signals.band_noise(rng, n_contacts, n_samples, sfreq, (50, 150))
    responses *= rng.lognormal(0, 0.15, (n_contacts, 1)).astype(np.float32)

    lags = np.arange(round(0.8 * sfreq))
    since_peak = lags / sfreq - rng.uniform(0.17, 0.3, (n_contacts, 1))
    wave = np.exp(-0.5 * (since_peak / 0.06) ** 2) * np.sin(2 * np.pi * 4 * since_peak)
    wave *= evoked * rng.normal(0, 1.5, (n_contacts, 1))
    gains = preference * rng.normal(1, 0.2, (n_contacts, len(onsets)))
    samples = np.round(onsets * sfreq).astype(int)[:, None] + lags
    responses[:, samples] += gains[:, :, None] * wave[:, None]
    return responses
