"""Variables and lags in discrete time: a variable takes Euler's step, and a lag reads an earlier step."""

from __future__ import annotations

import math

from epiloom.engines.chains.ledger import fail
from epiloom.engines.chains.run import EXPLODES, Run, wide
from epiloom.expressions.machine import LIVING, TIME, value
from epiloom.support.jit import inline


@inline
def start_past(run: Run) -> None:
    past = run.past
    for variable in range(len(past.initial)):
        run.system.registers[past.first_variable + variable] = past.initial[variable]
    for lag in range(len(past.lags)):
        for place in range(past.history.shape[1]):
            past.history[lag, place] = run.system.registers[past.lags[lag, 1]]
    remember(run, wide(0))


@inline
def remember(run: Run, number: int) -> None:
    """Keep the values at the end of step `number`, and bring up the ones that the lags now read."""
    lags, history, registers = run.past.lags, run.past.history, run.system.registers
    for lag in range(len(lags)):
        history[lag, number % history.shape[1]] = registers[lags[lag, 1]]
        registers[lags[lag, 0]] = history[lag, (number - lags[lag, 2]) % history.shape[1]]


@inline
def drift(run: Run, start: float, end: float) -> None:
    """Add one piece of a step to the change of the variables."""
    past, registers = run.past, run.system.registers
    registers[TIME] = 0.5 * (start + end)
    for variable in range(len(past.changes)):
        past.drift[variable] += (end - start) * value(run.system.code, registers, past.changes[variable])


@inline
def vary(run: Run) -> None:
    past, registers = run.past, run.system.registers
    for variable in range(len(past.changes)):
        registers[past.first_variable + variable] += past.drift[variable]
        past.drift[variable] = 0.0
        if not math.isfinite(registers[past.first_variable + variable]):
            fail(run, EXPLODES, registers[LIVING])
