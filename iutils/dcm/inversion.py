"""Variational Laplace: the posterior and free energy of one model for one subject."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

from iutils.dcm.forward import Parameters, _derivatives, predict
from iutils.dcm.networks import Network
from iutils.dcm.noise import noise_model
from iutils.dcm.responses import Responses
from iutils.limits import require_memory

_TOLERANCE = 0.01  # nats that a further step may promise at convergence


@dataclass(frozen=True)
class Fit:
    """A fitted model.

    Attributes
    ----------
    mean, sd : Parameters
        Posterior means and standard deviations.
    covariance : ndarray, shape (parameters, parameters)
        Posterior covariance of A, B (each column by column), C and R, in that order.
    free_energy : float
        Approximate log evidence in nats: ``accuracy - complexity``.
    accuracy, complexity : float
        Log likelihood at the posterior mean, and the price of moving away from the prior.
    log_precision : float
        The fitted factor h on the noise model: its precision is multiplied by exp(h).
    prediction : ndarray, shape (conditions, times, states)
    explained : float
        One minus the residual sum of squares over that of the modes' departure from baseline.
    converged : bool
    n_iterations : int
    """

    mean: Parameters
    sd: Parameters
    covariance: np.ndarray
    free_energy: float
    accuracy: float
    complexity: float
    log_precision: float
    prediction: np.ndarray
    explained: float
    converged: bool
    n_iterations: int


# NumPy and SciPy can each bring a pool of threads. A fit alternates between them on small
# matrices, so the pools wait for each other, and it takes ten times as long as on one thread.
@threadpool_limits.wrap(limits=1, user_api="blas")
def invert(
    responses: Responses,
    network: Network,
    *,
    noise: str = "trials",
    rate: float = 1.0,
    onset: float = 0.08,
    width: float = 0.032,
    start: Fit | None = None,
    max_iterations: int = 256,
    regressors: np.ndarray | None = None,
) -> Fit:
    """Fit a network to one subject's induced responses.

    Parameters
    ----------
    responses : Responses
    network : Network
    noise : {"trials", "ar1"}
        "trials" takes the covariance of the noise from the scatter of the trials. "ar1" is SPM's
        model: every state equally noisy, with correlation 1/2 between successive samples.
        Wavelet spectra are smoother than that, so "ar1" counts the same noise many times over.
    rate : float
        Prior rate of decay and prior standard deviation of the couplings, in 1/s. SPM uses 1.
    onset, width : float
        Prior time of the input's peak and its standard deviation, in seconds.
    start : Fit, optional
        Start from another model's posterior mean, in place of the prior mean. The search is
        local, so models are compared more fairly when all start from one simple model's fit.
    max_iterations : int
        A fit that needs more steps gives a RuntimeWarning, and ``converged`` is False.
    regressors : ndarray, shape (conditions, times, states, k), optional
        Patterns that are added to the prediction, each with a weight whose prior is a standard
        normal. They state what else than the network could be in the data.

    Returns
    -------
    Fit

    References
    ----------
    Friston et al. (2007), NeuroImage 34, 220-234.

    Examples
    --------
    >>> from iutils import dcm
    >>> times, rng = np.arange(25) / 50, np.random.default_rng(0)
    >>> rise = np.exp(np.exp(-4 * times) - np.exp(-20 * times))
    >>> trials = rise * rng.lognormal(0, 0.1, (30, 2, 5, 25))  # two regions that respond at once
    >>> responses = dcm.induced_responses([trials], times, n_modes=1)
    >>> invert(responses, dcm.intrinsic_networks()["parallel"], rate=4).explained > 0.9
    True
    """
    y, times, design = responses.y, responses.times, responses.design
    n_modes, n = responses.modes.shape[1], y.shape[2]
    if n != n_modes * len(network.inputs):
        raise ValueError(
            f"The network has {len(network.inputs)} regions and the responses {n // n_modes}: "
            "build both from the same channels."
        )
    if not (width > 0 and times[0] - 2 * width < onset < times[-1]):
        raise ValueError(
            f"An input at {onset} s, {width} s wide, misses the window {times[0]:.3g} to "
            f"{times[-1]:.3g} s: move onset into the window and keep width positive."
        )
    if start is not None and len(start.mean.C) != n:
        raise ValueError(f"start has {len(start.mean.C)} states, not {n}: fit it to these data.")
    prior_mean, prior_variance = (_pack(p) for p in network.priors(n_modes, rate))
    free = np.flatnonzero(prior_variance)
    prior_sd = np.sqrt(prior_variance[free])
    needed = 8 * (4 * y.size * len(free) + 6 * len(free) ** 2 + len(prior_mean) ** 2)
    require_memory(needed, "Fitting this network", "the number of regions or modes")
    model = noise_model(responses, noise)

    extra = np.empty((*y.shape, 0)) if regressors is None else regressors
    n_free, late = len(free), network.modulation_onset

    def unpack(z: np.ndarray) -> Parameters:
        """z is the distance of each free parameter from its prior mean, in prior SDs."""
        theta = prior_mean.copy()
        theta[free] += prior_sd * z[:n_free]
        return _unpack(theta, n)

    def evaluate(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):  # a trial step may be unstable; it is then turned down
            states = predict(
                unpack(z), times, design, onset=onset, width=width, modulation_onset=late
            )
            return states, model.whiten((y - states - extra @ z[n_free:])[..., None]).ravel()

    def linearise(z: np.ndarray, states: np.ndarray) -> np.ndarray:
        slopes = _derivatives(unpack(z), states, times, design, onset, width, late)[:, :, free]
        return model.whiten(np.concatenate([slopes.mT * prior_sd, extra], axis=3))

    z = np.zeros(n_free + extra.shape[3])
    if start is not None:
        z[:n_free] = (_pack(start.mean) - prior_mean)[free] / prior_sd
    states, errors = evaluate(z)
    h, identity = model.h_mean, np.eye(len(z))
    damping, converged, n_iterations = 1.0, False, 0
    while True:
        slopes = linearise(z, states)
        information = slopes.T @ slopes
        root = linalg.cholesky(np.exp(h) * information + identity, check_finite=False)
        inverse_root = linalg.lapack.dtrtri(root)[0]
        fitted = len(z) - np.sum(inverse_root**2)  # parameters that the data determine
        previous_h, h = h, model.best_h(h, errors @ errors, fitted, y.size)
        gradient = np.exp(h) * (errors @ slopes) - z
        promise = np.sum((gradient @ inverse_root) ** 2) / 2 + y.size * (h - previous_h) ** 2
        converged = bool(promise < _TOLERANCE)
        if converged or n_iterations >= max_iterations:
            break
        n_iterations += 1
        cost = np.exp(h) * (errors @ errors) + z @ z
        while damping < 1e15:  # Levenberg-Marquardt: shorten the step until it helps
            curvature = np.exp(h) * information + (1 + damping) * identity
            step = linalg.lapack.dposv(curvature, gradient)[1]
            new_states, new_errors = evaluate(z + step)
            with np.errstate(all="ignore"):
                gain = cost - np.exp(h) * (new_errors @ new_errors) - (z + step) @ (z + step)
            if gain >= 0:
                z, states, errors = z + step, new_states, new_errors
                achieved = gain / max(step @ (gradient + damping * step), 1e-300)
                damping *= max(1 / 5, 1 - (2 * achieved - 1) ** 3)
                break
            damping = 4 * damping + 0.1
    if not converged:
        warnings.warn(
            f"The fit had not converged after {n_iterations} steps, so its free energy may be too "
            "low. Raise max_iterations, or use fewer modes or regions.",
            RuntimeWarning,
            stacklevel=2,
        )

    h = previous_h  # the value at which the posterior covariance was computed
    accuracy = (y.size * (h - np.log(2 * np.pi)) + model.log_det - np.exp(h) * errors @ errors) / 2
    complexity = z @ z / 2 + np.log(np.diag(root)).sum() + model.h_complexity(h, y.size)
    covariance = np.zeros((len(prior_mean), len(prior_mean)))
    spread = prior_sd[:, None] * inverse_root[:n_free]
    covariance[np.ix_(free, free)] = spread @ spread.T
    states = states + extra @ z[n_free:]
    return Fit(
        mean=unpack(z),
        sd=_unpack(np.sqrt(np.diag(covariance)), n),
        covariance=covariance,
        free_energy=float(accuracy - complexity),
        accuracy=float(accuracy),
        complexity=float(complexity),
        log_precision=float(h),
        prediction=states,
        explained=float(1 - np.sum((y - states) ** 2) / np.sum(y**2)),
        converged=converged,
        n_iterations=n_iterations,
    )


def invert_all(
    responses: Responses, networks: Mapping[str, Network], **options: Any
) -> dict[str, Fit]:
    """Fit several networks to the same responses.

    The search is local. So that a difference in free energy reflects the hypotheses and not where
    each search ended, every network that contains the first one starts from the first one's fit.

    Parameters
    ----------
    responses : Responses
    networks : mapping of str to Network
        The simplest first.
    **options
        Passed to `invert`.

    Returns
    -------
    dict of str to Fit

    Examples
    --------
    >>> from iutils import dcm
    >>> times, rng = np.arange(25) / 50, np.random.default_rng(0)
    >>> rise = np.exp(np.exp(-4 * times) - np.exp(-20 * times))
    >>> trials = rise * rng.lognormal(0, 0.1, (30, 2, 5, 25))  # two regions that respond at once
    >>> fits = invert_all(dcm.induced_responses([trials], times, 1), dcm.intrinsic_networks())
    >>> max(fits, key=lambda name: fits[name].free_energy)
    'parallel'
    """
    fits: dict[str, Fit] = {}
    for name, network in networks.items():
        first = next(iter(networks))
        start = fits.get(first) if _contains(network, networks[first]) else None
        fits[name] = invert(responses, network, start=start, **options)
    return fits


def _contains(network: Network, other: Network) -> bool:
    return len(network.inputs) == len(other.inputs) and all(
        (getattr(network, mask) >= getattr(other, mask)).all()
        for mask in ("inputs", "linear", "nonlinear", "modulated")
    )


def _pack(parameters: Parameters) -> np.ndarray:
    return np.concatenate([part.ravel(order="F") for part in parameters])


def _unpack(theta: np.ndarray, n: int) -> Parameters:
    A, B = theta[: 2 * n * n].reshape(2, n, n).mT
    return Parameters(A, B, theta[2 * n * n : -2], theta[-2:])
