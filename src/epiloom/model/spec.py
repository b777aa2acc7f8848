"""The ``[model]`` table as declared, before parameters have values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from epiloom.support.schema import Label, Labels, Number, Section


class DurationSpec(Section):
    dist: Literal["fixed", "exponential", "gamma", "lognormal", "weibull", "uniform"]
    mean: Number | None = None
    sd: Number | None = None
    shape: Number | None = None
    low: Number | None = None
    high: Number | None = None


def _weights(by: object) -> object:
    if isinstance(by, str):
        return {by: 1}
    if isinstance(by, list | tuple) and all(isinstance(name, str) for name in by):
        return dict.fromkeys(by, 1)
    if isinstance(by, Mapping):
        return by
    raise ValueError("must be a compartment, a list of them, or a table of their relative infectiousness")


class TransitionSpec(Section):
    source: Label | None = Field(None, alias="from")
    to: Label | None = None
    by: Annotated[dict[Label, Number], BeforeValidator(_weights)] | None = None
    rate: Number | None = None
    flow: Number | None = None
    duration: DurationSpec | None = None
    layers: Labels | None = None

    @property
    def label(self) -> str:
        """The transition in a few words, for messages."""
        if self.source is None:
            return f"arrivals into {self.to}"
        return f"departures from {self.source}" if self.to is None else f"{self.source} -> {self.to}"


class VariableSpec(Section):
    initial: Number = 0
    change: Number


class ModelSpec(Section):
    use: str | None = None
    disease: str | None = None
    r0: Number | None = None
    solve_for: str | None = None
    compartments: Labels = Field(default_factory=list)
    dead: Labels = Field(default_factory=list)
    infected: Labels | None = None
    transitions: list[TransitionSpec] = Field(default_factory=list)
    variables: dict[str, VariableSpec] = Field(default_factory=dict)
