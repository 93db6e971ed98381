"""Whether coupling rises and falls at the same moments in different frequency bands."""

import numpy as np
from scipy import fft

_MIN_WINDOWS = 8
_PHASES_AT_ONCE = 2**21


def temporal_correlation(
    dynamics: np.ndarray,
    n_draws: int = 500,
    joint: bool = True,
    seed: int | np.random.Generator = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Correlate each connection's time course between bands, with phase-randomised surrogates.

    Parameters
    ----------
    dynamics : array, shape (bands, connections, windows)
        Coupling over time, in windows with the same centres in every band.
    n_draws : int
        Surrogates. Each keeps the spectrum of every time course and gives it new phases.
    joint : bool
        True turns all connections of a band by the same phases, so that connections which move
        together still do. False draws phases for each connection, which treats them as independent
        evidence and makes the null too narrow for any summary over connections.
    seed : int or Generator

    Returns
    -------
    r : array, shape (band pairs, connections)
        Band pairs are in the order of ``itertools.combinations``.
    null_r : float32 array, shape (draws, band pairs, connections)
    """
    dynamics = np.asarray(dynamics, float)
    if dynamics.ndim != 3 or len(dynamics) < 2 or dynamics.shape[2] < _MIN_WINDOWS:
        raise ValueError(
            f"dynamics must be (bands, connections, windows) with 2 or more bands and "
            f"{_MIN_WINDOWS} or more windows, not shape {dynamics.shape}."
        )
    if not np.isfinite(dynamics).all() or (np.ptp(dynamics, axis=-1) == 0).any():
        raise ValueError("A time course is constant or holds NaN: leave out that connection.")
    n_bands, n_connections, n_windows = dynamics.shape
    centred = dynamics - dynamics.mean(axis=-1, keepdims=True)
    spectra = fft.rfft(centred / np.linalg.norm(centred, axis=-1, keepdims=True))
    first, second = np.triu_indices(n_bands, 1)
    # By Parseval's theorem a correlation is a sum over the cross-spectrum, so a surrogate costs
    # one product with its phases and no inverse transform.
    cross = spectra[first] * spectra[second].conj() * (2 / n_windows)
    nyquist = n_windows % 2 == 0
    if nyquist:
        cross[..., -1] /= 2
    r, cross = cross.real.sum(axis=-1), cross.astype(np.complex64)
    n_freqs, rng = cross.shape[-1], np.random.default_rng(seed)

    def turns(count: int) -> np.ndarray:
        phases = rng.random((count, n_freqs, n_draws), np.float32) * np.float32(2 * np.pi)
        if nyquist:  # that term of a real signal can only change sign
            phases[:, -1] = np.pi * (phases[:, -1] > np.pi)
        return np.cos(phases) + 1j * np.sin(phases)

    if joint:
        each_band = turns(n_bands)
        null_r = (cross @ (each_band[first] * each_band[second].conj())).real
    else:
        null_r = np.empty((len(first), n_connections, n_draws), np.float32)
        step = max(1, _PHASES_AT_ONCE // (n_freqs * max(n_draws, 1)))
        for start in range(0, n_connections, step):
            some = cross[:, start : start + step].swapaxes(0, 1)
            null_r[:, start : start + step] = (some @ turns(len(some))).real.swapaxes(0, 1)
    return r, np.moveaxis(null_r, -1, 0)
