import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.text import Text

from iutils import viz
from iutils.viz.style import render

TABLE = pd.DataFrame(
    {
        "name": ["$\\A$", "B", "C", "D"],
        "x": [-0.04, 0.03, 0.05, np.nan],
        "y": [-0.07, 0.02, -0.01, 0.0],
        "z": [0.0, 0.03, -0.01, 0.0],
        "tissue": ["grey", "white", "", "grey"],
    },
    index=[7, 7, 2, 0],
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def drawn(ax, kind):
    return next(item for item in ax.collections if type(item) is kind)


def test_the_outline_has_the_extent_of_the_template():
    side, behind, above = viz.contact_map(TABLE).axes
    for ax, extent in [(side, (-107, 73)), (behind, (-72, 72)), (above, (-72, 72))]:
        across = np.concatenate([path.vertices[:, 0] for path in ax.collections[0].get_paths()])
        assert (across.min(), across.max()) == pytest.approx(extent, abs=8)
    np.testing.assert_allclose(above.collections[1].get_offsets(), [[-40, -70]])


def test_effects_diverge_from_zero_and_significance_is_ringed():
    figure = viz.contact_map(
        TABLE, effect=[-1, 3, np.nan, 9], significant=[False, True, None, True], label="Gamma (dB)"
    )
    _, missing, dots, rings = figure.axes[2].collections
    np.testing.assert_allclose(dots.get_facecolors(), plt.get_cmap("RdBu_r")([1 / 3, 1.0]))
    np.testing.assert_allclose(rings.get_offsets(), [[30, 20]])
    np.testing.assert_allclose(missing.get_offsets(), [[50, -10]])
    assert figure.axes[3].get_ylim() == (-3, 3) and figure.axes[3].get_ylabel() == "Gamma (dB)"
    assert "No position for 1 of 4 contacts. Significant and not shown: 1." in words(figure)


def test_an_arrow_runs_from_the_column_to_the_row():
    matrix = np.full((4, 4), np.nan)
    matrix[1, 0], matrix[3, 0], matrix[0, 2] = 0.5, 0.9, 0
    figure = viz.connectome(TABLE, matrix, directed=True, label="DTF")
    (line,) = drawn(figure.axes[2], LineCollection).get_segments()
    np.testing.assert_allclose(line[[0, -1]], [[-40, -70], [30, 20]])
    tip, *base = drawn(figure.axes[2], PolyCollection).get_paths()[0].vertices[:3]
    assert (tip - np.mean(base, axis=0)) @ (line[-1] - line[0]) > 0
    assert "Links not shown: 1." in words(figure) and np.isnan(matrix[0, 0])


@pytest.mark.parametrize("part", [np.array, np.triu, np.tril])
def test_an_undirected_link_is_drawn_once(part):
    figure = viz.connectome(TABLE[:3], part([[1, 0.3, 0], [0.3, 1, -0.2], [0, -0.2, 1]]), label="r")
    assert len(drawn(figure.axes[0], LineCollection).get_segments()) == 2
    assert figure.axes[3].get_ylim() == (-0.3, 0.3) and "within" not in words(figure)


@pytest.mark.parametrize("table", [TABLE.assign(native_space=True), TABLE.assign(z=0.15)])
def test_other_spaces_get_no_brain(table):
    for figure in viz.contact_map(table), viz.connectome(table, np.zeros((4, 4))):
        assert "no brain is drawn" in words(figure) and figure.axes[0].axison


def test_without_positions_there_is_nothing_to_show():
    for table in TABLE.assign(x=np.nan), TABLE[["name", "tissue"]]:
        assert viz.contact_map(table, effect=np.ones(4)) is None
        assert viz.connectome(table, np.ones((4, 4))) is None
        assert "No position for 4 of 4" in words(viz.contact_map(table, "tissue"))


def test_names_stay_text_in_every_format():
    figure = viz.connectome(TABLE, np.eye(4), title="$\\x$", label="$\\y$")
    for kind in ("svg", "pdf"):
        figure.savefig(io.BytesIO(), format=kind)
    assert "$\\A$" in words(figure) and render(figure).width <= 10 * figure.dpi


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="each of the 4 contacts"):
        viz.contact_map(TABLE, effect=[1, 2])
    with pytest.raises(ValueError, match="the columns are"):
        viz.contact_map(TABLE, "lobe")
    with pytest.raises(ValueError, match="for 4 nodes"):
        viz.connectome(TABLE, np.ones((3, 3)))
    with pytest.raises(ValueError, match="directed=True"):
        viz.connectome(TABLE, np.arange(16).reshape(4, 4))
