"""From a problem to the solver's plan and work space."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from epiloom.engines.solver.history import FIRST_TERM
from epiloom.engines.solver.state import RUN, SLOPES, TERMS, Pairs, Plan, Work
from epiloom.engines.wellmixed.describe import Description
from epiloom.errors import StudyError
from epiloom.expressions.program import Assembler
from epiloom.expressions.tree import CONDITIONS, Call, Expression, Local, Name, names, walk
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Floats, Ints
from epiloom.support.limits import LIMITS, check_limit, check_memory
from epiloom.support.notices import notice

_WHOLE_JACOBIAN = 150  # unknowns, up to which the stiff method has all of it
_MOST_BLOCK_ENTRIES = 30_000_000


def _ints(values: Any) -> Ints:
    return np.array(values, dtype=np.int64)


def pulses_of(problem: Problem, assembler: Assembler) -> Ints:
    """The expressions in which a narrow feature in time could hide, added to `assembler`."""
    if problem.settings.method is not None:
        return np.zeros((0, 2), dtype=np.int64)
    timed = [tree for tree, _ in problem.model.expressions() if _reads_time(tree)]
    found = dict.fromkeys(part for tree in timed for part in (*_masked(tree), tree))
    rows = [(assembler.add(part), _is_timetable(part)) for part in found]
    return _ints(sorted(rows, key=lambda row: not row[1])).reshape(-1, 2)


def _reads_time(expression: Expression) -> bool:
    return isinstance(expression, Call) and "t" in names(expression)


def _is_timetable(expression: Expression) -> bool:
    return isinstance(expression, Call) and expression.operation in CONDITIONS and names(expression) == {"t"}


def _masked(tree: Expression) -> Iterator[Expression]:
    """Conditions on the time, and the parts whose movement another part could cover."""
    for part in walk(tree):
        if isinstance(part, Call):
            if _is_timetable(part):
                yield part
            if sum("t" in names(inner) for inner in part.arguments) > 1:
                yield from filter(_reads_time, part.arguments)


def fixed_step(problem: Problem, assembler: Assembler) -> float:
    """The length of a step, or 0 if steps are adaptive."""
    step, method = problem.settings.step, problem.settings.method
    if method is None:
        if step is not None:
            notice('run.step has no effect without run.method, such as "rk4": the steps are adaptive.')
        return 0.0
    if step is None:
        raise StudyError(f'the method "{method}" needs a step. Add step = ... to [run].', ("run", "step"))
    check_limit("steps in one run", problem.settings.until / step, "Lengthen run.step.", ("run", "step"))
    if (delay := min((lag.delay for lag in assembler.lags), default=step)) < step * (1 - 1e-9):
        text = f"{step:g} is longer than the delay of {delay:g} in a lag(). Make it at most that."
        raise StudyError(text, ("run", "step"))
    return float(step)


def plan_of(described: Description, assembler: Assembler, pulses: Ints, start: Floats, pairs: int) -> Plan:
    """The plan of a run whose counts begin as `start`, with `pairs` more unknowns."""
    problem, system, lags = described.problem, described.system, assembler.lags
    transitions, measures = problem.model.transitions, problem.measures
    conditions = [tree for each in measures for tree in (each.timing.when, each.timing.until) if tree]
    leaves = {part for tree in conditions for part in walk(tree) if isinstance(part, Name | Local)}
    ranged = system.code[: len(system.code) if conditions else 0].copy()
    if conditions:
        ranged[: ranged[0, 0], 3], ranged[ranged[0, 0] :, 5] = 1, 7
    first_pair = start.size + len(described.changes)
    return Plan(
        times=np.array(problem.settings.times, dtype=float),
        step=fixed_step(problem, assembler),
        tolerance=0.0,
        floor=1e-3 * min([1.0, *[total for total in start.sum(axis=1).tolist() if total > 0]]),
        most_steps=LIMITS["steps in one run"],
        first_variable=start.size,
        first_pair=first_pair,
        first_tally=first_pair + pairs,
        variable_register=problem.layout.first_variable,
        changes=described.changes,
        signed=np.array([transitions[at].kind == "flow" for at in described.rule_transition], dtype=bool),
        dosing=_ints([at for at, each in enumerate(measures) if each.move and each.move.per_time]),
        pulses=pulses,
        watched=_ints(sorted(problem.layout.register(leaf) for leaf in leaves if leaf.name != "t")),
        ranged_code=ranged,
        lag_registers=_ints([lag.register for lag in lags]),
        lag_sources=_ints([lag.source for lag in lags]),
        lag_delays=np.array([lag.delay for lag in lags], dtype=float),
    )


def work_for(described: Description, plan: Plan, pairs: Pairs, unknowns: Floats, segments: int) -> Work:
    """The work space of one run from `unknowns`, with room for `segments` of history."""
    system, lags = described.system, len(plan.lag_delays)
    cells, states, registers = len(system.sizes), len(system.compartment_of), system.registers
    tallies = len(system.pools) * len(system.living) + 1 + len(system.workers)
    count = plan.first_tally + tallies
    whole = plan.first_tally <= _WHOLE_JACOBIAN
    blocks, size = (1, plan.first_tally) if whole else (cells, states)
    if blocks * size**2 > _MOST_BLOCK_ENTRIES and not plan.step:
        blocks = 0
    numbers = count * (6 + SLOPES + TERMS) + blocks * size**2 + segments * (FIRST_TERM + TERMS * lags)
    check_memory(8.0 * numbers, f"Solving {count:,} equations", "Use fewer people, groups or stages.")
    vectors = np.zeros((7 + SLOPES + TERMS, count))
    state, reached, stage, base, spare, floors, pending = vectors[:7]
    state[: plan.first_tally] = unknowns
    floors.fill(plan.floor)
    for at in range(plan.first_variable, plan.first_pair):
        floors[at] = 1e-3 * min(1.0, abs(state[at]) or 1.0)
    return Work(
        *(np.zeros(1, dtype=RUN), state, reached, stage, base, spare, floors, pending),
        slopes=vectors[7 : 7 + SLOPES],
        curves=vectors[7 + SLOPES :],
        trends=np.zeros((TERMS, described.problem.layout.size)),
        bounds=registers.repeat(2).reshape(-1, 2),
        widths=np.full(3, 0.01 * min(plan.times[-1], 1.0)),
        flows=np.zeros(cells),
        dry=np.zeros(len(system.tier_offsets), dtype=bool),
        pressure=np.zeros((2, *pairs.closure.shape[:2])),
        blocks=np.empty((blocks, size, size)),
        pivots=np.empty((blocks, size), dtype=np.int64),
        diagonal=np.ones(0 if whole else len(plan.changes)),
        history=np.zeros((segments, FIRST_TERM + TERMS * lags)),
        cursors=np.zeros((lags, 2), dtype=np.int64),
    )
