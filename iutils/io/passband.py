"""What the amplifier let through, by the header, the channel table and the sidecar."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from iutils.io.layout import good_contacts
from iutils.io.names import listing
from iutils.io.options import as_list, positive
from iutils.io.provenance import add_note
from iutils.io.raw import set_passband

_LONE_EDGE = 20  # Hz: a single cutoff below this is a high-pass


def state_passband(
    raw: BaseRaw,
    header: np.ndarray,
    facts: pd.DataFrame,
    settings: dict[str, Any],
    given: Sequence[float] | None,
) -> None:
    """Give `raw` the band that all its good contacts have, or the one that the user has `given`.

    `header` and `facts` have a row for each channel of the file.
    """
    if given is not None:
        set_passband(raw.info, *given)
        add_note(raw, f"The passband is {given[0]:g} to {given[1]:g} Hz, as passband says.")
        return
    nyquist = raw.info["sfreq"] / 2
    good = facts.index.isin([raw.ch_names[i] for i in good_contacts(raw)])
    if not good.any():
        return
    table = facts.loc[good, ["low_cutoff", "high_cutoff"]].to_numpy()
    stated = [header[good], list(map(_edges, table)), [_in_sidecar(settings)] * good.sum()]
    bands = np.array(stated, float)  # (statements, contacts, 2)
    lows = np.fmax.reduce(bands[..., 0], axis=0, initial=0)
    highs = np.where(bands[..., 1] > 0, bands[..., 1], np.nan)
    highs = np.fmin.reduce(highs, axis=0, initial=nyquist)
    low, high = lows.max(), highs.min()
    if low >= high:
        add_note(raw, f"The stated passband, {low:g} to {high:g} Hz, is impossible and is ignored.")
        return
    set_passband(raw.info, low, high)
    if high < 0.8 * nyquist or low > 2:
        narrow = facts.index[good][(highs == high) & (lows == low)]
        whose = f" for {listing(narrow, 8)}" if 0 < len(narrow) < good.sum() else ""
        add_note(
            raw,
            f"The recording was filtered to {low:.3g}-{high:g} Hz{whose}, and no band above that "
            "is tested. If that was only a display setting, set the read option passband.",
        )
    if notches := sorted(set(filter(None, facts.loc[good, "notch"]))):
        add_note(raw, f"The channel table states a notch filter at {listing(notches)} Hz.")


def _edges(cells: Sequence[str]) -> tuple[float, float]:
    """By size, not by name: BIDS has defined low_cutoff and high_cutoff both ways round."""
    values = sorted(filter(None, (positive(cell.replace(",", ".")) for cell in cells)))
    if len(values) == 1:
        return (values[0], np.nan) if values[0] < _LONE_EDGE else (np.nan, values[0])
    return (values[0], values[1]) if values else (np.nan, np.nan)


def _in_sidecar(settings: dict[str, Any]) -> tuple[float, float]:
    """From entries such as ``{"LowpassFilter": {"CutoffFrequency": 200}}``."""
    found: dict[str, list[float]] = {"high": [], "low": []}
    for filters in (settings.get("HardwareFilters"), settings.get("SoftwareFilters")):
        for name, details in filters.items() if isinstance(filters, dict) else ():
            kind = re.search(r"(high|low).?pass", name.lower())
            for key, value in details.items() if kind and isinstance(details, dict) else ():
                if kind and re.search(r"cut.?off|^freq", key.lower()):
                    found[kind[1]] += filter(None, map(positive, as_list(value)))
    return max(found["high"], default=np.nan), min(found["low"], default=np.nan)
