"""Zones and towns from the study to the result, against answers worked out another way."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epiloom

SIZES = {"a": 3000, "b": 5000, "c": 2000}
FLOWS = [("a", "b", 1200, 0.5), ("b", "a", 500, 0.2), ("b", "c", 800, 0.25), ("a", "a", 400, 1)]
ZONES = {
    "kind": "zones",
    "zones": [{"id": name, "size": size} for name, size in SIZES.items()],
    "flows": [dict(zip(("from", "to", "count", "public"), flow, strict=True)) for flow in FLOWS],
    "contacts": {"transport": 4, "day": 9, "night": 2},
    "stay_home": ["D"],
}
DECLARED = {
    "compartments": ["S", "I", "D", "R"],
    "transitions": [
        {"from": "S", "to": "I", "by": {"I": 1, "D": 0.5}, "rate": 0.06},
        {"from": "I", "to": "D", "rate": 0.3},
        {"from": "D", "to": "R", "rate": 0.25},
    ],
}
DAYS = 6


def curve(result, name, group="all", column="mean"):
    series = result.series
    return series[(series["name"] == name) & (series["group"] == group)][column].to_numpy()


def reference(goes):
    """The day as docs/zones.md words it; `goes(home, destination, public)` is the share still travelling."""
    cohorts = [(home, goal, True, count * share) for home, goal, count, share in FLOWS]
    cohorts += [(home, goal, False, count * (1 - share)) for home, goal, count, share in FLOWS]
    cohorts += [(z, z, False, size - sum(f[2] for f in FLOWS if f[0] == z)) for z, size in SIZES.items()]
    home, goal, public, size = map(np.array, zip(*cohorts, strict=True))
    going = np.array([1.0 if c[0] == c[1] else goes(*c[:3]) for c in cohorts])
    lives, visits = (ends[:, None] == np.array(list(SIZES)) for ends in (home, goal))
    ride, stay = np.diag(going * public), going[:, None] * visits + (1 - going[:, None]) * lives

    def change(_, flat, presence, contacts, at_home):
        s, i, d, r, _ = flat.reshape(5, -1)
        present, sources = (s + i + r + at_home * d) @ presence, (i + 0.5 * at_home * d) @ presence
        new = 0.06 * contacts * s * (presence @ (sources / np.maximum(present, 1e-300)))
        lost = d + 0.7 * (1 - going) * (s + i + r)
        return np.concatenate([-new, new - 0.3 * i, 0.3 * i - 0.25 * d, 0.25 * d, lost])

    ill = np.where(home == "a", size / 20, 0)
    state = np.concatenate([size - ill, ill, np.zeros(3 * len(size))])
    for phase in [(ride, 8, 0), (stay, 36, 0), (ride, 8, 0), (1.0 * lives, 8, 1)] * DAYS:
        state = solve_ivp(change, (0, 0.25), state, args=phase, rtol=1e-9, atol=1e-9).y[:, -1]
    return state.reshape(5, -1)[0] @ lives, state.reshape(5, -1)[4].sum()


LIMITS = {
    "none": ({"travel": 1}, lambda home, goal, public: 1),
    "all": ({"travel": 0.2}, lambda home, goal, public: 0.2),
    "zone": ({"travel": 0.3, "zones": ["c"]}, lambda home, goal, public: 0.3 if "c" in (home, goal) else 1),
    "route": ({"travel": 0, "routes": [["b", "a"]]}, lambda home, goal, public: float(goal == "c")),
    "mode": ({"travel": 0.1, "modes": ["public"]}, lambda home, goal, public: 0.1 if public else 1),
}


def limited(name):
    return epiloom.Study(
        model=DECLARED,
        population=ZONES,
        initial={"I": {"a": 150}},
        measures={"limit": LIMITS[name][0]},
        economy={"absent": ["D"], "remote": 0.3},
        run={"until": DAYS, "seed": 1},
    )


@pytest.mark.parametrize("name", LIMITS)
def test_limits_on_travel_and_their_cost(name):
    susceptible, lost = reference(LIMITS[name][1])
    result = limited(name).run()
    assert [curve(result, "S", zone)[-1] for zone in SIZES] == pytest.approx(susceptible, rel=1e-6)
    assert result.runs["work_lost"][0] == pytest.approx(lost, rel=1e-6)


@pytest.mark.parametrize(("engine", "step"), [("ssa", None), ("tau", 0.01), ("binomial", 0.01)])
def test_random_engines_follow_the_same_day(engine, step):
    susceptible, lost = reference(LIMITS["mode"][1])
    result = limited("mode").run(engine=engine, step=step, runs=60)
    for zone, wanted in zip(SIZES, susceptible, strict=True):
        error = curve(result, "S", zone, "sd")[-1] / np.sqrt(60)
        assert curve(result, "S", zone)[-1] == pytest.approx(
            wanted, abs=4 * error + 0.01 * (SIZES[zone] - wanted)
        )
    assert result.runs["work_lost"].mean() == pytest.approx(lost, rel=0.02)


def test_without_flows_zones_are_separate_mixed_populations():
    starts = {"a": 30, "b": 5, "c": 0}

    def run(use, population, initial):
        parameters = {"beta": 0.05} | ({"gamma": 0.2} if use == "sir" else {})
        tables = {"model": {"use": use}, "parameters": parameters, "population": population}
        return lambda **more: epiloom.Study(**tables, initial={"I": initial}, **more).run(until=40)

    apart = {"kind": "zones", "zones": ZONES["zones"], "contacts": {"transport": 3, "day": 8, "night": 2}}
    phases = {
        f"phase{index}": {"period": 1, "window": [index / 4, (index + 1) / 4], "contacts": 4 * contacts}
        for index, contacts in enumerate([0, 8, 0, 2])
    }
    with_recovery, without = run("sir", apart, starts)(), run("si", apart, starts)()
    for zone, size in SIZES.items():
        alone = run("sir", {"size": size}, starts[zone])(measures=phases)
        assert curve(with_recovery, "I", zone) == pytest.approx(curve(alone, "I"), rel=1e-5, abs=1e-6)
        # Where nobody recovers, only the day's total of contacts matters, not its phases.
        steady = run("si", {"size": size, "contacts": 10}, starts[zone])()
        assert curve(without, "I", zone) == pytest.approx(curve(steady, "I"), rel=1e-5, abs=1e-6)


def test_a_town_of_large_pools_agrees_with_zones():
    def daily(*windows, **keys):
        return {"acquaintances": "pool", "weekday": list(windows), "weekend": list(windows), **keys}

    layers = {
        name: {"scale": 0} for name in ("nursery", "primary", "secondary", "university", "work", "care")
    }
    layers["transport"] = daily([0, 0.25], [0.5, 0.75], contacts=4)
    layers["leisure"] = daily([0.25, 0.5], contacts=9, where="destination")
    layers["home"] = daily([0.75, 1], contacts=2, scale=1)
    town = {"kind": "town", "zones": ZONES["zones"], "flows": ZONES["flows"], "households": {1000: 1}}
    tables = {
        "model": {"use": "sir"},
        "parameters": {"beta": 0.05, "gamma": 0.3},
        "initial": {"I": {"a": 150}},
    }
    run = {"until": 16, "report_every": 0.25, "runs": 100, "seed": 1}
    people = epiloom.Study(**tables, population=town | {"layers": layers}, run=run).run()
    cohorts = epiloom.Study(**tables, population=ZONES | {"stay_home": []}, run=run).run()
    for zone in SIZES:
        wanted, error = curve(cohorts, "S", zone), curve(people, "S", zone, "sd") / 10
        assert (
            abs(curve(people, "S", zone) - wanted) <= 4 * error + 0.02 * (SIZES[zone] - wanted) + 0.05
        ).all()
    assert curve(cohorts, "S", "c")[-1] < 0.8 * SIZES["c"]


def test_each_zone_switches_on_its_own_counts():
    measures = {"own": {"scope": "zone", "when": "I / N >= 0.06", "contacts": 0.5}}
    study = epiloom.Study(model=DECLARED, population=ZONES, initial={"I": {"a": 30}}, measures=measures)
    result = study.run(until=25, report_every=0.01)
    starts = result.table("zone_runs").set_index("group")["first_start_own"]
    for zone, size in SIZES.items():
        assert starts[zone] == pytest.approx(
            np.argmax(curve(result, "I", zone) >= 0.06 * size) / 100, abs=0.011
        )
    assert starts["a"] == result.runs["first_start_own"][0] < starts["b"] < starts["c"]


TOWN = {"kind": "town", "zones": ZONES["zones"], "flows": ZONES["flows"], "size": 3000, "stay_home": ["D"]}


def town_run(measure=None, until=28, population=(), **tables):
    tables = {"model": DECLARED, "initial": {"I": 60}, "measures": measure and {"m": measure}} | tables
    study = epiloom.Study(
        **tables, population=TOWN | dict(population), run={"until": until, "runs": 1, "seed": 1}
    )
    return study.run(), epiloom.Town(study).people


def test_infections_keep_the_timetable_and_declared_cases_stay_home():
    result, _ = town_run()
    events = result.events(0)
    caught = events[events["from"] == "S"]
    at_work = caught[caught["layer"].isin(["work", "primary", "secondary"])]["time"]
    assert len(at_work) > 100
    assert (at_work % 7 < 5).all()
    assert (at_work % 1).between(0.25, 0.5).all()
    declared = events[events["to"] == "D"].set_index("person")["time"]
    from_declared = caught[caught["infector"].map(declared) < caught["time"]]
    assert set(from_declared["layer"]) == {"home"}


def test_each_level_of_school_closes_alone():
    layers = set(town_run({"layers": ["primary"], "contacts": 0})[0].events(0)["layer"])
    assert "primary" not in layers
    assert {"secondary", "university", "work"} <= layers


def test_stopped_riders_miss_the_bus_and_their_work():
    result, people = town_run({"travel": 0, "modes": ["public"]}, economy={"remote": 0.25})
    stopped = (people["mode"] == "public") & (people["zone"] != people["destination"])
    caught = result.events(0).query("to == 'I'")
    assert set(caught[stopped[caught["person"].astype(int)].to_numpy()]["layer"]) == {"home", "leisure"}
    workers = ~people["occupation"].isin(["pupil", "student", "retired", "at_home"])
    assert result.runs["work_lost"][0] == pytest.approx(0.75 * 28 * (stopped & workers).sum())


@pytest.mark.parametrize("layer", ["work", "primary"])
def test_closing_a_layer_idles_only_those_who_work_in_it(layer):
    result, people = town_run({"layers": [layer], "keep": 0.4, "end": 10}, economy={"remote": 0.5})
    staff = people[people[layer].notna()]["occupation"].value_counts()
    assert staff["other" if layer == "work" else "education"] > 0
    for occupation in ("health", "education", "other"):
        assert result.runs[f"work_lost_{occupation}"][0] == pytest.approx(0.5 * 0.6 * 10 * staff[occupation])


def test_vaccination_serves_essential_workers_then_those_at_risk():
    move = {"from": "S", "to": "R", "per_time": 100, "order": ["essential", "at_risk"]}
    initial = {"R": {"attribute": "vaccinated"}}
    result, people = town_run({"move": move}, 12, {"vaccinated": {"65+": 0.5}}, initial=initial)
    served = people.iloc[result.events(0)["person"].astype(int)]
    turn = np.select([served["essential"], served["at_risk"]], [0, 1], 2)
    assert curve(result, "R")[0] == people["vaccinated"].sum() > 0
    assert np.all(np.diff(turn) >= 0)
    assert np.bincount(turn)[0] == (people["essential"] & ~people["vaccinated"]).sum()
    assert turn[-1] == 2


@pytest.mark.parametrize("group", ["zone", "age"])
def test_absent_health_staff_reduce_capacity(group):
    tables = {"care": {"load": "0.1 * D", "capacity": 12}, "economy": {"absent": ["D"]}}
    result, people = town_run(population={"group": group}, **tables)
    events, lights = result.events(0), result.table("lights").set_index(["time", "group"])
    for time in (5, 12, 20):
        latest = events[events["time"] <= time].groupby("person")["to"].last()
        declared = people["id"].astype(str).map(latest) == "D"
        for zone in SIZES:
            staff = declared[(people["occupation"] == "health") & (people["destination"] == zone)]
            assert lights["capacity"][time, zone] == pytest.approx(12 * (1 - staff.mean()))
            assert lights["load"][time, zone] == pytest.approx(0.1 * declared[people["zone"] == zone].sum())
    first = result.table("zone_runs").set_index("group")["first_saturated"]
    assert first.min() == result.runs["first_saturated"][0]
    assert first["b"] <= lights.xs("b", level="group").query("load > capacity").index[0]


@pytest.mark.parametrize("group", ["zone", "age"])
def test_a_town_without_its_structure_still_has_its_lights(group):
    tables = {"care": {"load": "0.1 * D", "capacity": 12}, "economy": {"absent": ["D"]}, "initial": {"I": 60}}
    result = epiloom.Study(model=DECLARED, population=TOWN | {"group": group}, **tables).run(
        engine="ode", until=15
    )
    lights = result.table("lights")
    assert lights.query("group == 'all'")["load"].to_numpy() == pytest.approx(0.1 * curve(result, "D"))
    assert lights.query("group == 'b'")["capacity"].iloc[0] == 12
    assert 6 < lights.query("group == 'b'")["capacity"].iloc[-1] < 11.9
