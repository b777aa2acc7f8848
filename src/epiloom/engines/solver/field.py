"""The right-hand side of the equations."""

from __future__ import annotations

from epiloom.engines.solver.history import recall
from epiloom.engines.solver.moves import add_doses
from epiloom.engines.solver.pairs import link_forces, pair_contact, pair_flows
from epiloom.engines.solver.state import Solver
from epiloom.engines.wellmixed.counting import add_work_lost, added, tally
from epiloom.engines.wellmixed.flows import channel_flows, update_forces
from epiloom.engines.wellmixed.reference import as_table
from epiloom.engines.wellmixed.system import CONTACT
from epiloom.engines.wellmixed.tuning import update_rates
from epiloom.expressions.machine import TIME, TOTALS, value
from epiloom.support.arrays import Floats
from epiloom.support.jit import compact, inline, step

ROUNDING = 1e-3
"""A count that is under 0 by less than this share of the floor is taken for 0."""


@compact
def observe(solver: Solver, vector: Floats, registers: Floats) -> None:
    """Write the totals, censuses and variables of `vector` into `registers`. It is linear."""
    system, plan = solver.system, solver.plan
    tally(system, as_table(vector, len(system.compartment_of), len(system.sizes)), registers)
    for variable in range(len(plan.changes)):
        registers[plan.variable_register + variable] = vector[plan.first_variable + variable]


@compact
def load(solver: Solver, time: float, state: Floats) -> None:
    """Bring the registers to `state` at `time`."""
    registers = solver.system.registers
    registers[TIME] = time
    observe(solver, state, registers)
    for register in range(TOTALS, solver.plan.variable_register):
        if -ROUNDING * solver.plan.floor < registers[register] < 0.0:  # or a root of it would be NaN
            registers[register] = 0.0
    if len(solver.plan.lag_delays):
        recall(solver, time)


@step
def slope(solver: Solver, time: float, state: Floats, change: Floats) -> None:
    """Fill `change` with the rate of change of every unknown."""
    system, plan, run = solver.system, solver.plan, solver.work.run[0]
    counts = as_table(state, len(system.compartment_of), len(system.sizes))
    run["evaluations"] += 1
    for unknown in range(len(change)):
        change[unknown] = 0.0
    if len(system.moving_rules) or len(plan.changes):
        load(solver, time, state)
        run["faulty"] = update_rates(system)
        for variable in range(len(plan.changes)):
            change[plan.first_variable + variable] = value(
                system.code, system.registers, plan.changes[variable]
            )
    paired = len(solver.pairs.ends) > 0
    if len(solver.links.offsets):
        link_forces(solver, counts)
    elif len(system.mixing) and (system.mixing.shape[1] or len(system.destination)):
        update_forces(system, counts, run["phase"])
    for index in range(len(system.channels)):
        if paired and system.channels[index]["kind"] == CONTACT:
            pair_contact(solver, counts, index, state, change)
        channel_flows(system, counts, index, run["phase"], solver.work.flows)
        _add_flows(solver, index, change)
        if paired:
            pair_flows(solver, counts, index, state, change)
    if len(plan.dosing):
        add_doses(solver, state, change)
    if len(system.workers):
        add_work_lost(system, counts, 1.0, change[len(change) - len(system.workers) :])


@inline
def _add_flows(solver: Solver, index: int, change: Floats) -> None:
    system, flows = solver.system, solver.work.flows
    channel, group_of, compartments = system.channels[index], system.group_of, len(system.living)
    counts = as_table(change, len(system.compartment_of), len(flows))
    source, target = channel["source"], channel["target"]
    if source >= 0:
        for cell in range(len(flows)):
            counts[source, cell] -= flows[cell]
    if target >= 0:
        for cell in range(len(flows)):
            counts[target, cell] += flows[cell]
    if channel["enters"] < 0:
        return
    first, runs, total = solver.plan.first_tally + channel["enters"], system.group_runs, 0.0
    one_each = len(runs) > len(flows)
    for run in range(len(runs) - 1):
        entered = flows[run] if one_each else added(flows, runs[run], runs[run + 1])
        change[first + group_of[runs[run]] * compartments] += entered
        total += entered
    if channel["case"]:
        change[solver.plan.first_tally + len(system.pools) * compartments] += total
