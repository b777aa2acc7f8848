"""Who and what is present at each probability `p`, and one random sweep over all of them."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epiloom.errors import StudyError, shown, unknown
from epiloom.networks import options
from epiloom.networks.build import undirected
from epiloom.networks.graph import Graph
from epiloom.networks.metrics import components
from epiloom.networks.union_kernels import COLUMNS, SPANNING, draw_levels, sweep
from epiloom.support.arrays import Floats, Ints
from epiloom.support.randomness import root_key

KINDS = ("site", "bond", "mixed")

_SLICES = 50_000
_STEPS = np.concatenate([np.arange(500), np.arange(500, 5000, 10), np.arange(5000, _SLICES + 1, 50)])
GRID = _STEPS / _SLICES
"""The probabilities at which a sweep is recorded: finer near 0, where dense networks have their threshold."""
_LEVEL_OF = np.searchsorted(_STEPS, np.arange(_SLICES + 1), side="right").astype(np.uint16)
_NONE = np.empty(0)


@dataclass(frozen=True, eq=False)
class Clusters:
    """One draw at one probability."""

    graph: Graph
    cluster: Ints  # each person's, numbered from the largest; -1 for the absent
    sizes: Ints
    source: Ints  # of the links present
    target: Ints


@dataclass(frozen=True, eq=False)
class Occupation:
    """People are present with chance `site` and links with `bond`, times `p` for those that `kind` sweeps."""

    graph: Graph  # undirected
    kind: str
    site: Floats  # one number, or one for each person
    bond: Floats  # one number, or one for each of `graph.links()`
    weighted: bool  # whether a link of weight w counts as w tries at `p`
    seed: int
    redraw: Callable[[int], Graph] | None = None

    @functools.cached_property
    def links(self) -> tuple[Ints, Ints, Floats]:
        source, target, weight = self.graph.links()
        return source, target, weight if self.weighted and weight is not None else _NONE

    def _of_run(self, run: int) -> Occupation:
        return self if self.redraw is None or run == 0 else replace(self, graph=undirected(self.redraw(run)))

    def _levels(self, run: int, p: float = -1.0) -> tuple[Ints, Ints]:
        """The levels of people and of links in a sweep, or for one `p`."""
        source, _, weight = self.links
        site, bond = np.zeros(self.graph.size, np.uint16), np.zeros(len(source), np.uint16)
        for name, chance, tries, levels in (
            ("site", self.site, _NONE, site),
            ("bond", self.bond, weight, bond),
        ):
            swept = self.kind in (name, "mixed")
            if swept or (chance < 1).any():
                key = root_key(self.seed, "percolation", name, run)
                draw_levels(key, chance, tries, p if swept else 1.0, _LEVEL_OF, levels)
        return site, bond

    def sweep(self, run: int) -> Floats:
        """The record of run number `run`: a row for each probability of `GRID`."""
        own = self._of_run(run)
        (site, bond), (source, target, _), side = own._levels(run), own.links, own.graph.side or 0
        border = np.zeros(side * side if side > 1 else 0, np.uint8)
        if side > 1:
            border[:side], border[-side:] = 1, 2
        if not (own.graph.periodic and side > 2):
            return swept(source, target, bond, site, border)
        # A torus has no sides to span until it is cut open.
        inner = (np.abs(source % side - target % side) < 2) & (np.abs(source // side - target // side) < 2)
        spanning = swept(source[inner], target[inner], bond[inner], site, border)[:, SPANNING]
        record = swept(source, target, bond, site)
        record[:, SPANNING] = spanning
        return record

    def clusters(self, p: float, run: int = 0) -> Clusters:
        """The clusters of run number `run` at `p`."""
        own = self._of_run(run)
        (site, bond), (source, target, _) = own._levels(run, float(p)), own.links
        present = site == 0
        there = (bond == 0) & present[source] & present[target]
        source, target = source[there], target[there]
        number = np.cumsum(present, dtype=np.int32) - 1
        cluster = np.full(len(present), -1, np.int32)
        cluster[present], sizes = components(int(present.sum()), number[source], number[target])
        return Clusters(own.graph, cluster, sizes, source, target)


def swept(
    source: Ints, target: Ints, bond: Ints, site: Ints, border: Ints | None = None, levels: int = len(GRID)
) -> Floats:
    """The record of a sweep in which links and people appear at these levels."""
    record, border = np.empty((levels, COLUMNS)), np.empty(0, np.uint8) if border is None else border
    parent, pairs = np.empty(len(site), np.int32), np.empty(2 * len(source), np.int32)
    sweep(source, target, bond, site, border, parent, pairs, record)
    return record


def site_chances(graph: Graph, given: Any) -> Floats:
    """One number; the name of an attribute; a value for each person; or values by label, 1 for the others."""
    if isinstance(given, str):
        if given not in graph.attributes:
            raise unknown("node attribute", given, graph.attributes, ("site",))
        given = np.asarray(graph.attributes[given], object)
    elif isinstance(given, Mapping | pd.Series):
        by_label, given = dict(given), np.ones(graph.size, object)
        given[options.places(graph, by_label)] = list(by_label.values())
    return _chances("site", given, graph.size, "people")


def bond_chances(graph: Graph, given: Any) -> Floats:
    """One number; "weight" or another link attribute; a value for each link; or values by pair of labels."""
    if isinstance(given, str) and given == "weight":
        weight = graph.links()[2]
        given = 1.0 if weight is None else weight
    elif isinstance(given, str):
        notes = graph.link_notes
        if notes is None or given not in notes.columns:
            raise unknown("link attribute", given, {"weight", *(notes.columns if notes else ())}, ("bond",))
        proper = notes.source != notes.target
        values = np.array(notes.columns[given], object)[proper]
        given = _by_pair(graph, notes.source[proper], notes.target[proper], values)
    elif isinstance(given, Mapping):
        if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in given):
            raise StudyError('each key must be a pair of labels, as in {("a", "b"): 0.5}.', ("bond",))
        one, other = (options.places(graph, [pair[end] for pair in given]) for end in (0, 1))
        given = _by_pair(graph, one, other, list(given.values()))
    return _chances("bond", given, graph.link_count, "links")


def _by_pair(graph: Graph, one: Ints, other: Ints, values: Any) -> Any:
    source, target, _ = graph.links()
    codes = pd.Index(source.astype(np.int64) * graph.size + target)
    found = codes.get_indexer(np.minimum(one, other).astype(np.int64) * graph.size + np.maximum(one, other))
    if (found < 0).any():
        ends = [shown(graph.names()[end[found.argmin()]]) for end in (one, other)]
        raise StudyError(f"there is no link between {ends[0]} and {ends[1]}. Remove that pair.", ("bond",))
    chances = np.ones(len(source), object)
    chances[found] = values
    return chances


def _chances(name: str, given: Any, count: int, items: str) -> Floats:
    if isinstance(given, numbers.Real):
        return np.array([options.share(name, given)])
    values = np.asarray(given)
    if values.shape != (count,):
        raise StudyError(f"give one number, or one for each of the {count:,} {items}.", (name,))
    chances = np.array(pd.to_numeric(values, errors="coerce"), float)
    if len(bad := np.flatnonzero(~((chances >= 0) & (chances <= 1)))):
        raise StudyError(f"{shown(values[bad[0]])} is not a probability. Use numbers from 0 to 1.", (name,))
    return chances if count else np.ones(1)
