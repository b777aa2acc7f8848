"""A measure means the same on every engine, also where rounding or other measures come into it."""

import datetime
import random

import numpy as np
import pandas as pd
import pytest
from chain_studies import REGION, assert_mean, batch, declared, sir

from epiloom import Study, StudyError
from epiloom.engines.registry import NAMES

ON_LINKS = ("network", "meanfield", "pairwise")
DOSE = {"from": "S", "to": "R", "count": 1}
STILL = {"beta": 0, "gamma": 0}


def one_run(engine, size=12, cases=0, until=3, report_every=1, **tables):
    """A run in which nothing happens by itself, unless `tables` say so."""
    if engine in ON_LINKS:
        layers = {"c": {"generator": "complete", "scale": 1 / size}}
        tables["population"] = {"kind": "network", "size": size, "layers": layers}
    study = sir(size, cases, until, **{"parameters": STILL, **tables})
    step = {"step": report_every} if engine in ("binomial", "discrete") else {}
    return batch(study, engine, report_every=report_every, **step)


@pytest.mark.parametrize("engine", NAMES)
@pytest.mark.parametrize(
    ("keys", "until", "starts", "time_on"),
    [
        ({"period": 0.7, "window": [0, 0.1]}, 2.1, 3, 0.3),
        ({"period": 0.3, "window": [0, 0.1], "end": 0.9, "move": DOSE}, 2, 3, 0.3),
        ({"when": "t < 0.8", "lasting": 0.1}, 2, 1, 0.8),
        ({"start": 0.1, "delay": 0.2, "move": DOSE}, 0.3, 1, 0),
    ],
)
def test_times_that_coincide_on_paper_coincide(engine, keys, until, starts, time_on):
    run = one_run(engine, until=until, measures={"m": keys})
    assert (run.starts[0, 0], run.time_on[0, -1, 0]) == pytest.approx((starts, time_on))


@pytest.mark.parametrize("engine", NAMES)
@pytest.mark.parametrize(
    ("keys", "every", "moved"),
    [
        ({"period": 0.1, "window": [0, 0.05]}, 0.1, [1, 2, 3, 4, 5, 6, 7, 8]),
        ({"start": "1 / 3"}, 1 / 3, [0, 1, 1, 1]),
        ({"when": "t > 2"}, 1, [0, 0, 1, 1]),
    ],
)
def test_a_reported_time_includes_its_move(engine, keys, every, moved):
    until, measures = round(every * (len(moved) - 1), 9), {"m": keys | {"move": DOSE}}
    run = one_run(engine, until=until, report_every=every, measures=measures)
    assert run.counts[0, :, 0, 2] == pytest.approx(moved)


@pytest.mark.parametrize("engine", ["ode", "sde", "discrete", "meanfield"])
def test_people_shared_among_cells_still_meet_a_threshold(engine):
    conditions = ["I >= 10", "I <= 10", "I == 10", "I > 10", "I < 10", "I != 10"]
    measures = {f"m{index}": {"when": text} for index, text in enumerate(conditions)}
    run = one_run(engine, 37, 10, population=REGION, measures=measures)
    assert run.starts[0].tolist() == [1, 1, 1, 0, 0, 0]


@pytest.mark.parametrize("engine", NAMES)
def test_a_share_of_the_people_is_not_missed_by_rounding(engine):
    assert 0.28 * 25 > 7
    tables = {"measures": {"m": {"when": "I >= 0.28 * N"}}, "care": {"load": "0.1 * I", "capacity": 0.7}}
    if engine == "master":
        tables["initial"] = {"I": 7, "R": 18}
    assert one_run(engine, 25, 7, **tables).starts[0].tolist() == [1, 0]


@pytest.mark.parametrize("engine", ["ode", "ssa", "tau", "sde", "pairwise"])
def test_a_lockdown_at_capacity_does_not_saturate_care(engine):
    tables = {"measures": {"m": {"when": "I >= 100", "contacts": 0}}, "care": {"load": "I", "capacity": 100}}
    run = one_run(engine, 1000, 20, 10, parameters={"beta": 1.2, "gamma": 0.5}, **tables)
    assert run.starts[0].tolist() == [1, 0]


@pytest.mark.parametrize("engine", ["ode", "ssa", "tau", "master"])
def test_more_contacts_at_work_make_up_for_no_absence(engine):
    tables = sir(20, 10, 4, parameters={"beta": 0, "gamma": 1}, economy={"absent": ["I"]})
    tables["population"]["layers"] = {"work": {"matrix": [[1]]}}
    tables["measures"] = {"m": {"contacts": 2, "layers": ["work"]}}
    lost = batch(tables, engine, 500 if engine in ("ssa", "tau") else 1).work_lost
    assert lost.mean() == pytest.approx(10 * -np.expm1(-4), rel=0.05)


@pytest.mark.parametrize("engine", ["ode", "meanfield"])
def test_layers_do_not_limit_a_parameter_that_is_in_none(engine):
    measures = {"m": {"layers": ["c"], "set": {"gamma": 1}}}
    population = {"size": 12, "layers": {"c": {"matrix": [[1]]}}}
    run = one_run(engine, cases=10, until=1, population=population, measures=measures)
    assert run.counts[0, -1, 0, 1] == pytest.approx(10 / np.e, rel=1e-5)


@pytest.mark.parametrize("day", ["2021-03-05", datetime.date(2021, 3, 5), "2021-03-01 + 4"])
def test_a_date_is_a_time_in_parameters_and_conditions(day):
    measures = {"a": {"start": "day"}, "b": {"when": "t >= 2021-03-07"}}
    study = Study(**sir(parameters=STILL | {"day": day}, measures=measures))
    with pytest.raises(StudyError, match=r"Set run\.start_date"):
        study.run()
    runs = study.run(start_date="2021-03-01").runs
    assert runs.loc[0, ["first_start_a", "first_start_b"]].tolist() == [4, 6]


@pytest.mark.parametrize("engine", ["ode", "ssa"])
def test_nobody_has_a_degree_in_a_mixed_population(engine):
    with pytest.raises(StudyError, match="degree needs links"):
        batch(sir(measures={"m": {"move": DOSE | {"order": "degree"}}}), engine)


def random_measure(rng, earlier):
    move = dict(zip(("from", "to"), rng.choice(["SR", "SI", "IR", "RS"]), strict=True))
    move |= rng.choice([{"count": 1.5}, {"share": 0.4, "order": ["y"]}, {"per_time": 2}])
    keys = [
        {"start": rng.choice([0.3, 1])},
        {"end": 3.2},
        {"when": rng.choice(["I >= 2", "R / N > 0.2", "I == 0", "S < 4 or t >= 2"])},
        {"until": rng.choice(["I <= 1", "R >= 3", "t >= 3.5"])},
        {"lasting": 0.8},
        {"delay": 0.4},
        {"times": rng.choice([1, 2])},
        {"period": 0.7, "window": rng.choice([[0, 0.3], [0.6, 0.1]])},
        {rng.choice(["during", "after"]): earlier} if earlier else {},
        {"groups": [rng.choice("xy")]},
        {"layers": ["work"]},
        {"set": {rng.choice(["beta", "gamma", "w"]): rng.choice([0, 2, "0.3 * I", "0.2 * t"])}},
        {"move": move},
    ]
    chosen = {key: value for some in keys if rng.random() < 0.4 for key, value in some.items()}
    return chosen | {"contacts": rng.choice([0, 0.3, 2.5])}


@pytest.mark.parametrize("seed", range(12))
def test_random_measures_on_a_complete_network_are_those_of_the_chain(seed):
    """The two engines share the switchboard, and nothing of how people meet, move or are counted."""
    rng, sizes = random.Random(seed), {"x": 4, "y": 3}
    people = [(f"{group}{index}", row) for row, group in enumerate(sizes) for index in range(sizes[group])]
    matrices = {name: [[rng.choice([0.5, 1, 2]) for _ in sizes] for _ in sizes] for name in ("home", "work")}
    tables = declared(
        "SEIR",
        ("S", "E", {"by": {"I": 1, "E": "w"}, "rate": "beta"}),
        ("E", "I", {"duration": {"dist": "gamma", "mean": 0.5, "shape": 2}}),
        ("I", "R", {"rate": "gamma"}),
    ) | {
        "parameters": {"beta": {"x": 0.6, "y": 1.5}, "gamma": 0.6, "w": {"x": 0.1, "y": 0.9}},
        "initial": {"I": 2},
        "measures": {"a": random_measure(rng, None), "b": random_measure(rng, "a")},
        "care": {"load": "I", "capacity": 1},
        "economy": {"absent": ["I"], "remote": 0.25},
        "run": {"until": 4, "seed": seed},
    }
    mixed = {"groups": sizes, "layers": {name: {"matrix": rows} for name, rows in matrices.items()}}
    pairs = [(one, other) for one in people for other in people if one != other]
    network = {
        "kind": "network",
        "nodes": pd.DataFrame([(name, name[0]) for name, _ in people], columns=["id", "group"]),
        "group": "group",
        "layers": {
            name: {
                "directed": True,
                "edges": [[met, at_risk, rows[a][b] / sizes[met[0]]] for (at_risk, a), (met, b) in pairs],
            }
            for name, rows in matrices.items()
        },
    }
    chain = batch(tables | {"population": mixed}, "ssa", 2000)
    links = batch(tables | {"population": network}, "network", 2000)
    for name in ("counts", "entries", "peak", "cases", "duration", "starts", "time_on", "work_lost"):
        assert_mean(getattr(chain, name) - getattr(links, name), 0, name=name)
