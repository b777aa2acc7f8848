"""What a study expects the reports to be, for any values of its unknowns."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from epiloom.engines.batch import Batch
from epiloom.engines.protocol import stop_flag
from epiloom.errors import StudyError, unknown
from epiloom.expressions.tree import Call, Expression, On, evaluate, names, walk
from epiloom.inference.likelihoods import TOLERANCE
from epiloom.model.parameters import Parameters
from epiloom.model.spec import VariableSpec
from epiloom.problem.problem import Problem, Settings, Start
from epiloom.problem.starts import resolve_starts
from epiloom.study.fit_spec import Observation
from epiloom.study.plan import Plan
from epiloom.support.arrays import Floats, Ints
from epiloom.support.limits import check_limit
from epiloom.support.notices import collected

NEW = "new_"


class Target(NamedTuple):
    """One observed column, with its unknowns left as names."""

    column: str
    expression: Expression
    group: int | None
    differenced: bool
    """The reports are increases of a running total, and the expression is a level, such as ``D``."""

    @property
    def over_period(self) -> bool:
        """Whether a report counts what happened since an earlier time."""
        return self.differenced or any(name.startswith(NEW) for name in names(self.expression))


def bind_target(
    column: str, observation: Observation, problem: Problem, unknowns: Sequence[str], cumulative: bool
) -> Target:
    key, groups, own = ("fit", "observe", column), problem.population.groups, problem.parameters
    if observation.group is not None and observation.group not in groups:
        raise unknown("group", observation.group, groups, (*key, "group"))
    entries = [NEW + name for name in problem.model.compartments]
    aliases = {name: _alias(name) for name in unknowns}
    parameters = Parameters(
        {**own.declared, **aliases},
        state=[*own.state, *entries, *aliases.values()],
        replacements=own.replacements,
    )
    expression = parameters.bind(
        observation.value, key, observation.group or (groups[0] if len(groups) == 1 else None)
    )
    if any(isinstance(part, Call) and part.operation == "lag" for part in walk(expression)):
        raise StudyError(
            "lag() cannot be observed. Model the delay with a compartment, and observe its entries.", key
        )
    if not names(expression) - set(aliases.values()):
        raise StudyError(
            'it reads nothing from the model. Name a compartment, as in "I" or "rho * new_I".', key
        )
    group = None if observation.group is None else groups.index(observation.group)
    return Target(column, expression, group, cumulative and not names(expression) & set(entries))


def _alias(name: str) -> str:
    return f"estimated__{name}"


@dataclass(frozen=True)
class _AtTimes(Settings):
    grid: tuple[float, ...] = ()

    @property
    def times(self) -> Floats:
        return np.array(self.grid)


class _Unheard(list[str]):
    """A list of notices that claims to hold them all: those of a trial run are no news."""

    def __contains__(self, text: object) -> bool:
        return True


class Observer:
    """`periods` has, for each target, the model times at which its reports' periods start and end.

    Where the equations allow it, an unknown is turned into a variable that never changes. The problem is then
    built once, and each trial only starts the solver from other values.
    """

    def __init__(
        self,
        plan: Plan,
        scenario: str,
        targets: Sequence[Target],
        periods: Sequence[tuple[Floats, Floats]],
        guess: dict[str, float],
    ) -> None:
        self._scenario, self._targets, self._names = scenario, targets, list(guess)
        wanted = [np.maximum(times, 0) for pair in periods for times in pair]
        self._times = np.unique(np.round(np.concatenate([[0.0], *wanted]), 9))
        if not (self._times % 1).any() and self._times[-1] < 20 * len(self._times):
            self._times = np.arange(self._times[-1] + 1)
        check_limit("reported times", len(self._times), "Fit a shorter stretch of the data.", ("fit", "data"))
        self._places = [
            tuple(np.searchsorted(self._times, np.round(times, 9)) for times in pair) for pair in periods
        ]
        self._plan = copy.copy(plan)
        self._plan.spec = plan.spec.model_copy(update={"until": float(self._times[-1])})
        self._plan.declared = copy.copy(plan.declared)
        self._plan.declared.notices = _Unheard()
        self._model, self._aliases = plan.model, [_alias(name) for name in guess]
        self._read = [names(target.expression) - set(self._aliases) for target in targets]
        self._switches = [
            {part for part in walk(target.expression) if isinstance(part, On)} for target in targets
        ]
        self._stop = stop_flag()
        self._initial: dict[str, Any] = {}  # ``[initial]``, if it is taken out to be worked out at each trial
        self._ready: dict[bytes, tuple[Problem, Any]] = {}
        self._lifted, self._lifts = np.zeros(len(guess), dtype=bool), False
        if plan.engine_name == "ode" and plan.model.r0 is None:
            self._lift_what_can_be(np.array(list(guess.values())))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_ready": {}}

    def __call__(self, values: Floats, run: int = 0) -> Floats:
        """The expected reports, target after target."""
        problem, simulator = self._prepared(values)
        with collected(self._plan.declared.notices):
            if self._lifts:
                if self._initial:
                    simulator.start_from(self._starts(problem, values))
                own = [variable.initial for variable in problem.model.variables[: len(self._model.variables)]]
                batch = simulator.solve(np.concatenate([own, values[self._lifted]]), self._stop)
            else:
                batch = simulator.simulate(run, 1, self._stop)
        given = dict(zip(self._aliases, values.tolist(), strict=True))
        reports = []
        for index, (starts, ends) in enumerate(self._places):
            reported = self._value(index, problem, batch, starts, ends, given)
            if self._targets[index].differenced:
                reported = reported - self._value(index, problem, batch, starts, starts, given)
            reports.append(reported)
        return reports[0] if len(reports) == 1 else np.concatenate(reports)

    def _lift_what_can_be(self, guess: Floats) -> None:
        def works(lifted: Any) -> bool:
            self._lifted, self._lifts, self._ready = lifted, bool(lifted.any()), {}
            variables = {
                name: VariableSpec(change=0) for name, on in zip(self._aliases, lifted, strict=True) if on
            }
            self._plan.declared.model = self._model.model_copy(
                update={"variables": self._model.variables | variables}
            )
            try:
                self._prepared(guess)
            except StudyError:  # a date, a size or a strength must be a constant
                return False
            return True

        declared, spec = self._plan.declared, self._plan.declared.spec
        if declared.kind in ("mixed", "zones") and not all(
            isinstance(count, int | float) for count in spec.initial.values()
        ):
            self._initial, declared.spec = spec.initial, spec.model_copy(update={"initial": {}})
        alone = np.eye(len(guess), dtype=bool)
        if not works(alone.any(axis=0)) and not works(np.array([works(row) for row in alone])):
            works(np.zeros(len(guess), dtype=bool))
        if not self._lifts:
            self._initial, declared.spec, self._ready = {}, spec, {}

    def _starts(self, problem: Problem, values: Floats) -> tuple[Start, ...]:
        own = problem.parameters
        parameters = Parameters(
            own.declared | dict(zip(self._names, values.tolist(), strict=True)), state=own.state
        )
        return resolve_starts(
            self._initial, parameters, problem.population, problem.model.compartments, False
        )

    def _prepared(self, values: Floats) -> tuple[Problem, Any]:
        key = values[~self._lifted].tobytes()
        if (ready := self._ready.get(key)) is None:
            rows = zip(self._names, self._aliases, values.tolist(), self._lifted, strict=True)
            problem = self._plan.problem(
                self._scenario, {name: alias if lifted else value for name, alias, value, lifted in rows}
            )
            settings = replace(problem.settings, report_every=1.0)
            if not np.array_equal(settings.times, self._times):
                settings = _AtTimes(
                    settings.until, 1.0, settings.seed, settings.step, settings.method, tuple(self._times)
                )
            problem = replace(problem, settings=settings)
            ready = problem, self._simulator(problem)
            if self._lifts:  # slopes step away from one point along each unknown in turn, so keep that many
                self._ready = dict([*self._ready.items(), (key, ready)][-len(values) :])
        return ready

    def _simulator(self, problem: Problem) -> Any:
        simulator: Any = self._plan.simulator(problem)
        if self._plan.engine_name != "ode":
            return simulator
        from epiloom.engines.solver.repeats import Repeats

        simulator.tolerance = TOLERANCE
        return Repeats(simulator) if self._lifts else simulator

    def _value(
        self, index: int, problem: Problem, batch: Batch, starts: Ints, ends: Ints, given: dict[str, float]
    ) -> Floats:
        target, model = self._targets[index], problem.model
        groups = slice(None) if target.group is None else slice(target.group, target.group + 1)
        values: dict[Any, Any] = dict(given)
        for name in self._read[index]:
            if name in model.compartments:
                values[name] = batch.counts[0, :, groups, model.compartments.index(name)].sum(axis=1)[ends]
            elif name in self._model.variables:
                values[name] = batch.variables[0, ends, list(self._model.variables).index(name)]
            elif name == "t":
                values[name] = self._times[ends]
            elif name == "N":
                living = [place for place in range(len(model.compartments)) if place not in model.dead]
                values[name] = batch.counts[0, ends, groups][:, :, living].sum(axis=(1, 2))
            else:
                entries = batch.entries[0, :, groups, model.compartments.index(name.removeprefix(NEW))]
                so_far = np.cumsum(entries.sum(axis=1))
                values[name] = so_far[ends] - so_far[starts]
        for switch in self._switches[index]:  # a measure that sets a parameter counts if it was mostly on
            acted = batch.time_on[0, :, problem.layout.switches[switch]]
            values[switch] = 1.0 * (
                2 * (acted[ends] - acted[starts]) > self._times[ends] - self._times[starts]
            )
        return np.asarray(evaluate(target.expression, values), dtype=float)
