"""Notebook 00: is anything evoked, on any channel at any time?

One generated patient with two shafts and 32 trials at 256 Hz, or six channels of a real background.
"""

from functools import partial

from benchmarks.error_rates import Case
from benchmarks.error_rates.backgrounds import BACKGROUNDS, with_fake_events
from data_synthetic import face_task
from iutils.analysis import Result
from iutils.methods.recordings_to_epochs import analyse

FINDINGS = {"evoked": "A channel has an evoked response"}


def generated(effect: float, seed: int) -> Result:
    study = face_task.simulate("class", effect, seed, n_trials=32, n_shafts=2, sfreq=256)
    return analyse(study.recordings, subject="01", seed=seed)


def real(name: str, seed: int) -> Result:
    return analyse(with_fake_events(name, seed, n_channels=6).crop(tmax=150), seed=seed)


CASES = {
    "null": Case("null", "No effect", partial(generated, 0), ["evoked"]),
    "effect": Case("effect", "An evoked potential", partial(generated, 1), ["evoked"]),
    **{name: Case("real", name, partial(real, name), ["evoked"], runs=400) for name in BACKGROUNDS},
}
