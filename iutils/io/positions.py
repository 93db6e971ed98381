"""Positions: their unit, whether a head can have them, and whether a template brain can."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from iutils.io.names import split_pair
from iutils.io.options import METRES

_HEAD = 0.25  # m: no two contacts are further apart along an axis
_REACH = (0.01, 0.3)  # m: how far the outermost can be from the origin, in any usual space
_CORNER = 0.14  # m: an origin further than this from the contacts is outside the head
_PITCH = 0.0047  # m: midway, on a log scale, between the closest and widest usual spacings
_TEMPLATES = ("mni", "icbm", "ixi", "fsaverage", "fslr", "tal", "unc", "spm")
# m: a rounded box that holds the MNI brain with about a centimetre to spare.
_BRAIN_CENTRE, _BRAIN_RADII = np.array([0, -0.017, 0.008]), np.array([0.082, 0.1, 0.085])


def to_metres(positions: np.ndarray, stated: str | None, notes: list[str]) -> np.ndarray:
    """Scale ``(contacts, 3)`` by the stated unit if a head can be that size, else by spacing."""
    known = np.unique(positions[np.isfinite(positions).all(axis=1)], axis=0)
    if not len(known):
        return positions
    if stated in ("pixels", "voxels"):
        notes.append(f"Positions are in {stated}, which give no distances, and are left out.")
        return np.full_like(positions, np.nan)
    span, reach = np.ptp(known, axis=0).max(), abs(known).max()
    possible = [
        unit
        for unit, size in METRES.items()
        if span * size <= _HEAD and _REACH[0] <= reach * size <= _REACH[1]
    ]
    if stated in possible or (stated == "m" and span <= _HEAD and reach <= _REACH[1]):
        return positions * METRES[str(stated)]
    if not possible:
        notes.append(
            f"Positions span {span:.3g} and reach {reach:.3g}, which fits no head in m, cm or mm. "
            "They may be pixels, and are left out; the read option position_unit overrides this."
        )
        return np.full_like(positions, np.nan)
    unit, evidence = possible[-1], "their size"
    if len(known) > 1:
        spacing = np.median(KDTree(known).query(known, 2)[0][:, 1])
        unit = min(possible, key=lambda u: abs(np.log(spacing * METRES[u] / _PITCH)))
        evidence = f"their spacing ({spacing * METRES[unit] * 1000:.1f} mm)"
    if known.min() >= 0 and np.linalg.norm(known.mean(axis=0)) * METRES[unit] > _CORNER:
        notes.append(
            "Positions are all positive and far from the origin, like voxel indices, and are left "
            "out. If the voxels are 1 mm cubes, set the read option position_unit to 'mm'."
        )
        return np.full_like(positions, np.nan)
    doubt = ""
    if stated in METRES:
        doubt = f"The stated unit, {stated}, gives an impossible head: contacts would reach "
        doubt += f"{reach * METRES[stated]:.3g} m from the origin. "
    notes.append(f"{doubt}Positions were taken to be in {unit}, from {evidence}.")
    return positions * METRES[unit]


def is_native(positions: np.ndarray, space: str | None, notes: list[str]) -> bool:
    """Whether positions, in metres, are said or seen not to be in a standard brain's space."""
    known = positions[np.isfinite(positions).all(axis=1)]
    if not len(known):
        return False
    outside = np.sum(np.sum(abs((known - _BRAIN_CENTRE) / _BRAIN_RADII) ** 3, axis=1) > 1)
    if space and not space.lower().startswith(_TEMPLATES):
        cause = f"Positions are in {space}, which is no template space"
    elif outside > 0.2 * len(known):
        cause = f"{outside} of {len(known)} positions lie outside a template brain"
    else:
        return False
    notes.append(f"{cause}: they give distances, but no place on a brain or across subjects.")
    return True


def channel_positions(table: pd.DataFrame, names: Sequence[str]) -> np.ndarray:
    """``(channels, 3)``; a bipolar channel without a row of its own lies between its contacts."""
    known = dict(zip(table["name"], table[["x", "y", "z"]].to_numpy(float), strict=True))
    nowhere = np.full(3, np.nan)
    positions = [known.get(name, nowhere) for name in names]
    for i, name in enumerate(names):
        if np.isnan(positions[i]).any() and (pair := split_pair(name)):
            positions[i] = np.mean([known.get(end, nowhere) for end in pair], axis=0)
    return np.array(positions)
