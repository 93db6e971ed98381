"""Means over a window of time, or of time and frequency. Windows include both edges."""

from collections.abc import Sequence

import numpy as np

from .._mne_input import takes_epochs


@takes_epochs
def time_mean(values: np.ndarray, times: np.ndarray, window: Sequence[float]) -> np.ndarray:
    """Mean of ``(..., times)`` over a window (s), with both of its edges.

    Examples
    --------
    >>> float(time_mean(np.array([1, 2, 4]), np.array([0, 0.1, 0.2]), (0.1, 0.2)))
    3.0
    """
    inside = within(times, window)
    slack = np.diff(times).max(initial=0) + 1e-9
    if not inside.any() or window[0] < times[0] - slack or window[1] > times[-1] + slack:
        raise ValueError(
            f"{window[0]:g} to {window[1]:g} s is not a part of these data, which cover "
            f"{times[0]:.3g} to {times[-1]:.3g} s in steps of {slack:.2g} s. Move or widen the "
            "window, or lengthen the epoch."
        )
    return values[..., inside].mean(axis=-1)


@takes_epochs
def window_mean(
    values: np.ndarray,
    freqs: np.ndarray,
    times: np.ndarray,
    band: Sequence[float],
    window: Sequence[float],
) -> np.ndarray:
    """Mean of ``(..., freqs, times)`` over a band (Hz) and a window (s), both with their edges.

    Examples
    --------
    >>> float(window_mean(np.eye(2), np.array([4, 8]), np.array([0, 0.1]), (8, 12), (0, 0.1)))
    0.5
    """
    rows = within(freqs, band)
    if not rows.any():
        raise ValueError(
            f"{band[0]:g} to {band[1]:g} Hz is not a part of this transform, which covers "
            f"{freqs[0]:.3g} to {freqs[-1]:.3g} Hz. Move or widen the band."
        )
    return time_mean(values, times, window)[..., rows].mean(axis=-1, dtype=float)


def within(axis: np.ndarray, edges: Sequence[float]) -> np.ndarray:
    """Which values of `axis` lie between two `edges`, or on one but for rounding."""
    return (axis >= edges[0] - 1e-9) & (axis <= edges[1] + 1e-9)
