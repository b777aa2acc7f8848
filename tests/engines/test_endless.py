"""Runs that cannot end are refused early. Each of these would otherwise take from minutes to years."""

import pytest
from chain_studies import batch, declared, sir

from epiloom import StudyError
from epiloom.engines.chains import simulator

MIXED = ["ode", "ssa", "tau", "sde", "binomial", "discrete", "master"]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(simulator, "_PATIENCE", 100_000)


def arrivals(flow):
    return sir(10, until=100, initial={}) | declared("X", (None, "X", {"flow": flow}))


@pytest.mark.parametrize("engine", MIXED)
@pytest.mark.parametrize("flow", ["X", "X^2"])
def test_a_population_that_explodes(engine, flow):
    with pytest.raises(StudyError, match=r"explodes|without bound"):
        batch(arrivals(flow), engine)


@pytest.mark.parametrize(
    ("engine", "tables"),
    [
        ("ssa", sir(10**12, 10**6, 100)),
        ("ssa", arrivals(1e12)),
        ("ssa", sir(10**12, initial={}) | declared("X", ("X", None, {"rate": 1}))),
        ("ssa", sir(100, 50, model={"use": "sis"}, parameters={"beta": 1e10, "gamma": 1e8})),
        ("tau", sir(100, 50, model={"use": "sis"}, parameters={"beta": 1e10, "gamma": 1e8})),
    ],
)
def test_too_many_events(engine, tables):
    with pytest.raises(StudyError, match=r'limit of 1,000,000,000 steps.*"tau"'):
        batch(tables, engine)


@pytest.mark.parametrize(("size", "until"), [(100_000, 10**5), (10**12, 15)])
def test_a_long_run_that_does_end_is_left_as_it_is(monkeypatch, size, until):
    tables, options = sir(size, 10, until), {"report_every": until}
    judged = batch(tables, "ssa", 2, **options)
    monkeypatch.setattr(simulator, "_PATIENCE", 10**9)
    monkeypatch.setattr(simulator, "_CROWD", 10**15)
    assert (judged.cases > 60_000).all()
    assert (judged.counts == batch(tables, "ssa", 2, **options).counts).all()


@pytest.mark.parametrize("engine", MIXED)
@pytest.mark.parametrize(
    "keys", [{"when": "t >= 0", "lasting": 1e-7}, {"when": "sin(1e7 * t) > 0", "until": "sin(1e7 * t) <= 0"}]
)
def test_a_calendar_that_chatters(engine, keys):
    with pytest.raises(StudyError, match=r"measures\.m: .*(20,001 times|20,000 doses or switches)"):
        batch(sir(measures={"m": keys | {"contacts": 0}}), engine)


@pytest.mark.parametrize("engine", ["tau", "sde"])
def test_a_trigger_that_slides_along_its_threshold(engine):
    measures = {"m": {"when": "I >= 1e7", "until": "I < 1e7", "contacts": 0}}
    with pytest.raises(StudyError, match="20,001 times"):
        batch(sir(10**9, 5000, 60, measures=measures), engine)


def test_a_rate_too_fast_for_the_master_equation():
    with pytest.raises(StudyError, match=r'changes as fast.*"ssa"'):
        batch(sir(3, parameters={"beta": "1 + sin(1e9 * t)", "gamma": 1}), "master")
