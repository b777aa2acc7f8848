"""The answer of a percolation study."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epiloom.errors import StudyError, under
from epiloom.networks import options
from epiloom.networks.build import check_spare, undirected
from epiloom.networks.estimate import Estimate, from_resamples, keyed
from epiloom.networks.graph import Graph
from epiloom.networks.layout import MOST_PEOPLE
from epiloom.networks.percolation.occupation import GRID, Occupation
from epiloom.networks.percolation.scaling import Scaling, finite_size_scaling
from epiloom.networks.percolation.sweeps import Sweeps, usual_runs
from epiloom.networks.percolation.theory import Theory
from epiloom.support.folders import writing
from epiloom.support.jsonable import jsonable
from epiloom.support.notices import notice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from epiloom.networks.outbreak import Outbreak

_THEORY_SIZES = 1000
_SIZE_RUNS = 100
_WHY_NONE = {
    "spanning": "even at p = 1, no cluster spans the lattice",
    "peak": "no one cluster ever outgrows the rest, or one does from the start",
}


class Percolation:
    """Curves against the occupation probability `p`, and the threshold. Errors are standard errors."""

    def __init__(
        self,
        occupation: Occupation,
        runs: int | None,
        resized: Callable[[int], Callable[[int], Graph]],
        about: dict[str, Any] | None = None,
    ) -> None:
        self._about = about or {}  # for the manifest
        check_spare(occupation.graph, 3, "percolation on this network")
        self._occupation, self._resized, self._asked_runs = occupation, resized, runs
        self.kind, self.seed = occupation.kind, occupation.seed
        self.runs = runs or usual_runs(occupation)
        self._sweeps = Sweeps(occupation, self.runs)
        self.method = "spanning" if self._sweeps.spans else "peak"
        """Whether the threshold is where a cluster first spans a lattice, or the mean size peaks."""
        self.threshold, self.threshold_error = from_resamples(self._sweeps.transition[0])
        self.width = float(self._sweeps.transition[1][0])
        """How blurred the transition is at this size, and so how far the threshold may yet drift."""
        if math.isnan(self.threshold):
            notice(f"There is no threshold: {_WHY_NONE[self.method]}.")

    def __repr__(self) -> str:
        return f"<Percolation, {self.kind}: threshold {Estimate(self.threshold, self.threshold_error)}>"

    @cached_property
    def _theory(self) -> Theory:
        return Theory(self._occupation)

    @property
    def theory_threshold(self) -> float:
        """That of a large random network with the same degrees."""
        return self._theory.threshold()

    @cached_property
    def curves(self) -> pd.DataFrame:
        """By `p`: `largest` (a share of all people), `mean_size`, `clusters` and on lattices `spanning`, each
        with its `_error`; `largest_sd`; `theory_largest`, `theory_mean_size` and `mean_field`."""
        return pd.DataFrame(self._sweeps.columns() | self._theory.curves(GRID))

    def alarm(self, level: float = 0.1) -> Estimate:
        """The `p` at which the largest cluster holds, on average, this share of the people."""
        return from_resamples(self._sweeps.reaching(options.share("alarm", level, positive=True)))

    def _at(self, p: float | None) -> float:
        return options.share("p", p) if p is not None else self.threshold if self.threshold >= 0 else 1.0

    def cluster_sizes(self, p: float | None = None) -> pd.DataFrame:
        """The mean number of `clusters` of each `size` at `p` (the threshold), its `error`, and `theory`."""
        p, runs, size = self._at(p), min(self.runs, _SIZE_RUNS), self._occupation.graph.size
        total, squares = np.zeros((2, size + 1))
        for run in range(runs):
            counts = np.bincount(self._occupation.clusters(p, run).sizes)
            total[: len(counts)] += counts
            squares[: len(counts)] += counts**2.0
        sizes = np.flatnonzero(total)
        mean = total[sizes] / runs
        error = np.sqrt(np.maximum(squares[sizes] / runs - mean**2, 0) / (runs - 1 or math.nan))
        site, bond = self._theory.chances(np.array([p]))
        shares = np.append(self._theory.degrees.sizes(site[0], bond[0], _THEORY_SIZES), np.nan)
        theory = shares[np.minimum(sizes - 1, _THEORY_SIZES)] * size / sizes
        return pd.DataFrame({"size": sizes, "clusters": mean, "error": error, "theory": theory})

    def scaling(self, sizes: Iterable[int]) -> Scaling:
        """Repeat on generated networks of three or more `sizes`, drawn afresh for each run."""
        sizes = sorted({options.count("sizes", size, least=4, most=10**12) for size in sizes})
        if len(sizes) < 3:
            raise StudyError("scaling needs at least three different sizes. Add some.", ("sizes",))
        own = self._occupation
        if len(own.site) > 1 or len(own.bond) > 1:
            raise StudyError(
                "chances by person or link do not carry over to other sizes. Use single numbers."
            )
        occupations = []
        with under("sizes"):
            for size in sizes:
                draw = self._resized(size)
                graph = undirected(draw(0))
                seed = own.seed + size  # so that the errors of the sizes are independent
                occupations.append(replace(own, graph=graph, seed=seed, redraw=None if graph.side else draw))
        return finite_size_scaling(
            [Sweeps(each, self._asked_runs or usual_runs(each)) for each in occupations]
        )

    def to_dict(
        self, *, alarm: float = 0.1, scaling: Scaling | None = None, outbreak: Outbreak | None = None
    ) -> dict[str, Any]:
        """The single numbers, as `percolate --json` prints them."""
        graph = self._occupation.graph
        found = {
            "threshold": self.threshold,
            "threshold_error": self.threshold_error,
            "kind": self.kind,
            "method": self.method,
            "width": self.width,
            "theory_threshold": self.theory_threshold,
            "alarm": {"level": alarm, **keyed("p", self.alarm(alarm))},
            "nodes": graph.size,
            "edges": graph.link_count,
            "runs": self.runs,
            "seed": self.seed,
            **({} if scaling is None else {"scaling": scaling.to_dict()}),
            **({} if outbreak is None else {"outbreak": outbreak.to_dict()}),
        }
        return dict(jsonable(found))

    def plot(self) -> list[Axes]:
        """The largest cluster and the mean cluster size, beside theory."""
        from epiloom.networks.percolation.figures import curve_panels

        return curve_panels(self.curves, self.threshold)

    def plot_sizes(self, p: float | None = None, *, axes: Axes | None = None) -> Axes:
        """The distribution of cluster sizes at `p` (the threshold), beside theory."""
        from epiloom.networks.percolation.figures import size_axes

        return size_axes(self.cluster_sizes(p), self._at(p), axes)

    def plot_clusters(self, p: float | None = None, *, axes: Axes | None = None) -> Axes:
        """A picture of the first run at `p` (the threshold)."""
        from epiloom.networks.percolation.figures import cluster_axes

        return cluster_axes(self._occupation.clusters(self._at(p)), self._at(p), axes)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        p: float | None = None,
        alarm: float = 0.1,
        scaling: Scaling | None = None,
        outbreak: Outbreak | None = None,
    ) -> Path:
        """Write the tables, the figures (of clusters at `p`) and `manifest.json`; more if given."""
        from epiloom.networks.percolation.figures import size_axes
        from epiloom.support import figures

        p, graph = self._at(p), self._occupation.graph
        summary = self.to_dict(alarm=alarm, scaling=scaling, outbreak=outbreak)
        about = {**self._about, "summary": summary, "p": p}
        with writing(folder, "percolation", about) as draft, figures.offscreen():
            draft.table("curves", self.curves)
            draft.table("cluster_sizes", sizes := self.cluster_sizes(p))
            figures.save(self.plot(), draft.path / "curves.png")
            figures.save(size_axes(sizes, p), draft.path / "cluster_sizes.png")
            if graph.side or graph.size <= MOST_PEOPLE:
                figures.save(self.plot_clusters(p), draft.path / "clusters.png")
            if scaling is not None:
                draft.table("scaling", scaling.table)
                figures.save(scaling.plot(), draft.path / "scaling.png")
            if outbreak is not None:
                draft.table("coverage", outbreak.curves)
                figures.save(outbreak.plot(), draft.path / "coverage.png")
        return Path(folder)
