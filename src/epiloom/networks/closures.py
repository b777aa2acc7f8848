"""Pretopology: sets of people that grow, step by step, over a family of relations."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiloom.errors import StudyError, under, unknown
from epiloom.networks import options
from epiloom.networks.build import from_distinct_links, stacked
from epiloom.networks.closure_kernels import Growth, Relations, close, mark_minimal
from epiloom.networks.graph import Graph
from epiloom.support.arrays import Bools, Ints
from epiloom.support.randomness import root_key

People = Iterable[Any] | str | int

_MOST_LAYERS = 63
_MOST_MEMBERS = 30_000_000  # in all the elementary closed sets together
_NOBODY = np.empty(0, np.bool_)


class Closures:
    """The operations, over layers that are graphs or else each person's pool (-1 for none)."""

    def __init__(
        self, size: int, labels: Sequence[str] | None, layers: Mapping[str, Graph | Ints], kind: str
    ) -> None:
        people = Graph(np.zeros(size + 1, np.int64), np.empty(0, np.int32), labels=labels)
        self.kind = options.choice("kind", kind, ("strong", "weak"))
        self.layers = tuple(layers)
        if len(layers) > _MOST_LAYERS:
            raise StudyError(
                f"{len(layers)} layers is past the limit of {_MOST_LAYERS}. Choose some.", ("layers",)
            )
        self._people, self._labels = people, np.array(people.names(), object)
        self._graphs = _with_pools(people.size, list(layers.values()))
        rows, origin = stacked(self._graphs)
        layer = np.repeat(np.arange(len(layers), dtype=np.uint8), [len(g.neighbors) for g in self._graphs])
        pool_of, lazy = _pools(size, self._graphs)
        lazy &= kind == "strong"
        self._web = Relations(
            rows.offsets, rows.neighbors, layer[origin], np.ones(len(layers)), pool_of, lazy
        )
        self._needed = np.uint64(2 ** len(layers) - 1 if kind == "strong" else 0)

    def __repr__(self) -> str:
        return f"<Pretopology, {self.kind}: {self._people.size:,} people; {', '.join(self.layers)}>"

    def _scratch(self) -> Growth:
        size = self._people.size
        rows = len(self._web.offsets) - 1
        members, steps, met = np.empty((3, size), np.int32)
        return Growth(
            np.zeros(rows, np.int64), np.empty(rows, np.uint64), members, steps, met, np.zeros(3, np.int64)
        )

    def _grown(
        self, starts: Ints, steps: int | None = None, growth: Growth | None = None
    ) -> tuple[Ints, Ints]:
        growth, most = growth or self._scratch(), self._people.size if steps is None else steps
        count = close(np.uint64(0), self._web, growth, starts.astype(np.int32), self._needed, most, _NOBODY)
        return growth.members[:count], growth.steps[:count]

    def _named(self, people: Ints) -> frozenset[str]:
        return frozenset(self._labels[people].tolist())

    def _others(self, people: Ints) -> Ints:
        return np.flatnonzero(np.bincount(people, minlength=self._people.size) == 0)

    def pseudo_closure(self, people: People) -> frozenset[str]:
        """The set after one step: with those whom it reaches in every layer (strong) or in some (weak)."""
        return self._named(self._grown(options.places(self._people, people), 1)[0])

    def interior(self, people: People) -> frozenset[str]:
        """Those of the set whom one step from outside it does not reach."""
        outside = self._others(options.places(self._people, people))
        return self._named(self._others(self._grown(outside, 1)[0]))

    def closure(self, people: People) -> pd.Series:
        """The step at which each member of the closure joins, by label; 0 for the set itself."""
        members, steps = self._grown(options.places(self._people, people))
        return pd.Series(steps.astype(int), pd.Index(self._labels[members], name="person"), name="step")

    def elementary_closed_sets(self) -> list[frozenset[str]]:
        """The distinct closures of single people, the smallest first."""
        from scipy.sparse.csgraph import connected_components

        # People who draw each other in have the same closure, so one of them will do.
        graphs, size = self._graphs, self._people.size
        links: Any = sum(Graph(graph.offsets, graph.neighbors).matrix() for graph in graphs)
        links = links[:size, :size] >= len(graphs) if self.kind == "strong" and len(graphs) > 1 else links
        _, leaders = np.unique(connected_components(links, connection="strong")[1][:size], return_index=True)
        found, growth, total = {}, self._scratch(), 0
        for leader in leaders[:, None]:
            members = np.sort(self._grown(leader, growth=growth)[0])
            found[members.tobytes()], total = members, total + len(members)
            if total > _MOST_MEMBERS:
                raise StudyError(
                    f"the elementary closed sets hold more than {_MOST_MEMBERS:,} people in all. "
                    "Ask for the closure of one person, or for the minimal closed sets."
                )
        return [self._named(members) for members in sorted(found.values(), key=len)]

    def minimal_closed_sets(self) -> list[frozenset[str]]:
        """The closed sets that hold no smaller one, the smallest first: spread stays shut in them."""
        size = self._people.size
        order = (
            np.random.default_rng(0).permutation(size).astype(np.int32)
        )  # it sets the speed, not the answer
        owner, sizes = np.full(size, -1, np.int64), np.empty(size, np.int64)
        mark_minimal(self._web, self._scratch(), order, self._needed, np.zeros(size, np.bool_), owner, sizes)
        held = np.flatnonzero(owner >= 0)
        held = held[(np.bincount(owner[held], minlength=size) == sizes)[owner[held]]]
        held = held[np.lexsort((owner[held], sizes[owner[held]]))]
        return [self._named(members) for members in np.split(held, np.flatnonzero(np.diff(owner[held])) + 1)]

    def connectedness(self) -> str:
        """The first that holds of: "strong" (anyone reaches everyone), "one-sided" (of any two, one reaches
        the other), "overlapping" (any two reach someone in common) and "split"."""
        minimal = self.minimal_closed_sets()
        if len(minimal) > 1:
            return "split"
        if len(minimal[0]) == self._people.size:
            return "strong"
        chain = all(small < big for small, big in itertools.pairwise(self.elementary_closed_sets()))
        return "one-sided" if chain else "overlapping"

    def closure_chances(
        self, people: People, p: float | Mapping[str, float], *, runs: int = 1000, seed: int | None = None
    ) -> pd.DataFrame:
        """Each person's `probability` of being in the closure, and its `error`, when each link is present
        with chance `p`: one number, or one for each layer named (1 for the others)."""
        runs, seed = options.count("runs", runs), options.seed_or_drawn(seed)
        by_layer = p if isinstance(p, Mapping) else dict.fromkeys(self.layers, options.share("p", p))
        for name in by_layer.keys() - set(self.layers):
            raise unknown("layer", str(name), self.layers, ("p",))
        with under("p"):
            web = self._web._replace(
                chance=np.array([options.share(n, by_layer.get(n, 1)) for n in self.layers])
            )
        starts, size = options.places(self._people, people).astype(np.int32), self._people.size
        growth, times = self._scratch(), np.zeros(size)
        for run in range(runs):
            count = close(root_key(seed, "closure", run), web, growth, starts, self._needed, size, _NOBODY)
            times[growth.members[:count]] += 1
        chance = times / runs
        columns = {"probability": chance, "error": np.sqrt(chance * (1 - chance) / runs)}
        return pd.DataFrame(columns, pd.Index(self._labels, name="person"))


def _with_pools(size: int, layers: list[Graph | Ints]) -> list[Graph]:
    """Each layer as rows over the people followed by all the pools."""
    pools = [0 if isinstance(layer, Graph) else int(layer.max()) + 1 for layer in layers]
    firsts, total = size + np.cumsum(pools) - pools, size + sum(pools)
    graphs = []
    for layer, first in zip(layers, firsts, strict=True):
        if isinstance(layer, Graph):
            graphs.append(Graph(np.pad(layer.offsets, (0, total - size), "edge"), layer.neighbors))
        else:
            members = np.flatnonzero(layer >= 0).astype(np.int32)
            graphs.append(from_distinct_links(total, members, (layer[members] + first).astype(np.int32)))
    return graphs


def _pools(size: int, graphs: list[Graph]) -> tuple[Ints, Bools]:
    """Each person's pool in each layer, and the layers that can wait for the others to touch someone.

    A strong closure needs every layer, so only one has to look for newcomers: not one with huge pools.
    """
    work = np.array([(graph.degrees()[size:] ** 2).sum() for graph in graphs])
    pool_of = np.full((len(graphs) if work.any() else 0, size), -1, np.int32)
    for index in np.flatnonzero(work):
        graph = graphs[index]
        pool_of[index, graph.degrees()[:size] > 0] = graph.neighbors[: graph.offsets[size]]
    return pool_of, np.arange(len(graphs)) != work.argmin()
