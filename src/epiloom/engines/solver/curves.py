"""The solution inside a step, and what is read from it: triggers, peaks, the end of infection, reports."""

from __future__ import annotations

import math

import numpy as np

from epiloom.engines.solver.field import ROUNDING, observe
from epiloom.engines.solver.history import recall
from epiloom.engines.solver.state import SLOPES, TERMS, Solver
from epiloom.engines.solver.stepping import combine
from epiloom.engines.wellmixed.counting import record
from epiloom.engines.wellmixed.reference import as_table
from epiloom.expressions.machine import TIME, TOTALS
from epiloom.measures.switchboard import EVERYWHERE, may_fire, triggered
from epiloom.support.arrays import Floats
from epiloom.support.jit import compact, inline, step

HALF_A_PERSON = 0.5
_SUM = TIME  # no trend is needed for the time, so its column holds that of all the infected


@inline
def at_share(curves: Floats, column: int, share: float) -> float:
    high = curves[2, column] + share * (curves[3, column] + share * curves[4, column])
    return curves[0, column] + share * (curves[1, column] + share * high)


@inline
def _rise(curves: Floats, column: int, share: float) -> float:
    high = 2.0 * curves[2, column] + share * (3.0 * curves[3, column] + share * 4.0 * curves[4, column])
    return curves[1, column] + share * high


@step
def draw_curves(solver: Solver) -> None:
    """Hermite's cubic between the two ends of the step, plus the method's own quartic term."""
    work, methods, run = solver.work, solver.methods, solver.work.run[0]
    curves, width, last = work.curves, run["width"], methods.stages[run["method"]]
    state, reached, slopes, straight = work.state, work.reached, work.slopes, methods.straight
    combine(solver, methods.quartic[run["method"]], min(last + 1, SLOPES), 0.0, len(state), curves[4])
    for at in range(len(state)):
        gain, quartic = reached[at] - state[at], curves[4, at]
        leaving = gain if straight else width * slopes[0, at]
        arriving = gain if straight else width * slopes[last, at]
        curves[0, at], curves[1, at] = state[at], leaving
        curves[2, at] = 2.0 * (gain - leaving) + (gain - arriving) + quartic
        curves[3, at] = (leaving - gain) + (arriving - gain) - 2.0 * quartic
    # After a trigger the trends go on from the very values that fired it, or rounding could fire it back.
    for term in range(1 if run["fired"] else 0, TERMS):
        observe(solver, curves[term], work.trends[term])
    for term in range(TERMS):
        work.trends[term, _SUM] = infected_in(solver, work.trends[term])


@inline
def infected_in(solver: Solver, registers: Floats) -> float:
    total = 0.0
    for compartment in range(len(solver.system.infected)):
        total += solver.system.infected[compartment] * registers[TOTALS + compartment]
    return total


@compact
def look_at(solver: Solver, time: float) -> None:
    """Bring the registers that conditions read to a time inside the step."""
    run, registers = solver.work.run[0], solver.system.registers
    registers[TIME] = time
    for register in solver.plan.watched:
        registers[register] = at_share(solver.work.trends, register, (time - run["now"]) / run["width"])
    recall(solver, time)


@inline
def _bound(solver: Solver, start: float, stop: float) -> None:
    """Bound those registers over part of the step: a polynomial lies between its Bernstein coefficients."""
    work, run, registers = solver.work, solver.work.run[0], solver.system.registers
    trends, bounds = work.trends, work.bounds
    first, last = (start - run["now"]) / run["width"], (stop - run["now"]) / run["width"]
    quarter = 0.25 * (last - first)
    for register in solver.plan.watched:
        left, right = at_share(trends, register, first), at_share(trends, register, last)
        second = left + quarter * _rise(trends, register, first)
        fourth = right - quarter * _rise(trends, register, last)
        bend = trends[2, register] + first * (3.0 * trends[3, register] + 6.0 * first * trends[4, register])
        third = second + (second - left) + bend * (last - first) ** 2 / 6.0
        bounds[register, 0] = min(min(left, right), min(min(second, fourth), third))
        bounds[register, 1] = max(max(left, right), max(max(second, fourth), third))
    for register in solver.plan.lag_registers:
        bounds[register, 0], bounds[register, 1] = math.inf, -math.inf
    for sample in range(5 if len(solver.plan.lag_registers) else 0):
        recall(solver, start + 0.25 * sample * (stop - start))
        for register in solver.plan.lag_registers:
            bounds[register, 0] = min(bounds[register, 0], registers[register])
            bounds[register, 1] = max(bounds[register, 1], registers[register])


@compact
def first_trigger(solver: Solver) -> float:
    """The first time in the step at which a condition fires, or infinity. Parts of the step in which none
    can are passed over and the others halved, so that a threshold which is only grazed is found too."""
    system, run, bounds = solver.system, solver.work.run[0], solver.work.bounds
    board, registers = system.board, system.registers
    for row in range(len(board)):
        bounds[board[row]["register"], 0] = bounds[board[row]["register"], 1] = board[row]["acting"]
    start, width, finest = run["now"], run["width"], 0.0
    while start < run["end"]:
        stop = min(max(start + width, np.nextafter(start, math.inf)), run["end"])
        _bound(solver, start, stop)
        possible = False
        for row in range(len(board)):
            possible = possible or may_fire(
                board[row], solver.plan.ranged_code, registers, bounds, start, stop
            )
        if possible:
            if stop - start > finest and start < 0.5 * (start + stop) < stop:
                width = 0.5 * (stop - start)
                continue
            look_at(solver, stop)
            if triggered(board, system.code, registers, EVERYWHERE):
                return stop
            finest = 1.05 * max(finest, stop - start)  # or loose bounds would stall the march
        start, width = stop, 2.0 * (stop - start)
    return math.inf


@compact
def _crest(trends: Floats, column: int, last: float) -> float:
    """The share of the step, up to `last`, at which a trend is highest."""
    low, high = 0.0, last
    if not (_rise(trends, column, low) > 0.0 > _rise(trends, column, high)):
        high = trends[2, column] + last * (trends[3, column] + last * trends[4, column])
        return last if trends[1, column] + last * high > 0.0 else 0.0  # even if rounding swallows the gain
    for _ in range(45):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if _rise(trends, column, middle) > 0.0 else (low, middle)
    return low


@inline
def note_peak(solver: Solver, compartment: int, height: float, time: float, climbing: bool) -> None:
    """To take the time of the peak, a new crest must beat it by more than rounding."""
    peak = solver.batch.peak[0, compartment]
    if height > peak + 1e-11 * abs(peak) or climbing:
        solver.batch.peak_time[0, compartment] = time
    solver.batch.peak[0, compartment] = max(peak, height)


@compact
def watch_totals(solver: Solver) -> None:
    """Look in the step for peaks, the end of infection, and counts that have gone negative."""
    work, run, trends = solver.work, solver.work.run[0], solver.work.trends
    now, width, last = run["now"], run["width"], (run["end"] - run["now"]) / run["width"]
    for compartment in range(len(solver.system.living)):
        column = TOTALS + compartment
        share = _crest(trends, column, last)
        height, time = at_share(trends, column, share), run["end"] if share == last else now + share * width
        climbing = solver.batch.peak_time[0, compartment] == now and trends[1, column] > 0.0
        note_peak(solver, compartment, height, time, climbing and share > 0.0)
    low, high = _crest(trends, _SUM, last), last
    if at_share(trends, _SUM, last) >= HALF_A_PERSON:
        solver.batch.duration[0] = run["end"]
    elif at_share(trends, _SUM, low) >= HALF_A_PERSON:
        for _ in range(50):
            middle = 0.5 * (low + high)
            low, high = (middle, high) if at_share(trends, _SUM, middle) >= HALF_A_PERSON else (low, middle)
        solver.batch.duration[0] = now + high * width
    if run["negative_state"] < 0:
        reached, least = work.reached, -ROUNDING * solver.plan.floor
        for at in range(solver.plan.first_variable):
            if reached[at] < least and at_share(work.curves, at, last) < least:
                run["negative_state"], run["negative_time"] = at // len(solver.system.sizes), run["end"]
                break


@compact
def report(solver: Solver, share: float) -> None:
    """Fill the next reported time, which lies at `share` of the step."""
    system, plan, work, batch = solver.system, solver.plan, solver.work, solver.batch
    index, curves, point = work.run[0]["report"], work.curves, work.spare
    work.run[0]["report"] += 1
    for at in range(len(point)):
        point[at] = at_share(curves, at, share)
    counts = as_table(point, len(system.compartment_of), len(system.sizes))
    record(system, counts, plan.times[index], batch.counts[0, index], batch.time_on[0, index])
    for variable in range(len(plan.changes)):
        batch.variables[0, index, variable] = point[plan.first_variable + variable]
    by_zone = batch.by_zone[0, index]  # these censuses are the last registers
    register = system.census_last - by_zone.shape[0] * by_zone.shape[1] * (by_zone.shape[2] + 1)
    for census in range(by_zone.shape[0]):
        for zone in range(by_zone.shape[1]):
            for compartment in range(by_zone.shape[2]):
                by_zone[census, zone, compartment] = at_share(work.trends, register + compartment, share)
            register += by_zone.shape[2] + 1
    entries, tally = batch.entries[0, index], 0
    for group in range(entries.shape[0]):
        for compartment in range(entries.shape[1]):
            entries[group, compartment] = work.pending[tally] + point[plan.first_tally + tally]
            work.pending[tally] = -point[plan.first_tally + tally]
            tally += 1
