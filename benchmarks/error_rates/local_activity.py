"""Notebook 01, at 256 Hz with 99 draws.

Generated data are one subject of `face_task` with 8 grey contacts and 24 trials, half with a press;
for the planted responses, 20 contacts and 64 trials. A real background has 5 channels. This method
measures power, so a change of power is a true effect and no confound.
"""

from functools import partial
from typing import Any

from benchmarks.error_rates import Case, backgrounds
from data_synthetic import confounds, face_task
from iutils.analysis import Result
from iutils.methods.local_activity import analyse

STIMULUS = {
    "visual_erp": "an evoked potential",
    "visual_gamma": "64–128 Hz rises at a site",
    "visual_theta": "4–8 Hz rises at a site",
    "temporal_gamma": "64–128 Hz rises later",
    "temporal_beta": "16–32 Hz rises later",
    "gamma_rise": "high gamma rises anywhere",
    "alpha_beta_fall": "8–30 Hz falls anywhere",
}
CONTRASTS = {f"{id}_contrast": f"conditions differ in {id}" for id in [*STIMULUS, "spectrum"]}
RESPONSE = {
    "motor_erp": "the potential differs between responses",
    "motor_gamma": "64–128 Hz rises at a press",
    "motor_beta": "16–32 Hz rises before a press",
    "prefrontal_beta": "the same at another site",
    "motor_gamma_conditions": "more 64–128 Hz for presses than timeouts",
    "motor_beta_conditions": "more 16–32 Hz for presses than timeouts",
    "prefrontal_beta_conditions": "the same at another site",
}
FINDINGS = STIMULUS | CONTRASTS | RESPONSE
FACES = ["face/familiar", "face/unfamiliar"]
UNPLANTED = ["alpha_beta_fall", "motor_beta_conditions", "prefrontal_beta_conditions"]


def run(data: Any, seed: int, conditions: list[str] | None) -> Result:
    result = analyse(data, seed=seed, n_draws=99, conditions=conditions)
    tests = result.own_tables["published_tests"]
    shown = tests["id"].isin(["visual_gamma", "visual_theta", "motor_erp"])
    return result.add(Result(tables={"published_tests": tests[shown]}))


def generated(seed: int, effect: float = 0.0, confound: str | None = None, **how: Any) -> Result:
    study = face_task.simulate(
        "class", effect, seed, n_subjects=1, n_trials=24, n_shafts=2, sfreq=256
    )
    return run(confounds.plant(study, confound, seed=seed, **how), seed, FACES)


def planted(seed: int) -> Result:
    study = face_task.simulate(seed=seed, n_subjects=1, n_trials=64, n_shafts=4, sfreq=256)
    return run(study, seed, None)


def real(name: str, seed: int) -> Result:
    return run(backgrounds.with_fake_events(name, seed, n_channels=5), seed, ["a", "b"])


CASES = {
    "null": Case("null", "nothing follows the events", generated, [*FINDINGS]),
    "spikes": Case("confound", "a spike focus", partial(generated, confound="spikes"), [*FINDINGS]),
    "shared_response": Case(
        "confound",
        "both conditions have the same responses",
        partial(generated, effect=1.0),
        [*CONTRASTS, *UNPLANTED[1:]],
    ),
    "effect": Case(
        "effect",
        "the planted responses",
        planted,
        [id for id in STIMULUS | RESPONSE if id not in UNPLANTED],
        UNPLANTED,
    ),
    "contrast": Case(
        "effect",
        "one condition alone has a gamma response",
        partial(generated, confound="gamma", labels=FACES[0]),
        ["gamma_rise_contrast", "spectrum_contrast"],
        ["alpha_beta_fall_contrast"],
    ),
} | {
    name: Case("real", "fake events", partial(real, name), [*STIMULUS, *CONTRASTS])
    for name in backgrounds.BACKGROUNDS
}
