"""The event loop."""

from __future__ import annotations

from typing import Any

import numpy as np

from epiloom.engines.contagion.alarms import attend, watch
from epiloom.engines.contagion.beginning import begin
from epiloom.engines.contagion.calendar import soonest, take
from epiloom.engines.contagion.changes import change, plan, record
from epiloom.engines.contagion.contacts import plan_again, plan_in_pool
from epiloom.engines.contagion.state import (
    ENDLESS,
    FULL,
    NEEDS_PERSON,
    NEEDS_ROWS,
    NEEDS_SOURCE,
    RUNNING,
    STOPPED,
    Channel,
    Exit,
    Run,
    wide,
)
from epiloom.engines.contagion.tallies import close_tally, report_before
from epiloom.engines.contagion.thinning import contact_happens, exit_happens
from epiloom.support.jit import compact, inline, kernel, prefetch, raised

POLL = 1024
"""The stop flag, the room left and the pace are checked every so many steps."""
_AHEAD = 6  # events


@kernel
def simulate(run: Run, first: int, rows: int) -> None:
    """Fill the output from its present row up to `rows`; row 0 is run `first`. Stop at any other status than
    `RUNNING`, on the row that is not finished."""
    while run.output.row < rows:
        begin(run, first + run.output.row)
        _advance(run)
        _poll(run)
        if run.status != RUNNING:
            return
        close_tally(run)
        run.output.row += 1


@inline
def _advance(run: Run) -> None:
    calendar = run.calendar
    while run.status == RUNNING:
        if calendar.cursor == calendar.last and not run.large:
            soonest(calendar)
            _weed(run)
        time = soonest(calendar)
        if run.watchful:
            watch(run, time)
        alarmed = run.alarm <= time
        time = min(time, run.alarm)
        if time > run.until:
            return
        if time > run.tally.report_due:
            report_before(run, time)
        run.now = time
        if alarmed:
            attend(run)
        else:
            event = calendar.ready[take(calendar)]
            if run.large:
                _prefetch(run)
            if event["what"] < 0:
                _leave(run, run.exits[~wide(event["what"])], event)
            else:
                _meet(run, run.channels[event["what"]], event)
        run.steps += 1
        if alarmed or run.steps % POLL == 0:
            _poll(run)


@inline
def _weed(run: Run) -> None:
    """Drop from a bucket just opened the contacts with people who have since become immune. Here that takes
    no branch, while in their turn each would be a mispredicted one."""
    calendar, ready, state, matters = run.calendar, run.calendar.ready, run.state, run.matters
    kept, exits = calendar.cursor, len(run.exits)
    for place in range(calendar.cursor, calendar.last):
        event = ready[np.uint64(place)]
        ready[np.uint64(kept)] = event
        kept += matters[np.uint64(exits + event["what"]), state[event["person"]]]
    calendar.last = kept


@inline
def _leave(run: Run, way: Exit, event: Any) -> None:
    person = wide(event["person"])
    if way.final:
        record(run, person, way.source, way.target, -1, -1)
    elif run.people[person]["stamp"] != event["stamp"]:
        return
    elif way.thinned and not exit_happens(run, way, person):
        run.people[person]["stamp"] += 1  # the stay goes on, with new clocks
        plan(run, person)
    else:
        change(run, person, way.source, way.target, -1, -1)


@inline
def _meet(run: Run, channel: Channel, event: Any) -> None:
    person, source = wide(event["person"]), wide(event["source"])
    if channel.fickle and run.people[source]["stamp"] != event["stamp"]:
        return
    if run.state[person] == channel.source:
        if channel.thinned and not contact_happens(run, channel, event):
            return
        change(run, person, channel.source, channel.target, source, channel.layer.index)
    if len(channel.layer.pool_of):
        plan_in_pool(run, channel, source, wide(event["turn"]))
    elif channel.repeats:
        plan_again(run, channel, source, person, wide(event["entry"]), run.now)


@inline
def _prefetch(run: Run) -> None:
    """Start loading what the coming events will need: first their people, and a little later their rows.
    What an event does not need is masked to person 0, as a branch here would be mispredicted."""
    calendar = run.calendar
    while calendar.fetched < min(calendar.cursor + 2 * _AHEAD, calendar.last):
        _prefetch_people(run, calendar.ready[calendar.fetched])
        calendar.fetched += 1
    event = calendar.ready[min(calendar.cursor + _AHEAD, calendar.last - 1)]
    person = wide(event["person"]) & run.needs[len(run.exits) + event["what"], NEEDS_ROWS]
    for index in range(len(run.layers)):
        layer = run.layers[index]
        if len(layer.pool_of) == 0:
            prefetch(layer.neighbors, layer.offsets[person])
            prefetch(layer.neighbors, layer.offsets[person + 1] - 1)


@inline
def _prefetch_people(run: Run, event: Any) -> None:
    needs, person = len(run.exits) + event["what"], wide(event["person"])
    entering, spreading = person & run.needs[needs, NEEDS_PERSON], person & run.needs[needs, NEEDS_ROWS]
    prefetch(run.state, person)
    prefetch(run.people, entering)
    prefetch(run.people, wide(event["source"]) & run.needs[needs, NEEDS_SOURCE])
    if len(run.group_of):
        prefetch(run.group_of, person)
    if len(run.due):
        prefetch(run.due, entering)
        prefetch(run.due_exit, entering)
    for index in range(len(run.layers)):
        layer = run.layers[index]
        if len(layer.pool_of):
            prefetch(layer.pool_of, spreading)
        else:
            prefetch(layer.offsets, spreading)


@compact
def _poll(run: Run) -> None:
    if run.calendar.late.full or run.errands.full:
        run.status = FULL
    elif raised(run.stop):
        run.status = STOPPED
    elif run.steps >= run.judged_steps + run.stretch:
        # Past the limit, or plainly bound for ten times that.
        hopeless = (run.until - run.now) * run.stretch >= 10.0 * run.most_steps * (run.now - run.judged)
        if hopeless or run.steps > run.most_steps:
            run.status = ENDLESS
        run.judged, run.judged_steps = run.now, run.steps
