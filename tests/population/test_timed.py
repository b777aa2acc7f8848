import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epiloom.errors import StudyError
from epiloom.model.parameters import Parameters
from epiloom.population.kinds import Links
from epiloom.population.network import NetworkSpec
from epiloom.support.inputs import Inputs
from epiloom.support.schema import validated


@pytest.fixture
def build(tmp_path):
    def build(text=None, folder=tmp_path, group=None, **keys):
        if text is not None:
            (tmp_path / "c.csv").write_text(text)
            keys["file"] = "c.csv"
        spec = validated(NetworkSpec, {"layers": {"c": keys}, "group": group})
        return spec.build(Parameters({"late": 3}), Inputs(folder), 0)

    return build


def spells(population, first, second):
    layer, labels = population.layers["c"], list(population.labels)
    row = labels.index(first)
    for entry in range(layer.graph.offsets[row], layer.graph.offsets[row + 1]):
        if layer.graph.neighbors[entry] == labels.index(second):
            return layer.spells[layer.spell_offsets[entry] : layer.spell_offsets[entry + 1]].tolist()
    return []


def test_rows_end_at_their_time_and_the_first_starts_at_zero(build):
    found = build("100 a b\n120 a b\n200 b a\n220 b c\n", time=1, time_unit="seconds", resolution=20)
    assert np.array(spells(found, "a", "b")) * [86400, 86400, 1] == pytest.approx(
        np.array([[0, 40, 1], [100, 120, 1]])
    )
    assert spells(found, "b", "a") == spells(found, "a", "b")
    assert spells(found, "a", "c") == []


def test_inline_times_stay_as_written_and_may_be_expressions(build):
    found = build(timed_edges=[["a", 7, 1, "late", 0.5]], directed=True)
    assert spells(found, "a", "7") == [[1, 3, 0.5]]
    assert spells(found, "7", "a") == []


@given(st.lists(st.tuples(st.permutations("abc"), *[st.integers(0, 6)] * 3), min_size=1, max_size=12))
def test_spells_are_disjoint_and_add_the_weights_at_every_moment(rows):
    edges = [[ends[0], ends[1], start, start + length, weight / 10] for ends, start, length, weight in rows]
    spec = validated(NetworkSpec, {"nodes": list("abc"), "layers": {"c": {"timed_edges": edges}}})
    found = spells(spec.build(Parameters(), Inputs(None), 0), "a", "b")
    assert np.all(np.diff(np.ravel([spell[:2] for spell in found])) >= 0)
    for moment in np.arange(0.5, 12):
        wanted = sum(row[4] for row in edges if set(row[:2]) == {"a", "b"} and row[2] < moment < row[3])
        assert sum(weight for start, end, weight in found if start < moment < end) == pytest.approx(wanted)


@pytest.mark.parametrize(("loop", "weight"), [({}, 3 / 4), ({"loop": 6}, 3 / 6), ({"loop": 3}, 2 / 3)])
def test_aggregating_keeps_the_time_in_contact(build, loop, weight):
    layer = build(timed_edges=[["a", "b", 0, 1], ["a", "b", 2, 4]], aggregate=True, **loop).layers["c"]
    assert isinstance(layer, Links)
    assert layer.graph.weights.tolist() == pytest.approx([weight, weight])


def test_intervals_dates_and_frames(build):
    frame = pd.DataFrame(
        {
            "who": ["a", "a"],
            "whom": ["b", "b"],
            "on": ["2021-03-01 06:00:00", "2021-03-02 06:00:00"],
            "off": ["2021-03-01 12:00:00", "2021-03-02 18:00:00"],
        }
    )
    assert spells(build(edges=frame, time="on", end="off"), "a", "b") == [[0, 0.25, 1], [1, 1.5, 1]]


def test_a_file_that_lists_both_directions_is_read_once(build):
    found = build("t,i,j\n1,a,b\n1,b,a\n3,a,b\n3,b,a\n", time="t", resolution=1)
    assert spells(found, "a", "b") == [[0, 1, 1], [2, 3, 1]]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (None, {"timed_edges": [["a", "b", 2, 1]]}, r"timed_edges\[1\].*ends before"),
        (None, {"timed_edges": [["a", "b", 1]]}, "is no contact"),
        (None, {"timed_edges": [["a", "b", -1, 1]]}, "0 or more"),
        (None, {"timed_edges": [["a", "b", 0, 1]], "resolution": 2}, "resolution.*Remove"),
        (None, {"timed_edges": [["a", "b", 0, 1]], "time_unit": "secnds"}, 'Did you mean "seconds"'),
        (None, {"timed_edges": [["a", "b", 0, 1]], "loop": 0}, "more than 0"),
        ("t,i,j\n20,a,b\n90000,a,b\n", {"time": "t", "resolution": 20}, "time_unit"),
        ("t,i,j\n20,a,b\n", {"time": "t"}, "resolution"),
        ("t,u,i,j\n1,2,a,b\n5,4,a,b\n", {"time": "t", "end": "u"}, "line 3: the contact ends before"),
        ("t,i,j\n1,a,b\n", {"time": "i", "resolution": 1}, "is not a time"),
    ],
)
def test_refusals(build, text, keys, message):
    with pytest.raises(StudyError, match=message):
        build(text, **keys)


@pytest.mark.parametrize(
    ("name", "people", "pairs", "rows"),
    [
        ("primaryschool.csv.gz", 242, 8317, 125_773),
        ("hospital_lyon_contacts.dat.gz", 75, 1139, 32_424),
        ("workplace_InVS_tij.dat.zip", 92, 755, 9827),
    ],
)
def test_published_files(build, shared, name, people, pairs, rows):
    found = build(folder=shared / "data/contacts", file=name, time=1, time_unit="seconds", resolution=20)
    start, end, weight = found.layers["c"].spells.T
    assert (found.size, found.layers["c"].graph.link_count, start.min()) == (people, pairs, 0)
    assert (end - start) @ weight * 86400 == pytest.approx(2 * 20 * rows)


def test_roles_in_the_file_make_groups(build):
    found = build("20 1 2 MED PAT\n40 3 2 MED PAT\n", time=1, time_unit="seconds", group="role")
    assert dict(zip(found.groups, found.sizes, strict=True)) == {"MED": 2, "PAT": 1}
