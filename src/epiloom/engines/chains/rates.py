"""The rates of all channels at once, and what to do with one that is negative or not finite."""

from __future__ import annotations

import math

from epiloom.engines.chains.ledger import clear, fail
from epiloom.engines.chains.run import BAD_RATE, NO_FAULT, Run
from epiloom.engines.wellmixed.flows import channel_flows, exposed, phase_at, update_forces
from epiloom.engines.wellmixed.system import CONTACT, OUTSIDE, System
from epiloom.engines.wellmixed.tuning import SOUND, update_rates
from epiloom.expressions.machine import TIME, TOTALS
from epiloom.support.arrays import Floats
from epiloom.support.jit import compact, inline

ROUNDED_ZERO = -1e-12
"""A rate between this and 0, such as ``0.3 - 3 * 0.1``, is 0."""


@inline
def sound(rate: float) -> bool:
    return ROUNDED_ZERO <= rate < math.inf


@compact
def refuse(run: Run, rule: int, rate: float) -> None:
    if run.book[0]["fault"] == NO_FAULT:
        run.book[0]["rule"] = rule
        fail(run, BAD_RATE, rate)


@compact
def refuse_rate(run: Run, rule: int) -> None:
    """Refuse the rule's rate in the first cell where it is not sound, if there is one."""
    rates = run.system.rates[rule]
    for cell in range(len(rates)):
        if not sound(rates[cell]):
            refuse(run, rule, rates[cell])
        rates[cell] = max(rates[cell], 0.0)


@compact
def matters(system: System, rule: int) -> bool:
    """Whether the rule applies to anyone. Whole people do run out, and ``c / I`` is then no fault."""
    for index in range(len(system.channels)):
        channel = system.channels[index]
        if channel["source"] != OUTSIDE and _nobody(system, channel["source"]):
            continue
        if channel["kind"] != CONTACT:
            if channel["rule"] == rule:
                return True
            continue
        for term in range(
            system.term_offsets[channel["contact"]], system.term_offsets[channel["contact"] + 1]
        ):
            read = channel["rule"] == rule or system.terms[term, 1] == rule
            if read and not _nobody(system, system.terms[term, 0]):
                return True
    return False


@inline
def _nobody(system: System, state: int) -> bool:
    return system.registers[TOTALS + system.compartment_of[state]] <= 0.0


@compact
def _excuse(system: System) -> int:
    """Put 0 for the rates that are not sound and do not matter; return a rule for which they do."""
    for rule in system.moving_rules:
        rates, excused = system.rates[rule], not matters(system, rule)
        for cell in range(len(rates)):
            if not (sound(rates[cell]) or excused):
                return rule
            if not 0.0 <= rates[cell] < math.inf:
                rates[cell] = 0.0
    return SOUND


@compact
def find_flows(system: System, counts: Floats, now: float, each: bool, flows: Floats) -> int:
    """Fill ``flows[channel, cell]`` with the people who move per unit of time at `now`, or for channels
    with a hazard, if `each`, with that. Return `SOUND`, or the rule at fault."""
    before, system.registers[TIME] = system.registers[TIME], now
    rule = SOUND if update_rates(system) == SOUND else _excuse(system)
    system.registers[TIME] = before
    phase = phase_at(now)
    update_forces(system, counts, phase)
    for index in range(len(flows)):
        channel, row = system.channels[index], flows[index]
        source = channel["source"]
        if each and channel["kind"] <= CONTACT:
            present = channel["kind"] != CONTACT or exposed(system, source, phase)
            for cell in range(len(row)):
                row[cell] = system.rates[channel["rule"], cell] if present else 0.0
            if channel["kind"] == CONTACT:
                for cell in range(len(row)):
                    row[cell] *= system.force[channel["contact"], cell]
            continue
        channel_flows(system, counts, index, phase, row)
        if channel["kind"] > CONTACT and source != OUTSIDE:
            for cell in range(len(row)):
                row[cell] = row[cell] if counts[source, cell] > 0.0 else 0.0
    return rule


@compact
def read_flows(run: Run, now: float, each: bool, flows: Floats) -> None:
    rule = find_flows(run.system, run.counts, now, each, flows)
    if rule != SOUND:
        refuse_rate(run, rule)
        clear(flows)  # the step under way still ends, and must not draw with such rates
