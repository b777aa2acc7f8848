"""From a described problem to the arrays of a `Run`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from epiloom.engines.batch import empty_batch
from epiloom.engines.chains.run import (
    BOOK,
    CLOCK,
    COUNTS,
    DIFFUSION,
    EVENTS,
    MARK,
    POISSON,
    REACTION,
    RECENT,
    TRANSFER,
    Hazards,
    Past,
    Run,
    Seating,
)
from epiloom.engines.protocol import stop_flag
from epiloom.engines.wellmixed.describe import Description
from epiloom.engines.wellmixed.system import CONTACT, OUTSIDE, SURE, System
from epiloom.errors import StudyError
from epiloom.expressions.machine import LIVING, TIME
from epiloom.expressions.program import Lag
from epiloom.support.arrays import Floats, Ints
from epiloom.support.limits import LIMITS, check_memory
from epiloom.support.randomness import root_key

_HAZARD_SCRATCH = Hazards._fields.index("register_reads")
_RUN_SCRATCH = Run._fields.index("book")


def lay_out(description: Description, law: int, step: float, lags: Sequence[Lag]) -> Run:
    """A run to copy with `fresh`. Its batch is empty."""
    problem, system = description.problem, description.system
    states, cells, channels = len(system.compartment_of), len(system.sizes), len(system.channels)
    stages = np.diff(system.first_state)[system.effects["source"][system.effects["source"] >= 0]]
    members = np.diff(system.tier_offsets[system.effects[["first_tier", "last_tier"]].tolist() or [[0, 0]]])
    listed = channels * cells + int(stages.max(initial=0) * members.sum()) + 1
    size = 8.0 * cells * (4 * states + 9 * channels) + TRANSFER.itemsize * listed
    check_memory(size, "This chain", "Use fewer groups or stages.", ("population",))
    distinct = [np.unique(codes[codes >= 0]) for codes in system.rule_code]
    expressions = _ints(np.concatenate([_ints(()), *distinct]))
    seeds = [
        (system.first_state[start.compartment], start.count, -1 if start.group is None else start.group)
        for start in problem.starts
    ]
    until = float(problem.settings.until)
    return Run(
        system,
        _hazards(description, law in (EVENTS, POISSON)),
        _past(description, step, lags),
        empty_batch(problem, 0),
        stop_flag(),
        law,
        root_key(problem.settings.seed, "chains"),
        np.array(problem.settings.times, dtype=float),
        until,
        float(step),
        1e-12 * until,
        LIMITS["steps in one run"],
        10.0 * LIMITS["people in a mixed population"] if law >= DIFFUSION else 2.0**53,
        bool(np.any((system.board["when"] >= 0) | (system.board["until"] >= 0))),
        bool(system.board["timed"].any()),
        bool(system.code[expressions, 3].any()),
        _running_totals(system) if law < DIFFUSION else description.starting_counts(),
        np.array(seeds, dtype=float).reshape(-1, 3),
        *_exits(system),
        _ints(np.cumsum([0, *map(len, distinct)])),
        expressions,
        np.zeros(1, dtype=BOOK),
        *np.zeros((4, states, cells)),
        *np.zeros((2, channels, cells)),
        listed=np.zeros(listed, dtype=TRANSFER),
        recent=np.zeros(RECENT, dtype=TRANSFER),
        dosed=np.zeros(len(system.board)),
        dry=np.zeros(len(system.board), dtype=bool),
        spare=np.zeros(1),
        log=np.zeros((0, 4)),
    )  # type: ignore[misc]


def fresh(run: Run) -> Run:
    """A copy for one thread, which shares all that does not change."""
    hazards = Hazards(*_copied(run.hazards, _HAZARD_SCRATCH))
    past = Past(*_copied(run.past, Past._fields.index("history")))
    return Run(*_copied(run, _RUN_SCRATCH))._replace(system=run.system.fresh(), hazards=hazards, past=past)


def _copied(fields: tuple[Any, ...], first: int) -> list[Any]:
    return [*fields[:first], *[array.copy() for array in fields[first:]]]


def _ints(values: Any) -> Ints:
    return np.array(values, dtype=np.int64)


def whole_sizes(sizes: Floats) -> Floats:
    """Sizes rounded to whole people by largest remainder, so that their total is kept."""
    sizes = np.where(np.abs(sizes - np.rint(sizes)) < 1e-6, np.rint(sizes), sizes)
    rounded = np.floor(sizes)
    short = math.floor((sizes - rounded).sum() + 0.5)
    rounded[np.argsort(rounded - sizes, kind="stable")[:short]] += 1
    return rounded


def _running_totals(system: System) -> Floats:
    """The sizes of each group's cells added up in turn, and scaled to end on its whole size."""
    parts = np.split(system.sizes, np.flatnonzero(np.diff(system.group_of)) + 1)
    totals = []
    for part, size in zip(parts, whole_sizes(np.array([part.sum() for part in parts])), strict=True):
        running = np.cumsum(part)
        running *= size / (running[-1] or 1.0)
        totals += [np.minimum(running[:-1], size), [size]]
    return np.concatenate(totals).reshape(1, -1)


def _exits(system: System) -> tuple[Ints, Ints]:
    source, kind, states = system.channels["source"], system.channels["kind"], len(system.compartment_of)
    part = np.where(source == OUTSIDE, 3 * states, 3 * source + np.where(kind == SURE, 2, kind > CONTACT))
    order = np.argsort(part, kind="stable")
    return _ints(np.searchsorted(part[order], np.arange(3 * states + 1))), _ints(order)


def _past(description: Description, step: float, lags: Sequence[Lag]) -> Past:
    problem = description.problem
    for lag in lags:
        if not math.isclose(lag.delay / step, round(lag.delay / step), rel_tol=1e-9):
            raise StudyError(
                f"a lag of {lag.delay:g} is not a whole number of steps of {step:g}. Choose a step that "
                'divides it, or engine = "ode".',
                ("run", "step"),
            )
    most = math.ceil(problem.settings.until / step) + 1
    rows = _ints([(lag.register, lag.source, min(round(lag.delay / step), most)) for lag in lags]).reshape(
        -1, 3
    )
    depth = rows[:, 2].max(initial=0) + 1
    check_memory(16.0 * len(rows) * depth, "The history of the lags", "Lengthen the step.", ("run", "step"))
    initial = np.array([variable.initial for variable in problem.model.variables], dtype=float)
    history = np.zeros((len(rows), depth))
    return Past(problem.layout.first_variable, description.changes, initial, rows, history, 0.0 * initial)


def _hazards(description: Description, by_events: bool) -> Hazards:
    system, layout = description.system, description.problem.layout
    seating = _seating(system, by_events)
    states, rules, channels = len(system.compartment_of), len(system.rates), len(system.channels)
    weight_rule = np.full((len(system.force), states), -1, dtype=np.int64)
    terms = np.diff(system.term_offsets)
    weight_rule[np.repeat(np.arange(len(terms)), terms), system.terms[:, 0]] = system.terms[:, 1]
    reads = np.zeros(len(system.registers), dtype=np.int64)
    reads[LIVING : layout.first_switch] = reads[system.census_first : system.census_last] = COUNTS
    reads[TIME] = CLOCK
    width = int(seating.width.max()) if by_events else 0
    contacts = system.channels["contact"]
    reactions = channels + terms[contacts[contacts >= 0]].sum() + states * sum(system.channels["source"] < 0)
    return Hazards(
        seating,
        weight_rule,
        reads,
        np.zeros(rules, dtype=np.int64),
        np.zeros(rules),
        np.zeros(rules),
        np.zeros(system.scale.shape[1]),
        risk=np.zeros((channels, width)),
        load=np.zeros((channels, width)),
        heads=np.zeros((channels, width)),
        tree=np.zeros((channels, 2 * width)),
        shares=np.zeros(channels),
        reactions=np.zeros(reactions if len(system.sizes) == 1 else 0, dtype=REACTION),
        tallies=np.ones(states + 2),
        marks=np.zeros(len(system.living) + 1, dtype=MARK),
    )


def _seating(system: System, by_events: bool) -> Seating:
    """Home, meeting and ride, in that order. In a pool the largest cells sit first, to shorten searches."""
    cells, home = np.arange(len(system.sizes)), system.group_of
    groups, nobody = system.rule_code.shape[1], cells[:0]
    pairs = [(cells, home, system.sizes), (nobody, nobody, nobody), (nobody, nobody, nobody)]
    if by_events and len(system.destination):
        away, riders = cells[home != system.destination], np.flatnonzero(system.public)
        likely = np.append(system.sizes, system.sizes[away] * 1e-3)  # commuters stay home only under a ban
        pairs[1] = (np.append(cells, away), np.append(system.destination, home[away]), likely)
        pairs[2] = (riders, np.arange(len(riders)), riders)
    elif by_events:
        contacts = system.matrices.sum(axis=0) if system.matrices.size else np.zeros((groups, groups))
        met, at_risk = np.nonzero((contacts > 0) | np.eye(groups, dtype=bool))
        pairs[1] = (at_risk, met, contacts[met, at_risk] * system.sizes[at_risk])
    counts = [groups, groups, max(1, len(pairs[2][0]))]
    first, seat_cell, seat_pool, pool_offsets, cell_offsets, cell_seats = 0, [], [], [], [], []
    for cell, pool, likely in pairs:
        order = np.lexsort((-likely, pool))
        seat_cell.append(cell[order])
        seat_pool.append(pool[order])
        pool_offsets.append(first + np.searchsorted(pool[order], np.arange(max(counts) + 1)))
        cell_offsets.append(first + np.searchsorted(np.sort(cell), np.arange(len(cells) + 1)))
        cell_seats.append(first + np.argsort(cell[order], kind="stable"))
        first += len(cell)
    return Seating(
        _ints(pool_offsets),
        _ints(cell_offsets),
        _ints(np.concatenate(cell_seats)),
        _ints(np.concatenate(seat_cell)),
        _ints(np.concatenate(seat_pool)),
        _ints(counts),
        _ints([1 << (count - 1).bit_length() for count in counts]),
    )
