"""The structure of a network from anywhere: `Network`, `percolate`, `outbreak` and `Pretopology`."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from epiloom.errors import StudyError, unknown
from epiloom.networks import options, writers
from epiloom.networks.build import undirected
from epiloom.networks.closures import Closures
from epiloom.networks.graph import Graph
from epiloom.networks.outbreak import Outbreak
from epiloom.networks.outbreak import outbreak as follow_outbreaks
from epiloom.networks.percolation.occupation import KINDS, Occupation, bond_chances, site_chances
from epiloom.networks.percolation.result import Percolation
from epiloom.networks.sources import Reading
from epiloom.networks.spread import Spread, spread
from epiloom.networks.structure import Structure
from epiloom.population.kinds import Pools
from epiloom.readers.tables import TableOptions
from epiloom.study.network_origin import Choice, Origin, origin_of
from epiloom.support.notices import notice
from epiloom.support.schema import validated

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Network:
    """One network: the chosen `layers` (all of them) of a study or a table, or a network read from `data`.

    `data` is a network file, a study or its file, a NetworkX graph, a SciPy sparse matrix, an edge array, a
    DataFrame, a list of links, or a dict with the keys of a layer (and `size` or `nodes`) or of a population.
    `directed`, `weight`, `source`, `target`, `format` and the `keys` of any table (`sheet`, `separator`, ...)
    mean what they do in a layer.
    """

    def __init__(
        self,
        data: Any,
        *,
        layers: str | Sequence[str] | None = None,
        scenario: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        seed: int | None = None,
        directed: bool | None = None,
        weight: str | int | bool | None = None,
        source: str | int | None = None,
        target: str | int | None = None,
        format: str | None = None,
        **keys: Any,
    ) -> None:
        steering = validated(TableOptions, keys) if keys else None
        reading = Reading(directed, weight, source, target, format, steering)
        self._origin: Origin = origin_of(data, Choice(layers, scenario, parameters, seed), reading)
        self._graph: Graph = self._origin.graph()
        self.seed = self._origin.seed
        """Of the generators, and of the analyses that are not given their own."""

    def __repr__(self) -> str:
        links = f"{self._graph.link_count:,}{' directed' * self.directed}"
        return f"<Network of {self.size:,} people and {links} links>"

    @property
    def size(self) -> int:
        return self._graph.size

    @property
    def directed(self) -> bool:
        return self._graph.directed

    @property
    def labels(self) -> list[str]:
        return list(self._graph.names())

    def _seed(self, seed: int | None) -> int:
        return self.seed if seed is None else options.seed_or_drawn(seed)

    def structure(self, *, samples: int | None = None) -> Structure:
        """The metrics. Paths are exact to 10,000 people at least; `samples` says from how many to measure."""
        samples = None if samples is None else options.count("samples", samples, least=2, most=10**12)
        return Structure(self._graph, samples, self.seed)

    def spread(
        self,
        p: float,
        kind: str = "bond",
        *,
        start: Any = (),
        runs: int = 1000,
        generations: int = 200,
        seed: int | None = None,
    ) -> Spread:
        """New cases by generation, from the people `start` or else one at random, with people (site), links
        (bond) or both (mixed) open to infection with chance `p`."""
        return spread(
            self._graph,
            options.share("p", p),
            options.choice("kind", kind, KINDS),
            options.places(self._graph, start),
            options.count("runs", runs),
            options.count("generations", generations),
            self._seed(seed),
        )

    def to_networkx(self) -> Any:
        """With the attributes of people and links, weights as `weight`, and places as `x` and `y`."""
        return writers.to_networkx(self._graph)

    def to_scipy(self) -> Any:
        """A CSR array of weights in the order of `labels`; infection passes from row to column."""
        return self._graph.matrix()

    def to_frame(self) -> pd.DataFrame:
        """A row for each link: `source`, `target`, and `weight` unless all are 1."""
        return writers.link_table(self._graph)

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write an edge list (.csv, .tsv, .txt) or GraphML (.graphml); add .gz to compress."""
        writers.write(self._graph, path, overwrite=overwrite)

    def plot(self, *, color: str | None = None, axes: Axes | None = None) -> Axes:
        """Draw the network, coloured by the node attribute `color`."""
        from epiloom.networks.figures import network_axes

        if color is not None and color not in self._graph.attributes:
            raise unknown("node attribute", color, self._graph.attributes, ("color",))
        return network_axes(self._graph, color, axes)


def percolate(
    network: Any,
    kind: str = "bond",
    *,
    site: Any = 1.0,
    bond: Any = 1.0,
    weighted: bool = False,
    runs: int | None = None,
    seed: int | None = None,
) -> Percolation:
    """Sweep the occupation probability `p` of people (site), links (bond) or both (mixed) from 0 to 1.

    `network` is a `Network` or what one is made from. `site` and `bond` multiply the chances of people and
    links: one number, one for each, a dict by label or pair of labels, or an attribute's name. With
    `weighted`, a link of weight w is open with chance ``1 - (1 - p)^w``.
    """
    options.choice("kind", kind, KINDS)
    runs = None if runs is None else options.count("runs", runs)
    network = network if isinstance(network, Network) else Network(network, seed=seed)
    graph, origin = undirected(network._graph), network._origin
    if weighted and (kind == "site" or network.directed):
        raise StudyError("weights count in bond and mixed percolation of undirected networks.", ("weighted",))
    if network.directed:
        notice("The network is directed; percolation ignores direction.")
    sites, bonds = site_chances(graph, site), bond_chances(graph, bond)
    redraw: Callable[[int], Graph] | None = origin.graph if origin.redrawn else None
    if redraw and len(bonds) > 1:
        raise StudyError("a network that is redrawn has other links in each run. Give one number.", ("bond",))
    occupation = Occupation(graph, kind, sites, bonds, weighted, network._seed(seed), redraw)
    return Percolation(occupation, runs, origin.resized, _about(origin, occupation, site=site, bond=bond))


def _about(origin: Origin, occupation: Occupation, **chances: Any) -> dict[str, Any]:
    """What a manifest needs to repeat a percolation: the flags not at their default, and the study."""
    flags: dict[str, Any] = {"weighted": True} if occupation.weighted else {}
    for name, given in chances.items():
        if (getattr(occupation, name) != 1).any():
            flags[name] = given if isinstance(given, str | int | float) else None  # a Python object
    if origin.layers != tuple(origin.population.layers):
        flags["layer"] = list(origin.layers)
    if origin.scenario is not None:
        flags["scenario"] = origin.scenario
    plan = origin.plan
    return {"options": flags, **(plan.about() if plan and plan.seed == occupation.seed else {})}


def outbreak(
    study: Any,
    *,
    alarm: float | None = None,
    risk: float = 0.01,
    runs: int | None = None,
    seed: int | None = None,
) -> Outbreak:
    """The chance and size of a large outbreak from one case, and the coverage that cuts it to `risk`.

    `study` is a study on a network or a town, its file, or a `Network` of some of its layers. No measure
    counts. An outbreak is large once it reaches the share `alarm` of the N people: by default
    N^(2/3) of them, and at most a tenth.
    """
    from epiloom.study.transmission import transmission_of

    alarm = None if alarm is None else options.share("alarm", alarm, positive=True)
    risk, runs = (
        options.share("risk", risk, positive=True),
        None if runs is None else options.count("runs", runs),
    )
    network = study if isinstance(study, Network) else Network(study, seed=seed)
    with network._origin.problem() as problem:
        return follow_outbreaks(
            transmission_of(problem, network._origin.layers), alarm, risk, runs, network._seed(seed)
        )


def outbreak_if_any(network: Network, *, alarm: float | None, risk: float) -> Outbreak | None:
    """None for a network without a model, and with a notice for a model that is no percolation."""
    from epiloom.study.transmission import NoPercolation

    try:
        return outbreak(network, alarm=alarm, risk=risk) if network._origin.has_model else None
    except NoPercolation as reason:
        notice(str(reason))
        return None


class Pretopology(Closures):
    """Closures over the layers of a study, of its file, or of a dict of layers such as ``{"home": graph}``.

    In one step a set gains those whom it reaches in every layer (`kind` "strong") or in some ("weak").
    """

    def __init__(
        self,
        data: Any,
        kind: str = "strong",
        *,
        layers: Sequence[str] | None = None,
        scenario: str | None = None,
        seed: int | None = None,
    ) -> None:
        if isinstance(data, Mapping) and "layers" not in data:
            data = {"layers": data}
        origin = origin_of(data, Choice(layers, scenario, None, seed), Reading())
        chosen = {name: origin.population.layers[name] for name in origin.layers}
        relations = {
            name: layer.pool_of if isinstance(layer, Pools) else layer.graph for name, layer in chosen.items()
        }
        super().__init__(origin.population.size, origin.population.labels, relations, kind)
