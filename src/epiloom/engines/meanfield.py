"""The individual-based mean field: an equation for each person's chance of being in each state."""

from __future__ import annotations

import math

import numpy as np

from epiloom.engines.protocol import Engine
from epiloom.engines.reduced.common import Band, band_factors, move_ranks, radii_of, with_timetables
from epiloom.engines.solver.equations import Equations
from epiloom.engines.solver.state import Links
from epiloom.engines.wellmixed.cells import Cells
from epiloom.networks.build import reverse
from epiloom.population import kinds
from epiloom.population.homogeneous import bands_of, groups_of
from epiloom.problem.problem import Problem

_TOLERANCE = 1e-6  # in every person's chances; the totals come out closer


def prepare(problem: Problem) -> Equations:
    population, shown = problem.population, len(problem.measures)
    assert isinstance(population, kinds.NetworkPopulation)
    problem = with_timetables(problem, population)
    bands, links = _links(population, radii_of(problem, population))
    cells = Cells(
        groups_of(population),
        np.ones(population.size),
        [band.layer for band in bands],
        cell_of=np.arange(population.size),
        ranks=move_ranks(problem, population, "meanfield"),
        factors=band_factors(problem.measures, bands),
    )
    return Equations(problem, cells, links=links, shown=shown, tolerance=_TOLERANCE)


def _links(population: kinds.NetworkPopulation, radii: list[float]) -> tuple[list[Band], Links]:
    bands, offsets, sources, weights = [], [], [np.zeros(0, dtype=np.uint32)], [np.zeros(0)]
    for name, layer in population.layers.items():
        assert isinstance(layer, kinds.Links)
        graph = reverse(layer.graph) if layer.graph.directed else layer.graph
        band_of = bands_of(graph, radii)
        for band, reach in enumerate([*radii, math.inf]):
            entries = np.flatnonzero(band_of == band)
            bands.append(Band(name, reach))
            offsets.append(np.searchsorted(entries, graph.offsets) + sum(map(len, sources)))
            sources.append(graph.neighbors[entries].astype(np.uint32))
            weights.append(
                layer.scale * (np.ones(len(entries)) if graph.weights is None else graph.weights[entries])
            )
    rows = np.array(offsets, dtype=np.int64).reshape(-1, population.size + 1)
    return bands, Links(rows, np.concatenate(sources), np.concatenate(weights))


ENGINE = Engine(
    name="meanfield",
    summary="an equation for each person, taking neighbours' states as independent",
    populations=frozenset({"network"}),
    features=frozenset(
        {"departures", "flows", "variables", "lags", "stages", "triggers", "move", "radius", "targeting"}
        | {"care", "economy", "timetables"}
    ),
    stochastic=False,
    whole_people=False,
    prepare=prepare,
)
