"""Coupling between band-limited analytic signals: envelopes, lagged phase, sliding windows."""

from collections.abc import Callable

import numpy as np

from .._mne_input import takes_epochs

# Directions weaker than this share of the mean power are not amplified further by unmixing. An
# average reference leaves one with no power at all.
_RIDGE = 0.01

# Where (trials, channels, samples) goes so that the observations to pool come last.
_LAYOUTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "trials": lambda z: z.transpose(2, 1, 0),
    "time": lambda z: z,
    "both": lambda z: z.transpose(1, 0, 2).reshape(1, z.shape[1], -1),
}


@takes_epochs
def amplitude_coupling(analytic: np.ndarray) -> np.ndarray:
    """Correlate the envelopes of every pair of channels within trials, and average over trials.

    Parameters
    ----------
    analytic : complex array, shape (trials, channels, samples)
        Band-limited analytic signals. Give a continuous stretch as one trial.

    Returns
    -------
    array, shape (channels, channels)
        Mean Pearson correlation, from -1 to 1; 0 is expected of unrelated channels. The sign is
        kept, so take ``abs`` to put it on the scale of the phase-locking value. Zero-lag mixing
        inflates it. A channel whose envelope is constant gives NaN. See Bruns et al. (2000).

    Examples
    --------
    >>> envelopes = np.array([[[1, 2, 3], [6, 4, 2]]], complex)
    >>> amplitude_coupling(envelopes)[0].round(3)
    array([ 1., -1.])
    """
    envelope = np.abs(_checked(analytic))
    if envelope.shape[-1] < 3:
        raise ValueError(
            f"Envelopes of {envelope.shape[-1]} samples cannot be correlated: use longer trials."
        )
    centred = envelope - envelope.mean(axis=-1, keepdims=True)
    length = np.linalg.norm(centred, axis=-1, keepdims=True)
    # What is left of a constant envelope is rounding error, which would correlate at random.
    floor = 20 * np.finfo(envelope.dtype).eps * np.linalg.norm(envelope, axis=-1, keepdims=True)
    unit = centred / np.where(length > floor, length, np.nan)
    return np.clip((unit @ unit.swapaxes(1, 2)).mean(axis=0), -1, 1)


@takes_epochs
def imaginary_coherency(analytic: np.ndarray, over: str = "trials") -> np.ndarray:
    """Imaginary part of coherency (Nolte et al. 2004), which zero-lag mixing cannot create.

    Parameters
    ----------
    analytic : complex array, shape (trials, channels, samples)
        Analytic signals, or Fourier coefficients with frequencies in place of samples.
    over : {"trials", "time", "both"}
        What the cross-spectrum is averaged over.

    Returns
    -------
    array
        Shape (channels, channels, samples) over trials, (channels, channels, trials) over time
        and (channels, channels) over both. From -1 to 1 and antisymmetric: ``[i, j]`` is positive
        when channel ``i`` leads ``j`` by less than half a cycle. 0 is expected of unrelated
        channels and of coupling without a lag. A flat channel gives NaN.

    Examples
    --------
    >>> phases = np.arange(50) + np.array([[[np.pi / 6], [0]]])  # the first leads by 30°
    >>> imaginary_coherency(np.exp(1j * phases), "both")[0].round(3)
    array([0. , 0.5])
    """
    z = _observations_last(analytic, over)
    return _pairs_first(_coherency(_gram(z)).imag, over)


@takes_epochs
def wpli(analytic: np.ndarray, over: str = "trials", debiased: bool = False) -> np.ndarray:
    """Weighted phase lag index (Vinck et al. 2011): how consistently one channel leads another.

    With ``s`` the imaginary part of each observation's cross-spectrum, it is
    ``|mean(s)| / mean(|s|)``.

    Parameters
    ----------
    analytic : complex array, shape (trials, channels, samples)
        Analytic signals, or Fourier coefficients with frequencies in place of samples.
    over : {"trials", "time", "both"}
        What counts as an observation.
    debiased : bool
        Estimate the *squared* index without the products of an observation with itself. That
        removes the bias only if observations are independent, as trials are and samples are not.

    Returns
    -------
    array
        Shaped as by `imaginary_coherency`, symmetric, from 0 to 1. Unrelated channels give about
        ``1 / sqrt(observations)``, or values scattered around 0 when debiased. A pair that never
        has a lag, such as a channel with itself, gives 0.

    Examples
    --------
    >>> phases = np.arange(50) + np.array([[[0.1], [0]]])  # a small lag, but always the same
    >>> wpli(np.exp(1j * phases), "both")[0].round(3)
    array([0., 1.])
    """
    z = _observations_last(analytic, over)
    real, imag = np.ascontiguousarray(z.real), np.ascontiguousarray(z.imag)
    n_channels = z.shape[1]
    size = np.abs(z)
    # Scaled copies of one signal differ in phase by rounding error alone; that is not a lag.
    floor = 20 * np.finfo(size.dtype).eps * _gram(size)
    index = np.zeros((len(z), n_channels, n_channels))
    for i in range(n_channels - 1):  # a row at a time: all pairs at once would not fit in memory
        lag = imag[:, i, None] * real[:, i + 1 :] - real[:, i, None] * imag[:, i + 1 :]
        net, gross = np.abs(lag.sum(axis=-1, dtype=float)), np.abs(lag).sum(axis=-1, dtype=float)
        lagged = gross > floor[:, i, i + 1 :]
        if debiased:
            own = np.square(lag, dtype=float).sum(axis=-1)
            net, gross = net**2 - own, gross**2 - own
        np.divide(net, gross, out=index[:, i, i + 1 :], where=lagged & (gross > 0))
    return _pairs_first(index + index.swapaxes(1, 2), over)


@takes_epochs
def lagged_coupling(analytic: np.ndarray) -> np.ndarray:
    """Squared imaginary coherency of unmixed channels, free of the bias that noise adds.

    The magnitude of imaginary coherency is above zero by an amount that depends on zero-lag
    coherence, so volume conduction still leaves a pattern in it. Here the channels are first made
    uncorrelated at zero lag (symmetric orthogonalisation), and the square is estimated from
    products of different pieces of data, in which independent noise averages to zero.

    Parameters
    ----------
    analytic : complex array, shape (pieces, channels, samples)
        Four or more trials, or consecutive pieces of a recording, that do not overlap. Pieces next
        to each other are not multiplied, since a filter smears one into the next.

    Returns
    -------
    array, shape (channels, channels)
        Symmetric, at most about 1. Any zero-lag mixture of independent sources gives values
        scattered around 0, negative ones too; so does true coupling without a lag.

    Examples
    --------
    >>> phases = np.arange(200).reshape(4, 1, 50) + np.array([[np.pi / 2], [0]])
    >>> float(lagged_coupling(np.exp(1j * phases))[0, 1].round(3))
    1.0
    """
    z = _checked(analytic)
    if len(z) < 4:
        raise ValueError(f"Lagged coupling needs 4 or more pieces or trials, not {len(z)}.")
    return unbiased_square(unmixed_lags(_gram(z).astype(complex)))


def unmixed_lags(cross: np.ndarray) -> np.ndarray:
    """Cross-spectra (..., pieces, channels, channels) to imaginary coherency after unmixing."""
    mean = cross.real.mean(axis=-3, keepdims=True, dtype=float)
    power = np.einsum("...ii->...i", mean)
    if not power.all():
        raise ValueError(f"Channel {np.argwhere(power == 0)[0, -1]} is flat: leave it out.")
    strengths, directions = np.linalg.eigh(_coherency(mean))
    unmix = directions / np.sqrt(np.maximum(strengths, _RIDGE))[..., None, :]
    unmix = (unmix @ directions.swapaxes(-1, -2) / np.sqrt(power)[..., None, :]).astype(
        cross.real.dtype
    )
    return unmix @ np.ascontiguousarray(cross.imag) @ unmix.swapaxes(-1, -2)


def unbiased_square(lag: np.ndarray) -> np.ndarray:
    """The mean product of pieces (axis -3) that are neither the same nor adjacent."""
    n, pattern = lag.shape[-3], "...kij,...kij->...ij"
    close = np.einsum(pattern, lag, lag) + 2 * np.einsum(
        pattern, lag[..., 1:, :, :], lag[..., :-1, :, :]
    )
    return (lag.sum(axis=-3) ** 2 - close) / ((n - 1) * (n - 2))


@takes_epochs
def dynamic_coupling(
    analytic: np.ndarray, starts: np.ndarray, window: int, measure: str = "plv"
) -> np.ndarray:
    """Coupling across time within each of many windows of one continuous stretch.

    Parameters
    ----------
    analytic : complex array, shape (channels, samples)
        Band-limited analytic signals.
    starts : integer array, shape (windows,)
        First sample of each window. Windows may overlap.
    window : int
        Samples in a window.
    measure : {"plv", "amplitude", "imc"}
        Phase-locking value (0 to 1), envelope correlation or imaginary coherency (both signed).

    Returns
    -------
    array, shape (channels, channels, windows)

    Examples
    --------
    >>> phases = np.array([np.zeros(8), [1, 1, 1, 1, 0, np.pi, 0, np.pi]])  # locked, then not
    >>> dynamic_coupling(np.exp(1j * phases), np.array([0, 4]), 4)[0, 1].round(3)
    array([1., 0.])
    """
    if np.ndim(analytic) != 2:
        raise ValueError(f"analytic must be (channels, samples), not shape {np.shape(analytic)}.")
    z, starts = _checked(np.asarray(analytic)[None])[0], np.asarray(starts)
    if starts.ndim != 1 or starts.size == 0 or starts.dtype.kind not in "iu":
        raise ValueError("starts must list at least one window's first sample, as integers.")
    if window < 3 or starts.min() < 0 or starts.max() + window > z.shape[1]:
        raise ValueError(
            f"Windows of {window} samples starting at {starts.min()} to {starts.max()} must be "
            f"3 samples or longer and lie within the {z.shape[1]} samples given."
        )
    if measure == "plv":
        size = np.abs(z)
        phasors = z * (1 / np.where(size > 0, size, np.inf))
        values = np.abs(_window_grams(phasors, starts, window)) / window
    elif measure == "imc":
        values = _coherency(_window_grams(z, starts, window)).imag
    elif measure == "amplitude":
        # A row of ones makes the same products hold each envelope's sum, to centre it with.
        rows = np.vstack([np.abs(z), np.ones(z.shape[1])])
        grams = _window_grams(rows, starts, window)
        sums = grams[:, :-1, -1:]
        values = _coherency(grams[:, :-1, :-1] - sums * sums.swapaxes(1, 2) / window)
    else:
        raise ValueError(f"measure must be 'plv', 'amplitude' or 'imc', not {measure!r}.")
    return np.moveaxis(np.clip(values, -1, 1), 0, -1)


def _checked(analytic: np.ndarray) -> np.ndarray:
    z = np.asarray(analytic)
    if z.ndim != 3 or z.size == 0:
        raise ValueError(
            f"analytic must be (trials, channels, samples), not shape {z.shape}. "
            "Give a continuous stretch as one trial: analytic[None]."
        )
    if not np.iscomplexobj(z):
        raise ValueError("analytic is real: pass it through spectral.analytic_signal first.")
    if not np.isfinite(z).all():
        raise ValueError("analytic holds NaN or infinity: leave out those trials or channels.")
    return z


def _observations_last(analytic: np.ndarray, over: str) -> np.ndarray:
    if over not in _LAYOUTS:
        raise ValueError(f"over must be 'trials', 'time' or 'both', not {over!r}.")
    z = np.ascontiguousarray(_LAYOUTS[over](_checked(analytic)))
    if z.shape[-1] < 2:
        raise ValueError(
            f"Averaging over {over} needs at least 2 observations, and shape "
            f"{np.shape(analytic)} gives 1. For a continuous stretch use over='time'."
        )
    return z


def _pairs_first(values: np.ndarray, over: str) -> np.ndarray:
    return values[0] if over == "both" else np.moveaxis(values, 0, -1)


def _gram(z: np.ndarray) -> np.ndarray:
    return z @ z.conj().swapaxes(-1, -2)


def _coherency(gram: np.ndarray) -> np.ndarray:
    power = np.einsum("...ii->...i", gram).real
    scale = 1 / np.sqrt(np.where(power > 0, power, np.nan))
    return gram * scale[..., :, None] * scale[..., None, :]


def _window_grams(rows: np.ndarray, starts: np.ndarray, window: int) -> np.ndarray:
    """Sums of products in each window, multiplying each sample once however windows overlap."""
    edges, where = np.unique(np.concatenate([starts, starts + window]), return_inverse=True)
    running = np.zeros((len(edges), len(rows), len(rows)), np.result_type(rows, float))
    for k in range(1, len(edges)):
        np.add(running[k - 1], _gram(rows[:, edges[k - 1] : edges[k]]), out=running[k])
    return running[where[len(starts) :]] - running[where[: len(starts)]]
