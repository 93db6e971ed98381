"""Where the contacts are: depth shafts and surface grids, as contact tables.

A contact table has one row for each contact and the columns ``name``, ``x``, ``y``, ``z`` (MNI,
metres), ``type`` (``"seeg"`` or ``"ecog"``), ``shaft``, ``region`` and ``tissue`` (``"grey"`` or
``"white"``). Join tables with ``pandas.concat(tables, ignore_index=True)``.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import RectBivariateSpline

# Rough centres of each lobe's lateral surface in the right hemisphere, MNI millimetres.
_ENTRIES = {
    "frontal": (46, 28, 28),
    "temporal": (62, -18, -12),
    "parietal": (50, -48, 44),
    "occipital": (42, -80, 8),
}
_CENTRE = np.array([0, -18, 10])
# Millimetres from _CENTRE to the edge of the MNI ICBM152 2009a brain mask (Fonov et al. 2011), in
# steps of 15°: rows from 60° below the horizontal to the vertex, columns from back to front.
_RADIUS = RectBivariateSpline(
    np.radians(np.arange(-60, 91, 15)),
    np.radians(np.arange(-90, 91, 15)),
    [
        (82, 86, 84, 78, 53, 47, 49, 54, 69, 43, 31, 32, 31),
        (79, 90, 94, 92, 66, 57, 67, 78, 79, 76, 51, 51, 37),
        (72, 88, 89, 82, 75, 75, 77, 76, 73, 69, 65, 71, 76),
        (79, 90, 87, 80, 79, 76, 72, 69, 67, 77, 89, 91, 88),
        (81, 88, 84, 79, 77, 73, 70, 68, 70, 78, 86, 90, 85),
        (75, 83, 83, 79, 77, 74, 71, 69, 70, 76, 79, 83, 80),
        (72, 79, 79, 80, 78, 76, 72, 71, 69, 72, 74, 76, 75),
        (71, 78, 79, 77, 74, 75, 72, 69, 70, 71, 71, 71, 69),
        (68, 75, 77, 74, 73, 71, 72, 68, 67, 69, 69, 70, 66),
        (68, 70, 71, 72, 71, 71, 70, 69, 70, 69, 67, 66, 64),
        (65, 65, 65, 65, 65, 65, 65, 65, 65, 65, 65, 65, 65),
    ],
)
_MARGIN_MM = 3.0  # the table is coarse, and the mask dips into the sulci


def outwards(point_mm: ArrayLike) -> np.ndarray:
    """The direction of a shaft through this point: lateral, leaning towards the nearest skull.

    >>> outwards((-30, -18, 60)).round(2).tolist()
    [-0.89, 0.0, 0.45]
    """
    x, y, z = np.asarray(point_mm) - _CENTRE
    return _unit([np.copysign(1, x), y / 130, z / 100])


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
    """A grid of ``(rows, columns)`` contacts, numbered row by row, on the brain above `centre_mm`.

    It bends with the surface, and neighbours stay `spacing_mm` apart.
    """
    outward = _unit(np.asarray(centre_mm) - _CENTRE)
    along = _unit(np.cross(outward, [0, 0, 1] if abs(outward[2]) < 0.9 else [1, 0, 0]))
    row, column = np.indices(shape).reshape(2, -1) - (np.array(shape)[:, None] - 1) / 2
    steps = np.outer(column, along) + np.outer(row, np.cross(outward, along))
    points = _on_surface(_on_surface(centre_mm) + spacing_mm * steps)

    first, second = np.nonzero(
        np.triu(abs(row - row[:, None]) + abs(column - column[:, None]) == 1)
    )
    ends = np.eye(len(points))[first] - np.eye(len(points))[second]
    for _ in range(6):  # Newton's method: the least move that gives every edge its length
        edges = ends @ points
        lengths = np.linalg.norm(edges, axis=1, keepdims=True)
        slopes = (ends[:, :, None] * (edges / lengths)[:, None]).reshape(len(ends), points.size)
        pull = np.linalg.solve(slopes @ slopes.T, spacing_mm - lengths)
        points = points + (slopes.T @ pull).reshape(-1, 3)
    # Where that lifted a contact off the brain, the whole grid sinks a little.
    lifted = ((points - _on_surface(points)) @ outward).max()
    return _table(name, points - lifted * outward, "ecog", region, "grey")


def random_shafts(
    rng: np.random.Generator, n_shafts: int, n_contacts: int = 10, n_white: int = 2
) -> pd.DataFrame:
    """Shafts that enter one hemisphere from the side or obliquely, dealt out over its four lobes.

    ``region`` is the lobe. Each shaft crosses `n_white` adjacent white-matter contacts. Names are
    letters, with a prime in the left hemisphere.
    """
    side = rng.choice([-1, 1])
    lobes = rng.permutation(list(_ENTRIES))
    shafts = []
    for index in range(n_shafts):
        lobe = str(lobes[index % len(lobes)])
        aim = (_ENTRIES[lobe] + rng.uniform(-1, 1, 3) * [3, 16, 14]) * [side, 1, 1]
        direction = _unit(outwards(aim) + np.r_[0, rng.normal(0, 0.15, 2)])
        entry = _on_surface(aim) - 2 * direction
        tissue = np.full(n_contacts, "grey", object)
        first_white = (n_contacts - n_white) // 2
        tissue[first_white : first_white + n_white] = "white"
        name = chr(ord("A") + index % 26) * (1 + index // 26) + ("'" if side < 0 else "")
        tip = entry - 3.5 * (n_contacts - 1) * direction
        shafts.append(shaft(name, tip, direction, n_contacts, region=lobe, tissue=list(tissue)))
    return pd.concat(shafts, ignore_index=True)


def _on_surface(points_mm: ArrayLike) -> np.ndarray:
    """Where the rays from the brain's centre through these points leave it."""
    rays = np.asarray(points_mm, float) - _CENTRE
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    x, y, z = rays.T
    radius = _RADIUS.ev(np.arcsin(z), np.arctan2(y, abs(x))) - _MARGIN_MM
    return _CENTRE + np.asarray(radius)[..., None] * rays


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
