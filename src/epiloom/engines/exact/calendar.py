"""The switches that do not depend on the counts, which cut a master equation's time into spans."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from epiloom.engines.exact.scope import refusal
from epiloom.engines.wellmixed.describe import Description
from epiloom.engines.wellmixed.system import System
from epiloom.expressions.machine import TIME
from epiloom.measures.switchboard import CHATTER, NONE, next_clock, next_crossing, reset, settle
from epiloom.measures.wiring import chatter_error
from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.jit import kernel

_ROUNDING = 1e-13
_MOST_SPANS = 20_000


@kernel
def _settle(board: Array, code: Ints, registers: Floats, ranges: Floats, until: float) -> float:
    """Settle the board, and tell when it next needs it; NaN if it chatters."""
    if settle(board, code, registers) == CHATTER:
        return math.nan
    soonest = min(until, next_clock(board))
    return min(soonest, next_crossing(board, code, registers, ranges, soonest))


class Calendar:
    """A board on which the triggered measures are always called for, so that it stops at their edges too."""

    def __init__(self, description: Description, triggered: list[int]) -> None:
        self._problem, self._system = description.problem, description.system.fresh()
        self.board = self._system.board
        for field in ("when", "until", "during", "after"):
            self.board[field][triggered] = NONE
        self.board["times"][triggered] = math.inf
        self._plain = np.setdiff1d(np.arange(len(self.board)), triggered)
        self._dosed = np.zeros(len(self.board))
        self.next = self._problem.settings.until
        """When something may switch next; at the latest, the end."""
        reset(self.board, self._system.registers)

    def turn_to(self, now: float, system: System) -> None:
        """Settle at `now`, and copy the outcome to `system`."""
        own, until = self._system, float(self._problem.settings.until)
        own.registers[TIME] = system.registers[TIME] = now
        if len(self.board):
            self.next = _settle(self.board, own.code, own.registers, own.ranges, until)
        if math.isnan(self.next):
            raise chatter_error(self._problem.measures, self.board, now)
        system.board[self._plain] = self.board[self._plain]
        system.registers[self.board["register"][self._plain]] = self.board["acting"][self._plain]

    def rehearse(self) -> None:
        """Go to the end, to refuse a calendar of too many spans: the chain is searched afresh in each."""
        now, until = 0.0, self._problem.settings.until
        for _ in range(_MOST_SPANS):
            self.turn_to(now, self._system)
            list(self.moves(now))
            if (now := self.next) >= until:
                return
        busiest = self._problem.measures[np.argmax(self.board["flips"] + self._dosed)]
        raise refusal(self._problem, f"more than {_MOST_SPANS:,} doses or switches", busiest.key)

    def time_on(self, now: float) -> Floats:
        return np.asarray(self.board["accrued"] + self.board["acting"] * (now - self.board["since"]))

    def moves(self, now: float) -> Iterator[tuple[int, float, float]]:
        """The moves due, as the measure, a count and a share; and note when the next dose is."""
        acted = self.time_on(now)
        for measure, (row, effect) in enumerate(zip(self.board, self._system.effects, strict=True)):
            while row["unserved"]:
                row["unserved"] -= 1
                yield measure, effect["count"], effect["share"]
            if pace := effect["per_time"]:
                due = math.floor(pace * (acted[measure] + _ROUNDING * now * (acted[measure] > 0)))
                if due > self._dosed[measure]:
                    yield measure, due - self._dosed[measure], 0.0
                self._dosed[measure] = due
                if row["acting"]:
                    self.next = min(self.next, row["since"] + ((due + 1) / pace - row["accrued"]))

    @property
    def over(self) -> bool:
        """Whether the calendar has nothing more to switch or to move, however long the run."""
        steady = self.board["acting"] & (self._system.effects["per_time"] > 0)
        return not (np.isfinite(self.board["clock"]) | self.board["timed"] | steady).any()
