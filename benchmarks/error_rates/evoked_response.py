"""Notebook 00: is anything evoked, on any channel at any time?"""

import mne

from benchmarks.error_rates import Procedure
from data_synthetic import face_task
from iutils import preprocess, stats

PROCEDURES = {
    "rotation": Procedure("00", "Evoked response: trials rotated in time", True, "FWER"),
    "sign_flips": Procedure("00", "Evoked response: signs of trials flipped", False, "FWER"),
}


def fires(raw, seed):
    slow = preprocess.clean(raw, sfreq=256)
    onsets = preprocess.select_events(slow, None, (-0.5, 1.5))["onset"]
    epochs, _ = preprocess.epoch(slow, onsets, (-0.5, 1.5))
    epochs -= preprocess.epoch(slow, onsets, (-0.5, 0))[0].mean(axis=2, keepdims=True)
    bins = epochs[..., :507].reshape(*epochs.shape[:2], -1, 13).mean(axis=3)
    flipped = mne.stats.permutation_t_test(bins.reshape(len(bins), -1), 1000, seed=seed)
    return {
        "rotation": stats.rotation_test(bins, seed=seed)[1].min() < 0.05,
        "sign_flips": flipped[1].min() < 0.05,
    }


def simulated(seed, effect):
    study = face_task.simulate("class", effect, seed, n_trials=32, n_shafts=2, sfreq=256)
    return fires(study.recordings["01", "faces"](), seed)


def on_real_background(seed, raw):
    return fires(raw.crop(tmax=165), seed)
