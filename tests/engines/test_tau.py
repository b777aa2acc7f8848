"""The two engines that leap: tau and sde."""

import numpy as np
import pytest
from chain_studies import assert_mean, batch, declared, sir

both = pytest.mark.parametrize("engine", ["tau", "sde"])


@both
def test_a_vast_epidemic_is_the_equations_to_a_few_parts_in_a_thousand(engine):
    tables = sir(10**14, 10**8, 40)
    run, mean = batch(tables, engine), batch(tables, "ode")
    assert run.counts == pytest.approx(mean.counts, rel=0.005)
    assert run.peak == pytest.approx(mean.peak, rel=0.001)


@both
def test_the_error_goes_as_the_square_of_the_leap(engine):
    tables = sir(10**15, 10**14, 4, initial={"I": 10**14, "R": 10**14})
    exact = batch(tables, "ode").counts[0, -1, 0, 1]
    errors = [abs(batch(tables, engine, step=step).counts[0, -1, 0, 1] - exact) for step in (1 / 16, 1 / 32)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.2)


@both
def test_the_variance_is_the_chains(engine):
    model = declared("X", (None, "X", {"flow": 5000}), ("X", None, {"rate": 1}))
    counts = batch(sir(0, until=3, initial={}) | model, engine, 3000).counts[:, 1:, 0, 0]
    mean = 5000 * -np.expm1(-np.arange(1, 4))
    assert_mean(counts, mean, 1e-3 * mean)
    assert counts.var(axis=0) == pytest.approx(mean, rel=0.1)


def test_tau_gives_the_chance_of_early_extinction():
    cases = batch(sir(10**7, 1, 25), "tau", 1500).cases
    assert_mean(1.0 * (cases < 100), 0.5 / 1.2)


@both
def test_a_trigger_cuts_a_leap(engine):
    tables = sir(10**9, 10**5, measures={"stop": {"when": "I >= 1e6", "contacts": 0}})
    assert batch(tables, engine, 5).peak[:, 1] == pytest.approx(1e6, rel=1e-5)


@both
def test_doses_keep_their_pace_inside_a_leap(engine):
    measures = {"m": {"start": 0.3, "move": {"from": "S", "to": "V", "per_time": 1e4}}}
    tables = sir(10**6, until=120, initial={}, measures=measures) | declared("SV", ("S", "V", {"rate": 0}))
    given = batch(tables, engine, report_every=0.1).counts[0, :, 0, 1]
    assert given == pytest.approx(np.clip(1e3 * (np.arange(1201) - 3), 0, 1e6), abs=1.01)


@both
@pytest.mark.parametrize("order", ["random", ["old"]])
def test_doses_that_have_caught_up_take_newcomers_without_shortening_leaps(engine, order):
    measures = {"m": {"move": {"from": "S", "to": "V", "per_time": 1e12, "order": order}}}
    tables = sir(until=8, population={"groups": {"young": 2e12, "old": 1e12}}, initial={}, measures=measures)
    tables |= declared("SV", ("V", "S", {"rate": 0.1}))
    run, mean = batch(tables, engine, report_every=0.1), batch(tables, "ode", report_every=0.1)
    assert run.counts == pytest.approx(mean.counts, abs=1e9)
    assert run.entries.sum(axis=1) == pytest.approx(mean.entries.sum(axis=1), rel=1e-3)
    assert np.abs(run.counts.sum(axis=3) - [2e12, 1e12]).max() < 0.1
