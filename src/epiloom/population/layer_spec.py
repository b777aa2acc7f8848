"""`[population.layers.NAME]` of a network: its keys, and which of them go together."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator, StrictBool, WithJsonSchema, model_validator

from epiloom.errors import Key, StudyError, shown
from epiloom.model.parameters import Parameters
from epiloom.networks.generators.arguments import Evaluate, plain_number
from epiloom.networks.sources import KINDS, holds_links
from epiloom.population.kinds import Timetable
from epiloom.readers.network_files import NetworkFormat
from epiloom.readers.tables import ColumnKey, TableOptions
from epiloom.support.schema import Number

GENERATOR_KEYS = (
    "mean_degree", "p", "links", "degree", "radius", "neighbors", "periodic", "shortcuts", "neighbors_sd",
    "shortcuts_sd", "degrees", "law", "dispersion", "exponent", "min_degree", "max_degree", "sizes", "matrix",
)  # fmt: skip
_SOURCES = ("edges", "file", "generator", "timed_edges", "pool")
_TIMED_KEYS = ("end", "time_unit", "resolution", "loop", "aggregate")
_TABLE_KEYS = (*TableOptions.model_fields, "source", "target", "format", "time")


def _links(value: object) -> object:
    if not holds_links(value):
        raise ValueError(f'must be {KINDS}, such as [["a", "b"], ["b", "c", 2.5]]')
    return value


def _path(value: object) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError("must be the path of a file, in quotes")
    return os.fspath(value)


def _weight(value: object) -> object:
    if not isinstance(value, str | int) or value is True or (value is not False and value == 0):
        raise ValueError("must name a column or an attribute, or be false. To multiply weights, use `scale`")
    return value


def _shaped(*types: str) -> WithJsonSchema:
    """For a key whose shape is checked where its value is worked out."""
    return WithJsonSchema({"type": list(types)})


class LayerSpec(TableOptions):
    """One layer of contacts."""

    edges: Annotated[Any, PlainValidator(_links), _shaped("array", "object")] = None
    file: Annotated[str, PlainValidator(_path), _shaped("string")] | None = None
    generator: str | None = None
    pool: str | None = None  # the attribute whose equal values make a pool

    directed: StrictBool | None = None
    weight: Annotated[Any, PlainValidator(_weight), _shaped("string", "integer", "boolean")] = None
    scale: Number = 1
    source: ColumnKey | None = None
    target: ColumnKey | None = None
    format: NetworkFormat | None = None
    redraw: StrictBool = False
    period: Number | None = None
    window: Annotated[Any, _shaped("array")] = None

    time: ColumnKey | None = None
    end: ColumnKey | None = None  # with it, `time` is when a contact starts
    time_unit: str | None = None
    resolution: Number | None = None
    loop: Number | None = None
    timed_edges: Annotated[Any, _shaped("array")] = None
    aggregate: StrictBool = False

    mean_degree: Number | None = None
    p: Annotated[Any, _shaped("number", "string", "array", "object")] = None
    links: Number | None = None
    degree: Number | None = None
    radius: Number | None = None
    neighbors: Number | None = None
    periodic: StrictBool | None = None
    shortcuts: Number | None = None
    neighbors_sd: Number | None = None
    shortcuts_sd: Number | None = None
    degrees: Annotated[Any, _shaped("array", "object")] = None
    law: str | None = None
    dispersion: Number | None = None
    exponent: Number | None = None
    min_degree: Number | None = None
    max_degree: Number | None = None
    sizes: Annotated[Any, _shaped("array", "object")] = None
    matrix: Annotated[Any, _shaped("array", "object")] = None

    @model_validator(mode="wrap")
    @classmethod
    def _spelt_out(cls, layer: Any, check: Any) -> Any:
        """A bare graph stands for ``{ edges = graph }``, and ``edges = { file = ... }`` for its own keys."""
        if holds_links(layer):
            return check({"edges": layer})
        edges = layer.get("edges") if isinstance(layer, Mapping) and "file" not in layer else None
        if isinstance(edges, Mapping) and "file" in edges:
            layer = {key: value for key, value in layer.items() if key != "edges"} | dict(edges)
        return check(layer)

    @property
    def is_timed(self) -> bool:
        return self.time is not None or self.timed_edges is not None

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of `keys` that the user set, with their values."""
        values = {key: getattr(self, key) for key in keys if key in self.model_fields_set}
        return {key: value for key, value in values.items() if value is not None}

    def check(self) -> None:
        """Refuse keys that would have no effect."""
        sources = list(self.given(*_SOURCES))
        if len(sources) != 1:
            found = f"has {' and '.join(sources)}" if sources else "has no links"
            raise StudyError(f"the layer {found}. Give exactly one of {', '.join(_SOURCES)}.")
        if self.generator is None:
            self._refuse(GENERATOR_KEYS, "a generator")
            self._refuse(("redraw",) if self.redraw else (), "a generator")
        if self.file is None and not hasattr(self.edges, "iloc"):
            self._refuse(_TABLE_KEYS, "a file or a DataFrame")
        if self.generator is not None or self.pool is not None:
            self._refuse(("weight",), "listed links; `scale` multiplies the weights of any layer")
        if self.pool is not None:
            self._refuse(("directed",) if self.directed else (), "links, and a pool has none")
        if not self.is_timed:
            self._refuse(_TIMED_KEYS, "timed contacts, which need `time` or `timed_edges`")

    def _refuse(self, keys: tuple[str, ...], use: str) -> None:
        for key in self.given(*keys):
            raise StudyError(f"this key is for {use}. Remove it.", (key,))


def timetable(period: Any, window: Any, parameters: Parameters) -> Timetable | None:
    """When a layer exists: None if always. `window` is one pair of times, or several."""
    if period is None and window is None:
        return None
    if period is None or window is None:
        raise StudyError(
            "period and window go together, as in period = 1, window = [0.3, 0.7]. Add the other.",
            ("window" if period is None else "period",),
        )
    length = parameters.number(period, ("period",), positive=True)
    several = isinstance(window, list | tuple) and any(isinstance(item, list | tuple) for item in window)
    merged: list[tuple[float, float]] = []
    for start, end in sorted(_window(pair, length, parameters) for pair in (window if several else [window])):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        elif start < end:
            merged.append((start, end))
    return None if merged == [(0, length)] else Timetable(length, tuple(merged))


def _window(pair: Any, period: float, parameters: Parameters) -> tuple[float, float]:
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise StudyError(f"{shown(pair)} must be a start and an end, such as [0.3, 0.7].", ("window",))
    start, end = (evaluator(parameters)(bound, ("window",)) for bound in pair)
    if not start <= end <= period:
        raise StudyError(
            f"[{shown(start)}, {shown(end)}] must run forwards within the period of {shown(period)}. "
            "For a span over the end of the period, list two windows.",
            ("window",),
        )
    return start, end


def evaluator(parameters: Parameters) -> Evaluate:
    """`Parameters.number`, for a value that no schema has checked."""

    def evaluate(value: Any, key: Key) -> float:
        return parameters.number(value, key) if isinstance(value, str) else plain_number(value, key)

    return evaluate
