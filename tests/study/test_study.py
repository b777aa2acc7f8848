import contextlib
import datetime
import json
import math
import tomllib

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import mixed, network

import epiloom
from epiloom import StudyError

TEXT = """\
[model]
compartments = ["S", "I", "R"]
transitions = [
  { from = "S", to = "I", by = "I", rate = "beta" },
  { from = "I", to = "R", rate = "gamma" },
]
[parameters]
beta = 0.5
gamma = 0.25
[population]
size = 100
[initial]
I = 3
[measures.closure]
when = "I >= 10"
contacts = 0.5
[scenarios]
open = {}
closed = { measures = ["closure"], parameters = { gamma = 0.3 } }
[run]
until = 10
"""


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (
            "contacts =",
            "contcts =",
            'line 16: measures.closure has no key "contcts". Did you mean "contacts"?',
        ),
        ("size =", "sise =", 'line 11: population has no key "sise". Did you mean "size"?'),
        ('to = "R"', 'to = "Q"', 'line 5: model.transitions[2].to: there is no compartment "Q"'),
        ('"gamma" }', '"gama" }', 'line 5: model.transitions[2].rate: "gama" is not a parameter'),
        ("beta = 0.5", "beta = nan", "line 8: parameters.beta: nan is not a finite number"),
        ("beta = 0.5", "beta = true", "line 8: parameters.beta: true must be a number"),
        ("beta = 0.5", "beta = 0,5", 'line 8: "beta = 0,5" is not valid TOML'),
        ("beta = 0.5", "beta = 0.5\nI = 1", 'line 9: parameters.I: the name "I" is taken twice'),
        ("gamma = 0.3", "gamma = -3", "line 19: scenarios.closed.parameters.gamma: -3 is negative"),
        (
            "gamma = 0.3",
            "gama = 1",
            'line 19: scenarios.closed.parameters.gama: there is no parameter "gama"',
        ),
        ('["closure"]', '["close"]', 'line 19: scenarios.closed.measures: there is no measure "close"'),
        ("I = 3", "I = 101", "line 13: initial.I: 101 is more than the 100 people"),
        ("I = 3", 'I = ["ann"]', "line 13: initial.I: a mixed population has no named people"),
        ('"I >= 10"', '"0.1"', 'line 15: measures.closure.when: "0.1" is not a condition'),
        (
            "contacts = 0.5",
            "keep = 2",
            "line 16: measures.closure.keep: 2 is out of range. It must be from 0 to 1",
        ),
        ("contacts = 0.5", "radius = 1", "line 16: measures.closure.radius: radius acts on individuals"),
        (
            "contacts = 0.5",
            'after = "closure"',
            "line 14: measures.closure: these measures wait on each other",
        ),
        (
            "contacts = 0.5",
            "start = 2021-01-01",
            "line 16: measures.closure.start: 2021-01-01 is a date, but",
        ),
        ("until = 10", "", "line 20: run: the study does not say when to stop"),
        (
            "until = 10",
            "until = 1e12",
            "line 21: run.until: 1,000,000,000,000 reported times is past the limit",
        ),
        (
            "until = 10",
            'until = 1\nengine = "network"',
            "line 22: run.engine: the network engine does not run a mix",
        ),
    ],
)
def test_errors_give_the_line_the_key_and_the_value(tmp_path, old, new, said):
    file = tmp_path / "study.toml"
    file.write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(StudyError) as caught:
        epiloom.load(file).check()
    assert f"{file}, {said}" in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_by_windows_reads_the_same(tmp_path, encoding):
    text = f'title = "Grippe à l\'école"\n{TEXT}'
    (tmp_path / "study.toml").write_text(text, encoding=encoding, newline="\r\n")
    assert epiloom.load(tmp_path / "study.toml").tables == tomllib.loads(text)


def places(tables, path=()):
    for key, value in tables.items() if isinstance(tables, dict) else enumerate(tables):
        yield (*path, key)
        if isinstance(value, dict | list):
            yield from places(value, (*path, key))


VALUES = st.recursive(
    st.sampled_from(["I", "beta", "t", "", "5%", "closure", "file", 10**30, datetime.date(2020, 1, 1)])
    | st.integers(-2, 5)
    | st.floats()
    | st.booleans(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["I", "file", "a"]), inner),
    max_leaves=3,
)


@given(st.sampled_from(list(places(tomllib.loads(TEXT)))), VALUES)
def test_any_value_anywhere_is_accepted_or_a_study_error(path, value):
    tables = holder = tomllib.loads(TEXT)
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    with contextlib.suppress(StudyError):
        study = epiloom.Study(**tables)
        study.check()
        assert json.dumps(tomllib.loads(study.to_toml()))


def test_an_engine_names_one_that_can():
    with pytest.raises(StudyError, match=r'network engine cannot honour arrivals\. Use engine = "ode"'):
        network(parameters={"beta": 1, "gamma": 1, "mu": 0.1}).run()


@pytest.mark.parametrize("engine", ["network", "ssa", "binomial"])
def test_a_run_depends_only_on_the_study_the_seed_and_its_number(engine):
    study = network() if engine == "network" else mixed()
    first = study.run(engine=engine, runs=40, threads=1)
    pd.testing.assert_frame_equal(
        first.series, study.run(engine=engine, runs=40, threads=3).series, check_exact=True
    )
    pd.testing.assert_frame_equal(first.runs[:7], study.run(engine=engine, runs=7, report_every=2.5).runs)
    assert not first.runs.equals(study.run(engine=engine, runs=40, seed=2).runs)


def test_an_absent_seed_is_drawn_and_recorded():
    study = network(run={"until": 10, "runs": 5})
    first = study.run()
    assert first.seed != study.run().seed
    pd.testing.assert_frame_equal(first.runs, study.run(seed=first.seed).runs)


def test_a_population_follows_the_parameters_that_it_reads():
    parameters = {"beta": 0.5, "gamma": 0.25, "size": "2 * half", "half": 50}
    scenarios = {"small": {}, "large": {"parameters": {"half": 500}}}
    study = mixed(parameters=parameters, population={"size": "size"}, scenarios=scenarios)
    for half, expected in ((50, [100, 1000]), (10, [20, 1000])):
        runs = study.run(parameters={"half": half}).runs
        assert list(runs[["final_S", "final_I", "final_R"]].sum(axis=1)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("initial", "expected"),
    [
        ({"I": "10%"}, {"a": 6, "b": 4}),
        ({"I": {"b": "50 %"}}, {"a": 0, "b": 20}),
        ({"I": "0.1 * N", "R": {"a": 60}}, {"a": 0, "b": 10}),
    ],
)
def test_starting_states(initial, expected):
    series = mixed(population={"groups": {"a": 60, "b": 40}}, initial=initial).run(until=0).series
    assert dict(
        series.query("name == 'I' and group != 'all'")[["group", "mean"]].to_numpy()
    ) == pytest.approx(expected)


def test_rounded_shares_never_ask_for_more_people_than_there_are():
    runs = mixed(population={"size": 3}, initial={"I": "50%", "R": "50%"}).run(engine="ssa", until=0).runs
    assert set(runs["final_I"] + runs["final_R"]) == {3}


@pytest.mark.parametrize("draws", [{"gamma": [0.5, 2]}, {"gamma": [0.5, 2], "mu": [0, 0]}])
def test_a_value_given_wins_over_its_draws_also_in_a_replay(draws, tmp_path):
    study = mixed(parameters={"beta": 0, "gamma": 5})
    result = study.run(until=1, draws=draws, parameters={"gamma": 1})
    ill = epiloom.open_result(result.save(tmp_path, figures=False)).trajectory()["I"]
    assert [*result.runs["final_I"], ill[1]] == pytest.approx([ill[0] / math.e] * (len(draws) + 1))


def test_draws_carry_parameters_from_run_to_run():
    result = mixed(parameters={"beta": 0, "gamma": 1}).run(until=1, draws={"gamma": [0.5, 1, 2]})
    assert list(result.runs["final_I"]) == pytest.approx([5 * math.exp(-g) for g in (0.5, 1, 2)], rel=1e-5)


def test_the_end_is_always_reported_and_dates_follow_the_calendar():
    series = (
        mixed().run(until="2021-03-08", report_every=3, start_date="2021-03-01").series.query("name == 'S'")
    )
    assert list(series["time"]) == [0, 3, 6, 7]
    assert list(series["date"].dt.day) == [1, 4, 7, 8]


def test_a_graph_given_in_python_is_not_silently_dropped_from_a_study_file():
    study = network(population={"kind": "network", "layers": {"c": nx.path_graph(9)}})
    assert np.all(study.run().runs["cases"] >= 5)
    with pytest.raises(StudyError, match=r"population\.layers\.c: this Graph was given in Python"):
        study.to_toml()
