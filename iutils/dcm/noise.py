"""What a fit takes for noise. This decides how much evidence a better fit is worth."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from iutils.dcm.responses import Responses


@dataclass(frozen=True)
class Noise:
    """Noise of precision exp(h) · weight² · W′W in each condition, with a Gaussian prior on h."""

    whitener: np.ndarray  # W: over times alone, or over times and states together
    weights: np.ndarray
    log_det: float
    h_mean: float
    h_precision: float = float(np.exp(4))
    shared: np.ndarray | None = None  # S: the baseline's error is then taken out by I - S S′

    def whiten(self, series: np.ndarray) -> np.ndarray:
        """(conditions, times, states, k) -> (conditions * times * states, k), with unit noise."""
        white = self.whitener @ series.reshape(len(series), len(self.whitener), -1)
        white = (self.weights[:, None, None] * white).reshape(-1, series.shape[-1])
        return white if self.shared is None else white - self.shared @ (self.shared.T @ white)

    def best_h(self, h: float, squared_error: float, fitted: float, n: int) -> float:
        """The h of highest free energy, when `fitted` parameters have been spent on `n` data."""
        for _ in range(32):
            misfit = np.exp(h) * squared_error / 2
            slope = (n - fitted) / 2 - misfit - self.h_precision * (h - self.h_mean)
            step = slope / (misfit + self.h_precision)
            h += min(step, 2)
            if abs(step) < 1e-6:
                break
        return h

    def h_complexity(self, h: float, n: int) -> float:
        return (self.h_precision * (h - self.h_mean) ** 2 + np.log1p(n / 2 / self.h_precision)) / 2


def noise_model(responses: Responses, noise: str) -> Noise:
    """SPM's fixed model ("ar1"), or the covariance measured across trials ("trials")."""
    n_conditions, n_times, n = shape = responses.y.shape
    if noise == "ar1":
        precision = 1.25 * np.eye(n_times) - 0.5 * (np.eye(n_times, k=1) + np.eye(n_times, k=-1))
        whitener = linalg.cholesky(precision)
        log_det = 2 * n_conditions * n * np.log(np.diag(whitener)).sum()
        return Noise(whitener, np.ones(n_conditions), log_det, 8 - np.log(responses.y.var(ddof=1)))
    if noise != "trials":
        raise ValueError(f"noise is {noise!r}: use 'trials' or 'ar1'.")
    if responses.trial_covariance is None or responses.n_trials is None:
        raise ValueError(
            f"Measuring the noise of {n} states takes at least {2 * n + n_conditions} trials. "
            "Use more trials, fewer modes or regions, or noise='ar1'."
        )
    try:
        root = linalg.cholesky(responses.trial_covariance, lower=True)
    except linalg.LinAlgError:
        raise ValueError(
            "Some states do not vary independently from trial to trial: leave out flat or "
            "duplicated channels."
        ) from None
    counts = responses.n_trials
    log_det = len(root) * np.log(counts).sum() - 2 * n_conditions * np.log(np.diag(root)).sum()
    model = Noise(linalg.lapack.dtrtri(root, lower=True)[0], np.sqrt(counts), log_det, 0.0)
    if responses.baseline_covariance is None:
        return model
    # An error of the baseline shifts every time of every condition alike.
    shifts = np.broadcast_to(np.linalg.cholesky(responses.baseline_covariance), (*shape, n))
    directions, sizes, _ = np.linalg.svd(model.whiten(shifts), full_matrices=False)
    shared = directions * np.sqrt(1 - 1 / np.sqrt(1 + sizes**2))
    return replace(model, shared=shared, log_det=log_det - np.log1p(sizes**2).sum())
