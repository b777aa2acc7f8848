"""The past that ``lag`` reads: the curves of its sources, a segment for each step.

A switch makes the solution rough, and each delay brings that back one derivative smoother. Steps end at
those times, and only read the segments between two of them.
"""

from __future__ import annotations

import math

from epiloom.engines.solver.state import TERMS, Solver
from epiloom.support.jit import compact, inline

SMOOTH = 5
"""A roughness is the lowest derivative that may jump. From this one on, steps take no notice."""
_START, _WIDTH, _ROUGHNESS, FIRST_TERM = range(4)


@compact
def remember(solver: Solver, start: float, width: float) -> bool:
    """Add the current trends as a segment; tell whether there was room."""
    work, sources = solver.work, solver.plan.lag_sources
    run = work.run[0]
    segment = work.history[run["segments"] % len(work.history)]
    segment[_START], segment[_WIDTH], segment[_ROUGHNESS] = start, width, run["roughness"]
    run["segments"] += 1
    room = True
    for lag in range(len(sources)):
        room &= run["segments"] - work.cursors[lag, 0] <= len(work.history)
        for term in range(TERMS):
            segment[FIRST_TERM + lag * TERMS + term] = work.trends[term, sources[lag]]
    return room


@inline
def _column(solver: Solver, segment: int, column: int) -> float:
    return solver.work.history[segment % len(solver.work.history), column]


@compact
def open_windows(solver: Solver) -> float:
    """Choose the segments that the next step reads, and return the time at which it must end."""
    cursors, run, delays = solver.work.cursors, solver.work.run[0], solver.plan.lag_delays
    now, newest, limit = run["now"], run["segments"] - 1, math.inf
    for lag in range(len(delays)):
        first, reached = cursors[lag, 0], now - delays[lag] + 1e-14 * now
        while first < newest and _column(solver, first + 1, _START) <= reached:
            first += 1
            roughness = int(_column(solver, first, _ROUGHNESS))
            if roughness < SMOOTH:
                run["roughness"] = min(run["roughness"], roughness + 1)
                run["stale"] = True
        last = max(first, cursors[lag, 1])
        while last < newest and _column(solver, last + 1, _ROUGHNESS) >= SMOOTH:
            last += 1
        cursors[lag, 0], cursors[lag, 1] = first, last
        limit = min(limit, delays[lag] + (_column(solver, last + 1, _START) if last < newest else now))
    return limit


@compact
def recall(solver: Solver, time: float) -> None:
    """Write into the registers what each lag reads at `time`."""
    plan, cursors = solver.plan, solver.work.cursors
    for lag in range(len(plan.lag_delays)):
        then, segment = time - plan.lag_delays[lag], cursors[lag, 0]
        while segment < cursors[lag, 1] and _column(solver, segment + 1, _START) <= then:
            segment += 1
        row = solver.work.history[segment % len(solver.work.history)]
        share, value = min(max((then - row[_START]) / row[_WIDTH], 0.0), 1.0), 0.0
        for term in range(TERMS - 1, -1, -1):
            value = value * share + row[FIRST_TERM + lag * TERMS + term]
        solver.system.registers[plan.lag_registers[lag]] = value
