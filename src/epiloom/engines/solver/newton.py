"""The linear algebra of implicit stages: Newton's matrix ``1 - width * Jacobian``, in blocks.

A small system is one block, with the whole Jacobian by differences. A large one has a block for each cell,
made of its hazards: that is where stiffness comes from, and the iteration takes care of the coupling between
cells. The cost is then linear in the cells.
"""

from __future__ import annotations

from epiloom.engines.solver.state import Solver
from epiloom.engines.wellmixed.flows import exposed
from epiloom.engines.wellmixed.system import CONTACT, SPONTANEOUS
from epiloom.support.arrays import Floats
from epiloom.support.jit import compact, inline, step


@inline
def is_whole(solver: Solver) -> bool:
    """Whether one block holds the whole Jacobian."""
    return len(solver.work.blocks) == 1 and solver.work.blocks.shape[1] == solver.plan.first_tally


@compact
def fill_from_hazards(solver: Solver, width: float) -> None:
    """Fill the blocks from the rates and forces of the last slope."""
    system, blocks = solver.system, solver.work.blocks
    for cell in range(len(blocks)):
        for row in range(blocks.shape[1]):
            for column in range(blocks.shape[1]):
                blocks[cell, row, column] = 1.0 if row == column else 0.0
        for index in range(len(system.channels)):
            channel = system.channels[index]
            source, hazard = channel["source"], width * system.rates[channel["rule"], cell]
            if channel["kind"] == CONTACT and exposed(system, source, solver.work.run[0]["phase"]):
                hazard *= system.force[channel["contact"], cell]
            elif channel["kind"] != SPONTANEOUS:
                continue
            blocks[cell, source, source] += hazard
            if channel["target"] >= 0:
                blocks[cell, channel["target"], source] -= hazard


@step
def factor(solver: Solver, scales: Floats) -> None:
    """Gaussian elimination in place, with `scales` as scratch. Models are sparse, so zeros are skipped.

    Pivots are compared relative to their unknowns: else the rounding of large counts would swamp a trough.
    """
    work, size = solver.work, solver.work.blocks.shape[1]
    blocks, pivots = work.blocks, work.pivots
    for block in range(len(blocks)):
        matrix = blocks[block]
        for row in range(size):
            at = row * len(blocks) + block
            scales[row] = 1.0 / (abs(work.reached[at]) + work.floors[at])
        for column in range(size):
            best = column
            for row in range(column + 1, size):
                if abs(matrix[row, column]) * scales[row] > abs(matrix[best, column]) * scales[best]:
                    best = row
            pivots[block, column], scales[best] = best, scales[column]
            for later in range(column, size):
                matrix[best, later], matrix[column, later] = matrix[column, later], matrix[best, later]
            for row in range(column + 1, size):
                if matrix[row, column] != 0.0:
                    matrix[row, column] = multiple = matrix[row, column] / matrix[column, column]
                    for later in range(column + 1, size):
                        matrix[row, later] -= multiple * matrix[column, later]


@compact
def divide(solver: Solver, vector: Floats) -> None:
    """Solve with the factored matrix, in place."""
    blocks, pivots = solver.work.blocks, solver.work.pivots
    count, size = len(blocks), blocks.shape[1]
    for block in range(count):
        matrix = blocks[block]
        for column in range(size):
            here, there = column * count + block, pivots[block, column] * count + block
            vector[here], vector[there] = vector[there], vector[here]
            for row in range(column + 1, size):
                vector[row * count + block] -= matrix[row, column] * vector[here]
        for row in range(size - 1, -1, -1):
            rest = vector[row * count + block]
            for column in range(row + 1, size):
                rest -= matrix[row, column] * vector[column * count + block]
            vector[row * count + block] = rest / matrix[row, row]
    for variable in range(len(solver.work.diagonal)):
        vector[solver.plan.first_variable + variable] /= solver.work.diagonal[variable]
