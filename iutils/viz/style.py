"""The look that all figures share, and how a figure becomes a picture."""

import base64
import io
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

# The colour-blind-safe set of Okabe and Ito, in the order of "C0", "C1", ...
COLOURS = {
    "blue": "#0072B2",
    "red": "#D55E00",
    "green": "#009E73",
    "orange": "#E69F00",
    "purple": "#CC79A7",
    "sky": "#56B4E9",
    "grey": "#777777",
    "black": "#000000",
}


def use_style() -> None:
    """Set Matplotlib's defaults for the course. Figures up to 10 inches wide fit a laptop."""
    style: dict[Any, Any] = {
        "axes.prop_cycle": plt.cycler(color=list(COLOURS.values())),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": 10,
        "axes.xmargin": 0.02,
        "figure.constrained_layout.use": True,
        "figure.dpi": 90,
        "figure.figsize": (9, 3.2),
        "figure.titlesize": 11,
        "font.size": 9.5,
        "image.interpolation": "nearest",
        "legend.fontsize": 9,
        "legend.frameon": False,
        "lines.linewidth": 1.4,
    }
    plt.get_backend()  # loading the inline backend later would overwrite these
    mpl.rcParams.update(style)


def render(figure: Figure) -> Image.Image:
    """Draw and close a figure."""
    plt.close(figure)
    # A channel called "$A$" is a name, not a formula. Only log axes need mathematics.
    axes = [axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)]
    logarithmic = [axis for axis in axes if axis.get_scale() != "linear"]
    keep = {text for axis in logarithmic for text in axis.get_ticklabels(which="both")}
    for text in figure.findobj(Text):
        if text not in keep:
            text.set_parse_math(False)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def png(picture: Image.Image, compression: int = 6) -> bytes:
    """The picture as the bytes of a PNG file."""
    buffer = io.BytesIO()
    picture.save(buffer, "png", compress_level=compression)
    return buffer.getvalue()


def pdf(figure: Figure, truetype: bool) -> bytes:
    """A figure that has been through `render`, as a PDF. Journals ask for the slower `truetype`."""
    for mesh in figure.findobj(QuadMesh):
        mesh.set_rasterized(True)  # a path for each pixel is slow, large and shows seams
    buffer = io.BytesIO()
    no_layout = {"figure.constrained_layout.use": False, "figure.autolayout": False}
    style: dict[Any, Any] = {"pdf.fonttype": 42 if truetype else 3, **no_layout}
    with mpl.rc_context(style):
        figure.set_layout_engine(None)  # it has its layout, and "none" would still cost a dry run
        figure.savefig(buffer, format="pdf", dpi=300, metadata={"CreationDate": None})
    return buffer.getvalue()


def display_bundle(picture: Image.Image, alt: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Data and metadata for IPython. A palette makes the stored notebook a third of the size."""
    small = picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    data = {"image/png": base64.b64encode(png(small)).decode(), "text/plain": alt}
    return data, {"image/png": {"alt": alt}}
