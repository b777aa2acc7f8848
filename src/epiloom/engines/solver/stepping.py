"""One Runge-Kutta step, explicit or implicit, and its error."""

from __future__ import annotations

import math

from epiloom.engines.solver.field import slope
from epiloom.engines.solver.newton import divide, factor, fill_from_hazards, is_whole
from epiloom.engines.solver.state import SLOPES, STIFF, Solver
from epiloom.engines.wellmixed.flows import NOBODY
from epiloom.support.arrays import Floats
from epiloom.support.jit import compact, inline, step

_CONVERGED = 0.03  # of the tolerance
_ITERATIONS, _FIXED_ITERATIONS = 12, 300  # an adaptive step can shrink instead


@step
def copy(source: Floats, target: Floats) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@inline
def _term(slopes: Floats, weights: Floats, index: int, known: int) -> tuple[float, int]:
    """A weight and its row. Unused rows may hold anything, so the first stands in for them."""
    return (weights[index], index) if index < known and weights[index] != 0.0 else (0.0, 0)


@step
def combine(solver: Solver, weights: Floats, known: int, origin: float, count: int, out: Floats) -> None:
    """The first `count` unknowns of ``origin * state + width * (weights . slopes[:known])``, in one pass."""
    slopes, state, width = solver.work.slopes, solver.work.state, solver.work.run[0]["width"]
    (w1, k1), (w2, k2) = _term(slopes, weights, 1, known), _term(slopes, weights, 2, known)
    (w3, k3), (w4, k4) = _term(slopes, weights, 3, known), _term(slopes, weights, 4, known)
    (w5, k5), (w6, k6) = _term(slopes, weights, 5, known), _term(slopes, weights, 6, known)
    w0 = weights[0]
    for at in range(count):
        early = w0 * slopes[0, at] + w1 * slopes[k1, at] + w2 * slopes[k2, at] + w3 * slopes[k3, at]
        late = w4 * slopes[k4, at] + w5 * slopes[k5, at] + w6 * slopes[k6, at]
        out[at] = origin * state[at] + width * (early + late)


@compact
def size_of(solver: Solver, error: Floats, other: Floats) -> float:
    """The largest error as a multiple of what is allowed between the state and `other`; infinite for NaN."""
    state, floors, largest, total = solver.work.state, solver.work.floors, 0.0, 0.0
    for at in range(len(error)):
        size = abs(error[at]) / (max(abs(state[at]), abs(other[at])) + floors[at])
        largest = max(largest, size)
        total += size + 0.0 * other[at]
    return largest / solver.plan.tolerance if total < math.inf else math.inf


@compact
def try_step(solver: Solver) -> float:
    """Fill `reached` and the slopes for the step in `run`, and return its error as a multiple of what is
    allowed: 0 for a fixed step, infinite if it fails."""
    work, methods, run = solver.work, solver.methods, solver.work.run[0]
    method, unknowns = run["method"], len(work.state)
    weights, stages = methods.weights[method], methods.stages[method]
    implicit = weights[1, 1] != 0.0
    if implicit:
        copy(work.state, work.reached)
    for stage in range(1, stages + 1):
        last = stage == stages
        time = (
            run["end"] if last else min(run["now"] + methods.nodes[method, stage] * run["width"], run["end"])
        )
        if not implicit:
            point = work.reached if last else work.stage
            combine(solver, weights[stage], stage, 1.0, unknowns if last else solver.plan.first_tally, point)
            slope(solver, time, point, work.slopes[stage])
        elif last:  # these methods end on their last stage
            copy(work.slopes[stage - 1], work.slopes[stage])
        elif not _solve_stage(solver, stage, time):
            return math.inf
    combine(solver, methods.error[method], min(stages + 1, SLOPES), 0.0, unknowns, work.spare)
    error = size_of(solver, work.spare, work.reached)
    return max(error, _curve_error(solver)) if method == STIFF else error


@inline
def _solve_stage(solver: Solver, stage: int, time: float) -> bool:
    """Newton's iteration on `reached`, from the stage before."""
    work, run, fixed = solver.work, solver.work.run[0], solver.plan.step > 0.0
    weights, point, change = solver.methods.weights[run["method"], stage], work.reached, work.slopes[stage]
    width, before = run["width"] * weights[stage], math.inf
    combine(solver, weights, stage, 1.0, len(point), work.base)
    for iteration in range(_FIXED_ITERATIONS if fixed else _ITERATIONS):
        slope(solver, time, point, change)
        if fixed or (stage == 1 and iteration == 0):
            _linearise(solver, time, width, change)
        for at in range(len(point)):
            work.spare[at] = work.base[at] + width * change[at] - point[at]
        divide(solver, work.spare)
        for at in range(len(point)):
            point[at] += work.spare[at]
        size = size_of(solver, work.spare, point)
        if size < _CONVERGED and iteration > 0:
            for at in range(len(point)):  # evaluating it afresh would magnify what error is left
                change[at] = (point[at] - work.base[at]) / width
            if stage == 1:
                copy(point, work.stage)
            return True
        if size == math.inf or (not fixed and iteration > 2 and size > before):
            break
        before = size
    return False


@compact
def _linearise(solver: Solver, time: float, width: float, change: Floats) -> None:
    """Factor Newton's matrix at `reached`, whose slope is `change`."""
    work, plan, point, whole = solver.work, solver.plan, solver.work.reached, is_whole(solver)
    if not whole:
        fill_from_hazards(solver, width)
    for at in range(0 if whole else plan.first_variable, plan.first_tally if whole else plan.first_pair):
        if at < plan.first_variable and _is_empty(solver, at % len(solver.system.sizes)):
            for row in range(plan.first_tally):  # a share of nobody has no derivative
                work.blocks[0, row, at] = row == at
            continue
        kept = point[at]
        point[at] += 1e-7 * (abs(kept) + max(work.floors[at], plan.floor))
        slope(solver, time, point, work.spare)
        scale, point[at] = width / (point[at] - kept), kept
        if whole:
            for row in range(plan.first_tally):
                work.blocks[0, row, at] = (row == at) - scale * (work.spare[row] - change[row])
        else:
            work.diagonal[at - plan.first_variable] = 1.0 - scale * (work.spare[at] - change[at])
    factor(solver, work.spare)


@inline
def _is_empty(solver: Solver, cell: int) -> bool:
    cells, living = len(solver.system.sizes), 0.0
    for state in range(len(solver.system.compartment_of)):
        living += (
            solver.work.reached[state * cells + cell]
            * solver.system.living[solver.system.compartment_of[state]]
        )
    return abs(living) <= NOBODY


@inline
def _curve_error(solver: Solver) -> float:
    """A stiff unknown is right at the end of any step, however long; this checks its curve half-way, against
    the stage there. What division by Newton's matrix leaves of the gap is not stiff, and is taken out."""
    work, width = solver.work, solver.work.run[0]["width"]
    for at in range(len(work.state)):
        middle = 0.5 * (work.state[at] + work.reached[at])
        middle += 0.125 * width * (work.slopes[0, at] - work.slopes[SLOPES - 1, at])
        work.spare[at] = work.base[at] = middle - work.stage[at]
    divide(solver, work.base)
    for at in range(len(work.state)):
        work.spare[at] = 0.01 * (work.spare[at] - work.base[at])  # it does not carry on, so it may be larger
    return size_of(solver, work.spare, work.reached)
