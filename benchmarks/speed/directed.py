"""Windowed multi-trial VAR and DTF, and spectral Granger causality.

The peer has no conditional Granger. The channels form separate pairs, so the two kinds agree.
"""

import numpy as np
from mne_connectivity import spectral_connectivity_epochs
from scipy import signal

from benchmarks.speed import Case
from iutils import connectivity

SFREQ, ORDER, LENGTH = 512.0, 10, 51
STARTS = np.round(np.arange(19) * 0.05 * SFREQ).astype(int)
FREQS = np.geomspace(1, 128, 21)


def plain(epochs: np.ndarray) -> np.ndarray:
    n_channels, maps = epochs.shape[1], []
    for start in STARTS:
        x = epochs[..., start : start + LENGTH].transpose(0, 2, 1)
        lags = [x[:, ORDER - k : LENGTH - k].reshape(-1, n_channels) for k in range(ORDER + 1)]
        design = np.hstack([*lags[1:], np.ones((len(lags[0]), 1))])
        weights = np.linalg.lstsq(design, lags[0])[0][:-1].reshape(ORDER, n_channels, n_channels)
        delays = np.exp(-2j * np.pi * np.outer(FREQS, np.arange(1, ORDER + 1)) / SFREQ)
        transfer = np.linalg.inv(np.eye(n_channels) - np.einsum("fk,kst->fts", delays, weights))
        power = np.abs(transfer) ** 2
        maps.append((power / power.sum(axis=2, keepdims=True)).transpose(1, 2, 0))
    return np.array(maps)


def our_granger(epochs: np.ndarray) -> np.ndarray:
    model = connectivity.fit_var(epochs, ORDER)
    values = connectivity.spectral_granger(model, np.arange(5, 257), SFREQ)
    return values[~np.eye(len(values), dtype=bool)]


def peer_granger(epochs: np.ndarray) -> np.ndarray:
    targets, sources = np.nonzero(~np.eye(epochs.shape[1], dtype=bool))
    indices = sources[:, None], targets[:, None]
    options = {"sfreq": SFREQ, "fmin": 5, "gc_n_lags": ORDER, "verbose": "error"}
    return spectral_connectivity_epochs(epochs, None, "gc", indices, **options).get_data()


def same_granger(ours: np.ndarray, peer: np.ndarray) -> None:
    # The peer's model comes from a smoothed spectrum without its lowest frequencies.
    np.testing.assert_allclose(ours.mean(axis=1), peer.mean(axis=1), atol=0.02)


def cases() -> list[Case]:
    noise = np.random.default_rng(0).standard_normal((600, 8, 512))
    epochs = signal.lfilter([1], [1, -0.6], noise)
    epochs[:, 1:, 3:] += 0.4 * epochs[:, :-1, :-3]
    pairs = noise[:100].copy()
    pairs[:, 1::2, 3:] += 0.5 * pairs[:, ::2, :-3]
    return [
        Case(
            "windowed multi-trial VAR and DTF (600 trials, 8 channels, 19 windows)",
            lambda: connectivity.dtf(
                connectivity.sliding_var(epochs, ORDER, STARTS, LENGTH), FREQS, SFREQ
            ),
            "numpy.linalg.lstsq in each window",
            lambda: plain(epochs),
            lambda ours, peer: np.testing.assert_allclose(ours, peer, atol=1e-8),
            5,
        ),
        Case(
            "spectral Granger from epochs, all 56 links (100 trials, 8 channels)",
            lambda: our_granger(pairs),
            "mne-connectivity (pairwise)",
            lambda: peer_granger(pairs),
            same_granger,
            5,
        ),
    ]
