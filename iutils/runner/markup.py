"""Markdown to HTML, with equations as MathML, which browsers draw without scripts or a network."""

import html
import re
from xml.etree import ElementTree

import mistune
import pygments
from latex2mathml.converter import convert_to_element

# Not on first use: these packages replace themselves as they load, which two threads can catch.
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

# Code and escaped dollars come first in the pattern, so that no equation starts inside them.
_CODE_OR_EQUATION = re.compile(
    r"^[ \t]*(?P<fence>`{3,}|~{3,}).*?^[ \t]*(?P=fence)"
    r"|(?P<ticks>`+)(?:(?!\n\n).)+?(?P=ticks)"
    r"|\\[$\\]"
    r"|\$\$(?P<block>.+?)\$\$"
    r"|(?P<environment>\\begin\{(?P<name>align\*?|equation\*?)\}.+?\\end\{(?P=name)\})"
    r"|\$(?!\s)(?P<inline>(?:\\.|(?!\n\n)[^$\\])+?)(?<!\s)\$(?!\d)",
    re.DOTALL | re.MULTILINE,
)
_MARK = re.compile("\ue000(\\d+)\ue001")


def mathml(latex: str, block: bool) -> str:
    """One equation as MathML; its LaTeX source, as code, if it cannot be converted."""
    source = re.sub(r"\\(?:begin|end)\{equation\*?\}", "", latex)
    source = re.sub(r"(\\(?:begin|end))\{(?:aligned|align)\}", r"\1{align*}", source)
    try:
        tree = convert_to_element(source, display="block" if block else "inline")
    except Exception:  # the converter's errors share no base class
        return f'<code class="latex">{html.escape(latex)}</code>'
    for element in tree.iter():
        if (element.text or "").startswith("\\") and len(element.text or "") > 1:
            return f'<code class="latex">{html.escape(latex)}</code>'  # an unknown command
        # The converter leaves character references in its text, beside a bare "<" from \text.
        element.text = html.unescape(element.text or "")
        if element.tag == "mo" and element.text in ("|", "‖", "/"):  # spaced as in TeX
            element.attrib.update(lspace="0", rspace="0")
    markup = ElementTree.tostring(tree, encoding="unicode", short_empty_elements=False)
    return f'<span class="equation">{markup}</span>' if block else markup


def set_aside(text: str) -> tuple[str, list[str]]:
    """Swap equations for numbered marks, since Markdown would take their ``_`` for emphasis."""
    equations: list[str] = []

    def swap(match: re.Match[str]) -> str:
        latex = match["block"] or match["environment"] or match["inline"]
        if latex is None:
            return match[0]
        equations.append(mathml(latex, block=match["inline"] is None))
        return f"\ue000{len(equations) - 1}\ue001"

    return _CODE_OR_EQUATION.sub(swap, text.replace("\ue000", "")), equations


def put_back(page: str, equations: list[str]) -> str:
    """Swap the marks of `set_aside` for MathML; for plain text inside a tag, as in alt text."""

    def swap(match: re.Match[str]) -> str:
        if match[1] is not None:
            return equations[int(match[1])]
        return _MARK.sub(lambda m: re.sub('<[^>]*>|"', "", equations[int(m[1])]), match[0])

    return re.sub(f"{_MARK.pattern}|<[^>]*>", swap, page) if equations else page


def highlight(code: str) -> str:
    """Python source as coloured HTML."""
    return pygments.highlight(code, PythonLexer(), HtmlFormatter(cssclass="code"))


class _Renderer(mistune.HTMLRenderer):
    def block_code(self, code: str, info: str | None = None) -> str:
        return highlight(code) if info == "python" else super().block_code(code, info)

    def heading(self, text: str, level: int, **attrs: object) -> str:
        # The anchors that Jupyter makes, so that links within a notebook keep working.
        plain = html.unescape(re.sub(f"<[^>]*>|{_MARK.pattern}", "", text))
        return f'<h{level} id="{html.escape(plain.replace(" ", "-"))}">{text}</h{level}>\n'


def markdown(text: str, *, trusted: bool = True) -> str:
    """Render Markdown. Unless ``trusted`` (the author wrote it), HTML and ``$`` stay text."""
    parser = mistune.create_markdown(
        renderer=_Renderer(escape=not trusted), plugins=["table", "strikethrough", "url"]
    )
    prose, equations = set_aside(text) if trusted else (text, [])
    return put_back(str(parser(prose)), equations)


def plain(text: str) -> str:
    """``text`` without the terminal's colour codes."""
    return re.sub(r"\x1b\[[0-9;]*[A-Za-z]", "", text)
