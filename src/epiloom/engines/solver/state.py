"""What the solver works on.

The unknowns are one flat vector: the counts by state and cell, the variables, the pairs, and then the
*tallies*, which nothing reads back and which restart from 0 at each step: entries by group and compartment,
cases, and lost work. Within a step each unknown is a *curve*, a quartic in the share of the step.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from epiloom.engines.wellmixed.system import System
from epiloom.support.arrays import Array, Bools, Floats, Ints

SLOPES, TERMS = 7, 5
"""The most slopes in a step, and the coefficients of a curve."""
EXPLICIT, STIFF = 0, 1
FINE, CHATTERS, BAD_RATE, EXPLODES, STALLS, DIVERGES, HISTORY_FULL = range(7)
"""How a run ends."""

RUN = np.dtype(
    [
        *[(name, "f8") for name in ("now", "end", "width")],  # the step; `end` may fall short of its width
        *[(name, "f8") for name in ("explicit_width", "stiff_since", "paced_since")],
        *[(name, "f8") for name in ("negative_time", "backward_time")],
        *[(name, "i8") for name in ("phase", "method", "steps", "attempts", "stiff_steps", "evaluations")],
        *[(name, "i8") for name in ("suspicion", "patience", "hurried", "roughness", "segments", "report")],
        *[(name, "i8") for name in ("faulty", "negative_state", "backward_rule", "worst")],
        *[
            (name, "?") for name in ("stale", "fired")
        ],  # the first slope is out of date; a trigger ended the step
    ],
    align=True,
)
END = np.dtype(
    [
        *[(name, "i8") for name in ("cell", "other", "layer", "kind", "first", "stride", "other_stride")],
        ("weight", "f8"),  # of what reaches this end from the other
    ]
)
"""One end of a bundle of links. Those with this end in state i and the other in j are counted by the unknown
``first + i * stride + j * other_stride`` of the pairs."""


class Methods(NamedTuple):
    weights: Floats  # (methods, stages, slopes); row `stages` gives the end of the step
    nodes: Floats
    error: Floats
    quartic: Floats
    stages: Ints
    straight: bool  # whether curves are straight lines


class Links(NamedTuple):
    """For a cell that is a person: who reaches them. It has no rows in other engines."""

    offsets: Ints  # (layers, people + 1)
    sources: Ints
    weights: Floats


class Pairs(NamedTuple):
    """The links between cells, in bundles of links that are alike. It is empty in other engines."""

    ends: Array  # of END, sorted by cell
    offsets: Ints  # where each cell's start
    closure: Floats  # (cells, kinds, kinds): how much of the second kind's force is felt beside one link


class Plan(NamedTuple):
    """What stays the same in a run."""

    times: Floats
    step: float  # 0 for adaptive steps
    tolerance: float
    floor: float  # in people: errors are relative to a count plus this
    most_steps: int
    first_variable: int  # positions in the unknowns
    first_pair: int
    first_tally: int
    variable_register: int
    changes: Ints  # the expression of each variable
    signed: Bools  # the rules that may be negative: those of flows
    dosing: Ints  # the measures that move people at a steady pace
    pulses: Ints  # expressions in t that a step must not hide; rows of (expression, whether a condition)
    watched: Ints  # the registers of the counts and variables that conditions read
    ranged_code: Ints  # the code, marked so that `enclose` takes every register as a range
    lag_registers: Ints
    lag_sources: Ints
    lag_delays: Floats


class Work(NamedTuple):
    """What changes in a run."""

    run: Array  # one RUN
    state: Floats
    reached: Floats  # the state at the end of the step being tried
    stage: Floats
    base: Floats
    spare: Floats
    floors: Floats
    pending: Floats  # the tallies not yet reported
    slopes: Floats  # (SLOPES, unknowns)
    curves: Floats  # (TERMS, unknowns)
    trends: Floats  # (TERMS, registers): the curves of the totals, variables and censuses
    bounds: Floats  # (registers, 2)
    widths: Floats  # the next step to try in each phase
    flows: Floats  # (cells,)
    dry: Bools  # for each tier, whether a steady move has emptied it
    pressure: Floats  # (2, cells, kinds), for pairs
    blocks: Floats  # (blocks, size, size): factors of Newton's matrix; unknown i of block b is i * blocks + b
    pivots: Ints
    diagonal: Floats  # the same for the variables outside the blocks
    history: Floats  # (segments, 3 + TERMS * lags), a ring: start, width, roughness at the start, curves
    cursors: Ints  # (lags, 2): the first and last segment that this step may read


class Solver(NamedTuple):
    system: System
    methods: Methods
    links: Links
    pairs: Pairs
    plan: Plan
    work: Work
    batch: Any  # a Batch of one run
