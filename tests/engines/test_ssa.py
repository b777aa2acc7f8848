import threading

import numpy as np
import pandas as pd
import pytest
from chain_studies import REGION, SMALL, TWO_GROUPS, assert_mean, batch, declared, simulator, sir

from epiloom import Study, StudyError
from epiloom.engines.protocol import stop_flag
from epiloom.support.limits import LIMITS

OUTCOMES = ("counts", "entries", "peak", "peak_time", "cases", "duration", "starts", "time_on", "work_lost")


def assert_follows(runs, exact):
    for name in OUTCOMES:
        assert_mean(getattr(runs, name), getattr(exact, name)[0], name=name)
    for measure, expected in enumerate(exact.first_start[0]):
        started = runs.first_start[:, measure]
        assert_mean(started[~np.isnan(started)], expected, name="first_start")
    curves = np.concatenate([runs.counts, runs.entries], axis=3).sum(axis=2)
    assert_mean((curves - exact.exact[0, :, -1]) ** 2, exact.exact[1, :, -1] ** 2, 0.005, "variance")


@pytest.mark.parametrize("name", SMALL)
def test_every_outcome_follows_the_master_equation(name):
    assert_follows(batch(SMALL[name], "ssa", 10_000), batch(SMALL[name], "master"))


@pytest.mark.parametrize("name", ["plain", "seasons", "stop and go"])
def test_so_does_the_chain_of_one_event_a_step(name):
    options = {"method": "dtmc", "step": 0.025, "until": 3}
    assert_follows(batch(SMALL[name], "ssa", 4000, **options), batch(SMALL[name], "master", **options))


def test_long_blocks_of_events_follow_the_master_equation():
    tables = sir(3000, 300, 3, model={"use": "sis"})
    runs, exact = batch(tables, "ssa", 1500), batch(tables, "master")
    assert_mean(runs.counts, exact.counts[0])
    assert runs.counts[:, 1:, 0, 1].std(axis=0) == pytest.approx(exact.exact[1, 1:, 0, 1], rel=0.08)


DSMTS = {
    "001-01": (100, "0.1 * X", 0.11),
    "001-04": (10, "0.1 * X", 0.11),
    "002-01": (0, 1, 0.1),
    "002-02": (0, 10, 0.1),
}


@pytest.mark.parametrize("name", DSMTS)
def test_the_discrete_stochastic_model_test_suite(shared, name):
    """The suite's own test: of 50 times, few have Z outside (-3, 3) or Y outside (-5, 5)."""
    size, arrivals, deaths = DSMTS[name]
    model = declared("X", (None, "X", {"flow": arrivals}), ("X", None, {"rate": deaths}))
    counts = batch(sir(size, until=50, initial={}) | model, "ssa", 10_000).counts[:, 1:, 0, 0]
    mean, sd = (
        pd.read_csv(shared / "data" / "dsmts" / f"dsmts-{name}-{kind}.csv").iloc[1:, -1].to_numpy()
        for kind in ("mean", "sd")
    )
    z = len(counts) ** 0.5 * (counts.mean(axis=0) - mean) / sd
    y = (len(counts) / 2) ** 0.5 * (((counts - mean) ** 2).mean(axis=0) / sd**2 - 1)
    assert (np.abs(z) > 3).sum() <= 2
    assert (np.abs(y) > 5).sum() <= 2


ZONE_MEASURES = {
    "ban": {"start": 0.6, "travel": 0.3, "modes": ["public"]},
    "local": {"start": 1.3, "zones": ["a"], "contacts": 0.2},
    "fair": {"start": 2, "zones": ["b"], "contacts": 1.5, "set": {"gamma": "0.3 + I / N"}},
    "doses": {"zones": ["b"], "move": {"from": "S", "to": "R", "per_time": 500}},
}


@pytest.mark.parametrize(
    ("engine", "options"), [("ssa", {}), ("tau", {}), ("sde", {}), ("binomial", {"step": 1 / 512})]
)
@pytest.mark.parametrize("stay_home", [[], ["R"]])
def test_zones_follow_the_equations(engine, options, stay_home):
    tables = sir(
        until=3,
        population=REGION | {"stay_home": stay_home},
        parameters={"beta": {"a": 1.2, "b": 0.8, "c": 1}, "gamma": 0.5, "mu": 0.02},
        initial={"I": {"a": 3000}},
        measures=ZONE_MEASURES,
        care={"load": "I", "capacity": 4000},
        economy={"absent": ["I"], "remote": 0.3},
    )
    runs, mean = batch(tables, engine, 16, **options), batch(tables, "ode")
    for name in ("counts", "entries", "cases", "work_lost", "time_on"):
        expected = getattr(mean, name)[0]
        assert_mean(getattr(runs, name) * 1000, expected * 1000, 4 * expected, name)


def test_fractional_cohorts_keep_each_zone_whole_and_their_own_size_on_average():
    zones = [{"id": "a", "size": 7}, {"id": "b", "size": 4}]
    flows = [{"from": "a", "to": "b", "count": 0.3, "public": 0.5}]
    tables = sir(until=1, cases=0, population={"kind": "zones", "zones": zones, "flows": flows})
    runs = batch(tables | {"measures": {"ban": {"travel": 0}}, "economy": {}}, "ssa", 4000)
    assert (runs.counts.sum(axis=3) == [7, 4]).all()
    assert set(runs.work_lost[:, 0]) == {0, 1}
    assert_mean(runs.work_lost, 0.3)


LATE = {
    "a trigger": {"when": "I >= 60", "contacts": 0.3},
    "a rate that will vary": {"start": 2.5, "set": {"gamma": "0.5 + t * I / N"}},
    "a transition that was not there": {"start": 2.5, "set": {"mu": 0.1}},
    "a move": {"start": 2.5, "move": {"from": "S", "to": "R", "count": 50}},
    "a condition on the time": {"when": "t >= 2.5 and I > 0", "contacts": 0.5},
}
POPULATIONS = [{"size": 900}, TWO_GROUPS | {"groups": {"young": 500, "nobody": 0, "old": 400}}, REGION]


@pytest.mark.parametrize("population", POPULATIONS, ids=["one", "groups", "zones"])
@pytest.mark.parametrize("beta", [1.2, "1.2 + sin(t)"])
@pytest.mark.parametrize("name", LATE)
def test_scenarios_are_identical_until_they_differ_in_effect(name, beta, population):
    measures = {"late": LATE[name], "idle": {"period": 0.3, "window": [0.1, 0.2], "cost": 1}}
    tables = sir(cases=10, until=4, population=population, parameters={"beta": beta, "gamma": 0.5, "mu": 0})
    tables |= {"measures": measures, "scenarios": {"none": {}, "both": {"measures": list(measures)}}}
    plain, both = (simulator(tables, "ssa", scenario) for scenario in ("none", "both"))
    first, second = plain.events(0), both.events(0)
    shared = (first.time <= both.simulate(0, 1, stop_flag()).first_start[0, 0]).sum()
    assert 10 < shared < len(first.time)
    for field in ("time", "source", "target"):
        assert (getattr(first, field)[:shared] == getattr(second, field)[:shared]).all()
    assert first.time[shared] != second.time[shared]


def test_events_are_those_of_the_run():
    for tables in (sir(500, 5), SMALL["stages"], SMALL["groups"], SMALL["births"]):
        prepared = simulator(tables, "ssa")
        events, run = prepared.events(3), prepared.simulate(3, 1, stop_flag())
        counts = run.counts[0].sum(axis=1)
        change = [
            (events.target == each).sum() - (events.source == each).sum() for each in range(counts.shape[1])
        ]
        assert (counts[0] + change == counts[-1]).all()
        assert (np.diff(events.time) >= 0).all()
        ill = counts[0, 1] + np.cumsum((events.target == 1).astype(int) - (events.source == 1))
        assert run.peak[0, 1] == max(ill.max(), counts[0, 1])


def test_a_trigger_acts_at_the_very_event():
    runs = batch(sir(500, 5, measures={"stop": {"when": "I >= 20", "contacts": 0}}), "ssa", 200)
    started = ~np.isnan(runs.first_start[:, 0])
    assert started.sum() > 100
    assert (runs.peak[started, 1] == 20).all()
    assert (runs.peak_time[started, 1] == runs.first_start[started, 0]).all()


@pytest.mark.parametrize("engine", ["ssa", "tau", "sde", "master"])
@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("50 * (t >= 100.3) * (t < 100.31)", 0.5),
        ("exp(-(t - 77.7)^2 * 100)", np.pi**0.5 / 10),
        ("1 / (t + 1)^2", 400 / 401),
    ],
)
def test_no_pulse_in_a_rate_is_missed(engine, rate, integral):
    size = 50 if engine in ("ssa", "master") else 10**6
    tables = sir(size, until=400, initial={}) | declared("SV", ("S", "V", {"rate": rate}))
    left = batch(tables, engine, 400 if engine == "ssa" else 5, report_every=400).counts[:, -1, 0, 0]
    assert left.mean() / size == pytest.approx(
        np.exp(-integral), rel={"ssa": 0.04, "master": 1e-6}.get(engine, 0.003)
    )


def test_a_campaign_with_nobody_left_costs_nothing_and_its_doses_are_lost():
    tables = sir(
        3, until=1000, initial={}, measures={"m": {"move": {"from": "S", "to": "V", "per_time": 1e9}}}
    )
    runs = batch(tables | declared("SV", ("V", "S", {"rate": 0.01})), "ssa", 50)
    assert (runs.counts[:, 1:, 0, 1] == 3).all()
    assert_mean(runs.entries[:, :, 0, 1].sum(axis=1), 33)


@pytest.mark.parametrize("engine", ["ssa", "tau", "sde", "binomial", "discrete", "master"])
@pytest.mark.parametrize("rate", ["1 - t / 3", "sqrt(3 - t) / 99", "(S - 5.5) / 3"])
def test_a_rate_that_goes_wrong_is_refused(engine, rate):
    tables = sir(10, until=50, initial={}) | declared(
        "SV", ("S", "V", {"rate": rate}), ("S", "V", {"rate": 0.2})
    )
    with pytest.raises(StudyError, match="must stay finite and at least 0"):
        batch(tables, engine, 20)


@pytest.mark.parametrize("engine", ["ssa", "tau", "binomial", "master"])
def test_a_rate_need_not_be_finite_where_there_is_nobody(engine):
    tables = sir(4, until=60, initial={}) | declared("SV", ("S", "V", {"rate": "2 / S"}))
    assert batch(tables, engine, 5).counts[:, -1, 0, 1] == pytest.approx(4)


def test_too_many_events_are_refused(monkeypatch):
    monkeypatch.setitem(LIMITS, "steps in one run", 100_000)
    with pytest.raises(StudyError, match=r'limit of 100,000 steps.*"tau"'):
        batch(sir(10**7, 1000), "ssa")


@pytest.mark.parametrize("engine", ["ssa", "tau", "sde", "binomial"])
def test_moves_that_undo_each_other_are_refused(monkeypatch, engine):
    monkeypatch.setitem(LIMITS, "switches of a measure in one run", 1000)
    measures = {
        "out": {"when": "I >= 1", "until": "I < 1", "move": {"from": "I", "to": "S", "share": 1}},
        "in": {"when": "I < 1", "until": "I >= 1", "move": {"from": "S", "to": "I", "count": 1}},
    }
    with pytest.raises(StudyError, match="keeps switching"):
        batch(sir(measures=measures), engine)


@pytest.mark.parametrize("engine", ["ssa", "master"])
def test_one_event_a_step_needs_a_short_step(engine):
    with pytest.raises(StudyError, match="needs a step"):
        Study(**sir()).run(engine=engine, method="dtmc")
    with pytest.raises(StudyError, match="too long for at most one event"):
        Study(**sir()).run(engine=engine, method="dtmc", step=0.5)


@pytest.mark.parametrize(
    ("engine", "options"), [("ssa", {}), ("sde", {"step": 1e-6}), ("binomial", {"step": 1e-6})]
)
def test_the_stop_flag_ends_a_run(engine, options):
    prepared, stop = simulator(sir(10**6, 10**5, 900, model={"use": "sis"}), engine, **options), stop_flag()
    threading.Timer(0.05, stop.fill, [1]).start()
    assert prepared.simulate(0, 1, stop).counts[0, -1].sum() == 0
