"""The exact continuous-time chain: one event after another, between the times at which something switches.

The time of the next event is kept across reported times, and across switches that leave the total rate as it
was, so that neither changes a run.
"""

from __future__ import annotations

import math

import numpy as np

from epiloom.engines.chains.bounds import bound, classify, finest, proportion
from epiloom.engines.chains.ledger import advance, fail, going, happen, next_report, set_time, stream
from epiloom.engines.chains.moves import act, lose_doses, next_dose, next_switch
from epiloom.engines.chains.pools import NOBODY, chance, pick_cell, pick_pool, rebuild, shift, weigh
from epiloom.engines.chains.run import (
    CHOOSING,
    CLOCK,
    COUNTS,
    EXPLODES,
    PLACING,
    RECENT,
    TOO_LONG,
    WAITING,
    Run,
    wide,
)
from epiloom.engines.chains.sprint import line_up, restart, sprint, stride
from epiloom.engines.wellmixed.flows import next_phase, phase_at
from epiloom.engines.wellmixed.system import DAY
from epiloom.expressions.machine import LIVING
from epiloom.measures.switchboard import EVERYWHERE, triggered
from epiloom.support.jit import compact, inline
from epiloom.support.randomness import Bits, bits, uniform
from epiloom.support.waits import wait

_BETWEEN_POLLS = 1 << 14  # events between looks at the stop flag
_MOST_REFUSALS = 16  # in a row, before the window of the ceilings is narrowed
_BETWEEN_SUMS = 1 << 12  # for each cell, the events after which rounding is cleared from the sums


@compact
def run_events(run: Run, most: int) -> None:
    """Go on to the end of the run, or for about `most` events."""
    book = run.book[0]
    last = book["steps"] + most
    book["draws"] += 1
    book["total"], book["due"], book["refusals"] = 0.0, math.inf, 0
    book["opened"], book["closes"], book["tuning"] = book["now"] - 0.5, book["now"], 0
    _renew(run, True)
    while book["now"] < run.until and book["steps"] < last and going(run):
        clock = min(run.until, next_phase(run.system, book["now"]), next_dose(run))
        if book["reads"] & CLOCK:
            clock = min(clock, book["closes"])
        clock = next_switch(
            run, min(clock, np.nextafter(book["due"], math.inf)) if run.watches_clock else clock
        )
        fires = book["due"] < clock
        now = book["due"] if fires else clock
        advance(run, now)
        singly = lose_doses(run, now) or run.watches_clock
        if fires:
            horizon = min(np.nextafter(clock, 0.0), next_report(run))
            switching = _fire(run, horizon, 1 if singly else min(_BETWEEN_POLLS, last - book["steps"]))
        else:
            switching, book["steps"] = True, book["steps"] + 1
        if switching:
            switched = act(run, False)
            if now < run.until:
                _renew(run, switched)
        _check_progress(run)


@inline
def _fire(run: Run, horizon: float, most: int) -> bool:
    if not run.book[0]["sprinting"]:
        return _walk(run, horizon, most)
    if run.watches or len(run.log) or len(run.system.workers) or len(run.system.census_register):
        return stride(run, horizon, most)
    sprint(run, horizon, most)
    return False


@compact
def _check_progress(run: Run) -> None:
    book = run.book[0]
    if not book["total"] < math.inf:
        fail(run, EXPLODES, run.system.registers[LIVING])
    elif book["steps"] > run.most_steps:
        fail(run, TOO_LONG, 0.0)


@compact
def _walk(run: Run, horizon: float, most: int) -> bool:
    """As `sprint.stride`, for any system."""
    book, system = run.book[0], run.system
    waits, choices, places = stream(run, WAITING), stream(run, CHOOSING), stream(run, PLACING)
    zoned, between_sums = len(system.destination) > 0, _BETWEEN_SUMS * run.counts.shape[1]
    for _ in range(most):
        set_time(run, book["due"])
        index = _pick_channel(run, uniform(choices, book["draws"]) * book["total"])
        pool = cell = wide(0)
        if run.counts.shape[1] > 1 or zoned:
            pool = pick_pool(run, index, uniform(places, 3 * book["draws"]))
            cell = pick_cell(run, index, pool, uniform(places, 3 * book["draws"] + 1))
        kept = cell != NOBODY
        if kept and (book["reads"] or zoned):
            kept = uniform(places, 3 * book["draws"] + 2) < chance(run, index, pool, cell)
        book["draws"], book["steps"] = book["draws"] + 1, book["steps"] + 1
        book["refusals"] = 0 if kept else book["refusals"] + 1
        if kept:
            happen(run, index, cell)
            zone = system.group_of[cell] if zoned else EVERYWHERE
            if run.watches and triggered(system.board, system.code, system.registers, zone):
                book["total"] = 0.0  # the rates are read once the measures have switched
                return True
        _catch_up(run, cell == NOBODY or book["shifts"] > between_sums)
        book["total"] = _total(run, COUNTS)
        book["due"] = book["now"] + wait(waits, book["draws"]) * (1.0 / book["total"])
        if (
            book["due"] > horizon
            or book["fault"]
            or (book["reads"] & CLOCK and book["due"] >= book["closes"])
        ):
            break
    return False


@inline
def _pick_channel(run: Run, level: float) -> int:
    shares, chosen = run.hazards.shares, 0
    for index in range(len(shares)):
        chosen = index if (level >= 0.0) & (shares[index] > 0.0) else chosen
        level -= shares[index]
    return chosen


@inline
def _catch_up(run: Run, afresh: bool) -> None:
    """Bring the pools up to the transfers made since the last time."""
    book = run.book[0]
    if afresh or book["changes"] > RECENT or book["deserted"] != (run.system.registers[LIVING] <= 0.0):
        rebuild(run)
        book["shifts"] = 0
    else:
        book["shifts"] += book["changes"]
        for change in range(book["changes"]):
            shift(run, run.recent[change])
    book["changes"] = 0


@compact
def _renew(run: Run, switched: bool) -> None:
    """Find the total rate again, and stretch the wait for the next event by its change."""
    book, afresh = run.book[0], False
    if switched:
        classify(run)
        tuning = _fingerprint(run)
        afresh, book["tuning"] = tuning != book["tuning"], tuning
        if afresh:
            book["sprinting"] = line_up(run)
    if book["sprinting"]:
        total = restart(run) if afresh or book["changes"] else book["total"]
        book["changes"] = 0
    else:
        phase = phase_at(book["now"]) if len(run.system.destination) else DAY
        afresh, book["phase"] = afresh or phase != book["phase"], phase
        _catch_up(run, afresh)
        total = _total(run, COUNTS | CLOCK if switched else COUNTS)
    if book["total"] == 0.0:
        book["due"] = book["now"] + wait(stream(run, WAITING), book["draws"]) * (1.0 / total)
    elif total == 0.0:
        book["due"], book["draws"] = math.inf, book["draws"] + 1  # part of this wait is spent
    elif total != book["total"]:
        book["due"] = book["now"] + (book["due"] - book["now"]) * (book["total"] / total)
    book["total"] = total


@compact
def _total(run: Run, changed: int) -> float:
    book = run.book[0]
    timed = book["reads"] & CLOCK != 0
    if timed and (book["now"] >= book["closes"] or book["refusals"] >= _MOST_REFUSALS):
        return _open_window(run)
    if book["reads"] & changed:
        bound(run, changed)
    total = weigh(run, run.hazards.ceiling)
    return _open_window(run) if timed and not total < math.inf else total


@compact
def _open_window(run: Run) -> float:
    """Choose a span of time over which the ceilings waste few draws, and return the total rate under them."""
    book, hazards = run.book[0], run.hazards
    now, width = book["now"], 2.0 * (book["closes"] - book["opened"])
    book["refusals"] = 0
    while True:
        book["opened"], book["closes"], book["dips"] = now, now + width, False
        bound(run, COUNTS | CLOCK)
        least = weigh(run, hazards.floor)
        total = weigh(run, hazards.ceiling)
        tight = (total - least) * width <= max(1.0, 0.1 * least * width)
        for rule in range(len(hazards.ceiling)):
            tight &= hazards.ceiling[rule] < math.inf
        # A rate that may turn negative is followed closely, so that it is caught if it does.
        if (tight and not (book["dips"] and width > 1e-3 * max(now, 1.0))) or book["fault"]:
            return total
        if book["closes"] - now <= finest(now):
            return total
        width *= 0.5


@compact
def _fingerprint(run: Run) -> Bits:
    """A digest of the constants in the hazards, which a switch with no effect on them leaves as it was."""
    system, reads, digest = run.system, run.hazards.rule_reads, np.uint64(1)
    for rule in range(len(reads)):
        for cell in range(system.rates.shape[1]):
            digest = _digest(digest, -float(reads[rule]) if reads[rule] else system.rates[rule, cell])
        if reads[rule]:
            register, constant = proportion(run, rule)
            digest = _digest(_digest(digest, float(register) if constant >= 0.0 else 0.0), constant)
    for number in system.mixing.flat:
        digest = _digest(digest, number)
    if len(system.destination):
        for cell in range(len(system.going)):
            digest = _digest(_digest(digest, system.going[cell]), float(system.class_of[cell]))
        for layer in range(len(system.scale)):
            for one in range(system.class_count[0]):
                for other in range(system.class_count[0]):
                    digest = _digest(digest, system.scale[layer, one, other])
    return digest


@inline
def _digest(digest: Bits, number: float) -> Bits:
    return bits(digest ^ np.float64(number).view(np.uint64), 1)
