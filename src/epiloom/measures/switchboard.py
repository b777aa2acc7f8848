"""The state machine that turns measures on and off, shared by every engine.

A *board* is a record array with a row for each measure of the problem, in its order; `wiring.wire` makes
one, and each thread works on a copy. An engine keeps the registers current, then:

1. calls `reset` at the start of a run;
2. calls `settle` at time 0, at `next_clock`, at `next_crossing`, and whenever `triggered` after a change
   of state. Each row's `acting` and the switches' registers are then current. While some row has
   `unserved` starts, the engine makes that measure's ``count`` or ``share`` move, lowers `unserved`, and
   settles again;
3. reads `time_on` at reported times, and calls `close` at the end before reading `starts` and `first_start`.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from epiloom.expressions.intervals import enclose
from epiloom.expressions.machine import TIME, value
from epiloom.support.arrays import Array, Floats, Ints
from epiloom.support.jit import inline, step

UNCHANGED, CHANGED, CHATTER = 0, 1, 2
"""What `settle` returns. On `CHATTER` the run must stop with `wiring.chatter_error`."""
NONE, NEVER = -1, -2
"""In `during` and `after`: no such key, or it names a measure that is not in the scenario."""
EVERYWHERE, NOWHERE = -1, -2
"""In `zone`: the conditions read the whole population, or no count at all."""
_IDLE, _WAITING, _ENGAGED = 0, 1, 2
_MOST_PASSES = 100
_TELLING_FLIPS = 20_000  # after which their pace shows whether the limit is out of reach

SWITCH = np.dtype(
    [
        # The rule.
        *[
            (name, "f8")
            for name in ("start", "end", "lasting", "delay", "times", "period", "opens", "closes")
        ],
        *[(name, "i4") for name in ("when", "until", "during", "after", "zone", "register", "most_flips")],
        *[(name, "?") for name in ("timed", "moves")],
        ("run_ends", "f8"),
        # The state.
        *[(name, "?") for name in ("acting", "armed", "lifted", "spent")],
        *[(name, "i4") for name in ("phase", "fired", "starts", "unserved", "flips")],
        *[(name, "f8") for name in ("due", "clock", "since", "accrued", "first_start")],
    ],
    align=True,
)


@step
def reset(board: Array, registers: Floats) -> None:
    for index in range(len(board)):
        switch = board[index]
        switch["acting"] = switch["armed"] = switch["lifted"] = switch["spent"] = False
        switch["phase"] = _IDLE
        switch["fired"] = switch["starts"] = switch["unserved"] = switch["flips"] = 0
        switch["due"] = switch["clock"] = math.inf
        switch["since"] = switch["accrued"] = 0.0
        switch["first_start"] = math.nan
        registers[switch["register"]] = 0.0


@step
def settle(board: Array, code: Ints, registers: Floats) -> int:
    """Bring every switch up to the time and the counts in the registers."""
    # A row only waits on earlier ones, so one pass does it unless a measure sets a parameter of a condition.
    for passes in range(_MOST_PASSES):
        changed = False
        for index in range(len(board)):
            changed |= _update(board, index, code, registers)
            if _chatters(board[index], registers[TIME]):
                return CHATTER
        if not changed:
            return CHANGED if passes else UNCHANGED
    return CHATTER


@inline
def triggered(board: Array, code: Ints, registers: Floats, zone: int) -> bool:
    """Whether a condition calls for `settle`. It changes nothing. If only the counts of one zone have
    changed, name it to spare the others' conditions; otherwise pass `EVERYWHERE`."""
    for index in range(len(board)):
        switch = board[index]
        concerned = zone == EVERYWHERE or switch["zone"] == EVERYWHERE or switch["zone"] == zone
        if concerned and _fires(switch, code, registers):
            return True
    return False


@inline
def next_clock(board: Array) -> float:
    """The next time at which the calendar alone may switch something; it holds until the next `settle`."""
    soonest = math.inf
    for index in range(len(board)):
        soonest = min(soonest, board[index]["clock"])
    return soonest


@step
def next_crossing(board: Array, code: Ints, registers: Floats, ranges: Floats, horizon: float) -> float:
    """The first time up to `horizon` at which a condition in ``t`` fires if the counts stay as they are, or
    infinity. Only boards with a `timed` row need it. `ranges` is the scratch space of `enclose`."""
    now = registers[TIME]
    soonest = math.inf
    for index in range(len(board)):
        if board[index]["timed"]:
            soonest = min(
                soonest, _crossing(board[index], code, registers, ranges, now, min(horizon, soonest))
            )
    registers[TIME] = now
    return soonest


@inline
def time_on(switch: Any, now: float) -> float:
    """How long the measure has acted up to `now`."""
    return switch["accrued"] + (now - switch["since"] if switch["acting"] else 0.0)


@step
def close(board: Array, end: float) -> None:
    """Take back the starts that fell on the very end of the run and so did nothing."""
    for index in range(len(board)):
        switch = board[index]
        if switch["acting"] and switch["since"] == end and not switch["moves"]:
            switch["starts"] -= 1
            if switch["starts"] == 0:
                switch["first_start"] = math.nan


@inline
def as_written(time: float) -> float:
    """A computed time as the user would write it: 0.9 and not ``3 * 0.3``, which falls just before."""
    written = np.rint(time * 1e9) / 1e9
    return written if abs(written - time) <= 1e-15 * time else time


@inline
def _chatters(switch: Any, now: float) -> bool:
    """Past the limit, or bound for ten times that."""
    flips, most = switch["flips"], switch["most_flips"]
    if flips > most:
        return True
    first, last = switch["first_start"], min(switch["run_ends"], switch["end"])
    return flips > _TELLING_FLIPS and flips * (last - first) > 10.0 * most * (now - first)


@inline
def _fires(switch: Any, code: Ints, registers: Floats) -> bool:
    if switch["phase"] != _IDLE or switch["spent"]:
        return switch["until"] >= 0 and value(code, registers, switch["until"]) != 0.0
    if not switch["armed"] or (switch["when"] >= 0 and value(code, registers, switch["when"]) == 0.0):
        return False
    return switch["until"] < 0 or value(code, registers, switch["until"]) == 0.0


@step
def _update(board: Array, index: int, code: Ints, registers: Floats) -> bool:
    """Update one row; tell whether it changed anything that others can see."""
    switch, now = board[index], registers[TIME]
    was_lifted = switch["lifted"]
    allowed = (
        switch["start"] <= now < switch["end"] and switch["during"] != NEVER and switch["after"] != NEVER
    )
    allowed = allowed and (switch["during"] < 0 or board[switch["during"]]["acting"])
    allowed = allowed and (switch["after"] < 0 or board[switch["after"]]["lifted"])
    barred = not allowed or (switch["until"] >= 0 and value(code, registers, switch["until"]) != 0.0)
    called = not barred and (switch["when"] < 0 or value(code, registers, switch["when"]) != 0.0)
    in_window, edge = _window(switch, now)
    _advance(switch, now, barred, called, in_window)
    switch["armed"] = allowed and not switch["spent"] and _may_start(switch)

    clock = switch["start"] if now < switch["start"] else switch["end"] if now < switch["end"] else math.inf
    if switch["phase"] != _IDLE:
        clock = min(clock, switch["due"], edge if switch["phase"] == _ENGAGED else math.inf)
    switch["clock"] = clock

    acting = switch["phase"] == _ENGAGED and in_window
    if acting == switch["acting"]:
        return switch["lifted"] != was_lifted
    _flip(switch, now)
    registers[switch["register"]] = 1.0 if acting else 0.0
    return True


@inline
def _may_start(switch: Any) -> bool:
    """``times`` counts triggers and renewals, or for a measure without a trigger its starts."""
    return (switch["fired"] if switch["when"] >= 0 else switch["starts"]) < switch["times"]


@inline
def _advance(switch: Any, now: float, barred: bool, called: bool, in_window: bool) -> None:
    """Move between idle, waiting out the delay, and engaged."""
    if barred:
        _release(switch)
        switch["spent"] = False
        return
    if switch["phase"] == _ENGAGED and now >= switch["due"]:
        if switch["when"] >= 0 and called and _may_start(switch):
            switch["fired"] += 1
            switch["flips"] += 1
            switch["due"] = as_written(now + switch["lasting"])
        else:
            _release(switch)
            switch["spent"] = switch["when"] < 0  # nothing calls for it again
    if switch["when"] < 0 and not in_window and not _may_start(switch):
        _release(switch)
    if switch["phase"] == _IDLE and called and not switch["spent"] and _may_start(switch):
        switch["phase"] = _WAITING
        switch["due"] = as_written(now + switch["delay"]) if switch["delay"] else now
    if switch["phase"] == _WAITING and now >= switch["due"]:
        switch["phase"] = _ENGAGED
        switch["fired"] += 1
        switch["due"] = as_written(now + switch["lasting"])


@inline
def _release(switch: Any) -> None:
    if switch["phase"] == _ENGAGED:
        switch["lifted"] = True
    switch["phase"] = _IDLE


@inline
def _flip(switch: Any, now: float) -> None:
    switch["accrued"] = time_on(switch, now)
    switch["since"] = now
    switch["flips"] += 1
    switch["acting"] = not switch["acting"]
    if switch["acting"]:
        if switch["starts"] == 0:
            switch["first_start"] = now
        switch["starts"] += 1
        if switch["moves"]:
            switch["unserved"] += 1


@inline
def _window(switch: Any, now: float) -> tuple[bool, float]:
    """Whether `now` is in the window, and its next edge. Both use the same sums, and so round alike."""
    period = switch["period"]
    if period == 0.0:
        return True, math.inf
    cycle = np.floor(now / period) - 2.0
    for _ in range(5):
        opens = as_written(cycle * period + switch["opens"])
        closes = as_written(cycle * period + switch["closes"])
        if now < opens:
            return False, opens
        if now < closes:
            return True, closes
        cycle += 1.0
    return False, math.inf  # the period is too short for float64 to tell its edges apart


@step
def _crossing(switch: Any, code: Ints, registers: Floats, ranges: Floats, start: float, end: float) -> float:
    """March over the spans in which the switch cannot fire, halving those in which it might."""
    width = end - start
    finest = 0.0  # grows with each false alarm, so that loose bounds (t - t > 0) cannot stall the march
    while start < end:
        stop = min(max(start + width, np.nextafter(start, math.inf)), end)
        if may_fire(switch, code, registers, ranges, start, stop):
            if stop - start > finest and start < 0.5 * (start + stop) < stop:
                width = 0.5 * (stop - start)
                continue
            registers[TIME] = stop
            if _fires(switch, code, registers):
                return _first_firing(switch, code, registers, start, stop)
            finest = 1.05 * max(finest, stop - start, 1e-18)
        start, width = stop, 2.0 * (stop - start)
    return math.inf


@step
def may_fire(switch: Any, code: Ints, registers: Floats, ranges: Floats, start: float, end: float) -> bool:
    low, high = 0.0, 0.0
    if switch["until"] >= 0:
        low, high = enclose(code, registers, ranges, switch["until"], start, end)
    if switch["phase"] != _IDLE or switch["spent"]:
        return high != 0.0
    if not switch["armed"] or low != 0.0:
        return False
    return switch["when"] < 0 or enclose(code, registers, ranges, switch["when"], start, end)[1] != 0.0


@step
def _first_firing(switch: Any, code: Ints, registers: Floats, quiet: float, firing: float) -> float:
    while quiet < 0.5 * (quiet + firing) < firing:
        registers[TIME] = 0.5 * (quiet + firing)
        if _fires(switch, code, registers):
            firing = registers[TIME]
        else:
            quiet = registers[TIME]
    return firing
