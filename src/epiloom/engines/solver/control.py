"""Choosing the length of steps and the method."""

from __future__ import annotations

import math

import numpy as np

from epiloom.engines.solver.state import EXPLICIT, SLOPES, STIFF, Solver
from epiloom.expressions.intervals import enclose
from epiloom.expressions.machine import TIME, TOTALS, value
from epiloom.support.jit import compact, inline

_DEEPEST = 1e-100  # people: troughs are followed to this depth
_TRIAL = 40  # steps, after which the stiff method must show a gain
_LOOKS = 400  # at one expression in one step; loose bounds could otherwise take any number


@inline
def shortest(solver: Solver) -> float:
    """The shortest step that float64 can tell from none."""
    return 2e-15 * max(solver.work.run[0]["now"], 1e-6 * min(solver.plan.times[-1], 1.0))


@compact
def propose(solver: Solver, limit: float) -> float:
    """Where the next step should end, at `limit` at the latest."""
    run, length = solver.work.run[0], solver.plan.step
    now = run["now"]
    if length > 0.0:
        end = (np.floor(now / length + 1e-9) + 1.0) * length
        return limit if end > limit - 1e-9 * length else end
    pieces = np.ceil((limit - now) / max(solver.work.widths[run["phase"]], shortest(solver)) - 0.05)
    return limit if pieces <= 1.0 else now + (limit - now) / pieces


@compact
def resize(solver: Solver, error: float) -> None:
    """Set the width to try next from the error of the step just tried."""
    run, widths = solver.work.run[0], solver.work.widths
    growth = min(max(0.9 * error ** (-0.25 if run["method"] == STIFF else -0.2), 0.1), 6.0)
    wanted = run["width"] * growth
    # A step that was cut short for other reasons says little about longer ones.
    widths[run["phase"]] = max(wanted, widths[run["phase"]]) if growth == 6.0 else wanted


@compact
def is_negligible(solver: Solver) -> bool:
    """Whether the step tried changes next to nothing. The shortest step may then cross a jump in a rate."""
    work, plan = solver.work, solver.plan
    people = 0.0
    for size in solver.system.sizes:
        people += size
    for at in range(len(work.state)):
        scale = 1e3 if plan.first_variable <= at < plan.first_pair else people + 1e3
        if not abs(work.reached[at] - work.state[at]) <= 1e-6 * (abs(work.state[at]) + scale):
            work.run[0]["worst"] = at
            return False
    return True


@compact
def follow_troughs(solver: Solver) -> None:
    """Keep errors relative in an infected compartment that has fallen far under one person: the next wave
    grows from what is left."""
    system, floor, floors = solver.system, solver.plan.floor, solver.work.floors
    cells = len(system.sizes)
    for compartment in range(len(system.infected)):
        if system.infected[compartment] and solver.batch.peak[0, compartment] > floor:
            first, last = system.first_state[compartment] * cells, system.first_state[compartment + 1] * cells
            total = abs(solver.work.trends[0, TOTALS + compartment])
            wanted = floor if total == 0.0 else min(floor, max(total, _DEEPEST))
            if floors[first] != wanted:
                for at in range(first, last):
                    floors[at] = wanted


@compact
def choose_method(solver: Solver, limit: float) -> None:
    """After a step, go over to the stiff method if stability is what keeps steps short, and back if that
    gains little."""
    work, run = solver.work, solver.work.run[0]
    if run["method"] == STIFF:
        run["stiff_steps"] += 1
        if run["stiff_steps"] % _TRIAL == 0:
            if run["end"] - run["stiff_since"] < 3.0 * _TRIAL * run["explicit_width"]:
                run["method"], run["stale"] = EXPLICIT, True
                run["patience"] *= 2
            run["stiff_since"] = run["end"]
        return
    far = limit - run["end"] > 10.0 * run["width"] and solver.plan.times[-1] - run["end"] > 500 * run["width"]
    if run["steps"] % 8 or not far or not len(work.blocks):
        return
    apart, turned = 0.0, 0.0  # the last two slopes are at one time, so their gap shows the fastest rate
    for at in range(solver.plan.first_tally):
        scale = abs(work.reached[at]) + work.floors[at]
        apart += ((work.reached[at] - work.stage[at]) / scale) ** 2
        turned += ((work.slopes[SLOPES - 1, at] - work.slopes[SLOPES - 2, at]) / scale) ** 2
    stiff = run["width"] * math.sqrt(turned) > 0.7 * math.sqrt(apart)
    run["suspicion"] = run["suspicion"] + 1 if stiff else max(run["suspicion"] - 1, 0)
    if run["suspicion"] >= run["patience"]:
        run["method"], run["suspicion"] = STIFF, 0
        run["explicit_width"], run["stiff_since"] = run["width"], run["end"]


@compact
def is_stalled(solver: Solver) -> bool:
    """Whether, at the pace of late, the run would take more steps than is reasonable."""
    run, effort = solver.work.run[0], len(solver.work.state) + 100
    spell = max(5_000, 20_000_000 // effort)
    if run["attempts"] % spell or solver.plan.step > 0.0:
        return False
    progress, run["paced_since"] = run["now"] - run["paced_since"], run["now"]
    most = min(solver.plan.most_steps, max(100 * spell, 10**10 // effort))
    return (solver.plan.times[-1] - run["now"]) * spell > most * progress


@compact
def before_pulses(solver: Solver, end: float) -> float:
    """Bring `end` forward to where a condition in ``t`` flips inside a rate, or into a pulse that the stages
    of the step would not see. Bounds by interval arithmetic find either, however narrow."""
    system, now, tiny = solver.system, solver.work.run[0]["now"], shortest(solver)
    code, registers = system.code, system.registers
    for index in range(len(solver.plan.pulses)):
        expression, sharp = solver.plan.pulses[index, 0], solver.plan.pulses[index, 1]
        low, high = math.inf, -math.inf
        for node in (0.0, 0.3, 0.8, 1.0):
            registers[TIME] = now if sharp else now + node * (end - now)
            seen = value(code, registers, expression)
            low, high = min(low, seen), max(high, seen)
        slack = 0.5 * (high - low) + 1e-9 * abs(high)
        start, width = now, end - now
        for _ in range(_LOOKS):
            stop = min(start + width, end)
            least, most = enclose(code, registers, system.ranges, expression, start, stop)
            if least < low - slack or most > high + slack:
                registers[TIME] = stop
                seen, narrow = value(code, registers, expression), stop - start <= 0.5 * tiny
                if (seen < low - slack or seen > high + slack) and (narrow or not sharp):
                    end = min(end, max(start if sharp else stop, now + tiny))
                    break
                if not narrow:
                    width = 0.5 * (stop - start)
                    continue
            if stop >= end:
                break
            start, width = stop, 2.0 * (stop - start)
    return end
