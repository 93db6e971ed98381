"""Trigger ports, photodiodes and a log's clock, on many random cases each."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from iutils import io
from iutils.io.clock import align
from iutils.io.source import from_matrix
from iutils.io.triggers import channel_events
from tests.reading.writers import contacts, events_of, put, write_edf


def events(trace, sfreq, **options):
    source = from_matrix("r", np.array([trace], float), sfreq)
    return channel_events(source, 0, "DC", **{"analogue": True} | options)[0]


def diode(seed):
    """A photodiode's trace, its rate, the true onsets, and how late one may be found."""
    rng = np.random.default_rng(seed)
    sfreq, lit_for = rng.choice([500, 1000, 2048]), rng.choice([0.05, 0.2, 0.5, 1.5])
    onsets = 2 + np.cumsum(lit_for + rng.uniform(0.4, 1.2, 12))
    t = np.arange(round((onsets[-1] + lit_for + 2) * sfreq)) / sfreq
    since = t - np.r_[-9, onsets][np.searchsorted(onsets, t, "right")]
    trace = 1.0 * (since < lit_for)
    if frames := rng.choice([0, 60, 120]):
        trace *= 1 - rng.choice([0.3, 1]) * (since * frames % 1 > 0.5)
    if slow := rng.choice([0, 0.002]):
        trace = lfilter(*butter(1, 1 / (2 * np.pi * slow), fs=sfreq), trace)
    if coupling := rng.choice([0, 0.16, 0.53, 1.6]):
        trace = lfilter(*butter(1, coupling, "high", fs=sfreq), trace)
    trace += 0.01 * rng.standard_normal(t.size) + 0.02 * np.sin(2 * np.pi * 50 * t)
    trace = rng.choice([-1, 1]) * 10.0 ** rng.integers(-3, 4) * (trace + rng.uniform(-5, 5))
    return trace, sfreq, onsets, 2 / sfreq + slow


@pytest.mark.parametrize("seed", range(60))
def test_a_photodiode_gives_one_event_a_stimulus(seed):
    trace, sfreq, onsets, late = diode(seed)
    assert [event.onset for event in events(trace, sfreq)] == pytest.approx(onsets, abs=late)


def test_sounds_pulses_beside_an_artifact_and_no_pulses():
    rng, t = np.random.default_rng(0), np.arange(44000) / 2000
    on = (t % 2 >= 1) & (t % 2 < 1.4) & (t < 20)
    quiet = 0.01 * rng.standard_normal(t.size)
    blips = on & (t % 2 < 1.003)
    spike = 30 * (abs(t - 0.5) < 0.002)
    for trace in (
        on * rng.standard_normal(t.size),
        on * np.sin(2 * np.pi * 220 * t),
        on - spike,
        blips,
    ):
        found = [event.onset for event in events(trace + quiet, 2000)]
        assert found == pytest.approx(np.arange(1, 20, 2), abs=0.01)
    assert events(quiet, 2000) == []


@pytest.mark.parametrize("seed", range(30))
def test_bits_that_rise_and_fall_apart_give_the_whole_code(seed):
    rng = np.random.default_rng(seed)
    codes, starts = rng.integers(1, 256, 20), 100 + np.cumsum(rng.integers(60, 200, 20))
    line, rises = np.zeros(starts[-1] + 300, int), []
    for code, start in zip(codes, starts, strict=True):
        bits = [bit for bit in 2 ** np.arange(8) if code & bit]
        skews = rng.integers(0, 3, (len(bits), 2))
        for bit, (up, down) in zip(bits, skews, strict=True):
            line[start + up : start + 10 + down] |= bit
        rises.append(start + skews[:, 0].min())
    found = events(line, 1000, analogue=False)
    assert [event.label for event in found] == list(map(str, codes))
    assert [round(1000 * event.onset) for event in found] == rises


def test_single_samples_held_codes_and_a_line_that_rests_high():
    line = np.zeros(3000)
    line[[500, 1000]], line[1500:2000], line[2000:2500] = (1, 3), 2, 3
    assert [e.label for e in events(line, 1000, analogue=False)] == ["1", "3", "2", "3"]
    high = 5.0 * (np.arange(3000) % 1000 // 100 != 4)
    assert [e.onset for e in events(high, 1000)] == [0.4, 1.4, 2.4]
    assert [e.onset for e in events(high, 1000, polarity="up")] == [0.5, 1.5, 2.5]


def test_blocks_that_outlast_their_rests():
    t = np.arange(60000) / 500
    on = (t % 40 >= 5) & (t % 40 < 38)
    for trace in (on, on + 0.01 * np.random.default_rng(0).standard_normal(t.size)):
        assert [e.onset for e in events(trace, 500)] == [5, 45, 85]
    assert [e.onset for e in events(t >= 5, 500)] == [5]


@pytest.mark.parametrize("seed", range(25))
def test_a_log_is_aligned_through_offset_drift_and_lost_pulses(seed):
    rng = np.random.default_rng(seed)
    n, jitter, drift = rng.integers(20, 300), rng.choice([0.0002, 0.005]), rng.uniform(-6e-4, 6e-4)
    true = 5 + np.cumsum(1.5 + rng.uniform(0, rng.choice([0.1, 2]), n))
    log = rng.choice([-3, 700, 1.7e9]) + true / (1 + drift) + rng.normal(0, jitter, n)
    kept = np.delete(np.arange(n), rng.choice(n, 2))
    pulses = np.sort(np.r_[true[kept], rng.choice(true, 2, replace=False) - 0.7])
    fit = align(log, pulses)
    np.testing.assert_array_equal(fit.times[kept], true[kept])
    np.testing.assert_allclose(fit.times, true, atol=5 * jitter)
    assert fit.matched == len(kept) and fit.residual == pytest.approx(jitter, rel=0.5)


@pytest.mark.parametrize("seed", range(25))
def test_the_log_of_another_run_is_refused(seed):
    rng = np.random.default_rng(seed)
    spread = rng.choice([0.25, 1])
    log, pulses = (np.cumsum(1 + rng.uniform(0, spread, n)) for n in rng.choice([5, 12, 150], 2))
    with pytest.raises(ValueError):
        align(log, pulses)


def test_an_even_rhythm_needs_both_its_ends():
    log = 2.0 * np.arange(100)
    assert align(log, np.delete(log, 40) + 7).offset == pytest.approx(7)
    for pulses in (log[1:], log[:-1], np.r_[-2, log]):
        with pytest.raises(ValueError, match="so even"):
            align(log, pulses + 7)


def test_a_log_with_responses_and_a_lost_pulse_keeps_every_row(tmp_path):
    onsets = np.array([1, 2.6, 5, 6.5, 9.1, 11, 12.4, 15])
    line = np.zeros(9000)
    for onset in np.delete(onsets, 3):
        line[round(500 * onset) :][:20] = 255
    path = write_edf(
        tmp_path / "a.edf", [*contacts(["A1"], 18), {"label": "TRIG", "data": line}], 18
    )
    rows = [(t, "cue") for t in onsets] + [(t + 0.4 + t / 50, "press") for t in onsets]
    text = "onset_ms,label\n" + "".join(f"{1000 * (t + 300):.0f},{label}\n" for t, label in rows)
    raw = io.read_recording(path, put(tmp_path / "log.csv", text), event_channel="TRIG")
    assert events_of(raw) == sorted((round(t, 4), label) for t, label in rows)
    summary = io.summarise(raw)
    assert "offset -300.000 s" in summary and "residual 0.0 ms" in summary
    assert "Event spacing     0.7 s (median), from 0.42 to 2.07 s" in summary
    with pytest.raises(ValueError, match=r"cannot be aligned.*onset_unit"):
        io.read_recording(
            path, put(tmp_path / "log.csv", text.replace("_ms", "")), event_channel="TRIG"
        )
