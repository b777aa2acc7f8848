"""Finding every state that a chain can reach, and the rates between them.

A state is a row of whole numbers: ``counts[state, cell]`` laid flat, then `FIELDS` numbers for each measure
whose switch depends on the counts. The other switches follow the calendar, and are the same in all states.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from epiloom.engines.chains.rates import find_flows
from epiloom.engines.wellmixed.counting import add_work_lost, tally
from epiloom.engines.wellmixed.reference import refer
from epiloom.engines.wellmixed.system import OUTSIDE, System
from epiloom.engines.wellmixed.tuning import SOUND, retune
from epiloom.expressions.intervals import enclose
from epiloom.measures.switchboard import CHATTER, settle
from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.jit import compact, inline, kernel, raised
from epiloom.support.randomness import bits

ACTING, STARTS, PHASE, FIRED, LIFTED, SPENT = range(6)
FIELDS = 6
SETTLING, GROWING, WEIGHING = range(3)
"""What `survey` does: settle the switches of each row; also add all that follows; find the rates."""
CHATTERED, FULL = -2, -3
"""What `survey` reports beside `SOUND` and the rule of a bad rate."""


class Survey(NamedTuple):
    system: System
    triggered: Ints  # the measures that are part of the state
    most_people: float  # an arrival past this leads back to the state that it left
    counts: Floats
    flows: Floats
    sizes: Ints  # the rows and the edges in use
    rows: Ints
    slots: Ints  # a hash table of rows, as 1 + their index; its length is a power of two
    offsets: Ints
    target: Ints
    reaction: Ints  # channel * cells + cell
    weight: Floats
    idle: Floats  # the pace at which each state loses work
    found: Ints  # the row of each seed
    spare: Ints  # one row


@kernel
def survey(arrays: Survey, seeds: Ints, task: int, now: float, stop: Array) -> int:
    """Carry out `task` with the rates at `now`. On `FULL`, call again with more room."""
    work = refer(arrays)
    for seed in range(len(seeds)):
        _load(work, seeds[seed])
        work.found[seed] = _settle_into(work)
        if work.found[seed] < 0:
            return work.found[seed]
    state = 0
    while task != SETTLING and state < work.sizes[0] and not raised(stop):
        outcome = _visit(work, state, task, now)
        if outcome != SOUND:
            return outcome
        state += 1
    return SOUND


@compact
def _visit(work: Survey, state: int, task: int, now: float) -> int:
    system, counts, cells = work.system, work.counts, work.counts.shape[1]
    if _load(work, work.rows[state]) or state == 0:
        rule = retune(system)
        if rule != SOUND:
            return rule
    rule = find_flows(system, counts, now, False, work.flows)
    if rule != SOUND:
        return rule
    if task == WEIGHING:
        for edge in range(work.offsets[state], work.offsets[state + 1]):
            work.weight[edge] = work.flows[work.reaction[edge] // cells, work.reaction[edge] % cells]
        return SOUND
    add_work_lost(system, counts, 1.0, work.idle[state:])
    for index in range(len(system.channels)):
        for cell in range(cells):
            if work.flows[index, cell] > 0.0:
                edge, target = work.sizes[1], _follow(work, state, index, cell)
                if target < 0 or edge == len(work.target):
                    return target if target < 0 else FULL
                work.target[edge], work.reaction[edge] = target, index * cells + cell
                work.weight[edge], work.sizes[1] = work.flows[index, cell], edge + 1
    work.offsets[state + 1] = work.sizes[1]
    if len(work.triggered):
        _load(work, work.rows[state])  # the switches that the rates were tuned to
    return SOUND


@inline
def _follow(work: Survey, state: int, index: int, cell: int) -> int:
    """The row that one event leads to."""
    channel, cells, row = work.system.channels[index], work.counts.shape[1], work.spare
    people = 0
    for column in range(len(row)):
        row[column] = work.rows[state, column]
        people += row[column] if column < work.counts.size else 0
    if channel["source"] != OUTSIDE:
        row[channel["source"] * cells + cell] -= 1
    elif people >= work.most_people:
        return state
    if channel["target"] != OUTSIDE:
        row[channel["target"] * cells + cell] += 1
    if len(work.triggered):
        _load(work, row)
        return _settle_into(work)
    return _index(work)


@compact
def _load(work: Survey, row: Ints) -> bool:
    """Put the system in the state of `row`, and tell whether that switched a measure."""
    system, counts, switched = work.system, work.counts, False
    for state in range(len(counts)):
        for cell in range(counts.shape[1]):
            counts[state, cell] = row[state * counts.shape[1] + cell]
    tally(system, counts, system.registers)
    for place in range(len(work.triggered)):
        switch, first = system.board[work.triggered[place]], counts.size + FIELDS * place
        switched |= switch["acting"] != (row[first + ACTING] != 0)
        switch["acting"], switch["starts"] = row[first + ACTING] != 0, row[first + STARTS]
        switch["phase"], switch["fired"] = row[first + PHASE], row[first + FIRED]
        switch["lifted"], switch["spent"] = row[first + LIFTED] != 0, row[first + SPENT] != 0
        switch["due"], switch["flips"] = math.inf, 0
        system.registers[switch["register"]] = row[first + ACTING]
    return switched


@compact
def _settle_into(work: Survey) -> int:
    """Settle the switches, and find the row of the state that the system is then in."""
    system, counts, row = work.system, work.counts, work.spare
    if settle(system.board, system.code, system.registers) == CHATTER:
        return CHATTERED
    for state in range(len(counts)):
        for cell in range(counts.shape[1]):
            row[state * counts.shape[1] + cell] = counts[state, cell]
    for place in range(len(work.triggered)):
        switch, first = system.board[work.triggered[place]], counts.size + FIELDS * place
        most = switch["times"] + 1 if switch["times"] < math.inf else 1  # all that it needs to remember
        row[first + ACTING], row[first + STARTS] = switch["acting"], min(switch["starts"], most)
        row[first + PHASE], row[first + FIRED] = switch["phase"], min(switch["fired"], most)
        row[first + LIFTED], row[first + SPENT] = switch["lifted"], switch["spent"]
    return _index(work)


@compact
def _index(work: Survey) -> int:
    """The index of the `spare` row, which is added if it is new."""
    row, rows, slots, digest = work.spare, work.rows, work.slots, np.uint64(0)
    for column in range(len(row)):
        digest = digest * np.uint64(0x100000001B3) + np.uint64(row[column])
    slot = np.int64(bits(digest, 0) >> np.uint64(1)) & (len(slots) - 1)
    while slots[slot]:
        same = True
        for column in range(len(row)):
            same &= rows[slots[slot] - 1, column] == row[column]
        if same:
            return slots[slot] - 1
        slot = (slot + 1) & (len(slots) - 1)
    index = work.sizes[0]
    if index == len(rows):
        return FULL
    for column in range(len(row)):
        rows[index, column] = row[column]
    slots[slot] = work.sizes[0] = index + 1
    return index


@kernel
def widths(
    code: Ints, registers: Floats, ranges: Floats, expressions: Ints, start: float, end: float
) -> Floats:
    """How far each expression can range from `start` to `end`."""
    found = np.zeros(len(expressions))
    for place in range(len(expressions)):
        low, high = enclose(code, registers, ranges, expressions[place], start, end)
        found[place] = high - low
    return found
