import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epiloom


@pytest.fixture(scope="session")
def outbreak():
    """An SIR epidemic of 5,000 people by day, solved without epiloom; contacts may be cut from some time."""

    def solved(beta=0.5, gamma=0.2, cases=5, cut=1.0, start=25.0, days=50):
        def slopes(_time, state, rate):
            infections = rate * state[0] * state[1] / 5000
            return -infections, infections - gamma * state[1]

        options = {"rtol": 1e-10, "atol": 1e-10, "dense_output": True}
        before = solve_ivp(slopes, (0, start), (5000 - cases, cases), args=(beta,), **options).sol
        after = solve_ivp(slopes, (start, days), before(start), args=(beta * cut,), **options).sol
        well, ill = np.array([before(day) if day < start else after(day) for day in range(days + 1)]).T
        columns = {"cases": -np.diff(well), "ill": ill[1:], "healed": -np.diff(well + ill)}
        return pd.DataFrame({"date": pd.date_range("2021-01-04", periods=days), **columns})

    return solved


@pytest.fixture(scope="session")
def sir():
    """The study of that epidemic, with wrong rates, to be fitted to `data`."""

    def study(data, fit=(), **tables):
        keys = {
            "data": data,
            "observe": {"cases": "new_I"},
            "estimate": {"beta": [0.1, 3], "gamma": [0.02, 1]},
        }
        usual = {
            "model": {"use": "sir"},
            "parameters": {"beta": 1, "gamma": 0.4},
            "population": {"size": 5000},
            "initial": {"I": 5},
            "run": {"until": 60, "start_date": "2021-01-03", "seed": 1},
        }
        return epiloom.Study(**{**usual, **tables}, fit={**keys, **dict(fit)})

    return study
