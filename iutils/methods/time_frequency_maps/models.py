"""The linear model of one subject's images, and of several subjects' without their images.

Each label has a column, and a covariate is centred within labels, so a subject's columns are
orthogonal. Their weights and the products of the residuals then say all that the images say.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import t as student

from iutils import stats
from iutils.stats.random_fields import neighbour_products, smoothness_of

FEWEST_TRIALS = 4  # of a label in a contrast
Column = str | None  # a label, or None for the covariate
Contrast = Mapping[Column, float]


@dataclass(frozen=True)
class Summary:
    """A subject's channel: each column's sum of squares and beta, and `neighbour_products`."""

    squares: dict[Column, float]
    betas: np.ndarray
    products: np.ndarray

    @property
    def counts(self) -> dict[str, int]:
        """The trials of each label."""
        return {label: round(n) for label, n in self.squares.items() if label is not None}

    def effect(self, contrast: Contrast) -> np.ndarray:
        """The map of a contrast, in decibels."""
        return np.tensordot([float(contrast.get(k, 0)) for k in self.squares], self.betas, 1)


@dataclass(frozen=True)
class Fit:
    """A model whose first `columns` are named, with the smoothness of its noise."""

    model: stats.LinearModel
    smoothness: stats.Smoothness
    columns: list[Column]
    counts: dict[str, int]

    def weights(self, contrast: Contrast) -> np.ndarray:
        """A weight for each column of the design, from weights by label."""
        own = [contrast.get(column, 0) for column in self.columns]
        return np.pad(np.array(own, float), (0, self.model.design.shape[1] - len(own)))


def summarise(
    images: np.ndarray, labels: np.ndarray, covariate: np.ndarray | None = None
) -> Summary:
    """Fit one subject's images. A trial whose `covariate` is NaN does not bear on its slope."""
    columns: dict[Column, np.ndarray] = {label: labels == label for label in sorted(set(labels))}
    if covariate is not None:
        centred = (covariate - pd.Series(covariate).groupby(labels).transform("mean")).fillna(0)
        if (centred.abs() > 1e-9 * np.abs(np.nan_to_num(covariate)).max()).sum() >= FEWEST_TRIALS:
            columns[None] = centred.to_numpy()
    design = np.column_stack(list(columns.values())).astype(float)
    lengths = np.linalg.norm(design, axis=0)  # so that a covariate may have any unit
    model = stats.fit_glm(images, design / lengths)
    betas = (model.betas / lengths[:, None, None]).astype(np.float32)
    products = neighbour_products(model.residuals).astype(np.float32)
    return Summary(dict(zip(columns, lengths**2, strict=True)), betas, products)


def pool(summaries: Sequence[Summary]) -> Fit:
    """The model of all these subjects' trials together, each subject with a mean of their own.

    It equals `iutils.stats.fit_glm` on the stacked images, but has a row for each subject and
    column, weighted by its trials.
    """
    columns = sorted({column for own in summaries for column in own.squares}, key=str)
    offsets = np.eye(len(summaries))[:, 1:] - np.eye(len(summaries))[:, :1]
    rows, means, counts = [], [], dict.fromkeys(filter(None, columns), 0)
    for own, offset in zip(summaries, offsets, strict=True):
        for (column, square), beta in zip(own.squares.items(), own.betas, strict=True):
            row = np.r_[[column == other for other in columns], offset * (column is not None)]
            rows.append(np.sqrt(square) * row)
            means.append(np.sqrt(square) * beta.astype(float))
        counts |= {label: counts[label] + n for label, n in own.counts.items()}
    design = np.array(rows)
    betas = np.tensordot(np.linalg.pinv(design), means, 1)
    between = means - np.tensordot(design, betas, 1)
    products = neighbour_products(between) + sum(own.products.astype(float) for own in summaries)
    df = sum(counts.values()) - int(np.linalg.matrix_rank(design))
    model = stats.LinearModel(design, betas, between, products[0] / df, df)
    return Fit(model, smoothness_of(products), columns, counts)


def clusters(
    t: np.ndarray,
    df: int,
    smoothness: stats.Smoothness,
    axes: tuple[np.ndarray, np.ndarray],
    height_p: float,
    alpha: float,
) -> tuple[pd.DataFrame, np.ndarray]:
    """The `iutils.stats.cluster_table` of a t map, and a mask of its significant clusters."""
    height = student.isf(height_p, df)
    table = stats.cluster_table(t, height, df, smoothness, *axes)
    passed = table["cluster"].to_numpy()[table["p_cluster"].to_numpy() <= alpha]
    return table, np.isin(stats.label_clusters(t, height), passed)
