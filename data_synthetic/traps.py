"""Small systems in which connectivity measures mislead, and one recording that holds several.

In a small system, sites A and B are the pair in question and C is a third recorded site. Each has
its own slow rhythm and gamma, from an autoregression of order four. A link is true coupling from A
to B. A trap changes the recording, or adds something to it, and leaves that link as it was.
No delay exceeds three samples, so a VAR of order seven holds the links, chain and driver exactly.
Whatever a trap mixes in or passes on has gamma tied to a rhythm, so that a measure of
phase-amplitude coupling is put to the same test as the others.
"""

import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import mne
import numpy as np
import pandas as pd
from scipy import fft, signal

from . import artifacts, implantation, signals
from .background import Background, record
from .signals import bump
from .study import Study

__all__ = ["LINKS", "SFREQ", "TIMES", "TRAPS", "Truth", "simulate", "small_system"]

SFREQ = 200.0
TIMES = np.arange(-100, 300) / SFREQ
LINKS = ("lagged", "zero-lag", "phase-amplitude")

_VOLTS = 30e-6
_LAG = 3  # samples: 15 ms, or 54 degrees at 10 Hz
_RUN_IN = 80  # samples generated and dropped, while the autoregression settles
_GAMMA_FROM = 35.0
_SENSOR_NOISE = 3.0  # white, in units of a site's own activity
# Peak in hertz and pole radius of the slow rhythm. Equal spectra would hide some of the traps.
_SITES = {"A": (10.0, 0.95), "B": (11.0, 0.90), "C": (9.0, 0.92), "other": (8.0, 0.88)}


@dataclass(frozen=True)
class _Setting:
    """What a trap may use."""

    rng: np.random.Generator
    strength: float
    n_trials: int

    def site(self, name: str = "other") -> np.ndarray:
        return _site(self.rng, self.n_trials, *_SITES[name])


def small_system(
    trap: str | None = None,
    strength: float = 1.0,
    links: Mapping[str, float] | None = None,
    *,
    n_trials: int = 40,
    seed: int | np.random.Generator = 0,
) -> np.ndarray:
    """Trials of three sites, with the given true links and one trap.

    Parameters
    ----------
    trap : str or None
        One of `TRAPS`.
    strength : float
        Size of the trap: 0 switches it off, and 1 makes it about as large as a site's own
        activity. "signal-to-noise" is the exception: a weak link, lagged and phase-amplitude, lies
        under sensor noise at every strength, and strength lowers that noise. "fewer trials" divides
        their number by ``1 + 3 * strength``.
    links : mapping, optional
        Strength, 1 being typical, of any of `LINKS`: B receives A's signal 15 ms later; B receives
        it at once; B's gamma swells at the peaks of A's slow rhythm.
    n_trials : int
    seed : int or Generator

    Returns
    -------
    ndarray, shape (trials, channels, samples)
        Volts at `TIMES`. The channels are A, B and C, and then what a remedy needs: a neighbouring
        contact of A and one of B for "shared reference", and the driver for "hidden driver".
    """
    links = dict(links or {})
    if trap is not None and trap not in _TRAPS:
        raise ValueError(f"trap is {trap!r}: use None or one of {TRAPS}.")
    if not set(links) <= set(LINKS):
        raise ValueError(f"links has {sorted(links)}: choose among {LINKS}.")
    if not all(0 <= value < np.inf for value in [strength, *links.values()]) or n_trials < 5:
        raise ValueError("Give strengths of 0 or more, and five or more trials.")
    if trap == "fewer trials":
        n_trials = max(5, round(n_trials / (1 + 3 * strength)))
    setting = _Setting(np.random.default_rng(seed), strength, n_trials)
    a, b, c = (setting.site(name) for name in "ABC")
    b = _gated(b, a, links.get("phase-amplitude", 0.0))
    b = b + 0.6 * (links.get("lagged", 0.0) * _later(a, _LAG) + links.get("zero-lag", 0.0) * a)
    channels = [a, b, c] if trap is None else _TRAPS[trap](setting, a, b, c)
    return _VOLTS * np.stack(channels, axis=1)[..., _RUN_IN:]


def data_sets(
    count: int,
    seed: int,
    trap: str | None = None,
    strength: float = 0.0,
    links: Mapping[str, float] | None = None,
    *,
    control: bool = False,
) -> Iterator[np.ndarray]:
    """`count` draws of `small_system`, independent of other systems and of a `control`."""
    rng = np.random.default_rng(
        [seed, zlib.crc32(repr((trap, [*(links or {})], control)).encode())]
    )
    return (small_system(trap, strength, links, seed=rng) for _ in range(count))


def _gated(site: np.ndarray, by: np.ndarray | None = None, strength: float = 1.0) -> np.ndarray:
    """`site`, with its gamma swelling on the crests of the rhythm of `by`, or of its own."""
    if not strength:
        return site
    crests = np.cos(np.angle(_analytic(site if by is None else by, (6, 14))))
    return site + min(1.0, 0.6 * strength) * crests * _analytic(site, (_GAMMA_FROM, SFREQ / 2)).real


def _site(rng: np.random.Generator, n_trials: int, peak: float, radius: float) -> np.ndarray:
    """Noise of unit variance that resonates at `peak` Hz and, more broadly, at 60 Hz."""
    poles = np.array([radius, 0.93]) * np.exp(2j * np.pi * np.array([peak, 60.0]) / SFREQ)
    feedback = np.poly([*poles, *poles.conj()]).real
    gain = np.linalg.norm(signal.lfilter([1], feedback, signal.unit_impulse(300)))
    return signal.lfilter([1 / gain], feedback, rng.standard_normal((n_trials, len(_clock()))))


def _clock() -> np.ndarray:
    """`TIMES` with the run-in before them."""
    return TIMES[0] + np.arange(-_RUN_IN, len(TIMES)) / SFREQ


def _later(x: np.ndarray, samples: int) -> np.ndarray:
    return np.roll(x, samples, axis=-1)  # what wraps round falls in the run-in


def _analytic(x: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    freqs = fft.fftfreq(x.shape[-1], 1 / SFREQ)
    return fft.ifft(2 * fft.fft(x) * ((freqs >= band[0]) & (freqs <= band[1])))


def _shared_reference(s: _Setting, *sites: np.ndarray) -> list[np.ndarray]:
    reference = s.strength * _gated(s.site())
    return [site - reference for site in (*sites, s.site(), s.site())]


def _volume_conduction(s: _Setting, *sites: np.ndarray) -> list[np.ndarray]:
    a, b, c = _gated(sites[0]), _gated(sites[1]), sites[2]
    leak = 0.5 * s.strength / (1 + 0.5 * s.strength)
    return [a + leak * b, b + leak * a, c]


def _shared_contact(s: _Setting, *sites: np.ndarray) -> list[np.ndarray]:
    """Two bipolar channels, whose inner contacts are one and the same from strength 1."""
    a, b, c = sites
    inner, same = _gated(s.site()), min(s.strength, 1.0)
    return [a - inner, same * inner + np.sqrt(1 - same**2) * _gated(s.site()) - b, c]


def _evoked_response(s: _Setting, *sites: np.ndarray) -> list[np.ndarray]:
    """A damped wave with a burst of gamma on its first crest, which reaches B later than A."""
    lag = _clock() - 0.2
    wave = 3 * bump(lag - 0.05, 0.13) * np.cos(2 * np.pi * 9 * lag)
    gain = 2 * bump(lag, 0.025)
    responding = []
    for site, delay in zip(sites[:2], (0, _LAG), strict=True):
        gamma = _analytic(site, (_GAMMA_FROM, SFREQ / 2)).real
        responding.append(site + s.strength * (_later(wave, delay) + _later(gain, delay) * gamma))
    return [*responding, sites[2]]


def _hidden_driver(s: _Setting, *sites: np.ndarray) -> list[np.ndarray]:
    a, b, c = sites
    driver = s.site("A")
    drive = s.strength * driver
    return [a + _later(drive, 1), _gated(b, driver, s.strength) + _later(drive, _LAG), c, driver]


def _indirect_chain(s: _Setting, *sites: np.ndarray) -> list[np.ndarray]:
    a, b, c = sites
    c = c + 0.8 * s.strength * _later(a, 2)
    return [a, _gated(b, c, s.strength) + 0.8 * s.strength * _later(c, _LAG - 2), c]


def _signal_to_noise(s: _Setting, *sites: np.ndarray) -> list[np.ndarray]:
    a, b, c = sites
    noise = _SENSOR_NOISE / (1 + 3 * s.strength)
    linked = (a, _gated(b, a) + 0.5 * _later(a, _LAG), c)
    return [site + noise * s.rng.standard_normal(site.shape) for site in linked]


def _sharp_waveform(s: _Setting, *sites: np.ndarray) -> list[np.ndarray]:
    """Each site's own rhythm leans towards a sawtooth. No site hears of another."""
    sharpened = []
    for site in sites:
        rhythm = _analytic(site, (6, 14))
        turn = rhythm / np.abs(rhythm)
        harmonics = np.polyval([(-1j) ** (k - 1) / k for k in range(9, 1, -1)], turn) * turn
        sharpened.append(site + s.strength * (rhythm * harmonics).real)
    return sharpened


def _spikes(s: _Setting, *sites: np.ndarray) -> list[np.ndarray]:
    """In a quarter of the trials, a spike and its slow wave sweep over A and then B."""
    a, b, c = sites
    lag = _clock() - s.rng.uniform(0.1, 0.9, (s.n_trials, 1))
    struck = s.rng.permutation(s.n_trials)[:, None] < s.n_trials / 4
    spike = 25 * s.strength * struck * (0.25 * bump(lag - 0.1, 0.04) - bump(lag, 0.006))
    return [a + spike, b + _later(spike, 2), c]


_TRAPS: dict[str, Callable[..., list[np.ndarray]]] = {
    "shared reference": _shared_reference,
    "volume conduction": _volume_conduction,
    "shared contact": _shared_contact,
    "evoked response": _evoked_response,
    "hidden driver": _hidden_driver,
    "indirect chain": _indirect_chain,
    "signal-to-noise": _signal_to_noise,
    "fewer trials": lambda _, *sites: list(sites),
    "sharp waveform": _sharp_waveform,
    "spikes": _spikes,
}
TRAPS = tuple(_TRAPS)


@dataclass(frozen=True)
class Truth:
    """What was planted in the recording of `simulate`.

    Attributes
    ----------
    link
        The source and target contacts of the only true coupling, a rhythm delayed by 20 ms.
    evoked
        Contacts that respond to the stimulus, each by itself.
    reference
        Standard deviation, in volts, of the activity under the reference electrode.
    """

    link: tuple[str, str]
    evoked: tuple[str, ...]
    reference: float


def simulate(size: str = "class", effect: float = 1.0, seed: int = 0) -> Study[Truth]:
    """One patient with three shafts, a busy reference, evoked responses and one true link.

    Parameters
    ----------
    size : {"class", "paper"}
        60 or 200 trials.
    effect : float
        Scales the link, the evoked responses and the reference.
    seed : int

    Returns
    -------
    Study
        With the one recording ``("01", "traps")``, whose events are labelled "stimulus".
    """
    n_trials = {"class": 60, "paper": 200}.get(size)
    if n_trials is None or not effect >= 0:
        raise ValueError(f'Got size {size!r} and effect {effect}: use "class" or "paper", and 0+.')
    truth = Truth(("A2", "B3"), ("B1", "B5", "C2", "C4"), 30e-6 * effect)
    return Study("Traps", {("01", "traps"): partial(_record, truth, n_trials, effect, seed)}, truth)


def _record(truth: Truth, n_trials: int, effect: float, seed: int) -> mne.io.RawArray:
    rng, sfreq = np.random.default_rng(seed), 500.0
    tips = {"A": (30, 20, 10), "B": (30, -20, -15), "C": (25, -60, 5)}
    shafts = [
        implantation.shaft(name, tip, (1, 0, 0), 5, spacing_mm=5) for name, tip in tips.items()
    ]
    contacts = pd.concat(shafts, ignore_index=True)
    row = {name: index for index, name in enumerate(contacts["name"])}
    starts = (np.cumsum(rng.uniform(2.0, 2.5, n_trials)) * sfreq).astype(int)
    sources = np.zeros((len(contacts), starts[-1] + int(3 * sfreq)), np.float32)

    rhythm = effect * 20e-6 * signals.band_noise(rng, 1, sources.shape[1], sfreq, (8, 12))[0]
    sources[row[truth.link[0]]] += rhythm
    sources[row[truth.link[1]]] += np.roll(rhythm, round(0.02 * sfreq))
    lags = np.arange(int(sfreq)) / sfreq
    for name in truth.evoked:
        lag = lags - rng.uniform(0.2, 0.3)
        wave = effect * 50e-6 * bump(lag, 0.1) * np.cos(2 * np.pi * 9 * lag)
        sources[row[name], starts[:, None] + np.arange(len(lags))] += wave

    events = pd.DataFrame({"onset": starts / sfreq, "label": "stimulus"})
    background = Background(reference=truth.reference)
    return record(sources, contacts, sfreq, events, rng, background, artifacts.Artifacts())
