"""A study's tables once checked, and the populations built from them."""

from __future__ import annotations

import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from epiloom.errors import Key, StudyError, unknown
from epiloom.expressions.parser import IDENTIFIER
from epiloom.model.catalogue import expand
from epiloom.model.checks import check_model
from epiloom.model.parameters import Parameters, Value
from epiloom.model.spec import ModelSpec
from epiloom.population.kinds import Population
from epiloom.problem.care import SATURATED
from epiloom.problem.measures import in_order
from epiloom.study.source import Source, copied
from epiloom.study.spec import ScenarioSpec, StudySpec
from epiloom.support.inputs import Inputs
from epiloom.support.notices import collected, notice
from epiloom.support.schema import validated

_BUILDING = threading.RLock()
_KEPT_POPULATIONS = 2
_KEPT_PEOPLE = 100_000  # past this, only the latest network is kept


class Declared:
    """What is known of a study before any number is worked out. It can be pickled."""

    def __init__(self, tables: Mapping[str, Any], folder: Path, source: Source | None = None) -> None:
        self.tables: dict[str, Any] = copied(tables)
        self.inputs = Inputs(folder)
        self.source = source
        self.notices: list[str] = []
        self._populations: list[tuple[int | None, dict[str, Any], Population]] = []
        with self.located():
            self.spec = validated(StudySpec, self.tables)
            self.kind: str = self.tables["population"].get("kind", "mixed")
            self.model: ModelSpec | None = None
            defaults: dict[str, Value] = {}
            if self.spec.model:
                self.model, defaults = expand(self.spec.model, self.kind)
            self.parameters: dict[str, Value] = {**defaults, **self.spec.parameters}
            self.scenarios = self.spec.scenarios or {
                "default": ScenarioSpec(measures=list(self.spec.measures))
            }
            self.measure_order = in_order(self.spec.measures)
            self.mentioned = set(
                _words([{**self.tables, "parameters": None}, self.model and self.model.model_dump()])
            )
            self.mentioned |= set(_words(list(self.parameters.values())))
            self._check()

    def variant(self, tables: Mapping[str, Any]) -> Declared:
        """A study with the same ``[population]``, which need not be read or built again."""
        other = Declared(tables, self.inputs.folder)
        other.inputs, other._populations = self.inputs, list(self._populations)
        return other

    @property
    def costed(self) -> bool:
        """Whether results have a cost."""
        priced = any(measure.cost is not None for measure in self.spec.measures.values())
        return priced or self.spec.economy is not None

    @contextmanager
    def located(self, overridden: Collection[Key] = ()) -> Iterator[None]:
        """Give the errors raised inside their file and line, and say each notice once."""
        try:
            with collected(self.notices):
                yield
        except StudyError as error:
            if self.source and error.key and not error.origin:
                error.origin = self.source.origin(() if error.key[:2] in overridden else error.key)
            raise

    def check_parameter(self, name: str, key: Key) -> None:
        """Refuse to give a value to a name that the study neither declares nor uses."""
        state = [*self.model.compartments, *self.model.variables] if self.model else []
        if name not in self.parameters and (name not in self.mentioned or name in (*state, "N", "t", "pi")):
            raise unknown("parameter", name, self.parameters, key)

    def read_by(self, scenario: str) -> set[str]:
        """Every parameter of ``[parameters]`` that can make a difference to a scenario, and other words."""
        own = self.scenarios[scenario]
        elsewhere = ("parameters", "measures", "scenarios", "fit", "sweep", "optimize")
        tables = [table for name, table in self.tables.items() if name not in elsewhere]
        tables += [self.spec.measures[name].model_dump() for name in own.measures]
        values = {**self.parameters, **own.parameters}
        found = set(_words([tables, self.model and self.model.model_dump()]))
        while more := set(_words([values[name] for name in found & values.keys()])) - found:
            found |= more
        return found - own.parameters.keys()

    def population(self, parameters: Parameters, seed: int) -> Population:
        """The population for these parameters, built again only if one that it reads has changed."""
        lot = seed if self._drawn_at_random() else None
        with _BUILDING:
            for built_lot, read, population in self._populations:
                same = all(parameters.declared.get(name) == value for name, value in read.items())
                if same and built_lot == lot and not any(new.name in read for new in parameters.replacements):
                    return population
            small = [built for built in self._populations if built[2].sizes.sum() < _KEPT_PEOPLE]
            self._populations = small[1 - _KEPT_POPULATIONS :]
            parameters = parameters.afresh()
            population = self._built(parameters, seed)
            self._populations.append(
                (lot, {name: parameters.declared[name] for name in parameters.read}, population)
            )
            return population

    def _built(self, parameters: Parameters, seed: int) -> Population:
        try:
            population: Population = self.spec.population.build(parameters, self.inputs, seed)
        except StudyError as error:
            if error.key[:1] not in (("parameters",), ("measures",)):
                error.key = ("population", *error.key)
            raise
        return population

    def _drawn_at_random(self) -> bool:
        layers = self.tables["population"].get("layers", {}).values() if self.kind == "network" else ()
        given = {"file", "edges", "timed_edges"}
        return self.kind == "town" or any(
            type(layer) is dict and not given & layer.keys() for layer in layers
        )

    def _check(self) -> None:
        varied = [name for scenario in self.scenarios.values() for name in scenario.parameters]
        for name, scenario in self.scenarios.items():
            self._check_scenario(name, scenario)
        if self.model:
            check_model(self.model, dict.fromkeys([*self.parameters, *varied]))
        if SATURATED in self.spec.measures:
            raise StudyError("this name is reserved. Choose another.", ("measures", SATURATED))
        for name in self.spec.parameters:
            if name not in self.mentioned:
                notice(f"Nothing uses the parameter {name}.")

    def _check_scenario(self, name: str, scenario: ScenarioSpec) -> None:
        for parameter in scenario.parameters:
            self.check_parameter(parameter, ("scenarios", name, "parameters", parameter))
        for measure in scenario.measures:
            if measure not in self.spec.measures:
                raise unknown("measure", measure, self.spec.measures, ("scenarios", name, "measures"))
            for other in (self.spec.measures[measure].during, self.spec.measures[measure].after):
                if other is not None and other not in scenario.measures:
                    notice(
                        f"In scenario {name}, {measure} never acts: it waits on {other}, which is not there."
                    )


def _words(value: Any) -> Iterator[str]:
    """The identifiers in every text among the values."""
    if isinstance(value, str):
        yield from IDENTIFIER.findall(value)
    elif type(value) is dict:
        yield from _words(
            [inner for key, inner in value.items() if key not in ("title", "edges", "timed_edges")]
        )
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _words(inner)
