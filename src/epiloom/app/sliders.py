"""The sliders that a study's parameters call for."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from epiloom.errors import StudyError
from epiloom.model.parameters import Parameters, Value
from epiloom.study.declared import Declared

_SHARES = {"keep", "travel", "share", "remote", "public"}
_COUNTS = {"size", "links", "times", "count", "side", "neighbors"}
_STEPS = 200
_REACH = 10


@dataclass(frozen=True)
class Slider:
    name: str
    group: str | None
    low: float
    high: float
    step: float

    @property
    def label(self) -> str:
        return self.name if self.group is None else f"{self.name} ({self.group})"

    @property
    def reach(self) -> float:
        """How large a typed value may be. A parameter can be a number of people, so this caps the cost."""
        return _REACH * max(abs(self.low), abs(self.high))

    def value_in(self, parameters: Mapping[str, Value]) -> float | None:
        """Its value among `parameters`, if that is a plain number."""
        value = parameters.get(self.name)
        return _constant(value.get(self.group or "") if isinstance(value, Mapping) else value)


def sliders(declared: Declared) -> list[Slider]:
    """One for each parameter that is a number, or for each group of one; none for derived ones."""
    own, model = declared.spec.parameters, declared.model
    settings: list[Mapping[str, Value]] = [
        {name: value for name, value in declared.parameters.items() if name in own or value != 0}
    ]
    settings += [scenario.parameters for scenario in declared.scenarios.values()]
    solved = model and model.solve_for
    values: dict[tuple[str, str | None], list[float]] = {}
    for name, value in (item for setting in settings for item in setting.items()):
        parts: Mapping[Any, Any] = value if isinstance(value, Mapping) else {None: value}
        for group, part in parts.items():
            if name != solved and (number := _constant(part)) is not None:
                values.setdefault((name, group), []).append(number)
    tables = {
        key: declared.tables.get(key)
        for key in ("population", "initial", "measures", "economy", "parameters")
    }
    uses = list(_texts({**tables, "model": model and model.model_dump()}))
    return [_slider(name, group, seen, uses) for (name, group), seen in values.items()]


def _constant(value: object) -> float | None:
    try:
        return Parameters().number(value, low=None) if isinstance(value, int | float | str) else None
    except StudyError:
        return None


def _texts(value: Any, key: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    if isinstance(value, str):
        yield key, value
    elif type(value) is dict:
        for name, inner in value.items():
            if name not in ("edges", "timed_edges", "nodes"):
                yield from _texts(inner, (*key, name))
    elif isinstance(value, list):
        for inner in value:
            yield from _texts(inner, key)


def _slider(
    name: str, group: str | None, seen: list[float], uses: list[tuple[tuple[str, ...], str]]
) -> Slider:
    """From 0 to a round number well above the study's value; the parameter's uses tell shares and counts."""

    def used(pattern: str) -> bool:
        return any(re.search(rf"{pattern}\s*{re.escape(name)}\b", text) for _, text in uses)

    keys = [key for key, text in uses if text.strip() == name]
    largest = max(map(abs, seen))
    share = used(r"\b1\s*-") or any(
        key[-1] in _SHARES or (key[0], key[-1]) == ("measures", "contacts") for key in keys
    )
    high = _round_up(2 * largest) if largest else 1.0
    high = min(high, 1.0) if share and largest <= 1 else high
    step = 10.0 ** math.floor(math.log10(high / _STEPS * 2))
    if any(key[-1] in _COUNTS or key[0] == "initial" for key in keys) and largest % 1 == 0:
        step = max(step, 1.0)
    positive = used("/") or any(key[-1] in ("mean", "size") for key in keys)
    return Slider(name, group, -high if min(seen) < 0 else step if positive else 0.0, high, step)


def _round_up(value: float) -> float:
    power = math.floor(math.log10(min(max(value, 1e-300), 1e300)))
    rounds = (float(f"{digit}e{power}") for digit in (1, 2, 3, 5, 10))
    return next((high for high in rounds if high >= value), 1e300)
