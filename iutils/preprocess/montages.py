"""What each channel is measured against."""

import numpy as np
import pandas as pd
from mne.io import BaseRaw
from scipy import sparse
from scipy.spatial.distance import cdist

from .. import io
from .._mne_input import require_raw
from ..io.names import INTRACRANIAL
from ..io.provenance import add_note
from ._derived import derive, usable

REFERENCES = ("monopolar", "bipolar", "average", "white_matter", "shaft_average", "laplacian")
_VALUES_AT_ONCE = 2**23


def rereference(raw: BaseRaw, reference: str) -> BaseRaw:
    """The good contacts against another reference.

    Parameters
    ----------
    reference
        ``"monopolar"`` keeps the recording's own, ``"average"`` subtracts the mean of the good
        contacts, and ``"bipolar"`` is `bipolar`. ``"white_matter"`` keeps the grey-matter
        contacts, each minus the nearest one in white matter; it needs tissue and positions.
        ``"shaft_average"`` subtracts the mean of each shaft or grid, and ``"laplacian"`` the mean
        of a contact's neighbours (Li et al. 2018): two along a shaft, up to four on a grid. The
        ends of a shaft have no Laplacian, and are left out.

    Returns
    -------
    Raw
        Channels that are not intracranial follow the contacts, unchanged, unless it is bipolar.

    Examples
    --------
    >>> rereference(example_raw, "laplacian").ch_names
    ['A2', 'A3', 'B2', 'B3']
    """
    if reference == "bipolar":
        return bipolar(raw)
    if reference not in REFERENCES:
        raise ValueError(f"reference is {reference!r}: give one of {', '.join(REFERENCES)}.")
    require_raw(raw)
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
    if reference != "white_matter":
        return _local_reference(raw, table, reference)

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


def _local_reference(raw: BaseRaw, table: pd.DataFrame, reference: str) -> BaseRaw:
    names, shafts = table["name"].to_numpy(), table["shaft"].to_numpy()
    mates = (shafts[:, None] == shafts) & (shafts != "")
    if reference == "laplacian":
        row = {name: index for index, name in enumerate(names)}
        near = np.zeros_like(mates)
        for a, b in io.neighbours(raw):
            near[row[a], row[b]] = near[row[b], row[a]] = True
        # On a grid, the contacts in the next rows are as near as those in its own.
        positions = table[["x", "y", "z"]].to_numpy(float)
        distance = cdist(positions, positions)
        for shaft in np.unique(shafts):
            steps = distance[near & (shafts == shaft)]
            if (steps > 0).any():
                close = (distance > 0) & (distance < 1.2 * np.median(steps[steps > 0]))
                near |= mates & (shafts == shaft) & close
        mates = near
    kept = mates.sum(axis=1) > 1
    if not kept.any():
        raise ValueError(
            f"No contact has enough others on its shaft for a {reference} reference: that needs "
            'names such as A1, A2 and A3. Set reference to "monopolar" or "average".'
        )
    own = np.eye(len(table))[kept] - mates[kept] / mates[kept].sum(axis=1, keepdims=True)
    channels = table[kept].assign(poles=[tuple(names[weights != 0]) for weights in own])
    result = _combine(raw, channels, own @ np.eye(len(raw.ch_names))[table.index])
    _note_dropped(result, f"of the {reference} montage, for want of neighbours", list(names[~kept]))
    return result


def bipolar(raw: BaseRaw, *, bridge: bool = False, others: bool = False) -> BaseRaw:
    """Differences of neighbouring contacts, named ``A1-A2`` and placed at their midpoints.

    `iutils.io.neighbours` chooses the pairs; `bridge` lets one span a missing or bad contact.
    Channels that are already bipolar are kept as they are, and channels that are not intracranial
    are dropped, unless `others`. A pair is in grey matter if either contact is, and
    `iutils.io.contacts` gives its ``anode`` and ``cathode``.

    Examples
    --------
    >>> bipolar(example_raw).ch_names[:4]
    ['A1-A2', 'A2-A3', 'A3-A4', 'B1-B2']
    """
    require_raw(raw)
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
    result = _combine(raw, pd.concat([channels, ready]), weights, others)
    alone = table.drop(index=[*anodes.index, *cathodes.index, *ready.index])["name"]
    _note_dropped(result, "of the bipolar montage, having no neighbour", list(alone))
    return result


def grey_matter(raw: BaseRaw) -> BaseRaw:
    """The recording without the channels that are known to lie in white matter.

    Examples
    --------
    >>> len(grey_matter(example_raw).ch_names)  # no tissue is known, so all 8 stay
    8
    """
    require_raw(raw)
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
