"""The same equations solved many times over, from other values of their variables."""

from __future__ import annotations

from typing import Any

import numpy as np

from epiloom.engines.batch import Batch, empty_batch
from epiloom.engines.solver.driver import solve
from epiloom.engines.solver.equations import Equations
from epiloom.engines.solver.planning import work_for
from epiloom.engines.solver.state import FINE, Solver
from epiloom.engines.solver.tableaus import methods
from epiloom.engines.wellmixed.cells import spread
from epiloom.problem.problem import Start
from epiloom.support.arrays import Array, Floats


class Repeats:
    """Keeps one work space and wipes it between runs: making a new one takes longer than a small model's run.

    It serves one thread, and each batch is overwritten by the next.
    """

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        problem, described = equations.problem, equations.described
        plan = equations.plan._replace(tolerance=equations.tolerance)
        system, batch = described.system.fresh(), empty_batch(problem, 1)
        work = work_for(described, plan, equations.pairs, equations.start, 1)
        self._solver = Solver(system, methods(None), equations.links, equations.pairs, plan, work, batch)
        own = [part for part, shared in zip(system, described.system, strict=True) if part is not shared]
        arrays: list[Any] = [*own, *work, *batch]
        self._wiped = [(array, array.copy()) for array in arrays if array.size]
        self._variables = work.state[plan.first_variable : plan.first_pair]
        self._solve = solve
        self._plain = not plan.step and not len(plan.lag_delays)

    def start_from(self, starts: tuple[Start, ...]) -> None:
        """Take other starting counts for the runs to come."""
        described, work = self._equations.described, self._solver.work
        counts = spread(starts, described.cells, described.system.first_state)
        totals = counts.sum(axis=1)
        self._equations.start[: counts.size] = counts.ravel()
        for array, blank in self._wiped:
            if array is work.state:
                blank[: counts.size] = counts.ravel()
            elif array is work.floors:  # the error allowed in a count near 0 follows the smallest start
                blank[:] = 1e-3 * totals[totals > 0].min(initial=1.0)

    def solve(self, variables: Floats, stop: Array) -> Batch:
        """As `Equations.solve`, to which it leaves fixed steps, delays, and any run that goes wrong."""
        if self._plain:
            for array, blank in self._wiped:
                array[...] = blank
            self._variables[:] = variables
            status, run = self._solve(self._solver, stop), self._solver.work.run[0]
            # Working out the type of so many arrays is a quarter of a short run, and it never changes.
            if self._solve is solve and len(compiled := getattr(solve, "overloads", {})) == 1:
                self._solve = next(iter(compiled.values())).entry_point
            if status == FINE and run["negative_state"] < 0 and run["backward_rule"] < 0:
                batch: Batch = self._solver.batch
                np.maximum(batch.counts, 0.0, out=batch.counts)
                np.maximum(batch.entries, 0.0, out=batch.entries)
                return batch
        return self._equations.solve(variables, stop)
