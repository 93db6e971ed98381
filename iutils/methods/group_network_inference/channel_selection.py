"""Which channels enter a network analysis, and which region each belongs to."""

import numpy as np
from scipy import fft, optimize, signal, stats

from iutils._mne_input import takes_epochs
from iutils.stats.corrections import adjust_p


@takes_epochs
def responsive_channels(
    before: np.ndarray,
    after: np.ndarray,
    sfreq: float,
    band: tuple[float, float] = (50.0, 150.0),
    level: float = 0.01,
) -> np.ndarray:
    """Find the channels whose power in a band changes after an event.

    A two-sided paired t-test across trials of log power, with the false discovery rate controlled
    over channels. Every frequency of the band has the same weight. The longer window is cut into
    pieces as long as the shorter, and each is tested, with Bonferroni's correction: the log powers
    of unequal windows differ in mean and skew, which would look like a response.

    Parameters
    ----------
    before, after : ndarray, shape (trials, channels, samples)
        The same trials, in the baseline and in the response.
    sfreq : float
        In hertz.
    band : (low, high)
        In hertz.
    level : float
        False discovery rate.

    Returns
    -------
    ndarray of bool, shape (channels,)

    Examples
    --------
    >>> before, after = np.random.default_rng(0).standard_normal((2, 40, 2, 100))
    >>> responsive_channels(before, after * [[1], [2]], 500)
    array([False,  True])
    """
    if before.ndim != 3 or before.shape[:2] != after.shape[:2] or len(before) < 2:
        raise ValueError(
            f"before has shape {before.shape} and after {after.shape}; give the same trials (two "
            "or more) and channels for both."
        )
    length = min(before.shape[2], after.shape[2])
    freqs = fft.rfftfreq(max(length, 1), 1 / sfreq)
    inside = (freqs >= band[0]) & (freqs <= band[1])
    if not inside.any():
        raise ValueError(
            f"{length} samples at {sfreq:g} Hz hold no frequency of {band} Hz. Use longer "
            "windows or another band."
        )

    def power(x: np.ndarray) -> np.ndarray:
        pieces = x[..., : x.shape[2] // length * length].reshape(*x.shape[:2], -1, length)
        spectrum = fft.rfft(pieces * signal.windows.hann(length, sym=False))[..., inside]
        return np.abs(spectrum).astype(float) ** 2 + np.finfo(float).tiny

    powers = power(after), power(before)
    # Otherwise the lowest frequencies of the band would outweigh the rest.
    typical = sum(x.mean(axis=(0, 2), keepdims=True) for x in powers)
    response, rest = (np.log((x / typical).sum(axis=-1)) for x in powers)
    p = stats.ttest_1samp(response - rest, 0).pvalue
    return adjust_p(np.minimum(p.min(axis=1) * p.shape[1], 1), "fdr") <= level


def assign_regions(positions: np.ndarray, labels: np.ndarray, margin: float = 0.003) -> np.ndarray:
    """Give each unlabelled channel the region whose dilated convex hull holds it.

    A region's hull encloses its labelled channels, with the left hemisphere mirrored onto the
    right. Where hulls overlap, the nearest wins, and then the one with the nearest centre.

    Parameters
    ----------
    positions : ndarray, shape (channels, 3)
        Of all patients together, in metres, in a common space with the midline at x = 0.
        NaN where unknown.
    labels : ndarray of str, shape (channels,)
        "" for an unlabelled channel. Labelled channels keep their label.
    margin : float
        How far each hull is dilated, in metres.

    Returns
    -------
    ndarray of str, shape (channels,)
        "" for a channel outside every region.

    Examples
    --------
    >>> positions = [[0.02, 0, 0], [0.03, 0, 0], [-0.025, 0, 0], [0.06, 0, 0]]
    >>> assign_regions(positions, ["PPA", "PPA", "", ""]).tolist()
    ['PPA', 'PPA', 'PPA', '']
    """
    folded, labels = np.array(positions, float), np.array(labels, object)
    if folded.shape != (len(labels), 3):
        raise ValueError(f"positions has shape {folded.shape}; give x, y, z for each label.")
    if not 0 <= margin < 0.1:
        raise ValueError(f"margin is {margin}; give metres, such as 0.003 for 3 mm.")
    folded[:, 0] = np.abs(folded[:, 0])
    placed = np.isfinite(folded).all(axis=1)
    names = sorted(set(labels[placed]) - {""})
    clusters = {name: folded[placed & (labels == name)] for name in names}
    for channel in np.flatnonzero(placed & (labels == "")):
        candidates = []
        for name, cluster in clusters.items():
            offsets = cluster - folded[channel]
            if (distance := round(_distance_to_hull(offsets), 7)) <= margin:
                candidates.append((distance, np.linalg.norm(offsets.mean(axis=0)), name))
        if candidates:
            labels[channel] = min(candidates)[2]
    return labels


def _distance_to_hull(points: np.ndarray) -> float:
    """From the origin to the nearest weighted mean of `points`, which may lie on a line."""
    # Scaled to sum to 1, the solution of this non-negative least squares problem is that mean.
    weights, _ = optimize.nnls(np.vstack([100 * points.T, np.ones(len(points))]), [0, 0, 0, 1])
    return float(np.linalg.norm(weights @ points) / weights.sum())
