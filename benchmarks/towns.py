"""Towns and small worlds against Covasim and epiworldpy, and how a town grows in time and memory.

Usage: python benchmarks/towns.py [DATA]

DATA holds commuting/vaucluse_communes.csv and age/france_ages.csv (INSEE and United Nations figures). Without
it, 151 invented zones with the same 559,014 people stand in for Vaucluse.
"""

from __future__ import annotations

import json
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

from harness import figure, finish, race, timed

import epiloom

PEOPLE, DAYS, VAUCLUSE = 100_000, 100, 559_014


def w6() -> epiloom.Study:
    """A town with Covasim's numbers of contacts, and its course of illness as far as mild cases go."""

    def lognormal(mean: float, sd: float) -> dict[str, Any]:
        return {"dist": "lognormal", "mean": mean, "sd": sd}

    school = {"acquaintances": "random", "contacts": 20, "size": 200}
    layers = dict.fromkeys(["nursery", "primary", "secondary", "university"], school)
    return epiloom.Study(
        model={
            "compartments": ["S", "E", "P", "I", "R"],
            "transitions": [
                {"from": "S", "to": "E", "by": ["P", "I"], "rate": 0.0097},
                {"from": "E", "to": "P", "duration": lognormal(4.5, 1.5)},
                {"from": "P", "to": "I", "duration": lognormal(1.1, 0.9)},
                {"from": "I", "to": "R", "duration": lognormal(8, 2)},
            ],
        },
        population={
            "kind": "town",
            "size": PEOPLE,
            "layers": layers | {"work": {"contacts": 16, "size": 200}, "leisure": {"contacts": 20 * 7 / 9}},
        },
        initial={"E": 100},
        run={"until": DAYS, "runs": 1, "seed": 1, "threads": 1},
    )


def against_covasim() -> None:
    import covasim

    def theirs() -> tuple[float, float]:
        sim = covasim.Sim(pop_type="hybrid", pop_size=PEOPLE, pop_infected=100, n_days=DAYS, verbose=0)
        sim.initialize()
        start = time.process_time()
        sim.run()
        return time.process_time() - start, 1 - sim.people.naive.mean()

    covasim.Sim(pop_type="hybrid", pop_size=2000, n_days=20, verbose=0).run()
    their_time, their_share = theirs()
    study = w6()
    our_time, runs = timed(lambda: study.run().runs)
    detail = (
        f"{PEOPLE * DAYS / our_time / 1e6:.0f} against {PEOPLE * DAYS / their_time / 1e6:.2f} million "
        f"agent-days a second; {runs['attack_rate'][0]:.0%} and {their_share:.0%} infected"
    )
    figure("W6, times Covasim", their_time / our_time, at_least=15, detail=detail)


def against_epiworld() -> None:
    from epiworldpy import epimodels

    model = epimodels.ModelSEIR("flu", 0.001, 0.1, 4, 1 / 7)
    model.agents_smallworld(PEOPLE, 10, False, 0.05)
    model.verbose_off()
    their_time, _ = timed(lambda: model.run(DAYS, 1))
    their_share = 1 - list(model.get_agents_states()).count(0) / PEOPLE
    layer = {"generator": "watts_strogatz", "neighbors": 10, "p": 0.05}
    study = epiloom.Study(
        model={"use": "seir"},
        parameters={"beta": 0.1, "sigma": 1 / 4, "gamma": 1 / 7},
        population={"kind": "network", "size": PEOPLE, "layers": {"near": layer}},
        initial={"E": 100},
        run={"until": DAYS, "runs": 1, "seed": 1, "threads": 1},
    )
    our_time, runs = timed(lambda: study.run().runs)
    detail = (
        f"{1e3 * our_time:.0f} ms against {1e3 * their_time:.0f} ms; "
        f"{runs['attack_rate'][0]:.0%} and {their_share:.0%} infected"
    )
    figure("SEIR on a small world, times epiworldpy", their_time / our_time, at_least=3, detail=detail)


def vaucluse(size: int, data: str) -> epiloom.Study:
    population: dict[str, Any] = {"kind": "town", "size": size, "flows": {"model": "gravity", "public": 0.1}}
    if data:
        population |= {"zones": "commuting/vaucluse_communes.csv", "ages": "age/france_ages.csv"}
    else:  # sizes that fall with their rank, as those of communes do
        ranks = range(1, 152)
        population["zones"] = [{"id": r, "size": 1e5 / r, "x": 37 * r % 80, "y": 23 * r % 70} for r in ranks]
    return epiloom.Study(
        model={"use": "seir"},
        parameters={"beta": 0.06, "sigma": 0.5, "gamma": 0.25},
        population=population,
        initial={"I": "0.02%"},
        care={"load": "0.03 * I", "capacity_per_1000": 2},
        economy={"absent": ["I"]},
        run={"until": 150, "runs": 1, "seed": 1, "threads": 1},
        folder=data or ".",
    )


def build_and_run(size: int, data: str) -> None:
    """In a process of its own, so that its peak memory is the town's."""
    import resource

    vaucluse(10_000, data).run()
    seconds, runs = timed(lambda: vaucluse(size, data).run().runs, repeats=1, warm=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([seconds, peak / 1e9, float(runs["attack_rate"][0])]))


def growth(data: str) -> None:
    def measured(size: int) -> Any:
        command = [sys.executable, __file__, "--size", str(size), data]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)

    name = "Vaucluse" if data else "A region like Vaucluse"
    sides = partial(measured, VAUCLUSE), partial(measured, 10 * VAUCLUSE)
    (seconds, memory, share), (longer, more, _) = race(*sides, rounds=3)
    figure(
        f"{name}, GB to build and run", memory, at_most=1.5, detail=f"{seconds:.2f} s, {share:.0%} infected"
    )
    figure(
        "Ten times its people, times as long",
        longer / seconds,
        at_most=15,
        detail=f"{longer:.1f} s, {more:.1f} GB",
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--size"]:
        build_and_run(int(sys.argv[2]), sys.argv[3])
    else:
        growth(str(Path(sys.argv[1]).absolute()) if sys.argv[1:] else "")  # first: a child inherits the peak
        against_covasim()
        against_epiworld()
        finish()
