import numpy as np
import pytest
from chain_studies import SMALL, batch, declared, sir
from scipy import stats

from epiloom import Study, StudyError, load
from epiloom.engines.exact import solution

PAIR = {"kind": "network", "layers": {"c": {"edges": [["a", "b"]]}}}


def test_the_series_are_those_of_the_exact_law():
    tables = sir(40, until=2, initial={}) | declared("SV", ("S", "V", {"rate": 0.5}))
    series = Study(**tables).run(engine="master").series.set_index(["time", "name"])
    for name, chance in {"S": np.exp(-1), "new_V": np.exp(-0.5) - np.exp(-1)}.items():
        law = stats.binom(40, chance)
        expected = [law.mean(), law.std(), *law.ppf([0.025, 0.25, 0.5, 0.75, 0.975])]
        assert series.loc[(2, name), "mean":].tolist() == pytest.approx(expected, rel=1e-9)


def test_the_outcomes_of_a_pair():
    tables = sir(until=80, population=PAIR, parameters={"beta": 1, "gamma": 1}, initial={"I": ["a"]})
    run = Study(**tables).run(engine="master").runs.iloc[0]
    expected = {"cases": 1.5, "peak_I": 1.5, "peak_time_I": 0.25, "duration": 1.25, "peak_time_R": 1.25}
    assert run[list(expected)].tolist() == pytest.approx(list(expected.values()), rel=1e-9)


def test_arrivals_are_followed_as_far_as_they_go():
    model = declared("X", (None, "X", {"flow": 10}), ("X", None, {"rate": 0.1}))
    mean, sd = batch(sir(0, until=50, initial={}) | model, "master").exact[:2, -1, 0, 0]
    assert (mean, sd**2) == pytest.approx([100 * -np.expm1(-5)] * 2, rel=1e-8)


def test_a_rate_in_time_is_solved_closely():
    tables = sir(30, initial={}) | declared("SV", ("S", "V", {"rate": "0.02 * t + (t > 3.3) / 7"}))
    assert batch(tables, "master").counts[0, -1, 0, 0] == pytest.approx(30 * np.exp(-1 - 6.7 / 7), rel=1e-6)


@pytest.mark.parametrize(
    "case",
    [
        "mixed/lockdown-chain",
        "network/stop-and-go",
        "network/seir-two-layers",
        "network/disease-and-awareness",
    ],
)
def test_the_shared_cases_to_all_their_digits(shared, case):
    path = shared / "cases" / f"{case}.toml"
    series = load(path).run(engine="master").series.set_index(["name", "time"])["mean"]
    lines = [
        line.split() for line in path.read_text(encoding="utf-8").splitlines() if "expect: series" in line
    ]
    assert [series[words[3], float(words[5])] for words in lines] == pytest.approx(
        [float(words[7]) for words in lines], rel=2e-6
    )


def test_what_costs_too_much_is_left_empty_and_the_rest_stands(monkeypatch, caplog):
    full = batch(SMALL["plain"], "master")
    monkeypatch.setattr(solution, "_AFFORDABLE", 0)
    spare = batch(SMALL["plain"], "master")
    assert np.isnan([spare.peak[0, 1], *spare.exact[1:, 1, 0, 4]]).all()
    assert "too large to follow" in caplog.text
    for name in ("counts", "entries", "cases", "duration"):
        assert getattr(spare, name) == pytest.approx(getattr(full, name))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (sir(10**6), '500,001,500,001 states.*"ssa"'),
        (
            sir(population={"kind": "network", "size": 20, "layers": {"c": {"generator": "complete"}}}),
            "3,486,784,401 states",
        ),
        (
            sir(population={"kind": "network", "size": 200, "layers": {"c": {"generator": "complete"}}}),
            r"10\^95 states",
        ),
        (sir(measures={"m": {"when": "I > 3", "lasting": 2, "contacts": 0}}), 'lasting.*"ssa"'),
        (sir(measures={"m": {"when": "I > 3", "move": {"from": "S", "to": "R", "count": 1}}}), 'move.*"ssa"'),
        (sir(measures={"m": {"when": "I > t", "contacts": 0}}), 'both t and the counts.*"ssa"'),
        (sir(population=PAIR, cases=1, measures={"m": {"keep": 0.5}}), 'random share.*"network"'),
    ],
)
def test_refusals_name_another_engine(tables, message):
    with pytest.raises(StudyError, match=message):
        Study(**tables).check(engine="master")
