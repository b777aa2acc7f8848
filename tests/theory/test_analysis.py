import json
import math

import numpy as np
import pytest
import sympy
from scipy import integrate, optimize, stats

import epiloom
from epiloom import StudyError

SIR = {"beta": 0.5, "gamma": 0.25}


def analysis(model="sir", parameters=SIR, population=None, time_limit=0, **tables):
    model = {"use": model} if isinstance(model, str) else model
    study = epiloom.Study(
        model=model, parameters=parameters, population=population or {"size": 1000}, **tables
    )
    return epiloom.analyze(study, time_limit=time_limit)


def declared(compartments, *transitions, **keys):
    steps = [{"from": source, "to": to, **rest} for source, to, rest in transitions]
    steps = [{key: value for key, value in step.items() if value is not None} for step in steps]
    return {"compartments": list(compartments), "transitions": steps, **keys}


def timed_sir(duration, *more):
    return declared("SIRD", ("S", "I", {"by": "I", "rate": 0.5}), ("I", "R", {"duration": duration}), *more)


def classic_size(r0):
    return optimize.brentq(lambda z: 1 - z - math.exp(-r0 * z), 1e-6, 1)


def test_threshold_theory_of_sir():
    found = analysis(initial={"I": 10, "R": 190})
    assert (found.r0, found.herd_immunity, found.r_at_start) == pytest.approx((2, 0.5, 1.6))
    assert (found.growth_rate, found.doubling_time) == pytest.approx((0.25, math.log(2) / 0.25))
    assert found.final_size == pytest.approx(classic_size(2), rel=1e-7)
    reached = optimize.brentq(lambda z: 0.81 - z - 0.8 * math.exp(-2 * z), 0.01, 1)
    assert found.final_size_from_start == pytest.approx(reached, rel=1e-7)
    assert found.endemic is None
    assert "dies out" in found.reasons["endemic"]


@pytest.mark.parametrize("beta", [0, 0.1, 0.25])
def test_at_and_below_the_threshold(beta):
    found = analysis(parameters={"beta": beta, "gamma": 0.25})
    assert (found.r0, found.growth_rate) == pytest.approx((4 * beta, beta - 0.25))
    assert (found.herd_immunity, found.final_size, found.doubling_time) == (0, 0, None)


@pytest.mark.parametrize(("r0", "size"), [(1.002, 10**9), (15, 3)])
def test_final_size_at_the_extremes(r0, size):
    found = analysis(parameters={"beta": r0, "gamma": 1}, population={"size": size})
    assert found.final_size == pytest.approx(classic_size(r0), rel=1e-3 if r0 < 2 else 1e-8)


def test_seir_growth_and_generation_time():
    found = analysis("seir", SIR | {"sigma": 0.2})
    assert (1 + found.growth_rate / 0.2) * (1 + found.growth_rate / 0.25) == pytest.approx(2)
    assert found.generation_time == pytest.approx(9, rel=1e-8)


def test_the_disease_free_state_of_si_is_unstable():
    found = analysis("si", {"beta": 0.5})
    healthy, endemic = found.equilibria
    assert (healthy.disease_free, healthy.stable, healthy.eigenvalues.tolist()) == (
        True,
        False,
        [pytest.approx(0.5)],
    )
    assert (endemic.stable, endemic.kind, endemic.state) == (True, "node", pytest.approx({"S": 0, "I": 1000}))
    assert (found.r0, found.final_size) == (None, pytest.approx(1))


@pytest.mark.parametrize(("beta", "mu", "size"), [(0.5, 0.01, 1000), (4, 1 / 29200, 6e7), (0.2601, 0.01, 1)])
def test_sir_with_births(beta, mu, size):
    found = analysis(parameters={"beta": beta, "gamma": 0.25, "mu": mu}, population={"size": size})
    r0 = beta / (0.25 + mu)
    assert found.endemic["S"] == pytest.approx(size / r0, rel=1e-9)
    assert found.endemic["I"] == pytest.approx(size * mu * (r0 - 1) / beta, rel=1e-7)
    healthy, endemic = found.equilibria
    assert (healthy.kind, healthy.stable, endemic.stable) == ("saddle", False, True)
    expected = np.roots([1, mu * r0, mu * (0.25 + mu) * (r0 - 1)])
    assert np.sort_complex(endemic.eigenvalues) == pytest.approx(np.sort_complex(expected), rel=1e-5)
    assert endemic.kind == ("focus" if r0 > 1.5 else "node")
    assert found.final_size is None


def test_a_centre_and_an_undecided_line():
    prey = declared(
        "XY", (None, "X", {"flow": "X"}), ("X", "Y", {"flow": "X * Y / 100"}), ("Y", None, {"rate": 2})
    )
    found = analysis(prey, {}).equilibria[-1]
    assert (found.state, found.kind, found.stable) == (pytest.approx({"X": 200, "Y": 100}), "centre", None)
    (line,) = analysis(parameters={"beta": 0.1, "gamma": 0.25}).equilibria
    assert (line.kind, line.stable) == ("undecided", None)


def test_both_endemic_states_of_a_backward_bifurcation():
    model = declared("SI", ("S", "I", {"by": "I", "rate": "0.8 + 4 * I / N"}), ("I", "S", {"rate": 1}))
    found = analysis(model, {})
    levels = [0, *sorted(1000 * np.roots([-4, 3.2, -0.2]))]
    assert [one.state["I"] for one in found.equilibria] == pytest.approx(levels)
    assert [one.stable for one in found.equilibria] == [True, False, True]
    assert (found.r0, found.endemic["I"]) == pytest.approx((0.8, levels[2]))


@pytest.mark.parametrize(
    ("duration", "law"),
    [
        ({"dist": "gamma", "mean": 4, "shape": 3}, stats.gamma(3, scale=4 / 3)),
        ({"dist": "gamma", "mean": 4, "shape": 0.4}, stats.gamma(0.4, scale=10)),
        ({"dist": "lognormal", "mean": 4, "sd": 4}, stats.lognorm(math.log(2) ** 0.5, scale=4 / 2**0.5)),
        ({"dist": "weibull", "mean": 4, "shape": 2}, stats.weibull_min(2, scale=4 / math.gamma(1.5))),
        ({"dist": "uniform", "low": 1, "high": 7}, stats.uniform(1, 6)),
    ],
)
def test_durations(duration, law):
    def cases(s, end=np.inf):
        return 0.5 * integrate.quad(lambda t: math.exp(-s * t) * law.sf(t), 0, min(end, law.support()[1]))[0]

    found = analysis(timed_sir(duration), {})
    assert (found.r0, cases(found.growth_rate), found.final_size) == pytest.approx((2, 1, classic_size(2)))
    assert found.generation_time == pytest.approx(law.moment(2) / 8, rel=1e-5)
    dying = analysis(timed_sir(duration, ("I", "D", {"rate": 0.1})) | {"dead": ["D"]}, {})
    assert (dying.r0, dying.fatality) == pytest.approx((cases(0.1), cases(0.1) / 5))
    capped = analysis(timed_sir(duration, ("I", "D", {"duration": {"dist": "fixed", "mean": 5}})), {})
    assert capped.r0 == pytest.approx(cases(0, 5))


def test_stages_decide_stability_and_other_durations_do_not():
    def sirs(**duration):
        steps = (
            ("S", "I", {"by": "I", "rate": 3}),
            ("I", "R", {"rate": 1}),
            ("R", "S", {"duration": duration}),
        )
        return analysis(declared("SIR", *steps), {}).equilibria[-1]

    found = [
        sirs(dist="gamma", mean=20, shape=1),
        sirs(dist="gamma", mean=20, shape=30),
        sirs(dist="fixed", mean=20),
    ]
    assert [one.state["I"] for one in found] == pytest.approx([2000 / 3 / 21] * 3)
    assert [one.stable for one in found] == [True, False, None]
    root, force = found[1].eigenvalues[0], 2 / 21
    assert root * (root + force) + force == pytest.approx(force / (1 + root * 20 / 30) ** 30)


def test_infection_written_as_a_flow_with_delays():
    found = analysis("sir_delay", SIR | {"tau1": 2, "tau2": 1, "alpha": 0.05})
    rate = found.growth_rate
    assert (found.r0, rate) == pytest.approx(
        (0.5 / 0.3, 0.5 * math.exp(-2 * rate) - 0.25 * math.exp(-rate) - 0.05)
    )
    assert found.equilibria[0].eigenvalues[0] == pytest.approx(rate)
    assert analysis("sir_delay", {"beta": 0.1, "gamma": 1, "tau1": 0, "tau2": 3}).growth_rate is None


@pytest.mark.parametrize("infection", [{"flow": "0.5 * S * I / (S + I + R)"}, {"rate": "0.5 * I / N"}])
def test_the_infected_are_inferred(infection):
    found = analysis(declared("SIR", ("S", "I", infection), ("I", "R", {"flow": "I / 4"})), {})
    assert (found.r0, found.growth_rate, found.final_size) == pytest.approx((2, 0.25, classic_size(2)))
    assert "taken to be I." in found.remarks[0]


def test_germs_in_water_and_a_second_host():
    water = declared("SIR", ("S", "I", {"rate": "W / 1000"}), ("I", "R", {"rate": 0.25}), infected=["I"])
    found = analysis(water | {"variables": {"W": {"change": "0.3 * I - 0.4 * W"}}}, {})
    assert (found.r0, (found.growth_rate + 0.25) * (found.growth_rate + 0.4)) == pytest.approx((3, 0.3))
    steps = [("S", "I", {"by": "Y", "rate": 2}), ("X", "Y", {"by": "I", "rate": 1})]
    steps += [("I", "S", {"rate": 0.1}), ("Y", "X", {"rate": 0.5})]
    found = analysis(declared("SIXY", *steps), {}, initial={"X": 790, "Y": 10})
    assert found.r0 == pytest.approx(math.sqrt(2 * 0.2 / 0.5 * 0.8 / 0.1))


def test_a_contact_that_moves_cases_plays_no_part_while_there_are_none():
    steps = [("S", "E", {"by": "I", "rate": 1}), ("E", "I", {"rate": 0.1}), ("E", "R", {"rate": 0.3})]
    steps += [("I", "R", {"rate": 0.1}), ("E", "I", {"by": "I", "rate": 5})]
    found = analysis(declared("SEIR", *steps), {}, initial={"I": 100}, time_limit=20)
    assert (found.r0, float(sympy.S(found.r0_formula.text))) == pytest.approx((2.5, 2.5))
    assert (found.growth_rate + 0.4) * (found.growth_rate + 0.1) == pytest.approx(0.1)
    assert found.r_at_start == pytest.approx(9 * 0.6 / 0.9)


def test_vaccination_moves_the_disease_free_state():
    steps = [("S", "I", {"by": "I", "rate": 1}), ("I", "S", {"rate": 0.1}), ("S", "V", {"rate": 0.003})]
    waning = analysis(declared("SIV", *steps, ("V", "S", {"rate": 0.001})), {})
    assert (waning.r0, waning.r_at_start) == pytest.approx((2.5, 10))
    assert "S = 250" in waning.remarks[0]
    lasting = analysis(declared("SIV", *steps), {})
    assert lasting.r0 == pytest.approx(10)
    assert "before anyone is immune" in lasting.remarks[0]


def test_imports_and_seasons_leave_no_false_number():
    steps = ("S", "I", {"by": "I", "rate": 0.1}), ("I", "S", {"rate": 0.2}), ("S", "I", {"rate": 0.01})
    (only,) = analysis(declared("SI", *steps), {}).equilibria
    assert only.state["I"] == pytest.approx(1000 * np.roots([0.1, 0.11, -0.01]).max())
    seasonal = analysis(parameters={"beta": "0.5 * (1 + cos(t) / 2)", "gamma": 0.25})
    assert (seasonal.r0, seasonal.final_size, seasonal.equilibria) == (pytest.approx(3), None, None)
    assert json.loads(json.dumps(seasonal.to_dict(), allow_nan=False))["equilibria"] == []


def test_groups_and_measures():
    home, school = np.array([[2, 1, 3], [1, 1, 1], [1.5, 1, 4]]), np.diag([6, 0, 0])
    population = {
        "groups": {"a": 300, "none": 0, "b": 600},
        "layers": {"home": {"matrix": home}, "school": {"matrix": school}},
    }
    measures = {
        "close": {"layers": ["school"], "contacts": 0, "start": 5},
        "shield": {"groups": ["b"], "contacts": 0.5},
        "treat": {"set": {"gamma": 1}},
    }
    found = analysis(
        "sir", {"beta": 0.1, "gamma": {"a": 0.5, "none": 0, "b": 0.2}}, population, measures=measures
    )

    def r0(matrix, gamma=(0.5, 0.2)):
        return np.linalg.eigvals(0.1 * matrix[::2, ::2] / gamma).max()

    both = home + school
    halved = both * [[1, 1, 0.5], [1, 1, 0.5], [0.5] * 3]
    assert found.r0 == pytest.approx(r0(both))
    assert found.r_with_measures == pytest.approx(
        {"close": r0(home), "shield": r0(halved), "treat": r0(both, 1)}
    )
    assert found.next_generation.loc[("I", "a"), ("I", "b")] == pytest.approx(0.1 * 3 * 300 / 600 / 0.2)
    shares = optimize.fixed_point(lambda z: 1 - np.exp(-0.1 * both[::2, ::2] / (0.5, 0.2) @ z), [1.0, 1.0])
    assert found.final_size == pytest.approx(shares @ [1 / 3, 2 / 3])


def test_births_by_group_beside_an_empty_group():
    population = {"groups": {"a": 600, "b": 400, "z": 0}, "layers": {"x": {"matrix": np.eye(3)}}}
    rates = {
        "beta1": 1,
        "beta2": 0,
        "sigma": 0.3,
        "gamma": 0.2,
        "mu": 0.01,
        "Lambda": {"a": 1, "b": 9, "z": 0},
    }
    found = analysis("seir_presymptomatic", rates, population).equilibria[-1]
    assert found.by_group["S"] == pytest.approx(np.array([100, 900, 0]) * 0.21 * 0.31 / 0.3)
    assert found.stable


def test_zones():
    zones = {"kind": "zones", "zones": [{"id": "a", "size": 1000}, {"id": "b", "size": 3000}]}
    zones |= {"flows": [{"from": "a", "to": "b", "count": 500, "public": 1}]}
    zones |= {"contacts": {"transport": 4, "day": 10, "night": 2}}
    found = analysis("sir", {"beta": 0.05, "gamma": 0.25}, zones, measures={"ban": {"travel": 0}})
    # Those who stay in a, those who commute, and the people of b.
    day, night = (
        np.array([[7, 0, 0], [0, 1, 6], [0, 1, 6]]) / 7,
        np.array([[1, 1, 0], [1, 1, 0], [0, 0, 2]]) / 2,
    )
    contacts = 10 * day + 2 * night + np.diag([0, 4, 0])
    assert found.r0 == pytest.approx(0.2 * np.linalg.eigvals(contacts).max())
    assert found.r_with_measures == pytest.approx({"ban": 2.4})
    assert analysis("sir", {"beta": 0.05, "gamma": 0.25}, zones | {"stay_home": ["I"]}).r0 == pytest.approx(
        0.4
    )


def test_many_zones_need_no_dense_matrix():
    count = 320
    zones = {
        "kind": "zones",
        "zones": [{"id": n, "size": 100 + n} for n in range(count)],
        "contacts": {"day": 2},
    }
    zones["flows"] = [{"from": n, "to": (7 * n + 1) % count, "count": 30, "public": 0} for n in range(count)]
    found = analysis("sis", SIR, zones)
    assert (found.r0, found.growth_rate) == pytest.approx((4, 0.75))
    assert found.endemic["S"] == pytest.approx(sum(range(100, 100 + count)) / 4, rel=1e-5)


def test_models_without_a_disease_or_people():
    found = analysis(declared("X", (None, "X", {"flow": 10}), ("X", None, {"rate": 0.1})), {}, {"size": 0})
    assert found.to_dict()["r0"] is None
    assert [(one.state, one.stable) for one in found.equilibria] == [(pytest.approx({"X": 100}), True)]
    assert not analysis(population={"size": 0}).to_dict()["r0"]


def test_lyapunov():
    found = analysis(parameters=SIR | {"mu": 0.02}, time_limit=5)
    assert found.check_lyapunov("S - S_eq * log(S) + I - I_eq * log(I)").holds
    wrong = found.check_lyapunov("(S - S_eq)^2 + (I - I_eq)^2")
    assert (wrong.least_at_equilibrium, wrong.never_rises) == (True, False)
    assert not found.check_lyapunov("1").holds
    fading = analysis(parameters={"beta": 0.2, "gamma": 0.25}, time_limit=5).check_lyapunov("I")
    assert (fading.holds, fading.derivative.text) == (True, "-I*(N*gamma - S*beta)/N")
    rising = analysis().check_lyapunov("I")
    assert rising.counterexample["S"] > 500
    with pytest.raises(StudyError, match='function: "Q" is not a parameter'):
        found.check_lyapunov("Q")


def test_phase_portrait_keeps_the_invariant_of_sir():
    axes = analysis(initial={"I": 1}, run={"until": 100}).plot_phase()
    susceptible, infected = next(line for line in axes.lines if "start" in line.get_label()).get_data()
    assert susceptible + infected - 500 * np.log(susceptible / 999) == pytest.approx(1000, rel=1e-5)
    with pytest.raises(StudyError, match="ordinary differential"):
        analysis("reed_frost", {"p": 0.01}).plot_phase()
