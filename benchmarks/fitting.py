"""The boarding-school fit against SciPy, the coverage of 95 % intervals, and the alarm's false alarms."""

import logging
from functools import partial

from harness import figure, finish, race, timed  # isort: skip

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import epiloom

TRIALS = 300
TRUTH = {"beta": 0.5, "gamma": 0.2}


def by_scipy(counts: np.ndarray, starts: list, tolerance: float) -> np.ndarray:
    """The best of a descent from each start, without intervals."""

    def slopes(_time, state, beta, gamma):
        infections = beta * state[0] * state[1] / 763
        return -infections, infections - gamma * state[1]

    def residuals(rates):
        solution = solve_ivp(
            slopes,
            (0, 14),
            (762, 1),
            t_eval=np.arange(1, 15),
            args=tuple(rates),
            rtol=tolerance,
            atol=tolerance,
        )
        return solution.y[1] - counts

    found = [least_squares(residuals, start, bounds=((0.1, 0.05), (5, 2))) for start in starts]
    return min(found, key=lambda one: one.cost).x


def speed() -> None:
    """Both sides solve to 1e-6, which a fit uses; the last line gives SciPy the 1e-8 that a run uses."""
    study = epiloom.example("boarding-school")
    counts = np.array(study.tables["fit"]["data"]["columns"]["in_bed"])
    starts = [(1, 0.3), (2, 0.5), (1.2, 0.2), (2.5, 0.9)]
    for own_starts, peer_starts, tolerance, target in (
        (4, 4, 1e-6, 5),
        (1, 1, 1e-6, 5),
        (4, 1, 1e-6, None),
        (4, 1, 1e-8, None),
    ):
        (peer, expected), (own, found) = race(
            partial(timed, partial(by_scipy, counts, starts[:peer_starts], tolerance), repeats=2),
            partial(timed, partial(epiloom.fit, study, starts=own_starts), repeats=8),
        )
        assert np.allclose(found.parameters["estimate"], expected, rtol=1e-4)
        name = (
            f"boarding school, {own_starts} starts and intervals against SciPy's {peer_starts} at "
            f"{tolerance:g}"
        )
        figure(
            f"{name}: times as fast",
            peer / own,
            at_least=target,
            detail=f"({1000 * own:.1f} ms against {1000 * peer:.1f} ms)",
        )


def coverage() -> None:
    study = epiloom.Study(
        model={"use": "sir"}, parameters=TRUTH, population={"size": 5000}, initial={"I": 5}, run={"until": 50}
    )
    series = study.run().series
    mean = series[series["name"] == "new_I"]["mean"].to_numpy()[1:]
    random = np.random.default_rng(1)
    laws = {
        "least_squares": lambda: mean + 10 * random.standard_normal(50),
        "least_squares on Poisson counts": lambda: random.poisson(mean),
        "poisson": lambda: random.poisson(mean),
        "negative_binomial": lambda: random.poisson(mean * random.gamma(8, 1 / 8, 50)),
    }
    for law, reports in laws.items():
        hits = []
        for _ in range(TRIALS):
            data = pd.DataFrame({"day": np.arange(1, 51), "cases": reports()})
            found = epiloom.fit(
                study,
                data=data,
                observe={"cases": "new_I"},
                estimate={"beta": [0.1, 3], "gamma": [0.02, 1]},
                likelihood=law.split()[0],
                starts=2,
                parameters={"beta": 1.0, "gamma": 0.4},
            ).parameters
            hits += [found["low"][name] <= value <= found["high"][name] for name, value in TRUTH.items()]
        figure(
            f"{law}: coverage of 95 % intervals",
            np.mean(hits),
            at_least=0.92,
            at_most=0.98,
            detail=f"({TRIALS} data sets)",
        )


def false_alarms() -> None:
    random = np.random.default_rng(2)
    days = np.arange(365)
    mean = 50 * (1 + 0.3 * np.sin(2 * np.pi * days / 7))
    years = [
        pd.DataFrame({"day": days, "cases": random.poisson(mean * random.gamma(5, 1 / 5, 365))})
        for _ in range(200)
    ]
    sounded = [epiloom.rt(year, serial_mean=4, serial_sd=2).alarm is not None for year in years]
    figure("share of flat years with a false alarm", np.mean(sounded), at_most=0.1, detail="(200 years)")


if __name__ == "__main__":
    logging.disable()
    speed()
    coverage()
    false_alarms()
    finish()
