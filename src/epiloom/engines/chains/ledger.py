"""The start and the end of a run, and the account of all that happens in between."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from epiloom.engines.chains.draws import hypergeometric
from epiloom.engines.chains.run import DIFFUSION, EXPLODES, NO_FAULT, RECENT, STARTING, Run
from epiloom.engines.wellmixed.counting import add_people, add_work_lost, record, record_measures, tally
from epiloom.engines.wellmixed.system import OUTSIDE
from epiloom.expressions.machine import LIVING, TIME, TOTALS
from epiloom.measures.switchboard import reset
from epiloom.support.arrays import Floats
from epiloom.support.jit import compact, inline, raised, step
from epiloom.support.randomness import Bits, branch, uniform


@inline
def whole(run: Run) -> bool:
    return run.law < DIFFUSION


@inline
def stream(run: Run, use: int) -> Bits:
    return branch(run.book[0]["key"], use)


@inline
def going(run: Run) -> bool:
    return run.book[0]["fault"] == NO_FAULT and not raised(run.stop)


@compact
def fail(run: Run, fault: int, value: float) -> None:
    """End the run, unless an earlier fault has."""
    book = run.book[0]
    if book["fault"] == NO_FAULT:
        book["fault"], book["value"] = fault, value


@inline
def set_time(run: Run, now: float) -> None:
    run.book[0]["now"] = run.system.registers[TIME] = now


@step
def copy(source: Floats, target: Floats) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@step
def clear(table: Floats) -> None:
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            table[row, column] = 0.0


@compact
def begin(run: Run, number: int, row: int) -> None:
    """Start run `number`, which fills `row` of the batch."""
    book, system = run.book[0], run.system
    book["key"], book["row"] = branch(run.key, number), row
    book["report"] = book["listed"] = book["moves"] = book["changes"] = book["steps"] = book["draws"] = 0
    book["idle"] = book["accrued"] = 0.0
    book["ill"] = False
    set_time(run, 0.0)
    reset(system.board, system.registers)
    for measure in range(len(run.dosed)):
        run.dosed[measure], run.dry[measure] = 0.0, False
    if whole(run):
        _round_cells(run)
        _draw_starts(run)
    else:
        copy(run.start, run.counts)
    tally(system, run.counts, system.registers)
    run.batch.cases[row] = infected(run)


@compact
def _round_cells(run: Run) -> None:
    """Systematic sampling: each cohort keeps its size on average, and each zone keeps its own exactly."""
    key, group_of, before, level = branch(stream(run, STARTING), 0), run.system.group_of, 0.0, 0.0
    for cell in range(len(group_of)):
        if cell == 0 or group_of[cell] != group_of[cell - 1]:
            before, level = 0.0, uniform(key, cell)
        upto = np.floor(run.start[0, cell])
        upto += 1.0 if level < run.start[0, cell] - upto else 0.0
        run.left[0, cell], before = upto - before, upto


@compact
def _draw_starts(run: Run) -> None:
    free, group_of = run.left[0], run.system.group_of
    clear(run.counts)
    for seed in range(len(run.seeds)):
        state, wanted, group = int(run.seeds[seed, 0]), run.seeds[seed, 1], int(run.seeds[seed, 2])
        first, last = 0, len(free)
        if group >= 0:
            first, last = _first_cell(run, group), _first_cell(run, group + 1)
        key, everyone = branch(stream(run, STARTING), seed + 1), 0.0
        for cell in range(first, last):
            everyone += free[cell]
        for cell in range(first, last):
            taken = hypergeometric(key, cell, free[cell], everyone, wanted)
            everyone, wanted = everyone - free[cell], wanted - taken
            free[cell] -= taken
            run.counts[state, cell] += taken
    for cell in range(len(group_of)):
        run.counts[0, cell] += free[cell]


@inline
def _first_cell(run: Run, group: int) -> int:
    return run.hazards.seating.pool_offsets[0, group]  # cells are sorted by group, and have one home each


@inline
def infected(run: Run) -> float:
    system, total = run.system, 0.0
    for compartment in range(len(system.infected)):
        total += system.infected[compartment] * system.registers[TOTALS + compartment]
    return total


@inline
def aim(entry: Any, channel: Any, cell: int, people: float) -> None:
    """Make `entry` the transfer of `people` by `channel`."""
    entry["source"], entry["target"], entry["cell"] = channel["source"], channel["target"], cell
    entry["enters"], entry["case"] = channel["enters"], channel["case"]
    entry["people"], entry["credited"] = people, 0.0


@inline
def post(run: Run, index: int, cell: int, people: float) -> None:
    """List a transfer by channel `index`, to be made later."""
    if people > 0.0:
        book = run.book[0]
        aim(run.listed[book["listed"]], run.system.channels[index], cell, people)
        book["listed"] += 1


@inline
def credit(run: Run, entry: Any, people: float) -> None:
    """Count `people` of a transfer among the entries, leaving out those already counted."""
    if entry["enters"] >= 0:
        book, group = run.book[0], run.system.group_of[entry["cell"]]
        run.batch.entries[book["row"], book["report"], group, entry["enters"]] += people - entry["credited"]
        entry["credited"] = people


@compact
def transfer(run: Run, entry: Any) -> None:
    """Make a transfer now, at a cost that does not grow with the cells."""
    book, system = run.book[0], run.system
    source, target, cell, people = entry["source"], entry["target"], entry["cell"], entry["people"]
    if source != OUTSIDE:
        add_people(system, run.counts, source, cell, -people)
    if target != OUTSIDE:
        add_people(system, run.counts, target, cell, people)
    credit(run, entry, people)
    run.batch.cases[book["row"]] += entry["case"] * people
    kept = run.recent[np.uint64(book["changes"]) % np.uint64(RECENT)]
    kept["source"], kept["target"], kept["cell"], kept["people"] = source, target, cell, people
    book["changes"] += 1 if people == 1.0 else RECENT + 1  # a crowd would leave its rounding in the sums
    if len(system.workers):
        _accrue(run)
        book["idle"] += people * (_idleness(run, target, cell) - _idleness(run, source, cell))
    if len(run.log) and (entry["enters"] >= 0 or target == OUTSIDE):
        if book["logged"] < len(run.log):
            line = run.log[book["logged"]]
            line[0], line[2], line[3] = book["now"], entry["enters"], people
            line[1] = OUTSIDE if source == OUTSIDE else system.compartment_of[source]
        book["logged"] += 1


@compact
def happen(run: Run, index: int, cell: int) -> None:
    """One person takes channel `index`."""
    aim(run.listed[0], run.system.channels[index], cell, 1.0)
    transfer(run, run.listed[0])
    note(run)


@inline
def _idleness(run: Run, state: int, cell: int) -> float:
    system = run.system
    if state == OUTSIDE:
        return 0.0
    compartment = system.compartment_of[state]
    if system.absent[compartment]:
        return 1.0
    return system.living[compartment] * (1.0 - system.remote) * max(1.0 - system.working[cell], 0.0)


@inline
def _accrue(run: Run) -> None:
    book = run.book[0]
    run.batch.work_lost[book["row"], 0] += max(book["idle"], 0.0) * (book["now"] - book["accrued"])
    book["accrued"] = book["now"]


@compact
def recount_work(run: Run, gradual: bool) -> None:
    """Bring lost work up to now, after its pace has changed: at once, or `gradual`ly since the last time."""
    if len(run.system.workers):
        book = run.book[0]
        run.spare[0] = 0.0
        add_work_lost(run.system, run.counts, 1.0, run.spare)
        if gradual:
            book["idle"] = 0.5 * (book["idle"] + run.spare[0])
        _accrue(run)
        book["idle"] = run.spare[0]


@compact
def note(run: Run) -> None:
    """Take note of peaks and of the end of infection, once all that happens together has."""
    book, registers, batch = run.book[0], run.system.registers, run.batch
    row, now = book["row"], book["now"]
    for compartment in range(batch.peak.shape[1]):
        if registers[TOTALS + compartment] > batch.peak[row, compartment]:
            batch.peak[row, compartment] = registers[TOTALS + compartment]
            batch.peak_time[row, compartment] = now
    ill = infected(run) >= 0.5
    if book["ill"] and not ill:
        batch.duration[row] = now
    book["ill"] = ill
    if not registers[LIVING] <= run.most_people:
        fail(run, EXPLODES, registers[LIVING])


@inline
def next_report(run: Run) -> float:
    """The last instant that the next reported time includes."""
    index = run.book[0]["report"]
    return run.times[index] + run.slack if index < len(run.times) else math.inf


@compact
def report(run: Run, counts: Floats) -> None:
    book, batch = run.book[0], run.batch
    row, index = book["row"], book["report"]
    now = max(run.times[index], book["now"])
    record(run.system, counts, now, batch.counts[row, index], batch.time_on[row, index])
    for variable in range(batch.variables.shape[2]):
        batch.variables[row, index, variable] = run.system.registers[run.past.first_variable + variable]
    book["report"] += 1


@compact
def advance(run: Run, now: float) -> None:
    """Let time pass with nothing changing."""
    while next_report(run) < now:
        report(run, run.counts)
    set_time(run, now)


@compact
def finish(run: Run) -> None:
    book, batch = run.book[0], run.batch
    while book["report"] < len(run.times):
        report(run, run.counts)
    _accrue(run)
    if book["ill"]:
        batch.duration[book["row"]] = run.until
    record_measures(run.system, book["now"], batch.starts[book["row"]], batch.first_start[book["row"]])
