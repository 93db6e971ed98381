"""Removing what every trial has in common."""

import numpy as np

from .._mne_input import takes_epochs

_FEWEST = 5


@takes_epochs
def remove_evoked(epochs: np.ndarray, labels: np.ndarray | None = None) -> np.ndarray:
    """Subtract from each trial the mean of the trials with its label.

    Two channels that merely respond to the same event look coupled until this is done.

    Parameters
    ----------
    epochs : ndarray, shape (trials, ...)
    labels : ndarray, shape (trials,), optional
        Labels with fewer than five trials share one mean, since their own would take most of the
        signal with it. If together they are still fewer, they get the mean of all trials.

    Returns
    -------
    ndarray, shaped like `epochs`

    Examples
    --------
    >>> remove_evoked(np.array([[1.0, 5.0], [3.0, 5.0]]))
    array([[-1.,  0.],
           [ 1.,  0.]])
    """
    labels = np.zeros(len(epochs)) if labels is None else np.asarray(labels)
    if labels.shape != (len(epochs),) or len(epochs) < 2:
        raise ValueError(
            f"Got {len(epochs)} trials and {labels.size} labels; give two or more trials and one "
            "label for each."
        )
    _, group, counts = np.unique(labels, return_inverse=True, return_counts=True)
    _, group = np.unique(np.where(counts[group] < _FEWEST, -1, group), return_inverse=True)
    member = (group == np.arange(group.max() + 1)[:, None]).astype(np.result_type(epochs, "f4"))
    member[member.sum(axis=1) < _FEWEST] = 1
    means = np.tensordot(member / member.sum(axis=1, keepdims=True), epochs, 1)
    residuals = means[group]
    return np.subtract(epochs, residuals, out=residuals)
