"""Counting the work that is lost."""

from __future__ import annotations

from epiloom.engines.contagion.cuts import open_share
from epiloom.engines.contagion.state import Run, Work, wide
from epiloom.support.jit import compact, inline


@compact
def open_books(run: Run) -> None:
    """Start with no work lost, and everyone where they now are."""
    work = run.work
    for occupation in range(len(work.lost)):
        work.losing[occupation] = work.since[occupation] = work.lost[occupation] = 0.0
    for team in range(len(work.member)):
        work.at_work[team] = work.shortfall[team] = 0.0
    for person in range(len(work.team_of)):
        count_worker(run, person, wide(run.state[person]), 1.0)


@inline
def count_worker(run: Run, person: int, compartment: int, change: float) -> None:
    work = run.work
    team = work.team_of[person]
    if team >= 0:
        working = change * run.compartments[compartment].working
        work.at_work[team] += working
        _lose(
            work,
            wide(work.occupation[team]),
            run.now,
            change * work.absent[compartment] + working * work.shortfall[team],
        )


@compact
def review_work(run: Run) -> None:
    """Follow a change in the measures."""
    work = run.work
    for team in range(len(work.member)):
        shortfall = (1.0 - work.remote) * (
            1.0 - open_share(run, wide(work.member[team]), wide(work.workplace[team]))
        )
        _lose(
            work,
            wide(work.occupation[team]),
            run.now,
            (shortfall - work.shortfall[team]) * work.at_work[team],
        )
        work.shortfall[team] = shortfall


@inline
def lost_by(work: Work, occupation: int, now: float) -> float:
    return work.lost[occupation] + max(work.losing[occupation], 0.0) * (now - work.since[occupation])


@inline
def _lose(work: Work, occupation: int, now: float, more: float) -> None:
    work.lost[occupation] = lost_by(work, occupation, now)
    work.since[occupation] = now
    work.losing[occupation] += more
