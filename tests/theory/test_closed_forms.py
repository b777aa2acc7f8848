import math
import sys
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pytest

import epiloom
from epiloom.expressions.parser import parse
from epiloom.expressions.tree import evaluate
from epiloom.theory.deadline import within
from epiloom.theory.evaluation import Undefined

RATES = {"beta": 0.9, "gamma": 0.2}


def analysis(model="sir", parameters=RATES, population=None, time_limit=20):
    model = {"use": model} if isinstance(model, str) else model
    study = epiloom.Study(model=model, parameters=parameters, population=population or {"size": 1000})
    return epiloom.analyze(study, time_limit=time_limit)


@pytest.mark.parametrize(
    ("model", "more", "population", "text"),
    [
        ("sir", {}, None, "beta/gamma"),
        ("sir", {}, {"size": 9, "contacts": 3}, "3*beta/gamma"),
        (
            "sir",
            {},
            {"groups": {"a": 1, "b": 1}, "layers": {"x": {"matrix": [[1, 2], [2, 1]]}}},
            "3*beta/gamma",
        ),
        ("seir", {"sigma": 1, "mu": 0.1}, None, "beta*sigma/((gamma + mu)*(mu + sigma))"),
        ("msir", {"delta": 1, "mu": 0.1}, None, "beta*delta/((delta + mu)*(gamma + mu))"),
        ("sir", {}, {"kind": "network", "layers": {"x": nx.complete_graph(5)}}, "3*beta/(beta + gamma)"),
    ],
)
def test_r0(model, more, population, text):
    assert analysis(model, RATES | more, population).r0_formula.text == text


def test_a_formula_reads_back_as_an_expression():
    groups = {"groups": {"a": 1, "b": 2}, "layers": {"x": {"matrix": [[1, 2], [3, 1]]}}}
    found = analysis("sir", {"beta": 0.9, "gamma": {"a": 1, "b": 0.5}}, groups)
    assert evaluate(
        parse(found.r0_formula.text), {"beta": 0.9, "gamma_a": 1, "gamma_b": 0.5}
    ) == pytest.approx(found.r0)


def test_a_fixed_duration_that_races_death():
    steps = [{"from": "S", "to": "I", "by": "I", "rate": "β"}, {"from": "I", "rate": "lambda"}]
    steps += [{"from": "I", "to": "R", "duration": {"dist": "fixed", "mean": "d"}}]
    values = {"β": 1, "lambda": 0.1, "d": 3}
    formula = analysis({"compartments": list("SIR"), "transitions": steps}, values).r0_formula
    assert evaluate(parse(formula.text), values) == pytest.approx(10 * (1 - math.exp(-0.3)))
    assert r"\beta" in formula.latex


def test_endemic_state_and_jacobian():
    found = analysis(parameters=RATES | {"mu": 0.01})
    assert found.r0_formula.latex == r"\frac{\beta}{\gamma + \mu}"
    assert found.endemic_formulas["S"].text == "N*(gamma + mu)/beta"
    assert found.endemic_formulas["I"].text == "N*mu*(beta - gamma - mu)/(beta*(gamma + mu))"
    assert found.jacobian.text.startswith("[[-I*beta/N - mu, -S*beta/N, 0], [I*beta/N,")


def test_numbers_stand_when_time_runs_out():
    found = analysis(parameters=RATES | {"mu": 0.01}, time_limit=1e-5)
    assert (found.r0_formula, found.r0) == (None, pytest.approx(0.9 / 0.21))
    assert "no closed form came within" in found.reasons["r0_formula"]


def test_the_time_limit_works_off_the_main_thread():
    def endless():
        while True:
            try:
                (lambda: None)()
            except Exception:
                continue

    def stopped():
        before = sys.gettrace()
        with pytest.raises(Undefined):
            within(0.02, endless)
        return sys.gettrace() is before

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(stopped).result(timeout=30)
