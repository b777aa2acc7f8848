import datetime

import numpy as np
import pandas as pd
import pytest

from epiloom.errors import StudyError
from epiloom.population.kinds import Pools
from epiloom.population.town.check import check_town
from epiloom.population.town.layers import LAYERS, SCHOOLS


def test_ages_households_and_flows_follow_the_inputs(town, region):
    built = town(**region, ages={"0-17": 25, "18-64": 55, "65+": 20}, households={1: 30, 2: 30, 4: 40})
    people = built.people
    assert np.bincount(people.zone).tolist() == [12_000, 8000]
    assert np.histogram(people.age, [0, 18, 65, 121])[0] == pytest.approx([5000, 11_000, 4000], abs=3)
    sizes = np.bincount(np.bincount(built.places["home"]))
    assert sizes / sizes.sum() == pytest.approx([0, 0.3, 0.3, 0, 0.4], abs=0.02)
    journeys = pd.DataFrame({"a": people.zone, "b": people.destination, "c": people.public}).value_counts()
    wanted = {(0, 1, True): 800.2, (0, 1, False): 1200.3, (0, 0, True): 1000, (1, 2, False): 300}
    assert {key: journeys[key] for key in wanted} == pytest.approx(wanted, abs=1)
    assert people.age[people.zone != people.destination].min() >= 18


def test_households_are_families(town):
    built = town(size=20_000)
    frame = pd.DataFrame({"home": built.places["home"], "age": built.people.age.astype(int)})
    oldest = frame.groupby("home")["age"].transform("max")
    gap = (oldest - frame["age"])[frame["age"] < 18]
    assert oldest.min() >= 18
    assert 27 < gap.median() < 37
    assert gap.between(16, 50).mean() > 0.97


def test_places_lie_where_people_spend_the_day_and_links_stay_inside(town, region):
    built = town(**region)
    people, daytime = built.people, np.array([built.places[name] for name in (*SCHOOLS, "work", "care")])
    assert (daytime >= 0).sum(axis=0).max() == 1
    assert (daytime >= 0).any(axis=0)[people.working].all()
    assert (built.places["care"][people.has("health")] >= 0).all()
    assert set(people.age[(built.places["primary"] >= 0) & ~people.working]) == set(range(3, 11))
    assert np.array_equal(built.places["transport"] >= 0, people.public)
    for name, place in built.places.items():
        where = {
            "home": people.zone,
            "leisure": people.zone,
            "transport": 9 * people.zone + people.destination,
        }
        zones = pd.Series(where.get(name, people.destination))[place >= 0].groupby(place[place >= 0])
        assert zones.nunique().max() == 1
    for name, graph in built.graphs.items():
        source, target, _ = graph.links()
        assert np.array_equal(built.places[name][source], built.places[name][target])
        assert built.places[name][source].min() >= 0
        assert len(set(zip(source, target, strict=True))) == graph.link_count


@pytest.mark.parametrize(("size", "contacts"), [(500, 6), (20, 7.5), (10, 8.5), (30, 0.6), (5, 9)])
@pytest.mark.parametrize("kind", ["random", "preferential"])
def test_acquaintances_have_the_mean_asked_for(town, kind, size, contacts):
    layer = {"acquaintances": kind, "size": size, "contacts": contacts}
    graph = town(size=10_000, layers={"leisure": layer}).graphs["leisure"]
    degrees = graph.degrees()
    assert degrees.mean() == pytest.approx(min(contacts, size - 1), rel=0.06)
    assert len(set(zip(graph.owners(), graph.neighbors, strict=True))) == len(graph.neighbors)
    assert not (graph.owners() == graph.neighbors).any()
    if size == 500:
        assert degrees.var() == pytest.approx(6, rel=0.1) if kind == "random" else degrees.var() > 30


def test_shares_by_age_and_occupations(town):
    keys = {"vaccinated": {"65+": 0.8}, "at_risk": 0.1, "occupations": {"farm": 0.3}, "essential": "farm"}
    people = town(size=20_000, employed=1, female=0.6, **keys).people
    assert people.vaccinated[people.age >= 65].mean() == pytest.approx(0.8, abs=0.03)
    assert not people.vaccinated[people.age < 65].any()
    assert (people.at_risk.mean(), people.sex.mean()) == pytest.approx((0.1, 0.4), abs=0.015)
    assert people.working[(people.age > 24) & (people.age < 65)].all()
    assert people.essential.sum() / people.working.sum() == pytest.approx(0.3, abs=0.02)


def test_changing_one_share_leaves_the_rest(town, region):
    one, other = town(**region), town(**region, vaccinated=0.5, layers={"work": {"contacts": 3}})
    assert np.array_equal(one.graphs["primary"].neighbors, other.graphs["primary"].neighbors)
    assert not np.array_equal(one.people.age, town(**region, seed=2).people.age)


def open_time(layer, day):
    windows = np.array(layer.timetable.windows)
    return np.diff(np.clip(windows, day, day + 1)).sum() * layer.scale


def test_the_week(population):
    layers = population(size=500).layers
    assert tuple(layers) == LAYERS
    assert [name for name in layers if isinstance(layers[name], Pools)] == ["transport", "leisure"]
    assert [open_time(layers["work"], day) for day in range(7)] == [1, 1, 1, 1, 1, 0, 0]
    assert [open_time(layers["leisure"], day) for day in range(7)] == [2, 2, 2, 2, 2, 4, 4]
    from_friday = population(size=500, start_date=datetime.date(2021, 1, 1)).layers["transport"]
    assert [open_time(from_friday, day) for day in range(7)] == [2, 0, 0, 2, 2, 2, 2]


@pytest.mark.parametrize(
    ("keys", "groups"),
    [
        ({}, ("01", "2A", "void")),
        ({"group": "age", "age_bands": [20, 60]}, ("0-19", "20-59", "60+")),
        ({"group": "at_risk"}, ("at_risk", "not_at_risk")),
        ({"group": "mode"}, ("private", "public")),
    ],
)
def test_groups(population, region, keys, groups):
    found = population(**region, **keys, size=1000)
    assert found.groups == groups
    assert found.sizes.tolist() == np.bincount(found.group_of, minlength=len(groups)).tolist()
    assert found.commuting.territory.sizes.tolist() == [600, 400, 0]


@pytest.mark.parametrize(
    "keys",
    [
        {"size": 1},
        {"size": 7, "households": {4: 1}},
        {"size": 50, "ages": {"0-9": 1}},
        {"size": 50, "ages": {"90+": 1}, "households": [0, 0, 1]},
        {
            "zones": [{"id": "a", "size": 9.5}, {"id": "b", "size": 0.5}],
            "flows": [{"from": "a", "to": "b", "count": 9.5}],
        },
    ],
)
def test_odd_towns_build(town, keys):
    built = town(**keys)
    assert built.people.size == keys.get("size", 10)
    assert check_town(built).ages["built"].sum() == built.people.size


def test_census_tables_by_zone(town, region, tmp_path):
    (tmp_path / "a.csv").write_text("zone,age,f,m\n01,20-29,1,2\n2A,20-29,1,0\n2A,70-79,1,2\n99,0-4,1,1\n")
    (tmp_path / "h.csv").write_text("zone,size,count\n01,1,5\n2A,2 people,5\n")
    built = town(**region, ages={"file": "a.csv", "size": ["f", "m"]}, households="h.csv")
    assert np.bincount(built.people.zone, built.people.age >= 70) == pytest.approx([0, 6000], abs=1)
    assert np.bincount(np.bincount(built.places["home"])).tolist() == [0, 12_000, 4000]
    assert check_town(built).passed


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"size": None}, "a town needs people"),
        ({"contacts": {"day": 3}}, "contacts: this key is for zones"),
        ({"size": 10**12}, "past the limit"),
        ({"layers": {"school": {}}}, "Choose from home, nursery"),
        ({"layers": {"home": {"contacts": 3}}}, "layers.home.contacts.*clique"),
        ({"layers": {"work": {"attendance": 1}}}, "layers.work.attendance"),
        ({"layers": {"work": {"weekend": [0.5, 2]}}}, "layers.work.weekend"),
        ({"size": 10**5, "layers": {"leisure": {"acquaintances": "clique"}}}, "layers.leisure.*links"),
        ({"ages": {"0-20": 1, "20-40": 1}}, "overlap"),
        ({"ages": {"old": 1}}, "is no age"),
        ({"ages": [0, 0]}, "every count is 0"),
        ({"ages": {"0-20": -1}}, "at least 0"),
        ({"households": {0: 1}}, "no size of a household"),
        ({"at_risk": {"65+": 2}}, "from 0 to 1"),
        ({"occupations": {"a": 0.7, "b": 0.7}}, "add up to 1.4"),
        ({"essential": ["helth"]}, 'Did you mean "health"'),
        ({"group": "ocupation"}, 'Did you mean "occupation"'),
        ({"age_bands": [30, 20]}, "rising"),
    ],
)
def test_refusals(population, keys, message):
    with pytest.raises(StudyError, match=message):
        population(**{"size": 100} | keys)


def test_vaucluse(town, shared):
    flows = {"model": "gravity", "public": 0.1}
    built = town(
        shared / "data", zones="commuting/vaucluse_communes.csv", flows=flows, ages="age/france_ages.csv"
    )
    check = check_town(built)
    assert (built.people.size, check.passed, check.children_alone) == (559_014, True, 0)
