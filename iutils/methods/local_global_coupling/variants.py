"""The same trials in other bands and montages. They are for looking; no finding rests on them."""

import numpy as np
import pandas as pd
from mne.io import BaseRaw

from iutils import connectivity, io, preprocess, spectral
from iutils.analysis import Settings, Subject
from iutils.preprocess.blocks import EpochBlocks
from iutils.preprocess.responses import contacts_in
from iutils.spectral import time_mean

from .global_state import distant_pairs, trial_fc
from .measures import paired_change, shift_test
from .trials import HIGHPASS, Trials, epoch_span, thinning, typical, working_rate

_MOST_TRIALS = 100
_BANDS = [(8, 12), (12, 30), (30, 70), (70, 150)]


class Variants:
    """Reads a subject's recording again, as far as its first 100 trials."""

    def __init__(self, trials: Trials, settings: Settings) -> None:
        self._trials, self._settings = trials, settings
        self._onsets, self._span = trials.stimuli["onset"][:_MOST_TRIALS], epoch_span(settings)
        raw = trials.read()
        if (end := self._onsets.max() + self._span[1] + 10) < raw.times[-1]:
            raw.crop(tmax=end)
        self._cleaned = preprocess.prepare(raw, sfreq=working_rate(settings))
        self._cut = self._epochs(self._montage(settings.reference))
        self.freqs = spectral.multitaper_frequencies(self._cut.sfreq)

    def mfc_by_band(self) -> dict[str, np.ndarray]:
        """The mFC in the paper's four bands, as far as they were recorded."""
        held = [b for b in _BANDS if preprocess.measurable_band(self._cleaned, b) == b]
        return {f"{b[0]}–{b[1]} Hz": _fc(self._cut, b, self._trials.pairs).mean(0) for b in held}

    def mplv(self, freqs: np.ndarray, output: str = "first_taper") -> np.ndarray:
        """(freqs, grid), with the phase from that `output` of `iutils.spectral.multitaper`."""
        analytic = self._cut.transform(spectral.multitaper, freqs, output=output)
        each = (connectivity.plv(z)[self._trials.pairs] for z in np.moveaxis(analytic, 2, 0))
        return np.array([plv.mean(axis=0) for plv in each])

    def montages(self) -> pd.DataFrame:
        """The change of mFC in the paper's three montages, or what a montage lacks."""
        rows: dict[str, dict[str, object]] = {}
        for name in ("monopolar", "bipolar", "white_matter"):
            try:
                rows[name] = self._in_montage(self._montage(name))
            except ValueError as fault:
                rows[name] = {"left out": str(fault).split(". ")[0]}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("montage")

    def _in_montage(self, raw: BaseRaw) -> dict[str, object]:
        settings, cut, contacts = self._settings, self._epochs(raw), io.contacts(raw)
        single = _fc(cut, (HIGHPASS, None), distant_pairs(contacts))
        before = time_mean(single, cut.grid, settings.baseline)
        change = pd.Series(time_mean(single, cut.grid, settings.test_window) - before)
        row: dict[str, object] = {"mFC at baseline": before.mean(), "change": change.mean()}
        row["p"] = paired_change(change, settings)["p"]
        if self._trials.fast.size:
            site = Subject(self._trials.name, {}, settings).own(settings.visual_site)
            rows, where = contacts_in(contacts, site)
            power = self._epochs(raw.pick(rows)).transform(spectral.multitaper, self._trials.fast)
            local = typical(power / time_mean(power, cut.grid, settings.baseline)[..., None])
            rho = shift_test(cut.grid, cut.sfreq, local, single.mean(axis=0))[0]
            row[f"lowest ρ at {where}"] = rho.min()
        return row

    def _montage(self, reference: str) -> BaseRaw:
        return preprocess.grey_matter(preprocess.rereference(self._cleaned, reference))

    def _epochs(self, raw: BaseRaw) -> EpochBlocks:
        return EpochBlocks(raw, self._onsets.to_numpy(), self._span)


def _fc(cut: EpochBlocks, band: tuple[float, float | None], pairs: np.ndarray) -> np.ndarray:
    stride, half = thinning(cut)
    voltage = cut.filtered(*band).map(lambda x: cut.crop(x, keep=half * stride)[..., ::stride])
    return trial_fc(voltage, 2 * half + 1, cut.decim // stride, pairs)[0]
