"""A whole run, from switch to switch."""

from __future__ import annotations

import math

from epiloom.engines.solver.control import (
    before_pulses,
    choose_method,
    follow_troughs,
    is_negligible,
    is_stalled,
    propose,
    resize,
    shortest,
)
from epiloom.engines.solver.curves import (
    HALF_A_PERSON,
    at_share,
    draw_curves,
    first_trigger,
    infected_in,
    look_at,
    note_peak,
    report,
    watch_totals,
)
from epiloom.engines.solver.field import load, observe, slope
from epiloom.engines.solver.history import SMOOTH, open_windows, remember
from epiloom.engines.solver.moves import find_dry_tiers, move_at_once, share_before_dry
from epiloom.engines.solver.state import (
    BAD_RATE,
    CHATTERS,
    DIVERGES,
    EXPLODES,
    FINE,
    HISTORY_FULL,
    STALLS,
    Solver,
)
from epiloom.engines.solver.stepping import copy, try_step
from epiloom.engines.wellmixed.counting import record_measures
from epiloom.engines.wellmixed.flows import next_phase, phase_at
from epiloom.engines.wellmixed.reference import refer
from epiloom.engines.wellmixed.tuning import SOUND, retune
from epiloom.expressions.machine import TOTALS
from epiloom.measures.switchboard import CHANGED, CHATTER, next_clock, reset, settle
from epiloom.support.arrays import Array
from epiloom.support.jit import compact, kernel, raised

_SHORT = 1e-9  # triggers that keep coming within this share of the time are sliding along their threshold
_ROUNDING = 1e-11


@kernel
def solve(fields: Solver, stop: Array) -> int:
    """Run to the end and fill the batch; return `FINE`, or why not."""
    solver = refer(fields)
    system, run, until = solver.system, solver.work.run[0], solver.plan.times[-1]
    _begin(solver)
    status, clock = FINE, 0.0
    while status == FINE and not raised(stop):
        limit = open_windows(solver)
        if run["fired"] or run["now"] >= clock:
            status, clock = _switch(solver), next_clock(system.board)
        if status != FINE or run["now"] >= until:
            break
        limit = min(limit, clock, until, next_phase(system, run["now"]))
        status = _prepare(solver)
        if status == FINE:
            status = _find_step(solver, limit)
        if status == FINE:
            status = _take_step(solver, limit)
    if status == FINE and run["now"] >= until:
        _finish(solver)
    return status


@compact
def _begin(solver: Solver) -> None:
    system, work, run = solver.system, solver.work, solver.work.run[0]
    reset(system.board, system.registers)
    observe(solver, work.state, work.trends[0])
    remember(solver, -1.0, 1.0)  # the past, which is the starting state
    solver.batch.cases[0] = infected_in(solver, work.trends[0])
    run["stale"], run["patience"] = True, 4
    run["faulty"] = run["negative_state"] = run["backward_rule"] = run["worst"] = -1


@compact
def _switch(solver: Solver) -> int:
    """Bring the measures up to now, and make their moves."""
    system, run, board = solver.system, solver.work.run[0], solver.system.board
    changed, moved = run["steps"] == 0, not run["fired"]
    while True:
        if moved:  # otherwise the registers hold the values that fired the trigger
            load(solver, run["now"], solver.work.state)
        outcome, moved = settle(board, system.code, system.registers), False
        if outcome == CHATTER or run["hurried"] > 100 + 10 * len(board):
            return CHATTERS
        changed |= outcome == CHANGED
        for measure in range(len(board)):
            if board[measure]["unserved"] and not moved:
                board[measure]["unserved"] -= 1
                move_at_once(solver, measure)
                moved, run["fired"] = True, False
        if not moved:
            break
    if not changed:
        return FINE
    run["stale"], run["roughness"] = True, 0
    faulty = retune(system)
    if faulty != SOUND:
        run["faulty"] = faulty
    return FINE if faulty == SOUND else BAD_RATE


@compact
def _prepare(solver: Solver) -> int:
    """Bring the first slope up to date."""
    work, run = solver.work, solver.work.run[0]
    if len(solver.system.destination) and phase_at(run["now"]) != run["phase"]:
        run["phase"], run["stale"], run["roughness"] = phase_at(run["now"]), True, min(run["roughness"], 1)
    if len(solver.plan.dosing):
        find_dry_tiers(solver)
    if run["stale"]:
        slope(solver, run["now"], work.state, work.slopes[0])
        run["stale"] = False
    return FINE if run["faulty"] == SOUND else _audit(solver)


@compact
def _audit(solver: Solver) -> int:
    """Judge the rates, one of which is out of range. A flow may run backwards, and once a count is negative
    so may any rate."""
    system, run = solver.system, solver.work.run[0]
    for rule in system.moving_rules:
        for rate in system.rates[rule]:
            excused = solver.plan.signed[rule] or run["negative_state"] >= 0
            if not abs(rate) < math.inf or (rate < -1e-9 and not excused):
                run["faulty"] = rule
                return BAD_RATE
            if rate < -1e-6 and run["backward_rule"] < 0:
                run["backward_rule"], run["backward_time"] = rule, run["now"]
    return FINE


@compact
def _find_step(solver: Solver, limit: float) -> int:
    """Try steps until one is good."""
    run, fixed = solver.work.run[0], solver.plan.step > 0.0
    while True:
        run["attempts"] += 1
        if is_stalled(solver):
            return STALLS
        run["end"] = propose(solver, limit)
        if len(solver.plan.pulses):
            load(solver, run["now"], solver.work.state)
            run["end"] = before_pulses(solver, run["end"])
        run["width"] = run["end"] - run["now"]
        error, least = try_step(solver), run["width"] <= 1.6 * shortest(solver)
        share = 1.0
        if len(solver.plan.dosing) and not least:
            # Newton's iteration fails in a step in which a tier runs out, so that is approached by halves.
            failed = fixed and error == math.inf and solver.methods.weights[0, 1, 1] != 0.0
            share = 0.5 if failed else share_before_dry(solver)
        if share < 1.0:
            limit = run["now"] + max(min(share, 1.0 - 1e-9) * run["width"], shortest(solver))
        elif fixed:
            return FINE if error < math.inf else DIVERGES
        elif least and error > 1.0:
            if error < math.inf and is_negligible(solver):
                return FINE
            return BAD_RATE if run["faulty"] != SOUND and _audit(solver) != FINE else EXPLODES
        else:
            resize(solver, error)
            if error <= 1.0:
                return FINE


@compact
def _take_step(solver: Solver, limit: float) -> int:
    """Follow the step found up to its first trigger."""
    work, run, times = solver.work, solver.work.run[0], solver.plan.times
    draw_curves(solver)
    trigger = first_trigger(solver) if len(solver.plan.ranged_code) else math.inf
    run["fired"], run["end"] = trigger < math.inf, min(run["end"], trigger)
    if run["fired"]:
        run["hurried"] = run["hurried"] + 1 if run["end"] - run["now"] < _SHORT * run["end"] else 0
    watch_totals(solver)
    reported = run["end"] * (1.0 - _ROUNDING)  # a time within rounding of the end includes what happens there
    while times[run["report"]] < reported:
        report(solver, max(times[run["report"]] - run["now"], 0.0) / run["width"])
    if len(solver.plan.lag_delays) and not remember(solver, run["now"], run["width"]):
        return HISTORY_FULL
    run["steps"] += 1
    copy(work.slopes[solver.methods.stages[run["method"]]], work.slopes[0])
    if solver.plan.step == 0.0:
        follow_troughs(solver)
        choose_method(solver, limit)
    _move_on(solver)
    return FINE


@compact
def _move_on(solver: Solver) -> None:
    work, run, first_tally = solver.work, solver.work.run[0], solver.plan.first_tally
    if run["fired"]:
        share = (run["end"] - run["now"]) / run["width"]
        for at in range(len(work.state)):
            work.reached[at] = at_share(work.curves, at, share)
        look_at(solver, run["end"])
        for register in range(work.trends.shape[1]):
            work.trends[0, register] = at_share(work.trends, register, share)
        run["stale"] = True
    copy(work.reached, work.state)
    if solver.plan.step == 0.0 and run["negative_state"] < 0:
        state, noise = work.state, -10.0 * solver.plan.tolerance
        for at in range(solver.plan.first_variable):
            if 0.0 > state[at] > noise * work.floors[at]:  # or it could seed an epidemic of negative people
                state[at], run["stale"] = 0.0, True
    for at in range(first_tally, len(work.state)):
        work.pending[at - first_tally] += work.state[at]
        work.floors[at] += abs(work.state[at])  # its error is measured against its total so far
        work.state[at] = 0.0
    run["now"], run["roughness"] = run["end"], SMOOTH


@compact
def _finish(solver: Solver) -> None:
    system, work, batch, until = solver.system, solver.work, solver.batch, solver.plan.times[-1]
    copy(work.state, work.curves[0])
    observe(solver, work.state, work.trends[0])
    while work.run[0]["report"] < len(solver.plan.times):
        report(solver, 0.0)
    for compartment in range(len(system.living)):
        note_peak(solver, compartment, work.trends[0, TOTALS + compartment], until, False)
    if infected_in(solver, work.trends[0]) >= HALF_A_PERSON:
        batch.duration[0] = until
    cases = len(system.pools) * len(system.living)
    batch.cases[0] += work.pending[cases] + work.state[solver.plan.first_tally + cases]
    for occupation in range(len(system.workers)):
        batch.work_lost[0, occupation] = work.pending[cases + 1 + occupation]
    record_measures(system, until, batch.starts[0], batch.first_start[0])
