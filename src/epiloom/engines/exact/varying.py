"""Rates that read the time, as a sequence of constant ones.

Two constant pieces that mix the rates at the two Gauss points of a span follow the equation to fourth order
(the commutator-free Magnus method: Blanes and Moan 2006), however stiff it is.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from epiloom.engines.exact.chain import Surveyor
from epiloom.engines.exact.scope import refusal
from epiloom.engines.exact.search import widths
from epiloom.expressions.program import Assembler
from epiloom.expressions.tree import Call, On, evaluate, names, walk
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Floats

Piece = tuple[Floats, float]
"""The rate of each edge, and for how long."""

_GAUSS = math.sqrt(3) / 6
_TOLERANCE = 1e-8  # of the probability misplaced in one span
_BETWEEN_CHECKS, _MOST_TRIES = 1000, 1_000_000  # spans tried


class Varying:
    def __init__(self, problem: Problem, surveyor: Surveyor) -> None:
        self._surveyor, self._span = surveyor, 0.25
        self._problem, self._tries, self._checked = problem, 0, 0.0
        parts = {
            part for tree, _ in problem.model.expressions() for part in walk(tree) if isinstance(part, Call)
        }
        self._clocks = [
            part
            for part in parts
            if names(part) == {"t"} and not any(isinstance(leaf, On) for leaf in walk(part))
        ]
        assembler = Assembler(problem.layout)
        self._expressions = np.array([assembler.add(part) for part in self._clocks], dtype=np.int64)
        self._code, self._registers = assembler.finish()

    def pieces(self, start: float, end: float, outcome: Callable[[list[Piece]], Floats]) -> Iterator[Piece]:
        """Pieces from `start` to `end`. `outcome` tells what some would make of the law as it then is."""
        while start < end:
            self._check_pace(start)
            stop = min(start + self._span, end)
            middle, finest = 0.5 * (start + stop), stop - start <= 1e-11 * max(start, 1.0)
            if finest or not self._hides_a_pulse(start, stop):
                halves = self._pair(start, middle) + self._pair(middle, stop)
                error = 0.0 if finest else self._error(start, stop, halves, outcome)
                if error <= _TOLERANCE:
                    yield from halves
                    self._span *= 2.0 if error < _TOLERANCE / 32 and stop < end else 1.0
                    start = stop
                    continue
            self._span = middle - start

    def _check_pace(self, now: float) -> None:
        self._tries += 1
        if self._tries % _BETWEEN_CHECKS == 0:
            if (self._problem.settings.until - now) * _BETWEEN_CHECKS > (now - self._checked) * _MOST_TRIES:
                what = f"a rate that changes as fast as it does near time {now:g}"
                raise refusal(self._problem, what, ("model", "transitions"))
            self._checked = now

    def _error(
        self, start: float, end: float, halves: list[Piece], outcome: Callable[[list[Piece]], Floats]
    ) -> float:
        # Simpson's rule looks at the ends of the span, where a jump would escape the Gauss points.
        span, rates_at = end - start, self._surveyor.rates_at
        simpson = (
            rates_at(start + 1e-9 * span) + 4 * rates_at(start + span / 2) + rates_at(end - 1e-9 * span)
        ) / 6
        missed = np.abs(simpson * span - sum(rates * length for rates, length in halves)).max(initial=0) / 100
        if missed > _TOLERANCE:
            return float(missed)
        return float(max(missed, np.abs(outcome(halves) - outcome(self._pair(start, end))).sum() / 15))

    def _pair(self, start: float, end: float) -> list[Piece]:
        early, late = (
            self._surveyor.rates_at(start + (0.5 + side) * (end - start)) for side in (-_GAUSS, _GAUSS)
        )
        mean, tilt = 0.5 * (early + late), 2 * _GAUSS * (late - early)
        return [(np.maximum(mean + side * tilt, 0.0), 0.5 * (end - start)) for side in (-1, 1)]

    def _hides_a_pulse(self, start: float, end: float) -> bool:
        """Whether some part of a rate may range much further than a few samples of it show."""
        ranges = np.zeros((len(self._registers), 2))
        possible = widths(self._code, self._registers, ranges, self._expressions, start, end)
        times = {"t": np.linspace(start, end, 5)}
        with np.errstate(all="ignore"):
            seen = np.array([np.ptp(evaluate(part, times)) for part in self._clocks])
            return bool(np.any((possible > 8 * seen) & (possible * (end - start) > _TOLERANCE)))
