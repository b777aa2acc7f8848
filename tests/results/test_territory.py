import datetime

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import epiloom
from epiloom.population.kinds import Territory
from epiloom.results.map_layout import map_layout
from epiloom.results.maps import zone_map
from epiloom.results.territory import light_of, map_of


@pytest.fixture(scope="module")
def region():
    return epiloom.example("region").run(until=100, start_date="2021-01-01")


@pytest.fixture(autouse=True)
def _closed():
    yield
    pyplot.close("all")


def test_lights():
    load, capacity = np.array(
        [[69.9, 100], [0.07, 0.1], [99.9, 100], [100, 100], [0, 0], [1, 0], [1, np.nan]]
    ).T
    assert light_of(load, capacity).tolist() == [0, 1, 1, 2, 0, 2, 3]


def test_a_map_holds_the_series_of_its_day(region):
    found = map_of(region, datetime.date(2021, 2, 10), "stop_buses")
    day = region.series.query("scenario == 'stop_buses' and time == 40").pivot(index="group", columns="name")[
        "mean"
    ]
    zones = found.zones.set_index("zone")
    assert found.time == map_of(region, 40.7).time == 40
    assert zones["ill"].to_dict() == pytest.approx(day[["E", "I", "D"]].sum(axis=1).drop("all").to_dict())
    assert zones["load"].to_dict() == pytest.approx((0.03 * day["D"]).drop("all").to_dict())
    assert (zones["ill"] + zones["well"]).tolist() == pytest.approx(zones["size"].tolist())
    assert found.flows.iloc[0][["from", "to", "count"]].tolist() == ["suburb", "city", 21000]


def test_quantiles_and_the_share_of_saturated_runs_come_from_the_runs():
    tables = {"model": {"use": "sir"}, "parameters": {"beta": 1, "gamma": 0.3}, "population": {"size": 200}}
    study = epiloom.Study(**tables, initial={"I": 2}, care={"load": "I / 2", "capacity": 15})
    result = study.run(engine="ssa", runs=12, until=6, seed=1)
    loads = np.array([result.trajectory(run)["I"].iloc[-1] / 2 for run in range(12)])
    last = result.table("lights").iloc[-1]
    assert 0 < last["saturated"] == pytest.approx((loads > 15).mean())
    assert [last["load"], last["q25"], last["q975"]] == pytest.approx(
        [loads.mean(), *np.quantile(loads, [0.25, 0.975])]
    )


def test_a_saved_result_draws_the_same_map(region, tmp_path):
    region.save(tmp_path, figures=False)
    pd.testing.assert_frame_equal(map_of(epiloom.open_result(tmp_path), 50).zones, map_of(region, 50).zones)


def test_the_figure_says_each_zone_and_its_light_by_shape(region):
    found, axes = map_of(region), region.plot_map()
    texts = [text.get_text() for text in axes.texts]
    for zone in found.zones.itertuples():
        assert any(text.startswith(f"{zone.name}\n{zone.ill:,.0f} ill") for text in texts)
    squares = next(line for line in axes.lines if line.get_marker() == "s")
    assert list(squares.get_xdata()) == found.zones.query("light == 'red'")["x"].tolist() != []


def test_zones_are_listed_as_they_fill(region):
    first = region.table("zone_runs").query("scenario == 'none'").dropna(subset="first_saturated")
    rows = [label.get_text().lower() for label in region.plot_care().get_yticklabels()]
    assert rows[: len(first)] == first.sort_values("first_saturated")["group"].tolist()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time": 101}, "from 0 to 100"),
        ({"time": "soon"}, "not a date"),
        ({"scenario": "non"}, 'mean "none"'),
    ],
)
def test_refusals(region, keys, message):
    with pytest.raises(epiloom.StudyError, match=message):
        region.plot_map(**keys)


@pytest.mark.parametrize(
    "positions", [None, np.zeros((4, 2)), np.array([[0, 0], [0, 0], [0.1, 0], [9, 9.0]])]
)
def test_discs_never_hide_each_other(positions):
    ids, nothing = tuple("abcd"), np.zeros(0)
    territory = Territory(
        ids, ids, np.array([900.0, 500, 0, 20]), nothing, nothing, nothing, nothing, positions
    )
    centres, radii = map_layout(territory)
    for one, other in zip(*np.triu_indices(4, 1), strict=True):
        assert np.linalg.norm(centres[one] - centres[other]) >= radii[one] + radii[other] > 0


def test_the_scale_of_a_map_labels_its_ticks_exactly(region):
    scale = zone_map(region, None, top=0.21).figure.axes[-1]
    labels = [float(label.get_text().rstrip("%")) / 100 for label in scale.get_yticklabels()]
    assert labels == pytest.approx(scale.get_yticks()) and 0.125 in labels
