"""The people of a town, as a column for each thing known of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epiloom.support.arrays import Bools, Ints

HEALTH, TEACHING, OTHER_WORK = "health", "education", "other"
ESSENTIAL = (HEALTH, "security", "critical_industry", "decision_maker")
NOT_WORKING = ("pupil", "student", "retired", "at_home")
RETIREMENT = 65
SEXES = ("female", "male")


@dataclass(frozen=True, eq=False)
class Residents:
    zone: Ints  # int32, like `destination`
    destination: Ints
    public: Bools
    age: Ints  # uint8
    sex: Ints  # int8, an index into `SEXES`; -1 if unknown
    occupation: Ints  # int32, an index into `occupations`
    occupations: tuple[str, ...]  # the kinds of work, then `NOT_WORKING`
    essential: Bools
    at_risk: Bools
    vaccinated: Bools
    labels: Sequence[str] | None = None  # None for "0", "1", ...
    others: Mapping[str, pd.Categorical] = field(default_factory=dict)  # further columns of a user's table

    @property
    def size(self) -> int:
        return len(self.zone)

    @property
    def kinds_of_work(self) -> tuple[str, ...]:
        return self.occupations[: -len(NOT_WORKING)]

    @property
    def working(self) -> Bools:
        return self.occupation < len(self.kinds_of_work)

    def has(self, occupation: str) -> Bools:
        """Who has this occupation; nobody, if the town knows none of that name."""
        code = self.occupations.index(occupation) if occupation in self.occupations else -1
        return np.asarray(self.occupation == code)


def idle_occupation(age: Ints, pupil: Bools, student: Bools) -> Ints:
    """What each person is if they do not work, as an index into `NOT_WORKING`."""
    return np.select([pupil, student, age >= RETIREMENT], np.arange(3, dtype=np.int32), np.int32(3))
