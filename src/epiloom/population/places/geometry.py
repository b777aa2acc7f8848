"""Where zones lie: projecting longitudes and latitudes, centres of outlines, and distances."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiloom.support.arrays import Floats

EARTH_RADIUS = 6371.0088  # kilometres


@dataclass(frozen=True, eq=False)
class Sites:
    """The centres of the zones on a plane, and on the globe if that is how they were given."""

    positions: Floats
    outlines: Sequence[Sequence[Floats]] | None = None
    directions: Floats | None = None  # unit vectors from the centre of the Earth

    def distances(self, rows: slice) -> Floats:
        """From the zones in `rows` to every zone: along the globe in kilometres, or else on the plane."""
        points = self.positions if self.directions is None else self.directions
        straight = np.sqrt(sum((axis[rows, None] - axis) ** 2 for axis in points.T))
        if self.directions is None:
            return np.asarray(straight)
        return np.asarray(2 * EARTH_RADIUS * np.arcsin(np.minimum(straight / 2, 1.0)))


def on_the_globe(degrees: Floats, outlines: Sequence[Sequence[Floats]] | None = None) -> Sites:
    """Sites from rows of (longitude, latitude), drawn true in distance and bearing from their middle."""
    directions = _directions(degrees)
    middle = directions.mean(axis=0)
    longitude, latitude = np.arctan2(middle[1], middle[0]), np.arctan2(middle[2], np.hypot(*middle[:2]))
    up = _directions(np.degrees([[longitude, latitude]]))[0]
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    frame = np.column_stack([east, np.cross(up, east), up])

    def projected(points: Floats) -> Floats:
        local = _directions(points) @ frame
        sine = np.hypot(local[:, 0], local[:, 1])
        stretch = np.arctan2(sine, local[:, 2]) / np.maximum(sine, 1e-300)
        return np.asarray(EARTH_RADIUS * local[:, :2] * stretch[:, None])

    rings = None if outlines is None else [[projected(ring) for ring in outline] for outline in outlines]
    return Sites(projected(degrees), rings, directions)


def _directions(degrees: Floats) -> Floats:
    longitude, latitude = np.radians(degrees).T
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def area_and_centre(ring: Floats) -> tuple[float, Floats]:
    """The area inside a ring of points, and its centre of gravity."""
    here = ring - ring[0]
    following = np.roll(here, -1, axis=0)
    cross = here[:, 0] * following[:, 1] - following[:, 0] * here[:, 1]
    if not cross.sum():
        return 0.0, ring.mean(axis=0)
    return abs(float(cross.sum())) / 2, ring[0] + cross @ (here + following) / (3 * cross.sum())


def centre_of(rings: Sequence[Floats]) -> Floats:
    """The centre of the largest ring: that of all might lie in the sea between islands."""
    return max(map(area_and_centre, rings), key=lambda found: found[0])[1]
