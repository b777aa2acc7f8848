"""Counting people, and writing the results."""

from __future__ import annotations

import math

from epiloom.engines.contagion.state import LOG_FULL, SAME_INSTANT, Run, Tally, group_of, wide
from epiloom.engines.contagion.work import lost_by
from epiloom.expressions.machine import LIVING, TOTALS
from epiloom.measures.switchboard import EVERYWHERE, NOWHERE, close, time_on
from epiloom.support.jit import compact, inline


@compact
def open_tally(run: Run) -> None:
    """Count everyone in the first compartment."""
    tally, width = run.tally, len(run.compartments)
    for cell in range(len(tally.counts)):
        tally.counts[cell] = 0.0 if cell % width else run.group_sizes[cell // width]
    for compartment in range(width):
        tally.totals[compartment] = 0.0 if compartment else run.size
        tally.changed[compartment] = tally.peak[compartment] = tally.peak_time[compartment] = 0.0
    for compartment in range(width - 1):
        run.registers[TOTALS + compartment] = tally.totals[compartment]
    run.registers[LIVING] = run.size * run.compartments[0].living
    tally.infected = run.size * run.compartments[0].infected
    tally.reported, tally.report_due = 0, 0.0
    for register in range(len(run.census_start)):
        run.registers[run.censuses[0].first + register] = run.census_start[register]


@compact
def forget_starts(tally: Tally) -> None:
    """The starting state is no entry, but its infected are cases."""
    for cell in range(len(tally.entries)):
        tally.entries[cell] = 0.0
    tally.cases, tally.ended = tally.infected, 0.0


@inline
def count_change(run: Run, person: int, source: int, target: int) -> None:
    tally, now = run.tally, run.now
    _add(tally, source, -1.0, now)
    _add(tally, target, 1.0, now)
    row = group_of(run, person) * len(run.compartments)
    tally.counts[row + source] -= 1.0
    tally.counts[row + target] += 1.0
    tally.entries[row + target] += 1.0
    before, after = run.compartments[source], run.compartments[target]
    tally.cases += after.infected > before.infected
    tally.infected += after.infected - before.infected
    tally.ended = now if before.infected else tally.ended


@inline
def count_in_registers(run: Run, person: int, source: int, target: int) -> None:
    """Keep current what expressions read."""
    registers, gone = run.registers, len(run.compartments) - 1
    births = run.compartments[target].living - run.compartments[source].living
    registers[LIVING] += births
    registers[TOTALS + source] -= 1.0
    if target != gone:
        registers[TOTALS + target] += 1.0
    zone = wide(run.town.home[person]) if len(run.town.home) else EVERYWHERE
    for index in range(len(run.censuses)):
        census = run.censuses[index]
        if census.part_of[person] >= 0:
            zone = zone if census.by_home else EVERYWHERE
            first = census.first + census.part_of[person] * (gone + 1)
            registers[first + gone] += births
            registers[first + source] -= 1.0
            if target != gone:
                registers[first + target] += 1.0
    run.stirred = zone if run.stirred in (NOWHERE, zone) else EVERYWHERE


@inline
def log_change(run: Run, person: int, source: int, target: int, infector: int, layer: int) -> None:
    output = run.output
    if output.logged == len(output.log):
        run.status = LOG_FULL
        return
    change = output.log[output.logged]
    change["time"], change["person"], change["source"], change["target"] = run.now, person, source, target
    change["infector"], change["layer"] = infector, layer
    output.logged += 1


@compact
def note_peaks(run: Run) -> None:
    """Count the present totals as reached, even if they change again within the instant."""
    for compartment in range(len(run.compartments)):
        _note_peak(run.tally, compartment, math.inf)


@compact
def report_before(run: Run, time: float) -> None:
    """Write the present counts for each reported time that comes before `time`."""
    tally, output, gone = run.tally, run.output, len(run.compartments) - 1
    while tally.report_due < time:
        for group in range(len(run.group_sizes)):
            for compartment in range(gone):
                cell, column = group * (gone + 1) + compartment, group * gone + compartment
                output.counts[output.row, tally.reported, column] = tally.counts[cell]
                output.entries[output.row, tally.reported, column] = tally.entries[cell]
                tally.entries[cell] = 0.0
        _report_zones(run)
        for row in range(len(run.board)):
            switch = run.board[row]
            output.time_on[output.row, tally.reported, row] = time_on(switch, run.times[tally.reported])
        tally.reported += 1
        more = tally.reported < len(run.times)
        tally.report_due = run.times[tally.reported] * SAME_INSTANT if more else math.inf


@compact
def close_tally(run: Run) -> None:
    tally, output = run.tally, run.output
    report_before(run, math.inf)
    note_peaks(run)
    for compartment in range(len(run.compartments) - 1):
        output.peak[output.row, compartment] = tally.peak[compartment]
        output.peak_time[output.row, compartment] = tally.peak_time[compartment]
    output.cases[output.row] = tally.cases
    output.duration[output.row] = run.until if tally.infected else tally.ended
    close(run.board, run.until)
    for row in range(len(run.board)):
        output.starts[output.row, row] = run.board[row]["starts"]
        output.first_start[output.row, row] = run.board[row]["first_start"]
    for occupation in range(len(run.work.lost)):
        output.work_lost[output.row, occupation] = lost_by(run.work, occupation, run.until)


@inline
def _report_zones(run: Run) -> None:
    by_zone, row, time = run.output.by_zone, run.output.row, run.tally.reported
    for index in range(len(run.censuses)):
        census = run.censuses[index]
        for zone in range(by_zone.shape[3] if census.reported >= 0 else 0):
            first = census.first + zone * len(run.compartments)
            for compartment in range(by_zone.shape[4]):
                by_zone[row, time, census.reported, zone, compartment] = run.registers[first + compartment]


@inline
def _add(tally: Tally, compartment: int, change: float, now: float) -> None:
    _note_peak(tally, compartment, now)
    tally.totals[compartment] += change
    tally.changed[compartment] = now


@inline
def _note_peak(tally: Tally, compartment: int, now: float) -> None:
    """A total counts once it has lasted, so the order of simultaneous events makes no peak."""
    total, since = tally.totals[compartment], tally.changed[compartment]
    if total > tally.peak[compartment] and since < now:
        tally.peak[compartment], tally.peak_time[compartment] = total, since
