"""Whom a move takes next.

A move's eligible people fall in tiers, served in order. Each tier lists at least those of its people who
are in the source compartment: they are added on entering it, and struck off only when a draw finds them
gone. A move that has not yet acted costs nothing.
"""

from __future__ import annotations

from epiloom.engines.contagion.cuts import MOVES, place_of
from epiloom.engines.contagion.state import Move, Run, wide
from epiloom.support.jit import compact, inline
from epiloom.support.randomness import branch, uniform


@inline
def enlist(run: Run, person: int, target: int) -> None:
    """Note that `person` has entered `target`."""
    for index in range(len(run.moves)):
        move = run.moves[index]
        if move.filled and move.source == target and len(move.eligible):
            place = person if move.everyone else place_of(move.eligible, person)
            if move.eligible[place] == person and not move.listed[place]:
                _list(move, place)
                if move.starved:
                    run.alarm = run.now


@compact
def fill(run: Run, move: Move) -> int:
    """List exactly those who are in the source compartment, and count them."""
    move.filled, move.first, count = True, 0, 0
    for tier in range(len(move.sizes)):
        move.sizes[tier] = 0
    for place in range(len(move.eligible)):
        move.listed[place] = False
        if run.state[move.eligible[place]] == move.source:
            _list(move, place)
            count += 1
    return count


@inline
def draw(run: Run, move: Move) -> float:
    """A uniform number. It is counted by compartment, so that the name of the measure plays no part."""
    run.picks[move.source] += 1
    return uniform(branch(branch(run.key, MOVES), move.source), run.picks[move.source])


@compact
def pick(run: Run, move: Move) -> int:
    """The next person to move, or -1 if there is nobody."""
    if not move.filled:
        fill(run, move)
    while True:
        while move.first < len(move.sizes) and move.sizes[move.first] == 0:
            move.first += 1
        if move.first == len(move.sizes):
            return -1
        weighted = move.first < len(move.caps)
        tier = _weighted_tier(run, move) if weighted else move.first
        slot = move.starts[tier] + int(draw(run, move) * move.sizes[tier])
        place = wide(move.members[slot])
        present = run.state[move.eligible[place]] == move.source
        if present and weighted and draw(run, move) * move.caps[tier] > move.weights[place]:
            continue
        move.sizes[tier] -= 1
        move.members[slot] = move.members[move.starts[tier] + move.sizes[tier]]
        move.listed[place] = False
        if present:
            return wide(move.eligible[place])


@inline
def _list(move: Move, place: int) -> None:
    tier = wide(move.tier_of[place])
    move.members[move.starts[tier] + move.sizes[tier]] = place
    move.sizes[tier] += 1
    move.listed[place] = True
    move.first = min(move.first, tier)


@inline
def _weighted_tier(run: Run, move: Move) -> int:
    """A tier in proportion to its size times its cap. Weights are over half the cap, so few draws fail."""
    total = 0.0
    for tier in range(len(move.caps)):
        total += move.sizes[tier] * move.caps[tier]
    left, chosen = draw(run, move) * total, move.first
    for tier in range(len(move.caps)):
        if move.sizes[tier] and left >= 0.0:
            chosen = tier
            left -= move.sizes[tier] * move.caps[tier]
    return chosen
