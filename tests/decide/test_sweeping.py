import math

import numpy as np
import pandas as pd
import pytest
from studies import mixed, network

import epiloom
from epiloom import StudyError
from epiloom.study.runner import Runner

CUT = {
    "parameters": {"beta": 0.5, "gamma": 0.25, "kept": 0.5},
    "measures": {"cut": {"contacts": "kept"}},
    "scenarios": {"none": {}, "cut": {"measures": ["cut"]}},
}


@pytest.mark.parametrize("build", [mixed, network])
def test_each_point_is_the_plain_run_with_those_parameters(build):
    study = build(**CUT, sweep={"vary": {"beta": [0.3, 0.6], "kept": {"from": 0.1, "to": 0.7, "steps": 4}}})
    swept = epiloom.sweep(study)
    assert list(swept.points["kept"][:4]) == [0.1, 0.3, 0.5, 0.7]
    plain = study.run(parameters={"beta": 0.6, "kept": 0.3}).runs
    rows = swept.runs.query("beta == 0.6 and kept == 0.3").reset_index(drop=True)
    pd.testing.assert_frame_equal(rows[plain.columns], plain)


def test_a_scenario_is_not_run_again_for_a_parameter_that_it_never_reads(monkeypatch):
    done, simulate = [], Runner.simulate
    monkeypatch.setattr(Runner, "simulate", lambda *given: done.append(given[1].scenario) or simulate(*given))
    epiloom.sweep(mixed(**CUT, sweep={"vary": {"kept": [0.1, 0.2, 0.3]}}))
    assert sorted(done) == ["cut", "cut", "cut", "none"]


def test_over_pools_its_conditions_and_a_condition_gives_a_share():
    sweep = {"vary": {"beta": [0]}, "over": {"gamma": [0.1, 0.2]}, "outcomes": ["final_I", "final_I > 0.5"]}
    swept = epiloom.sweep(mixed(sweep=sweep))
    assert list(swept.runs["gamma"]) == [0.1, 0.2]
    assert swept.points["final_I"][0] == pytest.approx(2.5 * (math.exp(-2) + math.exp(-4)), rel=1e-5)
    assert swept.points["final_I > 0.5"][0] == 0.5


def test_a_latin_hypercube_has_one_point_in_each_slice():
    vary = {"beta": [0, 1], "gamma": {"from": 0.01, "to": 1, "log": True}}
    points = epiloom.sweep(mixed(sweep={"vary": vary, "method": "latin", "samples": 10})).points
    assert (
        sorted(np.floor(points["beta"] * 10))
        == sorted(np.floor(np.log10(points["gamma"]) * 5 + 10))
        == [*range(10)]
    )


def test_sobol_indices_of_ishigamis_function():
    sweep = {"vary": {name: ["-pi", "pi"] for name in "xyz"}, "method": "sobol", "samples": 1024}
    sweep["outcomes"] = ["sin(x) + 7 * sin(y)**2 + 0.1 * z**4 * sin(x)"]
    swept = epiloom.sweep(mixed(sweep=sweep))
    for order, exact in (("first", [0.3139, 0.4424, 0]), ("total", [0.5576, 0.4424, 0.2437])):
        indices = swept.sensitivity
        assert list(indices[order]) == pytest.approx(exact, abs=0.03)
        assert (indices[f"{order}_low"] < exact).all() and (indices[f"{order}_high"] > exact).all()
    assert len(swept.plot_sensitivity()[0].patches) == 6


def test_sobol_indices_through_the_model():
    """With no spread, log I(1) = log I(0) - gamma: variances 1 to 4."""
    vary = {"a": [0, 1], "gamma": [0, 2]}
    sweep = {"vary": vary, "method": "sobol", "samples": 128, "outcomes": ["log(final_I)"]}
    study = mixed(parameters={"beta": 0}, initial={"I": "exp(a)"}, sweep=sweep, run={"until": 1, "seed": 1})
    assert list(epiloom.sweep(study).sensitivity["total"]) == pytest.approx([0.2, 0.8], abs=0.03)


def test_the_threshold_curve_follows_the_condition():
    steps = {"from": 0.1, "to": 1, "steps": 8}
    sweep = {"vary": {"beta": steps, "gamma": steps}, "outcomes": ["peak_time_I > 0"]}
    heat_map = epiloom.sweep(mixed(sweep=sweep)).plot()[-1]
    curve = heat_map.collections[-1].get_paths()[0].vertices
    assert np.abs(curve[:, 0] - curve[:, 1]).max() < 0.07  # it takes off where beta passes gamma


@pytest.mark.parametrize(
    ("sweep", "said"),
    [
        (None, r"no \[sweep\] table"),
        ({"vary": {"betta": [1]}}, r'sweep\.vary\.betta.*Did you mean "beta"'),
        ({"vary": {"beta": []}}, "must be a list of values"),
        ({"vary": {"beta": {"from": 0, "to": 1}}}, "Add steps"),
        ({"vary": {"beta": {"from": 0, "to": 1, "steps": 10**9}}}, "past the limit"),
        ({"vary": {"beta": [1, 2, 3]}, "method": "latin"}, "not a pair of bounds"),
        ({"vary": {"beta": [1]}, "outcomes": ["peak_X"]}, r'sweep\.outcomes.*Did you mean "peak_'),
        ({"vary": {"beta": [1, -1]}}, "-1 is negative"),
    ],
)
def test_refusals(sweep, said):
    with pytest.raises(StudyError, match=said):
        epiloom.sweep(mixed(sweep=sweep))
