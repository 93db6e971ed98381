"""A sweep's index.html: each finding against each swept parameter, and a link to every report."""

import base64
import os
from collections import Counter
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from iutils.results.loading import FINDING_COLUMNS
from iutils.stats.corrections import binomial_interval
from iutils.viz.style import COLOURS, png, render

from . import pages, study

_MARKERS = "osD^v<>P"


def index(title: str, table: pd.DataFrame, given: Sequence[str]) -> str:
    """The page for a loaded sweep, whose ``given`` columns were set by the user."""
    rows = table.drop_duplicates("row")
    swept = [name for name in given if rows[name].nunique(dropna=False) > 1]
    fixed = [f"{n} = {pages.in_words(rows[n].iloc[0])}" for n in given if n not in swept]
    done = int((rows["status"] == "done").sum())
    body = [
        f"<h1>Sweep of {escape(title)}</h1>",
        f"<p>{done} of {len(rows)} rows are done. Every number is in "
        f"{pages.link('summary.tsv', 'summary.tsv')}.</p>",
        f'<p class="aside">In every row: {escape("; ".join(fixed))}</p>' if fixed else "",
    ]
    if done < len(rows):
        body.append(
            pages.alarm(
                f"{len(rows) - done} failed or did not run, and are left out of the figures. "
                "The table at the end says why."
            )
        )
    # Seeds are repeats of one condition, unless nothing else varies.
    axes = [name for name in swept if name != "seed"] or swept
    findings = table.dropna(subset="id").drop_duplicates(["report", "id"])
    for name, lines in findings.groupby("id", sort=False):
        # A claim may name the contact or the model that won in its own row.
        claims = lines["claim"].unique()
        about = f"id: {name}" if len(claims) == 1 else f"Worded by row, for instance: {claims[0]}"
        body.append(f"<h2>{escape(str(claims[0] if len(claims) == 1 else name))}</h2>")
        body.append(f'<p class="aside">{escape(about)}</p>')
        for axis in axes:
            figure, alt = draw(lines, axis, [other for other in axes if other != axis])
            picture = base64.b64encode(png(render(figure))).decode()
            body.append(f"<p>{pages.image(picture, f'{name} against {axis}. {alt}')}</p>")
        body.append(_verdicts(lines) if axes else study.findings(_records(lines)))
    body += ["<h2>Rows</h2>", _rows(table, swept)]
    return pages.page(f"Sweep of {title}", "\n".join(body))


def _records(lines: pd.DataFrame) -> list[dict[Any, Any]]:
    keys = list(FINDING_COLUMNS)
    own = lines[keys].astype(object).rename(columns=lambda key: key.removeprefix("finding_"))
    return own.where(own.notna(), None).to_dict("records")


def _verdicts(lines: pd.DataFrame) -> str:
    """A row that is confounded or untestable is not detected, but neither is it negative."""
    records = _records(lines)
    counts = Counter(map(study.verdict, records))
    counts["with a warning"] = sum(bool(record.get("warning")) for record in records)
    words = ", ".join(f"{count} {name}" for name, count in counts.items() if count)
    return f'<p class="aside">Of {len(records)} rows: {escape(words)}.</p>'


def _rows(table: pd.DataFrame, swept: Sequence[str]) -> str:
    listing = []
    for number, lines in table.groupby("row"):
        first = lines.iloc[0]
        label = f"Row {number}"
        outcome = {
            "done": f"{lines['detected'].sum()} of {lines['id'].count()} findings found",
            "failed": f"Failed. {first['error']}",
        }.get(first["status"], "Not run")
        name = pages.link(first["report"], label) if first["report"] else label
        listing.append([name, *(first[column] for column in swept), outcome])
    return pages.table(["Report", *swept, "Outcome"], listing)


def _labels(column: pd.Series) -> pd.Series:
    """Values as short text that still tells them apart: paths lose the folders that they share."""
    text = column.map(lambda value: "None" if pd.isna(value) else str(value).removesuffix(".0"))
    try:
        shared = os.path.commonpath([os.path.dirname(t) for t in text if os.path.isabs(t)]) + os.sep
    except ValueError:  # no paths, or paths on several drives
        return text
    return text.map(lambda label: label.removeprefix(shared))


def draw(lines: pd.DataFrame, axis: str, others: Sequence[str]) -> tuple[Figure, str]:
    """One finding's value and detection rate against ``axis``, and the figure in words.

    Each combination of the ``others`` has its own colour: a rate over all of them would be the
    power of no experiment.
    """
    labels = _labels(lines[axis])
    numeric = lines[axis].dtype.kind in "if" and lines[axis].notna().all()
    order = list(dict.fromkeys(labels))
    x = lines[axis].astype(float) if numeric else labels.map(order.index).astype(float)
    names = [name + " = " + _labels(lines[name]) for name in others]
    series = pd.concat(names, axis=1).agg(", ".join, axis=1) if names else pd.Series("", x.index)
    groups = list(lines.assign(_x=x, _label=labels).groupby(series, sort=False))
    told_apart = len(groups) <= len(COLOURS)
    step = np.diff(np.unique(x)).min() if x.nunique() > 1 else 1.0

    figure = Figure(figsize=(9.6, 3.4), dpi=96, layout="constrained")
    values, rates = figure.subplots(1, 2, sharex=True)
    words = []
    for i, (name, group) in enumerate(groups):
        colour = list(COLOURS.values())[i if told_apart else 0]
        look: dict[str, Any] = {"color": colour, "marker": _MARKERS[i if told_apart else 0]}
        shift = 0.25 * step * (i - (len(groups) - 1) / 2) / len(groups)
        detected = group["detected"].fillna(False).to_numpy(bool)
        for chosen, face in ((group[detected], colour), (group[~detected], "none")):
            values.plot(chosen["_x"] + shift, chosen["value"], ls="", mfc=face, alpha=0.7, **look)
        counts = group.groupby(["_x", "_label"])["detected"].agg(["sum", "count"]).reset_index()
        hits, n = counts["sum"].to_numpy(int), counts["count"].to_numpy(int)
        low, high = np.transpose([binomial_interval(*pair) for pair in zip(hits, n, strict=True)])
        rates.errorbar(
            counts["_x"] + shift,
            hits / n,
            [hits / n - low, high - hits / n] if n.max() > 1 else None,
            ls="-" if numeric and axis != "seed" else "",
            elinewidth=0.8,
            label=name,
            **look,
        )
        at = zip(counts["_label"], hits, n, strict=True)
        words += [f"{k} of {m} at {axis} = {v}{f' ({name})' if name else ''}" for v, k, m in at]
    units = lines["finding_unit"].dropna().unique() if "finding_unit" in lines else []
    values.set(ylabel=f"Value ({units[0]})" if len(units) == 1 and units[0] else "Value")
    values.set_title("Each row (filled where detected)", fontsize=10)
    rates.set(ylabel="Share of rows detected", ylim=(-0.05, 1.05))
    rates.set_title("Detection rate (95% interval where rows repeat)", fontsize=10)
    for ax in (values, rates):
        ax.set_xlabel(axis)
        ax.spines[["top", "right"]].set_visible(False)
        if not numeric:
            ticks = range(0, len(order), -(-len(order) // 20))
            short = [order[i] if len(order[i]) <= 24 else f"…{order[i][-23:]}" for i in ticks]
            tilted = sum(map(len, short)) > 36
            ax.set_xticks(ticks, short, rotation=40 * tilted, ha="right" if tilted else "center")
            ax.set_xlim(-0.5, len(order) - 0.5)
        elif lines[axis].dtype.kind == "i":
            ax.locator_params(axis="x", integer=True)
    if others and told_apart:
        figure.legend(loc="outside lower center", ncols=min(len(groups), 3), frameon=False)
    elif others:
        figure.supxlabel(f"A line for each combination of {', '.join(others)}", fontsize=10)
    return figure, f"Detected in {'; '.join(words[:24])}{' and more' * (len(words) > 24)}."
