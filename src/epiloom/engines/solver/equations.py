"""A problem made ready for the solver, and the words for what can go wrong in a run."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from epiloom.engines.batch import Batch, empty_batch
from epiloom.engines.solver import state
from epiloom.engines.solver.driver import solve
from epiloom.engines.solver.planning import plan_of, pulses_of, work_for
from epiloom.engines.solver.state import END, Links, Pairs, Solver
from epiloom.engines.solver.tableaus import methods
from epiloom.engines.wellmixed.cells import Cells
from epiloom.engines.wellmixed.describe import describe, explosion
from epiloom.errors import StudyError
from epiloom.expressions.program import Assembler
from epiloom.measures.wiring import chatter_error
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Array, Floats
from epiloom.support.limits import LIMITS
from epiloom.support.notices import notice

TOLERANCE = 1e-8
_NEWTON_TOLERANCE = 1e-11  # of implicit_euler, whose steps are not controlled
_NO_LINKS = Links(np.zeros((0, 0), dtype=np.int64), np.zeros(0, dtype=np.uint32), np.zeros(0))
_NO_PAIRS = Pairs(np.zeros(0, dtype=END), np.zeros(0, dtype=np.int64), np.zeros((0, 0, 0)))


class Equations:
    """The simulator of the deterministic engines. `starting_pairs` gives the pairs from the starting counts.

    The measures of `problem` past the first `shown` are the engine's own, and are left out of results.
    """

    def __init__(
        self,
        problem: Problem,
        cells: Cells | None = None,
        *,
        links: Links = _NO_LINKS,
        pairs: Pairs = _NO_PAIRS,
        starting_pairs: Callable[[Floats], Floats] | None = None,
        shown: int | None = None,
        tolerance: float = TOLERANCE,
    ) -> None:
        self.problem, self.links, self.pairs, self._shown = problem, links, pairs, shown
        self.tolerance = tolerance
        """The relative error allowed in one adaptive step."""
        assembler = Assembler(problem.layout)
        pulses = pulses_of(problem, assembler)
        self.described = describe(problem, cells, assembler)
        counts = self.described.starting_counts()
        paired = starting_pairs(counts) if starting_pairs else np.zeros(0)
        self.plan = plan_of(self.described, assembler, pulses, counts, len(paired))
        self.start = np.concatenate(
            [counts.ravel(), [each.initial for each in problem.model.variables], paired]
        )
        self._segments = 256 if assembler.lags else 1

    def simulate(self, first: int, count: int, stop: Array) -> Batch:
        return self.solve(None, stop)

    def solve(self, variables: Floats | None, stop: Array) -> Batch:
        """The one run, from other starting values of the variables if they are given."""
        solver = self.run(variables, stop)
        batch: Batch = solver.batch
        if solver.work.run[0]["negative_state"] < 0:  # then whatever is under 0 is rounding
            np.maximum(batch.counts, 0.0, out=batch.counts)
            np.maximum(batch.by_zone, 0.0, out=batch.by_zone)
            if solver.work.run[0]["backward_rule"] < 0:
                np.maximum(batch.entries, 0.0, out=batch.entries)
        if self._shown is None:
            return batch
        names = ("starts", "first_start", "time_on")
        return batch._replace(**{name: getattr(batch, name)[..., : self._shown] for name in names})

    def run(self, variables: Floats | None, stop: Array) -> Solver:
        """The solver as a run leaves it."""
        described, start, settings = self.described, self.start, self.problem.settings
        plan = self.plan._replace(tolerance=_NEWTON_TOLERANCE if self.plan.step else self.tolerance)
        if variables is not None:
            start = start.copy()
            start[plan.first_variable : plan.first_pair] = variables
        while True:
            segments = self._segments
            work, batch = (
                work_for(described, plan, self.pairs, start, segments),
                empty_batch(self.problem, 1),
            )
            system = described.system.fresh()
            solver = Solver(system, methods(settings.method), self.links, self.pairs, plan, work, batch)
            status = solve(solver, stop)
            if status != state.HISTORY_FULL:
                break
            self._segments = 8 * segments
        self._give_notices(solver)
        if status != state.FINE:
            raise self._error(status, solver)
        if (people := batch.peak.max()) > 10 * LIMITS["people in a mixed population"]:
            raise explosion(people, batch.peak_time[0, batch.peak.argmax()])
        return solver

    def _give_notices(self, solver: Solver) -> None:
        run, model = solver.work.run[0], self.problem.model
        if run["negative_state"] >= 0:
            name = model.compartments[solver.system.compartment_of[run["negative_state"]]]
            cause = "a flow takes more people than there are"
            if solver.plan.step:
                cause = f"run.step is too long for this method, or {cause}"
            notice(
                f"{name} goes negative by time {run['negative_time']:.4g}: {cause}. "
                "From then on the numbers solve the equations but do not count people."
            )
        elif run["backward_rule"] >= 0:
            label = model.transitions[self.described.rule_transition[run["backward_rule"]]].label
            notice(f"The flow {label} is negative by time {run['backward_time']:.4g}, and so runs backwards.")

    def _error(self, status: int, solver: Solver) -> StudyError:
        run, settings = solver.work.run[0], self.problem.settings
        now = float(run["now"])
        if status == state.CHATTERS:
            return chatter_error(self.problem.measures, solver.system.board, now)
        if status == state.BAD_RATE:
            return self.described.bad_rate(solver.system, int(run["faulty"]), now)
        if status == state.DIVERGES:
            return StudyError(
                f'"{settings.method}" finds no finite solution past time {now:g} with a step of '
                f"{settings.step:g}. Shorten the step, or leave out method and step for adaptive steps.",
                ("run", "step"),
            )
        if status == state.STALLS:
            return StudyError(
                f"the equations need steps of about {run['width']:.1g} at time {now:g}, too short to "
                "finish. Look for a rate that switches on and off with a count (use a measure with when and "
                "until), a very short lag() or a fast oscillation, or shorten run.until.",
                ("model",),
            )
        return StudyError(
            f"{self._culprit(solver)} grows without bound or has no value near time {now:.6g}. "
            "Check the rates and flows for a division by 0 or runaway growth, or end the run earlier.",
            ("model",),
        )

    def _culprit(self, solver: Solver) -> str:
        plan, work, model = solver.plan, solver.work, self.problem.model
        broken = np.flatnonzero(~np.isfinite(work.slopes[0, : plan.first_pair]))
        worst = int(work.run[0]["worst"])
        if not 0 <= worst < plan.first_pair:
            worst = int(broken[0] if len(broken) else np.abs(work.slopes[0, : plan.first_pair]).argmax())
        if worst >= plan.first_variable:
            return model.variables[worst - plan.first_variable].name
        return model.compartments[solver.system.compartment_of[worst // len(solver.system.sizes)]]
