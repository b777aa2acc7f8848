import numpy as np
import pytest

import epiloom

RECOVERY = np.array([[0, 0, 0], [0, 0, 0.8], [0, 0, 0]])
INFECTION = np.array([[0, 2, 0], [0, 0, 0], [0, 0, 0]])


@pytest.mark.parametrize(
    ("edges", "q", "first"), [(INFECTION, "I", 0), ([INFECTION], [1], 0), (INFECTION[..., None], [2.0], 1)]
)
def test_sir(edges, q, first):
    model = epiloom.model_from_gemf(RECOVERY, edges, q, compartments="SIR", counted_from=first)
    assert model["transitions"] == [
        {"from": "S", "to": "I", "rate": 2, "by": "I"},
        {"from": "I", "to": "R", "rate": 0.8},
    ]


def test_two_strains_on_two_layers():
    nodes = [[0, 0, 0], [1, 0, 0], [1, 0, 0]]
    edges = [[[0, "a", 0], [0] * 3, [0] * 3], [[0, 0, "b"], [0] * 3, [0] * 3]]
    model = epiloom.model_from_gemf(nodes, edges, [1, 2], compartments=["S", "A", "B"], layers=["x", "y"])
    population = {"size": 100, "layers": {"x": {"matrix": [[2]]}, "y": {"matrix": [[5]]}}}
    found = epiloom.analyze(epiloom.Study(model=model, parameters={"a": 1, "b": 1}, population=population))
    assert (found.r0, found.endemic) == (pytest.approx(5), pytest.approx({"S": 20, "A": 0, "B": 80}))
    assert found.r0_formula.text == "max(2*a, 5*b)"


@pytest.mark.parametrize(
    ("nodes", "edges", "q", "message"),
    [
        (-RECOVERY, INFECTION, 1, "-0.8 is no rate from I to R"),
        (RECOVERY[:2], INFECTION, 1, "node_rates: its shape"),
        (RECOVERY, INFECTION, 3, "run from 0 to 2"),
        (RECOVERY, [INFECTION] * 2, [1, 1], "layers: name"),
        (RECOVERY, np.zeros((3, 3, 3)), [1] * 3, "any axis"),
    ],
)
def test_refusals(nodes, edges, q, message):
    with pytest.raises(epiloom.StudyError, match=message):
        epiloom.model_from_gemf(nodes, edges, q, compartments="SIR")
