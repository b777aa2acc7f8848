"""A study with its ``[run]`` table settled: the source of every `Problem`."""

from __future__ import annotations

import os
import secrets
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

from epiloom.engines import registry
from epiloom.engines.protocol import Engine, Simulator
from epiloom.errors import StudyError, shown, unknown
from epiloom.model.model import resolve_model
from epiloom.model.parameters import Parameters, Value
from epiloom.model.spec import ModelSpec
from epiloom.population.kinds import Population
from epiloom.problem.care import resolve_care, resolve_economy, watches
from epiloom.problem.measures import MeasureResolver, replacements
from epiloom.problem.problem import Problem, Settings
from epiloom.problem.starts import resolve_starts
from epiloom.study.declared import Declared
from epiloom.study.source import as_json
from epiloom.study.spec import RunSpec, ScenarioSpec
from epiloom.support.limits import check_limit, check_memory
from epiloom.support.notices import notice
from epiloom.support.schema import validated

Values = Mapping[str, Value]


class Plan:
    """`options` override ``[run]`` (None does not) and `parameters` override ``[parameters]``.

    A plan can be pickled, with the populations that it has built.
    """

    def __init__(
        self, declared: Declared, options: Mapping[str, Any] | None = None, parameters: Values | None = None
    ) -> None:
        self.declared = declared
        self.options = {key: value for key, value in (options or {}).items() if value is not None}
        given = validated(ScenarioSpec, {"parameters": dict(parameters or {})}).parameters
        for name in given:
            declared.check_parameter(name, ())
        self.overrides: dict[str, Value] = dict(given)
        self.scenarios = list(declared.scenarios)
        with self.located():
            self.spec = self._run_spec()
            self.numbers = numbers = self._parameters({}, ())
            """The parameters outside any scenario."""
            self.seed = (
                secrets.randbits(32)
                if self.spec.seed is None
                else numbers.whole(self.spec.seed, ("run", "seed"))
            )
            self.requested_runs = numbers.whole(self.spec.runs, ("run", "runs"), low=1)
            check_limit("runs", self.requested_runs, "Ask for fewer.", ("run", "runs"))
            threads = _cores() if self.spec.threads is None else self.spec.threads
            self.threads = min(numbers.whole(threads, ("run", "threads"), low=1), 1024)
            self.engine_name = self.spec.engine or registry.DEFAULTS[declared.kind]
            for name in given.keys() & {n for own in declared.scenarios.values() for n in own.parameters}:
                notice(f"Scenarios that give {name} a value of their own keep it.")

    @property
    def engine(self) -> Engine:
        return registry.find(self.engine_name)

    @property
    def model(self) -> ModelSpec:
        if self.declared.model is None:
            raise StudyError(
                'the study has no model. Add [model] with use = "sir", or declare one.', ("model",)
            )
        return self.declared.model

    @property
    def runs(self) -> int:
        """The number of runs of each scenario."""
        if self.engine.stochastic:
            return self.requested_runs
        return min(self.requested_runs, len(self.draws)) if self.draws else 1

    @cached_property
    def draws(self) -> list[dict[str, float]]:
        """The values of ``run.draws`` for the parameters not overridden; run `k` takes row ``k mod rows``."""
        if self.spec.draws is None:
            return []
        from epiloom.study.draws import read_draws

        with self.located():
            rows = read_draws(self.spec.draws, self.declared)
            for name in sorted(rows[0].keys() & self.overrides):
                notice(f"{name} keeps the value given in every run, in place of its run.draws.")
        drawn = [name for name in rows[0] if name not in self.overrides]
        return [{name: row[name] for name in drawn} for row in rows] if drawn else []

    def located(self) -> AbstractContextManager[None]:
        """A context that gives errors their file and line, unless the value at fault was not the file's."""
        overridden = [("run", key) for key in self.options] + [
            ("parameters", name) for name in self.overrides
        ]
        return self.declared.located(overridden)

    def population(self, values: Values | None = None) -> Population:
        """The population alone; the study needs no model for this."""
        with self.located():
            return self.declared.population(self._parameters(values or {}, ()), self.seed)

    def problem(
        self,
        scenario: str | None = None,
        values: Values | None = None,
        *,
        measures: Sequence[str] | None = None,
    ) -> Problem:
        """One scenario (by default the first) with `values` in place of some of ``[parameters]``, and with
        `measures` in place of its own."""
        name = self.scenario_named(scenario)
        own = self.declared.scenarios[name]
        chosen = own.measures if measures is None else measures
        given = {**(values or {}), **own.parameters}
        with self.located():
            try:
                if self.model.r0 is not None:
                    from epiloom.study.calibration import calibrated

                    declared = self._parameters(given, ()).declared
                    solved = calibrated(
                        lambda more: self._problem(given | more, chosen), self.model, declared
                    )
                    given |= solved
                    if solved and own.parameters:
                        notice(
                            f"In scenario {name}, {', '.join(solved)} is solved again so that R0 stays as "
                            "model.r0 says. To let a change move R0, make it with a measure's set."
                        )
                return self._problem(given, chosen)
            except StudyError as error:
                if error.key[:1] == ("parameters",) and error.key[1] in own.parameters:
                    error.key = ("scenarios", name, *error.key)
                raise

    def simulator(self, problem: Problem) -> Simulator:
        """The plan's engine made ready for `problem`, if it can honour it."""
        with self.located():
            if self.spec.until is None:
                raise StudyError(
                    "the study does not say when to stop. Add until = ... under [run].", ("run",)
                )
            registry.check_fit(self.engine, problem)
            cells = (
                len(problem.settings.times) * len(problem.population.groups) * len(problem.model.compartments)
            )
            check_memory(cells * 200.0, "This series", "Raise report_every.", ("run", "report_every"))
            return self.engine.prepare(problem)

    def check(self) -> None:
        """Work out everything but the runs."""
        if self.declared.model is None:
            self.population()
            return
        for scenario in self.scenarios:
            self.simulator(self.problem(scenario, self.draws[0] if self.draws else None))
        self.check_spare_measures()

    def check_spare_measures(self) -> None:
        """A slip in a measure is an error even while no scenario uses it."""
        used = {name for scenario in self.declared.scenarios.values() for name in scenario.measures}
        for name in self.declared.spec.measures:
            if name not in used:
                self.problem(values=self.draws[0] if self.draws else None, measures=[name])
                with self.located():
                    notice(f"No scenario uses the measure {name}.")

    def scenario_named(self, name: str | None) -> str:
        if name is not None and name not in self.scenarios:
            raise unknown("scenario", name, self.scenarios)
        return self.scenarios[0] if name is None else name

    def about(self) -> dict[str, Any]:
        """What a manifest says of the study: enough to run it again."""
        run = {
            **self.declared.tables.get("run", {}),
            **self.options,
            "engine": self.engine_name,
            "seed": self.seed,
        }
        inputs = self.declared.inputs
        run.pop("threads", None)
        run["runs"] = self.requested_runs
        if self.spec.method is None:
            run.pop("method", None)
        if self.overrides and run.pop("draws", None) and self.draws:  # or a replay would draw them again
            run["draws"] = {name: [row[name] for row in self.draws] for name in self.draws[0]}
        study = {
            **self.declared.tables,
            "parameters": {**self.declared.parameters, **self.overrides},
            "run": run,
        }
        return {
            "title": self.declared.spec.title,
            "study": as_json(study),
            "seed": self.seed,
            "folder": str(inputs.folder) if inputs.checksums else ".",
            "inputs": dict(inputs.checksums),
            "notices": list(self.declared.notices),
        }

    def _run_spec(self) -> RunSpec:
        spec = self.declared.spec.run
        if self.options:
            try:
                spec = validated(RunSpec, {**self.declared.tables.get("run", {}), **self.options})
            except StudyError as error:
                error.key = ("run", *error.key)
                raise
        if spec.method is None and spec.step is None:
            return spec
        engine = registry.find(spec.engine or registry.DEFAULTS[self.declared.kind])
        if spec.step is not None and not engine.takes_step:
            notice(f"The {engine.name} engine has no step, and ignores run.step.")
        if spec.method is None or spec.method in engine.methods:
            return spec
        owners = [other.name for other in registry.engines() if spec.method in other.methods]
        if owners and "engine" in self.options and "method" not in self.options:
            notice(f"The {engine.name} engine ignores run.method, which is for {owners[0]}.")
            return spec.model_copy(update={"method": None})
        own = (
            f"Its methods are {', '.join(engine.methods)}."
            if engine.methods
            else "It has none: remove the key."
        )
        others = f' Engine "{owners[0]}" has it.' if owners else ""
        raise StudyError(
            f"the {engine.name} engine has no method {shown(spec.method)}. {own}{others}", ("run", "method")
        )

    def _parameters(self, values: Values, measures: Sequence[str]) -> Parameters:
        model, specs = self.declared.model, self.declared.spec.measures
        return Parameters(
            {**self.declared.parameters, **self.overrides, **values},
            state=[*model.compartments, *model.variables] if model else (),
            replacements=replacements({name: spec for name, spec in specs.items() if name in measures}),
            start_date=self.spec.start_date,
        )

    def _problem(self, values: Values, chosen: Sequence[str]) -> Problem:
        spec, compartments = self.declared.spec, self.model.compartments
        parameters = self._parameters(values, chosen)
        settings = self._settings(parameters.unmeasured)
        population = self.declared.population(parameters, self.seed)
        parameters.check_groups(population.groups)
        resolver = MeasureResolver(spec.measures, parameters, population, compartments)
        measures = [
            row for name in self.declared.measure_order if name in chosen for row in resolver.measures(name)
        ]
        away = [*spec.economy.absent, *self.model.dead] if spec.economy else []
        care = resolve_care(spec.care, parameters, population, compartments, away) if spec.care else None
        return Problem(
            model=resolve_model(self.model, parameters, population.groups, list(population.layers)),
            population=population,
            starts=resolve_starts(
                spec.initial, parameters.unmeasured, population, compartments, self.engine.whole_people
            ),
            measures=(*measures, *(watches(care, population) if care else ())),
            settings=settings,
            declaration=self.model,
            parameters=parameters,
            care=care,
            economy=resolve_economy(spec.economy, parameters, compartments) if spec.economy else None,
        )

    def _settings(self, parameters: Parameters) -> Settings:
        run = self.spec
        until = parameters.number(parameters.time(run.until or 0, ("run", "until")), ("run", "until"))
        every = parameters.span(run.report_every, ("run", "report_every"))
        check_limit("reported times", until / every, "Raise report_every, or lower until.", ("run", "until"))
        step = None if run.step is None else parameters.span(run.step, ("run", "step"))
        if step:
            check_limit("steps in one run", until / step, "Raise step.", ("run", "step"))
        return Settings(until, every, self.seed, step, run.method)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
