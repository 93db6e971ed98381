"""Segregation: the division of a signed network into modules, and its modularity."""

import numpy as np
from numba import njit

from ._matrices import as_stack

# Up to this many nodes, finding the true optimum takes well under a millisecond.
_EXACT_NODES = 12
# A move must raise Q by more than rounding could, or the search might never stop.
_MIN_GAIN = 1e-12


def modularity(
    matrix: np.ndarray, seed: int | np.random.Generator = 0, *, restarts: int = 2
) -> tuple[np.ndarray, float | np.ndarray]:
    """Find the modules of a network with positive and negative weights.

    Maximises the Q of Gómez, Jensen and Arenas (2009): positive weight inside modules beyond
    what the nodes' strengths predict, minus the same for negative weight, over the total weight.
    Up to 12 nodes the result is the exact optimum. Larger networks are searched by the Louvain
    method (Blondel et al. 2008), repeated on its own result until no move helps, which ends at a
    local optimum.

    Parameters
    ----------
    matrix : ndarray, shape (..., nodes, nodes)
        Symmetric weights in any unit. The diagonal is ignored.
    seed : int or Generator
        Sets the order in which nodes are visited. Every matrix of a stack gets the same order, so
        its result does not depend on the others.
    restarts : int
        Number of searches, of which the best is kept.

    Returns
    -------
    labels : ndarray of int, shape (..., nodes)
        Each node's module, numbered from 0 in order of first appearance.
    q : float, or ndarray of shape (...) for a stack
        0 for a network without edges or without modules, and at most 1. Noise scores well above 0.

    Examples
    --------
    >>> modularity(np.kron(np.eye(2), np.ones((2, 2))))  # two separate pairs
    (array([0, 0, 1, 1]), 0.5)
    """
    stack, shape = as_stack(matrix, bounded=False)
    if not isinstance(restarts, int | np.integer) or restarts < 1:
        raise ValueError(f"restarts is {restarts!r}: use a whole number, 1 or more.")
    n_nodes = stack.shape[-1]
    rng = np.random.default_rng(seed)
    orders = np.array([rng.permutation(n_nodes) for _ in range(restarts)])
    labels, q = _all_exact(stack) if n_nodes <= _EXACT_NODES else _all_louvain(stack, orders)
    q = np.maximum(q, 0)  # a single module scores exactly 0, but for rounding
    return labels.reshape(*shape, n_nodes), q.reshape(shape) if shape else float(q[0])


@njit(cache=True, nogil=True)
def _all_louvain(stack: np.ndarray, orders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    labels, q = np.empty(stack.shape[:2], np.int64), np.empty(len(stack))
    for m in range(len(stack)):
        excess = _excess(stack[m])
        for search in range(len(orders)):
            found, score = _louvain(excess, orders[search])
            if search == 0 or score > q[m]:
                q[m] = score
                for node in range(len(found)):  # assigning a slice takes seconds to compile
                    labels[m, node] = found[node]
    return labels, q


def _all_exact(stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    labels, q = np.empty(stack.shape[:2], np.int64), np.empty(len(stack))
    for m, weights in enumerate(stack):
        labels[m], q[m] = _exact(_excess(weights))
    return labels, q


@njit(cache=True)
def _excess(weights: np.ndarray) -> np.ndarray:
    """Weight beyond chance for every pair. Q is its sum over pairs that share a module."""
    n = len(weights)
    excess, positive, negative = np.empty((n, n)), np.zeros(n), np.zeros(n)
    for i in range(n):
        for j in range(n):
            # Exactly symmetric from here on: the search relies on it to terminate.
            weight = (weights[i, j] + weights[j, i]) / 2 if i != j else 0.0
            excess[i, j] = weight
            positive[j] += max(weight, 0.0)
            negative[j] += max(-weight, 0.0)
    total_positive, total_negative = 0.0, 0.0
    for i in range(n):
        total_positive += positive[i]
        total_negative += negative[i]
    if total_positive + total_negative == 0:
        return excess
    scale = 1 / (total_positive + total_negative)
    for i in range(n):
        share_positive = positive[i] / total_positive if total_positive > 0 else 0.0
        share_negative = negative[i] / total_negative if total_negative > 0 else 0.0
        for j in range(n):
            chance = share_positive * positive[j] - share_negative * negative[j]
            excess[i, j] = (excess[i, j] - chance) * scale
    return excess


@njit(cache=True)
def _louvain(excess: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, float]:
    """Move single nodes, then whole modules, and again, until neither raises Q."""
    n = len(excess)
    labels = np.arange(n)
    while True:
        _move_nodes(excess, labels, order)
        between = _merge(excess, labels)
        n_before = len(between)
        while True:
            joined = np.arange(len(between))
            _move_nodes(between, joined, np.arange(len(between)))
            between = _merge(between, joined)
            if len(between) == len(joined):
                break
            for node in range(n):
                labels[node] = joined[labels[node]]
        if len(between) == n_before:
            q = 0.0
            for module in range(len(between)):
                q += between[module, module]
            return labels, q


@njit(cache=True)
def _move_nodes(excess: np.ndarray, labels: np.ndarray, order: np.ndarray) -> None:
    """Move each node in turn to the module that suits it best, until all stay. Edits `labels`."""
    n = len(excess)
    pull = np.zeros((n, n))  # [module, node]: the node's summed excess to the module's members
    size = np.zeros(n, np.int64)
    for node in range(n):
        module = labels[node]
        size[module] += 1
        for other in range(n):
            pull[module, other] += excess[node, other]
    candidates = np.empty(n, np.int64)
    moved = True
    while moved:
        moved = False
        # Most modules soon empty. One empty one is enough to let a node leave on its own.
        n_candidates, have_empty = 0, False
        for module in range(n):
            if size[module] > 0 or not have_empty:
                have_empty |= size[module] == 0
                candidates[n_candidates] = module
                n_candidates += 1
        for node in order:
            home = best = labels[node]
            strongest = pull[home, node] - excess[node, node] + _MIN_GAIN
            for module in candidates[:n_candidates]:
                if pull[module, node] > strongest and module != home:
                    best, strongest = module, pull[module, node]
            if best != home:
                left, entered, row = pull[home], pull[best], excess[node]
                for other in range(n):
                    left[other] -= row[other]
                    entered[other] += row[other]
                size[home] -= 1
                size[best] += 1
                labels[node], moved = best, True


@njit(cache=True)
def _merge(excess: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Renumber `labels` from 0 in place, and return the network whose nodes are the modules."""
    n = len(excess)
    number, n_modules = np.zeros(n, np.int64), 0
    for node in range(n):
        if number[labels[node]] == 0:
            n_modules += 1
            number[labels[node]] = n_modules
        labels[node] = number[labels[node]] - 1
    rows, between = np.zeros((n_modules, n)), np.zeros((n_modules, n_modules))
    for node in range(n):
        module = labels[node]
        for other in range(n):
            rows[module, other] += excess[node, other]
    for module in range(n_modules):
        for other in range(n):
            between[module, labels[other]] += rows[module, other]
    return between


@njit(cache=True)
def _exact(excess: np.ndarray) -> tuple[np.ndarray, float]:
    """The best of all partitions, built up over subsets of nodes, each written as a bit mask."""
    n = len(excess)
    as_module, best = np.zeros(1 << n), np.zeros(1 << n)
    first_module = np.zeros(1 << n, np.int64)
    for subset in range(1, 1 << n):
        first = 0
        while not subset >> first & 1:
            first += 1
        rest = subset ^ (1 << first)
        as_module[subset] = as_module[rest] + excess[first, first]
        for node in range(first + 1, n):
            if rest >> node & 1:
                as_module[subset] += 2 * excess[first, node]
        if first == 0 and subset != (1 << n) - 1:
            continue  # node 0 is placed first, so no remainder ever holds it
        # Try every set of companions for the first node; the remainder is already solved.
        top, companions = -np.inf, rest
        while True:
            module = companions | (1 << first)
            q = as_module[module] + best[subset ^ module]
            if q > top + _MIN_GAIN:
                top, first_module[subset] = q, module
            if companions == 0:
                break
            companions = (companions - 1) & rest
        best[subset] = top
    labels, left, label = np.zeros(n, np.int64), (1 << n) - 1, 0
    while left:
        for node in range(n):
            if first_module[left] >> node & 1:
                labels[node] = label
        left ^= first_module[left]
        label += 1
    return labels, best[-1]
