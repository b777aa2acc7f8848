import json

import numpy as np
import pandas as pd
import pytest

from epiloom.errors import StudyError
from epiloom.model.parameters import Parameters
from epiloom.population.zones import ZonesSpec
from epiloom.support.inputs import Inputs
from epiloom.support.schema import validated

TWO = [{"id": "01", "size": 100}, {"id": "2A", "size": 50}]


@pytest.fixture
def build(tmp_path):
    def build(files=(), folder=tmp_path, **keys):
        for name, text in dict(files).items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        parameters = Parameters({"riders": 0.25}, state=["S", "I"])
        return validated(ZonesSpec, {"zones": TWO} | keys).build(parameters, Inputs(folder), 0)

    return build


def flow(origin, destination, count, **more):
    return {"from": origin, "to": destination, "count": count, **more}


def cohorts(population):
    columns = population.home, population.destination, population.public
    return dict(
        zip(zip(*(column.tolist() for column in columns), strict=True), population.cohort_sizes, strict=True)
    )


def test_cohorts(build):
    flows = [
        flow("2A", "01", 20.5),
        flow("01", "2A", 10, public=1),
        flow("01", "2A", 30),
        flow("01", "01", 8, public=0.5),
    ]
    found = cohorts(build(flows=flows))
    assert list(found) == sorted(found)
    assert found == {
        (0, 0, False): 56, (0, 0, True): 4, (0, 1, False): 30, (0, 1, True): 10,
        (1, 0, False): 20.5, (1, 1, False): 29.5,
    }  # fmt: skip


def test_an_empty_zone_and_one_that_everyone_leaves(build):
    zones = [{"id": "a", "size": 0.3}, {"id": "b", "size": 0}]
    found = cohorts(build(zones=zones, flows=[flow("a", "b", 0.1), flow("a", "b", 0.2), flow("b", "a", 0)]))
    assert found == pytest.approx({(0, 0, False): 0, (0, 1, False): 0.3, (1, 1, False): 0})


@pytest.mark.parametrize(
    ("keys", "shares"),
    [
        ({}, [0, 0]),
        ({"public": 0.5}, [0.5, 0.5]),
        ({"public": 1}, [1, 1]),
        ({"public": "riders"}, [0.25, 0.25]),
        ({"public": "2 * riders"}, [0.5, 0.5]),
        ({"public": "part"}, [0.1, 0.2]),
        ({"public": 6}, [0.1, 0.2]),
        ({"public_count": ["bus", "train"]}, [0.3, 1]),
    ],
)
def test_tables_keep_their_codes_and_give_the_public_share(build, keys, shares):
    files = {
        "z.csv": "code;nom;pop;lits\n01;Ain;100;3\n2A;Corse;50;0\n",
        "f.csv": "from,to,count,bus,train,part\n01,2A,10,1,2,0.1\n2A,01,4,4,0,0.2\n",
    }
    territory = build(
        files, zones={"file": "z.csv", "capacity": "lits"}, flows={"file": "f.csv"} | keys
    ).territory
    assert (territory.ids, territory.names, territory.capacity.tolist()) == (
        ("01", "2A"),
        ("Ain", "Corse"),
        [3, 0],
    )
    assert territory.public.tolist() == pytest.approx(shares)


def test_a_matrix_and_frames(build):
    wanted = cohorts(build(flows=[flow("01", "2A", 7), flow("2A", "01", 3)]))
    assert cohorts(build({"m.csv": "home,2A,01\n01,7,\n2A,0,3\n"}, flows="m.csv")) == wanted
    frame = pd.DataFrame([flow("01", "2A", 7), flow("2A", "01", 3)])
    assert cohorts(build(zones=pd.DataFrame(TWO), flows=frame)) == wanted


def test_flows_to_the_outside_may_be_left_out(build):
    files = {"f.csv": "from,to,count\n01,99,500\n01,2A,7\n"}
    assert build(files, flows={"file": "f.csv", "skip_outside": True}).territory.count.tolist() == [7]


def square(code, west):
    ring = [[west, 60], [west + 1, 60], [west + 1, 61], [west, 61], [west, 60]]
    geometry = {"type": "MultiPolygon", "coordinates": [[ring]]}
    return {"type": "Feature", "properties": {"code": code, "pop": 10}, "geometry": geometry}


SHAPES = json.dumps(
    {"type": "FeatureCollection", "features": [square("2A", 2), square("01", 0), square("x", 9)]}
)


def test_geojson_gives_outlines_in_kilometres(build):
    territory = build(
        {"z.geojson": SHAPES}, zones={"file": "z.geojson", "filter": {"code": ["01", "x"]}}
    ).territory
    assert territory.ids == ("01", "x")
    assert np.linalg.norm(np.diff(territory.positions, axis=0)) == pytest.approx(9 * 111.2 * 0.4924, rel=2e-3)
    assert territory.outlines[0][0][:4].mean(axis=0) == pytest.approx(territory.positions[0], abs=0.5)


def test_outlines_join_a_table_by_code(build):
    files = {"z.geojson": SHAPES, "z.csv": "id,size\n01,5\n2A,6\n"}
    territory = build(files, zones={"file": "z.csv", "outlines": {"file": "z.geojson"}}).territory
    assert territory.positions[0, 0] < territory.positions[1, 0]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("01,2A,60\n2A,01,5\n01,01,41\n", {}, 'line 4: with this flow, 101 people leave from the zone "01"'),
        ("01,2A,6\n1,2A,5\n", {}, 'line 3: there is no zone "1". Did you mean "01"'),
        ("01,2A,6\n1,2A,5\n", {"skip_outside": True}, "leading zeros"),
        ("01,2A,6\n2A,01,-5\n", {}, "line 3.*-5.*at least 0"),
        ("01,2A,6\n2A,01,\n", {}, "line 3"),
        ("01,2A,6\n", {"public": "count"}, "line 2.*from 0 to 1"),
        ("01,2A,6\n", {"public": 1.5}, "flows.public.*from 0 to 1"),
        ("01,2A,6\n", {"public": "bus"}, 'no column "bus"'),
        ("01,2A,6\n", {"count": "to"}, "a column each"),
    ],
)
def test_bad_rows_of_a_file_are_refused_with_their_line(build, text, keys, message):
    with pytest.raises(StudyError, match=message):
        build({"f.csv": f"from,to,count\n{text}"}, flows={"file": "f.csv"} | keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"flows": [flow("01", "2A", 1), flow("2A", "01", 51)]}, r"flows\[2\].*must not exceed"),
        ({"flows": [flow("01", "2B", 1)]}, r'flows\[1\]: there is no zone "2B"'),
        ({"flows": [flow("01", "2A", -1)]}, r"flows\[1\].count: -1"),
        ({"flows": [flow("01", "2A", 1, publc=1)]}, 'Did you mean "public"'),
        ({"flows": {"model": "gravity"}}, "x and y"),
        ({"zones": [*TWO, TWO[0]]}, r"zones\[3\].*twice"),
        ({"zones": [{"id": "all", "size": 1}]}, "total"),
        ({"zones": []}, "nobody lives"),
        ({"zones": {"a": 5}}, "must be a list"),
        ({"zones": [TWO[0] | {"capacity": 3}, TWO[1]]}, r"zones\[2\].*capacity"),
        ({"zones": [TWO[0] | {"x": 3}]}, "x and y"),
        ({"zones": [TWO[0] | {"lon": 850, "lat": 6300}]}, "not on the globe"),
        ({"zones": "z.json", "files": {"z.json": '{"features": [\n}'}}, "line 2.*JSON"),
        ({"zones": "z.json", "files": {"z.json": SHAPES.replace("61]", '"a"]')}}, "feature 1"),
        ({"contacts": {"days": 3}}, 'Did you mean "day"'),
        ({"stay_home": ["D"]}, 'no compartment "D"'),
    ],
)
def test_refusals(build, keys, message):
    with pytest.raises(StudyError, match=message):
        build(**keys)


@pytest.mark.parametrize(
    ("zones", "flows", "totals"),
    [
        (
            {"file": "departements_population_xy.csv"},
            {"file": "Flux_Travail.csv"},
            (96, 64_468_692, 4_236_867),
        ),
        (
            {"file": "paris_communes.csv"},
            flow(1, 2, 4, file="paris_flows.csv"),
            (71, 4_607_073, 1_828_862.44),
        ),
        (
            {"file": "edinburgh_zones.geojson", "id": "InterZone", "size": "TotPop2011"},
            flow(1, 2, "all", file="edinburgh_od.csv", public_count=["bus", "train"]),
            (7, 38_963, 6555),
        ),
    ],
)
def test_published_files(build, shared, zones, flows, totals):
    found = build(folder=shared / "data/commuting", zones=zones, flows=flows)
    assert (len(found.groups), found.cohort_sizes.sum(), found.territory.count.sum()) == pytest.approx(totals)
