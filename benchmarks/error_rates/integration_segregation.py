"""Notebook 03, with 199 draws.

Without an effect, a patient has 18 bipolar channels on five shafts, in three modules and two
regions, and 24 trials. Of five carriers, the middle three are tested: those at which the confound
acts. Real background has 14 channels and its own reference. Effects have the notebook's class
size, with carriers from 45 to 97 Hz.
"""

from functools import lru_cache, partial
from typing import Any

from mne.io import BaseRaw

from benchmarks.error_rates import Case, backgrounds
from data_synthetic import confounds, picture_naming
from iutils import preprocess
from iutils.analysis import Result
from iutils.methods.integration_segregation import analyse

MEASURES = {
    "integration_rises": "Integration rises",
    "modularity_falls": "Modularity falls",
    "mean_fc_rises": "Mean FC rises",
    "synchrony_rises": "Kuramoto order rises",
}
CONTRASTS = {f"{id}_contrast": f"{words}, more in one condition" for id, words in MEASURES.items()}
NETWORK = MEASURES | {
    "peak_in_band": "All four change most in the test band",
    "phase_lock": "Integration of the phase-lock matrix rises",
    "phase_lock_any_polarity": "The same, whatever the polarity",
}
GROUP = {f"group_{id}": f"{words}, across patients" for id, words in MEASURES.items()}
GROUP |= {"every_patient": "Integration rises in every patient"}
REGIONS = {"regions": "Integration rises in every region", "some_region": "In some region"}
AMPLITUDE = {"amplitude": "Amplitude changes", "channel_amplitude": "On some channel"}
FINDINGS = NETWORK | CONTRASTS | GROUP | REGIONS | AMPLITUDE
FINDINGS |= {
    "phase_lock_grows": "Integration goes on rising",
    "monopolar": "Integration rises in the monopolar montage",
    "other_tasks": "Integration rises in every other task",
    "pre_against_pre": "Two baselines differ",
    "performance": "The change goes with performance",
}
PICTURES = ["picture/animal", "picture/tool"]


@lru_cache(maxsize=1)
def patient(seed: int, effect: float = 0.0, small: bool = True, **knobs: Any) -> BaseRaw:
    knobs |= {"n_trials": 24, "implant": (5, 23, 18), "n_modules": 3} if small else {}
    study = picture_naming.simulate("class", effect, seed, n_patients=1, **knobs)
    raw, modules = study.recordings["01", "naming"](), study.truth.modules["01"]
    # Dealt in the order of their modules, each region gets some that can couple.
    regions = dict(zip(sorted(modules, key=modules.__getitem__), "aabababb", strict=False))
    contacts = raw.info["temp"]["contacts"]
    contacts["region"] = contacts["shaft"].map(regions)
    return raw


def around(hertz: int, data: Any, seed: int, **parameters: Any) -> Result:
    bands = {"min_carrier": hertz - 8, "max_carrier": hertz + 8, "focus_carrier": hertz}
    band = (hertz - 6, hertz + 6)
    return analyse(data, test_band=band, n_draws=199, seed=seed, **bands, **parameters)


def confounded(name: str | None, hertz: int, seed: int, **parameters: Any) -> Result:
    """Without `parameters` the data come as bipolar, which saves the monopolar run."""
    raw = confounds.overlay(patient(seed), name, seed=seed)
    return around(hertz, raw if parameters else preprocess.bipolar(raw), seed, **parameters)


def evoked_by_animals(seed: int) -> Result:
    raw = confounds.overlay(patient(seed), "evoked", seed=seed, labels=PICTURES[0])
    return around(9, preprocess.bipolar(raw), seed, conditions=PICTURES)


def louder_source(seed: int) -> Result:
    return around(73, preprocess.bipolar(patient(seed, 1.0, mechanism="amplitude")), seed)


def real(name: str, seed: int) -> Result:
    raw = backgrounds.with_fake_events(name, seed, 200.0, 14)
    return around(33, raw, seed, conditions=["a", "b"], reference="monopolar")


def planted(data: Any, seed: int, **parameters: Any) -> Result:
    return analyse(data, min_carrier=45, max_carrier=97, n_draws=199, seed=seed, **parameters)


def contrast(seed: int) -> Result:
    raw = preprocess.bipolar(patient(seed, 1.0, False, n_trials=120, contrast=1))
    return planted(raw, seed, conditions=PICTURES)


def growing(seed: int) -> Result:
    study = picture_naming.simulate(seed=seed, mechanism="growing")
    return around(81, study, seed, task="naming")


def gamma_cohort(seed: int) -> Result:
    seeds = range(6 * seed, 6 * seed + 6)
    raws = {str(own): confounds.overlay(patient(own), "gamma", seed=own) for own in seeds}
    return around(81, {name: preprocess.bipolar(raw) for name, raw in raws.items()}, seed)


COUPLING = [*NETWORK, "phase_lock_grows"]
WITHIN = [*COUPLING, *REGIONS]
NOTHING = [*COUPLING, *CONTRASTS, *AMPLITUDE, "pre_against_pre"]
CASES = {
    "null": Case(
        "null",
        "modules that never change",
        partial(confounded, None, 73, conditions=PICTURES),
        [*NOTHING, *REGIONS, "monopolar"],
    ),
    "gamma": Case(
        "confound",
        "independent gamma responses on half the shafts",
        partial(confounded, "gamma", 81, reference="bipolar"),
        [*WITHIN, "monopolar"],
    ),
    **{
        name: Case("confound", about, partial(confounded, name, hertz), WITHIN)
        for name, hertz, about in [
            ("louder", 73, "half the contacts get louder"),
            ("rhythm_fall", 21, "private rhythms pause; tested at 15-27 Hz"),
        ]
    },
    "reference": Case(
        "confound",
        "the shared reference gets quieter; monopolar",
        partial(confounded, "reference", 73, reference="monopolar"),
        WITHIN,
    ),
    "evoked": Case(
        "confound",
        "evoked waves in one of two conditions; tested at 3-15 Hz",
        evoked_by_animals,
        [*WITHIN, *CONTRASTS],
    ),
    "louder_source": Case(
        "confound", "each module's source doubles in size", louder_source, WITHIN, (), WITHIN
    ),
    **{
        name: Case("real", "invented events; tested at 27-39 Hz", partial(real, name), NOTHING)
        for name in backgrounds.BACKGROUNDS
    },
    "effect": Case(
        "effect",
        "the modules of one patient couple",
        lambda seed: planted(preprocess.bipolar(patient(seed, 1.0, False)), seed),
        [*MEASURES, *REGIONS],
        ["phase_lock_grows", *AMPLITUDE, "pre_against_pre"],
    ),
    "contrast": Case(
        "effect",
        "they couple in one of two conditions, of 60 trials each",
        contrast,
        [*CONTRASTS],
        runs=20,
    ),
    "cohort": Case(
        "effect",
        "the notebook's own study of six patients",
        lambda seed: planted(picture_naming.simulate(seed=seed), seed),
        [*NETWORK, *GROUP, "some_region", "monopolar", "other_tasks"],
        ["phase_lock_grows", "performance", *AMPLITUDE, "pre_against_pre"],
        runs=10,
    ),
    "growing": Case(
        "effect", "the same, built up over 0.5 s", growing, ["phase_lock_grows"], runs=10
    ),
    "gamma_cohort": Case(
        "effect",
        "six small patients have gamma responses, and no coupling changes",
        gamma_cohort,
        [*AMPLITUDE],
        [*COUPLING, *GROUP, "performance"],
    ),
}
