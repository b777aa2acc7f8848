"""Keeping the registers current, moving people, and recording."""

from __future__ import annotations

import numpy as np

from epiloom.engines.wellmixed.system import System
from epiloom.expressions.machine import LIVING, TOTALS
from epiloom.measures.switchboard import close, time_on
from epiloom.support.arrays import Floats
from epiloom.support.jit import compact, inline


@inline
def added(values: Floats, first: int, last: int) -> float:
    """The sum of ``values[first:last]``, in four strands so that no addition waits for the one before."""
    part = values[first:last]
    a = b = c = d = 0.0
    for four in range(len(part) >> 2):
        a, b, c, d = (
            a + part[4 * four],
            b + part[4 * four + 1],
            c + part[4 * four + 2],
            d + part[4 * four + 3],
        )
    for index in range(len(part) & ~3, len(part)):
        a += part[index]
    return (a + b) + (c + d)


@compact
def tally(system: System, counts: Floats, registers: Floats) -> None:
    """Write ``N``, the totals and the censuses of `counts` into `registers`."""
    compartments, runs = len(system.living), system.census_runs
    for register in range(LIVING, TOTALS + compartments):
        registers[register] = 0.0
    for register in range(system.census_first, system.census_last):
        registers[register] = 0.0
    for state in range(len(counts)):
        compartment, row = system.compartment_of[state], counts[state]
        total, living = added(row, 0, len(row)), system.living[compartment]
        registers[TOTALS + compartment] += total
        registers[LIVING] += total * living
        for run in range(len(runs)):
            total = added(row, runs[run, 0], runs[run, 1]) * system.census_weight[runs[run, 2]]
            first = system.census_register[runs[run, 2]]
            registers[first + compartment] += total
            registers[first + compartments] += total * living


@inline
def add_people(system: System, counts: Floats, state: int, cell: int, people: float) -> None:
    """Add `people`, who may be fewer than none, to one count and to the registers."""
    compartment, registers = system.compartment_of[state], system.registers
    counts[state, cell] += people
    registers[TOTALS + compartment] += people
    registers[LIVING] += people * system.living[compartment]
    for entry in range(system.census_offsets[cell], system.census_offsets[cell + 1]):
        first, amount = system.census_register[entry], people * system.census_weight[entry]
        registers[first + compartment] += amount
        registers[first + len(system.living)] += amount * system.living[compartment]


@compact
def in_tier(system: System, counts: Floats, tier: int, compartment: int) -> float:
    """How many people of a compartment are in one tier of a measure."""
    total = 0.0
    for state in range(system.first_state[compartment], system.first_state[compartment + 1]):
        for entry in range(system.tier_offsets[tier], system.tier_offsets[tier + 1]):
            total += counts[state, system.tier_cells[entry]]
    return total


@compact
def movable(system: System, counts: Floats, measure: int) -> float:
    """How many people a measure's move may draw from."""
    effect, total = system.effects[measure], 0.0
    for tier in range(effect["first_tier"], effect["last_tier"]):
        total += in_tier(system, counts, tier, effect["source"])
    return total


@compact
def add_work_lost(system: System, counts: Floats, length: float, lost: Floats) -> None:
    """Add to `lost`, by occupation, the work that `counts` lose in a time of `length`."""
    workers, working = system.workers, system.working
    for occupation in range(len(workers)):
        rate = 0.0
        for state in range(len(counts)):
            absent = system.absent[system.compartment_of[state]]
            blocked = (1.0 - absent) * system.living[system.compartment_of[state]] * (1.0 - system.remote)
            if absent != 0.0 or blocked != 0.0:
                for cell in range(counts.shape[1]):
                    share = absent + blocked * max(1.0 - working[cell], 0.0)
                    rate += counts[state, cell] * workers[occupation, cell] * share
        lost[occupation] += rate * length


@compact
def record(system: System, counts: Floats, now: float, by_group: Floats, times_on: Floats) -> None:
    """Fill one reported time: ``batch.counts[run, index]``, still zero, and ``batch.time_on[run, index]``."""
    group_of, runs = system.group_of, system.group_runs
    for state in range(len(counts)):
        compartment = system.compartment_of[state]
        if len(by_group) == counts.shape[1] == len(runs) - 1:
            for cell in range(len(by_group)):
                by_group[np.uint64(group_of[cell]), np.uint64(compartment)] += counts[state, cell]
            continue
        for run in range(len(runs) - 1):
            by_group[group_of[runs[run]], compartment] += added(counts[state], runs[run], runs[run + 1])
    for measure in range(len(system.board)):
        times_on[measure] = time_on(system.board[measure], now)


@compact
def record_measures(system: System, end: float, starts: Floats, first_start: Floats) -> None:
    """End a run, filling ``batch.starts[run]`` and ``batch.first_start[run]``."""
    close(system.board, end)
    for measure in range(len(system.board)):
        starts[measure] = system.board[measure]["starts"]
        first_start[measure] = system.board[measure]["first_start"]
