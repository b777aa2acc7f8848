"""Chains in discrete time: the chain binomial, its mean, and the chain of at most one event a step.

Counts change only at the end of a step. Within it they stay as they were at its start, while measures and
the phases of the day switch at their own times, and each piece adds its hazard to the step's.
"""

from __future__ import annotations

import math

from epiloom.engines.chains.ledger import (
    advance,
    begin,
    clear,
    copy,
    credit,
    fail,
    finish,
    going,
    happen,
    note,
    post,
    recount_work,
    set_time,
    stream,
)
from epiloom.engines.chains.moves import act, next_switch, serve, switch
from epiloom.engines.chains.parting import about, part, some_of, sum_exits
from epiloom.engines.chains.past import drift, remember, start_past, vary
from epiloom.engines.chains.rates import read_flows
from epiloom.engines.chains.run import CROWDED, ONE_EVENT, STEPPING, Run
from epiloom.engines.wellmixed.counting import tally
from epiloom.engines.wellmixed.flows import next_phase
from epiloom.engines.wellmixed.reference import refer
from epiloom.engines.wellmixed.system import OUTSIDE, SURE
from epiloom.measures.switchboard import as_written
from epiloom.support.jit import compact, inline, kernel
from epiloom.support.randomness import Bits, branch, uniform


@kernel
def simulate(arrays: Run, first: int, count: int) -> None:
    """Fill the batch with runs by steps."""
    run = refer(arrays)
    for row in range(count):
        begin(run, first + row, row)
        start_past(run)
        act(run, True)
        _run_steps(run)
        if not going(run):
            return
        finish(run)


@compact
def _run_steps(run: Run) -> None:
    book, number, still, key = run.book[0], 0, False, stream(run, STEPPING)
    # While nothing changes, a step of at most one event has the chances of the one before.
    plain = run.law == ONE_EVENT and not len(run.system.board) and not run.timed
    plain = plain and not len(run.system.destination)
    while book["now"] < run.until - run.slack and going(run):
        remember(run, number)
        number += 1
        end = as_written(number * run.step) if number * run.step < run.until - run.slack else run.until
        full = number * run.step <= run.until + run.slack
        if still and full:
            advance(run, end)
        else:
            _gather(run, end)
        if run.law == ONE_EVENT:
            still = not _one_event(run, uniform(key, number)) and plain
        else:
            _all_events(run, branch(key, number), full)
            vary(run)
            remember(run, number)
        if len(run.system.board):
            _act_at_end(run, end)


@compact
def _act_at_end(run: Run, end: float) -> None:
    """What is due within rounding of the step's end belongs to it."""
    act(run, False)
    while going(run):
        soon = next_switch(run, end + run.slack)
        if soon >= end + run.slack:
            return
        set_time(run, soon)
        act(run, False)


@compact
def _gather(run: Run, end: float) -> None:
    """Go to `end`, adding up in `flows` the hazards of the step, or its expected flows."""
    book, flows, later = run.book[0], run.flows, run.later_flows
    clear(flows)
    while going(run):
        start = book["now"]
        stop = next_switch(run, min(end, next_phase(run.system, start)))
        stop = stop if stop < end - run.slack else end
        read_flows(run, 0.5 * (start + stop), run.law != ONE_EVENT, later)
        for index in range(len(flows)):
            for cell in range(flows.shape[1]):
                flows[index, cell] += (stop - start) * later[index, cell]
        drift(run, start, stop)
        advance(run, stop)
        if stop == end:
            return
        switch(run, False)


@inline
def _one_event(run: Run, level: float) -> bool:
    flows, total, chosen, where = run.flows, 0.0, -1, 0
    for index in range(len(flows)):
        for cell in range(flows.shape[1]):
            total += flows[index, cell]
            if chosen < 0 and level < total:
                chosen, where = index, cell
    if not total <= 1.0 + 1e-9:
        fail(run, CROWDED, total)
    elif chosen >= 0:
        happen(run, chosen, where)
    return chosen >= 0


@compact
def _all_events(run: Run, key: Bits, full: bool) -> None:
    """Hazards act first, then flows on those who are left, and fixed stays grow older."""
    copy(run.counts, run.left)
    copy(run.counts, run.movers)
    clear(run.trial)
    jumps = 0
    while _jump(run, branch(key, jumps), jumps) and going(run):
        jumps += 1
    _flow(run, branch(key, -1))
    if full:
        _age(run)
    for state in range(len(run.counts)):
        for cell in range(run.counts.shape[1]):
            run.counts[state, cell] = run.left[state, cell] + run.trial[state, cell]
    tally(run.system, run.counts, run.system.registers)
    recount_work(run, False)
    serve(run)  # the step's own moves, without which no peak or trigger should see its counts
    note(run)


@compact
def _jump(run: Run, key: Bits, jumps: int) -> bool:
    """Let the `movers`, who have passed this many hidden stages in the step, try one more way out. A stay
    would otherwise last at least a step for each stage. Tell whether any reached another stage."""
    movers = run.movers
    run.book[0]["listed"] = 0
    for state in range(len(movers)):
        first, last, own = run.exit_offsets[3 * state], run.exit_offsets[3 * state + 1], branch(key, state)
        known, chance = 0.0, 0.0
        for cell in range(movers.shape[1] if first < last else 0):
            people, movers[state, cell] = movers[state, cell], 0.0
            if people > 0.0:
                hazard = sum_exits(run, run.flows, first, last, cell)
                if hazard != known:
                    known, chance = hazard, _one_more(hazard, jumps)
                people = some_of(run, own, cell, people, chance)
                if people > 0.0:
                    run.left[state, cell] = max(run.left[state, cell] - people, 0.0)
                    part(run, branch(own, -1), run.flows, first, last, cell, people)
    return _land(run)


@inline
def _one_more(hazard: float, jumps: int) -> float:
    """The chance that a Poisson count of mean `hazard` is more than `jumps`, given that it is no less."""
    if jumps == 0:
        return -math.expm1(-hazard)
    term, beyond = 1.0, 0.0
    while term > 1e-17 * beyond and beyond < 1e17:
        jumps += 1
        term *= hazard / jumps
        beyond += term
    return 1.0 / (1.0 + 1.0 / beyond)


@compact
def _land(run: Run) -> bool:
    """Those who enter a compartment wait in `trial` for the step to end; a hidden stage takes its own now."""
    book, staged = run.book[0], False
    for index in range(book["listed"]):
        entry = run.listed[index]
        target, cell, people = entry["target"], entry["cell"], entry["people"]
        if entry["enters"] >= 0:
            run.trial[target, cell] += people
            run.batch.cases[book["row"]] += entry["case"] * people
            credit(run, entry, people)
        elif target != OUTSIDE:
            run.left[target, cell] += people
            run.movers[target, cell] += people
            staged = True
    book["listed"] = 0
    return staged


@compact
def _flow(run: Run, key: Bits) -> None:
    states, cells = run.counts.shape
    for state in range(states):
        first, last, own = (
            run.exit_offsets[3 * state + 1],
            run.exit_offsets[3 * state + 2],
            branch(key, state),
        )
        for cell in range(cells if first < last else 0):
            people = about(
                run, own, cell, sum_exits(run, run.flows, first, last, cell), run.left[state, cell]
            )
            run.left[state, cell] -= people
            part(run, branch(own, -1), run.flows, first, last, cell, people)
    for place in range(run.exit_offsets[3 * states], len(run.exits)):
        index, own = run.exits[place], branch(key, states + place)
        for cell in range(cells):
            post(run, index, cell, about(run, own, cell, run.flows[index, cell], math.inf))
    _land(run)


@compact
def _age(run: Run) -> None:
    """The stages of a fixed stay are listed in order, so going backwards moves each person once."""
    system = run.system
    for index in range(len(system.channels) - 1, -1, -1):
        channel = system.channels[index]
        if channel["kind"] == SURE:
            for cell in range(run.left.shape[1]):
                if system.rates[channel["rule"], cell] > 0.0:
                    post(run, index, cell, run.left[channel["source"], cell])
                    run.left[channel["source"], cell] = 0.0
            _land(run)
