"""The ``[sweep]`` and ``[optimize]`` tables as declared."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from epiloom.support.schema import Labels, Number, Section, Time, as_list, as_time, validated


class RangeSpec(Section):
    low: Time = Field(alias="from")
    to: Time
    steps: Number | None = None
    log: bool = False
    whole: bool = False


def _values(value: Any) -> RangeSpec | list[Any]:
    if isinstance(value, Mapping):
        return validated(RangeSpec, value)
    if isinstance(value, str) or not hasattr(value, "__len__") or not len(value):
        raise ValueError("must be a list of values, or a range such as { from = 0, to = 1, steps = 5 }")
    return [as_time(item) for item in value]


Varied = dict[str, Annotated[Any, PlainValidator(_values), WithJsonSchema({"type": ["array", "object"]})]]
Texts = Annotated[list[str], BeforeValidator(as_list)]


class SearchSpec(Section):
    vary: Varied
    over: Varied = Field(default_factory=dict)
    scenarios: Labels | None = None


class SweepSpec(SearchSpec):
    method: Literal["grid", "latin", "sobol"] = "grid"
    samples: Number | None = None
    outcomes: Texts | None = None


class OptimizeSpec(SearchSpec):
    minimize: Texts
    subject_to: Texts = Field(default_factory=list)
    confidence: Number = 0.9
    budget: Number | None = None
