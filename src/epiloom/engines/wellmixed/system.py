"""The arrays that describe a well-mixed problem to kernels.

People are counted in ``counts[state, cell]``. A *cell* is a group, or a cohort of commuters. A *state* is a
compartment, or one of its hidden stages. A *channel* takes people from one state to another in every cell,
and a *rule* is a row of `System.rates`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from epiloom.support.arrays import Array, Bools, Floats, Ints

OUTSIDE = -1
SPONTANEOUS, SURE, CONTACT, SHARED_FLOW, OWN_FLOW = range(5)
"""The kinds of channel. The rate of a shared flow is the whole population's, of an own flow its group's.
A sure channel is one step of a fixed duration: its rate is 1 where everyone takes it in a step, else 0."""
TRANSPORT, DAY, NIGHT = range(3)
"""The layers of zones."""

CHANNEL = np.dtype(
    [
        ("kind", "i4"),
        ("source", "i4"),  # a state, or OUTSIDE
        ("target", "i4"),
        ("enters", "i4"),  # the compartment whose entries it counts in; -1 for a hidden stage or a departure
        ("rule", "i4"),
        ("contact", "i4"),  # its row of `force`, or -1
        ("case", "i4"),  # 1 if it enters the infected compartments from outside them
        ("transition", "i4"),  # its place in the model
    ]
)
EFFECT = np.dtype(
    [
        ("contacts", "f8"),  # with `keep` multiplied in
        ("travel", "f8"),
        ("count", "f8"),
        ("share", "f8"),
        ("per_time", "f8"),
        ("source", "i4"),  # of the move, as a compartment; -1 without one
        ("target", "i4"),
        ("first_tier", "i4"),  # its tiers hold the cells that belong to it, in the order a move serves them
        ("last_tier", "i4"),  # excluded
        ("first_journey", "i4"),  # the part of `journeys` that `travel` limits
        ("last_journey", "i4"),
        ("first_closed", "i4"),  # the part of `journeys` whose workplaces `contacts` closes
        ("last_closed", "i4"),
        ("ends", "i4"),  # 0 if the next row is the same measure in another zone: together they scale once
        ("case", "i4"),  # 1 if the move makes cases
    ]
)


class System(NamedTuple):
    """Functions of a system take it as it is, or by `reference.refer`, which makes calls cheap."""

    # States and cells.
    compartment_of: Ints  # for each state
    first_state: Ints  # of each compartment, where people enter it; then the number of states
    living: Floats  # for each compartment 1 or 0, like the next three
    infected: Floats
    roaming: Floats  # 0 for those who stay home
    absent: Floats
    group_of: Ints  # for each cell
    group_runs: Ints  # the cells at which the group changes, from 0; then the number of cells
    sizes: Floats
    # A cell adds `census_weight` of its counts to each part of a census that starts at `census_register`.
    census_offsets: Ints
    census_register: Ints
    census_weight: Floats
    census_runs: Ints  # the same for adding up quickly: rows of (first cell, last excluded, entry above)
    census_first: int  # the registers of all censuses
    census_last: int

    # Transitions.
    code: Ints
    channels: Array  # of CHANNEL
    rule_code: Ints  # (rules, groups): expressions; -1 in the rows of constants
    moving_rules: Ints  # those that read the time, a count or a variable
    switched_rules: Ints  # those that only measures change
    term_offsets: Ints  # for each contact, its part of `terms`
    terms: Ints  # rows of (infectious state, rule of its weight)
    contact_layers: Bools  # (contacts, layers)

    # Who meets whom: `matrices` between cells, or else cohorts with a `destination`.
    matrices: Floats  # (layers, whom they meet, who is at risk)
    destination: Ints
    public: Floats
    phase_contacts: Floats  # the contact rate of each layer during its phases

    # Measures, in the order of the switchboard.
    effects: Array  # of EFFECT
    effect_layers: Floats  # (measures, layers): what it multiplies each layer by
    tier_offsets: Ints
    tier_cells: Ints
    journeys: Ints  # cells
    workers: Floats  # (occupations or 1, cells): the share of a cell in each; no rows without an economy
    remote: float

    # What changes in a run.
    registers: Floats
    ranges: Floats  # the scratch space of `enclose`
    board: Array
    rates: Floats  # (rules, cells)
    force: Floats  # (contacts, cells): the weighted contacts with `by` of one person, per unit of time
    mixing: Floats  # (contacts, whom they meet, who is at risk): `matrices` under the measures in force
    class_of: Ints  # cells that belong to the same measures in force share a class
    class_count: Ints  # one number
    scale: Floats  # (layers, classes, classes)
    going: Floats  # the share of each cell's journeys that go on
    working: Floats  # the share of its work that is open
    scratch: Floats  # (2, cells)
    pools: Floats  # (zones, classes + 1); for flows, (groups, 1)
    marks: Ints  # (4, cells)

    def fresh(self) -> System:
        """A copy for one thread, which shares all that does not change."""
        return System(*self[:_FIRST_CHANGING], *[array.copy() for array in self[_FIRST_CHANGING:]])  # type: ignore[union-attr, arg-type]


_FIRST_CHANGING = System._fields.index("registers")
