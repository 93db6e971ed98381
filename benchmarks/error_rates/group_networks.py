"""Notebook 06: does any link of a group network pass, under each reading of the surrogate step?

Three patients with three channels, 30 trials and 19 surrogates each. Four of the seven
directed links are covered by one patient only. Evoked potentials, gamma responses and steady
coupling are present throughout. To save time, the band-passed VAR uses three of the seven bands.
"""

from itertools import chain

import mne
import numpy as np

from benchmarks.error_rates import Procedure
from data_synthetic import face_task, scene_network
from iutils import connectivity, io, preprocess, stats

_READINGS = {
    "default": "shifted epochs, pooled",
    "max": "shifted epochs, pooled, maximum statistic",
    "fourier": "Fourier surrogates of the epoch, pooled",
    "fourier_max": "Fourier surrogates of the epoch, pooled, maximum statistic",
    "unpooled": "Fourier surrogates of the epoch, not pooled",
    "concatenated": "concatenated baseline surrogates",
    "tiled": "tiled baseline surrogates",
    "published": "as published (concatenated, evoked response kept, band-passed)",
}
_SAME_SURROGATES = {
    "default": ["default", "max"],
    "fourier": ["fourier", "fourier_max", "unpooled"],
}
PROCEDURES = {
    f"{name}_{key}": Procedure(
        "06", f"Group {name.upper()}: {reading}", key in ("default", "max"), "FWER"
    )
    for name in ("plv", "dtf")
    for key, reading in _READINGS.items()
} | {
    "pdc_default": Procedure("06", "Group PDC: shifted epochs, pooled", True, "FWER"),
    "pdc_max": Procedure(
        "06", "Group PDC: shifted epochs, pooled, maximum statistic", True, "FWER"
    ),
    "responsive": Procedure("06", "Responsive channels", True, "FDR", 0.01),
}

SPAN, N_SURROGATES = (-0.7, 1.3), 19
BANDS = [(2**k, 2 ** (k + 1)) for k in range(7)]
CLOCK = {"plv": np.arange(-8, 32) * 0.025, "dtf": np.arange(-4, 15) * 0.05}
CLOCK["pdc"] = CLOCK["dtf"]
COVERAGE = {
    "01": {"MPA": 2, "PPA": 1},
    "02": {"MPA": 2, "PPA": 1},
    "03": {"MPA": 1, "PPA": 1, "aCOS": 1},
}
REGIONS = ["MPA", "PPA", "aCOS"]
LABELS = [np.repeat(list(x), list(x.values())) for x in COVERAGE.values()]
GRAPH = [scene_network.Link("MPA", "PPA", 0.6, baseline=0.4)]

Patient = tuple[np.ndarray, np.ndarray, np.ndarray]  # epochs, times, each trial's label


def _ready(epochs: np.ndarray, times: np.ndarray, labels: np.ndarray) -> Patient:
    good = ~preprocess.outlier_trials(epochs, max_amplitude=None, max_sd=6)
    x = epochs[good].astype(np.float32)
    x /= x[..., (times >= -0.2) & (times < 0)].std(axis=(0, 2))[:, None]
    return np.diff(x, prepend=x[..., :1]), times, labels[good]


def _maps(patient: Patient, reading: str, rng: np.random.Generator) -> dict[str, np.ndarray]:
    epochs, times, labels = patient
    published = reading == "published"

    def induced(x: np.ndarray) -> np.ndarray:
        return x if published else preprocess.remove_evoked(x, labels)

    epochs, rest = induced(epochs), (times >= -0.2) & (times < 0)
    if reading == "default":
        others = stats.shifted_surrogates(epochs, N_SURROGATES, rng)
    elif reading == "fourier":
        others = stats.fourier_surrogates(epochs, N_SURROGATES, rng)
    else:
        others = stats.baseline_surrogates(
            epochs, rest, N_SURROGATES, rng, tiled=reading == "tiled"
        )
    flows = {"dtf": connectivity.dtf} | ({"pdc": connectivity.pdc} if reading == "default" else {})
    maps: dict[str, list[np.ndarray]] = {name: [] for name in ("plv", *flows)}
    where = BANDS[2::2] if published else BANDS, CLOCK["dtf"]
    for x in map(induced, chain([epochs], others)):
        maps["plv"].append(connectivity.band_plv(x, times, BANDS, CLOCK["plv"]))
        for name, flow in flows.items():
            maps[name].append(connectivity.band_flow(x, times, *where, flow, bandpass=published))
    return {name: np.array(each) for name, each in maps.items()}


def _verdicts(patients: list[Patient], seed: int) -> dict[str, bool]:
    rng, fired = np.random.default_rng([seed, 2]), {}
    for reading in ("default", "fourier", "concatenated", "tiled", "published"):
        maps = [_maps(patient, reading, rng) for patient in patients]
        for key in _SAME_SURROGATES.get(reading, [reading]):
            pooled = "pooled" in _READINGS[key].split(", ")
            for name in maps[0]:
                when = CLOCK[name]
                marks = [stats.binary_maps(x[name], pooled=pooled) for x in maps]
                changes = [
                    x[..., when >= 0].mean(axis=(-2, -1)) - x[..., when < 0].mean(axis=(-2, -1))
                    for x in marks
                ]
                network = stats.group_network_test(
                    changes,
                    LABELS,
                    REGIONS,
                    directed=name != "plv",
                    pooled=pooled,
                    correction="max" if key.endswith("max") else "hochberg",
                    seed=rng,
                )
                fired[f"{name}_{key}"] = bool(np.nanmin(network.p_corrected) <= 0.05)
    return fired


def _responsive(epochs: np.ndarray, times: np.ndarray, sfreq: float) -> dict[str, bool]:
    before, after = (epochs[..., (times >= a) & (times < b)] for a, b in [(-0.2, 0), (0, 0.8)])
    return {"responsive": bool(stats.responsive_channels(before, after, sfreq).any())}


def _cut(raw: mne.io.BaseRaw) -> preprocess.TaskEpochs:
    return preprocess.task_epochs(raw, None, SPAN, reference="bipolar", highpass=0.5)


def simulated(seed: int, effect: float) -> dict[str, bool]:
    study = scene_network.simulate(
        effect=effect, seed=seed, graph=GRAPH, coverage=COVERAGE, n_trials=10, bystanders=False
    )
    cuts = (_cut(load()) for load in study.recordings.values())
    patients = [_ready(cut.epochs, cut.times, cut.events["label"].to_numpy()) for cut in cuts]
    # This generator's gamma responses stay at effect=0, and those of the face task do not.
    faces = face_task.simulate("class", effect, seed, n_trials=24, n_shafts=2, sfreq=400)
    cut = _cut(faces.recordings["01", "faces"]())
    return _verdicts(patients, seed) | _responsive(cut.epochs, cut.times, cut.sfreq)


_cleaned: dict[str, np.ndarray] = {}


def on_real_background(seed: int, raw: mne.io.BaseRaw) -> dict[str, bool]:
    """Each third of the recording, with a few of its contacts, stands for one patient."""
    key = str(io.inputs(raw))
    if key not in _cleaned:
        _cleaned[key] = preprocess.clean(raw, highpass=0.5, sfreq=512).get_data()
    trials = preprocess.select_events(raw, None, SPAN)
    epochs, times = preprocess.epoch(_cleaned[key], trials["onset"], SPAN, 512)
    rng, patients = np.random.default_rng([seed, 3]), []
    for third, regions in zip(np.array_split(np.arange(len(trials)), 3), LABELS, strict=True):
        picks = rng.choice(epochs.shape[1], len(regions), replace=False)
        patients.append(_ready(epochs[third][:, picks], times, trials["label"].to_numpy()[third]))
    return _verdicts(patients, seed) | _responsive(epochs, times, 512)
