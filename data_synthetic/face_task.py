"""A face-recognition task in two patients with depth electrodes (Vila-Vidal et al. 2023).

Every grey-matter contact carries an alpha and a beta rhythm. Each is a blend of a part that all
shafts share and a part of the same spectrum that each shaft has to itself. After a face the blend
of both moves towards the private part, and around a button press that of beta moves towards the
shared one, so correlation changes while power does not. A few contacts also respond locally, with
an evoked potential or a burst of band-limited noise.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd

from . import implantation, signals
from .artifacts import Artifacts, plan
from .background import Background, record
from .study import Study

__all__ = ["Response", "Truth", "simulate"]

_WHITE, _UNUSED, _BROKEN = "white matter", "not recorded", "broken"

# A shaft is its tip (MNI mm) and the runs of contacts from there outwards. The counts give the
# paper's Table 2 and its 1031 and 307 pairs; the positions are only plausible.
_SHAFTS = {
    "01": {
        "O": ((8, -84, 14), [("cuneus", 3), (_WHITE, 1)]),
        "B": ((29, -22, -14), [("hippocampus", 3), (_WHITE, 3), ("middle temporal", 4)]),
        "M": ((38, -12, 50), [(_WHITE, 1), ("precentral", 3)]),
        "F": ((30, 42, 24), [(_WHITE, 1), ("rostral middle frontal", 3)]),
        "P": ((5, -22, 38), [("posterior cingulate", 2), (_WHITE, 1)]),
        "S": ((44, -38, 36), [(_WHITE, 1), ("supramarginal", 5)]),
        "T": ((46, -14, 0), [(_WHITE, 1), ("superior temporal", 5)]),
        "A": ((31, -6, -24), [("hippocampus", 1), (_WHITE, 4), ("middle temporal", 2)]),
        "C": ((5, 20, 30), [("caudal anterior cingulate", 2), (_WHITE, 1)]),
        "D": ((50, -44, -20), [(_WHITE, 1), ("inferior temporal", 1), (_BROKEN, 1)]),
        "E": ((30, 12, 50), [(_WHITE, 1), ("caudal middle frontal", 3)]),
        "G": ((28, 54, 6), [(_WHITE, 1), ("rostral middle frontal", 2), (_BROKEN, 1)]),
        "I": ((6, -46, 22), [("isthmus cingulate", 2), (_WHITE, 1)]),
        "R": ((5, 38, 4), [("rostral anterior cingulate", 1), (_WHITE, 1)]),
        "U": ((52, -36, 12), [(_WHITE, 1), ("superior temporal", 3)]),
        "V": ((53, -22, 26), [(_WHITE, 1), ("supramarginal", 2)]),
    },
    "02": {
        "M'": ((-6, -18, 42), [("posterior cingulate", 2), (_UNUSED, 7), ("precentral", 3)]),
        "F'": (
            (-5, 38, 14),
            [("rostral anterior cingulate", 2), (_UNUSED, 6), ("rostral middle frontal", 3)],
        ),
        "T'": ((-40, -8, 0), [("insula", 1), (_WHITE, 2), ("superior temporal", 3)]),
        "C'": (
            (-5, 24, 32),
            [("caudal anterior cingulate", 1), (_UNUSED, 8), ("rostral middle frontal", 2)],
        ),
        "I'": ((-6, -44, 16), [("isthmus cingulate", 1), (_UNUSED, 13), ("superior temporal", 3)]),
        "R'": (
            (-5, 32, 0),
            [("rostral anterior cingulate", 1), (_UNUSED, 10), ("pars triangularis", 3)],
        ),
        "S'": ((-7, 8, 58), [("superior frontal", 1), (_WHITE, 1)]),
    },
}
_RESPONSIVE = ("O", "M'", "B", "F'")  # the shafts that every subject of a cohort has
_TRIALS = {"01": 64, "02": 71}
_RECOGNISED = 22 / 71
_FACE_SECONDS = {"01": 1.0, "02": 0.9}
_SIZES = {"class": (1024.0, 1.0), "paper": (2048.0, 3.0)}  # rate in Hz, time to respond in s


# Seconds from an event at which a change starts, is complete, starts to fade and is gone.
Course = tuple[float, float, float, float]


@dataclass(frozen=True)
class Response:
    """Noise in `band` (Hz) at one contact, around the events whose label starts with `event`.

    `amplitude` is its standard deviation in volts at ``effect=1``. `course` holds the times at
    which it starts, is at full strength, starts to fade and is gone.
    """

    subject: str
    contact: str
    event: str
    band: tuple[float, float]
    course: Course
    amplitude: float


_RESPONSES = (
    Response("01", "O1", "face", (4, 7), (0.05, 0.15, 0.45, 0.55), 45e-6),
    Response("01", "O1", "face", (60, 260), (0.1, 0.3, 0.5, 1.05), 6e-6),
    Response("01", "B9", "face", (16, 26), (0.55, 0.65, 0.85, 0.95), 26e-6),
    Response("01", "B9", "face", (60, 260), (0.35, 0.6, 0.85, 1.45), 5e-6),
    Response("02", "M'11", "response", (16, 26), (-0.6, -0.5, -0.25, -0.15), 42e-6),
    Response("02", "F'10", "response", (16, 26), (-0.6, -0.5, -0.25, -0.15), 42e-6),
    Response("02", "M'11", "response/press", (60, 260), (-0.15, -0.05, 0.2, 0.3), 7e-6),
)
# Contact, event and the Gaussian waves (latency in s, width in s, volts) of each ERP.
_EVOKED = (
    ("O1", "face", [(0.15, 0.035, -45e-6), (0.5, 0.13, 50e-6)]),
    ("M'11", "response/press", [(-0.24, 0.05, -35e-6), (0.1, 0.07, 70e-6)]),
)
_RHYTHMS = ((8.0, 13.0), (19.0, 31.0))
# Subject 02's frontal contacts are rich in beta.
_RHYTHM_VOLTS = {"01": (13e-6, 7e-6), "02": (9e-6, 15e-6), "cohort": (13e-6, 15e-6)}
_BETA_SHARE = 0.2  # of the variance, at rest; all of the alpha rhythm is shared
_FALL: Course = (0.15, 0.35, 0.45, 1.2)
_RISE: Course = (-0.55, -0.25, 0.1, 0.3)


@dataclass(frozen=True)
class Truth:
    """What was planted.

    Attributes
    ----------
    contacts, events, artifacts
        For each subject: the contact table, the event table, and the spikes, widespread
        transients and broken contacts. Face events have the columns ``fall`` and ``visual_gamma``,
        that trial's relative strength of the two.
    responses
        The local changes of power.
    evoked_contacts
        For each subject, the first contact with an evoked potential.
    fall, rise
        The course, as in `Response`, of the shared part's fall after a face and of its rise
        around a press.
    """

    contacts: dict[str, pd.DataFrame]
    events: dict[str, pd.DataFrame]
    artifacts: dict[str, Artifacts]
    responses: tuple[Response, ...]
    evoked_contacts: dict[str, str]
    fall: Course = _FALL
    rise: Course = _RISE

    def changes_power(
        self, contacts: Iterable[str], event: str, band: Sequence[float], window: Sequence[float]
    ) -> bool:
        """Whether a response to `event` at one of `contacts` overlaps `band` and `window`."""
        names = set(contacts)
        return any(
            response.contact in names
            and response.event.startswith(event)
            and max(response.band[0], band[0]) < min(response.band[1], band[1])
            and max(response.course[0], window[0]) < min(response.course[-1], window[1])
            for response in self.responses
        )


def simulate(
    size: str = "class",
    effect: float = 1.0,
    seed: int = 0,
    *,
    evoked: float | None = None,
    local: float | None = None,
    trial_coupling: float = 1.0,
    n_subjects: int | None = None,
    effect_in: Sequence[int] | None = None,
    n_trials: int | None = None,
    n_shafts: int | None = None,
    sfreq: float | None = None,
    background: Background | None = None,
) -> Study[Truth]:
    """Generate the recordings ``("01", "faces")`` and ``("02", "faces")``.

    Events are ``face/familiar`` and ``face/unfamiliar`` and, in subject 02, ``response/press``
    and ``response/timeout``.

    Parameters
    ----------
    size
        ``"class"`` samples at 1024 Hz and leaves 1 s to respond, ``"paper"`` 2048 Hz and 3 s.
        Both have 47 and 26 good grey-matter contacts, and 64 and 71 trials.
    effect
        Scales everything that depends on the task. The shared part of a rhythm stops at
        none and at all: the rise is complete at 1, and the fall on an average trial at 2.
    evoked, local
        Replace `effect` for the evoked potentials and for the local changes of power.
    trial_coupling
        Correlation, across trials, between the strengths of the visual high-gamma response and of
        the fall. Every other response varies on its own.
    n_subjects
        A cohort ``"01"``, ``"02"``, ... in place of the paper's two. Everyone responds, presses in
        half of the trials, and has the shafts O, M', B and F' with all local responses, each moved
        by a few millimetres. The other shafts (two by default) differ between subjects.
    effect_in
        The subjects, counted from 0, in whom anything depends on the task; by default all.
    n_trials, n_shafts, sfreq
        Override the size. The shafts with responses come first.
    background
        The ongoing activity and the amplifier.

    Examples
    --------
    >>> study = simulate(n_subjects=3, effect_in=[0, 2])
    >>> list(study.truth.contacts), list(study.truth.evoked_contacts)
    (['01', '02', '03'], ['01', '03'])
    """
    if size not in _SIZES:
        raise ValueError(f'size must be "class" or "paper", not {size!r}.')
    scales = (effect, effect if evoked is None else evoked, effect if local is None else local)
    if not all(0 <= scale < np.inf for scale in scales):
        raise ValueError(f"effect, evoked and local must be 0 or more; got {scales}.")
    if not -1 <= trial_coupling <= 1:
        raise ValueError(f"trial_coupling is a correlation, from -1 to 1, not {trial_coupling}.")
    if (n_trials is not None and n_trials < 2) or (n_shafts is not None and n_shafts < 2):
        raise ValueError(f"n_trials and n_shafts must be 2 or more; got {n_trials}, {n_shafts}.")
    sfreq = _SIZES[size][0] if sfreq is None else sfreq
    if sfreq < 256:
        raise ValueError(f"High gamma needs a sampling rate of 256 Hz or more, not {sfreq}.")

    if n_subjects is not None and n_subjects < 1:
        raise ValueError(f"n_subjects must be 1 or more, not {n_subjects}.")
    subjects = [f"{number + 1:02}" for number in range(n_subjects or 2)]
    if not set(effect_in or []) <= set(range(len(subjects))):
        raise ValueError(f"effect_in counts subjects from 0 to {len(subjects) - 1}: {effect_in}.")
    affected = subjects if effect_in is None else [subjects[number] for number in effect_in]

    responses = tuple(
        replace(response, subject=subject)
        for subject in affected
        for response in _RESPONSES
        if n_subjects or response.subject == subject
    )
    with_erp = {
        subject: "M'11" if subject == "02" and not n_subjects else "O1" for subject in affected
    }
    truth = Truth({}, {}, {}, responses, with_erp)
    study = Study("Face recognition", {}, truth)
    for subject in subjects:
        rng = np.random.default_rng([seed, int(subject), 0])
        like = "02" if n_subjects else subject
        shafts = _draw_shafts(rng, n_shafts or 6) if n_subjects else _SHAFTS[subject]
        contacts, broken = _implant(dict(list(shafts.items())[:n_shafts]))
        count = n_trials or _TRIALS[like]
        n_presses = count // 2 if n_subjects else round(_RECOGNISED * count)
        events = _events(rng, like, count, n_presses, _SIZES[size][1], trial_coupling, sfreq)
        seconds = int(events["onset"].max() + 4)
        truth.contacts[subject], truth.events[subject] = contacts, events
        truth.artifacts[subject] = plan(
            rng, contacts, seconds, widespread_per_minute=1.0, n_bad=len(broken), may_break=broken
        )
        own = scales if subject in affected else (0.0, 0.0, 0.0)
        volts = _RHYTHM_VOLTS["cohort" if n_subjects else subject]
        study.recordings[subject, "faces"] = partial(
            _record, subject, truth, seconds, sfreq, own, volts, seed, background
        )
    return study


def _draw_shafts(rng: np.random.Generator, n_shafts: int) -> dict[str, Any]:
    """The responsive shafts and a random choice of the others, each a little out of place."""
    pool = _SHAFTS["01"] | _SHAFTS["02"]
    others = rng.permutation([name for name in pool if name not in _RESPONSIVE]).tolist()
    names = [*_RESPONSIVE, *others][:n_shafts]
    return {name: (pool[name][0] + rng.uniform(-3, 3, 3), pool[name][1]) for name in names}


def _implant(plans: dict[str, Any]) -> tuple[pd.DataFrame, list[str]]:
    """The contact table, and the extra contacts that will be broken."""
    shafts = []
    for name, (tip, runs) in plans.items():
        regions = [region for region, count in runs for _ in range(count)]
        # Of a long passage through white matter only the two ends are recorded.
        unused = [index for index, region in enumerate(regions) if region == _UNUSED]
        if unused:
            regions[unused[0]] = regions[unused[-1]] = _WHITE
        outwards = implantation.outwards(tip)
        shafts.append(implantation.shaft(name, tip, outwards, len(regions), region=regions))
    table = pd.concat(shafts).query("region != @_UNUSED").reset_index(drop=True)
    broken = table["region"] == _BROKEN
    table["region"] = table["region"].mask(broken).ffill()
    table["tissue"] = np.where(table["region"] == _WHITE, "white", "grey")
    return table, list(table.loc[broken, "name"])


def _events(
    rng: np.random.Generator,
    subject: str,
    n_trials: int,
    n_presses: int,
    timeout: float,
    trial_coupling: float,
    sfreq: float,
) -> pd.DataFrame:
    familiar = np.arange(n_trials) < n_trials / 2
    pressed = np.arange(n_trials) < (n_presses if subject == "02" else 0)
    order = rng.permutation(n_trials)
    familiar, pressed = familiar[order], pressed[order]
    latency = _FACE_SECONDS[subject] + np.where(pressed, rng.uniform(0.4, 1, n_trials), timeout)
    lengths = latency + rng.uniform(0.9, 1.2, n_trials)
    onsets = 3 + np.cumsum(lengths) - lengths
    attention, other = rng.standard_normal((2, n_trials))
    mixed = trial_coupling * attention + np.sqrt(1 - trial_coupling**2) * other
    events = pd.DataFrame(
        {
            "onset": onsets,
            "duration": _FACE_SECONDS[subject],
            "label": np.where(familiar, "face/familiar", "face/unfamiliar"),
            "fall": _strength(attention),
            "visual_gamma": _strength(mixed),
        }
    )
    if subject == "02":
        labels = np.where(pressed, "response/press", "response/timeout")
        responses = pd.DataFrame({"onset": onsets + latency, "duration": 0.0, "label": labels})
        events = pd.concat([events, responses]).sort_values("onset", ignore_index=True)
    return events.assign(onset=np.round(events["onset"] * sfreq) / sfreq)


def _strength(normal: np.ndarray) -> np.ndarray:
    """Trial-to-trial gains between 0 and 2, around 1."""
    return 1 + np.tanh(0.7 * normal)


def _record(
    subject: str,
    truth: Truth,
    seconds: int,
    sfreq: float,
    scales: tuple[float, float, float],
    volts: tuple[float, float],
    seed: int,
    background: Background | None,
) -> mne.io.RawArray:
    rng = np.random.default_rng([seed, int(subject), 1])
    contacts, events = truth.contacts[subject], truth.events[subject]
    effect, evoked, local = scales
    n_samples = round(seconds * sfreq)
    sources = _network(rng, contacts, events, n_samples, sfreq, effect, volts)
    rows = {name: row for row, name in enumerate(contacts["name"])}

    for response in truth.responses:
        if response.subject != subject or response.contact not in rows:
            continue
        chosen = events[events["label"].str.startswith(response.event)]
        gains = _strength(0.5 * rng.standard_normal(len(chosen)))
        if response.contact == "O1" and response.band[0] >= 60:
            gains = chosen["visual_gamma"].to_numpy()
        course = _course(chosen["onset"], gains, response.course, n_samples, sfreq)
        noise = _sloping_noise(rng, n_samples, sfreq, response.band)
        sources[rows[response.contact]] += local * response.amplitude * course * noise

    lags = np.arange(-round(0.6 * sfreq), round(1.2 * sfreq))
    for contact, event, waves in _EVOKED:
        if contact not in rows:
            continue
        for onset in events.loc[events["label"].str.startswith(event), "onset"]:
            times = lags / sfreq - rng.normal(0, 0.01)
            wave = sum(a * np.exp(-0.5 * ((times - t) / width) ** 2) for t, width, a in waves)
            gain = evoked * rng.uniform(0.7, 1.3)
            sources[rows[contact], round(onset * sfreq) + lags] += gain * wave

    return record(sources, contacts, sfreq, events, rng, background, truth.artifacts[subject])


def _network(
    rng: np.random.Generator,
    contacts: pd.DataFrame,
    events: pd.DataFrame,
    n_samples: int,
    sfreq: float,
    effect: float,
    amplitudes: tuple[float, float],
) -> np.ndarray:
    """The two rhythms at every contact, in volts."""
    faces = events[events["label"].str.startswith("face")]
    presses = events.loc[events["label"] == "response/press", "onset"]
    depth = 0.5 * effect * faces["fall"].to_numpy()
    kept = 1 - _course(faces["onset"], depth, _FALL, n_samples, sfreq).clip(0, 1)
    rise = _course(presses, np.full(len(presses), effect), _RISE, n_samples, sfreq).clip(0, 1)
    shares = kept, _BETA_SHARE * kept + (1 - _BETA_SHARE) * rise
    shaft_of, shafts = pd.factorize(contacts["shaft"])
    drives = np.zeros((len(shafts), n_samples), np.float32)
    for band, amplitude, share in zip(_RHYTHMS, amplitudes, shares, strict=True):
        noise = signals.band_noise(rng, 1 + len(shafts), n_samples, sfreq, band, soft=True)
        # Weights whose squares add up to one leave the power as it was.
        drives += amplitude * (np.sqrt(share) * noise[0] + np.sqrt((1 - share).clip(0)) * noise[1:])
    gains = rng.uniform(0.7, 1.3, len(contacts)) * (contacts["tissue"] == "grey").to_numpy()
    return gains[:, None].astype(np.float32) * drives[shaft_of]


def _course(
    onsets: pd.Series, gains: np.ndarray, course: Course, n_samples: int, sfreq: float
) -> np.ndarray:
    """A smooth rise and a fall of its own length at each onset, to the height of its gain."""
    lags = np.arange(round(course[0] * sfreq), round(course[-1] * sfreq))
    shape = np.sin(np.pi / 2 * np.interp(lags / sfreq, course, [0, 1, 1, 0])) ** 2
    out = np.zeros(n_samples, np.float32)
    for onset, gain in zip(onsets, gains, strict=True):
        out[round(onset * sfreq) + lags] += gain * shape
    return out


def _sloping_noise(
    rng: np.random.Generator, n_samples: int, sfreq: float, band: Sequence[float]
) -> np.ndarray:
    """Unit-variance noise in `band`, falling over a wide band as the background does."""
    low, high = band[0], min(band[1], sfreq / 2)
    if high <= 2.5 * low:
        return signals.band_noise(rng, 1, n_samples, sfreq, (low, high))[0]
    lower = signals.band_noise(rng, 1, n_samples, sfreq, (low, 2 * low), soft=True)[0]
    upper = signals.band_noise(rng, 1, n_samples, sfreq, (2 * low, high), soft=True)[0]
    return 0.8 * lower + 0.6 * upper
