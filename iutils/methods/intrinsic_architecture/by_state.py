"""One subject's coupling matrices in every cognitive state and frequency band."""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from mne.io import BaseRaw
from scipy.spatial.distance import cdist

from iutils import io, limits, preprocess
from iutils.analysis import Settings, Subject
from iutils.connectivity import amplitude_coupling, dynamic_coupling, imaginary_coherency, plv
from iutils.spectral.bands import filter_bank

from . import leakage
from .band_dynamics import Timing, timing
from .contacts import prepared_tasks, sharing_pairs
from .matrix_similarity import square, upper_triangle
from .states import State, find_states

# Edges in hertz, and cycles of the centre frequency in a sliding window.
BANDS = {
    "θ": (5, 7, 75),
    "α": (8, 13, 100),
    "β": (14, 30, 200),
    "γ": (31, 60, 400),
    "hγ": (61, 110, 800),
}
MEASURES = {"plv": "Phase coupling", "amplitude": "Amplitude coupling"}
_WINDOWS = {name: 2 * cycles / (low + high) for name, (low, high, cycles) in BANDS.items()}
_STEP = 1.0
_PIECE_SECONDS, _MOST_PIECES = 2.0, 48
# A time course is worth correlating once it is about four windows long.
_MIN_WINDOWS = 40
_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True)
class StateCoupling:
    """What `measure` keeps of one subject.

    Attributes
    ----------
    contacts, states, bands
        Along the axes. A subject with one state is `halved`: its halves stand in for two.
    static
        By measure ("plv", "amplitude", "imc"): (states, bands, channels, channels).
    halves
        The same from each half of each state: (states, 2, bands, channels, channels).
    lags
        For each control, the contacts that it uses, and ranks of lagged coupling in each state
        and then in the first one's two halves. Empty with too few contacts.
    shared
        The pairs that have a contact in common.
    far
        `leakage.far_coupling` of the first state, or the reason why there is none.
    timing
        By measure, from the first continuous state of about a minute or more.
    """

    name: str
    contacts: pd.DataFrame
    states: list[State]
    bands: dict[str, tuple[float, float]]
    halved: bool
    static: dict[str, np.ndarray]
    halves: dict[str, np.ndarray]
    lags: dict[str, tuple[np.ndarray, np.ndarray]]
    shared: np.ndarray
    far: tuple[float, float] | str
    timing: dict[str, Timing]

    @cached_property
    def distances(self) -> np.ndarray:
        """Metres between channels; NaN where one has no position."""
        return _distances(self.contacts)

    @property
    def axes(self) -> dict[str, list[str]]:
        """Labels of the leading axes of `static`."""
        return {"state": [state.name for state in self.states], "band": list(self.bands)}

    @property
    def active(self) -> list[int]:
        """The states that the first is compared with: all but the bases, if that leaves any."""
        others = range(1, len(self.states))
        return [k for k in others if self.states[k].level != "base"] or list(others)

    def architecture(self, measure: str) -> np.ndarray:
        """The geometric mean over states, shape (bands, channels, channels)."""
        return _geometric_mean(self.static[measure])


def draws_of(settings: Settings) -> int:
    """The number of surrogates."""
    return settings.n_draws or {"class": 200, "paper": 500}[settings.size]


def stream(settings: Settings, subject: str) -> np.random.Generator:
    """Random numbers of a subject's own, whoever else is in the cohort."""
    return np.random.default_rng([settings.seed, zlib.crc32(subject.encode())])


def measure(subject: Subject) -> StateCoupling:
    """Prepare a subject's recordings, find the states, and measure coupling in each band of each.

    Trials give PLV and imaginary coherency across trials, averaged over the window, and envelope
    correlation within trials. Continuous states give all three across time in sliding windows,
    averaged over windows. Signs are dropped.
    """
    raws = prepared_tasks(subject)
    states, bands = find_states(subject, raws), _measurable_bands(subject, raws)
    first, n = raws[states[0].task], len(raws[states[0].task].ch_names)
    windows = {k: _windows(subject, state) for k, state in enumerate(states) if not state.trials}
    moving = next((k for k, (centres, *_) in windows.items() if len(centres) >= _MIN_WINDOWS), None)
    n_windows = max((len(centres) for centres, *_ in windows.values()), default=0)
    limits.require_memory(
        6.0 * len(bands) * n * n * n_windows + 24.0 * n * max(r.n_times for r in raws.values()),
        f"Coupling of {n} channels in {n_windows} windows",
        "the number of channels, or the times in states",
    )
    # The whole state, then its halves.
    parts = {
        m: np.empty((len(states), 3, len(bands), n, n), np.float32) for m in (*MEASURES, "imc")
    }
    crosses, courses = defaultdict(list), defaultdict(list)
    for task in dict.fromkeys(state.task for state in states):
        for b, (band, z, rate) in enumerate(_analytic_bands(raws[task], bands)):
            for k, state in ((k, state) for k, state in enumerate(states) if state.task == task):
                pieces = _cut(z, rate, state.spans if state.trials else _pieces(state.spans))
                crosses[k].append(_cross_spectra(pieces, state.trials))
                for name, values in parts.items():
                    if state.trials:
                        some = [pieces, *np.array_split(pieces, 2)]
                        values[k, :, b] = [_across_trials(trials, name) for trials in some]
                        continue
                    centres, longest, weights = windows[k]
                    course = _across_time(z, rate, centres, min(_WINDOWS[band], longest), name)
                    values[k, :, b] = square(weights @ course.T, n)
                    if k == moving and name in MEASURES:
                        courses[name].append(course)
    # Not every file need have the positions.
    contacts = max(map(io.contacts, raws.values()), key=lambda table: table["x"].count())
    if unplaced := contacts["x"].isna().sum():
        subject.note(
            f"{unplaced} of {n} channels have no position, and enter no curve of distance."
        )
    spectra = [np.array(crosses.pop(k)) for k in range(len(states))]
    unit = [_unit_power(cross) for cross in spectra]
    shared = sharing_pairs(subject, first, unit[0][-1].real.mean(axis=0))
    far: tuple[float, float] | str = leakage.OWN_REFERENCE
    if subject.used["reference"] == "monopolar" and not (shared.any() or contacts["bipolar"].any()):
        samples = np.diff(states[0].spans).sum() * np.diff([*bands.values()])[:, 0]
        far = leakage.zero_lag(spectra[0], samples, _distances(contacts))
    halved = len(states) == 1
    static = {m: values[0, 1:] if halved else values[:, 0] for m, values in parts.items()}
    halves = [replace(states[0], name=f"{states[0].name}, {k} half") for k in ("first", "second")]
    fluctuations, rng = {}, stream(subject.settings, subject.name)
    for name, each in courses.items():
        strength = upper_triangle(_geometric_mean(static[name]).mean(axis=0) * ~shared)
        strongest = np.array([course[strength >= np.quantile(strength, 0.75)] for course in each])
        fluctuations[name] = timing(strongest, draws_of(subject.settings), rng)
    subject.used |= {"states": [state.name for state in states], "bands": bands}
    return StateCoupling(
        subject.name,
        contacts,
        halves if halved else states,
        bands,
        halved,
        static,
        {name: values[:, 1:] for name, values in parts.items()},
        leakage.lag_controls(unit, [sum(edges) / 2 for edges in bands.values()]),
        shared,
        far,
        fluctuations,
    )


def _measurable_bands(subject: Subject, raws: dict[str, BaseRaw]) -> dict[str, tuple[float, float]]:
    bands = {}
    for name, (low, high, _) in BANDS.items():
        each = [preprocess.measurable_band(raw, (low, high)) or (0, 0) for raw in raws.values()]
        edges = max(band[0] for band in each), min(band[1] for band in each)
        if edges[1] - edges[0] >= (high - low) / 3:
            bands[name] = edges
        if edges != (low, high):
            fate = f"is {edges[0]:g}–{edges[1]:g} Hz" if name in bands else "is left out"
            subject.note(f"In these recordings the {name} band {fate}.")
    if len(bands) < 3:
        raise ValueError("Comparing bands needs three of them, so a rate of 50 Hz or more.")
    return bands


def _analytic_bands(
    raw: BaseRaw, bands: dict[str, tuple[float, float]]
) -> Iterator[tuple[str, np.ndarray, float]]:
    """Each band's analytic signal at about twice its bandwidth, zero within bad stretches."""
    sfreq = raw.info["sfreq"]
    needed = [max(2 * (high - low), 16) for low, high in bands.values()]
    decim = max(1, int(sfreq / max(needed)))
    banks = []
    for start, stop in preprocess.good_spans(raw):
        start = -(-start // decim) * decim
        if stop - start > sfreq / 4:
            data = raw.get_data(start=start, stop=stop).astype(np.float32)
            data *= 1e5  # squares of products of volts would underflow in single precision
            banks.append((start // decim, filter_bank(data, sfreq, [*bands.values()], decim=decim)))
    for band, rate in zip(bands, needed, strict=True):
        z = np.zeros((len(raw.ch_names), raw.n_times // decim + 1), np.complex64)
        for start, bank in banks:
            piece = next(bank)
            z[:, start : start + piece.shape[1]] = piece
        step = max(1, int(sfreq / decim / rate))
        yield band, np.ascontiguousarray(z[:, ::step]), sfreq / decim / step


def _starts(z: np.ndarray, rate: float, times: np.ndarray, length: int) -> np.ndarray:
    """The first samples that keep stretches of `length` from beginning before `times`."""
    return np.ceil(times * rate - 1e-6).astype(int).clip(0, z.shape[1] - length)


def _cut(z: np.ndarray, rate: float, spans: np.ndarray) -> np.ndarray:
    length = int((spans[0, 1] - spans[0, 0]) * rate + 1e-6)
    if length < 3:
        raise ValueError(
            "A state's trials are too short for theta: give a window of 0.4 s or more."
        )
    return preprocess.epoch(z, _starts(z, rate, spans[:, 0], length), (0, length), sfreq=1)[0]


def _pieces(spans: np.ndarray) -> np.ndarray:
    length = min(_PIECE_SECONDS, np.diff(spans).sum() / 12)
    starts = np.concatenate([np.arange(a, b - length + 1e-6, length) for a, b in spans])
    return starts[:, None] + np.array([0, length])


def _cross_spectra(pieces: np.ndarray, trials: bool) -> np.ndarray:
    if trials:
        # The latencies of evoked waves would pass for lags, so each trial loses its own multiple.
        wave = pieces.mean(axis=0)
        power = np.maximum((np.abs(wave) ** 2).sum(axis=-1), np.finfo(np.float32).tiny)
        pieces = pieces - ((pieces * wave.conj()).sum(axis=-1) / power)[..., None] * wave
    each, n = -(-len(pieces) // _MOST_PIECES), pieces.shape[1]
    joined = pieces[: len(pieces) // each * each].reshape(-1, each, *pieces.shape[1:])
    joined = joined.swapaxes(1, 2).reshape(len(joined), n, -1)
    return joined @ joined.conj().swapaxes(1, 2)


def _unit_power(cross: np.ndarray) -> np.ndarray:
    size = np.sqrt(np.einsum("bkii->bi", cross.real) / cross.shape[1])
    if not size.all():
        raise ValueError("A channel is flat throughout a state. Add it to bad_channels.")
    return cross / (size[:, None, :, None] * size[:, None, None, :])


def _across_trials(trials: np.ndarray, name: str) -> np.ndarray:
    if name == "amplitude":
        return np.abs(amplitude_coupling(trials))
    return (plv(trials) if name == "plv" else np.abs(imaginary_coherency(trials))).mean(axis=-1)


def _windows(subject: Subject, state: State) -> tuple[np.ndarray, float, np.ndarray]:
    """Centres, the longest length, and weights that average all, the early and the late ones."""
    lengths = np.diff(state.spans)[:, 0]
    elapsed, ordered = np.cumsum(lengths), np.sort(lengths)
    k = np.searchsorted(elapsed, elapsed[-1] / 2)
    middle = state.spans[k, 1] - (elapsed[k] - elapsed[-1] / 2)
    # Half of the data must lie in stretches that a window fits, and each half must hold a window.
    longest = min(_WINDOWS["θ"], ordered[np.searchsorted(np.cumsum(ordered), elapsed[-1] / 2)])
    while True:
        ends = state.spans + np.array([longest, 1e-5 - longest]) / 2
        centres = np.concatenate([np.arange(a, b, _STEP) for a, b in ends])
        chosen = np.array(
            [centres > 0, centres <= middle - longest / 2, centres >= middle + longest / 2]
        )
        if chosen.any(axis=1).all():
            break
        longest *= 0.9
    if longest < _WINDOWS["θ"]:
        subject.note(f"{state.name}: sliding windows are shortened to {longest:.1f} s at most.")
    if unused := lengths[lengths < longest].sum():
        subject.note(f"{state.name}: {unused:.0f} s lie in stretches shorter than a window.")
    return centres, longest, (chosen / chosen.sum(axis=1, keepdims=True)).astype(np.float32)


def _across_time(
    z: np.ndarray, rate: float, centres: np.ndarray, window: float, name: str
) -> np.ndarray:
    """Unsigned coupling, (pairs, windows)."""
    length = int(window * rate + 1e-6)
    starts, above = _starts(z, rate, centres - window / 2, length), np.triu_indices(len(z), 1)
    blocks = []
    for some in np.array_split(starts, -(-len(starts) * len(z) ** 2 // _VALUES_AT_ONCE)):
        values = dynamic_coupling(z[:, some[0] : some[-1] + length], some - some[0], length, name)
        blocks.append(np.abs(values[above], dtype=np.float32))
    return np.hstack(blocks)


def _geometric_mean(matrices: np.ndarray) -> np.ndarray:
    return np.prod(matrices.astype(float) ** (1 / len(matrices)), axis=0)


def _distances(contacts: pd.DataFrame) -> np.ndarray:
    positions = contacts[["x", "y", "z"]].to_numpy(float)
    return cdist(positions, positions)
