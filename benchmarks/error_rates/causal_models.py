"""Model selection and second-level tests of notebook 05: six patients, 24 trials a condition.

Bayesian selection promises no error rate, so 0.05 is only a yardstick for it. "SPM's settings" are
its noise model, its priors and equally weighted frequencies, applied to our spectra. To keep a
run short, frequencies are 3 Hz apart, and SPM's noise is tried on two models.

Intrinsic networks need a null of their own, since the generated regions are always coupled. Each
patient's IOG is paired with the IOG, or the later-responding amygdala, of another patient.
"""

import warnings

import mne
import numpy as np
from scipy.stats import ttest_1samp

from benchmarks.error_rates import Procedure
from data_synthetic import face_inversion
from iutils import dcm, preprocess, stats

PROCEDURES = {
    "spm": Procedure("05", "The full model leads the null, SPM's settings", False, "per test"),
    "ar1": Procedure("05", "The full model leads the null, SPM's noise alone", False, "per test"),
    "measured": Procedure("05", "The full model leads the null, measured noise", False, "per test"),
    "family": Procedure("05", "Modulated models have exceedance above 0.95", True, "per test"),
    "full": Procedure("05", "The full model has exceedance above 0.9", True, "per test"),
    "one_patient": Procedure("05", "One patient: probability 0.95 alone", False, "per test"),
    "shuffled": Procedure("05", "One patient: that, and shuffled trials", True, "per test"),
    "pixel": Procedure("05", "Coupling images, one pixel at p < 0.05", False, "per test"),
    "any_pixel": Procedure("05", "Coupling images, any pixel at p < 0.05", False, "FWER"),
    "sign_flips": Procedure("05", "Coupling images, largest t under sign flips", True, "FWER"),
    "named": Procedure("05", "Named band couplings, Hochberg", True, "FWER"),
    "coupled": Procedure("05", "One condition: coupling beats parallel drive", True, "per test"),
    "coupled_one": Procedure("05", "The same in one patient", True, "per test"),
    "delayed": Procedure("05", "The same in six, if one region responds later", False, "per test"),
}

FREQS = np.arange(4.0, 101, 3)
BASELINE, WINDOW, SPAN = (-0.35, -0.1), (0.0, 0.51), (-0.862, 1.022)
MODELS = dcm.modulation_networks()
ENDS = {name: MODELS[name] for name in ("null", "full")}
FAMILIES = [0] + [1] * 7
THETA, BETA, GAMMA = (4, 13), (13, 32), (32, 101)
NAMED = [  # target region, source region, target band, source band, sign
    (0, 0, GAMMA, THETA, 1),
    (0, 0, GAMMA, BETA, 1),
    (1, 1, GAMMA, BETA, -1),
    (1, 1, GAMMA, GAMMA, -1),
    (1, 0, GAMMA, THETA, 1),
    (0, 1, THETA, GAMMA, -1),
    (0, 1, GAMMA, GAMMA, -1),
]
_cleaned: dict[tuple, mne.io.BaseRaw] = {}

Spectra = tuple[list[np.ndarray], np.ndarray]


def spectra(epochs: np.ndarray, eyes: np.ndarray, times: np.ndarray, first: np.ndarray) -> Spectra:
    """Amplitudes of the trials that are `first` and of the rest."""
    good = ~preprocess.outlier_trials(epochs)
    brain = preprocess.regress_out(epochs[good], eyes[good])
    amplitudes, bins = dcm.relative_amplitudes(brain, times, FREQS, BASELINE, WINDOW)
    return [amplitudes[first[good]], amplitudes[~first[good]]], bins


def fit(patients: list[Spectra], weights: np.ndarray | None, models: dict, **settings) -> tuple:
    responses = [dcm.induced_responses(*patient, 3, weights=weights) for patient in patients]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # counted as they are
        fits = [dcm.invert_all(each, models, **settings) for each in responses]
    return responses, fits, np.array([[f.free_energy for f in row.values()] for row in fits])


def full_leads(evidence: np.ndarray) -> bool:
    return dcm.compare_models(evidence[:, [0, -1]]).exceedance[1] > 0.5


def beats_shuffles(patient: Spectra, seed: int) -> bool:
    (a, b), bins = patient
    rng, trials = np.random.default_rng([seed, 5]), np.concatenate([a, b])
    shuffles = [(np.split(rng.permutation(trials), [len(a)]), bins) for _ in range(39)]
    lead = np.diff(fit([patient, *shuffles], 1 / FREQS, ENDS, rate=2)[2])[:, 0]
    return stats.resampling_p(lead[0], lead[1:]) <= 0.05


def coupled(patients: list[Spectra]) -> dict[str, bool]:
    evidence = fit(patients, 1 / FREQS, dcm.intrinsic_networks(), rate=2)[2]
    group, one = (dcm.compare_models(x, families=[0, 1, 1, 1]) for x in (evidence, evidence[:1]))
    return {"coupled": group.exceedance[1] > 0.95, "coupled_one": one.fixed_effects[1] > 0.95}


def strangers(patients: list[Spectra], region: int) -> list[Spectra]:
    """The mosaic trials of each patient's first region beside `region` of the next patient."""
    joined = []
    for (own, bins), (other, _) in zip(patients, patients[1:] + patients[:1], strict=True):
        n = min(len(own[1]), len(other[1]))
        joined.append(([np.stack([own[1][:n, 0], other[1][:n, region]], axis=1)], bins))
    return joined


def verdicts(patients: list[Spectra], seed: int) -> dict[str, bool]:
    responses, fits, evidence = fit(patients, 1 / FREQS, MODELS, rate=2)
    exceedance = dcm.compare_models(evidence).exceedance

    def images(model: str) -> np.ndarray:
        pairs = zip(responses, fits, strict=True)
        return np.array([each.coupling_images(row[model].mean.B) for each, row in pairs])

    full = images("full")
    probable = dcm.compare_models(evidence[:1], families=FAMILIES).fixed_effects[1] > 0.95
    maps = dcm.coupling_maps(images(list(MODELS)[exceedance.argmax() or -1]), FREQS)
    rates = [s * dcm.band_coupling(full[:, i, j], FREQS, to, of) for i, j, to, of, s in NAMED]
    p_named = ttest_1samp(rates, 0, axis=1, alternative="greater").pvalue
    return {
        "spm": full_leads(fit(patients, None, ENDS, noise="ar1", rate=1)[2]),
        "ar1": full_leads(fit(patients, 1 / FREQS, ENDS, noise="ar1", rate=2)[2]),
        "measured": full_leads(evidence),
        "family": dcm.compare_models(evidence, families=FAMILIES).exceedance[1] > 0.95,
        "full": exceedance[-1] > 0.9,
        "one_patient": probable,
        "shuffled": probable and beats_shuffles(patients[0], seed),
        "pixel": maps.p[1, 0, FREQS.searchsorted(60), FREQS.searchsorted(7)] < 0.05,
        "any_pixel": maps.p.min() < 0.05,
        "sign_flips": maps.p_corrected.min() < 0.05,
        "named": stats.adjust_p(p_named, "hochberg").min() <= 0.05,
    }


def simulated(seed: int, effect: float) -> dict[str, bool]:
    labels = ("face/upright", "mosaic/upright")
    study = face_inversion.simulate(
        "class", effect, seed, n_trials=24, conditions=labels, sfreq=300
    )
    patients = []
    for load in study.recordings.values():
        cut = preprocess.task_epochs(load(), labels, SPAN, channels=["IOG1", "AMY1"])
        first = (cut.events["condition"] == labels[0]).to_numpy()
        patients.append(spectra(cut.epochs, cut.eyes, cut.times, first))
    if effect:
        return verdicts(patients, seed)
    alike, later = (coupled(strangers(patients, region)) for region in (0, 1))
    return verdicts(patients, seed) | alike | {"delayed": later["coupled"]}


def on_real_background(seed: int, raw: mne.io.BaseRaw) -> dict[str, bool]:
    """Six random pairs of channels stand for patients, each with its own shuffle of the labels."""
    key = (*raw.ch_names, raw.n_times)
    if key not in _cleaned:  # only the events differ between runs
        _cleaned[key] = preprocess.clean(raw, sfreq=300)
    data, sfreq = _cleaned[key].get_data(), _cleaned[key].info["sfreq"]
    table = preprocess.select_events(raw, ["a", "b"], SPAN)
    epochs, times = preprocess.epoch(data, table["onset"], SPAN, sfreq)
    rng, patients = np.random.default_rng(seed), []
    for _ in range(6):
        pair = rng.choice(len(data), 2, replace=False)
        first = rng.permutation(table["condition"] == "a")
        patients.append(spectra(epochs[:, pair], epochs[:, :0], times, first))
    pooled = [([np.concatenate(conditions)], bins) for conditions, bins in patients]
    return verdicts(patients, seed) | coupled(pooled)
