"""Attending to measures and bounds between the events of the calendar."""

from __future__ import annotations

from epiloom.engines.contagion.bounds import redraw, review_bounds
from epiloom.engines.contagion.cuts import read_board
from epiloom.engines.contagion.moves import next_dose, serve_doses, serve_starts
from epiloom.engines.contagion.state import CHATTERING, RUNNING, STOPPED, Run
from epiloom.engines.contagion.tallies import note_peaks
from epiloom.engines.contagion.thinning import unpark
from epiloom.engines.contagion.work import review_work
from epiloom.expressions.machine import TIME
from epiloom.measures.switchboard import (
    CHANGED,
    CHATTER,
    EVERYWHERE,
    NOWHERE,
    next_clock,
    next_crossing,
    settle,
    triggered,
)
from epiloom.support.jit import compact, inline, raised


@inline
def watch(run: Run, soonest: float) -> None:
    """Bring the alarm forward if a condition or a bound calls for it before the event at `soonest`."""
    if soonest == run.now or run.alarm == run.now:
        return  # conditions wait for all that happens in one instant
    run.registers[TIME] = run.now
    zone, run.stirred = run.stirred, NOWHERE
    if zone != NOWHERE:
        if triggered(run.board, run.code, run.registers, zone):
            note_peaks(run)
            run.alarm = run.now
        elif triggered(run.gauges.counted, run.code, run.registers, EVERYWHERE):
            run.alarm = run.now
    if run.timed and run.alarm > run.now:
        _look_ahead(run, min(soonest, run.alarm, run.until))


@compact
def _look_ahead(run: Run, horizon: float) -> None:
    switches = next_crossing(run.board, run.code, run.registers, run.ranges, horizon)
    rates = next_crossing(run.gauges.counted, run.code, run.registers, run.ranges, horizon)
    run.alarm = min(run.alarm, switches, rates)


@compact
def switch(run: Run) -> bool:
    """Settle the switchboard and the rules, and tell whether anything has changed."""
    run.registers[TIME] = run.now
    outcome = settle(run.board, run.code, run.registers)
    if outcome == CHATTER:
        run.status = CHATTERING
    work = False
    for index in range(len(run.rules)):
        rule = run.rules[index]
        if read_board(run, rule):
            run.flipped, work = True, work or rule.costs_work
    if work:
        review_work(run)
    return outcome == CHANGED


@compact
def apply_measures(run: Run) -> bool:
    """Make the moves and the switches that are due, and those that they lead to."""
    serve_doses(run)
    changed = switch(run)
    while run.status == RUNNING and serve_starts(run):
        changed |= switch(run)
        if raised(run.stop):
            run.status = STOPPED
    return changed


@compact
def attend(run: Run) -> None:
    """Answer the alarm."""
    changed, gauges = apply_measures(run), run.gauges
    moved = review_bounds(run)
    if moved:
        redraw(run)
    if run.flipped:
        run.flipped = False
        unpark(run)
    set_alarm(run, moved or (changed and gauges.switched) or gauges.crossing <= run.now)


@compact
def set_alarm(run: Run, look_again: bool) -> None:
    gauges = run.gauges
    if look_again and run.status == RUNNING:
        gauges.crossing = next_crossing(gauges.timed, run.code, run.registers, run.ranges, run.until)
    run.alarm = min(next_clock(run.board), next_dose(run), gauges.crossing)
    run.stirred = NOWHERE
