"""From a study's ``[fit]`` table to reports on the model's clock, and unknowns with their bounds."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epiloom.errors import StudyError, shown, under
from epiloom.expressions.parser import IDENTIFIER
from epiloom.inference.observer import Observer, Target, bind_target
from epiloom.inference.unknowns import Unknowns
from epiloom.model.parameters import Parameters, check_name
from epiloom.readers.series import Series, day_number
from epiloom.study.fit_spec import FitSpec
from epiloom.study.plan import Plan
from epiloom.study.study import Study, plan_of
from epiloom.support.arrays import Floats, Ints
from epiloom.support.notices import notice
from epiloom.support.schema import validated


@dataclass(frozen=True, eq=False)
class Setup:
    spec: FitSpec
    plan: Plan
    scenario: str
    unknowns: Unknowns
    guess: dict[str, float]
    targets: list[Target]
    series: list[Series]
    origin: float
    """Model time 0, on the series' clock."""
    table: dict[str, Any]
    """``[fit]`` as written, with the keywords that overrode it."""

    @property
    def observed(self) -> Floats:
        return np.concatenate([series.values for series in self.series])

    @property
    def columns(self) -> Ints:
        return np.repeat(np.arange(len(self.series)), [len(series.times) for series in self.series])

    @property
    def threads(self) -> int:
        """Trials of equations share one work space, and are too short for threads to help."""
        return self.plan.threads if self.plan.engine.stochastic else 1

    def observer(self, series: list[Series] | None = None) -> Observer:
        """What the study expects for the reports, or for others at the times of `series`."""
        periods = [
            (one.times - one.spans - self.origin, one.times - self.origin) for one in series or self.series
        ]
        return Observer(self.plan, self.scenario, self.targets, periods, self.guess)

    def until(self, time: float) -> Setup:
        """The same fit, knowing only the reports up to `time` on the series' clock."""
        return replace(self, series=[series.take(series.times <= time) for series in self.series])

    def random(self, purpose: int) -> np.random.Generator:
        """Without a seed, a search for the best fit still gives the same answer every time."""
        seeded = self.plan.spec.seed is not None or self.spec.method in ("mcmc", "abc")
        return np.random.default_rng([self.plan.seed if seeded else 0, purpose])


def set_up(
    study: Study,
    keys: Mapping[str, Any],
    seed: int | None,
    parameters: Mapping[str, Any] | None,
    threads: int | None = None,
) -> Setup:
    """`keys` override ``[fit]``, except where they are None."""
    if not isinstance(study, Study):
        raise StudyError(f"{shown(study)} must be a Study. Open a study file with epiloom.load.")
    if not isinstance(keys, Mapping):
        raise StudyError(f"{shown(keys)} must be a table of keys, as under [fit].", ("fit",))
    options: dict[str, Any] = {"seed": seed, "threads": threads}
    plan = plan_of(study, options, parameters)
    with plan.located():
        given = {key: value for key, value in keys.items() if value is not None}
        table = {**plan.declared.tables.get("fit", {}), **given}
        spec = _spec(plan, table, overridden=bool(given))
        series = _series(spec, plan)
        if spec.method == "growth" and series[0].dated and plan.spec.start_date is None:
            options["start_date"] = series[0].moment(min(one.times[0] - one.spans[0] for one in series))
        plan = plan_of(
            study,
            {**options, "seed": plan.seed if _random(spec, plan) else seed, "engine": _engine(spec, plan)},
            parameters,
        )
        scenario = _scenario(spec, plan)
        unknowns, guess = _unknowns(spec, plan, scenario)
        problem = plan.problem(scenario, guess)
        targets = [
            bind_target(column, observation, problem, unknowns.names, one.differenced)
            for (column, observation), one in zip(spec.observe.items(), series, strict=True)
        ]
        series = _on_calendar(series, plan.spec.start_date)
        origin = _origin(series[0], plan)
        series = [_after_origin(one, target, origin) for one, target in zip(series, targets, strict=True)]
    return Setup(spec, plan, scenario, unknowns, guess, targets, series, origin, table)


def _random(spec: FitSpec, plan: Plan) -> bool:
    return spec.method in ("mcmc", "abc") or plan.declared.kind in ("network", "town")


def _spec(plan: Plan, table: dict[str, Any], *, overridden: bool) -> FitSpec:
    spec: FitSpec | None = plan.declared.spec.fit
    if spec is None and not table.keys() >= {"data", "observe"}:
        raise StudyError("the study has nothing to fit. Add [fit] with data, observe and estimate.", ("fit",))
    if spec is None or overridden:
        with under("fit"):
            spec = validated(FitSpec, table)
    if not spec.estimate and spec.method != "growth":
        raise StudyError(
            "name the parameters to estimate, with bounds: estimate = { beta = [0.1, 5] }.", ("fit",)
        )
    serves = {"starts": ("optimize", "mcmc"), "steps": ("mcmc",), "simulations": ("abc",)}
    for key, methods in serves.items():
        if getattr(spec, key) is not None and spec.method not in methods:
            notice(f"The method {spec.method} ignores fit.{key}.")
    return spec


def _series(spec: FitSpec, plan: Plan) -> list[Series]:
    data = spec.data
    with under("fit", "data"):
        if (data.file is None) == (data.columns is None):
            raise StudyError("give either a `file`, or `columns` with a list of values for each.")
        if data.columns is not None:
            data = data.model_copy(update={"file": pd.DataFrame(data.columns)})
        signed = spec.likelihood == "least_squares" and spec.method != "growth"
        return list(data.series(list(spec.observe), plan.declared.inputs, signed=signed).values())


def _engine(spec: FitSpec, plan: Plan) -> str:
    """Only ABC can use an engine whose runs are random."""
    from epiloom.engines import registry

    name = spec.engine or plan.engine_name
    if spec.method == "abc":
        if not registry.find(name).stochastic and spec.likelihood != "poisson":
            raise StudyError(
                f"abc compares random runs with the reports, and the {name} engine has none. "
                'Use method = "mcmc", or an engine such as "ssa".',
                ("fit", "method"),
            )
    elif registry.find(name).stochastic:
        if spec.engine or plan.declared.kind in ("network", "town"):
            raise StudyError(
                f"the runs of the {name} engine are random, and {spec.method} needs equations. "
                'Use method = "abc", or engine = "ode" under [fit].',
                ("fit", "method"),
            )
        notice(
            f"The fit uses the ode engine, as the runs of {name} are random. "
            'To fit those, use method = "abc".'
        )
        return "ode"
    return name


def _scenario(spec: FitSpec, plan: Plan) -> str:
    with under("fit", "scenario"):
        scenario = plan.scenario_named(spec.scenario)
    if spec.scenario is None and len(plan.scenarios) > 1:
        notice(
            f"The reports are fitted under the first scenario, {scenario}. Choose another with fit.scenario."
        )
    return scenario


def _unknowns(spec: FitSpec, plan: Plan, scenario: str) -> tuple[Unknowns, dict[str, float]]:
    """The bounds, and where to start: at the study's own value if that lies inside them."""
    declared = {**plan.declared.parameters, **plan.overrides}
    numbers = Parameters(declared, start_date=plan.spec.start_date)
    estimate = spec.estimate or {"beta": (0, 1e9), "gamma": (0, 1e9)}
    bounds = []
    for name, pair in estimate.items():
        key = ("fit", "estimate", name)
        _check_unknown(name, plan, scenario, spec)
        low, high = (numbers.time(bound, key) for bound in pair)
        if not low < high:
            raise StudyError(
                f"the lower bound, {shown(pair[0])}, must be below the upper, {shown(pair[1])}.", key
            )
        bounds.append((low, high))
    unknowns = Unknowns(tuple(estimate), *np.array(bounds).T)
    guess = dict(zip(estimate, unknowns.values(np.full(len(bounds), 0.5)).tolist(), strict=True))
    for name, (low, high) in zip(estimate, bounds, strict=True):
        if isinstance(value := declared.get(name), int | float) and low <= value <= high:
            guess[name] = float(value)
    return unknowns, guess


def _check_unknown(name: str, plan: Plan, scenario: str, spec: FitSpec) -> None:
    key = ("fit", "estimate", name)
    if name in plan.model.compartments:
        fix = f'Write {name} = "{name}0" under [initial], and estimate {name}0.'
        raise StudyError(f"{name} is a compartment, and only parameters are estimated. {fix}", key)
    observed = any(name in IDENTIFIER.findall(observation.value) for observation in spec.observe.values())
    if observed:
        check_name(name, key)
    else:
        plan.declared.check_parameter(name, key)
    if isinstance(groups := plan.declared.parameters.get(name), Mapping):
        first = next(iter(groups))
        fix = (
            f'Give each group a parameter, as in {name} = {{ {first} = "{name}_1", ... }}, and '
            "estimate those."
        )
        raise StudyError(f"{name} differs by group. {fix}", key)
    if name in plan.declared.scenarios[scenario].parameters:
        raise StudyError(
            f"the scenario {scenario} fixes {name}. Remove it there, or fit another scenario.", key
        )


def _on_calendar(series: list[Series], start: datetime.date | None) -> list[Series]:
    """Whole days since the start of a study that has a date are dates too."""
    if start is None or any(one.dated or (one.times % 1).any() or one.times[-1] > 1e5 for one in series):
        return series
    shift = day_number(start)
    return [
        replace(one, times=one.times + shift, dated=True, opening=one.opening and one.opening + shift)
        for one in series
    ]


def _origin(series: Series, plan: Plan) -> float:
    if not series.dated:
        return 0.0
    if plan.spec.start_date is None:
        before = series.moment(series.times[0] - series.spans[0])
        raise StudyError(
            "the reports have dates, and the study does not say on which date it starts. "
            f"Add start_date under [run]: {before} is just before the first report.",
            ("run",),
        )
    start: datetime.date = plan.spec.start_date
    return day_number(start)


def _after_origin(series: Series, target: Target, origin: float) -> Series:
    early = series.times - (series.spans if target.over_period else 0) < origin - 1e-9
    start = shown(series.moment(origin))
    if early.all():
        last = shown(series.moment(series.times[-1]))
        raise StudyError(
            f"the reports of {shown(series.name)} end at {last}, and the study starts at {start}. "
            "Start it earlier.",
            ("run", "start_date"),
        )
    if count := int(early.sum()):
        notice(
            f"{shown(series.name)}: {count} of the reports reach back before the study starts, at "
            f"{start}, and are left out."
        )
    first = series.times[0]
    if series.opening == first and (target.differenced or first - series.spans[0] > origin + 1e-9):
        notice(
            f"{shown(series.name)}: the first total may hold the study's earlier cases, and is not fitted."
        )
        early[0] |= len(early) > 1
    return series.take(~early)
