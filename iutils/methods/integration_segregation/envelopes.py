"""Networks of band-limited envelopes: one for each trial, window and carrier frequency."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from iutils._mne_input import takes_epochs
from iutils.graph.components import integration
from iutils.graph.modules import modularity
from iutils.limits import require_memory
from iutils.preprocess import epoch
from iutils.spectral.bands import analytic_signal, filter_bank

_ORDER = 2
# Matrices are built in blocks of about this many weights, which stay in the processor's cache.
_BLOCK_WEIGHTS = 2**18


class CarrierEpochs(NamedTuple):
    """Windows cut from one narrow band.

    Attributes
    ----------
    carrier : complex ndarray, shape (..., channels, samples)
        The band's analytic signal, in volts: its modulus is the amplitude.
    envelope : complex ndarray, shape (..., channels, samples)
        The analytic signal of the low-passed amplitude. Its real part is that amplitude minus its
        long-run mean, and its angle the phase of the amplitude's rise and fall.
    times : ndarray, shape (..., samples)
        Seconds from the first sample of the recording.
    """

    carrier: np.ndarray
    envelope: np.ndarray
    times: np.ndarray


@takes_epochs
def carrier_epochs(
    data: np.ndarray,
    sfreq: float,
    carriers: ArrayLike,
    starts: ArrayLike,
    duration: float,
    *,
    bandwidth: float = 4.0,
    envelope_cutoff: float = 12.0,
    spans: Sequence[tuple[int, int]] | None = None,
) -> Iterator[CarrierEpochs]:
    """Filter a continuous recording around each carrier in turn, then cut windows from it.

    Both filters are second-order Butterworth filters, run forwards and backwards. The results
    are kept at about 50 Hz (more for a wider band or a higher cut-off), which is ample for an
    envelope, and each window begins at the kept sample nearest to its start.

    Parameters
    ----------
    data : ndarray, shape (channels, samples)
        Volts. float32 is about twice as fast.
    sfreq : float
        Sampling rate in hertz.
    carriers : array_like, shape (carriers,)
        Centres of the bands in hertz. A band that would reach below 0 Hz becomes a low-pass.
    starts : array_like, shape (...)
        Start of each window, in seconds from the first sample.
    duration : float
        Length of the windows in seconds.
    bandwidth, envelope_cutoff : float
        Full width of each band, and the low-pass edge for its envelope, in hertz.
    spans : sequence of (start, stop), optional
        Stretches, in samples, to filter separately so that gaps and artifacts between them cannot
        spread. Every window must lie inside one. By default, the whole recording.

    Yields
    ------
    CarrierEpochs
        One for each carrier, with the shape of `starts` as leading axes.

    Examples
    --------
    >>> (band,) = carrier_epochs(example_raw, 250, [61], [[1.5, 2.0], [5.5, 6.0]], 0.5)
    >>> band.envelope.shape
    (2, 2, 8, 25)
    """
    data, starts = np.asarray(data), np.asarray(starts, float)
    if data.ndim != 2:
        raise ValueError(f"data has shape {data.shape}: give continuous (channels, samples).")
    if not (bandwidth > 0 and envelope_cutoff > 0):
        raise ValueError("bandwidth and envelope_cutoff must be positive frequencies in hertz.")
    # The margin keeps one decimation for rates that differ only by a file format's rounding.
    decim = max(1, int(1.01 * sfreq / max(50, 4 * envelope_cutoff, 4 * bandwidth)))
    rate = sfreq / decim
    n_kept = round(duration * rate)
    if n_kept < 3:
        raise ValueError(f"Windows of {duration:g} s are too short: use {3 / rate:.2g} s or more.")
    bands = np.reshape(carriers, (-1, 1)) + np.array([-0.5, 0.5]) * bandwidth
    firsts = np.round(starts.ravel() * sfreq)
    # The spectrum, five decimated copies of one band, and its windows.
    n_values = data.size * (2 + 8 / decim) + 6 * starts.size * len(data) * n_kept
    require_memory(n_values * data.itemsize, "This filter bank", "`channels`, or the events used")
    pieces, times = [], np.full((starts.size, n_kept), np.nan)
    for begin, end in [(0, data.shape[1])] if spans is None else spans:
        inside = np.flatnonzero((firsts >= begin) & (firsts + int(duration * sfreq) <= end))
        if inside.size:
            kept = np.round((firsts[inside] - begin) / decim).astype(int)
            kept = np.minimum(kept, -(-(end - begin) // decim) - n_kept)
            bank = filter_bank(data[:, begin:end], sfreq, bands, order=_ORDER, decim=decim)
            pieces.append((inside, kept / rate, bank))
            times[inside] = begin / sfreq + (kept[:, np.newaxis] + np.arange(n_kept)) / rate
    placed = np.isfinite(times[:, 0])
    if not starts.size or not placed.all():
        raise ValueError(
            f"{(~placed).sum()} of {starts.size} windows lie outside the recording or its good "
            "spans. Give one or more starts in seconds; preprocess.select_events picks usable ones."
        )
    shape, dtype = (len(data), n_kept), np.complex64 if data.dtype == np.float32 else np.complex128

    def each_carrier() -> Iterator[CarrierEpochs]:
        for _ in bands:
            cut = np.empty((2, starts.size, *shape), dtype)
            for inside, onsets, bank in pieces:
                band = next(bank)
                slow = analytic_signal(np.abs(band), rate, (0, envelope_cutoff), order=_ORDER)
                for out, whole in zip(cut, (band, slow), strict=True):
                    out[inside] = epoch(whole, onsets, (0, n_kept / rate), rate)[0]
            carrier, envelope = cut.reshape(2, *starts.shape, *shape)
            yield CarrierEpochs(carrier, envelope, times.reshape(*starts.shape, n_kept))

    return each_carrier()


def envelope_fc(envelopes: np.ndarray) -> np.ndarray:
    """Pearson correlation between channels within each window.

    Parameters
    ----------
    envelopes : ndarray, shape (..., channels, samples)
        Real envelopes, such as ``CarrierEpochs.envelope.real``.

    Returns
    -------
    ndarray, shape (..., channels, channels)

    Examples
    --------
    >>> envelope_fc(np.array([[1, 2, 3], [1, 3, 2]])).round(2).tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """
    unit = standardised(envelopes)
    n_bytes = 8 * unit.size * (3 + unit.shape[-2] / unit.shape[-1])
    if n_bytes > 1e8:  # asking the system costs more than a small block does
        require_memory(n_bytes, "A matrix for every window", "`channels`, or the events used")
    return unit @ np.ascontiguousarray(unit.swapaxes(-1, -2))


def mean_envelope_fc(envelopes: np.ndarray) -> np.ndarray:
    """``envelope_fc(envelopes).mean(axis=0)``, without a matrix for every trial.

    Parameters
    ----------
    envelopes : ndarray, shape (trials, ..., channels, samples)

    Returns
    -------
    ndarray, shape (..., channels, channels)

    Examples
    --------
    >>> two_trials = np.array([[[1, 2, 3], [1, 2, 3]], [[1, 2, 3], [1, 3, 2]]])
    >>> mean_envelope_fc(two_trials).round(2).tolist()
    [[1.0, 0.75], [0.75, 1.0]]
    """
    return mean_fc_of(standardised(envelopes))


def mean_fc_of(unit: np.ndarray) -> np.ndarray:
    """`mean_envelope_fc` of `standardised` envelopes."""
    if unit.ndim < 3:
        raise ValueError(f"envelopes has shape {unit.shape}: the first axis must be trials.")
    end_to_end = np.moveaxis(unit, 0, -2).reshape(*unit.shape[1:-1], -1)
    return end_to_end @ end_to_end.swapaxes(-1, -2) / len(unit)


def kuramoto_order(analytic: np.ndarray) -> np.ndarray:
    """Length of the mean of the channels' unit phase vectors, at each sample.

    Parameters
    ----------
    analytic : complex ndarray, shape (..., channels, samples)

    Returns
    -------
    ndarray, shape (..., samples)
        1 when all phases agree, and about ``0.89 / sqrt(channels)`` when they are unrelated.
    """
    if not np.iscomplexobj(analytic) or np.ndim(analytic) < 2:
        raise ValueError(
            "analytic must be complex, shaped (..., channels, samples). "
            "For phases in radians, pass np.exp(1j * phases)."
        )
    modulus = np.abs(analytic)
    if not (modulus > 0).all():
        raise ValueError("analytic holds zeros or NaN, which have no phase: drop flat channels.")
    return np.abs((analytic * (1 / modulus)).mean(axis=-2))


def network_measures(
    epochs: CarrierEpochs, seed: int = 0, *, phase: Literal["envelope", "carrier"] = "envelope"
) -> dict[str, np.ndarray]:
    """Summarise the network of every window by five numbers.

    Parameters
    ----------
    epochs : CarrierEpochs
        With arrays of shape (..., channels, samples), and two or more channels.
    seed : int
        For `modularity`.
    phase : {"envelope", "carrier"}
        Whose phase the synchrony is of.

    Returns
    -------
    dict of ndarray, each of shape (...)
        ``"integration"``, ``"modularity"`` and ``"mean_fc"`` (signed, off the diagonal) of the
        envelope correlations; ``"synchrony"``, the mean Kuramoto order; and ``"amplitude"``, the
        mean over channels and time in volts.

    References
    ----------
    Cruzat et al. (2018), NeuroImage 172, doi:10.1016/j.neuroimage.2018.01.064.

    Examples
    --------
    >>> (band,) = carrier_epochs(example_raw, 250, [61], [1.5, 2.0, 5.5], 0.5)
    >>> network_measures(band)["integration"].shape
    (3,)
    """
    if not isinstance(epochs, CarrierEpochs):
        raise TypeError(f"Got {type(epochs).__name__}. Pass a band that carrier_epochs yields.")
    if phase not in ("envelope", "carrier"):
        raise ValueError(f"phase is {phase!r}: give 'envelope' or 'carrier'.")
    if (n_channels := epochs.envelope.shape[-2]) < 2:
        raise ValueError(f"A network needs two or more channels, and there is {n_channels}.")
    return graph_measures(standardised(epochs.envelope.real), seed) | {
        "synchrony": kuramoto_order(getattr(epochs, phase)).mean(axis=-1, dtype=float),
        "amplitude": np.abs(epochs.carrier).mean(axis=(-2, -1), dtype=float),
    }


def graph_measures(
    unit: np.ndarray, seed: int | None, parts: Mapping[Any, np.ndarray] | None = None
) -> dict[Any, np.ndarray]:
    """From `standardised` envelopes: integration, also among the channels of each of `parts`,
    and unless `seed` is None, modularity and mean FC."""
    *shape, n, n_samples = unit.shape
    windows, blocks = unit.reshape(-1, n, n_samples), []
    step = max(1, _BLOCK_WEIGHTS // n**2)
    for start in range(0, len(windows), step):
        block = windows[start : start + step]
        fc = block @ np.ascontiguousarray(block.swapaxes(1, 2))
        values: dict[Any, Any] = {"integration": integration(fc)}
        if seed is not None:
            values["modularity"] = modularity(fc, seed)[1]
            values["mean_fc"] = (fc.sum(axis=(1, 2)) - n) / (n * (n - 1))
        blocks.append(
            values | {k: integration(fc[:, i[:, None], i]) for k, i in (parts or {}).items()}
        )
    return {key: np.concatenate([b[key] for b in blocks]).reshape(shape) for key in blocks[0]}


def standardised(envelopes: np.ndarray) -> np.ndarray:
    """Each window with mean 0 and length 1, so that dot products are correlations."""
    if np.iscomplexobj(envelopes) or np.ndim(envelopes) < 2 or not np.size(envelopes):
        raise ValueError("envelopes must be real, shaped (..., channels, samples): pass .real.")
    centred = np.array(envelopes, np.float64)
    centred -= centred[..., :1].copy()  # so that a constant becomes exactly zero
    centred -= centred.mean(axis=-1, keepdims=True)
    norms = np.sqrt(np.einsum("...s,...s->...", centred, centred))
    usable = (norms > 0).reshape(-1, centred.shape[-2]).all(axis=0)
    if not usable.all():
        raise ValueError(
            f"Channels {np.flatnonzero(~usable).tolist()} (counted from 0) are flat or not finite "
            "in some window, and have no correlation: list them in bad_channels."
        )
    centred /= norms[..., np.newaxis]
    return centred
