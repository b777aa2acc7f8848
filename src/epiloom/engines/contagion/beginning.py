"""Setting up one run."""

from __future__ import annotations

import math

from epiloom.engines.contagion.alarms import apply_measures, set_alarm, switch
from epiloom.engines.contagion.bounds import redraw, set_bounds
from epiloom.engines.contagion.calendar import clear
from epiloom.engines.contagion.cuts import EPOCHS, STARTS
from epiloom.engines.contagion.seclusion import free_everyone, seclude
from epiloom.engines.contagion.state import NOBODY_FREE, RUNNING, Run, wide
from epiloom.engines.contagion.stays import draw_durations
from epiloom.engines.contagion.tallies import count_change, count_in_registers, forget_starts, open_tally
from epiloom.engines.contagion.work import open_books
from epiloom.measures.switchboard import reset
from epiloom.support.jit import compact, inline
from epiloom.support.randomness import below, branch


@compact
def begin(run: Run, number: int) -> None:
    run.key = branch(run.root, number)
    run.epoch = branch(run.key, EPOCHS)
    _wipe(run)
    open_tally(run)
    _place_starts(run)
    forget_starts(run.tally)
    open_books(run)
    switch(run)
    if len(run.due) or len(run.seclusions) or len(run.output.initial):
        for person in range(run.size):
            _enter_at_start(run, person)
    apply_measures(run)
    set_bounds(run)
    redraw(run)
    set_alarm(run, run.status == RUNNING)


@inline
def _wipe(run: Run) -> None:
    """Forget the run before."""
    run.now = run.judged = 0.0
    run.steps = run.judged_steps = run.output.logged = 0
    run.calendar.late.full = run.errands.full = False
    clear(run.calendar, 0.0)
    for person in range(run.size):
        run.state[person] = 0
    for person in range(run.size):
        run.people[person]["leaves"], run.people[person]["stamp"] = math.inf, 0
    for compartment in range(len(run.picks)):
        run.picks[compartment] = 0
    # With no bounds, the moves of time 0 plan nothing that the first draw would throw away.
    for gauge in range(len(run.gauges.bounds)):
        run.gauges.bounds[gauge] = 0.0
    for index in range(len(run.channels)):
        run.channels[index].ceiling = 0.0
    for index in range(len(run.moves)):
        move = run.moves[index]
        move.filled = move.starved = False
        move.doses = 0.0
    for index in range(len(run.rules)):
        rule = run.rules[index]
        rule.acting = False
        for row in range(len(rule.rows)):
            rule.rows_acting[row] = False
    free_everyone(run)
    reset(run.board, run.registers)


@inline
def _place_starts(run: Run) -> None:
    """Draw the people of each start among those still free, whose stamp is 0."""
    for index in range(len(run.starts)):
        start = run.starts[index]
        key = branch(branch(run.key, STARTS), start.salt)
        choices, placed, tries = len(start.among) if start.limited else run.size, 0, 0
        while placed < start.count:
            if tries > 100 * choices:  # finding the last free person takes `choices` tries on average
                run.status = NOBODY_FREE
                return
            place = placed if start.named else below(key, tries, choices)
            person = wide(start.among[place]) if start.limited else place
            tries += 1
            if run.people[person]["stamp"] == 0:
                run.state[person], run.people[person]["stamp"] = start.compartment, 1
                count_change(run, person, 0, start.compartment)
                count_in_registers(run, person, 0, start.compartment)
                placed += 1


@inline
def _enter_at_start(run: Run, person: int) -> None:
    state = wide(run.state[person])
    if len(run.output.initial):
        run.output.initial[person] = state
    if len(run.compartments[state].durations):
        draw_durations(run, person, run.compartments[state])
    if len(run.seclusions):
        seclude(run, person, len(run.compartments) - 1, state)
