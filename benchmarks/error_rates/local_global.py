"""The tests of notebooks 01 and 02, on a few shafts of the face task at 400 Hz.

Subject 01 (32 trials) keeps its evoked potential when there is no effect; subject 02 has 40 trials.
A coupling is also absent when only one side changes, so on odd seeds the no-effect coupling tests
get the global fall without any local response. On real background we use 40 successive fake events.
Ongoing high gamma and connectivity may truly go together there, so the trial-by-trial test pairs
each trial with the next one, which keeps the drift.
"""

import numpy as np
from scipy.stats import ranksums, ttest_1samp

from benchmarks.error_rates import Procedure
from data_synthetic import face_task
from iutils import connectivity, io, preprocess, spectral, stats
from iutils.preprocess.blocks import EpochBlocks
from iutils.spectral import time_mean

PROCEDURES = {
    "erp_runs": Procedure("01", "ERPs of two conditions: rank-sum held for 50 ms", False, "FWER"),
    "erp_conditions": Procedure("01", "ERPs of two conditions: heaviest run", True, "FWER"),
    "erp_baseline": Procedure("01", "ERP against baseline: heaviest run", True, "FWER"),
    "window_divided": Procedure("01", "Window: rank-sum on divided power", False, "per test"),
    "window_plain": Procedure("01", "Window: rank-sum on plain power", False, "per test"),
    "window_by_eye": Procedure("01", "Best of 20 windows: paired, uncorrected", False, "per test"),
    "window_paired": Procedure("01", "Window: paired, over contacts", True, "FWER"),
    "window_ranksum": Procedure("01", "Window, two conditions: rank-sum", False, "per test"),
    "window_conditions": Procedure("01", "Window, two conditions: over contacts", True, "FWER"),
    "mfc_pairs": Procedure("02", "mFC change: rank-sum across pairs", False, "per test"),
    "mfc_ranksum": Procedure("02", "mFC change: rank-sum across trials", False, "per test"),
    "mfc_trials": Procedure("02", "mFC change: paired across trials", True, "per test"),
    "mfc_conditions_pairs": Procedure("02", "mFC, two conditions: across pairs", False, "per test"),
    "mfc_conditions": Procedure("02", "mFC, two conditions: across trials", True, "per test"),
    "mplv_z": Procedure("02", "mPLV change: z < −3 in the test window", False, "per test"),
    "mplv_trials": Procedure("02", "mPLV change: paired across trials", True, "per test"),
    "power_trials": Procedure("02", "Change of slow power: paired", True, "per test"),
    "coupling_shifts": Procedure(
        "02", "Coupling: circular shifts of 200 ms or more", False, "FWER"
    ),
    "coupling_mfc": Procedure("02", "Coupling with the mFC: across trials", True, "FWER"),
    "coupling_mplv": Procedure("02", "Coupling with the mPLV: across trials", True, "FWER"),
    "trial_by_trial": Procedure("02", "Trial-by-trial coupling", True, "FWER"),
}

SFREQ, EPOCH, BASELINE, TEST, GAMMA = 400.0, (-0.5, 1.5), (-0.4, -0.1), (0.3, 0.6), (64, 128)
FREQS = spectral.multitaper_frequencies(SFREQ)
SLOW, FAST = FREQS[(FREQS >= 6) & (FREQS <= 16)], FREQS[FREQS >= 64]
DRAWS = {"n_draws": 199}
_cleaned_real = []


def prepare(raw):
    return preprocess.mark_artifacts(preprocess.grey_matter(preprocess.clean(raw, sfreq=SFREQ)))


def epochs(raw, labels, window):
    events = preprocess.select_events(raw, labels, window)
    return EpochBlocks(raw, events["onset"], window), (events["condition"] == labels[0]).to_numpy()


def change(values, times):
    return time_mean(values, times, TEST) - time_mean(values, times, BASELINE)


def fires(*samples, seed):
    return stats.trial_test(*samples, seed=seed, **DRAWS)[1].min() <= 0.05


def correlations(trials, pairs):
    half = round(0.1 * trials.sfreq)
    x = trials.filtered(5, None).map(lambda block: trials.crop(block, keep=half))
    r = connectivity.sliding_correlation(x, 2 * half + 1, trials.decim)
    signs = pairs * np.sign(r.mean(axis=2))
    return r, connectivity.single_trial_fc(x, 2 * half + 1, trials.decim, signs)


def window_tests(trials, row, seed):
    """One contact for the published tests, which look at a chosen one; all for the default."""
    grid, power = trials.grid, trials.transform(spectral.multitaper, FREQS)
    level, one = 10 * np.log10(power), power[:, row]

    def changes(values, band, window):
        inside = spectral.window_mean(values, FREQS, grid, band, window)
        return inside - spectral.window_mean(values, FREQS, grid, band, BASELINE)

    def published(values):
        samples = (spectral.window_mean(values, FREQS, grid, GAMMA, w) for w in (TEST, BASELINE))
        return ranksums(*samples).pvalue < 0.05

    # The search uses the last contact, far from any evoked potential.
    boxes = [((f, 2 * f), (t, t + 0.3)) for f in (4, 8, 16, 32, 64) for t in (0, 0.3, 0.6, 0.9)]
    searched = np.transpose([changes(level[:, -1], *box) for box in boxes])
    return {
        "window_divided": published(one / time_mean(one, grid, BASELINE)[..., None]),
        "window_plain": published(one),
        "window_by_eye": ttest_1samp(searched, 0).pvalue.min() < 0.05,
        "window_paired": fires(changes(level, GAMMA, TEST), seed=seed),
    }


def global_tests(raw, trials, seed, lag=0):
    grid, pairs = trials.grid, connectivity.distant_pairs(io.contacts(raw))
    r, fc = correlations(trials, pairs)
    analytic = trials.transform(spectral.multitaper, SLOW, output="first_taper")
    by_frequency = np.moveaxis(analytic, 2, 0)
    locking = np.mean([connectivity.single_trial_locking(z, pairs) for z in by_frequency], axis=0)
    mplv = connectivity.plv(analytic)[pairs].mean(axis=(0, 1))
    rest = mplv[(grid >= BASELINE[0]) & (grid <= BASELINE[1])]
    slow = np.log10(trials.transform(spectral.multitaper, SLOW)).mean(axis=(1, 2))
    power = trials.transform(spectral.multitaper, FAST)
    local = np.median(power / time_mean(power, grid, BASELINE)[..., None], axis=0).mean(axis=1)
    single = 10 * np.log10(power).mean(axis=2)

    def couple(curve, by_trial):
        # At the paper's rate, since the smallest p of the shift test depends on it.
        times = np.arange(EPOCH[0], EPOCH[1], 1 / 2048)
        every = np.array([np.interp(times, grid, row) for row in (curve, *local)])
        rho, p_shifts, _ = stats.circular_shift_test(every[1:], every[0], 410)
        t, p = stats.time_course_test(single, by_trial)
        shifts, trials = (stats.adjust_p(q, "bonferroni") <= 0.05 for q in (p_shifts, p))
        return (shifts & (abs(rho) > 0.3)).any(), (trials & (abs(rho) > 0.3) & (t * rho > 0)).any()

    shifts, with_mfc = couple(connectivity.mean_fc(r, pairs), fc)
    gamma, strength = time_mean(single, grid, TEST), np.roll(time_mean(fc, grid, TEST), -lag)
    _, p = stats.trial_correlation_test(gamma, strength, seed=seed, **DRAWS)
    return {
        "mfc_pairs": ranksums(*(time_mean(abs(r[pairs]), grid, w) for w in (TEST, BASELINE)))[1]
        < 0.05,
        "mfc_ranksum": ranksums(*(time_mean(fc, grid, w) for w in (TEST, BASELINE)))[1] < 0.05,
        "mfc_trials": fires(change(fc, grid), seed=seed),
        "mplv_z": mplv[(grid >= TEST[0]) & (grid <= TEST[1])].min() < rest.mean() - 3 * rest.std(),
        "mplv_trials": fires(change(locking, grid), seed=seed),
        "power_trials": fires(change(slow, grid), seed=seed),
        "coupling_shifts": shifts,
        "coupling_mfc": with_mfc,
        "coupling_mplv": couple(mplv, locking)[1],
        "trial_by_trial": p.min() <= 0.05,
    }


def response_tests(raw, labels, row, seed):
    """Here the start of a long epoch stands in for the baseline before the stimulus."""
    trials, first = epochs(raw, labels, (-1.7, 0.5))
    grid, times = trials.grid, trials.times[::2]
    voltage = trials.filtered(None, 30).map(lambda block: trials.crop(block)[..., ::2])
    voltage -= time_mean(voltage, times, (-1.7, -1.4))[..., None]
    voltage, times = voltage[..., times >= -0.5], times[times >= -0.5]
    runs = stats.trial_runs(voltage[first], voltage[~first], times, seed=seed, **DRAWS)
    evoked = stats.trial_runs(voltage[first], None, times, seed=seed, **DRAWS)
    level = np.log10(trials.transform(spectral.multitaper, FAST))
    gamma = spectral.window_mean(level, FAST, grid, GAMMA, (-0.05, 0.2))
    gamma -= spectral.window_mean(level, FAST, grid, GAMMA, (-1.7, -1.4))

    pairs = connectivity.distant_pairs(io.contacts(raw))
    onsets = preprocess.select_events(raw, labels, (-1.7, 0.5))["onset"]
    parts = [
        EpochBlocks(raw, chosen, (-0.5, 0.1)) for chosen in (onsets, onsets[first], onsets[~first])
    ]
    fc = correlations(parts[0], pairs)[1].mean(axis=1)
    by_pair = [np.abs(correlations(part, pairs)[0][pairs]).mean(axis=1) for part in parts[1:]]
    return {
        "erp_runs": (runs["channel"] == row).any(),
        "erp_conditions": (runs["p"] <= 0.05).any(),
        "erp_baseline": (evoked["p"] <= 0.05).any(),
        "window_ranksum": ranksums(gamma[first, row], gamma[~first, row]).pvalue < 0.05,
        "window_conditions": fires(gamma[first], gamma[~first], seed=seed),
        "mfc_conditions_pairs": ranksums(*by_pair).pvalue < 0.05,
        "mfc_conditions": fires(fc[first], fc[~first], seed=seed),
    }


def simulated(seed: int, effect: float) -> dict[str, bool]:
    def subject(name, effect, n_trials, n_shafts, **knobs):
        sizes = {"n_trials": n_trials, "n_shafts": n_shafts, "sfreq": SFREQ}
        return prepare(
            face_task.simulate("class", effect, seed, **sizes, **knobs).recordings[name, "faces"]()
        )

    raw = subject("01", effect, 32, 4, evoked=1)
    trials, _ = epochs(raw, ["face"], EPOCH)
    fired = window_tests(trials, 0, seed) | global_tests(raw, trials, seed)
    if effect == 0 and seed % 2:
        raw = subject("01", 1, 32, 4, local=0)
        one_sided = global_tests(raw, epochs(raw, ["face"], EPOCH)[0], seed)
        fired |= {key: one_sided[key] for key in one_sided if key.startswith(("coupling", "trial"))}
    raw = subject("02", effect, 40, 2)
    labels = ["response/press", "response/timeout"]
    return fired | response_tests(raw, labels, raw.ch_names.index("M'11"), seed)


def on_real_background(seed: int, raw) -> dict[str, bool]:
    if not _cleaned_real:  # the samples are the same every time; only the events differ
        _cleaned_real.append(prepare(raw.copy().set_annotations(None)))
    cleaned = _cleaned_real[0].copy()
    fake = raw.annotations[np.random.default_rng(seed).integers(20) :][:40]
    cleaned.annotations.append(fake.onset, 0, fake.description)
    trials, _ = epochs(cleaned, ["a", "b"], EPOCH)
    row = seed % len(cleaned.ch_names)
    fired = window_tests(trials, row, seed) | global_tests(cleaned, trials, seed, lag=1)
    return fired | response_tests(cleaned, ["a", "b"], row, seed)
