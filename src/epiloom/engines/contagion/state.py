"""Everything that the kernel reads and writes. Each thread has a `Run` of its own."""

from __future__ import annotations

from typing import Annotated, Any, TypeAlias

import numpy as np

from epiloom.engines.contagion.structs import Struct
from epiloom.measures.switchboard import SWITCH
from epiloom.support.arrays import Array
from epiloom.support.jit import inline

RUNNING, STOPPED, FULL, LOG_FULL, BAD_RATE, CHATTERING, ENDLESS, NOBODY_FREE = range(8)
"""`Run.status`. After `FULL` or `LOG_FULL`, the run is made again with more room."""
NEVER, NOW, LATER = range(3)
"""`Channel.reach`: when someone in a compartment may be open to the channel's transition."""
NEEDS_PERSON, NEEDS_SOURCE, NEEDS_ROWS = range(3)
"""The columns of `Run.needs`: whether an event reads its two people's records, and the person's links."""
SAME_INSTANT = 1.0 + 1e-13
"""Times this close are one: a stay of 0.1 and one of 0.2 end at the reported time 0.3."""

EVENT = np.dtype(
    [
        ("time", "f8"),
        *[(name, "u4") for name in ("person", "source", "stamp", "entry", "turn")],
        ("what", "i4"),
    ]
)
"""Something due to happen to `person`, unless `source` has changed state since its `stamp`.

`what` is a channel, or ``~exit`` for the end of a stay. `entry` is the link's place in the layer's rows.
`turn` is 0 for a link's first contact, and in a pool counts the source's contacts.
"""
PERSON = np.dtype([("leaves", "f8"), ("stamp", "u4")], align=True)
"""When the person's own clocks next ring, and how many stays they have begun."""
CHANGE = np.dtype(
    [("time", "f8"), *[(name, "i4") for name in ("person", "source", "target", "infector", "layer")]]
)

Flags: TypeAlias = Annotated[Array, np.uint8, 1]
FlagTable: TypeAlias = Annotated[Array, np.uint8, 2]
Indices: TypeAlias = Annotated[Array, np.int32, 1]
People: TypeAlias = Annotated[Array, np.uint32, 1]
Wholes: TypeAlias = Annotated[Array, np.int64, 1]
Reals: TypeAlias = Annotated[Array, np.float64, 1]
Table: TypeAlias = Annotated[Array, np.float64, 2]
Agenda: TypeAlias = Annotated[Array, EVENT, 1]
Board: TypeAlias = Annotated[Array, SWITCH, 1]


@inline
def wide(number: Any) -> int:
    """A narrow integer as an int64, so that the functions it is passed to compile once."""
    return np.int64(number)  # type: ignore[return-value]


class Heap(Struct):
    events: Agenda
    size: int
    full: bool


class Calendar(Struct):
    """See `calendar`."""

    origin: float
    span: float
    density: float  # buckets per unit of time
    opened: int  # the bucket that is being served
    ends: Wholes  # for each bucket, then the far one: the slot after its last event
    counts: Wholes
    slots: Agenda  # in chunks
    earlier: Wholes  # for each chunk, the one before it in its bucket or among the free
    free: int
    fresh: int  # the first chunk never used
    ready: Agenda  # the open bucket, sorted, from 1; place 0 is for an event taken from `late`
    cursor: int
    fetched: int  # the first of `ready` not yet prefetched
    last: int
    tally: Indices  # scratch space for sorting
    late: Heap  # events added to the open bucket
    held: int  # events in buckets
    served: int  # since the buckets were laid out
    crowded: int  # likewise, the events added to `late`


class Schedule(Struct):
    """When links exist. Rows of `spells` are (start, end, weight, exposure before the start)."""

    spells: Table
    offsets: Wholes  # of each entry's spells; empty if all the layer shares them
    loop: float  # 0 if they do not repeat


class Layer(Struct):
    index: int
    offsets: Wholes  # of each person's row, or of each pool's members
    neighbors: People
    weights: Reals  # empty if all are 1
    pool_of: Indices  # empty unless the layer is made of pools
    positions: Table  # may be empty
    scale: float
    schedule: Schedule  # without spells if the links are always there
    timetable: Schedule  # likewise; only for timed links, whose `schedule` is taken
    gauge: int  # bounds what measures do to the layer's contacts


class Channel(Struct):
    """One contact transition, from people in one compartment, through one layer."""

    index: int
    layer: Layer
    source: int
    target: int
    salt: int  # names its random numbers, alike in all scenarios
    rates: Indices  # the gauge in each group of the person at risk
    weights: Indices  # the gauge in each group of the infector
    grouped: bool  # whether `rates` differ
    highest: float  # the highest bound among `rates`
    ceiling: float  # the same, times the layer's scale and bound
    reach: Flags
    repeats: bool  # whether any of `reach` is `LATER`, or the transition changes nothing
    fickle: bool  # whether the infector's stay may be cut short
    thinned: bool  # whether a contact may be refused
    plain: bool  # whether its links are always there, and differ at most in weight
    sure: bool  # whether a planned contact is sure to end someone's exposure for good, and `threats` is kept
    threats: Reals  # for each person, the first such contact: no later one need be planned
    varies: bool  # whether anything but the rules may refuse it


class Exit(Struct):
    """One way out of a compartment that needs no contact."""

    index: int
    source: int
    target: int
    salt: int
    rates: Indices  # the gauge in each group; empty for a duration
    laws: Table  # a duration's (distribution, first, second) in each group
    thinned: bool
    final: bool  # it is sure to happen, and nothing follows: the person's record need not be touched


class Compartment(Struct):
    clocks: list[Exit]  # with a rate
    durations: list[Exit]
    channels: list[Channel]
    active: bool  # whether it has any of those
    interrupted: bool  # whether a contact or a move may take people out of it
    living: int  # 1 or 0, as are the next two
    infected: int
    working: int


class Gauges(Struct):
    """The rates, each with the bound at which its events are drawn. Those of the layers come last."""

    expressions: Indices
    guards: Indices  # conditions under which a rate must be valid
    bounds: Reals  # a view of the registers
    counted: Board  # rows that fire when a rate that reads counts leaves the range from 0 to its bound
    timed: Board  # the same for the other rates in t
    switched: bool  # whether one of `timed` also reads a switch
    crossing: float  # when one of `timed` next fires
    refused: int  # events thinned away since the bounds were last reviewed
    patience: int
    headroom: float  # a bound that must rise is multiplied by at least this


class Rule(Struct):
    """What one measure does to contacts; the rows of a measure that switches by zone share a rule."""

    rows: Wholes
    contacts: float
    keep: float
    radius: float
    travel: float
    layers: Flags  # those it limits
    away: Flags  # those that a banned traveller drops out of
    workplaces: Flags  # the layers whose workers it idles
    costs_work: bool
    limited: bool  # by group or zone
    row_groups: FlagTable  # for each of `rows`, whom it concerns
    row_zones: FlagTable
    routes: Wholes  # sorted home * zones + destination; empty for all
    modes: Flags  # private, public
    acting: bool
    groups: Flags  # whom its acting rows concern
    zones: Flags
    rows_acting: Flags


class Seclusion(Struct):
    """One measure's ``isolate`` or ``trace``."""

    index: int
    rule: Rule
    traces: bool
    compartments: Flags
    share: float
    delay: float
    lasting: float
    contacts: float
    for_stay: bool  # it lasts while the person stays in `compartments`
    used: bool  # whether it has taken anyone in this run
    marks: Reals  # for each person, when it begins if `for_stay`, and else when it ends


class Move(Struct):
    """One row's move. Its people are in tiers, each a stretch of `members`; see `rosters`."""

    row: int
    source: int
    target: int
    count: float
    share: float
    pace: float
    eligible: People
    tier_of: Indices  # for each of `eligible`, which is sorted
    everyone: bool  # whether `eligible` is all the people, so that it needs no search
    starts: Wholes  # of each tier
    caps: Reals  # the highest weight in each of the first tiers, which are drawn from together
    weights: Reals  # for each of `eligible`, if there are `caps`
    members: People  # places in `eligible`
    listed: Flags
    sizes: Wholes
    first: int  # no tier before this has members
    filled: bool
    doses: float
    starved: bool  # a dose found nobody


class Start(Struct):
    compartment: int
    count: int
    salt: int
    limited: bool  # to the people `among`
    among: People
    named: bool


class Census(Struct):
    first: int  # register
    part_of: Indices  # -1 for those it leaves out
    by_home: bool  # whether its parts are the zones where people live
    reported: int  # its place in `Output.by_zone`, or -1


class Town(Struct):
    home: Indices
    destination: Indices
    public: Flags


class Work(Struct):
    """Workers in teams that every measure treats alike."""

    workplace: Indices  # the layer in which each team works, or -1
    team_of: Indices  # empty without an economy; -1 for those who do not work
    member: People  # one of each team
    occupation: Indices
    at_work: Reals  # how many of each team are living and not absent
    shortfall: Reals  # the share of a day that each of those loses
    absent: Flags
    remote: float
    losing: Reals  # by occupation: person-days per unit of time
    since: Reals
    lost: Reals


class Output(Struct):
    """The arrays of a `Batch`, with the axes after run and time flattened."""

    counts: Annotated[Array, np.float64, 3]
    entries: Annotated[Array, np.float64, 3]
    time_on: Annotated[Array, np.float64, 3]
    by_zone: Annotated[Array, np.float64, 5]
    peak: Table
    peak_time: Table
    starts: Table
    first_start: Table
    work_lost: Table
    cases: Reals
    duration: Reals
    row: int  # the run being written
    log: Annotated[Array, CHANGE, 1]  # empty unless the run is replayed
    logged: int
    initial: Flags


class Tally(Struct):
    """By compartment, the last being for those who have left the population."""

    totals: Reals
    changed: Reals  # when each total last changed
    peak: Reals
    peak_time: Reals
    counts: Reals  # by group, then compartment
    entries: Reals
    cases: int
    infected: int
    ended: float
    reported: int
    report_due: float


class Run(Struct):
    # The problem.
    size: int
    until: float
    times: Reals
    root: np.uint64
    group_of: Indices  # empty without groups
    group_sizes: Reals
    town: Town
    layers: list[Layer]
    compartments: list[Compartment]
    channels: list[Channel]
    exits: list[Exit]
    starts: list[Start]
    censuses: list[Census]
    census_start: Reals  # their registers when everyone is in the first compartment
    rules: list[Rule]
    seclusions: list[Seclusion]
    moves: list[Move]
    code: Annotated[Array, np.int32, 2]
    watchful: bool  # whether any condition or rate reads counts or a condition reads t
    timed: bool  # whether one of those reads t
    extras: bool  # whether a change of state concerns expressions, work, seclusions, moves or the log
    large: bool  # whether prefetching pays
    needs: Annotated[Array, np.int64, 2]  # masks, for each `what` of an event from the lowest
    matters: FlagTable  # for the same, in each compartment of the event's person: whether it can do anything
    stretch: int  # the pace of the run is judged over this many steps
    most_steps: int
    # The state.
    key: np.uint64
    epoch: np.uint64  # the key of the clocks, which changes with each redraw
    now: float
    alarm: float  # when measures and bounds next need attention
    stirred: int  # the zone whose counts have changed since conditions were tested, or NOWHERE or EVERYWHERE
    state: Flags
    people: Annotated[Array, PERSON, 1]
    due: Reals  # when each person's shortest duration ends; empty if the model has none
    due_exit: Indices
    picks: Wholes  # random numbers used to pick people from each compartment
    shortlist: People  # scratch space for the links of one person
    waits: Reals
    registers: Reals
    ranges: Table
    board: Board
    gauges: Gauges
    calendar: Calendar
    errands: Heap  # seclusions that are yet to begin
    parked: Heap  # in no order: busy links that the rules have cut, until a rule next flips
    flipped: bool  # whether one has
    tally: Tally
    work: Work
    output: Output
    stop: Flags
    steps: int
    judged: float  # the time at which the pace was last judged
    judged_steps: int
    status: int
    culprit: int  # the gauge of a bad rate
    bad_value: float


@inline
def group_of(run: Run, person: int) -> int:
    return wide(run.group_of[person]) if len(run.group_of) else 0
