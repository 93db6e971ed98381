import mne
import numpy as np
import pytest
from scipy import ndimage

from iutils import connectivity, preprocess, spectral
from iutils.preprocess import blocks

SFREQ, ONSETS, WINDOW = 256.0, np.array([0.5, 4.0, 7.25, 11.0, 14.5]), (-0.5, 1.0)
DATA = np.random.default_rng(0).standard_normal((3, 4096))


@pytest.fixture(params=["one block", "three blocks"])
def trials(request, monkeypatch):
    if request.param == "three blocks":
        monkeypatch.setattr(blocks, "_BLOCK_BYTES", 25_000)
    info = mne.create_info(3, SFREQ, "seeg")
    trials = blocks.EpochBlocks(mne.io.RawArray(DATA, info, 999, verbose="error"), ONSETS, WINDOW)
    assert len(list(trials)) == (1 if request.param == "one block" else 3)
    return trials


def cut(continuous, times):
    samples = np.round((ONSETS[:, None] + times) * SFREQ).astype(int)
    return np.moveaxis(continuous[..., samples], -2, 0)


def test_transforming_epochs_equals_transforming_the_recording(trials):
    mirrored = np.pad(DATA, [(0, 0), (512, 512)], "reflect")  # as a margin is, beyond an end
    expected = cut(spectral.multitaper(mirrored, SFREQ, [4, 40])[..., 512:-512], trials.grid)
    np.testing.assert_allclose(trials.transform(spectral.multitaper, [4, 40]), expected, rtol=1e-3)


@pytest.mark.parametrize("band", [(5, None), (None, 30), (8, 12)])
def test_filtering_epochs_equals_filtering_the_recording(trials, band):
    expected = cut(mne.filter.filter_data(DATA, SFREQ, *band, verbose="error"), trials.times)
    result = trials.filtered(*band).map(trials.crop)
    np.testing.assert_allclose(result[1:-1], expected[1:-1], atol=2e-3)  # we stop offsets fully
    kernel = preprocess.filter_kernel(SFREQ, *band, None)
    exact = cut(ndimage.convolve1d(DATA, kernel, mode="mirror"), trials.times)
    np.testing.assert_allclose(result, exact, atol=1e-5)
    np.testing.assert_allclose(trials.map(trials.crop), cut(DATA, trials.times), atol=1e-6)


def test_windows_are_centred_on_the_grid_and_blocks_are_weighted(trials):
    def measure(block):
        return connectivity.sliding_correlation(trials.crop(block, keep=10), 21, trials.decim)

    r = trials.mean(measure)
    pieces = cut(DATA, trials.grid[7] + np.arange(-10, 11) / SFREQ)
    assert r.shape[2] == len(trials.grid)
    np.testing.assert_allclose(r[..., 7], np.mean([np.corrcoef(p) for p in pieces], 0), atol=1e-6)


def test_what_would_be_wrong_at_the_edges_is_refused(trials):
    with pytest.raises(ValueError, match="margin"):
        trials.filtered(1, None)
    with pytest.raises(ValueError, match="leaves the recording"):
        blocks.EpochBlocks(trials._raw, [0.2], WINDOW)
