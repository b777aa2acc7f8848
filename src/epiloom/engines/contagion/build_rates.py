"""The expressions of a problem: its rates as gauges, its conditions, and the registers that they read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epiloom.engines.contagion.state import Gauges
from epiloom.expressions.program import Assembler, Layout
from epiloom.expressions.tree import ONE, ZERO, Constant, Expression, Local, Name, On, call, names, node, walk
from epiloom.measures.measure import Measure
from epiloom.measures.switchboard import EVERYWHERE, NONE, SWITCH
from epiloom.measures.wiring import wire
from epiloom.model.model import Transition
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Array, Floats, Ints

_NEGLIGIBLE = Constant(1e-18)  # finding when a rate first passes 0 itself would take a thousand bisections


@dataclass(frozen=True)
class Gauge:
    rate: Expression
    guard: Expression  # the rate need only be valid while this holds


class Rates:
    """Numbers the distinct rates of a model. `assemble` then turns them into code."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.owners: dict[Gauge, Transition] = {}  # the first to use each, for errors
        self._numbers: dict[Gauge, int] = {}

    def gauges(self, transition: Transition, by_group: Sequence[Expression]) -> list[int]:
        """The gauge of a transition's rate, or of one of its weights, in each group."""
        numbers = []
        for rate in by_group:
            gauge = Gauge(rate, self._in_use(transition) if _reads_counts(rate) else ONE)
            self.owners.setdefault(gauge, transition)
            numbers.append(self._numbers.setdefault(gauge, len(self._numbers)))
        return numbers

    def hazards(self, transition: Transition) -> Sequence[Expression]:
        """The hazard per person in each group. A flow is shared equally among those who may take it."""
        if transition.kind != "flow":
            return transition.rate
        source = self._name(transition.source)
        people: list[Expression] = [
            Name(source) if transition.shared else Local(source, "group", group)
            for group in range(len(transition.rate))
        ]
        return [
            call("/", flow, call("max", count, ONE))
            for flow, count in zip(transition.rate, people, strict=True)
        ]

    def _name(self, compartment: int | None) -> str:
        assert compartment is not None, "the engine refuses arrivals"
        return self.problem.model.compartments[compartment]

    def _in_use(self, transition: Transition) -> Expression:
        """A rate such as ``k / I`` has no value, and needs none, when it applies to nobody."""
        anyone = node("<", ZERO, Name(self._name(transition.source)))
        if not transition.by:
            return anyone
        return node(
            "and", anyone, node("<", ZERO, call("+", *[Name(self._name(by)) for by in transition.by]))
        )

    def assemble(self, layers: int) -> Code:
        """Each gauge's bound, then each layer's, is a register, so that conditions can read it."""
        bounds = tuple(f"bound {number}" for number in range(len(self.owners) + layers))
        censuses = dict(self.problem.layout.censuses)
        if any(
            isinstance(part, Local) and part.census == "group"
            for gauge in self.owners
            for part in walk(gauge.rate)
        ):
            censuses["group"] = len(self.problem.population.groups)
        assembler = Assembler(replace(self.problem.layout, variables=bounds, censuses=censuses))
        board = wire(self.problem.measures, assembler, self.problem.settings.until)
        _narrow(board, self.problem.measures)
        pairs = list(zip(self.owners, bounds, strict=False))
        counted = [pair for pair in pairs if _reads_counts(pair[0].rate)]
        timed = [pair for pair in pairs if names(pair[0].rate) == {"t"}]
        return Code(
            assembler.layout,
            board,
            np.array([assembler.add(gauge.rate) for gauge in self.owners]),
            np.array([assembler.add(gauge.guard) for gauge in self.owners]),
            _watchers(counted, assembler),
            _watchers(timed, assembler),
            any(isinstance(part, On) for gauge, _ in timed for part in walk(gauge.rate)),
            *assembler.finish(),
        )


@dataclass(frozen=True, eq=False)
class Code:
    layout: Layout
    board: Array
    expressions: Ints
    guards: Ints
    counted: Array
    timed: Array
    switched: bool
    code: Ints
    registers: Floats

    def gauges(self, registers: Floats, people: int, entries: int) -> Gauges:
        return Gauges(
            expressions=self.expressions,
            guards=self.guards,
            bounds=registers[self.layout.first_variable : self.layout.first_switch],
            counted=self.counted,
            timed=self.timed,
            switched=self.switched,
            patience=1000 + 2 * people + entries // 2,  # more than a redraw costs
            # Among few people, finding when a rate passes its bound costs more than thinning does.
            headroom=min(1.5 + 100 / max(people, 1), 8.0),
        )


def vary(by_group: Sequence[Expression]) -> bool:
    return not all(isinstance(rate, Constant) for rate in by_group)


def _reads_counts(rate: Expression) -> bool:
    return bool(names(rate) - {"t"})


def _watchers(gauges: list[tuple[Gauge, str]], assembler: Assembler) -> Array:
    """Switches that never start, and so stay ready to fire when a rate leaves the range of its bound."""
    board = np.zeros(len(gauges), dtype=SWITCH)
    for row, (gauge, bound) in zip(board, gauges, strict=True):
        within = node(
            "and", node("<=", ZERO, gauge.rate), node("<=", gauge.rate, node("max", Name(bound), _NEGLIGIBLE))
        )
        outside = node("not", within)
        row["when"] = assembler.add(outside if gauge.guard == ONE else node("and", gauge.guard, outside))
        row["until"], row["zone"], row["armed"] = NONE, EVERYWHERE, True
        row["timed"] = "t" in names(gauge.rate)
    return board


def _narrow(board: Array, measures: Sequence[Measure]) -> None:
    """A condition on one zone's staff is also that zone's alone: a change in the staff stirs every zone."""
    for row, measure in zip(board, measures, strict=True):
        conditions = [part for part in (measure.timing.when, measure.timing.until) if part is not None]
        leaves = [leaf for part in conditions for leaf in walk(part) if isinstance(leaf, Name | Local)]
        if leaves and all(isinstance(leaf, Local) and leaf.part == measure.zone for leaf in leaves):
            row["zone"] = measure.zone
