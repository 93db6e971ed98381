"""Notebook 02. Without an effect: one patient, 12 contacts on 4 shafts, 24 trials, 256 Hz.

Nine of the contacts are in grey matter, and half of the trials end in a press. A confound follows
every face, and also the kind of response at which it passes for the claimed effect. Evoked waves
are tested at 0.1 to 0.4 s, where they are largest. With an effect, it is the notebook's own two
patients, on 7 shafts each. Real background has 12 channels and about 30 invented events. There,
ongoing high gamma and connectivity may truly go together across trials, so that is not counted.
"""

from functools import lru_cache, partial

from mne.io import BaseRaw

from benchmarks.error_rates import Case, backgrounds
from data_synthetic import confounds, face_task
from iutils.analysis import Result
from iutils.methods.local_global_coupling import analyse

FIRST_SEED = 6000  # a control was tightened after a look at the seeds from 5000
FINDINGS = {
    "mfc_fall": "mFC falls",
    "mplv_fall": "mPLV falls",
    "power_fall": "slow power falls",
    "mfc_fall_contrast": "mFC differs between conditions",
    "mplv_fall_contrast": "mPLV differs between conditions",
    "power_fall_contrast": "slow power differs between conditions",
    "visual_mfc": "visual high gamma mirrors the mFC",
    "visual_mplv": "visual high gamma mirrors the mPLV",
    "temporal_mfc": "temporal high gamma mirrors the mFC",
    "visual_trials": "visual high gamma goes with less mFC across trials",
    "temporal_trials": "temporal high gamma goes with less mFC across trials",
    "response_mfc": "mFC is higher at a press",
    "response_mplv": "mPLV differs between responses",
    "motor_mfc": "motor high gamma follows the mFC",
}
_CHANNELS = ["O1", "O2", "O4", "M'1", "M'3", "M'11", "B1", "B5", "B9", "F'1", "F'9", "F'11"]
_OPTIONS = {"n_draws": 199, "epoch_window": (-0.5, 1.2)}
_FACES = ["face/familiar", "face/unfamiliar"]
_FALSE = ["power_fall", "temporal_trials", *(id for id in FINDINGS if id.endswith("contrast"))]
_PLANTED = [id for id in FINDINGS if id not in (*_FALSE, "response_mplv")]
_ON_REAL = [id for id in FINDINGS if id.startswith(("mfc", "mplv", "power", "visual_m"))]
_CONFOUNDS = {
    "louder": ("half the contacts get 50% louder", "response/timeout"),
    "gamma": ("independent gamma responses on half the shafts", "response/press"),
    "rhythm_fall": ("own rhythms fall by 3 dB beside a steady shared one", "response/press"),
    "evoked": ("evoked waves of 100 µV that vary between trials", "response/press"),
    "reference": ("the reference gets quieter", "response/timeout"),
}


@lru_cache(1)
def _background(seed: int) -> BaseRaw:
    study = face_task.simulate(
        effect=0, seed=seed, n_subjects=1, n_shafts=4, n_trials=24, sfreq=256
    )
    return study.recordings["01", "faces"]().pick(_CHANNELS)


def _without_effect(confound: str | None, seed: int) -> Result:
    raw = _background(seed)
    if confound:
        raw = confounds.overlay(raw, confound, seed=seed)
        labels, window = _CONFOUNDS[confound][1], (-0.5, 0.3)
        raw = confounds.overlay(raw, confound, seed=seed + 10**6, labels=labels, window=window)
    tested = (0.1, 0.4) if confound == "evoked" else (0.3, 0.6)
    return analyse(raw, seed=seed, conditions=_FACES, test_window=tested, **_OPTIONS)


def _on_real(name: str, seed: int) -> Result:
    raw = backgrounds.with_fake_events(name, seed)
    start = seed * 37 % max(1, int(raw.duration) - 140)
    raw.crop(start, min(start + 140, raw.times[-1]))
    return analyse(raw, seed=seed, conditions=["a", "b"], **_OPTIONS)


def _with_effect(seed: int) -> Result:
    study = face_task.simulate(seed=seed, n_shafts=7)
    return analyse(study, seed=seed, conditions=_FACES, n_draws=999)


CASES = {
    "null": Case("null", "nothing follows the events", partial(_without_effect, None), [*FINDINGS]),
    **{
        name: Case(
            "confound",
            about,
            partial(_without_effect, name),
            # Slow power does change in every case but this one.
            [id for id in FINDINGS if id != "power_fall" or name == "gamma"],
        )
        for name, (about, _) in _CONFOUNDS.items()
    },
    "effect": Case("effect", "the notebook's own effects", _with_effect, _PLANTED, _FALSE, runs=20),
    **{
        name: Case("real", "invented events", partial(_on_real, name), _ON_REAL)
        for name in backgrounds.BACKGROUNDS
    },
}
