"""Directed measures read from a VAR model. Every result is indexed [target, source]."""

import numpy as np
from scipy import linalg

from .autoregression import VarModel, companion, spectral_radius


def dtf(model: VarModel, freqs: np.ndarray, sfreq: float) -> np.ndarray:
    """Squared directed transfer function (Kamiński and Blinowska, 1991).

    The share of a target's inflow that comes from each source, by any route, direct or not.
    It depends on the channels' scales, so give them equal variance before fitting.

    Parameters
    ----------
    model : VarModel
    freqs : ndarray, shape (freqs,)
        In hertz, from 0 to ``sfreq / 2``.
    sfreq : float
        Sampling rate of the fitted data, in hertz.

    Returns
    -------
    ndarray, shape (..., target, source, freqs)
        From 0 (no route) to 1. Each row sums to 1.

    Examples
    --------
    >>> model = VarModel(np.array([[[0, 0], [1.0, 0]]]), np.eye(2))  # channel 1 repeats channel 0
    >>> dtf(model, [10], 100)[..., 0].round(2)
    array([[1. , 0. ],
           [0.5, 0.5]])
    """
    transfer = np.linalg.inv(_whitening_filter(model, freqs, sfreq))
    power = transfer.real**2 + transfer.imag**2
    return np.moveaxis(power / power.sum(axis=-1, keepdims=True), -3, -1)


def pdc(model: VarModel, freqs: np.ndarray, sfreq: float) -> np.ndarray:
    """Squared partial directed coherence (Baccalá and Sameshima, 2001).

    The share of a source's outflow that goes straight to each target. It depends on the
    channels' scales, so give them equal variance before fitting.

    Parameters
    ----------
    model : VarModel
    freqs : ndarray, shape (freqs,)
        In hertz, from 0 to ``sfreq / 2``.
    sfreq : float
        Sampling rate of the fitted data, in hertz.

    Returns
    -------
    ndarray, shape (..., target, source, freqs)
        From 0 (no direct link) to 1. Each column sums to 1.

    Examples
    --------
    >>> model = VarModel(np.array([[[0, 0], [1.0, 0]]]), np.eye(2))  # channel 1 repeats channel 0
    >>> pdc(model, [10], 100)[..., 0].round(2)
    array([[0.5, 0. ],
           [0.5, 1. ]])
    """
    whitening = _whitening_filter(model, freqs, sfreq)
    power = whitening.real**2 + whitening.imag**2
    return np.moveaxis(power / power.sum(axis=-2, keepdims=True), -3, -1)


def spectral_granger(model: VarModel, freqs: np.ndarray, sfreq: float) -> np.ndarray:
    """Spectral Granger causality, conditional on all other channels (Geweke, 1984).

    The model without the source is derived from the full one through a Riccati equation, not
    fitted again (Barnett and Seth, 2015). For the pairwise measure, fit each pair of channels
    alone. The result does not depend on the channels' scales.

    Parameters
    ----------
    model : VarModel
        One stable model of at least two channels.
    freqs : ndarray, shape (freqs,)
        In hertz, from 0 to ``sfreq / 2``.
    sfreq : float
        Sampling rate of the fitted data, in hertz.

    Returns
    -------
    ndarray, shape (target, source, freqs)
        In nats; 0 where the source's past adds nothing, and on the diagonal.

    Examples
    --------
    >>> model = VarModel(np.array([[[0, 0], [1.0, 0]]]), np.eye(2))  # channel 1 repeats channel 0
    >>> spectral_granger(model, [10], 100)[1, 0].round(3)  # log(2)
    array([0.693])
    """
    if np.ndim(model.coefs) != 3 or np.shape(model.coefs)[-1] < 2:
        raise ValueError(
            "Granger causality needs one model of at least two channels, but coefs has shape "
            f"{np.shape(model.coefs)}. Pass one window at a time."
        )
    # Variances in volts squared are too small for the Riccati solver.
    scale = np.sqrt(np.diag(model.noise_cov))
    coefs, noise = model.coefs * scale / scale[:, None], model.noise_cov / np.outer(scale, scale)
    if (radius := spectral_radius(coefs)) >= 1:
        raise ValueError(
            f"The model is unstable (largest root {radius:.4f}), so it has no spectrum. Remove "
            "slow drifts with a high-pass filter or a first difference, or lower the order."
        )
    order, n_channels, _ = coefs.shape
    z = np.exp(2j * np.pi * _checked(freqs, sfreq) / sfreq)[:, None, None] * np.eye(order)
    newest = np.eye(order, 1)

    causality = np.zeros((n_channels, n_channels, len(z)))
    for source in range(n_channels):
        rest = np.delete(np.arange(n_channels), source)
        # The Kalman filter that predicts the other channels without seeing the source. Their own
        # past is known, so its state is the source's past alone.
        step, observe = companion(coefs[:, source, source, None, None]), coefs[:, rest, source].T
        shared, own = newest * noise[source, rest], noise[np.ix_(rest, rest)]
        error = linalg.solve_discrete_are(step.T, observe.T, newest @ newest.T, own, s=shared)
        surprise = observe @ error @ observe.T + own
        gain = np.linalg.solve(surprise, (step @ error @ observe.T + shared).T).T
        # The part of each prediction error that the target's own noise accounts for.
        missed = np.linalg.solve(z - step + gain @ observe, (shared - gain @ own)[None])
        intrinsic = 1 + np.einsum("ik,fki->if", observe, missed)
        causality[rest, source] = np.log(np.diag(surprise)[:, None] / np.abs(intrinsic) ** 2)
    return np.maximum(causality, 0)


def _whitening_filter(model: VarModel, freqs: np.ndarray, sfreq: float) -> np.ndarray:
    """I - sum over k of coefs[k] exp(-2 pi i f k / sfreq): (..., freqs, target, source)."""
    freqs = _checked(freqs, sfreq)
    *windows, order, n_channels, _ = np.shape(model.coefs)
    delays = np.exp(-2j * np.pi * np.outer(freqs, np.arange(1, order + 1)) / sfreq)
    summed = delays @ np.reshape(model.coefs, (*windows, order, -1))
    return np.eye(n_channels) - summed.reshape(*windows, len(freqs), n_channels, n_channels)


def _checked(freqs: np.ndarray, sfreq: float) -> np.ndarray:
    freqs = np.atleast_1d(np.asarray(freqs, dtype=float))
    if not sfreq > 0 or freqs.ndim != 1 or not ((freqs >= 0) & (freqs <= sfreq / 2)).all():
        raise ValueError(
            f"freqs must be a list of frequencies from 0 to sfreq / 2 = {sfreq / 2:g} Hz; "
            f"got {freqs.min():g} to {freqs.max():g} Hz."
        )
    return freqs
