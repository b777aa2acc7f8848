"""The bundled models: declarations in the users' own language, stored as data in ``entries/``."""

from __future__ import annotations

import functools
import tomllib
from importlib import resources
from typing import Any

from pydantic import Field

from epiloom.errors import StudyError, unknown
from epiloom.model.diseases import sheet
from epiloom.model.parameters import Value
from epiloom.model.spec import ModelSpec
from epiloom.support.schema import Number, Section, validated

_ENTRIES = resources.files("epiloom.model") / "entries"


class Entry(Section):
    """One file of ``entries/``."""

    title: str
    note: str = ""
    periods: dict[str, str] = Field(
        default_factory=dict
    )  # the rates that are 1 over a disease sheet's period
    model: dict[str, Any]
    kinds: dict[str, dict[str, Any]] = Field(
        default_factory=dict
    )  # keys of `model` that differ by population
    parameters: dict[str, Number] = Field(default_factory=dict)  # defaults
    meanings: dict[str, str]

    def declaration(self, kind: str = "mixed") -> ModelSpec:
        return validated(ModelSpec, self.model | self.kinds.get(kind, {}))


@functools.cache
def entry_names() -> tuple[str, ...]:
    return tuple(sorted(file.name[:-5] for file in _ENTRIES.iterdir() if file.name.endswith(".toml")))


@functools.cache
def entry(name: str) -> Entry:
    if name not in entry_names():
        raise unknown("model", name, entry_names(), ("model", "use"))
    return validated(Entry, tomllib.loads((_ENTRIES / f"{name}.toml").read_text(encoding="utf-8")))


def expand(spec: ModelSpec, kind: str) -> tuple[ModelSpec, dict[str, Value]]:
    """The full declaration that ``use`` and ``disease`` stand for in a `kind` of population, and its default
    parameters."""
    declares = bool(spec.compartments or spec.transitions)
    if spec.use is not None and declares:
        raise StudyError("give either use, or compartments and transitions, not both.", ("model", "use"))
    defaults: dict[str, Value] = {}
    if spec.disease is not None:
        disease = sheet(spec.disease)
        defaults |= disease.periods()
        if spec.use is None and not declares:
            spec = spec.model_copy(update={"use": disease.use})
        if spec.r0 is None and disease.r0:
            spec = spec.model_copy(update={"r0": disease.r0.value})
    if spec.solve_for is not None and spec.r0 is None:
        raise StudyError("there is no r0 to solve for. Add r0, or remove this key.", ("model", "solve_for"))
    if spec.use is None:
        return spec, defaults
    found = entry(spec.use)
    defaults |= {rate: f"1 / {period}" for rate, period in found.periods.items() if period in defaults}
    declared = found.declaration(kind)
    own = {name: getattr(spec, name) for name in spec.model_fields_set - {"compartments", "transitions"}}
    own["variables"] = declared.variables | spec.variables
    return declared.model_copy(update=own), {**found.parameters, **defaults}
