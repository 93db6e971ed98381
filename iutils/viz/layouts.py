"""Reuse a figure's layout for its successors: finding it is half of the time to draw."""

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.transforms import IdentityTransform
from PIL import Image

from .style import render


class LayoutCache:
    """Renders a series of figures, laying out only those whose labels need different room."""

    def __init__(self) -> None:
        self._known: dict[tuple, Figure] = {}

    def render(self, figure: Figure) -> Image.Image:
        """As `style.render`."""
        if figure.get_layout_engine() is not None:
            key = _room_needed(figure)
            if key not in self._known:
                picture, self._known[key] = render(figure), figure
                return picture
            _lay_out(figure, self._known[key])
        return render(figure)


def _lay_out(figure: Figure, model: Figure) -> None:
    """Put everything where it is in `model`, so that drawing has no tick labels to measure."""
    figure.set_layout_engine("none")
    for text, like in zip(figure.texts, model.texts, strict=True):
        text.set_position(like.get_position())
    for ax, drawn in zip(figure.axes, model.axes, strict=True):
        ax.set_position(drawn.get_position(original=True))
        if drawn.title.get_position()[1] == 1:  # a given height for one title holds for all three
            ax.set_title(ax.get_title("right"), loc="right", y=1)
        if ax.get_aspect() == "auto":  # else the panel's shape follows its limits
            for axis, label in (ax.xaxis, drawn.xaxis.label), (ax.yaxis, drawn.yaxis.label):
                x, y = label.get_transform().transform(label.get_position())
                axis.set_label_coords(x, y, IdentityTransform())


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
