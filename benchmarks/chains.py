"""The exact chain against rebop on W5 and W5b, and what its other paths cost. Needs rebop."""

from __future__ import annotations

from functools import partial

from harness import figure, finish, race, timed

# isort: split
import numpy as np
import rebop

import epiloom

BETA, GAMMA, UNTIL = 0.5, 0.25, 200


def study(population: dict, cases: int, **tables: dict) -> epiloom.Study:
    tables = {"parameters": {"beta": BETA, "gamma": GAMMA}, **tables}
    run = {"engine": "ssa", "until": UNTIL, "seed": 1, "threads": 1}
    return epiloom.Study(model={"use": "sir"}, population=population, initial={"I": cases}, run=run, **tables)


def ours(made: epiloom.Study, runs: int) -> tuple[float, float]:
    """The time of the public call, and the infections and recoveries in it."""
    seconds, result = timed(lambda: made.run(runs=runs))
    series = result.series.query("group == 'all' and name in ('new_I', 'new_R')")
    return seconds, runs * series["mean"].sum()


def theirs(size: int, cases: int, runs: int) -> tuple[float, float]:
    chain = rebop.Gillespie()
    chain.add_reaction(BETA / size, ["S", "I"], ["I", "I"])
    chain.add_reaction(GAMMA, ["I"], ["R"])
    start = {"S": size - cases, "I": cases}
    seconds, found = timed(lambda: [chain.run(start, tmax=UNTIL, nb_steps=UNTIL, rng=k) for k in range(runs)])
    return seconds, sum(start["S"] - int(run["S"][-1]) + int(run["R"][-1]) for run in found)


def against_rebop() -> None:
    sides = race(partial(ours, study({"size": 10**6}, 100), 20), partial(theirs, 10**6, 100, 20), rounds=3)
    own, peer = (1e9 * time / events for time, events in sides)
    figure("W5, times rebop", peer / own, at_least=1.3, detail=f"({own:.1f} against {peer:.1f} ns an event)")
    (own, _), (peer, _) = race(partial(ours, study({"size": 1000}, 5), 10_000), partial(theirs, 1000, 5, 500))
    own, peer = own / 10_000, peer / 500
    detail = f"({1e6 * own:.0f} against {1e6 * peer:.0f} microseconds a run)"
    figure("W5b, times rebop's public call", peer / own, at_least=20, detail=detail)


def other_paths() -> None:
    matrix = {"contacts": {"matrix": np.full((16, 16), 1 / 16).tolist()}}
    lockdown = {"when": "I / N > 0.08", "until": "I / N < 0.04", "contacts": 0.5}
    million = {"size": 10**6}
    studies = {
        "a trigger": study(million, 100, measures={"lockdown": lockdown}),
        "a seasonal rate": study(
            million, 100, parameters={"beta": "0.5 + 0.1 * cos(t / 10)", "gamma": GAMMA}
        ),
        "16 groups": study({"groups": {f"g{k}": 62_500 for k in range(16)}, "layers": matrix}, 100),
        "5 zones": study(region(5), 100),
        "40 zones": study(region(40), 100),
    }
    for name, made in studies.items():
        seconds, events = ours(made, 1)
        figure(f"ssa with {name}, ns an event", 1e9 * seconds / events)


def region(count: int) -> dict:
    """A million people, with public and private journeys between every two zones."""
    places = np.random.default_rng(1).uniform(0, 100, (count, 2))
    zones = [
        {"id": f"z{k}", "size": 10**6 // count, "x": x, "y": y} for k, (x, y) in enumerate(places.tolist())
    ]
    flows, contacts = (
        {"model": "gravity", "share": 0.3, "public": 0.3},
        {"transport": 0.1, "day": 0.7, "night": 0.2},
    )
    return {"kind": "zones", "zones": zones, "flows": flows, "contacts": contacts}


if __name__ == "__main__":
    against_rebop()
    other_paths()
    finish()
