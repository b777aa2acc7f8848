"""A measure with every number worked out. What is written here holds on every engine."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from epiloom.errors import Key
from epiloom.expressions.tree import Expression, On


@dataclass(frozen=True)
class Timing:
    """When a measure acts; `switchboard` gives these their meaning."""

    start: float = 0.0
    end: float = math.inf
    when: Expression | None = None
    until: Expression | None = None
    lasting: float = math.inf
    delay: float = 0.0
    times: float = math.inf
    period: float = 0.0  # 0 without a window
    window: tuple[float, float] = (0.0, 0.0)  # it ends after `period` if it wraps round
    during: On | None = None
    after: On | None = None


@dataclass(frozen=True)
class Move:
    """Takes people from `source` to `target`, never more than there are, within the measure's limits.

    `count` people, or `share` of those in `source`, move at each start; engines of whole people round a
    fraction up or down at random, keeping the mean. `per_time` is a steady pace, not a hazard: on those
    engines one person moves each time the pace times the time on passes a whole number, and a dose that
    finds nobody is lost.
    """

    source: int
    target: int
    count: float = 0.0
    share: float = 0.0
    per_time: float = 0.0
    order: str = "random"  # or "degree" or "acquaintance"
    priority: tuple[str, ...] = ()  # groups or attributes served first, in order; then everyone else


@dataclass(frozen=True)
class Seclusion:
    """Of the people who enter `compartments` while the measure acts, `share` have their own contacts
    (``isolate``) or their neighbours' (``trace``) scaled by `contacts`, from `delay` later for `lasting`.

    Tracing draws `share` for each neighbour, and finds nobody in pools. Moving between two of the
    compartments is no new entry, and a contact is scaled once even if both sides are secluded.
    """

    compartments: frozenset[int]
    share: float
    delay: float
    lasting: float
    contacts: float


@dataclass(frozen=True)
class Measure:
    """One switch and its effects. ``set`` is not here: it is already inside the model's expressions.

    A measure with ``scope = "zone"`` is one `Measure` for each zone, with that `zone` and limited to it,
    all of one `name`: together they scale a contact once. After them comes one of the same name with no
    zone and no effect, which is on while any of them is. Saturated care is watched in the same way.
    """

    switch: On
    timing: Timing = field(default_factory=Timing)
    key: Key = ()
    zone: int | None = None

    contacts: float = 1.0
    keep: float = 1.0
    radius: float = math.inf
    travel: float = 1.0
    move: Move | None = None
    isolate: Seclusion | None = None
    trace: Seclusion | None = None
    cost: float = 0.0

    # Limits on the effects; None is no limit. A contact is scaled once if either side belongs, and a
    # person belongs who is in one of `groups` and lives in one of `zones`. Where the groups are the
    # zones, `groups` holds both limits.
    layers: frozenset[str] | None = None
    groups: frozenset[int] | None = None
    zones: frozenset[int] | None = None
    # `travel` limits a journey between different zones if either end belongs, and its route and mode do.
    routes: frozenset[tuple[int, int]] | None = None  # (home, destination); each route both ways round
    modes: frozenset[str] | None = None

    @property
    def name(self) -> str:
        return self.switch.measure

    @property
    def cuts_contacts(self) -> bool:
        return self.contacts != 1 or self.keep != 1 or self.radius != math.inf


@dataclass(frozen=True)
class Economy:
    """A worker loses a day of work for each day in an `absent` compartment. Any other living worker loses
    ``(1 - remote) * (1 - open)``, where `open` is the product of `travel` over the measures that limit their
    journey, and of `contacts` and `keep` over those that name the layer ``work`` and that they belong to."""

    absent: frozenset[int]
    remote: float
