"""ECoG grids at rest and in three tasks, after Mostame and Sadaghiani (2021).

Contacts belong to networks. In each band a network has one rhythm, which every member receives
with a weight and a phase lag of its own, and whose strength drifts over seconds. The scenario says
whether membership is drawn once, or afresh for each state, each band, or both.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy import fft

from . import artifacts, implantation, signals
from .background import Background, record
from .study import Study

__all__ = ["SCENARIOS", "STATES", "Design", "Truth", "simulate"]

# Whether membership is (shared by the states, shared by the bands).
SCENARIOS = {"I": (False, False), "II": (True, False), "III": (False, True), "IV": (True, True)}
STATES = ("rest", "motor base", "motor", "speech base", "speech", "nback")

_RHYTHMS = ((5, 7), (8.5, 12.5), (16, 28), (34, 56), (66, 105))
_ONE_SPECTRUM = ((4, 7.5), (7.5, 13.5), (13.5, 30.5), (30.5, 60.5), (60.5, 115))
# Label, seconds from one cue to the next; the task takes the first half of that time.
_CUES = {"motor": ("hand", 6.0), "speech": ("noun", 3.2)}
_BLOCK_PAUSE = 4.0


@dataclass(frozen=True)
class Design:
    """The cohort and its networks. `simulate` takes any of these as a keyword.

    Attributes
    ----------
    n_subjects, n_motor, n_speech, n_nback
        All subjects rest; so many of them also do each task.
    grids
        Shapes of the 1 cm grids, given to the subjects in turn.
    sfreq
        Hertz; at least 250.
    rest_seconds, n_trials
        Lowest and highest; each recording's length is drawn in between.
    block_seconds
        Length of each of the two 2-back blocks.
    n_networks, outsiders
        Networks in a subject, and the share of contacts that belong to none.
    strength
        Amplitude of a network's rhythm over that of the 1/f background in its band, at effect 1.
    drift
        Standard deviation of the log of that amplitude over time.
    state_change, band_change
        Standard deviation of the log weights between states and between bands: even a shared
        architecture is not used in exactly the same way everywhere.
    evoked
        Volts. Cues evoke a slow wave and a rise of high gamma at a few contacts, at any effect.
    max_lag
        Radians by which a member may lead or follow its network's rhythm; 0 plants no lag.
    """

    n_subjects: int = 18
    n_motor: int = 17
    n_speech: int = 4
    n_nback: int = 4
    grids: tuple[tuple[int, int], ...] = ((8, 8), (6, 8), (7, 8), (6, 8), (8, 8), (6, 8))
    sfreq: float = 1000.0
    rest_seconds: tuple[float, float] = (120.0, 180.0)
    n_trials: tuple[int, int] = (30, 75)
    block_seconds: float = 60.0
    n_networks: int = 4
    outsiders: float = 0.1
    strength: float = 0.7
    drift: float = 0.5
    state_change: float = 0.7
    band_change: float = 0.7
    evoked: float = 30e-6
    max_lag: float = np.pi / 2


_SIZES = {
    "paper": Design(),
    "class": Design(
        n_subjects=6,
        n_motor=5,
        n_speech=2,
        n_nback=2,
        grids=((5, 5), (4, 6)),
        sfreq=300.0,
        rest_seconds=(120.0, 130.0),
        n_trials=(30, 36),
        block_seconds=40.0,
    ),
}


@dataclass(frozen=True)
class Truth:
    """What was planted.

    Attributes
    ----------
    scenario
        "I" to "IV", or "none" if there are no networks.
    across_states, across_bands, broadband
        Whether states share the networks, whether bands do, and whether they are broadband.
    networks
        For each subject, integers of shape (states, bands, contacts), with states as in
        ``STATES``: each contact's network, or -1 for none.
    """

    scenario: str
    across_states: bool
    across_bands: bool
    broadband: bool
    networks: dict[str, np.ndarray]

    @property
    def findings(self) -> list[str]:
        """The ids of notebook 07's findings that are true here."""
        by_state = [f"cross_state_{name}" for name in ("phase", "amplitude", "imc", "distance")]
        ids = ["architecture", "zero_lag", "broadband" if self.broadband else "band_limited"]
        ids += by_state * self.across_states + ["scenario"] * (self.scenario == "IV")
        ids += ["cross_band_phase", "cross_band_amplitude"] * self.across_bands
        return [] if self.scenario == "none" else ids


def simulate(
    size: str = "class",
    effect: float = 1.0,
    seed: int = 0,
    *,
    scenario: str = "IV",
    broadband: bool = False,
    mixing_mm: float = 5.0,
    background: Background | None = None,
    **design: Any,
) -> Study[Truth]:
    """Generate the tasks "rest", "motor", "speech" and "nback" for a cohort.

    Parameters
    ----------
    size : {"class", "paper"}
    effect
        Scales the networks' rhythms; 0 is the same as ``scenario="none"``.
    scenario : {"I", "II", "III", "IV", "none"}
        Networks are shared by neither states nor bands (I), by states (II), by bands (III) or by
        both (IV). "none" leaves volume conduction and the shared reference with no networks.
    broadband
        Give each network one process from 4 to 115 Hz, in place of five that drift independently.
    mixing_mm
        Reach of volume conduction. It replaces that of `background`.
    **design
        Fields of `Design`.

    Examples
    --------
    >>> study = simulate(scenario="II")
    >>> len(study.recordings), study.truth.across_states, study.truth.across_bands
    (15, True, False)
    """
    if size not in _SIZES:
        raise ValueError(f"size is {size!r}: give 'class' or 'paper'.")
    if scenario not in (*SCENARIOS, "none"):
        raise ValueError(f"scenario is {scenario!r}: give one of {', '.join(SCENARIOS)} or none.")
    if broadband and scenario in ("I", "II"):
        raise ValueError(
            f"One broadband process has the same networks in every band, which scenario "
            f"{scenario} rules out: choose scenario III or IV, or broadband=False."
        )
    if not (effect >= 0 and mixing_mm >= 0):
        raise ValueError(f"effect ({effect}) and mixing_mm ({mixing_mm}) must be 0 or more.")
    plan = replace(_SIZES[size], **design)
    if plan.sfreq < 250:
        raise ValueError(f"sfreq is {plan.sfreq:g} Hz: high gamma needs 250 Hz or more.")
    background = replace(background or Background(line_freq=60.0), mixing_mm=mixing_mm)
    scenario = scenario if effect else "none"
    shared = SCENARIOS.get(scenario, (False, False))
    strength = 0.0 if scenario == "none" else effect * plan.strength

    recordings: dict = {}
    networks = {}
    for index in range(plan.n_subjects):
        subject, rng = f"{index + 1:02}", np.random.default_rng([seed, index])
        centre = (np.array([55, -10, 25]) + rng.uniform(-8, 8, 3)) * [(-1) ** index, 1, 1]
        contacts = implantation.grid("G", centre, plan.grids[index % len(plan.grids)])
        members, weights = _networks(rng, len(contacts), shared, plan)
        networks[subject] = members if strength else np.full_like(members, -1)
        # The first subject has every state, and the last one 2-back but no motor task.
        takes_part = {
            "rest": True,
            "motor": index < plan.n_motor,
            "speech": index < plan.n_speech,
            "nback": -index % plan.n_subjects < plan.n_nback,
        }
        for number, task in enumerate(takes_part):
            if takes_part[task]:
                recordings[subject, task] = partial(
                    _recording,
                    task,
                    contacts,
                    strength * weights,
                    broadband,
                    plan,
                    background,
                    [seed, index, number + 1],
                )
    truth = Truth(scenario, *shared, broadband and strength > 0, networks)
    return Study("ECoG at rest and in three tasks", recordings, truth)


def _networks(
    rng: np.random.Generator, n_contacts: int, shared: tuple[bool, bool], plan: Design
) -> tuple[np.ndarray, np.ndarray]:
    """Membership (states, bands, contacts) and complex weights (..., contacts, networks)."""
    full = (len(STATES), len(_RHYTHMS), n_contacts)
    drawn = (1 if shared[0] else full[0], 1 if shared[1] else full[1], n_contacts)
    seats = np.arange(n_contacts) % plan.n_networks
    seats[: round(plan.outsiders * n_contacts)] = -1
    members = np.broadcast_to(rng.permuted(np.broadcast_to(seats, drawn), axis=-1), full)
    lags = np.exp(1j * rng.uniform(-plan.max_lag, plan.max_lag, drawn))
    log_weight = plan.state_change * rng.standard_normal((full[0], drawn[1], n_contacts))
    log_weight = log_weight + plan.band_change * rng.standard_normal((drawn[0], *full[1:]))
    inside = members[..., None] == np.arange(plan.n_networks)
    return members, (np.exp(log_weight) * lags)[..., None] * inside


def _timeline(
    task: str, rng: np.random.Generator, plan: Design
) -> tuple[float, pd.DataFrame | None]:
    """The recording's duration and its events."""
    if task == "rest":
        return float(np.round(rng.uniform(*plan.rest_seconds))), None
    if task == "nback":
        period = plan.block_seconds + _BLOCK_PAUSE
        onsets = _BLOCK_PAUSE / 2 + period * np.arange(2)
        events = {"onset": onsets, "duration": plan.block_seconds, "label": "2back"}
        return 2 * period, pd.DataFrame(events)
    label, period = _CUES[task]
    onsets = period * (1 + np.arange(rng.integers(*plan.n_trials, endpoint=True)))
    events = {"onset": onsets, "duration": period / 2, "label": label}
    return onsets[-1] + period, pd.DataFrame(events)


def _recording(
    task: str,
    contacts: pd.DataFrame,
    weights: np.ndarray,
    broadband: bool,
    plan: Design,
    background: Background,
    seed: list[int],
) -> mne.io.BaseRaw:
    # Separate streams, so that the background is the same whatever is planted.
    timing, planted, noise = np.random.default_rng(seed).spawn(3)
    duration, events = _timeline(task, timing, plan)
    n_samples = round(duration * plan.sfreq)
    sources = np.zeros((len(contacts), n_samples), np.float32)
    cued = events is not None and task in _CUES
    onsets = events["onset"].to_numpy() if events is not None and cued else np.empty(0)
    if weights.any():
        rhythms = _rhythms(planted, n_samples, broadband, plan, background)
        sources += _received(weights[STATES.index(task)], rhythms)
        if cued:
            window = (0, _CUES[task][1] / 2)
            active = signals.event_course(onsets, window, n_samples, plan.sfreq)
            sources *= active
            sources += (1 - active) * _received(weights[STATES.index(f"{task} base")], rhythms)
    if cued:
        _add_responses(sources, contacts, onsets, timing, plan)
    # A contact that fails during the motor task is then missing from one recording only.
    faults = artifacts.plan(noise, contacts, duration, n_bad=int(task == "motor"))
    return record(sources, contacts, plan.sfreq, events, noise, background, faults)


def _rhythms(
    rng: np.random.Generator, n_samples: int, broadband: bool, plan: Design, background: Background
) -> np.ndarray:
    """Analytic signals in volts, (bands * networks, samples), as large as the background."""
    n_fft = fft.next_fast_len(n_samples)
    freqs = fft.rfftfreq(n_fft, 1 / plan.sfreq)
    power = 1 / (background.knee**background.exponent + freqs[1:] ** background.exponent)
    gain = np.r_[0, background.aperiodic * n_fft * np.sqrt(power / power.sum())]
    bands = _ONE_SPECTRUM if broadband else _RHYTHMS
    spectra = np.zeros((len(bands), plan.n_networks, n_fft), np.complex64)
    for spectrum, (low, high) in zip(spectra, bands, strict=True):
        offset = (2 * freqs - low - high) / (high - low)  # ±1 at the edges, where power halves
        bins = np.flatnonzero(np.abs(offset) < 2)
        draws = rng.standard_normal((plan.n_networks, 2 * len(bins))).view(complex)
        spectrum[:, bins] = gain[bins] * draws / np.sqrt(1 + offset[bins] ** 12)
    rhythms = fft.ifft(spectra, overwrite_x=True)[..., :n_samples]
    n_drifts = plan.n_networks * (1 if broadband else len(bands))
    drifts = signals.bursts(rng, n_drifts, n_samples, plan.sfreq, duration=10.0, depth=plan.drift)
    return (rhythms * drifts.reshape(-1, plan.n_networks, n_samples)).reshape(-1, n_samples)


def _received(weights: np.ndarray, rhythms: np.ndarray) -> np.ndarray:
    """Each contact's weighted and phase-shifted sum of the rhythms."""
    matrix = weights.swapaxes(0, 1).reshape(weights.shape[1], -1).astype(np.complex64)
    return (matrix @ rhythms).real


def _add_responses(
    sources: np.ndarray,
    contacts: pd.DataFrame,
    onsets: np.ndarray,
    rng: np.random.Generator,
    plan: Design,
) -> None:
    n_samples, positions = sources.shape[1], contacts[["x", "y", "z"]].to_numpy()
    nearest = np.argsort(np.linalg.norm(positions - rng.choice(positions), axis=1).round(6))[:4]
    sizes = plan.evoked * rng.uniform(0.5, 1.5, len(onsets))
    sustained = signals.event_course(onsets, (0.1, 1.4), n_samples, plan.sfreq, sizes, ramp=0.2)
    gamma = signals.band_noise(rng, len(nearest), n_samples, plan.sfreq, (60, 200))
    for row, latency, noise in zip(nearest, rng.uniform(0.05, 0.15, 4), gamma, strict=False):
        window = (latency, latency + 0.25)
        wave = signals.event_course(onsets, window, n_samples, plan.sfreq, sizes, ramp=0.12)
        sources[row] += wave + 0.15 * sustained * noise
