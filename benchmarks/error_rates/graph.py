"""The paired tests of notebook 03, on 24 trials of one patient with about 38 bipolar channels.

The generated trials hold an evoked response. It really does change the network below about 20 Hz,
so their family of carriers starts at 33 Hz. The real background is tested at all 33 carriers.
The test across patients adds five patients with three trials each.
"""

import numpy as np
from mne.io import BaseRaw

from benchmarks.error_rates import Procedure
from data_synthetic import picture_naming
from iutils import graph, io, preprocess, stats

ALPHA, N_DRAWS, EVOKED = 0.05, 1000, 50e-6
CARRIERS = np.arange(1, 131, 4)
BAND = CARRIERS[(CARRIERS >= 50) & (CARRIERS <= 90)]
MEASURES = {
    "integration": "Integration",
    "modularity": "Modularity",
    "mean_fc": "Mean FC",
    "synchrony": "Synchrony",
}

PROCEDURES = {
    **{
        f"{key}_by_carrier": Procedure("03", f"{name} by carrier", True, "FDR")
        for key, name in MEASURES.items()
    },
    **{
        f"{key}_median": Procedure("03", f"{name} by carrier, median, as published", False, "FDR")
        for key, name in (MEASURES | {"amplitude": "Amplitude"}).items()
    },
    **{
        f"{key}_in_band": Procedure("03", f"{name}, mean over 50-90 Hz", True, "per test")
        for key, name in MEASURES.items()
    },
    "phase_lock": Procedure("03", "Integration of the phase-lock matrix", True, "per test"),
    "regions": Procedure("03", "Integration within regions", True, "FDR"),
    "across_patients": Procedure("03", "Integration across six patients", True, "per test"),
    "amplitude": Procedure("03", "Amplitude by carrier (control: never planted)", True, "FDR"),
    "channels": Procedure("03", "Amplitude by channel (control: never planted)", True, "FDR"),
    "pre_pre": Procedure("03", "Before against before (control: never planted)", True, "FDR"),
}

# The driver changes only the events of its recording, so we filter that once.
_cleaned: dict[tuple[str, ...], BaseRaw] = {}


def simulated(seed: int, effect: float) -> dict[str, bool]:
    def patient(study, subject):
        raw = preprocess.clean(study.recordings[subject, "naming"](), 1, 150, sfreq=500)
        return preprocess.bipolar(preprocess.grey_matter(raw))

    long, short = (
        picture_naming.simulate("class", effect, seed, n_patients=n, n_trials=trials, evoked=EVOKED)
        for n, trials in [(1, 24), (6, 3)]
    )
    fired, change = _verdicts(patient(long, "01"), CARRIERS[CARRIERS >= 33], seed)
    changes = [change]
    for subject in ("02", "03", "04", "05", "06"):
        bank = _epochs(patient(short, subject), BAND)
        changes.append(np.diff(_band_integration(bank)).mean())
    across = stats.paired_permutation_test(np.zeros(6), changes, N_DRAWS, seed)
    return fired | {"across_patients": bool(across.p <= ALPHA)}


def on_real_background(seed: int, raw: BaseRaw) -> dict[str, bool]:
    key = tuple(item["sha256"] for item in io.inputs(raw))
    if not key or key not in _cleaned:
        _cleaned[key] = preprocess.clean(raw, 1, 150, sfreq=500)
    return _verdicts(_cleaned[key].copy().set_annotations(raw.annotations), CARRIERS, seed)[0]


def _epochs(raw: BaseRaw, carriers: np.ndarray) -> list[graph.CarrierEpochs]:
    onsets = preprocess.select_events(raw, None, (-1, 1))["onset"].to_numpy()
    data, starts = raw.get_data().astype(np.float32), onsets[:, np.newaxis] + [-0.5, 0]
    return list(graph.carrier_epochs(data, raw.info["sfreq"], carriers, starts, 0.5))


def _band_integration(bank, rows=slice(None)) -> np.ndarray:
    matrices = [graph.envelope_fc(epochs.envelope.real[:, :, rows]) for epochs in bank]
    return graph.integration(np.array(matrices)).mean(axis=0)


def _verdicts(raw: BaseRaw, carriers: np.ndarray, seed: int) -> tuple[dict[str, bool], float]:
    """Which tests fire on one recording, and its mean change of integration in the band."""
    bank = dict(zip(carriers, _epochs(raw, carriers), strict=True))
    found = [graph.network_measures(epochs, seed) for epochs in bank.values()]
    values = {name: np.stack([each[name] for each in found], axis=-1) for name in found[0]}
    in_band = {name: values[name][..., np.isin(carriers, BAND)].mean(axis=-1) for name in MEASURES}
    baselines = np.hstack([values["integration"][:, 0], values["modularity"][:, 0]])
    phases = np.angle(bank[81].envelope).swapaxes(2, 3)
    families = {
        **{f"{name}_by_carrier": values[name] for name in MEASURES},
        **{f"{name}_in_band": in_band[name] for name in MEASURES},
        "phase_lock": graph.phase_integration(phases).mean(axis=-1),
        "amplitude": values["amplitude"],
        "channels": np.abs(bank[61].carrier).mean(axis=-1),
        "pre_pre": np.stack([baselines[0:-1:2], baselines[1::2]], axis=1),
    }
    regions = io.contacts(raw).groupby("region").indices
    if lobes := [rows for name, rows in regions.items() if name and len(rows) >= 5]:
        band = [bank[carrier] for carrier in BAND]
        families["regions"] = np.stack([_band_integration(band, rows) for rows in lobes], axis=-1)

    def fires(pairs: np.ndarray, **options) -> bool:
        p = stats.paired_permutation_test(pairs[:, 0], pairs[:, 1], N_DRAWS, seed, **options).p
        return bool((stats.adjust_p(np.atleast_1d(p), "fdr") <= ALPHA).any())

    fired = {key: fires(pairs) for key, pairs in families.items()}
    fired |= {f"{name}_median": fires(values[name], statistic="median") for name in values}
    return fired, float(np.diff(in_band["integration"]).mean())
