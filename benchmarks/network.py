"""The network engine against EoN, FastGEMF, sponet and, if R has it, igraph: time per change of state.

Each side is timed through its public call on the same graph, on one thread, without building the graph.
Usage: python benchmarks/network.py [W1 W2 W3 W4 curfew threads]
"""

from __future__ import annotations

import contextlib
import io
import math
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from harness import figure, finish, race, timed

# isort: split
import networkx as nx
import numpy as np

import epiloom
from epiloom.study.study import plan_of

Outcome = tuple[float, float, list[float]]
"""Seconds, changes of state, and each run's infections after the start."""


@dataclass(frozen=True)
class Workload:
    model: str
    parameters: dict[str, float]
    size: int
    layer: dict[str, Any]
    cases: int
    until: float
    runs: int

    def study(self, **more: Any) -> epiloom.Study:
        return epiloom.Study(
            model={"use": self.model},
            parameters=self.parameters,
            population={"kind": "network", "size": self.size, "layers": {"links": self.layer}},
            initial={"I": self.cases},
            run={"until": self.until, "runs": self.runs, "seed": 1, "threads": 1},
            **more,
        )

    @cached_property
    def links(self) -> Any:
        return plan_of(self.study()).population().layers["links"].graph

    @cached_property
    def graph(self) -> Any:
        graph = nx.empty_graph(self.size)
        graph.add_edges_from(zip(*[ends.tolist() for ends in self.links.links()[:2]], strict=True))
        return graph

    def starters(self, run: int) -> list[int]:
        return np.random.default_rng(run).choice(self.size, self.cases, replace=False).tolist()


W1 = Workload(
    "sir", {"beta": 2, "gamma": 0.8}, 1000, {"generator": "geometric", "radius": 0.051}, 3, 40, 2000
)
W2 = Workload(
    "sir", {"beta": 0.3, "gamma": 1}, 100_000, {"generator": "erdos_renyi", "mean_degree": 10}, 100, 50, 20
)
W3 = replace(W2, model="seir", parameters={**W2.parameters, "sigma": 0.5}, until=150)
W4 = Workload(
    "sis", {"beta": 0.2, "gamma": 1}, 100_000, {"generator": "barabasi_albert", "links": 5}, 1000, 10, 4
)


def ours(study: epiloom.Study, cases: int) -> Outcome:
    def call() -> Any:
        result = study.run()
        return result.series, result.runs

    seconds, (series, runs) = timed(call, repeats=2)
    changes = series.loc[series["name"].str.startswith("new_"), "mean"].sum() * len(runs)
    return seconds, changes, list(runs["cases"] - cases)


def repeated(one_run: Callable[[int], tuple[float, float]], runs: int) -> Outcome:
    """`one_run` gives a run's changes of state and its infections."""
    seconds, outcomes = timed(lambda: [one_run(run) for run in range(runs)], repeats=1, warm=False)
    return seconds, sum(changes for changes, _ in outcomes), [infections for _, infections in outcomes]


def eon_sir(load: Workload, runs: int) -> Outcome:
    import EoN

    graph, (beta, gamma) = load.graph, load.parameters.values()

    def one_run(run: int) -> tuple[float, float]:
        times, susceptible, *_ = EoN.fast_SIR(graph, beta, gamma, initial_infecteds=load.starters(run))
        return len(times) - 1, load.size - load.cases - susceptible[-1]

    return repeated(one_run, runs)


def eon_seir(load: Workload, runs: int) -> Outcome:
    import EoN

    graph, alone, induced = load.graph, nx.DiGraph(), nx.DiGraph()
    alone.add_edge("E", "I", rate=load.parameters["sigma"])
    alone.add_edge("I", "R", rate=load.parameters["gamma"])
    induced.add_edge(("I", "S"), ("I", "E"), rate=load.parameters["beta"])

    def one_run(run: int) -> tuple[float, float]:
        states = dict.fromkeys(graph, "S") | dict.fromkeys(load.starters(run), "I")
        times, susceptible = EoN.fast_simple_contagion(graph, alone, induced, states, ["S"], tmax=load.until)
        return len(times) - 1, load.size - load.cases - susceptible[-1]

    return repeated(one_run, runs)


def fastgemf_sir(load: Workload, runs: int) -> Outcome:
    import fastgemf
    from scipy.sparse import csr_matrix

    schema = fastgemf.ModelSchema("SIR").define_compartment(["S", "I", "R"]).add_network_layer("links")
    schema.add_node_transition("recovery", "I", "R", "gamma")
    schema.add_edge_interaction("infection", "S", "I", "I", "links", "beta")
    model = fastgemf.ModelConfiguration(schema).add_parameter(**load.parameters)
    model.get_networks(links=csr_matrix(load.links.matrix()))

    def one_run(run: int) -> tuple[float, float]:
        states = np.zeros(load.size, dtype=int)
        states[load.starters(run)] = 1
        with contextlib.redirect_stdout(io.StringIO()):
            simulation = fastgemf.Simulation(
                model, initial_condition={"exact": states}, stop_condition={"time": load.until}
            )
            simulation.run()
        times, counts = simulation.get_results()
        return len(times) - 1, load.size - load.cases - counts[0, -1]

    one_run(0)
    return repeated(one_run, runs)


def sponet_sis(load: Workload, runs: int) -> tuple[float, list[float]]:
    """Seconds a run, and how many are infected at the end; it does not tell how many changes it made."""
    from sponet import CNVM, CNVMParameters

    beta, gamma = load.parameters.values()
    rows = np.split(load.links.neighbors.astype(np.int64), load.links.offsets[1:-1])
    model = CNVM(
        CNVMParameters(2, network=rows, alpha=0, r=[[0, beta], [0, 0]], r_tilde=[[0, 0], [gamma, 0]])
    )

    def one_run(run: int) -> float:
        states = np.zeros(load.size, dtype=np.uint8)
        states[load.starters(run)] = 1
        return float(model.simulate(load.until, states, 11, np.random.default_rng(run))[1][-1].sum())

    seconds, infected = timed(lambda: [one_run(run) for run in range(runs)], repeats=2)
    return seconds / runs, infected


_IGRAPH = """
suppressMessages(library(igraph)); set.seed(1)
given <- commandArgs(TRUE); numbers <- as.numeric(given[-1])
graph <- make_graph(scan(given[1], quiet = TRUE) + 1, n = numbers[1], directed = FALSE)
seconds <- system.time(runs <- sir(graph, numbers[2], numbers[3], numbers[4]))
cat(seconds[1] + seconds[2], sapply(runs, function(run) max(run$NR)))
"""


def against_igraph(name: str, load: Workload, runs: int) -> None:
    """igraph starts from one case, so both sides do. It gets rates ten times as high: low ones crash it."""
    with tempfile.TemporaryDirectory() as folder:
        script, edges = Path(folder, "sir.R"), Path(folder, "edges.txt")
        script.write_text(_IGRAPH, encoding="utf-8")
        np.savetxt(edges, np.column_stack(load.links.links()[:2]), fmt="%d")
        numbers = [load.size, *[10 * rate for rate in load.parameters.values()], runs]
        command = ["Rscript", str(script), str(edges), *map(str, numbers)]
        done = subprocess.run(command, capture_output=True, text=True) if shutil.which("Rscript") else None
    if done is None or done.returncode:
        print(f"{name}, times igraph: not measured; it needs R with igraph")
        return
    seconds, *cases = map(float, done.stdout.split())
    theirs = (seconds, 2 * sum(cases) - runs, [count - 1 for count in cases])
    compare(f"{name} from one case, times igraph", ours(replace(load, cases=1).study(), 1), theirs)


def agree(name: str, mine: list[float], theirs: list[float]) -> None:
    """Both draw from one law if both are right, so our many runs give the spread."""
    error = np.std(mine, ddof=1) * math.sqrt(1 / len(mine) + 1 / len(theirs))
    detail = f"means of {np.mean(mine):.1f} and {np.mean(theirs):.1f}"
    figure(
        f"  {name}, standard errors apart",
        abs(np.mean(mine) - np.mean(theirs)) / error,
        at_most=5,
        detail=detail,
    )


def compare(name: str, mine: Outcome, theirs: Outcome, at_least: float | None = None) -> None:
    own, other = (1e9 * seconds / changes for seconds, changes, _ in (mine, theirs))
    figure(name, other / own, at_least=at_least, detail=f"{own:.0f} ns against {other:,.0f} ns a change")
    agree("infections", mine[2], theirs[2])


def w1() -> None:
    mine, theirs = race(partial(ours, W1.study(), W1.cases), partial(eon_sir, W1, 60))
    compare("W1, times EoN", mine, theirs, 70)
    compare("W1, times FastGEMF", mine, fastgemf_sir(W1, 10))
    against_igraph("W1", W1, 2000)


def w2() -> None:
    compare("W2, times EoN", *race(partial(ours, W2.study(), W2.cases), partial(eon_sir, W2, 1)), 120)
    against_igraph("W2", W2, 12)


def w3() -> None:
    compare(
        "W3, times EoN", *race(partial(ours, W3.study(), W3.cases), partial(eon_seir, W3, 1), rounds=2), 200
    )


def w4() -> None:
    study = W4.study()
    (seconds, changes, _), (their_seconds, infected) = race(
        partial(ours, study, W4.cases), partial(sponet_sis, W4, 2), rounds=3
    )
    compared = (
        f"{1e9 * seconds / changes:.0f} ns against {1e9 * their_seconds * W4.runs / changes:,.0f} ns a change"
    )
    figure("W4, times sponet", their_seconds * W4.runs / seconds, at_least=3, detail=compared)
    agree("infected at the end", list(study.run(runs=12).runs["final_I"]), infected)


def curfew() -> None:
    effects = {"radius": 0.032, "contacts": 0.4}
    curfews = [{"curfew": {"period": 1, "window": [2 / 3, 1], key: value}} for key, value in effects.items()]
    plain, *others = race(*[partial(ours, W1.study(measures=each), W1.cases) for each in ({}, *curfews)])
    for key, (seconds, changes, _) in zip(effects, others, strict=True):
        figure(
            f"W1 with a curfew by {key}, cost a change", seconds / changes * plain[1] / plain[0], at_most=1.5
        )


def threads() -> None:
    study = W1.study()
    calls = [partial(study.run, runs=5000, threads=count) for count in (1, 2)]
    (one, _), (two, _) = race(*[partial(timed, call, repeats=1, clock=time.perf_counter) for call in calls])
    figure("W1 on two threads, times one", one / two, at_least=1.6)


if __name__ == "__main__":
    parts = {"W1": w1, "W2": w2, "W3": w3, "W4": w4, "curfew": curfew, "threads": threads}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
    finish()
