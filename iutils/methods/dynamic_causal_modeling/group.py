"""A hierarchical model of the patients' modulations (parametric empirical Bayes).

Each patient's B is the group's couplings between bands, plus scatter. What is not known is averaged
over, by its evidence: that scatter, the prior on the intrinsic couplings, and the onset.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from iutils import dcm
from iutils.dcm.reduction import Likelihood

from .evidence import Evidence
from .trials import bands

POPULATION = 4  # patients that it takes to speak of a population
_SIZE = 4.0  # prior standard deviation of a group's change of coupling, in 1/s
_SCATTERS = (1.0, 2.0, 4.0)  # between patients; the least also covers what the model gets wrong


@dataclass(frozen=True)
class GroupModel:
    """Posterior probabilities of the eight models and of the onsets, and a row for each coupling.

    A coupling has a ``rate`` in 1/s, the ``probability`` that it changes, and the
    probability that one from ``any_band`` of its source region does.
    """

    models: pd.Series
    onsets: np.ndarray
    couplings: pd.DataFrame


def band_design(responses: dcm.Responses, n_bands: int) -> np.ndarray:
    """Turns couplings between bands into couplings between modes, both listed column by column."""
    inside = np.array(list(bands(4.0 + np.arange(len(responses.modes))).values()))[:n_bands]
    regions = np.eye(responses.y.shape[2] // responses.modes.shape[1])
    into = responses.modes.T * responses.weights @ inside.T
    out_of = inside / inside.sum(axis=1, keepdims=True) @ responses.modes
    return np.kron(np.kron(out_of, regions).T, np.kron(into, regions))


def group_model(members: Sequence[Evidence]) -> GroupModel:
    """Fit the group's couplings, and weigh every reduced model (Friston et al. 2016)."""
    first = min((member.responses for member in members), key=lambda each: len(each.modes))
    names = list(bands(4.0 + np.arange(len(first.modes))))
    n_bands, n_regions = len(names), first.y.shape[2] // first.modes.shape[1]
    scatters = np.reshape(_SCATTERS[: None if len(members) >= POPULATION else 1], (-1, 1, 1, 1))
    says = [
        member.likelihood.of(band_design(member.responses, n_bands), scatters)
        for member in members
        if member.likelihood
    ]
    group = Likelihood(*(np.sum(parts, axis=0) for parts in zip(*says, strict=True)))

    models = dcm.modulation_networks(n_regions)
    sd = np.array(
        [model.priors(n_bands, _SIZE)[1].B.ravel("F") ** 0.5 for model in models.values()]
    )
    evidence = group.evidence(sd[:, None, None, None])  # (models, scatters, rates, onsets)
    belief = softmax(evidence)

    # Dropping three couplings gains a few nats at most, so the rest cannot matter.
    likely = evidence > evidence.max() - 12
    likely[-1] |= evidence[-1] == evidence[-1].max()
    model, *unknowns = np.nonzero(likely)
    weight = evidence[likely]
    mean, covariance = Likelihood(*(part[tuple(unknowns)] for part in group)).posterior(sd[model])
    subsets, rows = np.array(list(product([0, 1], repeat=n_bands))), []
    for source, target, band in product(range(n_regions), range(n_regions), range(n_bands)):
        own = (np.arange(n_bands) * n_regions + source) * n_bands * n_regions
        own += band * n_regions + target
        present = sd[model, own[0]] > 0
        if not present.any():
            continue
        centre, spread = mean[present][:, own], covariance[present][:, own][:, :, own]
        precision = np.linalg.inv(spread)
        slope = (precision @ centre[..., None])[..., 0]
        three = Likelihood(np.zeros(len(slope)), slope, precision - np.eye(n_bands) / _SIZE**2)
        reduced = three.evidence(_SIZE * subsets[:, None])
        chances = logsumexp(weight[present] + reduced - reduced[-1], axis=1) - np.log(len(subsets))
        chances = softmax([*chances, np.logaddexp.reduce([-np.inf, *weight[~present]])])[:-1]
        rate = softmax(weight[present]) @ centre
        for column in zip(names, rate, chances @ subsets, strict=True):
            rows.append((source, target, names[band], *column, chances[1:].sum()))
    keys = ["source", "target", "target_band", "source_band"]
    table = pd.DataFrame(rows, columns=[*keys, "rate", "probability", "any_band"])
    by_model = pd.Series(belief.sum(axis=(1, 2, 3)), list(models))
    return GroupModel(by_model, belief.sum(axis=(0, 1, 2)), table.set_index(keys).sort_index())
