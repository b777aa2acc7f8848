"""The keys that zones and towns share, and the territory that they describe."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainValidator, WithJsonSchema

from epiloom.errors import StudyError, under, unknown
from epiloom.model.parameters import Parameters
from epiloom.population.kinds import Territory
from epiloom.population.places.flow_models import FlowModel, modelled_flows
from epiloom.population.places.flow_tables import FlowRow, FlowTable, listed_flows, tabled_flows
from epiloom.population.places.zone_tables import ZoneRow, Zones, ZoneTable, read_zones
from epiloom.support.inputs import Inputs
from epiloom.support.schema import Section, validated

_LIST_OR_TABLE = WithJsonSchema({"type": ["array", "object", "string"]})


def _rows_or_table(value: object, row: type[Section], table: type[Section], example: str) -> Any:
    if isinstance(value, str | os.PathLike | pd.DataFrame):
        value = {"file": value}
    if isinstance(value, Mapping) and not {"file", "model", "id", "from"}.isdisjoint(value):
        return validated(table, value)
    if not isinstance(value, list | tuple):
        raise ValueError(f'must be a list such as [{example}], or {{ file = "..." }}')
    rows = []
    for index, item in enumerate(value):
        with under(index):
            rows.append(validated(row, item))
    return rows


def _zones(value: object) -> Any:
    return _rows_or_table(value, ZoneRow, ZoneTable, '{ id = "a", size = 5000 }')


def _flows(value: object) -> Any:
    if isinstance(value, Mapping) and "file" not in value and not {"model", "share"}.isdisjoint(value):
        return validated(FlowModel, value)
    return _rows_or_table(value, FlowRow, FlowTable, '{ from = "a", to = "b", count = 1200 }')


ZonesKey = Annotated[Any, PlainValidator(_zones), _LIST_OR_TABLE]
FlowsKey = Annotated[Any, PlainValidator(_flows), _LIST_OR_TABLE]


def read_territory(zones: Any, flows: Any, parameters: Parameters, inputs: Inputs) -> Territory:
    """The territory of a `ZonesKey` and a `FlowsKey`."""
    with under("zones"):
        found = read_zones(zones, parameters, inputs)
    return with_flows(found, flows, parameters, inputs)


def with_flows(zones: Zones, flows: Any, parameters: Parameters, inputs: Inputs) -> Territory:
    """The territory of `zones` and a `FlowsKey`, which may be None."""
    with under("flows"):
        if isinstance(flows, FlowModel):
            journeys = modelled_flows(flows, zones, parameters)
        elif isinstance(flows, FlowTable):
            journeys = tabled_flows(flows, zones, parameters, inputs)
        else:
            journeys = listed_flows(flows or [], zones, parameters)
    return Territory(
        zones.ids,
        zones.names,
        zones.sizes,
        journeys.origin.astype(np.int64),
        journeys.destination.astype(np.int64),
        journeys.count,
        journeys.public,
        positions=zones.sites.positions if zones.sites else None,
        capacity=zones.capacity,
        outlines=zones.sites.outlines if zones.sites else None,
    )


def checked_stay_home(names: list[str], parameters: Parameters) -> tuple[str, ...]:
    """The compartments of `stay_home`. A population that is built without a model takes any."""
    known = [name for name in parameters.state if name not in ("t", "N")]
    for index, name in enumerate(names):
        if known and name not in known:
            raise unknown("compartment", name, known, ("stay_home", index))
        if name in names[:index]:
            raise StudyError(f"{name} is listed twice. Remove one.", ("stay_home", index))
    return tuple(names)
