"""Notebook 05: groups of six generated patients, and single patients on real background.

A generated patient has 100 trials of each condition at 400 Hz, as in the notebook, or 40 where
nothing is planted. Fitting one takes half a second, so each case has a pool of 240 patients whose
fits are kept, and a run hands `analyse` six of them. The first 40 runs share no patient; later ones
are random draws from the same pool, so a rate of 200 runs is somewhat less certain than that number
suggests. Every run on real background is fitted afresh, on two neighbouring channels with new
events: once as two conditions, and once as one. A real brain may have phase-amplitude coupling
whatever the events, so that is not counted there.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from unittest import mock

import mne
import numpy as np
import pandas as pd

from benchmarks.error_rates import Case, backgrounds
from data_synthetic import confounds, face_inversion
from iutils.analysis import Finding, Result, Subject
from iutils.methods import dynamic_causal_modeling as method
from iutils.methods.dynamic_causal_modeling import steps, verdicts

FIRST_SEED = 6000  # naming a coupling was made harder after a look at the seeds from 5000
FACE, MOSAIC, INVERTED = method.FACES[:3]
NAMED = [id for id in verdicts.CLAIMS if id.startswith("face")]
CONTRAST = [
    "face_modulated",
    "group_face_modulated",
    "one_patient",
    "face_full_model",
    "any_coupling",
]
PAC = ["pac_within", "group_pac_within", "pac_between", "group_pac_between"]
COUPLED = ["coupled", "group_coupled"]
FINDINGS = {
    "face_modulated": "some coupling changes",
    "group_face_modulated": "some coupling changes, across subjects",
    "one_patient": "some coupling changes, in one patient",
    "contrast_1_modulated": "some coupling changes, in one patient",
    "inversion_modulated": "some coupling changes, from 195 ms",
    "face_full_model": "the full model wins",
    "contrast_1_full_model": "the full model wins, in one patient",
    "inversion_full_model": "the full model wins, from 195 ms",
    "any_coupling": "any of the seven face couplings is named",
    "wrong_pathway": "a coupling of a pathway that does not change is named",
    **{id: id.replace("_", " ") for id in verdicts.CLAIMS},
    "coupled": "one condition: the regions are coupled",
    "group_coupled": "one condition: coupled, across subjects",
    "pac_within": "phase-amplitude coupling within a region",
    "group_pac_within": "phase-amplitude coupling within a region, across subjects",
    "pac_between": "phase-amplitude coupling between regions",
    "group_pac_between": "phase-amplitude coupling between regions, across subjects",
    "random_halves": "random halves of one condition differ",
}
_POOL = 240
_FITTED: dict[str, steps.Patient] = {}
Make = Callable[[int], mne.io.BaseRaw]


def patient(
    seed: int,
    effect: float = 1.0,
    labels: tuple[str, ...] = (FACE, MOSAIC),
    n_trials: int = 100,
    network: str = "full",
    confound: str | None = None,
) -> mne.io.BaseRaw:
    knobs: dict[str, Any] = {"n_trials": n_trials, "conditions": labels, "network": network}
    study = face_inversion.simulate("class", effect, seed, n_subjects=1, sfreq=400, **knobs)
    return confounds.plant(study, confound, seed=seed, condition=FACE).recordings["01", "faces"]()


def late_faces(seed: int) -> mne.io.BaseRaw:
    raw = patient(seed, 0)
    raw.annotations.onset[raw.annotations.description == FACE] -= 0.03
    return raw


def strangers(seed: int) -> mne.io.BaseRaw:
    """The amygdala's trials in another order: it responds later, and owes nothing to IOG."""
    raw = patient(seed, 0, (MOSAIC,))
    samples = raw.time_as_index(raw.annotations.onset)[:, None] + np.arange(-180, 420)
    row = raw.ch_names.index("AMY1")
    voltage = raw.get_data([row])[0]
    voltage[samples] = voltage[np.roll(samples, 7, axis=0)]
    raw[row, :] = voltage
    return raw


def _fit_once(subject: Subject) -> steps.Patient:
    if subject.name not in _FITTED:
        _FITTED[subject.name] = steps.fit_patient(subject)
    return _FITTED[subject.name]


def group(case: str, make: Make, seed: int, wrong: Sequence[str] = ()) -> Result:
    """Seeds within one thousand share a pool, and no others do."""
    thousand, run = divmod(seed, 1000)
    drawn = np.random.default_rng(seed).choice(_POOL, 6, replace=False)
    chosen = 1000 * thousand + (6 * run + np.arange(6) if 6 * run < _POOL else drawn)
    data = {f"{case}{own}": partial(make, int(own)) for own in chosen}
    # The fits are kept in this process.
    here = mock.patch("iutils.limits.workers", return_value=1)
    with mock.patch.object(method, "fit_patient", _fit_once), here:
        result = method.analyse(data, regions=["IOG1", "AMY1"], n_draws=99)
    for id, among in {"any_coupling": NAMED, "wrong_pathway": wrong}.items():
        named = any(result[one].verdict in ("found", "opposite") for one in among if one in result)
        result.add(Finding(id, FINDINGS[id], "found" if named else "not_found"))
    if alone := result.by_subject.get((next(iter(data)), "face_modulated")):
        result.add(replace(alone, id="one_patient"))
    if wrong:  # here only the t tests of the other pathways are errors
        tests = result.tables["published_tests"]
        result.own_tables["published_tests"] = tests[tests["about"].isin(wrong)]
    return result


def on_background(name: str, seed: int) -> Result:
    raw = backgrounds.with_fake_events(name, seed, n_channels=2)
    options = {"regions": raw.ch_names, "max_amplitude": 1.0, "n_draws": 99, "seed": seed}
    # The random halves are counted from the second call, so the first need not fit them.
    try:
        with mock.patch.object(steps, "weigh_contrast", side_effect=ValueError):
            result = method.analyse(raw, event_labels=["a", "b"], **options)
        two = method.analyse(raw, conditions=["a", "b"], **options)
    except ValueError:  # artifacts took too many trials: counted as untestable
        return Result()
    tests = pd.concat([each.tables["published_tests"] for each in (result, two)])
    return result.add(two, Result(tables={"published_tests": tests}))


quiet, plain = partial(patient, effect=0, n_trials=40), partial(patient, effect=0)
true = [*CONTRAST, "inversion_modulated", "inversion_full_model", *PAC[:2], *verdicts.CLAIMS]
true.remove(verdicts.UNSEEN)
CASES = {
    "null": Case(
        "null",
        "the same response in both conditions",
        partial(group, "null", quiet),
        [*CONTRAST, *PAC, "random_halves"],
    ),
    "stronger_input": Case(
        "confound",
        "faces draw 25% more response",
        partial(group, "stronger", partial(plain, confound="stronger_input")),
        CONTRAST,
    ),
    "later_input": Case(
        "confound",
        "faces draw their response 30 ms later",
        partial(group, "later", late_faces),
        CONTRAST,
    ),
    "later_region": Case(
        "confound",
        "one condition; the second region responds later, on its own",
        partial(group, "strangers", strangers),
        COUPLED,
    ),
    "evoked": Case(
        "confound",
        "evoked waves that vary by trial",
        partial(group, "evoked", partial(quiet, confound="evoked")),
        CONTRAST + PAC,
    ),
    "effect": Case(
        "effect",
        "faces change all three pathways",
        partial(group, "effect", partial(patient, labels=(FACE, MOSAIC, INVERTED))),
        true,
        [verdicts.UNSEEN, *PAC[2:], "random_halves"],
    ),
    "one_condition": Case(
        "effect",
        "one condition; the first region drives the second",
        partial(group, "driven", partial(patient, labels=(MOSAIC,))),
        COUPLED,
    ),
}
for name in ("forward", "backward", "within"):
    run = partial(group, name, partial(patient, network=name))
    others = [id for id in NAMED if verdicts.pathway(id) != name]
    about, errors = f"only {name} couplings change", ["wrong_pathway", "face_full_model"]
    CASES[f"only_{name}"] = Case("confound", about, partial(run, wrong=others), errors)
    CASES[f"effect_{name}"] = Case("effect", about, run, CONTRAST[:3])
for name in backgrounds.BACKGROUNDS:
    ids = ["contrast_1_modulated", "contrast_1_full_model", "coupled", "random_halves"]
    CASES[name] = Case("real", f"{name}, with fake events", partial(on_background, name), ids)
