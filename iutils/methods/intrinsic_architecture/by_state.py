"""One subject's coupling matrices in every cognitive state and frequency band."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from mne.io import BaseRaw
from scipy.spatial.distance import cdist

from iutils import io, limits, preprocess
from iutils.connectivity.coupling import (
    amplitude_coupling,
    dynamic_coupling,
    imaginary_coherency,
    lagged_coupling,
)
from iutils.connectivity.phase import plv
from iutils.io.provenance import add_note
from iutils.spectral.bands import filter_bank

from .states import State

# Edges in hertz, and cycles of the centre frequency in a sliding window.
BANDS = {
    "θ": (5, 7, 75),
    "α": (8, 13, 100),
    "β": (14, 30, 200),
    "γ": (31, 60, 400),
    "hγ": (61, 110, 800),
}
_MEASURES = ("plv", "amplitude", "imc", "lagged")
_STEP = 1.0
_PIECE_SECONDS = 2.0
# A time course is worth correlating once it is about four windows long.
_MIN_WINDOWS = 40
_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True)
class StateCoupling:
    """What `state_coupling` measured in one subject.

    Attributes
    ----------
    channels, states, bands
        Labels of the axes; `states` holds `State` objects.
    positions
        Metres, shape (channels, 3); NaN where unknown.
    static
        By measure, shape (states, bands, channels, channels).
    halves
        The same for the two halves of the first state, shape (2, bands, channels, channels).
    dynamics
        For "plv" and "amplitude", shape (bands, pairs, windows), at steps of 1 s through the first
        continuous state. Pairs are in the order of ``stats.upper_triangle``. Empty without some
        55 s of continuous data.
    halved
        True if the subject has one state only, whose halves stand in `states` and `static`.
    """

    channels: list[str]
    states: list[State]
    bands: list[str]
    positions: np.ndarray
    static: dict[str, np.ndarray]
    halves: dict[str, np.ndarray]
    dynamics: dict[str, np.ndarray]
    halved: bool

    @property
    def distances(self) -> np.ndarray | None:
        """Metres between channels, or None unless every one has a position."""
        return cdist(self.positions, self.positions) if np.isfinite(self.positions).all() else None

    @property
    def axes(self) -> dict[str, list[str]]:
        """Labels of the leading axes of `static`."""
        return {"state": [state.name for state in self.states], "band": self.bands}

    def architecture(self, measure: str) -> np.ndarray:
        """The geometric mean over states, shape (bands, channels, channels)."""
        if measure == "lagged":
            raise ValueError("Lagged coupling can be negative, so it has no geometric mean.")
        return np.prod(self.static[measure].astype(float) ** (1 / len(self.states)), axis=0)

    def strongest(self, measure: str, share: float = 0.25) -> np.ndarray:
        """`dynamics` of the pairs whose architecture, averaged over bands, is in the top share."""
        strength = self.architecture(measure).mean(axis=0)[np.triu_indices(len(self.channels), 1)]
        return self.dynamics[measure][:, strength >= np.quantile(strength, 1 - share)]


def state_coupling(
    raws: Mapping[str, BaseRaw], states: Sequence[State], measures: Sequence[str] = _MEASURES
) -> StateCoupling:
    """Measure coupling in each state and band. Departures are added to the recordings' notes.

    Trials give PLV and imaginary coherency across trials, averaged over the window, and envelope
    correlation within trials. Continuous states give all three across time in sliding windows,
    averaged over windows. Signs are dropped. "lagged" is `lagged_coupling` of the trials without
    their mean, or of 2 s pieces.

    Parameters
    ----------
    raws : mapping
        Recordings by task, from `shared_channels`.
    states : list of State
        From `find_states`. A single state is replaced by its two halves.
    measures : some of "plv", "amplitude", "imc" and "lagged"
    """
    if not states:
        reasons = " ".join(note for raw in raws.values() for note in io.notes(raw))
        raise ValueError(f"No state was found in the tasks {', '.join(raws)}. {reasons}")
    if unknown := set(measures) - set(_MEASURES):
        raise ValueError(f"Unknown measures {sorted(unknown)}: choose from {_MEASURES}.")
    first = raws[states[0].task]
    if any(raw.ch_names != first.ch_names for raw in raws.values()):
        raise ValueError("The recordings differ in their channels: use shared_channels first.")
    bands, n = _usable_bands(list(raws.values())), len(first.ch_names)
    parts = [*states, *_halves(states[0])]
    longest = max(_window_seconds(band) for band in bands.values())
    moving = next((s for s in states if not s.trials), None)
    n_windows = 0 if moving is None else sum(map(len, _centres(moving.spans, longest)))
    limits.require_memory(
        8.0 * len(bands) * n * n * n_windows + 24.0 * n * max(r.n_times for r in raws.values()),
        f"Coupling of {n} channels in {n_windows} windows",
        "the number of channels, or the times in states",
    )
    static = {m: np.empty((len(parts), len(bands), n, n), np.float32) for m in measures}
    courses: dict[str, list[np.ndarray]] = {}
    for task in dict.fromkeys(state.task for state in states):
        for b, (z, rate, band) in enumerate(_analytic_bands(raws[task], list(bands.values()))):
            for s, state in enumerate(parts):
                if state.task != task:
                    continue
                window = _window_seconds(band)
                for measure in measures:
                    if measure == "lagged":
                        static[measure][s, b] = lagged_coupling(_pieces(z, rate, state))
                    elif state.trials:
                        static[measure][s, b] = _across_trials(_cut(z, rate, state.spans), measure)
                    else:
                        course = _across_time(z, rate, state.spans, window, longest, measure)
                        static[measure][s, b] = _square(course.mean(axis=1), n)
                        if state is moving and n_windows >= _MIN_WINDOWS and measure != "imc":
                            courses.setdefault(measure, []).append(course)
    for state in parts:
        if not state.trials:
            _note_short_spans(first, state, longest)
    halves = {measure: values[-2:] for measure, values in static.items()}
    if halved := len(states) == 1:
        states, static = parts[-2:], halves
    positions = [io.contacts(raw)[["x", "y", "z"]].to_numpy(float) for raw in raws.values()]
    return StateCoupling(
        list(first.ch_names),
        list(states),
        list(bands),
        max(positions, key=lambda xyz: np.isfinite(xyz).sum()),  # not every file need have them
        {measure: values[: len(states)] for measure, values in static.items()},
        halves,
        {measure: np.array(each) for measure, each in courses.items()},
        halved,
    )


def cohort_matrices(
    cohort: Collection[StateCoupling], measure: str
) -> tuple[list[np.ndarray], list[np.ndarray], list[np.ndarray | None]]:
    """The first three arguments of ``stats.architecture_test``.

    Two halves of one state agree even if no two states do. So where any subject has real states,
    the halves of the others are averaged back into one, which keeps them out of that question.
    """
    mixed = not all(one.halved for one in cohort)
    static = [
        one.static[measure].mean(axis=0)[None] if mixed and one.halved else one.static[measure]
        for one in cohort
    ]
    return static, [one.halves[measure] for one in cohort], [one.distances for one in cohort]


def _note_short_spans(raw: BaseRaw, state: State, window: float) -> None:
    lengths, fitted = np.diff(state.spans), _fitting(state.spans, window)
    if fitted < window:
        add_note(raw, f"{state.name}: sliding windows are shortened to {fitted:.1f} s at most.")
    if unused := lengths[lengths < fitted].sum():
        add_note(raw, f"{state.name}: {unused:.0f} s lie in stretches shorter than a window.")


def _usable_bands(raws: list[BaseRaw]) -> dict[str, tuple[float, float, int]]:
    ceiling = 0.45 * min(raw.info["sfreq"] for raw in raws)
    bands = {}
    for name, (low, high, cycles) in BANDS.items():
        if ceiling >= low + (high - low) / 2:
            bands[name] = (float(low), min(high, ceiling), cycles)
        if ceiling < high:
            fate = f"ends at {ceiling:.0f} Hz" if name in bands else "is left out"
            add_note(raws[0], f"At this sampling rate the {name} band {fate}.")
    if len(bands) < 3:
        raise ValueError("Comparing bands needs theta to beta, so a rate of 50 Hz or more.")
    return bands


def _window_seconds(band: tuple[float, float, int]) -> float:
    return band[2] / ((band[0] + band[1]) / 2)


def _halves(state: State) -> list[State]:
    if state.trials:
        spans = np.array_split(state.spans, 2)
    else:
        elapsed = np.cumsum(np.diff(state.spans))
        k = np.searchsorted(elapsed, elapsed[-1] / 2)
        middle = state.spans[k, 1] - (elapsed[k] - elapsed[-1] / 2)
        clipped = np.minimum(state.spans, middle), np.maximum(state.spans, middle)
        spans = [half[np.diff(half)[:, 0] >= 1] for half in clipped]
    names = f"{state.name}, first half", f"{state.name}, second half"
    return [replace(state, name=name, spans=half) for name, half in zip(names, spans, strict=True)]


def _analytic_bands(
    raw: BaseRaw, bands: list[tuple[float, float, int]]
) -> Iterator[tuple[np.ndarray, float, tuple[float, float, int]]]:
    """Each band's analytic signal at about twice its bandwidth, zero within bad stretches."""
    sfreq = raw.info["sfreq"]
    needed = [max(2 * (high - low), 16) for low, high, _ in bands]
    decim = max(1, int(sfreq / max(needed)))
    banks = []
    for start, stop in preprocess.good_spans(raw):
        start = -(-start // decim) * decim
        if stop - start > sfreq / 2:
            data = raw.get_data(start=start, stop=stop).astype(np.float32)
            edges = [band[:2] for band in bands]
            banks.append((start // decim, filter_bank(data, sfreq, edges, decim=decim)))
    for band, rate in zip(bands, needed, strict=True):
        z = np.zeros((len(raw.ch_names), raw.n_times // decim + 1), np.complex64)
        for start, bank in banks:
            piece = next(bank)
            z[:, start : start + piece.shape[1]] = piece
        step = max(1, int(sfreq / decim / rate))
        yield np.ascontiguousarray(z[:, ::step]), sfreq / decim / step, band


def _cut(z: np.ndarray, rate: float, spans: np.ndarray) -> np.ndarray:
    """Spans of one length as (spans, channels, samples), each wholly inside its span."""
    length = int((spans[0, 1] - spans[0, 0]) * rate + 1e-6)
    if length < 3:
        raise ValueError(
            "A state's trials are too short for theta: give a window of 0.5 s or more."
        )
    starts = np.ceil(spans[:, 0] * rate - 1e-6).astype(int).clip(0, z.shape[1] - length)
    return np.stack([z[:, start : start + length] for start in starts])


def _pieces(z: np.ndarray, rate: float, state: State) -> np.ndarray:
    if state.trials:
        # The evoked response is the same in every trial, and its latencies would pass for lags.
        trials = _cut(z, rate, state.spans)
        return trials - trials.mean(axis=0)
    length = min(_PIECE_SECONDS, np.diff(state.spans).sum() / 8)
    starts = np.concatenate([np.arange(a, b - length + 1e-6, length) for a, b in state.spans])
    return _cut(z, rate, starts[:, None] + np.array([0, length]))


def _across_trials(trials: np.ndarray, measure: str) -> np.ndarray:
    if measure == "amplitude":
        return np.abs(amplitude_coupling(trials))
    return (plv(trials) if measure == "plv" else np.abs(imaginary_coherency(trials))).mean(axis=-1)


def _fitting(spans: np.ndarray, window: float) -> float:
    """The window, shortened if need be so that at least half of the data lies in spans it fits."""
    lengths = np.sort(np.diff(spans)[:, 0])
    return min(window, lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])


def _centres(spans: np.ndarray, window: float) -> list[np.ndarray]:
    return [np.arange(a + window / 2, b - window / 2 + 1e-6, _STEP) for a, b in spans]


def _across_time(
    z: np.ndarray, rate: float, spans: np.ndarray, window: float, longest: float, measure: str
) -> np.ndarray:
    """Unsigned coupling (pairs, windows), centred where the longest band's window fits."""
    longest = _fitting(spans, longest)
    window = min(window, longest)
    length = int(window * rate + 1e-6)
    starts = np.ceil((np.concatenate(_centres(spans, longest)) - window / 2) * rate - 1e-6)
    starts = starts.astype(int).clip(0, z.shape[1] - length)
    above = np.triu_indices(len(z), 1)
    blocks = []
    for some in np.array_split(starts, -(-len(starts) * len(z) ** 2 // _VALUES_AT_ONCE)):
        stretch = z[:, some[0] : some[-1] + length]
        values = dynamic_coupling(stretch, some - some[0], length, measure)
        blocks.append(np.abs(values[above], dtype=np.float32))
    return np.hstack(blocks)


def _square(pairs: np.ndarray, n: int) -> np.ndarray:
    matrix = np.zeros((n, n))
    matrix[np.triu_indices(n, 1)] = pairs
    return matrix + matrix.T
