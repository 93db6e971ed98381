"""From planted sources to a recording: ongoing activity, volume conduction and the amplifier."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from . import signals
from .artifacts import Artifacts, add_in_place, plan

__all__ = ["Background"]

_BLOCK = 8  # contacts generated at once, which bounds the temporary arrays


@dataclass(frozen=True)
class Background:
    """Everything in a recording that has nothing to do with the task.

    Amplitudes are standard deviations in volts, and 0 switches a part off.

    Attributes
    ----------
    aperiodic, exponent, knee
        Each contact's own noise, flat below `knee` Hz and falling as 1/f^`exponent` above.
    rhythm, rhythm_band
        Each contact's own bursty rhythm, 3 Hz wide, around a peak drawn from `rhythm_band`.
    gamma
        Each contact's own bursty broadband activity from 60 Hz to 200 Hz.
    variability
        Standard deviation of the log amplitude of these three parts, between contacts.
    white_matter
        Their amplitude at white-matter contacts, as a fraction of that in grey matter.
    mixing_mm
        Volume conduction: a source reaches a contact d mm away with weight exp(-d / mixing_mm).
    reference
        Activity under the reference electrode, which every channel shares.
    line, line_freq
        Mains interference, with weaker second and third harmonics.
    amplifier
        White noise on each channel.
    """

    aperiodic: float = 28e-6
    exponent: float = 2.2
    knee: float = 5.0
    rhythm: float = 10e-6
    rhythm_band: tuple[float, float] = (6.0, 20.0)
    gamma: float = 2e-6
    variability: float = 0.2
    white_matter: float = 0.3
    mixing_mm: float = 4.0
    reference: float = 10e-6
    line: float = 5e-6
    line_freq: float = 50.0
    amplifier: float = 0.8e-6


def record(
    sources: np.ndarray,
    contacts: pd.DataFrame,
    sfreq: float,
    events: pd.DataFrame | None,
    rng: np.random.Generator,
    background: Background | None = None,
    artifacts: Artifacts | None = None,
) -> mne.io.RawArray:
    """Record planted `sources` as a clinical amplifier would.

    Parameters
    ----------
    sources
        ``(contacts, samples)`` in volts: what the study plants under each contact. It is mixed
        between contacts together with the background. Zeros give background alone.
    contacts
        A table from `data_synthetic.implantation`; further columns are carried along. A row of
        another ``type``, such as ``"eog"``, needs a position too: put it far from the others.
    events
        Columns ``onset`` (s), ``label`` and, optionally, ``duration``.
    artifacts
        From `data_synthetic.artifacts.plan`; by default a few focal spikes. Broken contacts are
        listed in ``info["bads"]``, as a clinician would have marked them.
    """
    background = background or Background()
    n_contacts, n_samples = sources.shape
    if n_contacts != len(contacts):
        raise ValueError(f"Got {n_contacts} sources for {len(contacts)} contacts: give one each.")
    activity = sources.astype(np.float32)
    gain = np.exp(background.variability * rng.standard_normal(n_contacts))
    gain[contacts["tissue"].to_numpy() == "white"] *= background.white_matter
    blocks = [slice(first, first + _BLOCK) for first in range(0, n_contacts, _BLOCK)]
    for block in blocks:
        ongoing = _ongoing(rng, len(gain[block]), n_samples, sfreq, background)
        activity[block] += gain[block, None].astype(np.float32) * ongoing

    mixing = _mixing(contacts, background.mixing_mm)
    reference = background.reference * signals.aperiodic(rng, 1, n_samples, sfreq)
    hum = _hum(rng, n_samples, sfreq, background)
    data = np.empty(activity.shape)
    for block in blocks:
        channels = mixing[block] @ activity - reference
        channels += rng.uniform(0.6, 1.4, (len(channels), 1)).astype(np.float32) * hum
        channels += background.amplifier * rng.standard_normal(channels.shape, np.float32)
        data[block] = channels

    artifacts = plan(rng, contacts, n_samples / sfreq) if artifacts is None else artifacts
    add_in_place(data, contacts, sfreq, artifacts, rng)
    raw = _as_raw(data, contacts, sfreq, events)
    raw.info["line_freq"] = background.line_freq
    raw.info["bads"] = list(artifacts.bad_contacts)
    return raw


def _ongoing(
    rng: np.random.Generator, n_contacts: int, n_samples: int, sfreq: float, background: Background
) -> np.ndarray:
    shape = (n_contacts, n_samples, sfreq)
    activity = background.aperiodic * signals.aperiodic(
        rng, *shape, background.exponent, background.knee
    )
    if background.rhythm:
        envelopes = background.rhythm * signals.bursts(rng, *shape)
        for row, peak in enumerate(rng.uniform(*background.rhythm_band, n_contacts)):
            rhythm = signals.band_noise(rng, 1, n_samples, sfreq, (peak - 1.5, peak + 1.5))
            activity[row] += envelopes[row] * rhythm[0]
    if background.gamma and sfreq / 2 > 70:
        envelopes = background.gamma * signals.bursts(rng, *shape, duration=0.25, depth=0.3)
        activity += envelopes * signals.band_noise(rng, *shape, (60, 200), soft=True)
    return activity


def _mixing(contacts: pd.DataFrame, mixing_mm: float) -> np.ndarray:
    if not mixing_mm:
        return np.eye(len(contacts), dtype=np.float32)
    positions_mm = 1000 * contacts[["x", "y", "z"]].to_numpy()
    weights = np.exp(-cdist(positions_mm, positions_mm) / mixing_mm)
    # Products of vanishing weights are subnormal in float32, and very slow.
    return np.where(weights > 1e-6, weights, 0).astype(np.float32)


def _hum(
    rng: np.random.Generator, n_samples: int, sfreq: float, background: Background
) -> np.ndarray:
    phase = 2 * np.pi * background.line_freq * np.arange(n_samples) / sfreq
    hum = np.zeros(n_samples, np.float32)
    for harmonic, weight in [(1, 1.0), (2, 0.15), (3, 0.25)]:
        if harmonic * background.line_freq < sfreq / 2:
            hum += weight * np.sin(harmonic * phase + rng.uniform(0, 2 * np.pi))
    return float(np.sqrt(2) * background.line) * hum


def _as_raw(
    data: np.ndarray, contacts: pd.DataFrame, sfreq: float, events: pd.DataFrame | None
) -> mne.io.RawArray:
    info = mne.create_info(list(contacts["name"]), sfreq, list(contacts["type"]))
    raw = mne.io.RawArray(data, info, verbose="warning")
    placed = contacts[contacts["type"].isin(["seeg", "ecog", "dbs"])]
    positions = dict(zip(placed["name"], placed[["x", "y", "z"]].to_numpy(), strict=True))
    # A montage in the head frame is stored as given; MNE would move one in any other frame.
    montage = mne.channels.make_dig_montage(positions, coord_frame="head")
    raw.set_montage(montage, verbose="error")
    if events is not None:
        # Whole samples, so that every file format stores the same onsets.
        onsets = np.round(events["onset"].to_numpy() * sfreq) / sfreq
        durations = events.get("duration", 0.0)
        raw.set_annotations(mne.Annotations(onsets, durations, list(events["label"])))
    raw.info["temp"] = {"contacts": contacts.copy()}
    return raw
