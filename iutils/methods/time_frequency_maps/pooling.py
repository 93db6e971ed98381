"""Clean trials of each channel, gathered over the recordings of a study."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from iutils.preprocess.pipeline import TaskEpochs, task_epochs
from iutils.preprocess.trials import outlier_trials, regress_out

# A fixed limit that takes a larger share of the trials is cutting into ordinary activity, and
# would reject the trials that respond most.
_MOST_REJECTED = 0.25


@dataclass(frozen=True)
class TrialPool:
    """What `pool_trials` returns. Dictionaries are keyed by channel.

    Attributes
    ----------
    target : str
        The key of the target channel: its names, joined by "/".
    times : ndarray, shape (samples,)
    epochs : dict of ndarray, shape (trials, samples)
        The kept trials, in volts.
    trials : dict of DataFrame
        For each kept trial, its ``recording`` (counted from 0) and ``label``. What was changed or
        left out on the way is in ``attrs["notes"]``, as in `select_events`.
    rejected : dict of ndarray, shape (trials, samples)
        The trials that were dropped.
    """

    target: str
    times: np.ndarray
    epochs: dict[str, np.ndarray]
    trials: dict[str, pd.DataFrame]
    rejected: dict[str, np.ndarray]


def clean_trials(
    cut: TaskEpochs, max_amplitude: float | None
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Reject outliers, and regress the EOG out of the other trials, for each channel by itself.

    Returns all the epochs, which of ``(trials, channels)`` are kept, and any notes.
    """
    epochs, waived = cut.epochs.astype(np.float32), []
    kept = np.zeros(epochs.shape[:2], bool)
    for row, name in enumerate(cut.contacts["name"]):
        channel, limit = epochs[:, row : row + 1], max_amplitude
        if outlier_trials(channel, limit, max_sd=None).mean() > _MOST_REJECTED:
            limit = None
            waived.append(name)
        keep = ~outlier_trials(channel, limit) & (np.ptp(channel[:, 0], axis=1) > 0)
        if keep.sum() > 1:
            channel[keep], kept[:, row] = regress_out(channel[keep], cut.eyes[keep]), keep
    note = (
        f"On {', '.join(waived)}, over a quarter of the trials pass max_amplitude, so only the "
        "5 SD rule was applied. Check the unit, or raise max_amplitude."
    )
    return epochs, kept, [note] if waived else []


def pool_trials(
    raws: Iterable[BaseRaw],
    labels: Sequence[str] | None,
    window: tuple[float, float],
    *,
    target: Sequence[str] | None = None,
    reference: str = "monopolar",
    sfreq: float = 1000.0,
    max_amplitude: float | None = 800e-6,
) -> TrialPool:
    """Filter, epoch, reject outliers and regress out the EOG, for each channel by itself.

    Parameters
    ----------
    raws : iterable of Raw
        Taken one at a time, so a generator keeps only one recording in memory.
    labels, window
        As for `select_events`.
    target : list of str, optional
        The name of one site in each recording; a recording uses the first of them that it has.
        By default it is the first channel. Other channels are matched by name, and kept only if
        every recording has them.
    reference : str
        As for `rereference`.
    sfreq : float
        Faster recordings are downsampled to this rate. All are high-passed at 0.5 Hz and notched.
    max_amplitude : float or None
        As for `outlier_trials`. It is waived, with a note, on a channel where it would reject over
        a quarter of the trials; the 5 SD rule still applies there.

    Returns
    -------
    TrialPool

    Examples
    --------
    >>> pool_trials([example_raw] * 2, ["face"], (-0.2, 0.5), max_amplitude=None).target
    'A1'
    """
    names = [target] if isinstance(target, str) else list(target or [])
    parts: dict[str, list[tuple[np.ndarray, pd.DataFrame, np.ndarray]]] = defaultdict(list)
    notes: list[str] = []
    clocks = []
    for number, raw in enumerate(raws):
        cut = task_epochs(raw, labels, window, reference=reference, highpass=0.5, sfreq=sfreq)
        events, times, present = cut.events, cut.times, list(cut.contacts["name"])
        notes += events.attrs["notes"]
        clocks.append(times)
        if times.shape != clocks[0].shape or not np.allclose(times, clocks[0], atol=1e-3):
            raise ValueError("The recordings differ in sampling rate. Set sfreq to the lowest.")

        names = names or present[:1]
        own = next((name for name in names if name in present), None)
        if own is None:
            raise ValueError(
                f"Recording {number + 1} has no channel {' or '.join(names)}. Add one of its "
                f"channels to target: {', '.join(present)}."
            )
        table = pd.DataFrame({"recording": number, "label": events["condition"]})
        cleaned, kept, waived = clean_trials(cut, max_amplitude)
        notes += waived
        for row, name in enumerate(present):
            key, keep = "/".join(names) if name == own else name, kept[:, row]
            parts[key].append((cleaned[keep, row], table[keep], cleaned[~keep, row]))
    if not clocks:
        raise ValueError("There are no recordings to pool. Give one or more.")

    shared = {key: part for key, part in parts.items() if len(part) == len(clocks)}
    if missing := [key for key in parts if key not in shared]:
        notes.append(f"Left out {len(missing)} channels that not every recording has.")
    trials = {
        key: pd.concat([p[1] for p in part], ignore_index=True) for key, part in shared.items()
    }
    for table in trials.values():
        table.attrs["notes"] = list(dict.fromkeys(notes))
    return TrialPool(
        target="/".join(names),
        times=clocks[0],
        epochs={key: np.concatenate([p[0] for p in part]) for key, part in shared.items()},
        trials=trials,
        rejected={key: np.concatenate([p[2] for p in part]) for key, part in shared.items()},
    )
