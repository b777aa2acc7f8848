"""The key `flows`, as a list in the study or as a table."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import Field, StrictBool, field_validator

from epiloom.errors import StudyError, shown
from epiloom.model.parameters import Parameters
from epiloom.population.places.zone_tables import Fault, Zones, missing_column, zone_hint
from epiloom.readers.table import Column, Table
from epiloom.readers.tables import ColumnKey, TableSpec
from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.inputs import Inputs
from epiloom.support.notices import notice
from epiloom.support.schema import Label, Number, Section

_ORIGINS = ("from", "origin", "orig", "source", "home", "origine")
_DESTINATIONS = ("to", "destination", "dest", "target", "work")
_COUNTS = ("count", "flow", "commuters", "flux", "n")
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Flows:
    """People who travel each day from the zone `origin`, where they live, to `destination`."""

    origin: Ints
    destination: Ints
    count: Floats
    public: Floats  # a share of `count`


class FlowRow(Section):
    """One flow."""

    origin: Label = Field(alias="from")
    destination: Label = Field(alias="to")
    count: Number
    public: Number = 0


class FlowTable(TableSpec):
    """A table with a row for each flow, or a matrix whose rows are homes; the keys name its columns."""

    origin: ColumnKey | None = Field(None, alias="from")
    destination: ColumnKey | None = Field(None, alias="to")
    count: ColumnKey | None = None
    public: Number | None = None
    """A column of shares, or one share for all."""
    public_count: list[ColumnKey] | None = None
    """Columns that add up to the people on public transport."""
    skip_outside: StrictBool = False
    """Leave out the flows that start or end outside the zones, rather than refuse them."""

    @field_validator("public_count", mode="before")
    @classmethod
    def _listed(cls, value: object) -> object:
        return [value] if isinstance(value, str | int) else value


def listed_flows(rows: Sequence[FlowRow], zones: Zones, parameters: Parameters) -> Flows:
    """The flows written in the study, checked."""

    def fault(row: int, problem: str) -> StudyError:
        return StudyError(problem, (row,))

    labels = [code for row in rows for code in (row.origin, row.destination)]
    ends = _zone_numbers(np.arange(len(labels)).reshape(-1, 2), labels, zones, fault)
    count = np.array([parameters.number(row.count, (index, "count")) for index, row in enumerate(rows)])
    public = [parameters.number(row.public, (index, "public"), high=1) for index, row in enumerate(rows)]
    return _merged(Flows(ends[:, 0], ends[:, 1], count, np.array(public)), zones, fault)


def tabled_flows(spec: FlowTable, zones: Zones, parameters: Parameters, inputs: Inputs) -> Flows:
    """The flows of a table, checked."""
    if spec.public is not None and spec.public_count is not None:
        raise StudyError("`public` and `public_count` say the same thing. Keep one.", ("public_count",))
    source = inputs.path(spec.file) if isinstance(spec.file, str) else spec.file
    table = spec.table(
        source, expected=[spec.origin, spec.destination, spec.count, *(spec.public_count or ())]
    )
    if _is_matrix(spec, table):
        return _from_matrix(spec, table, zones, parameters)
    origin, destination, counted = _columns(spec, table)
    codes, labels = table.coded(origin, destination)
    if spec.skip_outside:
        inside = _inside(codes, labels, zones, table)
        table, codes = table.take(inside), codes[inside]
    ends = _zone_numbers(codes, labels, zones, table.error)
    count = table.numbers(counted, low=0, counts=True)
    flows = Flows(ends[:, 0], ends[:, 1], count, _public_shares(spec, table, count, parameters))
    return _merged(flows, zones, table.error)


def _is_matrix(spec: FlowTable, table: Table) -> bool:
    named = spec.origin or spec.destination or spec.count or spec.public_count
    return not named and table.header is not None and set(table.header[1:]) == set(table.text(1))


def _from_matrix(spec: FlowTable, table: Table, zones: Zones, parameters: Parameters) -> Flows:
    labels = table.columns[1:]
    values = [table.numbers(place + 2, missing=True, low=0, counts=True) for place in range(len(labels))]
    matrix = np.nan_to_num(np.column_stack(values))
    rows, columns = np.nonzero(matrix)
    codes = np.column_stack([pd.Index([*dict.fromkeys(labels)]).get_indexer(table.text(1))[rows], columns])
    if len(set(labels)) < len(labels):
        raise table.error(None, "two columns are headed by the same zone. Give each zone one column.")
    if spec.skip_outside:
        inside = _inside(codes, labels, zones, table)
        rows, columns, codes = rows[inside], columns[inside], codes[inside]

    def fault(flow: int, problem: str) -> StudyError:
        return table.error(int(rows[flow]), problem)

    ends = _zone_numbers(codes, labels, zones, fault)
    public = np.full(len(rows), parameters.number(spec.public or 0, ("public",), high=1))
    return _merged(Flows(ends[:, 0], ends[:, 1], matrix[rows, columns], public), zones, fault)


def _columns(spec: FlowTable, table: Table) -> list[Column]:
    """As asked, as the header says, or else in the order from, to, count where there are only three."""
    found = []
    for position, (key, given, usual, meaning) in enumerate(
        [
            ("from", spec.origin, _ORIGINS, "the zone where people live"),
            ("to", spec.destination, _DESTINATIONS, "the zone where they spend the day"),
            ("count", spec.count, _COUNTS, "how many they are"),
        ],
        1,
    ):
        if (column := given or table.find(*usual) or (len(table.columns) == 3 and position)) is False:
            raise missing_column(table, key, meaning)
        found.append(column)
    if len(set(map(table.position, found))) < 3:
        raise table.error(None, "`from`, `to` and `count` need a column each. Name them.")
    return found


def _inside(codes: Ints, labels: Sequence[str], zones: Zones, table: Table) -> Array:
    known = pd.Index(zones.ids).get_indexer(pd.Index(labels)) >= 0
    bare = {code.lstrip("0") for code in zones.ids}
    # A code that only lost its zeros is a slip to report, not a place outside.
    inside = np.asarray((known | [label.lstrip("0") in bare for label in labels])[codes].all(axis=1))
    if not inside.any():
        raise table.error(None, "no flow joins two of the zones. Check that both tables use the same codes.")
    if not inside.all():
        notice(f"{table.name}: left out {np.count_nonzero(~inside):,} flow(s) with an end outside the zones.")
    return inside


def _zone_numbers(codes: Ints, labels: Sequence[str], zones: Zones, fault: Fault) -> Ints:
    ends = np.asarray(pd.Index(zones.ids).get_indexer(pd.Index(labels, dtype=object))[codes])
    if (ends < 0).any():
        row, side = divmod(int(np.argmax(ends < 0)), 2)
        code = labels[codes[row, side]]
        raise fault(row, f"there is no zone {shown(code)}. {zone_hint(code, zones.ids)}")
    return ends


def _public_shares(spec: FlowTable, table: Table, count: Floats, parameters: Parameters) -> Floats:
    if spec.public_count is not None:
        if len(set(map(table.position, spec.public_count))) < len(spec.public_count):
            raise StudyError("a column is listed twice. Remove one.", ("public_count",))
        riders = sum((table.numbers(name, low=0, counts=True) for name in spec.public_count), 0 * count)
        if (wrong := riders > count * _ROUNDING).any():
            row = int(np.argmax(wrong))
            problem = f"{riders[row]:g} take public transport out of {count[row]:g} in all"
            raise table.error(row, f"{problem}. Correct it, or check `public_count`.")
        return np.asarray(np.minimum(riders / np.where(count > 0, count, 1), 1.0))
    given = table.find("public") or 0 if spec.public is None else spec.public
    if not _names_column(given, table, parameters):
        return np.full(len(table), parameters.number(given, ("public",), high=1))
    shares = table.numbers(given if isinstance(given, str) else int(given), low=0)
    if (shares > 1).any():
        row = int(np.argmax(shares > 1))
        raise table.error(
            row,
            f"the share on public transport is {shares[row]:g}, and must be from 0 to 1. "
            "For a column of people, use `public_count`.",
        )
    return shares


def _names_column(given: float | str, table: Table, parameters: Parameters) -> bool:
    if isinstance(given, str):
        is_word = given.replace(" ", "_").isidentifier()
        return (
            given not in parameters.declared
            if is_word and not table.has(given)
            else (table.has(given) and not given.isdecimal())
        )
    return isinstance(given, numbers.Integral) and 1 < given <= len(table.columns)


def _merged(flows: Flows, zones: Zones, fault: Fault) -> Flows:
    """One flow for each pair of zones, in their order, once it is known that no zone is overdrawn."""
    totals = np.bincount(flows.origin, flows.count, len(zones.ids))
    if (over := totals > zones.sizes * _ROUNDING).any():
        so_far = pd.Series(flows.count).groupby(flows.origin).cumsum().to_numpy()
        row = int(np.argmax(over[flows.origin] & (so_far > zones.sizes[flows.origin])))
        zone = flows.origin[row]
        raise fault(
            row,
            f"with this flow, {so_far[row]:.10g} people leave from the zone {shown(zones.ids[zone])}, where "
            f"{zones.sizes[zone]:.10g} live. Flows must not exceed a zone's size: lower them, or raise it.",
        )
    moving = flows.count > 0
    pairs, pair_of = np.unique(
        flows.origin[moving].astype(np.int64) * len(zones.ids) + flows.destination[moving],
        return_inverse=True,
    )
    count = np.bincount(pair_of, flows.count[moving], len(pairs)).astype(np.float64)
    riders = np.bincount(pair_of, (flows.count * flows.public)[moving], len(pairs))
    origin, destination = np.divmod(pairs, len(zones.ids))
    return Flows(origin, destination, count, np.minimum(riders / count, 1.0))
