"""A network's leading eigenvalue, and the endemic level of its mean field."""

from __future__ import annotations

import numpy as np

from epiloom.expressions.tree import Constant
from epiloom.model.model import Transition
from epiloom.population.kinds import NetworkPopulation, Pools
from epiloom.support.arrays import Array, Floats
from epiloom.theory.evaluation import Undefined
from epiloom.theory.final_size import seeded
from epiloom.theory.setting import Setting, State
from epiloom.theory.spectra import leading


def has_cycles(population: NetworkPopulation) -> bool:
    """Without any, every eigenvalue is 0, which an iterative search would miss."""
    from scipy.sparse.csgraph import connected_components

    graphs = [layer.graph for layer in population.layers.values() if not isinstance(layer, Pools)]
    if len(graphs) < len(population.layers) or any(
        graph.link_count and not graph.directed for graph in graphs
    ):
        return True
    return (
        bool(graphs)
        and connected_components(sum(g.matrix() for g in graphs), connection="strong")[0] < population.size
    )


def leading_eigenvalue(setting: Setting) -> float:
    """That of the weights of all the layers together, averaged over time."""
    layers, people = setting.mixing.layers.values(), setting.mixing.sizes
    return leading(
        lambda columns: sum((layer.reach(columns, people) for layer in layers), 0 * columns), people
    )[0]


def mean_field_endemic(setting: Setting, healthy: State) -> dict[str, float] | None:
    """Where each person's chances come to rest if neighbours are taken as independent.

    Each round holds the infection pressure still, and moves everyone to the balance that it would give.
    """
    model, size = setting.model, len(setting.model.compartments)
    if setting.reads - {"N"} or any(
        None in (step.source, step.target) or step.kind == "flow" for step in model.transitions
    ):
        raise Undefined("on a network it needs constant rates, and no flows, arrivals or departures.")
    chances: Array = setting.in_cells(seeded(setting, healthy, 0.5 / max(len(setting.infections), 1)).counts)
    people = chances.shape[1]
    values = setting.values(healthy.counts.sum(axis=1), healthy.variables, 0)
    moves = [np.inf, np.inf]
    for _ in range(int(np.clip(1e8 / people / size, 20, 20_000))):
        rates = np.zeros((people, size, size))
        for step in model.transitions:
            hazard = _rate(setting, step, values) * (
                setting.force(step, chances[..., None], values)[:, 0] if step.by else 1
            )
            rates[:, step.target, step.source] += hazard
            rates[:, step.source, step.source] -= hazard
        long = 1e6 / (np.abs(rates).max() or 1)
        before, chances = (
            chances,
            np.linalg.solve(np.eye(size) - long * rates, chances.T[..., None])[..., 0].T,
        )
        chances = chances / chances.sum(axis=0)
        cases = chances[setting.infected].sum()
        if cases < 1e-6:
            return None
        moves = [moves[1], np.abs(chances - before).sum()]
        # What is left to go is about a geometric series of the last move.
        if moves[1] <= (1e-8 if people < 50_000 else 1e-4) * cases * max(1 - moves[1] / moves[0], 1e-4):
            return dict(zip(model.compartments, chances.sum(axis=1).tolist(), strict=True))
    raise Undefined('the mean field is too slow to come to rest. Run it with engine = "meanfield".')


def _rate(setting: Setting, step: Transition, values: dict[str, float]) -> Floats:
    if not step.duration:
        return setting.checked(step, step.rate, values)[setting.class_of_cell]
    if sum(other.source == step.source for other in setting.model.transitions) > 1:
        raise Undefined(f"the duration of {step.label} races another exit.")
    return setting.checked(step, tuple(Constant(1 / stay.mean) for stay in step.duration), values)[
        setting.class_of_cell
    ]
