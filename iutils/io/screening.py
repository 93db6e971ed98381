"""One pass over the samples, a chunk at a time, for what no header admits."""

from dataclasses import dataclass

import numpy as np
from mne.io import BaseRaw

from iutils.io.events import OWN_LOSS
from iutils.io.layout import good_contacts
from iutils.io.names import listing
from iutils.io.provenance import add_note
from iutils.io.raw import Reader

_BLOCK = 0.1  # s: the resolution at which missing and flat stretches are marked
_CHUNK_VALUES = 2**21  # 16 MB at a time
_CLIPPED = 0.005  # share of samples at a rail
_LINE_RATIO = 4.0  # 6 dB above the neighbouring frequencies


@dataclass(frozen=True)
class Survey:
    """Extremes of each channel in consecutive blocks, NaN where a sample is missing."""

    edges: np.ndarray  # (blocks + 1,), in samples
    low: np.ndarray  # (channels, blocks)
    high: np.ndarray
    railed: np.ndarray  # (channels,): share of samples in a plateau at the channel's extreme

    @property
    def swing(self) -> np.ndarray:
        """Each channel's median peak-to-peak value within a block, NaN if it never moves."""
        ranges = [row[row > 0] for row in self.high - self.low]
        return np.array([np.median(row) if len(row) else np.nan for row in ranges])


def survey(read: Reader, picks: np.ndarray, n_times: int, sfreq: float) -> Survey:
    """Read the channels `picks` once, in bounded memory."""
    block = max(round(_BLOCK * sfreq), 16)
    edges = np.r_[block * np.arange(max(n_times // block, 1)), n_times]
    per_chunk = max(_CHUNK_VALUES // (block * len(picks)), 1)
    low, high = np.empty((2, len(picks), len(edges) - 1))
    rails = np.full((2, len(picks)), -np.inf)
    plateaus = np.zeros((2, len(picks)))
    for first in range(0, len(edges) - 1, per_chunk):
        cuts = edges[first : first + per_chunk + 1]
        data = np.ascontiguousarray(read(picks, cuts[0], cuts[-1]))
        here = slice(first, first + per_chunk)
        low[:, here] = np.minimum.reduceat(data, cuts[:-1] - cuts[0], axis=1)
        high[:, here] = np.maximum.reduceat(data, cuts[:-1] - cuts[0], axis=1)
        for side, (sign, extremes) in enumerate([(-1, low[:, here]), (1, high[:, here])]):
            extreme = np.fmax.reduce(sign * extremes, axis=1)
            plateaus[side, extreme > rails[side]] = 0
            rails[side] = np.fmax(rails[side], extreme)
            for row in np.flatnonzero(extreme == rails[side]):
                at_rail = data[row] == sign * extreme[row]
                plateaus[side, row] += np.count_nonzero(at_rail[2:] & at_rail[1:-1] & at_rail[:-2])
    missing = ~(np.isfinite(low) & np.isfinite(high))
    low[missing] = high[missing] = np.nan
    return Survey(edges, low, high, plateaus.sum(axis=0) / n_times)


def mark_faults(raw: BaseRaw, names: list[str], found: Survey) -> None:
    """Mark broken contacts as bad, and stretches without signal with ``BAD_`` annotations."""
    missing, flat = np.isnan(found.low), found.low == found.high
    dead = missing | flat
    unmarked = ~np.isin(names, raw.info["bads"])
    alive = unmarked & ~dead.all(axis=1)
    # A stretch that most channels lack is the recording's fault, not theirs.
    shared = dead[alive].mean(axis=0) > 0.5 if alive.any() else np.zeros(dead.shape[1], bool)
    lost = ~alive | ((dead & ~shared).mean(axis=1) > OWN_LOSS)
    clipped = found.railed > _CLIPPED + shared.mean()
    # Flat at one level only is a dead channel; flat at its extremes with signal between is clipped.
    causes = {
        "missing samples": lost & (missing.sum(axis=1) > flat.sum(axis=1)),
        "clipped": clipped & alive,
        "flat": lost,
    }
    good = unmarked.copy()
    for cause, faulty in causes.items():
        _mark_bad(raw, [names[i] for i in np.flatnonzero(good & faulty)], cause)
        good &= ~faulty
    originals: dict[bytes, str] = {}
    for i in np.flatnonzero(good):
        original = originals.setdefault(found.low[i].tobytes() + found.high[i].tobytes(), names[i])
        if original != names[i]:
            _mark_bad(raw, [names[i]], f"a copy of {original}")
            good[i] = False

    sfreq = raw.info["sfreq"]
    flat_spans = flat[good].any(axis=0)
    # A flat stretch begins and ends inside the blocks on either side.
    flat_spans = np.convolve(np.pad(flat_spans, 1), np.ones(3), "valid") > 0
    for cause, blocks in (("missing", missing[good].any(axis=0)), ("flat", flat_spans)):
        starts, stops = found.edges[np.flatnonzero(np.diff(np.r_[0, blocks, 0]))].reshape(-1, 2).T
        known = raw.annotations.onset[raw.annotations.description == f"BAD_{cause}"]
        new = ~np.isin(starts, np.round((known - raw.first_time) * sfreq))  # if screened before
        starts, stops = starts[new], stops[new]
        if len(starts):
            raw.annotations.append(
                raw.first_time + starts / sfreq, (stops - starts) / sfreq, f"BAD_{cause}"
            )
            seconds = (stops - starts).sum() / sfreq
            add_note(raw, f"Left out {seconds:.3g} s in which samples are {cause} (BAD_{cause}).")


def _mark_bad(raw: BaseRaw, names: list[str], cause: str) -> None:
    if names:
        raw.info["bads"] = [*raw.info["bads"], *names]
        add_note(raw, f"Marked bad ({cause}): {listing(names)}.")


def excerpts(raw: BaseRaw, seconds: float = 2.0, count: int = 16) -> np.ndarray:
    """``(excerpts, good contacts, samples)``, spread over the recording, without their means."""
    length = min(round(seconds * raw.info["sfreq"]), raw.n_times)
    starts = np.linspace(0, raw.n_times - length, min(count, raw.n_times // length)).astype(int)
    picks = good_contacts(raw)
    data = np.array([raw.get_data(picks, start, start + length) for start in starts])
    return data - data.mean(axis=2, keepdims=True)


def detect_line(data: np.ndarray, sfreq: float) -> int | None:
    """50 or 60, if that frequency or a harmonic stands out in the median spectrum of excerpts."""
    freqs = np.fft.rfftfreq(data.shape[2], 1 / sfreq)
    freqs = freqs[freqs < 200]
    some = data[:, :: -(-data.shape[1] // 24)] * np.hanning(data.shape[2])
    power = abs(np.fft.rfft(some)[..., : len(freqs)]) ** 2
    # Medians, since one transient has more power than the line has in all the excerpts.
    spectrum = np.median(np.median(power, axis=0), axis=0)
    heights = {50: 0.0, 60: 0.0}
    for mains in heights:
        for line in mains * np.arange(1, 4):
            peak, near = abs(freqs - line) <= 0.6, abs(abs(freqs - line) - 4) <= 2
            if peak.any() and near.any() and line + 6 < sfreq / 2:
                floor = np.median(spectrum[near]) or np.inf
                heights[mains] = max(heights[mains], spectrum[peak].max() / floor)
    best = max(heights, key=lambda mains: heights[mains])
    # The fewer excerpts there are, the higher the peaks that noise alone makes.
    return best if heights[best] > max(_LINE_RATIO, 24 / len(data)) else None


def note_common_average(raw: BaseRaw, data: np.ndarray) -> None:
    """Say so if the contacts of one type sum to zero, given their `excerpts`."""
    kinds = np.array(raw.get_channel_types())[good_contacts(raw)]
    for kind in dict.fromkeys(kinds):
        group = data[:, kinds == kind, ::8]
        if group.shape[1] > 2 and group.sum(axis=1).std() < 0.02 * group.std():
            add_note(
                raw,
                f"The {group.shape[1]} {kind} channels sum to zero: they already have a common "
                "average reference, and one dimension fewer than channels.",
            )
