"""The engine against a master equation written here from the study format alone, on random small studies."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epiloom

PEOPLE, NAMES, LAYERS = 4, "ABC", ("home", "work")
GROUP = ["young", "young", "old", "old"]
UNTIL = 3
SHAPES = {
    "1": lambda t, counts: 1.0,
    "(1 + 0.9 * sin(3 * t))": lambda t, counts: 1 + 0.9 * math.sin(3 * t),
    "(0.6 * t)": lambda t, counts: 0.6 * t,
    "(0.1 + B * B / N)": lambda t, counts: 0.1 + counts[1] ** 2 / PEOPLE,
    "(0.5 * t * (1 + C))": lambda t, counts: 0.5 * t * (1 + counts[2]),
}


@dataclass
class Way:
    source: int
    target: int
    rate: dict  # by the group of the person who moves
    shape: str
    by: dict  # compartment: weight by the infector's group
    layers: tuple


class Case:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.directed = {name: bool(rng.integers(2)) for name in LAYERS}
        self.links = {name: self.random_links(self.directed[name]) for name in LAYERS}
        self.start = (1, 0, int(rng.integers(3)), 0)
        self.ways = [self.random_way(0, 1, True), self.random_way(1, int(rng.choice([0, 2])), False)]
        self.ways += [self.random_way(*rng.permutation(3)[:2].tolist(), rng.random() < 0.5) for _ in range(2)]
        self.work_hours = rng.random() < 0.5  # the layer "work" only exists in [0.25, 0.75) of each day
        self.curfew = {"contacts": float(rng.choice([0, 0.4, 2.5])), "layers": [LAYERS[rng.integers(2)]]}
        self.shield = {"contacts": float(rng.choice([0.2, 3])), "groups": ["old"]}
        self.lockdown = {
            "contacts": float(rng.choice([0, 0.3, 1.5])),
            "set": {"boost": float(rng.choice([0.1, 4]))},
        }

    def random_links(self, directed):
        pairs = (itertools.permutations if directed else itertools.combinations)(range(PEOPLE), 2)
        return [
            (a, b, round(self.rng.uniform(0.3, 2), 2))
            for a, b in pairs
            if self.rng.random() < 0.6 or a + b == 1
        ]

    def by_group(self):
        young, old = self.rng.uniform(0.2, 1.3, 2).round(2).tolist()
        return {"young": young, "old": old if self.rng.random() < 0.5 else young}

    def random_way(self, source, target, contact):
        rng = self.rng
        by = {index: self.by_group() for index in {target, int(rng.integers(3))}} if contact else {}
        shape = list(SHAPES)[rng.integers(len(SHAPES))] if rng.random() < 0.5 else "1"
        return Way(
            source, target, self.by_group(), shape, by, [LAYERS, LAYERS[:1], LAYERS[1:]][rng.integers(3)]
        )

    def study(self):
        parameters, transitions = {"boost": 1}, []
        for index, way in enumerate(self.ways):
            parameters[f"k{index}"] = way.rate
            parameters |= {f"w{index}{NAMES[by]}": weight for by, weight in way.by.items()}
            rate = f"k{index} * {way.shape}" + (" * boost" if index % 2 else "")
            transitions.append({"from": NAMES[way.source], "to": NAMES[way.target], "rate": rate})
            if way.by:
                transitions[-1] |= {
                    "by": {NAMES[by]: f"w{index}{NAMES[by]}" for by in way.by},
                    "layers": list(way.layers),
                }
        layers = {
            name: {"edges": [list(link) for link in self.links[name]], "directed": self.directed[name]}
            for name in LAYERS
        }
        if self.work_hours:
            layers["work"] |= {"period": 1, "window": [0.25, 0.75]}
        return epiloom.Study(
            model={"compartments": list(NAMES), "transitions": transitions},
            parameters=parameters,
            population={
                "kind": "network",
                "layers": layers,
                "group": "age",
                "nodes": pd.DataFrame({"id": range(PEOPLE), "age": GROUP}),
            },
            initial={
                NAMES[state]: people
                for state in (1, 2)
                if (people := [str(p) for p in range(PEOPLE) if self.start[p] == state])
            },
            measures={
                "curfew": {"period": 1, "window": [0.5, 1], **self.curfew},
                "shield": {"start": 0.75, "end": 2.25, **self.shield},
                "lockdown": {"when": "B >= 2", "until": "B < 1", **self.lockdown},
            },
            run={"until": UNTIL, "seed": 1, "threads": 1},
        )

    def contacts(self, way, people, person, locked, t):
        total = 0.0
        for name in way.layers:
            if name == "work" and self.work_hours and not 0.25 <= t % 1 < 0.75:
                continue
            links = self.links[name] + (
                [] if self.directed[name] else [(b, a, w) for a, b, w in self.links[name]]
            )
            for other, weight in [(a, w) for a, b, w in links if b == person and people[a] in way.by]:
                weight *= way.by[people[other]][GROUP[other]] * (self.lockdown["contacts"] if locked else 1)
                if t % 1 >= 0.5 and name in self.curfew["layers"]:
                    weight *= self.curfew["contacts"]
                if 0.75 <= t < 2.25 and "old" in (GROUP[person], GROUP[other]):
                    weight *= self.shield["contacts"]
                total += weight
        return total

    def jumps(self, states, t):
        """Rows of (from, to, rate but for its shape, shape, counts) in the quarter day around `t`."""
        number = {state: index for index, state in enumerate(states)}
        for (people, locked), (index, way), person in itertools.product(
            states, enumerate(self.ways), range(PEOPLE)
        ):
            if people[person] == way.source:
                rate = way.rate[GROUP[person]] * (
                    self.lockdown["set"]["boost"] if locked and index % 2 else 1
                )
                rate *= self.contacts(way, people, person, locked, t) if way.by else 1
                after = (*people[:person], way.target, *people[person + 1 :])
                stays_locked = after.count(1) >= (1 if locked else 2)
                yield (
                    number[people, locked],
                    number[after, stays_locked],
                    rate,
                    (way.shape, tuple(map(people.count, range(3)))),
                )

    def moments(self):
        """{(time, group, compartment): (mean, variance)}"""
        states = list(itertools.product(itertools.product(range(3), repeat=PEOPLE), (False, True)))
        chances = np.array([state == (self.start, self.start.count(1) >= 2) for state in states], dtype=float)
        found = {}
        for start in np.arange(0, UNTIL, 0.25):
            chances = advanced(chances, list(self.jumps(states, start + 0.125)), start, start + 0.25)
            for group, state in (
                itertools.product(("young", "old"), range(3)) if (start + 0.25) % 1 == 0 else ()
            ):
                counts = np.array(
                    [list(zip(people, GROUP, strict=True)).count((state, group)) for people, _ in states]
                )
                found[start + 0.25, group, NAMES[state]] = (
                    chances @ counts,
                    chances @ counts**2 - (chances @ counts) ** 2,
                )
        return found


def advanced(chances, jumps, start, end):
    sources, targets, rates, kinds = zip(*jumps, strict=True)
    distinct = sorted(set(kinds))
    sources, targets, rates, kinds = map(
        np.array, (sources, targets, rates, [distinct.index(kind) for kind in kinds])
    )

    def change(t, chances):
        flows = (
            chances[sources]
            * rates
            * np.array([SHAPES[shape](t, counts) for shape, counts in distinct])[kinds]
        )
        return np.bincount(targets, flows, len(chances)) - np.bincount(sources, flows, len(chances))

    return solve_ivp(change, (start, end), chances, rtol=1e-6, atol=1e-9).y[:, -1]


@pytest.mark.parametrize("seed", range(12))
def test_random_studies_follow_their_master_equation(seed):
    case = Case(seed)
    runs = 3000 if any("t" in way.shape for way in case.ways) else 20_000  # rates in t are slower
    means = case.study().run(runs=runs).series.set_index(["time", "group", "name"])["mean"]
    for place, (mean, variance) in case.moments().items():
        # 4.5 standard errors, for some 200 comparisons; the rest allows for outcomes seen once or twice.
        assert means[place] == pytest.approx(mean, abs=4.5 * math.sqrt(max(variance, 0) / runs) + 2 / runs), (
            place
        )
