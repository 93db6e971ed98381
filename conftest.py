"""What the examples in docstrings may use without making it."""

import matplotlib
import mne
import numpy as np
import pandas as pd
import pytest

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def names_for_examples(request):
    if isinstance(request.node, pytest.DoctestItem):
        names = [f"{shaft}{number}" for shaft in "AB" for number in range(1, 5)]
        noise = 20e-6 * np.random.default_rng(0).standard_normal((8, 10_000))
        raw = mne.io.RawArray(noise, mne.create_info(names, 250, "seeg"), verbose="error")
        raw.set_annotations(mne.Annotations(2.0 + 4 * np.arange(10), 0, "face"))
        request.getfixturevalue("doctest_namespace").update(
            np=np, pd=pd, mne=mne, example_raw=raw, tmp_path=request.getfixturevalue("tmp_path")
        )
        mne.set_log_level("warning")
