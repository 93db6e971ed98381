"""Reuse a figure's layout for its successors: finding it is half of the time to draw."""

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from PIL import Image

from .style import render


class LayoutCache:
    """Renders a series of figures, laying out only those whose labels need different room."""

    def __init__(self) -> None:
        self._known: dict[tuple, tuple[list, list]] = {}

    def render(self, figure: Figure) -> Image.Image:
        """As `style.render`."""
        if figure.get_layout_engine() is None:
            return render(figure)
        key = _room_needed(figure)
        if key not in self._known:
            picture = render(figure)
            boxes = [ax.get_position(original=True) for ax in figure.axes]
            self._known[key] = boxes, [text.get_position() for text in figure.texts]
            return picture
        boxes, places = self._known[key]
        figure.set_layout_engine("none")
        for ax, box in zip(figure.axes, boxes, strict=True):
            ax.set_position(box)
        for text, place in zip(figure.texts, places, strict=True):
            text.set_position(place)
        return render(figure)


def _room_needed(figure: Figure) -> tuple:
    """What decides the margins: the size, the longest tick labels and the lines of each title."""
    panels = []
    for ax in figure.axes:
        widths = _longest_tick_label(ax.xaxis), _longest_tick_label(ax.yaxis)
        titles = ax.get_title(), ax.get_xlabel(), ax.get_ylabel()
        panels.append((*widths, *(len(title.splitlines()) for title in titles)))
    return *figure.get_size_inches(), len(figure.texts), *panels


def _longest_tick_label(axis: Axis) -> int:
    labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
    return max(map(len, labels), default=0)
