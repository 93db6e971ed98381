"""Bayesian model selection for a group (Stephan et al. 2009; Rigoux et al. 2014)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Comparison:
    """How a group of subjects divides among models. Arrays have shape (models,) unless stated.

    Attributes
    ----------
    counts : ndarray
        Parameters of the Dirichlet posterior: one, plus the subjects assigned to each model.
    expected : ndarray
        Expected share of the population that each model describes.
    exceedance : ndarray
        Probability that each model is commoner than every other.
    protected : ndarray
        The same, allowing for the possibility that all models are equally common.
    omnibus_risk : float
        Posterior probability that they are equally common.
    fixed_effects : ndarray
        Probability of each model if all subjects must share one.
    assignment : ndarray, shape (subjects, models)
        Probability that each subject follows each model.
    """

    counts: np.ndarray
    expected: np.ndarray
    exceedance: np.ndarray
    protected: np.ndarray
    omnibus_risk: float
    fixed_effects: np.ndarray
    assignment: np.ndarray


def compare_models(
    log_evidence: np.ndarray, *, families: Sequence[int] | None = None
) -> Comparison:
    """Random-effects model selection, with fixed effects for contrast.

    Parameters
    ----------
    log_evidence : array_like, shape (subjects, models)
        Log model evidences, such as free energies, in nats. Only differences within a row count.
    families : sequence of int, optional
        For each model, the number of its family, from 0. Families are then compared in place of
        models, each with the mean evidence of its members, so that size is no advantage.

    Returns
    -------
    Comparison
        Exceedance probabilities come from quadrature, so there is no seed.

    References
    ----------
    Stephan et al. (2009), NeuroImage 46, 1004-1017.

    Examples
    --------
    >>> compare_models([[0, 20]] * 4).exceedance.round(3)  # four subjects favour the second
    array([0.031, 0.969])
    """
    evidence = np.asarray(log_evidence, dtype=float)
    if evidence.ndim != 2 or evidence.shape[0] < 1 or evidence.shape[1] < 2:
        raise ValueError(
            f"log_evidence has shape {evidence.shape}: give one row for each subject and one "
            "column for each of two or more models."
        )
    if not np.isfinite(evidence).all():
        subject, model = np.argwhere(~np.isfinite(evidence))[0]
        raise ValueError(
            f"log_evidence[{subject}, {model}] is {evidence[subject, model]}: "
            "refit that model, or leave the subject out."
        )
    if families is not None:
        numbers = np.unique(families)
        if len(families) != evidence.shape[1] or list(numbers) != [0, 1, *range(2, len(numbers))]:
            raise ValueError(
                f"families is {list(families)}: give each of the {evidence.shape[1]} models a "
                "number, counting from 0 without gaps, in two or more families."
            )
        members = np.equal.outer(numbers, families)
        shares = members / members.sum(axis=1, keepdims=True)
        evidence = special.logsumexp(evidence[:, None] + np.where(members, 0, -np.inf), 2, shares)
    evidence = evidence - evidence.max(axis=1, keepdims=True)
    n_models = evidence.shape[1]

    counts, change = np.ones(n_models), np.inf
    while change > 1e-3:  # SPM's stopping rule, so that published values are reproduced
        assignment = special.softmax(evidence + special.digamma(counts), axis=1)
        previous, counts = counts, 1 + assignment.sum(axis=0)
        change = float(np.linalg.norm(counts - previous))

    log_share = special.digamma(counts) - special.digamma(counts.sum())
    unequal = (
        np.sum(assignment * (evidence + log_share) + special.entr(assignment))
        + special.gammaln(n_models)
        + special.gammaln(counts).sum()
        - special.gammaln(counts.sum())
        - (counts - 1) @ log_share
    )
    equal = np.sum(special.logsumexp(evidence, axis=1) - np.log(n_models))
    risk = float(special.expit(equal - unequal))
    exceedance = _exceedance(counts)
    return Comparison(
        counts=counts,
        expected=counts / counts.sum(),
        exceedance=exceedance,
        protected=(1 - risk) * exceedance + risk / n_models,
        omnibus_risk=risk,
        fixed_effects=special.softmax(evidence.sum(axis=0)),
        assignment=assignment,
    )


def _exceedance(counts: np.ndarray) -> np.ndarray:
    """A Dirichlet draw is a set of gamma draws rescaled: find which gamma draw is largest."""
    low, high = special.gammaincinv(counts.max(), [1e-10, 1 - 1e-10])
    log_x = np.linspace(np.log(low), np.log(high), 600)[:, None]
    below = special.gammainc(counts, np.exp(log_x))
    density = np.exp(counts * log_x - np.exp(log_x) - special.gammaln(counts))  # of log x
    largest = (density * below.prod(axis=1, keepdims=True) / below).sum(axis=0)
    return largest / largest.sum()
