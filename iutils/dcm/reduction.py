"""Many models from one fit: Bayesian model reduction and parametric empirical Bayes.

Friston et al. (2016), NeuroImage 128, 413-431.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from iutils.dcm.forward import Parameters
from iutils.dcm.inversion import Fit, _pack


class Likelihood(NamedTuple):
    """What the data alone say of some parameters θ, to Laplace's approximation.

    The log likelihood is ``constant + slope @ θ - θ @ precision @ θ / 2``. Leading axes hold
    several likelihoods, and broadcast against those of a prior. Priors are independent Gaussians.

    Examples
    --------
    One observation of 2, with unit noise:

    >>> seen = Likelihood(np.array(-2 - np.log(2 * np.pi) / 2), np.array([2.0]), np.eye(1))
    >>> seen.evidence([[0], [1]]).round(2)  # if θ is zero, and if its prior is a standard normal
    array([-2.92, -2.27])
    """

    constant: np.ndarray
    slope: np.ndarray
    precision: np.ndarray

    @classmethod
    def of_fit(cls, fit: Fit, prior: tuple[Parameters, Parameters]) -> "Likelihood":
        """Divide a posterior by its `prior`. θ is A and B, column by column, then C and R."""
        prior_mean, variance = (_pack(part) for part in prior)
        free = variance > 0
        precision, slope = np.zeros_like(fit.covariance), np.zeros(len(free))
        posterior = np.linalg.inv(fit.covariance[np.ix_(free, free)])
        precision[np.ix_(free, free)] = posterior - np.diag(1 / variance[free])
        slope[free] = posterior @ _pack(fit.mean)[free] - prior_mean[free] / variance[free]
        shape = cls(np.zeros(()), slope, precision)
        return cls(fit.free_energy - shape.evidence(np.sqrt(variance), prior_mean), *shape[1:])

    def of(self, design: np.ndarray, sd: ArrayLike, mean: ArrayLike = 0.0) -> "Likelihood":
        """The likelihood of β, if θ is ``mean + design @ β``, give or take `sd`.

        With a `design` that picks some parameters, this integrates out the others. With β a
        group's mean and `sd` the scatter of its members, it is one member's say in a group model.
        """
        ones = np.ones(self.slope.shape[-1])
        sd, mean = np.multiply(sd, ones)[..., None], np.multiply(mean, ones)
        pull = (self.precision @ mean[..., None])[..., 0]
        constant = self.constant + np.sum((self.slope - pull / 2) * mean, axis=-1)
        slope, mapped = (self.slope - pull)[..., None], self.precision @ design
        curvature = sd * self.precision * sd.mT + np.eye(len(ones))
        by_slope, by_design = sd * slope, sd * mapped
        shape = np.broadcast_shapes(by_slope.shape[:-1], by_design.shape[:-1])
        parts = [np.broadcast_to(part, (*shape, part.shape[-1])) for part in (by_slope, by_design)]
        both = np.concatenate(parts, axis=-1)
        used = both.mT @ np.linalg.solve(curvature, both)
        return Likelihood(
            constant + (used[..., 0, 0] - np.linalg.slogdet(curvature)[1]) / 2,
            (design.mT @ slope)[..., 0] - used[..., 1:, 0],
            design.mT @ mapped - used[..., 1:, 1:],
        )

    def evidence(self, sd: ArrayLike, mean: ArrayLike = 0.0) -> np.ndarray:
        """The log evidence under a prior. A parameter whose `sd` is zero is fixed at its `mean`."""
        return self.of(np.empty((self.slope.shape[-1], 0)), sd, mean).constant

    def posterior(self, sd: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean and covariance, under a prior around zero."""
        sd = np.multiply(sd, np.ones(self.slope.shape[-1]))[..., None]
        curvature = sd * self.precision * sd.mT + np.eye(sd.shape[-2])
        covariance = sd * np.linalg.inv(curvature) * sd.mT
        return (covariance @ self.slope[..., None])[..., 0], covariance
