"""One person changes compartment."""

from __future__ import annotations

import math

from epiloom.engines.contagion.contacts import plan_contacts
from epiloom.engines.contagion.rosters import enlist
from epiloom.engines.contagion.seclusion import seclude
from epiloom.engines.contagion.state import Run
from epiloom.engines.contagion.stays import draw_durations, plan_exit, stay_key
from epiloom.engines.contagion.tallies import count_change, count_in_registers, log_change
from epiloom.engines.contagion.work import count_worker
from epiloom.support.jit import compact, inline, step


@inline
def change(run: Run, person: int, source: int, target: int, infector: int, layer: int) -> None:
    """Move `person` to `target`; the new stamp cancels what was planned for the stay that ends."""
    run.people[person]["stamp"] += 1
    record(run, person, source, target, infector, layer)
    compartment = run.compartments[target]
    if len(compartment.durations):
        draw_durations(run, person, compartment)
    if compartment.active:
        plan(run, person)
    else:
        run.people[person]["leaves"] = math.inf


@inline
def record(run: Run, person: int, source: int, target: int, infector: int, layer: int) -> None:
    """The part of a change that plans nothing."""
    run.state[person] = target
    count_change(run, person, source, target)
    if run.extras:
        _follow_change(run, person, source, target, infector, layer)


@step
def plan(run: Run, person: int) -> None:
    """Draw the rest of a stay: when it ends, then the contacts made until then."""
    compartment, key = run.compartments[run.state[person]], stay_key(run, person)
    plan_exit(run, person, compartment, key)
    plan_contacts(run, person, compartment, key)


@compact
def _follow_change(run: Run, person: int, source: int, target: int, infector: int, layer: int) -> None:
    count_in_registers(run, person, source, target)
    enlist(run, person, target)
    if len(run.seclusions):
        seclude(run, person, source, target)
    if len(run.work.team_of):
        count_worker(run, person, source, -1.0)
        count_worker(run, person, target, 1.0)
    if len(run.output.log):
        log_change(run, person, source, target, infector, layer)
