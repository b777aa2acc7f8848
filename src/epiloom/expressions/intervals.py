"""Bounds on an expression over a span of time, by interval arithmetic.

They make rates and conditions in ``t`` exact: a rate is thinned under its upper bound, and a condition
whose upper bound is 0 cannot hold in the span. Bounds may be loose, and tighten as the span shrinks.
"""

from __future__ import annotations

import math

from epiloom.expressions.machine import (
    ABS,
    ADD,
    AND,
    AT_MOST,
    DIVIDE,
    EQUAL,
    EXP,
    IF,
    LESS,
    LOG,
    MAX,
    MIN,
    MULTIPLY,
    NOT,
    POWER,
    SIN,
    SQRT,
    SUBTRACT,
    TIME,
    UNEQUAL,
    depends_on_time,
    value,
)
from epiloom.support.arrays import Floats, Ints
from epiloom.support.jit import inline, step

Range = tuple[float, float]


@step
def enclose(code: Ints, registers: Floats, ranges: Floats, index: int, start: float, end: float) -> Range:
    """The least and the most that expression `index` can be from `start` to `end`, all else as it is now.

    `ranges` is scratch space of shape (registers, 2).
    """
    now = value(code, registers, index)  # also fills the registers that do not depend on time
    if not depends_on_time(code, index):
        return now, now
    ranges[TIME, 0], ranges[TIME, 1] = start, end
    for row in range(code[index, 0], code[index, 1]):
        if code[row, 5]:
            a = _operand(code, registers, ranges, row, 0)
            b = _operand(code, registers, ranges, row, 1)
            low, high = _apply(code[row, 0], a, b, _operand(code, registers, ranges, row, 2))
            ranges[code[row, 1], 0] = low if low == low else -math.inf
            ranges[code[row, 1], 1] = high if high == high else math.inf
    return ranges[code[index, 2], 0], ranges[code[index, 2], 1]


@inline
def _operand(code: Ints, registers: Floats, ranges: Floats, row: int, position: int) -> Range:
    register = code[row, 2 + position]
    if code[row, 5] >> position & 1:
        return ranges[register, 0], ranges[register, 1]
    return registers[register], registers[register]


@step
def _apply(operation: int, a: Range, b: Range, c: Range) -> Range:
    if operation == ADD:
        return a[0] + b[0], a[1] + b[1]
    if operation == SUBTRACT:
        return a[0] - b[1], a[1] - b[0]
    if operation == MULTIPLY:
        return _hull(_times(a[0], b[0]), _times(a[0], b[1]), _times(a[1], b[0]), _times(a[1], b[1]))
    if operation == DIVIDE:
        if b[0] <= 0.0 <= b[1]:
            return (0.0, 0.0) if a[0] == a[1] == 0.0 else (-math.inf, math.inf)
        return _hull(a[0] / b[0], a[0] / b[1], a[1] / b[0], a[1] / b[1])
    if operation == IF:
        surely, possibly = _truth(a)
        return b if surely else c if not possibly else (min(b[0], c[0]), max(b[1], c[1]))
    if operation < IF:
        surely, possibly = _compare(operation, a, b)
        return (1.0 if surely else 0.0), (1.0 if possibly else 0.0)
    return _function(operation, a, b)


@step
def _compare(operation: int, a: Range, b: Range) -> tuple[bool, bool]:
    """Whether a condition surely holds, and whether it possibly does."""
    if operation == LESS:
        return a[1] < b[0], a[0] < b[1]
    if operation == AT_MOST:
        return a[1] <= b[0], a[0] <= b[1]
    same, overlap = a[0] == a[1] == b[0] == b[1], a[0] <= b[1] and b[0] <= a[1]
    if operation == EQUAL:
        return same, overlap
    if operation == UNEQUAL:
        return not overlap, not same
    first, second = _truth(a), _truth(b)
    if operation == NOT:
        return not first[1], not first[0]
    if operation == AND:
        return first[0] and second[0], first[1] and second[1]
    return first[0] or second[0], first[1] or second[1]


@step
def _function(operation: int, a: Range, b: Range) -> Range:
    if operation == MIN:
        return min(a[0], b[0]), min(a[1], b[1])
    if operation == MAX:
        return max(a[0], b[0]), max(a[1], b[1])
    if operation == ABS:
        return max(a[0], -a[1], 0.0), max(-a[0], a[1])
    if operation == EXP:
        return math.exp(a[0]), math.exp(a[1])
    if operation == LOG:
        return math.log(a[0]), math.log(a[1])
    if operation == SQRT:
        return math.sqrt(max(a[0], 0.0)), math.sqrt(a[1])
    if operation == POWER:
        return _power(a, b)
    if operation == SIN:
        return _wave(a, math.sin(a[0]), math.sin(a[1]), math.pi / 2)
    return _wave(a, math.cos(a[0]), math.cos(a[1]), 0.0)


@step
def _power(base: Range, exponent: Range) -> Range:
    least, most = base
    if least < 0.0 and not (exponent[0] == exponent[1] == math.floor(exponent[0])):
        least = 0.0  # a fractional power of a negative number has no value to bound
    low, high = _hull(
        math.pow(least, exponent[0]),
        math.pow(least, exponent[1]),
        math.pow(most, exponent[0]),
        math.pow(most, exponent[1]),
    )
    if least < 0.0 <= most:
        return (min(low, 0.0), high) if exponent[0] >= 0.0 else (-math.inf, math.inf)
    return low, high


@step
def _wave(angle: Range, first: float, last: float, crest: float) -> Range:
    """A sine wave between two angles, given its values there and the angle of one crest."""
    start, end = (angle[0] - crest) / math.tau, (angle[1] - crest) / math.tau
    if not end - start < 1.0:
        return -1.0, 1.0
    low = -1.0 if math.ceil(start - 0.5) <= end - 0.5 else min(first, last)
    return low, (1.0 if math.ceil(start) <= end else max(first, last))


@inline
def _truth(a: Range) -> tuple[bool, bool]:
    return a[0] > 0.0 or a[1] < 0.0, a[0] != 0.0 or a[1] != 0.0


@inline
def _times(a: float, b: float) -> float:
    return 0.0 if a == 0.0 or b == 0.0 else a * b


@inline
def _hull(a: float, b: float, c: float, d: float) -> Range:
    if a != a or b != b or c != c or d != d:
        return -math.inf, math.inf
    return min(min(a, b), min(c, d)), max(max(a, b), max(c, d))
