"""Setting up the switchboard for a list of measures."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epiloom.errors import StudyError
from epiloom.expressions.program import Assembler
from epiloom.expressions.tree import Expression, Local, Name, On, names, walk
from epiloom.measures.measure import Measure
from epiloom.measures.switchboard import EVERYWHERE, NEVER, NONE, NOWHERE, SWITCH
from epiloom.support.arrays import Array
from epiloom.support.limits import LIMITS


def wire(measures: Sequence[Measure], assembler: Assembler, until: float) -> Array:
    """The board of `measures` for a run that ends at `until`; their conditions are added to `assembler`."""
    layout = assembler.layout

    def other(switch: On | None) -> int:
        return NONE if switch is None else layout.switches.get(switch, NEVER)

    board = np.zeros(len(measures), dtype=SWITCH)
    for row, measure in zip(board, measures, strict=True):
        timing = measure.timing
        for name in ("start", "end", "lasting", "delay", "times", "period"):
            row[name] = getattr(timing, name)
        row["opens"], row["closes"] = timing.window
        row["when"], row["until"] = (
            NONE if condition is None else assembler.add(condition)
            for condition in (timing.when, timing.until)
        )
        conditions = [condition for condition in (timing.when, timing.until) if condition is not None]
        row["timed"] = any("t" in names(condition) for condition in conditions)
        row["zone"] = _zone_read(conditions, measure.zone)
        row["during"], row["after"] = other(timing.during), other(timing.after)
        row["register"] = layout.register(measure.switch)
        row["moves"] = measure.move is not None and measure.move.per_time == 0
        row["most_flips"], row["run_ends"] = LIMITS["switches of a measure in one run"], until
    return board


def _zone_read(conditions: list[Expression], zone: int | None) -> int:
    leaves = [part for condition in conditions for part in walk(condition) if isinstance(part, Name | Local)]
    counts = [leaf for leaf in leaves if leaf.name != "t"]
    if not counts:
        return NOWHERE
    local = all(isinstance(leaf, Local) and leaf.census != "staff" for leaf in counts)
    return zone if zone is not None and local else EVERYWHERE


def chatter_error(measures: Sequence[Measure], board: Array, time: float) -> StudyError:
    """The error for a board whose measures switch without end."""
    worst = int(np.argmax(board["flips"]))
    return StudyError(
        f"it keeps switching on and off ({board['flips'][worst]:,} times by time {time:g}). Leave a gap "
        "between when and until, or give it a longer lasting or period.",
        measures[worst].key,
    )
