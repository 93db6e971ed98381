"""One subject's curves and tests. What is returned is small, so that a cohort fits in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from iutils import connectivity
from iutils.analysis import Settings, Subject
from iutils.preprocess.events import found_labels
from iutils.spectral.windows import time_mean, within
from iutils.stats import adjust_p, flips, trial_test

from .controls import CONTROLS, shared_scores, stretches
from .covariation import circular_shift_test, time_course_test, trial_correlation_test
from .global_state import single_trial_locking, trial_fc
from .trials import FEWEST_TRIALS, HALF_WINDOW, Signals, Trials, band_name, first_kind, read_trials

MEASURES = ("mFC", "mPLV")
SMALLEST_RHO, SMALLEST_SHIFT = 0.3, 0.2
_TILE = 0.3  # seconds, of the pieces in which a control follows the epoch


@dataclass(frozen=True)
class Course:
    """The local and the global variables around one kind of event.

    Attributes
    ----------
    grid, labels
        The moments in seconds, and each trial's label.
    single
        For ``"mFC"``, ``"mPLV"`` and ``"power"`` (dB, in the phase band), (trials, grid). The mean
        over trials is the measure.
    locking
        The same for the mPLV at each frequency: (trials, freqs, grid).
    local
        As `Signals.local`.
    """

    grid: np.ndarray
    labels: np.ndarray
    single: dict[str, np.ndarray]
    locking: np.ndarray
    local: np.ndarray

    @property
    def curves(self) -> dict[str, np.ndarray]:
        return {name: self.single[name].mean(axis=0) for name in MEASURES}


@dataclass(frozen=True)
class Measured:
    """All that the findings, tables and figures need of one subject.

    Attributes
    ----------
    courses
        Around the ``"stimulus"`` and, with responses, around all of them (``"responses"``) and
        around the first kind (``"response"``).
    changes
        By finding, a row of numbers, or the reason why there is none.
    tables
        ``coupling``, ``trial_by_trial``, ``response_coupling``, ``pairs``, ``control_curves``,
        ``single_trials`` and ``single_trial_gamma``, as far as the data allow.
    """

    name: str
    contacts: pd.DataFrame
    slow: np.ndarray
    bands: dict[str, str]
    courses: dict[str, Course]
    changes: dict[str, dict[str, Any] | str]
    tables: dict[str, pd.DataFrame]


def measure_subject(subject: Subject, ready: Trials | None = None) -> Measured:
    """`read_trials`, unless this subject's are `ready`, then `measure`."""
    trials = ready if ready and ready.name == subject.name else read_trials(subject)
    return measure(trials, subject.settings)


def measure(trials: Trials, settings: Settings) -> Measured:
    """Follow the mFC and the mPLV, test their changes, and relate them to each contact."""
    signals, pairs, contacts = trials.signals, trials.pairs, trials.contacts
    grid, windows = signals.grid, {"baseline": settings.baseline, "test": settings.test_window}
    course, r = follow(signals, pairs, trials.stimuli["label"])
    single = trials.stimuli[["onset", "label"]].assign(
        **{
            f"{name}_{when}": time_mean(values, grid, window)
            for name, values in course.single.items()
            for when, window in windows.items()
        }
    )
    courses, tables = {"stimulus": course}, {"single_trials": single}
    tables["pairs"] = pair_table(trials, r, windows)
    tables["control_curves"] = control_curves(signals, pairs, course.single["power"])

    changes: dict[str, dict[str, Any] | str] = {}
    shared = {}
    for name in MEASURES:
        before, after = stretches(*_signal(signals, name, list(windows.values())))
        scores = shared_scores([*before, *after], signals.apart)
        shared[name] = np.mean(scores[len(before) :], axis=0)
        control = stats.ttest_1samp(shared[name] - np.mean(scores[: len(before)], axis=0), 0)
        row = paired_change(single[f"{name}_test"] - single[f"{name}_baseline"], settings)
        changes[f"{name.lower()}_fall"] = row | _controls(control.statistic, control.df)
    changes["power_fall"] = paired_change(single["power_test"] - single["power_baseline"], settings)
    if settings.conditions:
        found = compare(signals, course, settings.conditions, windows["test"], settings)
        changes |= {f"{name}_fall_contrast": row for name, row in found.items()}
    if trials.fast.size:
        gamma = time_mean(signals.gamma, grid, settings.test_window)
        tables["single_trial_gamma"] = pd.DataFrame(gamma, columns=contacts["name"].to_numpy())
        tables["coupling"] = couple(signals, course, contacts, settings.alpha)
        found_by_trial = couple_by_trial(gamma, single["mFC_test"], shared["mFC"], settings)
        tables["trial_by_trial"] = contacts[["name", "region"]].assign(**found_by_trial)

    if trials.no_answers:
        changes |= dict.fromkeys(["response_mfc", "response_mplv"], trials.no_answers)
    elif trials.answers is not None and (around := trials.around_answers):
        labels, kinds = trials.answers["condition"], settings.response_labels
        courses["responses"], r = follow(around, pairs, labels)
        window = settings.response_test_window
        found = compare(around, courses["responses"], kinds, window, settings)
        changes |= {f"response_{name}": row for name, row in found.items()}
        pressed = (labels == first_kind(trials.answers, kinds)).to_numpy()
        courses["response"], r = follow(press := around.only(pressed), pairs, labels[pressed])
        if not pressed.all():
            other = connectivity.sliding_correlation(around.voltage[~pressed], *_windows(around))
            for number, matrix in enumerate([r, other], 1):
                strength = time_mean(np.abs(matrix[pairs]), around.grid, window)
                tables["pairs"][f"FC_response_{number}"] = strength
        if trials.fast.size:
            coupling = couple(press, courses["response"], contacts, settings.alpha)
            tables["response_coupling"] = coupling
    bands = {"phase": band_name(trials.slow), "local": band_name(trials.fast)}
    return Measured(trials.name, contacts, trials.slow, bands, courses, changes, tables)


def follow(signals: Signals, pairs: np.ndarray, labels: pd.Series) -> tuple[Course, np.ndarray]:
    """The `Course`, and the mean correlation (channels, channels, grid)."""
    fc, r = trial_fc(signals.voltage, *_windows(signals), pairs)
    by_frequency = np.moveaxis(signals.analytic, 2, 0)
    locking = np.stack([single_trial_locking(z, pairs, each_moment=True) for z in by_frequency], 1)
    power = 20 * np.log10(np.abs(signals.analytic)).mean(axis=(1, 2), dtype=float)
    single = {"mFC": fc, "mPLV": locking.mean(axis=1), "power": power}
    return Course(signals.grid, labels.to_numpy(str), single, locking, signals.local), r


def paired_change(changes: pd.Series, settings: Settings) -> dict[str, Any]:
    """The mean of one change a trial, its test by sign flips, and Cohen's d across trials."""
    return {
        "value": changes.mean(),
        "ci": flips.mean_interval(changes),
        "p": float(trial_test(changes.to_numpy(), **settings.draws)[1]),
        "smallest_p": flips.smallest_p(len(changes), settings.n_draws),
        "cohens_d": changes.mean() / changes.std(),
        "trials": len(changes),
    }


def compare(
    signals: Signals,
    course: Course,
    labels: Sequence[str],
    window: Sequence[float],
    settings: Settings,
) -> dict[str, dict[str, Any] | str]:
    """Each measure in `window`, in the trials of the first label less those of the second.

    The single-trial values come from all trials together, so the rarer label has no higher floor.
    """
    present = list(np.unique(course.labels))
    groups = [np.isin(course.labels, found_labels([label], present)) for label in labels]
    if len(groups) == 2:
        groups = [groups[0] & ~groups[1], groups[1] & ~groups[0]]
    if len(groups) < 2 or min(group.sum() for group in groups) < FEWEST_TRIALS:
        counts = " and ".join(f"{g.sum()} of {x}" for g, x in zip(groups, labels, strict=True))
        reason = f"This needs {FEWEST_TRIALS} trials of each of two kinds; there are {counts}."
        return {name.lower(): reason for name in course.single}
    rows: dict[str, dict[str, Any] | str] = {}
    for name, values in course.single.items():
        a, b = (time_mean(values[group], course.grid, window) for group in groups)
        control = {}
        if name in MEASURES:
            ((piece,),) = stretches(*_signal(signals, name, [window]))
            scores = shared_scores([piece[group] for group in groups], signals.apart, paired=False)
            test = stats.ttest_ind(*scores, equal_var=False)
            control = _controls(test.statistic, test.df)
        rows[name.lower()] = control | {
            "value": a.mean() - b.mean(),
            "ci": tuple(stats.ttest_ind(a, b, equal_var=False).confidence_interval()),
            "p": float(trial_test(a, b, **settings.draws)[1]),
            "smallest_p": 1 / (1 + settings.n_draws),
            "cohens_d": (a.mean() - b.mean()) / np.sqrt((a.var(ddof=1) + b.var(ddof=1)) / 2),
            "trials": len(a) + len(b),
        }
    return rows


def shift_test(
    grid: np.ndarray, sfreq: float, local: np.ndarray, curve: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The paper's test, at every sample: `circular_shift_test`, with Bonferroni's correction."""
    times = np.arange(grid[0], 2 * grid[-1] - grid[-2] - 0.5 / sfreq, 1 / sfreq)
    every = np.array([np.interp(times, grid, row) for row in (curve, *local)])
    shortest = min(round(SMALLEST_SHIFT * sfreq), times.size // 2)
    rho, p, shifted = circular_shift_test(every[1:], every[0], shortest)
    return rho, adjust_p(p, "bonferroni"), shifted


def couple(signals: Signals, course: Course, contacts: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """A row for each contact and measure: ρ over the epoch, both of its tests, and the controls.

    The controls ask whether covariance follows the measure's own course. They take the sign of ρ.
    """
    grid, tables = signals.grid, []
    tile = min(_TILE, np.ptp(grid) / 2)
    centres = np.linspace(grid[0] + tile / 2, grid[-1] - tile / 2, round(1.5 * np.ptp(grid) / tile))
    tiles = [(centre - tile / 2, centre + tile / 2) for centre in centres]
    for name, curve in course.curves.items():
        rho, p_shifts, _ = shift_test(grid, signals.sfreq, signals.local, curve)
        t, p = time_course_test(signals.gamma, course.single[name])
        cuts = stretches(*_signal(signals, name, tiles, reach=0))
        scores = np.stack(shared_scores([cut[0] for cut in cuts], signals.apart), axis=2)
        single = np.transpose([time_mean(course.single[name], grid, window) for window in tiles])
        follows = time_course_test(np.nan_to_num(scores), single)[0]
        follows[np.isnan(scores[0, :, 0])] = np.nan
        p, large = adjust_p(p, "bonferroni"), np.abs(rho) > SMALLEST_RHO
        table = contacts[["name", "region"]].assign(
            rho=rho,
            p=p,
            p_shifts=p_shifts,
            passed=large & (p <= alpha) & (t * rho > 0),
            passed_shifts=large & (p_shifts <= alpha),
            measure=name,
            **_controls(np.outer(follows, np.sign(rho)), len(single) - 1),
        )
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def couple_by_trial(
    gamma: np.ndarray, fc: pd.Series, shared: np.ndarray, settings: Settings
) -> dict[str, np.ndarray]:
    """The columns of `couple`, for ρ across trials between `gamma` (trials, channels) and `fc`."""
    rho, p = trial_correlation_test(gamma, fc.to_numpy(), **settings.draws)
    control = np.array(
        [
            trial_correlation_test(gamma, score, n_draws=1)[0]
            if np.isfinite(score).all()
            else np.nan * rho
            for score in shared.T
        ]
    )
    df = len(gamma) - 5  # less the trend's four, and one
    t = control * np.sqrt(df / np.maximum(1 - control**2, 1e-12))
    return {"rho": rho, "p": p, "passed": p <= settings.alpha} | _controls(t, df)


def pair_table(trials: Trials, r: np.ndarray, windows: dict[str, Any]) -> pd.DataFrame:
    """Each pair's FC and PLV in each of `windows`."""
    names, grid = trials.contacts["name"].to_numpy(), trials.signals.grid
    i, j = np.nonzero(trials.pairs)
    columns = {"channel_1": names[i], "channel_2": names[j]}
    for when, window in windows.items():
        columns[f"FC_{when}"] = time_mean(np.abs(r[i, j]), grid, window)
        plv = connectivity.plv(trials.signals.analytic[..., within(grid, window)])
        columns[f"PLV_{when}"] = plv[i, j].mean(axis=(1, 2), dtype=float)
    return pd.DataFrame(columns)


def control_curves(signals: Signals, pairs: np.ndarray, power: np.ndarray) -> pd.DataFrame:
    """What the paper draws beside the mFC: covariance, amplitude, and `power` in the phase band."""
    covariance = connectivity.sliding_covariance(signals.voltage, *_windows(signals))
    columns = {
        "time": signals.grid,
        "covariance_V2": np.abs(covariance[pairs]).mean(axis=0),
        "standard_deviation_V": np.sqrt(np.diagonal(covariance)).mean(axis=1),
        "power_V2_per_Hz": 10 ** (power.mean(axis=0) / 10),
    }
    return pd.DataFrame(columns)


def _windows(signals: Signals) -> tuple[int, int]:
    return signals.window, signals.step


def _signal(
    signals: Signals, measure: str, windows: Sequence[Sequence[float]], reach: float = HALF_WINDOW
) -> tuple[np.ndarray, np.ndarray, Sequence[Sequence[float]]]:
    """The arguments of `stretches` for all that went into `measure` in `windows`."""
    if measure == "mPLV":
        return signals.every_analytic, signals.grid, windows
    return signals.every_voltage, signals.times, [(a - reach, b + reach) for a, b in windows]


def _controls(t: np.ndarray, df: Any) -> dict[str, Any]:
    """Student's t of each control as a normal score, which means the same for any trial count."""
    z = np.sign(t) * stats.norm.isf(np.maximum(stats.t.sf(np.abs(t), df), 1e-300))
    return dict(zip(CONTROLS, z, strict=True))
