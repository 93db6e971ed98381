"""Phase-amplitude coupling: does a fast rhythm swell at one phase of a slow rhythm?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._mne_input import takes_epochs
from ..spectral.bands import filter_bank
from ..stats.corrections import resampling_p


def phase_amplitude_coupling(phase: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
    """The mean vector of Canolty et al. (2006), scaled to be a depth of modulation.

    It is ``2 mean((a - mean(a)) exp(iφ)) / mean(a)``, over trials and samples together. An
    envelope proportional to ``1 + m cos(φ - φ0)`` gives ``m exp(iφ0)``. Removing the mean of the
    envelope keeps unevenly spread phases from counting as coupling.

    Parameters
    ----------
    phase : ndarray, shape (trials, ..., samples)
        Phase of the slow rhythm, in radians; 0 is its peak.
    amplitude : ndarray, shape (trials, ..., samples)
        Envelope of the fast rhythm. The middle axes broadcast against those of `phase`.

    Returns
    -------
    complex ndarray, shape (...)
        ``abs`` is the depth, from 0 (none) to at most 2; ``np.angle`` is the preferred phase.
        Noise makes the depth positive, so compare it with surrogates.

    References
    ----------
    Canolty et al. (2006), Science 313, 1626-1628.

    Examples
    --------
    >>> phase = np.linspace(0, 2 * np.pi, 100, endpoint=False)[None]
    >>> round(float(abs(phase_amplitude_coupling(phase, 1 + 0.4 * np.cos(phase)))), 3)
    0.4
    """
    phase, amplitude = np.asarray(phase), np.asarray(amplitude)
    ends = [(each.ndim, each.shape[:1], each.shape[-1:]) for each in (phase, amplitude)]
    if phase.ndim < 2 or ends[0] != ends[1] or not phase.size:
        raise ValueError(
            f"phase has shape {phase.shape} and amplitude {amplitude.shape}; give both as "
            "(trials, ..., samples), with the same trials and samples."
        )
    if np.iscomplexobj(phase) or np.iscomplexobj(amplitude) or (amplitude < 0).any():
        raise ValueError("Give np.angle of the slow analytic signal and np.abs of the fast one.")
    if not np.isfinite(phase).all():
        raise ValueError("phase holds NaN or infinity; drop those trials.")
    return 2 * (_relative(amplitude) * np.exp(1j * phase)).mean(axis=(0, -1))


@dataclass(frozen=True)
class Comodulogram:
    """Coupling for every pair of frequencies, as returned by `comodulogram`.

    Attributes
    ----------
    phase_freqs, amplitude_freqs : ndarray
        Band centres in hertz.
    coupling : ndarray, shape (amplitude_freqs, phase_freqs)
        Depth of modulation, as in `phase_amplitude_coupling`.
    preferred_phase : ndarray, same shape
        Slow phase at which the envelope is largest, in radians.
    null : ndarray, shape (draws, amplitude_freqs, phase_freqs)
        The coupling of each surrogate.
    p : ndarray, shape (amplitude_freqs, phase_freqs)
        Family-wise p: each cell, scaled by its own noise, against each surrogate's largest cell.
    """

    phase_freqs: np.ndarray
    amplitude_freqs: np.ndarray
    coupling: np.ndarray
    preferred_phase: np.ndarray
    null: np.ndarray
    p: np.ndarray


@takes_epochs
def comodulogram(
    epochs: np.ndarray,
    sfreq: float,
    phase_freqs: Sequence[float] | np.ndarray,
    amplitude_freqs: Sequence[float] | np.ndarray,
    *,
    amplitude_epochs: np.ndarray | None = None,
    keep: np.ndarray | None = None,
    n_draws: int = 200,
    surrogate: str = "swap",
    seed: int | np.random.Generator = 0,
) -> Comodulogram:
    """Phase-amplitude coupling over a grid of frequencies, tested against surrogates.

    A phase band spans 0.75 to 1.25 times its centre. Modulation at f Hz puts side bands f Hz
    either side of the carrier, so every amplitude band reaches 1.25 times the highest phase
    frequency either side of its centre. A sharp waveform has harmonics locked to its own phase,
    and counts as coupling under either surrogate: look at the traces.

    Parameters
    ----------
    epochs : ndarray, shape (trials, samples)
        One channel, which gives the phase.
    sfreq : float
        Sampling rate in hertz.
    phase_freqs, amplitude_freqs : array_like
        Band centres in hertz. The lowest amplitude frequency must be at least 2.5 times the
        highest phase frequency, so that the bands do not overlap.
    amplitude_epochs : ndarray, shape (trials, samples), optional
        A second channel to take the envelope from.
    keep : ndarray of bool, shape (samples,), optional
        The samples to use after filtering, such as ``(times > 0) & (times < 0.5)``. Leave a few
        slow cycles out at each end. By default all are used.
    n_draws : int
        Number of surrogates.
    surrogate : {"swap", "shift"}
        ``"swap"`` pairs each trial's phase with a random trial's envelope. Whatever is locked to
        the stimulus survives in the surrogates, and so is not taken for coupling. ``"shift"``
        rotates each trial's envelope by a random lag: it needs only one trial, but an evoked
        response fools it.
    seed : int or Generator

    Returns
    -------
    Comodulogram

    Examples
    --------
    >>> rng, times = np.random.default_rng(0), np.arange(500) / 250
    >>> theta = np.cos(2 * np.pi * (6 * times + rng.random((20, 1))))
    >>> epochs = theta + (1 + 0.5 * theta) * np.cos(2 * np.pi * 60 * times)
    >>> comodulogram(epochs, 250, [6], [60], n_draws=99).p
    array([[0.01]])
    """
    epochs = np.asarray(epochs)
    fast = epochs if amplitude_epochs is None else np.asarray(amplitude_epochs)
    if epochs.ndim != 2 or fast.shape != epochs.shape or not epochs.size:
        raise ValueError(
            f"The epochs have shapes {epochs.shape} and {fast.shape}; give one channel at a time, "
            "as (trials, samples)."
        )
    if not (np.ptp(epochs, axis=1).all() and np.ptp(fast, axis=1).all()):
        raise ValueError("A trial is flat, so it has no phase or envelope; drop it.")
    if surrogate not in ("swap", "shift"):
        raise ValueError(f'surrogate is {surrogate!r}; give "swap" or "shift".')
    if surrogate == "swap" and len(epochs) < 5:
        raise ValueError(
            f'{len(epochs)} trials are too few to swap; give five or more, or surrogate="shift".'
        )
    if n_draws < 1:
        raise ValueError(f"n_draws is {n_draws}; give 1 or more.")
    keep = np.ones(epochs.shape[1], bool) if keep is None else np.asarray(keep)
    if keep.dtype != bool or keep.shape != epochs.shape[1:]:
        raise ValueError(f"keep must hold True or False for each of {epochs.shape[1]} samples.")
    phase_freqs, amplitude_freqs = np.array(phase_freqs, float), np.array(amplitude_freqs, float)
    reach = _side_band_reach(phase_freqs, amplitude_freqs)
    if keep.sum() < sfreq / phase_freqs.min():
        raise ValueError(
            f"{keep.sum() / sfreq:.3g} s is less than one cycle at {phase_freqs.min():g} Hz; "
            "keep more samples, or raise the lowest phase frequency."
        )

    # An envelope holds nothing faster than its band is wide.
    decim = max(1, int(sfreq / (5 * reach)))
    keep = keep[::decim]
    slow_bands = np.outer(phase_freqs, [0.75, 1.25])
    fast_bands = amplitude_freqs[:, None] + [-reach, reach]
    slow = filter_bank(epochs, sfreq, slow_bands, order=2, decim=decim)
    phase = np.stack([np.angle(band[:, keep]) for band in slow], axis=-1).astype(np.float32)
    amplitude = [
        np.abs(band[:, keep]) for band in filter_bank(fast, sfreq, fast_bands, decim=decim)
    ]
    # Both are (trials, samples, frequencies), so that a whole grid is one matrix product.
    envelope = _relative(np.stack(amplitude, axis=1)).transpose(0, 2, 1).astype(np.float32, "C")
    circle = np.concatenate([np.cos(phase), np.sin(phase)], axis=-1).reshape(
        -1, 2 * len(slow_bands)
    )

    def mean_vectors(envelope: np.ndarray) -> np.ndarray:
        real, imaginary = np.hsplit(envelope.reshape(len(circle), -1).T @ circle, 2)
        return 2 * (real + 1j * imaginary).astype(complex) / len(circle)

    rng = np.random.default_rng(seed)
    n_trials, n_samples = envelope.shape[:2]

    def draw() -> np.ndarray:
        if surrogate == "swap":
            return envelope[rng.permutation(n_trials)]
        shifted = (np.arange(n_samples) + rng.integers(n_samples, size=(n_trials, 1))) % n_samples
        return envelope[np.arange(n_trials)[:, None], shifted]

    vectors = np.array([mean_vectors(envelope), *(mean_vectors(draw()) for _ in range(n_draws))])
    # The data are standardised together with the surrogates, which keeps them exchangeable.
    depth = np.abs(vectors)
    z = (depth - depth.mean(axis=0)) / np.maximum(depth.std(axis=0), 1e-6)
    p = resampling_p(z[0], z[1:].max(axis=(1, 2)))
    return Comodulogram(phase_freqs, amplitude_freqs, depth[0], np.angle(vectors[0]), depth[1:], p)


def _relative(amplitude: np.ndarray) -> np.ndarray:
    """An envelope (trials, ..., samples) as a fraction above or below its mean."""
    mean = amplitude.mean(axis=(0, -1), keepdims=True, dtype=float)
    if not (np.isfinite(mean) & (mean > 0)).all():
        raise ValueError("An envelope is zero throughout or holds NaN; drop that channel.")
    return amplitude / mean - 1


def _side_band_reach(phase_freqs: np.ndarray, amplitude_freqs: np.ndarray) -> float:
    """Check the grid, and return half the width of the amplitude bands."""
    for freqs in (phase_freqs, amplitude_freqs):
        if freqs.ndim != 1 or not freqs.size or not (freqs > 0).all():
            raise ValueError(f"The frequencies {freqs.tolist()} must be a list of positive hertz.")
    reach = 1.25 * phase_freqs.max()
    if amplitude_freqs.min() < 2 * reach:
        raise ValueError(
            f"The amplitude band at {amplitude_freqs.min():g} Hz overlaps the phase band at "
            f"{phase_freqs.max():g} Hz; start amplitude_freqs at {2 * reach:g} Hz or above."
        )
    return reach
