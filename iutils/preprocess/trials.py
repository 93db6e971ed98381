"""Cleaning that works on trials: rejecting outliers and regressing out eye movements."""

import numpy as np

from .._mne_input import takes_epochs


@takes_epochs
def outlier_trials(
    epochs: np.ndarray, max_amplitude: float | None = 800e-6, max_sd: float | None = 5.0
) -> np.ndarray:
    """Flag the trials in which any channel makes an extreme excursion.

    The fixed limit comes first, so that huge spikes do not inflate the standard deviation.
    The defaults are the thresholds of Sato et al. (2018).

    Parameters
    ----------
    epochs : ndarray, shape (trials, channels, samples)
        High-passed voltages of one participant.
    max_amplitude : float or None
        Largest absolute voltage allowed, in volts. None skips this rule.
    max_sd : float or None
        Largest distance allowed from a channel's mean, in its standard deviations; both are taken
        over all samples of the trials that pass the first rule. None skips this rule.

    Returns
    -------
    ndarray of bool, shape (trials,)
        True for the trials to drop, which include any that hold NaN or infinity.

    Examples
    --------
    >>> outlier_trials(np.array([[[10e-6, -10e-6]], [[900e-6, 0]]]))
    array([False,  True])
    """
    epochs = _checked(epochs, "epochs")
    for name, limit in [("max_amplitude", max_amplitude), ("max_sd", max_sd)]:
        if limit is not None and not limit > 0:
            raise ValueError(f"{name} is {limit}; give a positive limit, or None for no limit.")
    highest, lowest = epochs.max(axis=2), epochs.min(axis=2)
    outlier = ~(np.isfinite(highest) & np.isfinite(lowest)).all(axis=1)
    if max_amplitude is not None:
        outlier |= (np.maximum(highest, -lowest) > max_amplitude).any(axis=1)
    if max_sd is not None and not outlier.all():
        kept = epochs[~outlier]
        mean, sd = kept.mean(axis=(0, 2), dtype=float), kept.std(axis=(0, 2), dtype=float)
        outlier |= (np.maximum(highest - mean, mean - lowest) > max_sd * sd).any(axis=1)
    return outlier


@takes_epochs
def regress_out(epochs: np.ndarray, nuisance: np.ndarray) -> np.ndarray:
    """Subtract from each channel the part that follows nuisance channels, such as the EOG.

    The slopes are fitted after removing the mean over trials (Gratton et al., 1983). Otherwise a
    brain response and an eye movement that merely follow the same stimulus would be confused.

    Parameters
    ----------
    epochs : ndarray, shape (trials, channels, samples)
        Two or more trials of one participant, without outliers.
    nuisance : ndarray, shape (trials, nuisance channels, samples)
        With no nuisance channels, a copy of `epochs` is returned.

    Returns
    -------
    ndarray, shaped like `epochs`

    Examples
    --------
    >>> eyes = np.array([[[1.0, -1.0]], [[-1.0, 1.0]]])
    >>> regress_out(5 + 2 * eyes, eyes).ravel()
    array([5., 5., 5., 5.])
    """
    epochs, nuisance = _checked(epochs, "epochs"), _checked(nuisance, "nuisance")
    if epochs.shape[::2] != nuisance.shape[::2] or len(epochs) < 2:
        raise ValueError(
            f"epochs has shape {epochs.shape} and nuisance {nuisance.shape}; give the same "
            "trials (two or more) and samples for both."
        )
    if not (np.isfinite(epochs).all() and np.isfinite(nuisance).all()):
        raise ValueError("epochs or nuisance holds NaN or infinity; drop those trials first.")
    nuisance = nuisance - nuisance.mean(axis=2, keepdims=True, dtype=float)
    varying = nuisance - nuisance.mean(axis=0)
    covariance = np.einsum("kes,kfs->ef", varying, varying)
    slopes = np.einsum("kcs,kes->ce", epochs, varying) @ np.linalg.pinv(covariance)
    return (epochs - slopes @ nuisance).astype(np.result_type(epochs.dtype, np.float32))


def _checked(array: np.ndarray, name: str) -> np.ndarray:
    array = np.asarray(array)
    if array.ndim != 3 or not array.shape[2]:
        raise ValueError(f"{name} has shape {array.shape}; give (trials, channels, samples).")
    return array
