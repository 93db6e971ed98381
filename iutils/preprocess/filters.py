"""Zero-phase filtering and downsampling, a minute at a time, and never across a gap."""

from collections.abc import Sequence
from fractions import Fraction

import mne
import numpy as np
from mne.io import BaseRaw
from scipy import signal

from .. import io
from .._mne_input import require_raw
from ..io.provenance import add_note
from ..limits import require_memory
from ._derived import derive, usable
from .events import good_spans

_CHUNK_SECONDS = 60


def filter_kernel(
    sfreq: float, highpass: float | None, lowpass: float | None, line_freq: float | None
) -> np.ndarray:
    """The symmetric FIR kernel that `clean` applies. None leaves a part out.

    The passband runs from `highpass` to `lowpass` Hz, with MNE's default transition bands outside
    it. Each harmonic of `line_freq` is stopped over 1 Hz, with transitions of 1 Hz.

    Examples
    --------
    >>> len(filter_kernel(250, 1, 40, None))  # 3.3 s: a low edge needs a long kernel
    825
    """
    if highpass and highpass >= min(lowpass or np.inf, sfreq / 2):
        raise ValueError(
            f"A high-pass at {highpass:g} Hz leaves nothing: lower it below the low-pass and below "
            f"half the sampling rate, {sfreq / 2:g} Hz."
        )
    kernel = np.ones(1)
    if highpass or lowpass:
        edges = highpass or None, lowpass or None
        kernel = mne.filter.create_filter(None, sfreq, *edges, verbose="error")
    if highpass:
        # The design still passes 0.2% of an offset, and amplifiers have offsets of millivolts.
        taper = np.hamming(kernel.size)
        kernel -= kernel.sum() * taper / taper.sum()
    if line_freq and line_freq < sfreq / 2 - 2:
        stops = np.arange(line_freq, sfreq / 2 - 2, line_freq)[:, None] + [-1, 1]
        notches = signal.firwin(int(3.3 * sfreq) | 1, stops.ravel(), fs=sfreq)
        kernel = signal.convolve(kernel, notches)
    return kernel


def clean(
    raw: BaseRaw,
    highpass: float | None = 1.0,
    lowpass: float | None = None,
    *,
    sfreq: float | None = None,
    notch: bool = True,
    keep: Sequence[str] = (),
) -> BaseRaw:
    """The good intracranial channels, filtered without delay.

    Parameters
    ----------
    highpass, lowpass
        Edges of the passband in Hz. A low-pass above the Nyquist frequency is left out.
    sfreq
        Downsample to this rate, if it is lower. From an odd rate such as 999.41 Hz the result is
        only very near it; ``info["sfreq"]`` is exact. The top sixth of the new band is attenuated.
    notch
        Remove ``info["line_freq"]`` and its harmonics.
    keep
        Names of other channels to filter and keep, such as an EOG.

    Returns
    -------
    Raw
        Samples inside ``BAD_`` spans are zero. Above 500 MB it is held in single precision and is
        not preloaded: read it with ``get_data(picks, start, stop)``.

    Examples
    --------
    >>> clean(example_raw, 1, 40, sfreq=125).info["sfreq"]
    125.0
    """
    require_raw(raw)
    if missing := [name for name in keep if name not in raw.ch_names]:
        raise ValueError(f"There is no channel {missing[0]!r} to keep. There are: {raw.ch_names}.")
    rate, notes = raw.info["sfreq"], []
    picks = np.flatnonzero(usable(raw) | np.array([name in keep for name in raw.ch_names]))
    ratio = Fraction(min(sfreq or rate, rate) / rate).limit_denominator(4096)
    if lowpass and lowpass >= rate / 2:
        notes.append(f"No low-pass at {lowpass:g} Hz: this recording ends at {rate / 2:g} Hz.")
        lowpass = None
    if notch and not raw.info["line_freq"]:
        notes.append("No notch filter: no mains frequency is known. Set `line_freq` to apply one.")
    if ratio < 1:
        notes.append(f"Downsampled from {rate:g} Hz to {rate * ratio:g} Hz.")

    n_times = _ceil(raw.n_times, ratio)
    require_memory(4 * picks.size * n_times + 1e9, "Filtering this recording", "`channels`")
    kernel = filter_kernel(rate, highpass, lowpass, raw.info["line_freq"] if notch else None)
    filtered = np.zeros((picks.size, n_times), np.float32)
    step = round(_CHUNK_SECONDS * rate)
    for span in good_spans(raw):
        for start in range(span[0], span[1], step):
            stop = min(start + step, span[1])
            piece = _filter_piece(raw, picks, span, start, stop, kernel, ratio)
            filtered[:, _ceil(start, ratio) : _ceil(stop, ratio)] = piece

    channels = io.contacts(raw).iloc[picks].reset_index(drop=True)
    result = derive(
        raw,
        channels,
        lambda rows, a, b: filtered[rows, a:b],
        sfreq=rate * ratio,
        n_times=n_times,
        highpass=highpass,
        lowpass=lowpass,
    )
    for note in notes:
        add_note(result, note)
    return result


def measurable_band(raw: BaseRaw, band: Sequence[float]) -> tuple[float, float] | None:
    """The part of `band` (Hz) that the amplifier, the filters and the sampling rate let through.

    None if next to nothing is left. A result should name this band, and not the one asked for.

    Examples
    --------
    >>> measurable_band(example_raw, (70, 150))  # sampled at 250 Hz
    (70.0, 100.0)
    """
    low = max(band[0], raw.info["highpass"])
    high = min(band[1], raw.info["lowpass"], np.floor(0.4 * raw.info["sfreq"]))
    whole = (low, high) == tuple(band)
    return (float(low), float(high)) if whole or high > 1.1 * low else None


def _filter_piece(
    raw: BaseRaw,
    picks: np.ndarray,
    span: tuple[int, int],
    start: int,
    stop: int,
    kernel: np.ndarray,
    ratio: Fraction,
) -> np.ndarray:
    """Samples `start` to `stop`, filtered and resampled from what lies inside `span` alone."""
    # The resampler needs ten output samples a side, and must start on the output's own grid.
    slack = _ceil(11, 1 / ratio) if ratio < 1 else 0
    first = (start - slack) // ratio.denominator * ratio.denominator
    wanted = first - kernel.size // 2, stop + slack + kernel.size // 2
    have = max(wanted[0], span[0]), min(wanted[1], span[1])
    data = raw.get_data(picks, *have)
    if not np.isfinite(data).all():
        name = raw.ch_names[picks[np.argmin(np.isfinite(data).all(axis=1))]]
        raise ValueError(f"Channel {name!r} holds NaN or infinity. Add it to `bad_channels`.")
    offset = data.mean(axis=1, keepdims=True)  # taken out, to keep single precision's digits
    padding = (0, 0), (have[0] - wanted[0], wanted[1] - have[1])
    padded = np.pad((data - offset).astype(np.float32), padding, mode="reflect")
    piece = signal.fftconvolve(padded, kernel[None].astype(np.float32), "valid", axes=1)
    if ratio < 1:
        piece = signal.resample_poly(piece, ratio.numerator, ratio.denominator, axis=1)
    origin = _ceil(first, ratio)
    piece = piece[:, _ceil(start, ratio) - origin : _ceil(stop, ratio) - origin]
    return piece + offset * kernel.sum()


def _ceil(samples: int, ratio: Fraction) -> int:
    return -(-int(samples) * ratio.numerator // ratio.denominator)
