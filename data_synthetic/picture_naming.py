"""Patients naming pictures, after Cruzat et al. (2018): modules that couple after the stimulus.

Each depth shaft belongs to one module, or to none. The contacts of a module share a broadband
source, so their envelopes co-vary in every band. After a stimulus, the 50-90 Hz part of each
module's source is exchanged for one common to all modules. Variance is traded, not added,
so the amplitude of every contact and of every pair along a shaft stays as it was.

The paper states no effect size, only that integration rose significantly in every patient. That
takes dominant modules and almost complete coupling, so the defaults are stronger than is typical of
bipolar recordings.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import mne
import numpy as np
import pandas as pd
from scipy import fft
from scipy.spatial.distance import cdist

from . import artifacts, implantation, signals
from .background import Background, record
from .study import Study

__all__ = ["Truth", "simulate"]

SFREQ = 500.0
BAND = (50.0, 90.0)
WINDOW = (0.0, 1.0)

# Shafts, contacts and analysed bipolar channels of each patient; for "paper", from its Table 1.
_IMPLANTS = {
    "class": [(8, 50, 38), (8, 54, 42), (8, 48, 36), (9, 55, 42), (8, 52, 40), (9, 53, 40)],
    "paper": [
        *[(8, 85, 76), (15, 125, 95), (12, 125, 104), (16, 127, 101), (11, 127, 112)],
        *[(14, 127, 105), (13, 125, 102), (14, 125, 103), (12, 123, 105), (11, 124, 107)],
        *[(9, 103, 94), (15, 125, 96)],
    ],
}
# Trials of each task, and seconds from one stimulus to the next.
_TASKS = {
    "class": {"naming": (60, 2.2), "size": (34, 2.2), "lexical": (50, 2.2)},
    "paper": {"naming": (228, 3.0), "size": (68, 4.0), "lexical": (150, 3.0)},
}
_LABELS = {
    "naming": ("picture/animal", "picture/tool"),
    "size": ("spoken_word",),
    "lexical": ("letter_string",),
}
# Seconds that the change takes to build up, and to fade.
_RAMPS = {"coupling": 0.1, "growing": 0.5, "amplitude": 0.1}

# The modules supply most of the ongoing activity, so the private part is lowered to match.
_BACKGROUND = Background(aperiodic=16e-6, gamma=1e-6, amplifier=0.4e-6)


@dataclass(frozen=True)
class Truth:
    """What `simulate` planted.

    Attributes
    ----------
    mechanism
        ``"coupling"``, ``"growing"`` or ``"amplitude"``.
    band, window
        Where the change lies, in hertz and in seconds from the stimulus.
    modules
        For each subject, the module of each shaft; -1 for a shaft outside every module.
    strength
        For each subject, the typical share of a module's 50-90 Hz variance that becomes common
        to all modules, or, for ``"amplitude"``, the fraction by which its amplitude grows.
    """

    mechanism: str
    band: tuple[float, float]
    window: tuple[float, float]
    modules: dict[str, dict[str, int]]
    strength: dict[str, float]


@dataclass(frozen=True)
class _Patient:
    contacts: pd.DataFrame
    loadings: np.ndarray  # (contacts, modules), volts
    bad_contacts: dict[str, str]
    strength: float
    accuracy: float


def simulate(
    size: Literal["class", "paper"] = "class",
    effect: float = 1.0,
    seed: int = 0,
    *,
    mechanism: Literal["coupling", "growing", "amplitude"] = "coupling",
    n_patients: int | None = None,
    n_trials: int | None = None,
    implant: tuple[int, int, int] | None = None,
    contrast: float = 0.0,
    n_modules: int = 5,
    module_amplitude: float = 50e-6,
    evoked: float = 0.0,
    spikes_per_minute: float = 2.0,
    background: Background = _BACKGROUND,
) -> Study[Truth]:
    """Depth recordings at 500 Hz during the tasks ``"naming"``, ``"size"`` and ``"lexical"``.

    Pictures are labelled ``"picture/animal"`` or ``"picture/tool"``. Every event has a column
    ``correct``; a patient's accuracy has nothing to do with their signals.

    Parameters
    ----------
    size
        ``"class"``: 6 patients, 36-42 bipolar channels, 60, 34 and 50 trials. ``"paper"``: 12
        patients, 76-112 channels, 228, 68 and 150 trials.
    effect
        Scales the change after the stimulus; 0 plants none. At 1, coupling is 85-100% complete,
        so values above about 1.3 add nothing to it.
    seed
        Sets implantations, modules and signals.
    mechanism
        ``"coupling"`` is complete after 0.1 s, and ``"growing"`` after 0.5 s. ``"amplitude"``
        plants a confound instead: each module's own 50-90 Hz source grows, and the modules stay
        independent.
    n_patients, n_trials
        Replace the size's number of patients, and its number of trials in every task.
    implant
        Replaces every patient's numbers of shafts, contacts and usable bipolar channels.
    contrast
        The share of the change that tools lack, from 0 to 1.
    n_modules
        Number of modules. One shaft of each patient belongs to none.
    module_amplitude
        Root mean square of a module's source at its grey-matter contacts, in volts.
    evoked
        Typical peak of a slow response to each stimulus, in volts, whatever `effect` is. It is off
        by default because it does change amplitude and correlation, below about 20 Hz.
    spikes_per_minute
        Rate of focal interictal spikes.
    background
        Everything that is private to a contact, or belongs to the amplifier.

    Examples
    --------
    >>> simulate(n_trials=2, implant=(3, 12, 9)).recordings["01", "naming"]().info["nchan"]
    12
    """
    if size not in _IMPLANTS:
        raise ValueError(f"size is {size!r}: give 'class' or 'paper'.")
    if mechanism not in _RAMPS:
        raise ValueError(f"mechanism is {mechanism!r}: give one of {', '.join(_RAMPS)}.")
    if not 0 <= contrast <= 1:
        raise ValueError(f"contrast is {contrast}: give a share from 0 to 1.")
    if implant and not 2 <= implant[0] <= min(implant[2], implant[1] - implant[2], 26):
        raise ValueError(
            f"implant is {implant}: give 2-26 shafts, a channel or more for each, and at least as "
            "many contacts as shafts and channels together."
        )
    if not 0 <= effect < np.inf:
        raise ValueError(f"effect is {effect}: give 0 or a positive number.")
    if not 2 <= n_modules <= 7:
        raise ValueError(f"n_modules is {n_modules}: the smallest implantation has room for 2-7.")
    for name, count in [("n_patients", n_patients), ("n_trials", n_trials)]:
        if count is not None and count < 1:
            raise ValueError(f"{name} is {count}: give 1 or more, or None for the size's own.")

    implants = [implant] * len(_IMPLANTS[size]) if implant else _IMPLANTS[size]
    recordings: dict[tuple[str, str], Callable[[], mne.io.BaseRaw]] = {}
    modules, strengths = {}, {}
    for index in range(n_patients or len(implants)):
        subject, rng = f"{index + 1:02d}", np.random.default_rng([seed, index])
        contacts, bad_contacts = _implant(rng, *implants[index % len(implants)])
        modules[subject], loadings = _modules(rng, contacts, n_modules)
        strengths[subject] = effect * rng.uniform(0.85, 1.0)
        loadings, accuracy = module_amplitude * loadings, rng.beta(8.3, 1.7)  # 83 ± 11%
        patient = _Patient(contacts, loadings, bad_contacts, strengths[subject], accuracy)
        for number, (task, (trials, interval)) in enumerate(_TASKS[size].items(), start=1):
            recordings[subject, task] = partial(
                _recording,
                patient,
                [seed, index, number],
                labels=_LABELS[task],
                contrast=contrast,
                n_trials=n_trials or trials,
                interval=interval,
                mechanism=mechanism,
                evoked=evoked,
                spikes_per_minute=spikes_per_minute,
                background=background,
            )
    return Study("Picture naming", recordings, Truth(mechanism, BAND, WINDOW, modules, strengths))


def _implant(
    rng: np.random.Generator, n_shafts: int, n_contacts: int, n_bipolar: int
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Contacts of which `n_bipolar` neighbouring pairs are good and in grey matter."""
    longest = -(-n_contacts // n_shafts)
    candidates = implantation.random_shafts(rng, 4 * n_shafts, longest, n_white=0)
    positions = candidates[["x", "y", "z"]].to_numpy()
    apart = cdist(positions, positions).reshape((4 * n_shafts, longest) * 2).min(axis=(1, 3))
    # Shafts that nearly touch would mix their modules. Take the most distant, lobe after lobe.
    chosen = [0]
    for index in range(1, n_shafts):
        in_lobe = np.arange(index % 4, 4 * n_shafts, 4)
        chosen.append(in_lobe[apart[in_lobe][:, chosen].min(axis=1).argmax()])
    lengths = np.bincount(np.arange(n_contacts) % n_shafts)
    # Each contact lost from the end of a shaft costs one pair. One is broken, the rest are white.
    n_lost = n_contacts - n_shafts - n_bipolar
    n_white = np.bincount(np.arange(max(n_lost - 1, 0)) % n_shafts, minlength=n_shafts)[::-1]
    shafts = []
    for index, candidate in enumerate(chosen):
        shaft = candidates.iloc[candidate * longest :][: lengths[index]]
        name = chr(ord("A") + index) + ("'" if shaft["x"].iloc[-1] < 0 else "")
        numbers = np.arange(1, len(shaft) + 1)
        tissue = np.where(numbers <= n_white[index], "white", "grey")
        shafts.append(shaft.assign(shaft=name, name=[f"{name}{n}" for n in numbers], tissue=tissue))
    broken = shafts[rng.integers(n_shafts)]["name"].iloc[-1]
    return pd.concat(shafts, ignore_index=True), {broken: "noisy"} if n_lost else {}


def _modules(
    rng: np.random.Generator, contacts: pd.DataFrame, n_modules: int
) -> tuple[dict[str, int], np.ndarray]:
    """Each shaft's module, and each contact's weight on each module's source."""
    shafts = contacts["shaft"].unique()
    dealt = rng.permutation([-1, *np.arange(len(shafts) - 1) % n_modules])
    modules = dict(zip(shafts, dealt.tolist(), strict=True))
    # A shaft crosses folded cortex, so the sign and size of a source change along it.
    weights = rng.standard_normal(len(contacts)) * np.where(contacts["tissue"] == "grey", 1, 0.3)
    member = contacts["shaft"].map(modules).to_numpy()[:, np.newaxis] == np.arange(n_modules)
    return modules, weights[:, np.newaxis] * member


def _recording(
    patient: _Patient,
    seed: list[int],
    *,
    labels: tuple[str, ...],
    contrast: float,
    n_trials: int,
    interval: float,
    mechanism: str,
    evoked: float,
    spikes_per_minute: float,
    background: Background,
) -> mne.io.RawArray:
    rng = np.random.default_rng(seed)
    onsets = 3 + interval * np.arange(n_trials) + rng.uniform(0, 0.1, n_trials)
    n_samples = fft.next_fast_len(int((onsets[-1] + 3) * SFREQ), real=True)
    behaviour = np.random.default_rng([*seed, 1])
    kinds = behaviour.permutation(n_trials) % len(labels)
    by_trial = patient.strength * rng.uniform(0.9, 1.1, n_trials) * (1 - contrast * kinds)
    course = signals.event_course(onsets, WINDOW, n_samples, SFREQ, by_trial, _RAMPS[mechanism])
    drives = _drives(rng, patient.loadings.shape[1], course, mechanism, background)
    sources = patient.loadings.astype(np.float32) @ drives.astype(np.float32)

    peaks = evoked * rng.standard_normal((len(sources), 1))
    if evoked:
        gains = rng.uniform(0.5, 1.5, n_trials)
        early = signals.event_course(onsets, (0.05, 0.25), n_samples, SFREQ, gains, ramp=0.1)
        late = signals.event_course(onsets, (0.2, 0.7), n_samples, SFREQ, gains, ramp=0.25)
        sources += peaks.astype(np.float32) * (0.6 * late - early)

    faults = artifacts.plan(
        rng, patient.contacts, n_samples / SFREQ, spikes_per_minute=spikes_per_minute
    )
    faults = replace(faults, bad_contacts=patient.bad_contacts)
    events = pd.DataFrame({"onset": onsets, "label": np.array(labels)[kinds]})
    raw = record(sources, patient.contacts, SFREQ, events, rng, background, faults)
    correct = behaviour.random(n_trials) < patient.accuracy
    raw.annotations.extras = [{"correct": int(answer)} for answer in correct]
    return raw


def _drives(
    rng: np.random.Generator,
    n_modules: int,
    course: np.ndarray,
    mechanism: str,
    background: Background,
) -> np.ndarray:
    """The modules' sources, (modules, samples): unit variance and the background's spectrum."""
    steady, own = rng.standard_normal((2, n_modules, len(course)))
    common = rng.standard_normal(len(course))
    # Mixed while still white, the sum is white at every moment: no band's amplitude can change.
    if mechanism != "amplitude":
        share = np.minimum(course, 1)
        changing = np.sqrt(1 - share) * own + np.sqrt(share) * common
    else:
        changing = (1 + course) * own
    freqs = fft.rfftfreq(len(course), 1 / SFREQ)
    # The band's edges are 8 Hz wide, since a sharp edge would ring far ahead of the stimulus.
    angle = np.pi / 2 * np.clip(np.minimum(freqs - BAND[0], BAND[1] - freqs) / 8 + 0.5, 0, 1)
    spectrum = np.cos(angle) * fft.rfft(steady) + np.sin(angle) * fft.rfft(changing)
    power = 1 / (background.knee**background.exponent + freqs**background.exponent)
    return fft.irfft(spectrum * np.sqrt(power / power.mean()), len(course))
