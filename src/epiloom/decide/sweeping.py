"""Sweeps: a study run at every point of a grid or a sample."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epiloom.decide import space
from epiloom.decide.criteria import Criterion
from epiloom.decide.trials import Trials, Where
from epiloom.errors import StudyError
from epiloom.results.summary import main_outcomes
from epiloom.results.tables import labels, with_integers
from epiloom.study.runner import Point
from epiloom.study.running import about_model
from epiloom.study.study import Study
from epiloom.support.arrays import Floats
from epiloom.support.folders import writing
from epiloom.support.limits import check_limit
from epiloom.support.notices import notice
from epiloom.support.randomness import root_key

_SAMPLES = {"latin": 100, "sobol": 256}


@dataclass(frozen=True, eq=False)
class Sweep:
    """What `sweep` gives."""

    runs: pd.DataFrame = field(repr=False)
    """A row for each scenario, point and run: the varied parameters, then the columns of ``Result.runs``."""
    points: pd.DataFrame
    """A row for each scenario and point, with means over its runs; the mean of a condition is its share."""
    sensitivity: pd.DataFrame | None
    """With ``method = "sobol"``, first-order and total indices with their 95 % intervals."""
    manifest: Mapping[str, Any] = field(repr=False)

    def plot(self, outcome: str | None = None) -> Any:
        """One outcome against the varied parameters: curves, heat maps or scatters. Returns the axes."""
        from epiloom.decide.figures import sweep_figure

        return sweep_figure(self.points, self.manifest, outcome)

    def plot_sensitivity(self, outcome: str | None = None) -> Any:
        """The Sobol indices of one outcome, as bars. Returns the axes."""
        from epiloom.decide.figures import sensitivity_figure

        if self.sensitivity is None:
            raise StudyError('this sweep has no sensitivity indices. Use method = "sobol".')
        return sensitivity_figure(self.sensitivity, self.manifest, outcome)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the tables, the manifest and figures, whole or not at all."""
        from epiloom.support.figures import offscreen, save

        with writing(folder, "sweep", self.manifest) as draft, offscreen():
            draft.table("runs", self.runs)
            draft.table("points", self.points)
            if self.sensitivity is not None:
                draft.table("sensitivity", self.sensitivity)
            for number, outcome in enumerate(self.manifest["outcomes"], 1):
                name = outcome if outcome.isascii() and outcome.isidentifier() else "outcome"
                save(self.plot(outcome), draft.path / f"{number}-{name}.png")
                if self.sensitivity is not None:
                    save(self.plot_sensitivity(outcome), draft.path / f"{number}-{name}-sensitivity.png")
        return Path(folder)


def sweep(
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
) -> Sweep:
    """Run the study's ``[sweep]``. The keywords are those of `Study.run`.

    With `out`, the result is saved there, and finished batches are kept beside it until then: after a kill
    or a full disk, the same call carries on where it stopped.
    """
    options = {"engine": engine, "runs": runs, "seed": seed, "threads": threads}
    trials = Trials(study, "sweep", options, parameters, Where(cluster, out))
    plan, spec = trials.plan, trials.spec
    with plan.located():
        points = _design(trials)
        model = about_model(trials.begin(points[0]))
        outcomes = list(dict.fromkeys(spec.outcomes or _usual(trials.columns, model)))
        criteria = {name: trials.criteria(outcomes, "outcomes", name) for name in trials.scenarios}
        trials.check_useful(outcomes)
        with trials.working():
            chosen = [(scenario, point) for point in points for scenario in trials.scenarios]
            rows = trials.run(chosen, progress=progress)
        rows = rows.reshape(len(points), len(trials.scenarios), *rows.shape[1:]).swapaxes(0, 1)
        means = _points_table(trials, points, rows, criteria)
        indices = _sensitivity(trials, means, outcomes) if spec.method == "sobol" else None
    manifest = {
        **trials.about(),
        "model": model,
        "method": spec.method,
        "outcomes": outcomes,
        "conditions": [one.text for one in criteria[trials.scenarios[0]] if one.is_condition],
    }
    result = Sweep(_runs_table(trials, points, rows), means, indices, manifest)
    trials.finish(result.save)
    return result


def _usual(columns: Sequence[str], model: Mapping[str, Any]) -> list[str]:
    skipped = ("attack_rate", "peak_time_", "first_")
    return [name for name in main_outcomes(columns, model) if not name.startswith(skipped)]


def _design(trials: Trials) -> list[Point]:
    plan, spec, key = trials.plan, trials.spec, ("sweep", "samples")
    if spec.method == "grid":
        if spec.samples is not None:
            raise StudyError(
                'a grid has no samples. Remove the key, or use method = "latin" or "sobol".', key
            )
        return space.grid(plan, spec.vary, ("sweep", "vary"))
    from scipy.stats import qmc

    bounds = space.ranges(plan, spec.vary, ("sweep", "vary"))
    samples = plan.numbers.whole(_SAMPLES[spec.method] if spec.samples is None else spec.samples, key, low=2)
    check_limit(
        "points in a search",
        samples * (len(bounds) + 2 if spec.method == "sobol" else 1),
        "Ask for fewer.",
        key,
    )
    random = np.random.default_rng(root_key(plan.seed, "sweep"))
    if spec.method == "latin":
        return space.sampled(bounds, qmc.LatinHypercube(len(bounds), rng=random).random(samples))
    from epiloom.decide.sensitivity import saltelli_design

    power = math.ceil(math.log2(samples))
    if 2**power != samples:
        notice(f"A Sobol sample needs a power of 2: taking {2**power:,} samples for {samples:,}.")
    return space.sampled(bounds, saltelli_design(len(bounds), power, random))


def _keys(trials: Trials, points: list[Point], repeat: int) -> dict[str, Any]:
    """The scenario, the point and its parameters, with each row `repeat` times."""
    scenario, point = np.divmod(
        np.repeat(np.arange(len(trials.scenarios) * len(points)), repeat), len(points)
    )
    values = {
        name: np.array([at[column][1] for at in points])[point]
        for column, name in enumerate(trials.spec.vary)
    }
    return {"scenario": labels(trials.scenarios, scenario), "point": point, **values}


def _runs_table(trials: Trials, points: list[Point], rows: Floats) -> pd.DataFrame:
    runs, count = rows.shape[2], len(trials.scenarios) * len(points)
    within = {name: np.tile(values, count) for name, values in trials.parameters(()).items()}
    keys = _keys(trials, points, runs)
    keys |= {name: values for name, values in within.items() if name not in keys}
    outcomes = {name: rows[..., column].ravel() for column, name in enumerate(trials.columns)}
    engine = trials.plan.engine
    counted = with_integers(outcomes, engine.stochastic and engine.whole_people)
    return pd.DataFrame({**keys, "run": np.tile(np.arange(runs), count), **counted}, copy=False)


def _points_table(
    trials: Trials, points: list[Point], rows: Floats, criteria: Mapping[str, list[Criterion]]
) -> pd.DataFrame:
    means = {name: _mean(rows[..., column]).ravel() for column, name in enumerate(trials.columns)}
    for position, first in enumerate(criteria[trials.scenarios[0]]):
        if first.text not in means:
            never = np.inf if first.is_condition else np.nan
            values = [
                criteria[scenario][position].values(rows[index, at], trials.parameters(point), never)
                for index, scenario in enumerate(trials.scenarios)
                for at, point in enumerate(points)
            ]
            means[first.text] = _mean(np.array(values))
    keys = _keys(trials, points, 1)
    return pd.DataFrame(keys | {name: values for name, values in means.items() if name not in keys})


def _mean(values: Floats) -> Floats:
    """Over the last axis, leaving out what never happened."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=-1) / (~np.isnan(values)).sum(axis=-1)


def _sensitivity(trials: Trials, means: pd.DataFrame, outcomes: list[str]) -> pd.DataFrame:
    from epiloom.decide.sensitivity import sobol_table

    return sobol_table(means, list(trials.spec.vary), outcomes, int(root_key(trials.plan.seed, "bootstrap")))
