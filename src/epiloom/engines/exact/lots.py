"""Every way in which people can be drawn at random, with its probability: starting cases, and moves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiloom.engines.wellmixed.describe import Description
from epiloom.engines.wellmixed.system import System
from epiloom.support.arrays import Floats, Ints
from epiloom.support.limits import check_memory


class Lots(NamedTuple):
    """Rows of `search`, each with the row that it came from and its probability given that one."""

    rows: Ints
    origin: Ints
    chance: Floats
    wanted: Ints  # the people still to be drawn

    def repeated(self, copies: Ints) -> Lots:
        check_memory(copies.sum() * (8.0 * self.rows.shape[1] + 100), "This draw", "Move fewer people.")
        return Lots._make(np.repeat(field, copies, axis=0) for field in self)


def starting_lots(description: Description, width: int) -> Lots:
    """The states at time 0."""
    cells, first_state = description.cells, description.system.first_state
    count, everyone = len(cells.sizes), np.arange(len(cells.sizes))
    rows = np.zeros((1, width + count), dtype=np.int32)
    rows[0, width:] = cells.sizes  # those still free wait in columns of their own
    lots = Lots(rows, np.zeros(1, dtype=np.int64), np.ones(1), np.zeros(1, dtype=np.int64))
    for start in description.problem.starts:
        among = everyone if start.group is None else everyone[cells.group_of == start.group]
        among = among if start.people is None else start.people
        lots = lots._replace(wanted=np.full(len(lots.rows), int(start.count)))
        lots = _draw(lots, width + among, first_state[start.compartment] * count + among)
    lots.rows[:, :count] += lots.rows[:, width:]
    return lots._replace(rows=lots.rows[:, :width])


def moved_lots(system: System, rows: Ints, measure: int, count: float, share: float) -> Lots:
    """What a measure's move makes of each row."""
    effect, cells = system.effects[measure], len(system.sizes)
    stages = np.arange(*system.first_state[effect["source"] : effect["source"] + 2])
    tiers = [
        system.tier_cells[system.tier_offsets[tier] : system.tier_offsets[tier + 1]]
        for tier in range(effect["first_tier"], effect["last_tier"])
    ]
    sources = [np.add.outer(stages * cells, tier).ravel() for tier in tiers]
    there = rows[:, np.concatenate(sources)].sum(axis=1)
    people = np.minimum(count + share * there, there)
    fewer = np.floor(people)
    chance = np.column_stack([1 - (people - fewer), people - fewer]).ravel()
    wanted = np.column_stack([fewer, fewer + 1]).ravel().astype(np.int64)
    origin = np.repeat(np.arange(len(rows)), 2)[chance > 0]
    lots = Lots(rows[origin], origin, chance[chance > 0], wanted[chance > 0])
    for columns in sources:
        lots = _draw(lots, columns, system.first_state[effect["target"]] * cells + columns % cells)
    return lots


def _draw(lots: Lots, sources: Sequence[int] | Ints, targets: Sequence[int] | Ints) -> Lots:
    """Draw as many of the people wanted as there are in the `sources`, one column after another."""
    for place, (source, target) in enumerate(zip(sources, targets, strict=True)):
        held, others = lots.rows[:, source], lots.rows[:, sources[place + 1 :]].sum(axis=1)
        wanted = np.minimum(lots.wanted, held + others)
        least = np.maximum(wanted - others, 0)
        ways = np.minimum(held, wanted) - least + 1
        taken = np.repeat(least - np.cumsum(ways) + ways, ways) + np.arange(ways.sum())
        lots = lots.repeated(ways)
        if ways.max() > 1:
            held, others, wanted = (np.repeat(each, ways) for each in (held, others, wanted))
            lots.chance[:] *= np.exp(
                _ways(held, taken) + _ways(others, wanted - taken) - _ways(held + others, wanted)
            )
        lots.rows[:, source] -= taken
        lots.rows[:, target] += taken
        lots.wanted[:] -= taken
    return lots


def _ways(people: Ints, taken: Ints) -> Floats:
    """The logarithm of the binomial coefficient."""
    from scipy.special import gammaln

    return np.asarray(gammaln(people + 1.0) - gammaln(taken + 1.0) - gammaln(people - taken + 1.0))
