"""Find moments when many contacts are far too large at many frequencies at once.

The rule is that of Arnulfo et al. (2015), as set out by Vila-Vidal et al. (2023). It measures
"far too large" with a mean and a standard deviation, which large artifacts raise until they hide
themselves. The default rule measures it with medians.
"""

import numpy as np
from mne.io import BaseRaw

from .. import spectral
from ..io.provenance import add_note
from ._derived import usable
from .events import good_spans

WINDOW_SECONDS = 0.25
_VALUES_AT_ONCE = 2**24


def artifact_scores(
    raw: BaseRaw, *, rule: str = "robust"
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How unusual each good contact's amplitude is, by frequency and 250 ms window.

    Parameters
    ----------
    rule
        ``"paper"`` takes the mean and standard deviation over windows. ``"robust"`` takes their
        median, and the median absolute deviation scaled to a normal standard deviation.

    Returns
    -------
    scores : ndarray, shape (contacts, frequencies, windows)
        The window's mean 7-cycle Morlet envelope, in standard deviations from its usual value.
        Windows that are already marked bad score zero and set no scale.
    freqs : ndarray
        Quarter octaves from 2 to 512 Hz, as far as the sampling rate allows.
    starts : ndarray
        The start of each window, in seconds.
    """
    if rule not in ("robust", "paper"):
        raise ValueError(f'rule is {rule!r}: give "robust" or "paper".')
    sfreq, picks = raw.info["sfreq"], np.flatnonzero(usable(raw))
    freqs = 2 * 2 ** (np.arange(33) / 4)
    freqs = freqs[freqs < 0.4 * sfreq]
    starts = np.arange(0, raw.n_times / sfreq - WINDOW_SECONDS / 2, WINDOW_SECONDS)
    amplitude = np.zeros((picks.size, freqs.size, starts.size), np.float32)
    counts = np.zeros(starts.size, np.float32)
    decim = max(1, int(sfreq / 64))
    for first, stop in good_spans(raw):
        times = np.arange(first, stop, decim) / sfreq
        window_of = np.minimum(times // WINDOW_SECONDS, starts.size - 1).astype(int)
        windows, edges, sizes = np.unique(window_of, return_index=True, return_counts=True)
        counts[windows] += sizes
        step = max(1, _VALUES_AT_ONCE // (stop - first))
        for row in range(0, picks.size, step):
            data = raw.get_data(picks[row : row + step], first, stop)
            envelope = np.sqrt(spectral.morlet(data, sfreq, freqs, 7, decim=decim, output="power"))
            amplitude[row : row + step, :, windows] += np.add.reduceat(envelope, edges, axis=2)

    seen = counts > 0
    for contact in amplitude:
        means = contact[:, seen] / counts[seen]
        centre, spread = means.mean(axis=1, keepdims=True), means.std(axis=1, keepdims=True)
        if rule == "robust":
            centre = np.median(means, axis=1, keepdims=True)
            spread = 1.4826 * np.median(abs(means - centre), axis=1, keepdims=True)
        contact[:, seen] = (means - centre) / np.where(spread, spread, 1)
    return amplitude, freqs, starts


def mark_artifacts(
    raw: BaseRaw, threshold: float = 5.0, share: float = 0.1, *, rule: str = "robust"
) -> BaseRaw:
    """A copy of a filtered recording with corrupted windows annotated ``BAD_artifact``.

    A window is corrupted when at least `share` of the contacts have `artifact_scores` above
    `threshold` at more than half of the frequencies. Spikes on a few contacts pass.

    That, with means, is the ``"paper"`` `rule`. The ``"robust"`` one marks the same windows, and
    those where it holds with medians on at least three contacts. It also marks slow transients,
    such as a pulled cable, which reach too few frequencies: scores above twice the `threshold` at
    over 40% of the frequencies below 32 Hz, on three quarters of at least eight contacts.

    >>> import mne
    >>> volts = np.random.default_rng(0).normal(0, 5e-5, (8, 15000))
    >>> volts[:, 5030:5080] *= 30
    >>> raw = mne.io.RawArray(volts, mne.create_info(8, 500, "seeg"), verbose=False)
    >>> 10.0 in mark_artifacts(raw).annotations.onset
    True
    """
    scores, freqs, starts = artifact_scores(raw, rule=rule)

    def struck(by: np.ndarray) -> np.ndarray:
        """How many contacts are over the threshold in each window."""
        return ((by > threshold).mean(axis=1) > 0.5).sum(axis=0)

    if rule == "paper":
        corrupted = struck(scores) / len(scores) >= share
    else:
        # Against medians, the strongest responses of one or two contacts can score as high.
        count = struck(scores)
        corrupted = (count / len(scores) >= share) & (count >= 3)
        if len(scores) >= 8:
            slow = (scores[:, freqs < 32] > 2 * threshold).mean(axis=1) > 0.4
            corrupted |= slow.mean(axis=0) >= 0.75
        seen = scores.any(axis=(0, 1))
        own = scores[..., seen]  # standardised, these are the paper's scores
        own -= own.mean(axis=2, keepdims=True)
        own /= own.std(axis=2, keepdims=True).clip(1e-12)
        corrupted[seen] |= struck(own) / len(scores) >= share
    marked = raw.copy()
    marked.annotations.append(starts[corrupted] + raw.first_time, WINDOW_SECONDS, "BAD_artifact")
    add_note(marked, f"Marked {corrupted.sum()} of {starts.size} windows as artifacts.")
    return marked
