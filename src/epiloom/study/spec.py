"""The study file's top level."""

from __future__ import annotations

import datetime
import importlib
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from epiloom.errors import StudyError, unknown
from epiloom.measures.spec import CareSpec, EconomySpec, MeasureSpec
from epiloom.model.parameters import as_date
from epiloom.model.spec import ModelSpec
from epiloom.problem.starts import StartSpec
from epiloom.support.schema import Label, Labels, Number, NumberByGroup, Section, Time, validated

POPULATIONS = {
    "mixed": "epiloom.population.mixed:MixedSpec",
    "network": "epiloom.population.network:NetworkSpec",
    "zones": "epiloom.population.zones:ZonesSpec",
    "town": "epiloom.population.town.spec:TownSpec",
}
TASKS = {
    "fit": "epiloom.study.fit_spec:FitSpec",
    "sweep": "epiloom.study.search_spec:SweepSpec",
    "optimize": "epiloom.study.search_spec:OptimizeSpec",
}
"""Only the studies that have these sections import them, which keeps small studies quick to start."""


def section_at(place: str) -> type[Section]:
    module, name = place.split(":")
    section: type[Section] = getattr(importlib.import_module(module), name)
    return section


def _population(table: object) -> Section:
    if not isinstance(table, Mapping):
        raise ValueError("must be a table")
    kind = str(table.get("kind", "mixed"))
    if kind not in POPULATIONS:
        raise unknown("kind of population", kind, POPULATIONS, ("kind",))
    try:
        return validated(section_at(POPULATIONS[kind]), table)
    except StudyError as error:
        if "kind" not in table and {"edges", "generator", "nodes", "timed_edges", "zones", "flows"} & set(
            error.key
        ):
            raise StudyError(
                'this key is not for a mixed population. Set kind = "network", "zones" or "town".', error.key
            ) from None
        raise


def _task(name: str) -> PlainValidator:
    return PlainValidator(lambda table: validated(section_at(TASKS[name]), table))


Parameter = Annotated[
    NumberByGroup, BeforeValidator(lambda value: str(value) if type(value) is datetime.date else value)
]
"""A date is kept as text, which expressions read as its time."""


class ScenarioSpec(Section):
    measures: Labels = Field(default_factory=list)
    parameters: dict[str, Parameter] = Field(default_factory=dict)


class RunSpec(Section):
    engine: str | None = None
    until: Time | None = None
    report_every: Number = 1
    runs: Number = 100
    seed: Number | None = None
    step: Number | None = None
    method: str | None = None
    threads: Number | None = None
    start_date: (
        Annotated[
            datetime.date, PlainValidator(lambda date: as_date(date, ())), WithJsonSchema({"type": "string"})
        ]
        | None
    ) = None
    draws: dict[str, Any] | None = None


class StudySpec(Section):
    title: str = ""
    model: ModelSpec | None = None
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    population: Annotated[Any, PlainValidator(_population)]
    initial: dict[str, StartSpec] = Field(default_factory=dict)
    measures: dict[Label, MeasureSpec] = Field(default_factory=dict)
    scenarios: dict[Label, ScenarioSpec] = Field(default_factory=dict)
    care: CareSpec | None = None
    economy: EconomySpec | None = None
    run: RunSpec = Field(default_factory=lambda: RunSpec())
    fit: Annotated[Any, _task("fit")] = None
    sweep: Annotated[Any, _task("sweep")] = None
    optimize: Annotated[Any, _task("optimize")] = None
