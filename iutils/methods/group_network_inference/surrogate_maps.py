"""The paper's test in one patient: PLV and directed flow over time, against surrogate data."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from iutils import connectivity, io, limits, preprocess
from iutils.analysis import Settings, Subject

from .band_maps import band_flow, band_plv
from .group_networks import binary_maps
from .surrogates import baseline_surrogates, fourier_surrogates, shifted_surrogates
from .trials import Trials

_OCTAVES = [1, 2, 4, 8, 16, 32, 64, 128]


@dataclass(frozen=True)
class Maps:
    """One measure in one patient."""

    bands: list[tuple[float, float]]
    times: np.ndarray
    values: np.ndarray  # (target, source, bands, times)
    marks: np.ndarray  # where they exceed their surrogates
    changes: np.ndarray  # (1 + surrogates, target, source): marked share, reaction minus baseline
    apart: np.ndarray  # the pairs that share no contact
    regions: list[str]
    check: dict[str, float]  # of the VAR in the middle window


def surrogate_count(settings: Settings) -> int:
    """``n_surrogates``, or what the size implies."""
    count = settings.n_surrogates
    if count is not None and 0 < count < 19:
        raise ValueError(f"n_surrogates is {count}: give 19 or more, or 0 to leave them out.")
    return {"class": 20, "paper": 100}[settings.size] if count is None else count


def surrogate_maps(subject: Subject, trials: Trials) -> dict[str, Maps]:
    """Compute each measure on the data and on every surrogate, and mark where it stands out."""
    settings, count = subject.settings, surrogate_count(subject.settings)
    if not count:
        return {}
    start, stop, flow = settings.baseline[0], settings.test_window[1], settings.flow.upper()
    clock = {"PLV": np.arange(start, stop - 1e-9, 0.025).round(6)}
    starts = np.arange(start, stop - 0.0999, 0.05).round(6)
    # The first difference flattens the spectrum.
    epochs = _induced(np.diff(trials.epochs, prepend=trials.epochs[..., :1]), trials, settings)
    bands, check = trials.bands(_OCTAVES), {}
    try:
        middle = starts[len(starts) // 2]
        check = _check(epochs[..., trials.during((middle, middle + 0.1))], settings.var_order)
        clock[flow] = starts
    except ValueError as fault:
        subject.note(f"Left out of the paper's {flow} test. {fault}")
    size = 16 * epochs.shape[1] ** 2 * (1 + count) * len(bands) * len(clock["PLV"])
    limits.require_memory(size, "The paper's test", "n_surrogates (0 skips it) or `channels`")

    stacks: dict[str, list[np.ndarray]] = {name: [] for name in clock}
    fit = {"order": settings.var_order, "bandpass": settings.var_fit == "bandpassed"}
    rng = np.random.default_rng([settings.seed, zlib.crc32(subject.name.encode())])
    for version in chain([epochs], _surrogates(epochs, trials, settings, count, rng)):
        x = _induced(version, trials, settings)  # a surrogate is treated exactly as the data are
        stacks["PLV"].append(band_plv(x, trials.times, bands, clock["PLV"]))
        if flow in clock:
            measure = getattr(connectivity, settings.flow)
            stacks[flow].append(band_flow(x, trials.times, bands, starts, measure, **fit))

    used, maps = trials.channels[trials.channels["used"]], {}
    for name, when in clock.items():
        marks = binary_maps(np.array(stacks[name]), pooled=settings.pooled)
        rest, reaction = (
            marks[..., (when >= a - 1e-9) & (when < b - 1e-9)].mean(axis=(-2, -1))
            for a, b in (settings.baseline, settings.test_window)
        )
        about = ~io.share_contact(used), list(used["region"]), check
        maps[name] = Maps(bands, when, stacks[name][0], marks[0].copy(), reaction - rest, *about)
    return maps


def _induced(epochs: np.ndarray, trials: Trials, settings: Settings) -> np.ndarray:
    return preprocess.remove_evoked(epochs, trials.labels) if settings.remove_evoked else epochs


def _surrogates(
    epochs: np.ndarray, trials: Trials, settings: Settings, count: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    whole = {"shifted": shifted_surrogates, "fourier": fourier_surrogates}
    if settings.surrogates in whole:
        return whole[settings.surrogates](epochs, count, rng)
    rest = np.zeros(len(trials.times), bool)
    rest[trials.during(settings.baseline)] = True
    return baseline_surrogates(epochs, rest, count, rng, tiled=settings.surrogates == "tiled")


def _check(window: np.ndarray, order: int) -> dict[str, float]:
    n_trials, n_channels, n_samples = window.shape
    if n_trials * (n_samples - order) < 3 * order * n_channels:
        raise ValueError("Its model needs more trials, fewer channels or a lower var_order.")
    scores = connectivity.var_order_criteria(window, min(order + 4, n_samples // 2))
    best = scores["order"][scores["bic"].argmin()]
    return {"BIC order": best, **vars(connectivity.check_var(window, order))}
