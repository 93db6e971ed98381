"""Write the measured tables into the docs: ``python -m benchmarks.tables``."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from benchmarks import RESULTS
from iutils.viz.style import use_style

DOCS = Path(__file__).parents[1] / "docs"


def read(prefix: str) -> pd.DataFrame:
    files = sorted(RESULTS.glob(f"{prefix}_*.tsv"))
    parts = {
        path.stem.removeprefix(f"{prefix}_"): pd.read_csv(path, sep="\t", dtype={"notebook": str})
        for path in files
    }
    return pd.concat(parts, names=["file", None]).reset_index(0).reset_index(drop=True)


def markdown(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '∣') for c in line)} |" for line in lines)


def label(runs: pd.DataFrame) -> str:
    """A procedure's name with a capital, unless it starts with a symbol such as mFC."""
    return re.sub("^[a-z](?![A-Z])", lambda first: first[0].upper(), runs["name"].iloc[0])


def error_rates() -> str:
    def rate(rows: pd.DataFrame) -> str:
        if rows.empty:
            return "–"
        (row,) = rows.itertuples()
        text = f"{100 * row.hits / row.runs:.1f} ({100 * row.low:.1f}–{100 * row.high:.1f})"
        return f"**{text}**" if row.low > row.level else text

    sections = []
    for notebook, table in read("error_rates").groupby("notebook"):
        rows = []
        for _, runs in table.groupby(["file", "key"], sort=False):
            about, null = runs.iloc[0], runs[runs["effect"] == 0]
            rates = [rate(null[null["data"] == data]) for data in ("synthetic", "real")]
            claim = f"{about['controls']} {100 * about['level']:g}"
            rows.append([label(runs), "yes" if about["default"] else "", claim, *rates])
        header = ["Procedure", "Default", "Claims (%)", "Synthetic (%)", "Real background (%)"]
        sections.append(f"### Notebook {notebook}\n\n{markdown(header, rows)}")
    return "\n\n".join(sections)


def power_figure() -> None:
    use_style()
    table = read("error_rates").query("data == 'synthetic'")
    table = table.groupby(["file", "key"]).filter(lambda curve: curve["effect"].nunique() > 1)
    notebooks = table.groupby("notebook")
    heights = [max(2.0, 0.19 * runs["key"].nunique() + 0.6) for _, runs in notebooks]
    figure = plt.figure(figsize=(10, sum(heights)))
    panels = figure.subplots(len(heights), 2, height_ratios=heights, width_ratios=[2, 3])
    for (ax, side), (notebook, runs) in zip(panels, notebooks, strict=True):
        for index, (_, curve) in enumerate(runs.groupby(["file", "key"], sort=False)):
            look = {"linestyle": "-" if curve["default"].iloc[0] else ":", "markersize": 4}
            look |= {"marker": "os^v"[index // 8 % 4], "label": label(curve)}
            ax.plot(curve["effect"], 100 * curve["hits"] / curve["runs"], **look)
        ax.set(title=f"Notebook {notebook}", xlabel="effect", ylabel="Fires (%)", ylim=(-4, 104))
        side.axis("off")
        side.legend(*ax.get_legend_handles_labels(), loc="center left", fontsize=8)
    figure.savefig(DOCS / "images" / "power.png")


def kernels() -> str:
    def number(value: float, unit: str = "") -> str:
        return "–" if pd.isna(value) else f"{float(f'{value:.2g}'):,g}{unit}"

    header = ["Step", "Beside", "Ours (s)", "Peer (s)", "Ratio", "Target", "First call (s)"]
    rows = [
        [
            *(row.step, row.peer, number(row.seconds), number(row.peer_seconds)),
            *(number(row.ratio, "×"), number(row.target, "×"), number(row.first_call_seconds)),
            f"{number(row.megabytes)} / {number(row.peer_megabytes)}",
        ]
        for row in read("speed").itertuples()
    ]
    return markdown([*header, "MB, ours / peer"], rows)


def notebooks() -> str:
    cases = {"class": "Class", "paper": "Paper", "short": "40 trials", "long": "400 trials"}
    cases["hour"] = "One hour"
    table = read("notebook")
    table["cell"] = [f"{r.cpu_seconds:.0f} s, {r.peak_gb:.1f} GB" for r in table.itertuples()]
    cells = table.pivot(index="file", columns="case", values="cell").reindex(columns=list(cases))
    rows = [[name, *row] for name, *row in cells.astype(object).fillna("–").itertuples()]
    return markdown(["Notebook", *cases.values()], rows)


def controls() -> str:
    table = pd.read_csv(RESULTS / "controls.tsv", sep="\t")
    times = table.groupby(table["notebook"].str[:2])["median_ms"].agg(["size", "min", "max"])
    rows = [list(map(str, row)) for row in times.itertuples()]
    return markdown(["Notebook", "Controls", "Fastest (ms)", "Slowest (ms)"], rows)


def filled(page: Path) -> str:
    """The page, with the text after each ``<!-- table: NAME -->`` written anew."""
    writers = {table.__name__: table for table in (error_rates, kernels, notebooks, controls)}
    return re.sub(
        r"(<!-- table: (\w+) -->).*?(<!-- end -->)",
        lambda match: f"{match[1]}\n\n{writers[match[2]]()}\n\n{match[3]}",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )


PAGES = [DOCS / "error-rates.md", DOCS / "speed.md"]

if __name__ == "__main__":
    for path in PAGES:
        path.write_text(filled(path), encoding="utf-8")
    power_figure()
