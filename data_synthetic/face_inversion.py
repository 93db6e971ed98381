"""Faces, houses and mosaics, upright and inverted, seen by occipital cortex and the amygdala.

After the experiment of Sato et al. (2018). Each region's activity is 1/f noise of random phase. A
stimulus changes the log amplitude of three bands through a small linear network, and a face changes
the couplings of that network. Nothing else differs between conditions.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import mne
import numpy as np
import pandas as pd
from scipy import fft

from . import artifacts, implantation, signals
from .background import Background, record
from .signals import bump
from .study import Study

__all__ = ["CONDITIONS", "NETWORKS", "Coupling", "Truth", "simulate"]

CONDITIONS = tuple(
    f"{stimulus}/{orientation}"
    for stimulus in ("face", "house", "mosaic")
    for orientation in ("upright", "inverted")
)
NETWORKS = {
    "null": (),
    "forward": ("forward",),
    "backward": ("backward",),
    "reciprocal": ("forward", "backward"),
    "within": ("within",),
    "within+forward": ("within", "forward"),
    "within+backward": ("within", "backward"),
    "full": ("within", "forward", "backward"),
}


@dataclass(frozen=True)
class Coupling:
    """How fast, in 1/s, one band's log amplitude changes another's. Ends are "REGION band"."""

    source: str
    target: str
    rate: float

    @property
    def kind(self) -> str:
        """Either "within" a region, "forward" to the amygdala or "backward" from it."""
        source, target = self.source.split()[0], self.target.split()[0]
        return "within" if source == target else "forward" if source == "IOG" else "backward"


@dataclass(frozen=True)
class Truth:
    """What was planted.

    Attributes
    ----------
    network
        The key of `NETWORKS` whose couplings are modulated; "null" at ``effect=0``.
    channels
        The channel of "IOG", of "AMY", of a "quiet" region that ignores the task, and the "EOG".
    bands
        Edges in hertz of "theta" (which takes in alpha), "beta" and "gamma".
    face, inversion
        The group's mean change of coupling: upright faces minus houses or mosaics, and upright
        minus inverted faces. Subjects scatter around these.
    face_onset, inversion_onset
        When each change starts, in seconds from the stimulus.
    times, log_amplitude
        For each condition, the noiseless response ``(regions, bands, times)`` at those means.
    phase_band, coupling_depth
        IOG gamma amplitude is multiplied by 1 + depth · cos(phase of IOG's rhythm in this band).
    spike_trials
        For each subject, the trials (counted from 0, in time order) that hold a huge spike.
    """

    network: str
    channels: dict[str, str]
    bands: dict[str, tuple[float, float]]
    face: tuple[Coupling, ...]
    inversion: tuple[Coupling, ...]
    face_onset: float
    inversion_onset: float
    times: np.ndarray
    log_amplitude: dict[str, np.ndarray]
    phase_band: tuple[float, float]
    coupling_depth: float
    spike_trials: dict[str, np.ndarray]

    def raises_power(self, channel: str, weights: Mapping[str, float]) -> bool:
        """Whether a contrast of labels is above zero anywhere in `channel`'s noiseless response."""
        responsive, courses = [self.channels["IOG"], self.channels["AMY"]], self.log_amplitude
        total = np.zeros_like(courses[CONDITIONS[0]])
        for label, weight in weights.items():
            own = [course for name, course in courses.items() if name.startswith(label.casefold())]
            total += weight * np.mean(own, axis=0)
        return channel in responsive and bool(total[responsive.index(channel)].max() > 0.02)


_CHANNELS = {"IOG": "IOG1", "AMY": "AMY1", "quiet": "MTG1", "EOG": "EOG"}
_BANDS = {"theta": (4.0, 13.0), "beta": (13.0, 32.0), "gamma": (32.0, 150.0)}
_VOLTS = 60e-6  # standard deviation of a region's activity at rest
_STATES = [f"{region} {band}" for region in ("IOG", "AMY") for band in _BANDS]
_PHASE_BAND = (4.0, 8.0)
_FACE_ONSET, _INVERSION_ONSET = 0.110, 0.195
_SIZES = {"class": (40, 1.5), "paper": (60, 3.0)}  # trials per condition, least seconds apart

# The paper gives the signs of the face's couplings, and no sizes. These rates keep responses under
# about 10 dB, and give each pathway a trace in time that the other two cannot quite imitate.
_DECAY = (2.0, 1.0, 4.5, 1.0, 4.0, 1.0)  # 1/s, in the order of _STATES
_DRIVE = (0.8, 1.1, 1.0, 0.0, 0.0, 0.0)  # log amplitude that the stimulus injects
_INTRINSIC = (
    Coupling("IOG gamma", "IOG beta", -2.0),
    Coupling("IOG theta", "AMY theta", 3.5),
    Coupling("IOG beta", "AMY beta", 6.5),
    Coupling("IOG theta", "AMY gamma", 4.0),
    Coupling("IOG gamma", "AMY gamma", 2.0),
)
_FACE = (
    Coupling("IOG theta", "IOG gamma", 4.5),
    Coupling("IOG beta", "IOG gamma", 3.0),
    Coupling("AMY gamma", "AMY gamma", -1.0),
    Coupling("AMY beta", "AMY gamma", -2.0),
    Coupling("IOG theta", "AMY gamma", 3.5),
    Coupling("AMY gamma", "IOG theta", -3.5),
    Coupling("AMY gamma", "IOG gamma", -3.3),
)
_INVERSION = (
    Coupling("IOG theta", "IOG gamma", 8.0),
    Coupling("IOG beta", "IOG gamma", 4.5),
    Coupling("AMY beta", "AMY gamma", -2.8),
    Coupling("IOG beta", "AMY beta", -3.0),
    Coupling("IOG gamma", "AMY gamma", 4.5),
    Coupling("AMY gamma", "IOG theta", -2.4),
    Coupling("AMY gamma", "IOG gamma", -5.3),
)
# The task's own noise carries most of the power, as it would beside a responsive contact.
_BACKGROUND = Background(aperiodic=14e-6, rhythm=4e-6, gamma=1e-6, reference=6e-6, line_freq=60.0)


def simulate(
    size: str = "class",
    effect: float = 1.0,
    seed: int = 0,
    *,
    network: str = "full",
    n_subjects: int = 6,
    n_trials: int | None = None,
    conditions: tuple[str, ...] = CONDITIONS,
    sfreq: float = 1000.0,
    coupling_depth: float = 0.4,
    evoked: float = 30e-6,
    spike_rate: float = 0.03,
    variability: float = 0.15,
    background: Background = _BACKGROUND,
) -> Study[Truth]:
    """Generate the study. Its recordings are keyed ``("01", "faces")`` and so on.

    Parameters
    ----------
    size : {"class", "paper"}
        40 trials of each condition about 1.6 s apart, or 60 about 3.1 s apart.
    effect : float
        Scales the changes of coupling and the depth of phase-amplitude coupling. At 0 every
        stimulus still draws a response, the same in all conditions.
    seed : int
    network : str
        Which couplings a face changes: a key of `NETWORKS`. The gamma face effect in IOG needs
        one that includes "within".
    n_subjects, n_trials : int
        Patients, and trials of each condition in place of the number that `size` gives.
    conditions : tuple of str
        The event labels to present, out of `CONDITIONS`.
    sfreq : float
        Sampling rate in hertz. Gamma is cut at half of it.
    coupling_depth : float
        Depth of theta-gamma phase-amplitude coupling in IOG at ``effect=1``; capped at 1.
    evoked : float
        Peak, in volts, of IOG's phase-locked response. It is the same in all conditions.
    spike_rate : float
        Share of trials with a spike of over 1 mV.
    variability : float
        Standard deviation of the log of each coupling between subjects, and of the log of the
        stimulus's strength between trials.
    background : Background
    """
    if size not in _SIZES:
        raise ValueError(f"size is {size!r}: use one of {list(_SIZES)}.")
    if network not in NETWORKS:
        raise ValueError(f"network is {network!r}: use one of {list(NETWORKS)}.")
    if not conditions or not set(conditions) <= set(CONDITIONS):
        raise ValueError(f"conditions is {conditions!r}: choose among {CONDITIONS}.")
    if not 0 <= effect <= 3:
        raise ValueError(f"effect is {effect}: use 0 to 3. Beyond that, gamma outgrows any brain.")
    n_trials = _SIZES[size][0] if n_trials is None else n_trials
    if min(n_subjects, n_trials) < 1:
        raise ValueError(f"Got {n_subjects} subjects and {n_trials} trials: use one or more.")

    def planted(couplings: tuple[Coupling, ...]) -> tuple[Coupling, ...]:
        kept = [c for c in couplings if effect and c.kind in NETWORKS[network]]
        return tuple(Coupling(c.source, c.target, effect * c.rate) for c in kept)

    face, inversion = planted(_FACE), planted(_INVERSION)
    times = np.arange(0, 1.002, 0.002)
    subjects = [f"{index + 1:02d}" for index in range(n_subjects)]
    seeds = np.random.SeedSequence(seed).spawn(n_subjects + 1)
    rng, total = np.random.default_rng(seeds[0]), n_trials * len(conditions)
    truth = Truth(
        network=network if effect else "null",
        channels=dict(_CHANNELS),
        bands=dict(_BANDS),
        face=face,
        inversion=inversion,
        face_onset=_FACE_ONSET,
        inversion_onset=_INVERSION_ONSET,
        times=times,
        log_amplitude=_respond(times, *map(_matrix, (_INTRINSIC, face, inversion))),
        phase_band=_PHASE_BAND,
        coupling_depth=min(1.0, effect * coupling_depth),
        spike_trials={s: np.flatnonzero(rng.random(total) < spike_rate) for s in subjects},
    )
    labels = np.repeat(conditions, n_trials)
    make = partial(_record, truth, labels, _SIZES[size][1], sfreq, evoked, variability, background)
    recordings = {
        (subject, "faces"): partial(make, subject, own_seed)
        for subject, own_seed in zip(subjects, seeds[1:], strict=True)
    }
    return Study("Face inversion", dict(recordings), truth)


def _matrix(couplings: tuple[Coupling, ...]) -> np.ndarray:
    matrix = np.zeros((len(_STATES), len(_STATES)))
    for coupling in couplings:
        matrix[_STATES.index(coupling.target), _STATES.index(coupling.source)] = coupling.rate
    return matrix


def _respond(
    times: np.ndarray, intrinsic: np.ndarray, face: np.ndarray, inversion: np.ndarray
) -> dict[str, np.ndarray]:
    """Log amplitudes (regions, bands, times) for each condition, by Euler's method."""
    dt = times[1] - times[0]
    volley = np.exp(-0.5 * ((times - 0.115) / 0.025) ** 2)
    kicks = np.outer(volley / volley.sum(), _DRIVE)
    shown = (times < 0.6)[:, None, None]
    other = np.eye(len(_STATES)) + dt * (intrinsic - np.diag(_DECAY)) * np.ones(shown.shape)
    upright = other + dt * face * shown * (times >= _FACE_ONSET)[:, None, None]
    inverted = upright - dt * inversion * shown * (times >= _INVERSION_ONSET)[:, None, None]
    steps = np.stack([upright, inverted, other], axis=1)
    states = np.zeros((len(times), 3, len(_STATES)))
    for k in range(1, len(times)):
        states[k] = (steps[k] @ states[k - 1, :, :, None])[..., 0] + kicks[k]
    states *= np.clip((1.0 - times) / 0.4, 0, 1)[:, None, None]  # at rest by the next baseline
    courses = np.moveaxis(states, 0, -1).reshape(3, 2, len(_BANDS), -1)
    return {label: courses[min(index, 2)] for index, label in enumerate(CONDITIONS)}


def _record(
    truth: Truth,
    labels: np.ndarray,
    spacing: float,
    sfreq: float,
    evoked: float,
    variability: float,
    background: Background,
    subject: str,
    seed: np.random.SeedSequence,
) -> mne.io.RawArray:
    rng = np.random.default_rng(seed)
    labels = rng.permutation(labels)
    gaps = spacing + rng.uniform(0, 0.25, len(labels))
    starts = np.round((2.5 + np.cumsum(gaps) - gaps[0]) * sfreq).astype(int)
    n_samples = starts[-1] + int(3.5 * sfreq)

    own = [
        _matrix(couplings) * rng.lognormal(0, variability, (len(_STATES), len(_STATES)))
        for couplings in (_INTRINSIC, truth.face, truth.inversion)
    ]
    responses = _respond(truth.times, *own)
    strengths = rng.lognormal(0, variability, len(labels))
    lags = np.arange(int(truth.times[-1] * sfreq)) / sfreq
    gains = _lay_out(responses, truth.times, lags, labels, starts, strengths, n_samples)

    sources = np.zeros((4, n_samples), np.float32)
    sources[:3] = _rhythms(rng, gains, sfreq, truth.coupling_depth)
    wave = 0.5 * bump(lags - 0.10, 0.015) - bump(lags - 0.17, 0.022) + 0.4 * bump(lags - 0.3, 0.06)
    for start, strength in zip(starts, strengths, strict=True):
        sources[0, start : start + len(lags)] += evoked * strength * wave
    for start in starts[truth.spike_trials[subject]]:
        lag = lags - rng.uniform(0.05, 0.45)
        spike = rng.uniform(1.3e-3, 2e-3) * (0.3 * bump(lag - 0.13, 0.06) - bump(lag, 0.012))
        sources[:3, start : start + len(lags)] += np.outer([0.7, 1.0, 0.2], spike)
    sources += np.outer([0.03, 0.12, 0.06, 1.0], _blinks(rng, n_samples, sfreq))

    events = pd.DataFrame({"onset": starts / sfreq, "duration": 0.6, "label": labels})
    return record(sources, _contacts(), sfreq, events, rng, background, artifacts.Artifacts())


def _lay_out(
    responses: Mapping[str, np.ndarray],
    times: np.ndarray,
    lags: np.ndarray,
    labels: np.ndarray,
    starts: np.ndarray,
    strengths: np.ndarray,
    n_samples: int,
) -> np.ndarray:
    """Amplitude gains (IOG, AMY and quiet; bands; samples) along the whole recording."""
    resampled = {
        label: np.apply_along_axis(lambda x: np.interp(lags, times, x), -1, responses[label])
        for label in set(labels)
    }
    log_gain = np.zeros((3, len(_BANDS), n_samples), np.float32)
    for label, start, strength in zip(labels, starts, strengths, strict=True):
        log_gain[:2, :, start : start + len(lags)] += strength * resampled[label]
    return np.exp(log_gain, out=log_gain)


def _rhythms(rng: np.random.Generator, gains: np.ndarray, sfreq: float, depth: float) -> np.ndarray:
    """Each region's voltage: 1/f noise cut into bands, and each band multiplied by its gain."""
    n_regions, _, n_samples = gains.shape
    n_fft = fft.next_fast_len(n_samples, real=True)
    ongoing = _VOLTS * signals.aperiodic(rng, n_regions, n_fft, sfreq, exponent=2.0, knee=2.0)
    spectrum, freqs = fft.rfft(ongoing), fft.rfftfreq(n_fft, 1 / sfreq)

    def inside(band: tuple[float, float]) -> np.ndarray:
        return (freqs >= band[0]) & (freqs < band[1])

    phase = np.angle(fft.ifft(spectrum[0] * inside(_PHASE_BAND), n_fft)[:n_samples])
    voltage = ongoing[:, :n_samples]
    for index, (name, band) in enumerate(_BANDS.items()):
        gain = gains[:, index].copy()
        if name == "gamma":
            gain[0] *= 1 + depth * np.cos(phase)
        voltage += (gain - 1) * fft.irfft(spectrum * inside(band), n_fft)[:, :n_samples]
    return voltage


def _blinks(rng: np.random.Generator, n_samples: int, sfreq: float) -> np.ndarray:
    """The EOG in volts: a blink about every five seconds, at times unrelated to the task."""
    shape = bump(np.arange(-0.25, 0.25, 1 / sfreq), 0.06)
    eog = np.zeros(n_samples, np.float32)
    for start in rng.integers(0, n_samples - len(shape), int(n_samples / sfreq / 5)):
        eog[start : start + len(shape)] += rng.uniform(150e-6, 300e-6) * shape
    return eog


def _contacts() -> pd.DataFrame:
    shafts = [
        implantation.shaft("IOG", (48, -82, -11), (1, 0, 0), 1, region="inferior occipital gyrus"),
        implantation.shaft("AMY", (23, -4, -18), (1, 0, 0), 1, region="amygdala"),
        implantation.shaft("MTG", (60, -30, -6), (1, 0, 0), 1, region="middle temporal gyrus"),
        implantation.shaft("EOG", (35, 70, -35), (1, 0, 0), 1, tissue=""),
    ]
    table = pd.concat(shafts, ignore_index=True)
    return table.assign(name=list(_CHANNELS.values()), type=["ecog", "seeg", "seeg", "eog"])
