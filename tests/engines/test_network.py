"""The network engine through the public call: closed forms, shared random numbers, faults."""

import math
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import epiloom
from epiloom.engines.network import ENGINE
from epiloom.engines.protocol import stop_flag
from epiloom.study.study import plan_of

RUNS = 10_000
PAIR = {"edges": [["a", "b"]]}
STAR = {"edges": [["a", "b"], ["a", "c"], ["a", "d"]]}
CATCH = {"from": "S", "to": "I", "by": "I", "rate": "beta"}
RECOVER = {"from": "I", "to": "R", "rate": 1}


def study(transitions=(CATCH,), layer=PAIR, *, beta=0.5, until=3, population=None, initial=None, **more):
    return epiloom.Study(
        model={"compartments": ["S", "I", "R", "V"], "transitions": list(transitions)},
        parameters={"beta": beta},
        population={"kind": "network", "layers": {"links": layer}, **(population or {})},
        initial={"I": ["a"]} if initial is None else initial,
        run={"until": until, "runs": RUNS, "seed": 1, "threads": 1},
        **more,
    )


def assert_mean(values, expected):
    assert values.mean() == pytest.approx(expected, abs=4.5 * values.sem() + 1e-9)


def caught(exposure):
    return 1 - math.exp(-exposure)


@pytest.mark.parametrize(
    ("duration", "law"),
    [
        ({"dist": "gamma", "mean": 2, "shape": 0.6}, stats.gamma(0.6, scale=2 / 0.6)),
        ({"dist": "weibull", "mean": 2, "shape": 3}, stats.weibull_min(3, scale=2 / math.gamma(4 / 3))),
        ({"dist": "lognormal", "mean": 2, "sd": 2}, stats.lognorm(math.log(2) ** 0.5, scale=2**0.5)),
        ({"dist": "uniform", "low": 1, "high": 4}, stats.uniform(1, 3)),
    ],
)
def test_a_duration_races_a_rate_and_outlives_redrawn_clocks(duration, law):
    leave = {"from": "I", "to": "V", "rate": "0.1 + 0.1 * t"}  # its rising bound has all clocks redrawn
    model = [{"from": "I", "to": "R", "duration": duration}, leave]
    expected = integrate.quad(lambda t: law.pdf(t) * math.exp(-0.1 * t - 0.05 * t * t), 0, 20, points=[1, 4])[
        0
    ]
    assert_mean(study(model, until=20).run(runs=4000).runs["final_R"], expected)


def test_simultaneous_stays_make_no_false_peak_and_count_at_the_reported_time():
    def fixed(source, target, mean):
        return {"from": source, "to": target, "duration": {"dist": "fixed", "mean": mean}}

    model = [fixed("I", "R", 0.1), fixed("R", "V", 0.1), fixed("V", "S", 0.1)]
    result = study(model, STAR, until=0.3, initial={"I": ["a", "b"], "R": ["c", "d"]}).run(
        runs=1, report_every=0.1
    )
    assert result.runs.loc[0, ["peak_R", "peak_V", "peak_time_V", "final_S"]].tolist() == [2, 2, 0.1, 4]


SPELLS = [["a", "b", 0, 0.5], ["a", "b", 1, 1.25]]


@pytest.mark.parametrize(
    ("layer", "exposure"),
    [
        ({"timed_edges": SPELLS}, 0.75),
        ({"timed_edges": SPELLS, "loop": 2}, 1.25),
        ({"timed_edges": SPELLS, "loop": 2, "period": 1, "window": [0.125, 1], "scale": 2}, 1.75),
        ({**PAIR, "period": 2, "window": [0.5, 1.5]}, 1.5),
    ],
)
@pytest.mark.parametrize("contacts", [1, 0.3])
def test_a_link_transmits_while_it_exists(layer, exposure, contacts):
    runs = study(layer=layer, measures={"masks": {"contacts": contacts}}).run().runs
    assert_mean(runs["final_I"], 1 + caught(0.5 * exposure * contacts))


def test_a_pool_is_a_clique_with_shared_weight():
    nodes = pd.DataFrame({"id": list("abcde"), "bus": list("xxxxy"), "age": ["young", "old"] * 2 + ["old"]})
    clique = {"edges": [[a, b, 1 / 3] for a in "abcd" for b in "abcd" if a < b]}
    hours = {"scale": 3, "period": 1, "window": [0, 0.5]}
    model = [CATCH, {"from": "I", "to": "S", "rate": 0.5}]
    pooled, linked = (
        study(
            model, layer | hours, beta={"young": 0.4, "old": 2}, population={"nodes": nodes, "group": "age"}
        )
        .run()
        .runs["cases"]
        for layer in ({"pool": "bus"}, clique)
    )
    assert pooled.mean() == pytest.approx(linked.mean(), abs=4.5 * math.hypot(pooled.sem(), linked.sem()))


def test_kept_links_are_the_same_all_run_and_both_ways():
    measures = {
        "odd": {"keep": 0.5, "period": 1, "window": [0, 0.5]},
        "even": {"keep": 0.5, "period": 1, "window": [0.5, 1]},
    }
    one_way, back = (
        study(beta=1e9, measures=measures | {"more": {"keep": 0.6}}, initial={"I": [first]})
        .run()
        .runs["final_I"]
        for first in "ab"
    )
    assert_mean(one_way, 1.3)
    assert one_way.equals(back)


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ({"isolate": {"compartments": ["I"], "delay": 1, "lasting": 1.5, "contacts": 0.2}}, caught(0.9)),
        ({"isolate": {"compartments": ["I"], "delay": 1, "share": 0.5}}, (caught(0.5) + caught(1.5)) / 2),
        ({"isolate": {"compartments": ["I"], "delay": 2, "contacts": 3}}, caught(2.5)),
        ({"isolate": {"compartments": ["I"]}, "start": 0.001}, caught(1.5)),
        (
            {"trace": {"compartments": ["I"], "delay": 0.5, "lasting": 2, "share": 0.7}},
            0.7 * caught(0.5) + 0.3 * caught(1.5),
        ),
    ],
)
def test_isolation_and_tracing_scale_contacts_for_their_time(measure, expected):
    assert_mean(study(measures={"m": measure}).run().runs["final_I"], 1 + expected)


def test_isolation_without_lasting_ends_with_the_stay():
    model = [
        {**CATCH, "by": ["I", "R"], "to": "V"},
        {"from": "I", "to": "R", "duration": {"dist": "fixed", "mean": 2}},
    ]
    runs = study(model, measures={"m": {"isolate": {"compartments": ["I"]}}}).run().runs
    assert_mean(runs["final_V"], caught(0.5))


def vaccinated(move, runs=1, layer=STAR, **more):
    measures = {"m": {"move": {"from": "S", "to": "V", **move}}}
    result = study(layer=layer, beta=0, initial={}, measures=measures, **more).run(runs=runs)
    return [result.events(run) for run in range(runs)]


def test_doses_come_at_a_steady_pace_in_order_of_priority():
    nodes = pd.DataFrame(
        {"id": list("abcd"), "frail": [False, False, True, False], "job": ["x", "nurse", "x", "y"]}
    )
    (events,) = vaccinated(
        {"per_time": 4 / 3, "order": ["job=y", "frail", "nurse"]}, population={"nodes": nodes}
    )
    assert events["person"].tolist() == list("dcba")
    assert events["time"].tolist() == pytest.approx([0.75, 1.5, 2.25, 3])
    with pytest.raises(epiloom.StudyError, match='Did you mean "nurse"'):
        vaccinated({"count": 1, "order": ["nurze"]}, population={"nodes": nodes})


@pytest.mark.parametrize(("order", "chance"), [("random", 1 / 4), ("degree", 1), ("acquaintance", 3 / 4)])
def test_the_hub_of_a_star_is_picked_as_often_as_its_order_says(order, chance):
    measures = {"m": {"move": {"from": "S", "to": "V", "count": 1, "order": order}}}
    nodes = pd.DataFrame({"id": list("abcd"), "role": ["hub"] + 3 * ["leaf"]})
    result = study(
        layer=STAR, initial={}, measures=measures, population={"nodes": nodes, "group": "role"}
    ).run()
    assert result.series.set_index(["time", "group", "name"]).loc[(3, "hub", "V"), "mean"] == pytest.approx(
        chance, abs=0.02
    )


def test_a_share_is_rounded_at_random_and_lost_doses_cost_nothing():
    share = {"m": {"move": {"from": "S", "to": "V", "share": 0.4}}}
    assert_mean(study(layer=STAR, beta=0, measures=share).run().runs["final_V"], 1.2)
    flood = {"m": {"move": {"from": "R", "to": "V", "per_time": 1e12}}}
    runs = study([RECOVER], measures=flood).run().runs
    assert_mean(runs["final_V"], caught(3))
    assert runs["final_R"].max() == 0


def test_flows_and_departures():
    model = [CATCH, {"from": "S", "to": "V", "flow": 0.5}, {"from": "I", "rate": 0.4}]
    result = study(model, STAR, beta=0).run()
    assert_mean(result.runs["final_V"], stats.poisson(1.5).expect(lambda count: np.minimum(count, 3)))
    assert_mean(result.runs["final_I"], math.exp(-1.2))
    assert_mean(result.runs["duration"], caught(1.2) / 0.4)


def hundreds(model="sirs", size=300, until=12, layer=None, **more):
    return epiloom.Study(
        model={
            "compartments": ["S", "E", "I", "R"],
            "transitions": [
                {"from": "S", "to": "R", "rate": "nu"},
                {"from": "S", "to": "E", "by": {"I": 1, "E": 0.2}, "rate": "beta"},
                {"from": "E", "to": "I", "duration": {"dist": "gamma", "mean": 1, "shape": 2.5}},
                {"from": "I", "to": "R", "rate": "gamma"},
                *([{"from": "R", "to": "S", "rate": "0.3 + 0.2 * sin(t)"}] if model == "sirs" else []),
            ],
        },
        parameters={"beta": 0.5, "gamma": 0.5, "nu": 0},
        population={
            "kind": "network",
            "size": size,
            "layers": {"near": {"generator": "geometric", "radius": (3 / size) ** 0.5, **(layer or {})}},
        },
        initial={"I": 10},
        run={"until": until, "runs": 3, "seed": 5, "threads": 1},
        **more,
    )


@pytest.mark.parametrize("model", ["sir", "sirs"])
@pytest.mark.parametrize(
    "effect",
    [
        {"contacts": 0.3},
        {"contacts": 4},
        {"keep": 0.5},
        {"radius": 0.05},
        {"set": {"beta": 2}},
        {"set": {"beta": 0.1}, "layers": ["near"]},
        {"set": {"gamma": 0.1}},
        {"set": {"nu": 0.2}},
        {"move": {"from": "R", "to": "S", "per_time": 5}},
        {"move": {"from": "I", "to": "R", "share": 0.5}},
        {"trace": {"compartments": ["I"], "lasting": 3}},
    ],
)
def test_scenarios_agree_until_they_differ_in_effect(model, effect):
    measures = {
        "idle": {"period": 0.3, "window": [0, 0.1], "cost": 1},
        "m": {"start": 4, "when": "I > 0", **effect},
    }
    result = hundreds(
        model, measures=measures, scenarios={"none": {}, "acts": {"measures": ["idle", "m"]}}
    ).run()
    plain, changed = result.events(1, "none"), result.events(1, "acts")
    before = plain[plain["time"] < 4]
    assert len(before) > 50
    assert before.astype(str).equals(changed[changed["time"] < 4].astype(str))
    assert not plain.equals(changed)


@pytest.mark.parametrize("layer", [{}, {"redraw": True}])
def test_a_run_depends_on_its_number_alone(layer):
    measures = {
        "stop": {"when": "I > 30", "until": "I < 15", "keep": 0.3},
        "jab": {"start": 2, "move": {"from": "S", "to": "R", "per_time": 9, "order": "degree"}},
        "stay": {"isolate": {"compartments": ["I"], "share": 0.3, "delay": 0.5, "lasting": 2}},
    }
    same = hundreds(measures=measures, layer=layer)
    many = same.run(runs=40, threads=2).runs
    pd.testing.assert_frame_equal(same.run(runs=7, report_every=0.37).runs, many[:7], check_exact=True)
    alone = ENGINE.prepare(plan_of(same).problem()).simulate(33, 1, stop_flag())
    assert (alone.cases[0], alone.peak_time[0, 2]) == tuple(many.loc[33, ["cases", "peak_time_I"]])


@pytest.mark.parametrize("size", [300, 25_000])
def test_events_replay_the_counts_and_follow_links(size):
    problem = plan_of(hundreds(size=size, until=30)).problem()
    simulator, links = ENGINE.prepare(problem), problem.population.layers["near"].graph.matrix()
    batch, events = simulator.simulate(2, 1, stop_flag()), simulator.events(2)
    states = events.initial.copy()
    for person, source, target, infector in zip(*events[1:5], strict=True):
        assert states[person] == source and (infector >= 0) == (target == 1)
        assert infector < 0 or states[infector] in (1, 2)
        states[person] = target
    infections = events.infector >= 0
    assert links[events.infector[infections], events.person[infections]].all()
    assert np.all(np.diff(events.time) >= 0) and infections.sum() + 10 == batch.cases[0] > 600
    assert np.bincount(states, minlength=4).tolist() == batch.counts[0, -1, 0].tolist()


def test_the_calendar_grows_when_a_dense_network_fills_it():
    dense = {"generator": "erdos_renyi", "p": 1}
    growing = study(
        layer=dense,
        beta=0.02,
        until=9,
        population={"size": 300},
        initial={"I": 150},
        measures={"m": {"contacts": 0.01}},
    )
    # While 150 to 300 are infected, each of the others catches it at 0.03 to 0.06 a day.
    assert 150 * caught(0.27) < growing.run(runs=5).runs["final_I"].mean() - 150 < 150 * caught(0.54)


def test_huge_rates_cost_no_more_than_the_changes_they_make():
    model = [CATCH, {"from": "I", "to": "S", "rate": 1}]
    for beta in (1e6, 1e30):
        assert study(model, beta=beta).run(runs=200).runs["final_I"].min() == 2
    for measure in ({"contacts": 0, "end": 2}, {"isolate": {"compartments": ["I"], "lasting": 2}}):
        assert study(beta=1e12, measures={"m": measure}).run(runs=9).runs[
            "peak_time_I"
        ].to_numpy() == pytest.approx(2)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"transitions": [{**RECOVER, "rate": "1e-9 * (2 - t)"}]}, r"transitions\[1\].*at time 2\."),
        ({"transitions": [{**CATCH, "rate": "1 - 2 * I"}]}, "comes to -1 at time 0"),
        ({"transitions": [{**RECOVER, "rate": "1 / R"}]}, "comes to inf"),
        ({"transitions": [{**RECOVER, "rate": 1e12}, {"from": "R", "to": "I", "rate": 1e12}]}, "huge rate"),
        ({"transitions": [CATCH, {"to": "S", "flow": 1}]}, "cannot honour arrivals"),
        ({"measures": {"m": {"radius": 0.1}}}, "positions"),
        (
            {
                "measures": {
                    "out": {"when": "I > 0", "until": "I < 1", "move": {"from": "I", "to": "R", "count": 1}},
                    "back": {"when": "R > 0", "until": "R < 1", "move": {"from": "R", "to": "I", "count": 1}},
                }
            },
            "keeps switching",
        ),
    ],
)
def test_faults_are_named(more, message):
    with pytest.raises(epiloom.StudyError, match=message):
        study(**more).run(runs=1)


def test_a_rate_needs_no_value_when_it_applies_to_nobody():
    assert_mean(study([{**RECOVER, "rate": "0.5 / I"}]).run().runs["final_R"], caught(1.5))


def test_the_stop_flag_ends_a_long_run():
    endless = hundreds(size=5000, until=1e6)
    simulator, stop = ENGINE.prepare(plan_of(endless, {"report_every": 1e5}).problem()), stop_flag()
    threading.Timer(0.05, stop.fill, [1]).start()
    assert simulator.simulate(0, 1, stop).counts[0, -1].sum() == 0
