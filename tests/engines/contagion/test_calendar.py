"""The calendar's steps run here as plain Python."""

import heapq
import math

import numpy as np
import pytest

from epiloom.engines.contagion import calendar as steps
from epiloom.engines.contagion.build_run import new_calendar

DELAYS = {
    "steady": lambda rng: rng.exponential(),
    "much faster than the span": lambda rng: rng.exponential(1e-5),
    "much slower": lambda rng: rng.exponential(1e5),
    "of all sizes": lambda rng: 10 ** rng.uniform(-6, 4),
    "tied": lambda rng: float(rng.integers(3)),
}


@pytest.mark.parametrize("kind", DELAYS)
def test_events_come_out_by_time_then_person(kind, monkeypatch):
    monkeypatch.setattr(steps, "prefetch", lambda array, index: None)
    rng, calendar, expected, now = np.random.default_rng(1), new_calendar(2000, 16, 4.0), [], 0.0
    steps.clear(calendar, 0.0)
    people = iter(rng.permutation(3000).tolist())
    for turn in range(4000):
        for _ in range(150 if turn == 0 else rng.integers(3) if turn < 1200 else 0):
            heapq.heappush(expected, event := (now + DELAYS[kind](rng), next(people)))
            steps.add(calendar, *event, 0, 0, 0, 0, 0)
        now = steps.soonest(calendar)
        if not expected:
            break
        assert (now, calendar.ready[steps.take(calendar)]["person"]) == heapq.heappop(expected)
    assert now == math.inf and turn > 1200 and not calendar.late.full
