"""Evaluating expressions inside kernels, so that a new model or parameter never recompiles anything.

`code` is an int32 table made by `program.Assembler`. Row `i` describes expression `i` (its first and
last instruction, the register of its result, whether it depends on time); later rows are instructions
(operation, result, three operands, which operands depend on time). `registers` is a float64 array that
starts with what `program.Layout` lists, kept current by the engine; each thread has its own.
"""

from __future__ import annotations

import math

from epiloom.support.arrays import Floats, Ints
from epiloom.support.jit import inline, step

TIME, LIVING, TOTALS = 0, 1, 2
"""The registers of ``t``, of ``N`` and of the first compartment."""

SIGNS = (
    *("+", "-", "*", "/", "<", "<=", "==", "!=", "and", "or", "not", "if", "min", "max"),
    *("abs", "**", "exp", "log", "sqrt", "sin", "cos"),
)
(ADD, SUBTRACT, MULTIPLY, DIVIDE, LESS, AT_MOST, EQUAL, UNEQUAL, AND, OR, NOT, IF, MIN, MAX) = range(14)
(ABS, POWER, EXP, LOG, SQRT, SIN, COS) = range(14, 21)


@inline
def _apply(operation: int, a: float, b: float, c: float) -> float:
    if operation == ADD:
        return a + b
    if operation == SUBTRACT:
        return a - b
    if operation == MULTIPLY:
        return a * b
    if operation == DIVIDE:
        return 0.0 if a == 0.0 else a / b  # the share of an empty group is 0, not NaN
    if operation == LESS:
        return 1.0 if a < b else 0.0
    if operation == AT_MOST:
        return 1.0 if a <= b else 0.0
    if operation == IF:
        return b if a != 0.0 else c
    return _apply_rarer(operation, a, b)


@step
def _apply_rarer(operation: int, a: float, b: float) -> float:
    if operation == EQUAL:
        return 1.0 if a == b else 0.0
    if operation == UNEQUAL:
        return 1.0 if a != b else 0.0
    if operation == AND:
        return 1.0 if a != 0.0 and b != 0.0 else 0.0
    if operation == OR:
        return 1.0 if a != 0.0 or b != 0.0 else 0.0
    if operation == NOT:
        return 1.0 if a == 0.0 else 0.0
    if operation == MIN:
        return a if a < b or a != a else b
    if operation == MAX:
        return a if a > b or a != a else b
    if operation == ABS:
        return abs(a)
    if operation == POWER:
        return math.pow(a, b)
    if operation == EXP:
        return math.exp(a)
    if operation == LOG:
        return math.log(a)
    if operation == SQRT:
        return math.sqrt(a)
    return math.sin(a) if operation == SIN else math.cos(a)


@step
def _execute(code: Ints, registers: Floats, first: int, last: int) -> None:
    for row in range(first, last):
        a, b, c = registers[code[row, 2]], registers[code[row, 3]], registers[code[row, 4]]
        registers[code[row, 1]] = _apply(code[row, 0], a, b, c)


@inline
def value(code: Ints, registers: Floats, index: int) -> float:
    """Expression `index` on the current registers. A constant or a bare name costs one load."""
    if code[index, 0] < code[index, 1]:
        _execute(code, registers, code[index, 0], code[index, 1])
    return registers[code[index, 2]]


@inline
def depends_on_time(code: Ints, index: int) -> bool:
    return code[index, 3] != 0
