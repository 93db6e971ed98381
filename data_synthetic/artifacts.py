"""What spoils a clinical recording: epileptic spikes, widespread transients and bad contacts."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .signals import bump


@dataclass(frozen=True)
class Artifacts:
    """The artifacts of one recording. ``Artifacts()`` is none at all.

    Attributes
    ----------
    spike_times
        Peaks of interictal spikes, in seconds.
    spike_contact
        The contact at the spikes' focus. They fade over about a centimetre around it.
    widespread_times
        Centres of large broadband transients on most contacts, in seconds.
    bad_contacts
        ``"noisy"`` or ``"flat"`` for each broken contact.
    """

    spike_times: tuple[float, ...] = ()
    spike_contact: str = ""
    widespread_times: tuple[float, ...] = ()
    bad_contacts: dict[str, str] = field(default_factory=dict)


def plan(
    rng: np.random.Generator,
    contacts: pd.DataFrame,
    duration: float,
    *,
    spikes_per_minute: float = 2.0,
    widespread_per_minute: float = 0.0,
    n_bad: int = 0,
    may_break: Sequence[str] | None = None,
) -> Artifacts:
    """Draw the artifacts of a recording of `duration` seconds, at times unrelated to any task.

    The `n_bad` broken contacts come from `may_break` (default: any), noisy and flat in turn.
    """

    def times(per_minute: float) -> tuple[float, ...]:
        count = round(per_minute * duration / 60)
        return tuple(np.sort(rng.uniform(0.02, 0.98, count) * duration).tolist())

    names = list(contacts["name"])
    broken = rng.choice(names if may_break is None else list(may_break), n_bad, replace=False)
    return Artifacts(
        spike_times=times(spikes_per_minute),
        spike_contact=str(rng.choice([name for name in names if name not in broken])),
        widespread_times=times(widespread_per_minute),
        bad_contacts={str(name): ("noisy", "flat")[i % 2] for i, name in enumerate(broken)},
    )


def spike_and_wave(lag: np.ndarray) -> np.ndarray:
    """An interictal spike of height about one, `lag` seconds from its peak."""
    return 0.35 * bump(lag - 0.13, 0.06) - bump(lag, 0.010)


def add_in_place(
    data: np.ndarray,
    contacts: pd.DataFrame,
    sfreq: float,
    artifacts: Artifacts,
    rng: np.random.Generator,
) -> None:
    """Write `artifacts` into ``(contacts, samples)`` of volts."""
    names = list(contacts["name"])
    positions = contacts[["x", "y", "z"]].to_numpy()

    def around(time: float) -> tuple[slice, np.ndarray]:
        start = max(0, int((time - 0.3) * sfreq))
        stop = min(data.shape[1], int((time + 0.5) * sfreq))
        return slice(start, stop), np.arange(start, stop) / sfreq - time

    for time in artifacts.spike_times:
        samples, lag = around(time)
        focus = positions[names.index(artifacts.spike_contact)]
        reach = np.exp(-np.linalg.norm(positions - focus, axis=1) / 0.006)
        data[:, samples] += rng.uniform(250e-6, 450e-6) * np.outer(reach, spike_and_wave(lag))

    for time in artifacts.widespread_times:
        samples, lag = around(time)
        swing = 400e-6 * bump(lag, 0.06) * np.sin(2 * np.pi * 5 * lag)
        crackle = 150e-6 * bump(lag, 0.07) * rng.standard_normal((len(names), lag.size))
        data[:, samples] += rng.uniform(0.2, 1.5, (len(names), 1)) * (swing + crackle)

    for name, fault in artifacts.bad_contacts.items():
        hiss = rng.standard_normal(data.shape[1], np.float32)
        row = names.index(name)
        data[row] = 0.2e-6 * hiss if fault == "flat" else data[row] + 150e-6 * hiss
