"""Notebook 07: is an architecture claimed where there is none, and is the scenario named?

A generated data set is one subject with a 4 x 5 grid at 250 Hz: 60 s of rest and 20 trials of
1.5 s, with 119 surrogates. All hold volume conduction, a shared reference and evoked responses. The
cases "zero_lag" and "band_limited" need more: a 5 x 6 grid and 180 s of rest.

Real channels have a real architecture. So each is shifted in time by its own amount, which keeps
its bursts and spectrum and ends its coupling, and they are mixed again without a lag. The atlas
gives a cohort: its six patients, awake and in one stage of sleep, with a run of 12 channels each.
"""

from functools import lru_cache, partial
from typing import Any

import mne
import numpy as np
from mne.io import BaseRaw
from scipy import fft
from scipy.spatial.distance import cdist

from benchmarks.error_rates import Case, backgrounds
from data_synthetic import confounds, ecog_states, implantation
from iutils import io, preprocess
from iutils.analysis import Result
from iutils.methods.intrinsic_architecture import analyse

FINDINGS = {
    "architecture": "An architecture beyond leakage",
    "cross_state_phase": "States share phase coupling",
    "cross_state_amplitude": "States share amplitude coupling",
    "cross_state_imc": "States share imaginary coherency",
    "cross_state_distance": "States share PLV less distance",
    "cross_band_phase": "Bands share phase coupling",
    "cross_band_amplitude": "Bands share amplitude coupling",
    "scenario": "States and bands share one architecture",
    "zero_lag": "A zero-lag pattern between far contacts",
    "band_limited": "Bands fluctuate independently",
    "broadband": "Bands fluctuate together",
    "group_architecture": "An architecture, across subjects",
    "group_cross_state_phase": "States share phase coupling, across subjects",
    "group_cross_band_phase": "Bands share phase coupling, across subjects",
}
_OWN = [id for id in FINDINGS if not id.startswith("group")]
_STATES, _BANDS = ([id for id in _OWN if id.startswith(f"cross_{by}")] for by in ("state", "band"))
_SMALL: dict[str, Any] = {"n_subjects": 1, "n_motor": 0, "n_nback": 0, "grids": ((4, 5),)}
_SMALL |= {"sfreq": 250.0, "rest_seconds": (60, 60), "n_trials": (20, 20)}
_REST_AND_TASK = {"rest": {"task": "rest"}, "task": {"task": "speech", "window": [0, 1.5]}}
_analyse = partial(analyse, n_draws=119)


@lru_cache(maxsize=1)
def _background(seed: int) -> dict[tuple[str, str], BaseRaw]:
    return {
        key: make()
        for key, make in ecog_states.simulate("class", 0, seed, **_SMALL).recordings.items()
    }


def _spoilt(name: str | None, seed: int) -> Result:
    spoil = _skewed if name == "skew" else partial(confounds.overlay, name=name)
    raws = {
        key: raw if name == "evoked" and key[1] == "rest" else spoil(raw, seed=seed)
        for key, raw in _background(seed).items()
    }
    # Evoked waves can only pass for a pattern that repeats if the task is the first state.
    states = dict(reversed(_REST_AND_TASK.items())) if name == "evoked" else _REST_AND_TASK
    return _analyse(raws, states=states, seed=seed)


def _skewed(raw: BaseRaw, seed: int) -> BaseRaw:
    delays = np.random.default_rng([seed, 2]).uniform(0, 0.5e-3, (len(raw.ch_names), 1))
    turns = np.exp(-2j * np.pi * delays * fft.rfftfreq(raw.n_times, 1 / raw.info["sfreq"]))
    return raw.copy().apply_function(
        lambda x: fft.irfft(fft.rfft(x) * turns, raw.n_times), channel_wise=False
    )


def _planted(seed: int, **knobs: Any) -> Result:
    study = ecog_states.simulate(seed=seed, **_SMALL, **knobs)
    return _analyse(study.recordings, states=_REST_AND_TASK, seed=seed)


def _at_rest(seed: int, **knobs: Any) -> Result:
    long: dict[str, Any] = {"n_speech": 0, "grids": ((5, 6),), "rest_seconds": (180, 180)}
    return _analyse(ecog_states.simulate(seed=seed, **_SMALL | long, **knobs).recordings, seed=seed)


def _remixed(
    raw: BaseRaw, rows: np.ndarray, positions: np.ndarray, rng: np.random.Generator, seconds: float
) -> BaseRaw:
    data = np.hstack([raw.get_data(rows, a, b) for a, b in preprocess.good_spans(raw)])
    shifts = rng.integers(data.shape[1]) + rng.permutation(len(rows)) * (data.shape[1] // len(rows))
    sources = np.array([np.roll(row, shift) for row, shift in zip(data, shifts, strict=True)])
    info = mne.create_info([f"G{k + 1}" for k in range(len(rows))], raw.info["sfreq"], "ecog")
    info["line_freq"] = raw.info["line_freq"]
    for channel, position in zip(info["chs"], positions, strict=True):
        channel["loc"][:3] = position
    mixing = np.exp(-cdist(positions, positions) / 0.005)
    return mne.io.RawArray(mixing @ sources[:, : round(seconds * raw.info["sfreq"])], info)


def _real(name: str, seed: int) -> Result:
    rng, raw = np.random.default_rng(seed), backgrounds.recording(name, 200.0)
    positions = implantation.grid("G", [55, -10, 25], (4, 5))[["x", "y", "z"]].to_numpy()
    mixed = _remixed(raw, np.resize(rng.permutation(len(raw.ch_names)), 20), positions, rng, 90)
    return _analyse(mixed, states={"a": {"times": [0, 60]}, "b": {"times": [62, 90]}}, seed=seed)


def _atlas(seed: int, n_channels: int = 12) -> Result:
    rng, raws = np.random.default_rng(seed), {}
    for patient in backgrounds.PATIENTS:
        start = rng.random()
        for state in ("wake", backgrounds.STATES[1 + seed % 3]):
            raw = backgrounds.recording("mni-atlas-states", 200.0, patient, state)
            count = min(n_channels, len(raw.ch_names))
            rows = int(start * (len(raw.ch_names) - count + 1)) + np.arange(count)
            positions = io.contacts(raw)[["x", "y", "z"]].to_numpy()[rows]
            raws[patient, state] = _remixed(raw, rows, positions, rng, 60)
    return _analyse(raws, seed=seed)


def _effect(about: str, true: list[str], false: list[str], **knobs: Any) -> Case:
    return Case("effect", about, partial(_planted, **knobs), true, false)


_without_lag = partial(_at_rest, max_lag=0.0)
_ONE_PAIR = partial(
    _planted, effect=2.0, n_networks=1, outsiders=0.9, state_change=0, band_change=0
)
CASES = {
    "null": Case("null", "leakage and a shared reference", partial(_spoilt, None), _OWN),
    "spikes": Case("confound", "a spike focus on three contacts", partial(_spoilt, "spikes"), _OWN),
    "evoked": Case("confound", "evoked waves that vary by trial", partial(_spoilt, "evoked"), _OWN),
    "skew": Case("confound", "channels sampled up to 0.5 ms apart", partial(_spoilt, "skew"), _OWN),
    "one_pair": Case("confound", "one strongly coupled pair", _ONE_PAIR, _OWN),
    "speech-ecog": Case("real", "shifted and remixed", partial(_real, "speech-ecog"), _OWN),
    "monkey-ecog-reaching": Case(
        "real", "shifted and remixed", partial(_real, "monkey-ecog-reaching"), _OWN
    ),
    "mni-atlas-states": Case("real", "six patients, shifted and remixed", _atlas, list(FINDINGS)),
    "effect": _effect("scenario IV", _OWN[:8], ["broadband"]),
    "scenario_I": _effect(
        "networks that nothing shares",
        ["architecture"],
        [*_STATES, *_BANDS, "scenario"],
        scenario="I",
    ),
    "scenario_II": _effect(
        "networks that states share", _STATES, [*_BANDS, "scenario"], scenario="II"
    ),
    "scenario_III": _effect(
        "networks that bands share", _BANDS, [*_STATES, "scenario"], scenario="III"
    ),
    "broadband": _effect(
        "one process across bands", ["broadband"], ["band_limited"], broadband=True
    ),
    "zero_lag": Case("effect", "networks without a lag", _without_lag, ["zero_lag"]),
    "band_limited": Case("effect", "a process in each band", _at_rest, ["band_limited"]),
}
