"""The parameters to estimate. Searches work in the unit cube that their bounds map to."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epiloom.support.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Unknowns:
    names: tuple[str, ...]
    low: Floats
    high: Floats

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def _logged(self) -> Bools:
        """Bounds that lie orders of magnitude apart are searched on a log scale."""
        return (self.low > 0) & (self.high >= 20 * self.low)

    @cached_property
    def _line(self) -> tuple[Floats, Floats]:
        start = self._scaled(self.low)
        return start, self._scaled(self.high) - start

    def _scaled(self, values: Floats) -> Floats:
        return np.where(self._logged, np.log(np.where(self._logged, values, 1)), values)

    def values(self, unit: Floats) -> Floats:
        """The parameters at a point of the cube, or at each row of points."""
        values = self._line[0] + unit * self._line[1]
        np.exp(values, out=values, where=self._logged)
        return np.minimum(np.maximum(values, self.low), self.high)

    def unit(self, values: Floats) -> Floats:
        """The point of the cube nearest to these parameters."""
        return (self._scaled(np.clip(values, self.low, self.high)) - self._line[0]) / self._line[1]

    def log_prior(self, unit: Floats) -> Floats:
        """Up to a constant, the density in the cube of a prior that is uniform between the bounds."""
        return (unit * self._line[1] * self._logged).sum(axis=-1)

    def spread(self, count: int, random: np.random.Generator) -> Floats:
        """A Latin hypercube: points that leave no stretch of any parameter's range untried."""
        strata = random.permuted(np.tile(np.arange(count), (len(self), 1)), axis=1).T
        return (strata + random.random(strata.shape)) / max(count, 1)
