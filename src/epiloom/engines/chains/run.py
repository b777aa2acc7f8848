"""The arrays that one thread runs a chain on. Kernels take them by `reference.refer`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from epiloom.engines.wellmixed.system import System
from epiloom.support.arrays import Array, Floats, Ints

if TYPE_CHECKING:  # or a change to any module behind `Problem` would compile the kernels again
    from epiloom.engines.batch import Batch

EVENTS, POISSON, ONE_EVENT, BINOMIAL, DIFFUSION, MEAN = range(6)
"""The laws by which people move: those of ssa, tau, dtmc, binomial, sde and discrete."""
NO_FAULT, BAD_RATE, CHATTERS, TOO_LONG, EXPLODES, CROWDED = range(6)
STARTING, MOVING, WAITING, CHOOSING, PLACING, STEPPING = range(6)
"""The streams of a run. Each use has its own, so that a measure or a refused event shifts no other."""
HOME, MEETING, RIDE = range(3)
"""The groupings of cells into pools: by group; by whom they meet, in zones by day; each ride alone."""
COUNTS, CLOCK = 1, 2
"""Flags for what an expression reads."""
RECENT = 8
wide = cast(Callable[[Any], int], np.int64)
"""Numba compiles a step once for each type of its arguments, so narrow integers are widened first."""

BOOK = np.dtype(
    [
        *[(name, "u8") for name in ("key", "tuning")],
        *[(name, "i8") for name in ("row", "report", "listed", "moves", "changes", "logged", "steps")],
        *[(name, "i8") for name in ("fault", "rule", "draws", "refusals", "phase", "reactions")],
        *[(name, "i8") for name in ("block", "ahead", "reads", "shifts")],
        *[(name, "f8") for name in ("now", "value", "idle", "accrued", "due", "total")],
        *[(name, "f8") for name in ("opened", "closes")],
        *[(name, "?") for name in ("ill", "sprinting", "deserted", "dips", "open")],
    ],
    align=True,
)
TRANSFER = np.dtype(
    [
        *[(name, "i4") for name in ("source", "target", "cell", "enters", "case")],
        *[(name, "f8") for name in ("people", "credited")],
    ],
    align=True,
)
REACTION = np.dtype(
    [
        *[(name, "u4") for name in ("first", "second", "source", "target", "leaves", "joins", "channel")],
        *[(name, "f8") for name in ("rate", "contact", "living", "ill", "below", "fired")],
    ],
    align=True,
)
MARK = np.dtype([("spare", "f8"), ("times", "f8", (2,))])


class Seating(NamedTuple):
    """Which cells sit in which pools, for each grouping. A cell may have a seat in several pools."""

    pool_offsets: Ints  # (groupings, pools + 1): the seats of a pool, the likeliest first
    cell_offsets: Ints  # (groupings, cells + 1): a cell's part of `cell_seats`
    cell_seats: Ints
    cell: Ints  # for each seat
    pool: Ints
    pool_count: Ints  # for each grouping
    width: Ints  # the same, rounded up to a power of two


class Hazards(NamedTuple):
    """What the exact chain keeps from event to event."""

    seating: Seating
    weight_rule: Ints  # (contacts, states): the rule of a state's weight in `by`, or -1
    register_reads: Ints  # `COUNTS` and `CLOCK` for each register
    rule_reads: Ints  # the same for each rule, under the measures in force
    ceiling: Floats  # for each rule, the most it can be in any group
    floor: Floats
    scale_ceiling: Floats  # for each class
    risk: Floats  # (channels, pools): the people who may move, by their rates
    load: Floats  # the infectious, by their weights
    heads: Floats
    tree: Floats  # (channels, 2 * width): a binary tree of sums over the pools
    shares: Floats  # each channel's part of the total rate
    reactions: Array  # of REACTION
    tallies: Floats  # the count of each state, a spare for outside, and 1
    marks: Array  # of MARK, for each compartment and for outside


class Past(NamedTuple):
    """The variables and the lags of difference equations."""

    first_variable: int  # their first register
    changes: Ints  # for each variable, its rate of change as an expression
    initial: Floats
    lags: Ints  # rows of (register, the register that it follows, steps behind)
    history: Floats  # (lags, steps), written round and round
    drift: Floats  # what the step adds to each variable


class Run(NamedTuple):
    system: System
    hazards: Hazards
    past: Past
    batch: Batch
    stop: Array

    law: int
    key: np.uint64
    times: Floats
    until: float
    step: float  # for leaps, the longest
    slack: float  # times closer than this are one time, parted by rounding
    most_steps: int
    most_people: float
    watches: bool  # some measure has a condition
    watches_clock: bool  # some condition reads the time
    timed: bool  # some rate does
    start: Floats  # (states, cells); for whole people, row 0 holds running totals within each group
    seeds: Floats  # rows of (state, count, group or -1), drawn in order
    exit_offsets: Ints  # three parts of `exits` for each state (hazards, flows, sure steps), then arrivals
    exits: Ints
    expression_offsets: Ints  # the part of `expressions` that each rule has, without repeats
    expressions: Ints

    book: Array  # one BOOK
    counts: Floats
    left: Floats  # like `counts`: those who have not moved yet in a step
    trial: Floats
    movers: Floats
    flows: Floats  # (channels, cells)
    later_flows: Floats
    listed: Array  # of TRANSFER: what a step or a move is about to do
    recent: Array  # the latest `RECENT` transfers made
    dosed: Floats  # for each measure, the doses given or lost
    dry: Array  # for each measure, whether its last dose found nobody
    spare: Floats  # one number
    log: Floats  # rows of (time, source, target, people), while there is room
