"""Where a map puts its zones, whether it is drawn as a figure or on a page."""

from __future__ import annotations

import numpy as np

from epiloom.population.kinds import Territory
from epiloom.support.arrays import Floats

_INKED = 0.16  # the share of the map that the discs cover
_MOST_NUDGED = 400  # zones; nudging compares every pair


def map_layout(territory: Territory) -> tuple[Floats, Floats]:
    """The centres and radii of discs whose areas go with the zones' sizes.

    Zones without positions stand in a ring. Discs that overlap are nudged apart, unless they have outlines.
    """
    count, centres = len(territory.ids), territory.positions
    if centres is None or (count > 1 and not np.ptp(centres, axis=0).any()):
        angles = np.pi * (0.5 + (1 - 2 * np.arange(count)) / count)
        centres = np.column_stack([np.cos(angles), np.sin(angles)])
    span = float(np.ptp(centres, axis=0).max()) or 1.0
    radii = span * np.sqrt(_INKED / np.pi * territory.sizes / territory.sizes.sum())
    radii = np.maximum(radii * min(1.0, 0.15 * span / radii.max()), span / 400)
    if territory.outlines is None and count <= _MOST_NUDGED:
        centres = _nudged(centres, radii + span / 250)
    return centres, radii


def _nudged(centres: Floats, radii: Floats) -> Floats:
    """Push overlapping discs apart; the smaller of two gives way more."""
    turns = 2.4 * np.arange(len(radii))  # so that discs on one spot part in different directions
    centres = centres + 1e-6 * radii[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
    reach = radii[:, None] + radii
    np.fill_diagonal(reach, 0)
    giving = radii**2 / (radii[:, None] ** 2 + radii**2)
    for _ in range(200):
        apart = centres[:, None] - centres
        distance = np.maximum(np.hypot(apart[..., 0], apart[..., 1]), 1e-12 * radii.min())
        overlap = np.maximum(reach - distance, 0)
        if overlap.max() < 0.05 * radii.min():
            break
        centres = centres + 0.5 * (apart * (overlap * giving / distance)[..., None]).sum(axis=1)
    return centres
