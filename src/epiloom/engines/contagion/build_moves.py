"""The order in which a move takes people."""

from __future__ import annotations

from typing import Any

import numpy as np

from epiloom.engines.contagion.state import Move
from epiloom.measures.measure import Measure
from epiloom.networks.build import combined
from epiloom.networks.graph import Graph
from epiloom.population.kinds import NetworkPopulation
from epiloom.population.priority import priority_ranks
from epiloom.support.arrays import Bools, Floats, Ints


def line_up(measure: Measure, population: NetworkPopulation, graphs: dict[str, Graph]) -> dict[str, Any]:
    """The fields of a `Move` that no run changes. `graphs` are the layers that have links."""
    move = measure.move
    assert move is not None
    eligible = np.flatnonzero(_concerned(measure, population)).astype(np.uint32)
    fields: dict[str, Any] = {"source": move.source, "target": move.target, "eligible": eligible}
    fields |= {"count": move.count, "share": move.share, "pace": move.per_time}
    rank = priority_ranks(move.priority, population, eligible, (*measure.key, "move", "order"))
    if move.order != "random":
        links = _links(measure, graphs, population.size)
        if move.order == "degree":
            rank = rank * population.size - links.degrees()[eligible]
        else:
            fields["weights"] = _chance_of_being_named(links)[eligible]
            rank, fields["caps"] = _by_magnitude(fields["weights"])
    tier_of = np.unique(rank, return_inverse=True)[1] if rank.any() else rank
    fields["tier_of"] = tier_of.astype(np.int32)
    fields["starts"] = np.append(0, np.cumsum(np.bincount(tier_of)))
    return fields | {"everyone": len(eligible) == population.size}


def build_move(row: int, fields: dict[str, Any]) -> Move:
    count = len(fields["eligible"])
    members, listed = np.empty(count, dtype=np.uint32), np.empty(count, dtype=np.uint8)
    return Move(row=row, members=members, listed=listed, sizes=np.zeros(len(fields["starts"]) - 1), **fields)


def _concerned(measure: Measure, population: NetworkPopulation) -> Bools:
    concerned = np.ones(population.size, dtype=bool)
    if measure.groups is not None and population.group_of is not None:
        concerned &= np.isin(population.group_of, list(measure.groups))
    if measure.zones is not None and population.commuting is not None:
        concerned &= np.isin(population.commuting.home, list(measure.zones))
    return concerned


def _links(measure: Measure, graphs: dict[str, Graph], size: int) -> Graph:
    """Who knows whom in the measure's layers; someone met in several counts once."""
    chosen = [graph for name, graph in graphs.items() if measure.layers is None or name in measure.layers]
    if not chosen:
        return Graph(np.zeros(size + 1, dtype=np.int64), np.zeros(0, dtype=np.int32))
    return combined(chosen, [1.0] * len(chosen))


def _chance_of_being_named(links: Graph) -> Floats:
    """Up to a factor, when a random person names one of their neighbours at random."""
    degrees = links.degrees()
    shares = np.repeat(1.0 / np.maximum(degrees, 1), degrees)
    return np.bincount(links.neighbors, weights=shares, minlength=links.size).astype(np.float64)


def _by_magnitude(weights: Floats) -> tuple[Ints, Floats]:
    """A rank for each power of two, and the caps of those ranks. Those whom nobody can name come last."""
    powers = np.frexp(weights)[1].astype(np.int64)
    return np.where(weights > 0, powers, 2000), np.ldexp(1.0, np.unique(powers[weights > 0]))
