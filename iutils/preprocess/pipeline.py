"""The one chain from a recording to its epochs: the steps of notebook 00."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from .. import io
from .._mne_input import require_raw
from ..io.provenance import add_note, side
from .artifacts import mark_artifacts
from .events import epoch, select_events
from .filters import clean
from .montages import bipolar, grey_matter, rereference


@dataclass(frozen=True)
class TaskEpochs:
    """What `task_epochs` returns.

    Attributes
    ----------
    epochs : ndarray, shape (trials, channels, samples)
        In volts. No trial has been rejected for its size.
    eyes : ndarray, shape (trials, EOG channels, samples)
        The good EOG channels, for `regress_out`. There may be none.
    times : ndarray, shape (samples,)
    sfreq : float
    contacts : DataFrame
        A row for each channel, as from `iutils.io.contacts`.
    events : DataFrame
        A row for each trial, as from `select_events`. ``attrs["notes"]`` has the recording's too.
    """

    epochs: np.ndarray
    eyes: np.ndarray
    times: np.ndarray
    sfreq: float
    contacts: pd.DataFrame
    events: pd.DataFrame


def prepare(
    raw: BaseRaw,
    *,
    highpass: float | None = 1.0,
    lowpass: float | None = None,
    sfreq: float | None = None,
    reference: str | None = "monopolar",
    grey_only: bool = False,
    artifacts: Literal["robust", "paper"] | None = None,
    keep_eog: bool = False,
) -> BaseRaw:
    """Apply `clean`, `rereference`, `grey_matter` and `mark_artifacts`, in that order.

    Parameters
    ----------
    highpass, lowpass, sfreq
        As for `clean`.
    reference
        As for `rereference`. None is bipolar if that keeps half of the channels, else monopolar.
    grey_only
        Leave out the channels in white matter, once they have served as references.
    artifacts
        The rule of `mark_artifacts`; None marks nothing.
    keep_eog
        Let the good EOG channels follow the contacts.

    Examples
    --------
    >>> len(prepare(example_raw, lowpass=40, reference="bipolar").ch_names)
    6
    """
    require_raw(raw)
    eog = [name for name in _eog(raw) if keep_eog]
    result = clean(raw, highpass, lowpass, sfreq=sfreq, keep=eog)
    if reference is None:
        pairs = len(io.neighbours(result)) + io.contacts(result)["bipolar"].sum()
        reference = "bipolar" if 2 * pairs >= len(result.ch_names) - len(eog) else "monopolar"
        if reference != "bipolar":
            add_note(result, "Too few contacts are neighbours for a bipolar montage: monopolar.")
    if reference == "bipolar":
        result = bipolar(result, others=True)
    elif reference != "monopolar":
        result = rereference(result, reference)
    if grey_only and (io.contacts(result)["tissue"] == "white").any():
        result = grey_matter(result)
    if artifacts:
        result = mark_artifacts(result, rule=artifacts)
    side(result)["preparation"] = {
        "reference": reference,
        "sfreq": float(result.info["sfreq"]),
        "highpass": highpass,
        "lowpass": lowpass if lowpass and lowpass < raw.info["sfreq"] / 2 else None,
        "notch": raw.info["line_freq"],
        "channels": len(result.ch_names) - len(eog),
        "bad_contacts": list(raw.info["bads"]),
        "grey_only": grey_only,
        "artifacts": artifacts,
    }
    return result


def preparation(raw: BaseRaw) -> dict[str, Any]:
    """What `prepare` did to make `raw`."""
    return dict(side(raw)["preparation"])


def task_epochs(
    raw: BaseRaw,
    labels: Sequence[str] | None,
    window: tuple[float, float],
    *,
    reference: str = "monopolar",
    highpass: float = 1.0,
    sfreq: float | None = None,
    channels: Sequence[str] | int | None = None,
) -> TaskEpochs:
    """Apply `prepare`, `select_events` and `epoch`, whose arguments these are.

    `channels` are names in the new montage, or a number to take from its start. None takes all.

    Examples
    --------
    >>> task_epochs(example_raw, ["face"], (-0.2, 0.8), reference="bipolar").epochs.shape
    (10, 6, 250)
    """
    montage = prepare(raw, highpass=highpass, sfreq=sfreq, reference=reference, keep_eog=True)
    events = select_events(montage, labels, window)
    events.attrs["notes"] = [*io.notes(montage), *events.attrs["notes"]]
    return cut_trials(montage, events, window, channels)


def cut_trials(
    raw: BaseRaw,
    events: pd.DataFrame,
    window: tuple[float, float],
    channels: Sequence[str] | int | None = None,
) -> TaskEpochs:
    """The epochs of a prepared recording, with those of its EOG apart."""
    eog = _eog(raw)
    present = [name for name in raw.ch_names if name not in eog]
    names = present[:channels] if channels is None or isinstance(channels, int) else list(channels)
    if len(set(names) & set(present)) < len(names):
        raise ValueError(f"Cannot take {names}. Choose different channels out of {present}.")
    if names + eog != raw.ch_names:
        raw = raw.copy().pick([raw.ch_names.index(name) for name in names + eog])
    epochs, times = epoch(raw, events["onset"], window)
    count, contacts = len(names), io.contacts(raw)
    return TaskEpochs(
        epochs[:, :count], epochs[:, count:], times, raw.info["sfreq"], contacts[:count], events
    )


def _eog(raw: BaseRaw) -> list[str]:
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    return [name for name, kind in kinds if kind == "eog" and name not in raw.info["bads"]]
