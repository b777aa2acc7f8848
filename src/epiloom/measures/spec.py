"""The ``[measures.NAME]``, ``[care]`` and ``[economy]`` tables as declared."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from epiloom.support.schema import Label, Labels, Number, NumberByGroup, Section, Time


class MoveSpec(Section):
    source: Label = Field(alias="from")
    to: Label
    count: Number | None = None
    share: Number | None = None
    per_time: Number | None = None
    order: Labels = Field(default_factory=lambda: ["random"])


class SeclusionSpec(Section):
    compartments: Labels
    share: Number = 1
    delay: Number = 0
    lasting: Number | None = None
    contacts: Number = 0


class MeasureSpec(Section):
    start: Time | None = None
    end: Time | None = None
    when: str | None = None
    until: str | None = None
    scope: Literal["population", "zone"] = "population"
    lasting: Number | None = None
    delay: Number = 0
    times: Number | None = None
    period: Number | None = None
    window: tuple[Number, Number] | None = None
    during: Label | None = None
    after: Label | None = None

    contacts: Number = 1
    keep: Number = 1
    radius: Number | None = None
    travel: Number = 1
    layers: Labels | None = None
    groups: Labels | None = None
    zones: Labels | None = None
    routes: list[tuple[Label, Label]] | None = None
    modes: list[Literal["public", "private"]] | None = None
    set: dict[str, NumberByGroup] = Field(default_factory=dict)
    move: MoveSpec | None = None
    isolate: SeclusionSpec | None = None
    trace: SeclusionSpec | None = None
    cost: Number | None = None


class CareSpec(Section):
    load: Number
    capacity: NumberByGroup | None = None
    capacity_per_1000: Number | None = None


class EconomySpec(Section):
    absent: Labels = Field(default_factory=list)
    remote: Number = 0
