"""One subject's fits and controls, reduced to the few numbers that a group needs."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp
from scipy.stats import rankdata, zscore

from iutils import connectivity, dcm, preprocess
from iutils.analysis import Settings
from iutils.dcm.forward import _derivatives
from iutils.dcm.inversion import _pack
from iutils.dcm.reduction import Likelihood

from .trials import Trials

RATES = (1, 2, 4, 8)  # priors on the intrinsic couplings, in 1/s
_DELAYS = (0.04, 0.12)  # of a late modulation, in seconds after the input
_SILENT = 0.4  # a response of less than this share of the other condition's counts as none


@dataclass(frozen=True)
class Evidence:
    """What one subject's trials say about one contrast, or about one condition."""

    labels: tuple[str, ...]
    n_trials: int
    responses: dcm.Responses
    fits: dict[str, dcm.Fit]  # the models as published, the simplest first
    rivals: dict[str, float]  # free energies of the accounts that need no coupling
    families: np.ndarray  # log evidence of the simplest model, the coupling ones and the rivals
    draws: np.ndarray  # a statistic of the trials, then the same for each shuffle of them
    likelihood: Likelihood | None = None  # of B, for each of RATES and each onset
    silent: bool = False  # whether a region hardly responds in one of two conditions

    @property
    def free_energies(self) -> np.ndarray:
        """Of `fits`, above the simplest."""
        values = np.array([fit.free_energy for fit in self.fits.values()])
        return values - values[0]


def fit_options(settings: Settings) -> dict[str, Any]:
    """The settings, as `iutils.dcm.invert` takes them."""
    return {"noise": settings.noise, "rate": settings.prior_rate, "onset": settings.input_onset}


def hypotheses(responses: dcm.Responses, settings: Settings) -> dict[str, dcm.Network]:
    """The paper's eight models for two conditions, or four wirings for one."""
    n_regions = responses.y.shape[2] // settings.n_modes
    if len(responses.y) == 1:
        return dcm.intrinsic_networks(n_regions)
    return dcm.modulation_networks(n_regions, settings.modulation)


def onsets(settings: Settings) -> list[float | None]:
    """When a modulation may start: with the window, or later if that leaves it 0.1 s."""
    late = [round(settings.input_onset + delay, 6) for delay in _DELAYS]
    return [None, *(onset for onset in late if onset + 0.1 <= settings.test_window[1])]


def weigh_contrast(trials: Trials, sets: dict[str, np.ndarray], settings: Settings) -> Evidence:
    """Fit the eight models, later modulations and the rivals to two sets of trials."""
    responses, options = trials.responses(list(sets.values()), settings), fit_options(settings)
    models = hypotheses(responses, settings)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # noted by `converged`
        fits = dcm.invert_all(responses, models, **options)
        refit = partial(dcm.invert, responses, start=fits["null"], **options)
        late = [refit(replace(models["full"], modulation_onset=t)) for t in onsets(settings)[1:]]
        rivals = {
            name: refit(models["null"], regressors=patterns).free_energy
            for name, patterns in _input_changes(responses, fits["null"], settings).items()
        }
    null, *coupling = (fit.free_energy for fit in [*fits.values(), *late])
    changed, rival = _mean_evidence(coupling), _mean_evidence(list(rivals.values()))
    # A coupling that is switched off and an input that never comes look the same, whatever fits.
    y = responses.y.reshape(2, -1, len(trials.names))
    sizes = np.sum(y * y.mean(axis=0), axis=1)
    silent = bool((sizes.min(axis=0) < _SILENT * sizes.max(axis=0)).any())

    prior = models["full"].priors(settings.n_modes, settings.prior_rate)
    by_onset = [Likelihood.of_fit(fit, prior) for fit in [fits["full"], *late]]
    others = [[_pack(p) for p in models["null"].priors(settings.n_modes, r)] for r in RATES]
    mean, variance = np.array(others).swapaxes(0, 1)[:, :, None]
    size = fits["null"].mean.B.size
    pick_B = np.eye(mean.shape[-1])[:, size : 2 * size]
    return Evidence(
        tuple(sets),
        sum(map(len, sets.values())),
        responses,
        fits,
        rivals,
        np.array([null, changed, max(rival, changed + 10) if silent else rival]),
        _differences(trials.in_bands(), list(sets.values()), settings),
        Likelihood(*map(np.array, zip(*by_onset, strict=True))).of(pick_B, variance**0.5, mean),
        silent,
    )


def _input_changes(
    responses: dcm.Responses, null: dcm.Fit, settings: Settings
) -> dict[str, np.ndarray]:
    """Ways in which two conditions can differ while no coupling does, each at its prior size."""
    x, times, design = null.prediction[0], responses.times, responses.design
    n = x.shape[1]
    member = np.tile(np.eye(n // settings.n_modes), (settings.n_modes, 1))
    size, delay = (v[:, :, None] * member for v in (x, 0.04 * np.gradient(x, times, axis=0)))
    slopes = _derivatives(null.mean, null.prediction, times, design, settings.input_onset, 0.032)
    drive, level = slopes[0, :, -n - 2 : -2].mT, np.ones((len(x), 1, 1)) * np.eye(n)
    changes = {
        "stronger or later input": [size.sum(2, keepdims=True) / 2, delay.sum(2, keepdims=True)],
        "each region larger or later": [size, delay],
        "another input to each region": [size, delay, drive / 2],
        "another input and level": [size, delay, drive, 2 * level],
    }
    return {name: np.multiply.outer(design, np.dstack(parts)) for name, parts in changes.items()}


def _differences(maps: np.ndarray, sets: Sequence[np.ndarray], settings: Settings) -> np.ndarray:
    """How far apart two sets of trials are, and then shuffles of them. It needs no model."""
    scores = zscore(maps[np.concatenate(sets)].reshape(sum(map(len, sets)), -1))
    weights = np.repeat([1 / len(sets[0]), -1 / len(sets[1])], list(map(len, sets)))
    return np.sum((_shuffles(weights, settings) @ scores) ** 2, axis=1)


def weigh_wiring(trials: Trials, settings: Settings) -> Evidence:
    """For one condition: fit four wirings, and regions that each respond in their own time."""
    (label, chosen), options = next(iter(trials.sets().items())), fit_options(settings)
    responses, n_regions = trials.responses([chosen], settings), len(trials.names)
    models, alone = (
        dcm.intrinsic_networks(n_regions),
        dcm.Network(np.ones(1), np.eye(1), np.eye(1), 0 * np.eye(1)),
    )
    # The rival fits each region apart, so here its opponents too may not share their noise.
    apart = _one_region(responses, None, n_regions)
    latencies = settings.input_onset + np.array([0, 0.06, 0.12])
    latencies = latencies[latencies < max(responses.times[-1], latencies[0] + 1e-9)]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        fits = dcm.invert_all(responses, models, **options)
        joined = [
            dcm.invert(apart, models[name], start=fits[name], **options).free_energy
            for name in list(models)[1:]
        ]
        own_time = 0.0
        for region in range(n_regions):
            one = _one_region(responses, region, n_regions)
            each = [dcm.invert(one, alone, **options | {"onset": t}) for t in latencies]
            own_time += _mean_evidence([fit.free_energy for fit in each])
    parallel, *coupled = (fit.free_energy for fit in fits.values())
    rival = own_time - _mean_evidence(joined) + _mean_evidence(coupled)

    maps = trials.in_bands()
    usual = np.log(np.exp(maps).mean(axis=0))
    strengths = np.einsum("krbt,rbt->rk", preprocess.remove_evoked(maps, trials.labels), usual)
    ranks = zscore(rankdata(strengths, axis=1), axis=1)
    pairing = _shuffles(ranks[0], settings) @ ranks[1:].mean(axis=0) / len(chosen)
    return Evidence(
        (label,),
        len(chosen),
        responses,
        fits,
        {"each region in its own time": rival},
        np.array([parallel, _mean_evidence(coupled), rival]),
        pairing,
    )


def _one_region(responses: dcm.Responses, region: int | None, n_regions: int) -> dcm.Responses:
    """The responses of one region; or, with None, of all, with noise that they do not share."""

    def part(covariance: np.ndarray | None) -> np.ndarray | None:
        if covariance is None:
            return None
        whose = np.arange(len(covariance)) % n_regions
        if region is None:
            return covariance * (whose[:, None] == whose)
        return covariance[region::n_regions, region::n_regions]

    return replace(
        responses,
        y=responses.y if region is None else responses.y[..., region::n_regions],
        trial_covariance=part(responses.trial_covariance),
        baseline_covariance=part(responses.baseline_covariance),
    )


def phase_coupling(trials: Trials, settings: Settings) -> list[connectivity.Comodulogram]:
    """The first region's phase against its own amplitude, and the second's; none if it cannot be.

    An evoked wave has both a phase and fast edges, so each trial's multiple of it is removed.
    """
    slow, fast = np.arange(4.0, 13), np.arange(30.0, trials.freqs[-1] + 1, 10)
    during = (trials.times >= settings.test_window[0]) & (trials.times < settings.test_window[1])
    if not fast.size or during.sum() < trials.sfreq / 4 or len(trials.labels) < 10:
        return []
    rest = preprocess.remove_evoked(trials.epochs[:, :2], trials.labels)
    wave = trials.epochs[:, :2] - rest
    rest -= wave * (np.vecdot(rest, wave) / np.vecdot(wave, wave))[..., None]
    measure = partial(connectivity.comodulogram, rest[:, 0], trials.sfreq, slow, fast, keep=during)
    return [measure(amplitude_epochs=rest[:, i], **settings.draws) for i in (0, 1)]


def _shuffles(values: np.ndarray, settings: Settings) -> np.ndarray:
    """`values`, and below them ``n_draws`` shuffles."""
    rng = np.random.default_rng(settings.seed)
    return np.vstack([values, rng.permuted(np.tile(values, (settings.n_draws, 1)), axis=1)])


def _mean_evidence(values: Sequence[float]) -> float:
    return float(logsumexp(values) - np.log(len(values)))
