"""Where the contacts are: depth shafts and surface grids, as contact tables.

A contact table has one row for each contact and the columns ``name``, ``x``, ``y``, ``z`` (MNI,
metres), ``type`` (``"seeg"`` or ``"ecog"``), ``shaft``, ``region`` and ``tissue`` (``"grey"`` or
``"white"``). Join tables with ``pandas.concat(tables, ignore_index=True)``.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

# Rough centres of each lobe's lateral surface in the right hemisphere, MNI millimetres.
_ENTRIES = {
    "frontal": (46, 28, 28),
    "temporal": (62, -18, -12),
    "parietal": (50, -48, 44),
    "occipital": (42, -80, 8),
}


def shaft(
    name: str,
    tip_mm: ArrayLike,
    direction: ArrayLike,
    n_contacts: int,
    *,
    region: str | Sequence[str] = "",
    tissue: str | Sequence[str] = "grey",
    spacing_mm: float = 3.5,
) -> pd.DataFrame:
    """A depth electrode. Contact 1 is at the tip, and the others follow along `direction`.

    `region` and `tissue` are one value for all contacts, or one for each.
    """
    steps = np.outer(np.arange(n_contacts), _unit(direction))
    return _table(name, np.asarray(tip_mm) + spacing_mm * steps, "seeg", region, tissue)


def grid(
    name: str,
    centre_mm: ArrayLike,
    shape: tuple[int, int],
    *,
    region: str | Sequence[str] = "",
    spacing_mm: float = 10.0,
) -> pd.DataFrame:
    """A flat grid of ``(rows, columns)`` contacts, numbered row by row, facing out of the head."""
    outward = _unit(np.asarray(centre_mm) - np.array([0, -18, 10]))
    along = _unit(np.cross(outward, [0, 0, 1] if abs(outward[2]) < 0.9 else [1, 0, 0]))
    row, column = np.indices(shape).reshape(2, -1) - (np.array(shape)[:, None] - 1) / 2
    steps = np.outer(column, along) + np.outer(row, np.cross(outward, along))
    return _table(name, np.asarray(centre_mm) + spacing_mm * steps, "ecog", region, "grey")


def random_shafts(
    rng: np.random.Generator, n_shafts: int, n_contacts: int = 10, n_white: int = 2
) -> pd.DataFrame:
    """Shafts that enter one hemisphere from the side, dealt out over its four lobes.

    ``region`` is the lobe. Each shaft crosses `n_white` adjacent white-matter contacts. Names are
    letters, with a prime in the left hemisphere.
    """
    side = rng.choice([-1, 1])
    lobes = rng.permutation(list(_ENTRIES))
    shafts = []
    for index in range(n_shafts):
        lobe = str(lobes[index % len(lobes)])
        entry = (_ENTRIES[lobe] + rng.uniform(-1, 1, 3) * [3, 16, 14]) * [side, 1, 1]
        direction = _unit([side, *rng.normal(0, 0.15, 2)])
        tissue = np.full(n_contacts, "grey", object)
        first_white = (n_contacts - n_white) // 2
        tissue[first_white : first_white + n_white] = "white"
        name = chr(ord("A") + index % 26) * (1 + index // 26) + ("'" if side < 0 else "")
        tip = entry - 3.5 * (n_contacts - 1) * direction
        shafts.append(shaft(name, tip, direction, n_contacts, region=lobe, tissue=list(tissue)))
    return pd.concat(shafts, ignore_index=True)


def _unit(vector: ArrayLike) -> np.ndarray:
    return np.asarray(vector, float) / np.linalg.norm(np.asarray(vector, float))


def _table(
    name: str,
    positions_mm: np.ndarray,
    kind: str,
    region: str | Sequence[str],
    tissue: str | Sequence[str],
) -> pd.DataFrame:
    table = pd.DataFrame(positions_mm / 1000, columns=["x", "y", "z"])
    table.insert(0, "name", [f"{name}{number + 1}" for number in table.index])
    return table.assign(type=kind, shaft=name, region=region, tissue=tissue)
