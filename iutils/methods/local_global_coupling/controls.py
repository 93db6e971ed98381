"""Did the contacts come to share more or less? What a change of mFC or mPLV must also show.

Both measures divide by each contact's size, count evoked waves as coupling, and hold the reference.
The controls look at the covariance between contacts, without evoked waves: once as it is, and once
without anything that a reference could add.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from iutils.spectral.windows import within

CONTROLS = ["z_covariance", "z_beyond_reference"]
_MOST_WAVES = 3


def stretches(
    values: np.ndarray, times: np.ndarray, windows: Sequence[Sequence[float]]
) -> list[list[np.ndarray]]:
    """Each window of (trials, channels, ..., times) as pieces (trials, channels, features).

    All pieces are as long as the shortest window, so a longer window gives several.
    """
    insides = [np.flatnonzero(within(times, window)) for window in windows]
    size, cuts = min(map(len, insides)), []
    for inside in insides:
        starts = np.linspace(inside[0], inside[-1] + 1 - size, int(len(inside) / size + 0.8))
        cuts.append([values[..., start : start + size] for start in starts.round().astype(int)])
    return [[piece.reshape(*values.shape[:2], -1) for piece in cut] for cut in cuts]


def without_evoked(pieces: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    """Each piece less its mean over trials, and less each trial's own multiple of those means.

    An evoked wave varies in size, so subtracting its mean is not enough. Fitting it also takes
    away some ongoing activity. To keep the pieces comparable, the same waves are fitted in all.
    """
    means = np.stack([piece.mean(axis=0) for piece in pieces], axis=1)
    noise = np.max([piece.var(axis=0).sum(axis=1) / len(piece) for piece in pieces], axis=0)
    _, sizes, waves = np.linalg.svd(means, full_matrices=False)
    stands_out = sizes**2 > (2 + len(pieces) / 2) * noise[:, None]
    waves = (waves * stands_out[..., None])[:, :_MOST_WAVES]
    for index, piece in enumerate(pieces):
        rest = (piece - means[:, index]).transpose(1, 0, 2)
        yield (rest - rest @ waves.conj().transpose(0, 2, 1) @ waves).transpose(1, 0, 2)


def shared_scores(
    pieces: Sequence[np.ndarray], pairs: np.ndarray, paired: bool = True
) -> list[np.ndarray]:
    """How much the contacts share in each trial of each piece: (trials, 2), as in `CONTROLS`.

    A score is the trial's covariances (cross-spectra, if complex), weighted by those of all other
    trials and summed over `pairs`. Noise of a contact's own adds nothing to it on average. A signal
    common to all contacts adds ``a[i] + a[j]`` to the covariance of `i` and `j`, and the second
    score leaves out every pattern of that form. It is NaN if too few pairs leave nothing.
    With `paired`, the pieces are of the same trials.
    """
    rests = [np.ascontiguousarray(rest) for rest in without_evoked(pieces)]
    size = np.sqrt(np.mean([np.median(rest.var(axis=2), axis=0) for rest in rests], axis=0))
    rests = [np.divide(rest, size[:, None], out=rest) for rest in rests]
    i, j = np.nonzero(pairs)
    one, other = (np.eye(len(pairs))[end] / (size[i] * size[j])[:, None] for end in (i, j))
    common = _basis(one + other)
    if lagged := np.iscomplexobj(rests[0]):
        common = linalg.block_diag(common, _basis(one - other))

    def products(rest: np.ndarray) -> np.ndarray:
        both = (rest @ rest.conj().transpose(0, 2, 1))[:, i, j] / rest.shape[2]
        both *= len(rest) / (len(rest) - 1)
        return np.hstack([both.real, both.imag]) if lagged else both

    def of_others(values: np.ndarray) -> np.ndarray:
        return (values.sum(axis=0) - values) / (len(values) - 1)

    # Products are made twice: those of all pieces at once could fill the memory.
    total = sum(products(rest) if paired else products(rest).mean(axis=0) for rest in rests)
    usual, scores = of_others(np.asarray(total)) if paired else np.empty(0), []
    for own in map(products, rests):
        usual = usual if paired else total - own.mean(axis=0) + of_others(own)
        whole = np.einsum("np,np->n", own, usual, dtype=float)
        beyond = whole - np.einsum("nk,nk->n", own @ common, usual @ common, dtype=float)
        nothing_left = common.shape[1] >= own.shape[1]
        scores.append(np.column_stack([whole, beyond + (np.nan if nothing_left else 0)]))
    return scores


def _basis(columns: np.ndarray) -> np.ndarray:
    sizes, vectors = np.linalg.eigh(columns.T @ columns)
    kept = sizes > 1e-11 * sizes[-1]
    return (columns @ (vectors[:, kept] / np.sqrt(sizes[kept]))).astype(np.float32)
