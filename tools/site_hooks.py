"""MkDocs hooks that make the course site from the README, docs/, the notebooks and docstrings."""

import base64
import html
import importlib
import inspect
import logging
import pkgutil
import posixpath
import re
from pathlib import Path

import nbformat
from markdown.extensions.toc import slugify
from mkdocs.structure.files import File

import data_synthetic
import iutils.methods
from iutils import course
from iutils.runner import links, markup, pages

ROOT = Path(__file__).resolve().parents[1]
FIRST_GUIDES = "glossary teaching from-bids-to-paper own-data command-line sweeps results"
_HEADING = re.compile(r'<h([1-3]) id="([^"]*)">(.*?)</h\1>', re.DOTALL)

_FRONT = """# iEEG notebooks

{about}. Read them here, or [install them](about.md) to move the controls and to analyse
[your own recordings](own-data.md). Every picture comes from synthetic data with a known truth.

\ue0000\ue001

New to the field? Start with notebook 00, and keep the [glossary](glossary.md) at hand.
Instructors have [a guide](teaching.md) of their own.
"""

# For each page, the HTML that must get past MkDocs' Markdown untouched.
_kept: dict[str, list[str]] = {}


def on_files(files, config):
    def add(uri, **source):
        files.append(File.generated(config, uri, **source))
        return uri

    documents = [file.src_uri for file in files.documentation_pages()]
    order = {f"{name}.md": rank for rank, name in enumerate(FIRST_GUIDES.split())}
    documents.sort(key=lambda uri: (order.get(uri, len(order)), uri))
    notebooks, cards = [], []
    for name, path in course.notebooks().items():
        add(f"notebooks/{path.name}", abs_src_path=str(path))
        notebooks.append(add(f"notebooks/{name}.md", content=_notebook(path)))
        cards.append(_card(path, add))
    _kept["index.md"] = [f'<div class="course">{"".join(cards)}</div>']
    reference = [
        {module.__name__: add(f"reference/{module.__name__}.md", content=_reference(module))}
        for module in _public_modules()
    ]
    styles = (path.read_text("utf-8") for path in (pages.STYLE, ROOT / "tools/site.css"))
    add("site.css", content="\n".join(styles))
    config.nav = [
        {"The course": add("index.md", content=_FRONT.format(about=config.site_description))},
        {"Install and run": add("about.md", abs_src_path=str(ROOT / "README.md"))},
        {"Notebooks": notebooks},
        {"Guides": [uri for uri in documents if not uri.startswith("methods/")]},
        {"Methods": [uri for uri in documents if uri.startswith("methods/")]},
        {"Helper reference": reference},
    ]
    return files


def _card(path, add):
    """A notebook's cover, its title, and the question that the README's table gives it."""
    opening = nbformat.read(path, as_version=4).cells[0]
    alt, name = re.search(r"!\[(.*?)\]\(attachment:(.+?)\)", opening.source, re.DOTALL).groups()
    picture = base64.b64decode(opening.attachments[name]["image/png"])
    cover = add(f"covers/{path.stem}.png", content=picture)
    row = rf"\(notebooks/{re.escape(path.name)}\) *\| *(.+?) *\|"
    question = re.search(row, (ROOT / "README.md").read_text("utf-8"))[1]
    return (
        f'<a href="notebooks/{path.stem}.html"><img src="{cover}" alt="{html.escape(alt)}">'
        f"<span>{html.escape(course.title(path))}</span><b>{html.escape(question)}</b></a>"
    )


def _notebook(path):
    """Headings as Markdown, for the contents and the search; between them, marks for the HTML."""
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _relink(cell.source, f"notebooks/{path.name}", ".html")
    _, *parts = _HEADING.split(pages.cells_html(notebook.cells))
    kept, lines = [], []
    download = f'<p class="aside"><a href="{path.name}" download>Download this notebook</a></p>'
    for level, anchor, heading, body in zip(*[iter(parts)] * 4, strict=True):
        title = re.sub(r"([*_`\[\]])", r"\\\1", html.unescape(re.sub("<[^>]*>", "", heading)))
        lines += [f"{'#' * int(level)} {title}", f"\ue000{len(kept)}\ue001"]
        kept.append(f'<div class="notebook" id="{anchor}">{"" if kept else download}{body}</div>')
    _kept[f"notebooks/{path.stem}.md"] = kept
    return "\n\n".join(lines)


def _public_modules():
    names = [f"iutils.{module.name}" for module in pkgutil.iter_modules(iutils.__path__)]
    names += [f"data_synthetic.{m.name}" for m in pkgutil.iter_modules(data_synthetic.__path__)]
    names += [f"iutils.methods.{m.name}" for m in pkgutil.iter_modules(iutils.methods.__path__)]
    modules = [importlib.import_module(name) for name in sorted(names) if "._" not in name]
    return [module for module in modules if _public_names(module)]


def _public_names(module):
    """Its ``__all__`` or, for a package that only re-exports, the names of its files' lists."""
    if hasattr(module, "__all__"):
        return module.__all__
    files = [member for member in vars(module).values() if inspect.ismodule(member)]
    own = [file for file in files if file.__name__.startswith(f"{module.__name__}.")]
    names = {"analyse", *(name for file in own for name in getattr(file, "__all__", []))}
    return sorted(name for name in names if hasattr(module, name))


def _reference(module):
    """Each public name, looked up where it is defined and shown where users import it."""
    blocks = [f"# {module.__name__}", inspect.getdoc(module) or ""]
    for name in _public_names(module):
        member = getattr(module, name)
        member = getattr(member, "py_func", member)
        if inspect.isfunction(member) or inspect.isclass(member):
            blocks.append(f"::: {member.__module__}.{member.__qualname__}")
        elif not inspect.ismodule(member):
            blocks.append(f"## `{name}`\n\n```\n{member!r}\n```")
    return "\n\n".join(blocks)


def _site_path(path):
    """Where a file of the repository is on the site, or None if it is not there."""
    if path == "README.md":
        return "about.md"
    if re.fullmatch(r"notebooks/.*\.ipynb", path):
        return path.removesuffix(".ipynb") + ".md"
    return path.removeprefix("docs/") if path.startswith("docs/") else None


def _relink(text, source, suffix=".md"):
    """Links work in the repository; make them work on the site. Source files become plain text."""

    def address(path, anchor):
        if not (ROOT / path).exists():
            logging.getLogger("mkdocs").warning(f"{source} links to {path}, which does not exist.")
            return None
        if (there := _site_path(path)) is None or (ROOT / path).is_dir():
            return None
        target = posixpath.relpath(there, posixpath.dirname(_site_path(source)) or ".")
        anchor = slugify(title, "-") if (title := links.heading(path, anchor)) else anchor
        return re.sub(r"[.]md$", suffix, target) + (f"#{anchor}" if anchor else "")

    return links.relink(text, source, address)


def on_page_markdown(markdown, page, **_):
    uri = page.file.src_uri
    if uri.startswith(("notebooks/", "reference/", "index.md")):
        return markdown
    source = "README.md" if uri == "about.md" else f"docs/{uri}"
    markdown, _kept[uri] = markup.set_aside(_relink(markdown, source))
    return markdown


def on_page_content(content, page, **_):
    uri = page.file.src_uri
    if uri.startswith(("notebooks/", "index.md")):
        content = re.sub("<p>(\ue000\\d+\ue001)</p>", r"\1", content)
    return markup.put_back(content, _kept.get(uri, []))
