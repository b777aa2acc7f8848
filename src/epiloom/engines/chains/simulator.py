"""The Python side of the chains: their steps, their batches, and the wording of their faults."""

from __future__ import annotations

import math

import numpy as np

from epiloom.engines.batch import Batch, Events, empty_batch
from epiloom.engines.chains import leaps, steps
from epiloom.engines.chains.layout import fresh, lay_out
from epiloom.engines.chains.run import (
    BAD_RATE,
    BINOMIAL,
    CHATTERS,
    CROWDED,
    EVENTS,
    EXPLODES,
    MEAN,
    ONE_EVENT,
    POISSON,
    TOO_LONG,
    Run,
)
from epiloom.engines.protocol import stop_flag
from epiloom.engines.wellmixed.describe import describe, explosion
from epiloom.errors import StudyError
from epiloom.expressions.program import Assembler
from epiloom.measures.wiring import chatter_error
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Array
from epiloom.support.limits import LIMITS, check_limit, check_memory
from epiloom.support.notices import notice

FEATURES = frozenset(
    {"arrivals", "departures", "flows", "stages", "triggers", "move", "travel", "care", "economy"}
)
"""What every chain honours."""
_BY_STEPS = (ONE_EVENT, BINOMIAL, MEAN)
_PATIENCE = 3_000_000  # events, after which a run goes on only if it can be expected to end
_CROWD = 1_000_000  # people, who will likely pass that many events and so are judged at once


class Chain:
    """A problem on one of the laws of `run`."""

    def __init__(self, problem: Problem, law: int) -> None:
        self._problem = problem
        stepped = law in _BY_STEPS
        step = (
            fixed_step(problem)
            if stepped
            else problem.settings.step or 2.0 * max(problem.settings.until, 1.0)
        )
        self._kernel = steps.simulate if stepped else leaps.simulate
        assembler = Assembler(problem.layout)
        self._description = describe(problem, None, assembler, step if law in (BINOMIAL, MEAN) else None)
        self._arrays = lay_out(self._description, law, step, assembler.lags)
        self._most_steps = self._arrays.most_steps
        if law in (EVENTS, POISSON):
            crowd = law == EVENTS and problem.population.sizes.sum() > _CROWD
            self._most_steps = min(self._most_steps, 1000 if crowd else _PATIENCE)

    def simulate(self, first: int, count: int, stop: Array) -> Batch:
        return self._run(first, count, stop, 0).batch

    def _run(self, first: int, count: int, stop: Array, lines: int) -> Run:
        run = self._attempt(first, count, stop, lines)
        if run.book[0]["fault"] == TOO_LONG and run.most_steps < self._arrays.most_steps:
            self._foresee(run, first + run.book[0]["row"])
            self._most_steps = self._arrays.most_steps
            run = self._attempt(first, count, stop, lines)
        if run.book[0]["fault"]:
            raise self._error(run)
        return run

    def _attempt(self, first: int, count: int, stop: Array, lines: int) -> Run:
        batch, log = empty_batch(self._problem, count), np.zeros((lines, 4))
        run = fresh(self._arrays)._replace(batch=batch, stop=stop, log=log, most_steps=self._most_steps)
        self._kernel(run, int(first), int(count))
        return run

    def _foresee(self, run: Run, number: int) -> None:
        """Refuse a run that would pass the limit of steps, going by what leaps make of it, or by its pace."""
        if run.law == EVENTS:
            run = Chain(self._problem, POISSON)._attempt(number, 1, run.stop, 0)
        fault, limit = run.book[0]["fault"], self._arrays.most_steps
        if fault == TOO_LONG:
            endless = run.most_steps * run.until > limit * run.book[0]["now"]
        else:
            people = run.batch.counts[0].sum(axis=(1, 2))
            endless = not fault and max(run.batch.entries.sum(), people[0] - people[-1]) > limit
        if endless or fault == EXPLODES:
            raise self._error(run) if fault == EXPLODES else _too_long()

    def _error(self, run: Run) -> StudyError:
        book, problem = run.book[0], self._problem
        fault, value, now = book["fault"], float(book["value"]), float(book["now"])
        if fault == BAD_RATE:
            return problem.model.transitions[self._description.rule_transition[book["rule"]]].bad_rate(
                value, now
            )
        if fault == CHATTERS:
            return chatter_error(problem.measures, run.system.board, now)
        if fault == CROWDED:
            return crowded_error(run.step, value, now)
        if fault == EXPLODES:
            return explosion(value, now)
        assert fault == TOO_LONG
        return _too_long()


def _too_long() -> StudyError:
    return StudyError(
        f"a run would take more than the limit of {LIMITS['steps in one run']:,} steps. Use "
        'engine = "tau" for many people, and "ode" or "binomial" for very fast rates, or lower run.until.',
        ("run", "engine"),
    )


class EventChain(Chain):
    """A chain whose people move one at a time, and so can be listed."""

    def events(self, run: int) -> Events:
        lines = int(self._run(run, 1, stop_flag(), 1).book[0]["logged"])
        check_memory(100.0 * lines, "The list of events", "Use fewer people or a shorter run.")
        log = self._run(run, 1, stop_flag(), lines).log
        people = log[:, 3].astype(np.int64)
        check_memory(100.0 * people.sum(), "The list of events", "Move fewer people.")
        source, target = np.repeat(log[:, 1:3].astype(np.int64), people, axis=0).T
        nobody = np.full(len(source), -1)
        return Events(np.repeat(log[:, 0], people), nobody, source, target, nobody, nobody, nobody[:0])


def fixed_step(problem: Problem) -> float:
    """The step of a chain in discrete time: 1 unless given, and on zones one phase of the day."""
    settings = problem.settings
    step = settings.step or (0.25 if problem.population.kind == "zones" else 1.0)
    check_limit("steps in one run", settings.until / step, "Lengthen the step.", ("run", "step"))
    steps_a_report = settings.report_every / step
    if len(settings.times) > 2 and not math.isclose(steps_a_report, round(steps_a_report), rel_tol=1e-6):
        notice(
            f"report_every = {settings.report_every:g} is not a whole number of steps of {step:g}. Counts "
            "only change at the end of a step, so some reported times repeat or lag."
        )
    return step


def in_discrete_time(problem: Problem) -> bool:
    """Whether ``method = "dtmc"`` is asked for. It needs a step, which the exact chain has no use for."""
    settings = problem.settings
    if settings.method == "dtmc" and settings.step is None:
        raise StudyError('method = "dtmc" needs a step. Add one, such as step = 0.01.', ("run", "method"))
    if settings.method != "dtmc" and settings.step is not None:
        notice('The exact chain has no step, and ignores run.step unless method = "dtmc".')
    return settings.method == "dtmc"


def crowded_error(step: float, chance: float, time: float) -> StudyError:
    return StudyError(
        f"{step:g} is too long for at most one event a step: the chance of an event comes to {chance:.3g} "
        f'at time {time:g}. Use a step well under {step / chance:.2g}, or leave out method = "dtmc".',
        ("run", "step"),
    )
