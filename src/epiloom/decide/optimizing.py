"""The best policy: the least of an objective under constraints, or the front of two."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiloom.decide import space
from epiloom.decide.trials import Trials, Where
from epiloom.errors import StudyError, shown
from epiloom.study.ensemble import Progress
from epiloom.study.runner import Point
from epiloom.study.study import Study
from epiloom.support.arrays import Floats
from epiloom.support.folders import writing
from epiloom.support.limits import check_limit
from epiloom.support.notices import notice
from epiloom.support.randomness import root_key

_BUDGET = {False: 1200, True: 150}  # points for each parameter, by whether the engine is stochastic
_FEWEST_FRESH_RUNS = 400


@dataclass(frozen=True, eq=False)
class Optimum:
    """What `optimize` gives. With two objectives, the winner is the front's point nearest the ideal."""

    best: dict[str, float] | None
    """The winner's parameters; None when nothing tried was feasible."""
    scenario: str | None
    objectives: dict[str, float]
    """The winner's mean objectives in the search."""
    checked: dict[str, Any] | None
    """On a stochastic engine, the winner on fresh seeds: its `objectives`, the `share` of `runs` that met
    the constraints with a 95 % interval (`low`, `high`), and whether the confidence was `met`."""
    tried: pd.DataFrame = field(repr=False)
    """Every point tried, with its objectives, the `share` of runs within the constraints, and `feasible`."""
    front: pd.DataFrame | None = field(repr=False)
    """With two objectives, the feasible points that no other beats on both."""
    manifest: Mapping[str, Any] = field(repr=False)

    def plot(self) -> Any:
        """The front, or the objective against each parameter. Returns the axes."""
        from epiloom.decide.figures import optimum_figure

        return optimum_figure(self.tried, self.front, self.manifest)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the tables, the manifest and the figure, whole or not at all."""
        from epiloom.support.figures import offscreen, save

        with writing(folder, "optimize", self.manifest) as draft, offscreen():
            draft.table("tried", self.tried)
            if self.front is not None:
                draft.table("front", self.front)
            save(self.plot(), draft.path / "search.png")
        return Path(folder)


def optimize(
    study: Study,
    *,
    engine: str | None = None,
    runs: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    cluster: Any = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Optimum:
    """Search as the study's ``[optimize]`` says. The keywords are `sweep`'s; `progress` counts points."""
    options = {"engine": engine, "runs": runs, "seed": seed, "threads": threads}
    trials = Trials(study, "optimize", options, parameters, Where(cluster, out))
    with trials.plan.located():
        search = _Search(trials, progress)
        with trials.working():
            search.explore()
            winner, front = search.winners()
            checked = search.check(*winner) if winner and trials.plan.engine.stochastic else None
    best, objectives = (dict(winner[1]), search.objectives(search.verdicts[winner])) if winner else (None, {})
    scenario = winner[0] if winner else None
    found = {"best": best, "scenario": scenario, "objectives": objectives, "checked": checked}
    asked = {
        "minimize": trials.spec.minimize,
        "subject_to": trials.spec.subject_to,
        "confidence": search.confidence,
    }
    manifest = {**trials.about(), **asked, "feasible": winner is not None, **found}
    tried = search.table(list(search.verdicts))
    pareto = None if front is None else search.table(front)
    result = Optimum(best, scenario, objectives, checked, tried, pareto, manifest)
    trials.finish(result.save)
    return result


Trial = tuple[str, Point]


class _Verdict(NamedTuple):
    objectives: tuple[float, ...]
    share: float  # of the runs that meet every constraint
    violation: float  # 0 if that share is enough; else it grows with the distance to being so


class _Search:
    def __init__(self, trials: Trials, progress: Progress | None) -> None:
        self.trials, self.progress = trials, progress
        plan, spec = trials.plan, trials.spec
        if len(set(spec.minimize)) != len(spec.minimize) or len(spec.minimize) not in (1, 2):
            raise StudyError(
                "give one expression, or a list of two different ones.", ("optimize", "minimize")
            )
        self.bounds = space.ranges(plan, spec.vary, ("optimize", "vary"))
        self.confidence = plan.numbers.number(
            spec.confidence, ("optimize", "confidence"), high=1, positive=True
        )
        self.until = trials.begin(
            space.sampled(self.bounds, np.full((1, len(self.bounds)), 0.5))[0]
        ).settings.until
        self.goals = {name: trials.criteria(spec.minimize, "minimize", name) for name in trials.scenarios}
        self.rules = {name: trials.criteria(spec.subject_to, "subject_to", name) for name in trials.scenarios}
        for rule in self.rules[trials.scenarios[0]]:
            if not rule.is_condition:
                raise StudyError(
                    f'{shown(rule.text)} is not a condition. Write, for example, "peak_I <= 100".', rule.key
                )
        trials.check_useful([*spec.minimize, *spec.subject_to], taken=("share", "feasible"))
        self.free = {name: self._free(name) for name in trials.scenarios}
        self.budgets = {name: self._budget(len(free)) for name, free in self.free.items()}
        self.verdicts: dict[Trial, _Verdict] = {}

    def explore(self) -> None:
        from epiloom.decide.search import least, trade_off

        for scenario, free in self.free.items():
            if not free:
                self._judge(scenario, np.zeros((1, 0)))
                continue
            random = np.random.default_rng(root_key(self.trials.plan.seed, "optimize", scenario))
            method = least if len(self.trials.spec.minimize) == 1 else trade_off
            method(partial(self._judge, scenario), len(free), self.budgets[scenario], random)

    def winners(self) -> tuple[Trial | None, list[Trial] | None]:
        """The winner, and with two objectives the front."""
        from epiloom.decide.search import normalised, undominated

        feasible = [trial for trial, verdict in self.verdicts.items() if verdict.violation == 0]
        single = len(self.trials.spec.minimize) == 1
        if not feasible:
            return None, None if single else []
        feasible.sort(key=lambda trial: (self.verdicts[trial].objectives, -self.verdicts[trial].share))
        objectives = np.array([self.verdicts[trial].objectives for trial in feasible])
        kept = [0] if single else np.flatnonzero(undominated(objectives))
        winner = feasible[kept[np.argmin(np.linalg.norm(normalised(objectives[kept]), axis=1))]]
        for name in self.bounds.keys() - self.free[winner[0]]:
            notice(f"{name} makes no difference to the best scenario, {winner[0]}.")
        return winner, None if single else [feasible[index] for index in kept]

    def check(self, scenario: str, point: Point) -> dict[str, Any]:
        """The winner was picked for doing well on the search's runs, so judge it on others."""
        from scipy.stats import binomtest

        trials, conditions = self.trials, len(self.trials.conditions)
        runs, first = (
            max(trials.plan.runs, -(-_FEWEST_FRESH_RUNS // conditions)),
            trials.plan.runs * conditions,
        )
        rows = trials.run([(scenario, point)], runs=runs, first=first)[0]
        verdict = self._verdict(scenario, rows, trials.parameters(point, runs, first))
        low, high = binomtest(round(verdict.share * len(rows)), len(rows)).proportion_ci(method="wilson")
        found = {"runs": len(rows), "share": verdict.share, "low": float(low), "high": float(high)}
        return {**found, "met": verdict.violation == 0, "objectives": self.objectives(verdict)}

    def objectives(self, verdict: _Verdict) -> dict[str, float]:
        return dict(zip(self.trials.spec.minimize, verdict.objectives, strict=True))

    def table(self, chosen: list[Trial]) -> pd.DataFrame:
        rows = []
        for trial in chosen:
            verdict = self.verdicts[trial]
            judged = {"share": verdict.share, "feasible": verdict.violation == 0}
            rows.append({"scenario": trial[0], **dict(trial[1]), **self.objectives(verdict), **judged})
        columns = ["scenario", *self.bounds, *self.trials.spec.minimize, "share", "feasible"]
        return pd.DataFrame(rows, columns=list(dict.fromkeys(columns)))

    def _free(self, scenario: str) -> list[str]:
        watched = {name for one in (*self.goals[scenario], *self.rules[scenario]) for name in one.names}
        return [name for name in self.bounds if name in watched or self.trials.reads(scenario, name)]

    def _budget(self, dimensions: int) -> int:
        plan, key = self.trials.plan, ("optimize", "budget")
        if self.trials.spec.budget is None or not dimensions:
            return max(1, _BUDGET[plan.engine.stochastic] * dimensions)
        budget = plan.numbers.whole(self.trials.spec.budget, key, low=10)
        check_limit("points in a search", budget, "Lower it.", key)
        return budget

    def _judge(self, scenario: str, places: Floats) -> tuple[Floats, Floats]:
        unit = np.zeros((len(places), len(self.bounds)))
        unit[:, [list(self.bounds).index(name) for name in self.free[scenario]]] = places
        asked = [(scenario, point) for point in space.sampled(self.bounds, unit)]
        if new := [trial for trial in dict.fromkeys(asked) if trial not in self.verdicts]:
            for trial, rows in zip(new, self.trials.run(new), strict=True):
                self.verdicts[trial] = self._verdict(scenario, rows, self.trials.parameters(trial[1]))
            if self.progress:
                self.progress(len(self.verdicts), max(len(self.verdicts), sum(self.budgets.values())))
        verdicts = [self.verdicts[trial] for trial in asked]
        return np.array([v.objectives for v in verdicts]), np.array([v.violation for v in verdicts])

    def _verdict(self, scenario: str, rows: Floats, parameters: Mapping[str, Any]) -> _Verdict:
        objectives = tuple(
            float(goal.values(rows, parameters, self.until).mean()) for goal in self.goals[scenario]
        )
        for goal, value in zip(self.goals[scenario], objectives, strict=True):
            if not np.isfinite(value):
                at = ", ".join(f"{name} = {parameters[name]:g}" for name in self.bounds)
                raise StudyError(f"{shown(goal.text)} comes to {value} at {at}. Keep it finite.", goal.key)
        shortfall = sum(
            (rule.shortfall(rows, parameters) for rule in self.rules[scenario]), np.zeros(len(rows))
        )
        share = float(np.mean(shortfall == 0))
        violation = 0.0 if share >= self.confidence else self.confidence - share + float(shortfall.mean())
        return _Verdict(objectives, share, violation)
