import math

import numpy as np
import pytest
from equation_studies import Solved, declared, reference, sir, step, variables
from scipy import optimize, special, stats

import epiloom
from epiloom.engines.protocol import stop_flag


def close(found, wanted, rel=1e-6, floor=1e-9):
    np.testing.assert_allclose(found, wanted, rtol=rel, atol=floor)


def test_one_case_in_ten_billion_follows_the_logistic_curve():
    solved = Solved(sir(0.5, 0), 80, population=10**10, initial={"I": 1})
    close(solved["I"], 1e10 * special.expit(0.5 * solved.times - math.log(1e10 - 1)))
    close(solved["new_I"][1:50], np.diff(solved["I"])[:49])
    assert solved.batch.cases[0] == pytest.approx(solved["I"][-1], rel=1e-12)


def test_shares_of_one_person_are_as_accurate_as_counts():
    solved = Solved(sir(0.5, 0), 80, population=1, initial={"I": 1e-12})
    close(solved["I"], special.expit(0.5 * solved.times - math.log(1e12 - 1)), floor=0)


def test_the_peak_is_the_true_one_between_reports():
    solved = Solved(sir(1.4247, 0.14286), 100, population=10**6, initial={"I": 1}, run={"report_every": 50})
    ratio = 0.14286 / 1.4247
    assert solved.batch.peak[0, 1] / 1e6 == pytest.approx(
        1 - ratio + ratio * math.log(ratio / 0.999999), rel=1e-7
    )
    assert solved.batch.peak_time[0].tolist() == [0, pytest.approx(12.638, abs=1e-3), 100]


@pytest.mark.parametrize(("cases", "until", "duration"), [(8, 50, math.log(16) / 0.25), (8, 5, 5), (0, 5, 0)])
def test_infection_ends_under_half_a_person(cases, until, duration):
    assert Solved(sir(0, 0.25), until, initial={"I": cases}).batch.duration[0] == pytest.approx(duration)


def test_a_wave_grows_back_from_the_bottom_of_a_deep_trough():
    solved = Solved(
        sir(2, 1), 200, population=10**15, initial={"I": 1}, measures={"m": {"end": 100, "contacts": 0}}
    )
    close(solved["I"], np.exp(np.abs(solved.times - 100) - 100), rel=1e-5, floor=0)


def test_reporting_does_not_change_the_run():
    fine, coarse = (
        Solved(sir(0.5, 0.2), 60, initial={"I": 1}, run={"report_every": each}) for each in (0.1, 20)
    )
    assert fine["I"][::200].tolist() == coarse["I"].tolist()
    close(fine["new_I"][1:].reshape(3, -1).sum(axis=1), coarse["new_I"][1:], rel=1e-12)


def test_a_run_of_no_length_is_its_start():
    solved = Solved(
        sir(1, 1), 0, initial={"I": 3}, measures={"m": {"move": {"from": "S", "to": "I", "count": 2}}}
    )
    assert (solved["I"].tolist(), solved.batch.cases[0], solved.batch.peak[0].tolist()) == (
        [5],
        5,
        [995, 5, 0],
    )


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("2 * (t > 100) * (t < 100.25)", 0.5),
        ("1e6 * ((t > 100) - (t > 100.000001))", 1.0),
        ("50 * exp(-((t - 137) / 0.01)^2)", 0.5 * math.sqrt(math.pi)),
        ("1e-5 * t + 0.5 * exp(-((t - 137) / 0.001)^2)", 0.8 + 0.0005 * math.sqrt(math.pi)),
        ("max(0, 100 - 10000 * abs(t - 311))", 1.0),
        ("0.1 * (sin(2 * pi * t) > 0.999)", 40 * math.acos(0.999) / math.pi),
        ("0.002 * (1 + cos(2 * pi * t * 10))", 0.8),
    ],
)
def test_no_pulse_in_a_rate_is_stepped_over(rate, integral):
    solved = Solved(declared("SV", step("S", "V", rate=rate)), 400, run={"report_every": 400})
    assert solved["S"][-1] == pytest.approx(1000 * math.exp(-integral), rel=2e-6)


def test_a_sudden_huge_flow_into_an_empty_compartment():
    solved = Solved(declared("SV", step(None, "V", flow="1e9 * (t > 100) * (S > 0)")), 102)
    assert solved["V"][-1] == pytest.approx(2e9)


def test_gamma_exits_race_and_may_differ_by_group():
    model = declared(
        "IRD",
        step("I", "R", duration={"dist": "gamma", "mean": 5, "shape": "k"}),
        step("I", "D", duration={"dist": "gamma", "mean": 7, "shape": 2}),
        step("I", None, rate=0.1),
    )
    solved = Solved(
        model,
        12,
        population={"groups": {"a": 10, "b": 20}, "layers": {"c": {"matrix": [[1, 1], [1, 1]]}}},
        parameters={"k": {"a": 3, "b": 6}},
    )
    others = stats.gamma.sf(solved.times, 2, scale=3.5) * np.exp(-0.1 * solved.times)
    for group, (size, shape) in enumerate([(10, 3), (20, 6)]):
        close(
            solved.by_group("I")[:, group],
            size * others * stats.gamma.sf(solved.times, shape, scale=5 / shape),
        )
    assert not solved["new_I"].any()


def test_flows_are_shared_among_groups_unless_given_by_group():
    population = {
        "groups": {"a": 100, "b": 300, "c": 0},
        "layers": {"c": {"matrix": np.ones((3, 3)).tolist()}},
    }
    model = declared("SVW", step("S", "V", flow=8), step(None, "W", flow="own"), dead=["W"])
    solved = Solved(model, 10, population=population, parameters={"own": {"a": 1, "b": 0, "c": 2}})
    close(solved.by_group("V")[-1], [20, 60, 0])
    close(solved.by_group("W")[-1], [10, 0, 20])


@pytest.mark.parametrize(
    ("method", "order"),
    [("euler", 1), ("implicit_euler", 1), ("heun", 2), ("midpoint", 2), ("rk3", 3), ("rk4", 4)],
)
def test_measured_orders_of_convergence(method, order):
    def ill(**run):
        model = sir("0.6 * (1 + 0.3 * sin(t))", 0.2)
        return Solved(model, 20, initial={"I": 10}, measures={"m": {"start": 7, "contacts": 0.7}}, run=run)[
            "I"
        ]

    exact = ill(method="rk4", step=1 / 512)
    coarse, fine = (np.abs(ill(method=method, step=each) - exact).max() for each in (1 / 16, 1 / 32))
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize(("method", "factor"), [("euler", 0.5), ("implicit_euler", 2 / 3), ("heun", 0.625)])
def test_fixed_steps_are_the_textbook_ones(method, factor):
    solved = Solved(sir(0, 1), 3, initial={"I": 100}, run={"method": method, "step": 0.5})
    close(solved["I"], 100 * factor ** (2 * solved.times), rel=1e-10)


def test_a_fixed_step_stops_at_a_measure_and_reports_in_between():
    measures = {"m": {"start": 0.5, "end": 0.75, "set": {"g": 2}}}
    run = {"method": "euler", "step": 2, "report_every": 0.125}
    solved = Solved(sir(0, "g"), 1, parameters={"g": 0}, initial={"I": 100}, measures=measures, run=run)
    close(solved["I"], [100] * 5 + [75, 50, 50, 50])


def test_step_without_method_says_so_and_method_without_step_is_refused(caplog):
    close(Solved(sir(0, 1), 3, initial={"I": 1}, run={"step": 1})["I"], np.exp(-np.arange(4)))
    assert "run.step has no effect" in caplog.text
    with pytest.raises(epiloom.StudyError, match="needs a step"):
        Solved(sir(0, 1), 3, run={"method": "rk4"})


def test_robertsons_stiff_problem():
    model = declared(
        "ABC", step("A", "B", rate=0.04), step("B", "A", rate="1e4 * C"), step("B", "C", rate="3e7 * B")
    )
    solved = Solved(model, 4e5, population=1, run={"report_every": 1e5})

    def change(_t, y, _start):
        a, b, c = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [b - a, a - b - c, c]

    close(
        solved.batch.counts[0, :, 0],
        reference(change, [1, 0, 0], solved.times, "Radau"),
        rel=1e-5,
        floor=1e-11,
    )
    assert solved.effort["steps"] < 2000


@pytest.mark.parametrize("groups", [1, 60])
def test_an_instant_latency_costs_few_steps_however_many_groups(groups):
    matrix = np.random.default_rng(1).uniform(0, 2 / groups, (groups, groups))
    population = {
        "groups": {f"g{at}": 1000 + at for at in range(groups)},
        "layers": {"c": {"matrix": matrix}},
    }
    tables = {"population": population, "initial": {"I": {"g0": 5}}}
    model = declared(
        "SEIR", step("S", "E", by="I", rate=0.6), step("E", "I", rate=1e9), step("I", "R", rate=0.2)
    )
    stiff, limit = Solved(model, 40, **tables), Solved(sir(0.6, 0.2), 40, **tables)
    for name in ("I", "new_I", "new_R"):
        close(stiff.by_group(name), limit.by_group(name), rel=1e-5, floor=1e-7)
    assert stiff.effort["steps"] < 1500


def test_a_stiff_variable_is_right_between_long_steps():
    solved = Solved(variables(y=(1, "-1e8 * (y - cos(t))")), 30, run={"report_every": 0.1})
    close(solved["y"], np.cos(solved.times), floor=3e-6)
    assert solved.effort["steps"] < 3000


@pytest.mark.parametrize("run", [{}, {"method": "rk4", "step": 0.02}])
@pytest.mark.parametrize("delay", [1, 0.07])
def test_a_delay_equation_against_its_series(delay, run):
    solved = Solved(variables(y=(1, f"-lag(y, {delay})")), 6, run=run)
    exact = [
        sum((-1) ** k * (t - (k - 1) * delay) ** k / math.factorial(k) for k in range(int(t / delay) + 2))
        for t in solved.times
    ]
    close(solved["y"], exact, floor=1e-7)


def test_a_lag_brings_back_a_jump_and_outgrows_its_first_memory():
    model = variables(y=(0, "lag(V, 30)"), fast=(0, "cos(20 * t)"))
    solved = Solved(model, 40, measures={"m": {"start": 2.5, "move": {"from": "S", "to": "V", "count": 10}}})
    close(solved["y"], 10 * np.maximum(solved.times - 32.5, 0))


def test_a_negative_compartment_is_reported_and_kept(caplog):
    solved = Solved(declared("SV", step("S", "V", flow=300)), 5)
    assert solved["S"][-1] == pytest.approx(-500)
    assert "S goes negative" in caplog.text


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (variables(y=(1, "y^2")), r"y grows without bound .* near time (1|0\.9999\d*)\."),
        (variables(y=(0, "1 / (3 - t)")), "y grows without bound"),
        (variables(y=(1, "1000 * y")), "y grows without bound"),
        (variables(x=(1, "1"), y=(1, "log(2 - t)")), "y grows without bound or has no value near time 2"),
        (declared("SV", step("S", "V", rate="1 - t")), "must stay finite and at least 0"),
        (declared("SV", step("S", "V", rate="sqrt(2 - t)")), "comes to nan"),
        (variables(y=(1, "1 - 2 * (y > 0)")), "too short to finish"),
    ],
)
def test_equations_without_a_solution_get_a_message(model, message):
    with pytest.raises(epiloom.StudyError, match=message):
        Solved(model, 10)


def test_an_unstable_fixed_step_gets_a_message():
    with pytest.raises(epiloom.StudyError, match="Shorten the step"):
        Solved(sir(0, 1000), 500, initial={"I": 1}, run={"method": "euler", "step": 1})


def test_a_group_that_dies_out_stops_infecting():
    population = {"groups": {"a": 100, "b": 100}, "layers": {"c": {"matrix": [[0, 1], [0, 0]]}}}
    model = declared("SID", step("S", "I", by="I", rate=0.1), step("I", "D", rate="fatal"), dead=["D"])
    tables = {"parameters": {"fatal": {"a": 0, "b": 50}}, "initial": {"I": {"b": 100}}}
    solved = Solved(model, 100, population=population, **tables)
    close(solved["S"][1:], 100 * math.exp(-0.1 * math.log(1e11) / 50), rel=1e-4)


def test_a_root_of_a_count_that_runs_out():
    solved = Solved(declared("SV", step("S", "V", flow="2 * sqrt(S)")), 15, population=100)
    close(solved["S"], np.maximum(10 - solved.times, 0) ** 2, floor=1e-5)


def test_a_threshold_that_is_only_grazed_fires():
    plain = Solved(sir(0.5, 0.2), 100, initial={"I": 1}).batch
    for margin, starts in ((-1e-9, 1), (1e-9, 0)):
        condition = f"0.5 * I + 0.5 * I >= {float(plain.peak[0, 1] * (1 + margin))!r}"
        batch = Solved(sir(0.5, 0.2), 100, initial={"I": 1}, measures={"m": {"when": condition}}).batch
        assert batch.starts[0, 0] == starts


@pytest.mark.parametrize(
    ("when", "start"),
    [
        ("I < 50 and I > 49.9999", math.log(2)),
        ("t == 3", 3),
        ("I < t", special.lambertw(100).real),
        ("lag(I, 2) < 50", 2 + math.log(2)),
    ],
)
def test_triggers_are_roots(when, start):
    solved = Solved(sir(0, 1), 10, initial={"I": 100}, measures={"m": {"when": when}})
    assert solved.batch.first_start[0, 0] == pytest.approx(start, rel=1e-7)


def test_crossing_a_threshold_with_no_gap_switches_once():
    solved = Solved(
        sir(0.5, 0.2),
        100,
        initial={"I": 1},
        measures={"m": {"when": "I >= 100", "until": "I < 100", "contacts": 0.9}},
    )
    assert solved.batch.starts[0, 0] == 1


def test_sliding_along_a_threshold_gets_a_message():
    with pytest.raises(epiloom.StudyError, match="keeps switching"):
        Solved(
            sir(0.5, 0.2),
            100,
            initial={"I": 1},
            measures={"m": {"when": "I >= 50", "until": "I < 50", "contacts": 0}},
        )


def test_a_move_counts_at_its_own_time_and_makes_cases():
    measures = {"m": {"period": 2, "window": [0, 1], "move": {"from": "S", "to": "I", "share": 0.5}}}
    solved = Solved(sir("0 * t + 1e-300", 0), 4, measures=measures)
    close(solved["new_I"], [500, 0, 250, 0, 125])
    assert (solved.batch.cases[0], solved.batch.starts[0, 0], solved.batch.duration[0]) == pytest.approx(
        (875, 3, 4)
    )


THREE = {"groups": {"a": 100, "b": 200, "c": 300}, "layers": {"c": {"matrix": np.ones((3, 3)).tolist()}}}


@pytest.mark.parametrize("run", [{}, {"method": "euler", "step": 1}])
def test_doses_go_by_priority_and_then_to_everyone_else(run):
    move = {"from": "S", "to": "V", "per_time": 80, "order": ["b"]}
    solved = Solved(variables(), 9, population=THREE, measures={"m": {"move": move}}, run=run)
    rest = np.clip(80 * solved.times - 200, 0, 400)
    close(solved.by_group("V").T, [rest / 4, np.minimum(80 * solved.times, 200), 3 * rest / 4])


def test_doses_keep_up_with_arrivals_until_those_outrun_them():
    model = declared("SV", step(None, "S", flow="10 * t"))
    solved = Solved(
        model,
        14,
        population=THREE | {"groups": {"a": 30, "b": 150, "c": 0}},
        measures={"m": {"move": {"from": "S", "to": "V", "per_time": 100}}},
    )
    t = solved.times
    close(solved["S"], np.where(t < 2, 180 - 100 * t + 5 * t**2, 5 * np.maximum(t - 10, 0) ** 2), floor=1e-6)


def test_doses_race_with_infection(caplog):
    model = declared("SIV", step("S", "I", rate=0.1))
    solved = Solved(model, 20, measures={"m": {"move": {"from": "S", "to": "V", "per_time": 100}}})
    close(solved["V"], 100 * np.minimum(solved.times, 10 * math.log(2)))
    assert not caplog.text


def test_a_contact_is_scaled_once_if_either_side_belongs():
    home, work = np.random.default_rng(2).uniform(0, 2, (2, 3, 3))
    population = THREE | {"layers": {"home": {"matrix": home}, "work": {"matrix": work}}}
    measures = {
        "m": {"contacts": 0.5, "groups": ["a", "b"], "layers": ["work"]},
        "n": {"keep": 0.8, "groups": ["b"]},
    }
    solved = Solved(
        sir(0.2, 0.3),
        20,
        population=population,
        initial={"I": {"c": 5}},
        measures=measures,
        economy={"remote": 0.25},
    )
    either = lambda inside, factor: np.where(np.logical_or.outer(inside, inside), factor, 1)  # noqa: E731
    matrix = (home + work * either([1, 1, 0], 0.5)) * either([0, 1, 0], 0.8)
    same = Solved(
        sir(0.2, 0.3), 20, population=THREE | {"layers": {"c": {"matrix": matrix}}}, initial={"I": {"c": 5}}
    )
    close(solved.batch.counts, same.batch.counts)
    assert solved.batch.work_lost[0, 0] == pytest.approx(300 * 0.5 * 0.75 * 20)


def test_other_starting_variables_need_no_new_preparation():
    simulator = Solved(variables(k=(1, "0"), y=(1, "-k * y")), 2).simulator
    assert simulator.solve(np.array([3.0, 2.0]), stop_flag()).variables[0, -1, 1] == pytest.approx(
        2 * math.exp(-6)
    )


def test_a_raised_flag_stops_the_run():
    stop = stop_flag()
    stop[0] = 1
    assert not Solved(sir(1, 1), 5).simulator.simulate(0, 1, stop).counts.any()


def test_the_final_size_solves_its_equation():
    solved = Solved(sir(0.5, 0.2), 1000, initial={"I": 1})
    left = optimize.brentq(lambda s: s - 999 * math.exp(-2.5 * (1 - s / 1000)), 1, 400)
    assert solved.batch.cases[0] == pytest.approx(1000 - left, rel=1e-7)


@pytest.mark.parametrize("seed", [*range(30), 130, 182])
def test_random_models_conserve_people_and_stay_positive(seed, caplog):
    random = np.random.default_rng(seed)
    ends = [random.permutation(list("ABCD")).tolist() for _ in range(random.integers(1, 7))]
    transitions = [
        step(source, target, rate=10 ** random.uniform(-2, 5), by=by if random.random() < 0.5 else None)
        for source, target, by, _ in ends
    ]
    population = THREE | {"groups": {"a": 100, "b": 0, "c": 300}}
    solved = Solved(
        declared("ABCD", *transitions), 30, population=population, initial={"B": 3, "C": {"a": 1}}
    )
    close(solved.batch.counts[0].sum(axis=2), np.tile([100, 0, 300], (31, 1)), rel=1e-8)
    assert not caplog.text
    assert solved.effort["steps"] < 20_000


@pytest.mark.parametrize("method", ["implicit_euler", "heun", "midpoint", "rk3", "rk4"])
@pytest.mark.parametrize("pace", [3000, 10_000, 20_000])
def test_fixed_steps_get_past_doses_that_run_out_in_several_groups(method, pace):
    study = epiloom.Study(
        model={"use": "sir"},
        parameters={"beta": {"x": 0.6, "y": 3}, "gamma": {"x": 0.4, "y": 1}},
        population={"groups": {"x": 4000, "y": 3000}},
        initial={"I": 1300},
        measures={"m": {"move": {"from": "S", "to": "R", "per_time": pace}}},
    )
    stepped, adaptive = study.run(until=3, method=method, step=0.01), study.run(until=3)
    slack = 20 if method == "implicit_euler" else 0.2
    assert stepped.series["mean"].to_numpy() == pytest.approx(adaptive.series["mean"].to_numpy(), abs=slack)


@pytest.mark.parametrize("method", ["heun", "rk4"])
def test_doses_that_run_out_at_the_end_of_a_step_are_all_given(method):
    study = epiloom.Study(
        model={"compartments": ["S", "V"]},
        population={"size": 250},
        measures={"m": {"move": {"from": "S", "to": "V", "per_time": 100}}},
    )
    assert study.run(until=2.5, method=method, step=0.5).runs.loc[0, "final_V"] == pytest.approx(250)
