"""A run's saved results as HTML: the opening of a report, and the entries of an index."""

import base64
import csv
import json
import os
import re
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from . import markup, pages
from .pages import Html, in_words

Finding = Mapping[str, Any]

_MEANINGS = {
    "opposite": "significant, the other way",
    "confounded": "the measure moved, but its control fails",
    "untestable": "these data could never pass the test",
}
_HEADINGS = {
    "sfreq": "Sampling rate (Hz)",
    "highpass": "High-pass (Hz)",
    "lowpass": "Low-pass (Hz)",
    "notch": "Notch (Hz)",
    "grey_only": "Grey matter only",
    "trials_window": "Trial window (s)",
}
_SCOPES: dict[Any, str] = {"population": "The population", "these patients": "These patients"}
_MOST_ROWS = 400  # of subjects.tsv; beyond that it is a file to filter, not a table to read


def opening(folder: Path, title: str, always: bool = False) -> str:
    """The study saved in ``folder``. Empty for generated data, unless ``always``."""
    results = json.loads((folder / "results.json").read_bytes())
    recording = results.get("parameters", {}).get("recording")
    if not (recording or always):
        return ""
    paths = [recording] if isinstance(recording, str) else recording or []
    names = [os.path.basename(os.path.normpath(path)) for path in paths]
    source = ", ".join(names) if 0 < len(names) < 4 else f"{len(names)} recordings"
    heading = f"{title.partition(' · ')[2] or title}: {source if names else 'synthetic data'}"
    methods = folder / "methods.md"
    paragraph = methods.read_text(encoding="utf-8") if methods.is_file() else ""
    prose = "\n".join(line for line in paragraph.splitlines() if not line.startswith("# "))
    sections = {
        "What was analysed": _used(results.get("used") or {}),
        "Warnings and notes": _notes(results),
        "Findings": _shortened(results["findings"]) + _subjects(folder),
        "Figures": "\n".join(figures(folder, results)),
        "Methods": markup.markdown(prose, trusted=False),
        "Files": _files(folder),
    }
    parts = (f"<h2>{name}</h2>\n{body}" for name, body in sections.items() if body)
    return "\n".join([f"<h1>{escape(heading)}</h1>", *parts])


def _label(key: str) -> str:
    return _HEADINGS.get(key) or key[:1].upper() + key[1:].replace("_", " ")


def _folded(value: Any) -> Any:
    """A long list as its length, with the items a click away."""
    if isinstance(value, list | dict) and not value:
        return "none"
    if isinstance(value, list) and len(value) > 6:
        return Html(f"<details><summary>{len(value)}</summary>{escape(in_words(value))}</details>")
    return value


def _used(used: Mapping[str, Mapping[str, Any]]) -> str:
    """What holds for everyone, said once; then a row for each subject with the rest."""
    left_out = [name for name, facts in used.items() if name and "left_out" in facts]
    subjects = {name: facts for name, facts in used.items() if name and name not in left_out}
    keys = list(dict.fromkeys(key for facts in subjects.values() for key in facts))
    values = {key: [facts.get(key) for facts in subjects.values()] for key in keys}
    differ = [key for key, own in values.items() if any(value != own[0] for value in own)]
    shared: dict[str, Any] = {"subjects": list(subjects)} if subjects else {}
    shared |= {"subjects_left_out": left_out} if left_out else {}
    shared |= {key: values[key][0] for key in keys if key not in differ} | dict(used.get("", {}))
    items = (
        f"<dt>{escape(_label(key))}</dt><dd>{pages.text(_folded(value))}</dd>"
        for key, value in shared.items()
    )
    rows = [[name, *(_folded(own.get(key)) for key in differ)] for name, own in subjects.items()]
    table = pages.table(["Subject", *map(_label, differ)], rows) if differ else ""
    return f'<dl class="facts">{"".join(items)}</dl>{table}' if shared else ""


def _notes(results: Mapping[str, Any]) -> str:
    """The findings' warnings, then the notes: each once, with the subjects that it concerns."""
    warnings: dict[str, list[str]] = {}
    for row in results["findings"]:
        if row.get("warning"):
            warnings.setdefault(row["warning"], []).append(f"“{row['claim']}”")
    whose: dict[str, list[str]] = {}
    for note in results.get("notes") or []:
        own = re.fullmatch(r"Subject (\S+): (.*)", note, re.DOTALL)
        whose.setdefault(own[2] if own else note, []).extend([own[1]] if own else [])
    notes = []
    for sentence, names in whose.items():
        note = f"Subject{'s' * (len(names) > 1)} {', '.join(names)}: " * bool(names) + sentence
        if sentence.startswith(("Left out. ", "Warning: ")):
            warnings.setdefault(note, [])
        elif note not in warnings:
            notes.append(f"<li>{escape(note)}</li>")
    boxes = ""
    for warning, claims in warnings.items():
        concerns = claims and f"Concerns {', '.join(dict.fromkeys(claims))}."
        boxes += f'<div class="warning">{_with_asides(escape(warning), concerns)}</div>'
    return boxes + (f"<ul>{''.join(notes)}</ul>" if notes else "")


def verdict(finding: Finding) -> str:
    """A finding's verdict in words. Results without one say only whether it was detected."""
    saved = finding.get("verdict")
    known = isinstance(saved, str) and saved
    return (known or ("found" if finding.get("detected") else "not_found")).replace("_", " ")


def _rounded(value: Any) -> str:
    """Three digits, as a reader would quote a number."""
    if isinstance(value, list | tuple):
        return " to ".join(map(_rounded, value))
    if not isinstance(value, float):
        return in_words(value)
    return (f"{value:,.0f}" if 999.5 <= abs(value) < 1e7 else f"{value:.3g}").replace("-", "−")


def _with_asides(main: str, *asides: Any) -> Html:
    small = "".join(f'<p class="aside">{escape(str(aside))}</p>' for aside in asides if aside)
    return Html(main + small)


def _verdict_cell(finding: Finding) -> Html:
    word = verdict(finding)
    warning = finding.get("warning") and f"Warning: {finding['warning']}"
    badge = f'<span class="verdict {escape(word.replace(" ", "-"))}">{escape(word)}</span>'
    return _with_asides(badge, finding.get("reason") or _MEANINGS.get(word), warning)


def _number(value: Any, unit: str | None = None) -> Html | None:
    shown = f'<span class="number">{escape(_rounded(value))}</span> {escape(unit or "")}'
    return None if value is None else Html(shown.rstrip())


def findings(rows: Sequence[Finding]) -> str:
    """Findings as a table, rounded, without the columns in which none has anything."""

    def about(row: Finding) -> str:
        whose = f"Subject {row['subject']}" if row.get("subject") else _SCOPES.get(row.get("scope"))
        counts = [
            f"{count} {key.replace('_', ' ').removesuffix('s' if str(count) == '1' else '')}"
            for key, count in (row.get("n") or {}).items()
            if not (key == "subjects" and row.get("subject"))
        ]
        return ": ".join(filter(None, [whose, ", ".join(counts)]))

    columns: dict[str, list[Any]] = {
        "Finding": [_with_asides(escape(str(row.get("claim"))), about(row)) for row in rows],
        "Value": [_number(row.get("value"), row.get("unit")) for row in rows],
        "95% interval": [_number(row.get("ci")) for row in rows],
        "p": [_number(row.get("p")) for row in rows],
        "Verdict": [_verdict_cell(row) for row in rows],
        "Planted": [row.get("planted") for row in rows],
    }
    kept = {name: cells for name, cells in columns.items() if any(c is not None for c in cells)}
    table = pages.table(list(kept), zip(*kept.values(), strict=True))
    return f'<div class="findings">{table}</div>' if rows else ""


def _shortened(rows: Sequence[Finding]) -> str:
    """A scan gives a finding for each channel: after the first 30, those not found are folded."""
    shown = [row for i, row in enumerate(rows) if i < 30 or verdict(row) != "not found"]
    rest = [row for row in rows[30:] if verdict(row) == "not found"]
    more = f"<details><summary>{len(rest)} more were not found</summary>{findings(rest)}</details>"
    return findings(shown) + more * bool(rest)


def _subjects(folder: Path) -> str:
    path = folder / "tables/subjects.tsv"
    if not path.is_file():
        return ""
    with path.open(encoding="utf-8", newline="") as file:
        lines = list(csv.DictReader(file, delimiter="\t"))
    if len({line.get("subject") for line in lines}) < 2 or len(lines) > _MOST_ROWS:
        return ""
    rows = list(map(_from_tsv, lines))
    parts = []
    for name in dict.fromkeys(row.get("id") for row in rows):
        own = [row for row in rows if row.get("id") == name]
        found = sum(verdict(row) == "found" for row in own)
        claim, *others = {row.get("claim", name) for row in own}  # it may name a subject's contact
        summary = f"{name if others else claim}: found in {found} of {len(own)} subjects"
        parts.append(f"<details><summary>{escape(summary)}</summary>{findings(own)}</details>")
    return "<h3>Subject by subject</h3>" + "".join(parts)


def _from_tsv(line: Mapping[str, str]) -> dict[str, Any]:
    row: dict[str, Any] = {key: cell for key, cell in line.items() if cell not in ("", "n/a")}
    row |= {key: float(row[key]) for key in ("value", "p", "ci_low", "ci_high") if key in row}
    row["ci"] = [row["ci_low"], row["ci_high"]] if "ci_low" in row else None
    row["n"] = {key[2:]: count for key, count in row.items() if key.startswith("n_")}
    return row


def figures(folder: Path, results: Mapping[str, Any]) -> list[str]:
    """The main figures, each with its caption."""
    shown = []
    for figure in results.get("figures") or []:
        picture = folder / "figures" / f"{Path(figure['name']).name}.png"
        if figure.get("main") and picture.is_file():
            caption = figure.get("caption") or figure["name"]
            image = pages.image(base64.b64encode(picture.read_bytes()).decode(), caption)
            shown.append(f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>")
    return shown


def _files(folder: Path) -> str:
    groups = {
        "Summary": [folder / "results.json", folder / "methods.md"],
        "Tables": sorted(folder.glob("tables/*.tsv")),
        "Vector figures": sorted(folder.glob("figures/*.pdf")),
    }
    listed = {
        name: [pages.link(p.relative_to(folder).as_posix(), p.name) for p in paths if p.is_file()]
        for name, paths in groups.items()
    }
    items = (f"<dt>{name}</dt><dd>{' · '.join(own)}</dd>" for name, own in listed.items() if own)
    return f'<dl class="facts">{"".join(items)}</dl>'
