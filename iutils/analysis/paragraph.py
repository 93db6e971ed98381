"""A methods paragraph, written from the record of what ran."""

import platform
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

from .. import __version__

_REFERENCES = {
    "monopolar": "the electrode used in recording was kept",
    "bipolar": "neighbouring contacts were subtracted (bipolar montage)",
    "average": "the average of the good contacts was subtracted",
    "white_matter": "the nearest white-matter contact was subtracted",
    "shaft_average": "the average of each shaft or grid was subtracted",
    "laplacian": "the average of each contact's neighbours was subtracted (Laplacian montage)",
}
_ARTIFACTS = {
    "paper": "by the rule of Arnulfo et al. (2015)",
    "robust": "by a median-based form of the rule of Arnulfo et al. (2015)",
}


@cache
def versions() -> dict[str, str]:
    """Of this package, Python and the numerical libraries."""
    libraries = ["numpy", "scipy", "mne", "pandas", "numba", "matplotlib"]
    own = {"ieeg-notebooks": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in libraries}


def paragraph(used: Mapping[str, Mapping[str, Any]], sentences: Iterable[str]) -> str:
    """The subjects and their preparation, a method's own `sentences`, and the software."""
    subjects = {name: own for name, own in used.items() if name and "left_out" not in own}
    parts = _preparation(subjects) if subjects else []
    for name, own in used.items():
        if "left_out" in own:
            parts.append(f"Subject {name} was left out ({own['left_out'].rstrip('.')}).")
    named = versions()
    software = (
        f"The analysis used ieeg-notebooks {__version__} with Python {named['python']}, "
        f"MNE-Python {named['mne']} (Gramfort et al., 2013), NumPy {named['numpy']} and "
        f"SciPy {named['scipy']}."
    )
    return " ".join([*parts, *sentences, software])


def _preparation(subjects: Mapping[str, Mapping[str, Any]]) -> list[str]:
    def values(key: str) -> list[Any]:
        return [own[key] for own in subjects.values() if own.get(key) is not None]

    def span(key: str) -> str:
        low, high = min(values(key)), max(values(key))
        return f"{low:g}" if low == high else f"{low:g} to {high:g}"

    def count(key: str) -> str:
        each = f" ({span(key)} per subject)" if len(subjects) > 1 else ""
        return f"{sum(values(key))} {key}{each}"

    parts = [f"We analysed {len(subjects)} subject{'s' * (len(subjects) != 1)}."]
    if values("sfreq"):
        filters = {"highpass": "high-pass at {} Hz", "lowpass": "low-pass at {} Hz"}
        filters["notch"] = "notches at {} Hz and its harmonics"
        applied = [text.format(span(key)) for key, text in filters.items() if values(key)]
        how = f"passed a zero-phase FIR filter ({', '.join(applied)}) and " if applied else ""
        parts.append(f"Signals {how}were analysed at {span('sfreq')} Hz.")
    for name in dict.fromkeys(values("reference")):
        who = [subject for subject, own in subjects.items() if own.get("reference") == name]
        where = "For the reference" if len(who) == len(subjects) else f"In {', '.join(who)}"
        parts.append(f"{where}, {_REFERENCES[name]}.")
    if values("channels"):
        white = ", and any channels in white matter," if any(values("grey_only")) else ""
        bad = sum(map(len, values("bad_contacts")))
        parts.append(f"Without {bad} bad contacts{white} there were {count('channels')}.")
    for rule in dict.fromkeys(values("artifacts")):
        parts.append(f"Stretches with artifacts were found {_ARTIFACTS[rule]}, and left out.")
    if values("trials"):
        kept = f"We kept {count('trials')} and dropped {sum(values('trials_dropped'))}"
        if chosen := next(iter(values("trial_filter")), None):
            kept += f", of those with {'; '.join(f'{k} = {v}' for k, v in chosen.items())}"
        if windows := values("trials_window"):
            start, stop = min(w[0] for w in windows), max(w[1] for w in windows)
            kept += f"; each ran from {start:g} to {stop:g} s around its event"
        parts.append(f"{kept}.")
    return parts
