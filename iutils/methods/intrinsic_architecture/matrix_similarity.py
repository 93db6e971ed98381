"""How alike two connectivity matrices are, and how alike chance or distance would make them."""

from collections.abc import Iterator

import numpy as np
from scipy import fft, interpolate, linalg

# Fewer contacts leave next to nothing once distance and each contact's strength are fitted.
MIN_CHANNELS = 6
_DISTANCE_TERMS = 6
_PAIRS_PER_TERM = 10

Seed = int | np.random.Generator


def upper_triangle(matrices: np.ndarray) -> np.ndarray:
    """Each pair once, without the diagonal: (..., channels, channels) to (..., pairs)."""
    matrices = np.asarray(matrices)
    if matrices.ndim < 2 or matrices.shape[-1] != matrices.shape[-2]:
        raise ValueError(f"Expected (..., channels, channels), not shape {matrices.shape}.")
    rows, columns = np.triu_indices(matrices.shape[-1], 1)
    return matrices[..., rows, columns]


def remove_distance(matrices: np.ndarray, distances: np.ndarray, width: float = 0.01) -> np.ndarray:
    """Subtract a cubic spline through the mean coupling in each bin of distance.

    Parameters
    ----------
    matrices : array, shape (..., channels, channels)
        Symmetric coupling matrices. Each gets its own curve.
    distances : array, shape (channels, channels)
        Metres.
    width : float
        Width of a bin in metres. A bin's mean is placed at the mean distance of its pairs.

    Returns
    -------
    array, shape of `matrices`
        Residuals, with a zero diagonal.
    """
    values = upper_triangle(matrices)
    apart = _pair_distances(distances, np.shape(matrices)[-1])
    if not width > 0:
        raise ValueError(f"width is {width!r}: give the width of a distance bin in metres.")
    # Rounded, so that pairs exactly one spacing apart do not straddle an edge.
    bins = np.floor(np.round(apart / width, 4))
    averaging = (bins[:, None] == np.unique(bins)).astype(float)
    averaging /= averaging.sum(axis=0)
    curve = values @ averaging
    if averaging.shape[1] > 1:
        curve = interpolate.CubicSpline(apart @ averaging, curve, axis=-1, bc_type="natural")(apart)
    return _square(values - curve, len(distances))


def matrix_surrogates(
    matrices: np.ndarray,
    null: str = "fourier",
    distances: np.ndarray | None = None,
    n_draws: int = 500,
    seed: Seed = 0,
) -> Iterator[np.ndarray]:
    """Yield matrices that keep some properties of the given ones and lose the rest.

    Parameters
    ----------
    matrices : array, shape (..., channels, channels)
        Symmetric. The diagonal is ignored. All get the same random change in one draw.
    null : {"fourier", "distance"}
        "fourier" gives the two-dimensional Fourier transform random phases. It keeps how smooth
        the matrix looks in its present channel order, and neither symmetry nor distance.
        "distance" keeps the part that a smooth curve of distance and each contact's overall
        strength explain, and deals the rest out to the contacts in a random order.
    distances : array, shape (channels, channels), optional
        Metres. Without them, "distance" keeps the contacts' strengths only.
    n_draws : int
    seed : int or Generator

    Yields
    ------
    array, shape of `matrices`
    """
    values, n = _checked(matrices, null, n_draws)
    rng = np.random.default_rng(seed)
    if null == "fourier":
        return _fourier_draws(values, n, n_draws, rng)
    return (_square(each, n) for each in _distance_draws(values, n, distances, n_draws, rng))


def spatial_correlation(
    matrices: np.ndarray,
    null: str = "fourier",
    distances: np.ndarray | None = None,
    n_draws: int = 500,
    seed: Seed = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Correlate every matrix with every other, and with the others' surrogates.

    Parameters
    ----------
    matrices : array, shape (..., channels, channels)
        Symmetric. Only the pairs above the diagonal are correlated.
    null, distances, n_draws, seed
        As for `matrix_surrogates`. ``n_draws=0`` gives the correlations alone.

    Returns
    -------
    r : array
        The leading axes twice: matrices of shape (states, bands, channels, channels) give
        (states, bands, states, bands).
    null_r : array, shape (draws, *r.shape)
        The same with the second matrix of each comparison replaced by its surrogate.
    """
    values, n = _checked(matrices, null, n_draws)
    shape = values.shape[:-1] * 2
    values = values.reshape(-1, values.shape[-1])
    values = values - values.mean(axis=1, keepdims=True)
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    single, rng = values.astype(np.float32), np.random.default_rng(seed)
    draws: Iterator[np.ndarray]
    if null == "fourier":
        above = np.flatnonzero(np.triu(np.ones((n, n)), 1))
        squares = _fourier_draws(single, n, n_draws, rng)
        draws = (each.reshape(len(single), -1).take(above, axis=1) for each in squares)
    else:
        draws = _distance_draws(single, n, distances, n_draws, rng)
    null_r = np.empty((n_draws, len(values), len(values)), np.float32)
    for k, surrogate in enumerate(draws):
        surrogate -= surrogate.mean(axis=1, keepdims=True)
        null_r[k] = single @ surrogate.T / np.linalg.norm(surrogate, axis=1)
    return (values @ values.T).reshape(shape), null_r.reshape(n_draws, *shape)


def _checked(matrices: np.ndarray, null: str, n_draws: int) -> tuple[np.ndarray, int]:
    values, n = upper_triangle(matrices).astype(float), np.shape(matrices)[-1]
    if null not in ("fourier", "distance"):
        raise ValueError(f"null must be 'fourier' or 'distance', not {null!r}.")
    if n_draws < 0:
        raise ValueError(f"n_draws is {n_draws}: use 0 or more.")
    if n < MIN_CHANNELS:
        raise ValueError(f"{n} channels make no spatial pattern: use {MIN_CHANNELS} or more.")
    if not np.isfinite(values).all() or (np.ptp(values, axis=-1) == 0).any():
        raise ValueError("A matrix is constant or holds NaN: leave out flat or copied channels.")
    mirrored = upper_triangle(np.swapaxes(matrices, -1, -2))
    if np.abs(values - mirrored).max() > 1e-4 * np.abs(values).max():
        raise ValueError("The matrices are not symmetric: take abs() of a signed measure first.")
    return values, n


def _pair_distances(distances: np.ndarray, n: int) -> np.ndarray:
    if np.shape(distances) != (n, n) or not np.isfinite(distances).all():
        raise ValueError(
            f"distances must be {n} by {n} and finite: every contact needs a position."
        )
    apart = upper_triangle(distances)
    if apart.min() < 0 or not 0 < apart.max() < 1:
        raise ValueError(f"distances run from {apart.min():g} to {apart.max():g}: give metres.")
    return apart


def _square(values: np.ndarray, n: int) -> np.ndarray:
    rows, columns = np.triu_indices(n, 1)
    matrices = np.zeros((*values.shape[:-1], n, n), values.dtype)
    matrices[..., rows, columns] = matrices[..., columns, rows] = values
    return matrices


def _fourier_draws(
    values: np.ndarray, n: int, n_draws: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    # The diagonal is set to the mean: a line of ones would be spread over the surrogate as noise.
    mean = values.mean(axis=-1, keepdims=True)
    spectrum = fft.rfft2(_square(values - mean, n))
    for _ in range(n_draws):
        # The phases of a real noise image have the odd symmetry that keeps the result real.
        turn = fft.rfft2(rng.standard_normal((n, n)).astype(values.dtype))
        turn = np.exp(1j * np.angle(turn))
        yield fft.irfft2(spectrum * turn, (n, n)) + mean[..., None]


def _distance_draws(
    values: np.ndarray, n: int, distances: np.ndarray | None, n_draws: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    basis = _nuisance_basis(n, distances).astype(values.dtype)
    kept = values @ basis @ basis.T
    rest = values - kept
    size = np.linalg.norm(rest, axis=-1, keepdims=True)
    rows, columns = np.triu_indices(n, 1)
    pair_of = _square(np.arange(len(rows)), n)

    def draw() -> np.ndarray:
        order = rng.permutation(n)
        dealt = rest.take(pair_of[order[rows], order[columns]], axis=-1)
        # By chance the new arrangement has a distance trend of its own, which the original lacks.
        dealt -= dealt @ basis @ basis.T
        length = np.linalg.norm(dealt, axis=-1, keepdims=True)
        return kept + dealt * (size / np.where(length > 0, length, 1))

    return (draw() for _ in range(n_draws))


def _nuisance_basis(n: int, distances: np.ndarray | None) -> np.ndarray:
    """Orthonormal columns, one row a pair, that span contact strengths and curves of distance."""
    rows, columns = np.triu_indices(n, 1)
    design = np.eye(n)[rows] + np.eye(n)[columns]
    if distances is not None:
        # Coupling changes fastest between close contacts; the logarithm gives them more room.
        x = np.log(_pair_distances(distances, n) + 1e-3)
        x = (x - x.mean()) / max(np.abs(x - x.mean()).max(), 1e-3)
        degree = min(_DISTANCE_TERMS, len(rows) // _PAIRS_PER_TERM)
        design = np.hstack([design, np.polynomial.legendre.legvander(x, degree)])
    return linalg.orth(design, rcond=1e-8)
