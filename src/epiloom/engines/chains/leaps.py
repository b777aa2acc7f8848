"""Adaptive leaps: tau-leaping, and the diffusion approximation.

A leap has two halves. The first goes at the rates of its start, and the second at twice those of its middle
less those of its start, which makes the error go as the square of the leap (the weak trapezoidal rule:
Anderson and Mattingly 2011; Hu, Li and Min 2011). Only doses take someone from a state that they entered in
the same half, so every point along the way is a state with nothing negative.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from epiloom.engines.chains.bounds import finest
from epiloom.engines.chains.events import run_events
from epiloom.engines.chains.ledger import (
    begin,
    clear,
    copy,
    credit,
    fail,
    finish,
    going,
    next_report,
    note,
    post,
    recount_work,
    report,
    set_time,
    stream,
    whole,
)
from epiloom.engines.chains.moves import act, allot, doses_due, lose_doses, next_switch
from epiloom.engines.chains.parting import about, part, sum_exits
from epiloom.engines.chains.rates import read_flows
from epiloom.engines.chains.run import EVENTS, EXPLODES, POISSON, STEPPING, TOO_LONG, Run
from epiloom.engines.wellmixed.counting import in_tier, tally
from epiloom.engines.wellmixed.flows import next_phase
from epiloom.engines.wellmixed.reference import refer
from epiloom.engines.wellmixed.system import OUTSIDE
from epiloom.expressions.intervals import enclose
from epiloom.expressions.machine import LIVING, TIME, depends_on_time
from epiloom.measures.switchboard import EVERYWHERE, triggered
from epiloom.support.arrays import Floats
from epiloom.support.jit import compact, inline, kernel
from epiloom.support.randomness import Bits, branch, uniform

TURNOVER = 0.08
"""The most that a leap is expected to take from a count or add to it, as a share of it."""
_BISECTIONS, _REAL_BISECTIONS = 14, 44  # real counts would always overshoot a threshold a little
_BETWEEN_CHECKS = 1 << 20  # leaps after which the pace so far tells whether the run can end


@kernel
def simulate(arrays: Run, first: int, count: int) -> None:
    """Fill the batch with runs by events or by leaps."""
    run = refer(arrays)
    for row in range(count):
        begin(run, first + row, row)
        act(run, True)
        if run.law == EVENTS:
            run_events(run, 2 * run.most_steps)
        else:
            _run_leaps(run)
        if not going(run):
            return
        finish(run)


@compact
def _run_leaps(run: Run) -> None:
    book, leaps, checked = run.book[0], 0, 0.0
    worth = 10 + run.flows.size // 4  # the events that cost as much as a leap
    while book["now"] < run.until and going(run):
        read_flows(run, book["now"], False, run.flows)
        longest, pace = _longest(run)
        if not pace < math.inf:
            fail(run, EXPLODES, run.system.registers[LIVING])
        elif run.law == POISSON and pace * longest < worth:
            run_events(run, 10 * worth)
        else:
            leaps += 1
            _leap(run, longest, branch(stream(run, STEPPING), leaps))
            if leaps % _BETWEEN_CHECKS == 0:
                if (run.until - book["now"]) * _BETWEEN_CHECKS > (book["now"] - checked) * run.most_steps:
                    fail(run, TOO_LONG, 0.0)
                checked = book["now"]


@compact
def _longest(run: Run) -> tuple[float, float]:
    """The longest leap allowed, a power of two, and the events per unit of time."""
    system, counts, inflow = run.system, run.counts, run.trial
    fastest, pace = 0.0, 0.0
    clear(inflow)
    for index in range(len(system.channels)):
        target = system.channels[index]["target"]
        for cell in range(counts.shape[1]):
            pace += run.flows[index, cell]
            if target != OUTSIDE:
                inflow[target, cell] += run.flows[index, cell]
    for measure in range(len(system.board)):
        if system.effects[measure]["per_time"] > 0.0 and system.board[measure]["acting"]:
            doses, people = _doses_left(run, measure, inflow)
            fastest, pace = max(fastest, doses / max(people, 1.0)), pace + doses
    for state in range(len(counts)):
        fastest = max(fastest, _turnover(run, state))
    longest = max(min(TURNOVER / fastest, run.step), finest(run.book[0]["now"]))
    longest = 2.0 ** np.floor(math.log2(longest))
    while longest > 2.0 * finest(run.book[0]["now"]) and not _steady(run, longest):
        longest *= 0.5
    return longest, pace


@compact
def _doses_left(run: Run, measure: int, inflow: Floats) -> tuple[float, float]:
    """The pace at which a steady move draws on the first tier that it has not emptied, and the people there.
    It takes newcomers to the emptied ones as they arrive, so they are struck from `inflow`."""
    system, effect = run.system, run.system.effects[measure]
    doses, source = effect["per_time"], effect["source"]
    for tier in range(effect["first_tier"], effect["last_tier"]):
        people, arriving = in_tier(system, run.counts, tier, source), in_tier(system, inflow, tier, source)
        if people >= 0.5 or arriving > doses:
            return doses, people
        doses -= arriving
        for state in range(system.first_state[source], system.first_state[source + 1]):
            for entry in range(system.tier_offsets[tier], system.tier_offsets[tier + 1]):
                inflow[state, system.tier_cells[entry]] = 0.0
    return 0.0, 0.0


@compact
def _turnover(run: Run, state: int) -> float:
    """How fast a state changes: by its exits in any cell, and by its entries in any group and in all."""
    counts, inflow, group_of = run.counts[state], run.trial[state], run.system.group_of
    first, last = run.exit_offsets[3 * state], run.exit_offsets[3 * state + 3]
    fastest, held, entering, all_held, all_entering = 0.0, 0.0, 0.0, 0.0, 0.0
    for cell in range(len(counts)):
        if counts[cell] > 0.0:
            leaving = sum_exits(run, run.flows, first, run.exit_offsets[3 * state + 1], cell) / counts[cell]
            fastest = max(
                fastest, leaving, sum_exits(run, run.flows, first, last, cell) / max(counts[cell], 1.0)
            )
        held, entering = held + counts[cell], entering + inflow[cell]
        if cell + 1 == len(counts) or group_of[cell + 1] != group_of[cell]:
            fastest = max(fastest, entering / max(held, 1.0 / TURNOVER))
            all_held, all_entering, held, entering = all_held + held, all_entering + entering, 0.0, 0.0
    return max(fastest, all_entering / max(all_held, 1.0))


@compact
def _steady(run: Run, length: float) -> bool:
    """Whether time alone changes no rate by much in a leap, so that no pulse is leapt over."""
    system, now = run.system, run.book[0]["now"]
    for expression in run.expressions:
        if depends_on_time(system.code, expression):
            low, high = enclose(system.code, system.registers, system.ranges, expression, now, now + length)
            slight = (high - low) * length * max(system.registers[LIVING], 1.0) <= 1e-3
            if not (slight or high - low <= TURNOVER * low):
                return False
    return True


@compact
def _leap(run: Run, longest: float, key: Bits) -> None:
    """Leaps end on multiples of their length, so that the usual reported times fall between them."""
    book = run.book[0]
    start = book["now"]
    end = min((np.floor(start / longest) + 1.0) * longest, run.until, next_phase(run.system, start))
    end = next_switch(run, end)
    middle = 0.5 * (start + end)
    lose_doses(run, start)
    if _half(run, middle, branch(key, 0)) and going(run):
        read_flows(run, max(start, min(middle, np.nextafter(end, 0.0))), False, run.later_flows)
        for index in range(len(run.flows)):
            for cell in range(run.flows.shape[1]):
                run.flows[index, cell] = max(2.0 * run.later_flows[index, cell] - run.flows[index, cell], 0.0)
        _half(run, end, branch(key, 1))
    act(run, False)


@compact
def _half(run: Run, end: float, key: Bits) -> bool:
    """Move people at the pace of `flows` until `end`, or until a trigger holds. Tell whether it got there."""
    book, system = run.book[0], run.system
    start, level = book["now"], uniform(key, 0)
    _draw(run, end - start, key)
    _draw_doses(run, end)
    share, early = 1.0, 0.0
    whole_way = not _triggers(run, share, level, end)
    for _ in range(0 if whole_way else _BISECTIONS if whole(run) else _REAL_BISECTIONS):
        middle = 0.5 * (early + share)
        if _triggers(run, middle, level, start + middle * (end - start)):
            share = middle
        else:
            early = middle
    now = end if share == 1.0 else start + share * (end - start)
    while next_report(run) < now:
        _take(run, max(run.times[book["report"]] - start, 0.0) / (end - start), level, True)
        report(run, run.trial)
    _take(run, share, level, True)
    for index in range(book["listed"]):
        entry = run.listed[index]
        run.batch.cases[book["row"]] += entry["case"] * _taken(run, entry, share, level)
    copy(run.trial, run.counts)
    tally(system, run.counts, system.registers)
    set_time(run, now)
    for measure in range(len(run.dosed)):
        run.dosed[measure] += doses_due(run, measure, now)
    recount_work(run, True)
    note(run)
    return whole_way


@compact
def _draw(run: Run, length: float, key: Bits) -> None:
    states, cells = run.counts.shape
    run.book[0]["listed"] = 0
    copy(run.counts, run.left)
    for state in range(states):
        first, last, own = run.exit_offsets[3 * state], run.exit_offsets[3 * state + 3], branch(key, state)
        for cell in range(cells if first < last else 0):
            mean = length * sum_exits(run, run.flows, first, last, cell)
            if mean > 0.0 and run.counts[state, cell] > 0.0:
                people = about(run, own, cell, mean, run.counts[state, cell])
                if people > 0.0:
                    run.left[state, cell] -= people
                    part(run, branch(own, -1), run.flows, first, last, cell, people)
    for place in range(run.exit_offsets[3 * states], len(run.exits)):
        index, own = run.exits[place], branch(key, states + place)
        for cell in range(cells):
            if run.flows[index, cell] > 0.0:
                post(run, index, cell, about(run, own, cell, length * run.flows[index, cell], math.inf))


@compact
def _draw_doses(run: Run, end: float) -> None:
    """Doses go to those who stay, and to those who arrive meanwhile."""
    book = run.book[0]
    for index in range(book["listed"] if len(run.dosed) else 0):
        entry = run.listed[index]
        if entry["target"] != OUTSIDE:
            run.left[entry["target"], entry["cell"]] += entry["people"]
    for measure in range(len(run.dosed)):
        doses, first = doses_due(run, measure, end), book["listed"]
        if doses > 0.0:
            allot(run, measure, doses, run.left)
            for index in range(first, book["listed"]):
                entry = run.listed[index]
                run.left[entry["source"], entry["cell"]] -= entry["people"]


@inline
def _taken(run: Run, entry: Any, share: float, level: float) -> float:
    people = share * entry["people"]
    return min(np.floor(people + level), entry["people"]) if whole(run) else people


@compact
def _take(run: Run, share: float, level: float, counted: bool) -> None:
    """Put in `trial` the counts after this `share` of the listed transfers, rounded up from `level`."""
    trial = run.trial
    copy(run.counts, trial)
    for index in range(run.book[0]["listed"]):
        entry = run.listed[index]
        people, source, cell = _taken(run, entry, share, level), entry["source"], entry["cell"]
        if source != OUTSIDE:
            people = min(people, trial[source, cell])
            trial[source, cell] -= people
        if entry["target"] != OUTSIDE:
            trial[entry["target"], cell] += people
        if counted:
            credit(run, entry, people)


@compact
def _triggers(run: Run, share: float, level: float, now: float) -> bool:
    system = run.system
    if not run.watches:
        return False
    _take(run, share, level, False)
    tally(system, run.trial, system.registers)
    system.registers[TIME] = now
    return triggered(system.board, system.code, system.registers, EVERYWHERE)
