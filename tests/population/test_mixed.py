import numpy as np
import pandas as pd
import pytest

from epiloom.errors import StudyError
from epiloom.model.parameters import Parameters
from epiloom.population.ages import lowest_age
from epiloom.population.mixed import MixedSpec
from epiloom.support.inputs import Inputs
from epiloom.support.schema import validated


def build(folder=None, **table):
    return validated(MixedSpec, table).build(Parameters({"c": 4}), Inputs(folder), 0)


def layer(matrix):
    return {"x": {"matrix": matrix}}


def test_groups_without_a_matrix_mix_in_proportion():
    population = build(groups={"a": 1, "b": 3, "c": 0}, contacts="c")
    assert population.layers["contacts"].tolist() == [[1, 3, 0]] * 3
    assert build(size=0).layers["contacts"].tolist() == [[1]]
    assert build(size=7).groups == ("all",)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "nobody"),
        ({"size": -1}, "size: -1 is out of range"),
        ({"size": 1e16}, "past the limit"),
        ({"groups": {"all": 3}}, "another name"),
        ({"groups": {}}, "it is empty"),
        ({"groups": {"a": -1}}, "groups.a: -1"),
        ({"groups": {"a": 1}, "size": 2}, "add up"),
        ({"size": 2, "contacts": 2, "layers": layer([[1]])}, "already give"),
        ({"groups": {"a": 1, "b": 1}, "layers": layer([[1, 2]])}, "layers.x.matrix: it has 1 row"),
        ({"groups": {"a": 1, "b": 1}, "layers": layer([[1, 2], [1]])}, r"matrix\[2\]: this row"),
        ({"size": 1, "layers": layer([[-1]])}, r"matrix\[1\]\[1\]: -1"),
        ({"size": 1, "layers": layer({"fil": "a"})}, 'Did you mean "file"'),
    ],
)
def test_refusals(table, message):
    with pytest.raises(StudyError, match=message):
        build(**table)


def test_a_labelled_matrix_is_matched_by_name():
    frame = pd.DataFrame([[2.0, 1], [4, 3]], index=["old", "young"], columns=["young", "old"])
    population = build(groups={"young": 1, "old": 1}, layers=layer(frame))
    assert population.layers["x"].tolist() == [[4, 3], [2, 1]]


@pytest.mark.parametrize(
    ("label", "age"),
    [("7", 7), ("5-9", 5), ("[5,10)", 5), ("84+", 84), ("<1", 0), ("Y_LT5", 0), ("2020", None), ("-1", None)],
)
def test_age_labels(label, age):
    assert lowest_age(label) == age


def test_regrouping_by_hand(tmp_path):
    (tmp_path / "ages.csv").write_text(
        "age,women,men\n0-9,50,50\n10-19,200,100\n20+,300,300\nTotal,550,450\n"
    )
    (tmp_path / "m.csv").write_text(",0-9,10-19,20+\n0-9,1,2,3\n10-19,4,5,6\n20+,7,8,9\n")
    groups = {"file": "ages.csv", "size": ["women", "men"], "bands": {"young": 0, "old": 20}}
    population = build(tmp_path, groups=groups, layers=layer({"file": "m.csv"}), size=101)
    assert population.groups == ("young", "old")
    assert population.sizes.tolist() == [40, 61]
    assert population.layers["x"] == pytest.approx(np.array([[7.5, 5.25], [15, 9]]))


def test_repeated_ages_are_only_added_on_request(tmp_path):
    (tmp_path / "ages.csv").write_text("age,sex,count\n0,F,1\n0,M,2\n1+,F,3\n1+,M,4\n")
    with pytest.raises(StudyError, match="line 3: a second band"):
        build(tmp_path, groups={"file": "ages.csv"})
    assert build(tmp_path, groups={"file": "ages.csv", "filter": {"sex": ["F", "M"]}}).sizes.tolist() == [
        3,
        7,
    ]
    with pytest.raises(StudyError, match="cannot be split"):
        build(tmp_path, groups={"file": "ages.csv", "filter": {"sex": "F"}, "bands": [0, 5]})


@pytest.mark.parametrize("country", ["france", "algeria"])
def test_public_files(shared, country):
    folder = shared / "data" / "age"
    ages = f"{country}_ages.csv"
    layers = {name: {"matrix": {"file": f"{country}_{name}.csv"}} for name in ("home", "school", "work")}
    years = pd.read_csv(folder / ages)["value"].to_numpy()
    fine = build(folder, groups={"file": ages}, layers=layers)
    assert (fine.groups[0], fine.groups[-1]) == ("0-4", "75+")
    assert fine.sizes.tolist() == np.add.reduceat(years, range(0, 80, 5)).tolist()
    assert fine.layers["home"] == pytest.approx(np.loadtxt(folder / f"{country}_home.csv", delimiter=","))

    coarse = build(folder, groups={"file": ages, "bands": [0, 18, 65, 80]}, layers=layers, reciprocal=True)
    assert coarse.sizes[0] == years[:18].sum()
    for name, matrix in coarse.layers.items():
        totals = coarse.sizes[:, None] * matrix
        assert totals == pytest.approx(totals.T)
        assert totals.sum() == pytest.approx((fine.sizes @ fine.layers[name]).sum())
