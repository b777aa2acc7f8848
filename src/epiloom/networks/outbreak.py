"""The chance and size of a large outbreak, and the protection that prevents one.

Who is infected in the end does not depend on when: it is enough to draw how infectious each case is in all,
then which of their links transmit (Kenah and Robins 2007).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epiloom.networks.build import check_spare, combined, stacked, undirected
from epiloom.networks.estimate import Estimate, from_resamples, keyed, resampling
from epiloom.networks.graph import Graph
from epiloom.networks.metrics import without_common_neighbor
from epiloom.networks.percolation.theory import Degrees
from epiloom.networks.spread_kernels import Contagion, Protection, invade
from epiloom.support.arrays import Bools, Floats, Ints
from epiloom.support.jsonable import jsonable
from epiloom.support.limits import check_memory
from epiloom.support.randomness import root_key

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STRATEGIES = ("random", "degree", "acquaintance", "shortcuts")
_BATCHES = 20
_FULL_WORK = 1e6  # people to follow in each batch, for the size of large outbreaks
_TURNS = 100_000  # sampled to turn an order of protection into a share of people
_APART = 100.0  # between the turns of two degrees: more than any exponential draw
_NO_ONE, _NO_LINK = np.empty(0), np.empty(0, np.bool_)


@dataclass(frozen=True, eq=False)
class Channel:
    """One contact transition on one layer."""

    layer: str
    rate: Floats  # by the group of the person at risk, the layer's scale included


@dataclass(frozen=True, eq=False)
class Transmission:
    """All that the final size depends on."""

    layers: Callable[[int], Mapping[str, Graph]]  # for each batch; the same object if they are not redrawn
    channels: Sequence[Channel]
    doses: Callable[[np.random.Generator], Floats]  # cases' infectiousness times time: (group, case, channel)
    group_of: Ints
    immune: Floats


@dataclass(frozen=True, eq=False)
class Outbreak:
    """What one case, in a susceptible person at random, leads to when no measure is taken."""

    chance: Estimate
    """Of a large outbreak."""
    size: Estimate
    """The share of everyone that a large outbreak infects."""
    coverage: Mapping[str, Estimate]
    """By strategy, the share of people to vaccinate or of shortcuts to cut for a chance within `risk`."""
    large: int
    """How many people make an outbreak large."""
    risk: float
    runs: int
    seed: int
    theory: Mapping[str, float]
    """`transmissibility`, `r0`, `size` and `coverage` (at random) on a random network of the same degrees."""
    curves: pd.DataFrame = field(repr=False)
    """The chance of a large outbreak by `coverage`, in a column for each strategy."""

    def to_dict(self) -> dict[str, Any]:
        found = {
            **keyed("chance", self.chance),
            **keyed("size", self.size),
            "coverage": {name: keyed("coverage", value) for name, value in self.coverage.items()},
            "theory": dict(self.theory),
        }
        return dict(jsonable(found), large=self.large, risk=self.risk, runs=self.runs, seed=self.seed)

    def plot(self, *, axes: Axes | None = None) -> Axes:
        """The chance of a large outbreak against the coverage of each strategy."""
        from epiloom.networks.figures import coverage_axes

        return coverage_axes(self, axes)


def shortcuts_of(graph: Graph) -> Bools:
    """Which entries are shortcuts: those that a generator made so, or else links in no triangle."""
    if graph.near is not None:
        return np.arange(len(graph.neighbors)) >= (graph.offsets[:-1] + graph.near)[graph.owners()]
    if graph.side is not None:
        return np.zeros(len(graph.neighbors), bool)
    rows, bare = without_common_neighbor(undirected(graph))
    known, asked = (each.owners().astype(np.int64) * graph.size + each.neighbors for each in (rows, graph))
    return bare[np.searchsorted(known, asked)]


class _Web:
    """One draw of the layers, laid out for the kernel, with the orders of protection."""

    def __init__(
        self, transmission: Transmission, layers: Mapping[str, Graph], random: np.random.Generator
    ) -> None:
        self.layers, self.transmission = layers, transmission
        graphs = [layers[channel.layer] for channel in transmission.channels]
        check_spare(max(graphs, key=lambda graph: len(graph.neighbors)), 14, "following outbreaks")
        self.rows, origin = stacked(graphs)
        exposure = [
            channel.rate[transmission.group_of[graph.neighbors]]
            * (1 if graph.weights is None else graph.weights)
            for channel, graph in zip(transmission.channels, graphs, strict=True)
        ]
        self.exposure = np.concatenate(exposure)[origin]
        self.channel = np.repeat(np.arange(len(graphs), dtype=np.int32), list(map(len, exposure)))[origin]
        everyone = undirected(combined(list(layers.values()), [1] * len(layers)))
        degrees, ones = everyone.degrees(), np.ones(everyone.size)
        # Someone is named by an acquaintance at a rate to which each neighbour adds 1 / their degree.
        named = np.bincount(everyone.neighbors, 1 / degrees[everyone.owners()], everyone.size)
        self.orders = {
            "random": Protection(0 * ones, ones, _NO_LINK),
            "degree": Protection((degrees.max() - degrees) * _APART, ones, _NO_LINK),
            "acquaintance": Protection((named == 0) * 1e12, 1 / np.where(named > 0, named, 1.0), _NO_LINK),
        }
        shape = (-(-_TURNS // everyone.size), everyone.size)
        self._turns = {
            name: np.sort(order.base + order.scale * random.exponential(size=shape), axis=None)
            for name, order in self.orders.items()
        }
        self.orders["shortcuts"] = Protection(
            _NO_ONE, _NO_ONE, np.concatenate(list(map(shortcuts_of, graphs)))[origin]
        )

    def contagion(self, random: np.random.Generator) -> Contagion:
        rows, own = self.rows, self.transmission
        return Contagion(
            rows.offsets,
            rows.neighbors,
            self.exposure,
            self.channel,
            own.doses(random),
            own.group_of,
            own.immune,
        )

    def coverage(self, strategy: str, turns: Floats) -> Floats:
        """The share protected by each turn; infinite for a turn that never comes."""
        if strategy == "shortcuts":
            return np.where(np.isinf(turns), np.inf, -np.expm1(-turns))
        return np.searchsorted(self._turns[strategy], turns) / len(self._turns[strategy])


def _invaded(key: Any, web: Contagion, order: Protection, trials: Ints, limit: int) -> tuple[Ints, Floats]:
    reached, barrier = np.empty(len(trials), np.int64), np.empty(len(trials))
    invade(key, web, order, trials, limit, reached, barrier)
    return reached, barrier


def outbreak(
    transmission: Transmission, alarm: float | None, risk: float, runs: int | None, seed: int
) -> Outbreak:
    """Follow `runs` single cases. Outbreaks at the threshold seldom pass N^(2/3), the default for large."""
    size, random = len(transmission.group_of), np.random.default_rng([seed, 1])
    large = max(2, math.ceil(size * (alarm or min(0.1, size ** (-1 / 3))) - 1e-9))
    each = -(-(runs or int(np.clip(5e6 / large, 1000, 20_000))) // _BATCHES)
    check_memory(80.0 * each * _BATCHES, "following these outbreaks", "Use fewer runs.", ("runs",))
    trials, unprotected = np.arange(each), Protection(_NO_ONE, _NO_ONE, _NO_LINK)
    tallies, needed = np.zeros((_BATCHES, 3)), {name: np.full((_BATCHES, each), -1.0) for name in STRATEGIES}
    web = None
    for batch in range(_BATCHES):
        layers, key = transmission.layers(batch), root_key(seed, "outbreak", batch)
        web = web if web is not None and web.layers is layers else _Web(transmission, layers, random)
        contagion = web.contagion(random)
        grown = trials[_invaded(key, contagion, unprotected, trials, large)[0] >= large]
        finals, _ = _invaded(
            key, contagion, unprotected, grown[: max(1, int(_FULL_WORK / size / 4))], size + 1
        )
        tallies[batch] = len(grown), len(grown) * finals.mean() / size if len(grown) else 0, each
        for name, order in web.orders.items():
            needed[name][batch, grown] = web.coverage(name, _invaded(key, contagion, order, grown, large)[1])
    weights, shares = resampling(_BATCHES, random), np.arange(201) / 200
    grown, infected, followed = (weights @ tallies).T
    curves = {
        name: 1 - np.searchsorted(np.sort(values, axis=None), shares, "right") / values.size
        for name, values in needed.items()
    }
    return Outbreak(
        chance=from_resamples(grown / followed),
        size=from_resamples(infected / np.where(grown > 0, grown, np.nan)),
        coverage={name: _enough(values, weights, risk) for name, values in needed.items()},
        large=large,
        risk=risk,
        runs=each * _BATCHES,
        seed=seed,
        theory=_theory(transmission, contagion, layers, random),
        curves=pd.DataFrame({"coverage": shares, **curves}),
    )


def _enough(needed: Floats, weights: Floats, risk: float) -> Estimate:
    """The coverage that suffices in all but `risk` of the trials; NaN if none does."""
    order = np.argsort(-needed, axis=None)
    falling, batch = needed.ravel()[order], order // needed.shape[1]
    beyond = [np.cumsum(weight[batch]) for weight in weights]
    last = [min(np.searchsorted(total, risk * total[-1], "right"), len(total) - 1) for total in beyond]
    return from_resamples(np.where(np.isinf(falling[last]), np.nan, np.maximum(falling[last], 0)))


def _theory(
    transmission: Transmission, web: Contagion, layers: Mapping[str, Graph], random: np.random.Generator
) -> dict[str, float]:
    graph = layers[transmission.channels[0].layer]
    if len(transmission.channels) > 1 or graph.directed or not len(graph.neighbors):
        return {}
    groups, means = web.group_of[graph.owners()], []
    for _ in range(_BATCHES):
        doses = transmission.doses(random)
        entries = random.integers(len(groups), size=doses.size)
        dose = doses[groups[entries], np.arange(len(entries)) % doses.shape[1], 0]
        means.append(-np.expm1(-web.exposure[entries] * dose).mean())
    passing, degrees = float(np.mean(means)), Degrees.of(graph.degrees(), 1 - web.immune)
    r0, size = passing * degrees.branching(), degrees.clusters(np.ones(1), np.array([passing]))[0][0]
    return {"transmissibility": passing, "r0": r0, "size": float(size), "coverage": 1 - 1 / max(r0, 1)}
