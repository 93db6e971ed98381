"""Notebook 07: is a connectivity architecture shared by states and bands, and is it broadband?

Without an effect the data hold volume conduction, a shared reference and evoked responses, and no
networks. With one they hold scenario IV, driven by a broadband process. The keys that begin with
``unshared`` use a harder null: scenario I at full strength, with networks that nothing shares.
"""

from dataclasses import replace
from typing import Any

import mne
import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import ttest_1samp

from benchmarks.error_rates import Procedure
from data_synthetic import ecog_states, implantation
from data_synthetic.background import record
from iutils import preprocess, stats
from iutils.connectivity.by_state import StateCoupling, cohort_matrices, state_coupling
from iutils.preprocess.comparable import shared_channels
from iutils.preprocess.states import find_states

PROCEDURES = {
    key: Procedure("07", name, default, controls)
    for key, name, default, controls in [
        ("fourier", "Cross-state PLV, Fourier null, as published", False, "FDR"),
        ("fourier_group", "Cross-state PLV, t-test over 5 subjects, as published", False, "FDR"),
        ("fourier_bands", "Cross-band architecture, Fourier null, as published", False, "FDR"),
        ("imc", "Cross-state imaginary coherency, as published", False, "FDR"),
        ("spline", "Cross-state PLV less a distance spline, as published", False, "FDR"),
        ("distance", "PLV with the distance-keeping null alone, 1 subject", False, "FWER"),
        ("verdict", "Any architecture: distance null and lagged coupling, 1 subject", True, "FWER"),
        ("amplitude", "The same for amplitude coupling, 1 subject", True, "FWER"),
        ("verdict_group", "Any architecture, 5 subjects", True, "FWER"),
        ("verdict_shafts", "Any architecture, 20 s of 84 depth contacts", True, "FWER"),
        ("unshared", "Sharing claimed in scenario I, 1 subject", True, "FWER"),
        ("unshared_group", "Sharing claimed in scenario I, 5 subjects", True, "FWER"),
        ("unshared_mixed", "The same, if 4 of them have one state only", True, "FWER"),
        ("moments", "Moments of temporal correlations, as published", False, "FDR"),
        ("broadband", "Broadband by the interval, 1 subject", True, "per test"),
        ("broadband_group", "Broadband by the interval, 5 subjects", True, "per test"),
        ("independent", "Independence claimed of a broadband process, 1 subject", True, "per test"),
    ]
}
_DRAWS, _ALPHA, _COHORT = 119, 0.05, 5
_SMALL: dict[str, Any] = {
    "n_speech": 0,
    "n_nback": 0,
    "n_motor": _COHORT,
    "grids": ((4, 4), (3, 4), (3, 4), (3, 4), (3, 4)),
    "sfreq": 250.0,
    "rest_seconds": (60.0, 60.0),
    "n_trials": (10, 10),
}
_NEEDED = ("plv", "lagged")
_downsampled: list[np.ndarray] = []  # the real recording, which is the same in every run


def simulated(seed: int, effect: float) -> dict[str, bool]:
    study = ecog_states.simulate(
        "class", effect, seed, broadband=True, n_subjects=_COHORT, **_SMALL
    )
    first = _measure(study, "01", (*_NEEDED, "imc", "amplitude"))
    cohort = [first, *(_measure(study, f"{k + 1:02}") for k in range(1, _COHORT))]
    tables = [_across_states(s, s.static["plv"], seed, 20) for s in cohort]
    excess = [(t["r"] - t["null_mean"]).groupby(t["band_1"]).mean() for t in tables]
    fired = _spatial(first, seed) | {
        "fourier_group": _any(ttest_1samp(excess, 0, alternative="greater").pvalue),
        "verdict_group": _verdict(cohort, _NEEDED, seed) != "none",
        "broadband_group": _timing(cohort, seed) == "broadband",
    }
    if effect == 0:
        fired["verdict_shafts"] = _verdict([_shafts(seed)], _NEEDED, seed) != "none"
        joined = ecog_states.simulate(seed=seed, broadband=True, n_subjects=1, **_SMALL)
        fired["independent"] = _timing([_measure(joined, "01")], seed) == "band-limited"
        study = ecog_states.simulate(seed=seed, scenario="I", n_subjects=_COHORT, **_SMALL)
        cohort = [_measure(study, f"{k + 1:02}") for k in range(_COHORT)]
        at_rest = [replace(s, static=s.halves, halved=True) for s in cohort[1:]]
        first = cohort[0]  # independent bands are only a hard null if coupling fluctuates
        fired["unshared"] = _verdict([first], _NEEDED, seed) not in ("none", "I")
        fired["unshared_group"] = _verdict(cohort, _NEEDED, seed) not in ("none", "I")
        fired["unshared_mixed"] = _verdict([first, *at_rest], _NEEDED, seed) not in ("none", "I")
    draws = stats.temporal_correlation(first.strongest("plv"), 500, joint=False, seed=seed)
    fired["moments"] = _any(stats.temporal_moments(*draws)["p"])
    return fired | {"broadband": _timing([first], seed) == "broadband"}


def on_real_background(seed: int, raw: mne.io.BaseRaw) -> dict[str, bool]:
    """Real channels have a real architecture, so each source is taken from a different time.

    They are then mixed as on a grid. Their bursts and spectra are real; their coupling is not.
    """
    if not _downsampled:
        _downsampled.append(preprocess.clean(raw, None, sfreq=250.0, notch=False).get_data())
    rng, data = np.random.default_rng(seed), _downsampled[0]
    contacts = implantation.grid("G", [55, -10, 25], (3, 4))
    shifts = rng.integers(data.shape[1]) + rng.permutation(12) * (data.shape[1] // 12)
    rows = rng.integers(len(data), size=12)
    sources = np.array([np.roll(data[r], s)[:15000] for r, s in zip(rows, shifts, strict=True)])
    positions = contacts[["x", "y", "z"]].to_numpy()
    info = mne.create_info(list(contacts["name"]), 250.0, "ecog")
    for channel, position in zip(info["chs"], positions, strict=True):
        channel["loc"][:3] = position
    mixed = mne.io.RawArray(np.exp(-cdist(positions, positions) / 0.005) @ sources, info)
    onsets = raw.annotations.onset
    raws = shared_channels(
        {"task": mixed.set_annotations(mne.Annotations(onsets[onsets < 57], 0, "a"))}
    )
    return _spatial(state_coupling(raws, find_states(raws), (*_NEEDED, "imc", "amplitude")), seed)


def _shafts(seed: int) -> StateCoupling:
    """Strong mixing, and more channels than the slow bands have independent samples."""
    rng = np.random.default_rng(seed)
    contacts = implantation.random_shafts(rng, 6, 14)
    raws = shared_channels({"rest": record(np.zeros((84, 5000)), contacts, 250.0, None, rng)})
    return state_coupling(raws, find_states(raws), _NEEDED)


def _measure(study: Any, subject: str, measures: tuple[str, ...] = _NEEDED) -> StateCoupling:
    loaded = {task: load() for (who, task), load in study.recordings.items() if who == subject}
    raws = shared_channels(loaded)
    return state_coupling(raws, find_states(raws), measures)


def _spatial(subject: StateCoupling, seed: int) -> dict[str, bool]:
    plv, distances = subject.static["plv"], subject.distances
    assert distances is not None
    matrices = {
        "fourier": plv,
        "imc": subject.static["imc"],
        "spline": stats.remove_distance(plv, distances),
    }
    fired = {key: _any(_across_states(subject, m, seed)["p"]) for key, m in matrices.items()}
    bands = stats.correspondence(
        subject.architecture("plv"), {"band": subject.bands}, n_draws=_DRAWS, seed=seed
    )
    return fired | {
        "fourier_bands": _any(bands["p"]),
        "distance": _verdict([subject], ("plv",), seed) != "none",
        "verdict": _verdict([subject], _NEEDED, seed) != "none",
        "amplitude": _verdict([subject], ("amplitude", "lagged"), seed) != "none",
    }


def _across_states(
    subject: StateCoupling, matrices: np.ndarray, seed: int, n_draws: int = _DRAWS
) -> Any:
    """The first state against the last, band by band."""
    axes = {"state": ["first", "last"], "band": subject.bands}
    table = stats.correspondence(matrices[[0, -1]], axes, n_draws=n_draws, seed=seed)
    return table[table["band_1"] == table["band_2"]]


def _verdict(cohort: list[StateCoupling], measures: tuple[str, ...], seed: int) -> str:
    tests = [
        stats.architecture_test(*cohort_matrices(cohort, measure), n_draws=_DRAWS, seed=seed)
        for measure in measures
    ]
    return stats.architecture_verdict(tests, _ALPHA)[0]


def _timing(cohort: list[StateCoupling], seed: int) -> str:
    courses = [subject.strongest("plv") for subject in cohort]
    return stats.broadband_test(courses, alpha=_ALPHA, n_draws=_DRAWS, seed=seed)[0]


def _any(p: Any) -> bool:
    return bool((stats.adjust_p(p, "fdr") <= _ALPHA).any())
