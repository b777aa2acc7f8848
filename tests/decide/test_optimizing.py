import math

import numpy as np
import pytest
from scipy.optimize import brentq
from studies import mixed

import epiloom
from epiloom import StudyError


def distancing(**optimize):
    return mixed(
        parameters={"beta": 0.6, "gamma": 0.2, "kept": 1},
        population={"size": 10_000},
        initial={"I": 10},
        measures={"distance": {"contacts": "kept"}},
        optimize={"vary": {"kept": [0.2, 1]}, "minimize": "1 - kept", **optimize},
        run={"until": 600, "seed": 1},
    )


def peak(kept):
    threshold = min(10_000 / (3 * kept), 9990)
    return 10_000 - threshold * (1 + math.log(9990 / threshold))


def test_the_lightest_measure_is_that_of_the_peak_formula():
    found = epiloom.optimize(distancing(subject_to=["peak_I <= 1000"]))
    assert found.best["kept"] == pytest.approx(brentq(lambda kept: peak(kept) - 1000, 0.4, 1), abs=1e-4)
    assert found.checked is None


def test_a_bound_is_reached_exactly():
    assert epiloom.optimize(distancing(budget=100)).best == {"kept": 1}


def test_two_parameters_on_a_curved_constraint():
    optimize = {"vary": {"x": [0, 2], "y": [0, 2]}, "minimize": "x + 2 * y", "subject_to": "x * y >= 0.5"}
    assert epiloom.optimize(mixed(optimize=optimize)).best == pytest.approx({"x": 1, "y": 0.5}, abs=2e-3)


def test_nothing_feasible(tmp_path):
    found = epiloom.optimize(distancing(subject_to=["peak_I <= 5"], budget=30), out=tmp_path / "out")
    assert found.best is None and not found.tried["feasible"].any()
    assert (tmp_path / "out" / "search.png").is_file()


def test_the_front_of_two_objectives():
    found = epiloom.optimize(
        distancing(minimize=["peak_I", "1 - kept"], subject_to="kept >= 0.4", budget=120)
    )
    front = found.front
    assert list(front["peak_I"]) == pytest.approx([peak(kept) for kept in front["kept"]], rel=1e-4)
    assert np.diff([0.4, *front["kept"], 1]).max() < 0.05 and front["kept"].is_monotonic_increasing
    assert 0.55 < found.best["kept"] < 0.85


def test_a_constraint_holds_in_a_share_of_runs_and_is_checked_on_fresh_ones():
    """One case is over by time 1 with probability 1 - exp(-gamma): 0.8 at gamma = log 5."""
    optimize = {
        "vary": {"gamma": [0.1, 5]},
        "minimize": "gamma",
        "subject_to": "final_I < 1",
        "confidence": 0.8,
    }
    run = {"engine": "ssa", "until": 1, "runs": 2000, "seed": 1}
    found = epiloom.optimize(mixed(parameters={"beta": 0}, initial={"I": 1}, optimize=optimize, run=run))
    assert found.best["gamma"] == pytest.approx(math.log(5), abs=0.15)
    assert found.checked["low"] < 1 - math.exp(-found.best["gamma"]) < found.checked["high"]
    assert found.checked["share"] != found.tried.query("feasible").nsmallest(1, "gamma")["share"].item()
    assert found.checked["met"] == (found.checked["share"] >= 0.8)


def test_the_best_scenario_wins_and_never_is_later_than_any_time():
    study = mixed(
        parameters={"beta": 0.5, "gamma": 0.25, "kept": 1},
        measures={"dear": {"contacts": "kept", "cost": 2}, "cheap": {"contacts": "kept", "cost": 1}},
        scenarios={"none": {}, "dear": {"measures": "dear"}, "cheap": {"measures": "cheap"}},
        care={"load": "I", "capacity": 20},
        optimize={
            "vary": {"kept": [0, 1]},
            "minimize": "cost",
            "subject_to": "first_saturated > 99",
            "budget": 20,
        },
    )
    assert epiloom.optimize(study).scenario == "cheap"


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"subject_to": "peak_I"}, "not a condition"),
        ({"minimize": ["cases", "kept", "duration"]}, "list of two"),
        ({"confidence": 90}, "from 0 to 1"),
        ({"vary": {"kept": [1, 0]}}, "lower bound first"),
        ({"minimize": "log(kept - 2)"}, "comes to nan"),
    ],
)
def test_refusals(keys, said):
    with pytest.raises(StudyError, match=said):
        epiloom.optimize(distancing(**keys))
