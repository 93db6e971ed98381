"""Tables, captions and findings as a notebook shows them."""

import html
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from IPython.display import display

# These classes stop MathJax from reading a "$" in a name as the start of a formula.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def number(value: Any) -> str:
    """A cell of a table, to three digits."""
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e6 else f"{value:.3g}"
    return str(value)


def show_table(table: pd.DataFrame) -> None:
    text = table.astype(object).map(number)
    with pd.option_context("display.max_colwidth", None):
        markup = text.to_html(index=False, border=0, classes=_NO_MATH)
        # A narrow window would break a number or a verdict across lines.
        markup = re.sub(r"<td>(?=[^<]{1,16}<)", '<td style="white-space: nowrap">', markup)
        display({"text/html": markup, "text/plain": text.to_string(index=False)}, raw=True)


def show_caption(caption: str) -> None:
    markup = f'<p class="caption {_NO_MATH}"><em>{html.escape(caption)}</em></p>'
    display({"text/html": markup, "text/plain": caption}, raw=True)


def show_findings(findings: Sequence[Mapping[str, Any]], beside_paper: bool = False) -> None:
    """Saved findings, with their reasons and warnings below the table."""
    rows = []
    remarks: dict[str, int] = {}
    for row in findings:
        interval = " ({} to {})".format(*map(number, row["ci"])) if row["ci"] else ""
        size = row["value"]
        if size and row["ci"] and abs(size) < 1e-4 * (row["ci"][1] - row["ci"][0]):
            size = 0.0  # its digits would be rounding noise
        value = "" if size is None else f"{number(size)} {row['unit']}".strip()
        verdict = row["verdict"].replace("_", " ")
        for remark in filter(None, (row["reason"], row["warning"])):
            verdict += f" [{remarks.setdefault(remark, len(remarks) + 1)}]"
        shown = {"claim": row["claim"], "subject": row["subject"] or row["scope"]}
        if beside_paper:
            shown |= {"paper": row["paper"], "planted": "yes" if row["planted"] else "no"}
        rows.append(shown | {"value (95% CI)": value + interval, "p": row["p"], "verdict": verdict})
    if rows:
        table = pd.DataFrame(rows).rename(columns={"subject": "of"})
        show_table(table.loc[:, table.notna().any()])
    for remark, mark in remarks.items():
        print(f"[{mark}] {remark}")
