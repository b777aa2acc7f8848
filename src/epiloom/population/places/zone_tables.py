"""The key `zones`: a list in the study, a table, or GeoJSON."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import PlainValidator, WithJsonSchema

from epiloom.errors import StudyError, shown, suggestion, under
from epiloom.model.parameters import Parameters
from epiloom.population.kinds import EVERYONE
from epiloom.population.places.geojson import Features, is_geojson, parse_geojson
from epiloom.population.places.geometry import Sites, on_the_globe
from epiloom.readers.table import Column, Table
from epiloom.readers.tables import ColumnKey, TableSpec
from epiloom.readers.text import read_bytes
from epiloom.support.arrays import Floats
from epiloom.support.inputs import Inputs
from epiloom.support.limits import check_limit
from epiloom.support.schema import Label, Number, Section

Fault = Callable[[int, str], StudyError]
"""Makes the error for a row, wherever the rows came from."""

_USUAL_HEADERS = {
    "id": ("id", "zone", "code"),
    "size": ("size", "population", "pop"),
    "name": ("name", "nom"),
    "capacity": ("capacity",),
    "x": ("x", "x_km"),
    "y": ("y", "y_km"),
    "lon": ("lon", "longitude", "lng"),
    "lat": ("lat", "latitude"),
}
_PAIRS = (("x", "y"), ("lon", "lat"))


@dataclass(frozen=True, eq=False)
class Zones:
    ids: tuple[str, ...]
    names: tuple[str, ...]
    sizes: Floats
    capacity: Floats | None = None
    sites: Sites | None = None


class ZoneRow(Section):
    """One zone."""

    id: Label
    size: Number
    name: Label | None = None
    capacity: Number | None = None
    x: Number | None = None
    y: Number | None = None
    lon: Number | None = None
    lat: Number | None = None


def _path(value: object) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError("must be the path of a GeoJSON file, in quotes")
    return os.fspath(value)


class OutlineFile(Section):
    """GeoJSON that holds the shapes of zones listed elsewhere."""

    file: Annotated[str, PlainValidator(_path), WithJsonSchema({"type": "string"})]
    id: ColumnKey | None = None


class ZoneTable(TableSpec):
    """A table or GeoJSON of zones; the keys name its columns or properties."""

    id: ColumnKey | None = None
    size: ColumnKey | None = None
    name: ColumnKey | None = None
    capacity: ColumnKey | None = None
    x: ColumnKey | None = None
    y: ColumnKey | None = None
    lon: ColumnKey | None = None
    lat: ColumnKey | None = None
    outlines: OutlineFile | None = None


def read_zones(given: Sequence[ZoneRow] | ZoneTable, parameters: Parameters, inputs: Inputs) -> Zones:
    """The zones, checked."""
    zones = _from_table(given, inputs) if isinstance(given, ZoneTable) else _from_rows(given, parameters)
    if not zones.sizes.sum() > 0:
        raise StudyError("nobody lives in any zone. Give at least one zone a size above 0.")
    check_limit("people in a mixed population", zones.sizes.sum(), "Check the sizes of the zones.")
    return zones


def _from_rows(rows: Sequence[ZoneRow], parameters: Parameters) -> Zones:
    def fault(row: int, problem: str) -> StudyError:
        return StudyError(problem, (row,))

    def numbers(key: str, low: float | None = 0) -> Floats | None:
        values = [getattr(row, key) for row in rows]
        if all(value is None for value in values):
            return None
        if None in values:
            raise fault(values.index(None), f"other zones have `{key}` and this one has none. Add it.")
        return np.array([parameters.number(value, (row, key), low=low) for row, value in enumerate(values)])

    ids = _checked_ids([row.id for row in rows], fault)
    sizes = numbers("size")
    coordinates = {
        key: values for pair in _PAIRS for key in pair if (values := numbers(key, None)) is not None
    }
    return Zones(
        ids,
        tuple(row.name or row.id for row in rows),
        np.zeros(0) if sizes is None else sizes,
        numbers("capacity"),
        _sites(coordinates, fault),
    )


def _from_table(spec: ZoneTable, inputs: Inputs) -> Zones:
    table, features = _opened(spec, inputs)
    columns = {key: getattr(spec, key) or table.find(*usual) for key, usual in _USUAL_HEADERS.items()}
    if columns["size"] is None:
        raise missing_column(table, "size", "how many people live in each zone")
    if columns["id"] is None and (features or table.position(columns["size"]) == 0):
        raise missing_column(table, "id", "the code of each zone")
    codes, labels = table.coded(columns["id"] or 1)
    ids = _checked_ids([labels[code] for code in codes], table.error)
    names = table.text(columns["name"]) if columns["name"] else ids
    zones = Zones(
        ids,
        tuple(name or code for name, code in zip(names, ids, strict=True)),
        table.numbers(columns["size"], low=0, counts=True),
        table.numbers(columns["capacity"], low=0, counts=True) if columns["capacity"] else None,
    )
    named = [key for pair in _PAIRS for key in pair if getattr(spec, key)]
    if spec.outlines is not None:
        with under("outlines"):
            sites = _joined(spec.outlines, ids, inputs)
    else:
        sites = (
            features.sites(list(range(len(table)) if table.rows is None else table.rows))
            if features
            else None
        )
    if sites is not None and named:
        raise StudyError("the shapes already say where the zones lie. Remove this key.", (named[0],))
    if sites is None:
        found = next((pair for pair in _PAIRS if all(columns[key] for key in pair)), ())
        sites = _sites({key: table.numbers(columns[key] or key) for key in named or found}, table.error)
    return replace(zones, sites=sites)


def _opened(spec: ZoneTable, inputs: Inputs) -> tuple[Table, Features | None]:
    expected = [getattr(spec, key) for key in _USUAL_HEADERS]
    if isinstance(spec.file, pd.DataFrame):
        return spec.table(spec.file), None
    path = inputs.path(spec.file)
    data = read_bytes(path, member=spec.member)
    if not is_geojson(data):
        return spec.parse(data, path, expected=expected), None
    for key in ("sheet", "separator", "header"):
        if getattr(spec, key) is not None:
            raise StudyError(f"this key is for a table, and {spec.file} is GeoJSON. Remove it.", (key,))
    features = parse_geojson(data, path, spec.encoding)
    return replace(features.table, decimal=spec.decimal).where(spec.filter), features


def _joined(spec: OutlineFile, ids: Sequence[str], inputs: Inputs) -> Sites | None:
    path = inputs.path(spec.file)
    features = parse_geojson(read_bytes(path), path)
    column: Column | None = spec.id or features.table.find(*_USUAL_HEADERS["id"])
    if column is None:
        raise missing_column(features.table, "id", "the code of each zone")
    row_of = {code: row for row, code in enumerate(features.table.text(column))}
    for code in ids:
        if code not in row_of:
            raise features.table.error(
                None, f"no feature is the zone {shown(code)}. {zone_hint(code, list(row_of))}"
            )
    return features.sites([row_of[code] for code in ids])


def missing_column(table: Table, key: str, meaning: str) -> StudyError:
    """The error for a column that the study does not name and the header does not suggest."""
    listed = ", ".join(table.columns[:12])
    return table.error(None, f'no column is known to hold {meaning}. Set {key} = "..." to one of {listed}.')


def zone_hint(code: str, ids: Sequence[str]) -> str:
    """A guess at the zone that was meant. Spreadsheets strip the zeros from codes such as 01."""
    if twins := [other for other in ids if other.lstrip("0") == code.lstrip("0")]:
        return f"Did you mean {shown(twins[0])}? Codes are text, so leading zeros count."
    return suggestion(code, ids)


def _checked_ids(ids: Sequence[str], fault: Fault) -> tuple[str, ...]:
    check_limit("groups or zones", len(ids), "Merge the zones into larger ones.")
    seen = set()
    for row, code in enumerate(ids):
        if code == EVERYONE or not code.strip():
            raise fault(row, f'a zone cannot be called {shown(code)}; "all" is the total. Rename it.')
        if code in seen:
            raise fault(row, f"the zone {shown(code)} is listed twice. Give each zone one row.")
        seen.add(code)
    return tuple(ids)


def _sites(coordinates: dict[str, Floats], fault: Fault) -> Sites | None:
    if not coordinates:
        return None
    if tuple(coordinates) not in _PAIRS:
        raise StudyError(f"the zones have {', '.join(coordinates)}. Give x and y, or else lon and lat.")
    points = np.column_stack(list(coordinates.values()))
    if "x" in coordinates:
        return Sites(points)
    if (wrong := (np.abs(points) > (360, 90)).any(axis=1)).any():
        row = int(np.argmax(wrong))
        raise fault(
            row,
            f"lon {points[row, 0]:g}, lat {points[row, 1]:g} is not on the globe. "
            "Give degrees, or use x and y for a flat grid.",
        )
    return on_the_globe(points)
