"""From a problem to the `System` that kernels run."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiloom.engines.wellmixed.cells import ZONE_LAYERS, Cells, cells_of, spread
from epiloom.engines.wellmixed.channels import Channels
from epiloom.engines.wellmixed.effects import effects_of
from epiloom.engines.wellmixed.system import System
from epiloom.errors import StudyError
from epiloom.expressions.program import Assembler, Layout
from epiloom.measures.wiring import wire
from epiloom.population.kinds import NetworkPopulation
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Bools, Floats, Ints
from epiloom.support.limits import check_memory

_PHASE_FACTORS = (2.0, 4.0, 4.0)  # transport has two of the four phases, day and night one


@dataclass(frozen=True, eq=False)
class Description:
    problem: Problem
    cells: Cells
    system: System  # run on `system.fresh()`
    changes: Ints  # the expression of each variable's rate of change
    rule_transition: list[int]

    def starting_counts(self) -> Floats:
        """``counts[state, cell]`` at time 0, spread in proportion."""
        return spread(self.problem.starts, self.cells, self.system.first_state)

    def bad_rate(self, system: System, rule: int, time: float) -> StudyError:
        """The error for the rule that `update_rates` or `retune` has just reported on `system`."""
        rates = system.rates[rule]
        worst = rates.min() if np.isfinite(rates).all() else rates[~np.isfinite(rates)][0]
        return self.problem.model.transitions[self.rule_transition[rule]].bad_rate(float(worst), time)


def explosion(people: float, time: float) -> StudyError:
    """The error for a population that grows past all bounds."""
    return StudyError(
        f"the model explodes: there are {people:.3g} people at time {time:g}, and no end in sight. Check "
        "the arrivals and the rates, or lower run.until.",
        ("model", "transitions"),
    )


def describe(
    problem: Problem,
    cells: Cells | None = None,
    assembler: Assembler | None = None,
    step: float | None = None,
) -> Description:
    """Describe a mixed or zones problem, or any other on the `cells` given. An engine with expressions of
    its own adds them to an `assembler` first, and one that takes fixed durations gives its `step`."""
    population, model, layout = problem.population, problem.model, problem.layout
    if cells is None:
        assert not isinstance(population, NetworkPopulation), "a network has no cells of its own"
        cells = cells_of(population)
    assembler = assembler or Assembler(layout)
    groups, count, layers = len(population.groups), len(cells.sizes), len(cells.layers)
    channels = Channels(model, groups, cells.layers, assembler, step)
    changes = _ints([assembler.add(variable.change) for variable in model.variables])
    board = wire(problem.measures, assembler, problem.settings.until)
    code, registers = assembler.finish()
    registers[layout.first_variable : layout.first_switch] = [each.initial for each in model.variables]

    *effects, classes = effects_of(problem, cells)
    first_state, contacts = channels.first_state, len(channels.contact_layers)
    dense = count if cells.matrices else 0
    numbers = (2 * contacts + layers) * dense**2 + layers * classes**2 + groups * classes
    numbers += count * (2 * len(channels.constants) + 4 * first_state[-1])
    check_memory(8.0 * numbers, "Counting these people", "Use fewer groups or stages.", ("population",))
    group_of, zones, economy = _ints(cells.group_of), cells.zones, problem.economy
    home_bound = {model.compartments.index(name) for name in zones.stay_home} if zones else ()

    def flags(compartments: Collection[int], flag: bool = True) -> Floats:
        return np.array([float((each in compartments) == flag) for each in range(len(model.compartments))])

    matrices = np.zeros((layers, dense, dense))
    for layer, matrix in enumerate(cells.matrices):
        matrices[layer] = matrix.T
    system = System(
        _ints([at for at in range(len(first_state) - 1) for _ in range(*first_state[at : at + 2])]),
        _ints(first_state),
        flags(model.dead, False),
        flags(model.infected),
        flags(home_bound, False),
        flags(economy.absent if economy else ()),
        group_of,
        _edges(group_of[1:] != group_of[:-1]),
        np.array(cells.sizes, dtype=float),
        *_censuses(layout, cells),
        layout.first_switch + len(layout.switches),
        layout.size,
        code,
        channels.table,
        _ints(channels.rule_code).reshape(-1, groups),
        _ints(channels.moving),
        _ints(channels.switched),
        _ints(channels.term_offsets),
        _ints(channels.terms).reshape(-1, 2),
        np.array(channels.contact_layers, dtype=bool).reshape(contacts, layers),
        matrices,
        _ints(zones.destination if zones else ()),
        np.array(zones.public if zones else (), dtype=float),
        np.array([zones.layers.get(name, 0.0) for name in ZONE_LAYERS] if zones else [0.0] * 3)
        * _PHASE_FACTORS,
        *effects,  # type: ignore[arg-type]
        workers=np.ones((int(bool(economy)), count))
        if not economy or cells.workers is None
        else cells.workers,
        remote=float(economy.remote) if economy else 0.0,
        registers=registers,
        ranges=np.zeros((len(registers), 2)),
        board=board,
        rates=np.array(channels.constants, dtype=float).reshape(-1, groups).take(group_of, axis=1),
        force=np.zeros((contacts, count)),
        mixing=np.zeros((contacts, dense, dense)),
        class_of=np.zeros(count, dtype=np.int64),
        class_count=np.ones(1, dtype=np.int64),
        scale=np.ones((layers, classes, classes)),
        going=np.ones(count),
        working=np.ones(count),
        scratch=np.zeros((2, count)),
        pools=np.zeros((groups, classes + 1 if zones else 1)),
        marks=np.zeros((4, count), dtype=np.int64),
    )  # type: ignore[misc]
    return Description(problem, cells, system, changes, channels.rule_transition)


def _ints(values: Any) -> Ints:
    return np.array(values, dtype=np.int64)


def _censuses(layout: Layout, cells: Cells) -> tuple[Ints, Ints, Floats, Ints]:
    count = len(cells.sizes)
    if not layout.censuses:
        return np.zeros(count + 1, dtype=np.int64), _ints(()), np.zeros(0), np.zeros((0, 3), dtype=np.int64)
    members, registers, weights = [], [], []
    part: Ints
    for census in layout.censuses:
        if census in cells.censuses:
            part, member = np.nonzero(cells.censuses[census])
            weight = cells.censuses[census][part, member]
        else:
            part, member, weight = cells.group_of, np.arange(count), np.ones(count)
        members.append(member)
        registers.append(layout.first_of(census) + _ints(part) * layout.part_width)
        weights.append(weight)
    member = np.concatenate(members)
    order = np.argsort(member, kind="stable")
    offsets = np.searchsorted(member[order], np.arange(count + 1))
    register, weight = np.concatenate(registers), np.concatenate(weights)
    edges = _edges((np.diff(member) != 1) | (np.diff(register) != 0) | (np.diff(weight) != 0))
    firsts = edges[:-1]
    runs = np.column_stack([member[firsts], member[firsts] + np.diff(edges), np.argsort(order)[firsts]])
    return _ints(offsets), register[order], weight[order], _ints(runs)


def _edges(changes: Bools) -> Ints:
    """Where runs start, given whether each item differs from the one before; then the number of items."""
    return np.concatenate(([0], changes.nonzero()[0] + 1, [len(changes) + 1]), dtype=np.int64)
