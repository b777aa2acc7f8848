"""Ceilings on the rates that change between switches, under which the exact chain thins its events.

A ceiling holds in every group, for the counts as they are, and to the end of the current *window* of time.
"""

from __future__ import annotations

import math

from epiloom.engines.chains.rates import ROUNDED_ZERO, matters, refuse, refuse_rate, sound
from epiloom.engines.chains.run import CLOCK, COUNTS, Run, wide
from epiloom.engines.wellmixed.tuning import update_rates
from epiloom.expressions.intervals import enclose
from epiloom.expressions.machine import ABS, DIVIDE, IF, LIVING, MULTIPLY, NOT, POWER, TOTALS, value
from epiloom.support.jit import compact, inline, step


@inline
def finest(now: float) -> float:
    """The shortest span worth halving."""
    return 1e-13 * max(now, 1.0)


@compact
def classify(run: Run) -> None:
    """Find what each rule reads under the measures in force. A rate that a measure will one day make vary
    is a constant until then, so that the run is the same as without the measure."""
    book, system, hazards = run.book[0], run.system, run.hazards
    update_rates(system)  # which also leaves the condition of each `if` in its register
    book["reads"] = 0
    for rule in range(len(hazards.rule_reads)):
        reads = 0
        for place in range(run.expression_offsets[rule], run.expression_offsets[rule + 1]):
            reads |= _reads(run, run.expressions[place])
        hazards.rule_reads[rule] = reads
        book["reads"] |= reads
        if not reads:
            refuse_rate(run, rule)
            most = 0.0
            for cell in range(system.rates.shape[1]):
                most = max(most, system.rates[rule, cell])
            hazards.ceiling[rule] = hazards.floor[rule] = most


@compact
def _reads(run: Run, expression: int) -> int:
    code, reads = run.system.code, run.hazards.register_reads
    for row in range(code[expression, 0], code[expression, 1]):
        operation, first = code[row, 0], reads[code[row, 2]]
        if operation == IF and not first:
            reads[code[row, 1]] = reads[code[row, 3 if run.system.registers[code[row, 2]] != 0.0 else 4]]
        elif (operation in (MULTIPLY, DIVIDE) and _nought(run, code[row, 2])) or (
            operation == MULTIPLY and _nought(run, code[row, 3])
        ):
            reads[code[row, 1]] = 0
        elif operation == NOT or (operation >= ABS and operation != POWER):
            reads[code[row, 1]] = first
        else:
            reads[code[row, 1]] = (
                first | reads[code[row, 3]] | (reads[code[row, 4]] if operation == IF else 0)
            )
    return reads[code[expression, 2]]


@inline
def _nought(run: Run, register: int) -> bool:
    return not run.hazards.register_reads[register] and run.system.registers[register] == 0.0


@compact
def proportion(run: Run, rule: int) -> tuple[int, float]:
    """If the rule of one group is now a constant times ``N`` or a total, as births are: that register and
    the constant. If not, the constant is negative."""
    code, registers, reads = run.system.code, run.system.registers, run.hazards.register_reads
    expression = run.system.rule_code[rule, 0]
    register = wide(code[expression, 2])
    for row in range(code[expression, 1] - 1, code[expression, 0] - 1, -1):
        if code[row, 1] == register:
            operation, first, second = code[row, 0], code[row, 2], code[row, 3]
            if operation == IF and not reads[first]:
                register = second if registers[first] != 0.0 else code[row, 4]
            elif operation == MULTIPLY and not reads[first]:
                register = second
            elif operation in (MULTIPLY, DIVIDE) and not reads[second]:
                register = first
    if not LIVING <= register < TOTALS + len(run.system.living):
        return register, -1.0
    held, registers[register] = registers[register], 1.0
    constant = value(code, registers, expression)
    registers[register] = held
    return register, constant if constant < math.inf else -1.0


@inline
def bound(run: Run, changed: int) -> None:
    """Renew the ceilings of the rules that read what has `changed`: `COUNTS`, `CLOCK` or both."""
    for rule in run.system.moving_rules:
        if run.hazards.rule_reads[rule] & changed:
            _bound_rule(run, rule)


@step
def _bound_rule(run: Run, rule: int) -> None:
    book, system, hazards = run.book[0], run.system, run.hazards
    reads, floor, ceiling = hazards.rule_reads[rule], 0.0, 0.0
    spanned = reads & CLOCK and book["closes"] - book["opened"] > finest(book["opened"])
    for place in range(run.expression_offsets[rule], run.expression_offsets[rule + 1]):
        expression = run.expressions[place]
        low = high = value(system.code, system.registers, expression)
        if not sound(low):
            if not reads & COUNTS or matters(system, rule):
                refuse(run, rule, low)
            continue
        if spanned:
            low, high = enclose(
                system.code, system.registers, system.ranges, expression, book["opened"], book["closes"]
            )
            book["dips"] |= low < ROUNDED_ZERO
        floor, ceiling = max(floor, low), max(ceiling, high)
    hazards.floor[rule], hazards.ceiling[rule] = floor, ceiling


@compact
def rate_now(run: Run, rule: int, cell: int) -> float:
    """A rule's value in a cell at this instant."""
    system = run.system
    if not run.hazards.rule_reads[rule]:
        return system.rates[rule, cell]
    rate = value(system.code, system.registers, system.rule_code[rule, system.group_of[cell]])
    if not sound(rate) and matters(system, rule):
        refuse(run, rule, rate)
    return rate if 0.0 < rate < math.inf else 0.0
