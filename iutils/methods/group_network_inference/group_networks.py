"""One network for a group of patients who each cover a few regions (Pidnebesna et al., 2022).

Values travel with their surrogates: index 0 of the first axis is the data, the rest surrogates.
A patient's regions are a sequence with one name for each channel, and "" for a channel to ignore.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from iutils.stats.corrections import adjust_p, resampling_p

Labels = Sequence[Sequence[str]]
Masks = Sequence[np.ndarray] | None


@dataclass(frozen=True)
class GroupNetwork:
    """The test of every link. Matrices are [target, source], and NaN where nobody covers a link.

    Attributes
    ----------
    regions : tuple of str
    directed : bool
        If false the matrices are symmetric, and each link counted once in the correction.
    change : ndarray, shape (regions, regions)
        The statistic: the mean over all patients' channel pairs.
    null : ndarray, shape (draws, regions, regions)
        The same for each group surrogate.
    p, p_corrected : ndarray, shape (regions, regions)
        One-sided, for an increase; before and after control of the family-wise error.
    p_floor : ndarray, shape (regions, regions)
        About the smallest p that this many patients, surrogates and draws can support.
    """

    regions: tuple[str, ...]
    directed: bool
    change: np.ndarray
    null: np.ndarray
    p: np.ndarray
    p_corrected: np.ndarray
    p_floor: np.ndarray

    def table(self) -> pd.DataFrame:
        """One row for each observed link, the smallest p first."""
        target, source = np.nonzero(_tested(self.change, self.directed))
        names = np.array(self.regions)
        columns = ("change", "p", "p_corrected", "p_floor")
        frame = pd.DataFrame(
            {"source": names[source], "target": names[target]}
            | {column: getattr(self, column)[target, source] for column in columns}
        )
        return frame.sort_values(["p", "change"], ascending=[True, False], ignore_index=True)


def region_coverage(
    labels: Labels, regions: Sequence[str], keep: Masks = None
) -> tuple[np.ndarray, np.ndarray]:
    """Count the patients and the ordered channel pairs behind each pair of regions.

    Parameters
    ----------
    labels : list of list of str
        For each patient, the region of each channel.
    regions : list of str
    keep : list of ndarray of bool, shape (channels, channels), optional
        For each patient, the pairs to use. A channel is never paired with itself.

    Returns
    -------
    patients, pairs : ndarray of int, shape (regions, regions)
        Within a region, a to b and b to a are two pairs.

    Examples
    --------
    >>> region_coverage([["A", "A", "B"]], ["A", "B"])[1]
    array([[2, 2],
           [2, 0]])
    """
    counts = np.array(_sums([np.ones((len(x), len(x))) for x in labels], labels, regions, keep))
    return (counts > 0).sum(axis=0), counts.sum(axis=0).round().astype(int)


def binary_maps(values: np.ndarray, level: float = 0.05, *, pooled: bool = True) -> np.ndarray:
    """Mark where the data, and each surrogate, exceed the upper quantile of the surrogates.

    Parameters
    ----------
    values : ndarray, shape (1 + surrogates, ...)
    level : float
        The threshold is the ``1 - level`` quantile.
    pooled : bool
        If true, the data count towards the quantile too. If false, as published, a surrogate
        helps to set its own threshold and the data do not, so the data cross it more often.

    Returns
    -------
    ndarray of bool, shaped like `values`

    Examples
    --------
    >>> binary_maps(np.array([9, 1, 2, 3]), level=0.25)
    array([ True, False, False, False])
    """
    values = np.asarray(values)
    if not 0 < level < 1 or values.ndim < 1 or len(values) < 2:
        raise ValueError("Give a level between 0 and 1, and the data followed by its surrogates.")
    if not np.isfinite(values).all():
        raise ValueError("values holds NaN or infinity. Drop the channels that cause it.")
    return values > np.quantile(values if pooled else values[1:], 1 - level, axis=0)


def region_means(
    values: Sequence[np.ndarray], labels: Labels, regions: Sequence[str], keep: Masks = None
) -> np.ndarray:
    """Average over all channel pairs, of all patients, that span each pair of regions.

    Applied to binary maps, this gives the paper's heatmaps.

    Parameters
    ----------
    values : list of ndarray, shape (channels, channels, ...)
        One for each patient, indexed [target, source].
    labels, regions, keep
        As in `region_coverage`.

    Returns
    -------
    ndarray, shape (regions, regions, ...)
        NaN for a pair of regions that nobody covers.

    Examples
    --------
    >>> region_means([np.array([[0, 1], [3, 0]])], [["A", "A"]], ["A"])
    array([[2.]])
    """
    total = np.sum(_sums(values, labels, regions, keep), axis=0)
    pairs = region_coverage(labels, regions, keep)[1]
    return (total.T / np.where(pairs, pairs, np.nan).T).T


def group_network_test(
    changes: Sequence[np.ndarray],
    labels: Labels,
    regions: Sequence[str],
    keep: Masks = None,
    *,
    directed: bool = True,
    n_draws: int = 1000,
    pooled: bool = True,
    correction: str = "hochberg",
    seed: int | np.random.Generator = 0,
) -> GroupNetwork:
    """Test each pair of regions for an increase, against groups made of surrogates.

    A group surrogate takes one surrogate from each patient, the same for all of that patient's
    channel pairs, so their dependence is kept. This is a fixed-effects test: it speaks of these
    patients, and one with many pairs can carry a link alone.

    Parameters
    ----------
    changes : list of ndarray, shape (1 + surrogates, channels, channels)
        For each patient, a statistic of each pair, such as reaction minus baseline.
    labels, regions, keep
        As in `region_coverage`.
    directed : bool
        False for a symmetric measure.
    n_draws : int
        Number of group surrogates.
    pooled : bool
        If true, a draw may pick a patient's data as it may any surrogate. If false, as published,
        a link seen in one patient gets the smallest p once in 1 + surrogates by chance alone.
    correction : {"hochberg", "max"}
        Hochberg's procedure, or comparison with each draw's largest standardised statistic.
        The second can pass with one patient and few surrogates, where the first cannot.
    seed : int or Generator

    Returns
    -------
    GroupNetwork

    Examples
    --------
    >>> changes = np.random.default_rng(0).standard_normal((3, 20, 2, 2))
    >>> changes[:, 0, 1, 0] += 5
    >>> links = group_network_test(list(changes), [["A", "B"]] * 3, ["A", "B"]).table()
    >>> links.loc[links["p_corrected"] < 0.05, ["source", "target"]].to_numpy().tolist()
    [['A', 'B']]
    """
    if correction not in ("hochberg", "max"):
        raise ValueError(f"correction is {correction!r}: give 'hochberg' or 'max'.")
    if n_draws < 1 or any(np.ndim(x) != 3 or len(x) < 2 for x in changes):
        raise ValueError(
            "Give at least one draw, and changes of shape (1 + surrogates, channels, channels)."
        )
    if not all(np.isfinite(x).all() for x in changes):
        raise ValueError("changes holds NaN or infinity. Drop the channels that cause it.")
    rng = np.random.default_rng(seed)
    groups = np.zeros((len(regions), len(regions), 1 + n_draws))
    p_floor = np.ones(groups.shape[:2])
    sums = _sums([np.moveaxis(x, 0, -1) for x in changes], labels, regions, keep)
    for index, patient in enumerate(sums):
        n_versions = patient.shape[-1]
        groups += patient[..., np.r_[0, rng.integers(0 if pooled else 1, n_versions, n_draws)]]
        own = region_coverage([labels[index]], regions, None if keep is None else [keep[index]])
        p_floor[own[0] > 0] /= n_versions
    pairs = region_coverage(labels, regions, keep)[1]
    if not pairs.any():
        raise ValueError("No patient has two channels in the regions, so no link can be tested.")
    # Equal fractions summed in another order must stay tied.
    groups = np.moveaxis(groups, -1, 0).round(10) / np.where(pairs, pairs, np.nan)

    tested = _tested(groups[0], directed)
    links = groups[:, tested]
    p, corrected = np.full((2, *tested.shape), np.nan)
    p[tested] = resampling_p(links[0], links[1:])
    if correction == "hochberg":
        corrected[tested] = adjust_p(p[tested], "hochberg")
    else:
        z = (links - links.mean(axis=0)) / np.maximum(links.std(axis=0), 1e-9)
        corrected[tested] = resampling_p(z[0], z[1:].max(axis=1))
    if not directed:
        p, corrected = np.fmin(p, p.T), np.fmin(corrected, corrected.T)
    p_floor = np.where(pairs, np.maximum(p_floor, 1 / (1 + n_draws)), np.nan)
    return GroupNetwork(tuple(regions), directed, groups[0], groups[1:], p, corrected, p_floor)


def _tested(change: np.ndarray, directed: bool) -> np.ndarray:
    observed = ~np.isnan(change)
    return observed if directed else np.tril(observed)


def _sums(
    values: Sequence[np.ndarray], labels: Labels, regions: Sequence[str], keep: Masks
) -> list[np.ndarray]:
    """For each patient, the sum over the pairs in each pair of regions: (regions, regions, ...)."""
    if not len(values) or len(values) != len(labels) or (keep and len(keep) != len(labels)):
        raise ValueError(
            f"Got {len(values)} arrays and {len(labels)} lists of regions: give one of each, and "
            "one mask if any, for every patient."
        )
    sums = []
    for index, (patient, names) in enumerate(zip(values, labels, strict=True)):
        if np.shape(patient)[:2] != (len(names), len(names)):
            raise ValueError(
                f"Patient {index} has {len(names)} region labels for pairs of shape "
                f"{np.shape(patient)[:2]}: give one label for each channel."
            )
        member = (np.array(regions, object)[:, None] == np.array(names, object)).astype(float)
        used = ~np.eye(len(names), dtype=bool) & (True if keep is None else keep[index])
        by_target = np.tensordot(member, np.where(used.T, np.asarray(patient).T, 0).T, 1)
        sums.append(np.tensordot(member, by_target, (1, 1)).swapaxes(0, 1))
    return sums
