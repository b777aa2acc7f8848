"""Vaccination and imports: the people that measures move."""

from __future__ import annotations

import math

import numpy as np

from epiloom.engines.contagion.changes import change
from epiloom.engines.contagion.rosters import draw, fill, pick
from epiloom.engines.contagion.state import SAME_INSTANT, Move, Run
from epiloom.measures.switchboard import time_on
from epiloom.support.jit import compact, inline, raised


@compact
def serve_starts(run: Run) -> bool:
    """Make the moves of the measures that have just started, and tell whether there were any."""
    served = False
    for index in range(len(run.moves)):
        move = run.moves[index]
        while run.board[move.row]["unserved"]:
            run.board[move.row]["unserved"] -= 1
            wanted = min(move.count + (move.share * fill(run, move) if move.share else 0.0), run.size)
            whole = round(wanted) if abs(wanted - round(wanted)) < 1e-9 else int(wanted + draw(run, move))
            for _ in range(whole):
                if not _move_one(run, move) or raised(run.stop):
                    break
            served = True
    return served


@compact
def serve_doses(run: Run) -> None:
    """Give the doses that are due. Those that find nobody are lost, and need no event each."""
    for index in range(len(run.moves)):
        move = run.moves[index]
        if move.starved:
            move.doses = max(move.doses, np.floor(move.pace * time_on(run.board[move.row], run.now)))
            move.starved = False
        while _next_dose(run, move) <= run.now * SAME_INSTANT and not raised(run.stop):
            move.doses += 1.0
            move.starved = not _move_one(run, move)


@compact
def next_dose(run: Run) -> float:
    soonest = math.inf
    for index in range(len(run.moves)):
        move = run.moves[index]
        fed = move.starved and move.first < len(move.sizes)
        soonest = min(soonest, run.now if fed else _next_dose(run, move))
    return run.until if run.until < soonest <= run.until * SAME_INSTANT else soonest


@inline
def _next_dose(run: Run, move: Move) -> float:
    switch = run.board[move.row]
    if move.pace == 0.0 or move.starved or not switch["acting"]:
        return math.inf
    return switch["since"] + ((move.doses + 1.0) / move.pace - switch["accrued"])


@compact
def _move_one(run: Run, move: Move) -> bool:
    person = pick(run, move)
    run.steps += 1
    if person >= 0:
        change(run, person, move.source, move.target, -1, -1)
    return person >= 0
