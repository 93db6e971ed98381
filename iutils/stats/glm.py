"""One linear model, fitted at every pixel of a stack of images."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class LinearModel:
    """A least-squares fit, as returned by `fit_glm`.

    Attributes
    ----------
    design : ndarray, shape (images, columns)
    betas : ndarray, shape (columns, ...)
        The weight of each column at each pixel, in the units of the images.
    residuals : ndarray, shape (images, ...)
    variance : ndarray, shape (...)
        Sum of squared residuals over `df`; 0 where the design explains everything.
    df : int
        Number of images minus the rank of the design.
    """

    design: np.ndarray
    betas: np.ndarray
    residuals: np.ndarray
    variance: np.ndarray
    df: int

    def effect(self, contrast: Sequence[float] | np.ndarray) -> np.ndarray:
        """Weighted sum of the betas, shape (...), for one weight a column of the design."""
        return np.tensordot(self._estimable(contrast), self.betas, axes=1)

    def t(self, contrast: Sequence[float] | np.ndarray, variance_floor: float = 0.0) -> np.ndarray:
        """The effect of a contrast over its standard error.

        Parameters
        ----------
        contrast : array_like, shape (columns,)
        variance_floor : float
            Share of the largest pixel variance to add to every pixel's. SPM uses 0.001 for
            EEG, which keeps nearly constant pixels from reaching a large t.

        Returns
        -------
        ndarray, shape (...)
            Student's t with `df` degrees of freedom; 0 where there is no variance to test against.
        """
        if not variance_floor >= 0:
            raise ValueError(f"variance_floor is {variance_floor}; give 0 or more.")
        weights = self._estimable(contrast) @ np.linalg.pinv(self.design)
        variance = self.variance + variance_floor * self.variance.max()
        error = np.sqrt(variance * (weights @ weights))
        return np.divide(self.effect(contrast), error, out=np.zeros_like(error), where=error > 0)

    def f(self, contrasts: Sequence[Sequence[float]] | np.ndarray) -> tuple[np.ndarray, int]:
        """The F map of several contrasts at once, one a row, and how many of them are independent.

        That number and `df` are its degrees of freedom.
        """
        weights = np.array([self._estimable(row) for row in contrasts])
        through = weights @ np.linalg.pinv(self.design)
        precision = np.linalg.pinv(through @ through.T, rcond=1e-10, hermitian=True)
        effects, rank = np.tensordot(weights, self.betas, 1), int(np.linalg.matrix_rank(weights))
        explained = np.asarray(np.sum(effects * np.tensordot(precision, effects, 1), axis=0) / rank)
        tested = self.variance > 0
        return np.divide(explained, self.variance, out=np.zeros_like(explained), where=tested), rank

    def _estimable(self, contrast: Sequence[float] | np.ndarray) -> np.ndarray:
        contrast = np.asarray(contrast, dtype=float)
        n_columns = self.design.shape[1]
        if contrast.shape != (n_columns,) or not np.isfinite(contrast).all() or not contrast.any():
            raise ValueError(
                f"The contrast is {contrast.tolist()}; give {n_columns} finite weights, one for "
                "each column of the design, not all zero."
            )
        visible = contrast @ np.linalg.pinv(self.design) @ self.design
        if np.abs(visible - contrast).max() > 1e-8 * np.abs(contrast).max():
            raise ValueError(
                f"The design cannot estimate the contrast {contrast.tolist()}: it weights an empty "
                "column, or columns that are confounded. Compare conditions that have trials "
                "within the same participants, with weights that sum to zero."
            )
        return contrast


def fit_glm(images: np.ndarray, design: np.ndarray) -> LinearModel:
    """Fit ``images = design @ betas + noise`` at each pixel (Friston et al. 1995).

    Parameters
    ----------
    images : ndarray, shape (images, ...)
        Independent observations: trials, or one image a participant. Residuals of float32
        images stay float32.
    design : ndarray, shape (images, columns)
        No constant is added. Columns may be redundant. A single column of ones gives the
        one-sample t test.

    Returns
    -------
    LinearModel

    Examples
    --------
    >>> model = fit_glm(np.array([3.0, 5, 0, 2]), [[1, 0], [1, 0], [0, 1], [0, 1]])
    >>> round(float(model.t([1, -1])), 2), model.df
    (2.12, 2)
    """
    images, design = np.asarray(images), np.array(design, dtype=float)
    if design.ndim != 2 or images.ndim < 1 or len(design) != len(images):
        raise ValueError(
            f"The design has shape {design.shape} and the images {images.shape}; give a "
            "two-dimensional design with one row for each image."
        )
    if not (np.isfinite(images).all() and np.isfinite(design).all()):
        raise ValueError(
            "The images or the design hold NaN or infinity; drop those trials. "
            "The logarithm of a flat channel's power is one cause."
        )
    rank = int(np.linalg.matrix_rank(design)) if design.size else 0
    df = len(design) - rank
    if df < 1:
        raise ValueError(
            f"{len(design)} images leave nothing to estimate the noise from after fitting "
            f"{rank} effects; give more images or fewer columns."
        )
    dtype = np.float32 if images.dtype == np.float32 else np.float64
    pixels: np.ndarray = images.reshape(len(images), -1).astype(dtype, copy=False)
    betas = np.linalg.pinv(design).astype(dtype) @ pixels
    residuals = pixels - design.astype(dtype) @ betas
    squares = np.einsum("ip,ip->p", residuals, residuals, dtype=float)
    # What a perfect fit leaves is rounding error, and dividing by it would give a huge t.
    total = np.einsum("ip,ip->p", pixels, pixels, dtype=float)
    squares[squares <= total * (30 * float(np.finfo(dtype).eps)) ** 2] = 0.0
    shape = images.shape[1:]
    return LinearModel(
        design,
        betas.astype(float).reshape(-1, *shape),
        residuals.reshape(images.shape),
        (squares / df).reshape(shape),
        df,
    )


def smooth_images(
    images: np.ndarray, fwhm: tuple[float, float], step: tuple[int, int] = (1, 1)
) -> np.ndarray:
    """Blur the last two axes with a Gaussian.

    At an edge the kernel is cut off and rescaled to sum to one, so a constant stays constant.

    Parameters
    ----------
    images : ndarray, shape (..., rows, columns)
    fwhm : (float, float)
        Full width at half maximum along rows and columns, in pixels; 0 leaves an axis alone.
    step : (int, int)
        Keep every `step`-th row and column of the result. Random field theory wants three or
        more pixels to a FWHM, and gains nothing from many more.

    Returns
    -------
    ndarray, shape (..., ceil(rows / step[0]), ceil(columns / step[1]))

    Examples
    --------
    >>> smooth_images(np.array([[0.0, 1, 0]]), (0, 2)).round(2)
    array([[0.32, 0.5 , 0.32]])
    """
    images = np.asarray(images)
    if images.ndim < 2:
        raise ValueError(f"The images have shape {images.shape}; give (..., rows, columns).")
    if len(fwhm) != 2 or not all(0 <= width < np.inf for width in fwhm):
        raise ValueError(f"fwhm is {fwhm}; give two widths in pixels, each 0 or more.")
    if len(step) != 2 or not all(every >= 1 and every == int(every) for every in step):
        raise ValueError(f"step is {step}; give two whole numbers, each 1 or more.")
    dtype = np.result_type(images.dtype, np.float32)
    kernels = []
    for size, width, every in zip(images.shape[-2:], fwhm, step, strict=True):
        distance = np.arange(0, size, int(every))[:, None] - np.arange(size)
        kernel = 0.5 ** ((2 * distance / width) ** 2) if width else 1.0 * (distance == 0)
        kernel[kernel < 1e-12] = 0.0  # subnormal float32 numbers slow a product many times over
        kernels.append((kernel / kernel.sum(axis=1, keepdims=True)).astype(dtype))
    return kernels[0] @ (images @ kernels[1].T)
