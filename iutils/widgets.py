"""Controls that redraw a figure."""

import html
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import ipywidgets
from IPython.display import display
from matplotlib.figure import Figure
from PIL.Image import Image

from .viz.layouts import LayoutCache
from .viz.progress_bar import widget_view
from .viz.style import display_bundle, png

__all__ = ["choice", "explore", "reveal", "slider"]


def slider(label: str, values: Iterable[Any], value: Any = None) -> ipywidgets.SelectionSlider:
    """A slider over `values`. It starts at the one nearest to `value`, or at the first.

    Examples
    --------
    >>> slider("Hz", [4, 8, 16], 10).value
    8
    """
    items = list(values)
    options = [(f"{item:g}" if isinstance(item, float) else str(item), item) for item in items]
    if value is None or value in items:
        index = 0 if value is None else items.index(value)
    else:
        index = min(range(len(items)), key=lambda i: abs(items[i] - value))
    return ipywidgets.SelectionSlider(
        options=options, index=index, continuous_update=False, **_labelled(label)
    )


def choice(
    label: str, options: Iterable[Any] | Mapping[str, Any], value: Any = None
) -> ipywidgets.Dropdown:
    """A menu of `options`: values, or a mapping from what is shown to the value.

    Examples
    --------
    >>> choice("Band", {"theta": (4, 8), "alpha": (8, 13)}).value
    (4, 8)
    """
    if isinstance(options, Mapping):
        pairs = list(options.items())
    else:
        pairs = [(str(option), option) for option in options]
    index = 0 if value is None else [item for _, item in pairs].index(value)
    return ipywidgets.Dropdown(options=pairs, index=index, **_labelled(label))


def explore(draw: Callable[..., Figure], alt: str, **controls: ipywidgets.ValueWidget) -> None:
    """Show ``draw(**values)`` under `controls`, and redraw it when one moves.

    The first picture is drawn outside any callback, so a fault stops the notebook. It is stored
    beside the widget, for reports and other viewers without a kernel. `alt` describes it in words.
    """
    _display(draw, alt, controls, folded=False)


def reveal(draw: Callable[..., Figure], alt: str, **controls: ipywidgets.ValueWidget) -> None:
    """As `explore`, but folded until the student has made a prediction and opens it."""
    _display(draw, alt, controls, folded=True)


def _display(
    draw: Callable[..., Figure],
    alt: str,
    controls: Mapping[str, ipywidgets.ValueWidget],
    folded: bool,
) -> None:
    layouts = LayoutCache()

    def current() -> Image:
        return layouts.render(draw(**{name: control.value for name, control in controls.items()}))

    def redraw(_change: object) -> None:
        try:
            # Replacing the bytes of one image cannot flicker or pile up, as cleared output does.
            image.value, message.value = png(current(), compression=1), ""
        except Exception as fault:
            message.value = html.escape(f"Not redrawn. {type(fault).__name__}: {fault}")
            raise

    first = current()
    image = ipywidgets.Image(value=png(first), layout={"max_width": "100%"})
    message = ipywidgets.HTML()
    for control in controls.values():
        control.observe(redraw, "value")
    panel = ipywidgets.HBox(list(controls.values()), layout={"flex_flow": "row wrap"})
    box = ipywidgets.VBox([panel, image, message], layout={"align_items": "flex-start"})
    box.add_class("ieeg-explorer")
    if folded:
        box = ipywidgets.Accordion([box], titles=["Make your prediction, then open this"])
    data, metadata = display_bundle(first, alt)
    display({**widget_view(box), **data}, metadata=metadata, raw=True)


def _labelled(label: str) -> dict[str, Any]:
    return {
        "description": label,
        "style": {"description_width": "initial"},
        "layout": {"width": "400px", "margin": "2px 16px 2px 0"},
    }
