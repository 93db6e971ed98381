import re

import mne
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from data_synthetic import Study, confounds, face_inversion
from data_synthetic.bids import write_bids
from iutils import stats
from iutils.methods.time_frequency_maps import analyse, models

PAIR = ("face/upright", "mosaic/upright")
REACTION = np.random.default_rng(1).uniform(0.3, 0.9, 60)


def recording(gains=(1, 1, 1), slope=0.0):
    """After a, b and c, noise on A2 is multiplied by `gains`, and by `slope` dB a second of rt."""
    data = 20e-6 * np.random.default_rng(0).uniform(-1, 1, (2, 200 * 125))
    onsets = 2.0 + 2 * np.arange(60)
    for trial, start in enumerate((200 * onsets).astype(int)):
        gain = gains[trial % 3] * 10 ** (slope * (REACTION[trial] - 0.9) / 20)
        data[1, start + 20 : start + 160] *= gain
    raw = mne.io.RawArray(data, mne.create_info(["A1", "A2"], 200, "seeg"), verbose=0)
    extras = [{"rt": float(rt) if trial else None} for trial, rt in enumerate(REACTION)]
    return raw.set_annotations(mne.Annotations(onsets, 0, list("abc") * 20, extras=extras))


def test_summaries_pool_to_the_model_of_all_trials():
    rng = np.random.default_rng(0)
    who, labels, x = np.repeat([0, 1, 2], [20, 30, 25]), rng.choice(list("abc"), 75), rng.random(75)
    images = stats.smooth_images(rng.normal(size=(75, 8, 9)), (3, 3)) + who[:, None, None]
    fit = models.pool(
        [models.summarise(images[who == k], labels[who == k], x[who == k]) for k in range(3)]
    )
    centred = x - pd.Series(x).groupby([who, labels]).transform("mean")
    design = np.c_[labels[:, None] == list("abc"), centred, who == 1, who == 2]
    peer = sm.OLS(images[:, 2, 3], design).fit()
    for contrast, row in [({"a": 1, "c": -1}, [1, 0, -1, 0, 0, 0]), ({None: 1}, np.eye(6)[3])]:
        assert fit.model.t(fit.weights(contrast))[2, 3] == pytest.approx(
            peer.t_test(row).tvalue.item(), abs=1e-4
        )
    pairs = [{"a": 1, "b": -1}, {"b": 1, "c": -1}, {"a": 1, "c": -1}]
    f, rank = fit.model.f([fit.weights(pair) for pair in pairs])
    assert rank == 2
    assert f[2, 3] == pytest.approx(peer.f_test(np.eye(6)[:2] - np.eye(6)[1:3]).fvalue, rel=1e-4)
    whole = stats.estimate_smoothness(stats.fit_glm(images, design).residuals)
    np.testing.assert_allclose(fit.smoothness.resels, whole.resels, rtol=1e-4)


def test_a_fall_is_opposite_and_the_f_test_sees_a_third_condition():
    result = analyse(recording((0.5, 1, 1)), target="A2", conditions=["a", "b"])
    assert result["contrast"].verdict == "opposite" and result["contrast"].value < 0
    assert result["channel_A2"].detected and not result["channel_A1"].detected
    result = analyse(recording((1, 1, 0.5)), target="A2", conditions=["a", "b", "c"])
    assert result["any_difference"].detected and result["contrast"].verdict == "not_found"


def test_a_covariate_gives_its_slope_and_is_blind_to_conditions():
    finding = analyse(recording(slope=20), target="A2", covariate="rt")["covariate"]
    assert finding.detected and finding.value == pytest.approx(20, rel=0.35)
    raw = recording((0.3, 1, 1))
    for label, extra in zip(raw.annotations.description, raw.annotations.extras, strict=True):
        extra["rt"] = (extra["rt"] or 0.5) + 5 * (label == "a")
    assert not analyse(raw, target="A2", covariate="rt")["covariate"].detected
    with pytest.raises(ValueError, match=r"events have only .*rt"):
        analyse(raw, covariate="reaction")


def test_epochs_and_a_target_for_each_subject():
    raw = recording((1, 0.5, 1))
    events, labels = mne.events_from_annotations(raw, verbose=0)
    epochs = mne.Epochs(raw, events, labels, -0.7, 1.0, None, verbose=0)
    design = {"conditions": ["a", "b"], "target": {"x": "A2", "y": "A1"}}
    with pytest.raises(ValueError, match="higher freq_range"):
        analyse({"x": epochs}, **design)
    result = analyse({"x": epochs, "y": raw, "z": raw}, freq_range=(10, 70), **design)
    rows = result.tables["subjects"].query("id == 'contrast'")
    assert rows["detected"].tolist() == [True, False] and "left_out" in result.used["z"]
    assert result["contrast"].scope == "these patients"
    assert result["group_contrast"].verdict == "untestable"


def test_a_response_that_conditions_share_is_no_contrast():
    study = face_inversion.simulate(effect=0, n_subjects=1, n_trials=20, conditions=PAIR, sfreq=250)
    assert not analyse(confounds.plant(study, "evoked"), conditions=PAIR).findings["detected"].any()


@pytest.mark.parametrize("n_affected", [6, 1])
def test_a_cohort_of_eight_by_region(n_affected, tmp_path):
    def subject(number):
        small = {"n_subjects": 1, "conditions": PAIR, "sfreq": 400}
        study = face_inversion.simulate("class", float(number < n_affected), number, **small)
        return study.recordings["01", "faces"]

    eight = Study("Eight", {(f"0{n}", "faces"): subject(n) for n in range(8)}, None)
    folder = write_bids(eight, tmp_path / "bids")
    for number in range(8):  # every patient has another name for the site
        for path in (folder / f"sub-0{number}").rglob("*"):
            if path.suffix in (".tsv", ".vhdr"):
                path.write_bytes(path.read_bytes().replace(b"IOG1", b"O%d" % (number + 1)))
    result = analyse(folder, conditions=PAIR, target="Inferior occipital gyrus")
    assert result.tables["subjects"]["subject"].nunique() == 8
    assert result["group_contrast"].detected == (n_affected == 6)
    assert result.used["07"]["target"] == ["O8"]


def test_sound_against_video_in_real_ecog(real_data):
    folder = real_data / "speech-ecog"
    design = {"conditions": ["sound", "video"], "baseline": [-1, -0.5], "target": "14"}
    result = analyse(folder / "speech.edf", events=folder / "speech_events.tsv", **design)
    assert result["contrast"].detected
    for name, sign in ("14", 1), ("53", -1), ("63", -1):
        assert result[f"channel_{name}"].detected and sign * result[f"channel_{name}"].value > 0


def test_gratings_against_the_blank_peak_near_51_hz(real_data):
    design = {"conditions": ["c100", "c0"], "baseline": [-1.1, 0], "test_window": [0.5, 2]}
    design |= {"freq_range": [20, 100], "n_cycles": 14, "smooth_hz": 6, "channels": ["elec89"]}
    finding = analyse(real_data / "monkey-v1-gratings" / "gratings.mat", unit="uV", **design)[
        "contrast"
    ]
    decibels, hertz = map(float, re.search(r"(\S+) dB near (\d+) Hz", finding.claim).groups())
    assert finding.detected and abs(hertz - 51) <= 3 and abs(decibels - 15) <= 3
