"""Bringing rates and the effects of measures up to date."""

from __future__ import annotations

import math

from epiloom.engines.wellmixed.system import System
from epiloom.expressions.machine import value
from epiloom.support.arrays import Ints
from epiloom.support.jit import compact, inline

SOUND = -1
"""What `update_rates` and `retune` return unless a rate is negative or not finite: then its rule."""
_MEMBER, _RENAMED, _EXAMPLE = 0, 1, 3  # rows of `marks`; renaming takes two
_CONTACTS, _JOURNEYS, _WORK = range(3)


@inline
def update_rates(system: System) -> int:
    """Evaluate the rates that read the time, a count or a variable, on the current registers."""
    return _evaluate(system, system.moving_rules) if len(system.moving_rules) else SOUND


@compact
def retune(system: System) -> int:
    """Apply the measures in force. Call it at the start of a run and after `settle` has changed something."""
    _sort_into_classes(system)
    _scale_classes(system)
    _mix(system)
    return _evaluate(system, system.switched_rules)


@compact
def _evaluate(system: System, rules: Ints) -> int:
    faulty, rates, group_of = SOUND, system.rates, system.group_of
    for rule in rules:
        known, rate = -1, 0.0
        for cell in range(len(group_of)):
            expression = system.rule_code[rule, group_of[cell]]
            if expression != known:
                known, rate = expression, value(system.code, system.registers, expression)
                if not 0.0 <= rate < math.inf:
                    faulty = rule
            rates[rule, cell] = rate
    return faulty


@compact
def _mark(system: System, first: int, what: int) -> tuple[int, int]:
    """Mark the cells that the measure starting at row `first` now acts on in `what` they do.
    Return a row of it that acts, or -1, and the row after its last."""
    member, acting = system.marks[_MEMBER], -1
    for row in range(first, len(system.effects)):
        effect = system.effects[row]
        start, end, cells = int(effect["first_journey"]), int(effect["last_journey"]), system.journeys
        if what == _WORK:
            start, end = int(effect["first_closed"]), int(effect["last_closed"])
        elif what == _CONTACTS:
            start, end = system.tier_offsets[effect["first_tier"]], system.tier_offsets[effect["last_tier"]]
            cells = system.tier_cells
        if system.board[row]["acting"] and start < end and (what != _CONTACTS or _scales(system, row)):
            if acting < 0:
                for cell in range(len(member)):
                    member[cell] = 0
            acting = row
            for entry in range(start, end):
                member[cells[entry]] = 1
        if effect["ends"]:
            return acting, row + 1
    return acting, len(system.effects)


@inline
def _scales(system: System, row: int) -> bool:
    scales = False
    for layer in range(system.effect_layers.shape[1]):
        scales |= system.effect_layers[row, layer] != 1.0
    return scales


@compact
def _sort_into_classes(system: System) -> None:
    """Split the cells by each measure in force in turn, so that the cost never goes as cells squared."""
    class_of, marks = system.class_of, system.marks
    for cell in range(len(class_of)):
        class_of[cell] = 0
    classes, first = 1, 0
    marks[_EXAMPLE, 0] = 0
    while first < len(system.effects):
        acting, first = _mark(system, first, _CONTACTS)
        if acting < 0:
            continue
        for old in range(classes):
            marks[_RENAMED, old] = marks[_RENAMED + 1, old] = -1
        classes = 0
        for cell in range(len(class_of)):
            side = _RENAMED + marks[_MEMBER, cell]
            if marks[side, class_of[cell]] < 0:
                marks[side, class_of[cell]] = classes
                marks[_EXAMPLE, classes] = cell
                classes += 1
            class_of[cell] = marks[side, class_of[cell]]
    system.class_count[0] = classes


@compact
def _scale_classes(system: System) -> None:
    member, going, working = system.marks[_MEMBER], system.going, system.working
    classes = system.class_count[0]
    for cell in range(len(going)):
        going[cell] = working[cell] = 1.0
    for layer in range(len(system.scale)):
        for one in range(classes):
            for other in range(classes):
                system.scale[layer, one, other] = 1.0
    first = 0
    while first < len(system.effects):
        acting, _ = _mark(system, first, _CONTACTS)
        if acting >= 0:
            _scale_pairs(system, acting)
        acting, _ = _mark(system, first, _WORK)
        if acting >= 0:
            for cell in range(len(going)):
                working[cell] *= system.effects[acting]["contacts"] if member[cell] else 1.0
        acting, first = _mark(system, first, _JOURNEYS)
        if acting >= 0:
            for cell in range(len(going)):
                travel = system.effects[acting]["travel"] if member[cell] else 1.0
                going[cell] *= travel
                working[cell] *= travel


@inline
def _scale_pairs(system: System, measure: int) -> None:
    """A contact is scaled once if either side belongs."""
    member, example, classes = system.marks[_MEMBER], system.marks[_EXAMPLE], system.class_count[0]
    for one in range(classes):
        for other in range(classes):
            if member[example[one]] or member[example[other]]:
                for layer in range(len(system.scale)):
                    system.scale[layer, one, other] *= system.effect_layers[measure, layer]


@compact
def _mix(system: System) -> None:
    mixing, matrices, class_of = system.mixing, system.matrices, system.class_of
    for contact in range(len(mixing)):
        for met in range(mixing.shape[1]):
            for at_risk in range(mixing.shape[2]):
                total = 0.0
                for layer in range(len(matrices)):
                    if system.contact_layers[contact, layer]:
                        scale = system.scale[layer, class_of[met], class_of[at_risk]]
                        total += matrices[layer, met, at_risk] * scale
                mixing[contact, met, at_risk] = total
