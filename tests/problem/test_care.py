import pytest

import epiloom

ZONES = {
    "kind": "zones",
    "zones": [
        {"id": "a", "size": 1000, "capacity": 20},
        {"id": "b", "size": 3000, "capacity": 900},
        {"id": "void", "size": 0, "capacity": 0},
    ],
}
GROWTH = {"compartments": ["S", "I"], "transitions": [{"from": "S", "to": "I", "flow": "0.01 * N"}]}


def run(care, population=ZONES, **tables):
    """One in a hundred falls ill each day, so every load is a straight line."""
    return epiloom.Study(model=GROWTH, population=population, care=care, **tables).run(until=20)


@pytest.mark.parametrize(
    ("capacity", "first"),
    [
        ({}, {"a": 2}),
        ({"capacity": 90}, {"a": 9, "b": 3}),
        ({"capacity_per_1000": 55}, {"a": 5.5, "b": 5.5}),
        ({"capacity": {"a": 500, "b": 45, "void": 0}}, {"b": 1.5}),
        ({"capacity": "50 + 5 * t"}, {"a": 10, "b": 2}),
    ],
)
def test_saturation_by_zone_and_anywhere(capacity, first):
    result = run({"load": "I"} | capacity)
    zones = result.table("zone_runs").set_index("group")
    assert zones["first_saturated"].dropna().to_dict() == pytest.approx(first)
    assert zones["time_saturated"].tolist() == pytest.approx(
        [20 - first.get(zone, 20) for zone in zones.index]
    )
    assert result.runs["first_saturated"][0] == pytest.approx(min(first.values()))
    assert result.runs["time_saturated"][0] == pytest.approx(20 - min(first.values()))


def test_a_measure_may_add_beds():
    measures = {"surge": {"start": 7, "set": {"beds": 150}}}
    result = run(
        {"load": "I", "capacity": "beds"}, {"size": 1000}, parameters={"beds": 50}, measures=measures
    )
    assert result.runs["time_saturated"][0] == pytest.approx(2 + 5)
    assert result.table("lights")["capacity"][5:9].tolist() == [50, 50, 150, 150]


def test_a_load_by_group_is_added_up():
    tables = {
        "population": {"groups": {"young": 900, "old": 100}},
        "parameters": {"h": {"young": 0.1, "old": 1}},
    }
    result = run({"load": "h * I", "capacity": 19}, **tables)
    assert result.runs["first_saturated"][0] == pytest.approx(10)
    assert result.table("lights")["load"][5] == pytest.approx(9.5)


@pytest.mark.parametrize(
    ("care", "population", "message"),
    [
        ({}, {"size": 10}, "there is no capacity"),
        ({"capacity": 1, "capacity_per_1000": 1}, ZONES, "not both"),
        ({"capacity": -1}, ZONES, "care.capacity: -1"),
        ({"capacity": {"a": 1, "b": 1}}, ZONES, 'the zone "void" has no capacity'),
        ({"capacity": {"a": 1, "z": 1}}, ZONES, 'no zone "z"'),
        ({"capacity": {"a": 1}}, {"size": 10}, "has no zones"),
        ({"load": "lag(I, 2)"}, ZONES, "care.load: lag"),
    ],
)
def test_refusals(care, population, message):
    with pytest.raises(epiloom.StudyError, match=message):
        run({"load": "I"} | care, population)
