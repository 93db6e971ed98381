"""Real recordings with events that know nothing of them. ``IEEG_REAL_DATA`` names their folder."""

import os
from functools import cache
from pathlib import Path

import mne
import numpy as np
from mne.io import BaseRaw

from iutils import io, preprocess

# The defaults were chosen beside the first of these, and before a look at the other two.
BACKGROUNDS = ("speech-ecog", "monkey-ecog-reaching", "mni-atlas-states")
PATIENTS, STATES = ("020", "041", "047", "088", "100", "106"), ("wake", "n2", "n3", "rem")
# Gaps must vary by as much as real stimuli are apart, or fake events fall in step with them.
_SHORTEST_GAP, _GAP_RANGE = 2.5, 4.1


def folder(name: str) -> Path:
    return Path(os.environ["IEEG_REAL_DATA"], name)


@cache
def recording(name: str, sfreq: float, patient: str = "", state: str = "") -> BaseRaw:
    """One of `BACKGROUNDS`, downsampled. A patient of the atlas has one state, or all in a row."""
    if name != "mni-atlas-states":
        (path,) = folder(name).glob("*.edf")
        raw = io.read_recording(path)
    else:
        files = [folder(name) / f"sub-{patient}_task-{s}.edf" for s in STATES if state in ("", s)]
        table, count = folder(name) / f"sub-{patient}_electrodes.tsv", len(files)
        raw = io.read_recording(files, None, table, subjects=[patient] * count, tasks=["x"] * count)
    return preprocess.clean(raw, None, sfreq=sfreq, notch=False)


def with_fake_events(
    name: str, seed: int, sfreq: float = 256.0, n_channels: int = 12, labels: str = "ab"
) -> BaseRaw:
    """A run of neighbouring channels of one background, with 50 to 70 events at random times.

    The seed chooses the channels, the events, their `labels` and, in the atlas, the patient.
    """
    rng = np.random.default_rng([seed, 1])
    patient = PATIENTS[seed % len(PATIENTS)] if name == "mni-atlas-states" else ""
    whole = recording(name, sfreq, patient)
    first = rng.integers(max(1, len(whole.ch_names) - n_channels + 1))
    raw = whole.copy().pick(whole.ch_names[first : first + n_channels])
    onsets = np.cumsum(_SHORTEST_GAP + rng.uniform(0, _GAP_RANGE, int(raw.duration)))
    onsets = onsets[onsets < raw.duration - _SHORTEST_GAP]
    events = mne.Annotations(onsets, 0, rng.permutation(np.resize(list(labels), onsets.size)))
    gaps = raw.annotations[[label.startswith("BAD") for label in raw.annotations.description]]
    return raw.set_annotations(events + gaps)
