"""What volume conduction cannot make: lags that are spread over the contacts, and far links.

Cross-spectra have the shape (bands, pieces, channels, channels).
"""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from iutils.connectivity.coupling import unbiased_square, unmixed_lags

from .matrix_similarity import MIN_CHANNELS, square, upper_triangle

FOCUS = 3  # contacts that a finding must be able to do without
FAR = 0.025  # metres
OWN_REFERENCE = "This needs monopolar channels that have not been re-referenced."
_FAR_PARTNERS, _SAMPLES_A_CHANNEL = 5, 4  # at least
_SKEW = 0.5e-3  # the SD in seconds of delays between channels that an amplifier may have caused


def lag_consistency(cross: np.ndarray) -> np.ndarray:
    """Lagged coupling over its mean square in single pieces: (bands, channels, channels).

    It is 1 for the same lag in every piece. Without a lag it scatters around 0, and by the same
    amount in noisy and in quiet pairs, so that their ranks are alike as well.
    """
    lag = unmixed_lags(cross)
    mean_square = np.einsum("bkij,bkij->bij", lag, lag) / lag.shape[1]
    return square(upper_triangle(unbiased_square(lag) / (mean_square + 1e-20)), lag.shape[-1])


def ranked(matrices: np.ndarray) -> np.ndarray:
    """Each pair's rank within its matrix, from 0 to 1, and cubed.

    Ranks let a few extreme pairs count for little. Cubing plays down the order of the many that
    have no lag, which is noise.
    """
    ranks = stats.rankdata(upper_triangle(matrices), axis=-1)
    return square((ranks / ranks.shape[-1]) ** 3, matrices.shape[-1])


def focus_of(consistency: np.ndarray) -> list[int]:
    """The two contacts of the most lagged pair, and the one that is most lagged with them."""
    mean = consistency.reshape(-1, *consistency.shape[-2:]).mean(axis=0)
    np.fill_diagonal(mean, -np.inf)
    focus = [int(k) for k in np.unravel_index(mean.argmax(), mean.shape)]
    while len(focus) < FOCUS:
        focus.append(int(mean[focus].sum(axis=0).argmax()))
    return sorted(focus)


def without_skew(cross: np.ndarray, freqs: Sequence[float]) -> np.ndarray:
    """Take out the lags that a small delay of each channel explains, in bands around `freqs`.

    Delays turn the real part: Im = Re (θi - θj). The angles are fitted in each piece by itself,
    which leaves the pieces independent, and are scaled down if they are too large for an amplifier.
    """
    real, n = cross.real.mean(axis=1, keepdims=True), cross.shape[-1]
    weights = real**2
    laplacian = weights.sum(axis=-1)[..., None] * np.eye(n) - weights + 1 / n + 1e-9 * np.eye(n)
    angles = (real * cross.imag).sum(axis=-1) @ np.linalg.inv(laplacian[:, 0])
    spread = angles.mean(axis=1).std(axis=-1) / (2 * np.pi * np.asarray(freqs))
    angles = (angles * (_SKEW / np.maximum(spread, _SKEW))[:, None, None]).astype(real.dtype)
    return cross - 1j * real * (angles[..., :, None] - angles[..., None, :])


def far_coupling(halves: np.ndarray, far: np.ndarray) -> tuple[float, float]:
    """The partial coherency of `far` pairs that repeats in two halves, and its standard error.

    `halves` are the real parts of mean cross-spectra, (2, bands, channels, channels). Leakage links
    far contacts only by way of those between, which the partial coherency holds fixed. A shared
    reference leaves a product of one number for each contact, which is fitted and removed.
    """
    precision = np.linalg.inv(halves.astype(float))
    size = np.sqrt(np.einsum("...ii->...i", precision))
    partial = -precision / (size[..., :, None] * size[..., None, :]) * far
    loads = np.full(size.shape, 0.2)
    for _ in range(40):
        fitted = np.einsum("...ij,...j->...i", partial, loads) / (loads**2 @ far + 1e-12)
        loads = (loads + fitted) / 2
    rest = partial - loads[..., :, None] * loads[..., None, :] * far
    # Where no such product exists the fit runs away, and none is removed.
    worse = (rest**2).sum(axis=(-2, -1)) > (partial**2).sum(axis=(-2, -1))
    rest[worse] = partial[worse]
    product = rest[0] * rest[1]
    totals = (np.sign(product) * np.sqrt(np.abs(product))).mean(axis=0).sum(axis=1)
    without = ((totals.sum() - 2 * totals) / (far.sum() - 2 * far.sum(axis=1)))[far.any(axis=1)]
    return float(totals.sum() / far.sum()), float(np.sqrt(len(without) - 1) * without.std())


def lag_controls(
    spectra: list[np.ndarray], freqs: Sequence[float]
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Three ever stricter views of the lags in each state, and in the first one's halves.

    Each is the contacts that it uses and their ranks, (states + 2, bands, channels, channels).
    """
    everyone = np.arange(spectra[0].shape[-1])
    if len(everyone) < MIN_CHANNELS + FOCUS:
        return {}
    spectra = [*spectra, *np.array_split(spectra[0], 2, axis=1)]
    lagged = np.array([lag_consistency(cross) for cross in spectra])
    rest = np.delete(everyone, focus_of(lagged[:-2]))
    spectra = [cross.take(rest, -1).take(rest, -2) for cross in spectra]
    spread = np.array([lag_consistency(cross) for cross in spectra])
    slow = np.array([lag_consistency(without_skew(cross, freqs)) for cross in spectra])
    return {
        "lagged": (everyone, ranked(lagged)),
        "lagged, less focus": (rest, ranked(spread)),
        "lagged, less focus and skew": (rest, ranked(slow)),
    }


def zero_lag(
    cross: np.ndarray, samples: np.ndarray, distances: np.ndarray
) -> tuple[float, float] | str:
    """`far_coupling` in the bands that have enough independent `samples`, or what is lacking."""
    far = distances > FAR
    if far.sum() < _FAR_PARTNERS * max(far.any(axis=1).sum(), MIN_CHANNELS):
        return f"This needs more contacts with positions over {1000 * FAR:.0f} mm apart."
    if not (enough := samples >= _SAMPLES_A_CHANNEL * len(far)).any():
        return "This needs a longer first state, or fewer channels."
    split = np.array_split(cross[enough].real, 2, axis=1)
    halves = np.array([half.mean(axis=1) for half in split])
    strengths = np.linalg.eigvalsh(halves)
    if (strengths[..., 0] < 1e-3 * np.median(strengths, axis=-1)).any():
        return OWN_REFERENCE  # some channel is a sum of others, as after an average reference
    return far_coupling(halves, far)
