"""The force of contact, and the people that each channel moves."""

from __future__ import annotations

import math

import numpy as np

from epiloom.engines.wellmixed.counting import added
from epiloom.engines.wellmixed.system import (
    CONTACT,
    DAY,
    NIGHT,
    OUTSIDE,
    SHARED_FLOW,
    SURE,
    TRANSPORT,
    System,
)
from epiloom.support.arrays import Floats
from epiloom.support.jit import compact, inline, step

NOBODY = 1e-9
"""A pool of fewer people is empty: in equations, its shares would be ratios of rounding errors."""
_HEADS, _LOAD = 0, 1  # rows of `scratch`


@inline
def phase_at(now: float) -> int:
    """The layer in which the people of zones meet from `now` on."""
    quarter = int(4.0 * (now - np.floor(now)))
    return DAY if quarter == 1 else NIGHT if quarter == 3 else TRANSPORT


@inline
def next_phase(system: System, now: float) -> float:
    """When the phase changes next; never, without zones."""
    return (np.floor(4.0 * now) + 1.0) / 4.0 if len(system.destination) else math.inf


@step
def update_forces(system: System, counts: Floats, phase: int) -> None:
    """Fill `system.force`, after `update_rates`. The hazard of a contact channel is its rate times this,
    and times `exposed`."""
    zones = len(system.destination) > 0
    everyone = not zones or phase == NIGHT
    heads, load = system.scratch[_HEADS], system.scratch[_LOAD]
    for cell in range(len(heads)):
        heads[cell] = 0.0
    for state in range(len(counts)):
        compartment = system.compartment_of[state]
        if system.living[compartment] and (everyone or system.roaming[compartment]):
            for cell in range(len(heads)):
                heads[cell] += counts[state, cell]
    for contact in range(len(system.force)):
        force = system.force[contact]
        for cell in range(len(force)):
            force[cell] = 0.0
        if zones and not (system.contact_layers[contact, phase] and system.phase_contacts[phase] > 0.0):
            continue
        weigh_infectious(system, counts, contact, everyone, load)
        if not zones:
            _meet_groups(system.mixing[contact], heads, load, force)
        elif phase == DAY:
            _meet_by_day(system, heads, load, force)
        else:
            _meet_neighbours(system, phase, heads, load, force)


@inline
def weigh_infectious(system: System, counts: Floats, contact: int, everyone: bool, load: Floats) -> None:
    """The people in `by` of each cell, by their weights; without `everyone`, not those who stay home."""
    rates = system.rates
    for cell in range(len(load)):
        load[cell] = 0.0
    for term in range(system.term_offsets[contact], system.term_offsets[contact + 1]):
        state, rule = system.terms[term, 0], system.terms[term, 1]
        if everyone or system.roaming[system.compartment_of[state]]:
            for cell in range(len(load)):
                load[cell] += rates[rule, cell] * counts[state, cell]


@inline
def exposed(system: System, state: int, phase: int) -> bool:
    """Whether people in `state` meet anyone in this phase."""
    return phase == NIGHT or system.roaming[system.compartment_of[state]] != 0.0


@inline
def _share(part: float, whole: float) -> float:
    return part / whole if whole > NOBODY else 0.0


@inline
def _meet_groups(mixing: Floats, heads: Floats, load: Floats, force: Floats) -> None:
    for met in range(len(heads)):
        share = _share(load[met], heads[met])
        for cell in range(len(force)):
            force[cell] += mixing[met, cell] * share


@compact
def _meet_neighbours(system: System, phase: int, heads: Floats, load: Floats, force: Floats) -> None:
    """A ride or a night: everyone in the pool lives in the same zone."""
    class_of, scale = system.class_of, system.scale[phase]
    public, going, contacts = system.public, system.going, system.phase_contacts[phase]
    if phase == TRANSPORT:
        for cell in range(len(force)):
            if public[cell]:
                rate = contacts * going[cell] * scale[class_of[cell], class_of[cell]]
                force[cell] = rate * _share(load[cell], heads[cell])
        return
    for run in range(len(system.group_runs) - 1):  # cohorts are sorted by home, so a run is a zone
        first, last = system.group_runs[run], system.group_runs[run + 1]
        share = _share(added(load, first, last), added(heads, first, last))
        for cell in range(first, last):
            force[cell] = contacts * scale[class_of[first], class_of[first]] * share


@compact
def _meet_by_day(system: System, heads: Floats, load: Floats, force: Floats) -> None:
    """Column 0 of a pool counts its people, and the others its infectious by the class of their home."""
    pools, home, destination = system.pools, system.group_of, system.destination
    class_of, going, classes = system.class_of, system.going, system.class_count[0]
    for zone in range(len(pools)):
        for column in range(classes + 1):
            pools[zone, column] = 0.0
    for cell in range(len(force)):
        column, away = 1 + class_of[cell], going[cell]
        pools[destination[cell], 0] += away * heads[cell]
        pools[destination[cell], column] += away * load[cell]
        if away != 1.0:
            pools[home[cell], 0] += (1.0 - away) * heads[cell]
            pools[home[cell], column] += (1.0 - away) * load[cell]
    felt, scale = load, system.scale[DAY]  # the loads are spent, and there are no more classes than cells
    for zone in range(len(pools)):
        for own in range(classes):
            felt[own] = 0.0
            for other in range(classes):
                felt[own] += scale[own, other] * pools[zone, 1 + other]
        for own in range(classes):
            pools[zone, 1 + own] = system.phase_contacts[DAY] * _share(felt[own], pools[zone, 0])
    for cell in range(len(force)):
        column, away = 1 + class_of[cell], going[cell]
        force[cell] = away * pools[destination[cell], column] + (1.0 - away) * pools[home[cell], column]


@inline
def channel_flows(system: System, counts: Floats, index: int, phase: int, flows: Floats) -> None:
    """Fill `flows` with the people per unit of time that channel `index` moves in each cell, after
    `update_forces`. A flow goes on when its source is empty: engines of whole people must hold it back."""
    channel = system.channels[index]
    rates, source = system.rates[channel["rule"]], channel["source"]
    if channel["kind"] <= SURE:
        for cell in range(len(flows)):
            flows[cell] = rates[cell] * counts[source, cell]
    elif channel["kind"] == CONTACT:
        force, present = system.force[channel["contact"]], 1.0 if exposed(system, source, phase) else 0.0
        for cell in range(len(flows)):
            flows[cell] = present * rates[cell] * force[cell] * counts[source, cell]
    else:
        _share_out(system, counts, index, flows)


@compact
def _share_out(system: System, counts: Floats, index: int, flows: Floats) -> None:
    """Each cell takes its share of a flow: of the source, or for arrivals of the living. When there are
    none, groups take equal shares."""
    channel, group_of, totals = system.channels[index], system.group_of, system.pools
    source, shared = channel["source"], channel["kind"] == SHARED_FLOW
    own = -1 if source == OUTSIDE else system.compartment_of[source]
    for group in range(len(totals)):
        totals[group, 0] = 0.0
    for cell in range(len(flows)):
        flows[cell] = 0.0
    for state in range(len(counts)):
        compartment = system.compartment_of[state]
        if compartment == own or (source == OUTSIDE and system.living[compartment]):
            for cell in range(len(flows)):
                totals[0 if shared else group_of[cell], 0] += counts[state, cell]
                if state == source or source == OUTSIDE:
                    flows[cell] += counts[state, cell]
    leads = source == OUTSIDE or source == system.first_state[own]
    for cell in range(len(flows)):
        total = totals[0 if shared else group_of[cell], 0]
        if total != 0.0:
            share = flows[cell] / total
        elif leads and (cell == 0 or group_of[cell] != group_of[cell - 1]):
            share = 1.0 / len(totals) if shared else 1.0
        else:
            share = 0.0
        flows[cell] = share * system.rates[channel["rule"], cell]
