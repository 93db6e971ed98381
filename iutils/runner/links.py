"""Links between notebooks and pages are written for a clone. This makes them work elsewhere."""

import base64
import html
import mimetypes
import posixpath
import re
from collections.abc import Callable, Collection
from functools import cache
from pathlib import Path
from urllib.parse import unquote

import iutils

from . import markup

# A target has a slash or one of our suffixes, which tells a link from code such as f[0](x).
_TARGET = r"[\w.%-]*/[\w./%-]*|[\w%-]+\.(?:md|ipynb|png|py|cff|toml|txt|yml)|LICENSE"
_MARKDOWN_LINK = re.compile(rf"(!?)\[([^\[\]]*)\]\(({_TARGET})(?:#([^)\s]*))?\)")
_HTML_LINK = re.compile(r'<a href="(?![\w+.-]+:|/)([^"#]*)(?:#([^"]*))?">(.*?)</a>', re.DOTALL)


def docs() -> Path:
    """The folder of the manual's pages, in an installed package or in a clone."""
    package = Path(iutils.__file__).parent
    return package / "docs" if (package / "docs").is_dir() else package.parent / "docs"


def _resolve(target: str, source: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(source), unquote(target)))


def _page(path: str) -> Path | None:
    """The manual's file at this path of the repository, if there is one."""
    file = docs() / path.removeprefix("docs/")
    return file if path.startswith("docs/") and file.is_file() else None


def _key(anchor: str) -> str:
    """GitHub, MkDocs and JupyterLab each spell a heading's anchor in their own way."""
    return re.sub(r"[\W_]+", "", html.unescape(unquote(anchor))).casefold()


def heading(path: str, anchor: str) -> str | None:
    """The heading of the page at ``path`` that ``anchor`` names."""
    page = _page(path) if anchor and path.endswith(".md") else None
    prose = re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8")) if page else ""
    titles = (re.sub("[`*]", "", title) for title in re.findall(r"(?m)^#+ (.+?)\s*$", prose))
    return next((title for title in titles if _key(title) == _key(anchor)), None)


def relink(text: str, source: str, address: Callable[[str, str], str | None]) -> str:
    """Markdown from the repository's file ``source``, with each link led to a new address.

    ``address(path, anchor)`` is given the target's path in the repository. Where it returns
    None, only the link's text stays.

    >>> relink("See [PLV](../docs/glossary.md#plv).", "notebooks/a.ipynb", lambda *at: at[0])
    'See [PLV](docs/glossary.md).'
    """

    def swap(match: re.Match[str]) -> str:
        picture, label, target, anchor = match.groups(default="")
        new = address(_resolve(target, source), anchor)
        return label if new is None else f"{picture}[{label}]({new})"

    return _MARKDOWN_LINK.sub(swap, text)


def self_contained(lesson: str, neighbours: Collection[str]) -> str:
    """A notebook's HTML, followed by the pages that it links to, so that it can be sent alone.

    Other notebooks are linked if they are among the ``neighbours``, whose reports lie beside it.
    """
    here = "notebooks/this.ipynb"
    paths = dict.fromkeys(_resolve(match[1], here) for match in _HTML_LINK.finditer(lesson))
    pages = [path for path in paths if path.endswith(".md") and _page(path)]

    def lead(body: str, source: str) -> str:
        def swap(match: re.Match[str]) -> str:
            target, anchor, label = match.groups(default="")
            path = _resolve(target, source) if target else source
            if path in pages:
                part = _key(anchor) if heading(path, anchor) else ""
                return f'<a href="#{_key(path)}-{part}">{label}</a>'
            if path.endswith(".ipynb") and (name := Path(path).stem) in neighbours and target:
                fragment = f"#{anchor}" if anchor else ""
                return f'<a href="../{name}/report.html{fragment}">{label}</a>'
            return match[0] if path == here else label

        return _HTML_LINK.sub(swap, body)

    back = '<p class="aside">From the manual. The Back button returns to the lesson.</p>'
    return lead(lesson, here) + "".join(
        f'\n<section class="appendix" id="{_key(path)}-">{back}{lead(_html(path), path)}</section>'
        for path in pages
    )


@cache
def _html(path: str) -> str:
    """A page of the manual, with its pictures inside and anchors that no other page has."""

    def picture(match: re.Match[str]) -> str:
        file = _page(_resolve(match[1], path))
        data = base64.b64encode(file.read_bytes()).decode() if file else ""
        return f'<img src="data:{mimetypes.guess_type(match[1])[0]};base64,{data}"'

    body = markup.markdown((docs() / path.removeprefix("docs/")).read_text(encoding="utf-8"))
    body = re.sub(r'(<h\d id=")([^"]*)', lambda m: f"{m[1]}{_key(path)}-{_key(m[2])}", body)
    return re.sub(r'<img src="(?!\w+:)([^"]*)"', picture, body)
