"""The populations that engines run on, as plain arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from epiloom.networks.graph import Graph
from epiloom.support.arrays import Array, Bools, Floats, Ints

EVERYONE = "all"
"""The one group of a population without groups, and the total in results."""


@dataclass(frozen=True, eq=False)
class MixedPopulation:
    """Groups that mix at random."""

    groups: tuple[str, ...]
    sizes: Floats
    layers: Mapping[str, Floats]  # contacts a day; row = who is at risk, column = whom they meet
    kind = "mixed"


@dataclass(frozen=True, eq=False)
class Territory:
    """Where zones are, and the journeys between them: what a map needs."""

    ids: tuple[str, ...]
    names: tuple[str, ...]
    sizes: Floats
    origin: Ints  # for each flow, as an index into `ids`
    destination: Ints
    count: Floats
    public: Floats  # the share of the flow on public transport
    positions: Floats | None = None  # (zones, 2), in kilometres
    capacity: Floats | None = None
    outlines: Sequence[Sequence[Floats]] | None = None  # for each zone, rings in the units of `positions`


@dataclass(frozen=True, eq=False)
class ZonesPopulation:
    """Cohorts that commute. The groups are the home zones; cohorts are sorted by home zone."""

    territory: Territory
    home: Ints  # for each cohort
    destination: Ints
    public: Bools
    cohort_sizes: Floats  # they may be fractional; those of a zone add up to its size
    layers: Mapping[str, float]  # contacts a day in "transport", "day" and "night"
    stay_home: tuple[str, ...] = ()  # compartments
    kind = "zones"

    @property
    def groups(self) -> tuple[str, ...]:
        return self.territory.ids

    @property
    def sizes(self) -> Floats:
        return self.territory.sizes


@dataclass(frozen=True)
class Timetable:
    """A layer exists only while ``t mod period`` is in one of the windows, sorted and disjoint."""

    period: float
    windows: tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False)
class Links:
    """A layer of standing links. A link's hazard is rate times weight times `scale`."""

    graph: Graph  # over all the people of the population, in its order
    scale: float = 1.0
    timetable: Timetable | None = None
    redraw: Callable[[int], Graph] | None = None  # the graph of run k; it can be pickled


@dataclass(frozen=True, eq=False)
class TimedLinks:
    """Measured contacts. Entry `e` of the graph's rows exists during its spells.

    Those are ``spells[spell_offsets[e]:spell_offsets[e + 1]]``, rows of (start, end, weight), sorted and
    disjoint. The graph's own weights are the time-averaged ones, for theory and pictures.
    """

    graph: Graph
    spell_offsets: Ints
    spells: Floats
    loop: float | None = None  # repeat after this long
    scale: float = 1.0
    timetable: Timetable | None = None


@dataclass(frozen=True, eq=False)
class Pools:
    """A layer without stored links: as a clique in each pool, with weights ``scale / (members - 1)``."""

    pool_of: Ints  # int32 for each person; -1 for those in no pool
    scale: float = 1.0  # contacts per unit of time while the layer exists
    timetable: Timetable | None = None


Layer: TypeAlias = Links | TimedLinks | Pools


@dataclass(frozen=True, eq=False)
class Commuting:
    """What a town knows of its people beyond their links."""

    territory: Territory
    home: Ints  # zone of each person
    destination: Ints  # the zone where they spend the day
    public: Bools
    occupations: tuple[str, ...]  # those that count as work
    occupation_of: Ints  # -1 for those who do not work
    away_layers: tuple[str, ...]  # the layers that someone whose journey is banned drops out of
    stay_home: tuple[str, ...] = ()  # compartments whose people keep only the layer "home"
    workplace: Ints | None = None  # int8: the index of the layer that each person works in; -1 for none


@dataclass(frozen=True, eq=False)
class NetworkPopulation:
    """People and their layers of contacts. A town is one with `commuting`."""

    groups: tuple[str, ...]
    sizes: Floats
    group_of: Ints | None  # int32 for each person; None without groups
    layers: Mapping[str, Layer]
    labels: Sequence[str] | None = None  # None for "0", "1", ...
    attributes: Mapping[str, Any] = field(default_factory=dict)  # arrays or pandas Categoricals
    positions: Array | None = None
    commuting: Commuting | None = None

    @property
    def size(self) -> int:
        return int(self.sizes.sum())

    @property
    def kind(self) -> str:
        return "network" if self.commuting is None else "town"


Population: TypeAlias = MixedPopulation | ZonesPopulation | NetworkPopulation


def territory_of(population: Population) -> Territory | None:
    """The zones of a population that has some."""
    if isinstance(population, NetworkPopulation):
        return population.commuting.territory if population.commuting else None
    return population.territory if isinstance(population, ZonesPopulation) else None


def open_share(layer: Layer) -> float:
    """The share of the time in which a layer exists."""
    table = layer.timetable
    return sum(end - start for start, end in table.windows) / table.period if table else 1.0


def mean_scale(layer: Layer) -> float:
    """A layer's scale, averaged over time."""
    return layer.scale * open_share(layer)
