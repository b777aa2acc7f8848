"""The exact chain of one group under mass action between switches: the commonest, and the fastest.

Each rate is a constant times two counts. In the direct method every event waits for the rates that the last
one changed, which leaves the processor idle. Here a *block* of events is drawn under ceilings that hold
whatever happens in it, and each is kept with its true rate over its ceiling (Thanh, Priami and Zunino 2014).
That is as exact, and events no longer wait for each other. A block of one is the direct method.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from epiloom.engines.chains.bounds import proportion
from epiloom.engines.chains.ledger import happen, infected, set_time, stream
from epiloom.engines.chains.run import CHOOSING, WAITING, Run, wide
from epiloom.engines.wellmixed.system import CONTACT, OUTSIDE
from epiloom.expressions.machine import LIVING, TOTALS
from epiloom.measures.switchboard import EVERYWHERE, triggered
from epiloom.support.arrays import Floats
from epiloom.support.jit import compact, inline
from epiloom.support.randomness import uniform
from epiloom.support.waits import wait

_LONGEST_BLOCK = 256
_LOOSE, _TIGHT = 1.2, 1.06  # the ceiling over the true rate at which a block is halved, or doubled


@compact
def line_up(run: Run) -> bool:
    """List the reactions that can happen under the measures in force, if the system is of this kind."""
    book, system = run.book[0], run.system
    if run.counts.shape[1] > 1 or len(system.destination):
        return False
    one = len(run.counts) + 1
    book["reactions"], book["block"], book["open"] = 0, 1, False
    for index in range(len(system.channels)):
        channel = system.channels[index]
        rate, source, contact = system.rates[channel["rule"], 0], channel["source"], channel["contact"]
        if run.hazards.rule_reads[channel["rule"]]:
            if source != OUTSIDE or not _add_births(run, index):
                return False
        elif channel["kind"] == CONTACT:
            for term in range(system.term_offsets[contact], system.term_offsets[contact + 1]):
                if run.hazards.rule_reads[system.terms[term, 1]]:
                    return False
                weight = system.mixing[contact, 0, 0] * system.rates[system.terms[term, 1], 0]
                _add(run, index, rate * weight, wide(source), system.terms[term, 0])
        elif channel["kind"] < CONTACT or source == OUTSIDE:
            _add(run, index, rate, one if source == OUTSIDE else source, one)
        elif rate > 0.0:
            return False
    return True


@compact
def _add_births(run: Run, index: int) -> bool:
    """Arrivals in proportion to a total are a reaction for each state in it."""
    system = run.system
    register, rate = proportion(run, wide(system.channels[index]["rule"]))
    for state in range(len(run.counts) if rate >= 0.0 else 0):
        compartment = system.compartment_of[state]
        if register == TOTALS + compartment or (register == LIVING and system.living[compartment]):
            _add(run, index, rate, state, len(run.counts) + 1)
    return rate >= 0.0


@compact
def _add(run: Run, index: int, rate: float, first: int, second: int) -> None:
    if rate == 0.0:
        return
    book, system, channel = run.book[0], run.system, run.system.channels[index]
    reaction = run.hazards.reactions[book["reactions"]]
    reaction["channel"], reaction["rate"], reaction["first"], reaction["second"] = index, rate, first, second
    reaction["contact"], reaction["fired"] = channel["kind"] == CONTACT, 0.0
    reaction["source"], reaction["leaves"], alive_before, ill_before = _end(run, channel["source"])
    reaction["target"], reaction["joins"], alive, ill = _end(run, channel["target"])
    reaction["living"], reaction["ill"] = alive - alive_before, ill - ill_before
    if channel["enters"] < 0 and channel["target"] != OUTSIDE:  # a hidden stage changes no total
        reaction["leaves"] = reaction["joins"] = len(system.living)
    book["open"] |= alive < alive_before
    book["reactions"] += 1


@compact
def _end(run: Run, state: int) -> tuple[int, int, float, float]:
    """One end of a reaction: its state, its compartment, and whether it is alive and infected."""
    system = run.system
    if state == OUTSIDE:
        return len(run.counts), len(system.living), 0.0, 0.0
    compartment = system.compartment_of[state]
    return state, compartment, system.living[compartment], system.infected[compartment]


@compact
def restart(run: Run) -> float:
    """Start a block from the counts as they are, and return its total rate."""
    for state in range(len(run.counts)):
        run.hazards.tallies[state] = run.counts[state, 0]
    return _open_block(run, run.system.registers[LIVING])


@compact
def _open_block(run: Run, living: float) -> float:
    book, reactions, tallies = run.book[0], run.hazards.reactions, run.hazards.tallies
    one, share = len(tallies) - 1, 1.0 / living if living > 0.0 else 0.0
    while True:
        margin = book["block"] - 1.0
        most_share = 1.0 / max(living - margin * book["open"], 1.0) if margin else share
        total, ceiling = 0.0, 0.0
        for place in range(book["reactions"]):
            reaction = reactions[place]
            first, second, rate = tallies[reaction["first"]], tallies[reaction["second"]], reaction["rate"]
            reaction["below"] = ceiling
            most = rate * (first + (0.0 if reaction["first"] == one else margin))
            total += rate * first * (second * share if reaction["contact"] else 1.0)
            ceiling += most * ((second + margin) * most_share if reaction["contact"] else 1.0)
        if book["block"] == 1 or ceiling <= _LOOSE * total:
            break
        book["block"] >>= 1
    book["ahead"] = book["block"]
    if ceiling <= _TIGHT * total and book["block"] < _LONGEST_BLOCK:
        book["block"] *= 2
    return ceiling


@inline
def _draw(reactions: Any, count: int, tallies: Floats, living: float, level: float) -> tuple[int, bool]:
    """The reaction under whose ceiling `level` falls, and whether it is also under the true rate. They are
    apart so that the first never waits for the tallies."""
    place = 0
    for later in range(1, count):
        place += 1 if reactions[np.uint64(later)]["below"] <= level else 0
    reaction = reactions[np.uint64(place)]
    rate = reaction["rate"] * tallies[reaction["first"]] * tallies[reaction["second"]]
    contact = reaction["contact"]
    over = (level - reaction["below"]) * (contact * living + (1.0 - contact))
    return place, (over < rate) & (living >= contact)


@compact
def stride(run: Run, horizon: float, most: int) -> bool:
    """Make the event that is due and up to `most` in all, to `horizon`; stop and tell if a trigger holds."""
    book, system, reactions, tallies = run.book[0], run.system, run.hazards.reactions, run.hazards.tallies
    waits, choices = stream(run, WAITING), stream(run, CHOOSING)
    for _ in range(most):
        set_time(run, book["due"])
        level = uniform(choices, book["draws"]) * book["total"]
        place, kept = _draw(reactions, book["reactions"], tallies, system.registers[LIVING], level)
        if kept:
            tallies[reactions[place]["source"]] -= 1.0
            tallies[reactions[place]["target"]] += 1.0
            happen(run, wide(reactions[place]["channel"]), 0)
        book["draws"], book["steps"], book["ahead"] = book["draws"] + 1, book["steps"] + 1, book["ahead"] - 1
        if book["ahead"] == 0:
            book["total"] = _open_block(run, system.registers[LIVING])
        book["due"] += wait(waits, book["draws"]) * (1.0 / book["total"])
        book["changes"] = 0
        if run.watches and triggered(system.board, system.code, system.registers, EVERYWHERE):
            return True
        if book["due"] > horizon:
            break
    return False


@compact
def sprint(run: Run, horizon: float, most: int) -> None:
    """The same events as `stride`, where no trigger, lost work or log has to see them one by one."""
    book, reactions, tallies, marks = (
        run.book[0],
        run.hazards.reactions,
        run.hazards.tallies,
        run.hazards.marks,
    )
    waits, choices, count = stream(run, WAITING), stream(run, CHOOSING), book["reactions"]
    living, ill, ended = run.system.registers[LIVING], infected(run), -1.0
    now, due, total, ahead, draws = book["now"], book["due"], book["total"], book["ahead"], book["draws"]
    mean, last = 1.0 / total, draws + most
    _take_marks(run)
    while True:
        now = due
        place, kept = _draw(reactions, count, tallies, living, uniform(choices, draws) * total)
        if kept:
            reaction = reactions[np.uint64(place)]
            tallies[reaction["source"]] -= 1.0
            tallies[reaction["target"]] += 1.0
            reaction["fired"] += 1.0
            living += reaction["living"]
            ended = now if ill > 0.0 else ended
            ill += reaction["ill"]
            marks[reaction["leaves"]]["spare"] += 1.0
            mark = marks[reaction["joins"]]
            spare = mark["spare"] - 1.0
            mark["times"][np.uint64(spare < 0.0)] = (
                now  # a store in either case, where a branch would be a guess
            )
            mark["spare"] = max(spare, 0.0)
        draws, ahead = draws + 1, ahead - 1
        if ahead == 0:
            total = _open_block(run, living)
            mean, ahead = 1.0 / total, book["ahead"]
        due += wait(waits, draws) * mean
        if due > horizon or draws == last:
            break
    set_time(run, now)
    book["steps"] += draws - book["draws"]
    book["due"], book["total"], book["ahead"], book["draws"] = due, total, ahead, draws
    book["ill"] = ill > 0.0
    if ended >= 0.0:
        run.batch.duration[book["row"]] = ended
    _enter(run, living)


@inline
def _take_marks(run: Run) -> None:
    """Each compartment's mark holds how far it is under its peak, and second in `times`, when that was."""
    row, batch = run.book[0]["row"], run.batch
    for compartment in range(batch.peak.shape[1]):
        mark = run.hazards.marks[compartment]
        mark["spare"] = batch.peak[row, compartment] - run.system.registers[TOTALS + compartment]
        mark["times"][1] = batch.peak_time[row, compartment]
    run.hazards.marks[batch.peak.shape[1]]["spare"] = math.inf


@inline
def _enter(run: Run, living: float) -> None:
    """Write up a sprint in the ledger."""
    book, system, batch, hazards = run.book[0], run.system, run.batch, run.hazards
    row, registers = book["row"], system.registers
    registers[LIVING] = living
    for state in range(len(run.counts)):
        registers[TOTALS + system.compartment_of[state]] += hazards.tallies[state] - run.counts[state, 0]
        run.counts[state, 0] = hazards.tallies[state]
    for compartment in range(batch.peak.shape[1]):
        batch.peak[row, compartment] = registers[TOTALS + compartment] + hazards.marks[compartment]["spare"]
        batch.peak_time[row, compartment] = hazards.marks[compartment]["times"][1]
    for place in range(book["reactions"]):
        reaction = hazards.reactions[place]
        channel = system.channels[reaction["channel"]]
        if channel["enters"] >= 0:
            batch.entries[row, book["report"], 0, channel["enters"]] += reaction["fired"]
        batch.cases[row] += channel["case"] * reaction["fired"]
        reaction["fired"] = 0.0
