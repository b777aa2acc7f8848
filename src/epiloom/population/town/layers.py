"""The nine layers of a town: their keys, their usual settings and their week."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from pydantic import WithJsonSchema

from epiloom.errors import StudyError, under
from epiloom.model.parameters import Parameters
from epiloom.population.kinds import Timetable
from epiloom.population.layer_spec import timetable
from epiloom.support.schema import Number, NumberByGroup, Section

Windows = tuple[tuple[float, float], ...]
SCHOOLS = ("nursery", "primary", "secondary", "university")
_ALL_DAY, _STAY, _TRIPS = ((0.0, 1.0),), ((0.25, 0.5),), ((0.0, 0.25), (0.5, 0.75))
_WEEKDAYS = 5


@dataclass(frozen=True)
class Settings:
    """One layer, with every number worked out."""

    acquaintances: str
    contacts: float = 0.0
    size: float = math.inf
    scale: float = 1.0
    weekday: Windows = _STAY
    weekend: Windows = ()
    where: str = "destination"

    @property
    def is_pool(self) -> bool:
        return self.acquaintances == "pool"

    @property
    def intensity(self) -> float:
        """The layer's scale while it is open, so that one weekday gives the contacts asked for."""
        hours = sum(end - start for start, end in self.weekday or self.weekend)
        return self.scale * (self.contacts if self.is_pool else 1.0) / hours if hours else 0.0

    @property
    def days_open(self) -> float:
        """The mean day of the week, as a share of a weekday."""
        weekday, weekend = (sum(end - start for start, end in day) for day in (self.weekday, self.weekend))
        return (_WEEKDAYS * weekday + (7 - _WEEKDAYS) * weekend) / 7 / (weekday or weekend or 1.0)

    def timetable(self, first_day: int) -> Timetable | None:
        """The week that starts on `first_day`, where Monday is 0; None if the layer never closes."""
        if self.weekday == self.weekend:
            return None if self.weekday in (_ALL_DAY, ()) else Timetable(1.0, self.weekday)
        windows: list[tuple[float, float]] = []
        for day in range(7):
            for start, end in self.weekday if (first_day + day) % 7 < _WEEKDAYS else self.weekend:
                joined = bool(windows) and windows[-1][1] == day + start
                windows.append((windows.pop()[0] if joined else day + start, day + end))
        return Timetable(7.0, tuple(windows))


USUAL = {
    "home": Settings("clique", 2, scale=2.0, weekday=_ALL_DAY, weekend=_ALL_DAY, where="home"),
    "nursery": Settings("random", 8, 15),
    "primary": Settings("random", 12, 25),
    "secondary": Settings("preferential", 12, 100),
    "university": Settings("preferential", 10, 200),
    "work": Settings("random", 8, 20),
    "care": Settings("random", 10, 50, weekend=_STAY),
    "transport": Settings("pool", 2, weekday=_TRIPS),
    "leisure": Settings("pool", 2, weekday=((0.5, 0.75),), weekend=((0.25, 0.75),), where="home"),
}
LAYERS = tuple(USUAL)
USUAL_ATTENDANCE: dict[str, Mapping[str, float]] = {
    "nursery": {"0-2": 0.35},
    "primary": {"3-10": 1},
    "secondary": {"11-17": 1},
    "university": {"18-24": 0.45},
    "care": {"75+": 0.1},
    "leisure": {"0+": 1},
}

_WINDOWS = Annotated[Any, WithJsonSchema({"type": "array"})]


class TownLayer(Section):
    """What differs in one layer from the usual."""

    acquaintances: Literal["clique", "random", "preferential", "pool"] | None = None
    contacts: Number | None = None
    """A member's mean number of acquaintances, each met once a weekday; in a pool, the contacts a weekday."""
    size: Number | None = None
    """People in one place."""
    scale: Number | None = None
    weekday: _WINDOWS = None
    """The part of the day in which the layer is open, as [from, to] or a list of those."""
    weekend: _WINDOWS = None
    attendance: NumberByGroup | None = None
    """The share who attend, by band of ages."""
    where: Literal["home", "destination"] | None = None
    """For leisure: the zone in which people meet."""


def settings_of(
    given: Mapping[str, TownLayer], parameters: Parameters, usual: Mapping[str, Settings] = USUAL
) -> dict[str, Settings]:
    """Each layer's settings."""
    found = dict(usual)
    for name, layer in given.items():
        with under("layers", name):
            found[name] = _settings(name, layer, parameters, usual[name])
    return found


def _settings(name: str, layer: TownLayer, parameters: Parameters, usual: Settings) -> Settings:
    changes: dict[str, Any] = {key: value for key, value in layer if value is not None}
    idle = {
        "attendance": name not in USUAL_ATTENDANCE and f"is for {', '.join(USUAL_ATTENDANCE)}",
        "where": name != "leisure" and "is for leisure",
        "size": name == "home" and "is not for homes, whose sizes are population.households",
        "contacts": (layer.acquaintances or usual.acquaintances) == "clique"
        and "has no use in a clique, where everyone meets everyone; `scale` says how often",
    }
    for key in changes:
        if reason := idle.get(key):
            raise StudyError(f"this key {reason}. Remove it.", (key,))
    changes.pop("attendance", None)
    for key, value in changes.items():
        if key in ("contacts", "size", "scale"):
            changes[key] = parameters.number(value, (key,), low=1 if key == "size" else 0)
        elif key in ("weekday", "weekend"):
            changes[key] = _windows(value, key, parameters)
    return replace(usual, **changes)


def _windows(given: Any, key: str, parameters: Parameters) -> Windows:
    if isinstance(given, list | tuple) and not given:
        return ()
    try:
        day = timetable(1, given, parameters)
    except StudyError as error:
        raise StudyError(error.problem, (key,)) from None
    return _ALL_DAY if day is None else day.windows
