import numpy as np
import pytest
from mne.time_frequency import tfr_array_morlet, tfr_array_multitaper
from scipy import signal

from iutils import spectral

SFREQ = 1000.0


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def test_morlet_gives_the_amplitude_and_phase_of_a_cosine():
    phase = 2 * np.pi * 20 * np.arange(3000) / SFREQ + 0.7
    result = spectral.morlet(3 * np.cos(phase) + 50, SFREQ, [20])[0]
    np.testing.assert_allclose(result[500:-500], 3 * np.exp(1j * phase[500:-500]), atol=1e-3)


def test_morlet_agrees_with_mne_up_to_its_scale():
    data, freqs = noise(2, 2, 3000), np.array([6.0, 31.0, 140.0])
    ours = spectral.morlet(data, SFREQ, freqs, 5.0, decim=3)
    theirs = tfr_array_morlet(data, SFREQ, freqs, 5.0, decim=3)
    ours, theirs = (x / np.linalg.norm(x, axis=-1, keepdims=True) for x in (ours, theirs))
    np.testing.assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize(
    ("freq", "seconds", "product"), [(8.0, 0.75, 4), (64.0, 0.2, 9), (256.0, 0.2, 35.2)]
)
def test_multitaper_agrees_with_mne(freq, seconds, product):
    # At exactly 35, MNE discards the 34th taper as too leaky and then fails for want of it.
    data = noise(2, 2, 3000)
    theirs = tfr_array_multitaper(
        data, SFREQ, [freq], freq * seconds, time_bandwidth=product, output="complex"
    )
    power = np.mean(np.abs(theirs) ** 2, axis=2) / SFREQ
    # MNE's windows are one sample shorter than our centred ones.
    assert np.median(np.abs(spectral.multitaper(data, SFREQ, [freq]) / power - 1)) < 0.015


def test_the_paper_has_29_frequencies_and_3_to_69_tapers():
    freqs = spectral.multitaper_frequencies(2048)
    counts = np.array([len(spectral.slepian_tapers(freq, 2048)) for freq in freqs])
    assert (len(freqs), freqs[0], freqs[-1], counts[-1]) == (29, 4, 512, 69)
    assert set(counts[freqs <= 32]) == {3}
    assert spectral.multitaper_frequencies(500).max() * 1.34 < 250


def test_white_noise_has_its_spectral_density():
    power = spectral.multitaper(2 * noise(200_000), SFREQ, [16, 64, 256], decim=50)
    np.testing.assert_allclose(power.mean(axis=1), 4 / (SFREQ / 2), rtol=0.06)


@pytest.mark.parametrize("seed", range(12))
def test_any_length_and_decimation_equal_a_plain_convolution(seed):
    rng = np.random.default_rng(seed)
    data = noise(int(10 ** rng.uniform(1, 4.8)), seed=seed)
    decim, freq = int(rng.choice([1, 2, 7, 64, 250])), rng.uniform(4, 100)
    tapers = spectral.slepian_tapers(freq, SFREQ)
    lags = np.arange(tapers.shape[1]) - tapers.shape[1] // 2
    kernels = tapers[:, ::-1] * np.exp(2j * np.pi * freq * lags / SFREQ) * np.sqrt(2 / SFREQ)
    plain = np.array([signal.fftconvolve(data, k - k.mean(), "same")[::decim] for k in kernels])
    expected = {
        "power": np.mean(np.abs(plain) ** 2, axis=0),
        "first_taper": plain[0],
        "taper_mean": plain.mean(axis=0),
    }
    for output, values in expected.items():
        result = spectral.multitaper(data, SFREQ, [freq], decim=decim, output=output)[0]
        np.testing.assert_allclose(result, values, atol=1e-4 * np.abs(values).max())


@pytest.mark.parametrize("seed", range(12))
def test_a_stretch_of_many_signals_equals_a_plain_convolution(seed):
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(rng.choice([1, 150]), 2500))
    decim, freqs = int(rng.choice([1, 5, 40])), [90, 3, 30]
    keep = slice(*np.sort(rng.choice(2500 // decim, 2, replace=False)))
    wavelets = [spectral.transforms.morlet_wavelet(freq, SFREQ)[None] for freq in freqs]
    plain = np.stack([signal.fftconvolve(data, each, "same", axes=1) for each in wavelets], 1)
    result = spectral.morlet(data, SFREQ, freqs, decim=decim, keep=keep)
    np.testing.assert_allclose(result, plain[..., ::decim][..., keep], atol=1e-5)


def test_only_the_first_taper_is_centred_in_time():
    impulse = np.arange(2001) == 1000

    def centre(output):
        energy = np.abs(spectral.multitaper(impulse, SFREQ, [8], output=output)[0]) ** 2
        return np.average(np.arange(2001), weights=energy) - 1000

    assert abs(centre("first_taper")) < 1
    assert abs(centre("taper_mean")) > 100


def test_window_mean_includes_its_edges_and_refuses_what_is_not_there():
    values, freqs, times = noise(2, 3, 5), np.array([4, 8, 16]), np.arange(5) / 10
    result = spectral.window_mean(values, freqs, times, (8, 30), (0.1, 0.3))
    np.testing.assert_allclose(result, values[:, 1:, 1:4].mean(axis=(1, 2)))
    for band, window in [((20, 30), (0, 0.2)), ((4, 8), (0.2, 0.9))]:
        with pytest.raises(ValueError, match="not a part"):
            spectral.window_mean(values, freqs, times, band, window)


@pytest.mark.parametrize("transform", [spectral.morlet, spectral.multitaper])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"freqs": [600]}, "Nyquist"),
        ({"decim": 0}, "decim"),
        ({"output": "phase"}, "output"),
        ({"data": np.full(500, np.nan)}, "NaN"),
    ],
)
def test_bad_input_is_named(transform, change, message):
    with pytest.raises(ValueError, match=message):
        transform(**{"data": noise(500), "sfreq": SFREQ, "freqs": [20]} | change)
