"""Minimal imitations of what recorders write, including what their libraries refuse to."""

import struct
from pathlib import Path

import numpy as np
import scipy.io


def noise(*shape, seed=0):
    """30 microvolts of white noise, as numbers in microvolts."""
    return 30 * np.random.default_rng(seed).standard_normal(shape)


def write_edf(
    path,
    signals,
    seconds,
    *,
    notes=None,
    clock=None,
    time="10.00.00",
    date="01.01.00",
    patient="X X X X",
    kind=None,
):
    """signals: dicts of label, data and optionally unit, span, digits, filters. 1 s records."""
    signals = [
        dict(unit="uV", span=(-3200, 3200), digits=(-32768, 32767), filters="") | s for s in signals
    ]
    rows = []
    for s in signals:
        (a, b), (c, d) = s["span"], s["digits"]
        stored = np.round((np.asarray(s["data"], float) - a) / ((b - a) or 1) * (d - c) + c)
        rows.append(stored.clip(-32768, 32767).astype("<i2").reshape(seconds, -1))
    plus = notes is not None or clock is not None
    if plus:
        clock = list(range(seconds)) if clock is None else clock
        texts = [f"+{t:g}\x14\x14\0" for t in clock]
        for i, (onset, length, label) in enumerate(notes or []):
            texts[i] += f"+{onset:g}\x15{length:g}\x14{label}\x14\0"
        rows.append(np.array([np.frombuffer(t.encode().ljust(120, b"\0"), "<i2") for t in texts]))
        signals.append(
            dict(label="EDF Annotations", unit="", span=(-1, 1), digits=(-32768, 32767), filters="")
        )

    def cell(value, width):
        return str(value).encode("latin-1")[:width].ljust(width)

    head = cell(0, 8) + cell(patient, 80) + cell("Startdate X X X X", 80) + cell(date, 8)
    head += cell(time, 8) + cell(256 * (len(rows) + 1), 8)
    head += cell(kind or ("EDF+C" if plus else ""), 44) + cell(seconds, 8) + cell(1, 8)
    head += cell(len(rows), 4)
    for width, get in [
        (16, lambda s: s["label"]),
        (80, lambda s: ""),
        (8, lambda s: s["unit"]),
        (8, lambda s: s["span"][0]),
        (8, lambda s: s["span"][1]),
        (8, lambda s: s["digits"][0]),
        (8, lambda s: s["digits"][1]),
        (80, lambda s: s["filters"]),
    ]:
        head += b"".join(cell(get(s), width) for s in signals)
    head += b"".join(cell(row.shape[1], 8) for row in rows) + b" " * 32 * len(rows)
    Path(path).write_bytes(head + np.hstack(rows).astype("<i2").tobytes())
    return path


def contacts(labels, seconds, rate=500, **fields):
    data = noise(len(labels), seconds * rate)
    return [dict(label=label, data=row, **fields) for label, row in zip(labels, data, strict=True)]


def write_blackrock(path, names, pieces, rate):
    """An NSx 2.3 file. pieces: (first tick of the 30 kHz clock, channels x samples in µV)."""
    out = struct.pack(
        "<8sBBI16s256sII8HI",
        b"NEURALCD",
        2,
        3,
        314 + 66 * len(names),
        b"",
        b"",
        30000 // rate,
        30000,
        2000,
        1,
        6,
        1,
        0,
        0,
        0,
        0,
        len(names),
    )
    for i, name in enumerate(names):
        out += struct.pack(
            "<2sH16sBB4h16sIIHIIH",
            b"CC",
            i + 1,
            name.encode(),
            1,
            i + 1,
            -32764,
            32764,
            -8191,
            8191,
            b"uV",
            300,
            1,
            1,
            250000,
            3,
            1,
        )
    for tick, data in pieces:
        out += struct.pack("<BII", 1, tick, data.shape[1])
        out += np.round(4 * data.T).astype("<i2").tobytes()
    path.write_bytes(out)
    return path


def events_of(raw):
    marks = raw.annotations
    return [
        (round(float(t), 4), str(d))
        for t, d in zip(marks.onset, marks.description, strict=True)
        if not d.upper().startswith(("BAD", "EDGE"))
    ]


def cells(items, column=False):
    """A MATLAB cell array."""
    out = np.empty((len(items), 1) if column else (1, len(items)), object)
    for i, item in enumerate(items):
        out.flat[i] = item
    return out


def write_eeglab_epochs(path, per_epoch, rate=250, n=250, xmin=-0.4):
    """per_epoch: for each epoch, a list of (type, milliseconds from its time zero)."""
    events, epochs = [], []
    for i, own in enumerate(per_epoch):
        numbers = list(range(len(events) + 1, len(events) + len(own) + 1))
        events += [(kind, i * n + 1 + (ms / 1000 - xmin) * rate, i + 1.0) for kind, ms in own]
        epochs.append(
            (
                np.array(numbers, float),
                cells([kind for kind, _ in own]),
                cells([float(ms) for _, ms in own]),
            )
        )

    def record(rows, fields):
        return np.array(rows, [(f, object) for f in fields])

    eeg = dict(
        setname="",
        nbchan=3.0,
        trials=float(len(per_epoch)),
        pnts=float(n),
        srate=float(rate),
        xmin=xmin,
        xmax=xmin + (n - 1) / rate,
        times=1000 * (xmin + np.arange(n) / rate),
        data=noise(3, n, len(per_epoch)).astype("f4"),
        chanlocs=record([("A1",), ("A2",), ("A3",)], ["labels"]),
        event=record(events, ["type", "latency", "epoch"]) if events else np.empty((0, 0)),
        epoch=record(epochs, ["event", "eventtype", "eventlatency"])
        if events
        else np.empty((0, 0)),
    )
    scipy.io.savemat(path, {"EEG": eeg}, appendmat=False)
    return path


def fieldtrip(names, lengths, rate=500.0, starts=None):
    """The fields of a FieldTrip raw structure, one trial for each of `lengths` (samples)."""
    starts = starts or [-0.5] * len(lengths)
    return dict(
        label=cells(names, column=True),
        fsample=rate,
        trial=cells([noise(len(names), n, seed=i) for i, n in enumerate(lengths)]),
        time=cells([t0 + np.arange(n) / rate for t0, n in zip(starts, lengths, strict=True)]),
    )


def write_nihon(path, names, data, rate, *, version="EEG-1100C V01.00", tenths=None, extra=b""):
    """One waveform block of a Nihon Kohden file, with its .21E list of names. data in µV."""
    head = bytearray(0x17FE + 0x27 + 10 * len(names))
    for at in (0, 0x81):
        head[at : at + 16] = version.encode()
    head[0x91] = head[0x400 + 17] = head[0x17FE] = 1
    struct.pack_into("<I", head, 0x92, 0x400)
    struct.pack_into("<I", head, 0x400 + 18, 0x17FE)
    struct.pack_into("<HI", head, 0x17FE + 0x1A, rate, tenths or 10 * data.shape[1] // rate)
    head[0x17FE + 0x26] = len(names)
    for i in range(len(names)):
        head[0x17FE + 0x27 + 10 * i] = i
    counts = np.vstack([np.round(data / (6400 / 65536)), np.zeros(data.shape[1])]) + 32768
    path.write_bytes(bytes(head) + counts.T.astype("<u2").tobytes() + extra)
    lines = "".join(f"{i:04d}={name}\n" for i, name in enumerate(names))
    path.with_suffix(".21E").write_text("[ELECTRODE]\n" + lines)
    return path


def put(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def in_bids(root, name, seconds=30):
    folder = root / name.split("_")[0] / "ieeg"
    folder.mkdir(parents=True, exist_ok=True)
    return write_edf(folder / f"{name}_ieeg.edf", contacts(["A1", "A2", "A3"], seconds), seconds)
