"""Short ways to write and solve studies on the deterministic engines."""

import itertools

import numpy as np

import epiloom
from epiloom.engines.protocol import stop_flag
from epiloom.study.study import plan_of


def step(source, target, **keys):
    """A transition; None is outside."""
    return {key: value for key, value in {"from": source, "to": target, **keys}.items() if value is not None}


def declared(compartments, *transitions, **keys):
    return {"compartments": list(compartments), "transitions": list(transitions), **keys}


def sir(beta, gamma):
    return declared("SIR", step("S", "I", by="I", rate=beta), step("I", "R", rate=gamma))


def variables(**changes):
    """A model of variables alone, each given as (initial, change)."""
    table = {name: {"initial": initial, "change": change} for name, (initial, change) in changes.items()}
    return declared("SV", step("S", "V", rate=0), variables=table)


class Solved:
    """One run. ``solved["I"]`` is the total over time of a compartment, a variable or ``new_I``."""

    def __init__(self, model, until, *, population=1000, run=None, **tables):
        population = population if isinstance(population, dict) else {"size": population}
        run = {"until": until, "engine": "ode", "seed": 1, **(run or {})}
        plan = plan_of(epiloom.Study(model=model, population=population, run=run, **tables))
        self.problem = plan.problem()
        self.simulator = plan.simulator(self.problem)
        self.batch = self.simulator.simulate(0, 1, stop_flag())
        self.times = self.problem.settings.times

    def by_group(self, name):
        table = self.batch.entries if name.startswith("new_") else self.batch.counts
        return table[0, :, :, self.problem.model.compartments.index(name.removeprefix("new_"))]

    def __getitem__(self, name):
        names = [variable.name for variable in self.problem.model.variables]
        return (
            self.batch.variables[0, :, names.index(name)]
            if name in names
            else self.by_group(name).sum(axis=1)
        )

    @property
    def effort(self):
        """The solver's own counts: steps, evaluations, stiff_steps."""
        return self.simulator.run(None, stop_flag()).work.run[0]


def reference(change, start, times, method="DOP853"):
    """SciPy's solution of ``change(t, y, t0)``, restarted at each time t0 so that it may switch there."""
    from scipy.integrate import solve_ivp

    rows = [np.asarray(start, dtype=float)]
    for span in itertools.pairwise(times):
        rows.append(solve_ivp(change, span, rows[-1], method, args=span[:1], rtol=1e-11, atol=1e-13).y[:, -1])
    return np.array(rows)
