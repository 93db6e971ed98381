"""Nine measures of the link between two sites, and the rule that scores them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from iutils import connectivity, spectral
from iutils.analysis import Finding, Result
from iutils.analysis.findings import Verdict

ENOUGH = 0.85
WITHIN = "PAC within a site"  # not a measure of the link, so it stays out of the table
# Each link or trap, under the measure that is best known to respond to it; then two controls.
_CHECKS = {
    "wPLI": ["lagged link", "evoked response"],
    "PLV": ["zero-lag link", "shared reference", "signal-to-noise", "fewer trials"],
    "PAC": ["phase-amplitude link", "spikes"],
    WITHIN: ["sharp waveform"],
    "amplitude coupling": ["volume conduction"],
    "correlation": ["shared contact"],
    "Granger": ["hidden driver"],
    "DTF": ["indirect chain"],
    "imaginary coherency": ["volume conduction"],
    "PDC": ["indirect chain"],
}


def measure(data_sets: Iterable[np.ndarray], times: np.ndarray) -> pd.DataFrame:
    """Every measure (columns) of the link between the first two channels of each data set (rows).

    A data set is ``(trials, channels, times)``. Its first second is measured; the rest is margin.
    """
    return pd.DataFrame([_measures(trials[:, :3], times) for trials in data_sets])


def directed(trials: np.ndarray, times: np.ndarray) -> dict[str, np.ndarray]:
    """Three measures at 8-12 Hz, as ``[target, source]``, from one model of all the channels."""
    x = trials[..., (times >= 0) & (times < 1)]
    x = x / x.std(axis=(0, 2), keepdims=True)
    fit = connectivity.sliding_var(x, 7, np.array([0]), x.shape[-1])  # quicker than fit_var
    model = connectivity.VarModel(fit.coefs[0], fit.noise_cov[0])
    reads = {"DTF": connectivity.dtf, "PDC": connectivity.pdc}
    reads["Granger"] = connectivity.spectral_granger
    freqs, sfreq = np.array([8, 10, 12]), 1 / (times[1] - times[0])
    return {name: read(model, freqs, sfreq).mean(axis=-1) for name, read in reads.items()}


def _measures(trials: np.ndarray, times: np.ndarray) -> dict[str, float]:
    inside, pair = (times >= 0) & (times < 1), trials[:, :2].astype(np.float32)
    bank = spectral.bands.filter_bank(pair, 1 / (times[1] - times[0]), [(6, 14), (40, 80)], decim=2)
    slow, fast = (band[..., inside[::2]] for band in bank)
    phase, envelope = np.angle(slow)[:, :, None], np.abs(fast)[:, None]
    nested = np.abs(connectivity.phase_amplitude_coupling(phase, envelope))
    r = connectivity.sliding_correlation(pair[..., inside], inside.sum())
    return {
        "correlation": abs(r[0, 1, 0]),
        "PLV": connectivity.plv(slow)[0, 1].mean(),
        "amplitude coupling": connectivity.amplitude_coupling(slow)[0, 1],
        "imaginary coherency": np.abs(connectivity.imaginary_coherency(slow)[0, 1]).mean(),
        "wPLI": connectivity.wpli(slow)[0, 1].mean(),
        **{name: max(flow[1, 0], flow[0, 1]) for name, flow in directed(trials, times).items()},
        "PAC": max(nested[0, 1], nested[1, 0]),
        WITHIN: max(nested[0, 0], nested[1, 1]),
    }


def score(first: pd.DataFrame, second: pd.DataFrame) -> pd.Series:
    """For each measure, the share of pairs of data sets in which the `first` system's is larger."""
    larger = first.to_numpy()[:, None] > second.to_numpy()
    return pd.Series(larger.mean(axis=(0, 1)), first.columns)


def verdicts(scores: pd.DataFrame, still_sees: pd.DataFrame) -> pd.DataFrame:
    """A word for each system and measure. `still_sees` scores true links added to each trap."""
    on_links = scores.drop(still_sees.index).map(lambda s: "detects" if s >= ENOUGH else "blind")
    on_traps = still_sees.map(lambda s: "robust" if s >= ENOUGH else "blind")
    on_traps = on_traps.mask(scores.loc[still_sees.index] >= ENOUGH, "fooled")
    return pd.concat([on_links, on_traps]).drop(columns=WITHIN).rename_axis("system")


def system_findings(scores: pd.DataFrame, n_repeats: int) -> Result:
    """A finding for each link and trap with one measure, and for two controls."""
    rows = []
    for name, systems in _CHECKS.items():
        for system in systems:
            id = "_".join(f"{system} {name.replace(WITHIN, 'PAC')}".replace("-", " ").split())
            value, claim = scores.loc[system, name], f"{name} responds to: {system} (small systems)"
            verdict: Verdict = "found" if value >= ENOUGH else "not_found"
            about: dict[str, Any] = {"unit": "score", "n": {"data_sets": n_repeats}}
            rows.append(Finding(id.lower(), claim, verdict, value, paper="none", **about))
    return Result(
        rows, tables={"scores": scores.rename_axis("system")}, used={"n_repeats": n_repeats}
    )
