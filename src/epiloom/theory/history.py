"""What becomes of one person after infection."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiloom.model.checks import reached
from epiloom.model.durations import Duration
from epiloom.support.arrays import Floats
from epiloom.theory.stays import stay


@dataclass(frozen=True)
class Exit:
    """A way out of a compartment: at a constant `hazard`, or after a `duration`."""

    source: int
    target: int | None
    hazard: float = 0.0
    duration: Duration | None = None


class History:
    """A person's path among the compartments that lie between `entries` and `ends`; others are left out, so
    that a compartment with no exit matters only if it has to."""

    def __init__(self, size: int, exits: Sequence[Exit], entries: Iterable[int], ends: Iterable[int]) -> None:
        self.size = size
        self.exits = [way for way in exits if way.hazard or way.duration]
        steps = [(way.source, way.target) for way in self.exits]
        self.kept = sorted(reached(entries, steps) & reached(ends, [(to, source) for source, to in steps]))

    def times(self, discount: Floats) -> Floats:
        """``[..., i, j]``: the mean time in `j` of someone who enters `i`, where being in `j` has the further
        hazard ``discount[..., j]`` of ending the count. All is infinite where a mean does not exist."""
        stays, jumps = self._jumps(discount)
        kept = np.array(self.kept, int)
        inner = jumps[..., kept[:, None], kept]
        sound: Any = np.isfinite(stays).all(axis=-1) & np.isfinite(inner).all(axis=(-1, -2))
        leaving = np.eye(len(kept)) - np.where(sound[..., None, None], inner, 0)
        sound &= np.linalg.det(leaving) > 1e-14
        visits = np.linalg.inv(np.where(sound[..., None, None], leaving, np.eye(len(kept))))
        sound &= (visits > -1e-9).all(axis=(-1, -2))
        times = np.zeros((*discount.shape, self.size))
        with np.errstate(invalid="ignore"):
            times[..., kept[:, None], kept] = visits * stays[..., None, kept]
        return np.where(sound[..., None, None], times, np.inf)

    def chances(self, ends: Sequence[int]) -> Floats:
        """The chance of reaching one of `ends`, from each compartment."""
        jumps = self._jumps(np.zeros(self.size))[1]
        jumps[list(ends)] = 0
        return np.linalg.solve(np.eye(self.size) - jumps, 1.0 * np.isin(np.arange(self.size), ends))

    def _jumps(self, discount: Floats) -> tuple[Floats, Floats]:
        stays, jumps = np.zeros(discount.shape), np.zeros((*discount.shape, self.size))
        for source in self.kept:
            ways = [way for way in self.exits if way.source == source]
            timed = [way for way in ways if way.duration]
            hazard = np.asarray(sum(way.hazard for way in ways) + discount[..., source])
            stays[..., source], chances = stay(tuple(way.duration for way in timed if way.duration), hazard)
            steady = [(way, way.hazard * stays[..., source]) for way in ways if not way.duration]
            for way, chance in [*steady, *zip(timed, chances, strict=True)]:
                if way.target is not None:
                    jumps[..., source, way.target] += chance
        return stays, jumps
