"""How alike two connectivity matrices are, and how alike chance or distance would make them."""

from collections.abc import Iterator

import numpy as np
from scipy import fft, interpolate, linalg

# Fewer contacts leave next to nothing once distance and each contact's strength are fitted.
MIN_CHANNELS = 6
_DISTANCE_TERMS = 6
_PAIRS_PER_TERM = 10
_VALUES_AT_ONCE = 2**19

Seed = int | np.random.Generator


def upper_triangle(matrices: np.ndarray) -> np.ndarray:
    """Each pair once, without the diagonal: (..., channels, channels) to (..., pairs).

    Examples
    --------
    >>> upper_triangle(np.arange(9).reshape(3, 3))
    array([1, 2, 5])
    """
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
        Residuals, with a zero diagonal: the control of Mostame and Sadaghiani (2021).

    Examples
    --------
    >>> apart = 0.01 * abs(np.subtract.outer(range(6), range(6)))
    >>> np.allclose(remove_distance(1 - 9 * apart, apart), 0)
    True
    """
    values = upper_triangle(matrices)
    apart = _pair_distances(distances, np.shape(matrices)[-1])
    if np.isnan(apart).any():
        raise ValueError("Every contact needs a position: leave out those that have none.")
    if not width > 0:
        raise ValueError(f"width is {width!r}: give the width of a distance bin in metres.")
    # Rounded, so that pairs exactly one spacing apart do not straddle an edge.
    bins = np.floor(np.round(apart / width, 4))
    averaging = (bins[:, None] == np.unique(bins)).astype(float)
    averaging /= averaging.sum(axis=0)
    curve = values @ averaging
    if averaging.shape[1] > 1:
        curve = interpolate.CubicSpline(apart @ averaging, curve, axis=-1, bc_type="natural")(apart)
    return square(values - curve, len(distances))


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
        "fourier" zeroes the diagonal, gives the two-dimensional Fourier transform random phases,
        and mirrors the upper triangle (Mostame and Sadaghiani 2021). It keeps how smooth the
        matrix looks in its present channel order, and knows nothing of distance.
        "distance" keeps the part that a smooth curve of distance and each contact's overall
        strength explain, and deals the rest out to the contacts in a random order.
    distances : array, shape (channels, channels), optional
        Metres. Where they are NaN or not given, "distance" keeps the contacts' strengths only.
    n_draws : int
    seed : int or Generator

    Yields
    ------
    array, shape of `matrices`

    Examples
    --------
    >>> surrogate = next(matrix_surrogates(np.corrcoef(example_raw.get_data())))
    >>> np.allclose(surrogate, surrogate.T)
    True
    """
    values, n = _checked(matrices, null, n_draws)
    shape, values = values.shape, values.reshape(-1, values.shape[-1])
    rng = np.random.default_rng(seed)
    basis = nuisance_basis(n, distances if null == "distance" else None)
    kept = values @ basis @ basis.T

    def draw() -> np.ndarray:
        if null == "fourier":
            return _fourier_draws(values, n, 1, rng)[:, 0]
        dealt = (values - kept)[:, _dealings(n, 1, rng)[0]]
        # By chance the new arrangement has a distance trend of its own, which the original lacks.
        dealt -= dealt @ basis @ basis.T
        size, length = (np.linalg.norm(x, axis=1, keepdims=True) for x in (values - kept, dealt))
        return kept + dealt * (size / np.where(length > 0, length, 1))

    return (square(draw().reshape(shape), n) for _ in range(n_draws))


def spatial_correlation(
    matrices: np.ndarray,
    null: str = "fourier",
    distances: np.ndarray | None = None,
    n_draws: int = 500,
    seed: Seed = 0,
    *,
    ignore: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Correlate every matrix with every other, and with the others' surrogates.

    Parameters
    ----------
    matrices : array, shape (..., channels, channels)
        Symmetric. Only the pairs above the diagonal are correlated.
    null, distances, n_draws, seed
        As for `matrix_surrogates`. ``n_draws=0`` gives the correlations alone.
    ignore : array of bool, shape (channels, channels), optional
        Pairs to leave out, such as those that share a contact.

    Returns
    -------
    r : array
        The leading axes twice: matrices of shape (states, bands, channels, channels) give
        (states, bands, states, bands).
    null_r : array, shape (draws, *r.shape)
        The same with the second matrix of each comparison replaced by its surrogate.

    Examples
    --------
    >>> matrix = np.corrcoef(example_raw.get_data())
    >>> spatial_correlation(np.array([matrix, 1 - 2 * matrix]), n_draws=0)[0][0].round(3)
    array([ 1., -1.])
    """
    values, n = _checked(matrices, null, n_draws)
    shape, rng = values.shape[:-1] * 2, np.random.default_rng(seed)
    used = np.ones(values.shape[-1], bool) if ignore is None else ~upper_triangle(ignore)
    values = values.reshape(-1, len(used))
    mean = values[:, used].mean(axis=1, keepdims=True)
    centred = (values - mean) * used
    unit = centred / np.linalg.norm(centred, axis=1, keepdims=True)
    r, count = unit @ unit.T, len(unit)
    # A surrogate is scaled to the length of what it replaces, once it is clear of `basis`.
    if null == "fourier" or not n_draws:
        basis, rest, source = used[:, None] / np.sqrt(used.sum()), unit, centred + mean
    else:
        basis = nuisance_basis(n, distances, ignore)
        rest = source = unit - unit @ basis @ basis.T
    source, targets = source.astype(np.float32), np.hstack([rest.T, basis]).astype(np.float32)
    kept, size = r - rest @ rest.T, np.linalg.norm(rest, axis=1, keepdims=True)
    null_r = np.empty((n_draws, count, count), np.float32)
    step = max(1, _VALUES_AT_ONCE // values.size)
    for some in (null_r[first : first + step] for first in range(0, n_draws, step)):
        if null == "fourier":
            draws = _fourier_draws(source, n, len(some), rng)
        else:
            draws = source.take(_dealings(n, len(some), rng), axis=1)
        draws = (draws if used.all() else draws * used).reshape(-1, len(used))
        products = (draws @ targets).reshape(count, len(some), -1)
        squares = np.einsum("ij,ij->i", draws, draws).reshape(count, -1)
        squares -= (products[..., count:] ** 2).sum(axis=-1)
        scale = size / np.sqrt(np.maximum(squares, 1e-20))
        some[:] = kept + (products[..., :count] * scale[..., None]).transpose(1, 2, 0)
    return r.reshape(shape), null_r.reshape(n_draws, *shape)


def jackknife_error(first: np.ndarray, second: np.ndarray, ignore: np.ndarray) -> float:
    """The standard error of the mean r of two stacks of matrices, from leaving out each contact."""
    n, used = len(ignore), ~ignore & ~np.eye(len(ignore), dtype=bool)
    a, b = first.astype(float) * used, second.astype(float) * used
    count, x, y, xx, yy, xy = (
        terms.sum(axis=(-2, -1))[..., None] - 2 * terms.sum(axis=-1)
        for terms in (used, a, b, a * a, b * b, a * b)
    )
    r = (count * xy - x * y) / np.sqrt((count * xx - x * x) * (count * yy - y * y))
    return float(np.sqrt(n - 1) * r.reshape(-1, n).mean(axis=0).std())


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
    if np.shape(distances) != (n, n):
        raise ValueError(f"distances must be {n} by {n}, not shape {np.shape(distances)}.")
    apart = upper_triangle(distances)
    known = apart[~np.isnan(apart)]
    if known.size and (known.min() < 0 or not 0 < known.max() < 1):
        raise ValueError(f"distances run from {known.min():g} to {known.max():g}: give metres.")
    return apart


def square(values: np.ndarray, n: int) -> np.ndarray:
    """Undo `upper_triangle`, with a zero diagonal."""
    rows, columns = np.triu_indices(n, 1)
    matrices = np.zeros((*values.shape[:-1], n, n), values.dtype)
    matrices[..., rows, columns] = matrices[..., columns, rows] = values
    return matrices


def nuisance_basis(
    n: int, distances: np.ndarray | None, ignore: np.ndarray | None = None
) -> np.ndarray:
    """Orthonormal columns, one row a pair, that span contact strengths and curves of distance."""
    rows, columns = np.triu_indices(n, 1)
    design = np.eye(n)[rows] + np.eye(n)[columns]
    apart = np.full(len(rows), np.nan) if distances is None else _pair_distances(distances, n)
    if (known := ~np.isnan(apart)).any():
        # Coupling changes fastest between close contacts; the logarithm gives them more room.
        x = np.log(apart[known] + 1e-3)
        x = (x - x.mean()) / max(np.abs(x - x.mean()).max(), 1e-3)
        curves = np.zeros((len(rows), 1 + min(_DISTANCE_TERMS, len(x) // _PAIRS_PER_TERM)))
        curves[known] = np.polynomial.legendre.legvander(x, curves.shape[1] - 1)
        design = np.hstack([design, curves])
    if ignore is not None:
        design[upper_triangle(ignore)] = 0
    return linalg.orth(design, rcond=1e-8)


def _fourier_draws(values: np.ndarray, n: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """(matrices, pairs) to (matrices, draws, pairs)."""
    # The phases of a real noise image have the odd symmetry that keeps the result real.
    turn = fft.rfft2(rng.standard_normal((count, n, n)).astype(values.dtype))
    turn[:, 0, 0] = 1  # the mean stays
    images = fft.irfft2(fft.rfft2(square(values, n))[:, None] * (turn / np.abs(turn)), (n, n))
    return images.reshape(-1, count, n * n).take(np.flatnonzero(np.triu(np.ones((n, n)), 1)), 2)


def _dealings(n: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """For random orders of the contacts, which pair comes to each pair's place."""
    rows, columns = np.triu_indices(n, 1)
    orders = np.argsort(rng.random((count, n)))
    return square(np.arange(len(rows)), n).take(orders[:, rows] * n + orders[:, columns])
