"""A 16-group SEIR against SciPy's solve_ivp at equal accuracy, and how zones grow in time.

Usage: python benchmarks/equations.py
"""

from __future__ import annotations

from functools import partial

from harness import figure, finish, race, timed  # isort: skip

import numpy as np
from scipy.integrate import solve_ivp

import epiloom

GROUPS, DAYS, BETA, SIGMA, GAMMA = 16, 300, 0.035, 1 / 3, 0.2
RATES = {"beta": BETA, "sigma": SIGMA, "gamma": GAMMA}
TIMES = np.arange(DAYS + 1.0)
_random = np.random.default_rng(1)
MATRIX = _random.uniform(0.2, 1.4, (GROUPS, GROUPS)) + 3 * np.eye(GROUPS)
SIZES = _random.integers(200_000, 4_000_000, GROUPS).astype(float)
NAMES = [f"g{group:02}" for group in range(GROUPS)]


def with_scipy(method: str, tolerance: float) -> np.ndarray:
    meeting = BETA * MATRIX / SIZES

    def change(_time: float, state: np.ndarray) -> np.ndarray:
        well, exposed, ill, _ = state.reshape(4, GROUPS)
        infected, onsets, recoveries = well * (meeting @ ill), SIGMA * exposed, GAMMA * ill
        return np.concatenate([-infected, infected - onsets, onsets - recoveries, recoveries])

    ill = 100 * SIZES / SIZES.sum()
    start = np.concatenate([SIZES - ill, 0 * ill, ill, 0 * ill])
    found = solve_ivp(change, (0, DAYS), start, method, TIMES, rtol=tolerance, atol=tolerance)
    return found.y.reshape(4, GROUPS, -1)


def groups() -> None:
    study = epiloom.Study(
        model={"use": "seir"},
        parameters=RATES,
        population={
            "groups": dict(zip(NAMES, SIZES.tolist(), strict=True)),
            "layers": {"all": {"matrix": MATRIX}},
        },
        initial={"I": 100},
        run={"until": DAYS},
    )
    exact = with_scipy("DOP853", 1e-13)

    def error(counts: np.ndarray) -> float:
        return float(np.max(np.abs(counts - exact) / (exact + 1)))

    means = study.run().series.set_index(["name", "group", "time"])["mean"].sort_index()
    accuracy = error(np.array([[means[name, group] for group in NAMES] for name in "SEIR"]))
    rivals = {}
    for method in ("RK45", "DOP853", "LSODA"):
        # Each method at the loosest tolerance that makes it as accurate.
        tolerance = next(
            (each for each in np.geomspace(1e-7, 1e-12, 21) if error(with_scipy(method, each)) <= accuracy),
            1e-12,
        )
        rivals[method] = partial(with_scipy, method, tolerance)
    calls = [study.run, lambda: study.run().series, *rivals.values()]
    (ours, _), (table, _), *others = race(*[partial(timed, call, repeats=8) for call in calls], rounds=10)
    print(f"{1e3 * ours:.2f} ms, {1e3 * table:.2f} with the table of series; relative error {accuracy:.1e}")
    for method, (theirs, _) in zip(rivals, others, strict=True):
        figure(f"16-group SEIR, times {method}", theirs / ours, at_least=5, detail=f"({1e3 * theirs:.1f} ms)")


def zones(count: int) -> float:
    """The time for 100 days of `count` zones with ten flows out of each."""
    study = epiloom.Study(
        model={"use": "seir"},
        parameters=RATES,
        population={
            "kind": "zones",
            "zones": [{"id": f"z{zone}", "size": 50_000} for zone in range(count)],
            "flows": [
                {"from": f"z{zone}", "to": f"z{(zone + hop**2) % count}", "count": 800, "public": 0.3}
                for zone in range(count)
                for hop in range(1, 11)
            ],
            "contacts": {"transport": 2, "day": 10, "night": 1},
        },
        initial={"I": "0.1%"},
        run={"until": 100},
    )
    return timed(study.run, repeats=2)[0]


if __name__ == "__main__":
    groups()
    few, many = zones(101), zones(404)
    figure(
        "four times the cohorts, times as long", many / few, at_most=8, detail=f"({few:.2f} s, {many:.2f} s)"
    )
    finish()
