"""The ``[fit]`` table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from epiloom.readers.cases import CaseSpec
from epiloom.readers.tables import FileKey
from epiloom.support.schema import Label, Section, Time


def _data(value: object) -> object:
    """A path or a DataFrame stands for ``{ file = ... }``."""
    return value if isinstance(value, Mapping | CaseSpec) else {"file": value}


def _inline(value: object) -> dict[str, list[Any]]:
    if not isinstance(value, Mapping) or not all(
        isinstance(column, list | tuple) for column in value.values()
    ):
        raise ValueError("must be a table with a list of values for each column")
    if len({len(column) for column in value.values()}) != 1:
        raise ValueError("must have the same number of values in each column")
    return {str(name): list(column) for name, column in value.items()}


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must be the lowest and highest value, such as [0.1, 5]")
    return value


class FitData(CaseSpec):
    """The observations: a file, or `columns` written in the study."""

    file: FileKey = None
    columns: (
        Annotated[dict[str, list[Any]], PlainValidator(_inline), WithJsonSchema({"type": "object"})] | None
    ) = None


def _observation(value: object) -> object:
    return {"value": value} if isinstance(value, str) else value


class Observation(Section):
    """What a column counts: an expression, in everyone or in one group or zone."""

    value: str
    group: Label | None = None


class FitSpec(Section):
    """What to estimate, from which data, and how."""

    data: Annotated[FitData, BeforeValidator(_data)]
    observe: Annotated[
        dict[Label, Annotated[Observation, BeforeValidator(_observation)]], Field(min_length=1)
    ]
    estimate: dict[str, Annotated[tuple[Time, Time], BeforeValidator(_pair)]] = {}  # noqa: RUF012
    likelihood: Literal["least_squares", "poisson", "negative_binomial"] = "least_squares"
    method: Literal["optimize", "mcmc", "abc", "growth"] = "optimize"
    engine: str | None = None
    scenario: str | None = None
    starts: Annotated[int, Field(ge=1, le=10_000, strict=True)] | None = None
    samples: Annotated[int, Field(ge=20, le=1_000_000, strict=True)] | None = None
    steps: Annotated[int, Field(ge=20, le=1_000_000, strict=True)] | None = None
    simulations: Annotated[int, Field(ge=100, le=100_000_000, strict=True)] | None = None
