"""A behavioural log's clock, fitted to the pulses that the amplifier recorded."""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

_DRIFT = 2e-3  # quartz clocks differ by 1e-4; a rate of 999.4 Hz taken for 1000 by 6e-4
_TOLERANCE = 0.05  # s: three frames of a screen
_POOR = 0.02  # s: root mean square; chance matches within the tolerance give 0.029


class Alignment(NamedTuple):
    times: np.ndarray  # of each row: its pulse's if it has one, else by the fitted clock
    pulse: np.ndarray  # the index of each row's pulse, or -1
    offset: float  # at the first row
    drift: float
    residual: float  # root mean square, in seconds

    @property
    def matched(self) -> int:
        return int(np.sum(self.pulse >= 0))


def align(log: np.ndarray, pulses: np.ndarray) -> Alignment:
    """Fit an offset and a drift. Both are sorted, distinct seconds; either may lack some events.

    Raises ValueError, with the cause as a clause, if the fit is poor or there are two.

    >>> log = np.array([100.0, 101.3, 103.9, 105.0, 107.2, 108.8])
    >>> fit = align(log, np.delete(log - 95, 2))
    >>> fit.times.round(3).tolist(), fit.matched
    ([5.0, 6.3, 8.9, 10.0, 12.2, 13.8], 5)
    """
    fewest = min(len(log), len(pulses))
    if fewest < 4:
        raise ValueError("at least 4 of each are needed")
    spacing = float(np.median(np.diff(pulses)))
    tolerance = min(_TOLERANCE, spacing / 4)
    fits = {}
    for row in np.unique(np.linspace(0, len(log) - 1, 16).astype(int)):
        near = log[max(row - 8, 0) : row + 9] - log[row]
        misses = abs(_nearest(pulses[:, None] + near, pulses)[1]) / (tolerance + _DRIFT * abs(near))
        cost = np.minimum(misses, 1).sum(axis=1).round(2)
        for pulse in np.argsort(cost, kind="stable")[:3]:
            fit = _grow(log, pulses, row, pulse, tolerance)
            fits[fit.pulse.tobytes()] = fit
    best = max(fits.values(), key=lambda fit: fit.matched)
    good = [f for f in fits.values() if f.matched >= max(0.8 * fewest, 4) and f.residual <= _POOR]
    if not good:
        raise ValueError(
            f"the best fit pairs {best.matched} of them, to within {1000 * best.residual:.0f} ms"
        )
    tightest = min(fit.residual for fit in good)
    good = [fit for fit in good if fit.residual <= 2 * tightest + 0.001]
    best = max(good, key=lambda fit: fit.matched)
    rivals = [fit for fit in good if np.median(abs(fit.times - best.times)) > tolerance]
    # An even rhythm fits when shifted by whole trials. Only its two ends can then settle it.
    pinned = best.pulse[0] == 0 and best.pulse[-1] == len(pulses) - 1
    if rivals and not (pinned and all(fit.matched < best.matched for fit in rivals)):
        shift = abs(rivals[0].offset - best.offset)
        raise ValueError(f"their rhythm is so even that offsets {shift:.3g} s apart fit alike")
    chance = min(4 * max(best.residual, 0.001) / spacing, 1)
    if len(pulses) * bdtrc(best.matched - 2, len(log) - 1, chance) > 0.01:
        raise ValueError(f"the {best.matched} that can be paired could be so by chance")
    return best


def _nearest(times: np.ndarray, pulses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    index = np.searchsorted((pulses[1:] + pulses[:-1]) / 2, times)
    return index, pulses[index] - times


def _grow(log: np.ndarray, pulses: np.ndarray, row: int, pulse: int, tolerance: float) -> Alignment:
    """Pair `row` with `pulse`, then fit ever more distant rows with the clock found so far."""
    elapsed = log - log[row]
    start, drift, reach = pulses[pulse], 0.0, tolerance / _DRIFT / 2
    while True:
        index, misses = _nearest(start + (1 + drift) * elapsed, pulses)
        order = np.argsort(abs(misses), kind="stable")
        paired = np.zeros(len(log), bool)
        paired[order[np.unique(index[order], return_index=True)[1]]] = True  # one row to a pulse
        paired &= (abs(misses) <= tolerance) & (abs(elapsed) <= reach)
        x, y = elapsed[paired], pulses[index[paired]] - elapsed[paired]
        if len(x) > 2:
            drift = float(np.clip(np.polyfit(x, y, 1)[0], -_DRIFT, _DRIFT))
            start = np.mean(y - drift * x)
        if reach > 2 * abs(elapsed).max():
            break
        reach *= 2
    fitted = start + (1 + drift) * elapsed
    residual = float(np.sqrt(np.sum((y - start - drift * x) ** 2) / max(len(x) - 2, 1)))
    times = np.where(paired, pulses[index], fitted)
    return Alignment(times, np.where(paired, index, -1), fitted[0] - log[0], drift, residual)
