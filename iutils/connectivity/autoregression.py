"""Vector autoregressive (VAR) models fitted to many trials at once, and checks of the fit."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, stats

from .._mne_input import takes_epochs

# Directions of the design weaker than this fraction of the whole are damped, not inverted.
_WEAKEST = 1e-6
# Rounding to 16 bits leaves about this much of a channel that is a sum of the others.
_DEPENDENT = 1e-4


@dataclass(frozen=True)
class VarModel:
    """The model x(t) = sum over k of coefs[k - 1] @ x(t - k) + noise.

    Attributes
    ----------
    coefs : ndarray, shape (..., order, target, source)
        Weight of each source's past in each target. Leading axes, if any, are windows.
    noise_cov : ndarray, shape (..., channels, channels)
        Covariance of what the past does not predict, in the data's unit squared.
    """

    coefs: np.ndarray
    noise_cov: np.ndarray


@dataclass(frozen=True)
class VarCheck:
    """Whether a VAR can be trusted.

    Attributes
    ----------
    condition : float
        Condition number of the design with unit-length columns. Above about 1e6 the data do
        not determine the coefficients.
    radius : float
        Largest modulus of the model's roots. The model is stable if it is below 1.
    whiteness_p : float
        Portmanteau test of the residuals. A small p means that they are still predictable.
    residual_correlation : float
        Largest absolute lagged correlation of the residuals: the size of what the test sees.
    """

    condition: float
    radius: float
    whiteness_p: float
    residual_correlation: float


@takes_epochs
def fit_var(epochs: np.ndarray, order: int) -> VarModel:
    """Fit one VAR to all trials by least squares (Ding et al., 2000).

    Each sample is predicted from earlier samples of its own trial, never of another. A constant
    for each channel is fitted and discarded. The evoked response is not removed.

    Parameters
    ----------
    epochs : ndarray, shape (trials, channels, samples)
        For one long recording pass ``data[np.newaxis]``.
    order : int
        Number of past samples.

    Returns
    -------
    VarModel
        ``coefs`` has shape (order, target, source).

    Raises
    ------
    ValueError
        If there are too few samples, or a channel is flat or a weighted sum of the others.

    Warns
    -----
    RuntimeWarning
        If the design is nearly singular, as it is for band-passed data. The coefficients stay
        bounded, but they are one of many sets that predict equally well.

    Examples
    --------
    >>> epochs = np.random.default_rng(0).standard_normal((50, 2, 100))
    >>> epochs[:, 1, 2:] += 0.8 * epochs[:, 0, :-2]
    >>> float(fit_var(epochs, 2).coefs[1, 1, 0].round(1))  # two samples back, to 1 from 0
    0.8
    """
    model, _, condition = _fit(_checked(epochs, order), order)
    if condition > 1 / _WEAKEST:
        warnings.warn(
            f"The VAR design has condition number {condition:.0e}, above {1 / _WEAKEST:.0e}, so "
            "the data do not determine the coefficients. Band-passed or oversampled signals do "
            "this: fit the unfiltered signal at a lower rate and read the model out per band.",
            RuntimeWarning,
            stacklevel=2,
        )
    return model


@takes_epochs
def sliding_var(epochs: np.ndarray, order: int, starts: np.ndarray, length: int) -> VarModel:
    """Fit `fit_var`'s model in many windows, sharing the work between them.

    Nearly singular designs are damped as in `fit_var`, but without a warning: use `check_var`.

    Parameters
    ----------
    epochs : ndarray, shape (trials, channels, samples)
    order : int
        Number of past samples.
    starts : ndarray of int, shape (windows,)
        First sample of each window.
    length : int
        Samples in a window. The first `order` of them serve only as the past.

    Returns
    -------
    VarModel
        ``coefs`` has shape (windows, order, target, source).

    Examples
    --------
    >>> epochs = np.random.default_rng(0).standard_normal((50, 2, 100))
    >>> epochs[:, 1, 2:] += 0.8 * epochs[:, 0, :-2]
    >>> sliding_var(epochs, 2, [0, 50], 50).coefs.shape
    (2, 2, 2, 2)
    """
    epochs, starts = _as_epochs(epochs), np.asarray(starts)
    n_trials, n_channels, n_samples = epochs.shape
    if starts.ndim != 1 or not starts.size or starts.dtype.kind not in "iu":
        raise ValueError("starts must be a list of whole sample numbers, one for each window.")
    if starts.min() < 0 or starts.max() + length > n_samples:
        raise ValueError(
            f"The windows cover samples {starts.min()} to {starts.max() + length}, but the "
            f"epochs have {n_samples}. Use longer epochs or fewer windows."
        )
    _require_samples(n_trials, n_channels, length, order)
    used = epochs[..., starts.min() : starts.max() + length]
    gram = _window_products(used, order, starts - starts.min(), length)
    _require_independent(gram[:, :n_channels, :n_channels].mean(axis=0))

    past, cross = gram[:, n_channels:, n_channels:], gram[:, n_channels:, :n_channels]
    diagonal = np.einsum("wii->wi", past)
    if (diagonal <= 0).any():
        raise ValueError("A channel is flat throughout one window. Leave it out.")
    diagonal *= 1 + _WEAKEST**2 * order * n_channels
    weights = np.linalg.solve(past, cross)
    unexplained = gram[:, :n_channels, :n_channels] - cross.mT @ weights
    return _model(weights, unexplained, n_trials * (length - order))


@takes_epochs
def check_var(epochs: np.ndarray, order: int, n_lags: int | None = None) -> VarCheck:
    """Fit a VAR and measure its conditioning, its stability and the whiteness of its residuals.

    Parameters
    ----------
    epochs : ndarray, shape (trials, channels, samples)
    order : int
        Number of past samples.
    n_lags : int, optional
        Lags of the residuals to test; more than `order`. By default twice the order, or as many
        as a trial has. If a trial is too short for the test, ``whiteness_p`` is NaN.

    Returns
    -------
    VarCheck

    Examples
    --------
    >>> epochs = np.random.default_rng(0).standard_normal((50, 2, 100))
    >>> epochs[:, 1, 2:] += 0.8 * epochs[:, 0, :-2]
    >>> check_var(epochs, 1).whiteness_p < 0.001  # one lag is too few
    True
    """
    model, residuals, condition = _fit(_checked(epochs, order), order)
    n_trials, n_times, n_channels = residuals.shape
    if n_lags is not None and not order < n_lags < n_times:
        raise ValueError(f"n_lags is {n_lags}; it must lie between {order + 1} and {n_times - 1}.")
    n_lags = n_lags or min(2 * order, n_times - 1)

    flat = residuals.reshape(-1, n_channels)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(flat.T)))
    scaled = residuals / flat.std(axis=0)
    whiten = axes / np.sqrt(variances)
    statistic = largest = 0.0
    for lag in range(1, n_lags + 1):
        n = n_trials * (n_times - lag)
        correlation = np.tensordot(scaled[:, lag:], scaled[:, :-lag], ([0, 1], [0, 1])) / n
        statistic += n * np.sum((whiten.T @ correlation @ whiten) ** 2)
        largest = max(largest, np.abs(correlation).max())
    p = stats.chi2.sf(statistic, n_channels**2 * (n_lags - order))
    return VarCheck(condition, spectral_radius(model.coefs), float(p), float(largest))


@takes_epochs
def var_order_criteria(epochs: np.ndarray, max_order: int) -> dict[str, np.ndarray]:
    """Score VARs of order 1 to `max_order`, all on the same samples. Lower is better.

    Parameters
    ----------
    epochs : ndarray, shape (trials, channels, samples)
    max_order : int

    Returns
    -------
    dict
        ``"order"``, ``"aic"`` (Akaike) and ``"bic"`` (Schwarz), each of shape (max_order,).

    Examples
    --------
    >>> epochs = np.random.default_rng(0).standard_normal((50, 2, 100))
    >>> epochs[:, 1, 2:] += 0.8 * epochs[:, 0, :-2]
    >>> int(var_order_criteria(epochs, 5)["bic"].argmin() + 1)
    2
    """
    epochs = _checked(epochs, max_order)
    n_channels = epochs.shape[1]
    present, past = _design(epochs, max_order)
    n = len(past)
    # The models are nested, so one QR factor holds the residuals of every order.
    factor = np.asarray(np.linalg.qr(np.hstack([past, present]), mode="r"))[:, -n_channels:]
    orders = np.arange(1, max_order + 1)
    left = [factor[order * n_channels :] for order in orders]
    misfit = np.array([np.linalg.slogdet(rows.T @ rows / n)[1] for rows in left])
    size = (orders * n_channels**2 + n_channels) / n
    return {"order": orders, "aic": misfit + 2 * size, "bic": misfit + np.log(n) * size}


def companion(coefs: np.ndarray) -> np.ndarray:
    """The matrix that steps the stacked past of a VAR forward by one sample."""
    order, n_channels, _ = coefs.shape
    matrix = np.eye(order * n_channels, k=-n_channels)
    matrix[:n_channels] = np.hstack(list(coefs))
    return matrix


def spectral_radius(coefs: np.ndarray) -> float:
    """The largest modulus of a VAR's roots."""
    return float(np.abs(np.linalg.eigvals(companion(coefs))).max())


def _design(epochs: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Centred samples (rows, channels) and their pasts (rows, lag * channels), trial by trial."""
    n_channels = epochs.shape[1]
    lagged = sliding_window_view(epochs, order + 1, axis=-1)[..., ::-1]
    rows = lagged.transpose(0, 2, 3, 1).reshape(-1, (order + 1) * n_channels)
    rows = rows - rows.mean(axis=0)
    return rows[:, :n_channels], rows[:, n_channels:]


def _fit(epochs: np.ndarray, order: int) -> tuple[VarModel, np.ndarray, float]:
    """The model, its residuals (trials, samples, channels) and the design's condition number."""
    present, past = _design(epochs, order)
    norms = np.linalg.norm(past, axis=0)
    # The normal equations are several times faster, but square the condition number.
    squares, axes = np.linalg.eigh(past.T @ past / np.outer(norms, norms))
    if squares[0] > _WEAKEST * squares[-1]:
        singular, right = np.sqrt(squares[::-1]), axes.T[::-1]
        along = right @ (past.T @ present / norms[:, None])
    else:
        left, singular, right = linalg.svd(past / norms, full_matrices=False)
        along = singular[:, None] * (left.T @ present)
    weights = (right.T / (singular**2 + _WEAKEST**2 * len(norms))) @ along / norms[:, None]
    residuals = present - past @ weights
    model = _model(weights, residuals.T @ residuals, len(past))
    condition = float(singular[0] / max(singular[-1], np.finfo(float).tiny))
    return model, residuals.reshape(len(epochs), -1, epochs.shape[1]), condition


def _model(weights: np.ndarray, unexplained: np.ndarray, n_rows: int) -> VarModel:
    *windows, n_weights, n_channels = weights.shape
    coefs = weights.reshape(*windows, -1, n_channels, n_channels).mT
    # Rounding leaves it slightly asymmetric, which the Riccati solver for Granger refuses.
    symmetric = (unexplained + unexplained.mT) / 2
    return VarModel(coefs, symmetric / (n_rows - n_weights - 1))


def _window_products(epochs: np.ndarray, order: int, starts: np.ndarray, length: int) -> np.ndarray:
    """Each window's centred cross-products of [x(t), x(t - 1), ..., x(t - order)].

    Every block is a sum over a run of t of x(t) x(t - d)', for one of only order + 1 values of d.
    Those products are formed once and shared by all blocks of all windows.
    """
    n_trials, n_channels, n_samples = epochs.shape
    x = np.zeros((order + n_samples, n_channels, n_trials))
    x[order:] = np.ascontiguousarray(epochs).T
    sums = x[order:] @ np.ones(n_trials)
    _require_finite(sums)
    offset = sums.mean(axis=0) / n_trials
    x[order:] -= offset[:, None]  # the square of a large offset would swamp the products
    sums -= n_trials * offset

    recent = sliding_window_view(x.reshape(-1, n_trials), (order + 1) * n_channels, axis=0)
    products = (x[order:] @ recent[::n_channels]).reshape(n_samples, -1)
    first, last = starts + order, starts + length
    samples = np.arange(n_samples)
    inside = ((samples >= first[:, None]) & (samples < last[:, None])).astype(float)
    row, total = inside @ products, inside @ sums

    gram = np.empty((len(starts), order + 1, n_channels, order + 1, n_channels))
    totals = np.empty((len(starts), order + 1, n_channels))
    for lag in range(order + 1):
        if lag:  # the run moves one sample into the past
            row += products[first - lag] - products[last - lag]
            total += sums[first - lag] - sums[last - lag]
        blocks = row.reshape(-1, n_channels, order + 1, n_channels)[:, :, lag:][:, :, ::-1]
        gram[:, lag, :, lag:] = blocks
        gram[:, lag:, :, lag] = blocks.transpose(0, 2, 3, 1)
        totals[:, lag] = total
    column = totals.reshape(len(starts), -1, 1)
    centring = column / (n_trials * (length - order)) * column.mT
    return np.subtract(gram.reshape(centring.shape), centring, out=centring)


def _as_epochs(epochs: np.ndarray) -> np.ndarray:
    epochs = np.asarray(epochs)
    if epochs.ndim != 3 or not epochs.size or np.iscomplexobj(epochs):
        raise ValueError(
            f"epochs must be real, of shape (trials, channels, samples); got {epochs.dtype} of "
            f"shape {epochs.shape}. For one long recording pass data[np.newaxis]."
        )
    return epochs


def _checked(epochs: np.ndarray, order: int) -> np.ndarray:
    epochs = _as_epochs(epochs).astype(float, copy=False)
    _require_finite(epochs)
    n_trials, n_channels, n_samples = epochs.shape
    _require_samples(n_trials, n_channels, n_samples, order)
    channels = epochs.transpose(1, 0, 2).reshape(n_channels, -1)
    _require_independent(np.atleast_2d(np.cov(channels - channels[:, :1])))
    return epochs


def _require_finite(values: np.ndarray) -> None:
    if not np.isfinite(values).all():
        raise ValueError("The epochs hold NaN or infinite values. Drop those trials or channels.")


def _require_samples(n_trials: int, n_channels: int, n_samples: int, order: int) -> None:
    if not isinstance(order, int | np.integer) or order < 1:
        raise ValueError(f"order must be a whole number of samples, at least 1; got {order!r}.")
    n_rows, needed = n_trials * max(n_samples - order, 0), (order + 1) * n_channels + 1
    if n_rows < needed:
        raise ValueError(
            f"A VAR({order}) of {n_channels} channels needs at least {needed} samples to predict, "
            f"and {n_trials} trials of {n_samples} samples give {n_rows}. Lower the order, or use "
            "fewer channels, more trials or a longer window."
        )


def _require_independent(covariance: np.ndarray) -> None:
    """Refuse channels that are flat or combinations of each other, and say which they are."""
    variance = np.diag(covariance)
    if (variance <= 0).any():
        flat = np.flatnonzero(variance <= 0).tolist()
        raise ValueError(f"Channels {flat} (counting from 0) are flat. Leave them out.")
    scale = np.sqrt(variance)
    strengths, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
    null = axes[:, strengths < _DEPENDENT**2 * strengths[-1]]
    if not null.size:
        return
    share = np.linalg.norm(null, axis=1)
    involved = np.flatnonzero(share > 0.01 * share.max()).tolist()
    if len(involved) == 2:
        cause = "are copies of one signal. Drop one of them"
    else:
        cause = (
            "are linearly dependent, as after a common-average reference, with duplicated "
            f"channels or in a closed loop of bipolar pairs. Drop {null.shape[1]} of them, or use "
            "a bipolar reference along each shaft"
        )
    raise ValueError(
        f"The data have rank {len(scale) - null.shape[1]} but {len(scale)} channels, so no VAR is "
        f"unique: channels {involved} (counting from 0) {cause}."
    )
