"""Integration: the largest connected component of a network, over all thresholds.

Two nodes are connected at a threshold exactly when the path between them in the maximum spanning
tree has no weaker edge. The tree's N - 1 edges therefore give the whole curve, without a sweep.

Prim's algorithm exhausts a component before it leaves it, at every threshold at once. So we may
line the nodes up in the order it adds them, each linked to the one before by the strength of the
edge that brought it in. Components are then unbroken runs of this chain.
"""

import numpy as np
from numba import njit

from ._matrices import as_stack

# How fast phase locking falls off, per radian (Cruzat et al. 2018).
_DECAY = 3.0


def integration(matrix: np.ndarray) -> float | np.ndarray:
    """Share of nodes in the largest connected component, averaged over thresholds from 0 to 1.

    An edge is kept where ``abs(weight) >= threshold`` (Deco et al. 2015). The integral is exact.
    Noise alone scores high when each weight rests on few samples, so compare conditions with the
    same channels and window length rather than reading the value itself.

    Parameters
    ----------
    matrix : ndarray, shape (..., nodes, nodes)
        Symmetric weights between -1 and 1. The diagonal is ignored.

    Returns
    -------
    float, or ndarray of shape (...) for a stack
        From ``1 / nodes`` (no edges) to 1 (connected at every threshold).

    Examples
    --------
    >>> round(integration([[1, 0.9, 0.2], [0.9, 1, -0.6], [0.2, -0.6, 1]]), 3)
    0.833
    """
    stack, shape = as_stack(matrix, bounded=True)
    areas = _area(*_growth(_chains(stack)))
    return areas.reshape(shape) if shape else float(areas[0])


def largest_component(matrix: np.ndarray, thresholds: np.ndarray | float) -> np.ndarray:
    """Number of nodes in the largest connected component at each threshold.

    Parameters
    ----------
    matrix : ndarray, shape (..., nodes, nodes)
        Symmetric weights between -1 and 1. The diagonal is ignored.
    thresholds : ndarray, shape (thresholds,), or float
        An edge is kept where ``abs(weight) >= threshold``.

    Returns
    -------
    ndarray of int, shape (..., thresholds), or (...) for a single threshold
    """
    stack, shape = as_stack(matrix, bounded=True)
    thresholds = np.asarray(thresholds, float)
    if np.isnan(thresholds).any():
        raise ValueError("thresholds holds NaN: give numbers between 0 and 1.")
    strengths, sizes = _growth(_chains(stack))
    n_kept = (strengths[:, np.newaxis] >= thresholds.reshape(-1, 1)).sum(axis=-1)
    return np.take_along_axis(sizes, n_kept, axis=1).reshape(shape + thresholds.shape)


def phase_lock_matrix(phases: np.ndarray) -> np.ndarray:
    """Closeness in phase of every pair of nodes at one moment: ``exp(-3 * abs(difference))``.

    Parameters
    ----------
    phases : ndarray, shape (..., nodes)
        Radians. Differences are taken the short way round the circle.

    Returns
    -------
    ndarray, shape (..., nodes, nodes)
        1 for equal phases, about 0.0001 for opposite ones.
    """
    phases = _wrapped(phases)
    apart = np.abs(phases[..., :, np.newaxis] - phases[..., np.newaxis, :])
    return np.exp(-_DECAY * np.minimum(apart, 2 * np.pi - apart))


def phase_integration(phases: np.ndarray) -> float | np.ndarray:
    """``integration(phase_lock_matrix(phases))``, without building the matrices.

    Parameters
    ----------
    phases : ndarray, shape (..., nodes)
        Radians.

    Returns
    -------
    float, or ndarray of shape (...)

    References
    ----------
    Cruzat et al. (2018), NeuroImage 172, doi:10.1016/j.neuroimage.2018.01.064.

    Examples
    --------
    >>> round(phase_integration([0, 0, np.pi, np.pi]), 3)  # two opposite halves
    0.5
    """
    phases = _wrapped(phases)
    n_nodes = phases.shape[-1]
    # On a circle the spanning tree joins each phase to the next, leaving out the widest gap.
    ring = np.sort(phases.reshape(-1, n_nodes), axis=1)
    gaps = np.diff(ring, append=ring[:, :1] + 2 * np.pi)
    after_widest = (gaps.argmax(axis=1, keepdims=True) + np.arange(1, n_nodes)) % n_nodes
    areas = _area(*_growth(np.exp(-_DECAY * np.take_along_axis(gaps, after_widest, axis=1))))
    return areas.reshape(phases.shape[:-1]) if phases.ndim > 1 else float(areas[0])


def _wrapped(phases: np.ndarray) -> np.ndarray:
    phases = np.asarray(phases)
    if np.iscomplexobj(phases):
        raise ValueError("phases is complex: pass np.angle of the analytic signal.")
    if phases.ndim == 0 or phases.shape[-1] == 0 or not np.isfinite(phases).all():
        raise ValueError("phases must be finite radians, with the nodes on the last axis.")
    return phases.astype(np.float64) % (2 * np.pi)


def _area(strengths: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    # One node is there at every threshold; each later gain lasts from 0 up to its edge's strength.
    return (1 + ((sizes[:, 1:] - sizes[:, :-1]) * strengths).sum(axis=1)) / sizes.shape[1]


@njit(cache=True, nogil=True)
def _chains(stack: np.ndarray) -> np.ndarray:
    """Strength of each maximum spanning tree's edges, in the order Prim's algorithm adds them."""
    n_matrices, n_nodes, _ = stack.shape
    links = np.empty((n_matrices, n_nodes - 1))
    best = np.empty(n_nodes)  # each outside node's strongest edge into the tree; -1 once inside
    # Non-negative floats are ordered like their bits, and integer maxima vectorise.
    bits = best.view(np.int64)
    for m in range(n_matrices):
        best[:] = 0.0
        newest = 0
        for step in range(n_nodes - 1):
            best[newest], row = -1.0, stack[m, newest]
            for node in range(n_nodes):
                weight, known = abs(row[node]), best[node]
                best[node] = weight if (weight > known) & (known >= 0) else known
            strongest = 0
            for node in range(n_nodes):
                strongest = max(strongest, bits[node])
            newest = 0
            while bits[newest] != strongest:
                newest += 1
            links[m, step] = min(best[newest], 1.0)
    return links


def _growth(links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each chain's links, strongest first, and its longest run of nodes with 0, 1, ... of them."""
    order = np.argsort(-links, axis=1)
    return np.take_along_axis(links, order, axis=1), _longest_runs(order)


@njit(cache=True)
def _longest_runs(order: np.ndarray) -> np.ndarray:
    n_chains, n_links = order.shape
    longest = np.ones((n_chains, n_links + 1), np.int64)
    other_end = np.empty(n_links + 1, np.int64)  # kept up to date for the two ends of each run
    for m in range(n_chains):
        for node in range(n_links + 1):
            other_end[node] = node
        for step in range(n_links):
            link = order[m, step]
            first, last = other_end[link], other_end[link + 1]
            other_end[first], other_end[last] = last, first
            longest[m, step + 1] = max(longest[m, step], last - first + 1)
    return longest
