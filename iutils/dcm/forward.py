"""The bilinear state equation dx/dt = (A + X B) x + C u(t), and its derivatives."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

_INPUT_PEAK = 32.0
_SECONDS_PER_SHIFT = 0.128
# Boole's rule on five evenly spaced points of one time step.
_WEIGHTS = np.array([7, 32, 12, 32, 7]) / 90


class Parameters(NamedTuple):
    """The parameters of one model. State ``mode * n_regions + region`` is one mode of one region.

    Attributes
    ----------
    A : ndarray, shape (states, states)
        Intrinsic couplings, ``[target, source]``, in 1/s. The diagonal is self-decay.
    B : ndarray, shape (states, states)
        Change of those couplings for a unit change of the design value, in 1/s.
    C : ndarray, shape (states,)
        How strongly the stimulus drives each state, in 1/s.
    R : ndarray, shape (2,)
        Shift of the input's peak, in units of 128 ms, and the log of its change in width.
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    R: np.ndarray


def driving_input(
    times: np.ndarray, R: np.ndarray | None = None, *, onset: float = 0.08, width: float = 0.032
) -> np.ndarray:
    """The Gaussian volley by which a stimulus enters the network.

    Parameters
    ----------
    times : ndarray, shape (times,)
        Seconds from the stimulus.
    R : ndarray, shape (2,), optional
        Shift and stretch of the volley, as in `Parameters`. None leaves it as given.
    onset, width : float
        Time of its peak and its standard deviation, in seconds.

    Returns
    -------
    ndarray, shape (times,)
        The input u, whose peak is 32.

    Examples
    --------
    >>> driving_input(np.array([0.048, 0.08])).round(1)
    array([19.4, 32. ])
    """
    return _input_and_slopes(times, np.zeros(2) if R is None else R, onset, width)[:, 0]


def predict(
    parameters: Parameters,
    times: np.ndarray,
    design: np.ndarray,
    *,
    onset: float = 0.08,
    width: float = 0.032,
    modulation_onset: float | None = None,
) -> np.ndarray:
    """Integrate the state equation from rest, once for each condition.

    The states are zero one step before ``times[0]``. The input is held constant over the step
    that ends at each sample, and within a step the solution is exact.

    Parameters
    ----------
    parameters : Parameters
    times : ndarray, shape (times,)
        Evenly spaced seconds from the stimulus.
    design : ndarray, shape (conditions,)
        The value X that multiplies B in each condition.
    onset, width : float
        As in `driving_input`.
    modulation_onset : float, optional
        B acts from this time on, in seconds. None is throughout, as in SPM.

    Returns
    -------
    ndarray, shape (conditions, times, states)

    References
    ----------
    Chen, Kiebel and Friston (2008), NeuroImage 41, 1293-1312.

    Examples
    --------
    >>> lone = Parameters(np.array([[-4.0]]), np.zeros((1, 1)), np.ones(1), np.zeros(2))
    >>> x = predict(lone, np.arange(50) / 100, [0])[0, :, 0]
    >>> round(float(np.log(x[40] / x[30]) / 0.1), 3)
    -4.0
    """
    times, design = np.asarray(times, float), np.asarray(design, float)
    dt, u = _time_step(times), _input_and_slopes(times, parameters.R, onset, width)[:, :1]
    states = np.zeros((len(design), len(times) + 1, len(parameters.C)))
    for first, last, X in _stretches(times, design, modulation_onset):
        step = expm(dt * _generators(parameters, X))
        kicks = u[first:last, :, None] * step[:, None, None, :-1, -1]
        kicks[:, 0] += states[: len(X), first, None] @ step[:, :-1, :-1].mT
        states[:, first + 1 : last + 1] = _accumulate(step[:, :-1, :-1], kicks)[:, :, 0]
    return states[:, 1:]


def _stretches(
    times: np.ndarray, design: np.ndarray, modulation_onset: float | None
) -> list[tuple[int, int, np.ndarray]]:
    """First sample, last sample and design, before the modulation starts and after."""
    middles = times - (times[1] - times[0]) / 2
    first = 0 if modulation_onset is None else int(np.searchsorted(middles, modulation_onset))
    if first == len(times):
        raise ValueError(
            f"A modulation from {modulation_onset:g} s starts after the window: lengthen it."
        )
    return [(0, first, np.zeros(1)), (first, len(times), design)][first == 0 :]


def _time_step(times: np.ndarray) -> float:
    steps = np.diff(times)
    if times.ndim != 1 or not steps.size or steps[0] <= 0 or np.ptp(steps) > 1e-6 * steps[0]:
        raise ValueError("times must be two or more rising, evenly spaced values: resample first.")
    return float(steps[0])


def _input_and_slopes(times: np.ndarray, R: np.ndarray, onset: float, width: float) -> np.ndarray:
    """Columns u, du/dR[0] and du/dR[1]."""
    width = width * np.exp(R[1])
    z = (np.asarray(times) - onset - _SECONDS_PER_SHIFT * R[0]) / width
    u = _INPUT_PEAK * np.exp(-0.5 * z**2)
    return np.stack([u, u * z * _SECONDS_PER_SHIFT / width, u * z**2], axis=1)


def _generators(parameters: Parameters, design: np.ndarray) -> np.ndarray:
    """[[A + X B, C], [0, 0]] for each condition: a held input is one more, constant, state."""
    n = len(parameters.C)
    matrices = np.zeros((len(design), n + 1, n + 1))
    matrices[:, :n, :n] = parameters.A + design[:, None, None] * parameters.B
    matrices[:, :n, n] = parameters.C
    return matrices


def _accumulate(transition: np.ndarray, kicks: np.ndarray) -> np.ndarray:
    """Solve x[k] = transition @ x[k - 1] + kicks[k] in place; kicks is (conditions, k, any, state).

    Each pass doubles the stretch of the past that is included, so log2(times) matrix products
    replace a Python loop over time.
    """
    n_conditions, n_times, n_series, n_states = kicks.shape
    flat = kicks.reshape(n_conditions, -1, n_states)
    power, lag = transition.mT, 1
    while lag < n_times:
        flat[:, lag * n_series :] += flat[:, : -lag * n_series] @ power
        power, lag = power @ power, 2 * lag
    return flat.reshape(kicks.shape)


def _derivatives(
    parameters: Parameters,
    states: np.ndarray,
    times: np.ndarray,
    design: np.ndarray,
    onset: float,
    width: float,
    modulation_onset: float | None = None,
) -> np.ndarray:
    """Derivatives of ``states = predict(...)``, shape (conditions, times, parameters, states).

    The parameters are A and B, each column by column, then C and R.

    Nudging A[i, j] injects state j into state i at every instant, and the network then carries
    the injection forward as it would any other input. So the derivatives obey the state
    equation itself, with no finite differences.
    """
    n_conditions, n_times, n = states.shape
    inputs = _input_and_slopes(times, parameters.R, onset, width)
    start = np.zeros((n_conditions, n_times, n + 1))
    start[:, 1:, :n], start[:, :, n] = states[:, :-1], inputs[:, 0]
    slopes = np.empty((n_conditions, n_times, 2 * n * n + n + 2, n))
    for first, last, X in _stretches(times, design, modulation_onset):
        now = slice(first, last)
        transition, kicks = _kicks(
            _generators(parameters, X), start[: len(X), now], inputs[now], times[1] - times[0]
        )
        own = _accumulate(transition, kicks)
        slopes[:, now, : n * n], slopes[:, now, 2 * n * n :] = np.split(own, [n * n], axis=2)
        slopes[:, now, n * n : 2 * n * n] = X[:, None, None, None] * own[:, :, : n * n]
        if first:  # what was injected earlier goes on spreading
            spread = np.zeros((len(X), last - first, n, n))
            spread[:, 0] = transition.mT
            slopes[:, now] += slopes[:, first - 1, None] @ _accumulate(transition, spread)
    return slopes


def _kicks(
    generators: np.ndarray, start: np.ndarray, inputs: np.ndarray, dt: float
) -> tuple[np.ndarray, np.ndarray]:
    """One step's transition, and what a nudge of A, C or R injects within each step."""
    n_conditions, n_times, n = *start.shape[:2], start.shape[2] - 1
    quarter = expm(dt / 4 * generators)
    flows = np.empty((n_conditions, 5, n + 1, n + 1))
    flows[:, 0] = np.eye(n + 1)
    for node in range(1, 5):
        flows[:, node] = flows[:, node - 1] @ quarter
    within_step = (start[:, None] @ flows.mT).reshape(n_conditions, 5, -1)
    rest_of_step = flows[:, ::-1, :n, :n].mT.reshape(n_conditions, 5, -1)

    kicks = np.empty((n_conditions, n_times, n * (n + 1) + 2, n))
    injected = within_step.mT @ (dt * _WEIGHTS[:, None] * rest_of_step)
    kicks[:, :, :-2] = injected.reshape(n_conditions, n_times, -1, n)
    kicks[:, :, -2:] = inputs[:, 1:, None] * flows[:, 4, None, None, :n, n]
    return flows[:, 4, :n, :n], kicks
