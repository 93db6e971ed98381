"""What each confound does. A mechanism returns the rows that it changes, and the volts to add.

They add signals and do not turn the recorded ones up or down: that would also scale what the
contacts share, which is a change of coupling. Only `stronger_input` scales, as a stimulus does.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

from . import signals
from .artifacts import spike_and_wave

Change = tuple[np.ndarray, np.ndarray]

_RESPONSE_DB, _FALL_DB = 4.5, 3.0
_RHYTHMS = (7, 8, 30, 32)  # hertz at which a band starts, is flat, starts to fade and is gone


@dataclass(frozen=True)
class Scene:
    """The contacts of a recording, and the events that a confound follows."""

    data: np.ndarray  # (contacts, samples)
    sfreq: float
    shafts: np.ndarray  # each contact's shaft, numbered from 0
    positions: np.ndarray
    good: np.ndarray  # bad contacts are drawn like the others, and then left as they were
    chosen: np.ndarray | None  # rows that the caller asked for
    onsets: np.ndarray
    favoured: np.ndarray  # which onsets get the stronger input
    window: tuple[float, float]
    anatomy: np.random.Generator  # draws what stays the same in all of a subject's recordings
    rng: np.random.Generator

    def rows(self, default: np.ndarray | None = None) -> np.ndarray:
        """The rows asked for, or else those where `default` is true, or else all."""
        if self.chosen is not None:
            return self.chosen
        return np.arange(len(self.data)) if default is None else np.flatnonzero(default)

    def groups(self) -> np.ndarray:
        """Each contact's shaft. The contacts of a lone shaft or grid each count as one."""
        return self.shafts if self.shafts.any() else np.arange(len(self.shafts))

    def half(self, groups: np.ndarray) -> np.ndarray:
        """The rows of a random half of `groups`."""
        return self.rows(self.anatomy.permutation(groups.max() + 1)[groups] % 2 == 0)

    def course(self) -> np.ndarray:
        """1 in the window after each event, and 0 elsewhere."""
        shape = (self.data.shape[1], self.sfreq)
        return signals.event_course(self.onsets, self.window, *shape, ramp=0.1).clip(max=1)

    def taper(self) -> np.ndarray:
        """The course of one event, from the start of its window."""
        length = self.window[1] - self.window[0]
        shape = (round(length * self.sfreq), self.sfreq)
        return signals.event_course(np.zeros(1), (0, length), *shape, ramp=0.1)

    def starts(self) -> np.ndarray:
        """The first sample of each event's window."""
        return np.round((self.onsets + self.window[0]) * self.sfreq).astype(int)

    def lay(self, waves: np.ndarray, gains: np.ndarray | float = 1.0) -> np.ndarray:
        """`waves` (rows, samples) in each event's window, times `gains` (events, rows)."""
        out = np.zeros((len(waves), self.data.shape[1]), np.float32)
        each = np.broadcast_to(gains, (len(self.onsets), len(waves)))
        for start, gain in zip(self.starts(), each, strict=True):
            first, last = np.clip([start, start + waves.shape[1]], 0, out.shape[1])
            if first < last:
                out[:, first:last] += gain[:, None] * waves[:, first - start : last - start]
        return out

    def spectra(self, rows: np.ndarray, band: tuple[float, ...] | None = None) -> np.ndarray:
        """Each row's usual variance in every frequency bin, without artifacts and mains."""
        length = 2 * min(round(self.sfreq), self.data.shape[1] // 2)
        count = self.data.shape[1] // length
        pieces = self.data[rows, : count * length].reshape(len(rows), count, length)
        pieces = (pieces - pieces.mean(axis=2, keepdims=True)).astype(np.float32)
        pieces *= np.hanning(length).astype(np.float32)
        power = np.abs(fft.rfft(pieces)) ** 2 * (16 / 3 / length**2)
        total = power.sum(axis=2)
        typical = np.array([np.median(row[row > 0]) if row.any() else 0 for row in total])
        usual = (total <= 4 * typical[:, None]) & ((total > 0) | (typical[:, None] == 0))
        mean = np.einsum("rs,rsf->rf", usual / usual.sum(axis=1, keepdims=True), power)
        freqs = fft.rfftfreq(length, 1 / self.sfreq)
        mean[:, freqs > 45] = ndimage.median_filter(mean, (1, 11))[:, freqs > 45]
        return mean if band is None else mean * np.interp(freqs, band, [0, 1, 1, 0])

    def own(self, spectra: np.ndarray) -> np.ndarray:
        """An independent noise for each of `spectra`."""
        n_fft = fft.next_fast_len(self.data.shape[1], real=True)
        fine, coarse = fft.rfftfreq(n_fft), np.linspace(0, 0.5, spectra.shape[1])
        power = np.array([np.interp(fine, coarse, row) for row in spectra], np.float32)
        draws = self.rng.standard_normal((len(power), 2 * len(fine)), np.float32)
        gain = n_fft / 2 * np.sqrt(power * (len(coarse) - 1) / (len(fine) - 1))
        return fft.irfft(draws.view(np.complex64) * gain, n_fft)[:, : self.data.shape[1]]

    def shared(self, spectra: np.ndarray) -> np.ndarray:
        """One noise of the typical spectrum, at the amplitude of each of `spectra`."""
        typical = np.median(spectra, axis=0, keepdims=True)
        return np.sqrt(spectra.sum(axis=1, keepdims=True) / (typical.sum() or 1)) * self.own(
            typical
        )


def louder(scene: Scene, strength: float) -> Change:
    """Half the contacts get 50% louder, with noise of their own."""
    rows = scene.half(np.arange(len(scene.data)))
    gain = np.sqrt((1 + 0.5 * strength) ** 2 - 1)
    return rows, gain * scene.course() * scene.own(scene.spectra(rows))


def gamma(scene: Scene, strength: float) -> Change:
    """On half the shafts, each contact has a burst of high gamma of its own, which fades."""
    rows = scene.half(scene.groups())
    low = min(70, 0.3 * scene.sfreq)
    noise = scene.own(scene.spectra(rows, (low * 5 / 7, low, 150, 200)))
    taper = scene.taper()
    rise = np.clip(4 * np.arange(len(taper)) / len(taper) - 0.25, 0, None)
    burst = taper * rise * np.exp(-rise)
    burst /= np.sqrt(np.mean(burst[taper >= 0.99 * taper.max()] ** 2))
    return rows, _added(_RESPONSE_DB * strength) * scene.lay(burst[None]) * noise


def rhythm_fall(scene: Scene, strength: float) -> Change:
    """Each contact has a rhythm of its own that pauses, beside a shared one that goes on."""
    rows = scene.rows()
    spectra = scene.spectra(rows, _RHYTHMS)
    # Polarity alternates, as across a cortical layer, so that no montage cancels the shared part.
    steady = np.sqrt(0.5) * (-1.0) ** rows[:, None] * scene.shared(spectra)
    local = np.sqrt(1.5) * _added(_FALL_DB * strength) * scene.own(spectra)
    return rows, steady + (1 - scene.course()) * local


def evoked(scene: Scene, strength: float) -> Change:
    """Each contact has a wave of its own latency and sign, whose size varies between trials."""
    rows, taper = scene.rows(), scene.taper()
    shape = (len(rows), 1)
    times = np.arange(len(taper)) / min(len(taper) / 0.8, scene.sfreq)  # a short window squeezes it
    lag = times - scene.anatomy.uniform(0.15, 0.25, shape)
    waves = 0.8 * signals.bump(lag - 0.12, 0.05) - signals.bump(lag, 0.02)
    waves = taper * (waves - 0.6 * signals.bump(lag - 0.3, 0.07))
    peaks = 100e-6 * scene.anatomy.uniform(0.6, 1.4, shape) * scene.anatomy.choice([-1, 1], shape)
    waves *= strength * peaks / np.abs(waves).max(axis=1, keepdims=True)
    draws = scene.rng.standard_normal((len(scene.onsets), 1 + len(rows)))
    return rows, scene.lay(waves, 1 + 0.4 * np.sqrt(0.5) * (draws[:, :1] + draws[:, 1:]))


def reference(scene: Scene, strength: float) -> Change:
    """The reference, half as large as a typical contact, falls to half of that."""
    rows = scene.rows()
    noise = 0.5 * scene.own(np.median(scene.spectra(rows), axis=0, keepdims=True))
    return rows, noise * (1 - (1 - 0.5**strength) * scene.course())


def common_drive(scene: Scene, strength: float) -> Change:
    """A hidden source reaches every other contact of each shaft without delay, and grows."""
    earlier_on_shaft = np.tril(scene.shafts[:, None] == scene.shafts, -1).sum(axis=1)
    rows = scene.rows((earlier_on_shaft % 2 == 0) | (len(scene.shafts) == 2))
    return rows, (0.2 + 0.6 * strength * scene.course()) * scene.shared(scene.spectra(rows))


def stronger_input(scene: Scene, strength: float) -> Change:
    """One condition gets a quarter more of the mean response, in volts and in decibels."""
    rows, taper = scene.rows(), scene.taper()
    before = round(0.3 * scene.sfreq)
    samples = scene.starts()[:, None] + np.arange(-before, len(taper))
    samples = samples[(samples[:, 0] >= 0) & (samples[:, -1] < scene.data.shape[1])]
    if len(samples) < 2:
        raise ValueError("stronger_input measures the response: it needs two or more whole trials.")
    one_condition = replace(scene, onsets=scene.onsets[scene.favoured])

    def response(trials: np.ndarray) -> np.ndarray:
        return trials[..., before:] - trials[..., : before * 2 // 3].mean(axis=-1, keepdims=True)

    def enlarge(data: np.ndarray) -> tuple[np.ndarray, bool]:
        wave = taper * response(data[:, samples].mean(axis=1))
        change = one_condition.lay(0.25 * strength * wave)
        n_fft = fft.next_fast_len(data.shape[1])
        induced = data - data.mean(axis=1, keepdims=True) - scene.lay(wave)
        spectrum = fft.rfft(induced.astype(np.float32), n_fft)
        freqs, responds = fft.rfftfreq(n_fft, 1 / scene.sfreq), False
        for low, high in pairwise([4, 13, 32, 70, 150, np.inf]):
            if low >= scene.sfreq / 2:
                break
            band = 2 * fft.ifft(spectrum * ((freqs >= low) & (freqs < high)), n_fft)
            trials = band[:, samples]
            trials = response(np.log(np.abs(trials - trials.mean(axis=1, keepdims=True)) + 1e-20))
            gain = np.expm1(one_condition.lay(0.25 * strength * taper * trials.mean(axis=1)))
            change += gain * band.real[:, : data.shape[1]]
            sizes = trials.mean(axis=2)
            error = sizes.std(axis=1, ddof=1) / np.sqrt(len(samples))
            responds |= bool((np.abs(sizes.mean(axis=1)) > 6 * error).any())
        return change, responds

    change, responds = enlarge(scene.data[rows])
    if responds:
        return rows, change
    # Background has no response to enlarge, so all conditions are first given one.
    given = _responses(scene, rows, np.zeros(len(rows)))
    return rows, given + enlarge(scene.data[rows] + given)[0]


def later_input(scene: Scene, strength: float) -> Change:
    """Every contact responds on its own, and those of every second shaft 60 ms later."""
    rows = np.arange(len(scene.data))
    late = np.isin(rows, scene.rows(scene.groups() % 2 == 1))
    return rows, _responses(scene, rows, 0.06 * strength * late)


def spikes(scene: Scene, strength: float) -> Change:
    """Interictal spikes cross three neighbouring contacts, 10 ms apart, 12 times a minute."""
    focus, n_samples = scene.anatomy.integers(len(scene.data)), scene.data.shape[1]
    distance = np.linalg.norm(scene.positions - scene.positions[focus], axis=1)
    in_order = np.abs(np.arange(len(distance)) - focus)  # decides where positions are missing
    rows = (
        np.lexsort((in_order, distance, ~scene.good))[:3] if scene.chosen is None else scene.chosen
    )
    seconds = n_samples / scene.sfreq
    times = scene.rng.uniform(0, seconds, max(1, round(12 * strength * seconds / 60)))
    lag = np.arange(-0.1, 0.5, 1 / scene.sfreq) - 0.01 * (np.arange(len(rows))[:, None] % 3)
    sizes = scene.rng.uniform(250e-6, 450e-6, (len(times), 1))
    return rows, replace(scene, onsets=times, window=(-0.1, 0.5)).lay(spike_and_wave(lag), sizes)


def _responses(scene: Scene, rows: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Independent broadband bursts, which peak 0.2 s after the window's start plus `delays`."""
    taper = scene.taper()
    rise = np.clip((np.arange(len(taper)) / scene.sfreq - delays[:, None] - 0.05) / 0.15, 0, None)
    gain = _added(_RESPONSE_DB * rise * np.exp(1 - rise)) * taper
    return scene.lay(gain) * scene.own(scene.spectra(rows))


def _added(decibels: float | np.ndarray) -> np.ndarray:
    """The relative amplitude of an independent signal that raises power by `decibels`."""
    return np.sqrt(10 ** (np.asarray(decibels) / 10) - 1)


MECHANISMS: dict[str, Callable[[Scene, float], Change]] = {
    mechanism.__name__: mechanism
    for mechanism in (
        *(louder, gamma, rhythm_fall, evoked, reference),
        *(common_drive, stronger_input, later_input, spikes),
    )
}
