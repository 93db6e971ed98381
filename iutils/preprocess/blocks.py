"""Epochs that are read a few trials at a time, so that a study of any length fits in memory."""

import copy
from collections.abc import Callable, Iterator, Sequence

import mne
import numpy as np
from scipy import fft

from ..limits import require_memory
from .events import epoch
from .filters import filter_kernel

_BLOCK_BYTES = 128e6
# Half of the longest taper (6 cycles of 4 Hz) or filter (2 Hz transition), and half an FC window.
_MARGIN_SECONDS = 0.95
_GRID_HZ = 32


class EpochBlocks:
    """Epochs with a margin of real signal on both sides.

    A filter or taper that fits in the margin gives, inside `window`, exactly what it would give
    on the whole recording. So we can transform "before epoching" and still pay only for trials.

    Parameters
    ----------
    raw : mne.io.BaseRaw
        A cleaned recording; it need not be loaded. Beyond an end or a gap, a margin is the mirror
        image of the signal.
    onsets : ndarray, shape (trials,)
        Seconds from the first sample.
    window : (float, float)
        Seconds from each onset; its end is not included.
    margin : float
        Seconds of further signal on each side, at least.

    Attributes
    ----------
    sfreq : float
    times : ndarray
        Time of each sample of the window, without the margins.
    decim : int
        The power of two that brings `sfreq` nearest to 32 Hz.
    grid : ndarray
        ``times[::decim]``: enough for measures that smooth over 200 ms or more.
    """

    def __init__(
        self,
        raw: mne.io.BaseRaw,
        onsets: np.ndarray,
        window: Sequence[float],
        margin: float = _MARGIN_SECONDS,
    ) -> None:
        self.sfreq = float(raw.info["sfreq"])
        self.decim = 2 ** max(0, round(np.log2(self.sfreq / _GRID_HZ)))
        self._raw, self._onsets = raw, np.asarray(onsets, float)
        self._window = window[0], window[1]
        if not self._onsets.size:
            raise ValueError("There are no onsets to cut epochs around.")
        self.times = epoch(raw, [self._onsets.min(), self._onsets.max()], self._window)[1]
        self.grid = self.times[:: self.decim]
        self._margin = self.decim * int(np.ceil(margin * self.sfreq / self.decim))
        self._kernel: np.ndarray | None = None
        self._only_block: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self._onsets)

    def __iter__(self) -> Iterator[np.ndarray]:
        """Read-only float32 blocks (trials, channels, samples), margins included."""
        length = len(self.times) + 2 * self._margin
        count = max(1, int(_BLOCK_BYTES / (4 * len(self._raw.ch_names) * length)))
        for first in range(0, len(self), count):
            block = self._only_block
            if block is None:
                block = self._read(self._onsets[first : first + count])
                self._only_block = block if count >= len(self) else None
            yield block if self._kernel is None else convolved(block, self._kernel)

    def crop(self, array: np.ndarray, decim: int = 1, keep: int = 0) -> np.ndarray:
        """Cut the margins, but for `keep` samples, off a last axis that is decimated by `decim`."""
        if not 0 <= keep <= self._margin or (self._margin - keep) % decim:
            raise ValueError(
                f"Cannot keep {keep} samples, in steps of {decim}, of a margin of {self._margin}. "
                "Use a shorter window or a longer margin."
            )
        start = (self._margin - keep) // decim
        return array[..., start : start + -(-(len(self.times) + 2 * keep) // decim)]

    def map(self, measure: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Apply `measure`, which gives one result a trial, to each block and join the results."""
        out, done = np.empty(0), 0
        for block in self:
            result = measure(block)
            if not done:
                lower = "the number of channels or events, or the length of epoch_window"
                require_memory(result[0].nbytes * len(self), "This single-trial measure", lower)
                out = np.empty((len(self), *result.shape[1:]), result.dtype)
            out[done : done + len(block)] = result
            done += len(block)
        return out

    def mean(self, measure: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The mean over all trials, from a `measure` that gives the mean over those of a block."""
        total: np.ndarray | None = None
        for block in self:
            part = measure(block) * (len(block) / len(self))
            total = part if total is None else np.add(total, part, out=total)
        assert total is not None
        return total

    def transform(
        self, method: Callable[..., np.ndarray], freqs: np.ndarray, **options: object
    ) -> np.ndarray:
        """`spectral.multitaper` or `spectral.morlet` as (trials, channels, freqs, grid)."""
        first = self._margin // self.decim
        options |= {"decim": self.decim, "keep": slice(first, first + len(self.grid))}
        return self.map(lambda block: method(block, self.sfreq, freqs, **options))

    def filtered(self, low: float | None, high: float | None) -> "EpochBlocks":
        """The same epochs through `clean`'s filter, without notches; None leaves a side open."""
        if self._kernel is not None:
            raise ValueError("These epochs are filtered already. Filter the original ones.")
        kernel = filter_kernel(self.sfreq, low, high, None)
        if len(kernel) // 2 > self._margin:
            raise ValueError(
                f"The filter from {low} to {high} Hz needs a margin of "
                f"{len(kernel) / 2 / self.sfreq:.2f} s. Raise the margin or the lower edge."
            )
        next(iter(self))  # so that the copy shares the block, if there is only one
        result = copy.copy(self)
        result._kernel = kernel
        return result

    def _read(self, onsets: np.ndarray) -> np.ndarray:
        block, _ = epoch(self._raw, onsets, self._window, margin=self._margin, dtype=np.float32)
        block.flags.writeable = False
        return block


def convolved(block: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """A block through a symmetric `kernel`; what wraps around stays in the margins."""
    n_fft = fft.next_fast_len(block.shape[2], real=True)
    centred = np.roll(np.pad(kernel, (0, n_fft - len(kernel))), -(len(kernel) // 2))
    gain = fft.rfft(centred).real.astype(np.float32)
    out = np.empty_like(block)
    for index, trial in enumerate(block):
        out[index] = fft.irfft(fft.rfft(trial, n_fft) * gain, n_fft)[:, : block.shape[2]]
    return out
