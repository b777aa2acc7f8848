"""Timing keys, through the public call, with the same answers on engines of every family."""

import datetime
import math

import pytest

import epiloom

PAIR = {"kind": "network", "layers": {"c": {"edges": [["a", "b"]]}}}
NEVER = math.nan


def timed(engine, until=10, **measures):
    study = epiloom.Study(
        model={"use": "sir"},
        parameters={"beta": 0, "gamma": 0},
        population=PAIR if engine == "network" else {"size": 2},
        initial={"I": 1},
        measures=measures,
        run={"until": until, "runs": 1, "seed": 1, "engine": engine, "start_date": datetime.date(2021, 3, 1)},
    )
    return tuple(study.run().runs.loc[0, ["starts_m", "first_start_m", "time_on_m"]])


@pytest.mark.parametrize("engine", ["network", "ode", "ssa", "tau", "binomial"])
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, (1, 0, 10)),
        ({"start": 2, "end": 5}, (1, 2, 3)),
        ({"start": "2021-03-03", "end": datetime.date(2021, 3, 7)}, (1, 2, 4)),
        ({"start": 2, "lasting": 3}, (1, 2, 3)),
        ({"start": -2, "lasting": 3}, (1, 0, 1)),
        ({"start": 2, "delay": 1}, (1, 3, 7)),
        ({"start": 10}, (0, NEVER, 0)),
        ({"when": "I >= 1"}, (1, 0, 10)),
        ({"when": "I >= 2"}, (0, NEVER, 0)),
        ({"when": "I >= 1", "until": "S >= 1"}, (0, NEVER, 0)),
        ({"when": "I >= 1", "lasting": 3}, (1, 0, 10)),
        ({"when": "I >= 1", "lasting": 3, "times": 2}, (1, 0, 6)),
        ({"when": "t < 4", "lasting": 3}, (1, 0, 6)),
        ({"when": "t >= 1", "delay": 2, "lasting": 1, "times": 1}, (1, 3, 1)),
        ({"when": "t >= 1", "delay": 5, "until": "t >= 3"}, (0, NEVER, 0)),
        ({"until": "t >= 4"}, (1, 0, 4)),
        ({"period": 5, "window": [0, 2]}, (2, 0, 4)),
        ({"period": 5, "window": [4, 1]}, (3, 0, 4)),
        ({"period": 2, "window": [1, 2], "times": 3}, (3, 1, 3)),
        ({"period": 2, "window": [0, 2]}, (1, 0, 10)),
        ({"period": 2, "window": [1, 1]}, (0, NEVER, 0)),
        ({"when": "t >= 4", "times": 1, "period": 2, "window": [1, 2]}, (3, 5, 3)),
    ],
)
def test_when_a_measure_acts(engine, keys, expected):
    assert timed(engine, m=keys) == pytest.approx(expected, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("engine", ["network", "ode", "ssa"])
def test_conditions_in_time_are_located_between_events(engine):
    found = timed(engine, m={"when": "sin(t) > 0.5", "until": "sin(t) < 0"})
    assert found == pytest.approx((2, math.pi / 6, 2 * 5 * math.pi / 6), abs=1e-6)


def test_loose_bounds_do_not_stall_the_search():
    assert timed("network", m={"when": "t - t > 0"})[0] == 0


@pytest.mark.parametrize("engine", ["network", "ode", "ssa"])
def test_a_measure_may_wait_on_one_declared_later(engine):
    curfew = {"start": 1, "end": 6, "period": 2, "window": [0, 1]}
    assert timed(engine, m={"during": "curfew"}, curfew=curfew) == pytest.approx((2, 2, 2))
    assert timed(engine, m={"after": "curfew"}, curfew=curfew) == pytest.approx((1, 6, 4))


@pytest.mark.parametrize("engine", ["network", "ssa"])
def test_endless_switching_is_an_error(engine):
    with pytest.raises(epiloom.StudyError, match=r"measures\.m: it keeps switching"):
        timed(engine, m={"period": 1e-7, "window": [0, 5e-8]})
