"""Self-contained HTML: a notebook as a report, and the parts that the index pages share."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from nbformat import NotebookNode

from . import links, markup

SIGNATURE = '<meta name="generator" content="ieeg-notebooks">'
STYLE = Path(__file__).with_name("report.css")
_WIDGET = "application/vnd.jupyter.widget-view+json"
# Nothing is fetched and no script runs, whatever a channel or a file is called.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PAGE_STYLE = """
body { font: 16px/1.55 system-ui, sans-serif; color: #1c2126; background: #fff; margin: 0; }
main { max-width: 60rem; margin: 0 auto; padding: 1rem 1.25rem 4rem; }
h1, h2, h3 { line-height: 1.25; } h2 { margin-top: 2.2rem; }
a { color: #005a9c; } code, pre { font-family: ui-monospace, Consolas, monospace; }
"""


class Html(str):
    """Text that is already HTML. In a table, any other text is escaped."""


def page(title: str, body: str) -> str:
    """A whole page around ``body``."""
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">{SIGNATURE}\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n"
        f"<style>{_PAGE_STYLE}{STYLE.read_text(encoding='utf-8')}</style></head>\n"
        f'<body><main class="notebook">\n{body}\n</main></body></html>\n'
    )


def link(target: str, text: str) -> Html:
    """A link to a file, given by its relative path."""
    return Html(f'<a href="{quote(target)}">{escape(text)}</a>')


def in_words(value: Any) -> str:
    """A parameter's value, short enough for a table."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "–" if math.isnan(value) else f"{value:.6g}"
    if isinstance(value, list | tuple):
        return ", ".join(map(in_words, value))
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {in_words(item)}" for key, item in value.items())
    return "–" if value is None else str(value)


def text(value: Any) -> str:
    """A value as HTML. Only ``Html`` can hold markup."""
    return value if isinstance(value, Html) else escape(in_words(value))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A table in which only ``Html`` cells can hold markup."""

    def line(tag: str, cells: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{text(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    body = "".join(line("td", row) for row in rows)
    head = f"<thead>{line('th', header)}</thead>"
    return f'<div class="output"><table>{head}<tbody>{body}</tbody></table></div>'


def image(data: str, alt: str, mime: str = "image/png", width: int | None = None) -> str:
    """An inline picture from base64 text."""
    size = f' width="{int(width)}"' if width else ""
    return f'<img src="data:{mime};base64,{"".join(data.split())}" alt="{escape(alt)}"{size}>'


def alarm(text: str) -> str:
    """A paragraph that cannot be overlooked."""
    return f'<p class="alarm" role="alert">{escape(text)}</p>'


def freeze_widgets(notebook: NotebookNode) -> None:
    """Keep each widget's picture, and drop its controls, which do nothing without a kernel."""
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        for output in list(cell.get("outputs", [])):
            data = output.get("data", {})
            if data.pop(_WIDGET, None) is None:
                continue
            if any(mime.startswith("image/") for mime in data):
                output.metadata["widget"] = True
            else:  # a progress bar
                cell.outputs.remove(output)


def report(
    notebook: NotebookNode,
    title: str,
    error: str | None = None,
    opening: str = "",
    neighbours: Collection[str] = (),
) -> str:
    """An executed notebook as one file, after an ``opening``. It ends where a failed run did."""
    cells = notebook.cells
    if error is not None:
        ran = [i for i, cell in enumerate(cells) if cell.get("execution_count")]
        cells = cells[: max(ran, default=0) + 1]
    lesson = links.self_contained(cells_html(cells), neighbours)
    if error is not None:
        banner = alarm(f"This run did not finish. {error}")
        return page(f"Failed: {title}", banner + lesson + banner)
    if opening:
        summary = "How these results were computed, step by step"
        lesson = f'<details class="lesson"><summary>{summary}</summary>\n{lesson}\n</details>'
    return page(title, opening + lesson)


def cells_html(cells: Iterable[NotebookNode]) -> str:
    """Prose, code and outputs, in order."""
    parts = []
    for cell in cells:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "markdown":
            parts.append(markup.markdown(_with_attachments(cell)))
        elif cell.cell_type == "code" and "check" not in tags:  # nobody can answer on a page
            code = markup.highlight(cell.source) if cell.source.strip() else ""
            if cell.metadata.get("jupyter", {}).get("source_hidden"):
                code = f'<details class="aside"><summary>Code</summary>{code}</details>'
            parts.append(code)
            parts += [f'<div class="output">{_output(output)}</div>' for output in cell.outputs]
    return "\n".join(parts)


def _with_attachments(cell: NotebookNode) -> str:
    source = cell.source
    for name, bundle in cell.get("attachments", {}).items():
        mime, data = next(iter(bundle.items()))
        address = f"data:{mime};base64,{''.join(data.split())}"
        source = source.replace(f"(attachment:{name})", f"({address})")
    return source


def _output(output: Mapping[str, Any]) -> str:
    if output["output_type"] == "stream":
        # A progress bar redraws its line after a carriage return; the last state is enough.
        text = re.sub(r"[^\n]*\r(?!\n|$)", "", markup.plain(output["text"]))
        return f'<pre class="{escape(output["name"])}">{escape(text)}</pre>' if text.strip() else ""
    if output["output_type"] == "error":
        traceback = escape(markup.plain("\n".join(output["traceback"])))
        return f"<details><summary>Traceback</summary><pre>{traceback}</pre></details>"
    data, metadata = output["data"], output.get("metadata", {})
    for mime in ("image/png", "image/jpeg"):
        if mime in data:
            about = {**metadata, **metadata.get(mime, {})}
            alt = about.get("alt") or data.get("text/plain", "A figure")
            picture = image(data[mime], alt, mime, about.get("width"))
            if _WIDGET in data or metadata.get("widget"):
                picture += '<p class="aside">In JupyterLab, this figure has controls to move.</p>'
            return picture
    if "text/html" in data:
        return data["text/html"]
    if "text/markdown" in data:
        return markup.markdown(data["text/markdown"], trusted=False)
    return "" if _WIDGET in data else f"<pre>{escape(data.get('text/plain', ''))}</pre>"
