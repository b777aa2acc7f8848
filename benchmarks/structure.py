"""Percolation beside cpyrcolate (W7); generators and clustering beside NetworkX; growth with size."""

from __future__ import annotations

import math
import subprocess
import sys
from functools import partial
from typing import Any

from harness import figure, finish, race, timed  # isort: skip

import cpyrcolate
import networkx as nx
import numpy as np
from scipy import sparse

import epiloom

SIZE = 100_000


def layers(size: int) -> dict[str, dict[str, Any]]:
    """Each generator with about ten links a person, where it has the choice."""
    half = size // 2
    return {
        "erdos_renyi": {"mean_degree": 10},
        "barabasi_albert": {"links": 5},
        "geometric": {"radius": math.sqrt(10 / math.pi / size)},
        "regular": {"degree": 10},
        "watts_strogatz": {"neighbors": 10, "p": 0.1},
        "newman_watts": {"neighbors": 10, "p": 0.1},
        "lattice": {"size": math.isqrt(size) ** 2},
        "blocks": {"sizes": [half, half], "matrix": [[8, 2], [2, 8]]},
        "configuration": {"law": "poisson", "mean_degree": 10},
        "nearest_neighbors": {"neighbors": 8},
        "ring_shortcuts": {"shortcuts": 8},
    }


def generate(name: str, size: int) -> epiloom.Network:
    return epiloom.Network({"generator": name, "size": size, **layers(size)[name]}, seed=1)


def bond_sweep() -> None:
    lattice = generate("lattice", 1000**2)
    edges = np.column_stack(sparse.triu(lattice.to_scipy()).nonzero())
    ours, result = timed(lambda: epiloom.percolate(lattice, "bond", runs=1, seed=1))
    theirs, record = timed(lambda: cpyrcolate.compute_percolation_single(edges))
    figure("W7, times cpyrcolate", theirs / ours, at_least=2, detail=f"({ours:.3f} s against {theirs:.3f} s)")
    peer = record["max_cluster_size"][int(0.55 * len(edges))] / lattice.size
    own = np.interp(0.55, result.curves.p, result.curves.largest)
    figure("W7, gap between the largest clusters at 0.55", abs(own - peer), at_most=0.01)


def against_networkx() -> None:
    degrees = np.random.default_rng(1).poisson(10, SIZE)
    degrees[0] += degrees.sum() % 2
    peers = {
        "erdos_renyi": lambda: nx.fast_gnp_random_graph(SIZE, 10 / SIZE, seed=1),
        "barabasi_albert": lambda: nx.barabasi_albert_graph(SIZE, 5, seed=1),
        "geometric": lambda: nx.random_geometric_graph(SIZE, layers(SIZE)["geometric"]["radius"], seed=1),
        "regular": lambda: nx.random_regular_graph(10, SIZE, seed=1),
        "watts_strogatz": lambda: nx.watts_strogatz_graph(SIZE, 10, 0.1, seed=1),
        "newman_watts": lambda: nx.newman_watts_strogatz_graph(SIZE, 10, 0.1, seed=1),
        "lattice": lambda: nx.grid_2d_graph(math.isqrt(SIZE), math.isqrt(SIZE)),
        "configuration": lambda: nx.configuration_model(degrees.tolist(), seed=1),
    }
    for name, peer in peers.items():
        ours, _ = timed(lambda name=name: generate(name, SIZE))
        theirs, graph = timed(peer, repeats=1, warm=False)
        figure(f"{name}, times NetworkX", theirs / ours, at_least=20, detail=f"({ours:.4f} s)")
        if name == "geometric":
            clustering(graph)
        del graph


def clustering(graph: nx.Graph) -> None:
    network = epiloom.Network(graph)
    ours, own = timed(lambda: network.structure().clustering)
    theirs, peer = timed(lambda: nx.average_clustering(graph), repeats=1, warm=False)
    figure("clustering, times NetworkX", theirs / ours, at_least=20, detail=f"({ours:.4f} s)")
    figure("clustering, gap", abs(own - peer), at_most=1e-9)


def growth() -> None:
    """Ten times the people leave the processor's caches, so "about linear" allows 25 times the time."""
    for name in layers(SIZE):
        calls = [partial(generate, name, size) for size in (SIZE, 10 * SIZE)]
        (small, _), (large, _) = race(*[partial(timed, c, repeats=1, warm=False) for c in calls], rounds=3)
        figure(
            f"{name}, time of 1,000,000 over 100,000", large / small, at_most=25, detail=f"({large:.2f} s)"
        )
    networks = [generate("erdos_renyi", size) for size in (SIZE, 10 * SIZE)]
    for name, call in {
        "clustering": lambda network: network.structure().clustering,
        "percolation": lambda network: epiloom.percolate(network, "bond", runs=1),
    }.items():
        small, large = (timed(lambda each=each, call=call: call(each))[0] for each in networks)
        figure(
            f"{name}, time of 1,000,000 over 100,000", large / small, at_most=25, detail=f"({large:.2f} s)"
        )
    base, small, large = (peak_memory(size) for size in (100, SIZE, 10 * SIZE))
    figure(
        "memory of 1,000,000 over 100,000",
        (large - base) / (small - base),
        at_most=15,
        detail=f"({large:.0f} MB)",
    )


def peak_memory(size: int) -> float:
    """Megabytes that a process needs to generate a network, measure its clustering and sweep it."""
    code = (
        f"import epiloom; n = epiloom.Network(dict(generator='erdos_renyi', size={size}, mean_degree=10));"
        "n.structure().clustering; epiloom.percolate(n, 'bond', runs=1);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    return int(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout) / 1000


if __name__ == "__main__":
    bond_sweep()
    against_networkx()
    growth()
    finish()
