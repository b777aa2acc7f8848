import numpy as np
import pytest
from browsing import HOSTILE
from decision_studies import two_zones, with_care
from matplotlib.collections import PolyCollection
from PIL import Image
from studies import mixed, network

import epiloom
from epiloom.results.placement import network_run
from epiloom.results.spread import infections
from epiloom.support.figures import new_axes, offscreen


@pytest.fixture(autouse=True)
def _offscreen():
    with offscreen():
        yield


@pytest.fixture(scope="module")
def compared():
    return with_care().run()


@pytest.fixture(scope="module")
def spread():
    return network().run()


def lines(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def series(result, scenario, name, column="mean"):
    rows = result.series.query("scenario == @scenario and name == @name and group == 'all'")
    return rows[column].to_numpy()


def test_scenarios_stand_side_by_side_with_capacity_in_the_units_of_the_curve(compared):
    panels = compared.plot().figure.axes
    assert [panel.get_title("left") for panel in panels] == ["none", "locked"]
    for panel, scenario in zip(panels, compared.scenarios, strict=True):
        assert np.array_equal(lines(panel)["I"], series(compared, scenario, "I"))
        assert lines(panel)["Care capacity"] == pytest.approx(100 / 0.05)


def test_the_period_of_a_measure_is_shaded(compared):
    none, locked = compared.plot().figure.axes
    (shade,) = (each for each in locked.collections if type(each) is PolyCollection)
    assert [(box.vertices[:, 0].min(), box.vertices[:, 0].max()) for box in shade.get_paths()] == [(10, 200)]
    assert not none.collections


def test_given_axes_hold_all_scenarios(compared):
    axes = new_axes()
    assert compared.plot("R", axes=axes) is axes
    assert list(lines(axes)) == ["none", "locked"]  # and no capacity: the load is no multiple of R


def test_the_band_holds_the_quantiles(spread):
    band = spread.plot("I").collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == series(spread, "default", "I", "q975").max()


def test_outcomes_are_bars_without_chance_and_means_with_it(compared, spread):
    bars = compared.plot_outcomes(["cases"]).patches
    assert [bar.get_width() for bar in bars] == compared.runs["cases"].tolist()
    dots = spread.plot_outcomes(["cases"]).collections[-1].get_offsets()
    assert dots[0, 0] == pytest.approx(spread.runs["cases"].mean())


def test_a_map_holds_its_whole_legend():
    figure = epiloom.example("region").run().plot_map().figure
    figure.canvas.draw()
    assert all(figure.bbox.contains(*corner) for corner in figure.axes[0].get_tightbbox().corners())


def test_a_run_is_pictured_at_its_own_peak(spread):
    assert network_run(spread, 3).peak_time() == pytest.approx(spread.runs["peak_time_I"][3])


def test_engines_share_one_figure(spread):
    drawn = lines(epiloom.plot_engines({"people": spread, "equations": network().run(engine="ode")}))
    assert list(drawn) == ["people", "equations"]
    assert np.array_equal(drawn["people"], series(spread, "default", "I"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result: result.plot("J"), 'no curve "J"'),
        (lambda result: result.plot(scenarios=["lockd"]), 'Did you mean "locked"'),
        (lambda result: result.plot(group="old"), 'no group "old"'),
        (lambda result: result.plot([]), "names is empty"),
        (lambda result: result.plot_outcomes(["case"]), 'Did you mean "cases"'),
        (lambda result: result.plot_network(1), "no network to draw"),
        (lambda result: result.animate("study.toml"), "ends in .gif"),
        (lambda result: result.animate("a.gif", frames=1), "from 2 to 600"),
    ],
)
def test_refusals(compared, call, message):
    with pytest.raises(epiloom.StudyError, match=message):
        call(compared)


def test_the_network_shows_the_states_of_that_run(spread):
    counts = spread.trajectory(3).set_index("time").loc[4]
    dots = spread.plot_network(4, run=3).collections
    assert [len(each.get_offsets()) for each in dots] == counts[["S", "I", "R"]].tolist()
    with pytest.raises(epiloom.StudyError, match="outside the run"):
        spread.plot_network(21)


def test_the_tree_has_every_case_after_its_infector(spread):
    times, parents, _ = infections(network_run(spread, 3))
    assert len(times) == spread.runs["cases"][3]
    assert (parents < 0).sum() == 5
    assert (times[parents[5:]] < times[5:]).all()
    assert sum(len(each.get_offsets()) for each in spread.plot_tree(run=3).collections) == len(times)


@pytest.mark.parametrize(("study", "run"), [(network, None), (two_zones, None), (two_zones, 0)])
def test_a_gif_has_frames_that_differ(tmp_path, study, run):
    with Image.open(study().run().animate(tmp_path / "a.gif", frames=3, run=run)) as gif:
        assert gif.n_frames == 3  # equal frames would have been merged


def test_names_stay_text_in_saved_figures_and_notebooks(tmp_path):
    study = mixed(
        title=HOSTILE,
        measures={HOSTILE: {"contacts": 0.5}},
        scenarios={HOSTILE: {"measures": [HOSTILE]}, "=b": {}},
    )
    result = study.run()
    assert {"curves.png", "outcomes.png"} <= {file.name for file in result.save(tmp_path / "out").iterdir()}
    assert epiloom.open_result(tmp_path / "out").scenarios == [HOSTILE, "=b"]
    for html in (study._repr_html_(), result._repr_html_()):
        assert "&lt;/script&gt;" in html
        assert "<img src=x" not in html


def test_a_notebook_says_when_an_outcome_is_of_some_runs_only():
    result = network(parameters={"beta": 0.25, "gamma": 0.25}, care={"load": "I", "capacity": 50}).run()
    share = result.runs["first_saturated"].notna().mean()
    assert f"in {share:.0%} of the runs" in result._repr_html_()
