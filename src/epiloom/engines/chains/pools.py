"""The rates of the exact chain, summed by pool so that an event only touches the pools of its own cell.

A channel's rate in a pool is ``risk`` if it is spontaneous, and ``risk * load / heads`` if by contact. What
does not fit that product (a rate that varies, a measure on one side of a contact) enters by its ceiling,
and `chance` then tells which events to keep.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from epiloom.engines.chains.bounds import rate_now
from epiloom.engines.chains.run import HOME, MEETING, RIDE, Run, wide
from epiloom.engines.wellmixed.flows import exposed
from epiloom.engines.wellmixed.system import CONTACT, DAY, NIGHT, OUTSIDE, OWN_FLOW, SHARED_FLOW, TRANSPORT
from epiloom.expressions.machine import LIVING, TOTALS
from epiloom.support.arrays import Floats
from epiloom.support.jit import compact, inline

NOBODY = -1
_NEVER = 1e-200  # a total rate under this is 0, so that the wait for an event stays finite
_DRIFT = 1e-9  # what is left of a sum, as a share of the last thing taken from it, when it should be 0


@inline
def _zoned(run: Run) -> bool:
    return len(run.system.destination) > 0


@inline
def _grouping(run: Run, channel: Any) -> int:
    phase = run.book[0]["phase"]
    if channel["kind"] != CONTACT or phase == NIGHT:
        return HOME
    return RIDE if phase == TRANSPORT else MEETING


@inline
def _presence(run: Run, grouping: int, pool: int, cell: int) -> float:
    """The share of a cell that is there to be met in a pool."""
    if grouping != MEETING:
        return 1.0
    if not _zoned(run):
        return 1.0 if pool == cell else 0.0
    going = run.system.going[cell]
    return going if pool == run.system.destination[cell] else 1.0 - going


@inline
def _exposure(run: Run, channel: Any, grouping: int, pool: int, cell: int) -> float:
    """What one person of a cell adds to the `risk` of a pool."""
    system, phase = run.system, run.book[0]["phase"]
    rate = 1.0 if run.hazards.rule_reads[channel["rule"]] else system.rates[channel["rule"], cell]
    if channel["kind"] != CONTACT:
        return rate
    if not _zoned(run):
        return rate * system.mixing[channel["contact"], pool, cell]
    share = system.going[cell] if grouping == RIDE else _presence(run, grouping, pool, cell)
    return rate * share * system.phase_contacts[phase] * run.hazards.scale_ceiling[system.class_of[cell]]


@inline
def _idle(run: Run, channel: Any) -> bool:
    """Whether the channel is by a contact that does not happen in this phase."""
    if channel["kind"] != CONTACT or not _zoned(run):
        return False
    system, phase = run.system, run.book[0]["phase"]
    meets = system.contact_layers[channel["contact"], phase] and system.phase_contacts[phase] > 0.0
    return not (meets and exposed(system, channel["source"], phase))


@inline
def _weights_vary(run: Run, contact: int) -> bool:
    system, reads = run.system, 0
    if run.book[0]["reads"]:
        for term in range(system.term_offsets[contact], system.term_offsets[contact + 1]):
            reads |= run.hazards.rule_reads[system.terms[term, 1]]
    return reads != 0


@inline
def _roles(run: Run, channel: Any, state: int, cell: int) -> tuple[float, float, float]:
    """How one person in `state` counts for a channel: as at risk, as infectious, and as a head."""
    if state == OUTSIDE:
        return 0.0, 0.0, 0.0
    system, source = run.system, channel["source"]
    compartment = system.compartment_of[state]
    if source == OUTSIDE:
        return system.living[compartment], 0.0, system.living[compartment]
    at_risk = 1.0 if state == source else 0.0
    if channel["kind"] == OWN_FLOW:
        return at_risk, 0.0, 1.0 if compartment == system.compartment_of[source] else 0.0
    if channel["kind"] != CONTACT or not exposed(system, state, run.book[0]["phase"]):
        return at_risk, 0.0, 0.0
    rule, weight = run.hazards.weight_rule[channel["contact"], state], 0.0
    if rule >= 0:
        weight = 1.0 if _weights_vary(run, channel["contact"]) else system.rates[rule, cell]
    return at_risk, weight, system.living[compartment]


@inline
def _nudge(sums: Floats, index: Any, pool: Any, change: float) -> None:
    after = sums[index, pool] + change
    sums[index, pool] = after if after > -_DRIFT * change else 0.0


@compact
def _seat(run: Run, index: int, cell: int, risk: float, load: float, heads: float, summing: bool) -> None:
    """Add to what a cell brings to each of its pools, and if `summing` mend the channel's tree."""
    hazards, seating, channel = run.hazards, run.hazards.seating, run.system.channels[index]
    grouping, tree = _grouping(run, channel), hazards.tree[index]
    first, last = seating.cell_offsets[grouping, cell], seating.cell_offsets[grouping, cell + 1]
    for place in range(first, last):
        pool = seating.pool[seating.cell_seats[place]]
        presence = _presence(run, grouping, pool, cell)
        if risk != 0.0:
            _nudge(hazards.risk, index, pool, risk * _exposure(run, channel, grouping, pool, cell))
        elif presence == 0.0:
            continue
        _nudge(hazards.load, index, pool, load * presence)
        _nudge(hazards.heads, index, pool, heads * presence)
        if summing:
            node = seating.width[grouping] + pool
            tree[node] = _pool_rate(run, index, pool)
            while node > 1:
                node >>= 1
                tree[node] = tree[2 * node] + tree[2 * node + 1]


@compact
def _mingle(run: Run, index: int, cell: int, risk: float, load: float, heads: float) -> None:
    """`_seat` for a contact between groups, where the people at risk of one are in the pools of all."""
    hazards, channel = run.hazards, run.system.channels[index]
    risks, loads, everyone, tree = hazards.risk, hazards.load, hazards.heads, hazards.tree[index]
    width, mixing = hazards.seating.width[MEETING], run.system.mixing[channel["contact"]]
    _nudge(loads, index, cell, load)
    _nudge(everyone, index, cell, heads)
    risk *= 1.0 if hazards.rule_reads[channel["rule"]] else run.system.rates[channel["rule"], cell]
    row, column = np.uint64(index), np.uint64(cell)
    for pool in range(np.uint64(len(mixing))):
        _nudge(risks, row, pool, risk * mixing[pool, column])
        tree[np.uint64(width) + pool] = _contact_rate(risks[row, pool], loads[row, pool], everyone[row, pool])
    _sum_up(tree, width)


@inline
def _contact_rate(risk: float, load: float, heads: float) -> float:
    return risk * load / heads if heads > 0.0 else 0.0


@inline
def _sum_up(tree: Floats, width: int) -> None:
    for node in range(width - 1, 0, -1):
        tree[np.uint64(node)] = tree[np.uint64(2 * node)] + tree[np.uint64(2 * node + 1)]


@inline
def _pool_rate(run: Run, index: int, pool: int) -> float:
    hazards, channel = run.hazards, run.system.channels[index]
    risk, heads, kind = hazards.risk[index, pool], hazards.heads[index, pool], channel["kind"]
    if kind == CONTACT:
        return _contact_rate(risk, hazards.load[index, pool], heads)
    if kind == OWN_FLOW and heads > 0.0:
        return risk / heads
    if channel["source"] == OUTSIDE and (kind == OWN_FLOW or run.book[0]["deserted"]):
        rate = _exposure(run, channel, HOME, pool, hazards.seating.pool_offsets[HOME, pool])
        return rate if kind == OWN_FLOW else rate / hazards.seating.pool_count[HOME]
    return risk


@compact
def rebuild(run: Run) -> None:
    """Sum everything afresh."""
    book, system, hazards = run.book[0], run.system, run.hazards
    book["deserted"], phase = system.registers[LIVING] <= 0.0, book["phase"]
    for own in range(system.class_count[0] if _zoned(run) else 0):
        most = system.scale[phase, own, own]
        for other in range(system.class_count[0] if phase == DAY else 0):
            most = max(most, system.scale[phase, own, other])
        hazards.scale_ceiling[own] = most
    for index in range(len(system.channels)):
        _rebuild_channel(run, index)


@compact
def _rebuild_channel(run: Run, index: int) -> None:
    hazards, channel, counts = run.hazards, run.system.channels[index], run.counts
    if _idle(run, channel):
        hazards.tree[index, 1] = 0.0
        return
    grouping = _grouping(run, channel)
    width, pools = hazards.seating.width[grouping], hazards.seating.pool_count[grouping]
    for pool in range(pools):
        hazards.risk[index, pool] = hazards.load[index, pool] = hazards.heads[index, pool] = 0.0
    first, last = 0, len(counts)
    if channel["kind"] < CONTACT:
        first, last = channel["source"], channel["source"] + 1
    for cell in range(counts.shape[1]):
        risk, load, heads = 0.0, 0.0, 0.0
        for state in range(first, last):
            if counts[state, cell] > 0.0:
                roles, people = _roles(run, channel, state, cell), counts[state, cell]
                risk, load, heads = (
                    risk + people * roles[0],
                    load + people * roles[1],
                    heads + people * roles[2],
                )
        if risk + load + heads > 0.0:
            _seat(run, index, cell, risk, load, heads, False)
    for pool in range(width):
        hazards.tree[index, width + pool] = _pool_rate(run, index, pool) if pool < pools else 0.0
    _sum_up(hazards.tree[index], width)


@compact
def shift(run: Run, entry: Any) -> None:
    """Mend the sums after one transfer."""
    channels, cell, people = run.system.channels, wide(entry["cell"]), entry["people"]
    for index in range(len(channels)):
        channel = channels[index]
        if channel["kind"] < CONTACT:
            gained = people if channel["source"] == entry["target"] else 0.0
            gained -= people if channel["source"] == entry["source"] else 0.0
            if gained:
                _seat(run, index, cell, gained, 0.0, 0.0, True)
            continue
        old, new = _roles(run, channel, entry["source"], cell), _roles(run, channel, entry["target"], cell)
        risk, load, heads = new[0] - old[0], new[1] - old[1], new[2] - old[2]
        if (risk == 0.0 and load == 0.0 and heads == 0.0) or _idle(run, channel):
            continue
        if channel["kind"] == CONTACT and not _zoned(run) and (risk != 0.0 or run.counts.shape[1] < 8):
            _mingle(run, index, cell, people * risk, people * load, people * heads)
        else:
            _seat(run, index, cell, people * risk, people * load, people * heads, True)


@inline
def _weight_level(run: Run, contact: int, levels: Floats) -> float:
    system, most = run.system, 0.0
    if not _weights_vary(run, contact):
        return 1.0
    for term in range(system.term_offsets[contact], system.term_offsets[contact + 1]):
        most = max(most, levels[system.terms[term, 1]])
    return most


@compact
def weigh(run: Run, levels: Floats) -> float:
    """Fill `shares` with the rules that vary at these `levels`, and return the total rate."""
    system, hazards, total = run.system, run.hazards, 0.0
    for index in range(len(system.channels)):
        channel, share = system.channels[index], hazards.tree[index, 1]
        if share > 0.0:
            if hazards.rule_reads[channel["rule"]]:
                share *= levels[channel["rule"]]
            if channel["kind"] == CONTACT:
                share *= _weight_level(run, channel["contact"], levels)
            elif channel["kind"] == SHARED_FLOW:
                source = channel["source"]
                among = system.registers[
                    LIVING if source == OUTSIDE else TOTALS + system.compartment_of[source]
                ]
                share /= max(among, 1.0)
        hazards.shares[index] = share
        total += share
    return 0.0 if total < _NEVER else total


@inline
def pick_pool(run: Run, index: int, level: float) -> int:
    """A pool, in proportion to the channel's rate there; `level` is uniform."""
    tree, node = run.hazards.tree[index], 1
    width = run.hazards.seating.width[_grouping(run, run.system.channels[index])]
    level *= tree[1]
    while node < width:
        node *= 2
        right = level >= tree[node] and tree[node + 1] > 0.0
        level -= tree[node] if right else 0.0
        node += 1 if right else 0
    return node - width


@inline
def pick_cell(run: Run, index: int, pool: int, level: float) -> int:
    """The cell of the person who moves, or `NOBODY` if the pool's rate was only rounding."""
    system, seating, channel = run.system, run.hazards.seating, run.system.channels[index]
    grouping, source, found = _grouping(run, channel), channel["source"], NOBODY
    level *= run.hazards.risk[index, pool]
    for seat in range(seating.pool_offsets[grouping, pool], seating.pool_offsets[grouping, pool + 1]):
        cell, people = seating.cell[seat], 0.0
        if source != OUTSIDE:
            people = run.counts[source, cell]
        for state in range(len(run.counts) if source == OUTSIDE else 0):
            people += run.counts[state, cell] * system.living[system.compartment_of[state]]
        risk = people * _exposure(run, channel, grouping, pool, cell)
        if risk > 0.0:
            found, level = cell, level - risk
            if level < 0.0:
                break
    return seating.pool_offsets[HOME, pool] if found == NOBODY and source == OUTSIDE else found


@inline
def chance(run: Run, index: int, pool: int, cell: int) -> float:
    """The true rate of an event over the ceiling at which it was drawn."""
    system, hazards, channel = run.system, run.hazards, run.system.channels[index]
    rule, kept = channel["rule"], 1.0
    if hazards.rule_reads[rule]:
        kept = rate_now(run, rule, cell) / hazards.ceiling[rule]
    if channel["kind"] != CONTACT:
        return kept
    mingled = _zoned(run) and run.book[0]["phase"] == DAY and system.class_count[0] > 1
    if mingled or _weights_vary(run, channel["contact"]):
        drawn = hazards.load[index, pool] * _weight_level(run, channel["contact"], hazards.ceiling)
        kept *= _true_load(run, index, pool, cell) / drawn
    return kept


@compact
def _true_load(run: Run, index: int, pool: int, at_risk: int) -> float:
    system, seating, channel = run.system, run.hazards.seating, run.system.channels[index]
    grouping, phase, contact = _grouping(run, channel), run.book[0]["phase"], channel["contact"]
    own, load = system.class_of[at_risk], 0.0
    for term in range(system.term_offsets[contact], system.term_offsets[contact + 1]):
        state, rule = system.terms[term, 0], system.terms[term, 1]
        if not exposed(system, state, phase):
            continue
        for seat in range(seating.pool_offsets[grouping, pool], seating.pool_offsets[grouping, pool + 1]):
            cell = seating.cell[seat]
            people = run.counts[state, cell] * _presence(run, grouping, pool, cell)
            if people > 0.0:
                if _zoned(run):
                    people *= system.scale[phase, own, system.class_of[cell]] / run.hazards.scale_ceiling[own]
                load += people * rate_now(run, rule, cell)
    return load
