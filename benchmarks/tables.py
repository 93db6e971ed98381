"""Write the measured tables into the docs: ``python -m benchmarks.tables``."""

import re
from pathlib import Path

import pandas as pd

from benchmarks import RESULTS
from benchmarks.error_rates import topics
from benchmarks.notebooks import ROWS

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


def measured(number: str) -> pd.DataFrame:
    """The error rates of one topic, with ``rate``: the percentage found, or found the other way."""
    table = pd.read_csv(
        RESULTS / f"error_rates_{number}.tsv", sep="\t", keep_default_na=False, dtype={"code": str}
    )
    wrong_way = table["opposite"].where(~table["true"], 0)
    return table.assign(rate=100 * (table["found"] + wrong_way) / table["runs"])


def _name(number: str) -> str:
    return "Group test" if number == "group" else number


def trust() -> str:
    """For each kind of data without the effect: our worst verdict, and the worst published test."""
    rows = []
    for number, topic in topics().items():
        table = measured(number).query("kind != 'effect'")
        for name, case in topic.CASES.items():
            ours, theirs = (
                table[(table["case"] == name) & (table["test"] == test)]
                for test in ("ours", "published")
            )
            if ours.empty:
                continue
            worst = ours.loc[ours["rate"].idxmax()]
            cell = f"{worst['rate']:.1f}"
            if worst["rate"] > 10:
                cell = f"**{cell}** (`{worst['id']}`{', with a warning' * bool(worst['warned'])})"
            about = f"Real background: {name}" if case.kind == "real" else case.about
            published = f"{theirs['rate'].max():.0f}" if len(theirs) else "–"
            rows.append(
                [_name(number), about[0].upper() + about[1:], str(worst["runs"]), cell, published]
            )
    return markdown(
        ["Notebook", "What the data hold", "Data sets", "Ours (%)", "As published (%)"], rows
    )


def power() -> str:
    """For each true effect, the findings that reach nine in ten, and those that do not."""
    rows = []
    for number, topic in topics().items():
        table = measured(number).query("true and test == 'ours'")
        for name, own in table.groupby("case", sort=False):
            weak = own[own["rate"] < 90]
            listed = ", ".join(f"`{row.id}` {row.rate:.0f}" for row in weak.itertuples())
            about, strong = topic.CASES[name].about, f"{len(own) - len(weak)} of {len(own)}"
            rows.append([_name(number), about[0].upper() + about[1:], strong, listed or "–"])
    return markdown(["Notebook", "What is planted", "Findings at 90% or more", "Below (%)"], rows)


def rates() -> str:
    """Every finding and published test against every case."""
    sections = []
    for number, topic in topics().items():
        table = measured(number)
        made = table.groupby("code", sort=False)["case"].unique()
        versions = "; ".join(
            f"`{code}`" + (f" ({', '.join(cases)})" if index else "")
            for index, (code, cases) in enumerate(
                made.sort_values(key=lambda c: -c.map(len)).items()
            )
        )
        sections.append(f"### {'Notebook ' * (number != 'group')}{_name(number)}")
        sections.append(
            f"{topic.__doc__.strip()}\n\nSeeds from {table['seeds'].min()[:4]}; code {versions}."
        )
        for with_effect in (False, True):
            part = table[(table["kind"] == "effect") == with_effect]
            cases = [name for name in topic.CASES if name in set(part["case"])]
            runs = part.groupby("case")["runs"].max()
            rows = []
            for (test, id), own in part.groupby(["test", "id"], sort=False):
                cells = {
                    row.case: f"{row.rate:.3g}"
                    if row.true or not with_effect
                    else f"({row.rate:.3g})"
                    for row in own.itertuples()
                    if row.untestable < row.runs
                }
                title = f"`{id}`" if test == "ours" else f"*As published: {id}*"
                rows.append([title, *(cells.get(name, "–") for name in cases)])
            rows.sort(key=lambda row: row[0][0] == "*")
            title = "With an effect" if with_effect else "Without the effect"
            sections.append(markdown([title, *(f"{name} ({runs[name]})" for name in cases)], rows))
    return "\n\n".join(sections)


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


def _timings(case: str, runs: int = 1) -> dict[str, str]:
    """By notebook: wall time and memory, with those of 0.1.0 in brackets where it was measured."""
    table = read("notebooks").set_index(["file", "name"])
    cells = pd.Series(
        [f"{row.wall_seconds / runs:.0f} s, {row.peak_gb:.1f} GB" for row in table.itertuples()],
        table.index,
    )
    then = cells.get(f"{case}_release", {})
    return {
        name.partition("_")[0]: cell + (f" ({then[name]})" if name in then else "")
        for name, cell in cells[f"{case}_now"].items()
    }


def course() -> str:
    return f"All nine notebooks at class size take {_timings('course')['all']}."


def notebooks() -> str:
    cases = {"row": "A sweep's row", "paper": "Paper size", "hour": "One hour"}
    cases |= {"few": "2 subjects", "many": "20 subjects"}
    columns = [_timings(case, ROWS if case == "row" else 1) for case in cases]
    rows = [[name, *(column.get(name, "–") for column in columns)] for name in columns[0]]
    return markdown(["Notebook", *cases.values()], rows)


def controls() -> str:
    table = pd.read_csv(RESULTS / "controls.tsv", sep="\t")
    times = table["median_ms"]
    return (
        f"The median of the {len(times)} controls answers in {times.median():.0f} ms, the fastest "
        f"in {times.min()} ms and the slowest in {times.max()} ms."
    )


def filled(page: Path) -> str:
    """The page, with the text after each ``<!-- table: NAME -->`` written anew."""
    writers = {
        table.__name__: table
        for table in (trust, power, rates, kernels, course, notebooks, controls)
    }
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
