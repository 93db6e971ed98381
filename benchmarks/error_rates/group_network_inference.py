"""Notebook 06: does any link of a network pass?

Unless a case says otherwise: one patient at 256 Hz with 60 trials and five bipolar channels in
three regions. MPA drives PPA steadily, and every contact has an evoked potential and a gamma
response, larger for scenes than for objects, which are the conditions compared. A real background
gives six channels. The small design has three patients with three channels and 30 trials, at
512 Hz. The paper's test takes most of the time, so it runs on every 20th seed, with 39 surrogates.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from benchmarks.error_rates import Case, backgrounds
from data_synthetic import confounds, scene_network
from data_synthetic.scene_network import Link
from iutils.analysis import Result
from iutils.methods.group_network_inference import analyse

FIRST_SEED = 6000  # the control was tightened after a look at the seeds from 5000
FINDINGS = {
    "any_plv": "PLV rises on some link",
    "any_directed": "flow rises on some link",
    "any_reciprocal": "flow rises both ways",
    "plv_2_8_hz": "PLV rises at 2-8 Hz",
    "any_plv_contrast": "PLV differs between conditions",
    "any_directed_contrast": "flow differs between conditions",
    "group_any_plv": "PLV rises across subjects",
    "group_any_directed": "flow rises across subjects",
    "plv_ppa_mpa": "PLV rises, PPA with MPA",
    "directed_mpa_ppa": "flow rises, MPA to PPA",
    "directed_ppa_mpa": "flow rises against the planted direction",
    "directed_ppa_ppa": "flow rises within the driven region",
    "directed_mpa_acos": "flow rises, MPA to aCOS",
}
_ANY, _CONTRAST, _GROUP = (list(FINDINGS)[part] for part in (slice(4), slice(4, 6), slice(6, 8)))
_PLANTED = ["plv_ppa_mpa", "directed_mpa_ppa"]
_LINK = Link("MPA", "PPA", 0.6, baseline=0.4)
_ONE = {"01": {"MPA": 1, "PPA": 3, "aCOS": 1}}
_SMALL: dict[str, Any] = {
    "coverage": {
        "01": {"MPA": 2, "PPA": 1},
        "02": {"MPA": 2, "PPA": 1},
        "03": {"MPA": 1, "PPA": 1, "aCOS": 1},
    },
    "n_trials": 10,
    "sfreq": 512,
}
_LITERAL = {"surrogates": "concatenated", "pooled": False, "remove_evoked": False}
_LITERAL |= {
    "var_fit": "bandpassed",
    "correction": "hochberg",
    "n_surrogates": 100,
    "n_draws": 1000,
}
_TWO = {name: _SMALL["coverage"][name] for name in ("01", "03")}
_COMPARED: dict[str, Any] = {
    "event_labels": ["scene", "object", "face"],
    "conditions": ["scene", "object"],
}


def _analyse(data: Any, seed: int, **parameters: Any) -> Result:
    usual = {"responsive_only": False, "n_draws": 399, "n_surrogates": 39 * (seed % 20 == 0)}
    return analyse(data, seed=seed, **(usual | parameters))


def _study(seed: int, effect: float, **design: Any) -> Any:
    usual = {"graph": [_LINK], "coverage": _ONE, "n_trials": 20, "sfreq": 256, "bystanders": False}
    return scene_network.simulate("class", effect, seed, **(usual | design))


@lru_cache(maxsize=1)
def _steady(seed: int) -> Any:
    """The study without an effect, generated once for all the confounds laid over it."""
    study = _study(seed, 0.0)
    return replace(study, recordings={key: make().copy for key, make in study.recordings.items()})


def generated(
    seed: int,
    effect: float = 0.0,
    confound: str | None = None,
    where: dict[str, Any] | None = None,
    parameters: dict[str, Any] | None = None,
    **design: Any,
) -> Result:
    study = _study(seed, effect, **design) if effect or design else _steady(seed)
    study = confounds.plant(study, confound, seed=seed, **(where or {}))
    return _analyse(study.recordings, seed, **(parameters or {}))


def six_of_eight(seed: int) -> Result:
    coverage = {f"{number:02}": {"MPA": 1 + number % 2, "PPA": 1} for number in range(8)}
    studies = [_study(seed, effect, coverage=coverage, n_trials=15).recordings for effect in (0, 1)]
    data = {key: studies[int(key[0]) < 6][key] for key in studies[0]}
    return _analyse(data, seed, n_surrogates=0)


def real(seed: int, name: str) -> Result:
    # The speech recording has few neighbours to subtract, and the atlas is bipolar already.
    reference = "bipolar" if name == "monkey-ecog-reaching" else "monopolar"
    raw = backgrounds.with_fake_events(name, seed, n_channels=6)
    try:
        return _analyse(raw, seed, reference=reference, region_column="name", conditions=["a", "b"])
    except ValueError as fault:
        if "clean trials" not in str(fault):
            raise
        return Result()  # counted as untestable


def _confound(about: str, ids: Sequence[str] = _ANY, cured: bool = True, **options: Any) -> Case:
    return Case(
        "confound", about, partial(generated, **options), ids, incurable=() if cured else ids
    )


def _effect(
    about: str,
    ids: Sequence[str],
    false: Sequence[str] = (),
    runs: int | None = None,
    **options: Any,
) -> Case:
    return Case("effect", about, partial(generated, effect=1.0, **options), ids, false, runs=runs)


_SHARED = {
    "louder": "half the contacts get 50% louder",
    "gamma": "independent gamma responses",
    "rhythm_fall": "rhythms fall beside a steady shared one",
    "evoked": "evoked waves that vary by trial",
    "common_drive": "a hidden drive without delay grows",
}
_DELAYED = [Link("OPA", "MPA", 0.6), Link("OPA", "PPA", 0.6, lag=0.012)]
_FURTHER: dict[str, Any] = {
    "graph": "further",
    "coverage": {"01": {"OPA": 1, "MPA": 1, "PPA": 2, "aCOS": 2}},
    "n_trials": 200,
    "parameters": {"n_surrogates": 0},
}
_REVERSED = ["directed_ppa_mpa", "any_reciprocal"]

CASES = {
    "null": Case(
        "null", "steady coupling", partial(generated, parameters=_COMPARED), _ANY + _CONTRAST
    ),
    "null, literal reading": Case(
        "null",
        "two small patients; 100 baseline surrogates, unpooled, evoked response kept, band-passed",
        partial(generated, parameters=_LITERAL, coverage=_TWO, n_trials=10),
        [],
        runs=10,
    ),
    **{name: _confound(about, confound=name) for name, about in _SHARED.items()},
    "reference": _confound(
        "the reference gets quieter (monopolar)",
        confound="reference",
        parameters={"reference": "monopolar"},
    ),
    "target_falls": _confound(
        "the target's rhythm falls by 3 dB", confound="rhythm_fall", where={"contacts": "PPA"}
    ),
    "source_gamma": _confound(
        "gamma rises in the source alone", confound="gamma", where={"contacts": "MPA"}
    ),
    "one_condition": _confound(
        "a hidden drive grows in one condition",
        _CONTRAST,
        confound="common_drive",
        where={"labels": "scene"},
        parameters=_COMPARED | {"n_surrogates": 0},
    ),
    "louder_source": _confound(
        "the source gets 3 dB louder at a fixed gain", _ANY[:2], louder={"MPA": 3}
    ),
    "delayed_drive": _confound(
        "a hidden drive grows, 8 ms later in one region", _ANY[:2], False, effect=1, graph=_DELAYED
    ),
    "effect": _effect("the small design; MPA to PPA rises", _PLANTED, _REVERSED, **_SMALL),
    "driven_region": _effect("MPA to PPA rises", _PLANTED, [*_REVERSED, "directed_ppa_ppa"]),
    "contrast": _effect(
        "MPA to PPA rises for scenes only",
        _CONTRAST,
        rises_for=["scene"],
        parameters=_COMPARED | {"n_surrogates": 0},
    ),
    "further": _effect(
        "600 trials; a loop, MPA to aCOS, and a link at 2-8 Hz; no evoked potential",
        ["any_reciprocal", "directed_mpa_acos", "plv_2_8_hz"],
        evoked=0,
        **_FURTHER,
    ),
    "slow_and_evoked": _effect(
        "the same, beside evoked potentials in the slow link's band",
        ["any_reciprocal", "directed_mpa_acos", "plv_2_8_hz"],
        **_FURTHER,
    ),
    "six_of_eight": Case("effect", "a rise in six patients of eight", six_of_eight, _GROUP),
    **{
        name: Case("real", "invented events", partial(real, name=name), _ANY + _CONTRAST)
        for name in backgrounds.BACKGROUNDS
    },
}
