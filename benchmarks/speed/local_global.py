"""Sliding correlation, the multitaper and PLV on one subject's 2 s epochs at 2048 Hz.

The peers take about a quarter of an hour, and several gigabytes.
"""

from functools import partial

import numpy as np
from mne.time_frequency import tfr_array_multitaper
from mne_connectivity import spectral_connectivity_epochs

from benchmarks.speed import Case
from iutils import connectivity, spectral

SFREQ, WINDOW, DECIM = 2048.0, 410, 64


def corrcoef_loop(epochs):
    total = np.zeros((epochs.shape[2] - WINDOW + 1, *2 * epochs.shape[1:2]))
    for trial in epochs:
        for start in range(len(total)):
            total[start] += np.corrcoef(trial[:, start : start + WINDOW])
    return np.moveaxis(total, 0, -1) / len(epochs)


def cumulative_sums(epochs):
    """The best plain NumPy that we know: one row of the matrix at a time, lower triangle only."""

    def window_sums(values):
        summed = values.cumsum(axis=-1)
        sums = summed[:, WINDOW - 1 :].copy()
        sums[:, 1:] -= summed[:, :-WINDOW]
        return sums

    total = np.zeros((*2 * epochs.shape[1:2], epochs.shape[2] - WINDOW + 1))
    for trial in epochs:
        sums = window_sums(trial) / np.sqrt(WINDOW)
        scale = (window_sums(trial**2) - sums**2) ** -0.5
        for i in range(len(trial)):
            centred = window_sums(trial[: i + 1] * trial[i]) - sums[: i + 1] * sums[i]
            total[i, : i + 1] += centred * scale[: i + 1] * scale[i]
    upper = np.triu_indices(len(total), 1)
    total[upper] = total[upper[::-1]]
    return total / len(epochs)


def mne_multitaper(epochs, freqs):
    """MNE takes one time-bandwidth product a call, so it is called for each product.

    It fails if the last taper is less than 90% concentrated, hence the slightly wider top bands.
    """
    seconds = np.where(freqs < 32, 6 / freqs, 0.2)
    products = np.round((2**0.75 - 1) * freqs * seconds)
    parts = [
        tfr_array_multitaper(
            epochs,
            SFREQ,
            freqs[products == product],
            (freqs * seconds)[products == product],
            time_bandwidth=product + 0.25 * (product > 20),
            decim=DECIM,
            output="power",
            verbose="error",
        )
        for product in np.unique(products)
    ]
    return np.concatenate(parts, axis=2) / (2 * SFREQ)  # from its scale to V²/Hz


def our_plv(epochs, freqs):
    lower = np.tril_indices(epochs.shape[1], -1)
    return np.stack(
        [connectivity.plv(spectral.morlet(epochs, SFREQ, [f])[:, :, 0])[lower] for f in freqs], 1
    )


def peer_plv(epochs, freqs):
    lower = np.tril_indices(epochs.shape[1], -1)
    options = {"mode": "cwt_morlet", "cwt_freqs": freqs, "sfreq": SFREQ, "verbose": "error"}
    return spectral_connectivity_epochs(epochs, None, "plv", indices=lower, **options).get_data()


def within(tolerance):
    return lambda ours, theirs: np.testing.assert_allclose(ours, theirs, atol=tolerance)


def same_power(ours, theirs):
    # MNE weights tapers by their concentration, and its windows can be a sample shorter.
    assert np.median(np.abs(ours / theirs - 1)) < 0.02
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.995


def cases() -> list[Case]:
    rng = np.random.default_rng(0)
    epochs = rng.standard_normal((64, 47, 4096)) + rng.standard_normal((64, 1, 4096))
    freqs = spectral.multitaper_frequencies(SFREQ)
    fitting = freqs[freqs >= 8]  # mne-connectivity refuses a wavelet longer than the epoch
    sliding = partial(connectivity.sliding_correlation, window=WINDOW)
    return [
        Case(
            "sliding correlation, 47 contacts, 64 trials",
            partial(sliding, epochs),
            "numpy.corrcoef loop",
            partial(corrcoef_loop, epochs),
            within(1e-10),
            30,
        ),
        Case(
            "sliding correlation, 47 contacts, 64 trials",
            partial(sliding, epochs),
            "vectorised NumPy (cumulative sums)",
            partial(cumulative_sums, epochs),
            within(1e-10),
            None,
        ),
        Case(
            "adaptive multitaper, decimated by 64, 47 contacts, 64 trials, 29 frequencies",
            partial(spectral.multitaper, epochs, SFREQ, freqs, decim=DECIM),
            "MNE tfr_array_multitaper",
            partial(mne_multitaper, epochs, freqs),
            same_power,
            10,
        ),
        Case(
            "wavelets and PLV at every sample, 47 contacts, 64 trials, 25 frequencies",
            partial(our_plv, epochs, fitting),
            "mne-connectivity",
            partial(peer_plv, epochs, fitting),
            within(1e-3),
            30,
        ),
    ]
