"""Checks of the theory on a study's own images: other tests, maps of noise, and cluster edges."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import t as student

from iutils import stats
from iutils.analysis import Settings
from iutils.stats.flips import sign_flips

from .models import clusters
from .subjects import Maps, target_images
from .verdicts import contrast_map


class View(NamedTuple):
    """A t map and the mask of its significant clusters."""

    times: np.ndarray
    freqs: np.ndarray
    t: np.ndarray
    mask: np.ndarray

    @property
    def edge(self) -> float:
        """The earliest time in the mask, or NaN."""
        return min(self.times[self.mask.any(axis=0)], default=np.nan)


def four_tests(maps: Maps, images: np.ndarray, settings: Settings) -> dict[str, np.ndarray]:
    """The pixels of the first contrast that pass each correction.

    The cluster permutation test (Maris and Oostenveld 2007) needs weights of 1 and -1, or of 1.
    """
    t, _, significant = contrast_map(maps, maps.main, settings)
    df, alpha = maps.fit.model.df, settings.alpha
    peak = stats.rft_threshold(alpha, df, maps.fit.smoothness.resels)
    bonferroni = student.isf(alpha / t.size, df)
    masks = {f"Bonferroni: t > {bonferroni:.2f}": t > bonferroni}
    masks |= {f"Random-field peak: t > {peak:.2f}": t > peak, "Random-field cluster": significant}
    n_draws = settings.n_draws or {"class": 200, "paper": 1000}[settings.size]
    used = maps.trials["label"].isin(list(maps.main)).to_numpy()
    trials, noise = maps.trials[used], images[used]
    weights = trials["label"].map(maps.main).to_numpy(float)
    if sorted(maps.main.values()) == [-1, 1]:
        noise = stats.fit_glm(noise, pd.get_dummies(trials["subject"]).to_numpy()).residuals
        weights = weights - weights.mean()
        shuffled = np.tile(weights, (n_draws, 1))
        draws = np.random.default_rng(settings.seed).permuted(shuffled, axis=1)
    elif list(maps.main.values()) == [1]:
        draws = sign_flips(len(weights), n_draws, settings.seed)
    else:
        return masks
    height = student.isf(settings.height_p, df)
    t_maps = _t_maps(np.vstack([weights, draws]), noise)
    real, *null = (stats.label_clusters(one, height) for one in t_maps)
    largest = [np.bincount(labels.ravel())[1:].max(initial=0) for labels in null]
    p = stats.resampling_p(np.bincount(real.ravel()), largest)
    return masks | {"Permutation cluster": (real > 0) & (p[real] <= alpha)}


def false_clusters(
    maps: Maps, residuals: np.ndarray, settings: Settings, count: int = 1000
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each test's false-positive rate when `residuals` get random signs, and the clusters."""
    df, smoothness, alpha = maps.fit.model.df, maps.fit.smoothness, settings.alpha
    height, axes = student.isf(settings.height_p, df), (maps.freqs, maps.times)
    noise = _t_maps(sign_flips(len(residuals), count, settings.seed), residuals)
    high = np.union1d(0, np.flatnonzero(noise.max(axis=(1, 2)) > height))
    false = pd.concat(
        {n: stats.cluster_table(noise[n], height, df, smoothness, *axes) for n in high}
    )
    passed = {
        "cluster, as published": false["p_cluster"] <= alpha,
        "cluster, local resels": false["p_local"] <= alpha,
        "peak": false["peak_t"] > stats.rft_threshold(alpha, df, smoothness.resels),
        "Bonferroni": false["peak_t"] > student.isf(alpha / noise[0].size, df),
    }
    hits = {name: int(own.groupby(level=0).any().sum()) for name, own in passed.items()}
    rates = [(k, n / len(noise), *stats.binomial_interval(n, len(noise))) for k, n in hits.items()]
    columns = ["test", "false-positive rate", "95% interval from", "to"]
    return pd.DataFrame(rates, columns=columns), false.assign(**passed)


def edge_views(maps: Maps, settings: Settings) -> dict[tuple[float, int], View]:
    """The first contrast by smoothing (s) and by the number of trials of each label."""
    labels = maps.trials["label"][lambda label: label.isin(list(maps.main))]
    shuffled = labels.sample(frac=1, random_state=settings.seed % 2**32)
    rank = shuffled.groupby(shuffled).cumcount().sort_index().to_numpy()
    design, most = labels.to_numpy()[:, None] == list(maps.main), labels.value_counts().min()
    views, levels = {}, (settings.height_p, settings.alpha)
    for width in settings.smooth_s / 2, settings.smooth_s, 2 * settings.smooth_s:
        images, times = target_images(maps, settings.but(smooth_s=width), maps.main)
        for amount in sorted({round(n) for n in np.geomspace(min(8, most), most, 5)}):
            fit = stats.fit_glm(images[rank < amount], design[rank < amount])
            t, smoothness = (
                fit.t(list(maps.main.values())),
                stats.estimate_smoothness(fit.residuals),
            )
            mask = clusters(t, fit.df, smoothness, (maps.freqs, times), *levels)[1]
            views[width, amount] = View(times, maps.freqs, t, mask)
    return views


def _t_maps(weights: np.ndarray, images: np.ndarray) -> np.ndarray:
    """For each row of `weights`, t from its correlation with `images` at every pixel."""
    unit = (weights / np.linalg.norm(weights, axis=1, keepdims=True)).astype(np.float32)
    r = np.tensordot(unit, images, 1) / np.sqrt(np.einsum("iab,iab->ab", images, images))
    return r * np.sqrt((len(images) - 1) / np.maximum(1 - r**2, 1e-9))
