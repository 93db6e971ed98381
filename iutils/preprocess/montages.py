"""What each channel is measured against."""

import numpy as np
import pandas as pd
from mne.io import BaseRaw
from scipy import sparse
from scipy.spatial.distance import cdist

from .. import io
from ..io.names import INTRACRANIAL
from ..io.provenance import add_note
from ._derived import derive, usable

_VALUES_AT_ONCE = 2**23


def rereference(raw: BaseRaw, reference: str) -> BaseRaw:
    """The good contacts against another reference.

    Parameters
    ----------
    reference
        ``"monopolar"`` keeps the recording's own, ``"average"`` subtracts the mean of the good
        contacts, and ``"bipolar"`` is `bipolar`. ``"white_matter"`` keeps the grey-matter
        contacts, each minus the nearest one in white matter; it needs tissue and positions.

    Returns
    -------
    Raw
        Channels that are not intracranial follow the contacts, unchanged.
    """
    if reference == "bipolar":
        return bipolar(raw)
    if reference not in ("monopolar", "average", "white_matter"):
        raise ValueError(
            f'reference is {reference!r}: give "monopolar", "bipolar", "average" or "white_matter".'
        )
    table, identity = io.contacts(raw)[usable(raw)], np.eye(len(raw.ch_names))
    if reference == "monopolar":
        return _combine(raw, table, identity[table.index])
    if table["bipolar"].any():
        raise ValueError(
            f"Channels such as {table.loc[table['bipolar'], 'name'].iloc[0]} are already bipolar "
            f'and share no reference to replace. Set reference to "bipolar", not {reference!r}.'
        )
    if reference == "average":
        if len(table) < 2:
            raise ValueError('The average of one contact is itself. Set reference to "monopolar".')
        return _combine(raw, table, identity[table.index] - identity[table.index].mean(axis=0))

    placed = table.dropna(subset=["x", "y", "z"])
    grey, white = (placed[placed["tissue"] == tissue] for tissue in ("grey", "white"))
    if grey.empty or white.empty:
        raise ValueError(
            "A white-matter reference needs contacts in both tissues. Give `electrodes` positions "
            "and a `tissue` column of grey and white, or choose another reference."
        )
    nearest = white.iloc[cdist(grey[["x", "y", "z"]], white[["x", "y", "z"]]).argmin(axis=1)]
    channels = grey.assign(anode=grey["name"], cathode=nearest["name"].to_numpy())
    result = _combine(raw, channels, identity[grey.index] - identity[nearest.index])
    unknown = table.drop(index=[*grey.index, *white.index])["name"]
    _note_dropped(result, "without a tissue or a position", list(unknown))
    return result


def bipolar(raw: BaseRaw, *, bridge: bool = False) -> BaseRaw:
    """Differences of neighbouring contacts, named ``A1-A2`` and placed at their midpoints.

    `iutils.io.neighbours` chooses the pairs; `bridge` lets one span a missing or bad contact.
    Channels that are already bipolar are kept as they are, and channels that are not intracranial
    are dropped. A pair is in grey matter if either contact is, and `iutils.io.contacts` gives its
    ``anode`` and ``cathode``.
    """
    table, identity = io.contacts(raw)[usable(raw)], np.eye(len(raw.ch_names))
    ready = table[table["bipolar"]]
    pairs = [p for p in io.neighbours(raw, bridge=bridge) if "-".join(p) not in raw.ch_names]
    if not pairs and ready.empty:
        raise ValueError(
            "No two good contacts are neighbours: that needs consecutive numbers on one shaft, "
            'such as A1 and A2. Set reference to "monopolar" or "average".'
        )
    anodes, cathodes = (table.loc[[raw.ch_names.index(p[end]) for p in pairs]] for end in (0, 1))
    only_second = (cathodes["tissue"] == "grey").to_numpy() & (
        anodes["tissue"] != "grey"
    ).to_numpy()
    channels = table.loc[np.where(only_second, cathodes.index, anodes.index)].assign(
        name=["-".join(pair) for pair in pairs],
        anode=anodes["name"].to_numpy(),
        cathode=cathodes["name"].to_numpy(),
        **{axis: (anodes[axis].to_numpy() + cathodes[axis].to_numpy()) / 2 for axis in "xyz"},
    )
    weights = np.vstack([identity[anodes.index] - identity[cathodes.index], identity[ready.index]])
    result = _combine(raw, pd.concat([channels, ready]), weights, others=False)
    alone = table.drop(index=[*anodes.index, *cathodes.index, *ready.index])["name"]
    _note_dropped(result, "of the bipolar montage, having no neighbour", list(alone))
    return result


def grey_matter(raw: BaseRaw) -> BaseRaw:
    """The recording without the channels that are known to lie in white matter."""
    table = io.contacts(raw)
    kept = table[table["tissue"] != "white"]
    if not kept["type"].isin(INTRACRANIAL).any():
        raise ValueError("Every contact is in white matter. Check `channels` and `electrodes`.")
    return _combine(raw, kept, np.eye(len(table))[kept.index], others=False)


def _combine(
    raw: BaseRaw, channels: pd.DataFrame, weights: np.ndarray, others: bool = True
) -> BaseRaw:
    """A Raw of ``weights @ samples``; with `others`, the non-intracranial channels follow."""
    if others:
        table = io.contacts(raw)
        outside = table[~table["type"].isin(INTRACRANIAL)]
        channels = pd.concat([channels, outside])
        weights = np.vstack([weights, np.eye(len(table))[outside.index]])
    # A result that is computed on demand must not change when its parent later does.
    source = raw if raw.preload else raw.copy()
    mostly_zero = np.count_nonzero(weights) <= 2 * len(weights)

    def read(rows: np.ndarray, start: int, stop: int) -> np.ndarray:
        needed = np.flatnonzero(weights[rows].any(axis=0))
        mixer = weights[np.ix_(rows, needed)]
        product = sparse.csr_array(mixer) if mostly_zero else mixer
        data, step = np.empty((len(rows), stop - start)), _VALUES_AT_ONCE // needed.size
        for first in range(start, stop, step):
            block = source.get_data(needed, first, min(first + step, stop))
            data[:, first - start : first - start + step] = product @ block
        return data

    return derive(raw, channels.reset_index(drop=True), read, preload=raw.preload)


def _note_dropped(raw: BaseRaw, why: str, names: list[str]) -> None:
    if names:
        add_note(raw, f"Left out {why}: {', '.join(names)}.")
