"""The event loop."""

from __future__ import annotations

from typing import Any

from epiloom.engines.contagion.alarms import attend, watch
from epiloom.engines.contagion.beginning import begin
from epiloom.engines.contagion.calendar import soonest, take
from epiloom.engines.contagion.changes import change, plan
from epiloom.engines.contagion.contacts import plan_again, plan_in_pool
from epiloom.engines.contagion.state import ENDLESS, FULL, RUNNING, STOPPED, Run, wide
from epiloom.engines.contagion.tallies import close_tally, report_before
from epiloom.engines.contagion.thinning import contact_happens, exit_happens
from epiloom.support.jit import compact, inline, kernel, prefetch, raised

POLL = 1024
"""The stop flag, the room left and the pace are checked every so many steps."""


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
            _happen(run, event)
        run.steps += 1
        if alarmed or run.steps % POLL == 0:
            _poll(run)


@inline
def _happen(run: Run, event: Any) -> None:
    person, source, what = wide(event["person"]), wide(event["source"]), wide(event["what"])
    if what < 0:
        way = run.exits[~what]
        if run.people[person]["stamp"] != event["stamp"]:
            return
        if way.thinned and not exit_happens(run, way, person):
            run.people[person]["stamp"] += 1  # the stay goes on, with new clocks
            plan(run, person)
        else:
            change(run, person, way.target, -1, -1)
        return
    channel = run.channels[what]
    if channel.fickle and run.people[source]["stamp"] != event["stamp"]:
        return
    if run.state[person] == channel.source:
        if channel.thinned and not contact_happens(run, channel, event):
            return
        change(run, person, channel.target, source, channel.layer.index)
    if len(channel.layer.pool_of):
        plan_in_pool(run, channel, source, wide(event["turn"]))
    elif channel.repeats:
        plan_again(run, channel, source, wide(event["entry"]), run.now)


@inline
def _prefetch(run: Run) -> None:
    """Start loading what the coming events will need, each link of the chain a few events before the next."""
    calendar, last = run.calendar, run.calendar.last - 1
    far = wide(calendar.ready[min(calendar.cursor + 12, last)]["person"])
    near = wide(calendar.ready[min(calendar.cursor + 6, last)]["person"])
    prefetch(run.state, far)
    prefetch(run.people, far)
    for index in range(len(run.layers)):
        layer = run.layers[index]
        if len(layer.pool_of) == 0:
            prefetch(layer.offsets, far)
            prefetch(layer.neighbors, layer.offsets[near])
            prefetch(layer.neighbors, layer.offsets[near + 1] - 1)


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
