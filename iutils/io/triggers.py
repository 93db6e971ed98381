"""Events from a signal: a cue vector, a trigger channel or a photodiode."""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d
from scipy.signal import find_peaks

from iutils.io.source import Event, Source, require_few

_MAX_CODES = 512
_CHUNK = 2**20
_EDGE = 0.02  # s: a screen, and the amplifier after it, rise or fall within this time
_FLICKER = 0.035  # s: two frames at 60 Hz; a shorter rest does not end a stimulus


def cue_events(cues: np.ndarray, sfreq: float) -> list[Event]:
    """One event for each stretch of a constant value other than the resting one."""
    starts, lengths, values = _stretches(np.nan_to_num(np.asarray(cues, float)))
    require_few(len(starts) // 2, "events", "The cue vector")
    rest = 0 if 0 in values else _commonest(values, lengths)
    return [
        Event(start / sfreq, length / sfreq, f"{value:.12g}")
        for start, length, value in zip(starts, lengths, values, strict=True)
        if value != rest
    ]


def channel_events(
    source: Source, index: int, name: str, *, analogue: bool, polarity: str | None = None
) -> tuple[list[Event], str]:
    """Events from the codes on a channel or, if `analogue` allows, its pulses; and a note."""
    pick, sfreq = np.array([index]), source.sfreq
    pieces = [
        source.read(pick, start, min(start + _CHUNK, source.n_times))[0]
        for start in range(0, source.n_times, _CHUNK)
    ]
    values = np.nan_to_num(np.concatenate(pieces) / source.scales[index])
    if source.name.lower().endswith(".bdf") and name.casefold() == "status":
        values = values.round().astype(int) & 0xFFFF  # the higher bits report on the amplifier
    codes = _codes(values, sfreq, analogue)
    if codes is None and not analogue:
        return [], f"{name} holds no codes. If it holds pulses, name it as event_channel."
    starts, lengths, levels = _stretches(_lit(values, sfreq) if codes is None else codes)
    require_few(len(starts) // 2, "events", f"The channel {name}")
    rest = _resting_level(levels, lengths, polarity, codes is not None)

    spans: list[list[Any]] = []  # first sample, one past the last, level
    for start, length, level in zip(starts, lengths, levels, strict=True):
        if level == rest:
            continue
        if spans and spans[-1][2] == level and start - spans[-1][1] < _FLICKER * sfreq:
            spans[-1][1] = start + length
        else:
            spans.append([start, start + length, level])
    merged = np.sum(levels != rest) > len(spans)
    if early := bool(spans) and spans[0][0] == 0 and (codes is None or len(set(levels)) == 2):
        del spans[0]
    for span in spans if codes is None else ():
        end = len(values) - _first_move(values[::-1], len(values) - span[1], sfreq)
        span[0] = _first_move(values, span[0], sfreq)
        span[1] = max(end, span[0] + 1)
    events = [
        Event(start / sfreq, (stop - start) / sfreq, name if codes is None else f"{level:.12g}")
        for start, stop, level in spans
    ]
    note = f"Took {len(events)} events from the channel {name}"
    if len(set(levels)) == 2 and (codes is None or rest == levels.max()):
        way = "falls" if rest == levels.max() else "rises"
        note += f", where it {way} (the read option event_polarity overrides this)"
    note += f"; pulses under {1000 * _FLICKER:g} ms apart count as one" * bool(merged)
    return events, note + "; one that began before the recording is left out" * bool(early) + "."


def _stretches(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    return starts, np.diff(np.r_[starts, len(values)]), values[starts]


def _commonest(levels: np.ndarray, lengths: np.ndarray) -> float:
    distinct, index = np.unique(levels, return_inverse=True)
    return distinct[np.bincount(index, lengths).argmax()]


def _resting_level(
    levels: np.ndarray, lengths: np.ndarray, polarity: str | None, are_codes: bool = True
) -> float:
    if polarity:
        return levels.min() if polarity == "up" else levels.max()
    # A stimulus may fill most of a trial, but a recording begins and ends outside the task.
    at_ends = lengths[levels == levels[0]].sum() / lengths.sum() * (levels[0] == levels[-1])
    if are_codes and 0 in levels:
        return levels[0] if at_ends > 0.5 else 0
    if len(set(levels)) == 2:
        return levels[0] if at_ends > 0.1 else levels[lengths.argmax()]
    return _commonest(levels, lengths)


def _codes(values: np.ndarray, sfreq: float, maybe_analogue: bool) -> np.ndarray | None:
    """The code at each sample, once the port has settled; None if this is no port."""
    _, lengths, levels = _stretches(values)
    if len(levels) > len(values) / 10 + 1 or len(np.unique(levels)) > _MAX_CODES:
        return None
    brief = max(2, round(0.001 * sfreq))
    if levels.max() > 5e5 and np.allclose(levels / 1e6, (levels / 1e6).round(), rtol=1e-6, atol=0):
        levels = levels / 1e6  # exported as if they were volts
    # EDF stores whole codes with a rounding error.
    if np.ptp(levels) > 0.5 and np.allclose(levels, levels.round(), rtol=0, atol=0.35):
        codes = levels.round().astype(np.int64)
        lengths, levels = _settle(lengths, codes, brief)
    pulses = lengths[levels != _commonest(levels, lengths)]
    if maybe_analogue and pulses.size and 0.2 < np.mean(pulses <= brief) < 1:
        return None  # the steps of a slow edge, or the last bit of a quiet input
    return np.repeat(levels, lengths)


def _settle(lengths: np.ndarray, codes: np.ndarray, brief: int) -> tuple[np.ndarray, np.ndarray]:
    """Give a brief mixture of two codes' bits to the code that was coming, or else going."""
    rest = _resting_level(codes, lengths, None)
    for _ in range(16):  # at worst, one bit at a time
        before, own, after = codes[:-2], codes[1:-1], codes[2:]
        mixed = ((own ^ before) & (own ^ after) == 0) & (lengths[1:-1] <= brief)
        coming = mixed & (after != rest) & (lengths[2:] > lengths[1:-1])
        going = mixed & (before != rest) & (lengths[:-2] > lengths[1:-1])
        if not (coming | going).any():
            break
        codes = np.r_[codes[0], np.where(coming, after, np.where(going, before, own)), codes[-1]]
        starts, _, codes = _stretches(codes)
        lengths = np.add.reduceat(lengths, starts)
    return lengths, codes


def _lit(values: np.ndarray, sfreq: float) -> np.ndarray:
    """1 after a sharp rise and 0 after a sharp fall, which holds if the input is AC-coupled too."""
    frames = max(round(sfreq / 30), 1)  # averaging over two frames removes flicker
    level = uniform_filter1d(values, frames)
    loudness = uniform_filter1d(abs(values - level), frames)
    if loudness.std() > 2.5 * level.std():  # a microphone
        level = loudness
    size = frames + round(_EDGE * sfreq) | 1
    least = minimum_filter1d(level, size, origin=size // 2, mode="nearest")
    most = maximum_filter1d(level, size, origin=size // 2, mode="nearest")
    peaks = find_peaks(most - least, distance=2 * size)[0]
    swings = (most - least)[peaks]
    largest = np.sort(swings)[-3:].min(initial=np.inf)  # but for an artifact or two
    edges = swings > max(8 * np.quantile(most - least, 0.1), 0.3 * largest)
    if not edges.any():
        return np.zeros(len(values), int)
    step = np.quantile(swings[edges], 0.5)
    usual = peaks[edges & (swings < 2 * step)]
    # An AC-coupled input also moves fast on its way back to zero, but does not cross it.
    low, high = sorted([level.mean(), np.mean(most[usual] + least[usual]) / 2])
    rise, fall = level - least, most - level
    up = (rise > np.maximum(step / 2, fall)) & (level > low + 0.1 * step)
    down = (fall > np.maximum(step / 2, rise)) & (level < high - 0.1 * step)
    moves = np.flatnonzero(up | down)
    if not moves.size:
        return np.zeros(len(values), int)
    states = np.r_[down[moves[0]], up[moves]].astype(int)
    return np.repeat(states, np.diff(np.r_[0, moves, len(values)]))


def _first_move(values: np.ndarray, near: int, sfreq: float) -> int:
    """Where the unsmoothed signal, about sample `near`, first goes half way from its rest."""
    reach = round(_FLICKER * sfreq)
    before = values[max(near - 2 * reach, 0) : max(near - reach, 0)]
    if not before.size:
        return near
    away = abs(values[near - reach : near + reach] - np.median(before))
    moved = away > max(away.max() / 2, 1.2 * abs(before - np.median(before)).max())
    return near - reach + int(moved.argmax()) if moved.any() else near
