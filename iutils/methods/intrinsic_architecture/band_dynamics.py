"""Whether coupling rises and falls at the same moments in different frequency bands."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from iutils.stats.corrections import resampling_p

from .architecture import Estimate, combine, distant_bands
from .matrix_similarity import Seed

EDGES = np.linspace(-1, 1, 16)  # of the histograms of temporal correlations
_MIN_WINDOWS = 8
_PHASES_AT_ONCE = 2**21


class Timing(NamedTuple):
    """What is kept of one subject's time courses."""

    draws: np.ndarray  # of `distant_correlation`
    moments: pd.DataFrame  # of `temporal_moments`
    histograms: np.ndarray  # (data and surrogates, band pairs, bins)


def timing(dynamics: np.ndarray, n_draws: int, seed: Seed) -> Timing:
    """The paper's test and ours, on (bands, connections, windows)."""
    r, null_r = temporal_correlation(dynamics, n_draws, False, seed)
    shares = [
        [np.histogram(pair, EDGES)[0] / pair.size for pair in values]
        for values in (r, null_r[:20].swapaxes(0, 1))
    ]
    draws = distant_correlation(dynamics, n_draws, seed)
    return Timing(draws, temporal_moments(r, null_r), np.array(shares))


def temporal_correlation(
    dynamics: np.ndarray,
    n_draws: int = 500,
    joint: bool = True,
    seed: Seed = 0,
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

    Examples
    --------
    >>> course = np.sin(np.arange(40))
    >>> temporal_correlation(np.array([[course], [-course]]))[0].round(3)
    array([[-1.]])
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


def temporal_moments(r: np.ndarray, null_r: np.ndarray) -> pd.DataFrame:
    """Compare the mean, SD and skewness over connections with those of each surrogate.

    Takes the results of `temporal_correlation`. Returns a row for each moment and band pair:
    ``moment``, ``pair`` (its index), the ``difference`` from the surrogates' mean and a
    two-sided, uncorrected ``p``. This is the test of Mostame and Sadaghiani (2021).

    Examples
    --------
    >>> dynamics = np.random.default_rng(0).normal(size=(2, 30, 60))
    >>> temporal_moments(*temporal_correlation(dynamics))["moment"].tolist()
    ['mean', 'SD', 'skewness']
    """
    every = np.concatenate([r[None], null_r], dtype=np.float32)
    mean = every.mean(axis=-1)
    every -= mean[..., None]
    squares = every * every
    variance = squares.mean(axis=-1)
    moments = np.stack([mean, variance**0.5, (squares * every).mean(axis=-1) / variance**1.5], 1)
    moments -= moments.mean(axis=0)  # with the data included, all draws stay exchangeable
    return pd.DataFrame(
        {
            "moment": np.repeat(["mean", "SD", "skewness"], len(r)),
            "pair": np.tile(np.arange(len(r)), 3),
            "difference": (moments[0] - moments[1:].mean(axis=0)).ravel(),
            "p": resampling_p(moments[0], moments[1:], "both").ravel(),
        }
    )


def broadband_test(
    dynamics: Sequence[np.ndarray],
    negligible: float = 0.1,
    alpha: float = 0.05,
    n_draws: int = 500,
    seed: Seed = 0,
) -> tuple[str, dict[str, float]]:
    """Decide between one broadband process and independent band-limited ones.

    Parameters
    ----------
    dynamics : for each subject, an array of shape (bands, connections, windows)
    negligible : float
        The largest mean correlation between bands that still counts as independence.
    alpha, n_draws, seed
        The interval covers ``1 - alpha``; surrogates turn all connections of a band together.

    Returns
    -------
    verdict : str
        "band-limited" if the whole interval lies within ``±negligible``; otherwise "broadband"
        if it lies above zero; otherwise "undecided".
    estimate : dict
        As a row of `architecture_test`, for the mean temporal correlation over connections and
        over bands that are not neighbours.

    Examples
    --------
    >>> broadband_test(np.random.default_rng(0).normal(size=(6, 3, 30, 60)))[0]
    'band-limited'
    """
    if not len(dynamics) or n_draws < 2:
        raise ValueError("The test needs one subject's dynamics or more, and n_draws of 2 or more.")
    rng = np.random.default_rng(seed)
    draws = np.array([distant_correlation(courses, n_draws, rng) for courses in dynamics])
    verdict, fit = timing_verdict(draws, negligible, alpha)
    low, high = fit.interval(alpha)
    p = resampling_p(fit.mean, draws[:, 1:].mean(axis=0)) if np.isinf(fit.df) else fit.p_above(0)
    row = {"r": fit.mean, "excess": fit.mean, "low": low, "high": high, "p": float(p)}
    return verdict, row | {"subjects": len(draws)}


def distant_correlation(courses: np.ndarray, n_draws: int, seed: Seed) -> np.ndarray:
    """The mean temporal r of bands that are not neighbours, followed by its surrogates'."""
    r, null_r = temporal_correlation(courses, n_draws, True, seed)
    pair_of = np.zeros((len(courses), len(courses)), int)
    pair_of[np.triu_indices(len(courses), 1)] = np.arange(len(r))
    distant = pair_of[distant_bands(len(courses))]
    return np.r_[r[distant].mean(), null_r.mean(axis=2)[:, distant].mean(axis=1)]


def timing_verdict(draws: np.ndarray, negligible: float, alpha: float) -> tuple[str, Estimate]:
    """The rule of `broadband_test`, on each subject's `distant_correlation`."""
    fit = combine(draws[:, 0], draws[:, 1:].std(axis=1, ddof=1))
    low, high = fit.interval(alpha)
    if -negligible < low and high < negligible:
        return "band-limited", fit
    return ("broadband" if low > 0 else "undecided"), fit
