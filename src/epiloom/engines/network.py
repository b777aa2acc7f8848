"""The exact engine for networks and towns. Its kernel is in `contagion`."""

from __future__ import annotations

import numpy as np

from epiloom.engines.batch import Batch, Events, empty_batch
from epiloom.engines.contagion import state
from epiloom.engines.contagion.build_run import Blueprint, make_room, output_to
from epiloom.engines.contagion.loop import simulate
from epiloom.engines.contagion.state import CHANGE, Output, Run
from epiloom.engines.protocol import Engine, stop_flag
from epiloom.errors import StudyError
from epiloom.measures.wiring import chatter_error
from epiloom.problem.features import FEATURES
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Array
from epiloom.support.limits import check_memory


class NetworkSimulator:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._blueprint = Blueprint(problem)
        self._idle: list[Run] = []  # buffers to use again; there are as many as threads have needed at once

    def simulate(self, first: int, count: int, stop: Array) -> Batch:
        batch = empty_batch(self.problem, count)
        try:
            run = self._idle.pop()
        except IndexError:
            run = self._blueprint.new_run()
        run.output, run.stop = output_to(batch), stop
        self._fill(run, first, count)
        run.output = Output()
        self._idle.append(run)
        return batch

    def events(self, run: int) -> Events:
        replay = self._blueprint.new_run()
        output = replay.output = output_to(empty_batch(self.problem, 1))
        output.log = np.empty(2 * replay.size + 64, dtype=CHANGE)
        output.initial = np.empty(replay.size, dtype=np.uint8)
        replay.extras, replay.stop = True, stop_flag()
        self._fill(replay, run, 1)
        log = output.log[: output.logged]
        log["target"][log["target"] == len(self.problem.model.compartments)] = -1
        columns = {name: log[name].copy() for name in Events._fields[:-1]}
        return Events(**columns, initial=output.initial.astype(np.int32))

    def _fill(self, run: Run, first: int, count: int) -> None:
        output, blueprint = run.output, self._blueprint
        while output.row < count:
            if blueprint.redrawn:
                blueprint.redraw(run, first + output.row)
            run.status = state.RUNNING
            simulate(run, first, output.row + 1 if blueprint.redrawn else count)
            if run.status == state.STOPPED:
                return
            if run.status == state.FULL:
                make_room(run, 2 * len(run.calendar.slots))
            elif run.status == state.LOG_FULL:
                check_memory(4.0 * output.log.nbytes, "the list of a run's events", "Shorten the run.")
                output.log = np.empty(4 * len(output.log), dtype=CHANGE)
            elif run.status != state.RUNNING:
                raise self._fault(run)

    def _fault(self, run: Run) -> StudyError:
        if run.status == state.BAD_RATE:
            transition = list(self._blueprint.transitions.rates.owners.values())[run.culprit]
            return transition.bad_rate(run.bad_value, run.now)
        if run.status == state.CHATTERING:
            return chatter_error(self.problem.measures, run.board, run.now)
        if run.status == state.NOBODY_FREE:
            return StudyError("too few people are left for one of these starts. Ask for fewer.", ("initial",))
        return StudyError(
            f"a run took {run.steps:,} steps to reach time {run.now:g}, and would pass the limit of "
            f"{run.most_steps:,} before time {run.until:g}. Look for a huge rate or a cycle of stays that "
            "take no time, or shorten the run.",
            ("run", "until"),
        )


ENGINE = Engine(
    name="network",
    summary="exact, person by person, on a network or a town",
    populations=frozenset({"network", "town"}),
    features=frozenset(FEATURES) - {"arrivals", "variables", "lags"},
    stochastic=True,
    whole_people=True,
    prepare=NetworkSimulator,
)
