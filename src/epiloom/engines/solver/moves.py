"""Measures that move people, at once or at a steady pace.

A steady move draws from its first tier that holds anyone. From a tier that it has emptied, which is then
*dry*, it takes people as fast as they arrive and no faster.
"""

from __future__ import annotations

from epiloom.engines.solver.pairs import shift_end
from epiloom.engines.solver.state import Solver
from epiloom.engines.wellmixed.counting import in_tier
from epiloom.engines.wellmixed.reference import as_table
from epiloom.support.arrays import Floats
from epiloom.support.jit import compact, inline

_DREGS = 1e-12  # a tier is empty when it would last this share of the run


@compact
def _held(solver: Solver, vector: Floats, measure: int, tier: int) -> float:
    system = solver.system
    counts = as_table(vector, len(system.compartment_of), len(system.sizes))
    return in_tier(system, counts, tier, system.effects[measure]["source"])


@compact
def _gross(solver: Solver, state: Floats, measure: int, tier: int) -> float:
    """As `_held`, with every count taken as positive."""
    system, source, total = solver.system, solver.system.effects[measure]["source"], 0.0
    for stage in range(system.first_state[source], system.first_state[source + 1]):
        for entry in range(system.tier_offsets[tier], system.tier_offsets[tier + 1]):
            total += abs(state[stage * len(system.sizes) + system.tier_cells[entry]])
    return total


@compact
def _shift(solver: Solver, measure: int, tier: int, share: float, state: Floats, change: Floats) -> None:
    """In `change`, move `share` of those whom `state` has in one tier."""
    system, pairs, first_tally = solver.system, solver.pairs, solver.plan.first_tally
    effect, cells, compartments = system.effects[measure], len(system.sizes), len(system.living)
    target, cases = system.first_state[effect["target"]], first_tally + len(system.pools) * compartments
    for source in range(system.first_state[effect["source"]], system.first_state[effect["source"] + 1]):
        for entry in range(system.tier_offsets[tier], system.tier_offsets[tier + 1]):
            cell = system.tier_cells[entry]
            moved = share * state[source * cells + cell]
            change[source * cells + cell] -= moved
            change[target * cells + cell] += moved
            change[first_tally + system.group_of[cell] * compartments + effect["target"]] += moved
            change[cases] += moved * effect["case"]
            if len(pairs.ends):
                for end in range(pairs.offsets[cell], pairs.offsets[cell + 1]):
                    shift_end(solver, end, source, target, share, state, change)


@compact
def move_at_once(solver: Solver, measure: int) -> None:
    effect, state = solver.system.effects[measure], solver.work.state
    wanted = effect["count"]
    for tier in range(effect["first_tier"], effect["last_tier"]):
        wanted += effect["share"] * max(_held(solver, state, measure, int(tier)), 0.0)
    for tier in range(effect["first_tier"], effect["last_tier"]):
        held = _held(solver, state, measure, int(tier))
        if held > 0.0 and wanted > 0.0:
            _shift(solver, measure, int(tier), min(wanted / held, 1.0), state, state)
            wanted -= held


@compact
def add_doses(solver: Solver, state: Floats, change: Floats) -> None:
    """Add the steady moves to `change`, which holds everything else."""
    for measure in solver.plan.dosing:
        effect = solver.system.effects[measure]
        pace = effect["per_time"] if solver.system.board[measure]["acting"] else 0.0
        for tier in range(effect["first_tier"], effect["last_tier"]):
            if pace <= 0.0:
                break
            if not solver.work.dry[tier]:
                # Where a tier runs out, a stage leaves nobody or counts of both signs, which give no shares.
                held, among = _held(solver, state, measure, int(tier)), state
                if 2.0 * held <= _gross(solver, state, measure, int(tier)):
                    among = solver.work.state
                    held = _held(solver, among, measure, int(tier))
                if held > 0.0:  # or another move has just taken its dregs
                    _shift(solver, measure, int(tier), pace / held, among, change)
                    break
            arriving = _held(solver, change, measure, int(tier))
            if arriving > 0.0:
                _shift(solver, measure, int(tier), min(pace / arriving, 1.0), change, change)
                pace -= arriving


@inline
def _dregs(solver: Solver, measure: int) -> float:
    return _DREGS * solver.system.effects[measure]["per_time"] * solver.plan.times[-1]


@compact
def find_dry_tiers(solver: Solver) -> None:
    """Before a step, note which tiers are dry, and give the last dregs of those that have just run out."""
    work = solver.work
    for measure in solver.plan.dosing:
        effect, dregs = solver.system.effects[measure], _dregs(solver, measure)
        if not solver.system.board[measure]["acting"]:
            continue
        for tier in range(effect["first_tier"], effect["last_tier"]):
            held = _held(solver, work.state, measure, int(tier))
            if work.dry[tier] != (held <= dregs):
                work.dry[tier] = held <= dregs
                work.run[0]["stale"] = True
                if abs(held) <= dregs:
                    _shift(solver, measure, int(tier), 1.0, work.state, work.state)


@compact
def share_before_dry(solver: Solver) -> float:
    """1 if the step tried leaves no tier overdrawn; else the share of it after which one runs out."""
    work, share = solver.work, 1.0
    for measure in solver.plan.dosing:
        effect = solver.system.effects[measure]
        if not solver.system.board[measure]["acting"]:
            continue
        for tier in range(effect["first_tier"], effect["last_tier"]):
            if not work.dry[tier]:
                after = _held(solver, work.reached, measure, int(tier))
                if after < -_dregs(solver, measure):
                    before = _held(solver, work.state, measure, int(tier))
                    share = min(share, max(before / (before - after), 1e-3))
                break
    return share
