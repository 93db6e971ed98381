"""Notebook 04, at 250 Hz, so with maps from 4 to 86 Hz.

Without an effect, one subject of `face_inversion` sees 20 upright faces, houses and mosaics, which
all draw the same response; the covariate is the time of each trial. With the effect, six subjects
see 40 of each and 40 inverted faces, at 400 Hz. A real background has 2 channels and three fake
labels. This method measures power, so a change of power is a true effect and no confound.
"""

from dataclasses import replace
from functools import partial

from benchmarks.error_rates import Case, backgrounds
from data_synthetic import confounds, face_inversion
from iutils.analysis import Result
from iutils.methods.time_frequency_maps import analyse

FINDINGS = {
    "contrast": "one condition above another",
    "baseline": "a contrast of one condition against its baseline",
    "any_difference": "the F test over conditions",
    "covariate": "power follows a covariate",
    "channel": "the strongest of the channel findings",
    "face": "faces above mosaics",
    "face_house": "faces above houses",
    "inversion": "upright above inverted faces",
    "control": "houses above mosaics",
}
PAPER = ["face", "face_house", "inversion", "any_difference"]
FINDINGS |= {f"group_{id}": f"{FINDINGS[id]}, across subjects" for id in [*PAPER, "control"]}
FALSE = ["contrast", "any_difference", "covariate", "channel"]
UPRIGHT = ("face/upright", "house/upright", "mosaic/upright")


def with_strongest_channel(result: Result) -> Result:
    channels = [row for id, row in result.by_id.items() if id.startswith("channel_")]
    return result.add(replace(min(channels, key=lambda row: row.p or 0), id="channel"))


def shared_response(seed: int, confound: str | None = None) -> Result:
    study = face_inversion.simulate(
        "class", 0, seed, n_subjects=1, n_trials=20, conditions=UPRIGHT, sfreq=250
    )
    study = confounds.plant(study, confound, seed=seed)
    return with_strongest_channel(analyse(study, conditions=UPRIGHT, covariate="onset"))


def planted(seed: int) -> Result:
    study = face_inversion.simulate(seed=seed, conditions=(*UPRIGHT, "face/inverted"), sfreq=400)
    return analyse(study, channels=["IOG1", "EOG"])


def real(name: str, seed: int) -> Result:
    raw = backgrounds.with_fake_events(name, seed, 250, n_channels=2, labels="abc")
    result = analyse(raw, conditions=["a", "b", "c"], covariate="onset")
    alone = analyse(raw, conditions=["a"], channels=raw.ch_names[:1])
    return with_strongest_channel(result.add(replace(alone["contrast"], id="baseline")))


CASES = {
    "null": Case("null", "all conditions have the same response", shared_response, FALSE),
    "spikes": Case("confound", "a spike focus", partial(shared_response, confound="spikes"), FALSE),
    "effect": Case(
        "effect",
        "the face and inversion effects",
        planted,
        [*PAPER, *(f"group_{id}" for id in PAPER)],
        ["control", "group_control"],
    ),
} | {
    name: Case("real", "fake events", partial(real, name), [*FALSE, "baseline"])
    for name in backgrounds.BACKGROUNDS
}
