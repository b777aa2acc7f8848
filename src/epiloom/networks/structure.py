"""The metrics of a network, each worked out when it is first asked for."""

from __future__ import annotations

import os
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epiloom.networks import metrics, options
from epiloom.networks.build import check_spare, undirected
from epiloom.networks.graph import Graph
from epiloom.networks.layout import MOST_PEOPLE
from epiloom.networks.percolation.occupation import swept
from epiloom.networks.union_kernels import LARGEST
from epiloom.support.arrays import Floats, Ints
from epiloom.support.folders import writing
from epiloom.support.notices import notice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from epiloom.networks.power_law import PowerLaw

_NUMBERS = (
    "nodes", "edges", "mean_degree", "density", "components", "largest_component", "clustering",
    "transitivity", "mean_path", "mean_path_error", "diameter", "diameter_at_most",
)  # fmt: skip
_REMOVAL_STEPS = 200
_REMOVAL_WORK = 2e7


class Structure:
    """Weights count only in `people`; direction there and in `edges`, `mean_degree` and `density`."""

    def __init__(self, graph: Graph, samples: int | None, seed: int) -> None:
        check_spare(graph, 3, "measuring this network")
        self._given, self._graph, self._samples, self.seed = graph, undirected(graph), samples, seed
        self.nodes, self.edges = graph.size, graph.link_count
        self.mean_degree = len(graph.neighbors) / graph.size
        self.density = self.mean_degree / max(graph.size - 1, 1)
        if graph.directed:
            notice("The network is directed; components, clustering, paths and degrees ignore direction.")

    def __repr__(self) -> str:
        return f"<Structure of {self.nodes:,} people and {self.edges:,} links>"

    @cached_property
    def _links(self) -> tuple[Ints, Ints]:
        return self._graph.links()[:2]

    @cached_property
    def _components(self) -> tuple[Ints, Ints]:
        return metrics.components(self.nodes, *self._links)

    @cached_property
    def _clustering(self) -> tuple[Floats, float]:
        return metrics.clustering(self._graph)

    @cached_property
    def _paths(self) -> metrics.Distances:
        random = np.random.default_rng([self.seed, 2])
        paths = metrics.distances(self._graph, *self._components, self._samples, random)
        if paths.sources is not None:
            notice(
                f"Paths were sampled from {paths.sources:,} of {self.largest_component:,} people: the mean "
                f"has a standard error of {paths.mean_error:.2g}, and the diameter is from {paths.diameter} "
                f"to {paths.diameter_at_most}. Raise `samples` for more."
            )
        return paths

    @property
    def components(self) -> int:
        return len(self._components[1])

    @property
    def largest_component(self) -> int:
        return int(self._components[1][0])

    @property
    def clustering(self) -> float:
        """The mean of the local clustering, which is 0 for people with fewer than two links."""
        return float(self._clustering[0].mean())

    @property
    def transitivity(self) -> float:
        return self._clustering[1]

    @property
    def mean_path(self) -> float:
        """In the largest component."""
        return self._paths.mean

    @property
    def mean_path_error(self) -> float:
        """0 when it is exact."""
        return self._paths.mean_error

    @property
    def diameter(self) -> int:
        """Of the largest component; when paths are sampled, the longest found."""
        return self._paths.diameter

    @property
    def diameter_at_most(self) -> int:
        """The diameter itself when paths are exact."""
        return self._paths.diameter_at_most

    @cached_property
    def power_law(self) -> PowerLaw | None:
        """The fit to the tail of the degrees; None if there is no tail."""
        from epiloom.networks.power_law import fit_power_law

        return fit_power_law(self._graph.degrees())

    @cached_property
    def degrees(self) -> pd.DataFrame:
        """By `degree`: its `people`, their `share`, the share with `at_least` it, and the `power_law`'s."""
        from epiloom.networks.power_law import at_least

        counts, fit = np.bincount(self._graph.degrees()), self.power_law
        k = np.flatnonzero(counts)
        fitted = np.full(len(k), np.nan)
        if fit is not None:
            fitted[k >= fit.min_degree] = at_least(fit, k[k >= fit.min_degree]) / self.nodes
        shares = counts[k] / self.nodes
        tail = np.cumsum(shares[::-1])[::-1]
        return pd.DataFrame(
            {"degree": k, "people": counts[k], "share": shares, "at_least": tail, "power_law": fitted}
        )

    @property
    def distances(self) -> pd.DataFrame:
        """The `share` of the pairs of the largest component at each `distance`."""
        shares = self._paths.shares[1:]
        return pd.DataFrame({"distance": np.arange(1, len(shares) + 1), "share": shares})

    @cached_property
    def people(self) -> pd.DataFrame:
        """By label: `degree`, `strength` (summed weight), `component` (1 is the largest), `clustering`,
        `eccentricity` and `closeness`."""
        given = self._given
        columns: dict[str, Any] = {"degree": self._graph.degrees()}
        if given.directed:
            columns |= {
                "out_degree": given.degrees(),
                "in_degree": np.bincount(given.neighbors, minlength=self.nodes),
            }
        columns |= {
            "strength": np.bincount(given.owners(), given.weights, self.nodes).astype(float),
            "component": self._components[0] + 1,
            "clustering": self._clustering[0],
            "eccentricity": self._paths.eccentricity,
            "closeness": self._paths.closeness,
        }
        return pd.DataFrame(columns, pd.Index(given.names(), name="person"))

    def hubs(self, count: int = 10) -> pd.Series:
        """The highest degrees, by label."""
        degrees, labels = self._graph.degrees(), self._graph.labels
        top = np.argsort(-degrees, kind="stable")[: options.count("count", count)].tolist()
        names = [str(person) if labels is None else labels[person] for person in top]
        return pd.Series(degrees[top], pd.Index(names, name="person"), name="degree")

    @cached_property
    def resilience(self) -> pd.DataFrame:
        """The largest component's share of everyone once a share is `removed` at `random` or by `degree`."""
        random, steps = np.random.default_rng([self.seed, 3]), min(self.nodes, _REMOVAL_STEPS)
        runs = int(np.clip(_REMOVAL_WORK / (self.nodes + self.edges), 4, 200))
        # People come back in the reverse order of their removal, so that one sweep gives the whole curve.
        level_by_rank = (np.arange(self.nodes) * steps // self.nodes + 1).astype(np.uint16)
        columns = {"removed": 1 - np.cumsum(np.bincount(level_by_rank))[::-1] / self.nodes}
        for name, priority in (("random", 0), ("degree", self._graph.degrees())):
            curves, site = np.empty((runs, steps + 1)), np.empty(self.nodes, np.uint16)
            for curve in curves:
                site[np.argsort(priority + random.random(self.nodes))] = level_by_rank
                record = swept(*self._links, np.zeros(len(self._links[0]), np.uint16), site, levels=steps + 1)
                curve[:] = record[::-1, LARGEST] / self.nodes
            columns |= {name: curves.mean(axis=0), f"{name}_error": curves.std(axis=0, ddof=1) / runs**0.5}
        return pd.DataFrame(columns)

    def to_dict(self) -> dict[str, Any]:
        """The single numbers, the fit and the hubs, as `network --json` prints them."""
        return {name: getattr(self, name) for name in _NUMBERS} | {
            "sampled_sources": self._paths.sources,
            "directed": self._given.directed,
            "max_degree": int(self._graph.degrees().max()),
            "power_law": self.power_law and asdict(self.power_law),
            "hubs": [{"person": name, "degree": int(degree)} for name, degree in self.hubs().items()],
            "seed": self.seed,
        }

    def plot_degrees(self, *, axes: Axes | None = None) -> Axes:
        """The share of people with each degree or more, and the power law fitted to it."""
        from epiloom.networks.figures import degree_axes

        return degree_axes(self.degrees, self.power_law, axes)

    def plot_resilience(self, *, axes: Axes | None = None) -> Axes:
        """The largest component as people are removed."""
        from epiloom.networks.figures import resilience_axes

        return resilience_axes(self.resilience, axes)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the tables, the figures and `manifest.json`."""
        from epiloom.networks.figures import network_axes
        from epiloom.support import figures

        with writing(folder, "network", {"summary": self.to_dict()}) as draft, figures.offscreen():
            draft.table("people", self.people.reset_index())
            for name in ("degrees", "distances", "resilience"):
                draft.table(name, getattr(self, name))
            figures.save(self.plot_degrees(), draft.path / "degrees.png")
            figures.save(self.plot_resilience(), draft.path / "resilience.png")
            if self.nodes <= MOST_PEOPLE:
                figures.save(network_axes(self._graph, None), draft.path / "network.png")
        return Path(folder)
