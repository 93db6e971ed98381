"""Figures of local responses: waveforms, tapers, spectrograms, and contacts by their change."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from scipy.stats import ttest_1samp

from iutils import spectral, viz
from iutils.analysis import Result
from iutils.spectral.transforms import morlet_wavelet
from iutils.viz.bars import contact_bars

from .fake_events import FakeExperiments
from .questions import Answer, Measures
from .trials import Span

Cohort = Mapping[str, Measures]
Panel = tuple[np.ndarray, Sequence[tuple[Span, Span]]]  # decibels, and boxes of band and span


def idea(times: np.ndarray, toy: np.ndarray) -> Figure:
    """Some of ``(trials, samples)``, their mean, and the mean of their squares."""
    figure, axes = plt.subplots(1, 3, figsize=(9.5, 2.4))
    axes[0].plot(times, (toy[:4] + 2 * np.arange(4)[:, None]).T, "k", lw=0.8)
    axes[0].set(title=f"Four of {len(toy)} trials", yticks=[])
    axes[1].plot(times, toy.mean(axis=0))
    axes[1].set(title="Average them: the burst cancels", ylabel="Voltage (a.u.)")
    axes[2].plot(times, np.mean(toy**2, axis=0), "C1")
    axes[2].set(title="Square, then average: it stays", ylabel="Power (a.u.)")
    plt.setp(axes, xlabel="Time (s)")
    return figure


def trials_and_median(times: np.ndarray, voltage: np.ndarray, erp: np.ndarray, name: str) -> Figure:
    """Up to 30 of ``(trials, samples)`` in volts, under their `erp`."""
    figure, ax = plt.subplots(figsize=(8, 2.8))
    ax.plot(times, 1e6 * voltage[:30].T, "0.8", lw=0.5)
    ax.plot(times, 1e6 * erp, lw=2)
    ax.set(xlabel="Time from the stimulus (s)", ylabel="Voltage (µV)")
    ax.set_title(f"Single trials at {name}, and the median of all {len(voltage)}")
    return figure


def wavelet(freq: float) -> Figure:
    """A wave, a taper, and their product."""
    kernel = morlet_wavelet(freq, 40 * freq)
    kernel /= np.abs(kernel).max()
    lags = 25 * (np.arange(len(kernel)) - len(kernel) // 2) / freq
    figure, axes = plt.subplots(1, 3, figsize=(9.5, 2.3), sharey=True)
    for ax, wave in (axes[0], np.exp(2j * np.pi * freq * lags / 1000)), (axes[2], kernel):
        ax.plot(lags, wave.real, lags, wave.imag, lw=1)
    axes[1].plot(lags, np.abs(kernel), "k")
    axes[2].legend(["cosine", "sine"], loc="upper right", handlelength=1)
    for ax, title in zip(axes, [f"A {freq:g} Hz wave", "× a taper", "= a wavelet"], strict=True):
        ax.set(title=title, xlabel="Lag (ms)")
    axes[0].set_ylabel("Weight")
    return figure


def tapers(freq: float) -> Figure:
    """The first three Slepian tapers at `freq`, and the band that they all pass."""
    sfreq = 16 * freq
    bank = spectral.slepian_tapers(freq, sfreq)
    lags = (np.arange(bank.shape[1]) - bank.shape[1] // 2) / sfreq
    n_fft = 8 * bank.shape[1]
    gain = np.fft.fftshift(np.mean(np.abs(np.fft.fft(bank, n_fft)) ** 2, axis=0))
    passed = freq + np.fft.fftshift(np.fft.fftfreq(n_fft, 1 / sfreq))
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 2.5))
    left.plot(lags, bank[:3].T)
    left.set(xlabel="Lag (s)", ylabel="Weight", title=f"The first 3 of {len(bank)} tapers")
    right.plot(passed, gain / gain.max(), color="black")
    right.set(xlabel="Frequency (Hz)", ylabel="Gain", xlim=(0, 2 * freq), title="What they let in")
    return figure


def null_distribution(null: np.ndarray, observed: float) -> Figure:
    """Mean changes in dB with flipped signs, and the real one."""
    figure, ax = plt.subplots(figsize=(7, 2.4))
    ax.hist(null, 40, color="0.7", label="with random signs")
    ax.axvline(observed, color="C1", lw=2, label="as recorded")
    ax.set(xlabel="Mean change (dB)", ylabel="Draws", title="The real change beside chance")
    figure.legend(loc="outside right center")
    return figure


def maps(
    freqs: np.ndarray, times: np.ndarray, panels: Mapping[str, Panel], title: str, columns: int = 3
) -> Figure:
    """Spectrograms by title, on one scale."""
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    size = min(9.5, 1.5 + 4 * columns), 0.8 + 2.2 * rows
    figure, axes = plt.subplots(rows, columns, figsize=size, squeeze=False, sharey=True)
    reach = max(3, np.ceil(np.percentile(np.abs([own for own, _ in panels.values()]), 99.5)))
    for ax, (name, (decibels, boxes)) in zip(axes.flat, panels.items(), strict=False):
        mesh = viz.time_frequency(
            ax, times, freqs, decibels, None, limits=(-reach, reach), log=True
        )
        ax.axvline(0, color="black", lw=0.6)
        for band, span in boxes:
            extent = span[1] - span[0], band[1] - band[0]
            ax.add_artist(Rectangle((span[0], band[0]), *extent, fill=False, lw=1.2))
        ax.set_title(name)
        ax.label_outer()
    for ax in axes.flat[len(panels) :]:
        ax.remove()
    figure.colorbar(mesh, ax=figure.axes, label="Against baseline (dB)")
    if title:
        figure.suptitle(title)
    return figure


def search(fake: FakeExperiments, band: Span, span: Span) -> Figure:
    """The first fake experiment, with one window and its uncorrected p."""
    p = ttest_1samp(fake.changes[0, :, fake.boxes.index((band, span))], 0).pvalue
    panel = {
        f"Nothing happened. In this window, p = {p:.3f}": (fake.first_spectrogram, [(band, span)])
    }
    return maps(fake.freqs, fake.times, panel, "")


def erp(result: Result, measures: Cohort, id: str) -> Figure | None:
    """A finding's median voltage ± its standard error; None if it was not tested."""
    if not (found := _answer(result, measures, id)):
        return None
    answer, name = found
    figure, ax = plt.subplots(figsize=(8, 2.8))
    for label, curve in answer.curves.items():
        median, error = 1e6 * curve
        (line,) = ax.plot(answer.axes[0], median, label=f"{label} ({answer.groups[label].sum()})")
        ax.fill_between(
            answer.axes[0], median - error, median + error, fc=line.get_color(), alpha=0.25
        )
    assert answer.detail is not None
    for start, stop, passed in answer.detail[["start", "stop", "passed"]].itertuples(index=False):
        ax.axvspan(start, stop, 0.01, 0.04, color="black" if passed else "0.7", lw=0)
    ax.axvline(0, color="black", lw=0.6)
    panel = {"visual_erp": " (as Figure 1c)", "motor_erp": " (as Figure 1d)"}.get(id, "")
    ax.set(xlabel=f"Time from the {answer.event} (s)", ylabel="Voltage (µV)")
    ax.set_title(f"The evoked potential at {name}{panel}")
    figure.legend(loc="outside right upper", title="Trials")
    return figure


def spectrograms(result: Result, measures: Cohort, event: str) -> Figure | None:
    """The contacts that the windows around `event` name, with those windows; None if none do."""
    panels: dict[str, tuple[np.ndarray, list[tuple[Span, Span]]]] = {}
    axes: tuple[np.ndarray, ...] = ()
    for answer, name in filter(None, (_answer(result, measures, id) for id in result.by_id)):
        if (answer.kind, answer.event) != ("window", event) or answer.id != answer.window.name:
            continue
        axes = axes or answer.axes
        if all(map(np.array_equal, axes, answer.axes)):  # another subject's rate may differ
            for label, decibels in answer.curves.items():
                title = f"{name}\n{label}" if event == "response" else name
                panels.setdefault(title, (decibels, []))[1].append(answer.window[1:3])
    title = f"Median power around the {event} (as Figure 2{'b' if event == 'stimulus' else 'c'})"
    return maps(axes[0], axes[1], panels, title, columns=2) if panels else None


def contrast(result: Result, measures: Cohort) -> Figure | None:
    """Both conditions where they differ most, and the difference on every contact; or None."""
    if not (found := _answer(result, measures, "spectrum_contrast")):
        return None
    answer, name = found
    assert answer.detail is not None
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), sharey=True)
    freqs, times = answer.axes
    reach = np.abs(list(answer.curves.values())).max()
    for ax, (label, decibels) in zip(axes, answer.curves.items(), strict=False):
        mesh = viz.time_frequency(
            ax, times, freqs, decibels, None, limits=(-reach, reach), log=True
        )
        ax.set_title(label)
        ax.label_outer()
    figure.colorbar(mesh, ax=axes[:2], label="Against baseline (dB)")
    axes[2].plot(answer.detail.T, answer.detail.columns, "0.8", lw=0.6)
    axes[2].plot(answer.detail.iloc[answer.best], answer.detail.columns, "C1")
    axes[2].axvline(0, color="black", lw=0.6)
    axes[2].set(xlabel=" − ".join(answer.curves) + " (dB)")
    axes[2].set_title("Every contact, {:g} to {:g} s".format(*answer.window.span))
    figure.suptitle(f"The two conditions at {name}")
    return figure


def brain(measures: Cohort, alpha: float) -> Figure | None:
    """Every subject's high gamma: the contrast if there is one, else against baseline."""
    for id in "gamma_rise_contrast", "gamma_rise":
        tested = [
            (own, a) for own in measures.values() if (a := own.answers.get(id)) and not a.reason
        ]
        if tested:
            parts = [
                own.contacts.assign(value=a.contacts["value"], p=a.contacts["p"])
                for own, a in tested
            ]
            table = pd.concat(parts, ignore_index=True)
            first, passed = tested[0][1], table["p"] <= alpha
            sides = (
                [*first.groups] if len(first.groups) == 2 else ["After the stimulus", "baseline"]
            )
            title = "{:g}–{:g} Hz power, {:g} to {:g} s".format(
                *first.window.band, *first.window.span
            )
            label = f"{' − '.join(sides)} (dB)"
            return viz.contact_map(
                table, effect="value", label=label, significant=passed, title=title
            )
    return None


def survey(measures: Cohort, alpha: float) -> Figure | None:
    """A bar for each of the first subject's contacts, in each band of the survey."""
    subject, own = next(iter(measures.items()))
    answers = [a for id in ("gamma_rise", "alpha_beta_fall") if not (a := own.answers[id]).reason]
    if not answers:
        return None
    figure, axes = plt.subplots(len(answers), figsize=(9.5, 4.4), squeeze=False)
    for ax, answer in zip(axes.flat, answers, strict=True):
        label, passed = (
            "{:g}–{:g} Hz (dB)".format(*answer.window.band),
            answer.contacts["p"] <= alpha,
        )
        contact_bars(
            ax, own.contacts, answer.contacts["value"], passed, label, answer is answers[-1]
        )
    title = "Subject {}: each contact at {:g} to {:g} s against baseline"
    figure.suptitle(title.format(subject, *answers[0].window.span))
    return figure


def _answer(result: Result, measures: Cohort, id: str) -> tuple[Answer, str] | None:
    """What lies behind a subject's finding, and words for its contact."""
    if id not in result or result[id].subject is None or result[id].verdict == "untestable":
        return None
    own = measures[str(result[id].subject)]
    name, region = own.contacts[["name", "region"]].iloc[own.answers[id].best]
    return own.answers[id], f"{name} ({region}{', ' * bool(region)}subject {result[id].subject})"
