"""GeoJSON: the features' properties as a table, and their shapes as rings."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epiloom.errors import file_error, shown
from epiloom.population.places.geometry import Sites, centre_of, on_the_globe
from epiloom.readers.table import Table
from epiloom.readers.text import FilePath, as_utf8
from epiloom.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Features:
    """A row of `table` for each feature, and its outer rings; a point is a ring of one."""

    table: Table
    shapes: list[list[Floats]]

    def sites(self, rows: Sequence[int]) -> Sites | None:
        """Where these features lie, if they have shapes."""
        shapes = [self.shapes[row] for row in rows]
        if not any(shapes):
            return None
        if not all(shapes):
            row = next(row for row in rows if not self.shapes[row])
            raise self.table.error(row, "this feature has no polygon or point, and others have. Give it one.")
        centres = np.array([centre_of(rings) for rings in shapes])
        outlines = [[ring for ring in rings if len(ring) > 2] for rings in shapes]
        if all((np.abs(ring) <= (360, 90)).all() for rings in shapes for ring in rings):
            return on_the_globe(centres, outlines if any(outlines) else None)
        # Coordinates that cannot be degrees are those of a national grid, in metres.
        outlines = [[ring / 1000 for ring in rings] for rings in outlines]
        return Sites(centres / 1000, outlines if any(outlines) else None)


def is_geojson(data: bytes) -> bool:
    return data[:200].lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b"{")


def parse_geojson(data: bytes, path: FilePath, encoding: str | None = None) -> Features:
    """The features of a file's content."""
    try:
        document = json.loads(as_utf8(data, path, encoding))
    except json.JSONDecodeError as error:
        raise file_error(
            path, f"this is not valid JSON ({error.msg}). Export it again.", error.lineno
        ) from None
    except (RecursionError, ValueError):
        raise file_error(path, "this is not GeoJSON that can be read. Export it again.") from None
    features = None
    if isinstance(document, dict):
        features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list) or not features or not all(isinstance(one, dict) for one in features):
        raise file_error(path, 'it holds no "features". Save the zones as a GeoJSON FeatureCollection.')
    frame = pd.DataFrame([_properties(feature) for feature in features], dtype=object).fillna("")
    table = Table.from_frame(frame, str(path))
    shapes = []
    for number, feature in enumerate(features, 1):
        try:
            shapes.append(_rings(feature.get("geometry")))
        except (TypeError, ValueError, LookupError, AttributeError, OverflowError, RecursionError):
            problem = f"the geometry {shown(feature['geometry'])} cannot be read. Export it again."
            raise file_error(f"{path}, feature {number}", problem) from None
    return Features(table, shapes)


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    given = feature.get("properties")
    own = {"id": feature["id"]} if "id" in feature else {}
    found = own | (given if isinstance(given, dict) else {})
    return {name: value for name, value in found.items() if not isinstance(value, list | dict)}


def _rings(geometry: Any) -> list[Floats]:
    if geometry is None:
        return []
    kind = geometry["type"]
    if kind == "GeometryCollection":
        return [ring for part in geometry["geometries"] for ring in _rings(part)]
    points = geometry["coordinates"]
    if kind in ("Polygon", "MultiPolygon"):
        outer = [polygon[0] for polygon in ([points] if kind == "Polygon" else points) if polygon]
    else:
        outer = [[points]] if kind == "Point" else []
    rings = [np.array([(point[0], point[1]) for point in ring], dtype=np.float64) for ring in outer if ring]
    if not all((np.abs(ring) < 1e12).all() for ring in rings):
        raise ValueError(kind)
    return rings
