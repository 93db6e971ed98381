"""The check that every connectivity matrix passes on its way to a compiled kernel."""

import numpy as np
from numba import njit

# Single-precision correlations miss symmetry, and the bound of 1, by about 1e-7.
TOLERANCE = 1e-5


def as_stack(matrix: np.ndarray, *, bounded: bool) -> tuple[np.ndarray, tuple[int, ...]]:
    """Return finite, symmetric matrices as (matrices, nodes, nodes), and the leading shape.

    With `bounded`, weights off the diagonal must also lie between -1 and 1.
    """
    matrix = np.asarray(matrix)
    if matrix.dtype.kind not in "fiub":
        raise ValueError(
            f"The matrix holds {matrix.dtype} values: pass real weights (np.abs of complex ones)."
        )
    if matrix.ndim < 2 or matrix.shape[-1] != matrix.shape[-2] or matrix.shape[-1] == 0:
        raise ValueError(
            f"The matrix has shape {matrix.shape}: it must be square, (nodes, nodes), "
            "or a stack of such with the nodes on the last two axes."
        )
    # One dtype and layout means one compilation.
    stack = np.require(matrix.reshape(-1, *matrix.shape[-2:]), np.float64, ["C", "W"])
    finite, asymmetry, largest = _inspect(stack)
    if not finite:
        raise ValueError(
            "The matrix holds non-finite values (NaN or infinity). A flat channel has no "
            "correlation: drop it, or set its weights to 0."
        )
    if asymmetry > TOLERANCE:
        raise ValueError(
            "The matrix is not symmetric, and this measure is for undirected networks. "
            "If direction does not matter, pass (matrix + matrix.T) / 2."
        )
    if bounded and largest > 1 + TOLERANCE:
        raise ValueError(
            f"The matrix has a weight of magnitude {largest:.3g}, but thresholds run from 0 to 1: "
            "pass correlations, or divide by the largest weight."
        )
    return stack, matrix.shape[:-2]


@njit(cache=True, nogil=True)
def _inspect(stack: np.ndarray) -> tuple[bool, float, float]:
    """Whether all is finite, the worst relative asymmetry, and the largest weight."""
    finite, asymmetry, largest = True, 0.0, 0.0
    for weights in stack:
        gap, scale = 0.0, 0.0
        for i in range(len(weights)):
            finite &= np.isfinite(weights[i, i])
            for j in range(i):
                difference = abs(weights[i, j] - weights[j, i])
                finite &= difference < np.inf
                if difference > gap:
                    gap = difference
                if abs(weights[i, j]) > scale:
                    scale = abs(weights[i, j])
        if gap > 0:
            asymmetry = max(asymmetry, gap / max(scale, gap))
        largest = max(largest, scale)
    return finite, asymmetry, largest
