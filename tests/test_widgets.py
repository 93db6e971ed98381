import matplotlib.pyplot as plt
import numpy as np
import pytest

from iutils.viz.layouts import LayoutCache
from iutils.viz.style import render


def figure(seed, name):
    fig, (ax, other) = plt.subplots(2, layout="constrained")
    other.plot([0, 1], [seed, 1 - seed])
    other.set(title="Trace", xlabel="s", ylabel="µV")
    fig.colorbar(ax.imshow(np.random.default_rng(seed).random((3, 9)), vmin=0, vmax=1), label="dB")
    ax.set_yticks([0], [name])
    fig.suptitle(f"Seed {seed}")
    return fig


@pytest.mark.parametrize(("name", "reused"), [("A1", True), ("Amygdala1-Amygdala2", False)])
def test_a_reused_layout_gives_the_same_picture_as_a_fresh_one(name, reused):
    cache, second = LayoutCache(), figure(1, name)
    cache.render(figure(0, "A1"))
    np.testing.assert_array_equal(cache.render(second), render(figure(1, name)))
    assert second.get_constrained_layout() != reused
