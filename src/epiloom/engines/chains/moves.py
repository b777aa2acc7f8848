"""Switching measures, and making their moves."""

from __future__ import annotations

import math

import numpy as np

from epiloom.engines.chains.draws import hypergeometric, rounded
from epiloom.engines.chains.ledger import fail, going, note, recount_work, stream, transfer, whole
from epiloom.engines.chains.rates import refuse_rate
from epiloom.engines.chains.run import CHATTERS, MOVING, Run
from epiloom.engines.wellmixed.counting import in_tier, movable, tally
from epiloom.engines.wellmixed.tuning import SOUND, retune
from epiloom.measures.switchboard import CHATTER, UNCHANGED, next_clock, next_crossing, settle, time_on
from epiloom.support.arrays import Floats
from epiloom.support.jit import compact
from epiloom.support.randomness import Bits, branch, uniform

_ROUNDING = 1e-13  # of a time, so that the dose due at the very end of a campaign is given


@compact
def switch(run: Run, starting: bool) -> bool:
    """Bring the measures and their effects up to date, moving nobody. Tell whether any changed."""
    system = run.system
    outcome = settle(system.board, system.code, system.registers)
    if outcome == CHATTER:
        fail(run, CHATTERS, 0.0)
    if outcome == UNCHANGED and not starting:
        return False
    rule = retune(system)
    if rule != SOUND:
        refuse_rate(run, rule)
    recount_work(run, False)
    return True


@compact
def act(run: Run, starting: bool) -> bool:
    """`switch`, and make the moves that are due, until all is still."""
    changed = switch(run, starting)
    while going(run) and serve(run):
        if not starting:
            note(run)
        changed |= switch(run, False)
    if starting:
        note(run)
    return changed


@compact
def next_switch(run: Run, horizon: float) -> float:
    """When a measure may switch next if the counts stay as they are, or else `horizon`."""
    system = run.system
    soonest = min(horizon, next_clock(system.board))
    if run.watches_clock:
        return min(
            soonest, next_crossing(system.board, system.code, system.registers, system.ranges, soonest)
        )
    return soonest


@compact
def serve(run: Run) -> bool:
    """Make each measure's move that is due; tell whether there was any."""
    book, system, served = run.book[0], run.system, False
    for measure in range(len(system.board)):
        effect, row = system.effects[measure], system.board[measure]
        if row["unserved"] > 0:
            row["unserved"] -= 1
            people = effect["count"] + effect["share"] * movable(system, run.counts, measure)
            if whole(run):
                people = rounded(_next_key(run), 0, people)
        else:
            people = doses_due(run, measure, book["now"])
            if people <= 0.0:
                continue
            run.dosed[measure] += people
        served, book["listed"] = True, 0
        allot(run, measure, people, run.counts)
        run.dry[measure] = book["listed"] == 0 and effect["per_time"] > 0.0
        for index in range(book["listed"]):
            transfer(run, run.listed[index])
    if served and not whole(run):
        tally(system, run.counts, system.registers)  # so that an empty compartment is exactly 0
    return served


@compact
def _next_key(run: Run) -> Bits:
    run.book[0]["moves"] += 1
    return branch(stream(run, MOVING), run.book[0]["moves"])


@compact
def doses_due(run: Run, measure: int, now: float) -> float:
    """The doses of a steady move that fall due by `now` and are neither given nor lost."""
    pace = run.system.effects[measure]["per_time"]
    if pace == 0.0:
        return 0.0
    acted = time_on(run.system.board[measure], now)
    if whole(run):
        return np.floor(pace * (acted + _ROUNDING * now if acted > 0.0 else 0.0)) - run.dosed[measure]
    due = pace * acted - run.dosed[measure]
    return due if due > _ROUNDING * run.dosed[measure] else 0.0


@compact
def next_dose(run: Run) -> float:
    """When the next whole dose is due, leaving out the moves that have run dry."""
    system, soonest = run.system, math.inf
    for measure in range(len(system.board)):
        pace, row = system.effects[measure]["per_time"], system.board[measure]
        if pace > 0.0 and row["acting"] and not run.dry[measure]:
            soonest = min(soonest, row["since"] + ((run.dosed[measure] + 1.0) / pace - row["accrued"]))
    return max(soonest, np.nextafter(run.book[0]["now"], math.inf))


@compact
def lose_doses(run: Run, now: float) -> bool:
    """Before anything changes at `now`, write off the doses that found nobody, so that a campaign with
    nobody left costs nothing. Tell whether there is such a campaign."""
    found = False
    for measure in range(len(run.dry)):
        if run.dry[measure]:
            run.dosed[measure] += doses_due(run, measure, now * (1.0 - 4.0 * _ROUNDING))
            run.dry[measure], found = False, True
    return found


@compact
def allot(run: Run, measure: int, people: float, counts: Floats) -> None:
    """List the transfers by which a measure moves `people` of `counts`, or all that there are."""
    system, effect = run.system, run.system.effects[measure]
    for tier in range(effect["first_tier"], effect["last_tier"]):
        everyone = in_tier(system, counts, tier, effect["source"])
        if people > 0.0 and everyone > 0.0:
            _allot_in_tier(run, measure, tier, min(people, everyone), everyone, counts)
            people -= everyone


@compact
def _allot_in_tier(run: Run, measure: int, tier: int, wanted: float, everyone: float, counts: Floats) -> None:
    book, system, effect = run.book[0], run.system, run.system.effects[measure]
    key, share, alone = _next_key(run), wanted / everyone, wanted == 1.0
    passed = everyone - np.floor(uniform(key, 0) * everyone)  # one person needs just one draw
    for state in range(system.first_state[effect["source"]], system.first_state[effect["source"] + 1]):
        for place in range(system.tier_offsets[tier], system.tier_offsets[tier + 1]):
            cell = system.tier_cells[place]
            held = counts[state, cell]
            if not whole(run):
                taken = held * share
            elif alone:
                taken = 1.0 if everyone - held < passed else 0.0
            else:
                taken = hypergeometric(key, state * counts.shape[1] + cell, held, everyone, wanted)
            everyone -= held
            if taken > 0.0:
                entry = run.listed[book["listed"]]
                entry["source"], entry["target"] = state, system.first_state[effect["target"]]
                entry["cell"], entry["enters"], entry["case"] = cell, effect["target"], effect["case"]
                entry["people"], entry["credited"] = taken, 0.0
                book["listed"] += 1
                wanted -= taken
                if whole(run) and wanted == 0.0:
                    return
