"""Studies and comparisons that the tests of the well-mixed engines of chance share."""

import numpy as np

from epiloom import Study
from epiloom.engines.protocol import stop_flag
from epiloom.study.study import plan_of


def sir(size=30, cases=2, until=10, **tables):
    """An SIR study's tables, with any of them replaced."""
    base = {"model": {"use": "sir"}, "parameters": {"beta": 1.2, "gamma": 0.5}, "population": {"size": size}}
    return {**base, "initial": {"I": cases}, "run": {"until": until, "seed": 1}, **tables}


def declared(compartments, *transitions, **more):
    """The tables of a declared model; a transition is (from, to, its other keys)."""
    rows = [
        {key: end for key, end in (("from", source), ("to", target)) if end} | keys
        for source, target, keys in transitions
    ]
    return {"model": {"compartments": list(compartments), "transitions": rows, **more}, "parameters": {}}


def simulator(tables, engine, scenario=None, **options):
    plan = plan_of(Study(**tables), {"engine": engine, **options})
    return plan.simulator(plan.problem(scenario))


def batch(tables, engine, runs=1, scenario=None, **options):
    return simulator(tables, engine, scenario, **options).simulate(0, runs, stop_flag())


def assert_mean(values, expected, slack=0.0, name=""):
    """The mean over runs is within five standard errors, which allows for thousands of comparisons."""
    rare = 10 * max(1.0, np.abs(values).max(initial=0) / 100) / len(values)  # for what no run happened to do
    error = 5 * values.std(axis=0) / len(values) ** 0.5 + rare + slack
    gap = np.abs(values.mean(axis=0) - expected)
    assert (gap <= error).all(), f"{name}: {np.max(gap / error):.2f} times too far"


TWO_GROUPS = {
    "groups": {"young": 5, "nobody": 0, "old": 3},
    "layers": {
        "home": {"matrix": [[1, 1, 0.5], [1, 1, 1], [2, 1, 0.2]]},
        "work": {"matrix": [[0, 0, 1], [0, 0, 0], [0.3, 0, 1]]},
    },
}
REGION = {
    "kind": "zones",
    "zones": [{"id": "a", "size": 30_000}, {"id": "b", "size": 50_000}, {"id": "c", "size": 0}],
    "flows": [
        {"from": "a", "to": "b", "count": 12_000.5, "public": 0.4},
        {"from": "b", "to": "a", "count": 5000, "public": 0.13},
        {"from": "b", "to": "c", "count": 4000, "public": 0.5},
    ],
    "contacts": {"transport": 0.5, "day": 1, "night": 0.3},
}
INFECTION, RECOVERY = ("S", "I", {"by": "I", "rate": 1.5}), ("I", "R", {"rate": 0.5})

# Small enough for the master equation, and between them using everything that a chain honours.
SMALL = {
    "plain": sir(),
    "deaths": sir(12, model={"use": "sird"}, parameters={"beta": 2, "gamma": 0.3, "alpha": 0.6}),
    "births": sir(4, 1, 3, parameters={"beta": 2, "gamma": 0.5, "mu": 0.1}),
    "seasons": sir(10, until=4, parameters={"beta": "1 + sin(3 * t)", "gamma": "0.2 + (t > 1.7) * I / N"}),
    "stages": sir(6)
    | declared(
        "SIRD",
        INFECTION,
        ("I", "R", {"duration": {"dist": "gamma", "mean": 2, "shape": 3}}),
        ("I", "D", {"rate": 0.1}),
        dead=["D"],
    ),
    "stop and go": sir(
        20,
        measures={
            "lockdown": {"when": "I >= 5", "until": "I <= 2", "times": 2, "contacts": 0.2},
            "caution": {"after": "lockdown", "set": {"beta": 0.8}},
            "curfew": {"during": "lockdown", "period": 1, "window": [0.5, 1], "contacts": 0},
        },
        care={"load": "I", "capacity": 3.5},
        economy={"absent": ["I"]},
    ),
    "groups": sir(
        until=5,
        population=TWO_GROUPS,
        parameters={"beta": {"young": 0.5, "nobody": 1, "old": 0.8}, "gamma": 0.5},
        measures={
            "shield": {"start": 0.5, "end": 2.25, "groups": ["old"], "layers": ["work"], "contacts": 0.1},
            "jab": {"start": 1, "move": {"from": "S", "to": "R", "share": 0.3}},
            "doses": {"start": 2, "move": {"from": "S", "to": "R", "per_time": 0.7, "order": ["old"]}},
        },
        economy={"absent": ["I"], "remote": 0.25},
    ),
    "varying weights": sir(until=3, population=TWO_GROUPS)
    | declared(
        "SIR",
        ("S", "I", {"by": {"I": "w", "R": 0.1}, "rate": "0.8 - 0.4 * R / N"}),
        RECOVERY,
        ("R", "S", {"flow": 0.7}),
        ("S", "R", {"flow": "own"}),
        infected=["I"],
    )
    | {
        "parameters": {
            "w": {"young": "t / 2", "nobody": 1, "old": 1},
            "own": {"young": 0.5, "nobody": 1, "old": 0},
        }
    },
    "imports": sir(5, 0, 6)
    | declared("SI", ("S", "I", {"rate": 0.05}), ("S", "I", {"by": "I", "rate": 1}), ("I", "S", {"rate": 1})),
    "arrivals in empty groups": sir(
        until=2,
        population={"groups": {"a": 0, "b": 0}, "layers": {"x": {"matrix": [[1, 0], [0, 1]]}}},
        initial={},
    )
    | declared("X", (None, "X", {"flow": 1.5}), ("X", None, {"rate": 1})),
}
