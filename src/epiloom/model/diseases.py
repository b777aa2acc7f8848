"""Disease sheets: starting values with their ranges and sources, stored in ``diseases.toml``."""

from __future__ import annotations

import functools
import tomllib
from importlib import resources

from epiloom.errors import unknown
from epiloom.support.schema import Section, validated


class Fact(Section):
    value: float
    low: float | None = None
    high: float | None = None
    source: str

    def __str__(self) -> str:
        return f"{self.value:g}" + ("" if self.low is None else f" ({self.low:g} to {self.high:g})")


class Sheet(Section):
    title: str
    use: str  # the model, unless the study names or declares another
    note: str = ""
    r0: Fact | None = None
    incubation: Fact | None = None
    infectious: Fact | None = None

    def facts(self) -> dict[str, Fact]:
        return {name: value for name, value in self if isinstance(value, Fact)}

    def periods(self) -> dict[str, float]:
        """The parameters that the sheet gives a study."""
        return {name: fact.value for name, fact in self.facts().items() if name != "r0"}

    def sources(self) -> str:
        return "; ".join(dict.fromkeys(fact.source for fact in self.facts().values()))


@functools.cache
def sheets() -> dict[str, Sheet]:
    text = (resources.files("epiloom.model") / "diseases.toml").read_text(encoding="utf-8")
    return {name: validated(Sheet, table) for name, table in tomllib.loads(text).items()}


def sheet(name: str) -> Sheet:
    if name not in sheets():
        raise unknown("disease sheet", name, sheets(), ("model", "disease"))
    return sheets()[name]
