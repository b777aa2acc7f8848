"""Age bands, pyramids, and contact matrices moved from one set of bands to another.

Bands are given by their lowest ages, in rising order; the last band has no upper end.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiloom.errors import StudyError
from epiloom.support.arrays import Floats
from epiloom.support.notices import notice

_AGES = re.compile(
    r"(?P<under><|under|less than|moins de|menos de)?\D*?(?P<age>\d{1,3})(?!\d)", re.IGNORECASE
)


def lowest_age(label: str) -> int | None:
    """Where a band starts, from a label such as ``7``, ``5-9``, ``[5,10)``, ``84+`` or ``under 1``."""
    found = _AGES.match(label.strip())
    if found is None or label.strip().startswith("-") or re.search(r"\d{4}|^\d+\.\d*[1-9]", label):
        return None
    return 0 if found["under"] or label.upper().startswith("Y_LT") else int(found["age"])


def band_names(bands: Sequence[int]) -> list[str]:
    """``0-4``, ``5``, ``6+``."""
    closed = [str(low) if high == low + 1 else f"{low}-{high - 1}" for low, high in itertools.pairwise(bands)]
    return [*closed, f"{bands[-1]}+"]


@dataclass(frozen=True, eq=False)
class Pyramid:
    """How many people are in each band."""

    bands: tuple[int, ...]
    counts: Floats

    def gathered(self, bands: Sequence[int]) -> Floats:
        """The people in other bands. A band that is cut is taken to be evenly filled."""
        if bands[0] > self.bands[0]:
            raise StudyError(
                f"the first band starts at {bands[0]}, but the pyramid at {self.bands[0]}. Start it there."
            )
        if bands[-1] > self.bands[-1]:
            raise StudyError(
                f"a band starts at {bands[-1]}, inside the pyramid's last one, {self.bands[-1]}+, which "
                "cannot be split. Use a pyramid that goes further, or bands that stop sooner."
            )
        if cuts := [age for age in bands if age > self.bands[0] and age not in self.bands]:
            notice(
                f"The pyramid has no band that starts at {cuts[0]}, so ages are spread evenly within bands."
            )
        younger = np.concatenate([[0], np.cumsum(self.counts)])
        return np.diff(np.append(np.interp(bands, self.bands, younger[:-1]), younger[-1]))


def regrouped(matrix: Floats, own: Sequence[int], bands: Sequence[int], pyramid: Pyramid) -> Floats:
    """A matrix in its `own` bands as one in `bands`, keeping the total of contacts.

    Rows are averaged and columns added up, both weighted by the people in them.
    """
    if own[0] > pyramid.bands[0]:
        raise StudyError(
            f"its bands start at {own[0]}, but the pyramid at {pyramid.bands[0]}. Cover every age."
        )
    pieces = sorted({*own, *bands})
    people = pyramid.gathered(pieces)
    overlap = np.zeros((len(bands), len(own)))
    places = [np.searchsorted(edges, pieces, side="right") - 1 for edges in (bands, own)]
    np.add.at(overlap, (places[0], places[1]), people)
    rows = _ratio(overlap, overlap.sum(axis=1, keepdims=True))
    columns = _ratio(overlap, overlap.sum(axis=0, keepdims=True))
    return rows @ matrix @ columns.T


def reciprocal(matrix: Floats, sizes: Floats) -> Floats:
    """The matrix in which `a` meets `b` as often in all as `b` meets `a`: the mean of the two totals."""
    totals = sizes[:, None] * matrix * (sizes > 0)
    return _ratio((totals + totals.T) / 2, sizes[:, None])


def whole_people(counts: Floats, total: int) -> Floats:
    """`total` people shared in proportion to `counts`; the largest remainders are rounded up."""
    exact = counts * (total / counts.sum())
    whole = np.floor(exact)
    whole[np.argsort(whole - exact, kind="stable")[: total - int(whole.sum())]] += 1
    return whole


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
