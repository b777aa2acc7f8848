import pytest

from epiloom.expressions.parser import parse
from epiloom.expressions.tree import evaluate
from epiloom.model.catalogue import entry
from epiloom.model.spec import ModelSpec
from epiloom.support.figures import offscreen
from epiloom.support.schema import validated
from epiloom.theory.diagram import flow_diagram
from epiloom.theory.equations import equations
from epiloom.theory.notation import written


@pytest.mark.parametrize(
    "text",
    [
        "a - (b - c)",
        "a / (b * c)",
        "(a^b)^c",
        "a^b^c",
        "-a^2",
        "(-a)^2",
        "a * -b",
        "(a < b) * c",
        "a - -b",
        "not a < b",
    ],
)
def test_text_reads_back_the_same(text):
    values = {"a": 2.0, "b": 3.0, "c": 0.7}
    assert evaluate(parse(written(parse(text)).text), values) == evaluate(parse(text), values)


def test_sir():
    lines = equations(entry("sir").declaration())
    assert lines[1].text == "dI/dt = beta * S * I / N - gamma * I - mu * I"
    assert lines[2].latex == r"\frac{d R}{dt} = \gamma \, I - \mu \, R"


def test_odd_names_are_drawn():
    steps = [{"from": "_s_", "to": "感染", "by": "感染", "rate": "β_é * (t > 2)"}]
    steps += [{"from": "感染", "to": "_s_", "rate": "sqrt(a__b) * abs(c1)"}, {"to": "_s_", "flow": 1e-7}]
    with offscreen():
        axes = flow_diagram(validated(ModelSpec, {"compartments": ["_s_", "感染"], "transitions": steps}))
    with pytest.warns(UserWarning, match="Glyph"):
        axes.figure.canvas.draw()
    assert len([text for text in axes.texts if text.get_text()]) == 5
