import datetime
import itertools

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

from epiloom.support import figures
from epiloom.support.language import language

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
BLINDNESS = {
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize("kind", BLINDNESS)
def test_the_first_colours_stay_apart_for_colour_blind_readers(kind):
    def closest(colours):
        linear = matplotlib.colors.to_rgba_array(colours)[:, :3] ** 2.2
        seen = np.clip(linear @ np.transpose(BLINDNESS[kind]), 0, 1) ** (1 / 2.2)
        return min(np.linalg.norm(a - b) for a, b in itertools.combinations(seen, 2))

    assert closest(figures.PALETTE[:6]) > 0.1
    if kind == "protan":  # the measure does catch a poor palette
        assert closest([f"C{index}" for index in range(6)]) < 0.1


def test_compartments_keep_their_colour_and_share_none():
    colours = figures.compartment_colours(["X", "S", "Y", "I"])
    assert colours["I"] == figures.compartment_colours(["I"])["I"]
    assert len(set(colours.values())) == 4


def test_users_text_is_neither_mathtext_nor_hidden(tmp_path):
    with figures.offscreen():
        axes = figures.new_axes()
    axes.plot([0, 1], label=figures.plain("_cost $\\nonsense^$\n"))
    figures.legend(axes)
    figures.save(axes, tmp_path / "a.png")  # as mathtext this would not parse
    assert "cost" in axes.get_legend().get_texts()[0].get_text()


def test_only_figures_on_screen_go_through_pyplot_and_settings_stay():
    settings, before = dict(matplotlib.rcParams), pyplot.get_fignums()
    with figures.offscreen():
        figures.new_panels(3)
    assert pyplot.get_fignums() == before
    figure = figures.new_axes().figure
    assert pyplot.gcf() is figure
    pyplot.close(figure)
    assert dict(matplotlib.rcParams) == settings


def test_ticks_keep_the_language_that_the_axes_were_made_in():
    with figures.offscreen(), language("es"):
        axes = figures.new_axes()
        figures.date_ticks(axes, datetime.date(2020, 1, 15), 130)
    axes.set_yticks([0.5, 20000])
    assert [label.get_text() for label in axes.get_yticklabels()] == ["0,5", "20.000"]
    assert (axes.get_xticks()[0], axes.get_xticklabels()[0].get_text()) == (17, "feb 2020")
