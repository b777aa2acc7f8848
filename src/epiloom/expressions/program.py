"""From trees to the table of instructions that `machine` runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epiloom.expressions import machine
from epiloom.expressions.tree import CHAINED, Call, Constant, Expression, Local, Name, On
from epiloom.support.arrays import Floats, Ints

_OPERATION = {sign: number for number, sign in enumerate(machine.SIGNS)}


@dataclass(frozen=True)
class Layout:
    """The registers that an engine keeps current: ``t``, ``N``, the compartments' totals, the variables,
    then the switches (`switchboard` writes those), then the censuses."""

    compartments: tuple[str, ...]
    variables: tuple[str, ...]
    switches: Mapping[On, int]  # the position of each on the switchboard
    censuses: Mapping[str, int]  # the number of parts in each census that some expression reads

    @property
    def first_variable(self) -> int:
        return machine.TOTALS + len(self.compartments)

    @property
    def first_switch(self) -> int:
        return self.first_variable + len(self.variables)

    @property
    def part_width(self) -> int:
        """Each part of a census has a register for every compartment, then one for its ``N``."""
        return len(self.compartments) + 1

    @property
    def size(self) -> int:
        return self.first_switch + len(self.switches) + self.part_width * sum(self.censuses.values())

    def first_of(self, census: str) -> int:
        """The first register of a census; -1 if nothing reads it, so that it need not be kept."""
        first = self.first_switch + len(self.switches)
        for name, parts in self.censuses.items():
            if name == census:
                return first
            first += self.part_width * parts
        return -1

    def register(self, leaf: Name | Local | On) -> int:
        if isinstance(leaf, On):
            return self.first_switch + self.switches[leaf]
        if isinstance(leaf, Local):
            column = (*self.compartments, "N").index(leaf.name)
            return self.first_of(leaf.census) + leaf.part * self.part_width + column
        return ("t", "N", *self.compartments, *self.variables).index(leaf.name)


@dataclass(frozen=True)
class Lag:
    """The engine keeps in `register` what register `source` held `delay` ago."""

    register: int
    source: int
    delay: float


class Assembler:
    """Collects the expressions of one problem; `finish` gives the `code` and the starting `registers`."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.lags: list[Lag] = []
        self._registers = [0.0] * layout.size
        self._timed = {machine.TIME}
        self._inputs: dict[Expression, int] = {}
        self._indices: dict[Expression, int] = {}
        self._entries: list[tuple[int, int, int]] = []
        self._instructions: list[tuple[int, ...]] = []

    def add(self, expression: Expression) -> int:
        """The index by which `machine.value` knows the expression. Equal expressions share one."""
        if expression not in self._indices:
            first = len(self._instructions)
            result = self._emit(expression)
            self._indices[expression] = len(self._entries)
            self._entries.append((first, len(self._instructions), result))
        return self._indices[expression]

    def finish(self) -> tuple[Ints, Floats]:
        shift = len(self._entries)
        entries = [
            (a + shift, b + shift, result, result in self._timed, 0, 0) for a, b, result in self._entries
        ]
        code = np.array(entries + self._instructions, dtype=np.int32).reshape(-1, 6)
        return code, np.array(self._registers)

    def _emit(self, expression: Expression) -> int:
        if not isinstance(expression, Call) or expression.operation == "lag":
            if expression not in self._inputs:
                self._inputs[expression] = self._input(expression)
            return self._inputs[expression]
        operands = [self._emit(argument) for argument in expression.arguments]
        if expression.operation not in CHAINED:
            return self._instruction(expression.operation, *operands)
        result = operands[0]
        for operand in operands[1:]:
            result = self._instruction(expression.operation, result, operand)
        return result

    def _input(self, expression: Expression) -> int:
        if isinstance(expression, Constant):
            return self._allocate(expression.value)
        if not isinstance(expression, Call):
            return self.layout.register(expression)
        source, delay = expression.arguments
        assert isinstance(delay, Constant), "Parameters.bind only lets constant delays through"
        self.lags.append(Lag(self._allocate(0.0), self._emit(source), delay.value))
        return self.lags[-1].register

    def _allocate(self, value: float) -> int:
        self._registers.append(value)
        return len(self._registers) - 1

    def _instruction(self, sign: str, *operands: int) -> int:
        result = self._allocate(0.0)
        timed = sum(1 << position for position, operand in enumerate(operands) if operand in self._timed)
        if timed:
            self._timed.add(result)
        self._instructions.append((_OPERATION[sign], result, *(*operands, 0, 0)[:3], timed))
        return result
