"""From a recording to its epochs in one call: the steps of notebook 00."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from .. import io
from .events import epoch, select_events
from .filters import clean
from .montages import rereference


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
    """Apply `clean`, `rereference`, `select_events` and `epoch`, whose arguments these are.

    `channels` are names in the new montage, or a number to take from its start. None takes all.
    """
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    eog = [name for name, kind in kinds if kind == "eog" and name not in raw.info["bads"]]
    cleaned = clean(raw, highpass, sfreq=sfreq, keep=eog)
    montage, rate = rereference(cleaned, reference), cleaned.info["sfreq"]
    events = select_events(cleaned, labels, window)
    events.attrs["notes"] = [*io.notes(montage), *events.attrs["notes"]]

    present = [name for name in montage.ch_names if name not in eog]
    names = present[:channels] if channels is None or isinstance(channels, int) else list(channels)
    if len(set(names) & set(present)) < len(names):
        raise ValueError(f"Cannot take {names}. Choose different channels out of {present}.")
    montage.pick([montage.ch_names.index(name) for name in names])
    epochs, times = epoch(montage, events["onset"], window)
    eyes = epoch(cleaned.get_data(eog), events["onset"], window, rate)[0] if eog else epochs[:, :0]
    return TaskEpochs(epochs, eyes, times, rate, io.contacts(montage), events)
