"""Azil's estimator for the start of an SIR epidemic.

The growth rate is the slope of log cases, ``gamma`` is the mean of new recoveries over active cases, and
``beta`` is their sum. It takes everyone to be susceptible and the growth to go on unchanged.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import stdtrit

from epiloom.errors import StudyError, shown
from epiloom.expressions.tree import Name
from epiloom.inference.likelihoods import Noise
from epiloom.inference.methods import SAMPLES, Draws, Estimate
from epiloom.inference.observer import NEW
from epiloom.inference.search import Each
from epiloom.inference.setup import Setup
from epiloom.problem.problem import Problem
from epiloom.readers.series import Series
from epiloom.support.arrays import Floats
from epiloom.support.notices import notice

_KEY = ("fit", "observe")


def by_growth(setup: Setup, _each: Each) -> Estimate:
    problem = setup.plan.problem(setup.scenario, setup.guess)
    roles = _roles(setup, problem)
    cases = roles.get("cases") or roles["active"]
    rate, rate_error, freedom = _log_slope(cases)
    if "recoveries" in roles and "gamma" in setup.unknowns.names:
        gamma, gamma_error = _recovery(roles, problem)
    else:
        gamma, gamma_error = problem.parameters.unmeasured.number("gamma", ("parameters", "gamma")), 0.0
        if "gamma" in setup.unknowns.names:
            notice(f'No column is observed as "new_R", so gamma keeps its value of {gamma:g}.')
    if rate + gamma <= 0 or gamma <= 0:
        raise StudyError(
            f"a growth rate of {rate:.3g} and a gamma of {gamma:.3g} give no positive rates. "
            'Use method = "optimize".',
            ("fit", "method"),
        )
    # Each estimate is the rate and gamma in some proportion, and those two are taken to be independent.
    mixture = np.array([[1, 1] if name == "beta" else [0, 1] for name in setup.unknowns.names], dtype=float)
    values, errors = mixture @ [rate, gamma], np.array([rate_error, gamma_error])
    quantile = stdtrit(freedom, 0.975)
    margins = quantile * np.sqrt(mixture @ errors**2)
    deviates = setup.random(1).standard_t(freedom, (setup.spec.samples or SAMPLES, 2))
    draws = Draws(np.maximum(values + (deviates * errors) @ mixture.T, 0))
    expected = setup.observer()(values)
    noise = Noise("negative_binomial", np.ones(len(setup.series))).fitted(
        setup.observed, expected, setup.columns, 2
    )
    diagnostics = {
        "growth_rate": rate,
        "growth_rate_low": rate - quantile * rate_error,
        "growth_rate_high": rate + quantile * rate_error,
        "doubling_time": math.log(2) / rate if rate else math.inf,
        "r0": (rate + gamma) / gamma,
    }
    warnings = _doubts(setup, cases, values, rate, expected)
    return Estimate(
        values, np.maximum(values - margins, 0), values + margins, noise, lambda: draws, warnings, diagnostics
    )


def _roles(setup: Setup, problem: Problem) -> dict[str, Series]:
    """The observed columns by what they count: cases, active, recoveries and deaths."""
    model, names = problem.model, setup.unknowns.names
    if len(model.infected) != 1 or "beta" not in names or set(names) - {"beta", "gamma"}:
        raise StudyError(
            "growth estimates beta and gamma, for a model with one infected compartment such as "
            '"sir". For anything else use method = "optimize".',
            ("fit", "method"),
        )
    roles: dict[str, Series] = {}
    for target, series in zip(setup.targets, setup.series, strict=True):
        name = target.expression.name if isinstance(target.expression, Name) else ""
        place = name.removeprefix(NEW)
        if place not in model.compartments or not (
            target.over_period or model.compartments.index(place) in model.infected
        ):
            raise StudyError(
                'growth observes new cases, active cases, recoveries and deaths: "new_I", "I", '
                '"new_R" or "new_D".',
                (*_KEY, target.column),
            )
        index = model.compartments.index(place)
        if index in model.infected:
            roles["cases" if target.over_period else "active"] = series
        else:
            roles["deaths" if index in model.dead else "recoveries"] = series
    if not roles.keys() & {"cases", "active"}:
        raise StudyError('growth needs the cases. Observe a column as "new_I" or "I".', _KEY)
    return roles


def _log_slope(cases: Series) -> tuple[float, float, int]:
    from scipy.stats import linregress

    positive = cases.take(cases.values > 0)
    if len(positive.times) < 3:
        raise StudyError(
            f"{shown(cases.name)} is above 0 fewer than 3 times, so it has no slope. Give more reports.", _KEY
        )
    if zeros := len(cases.times) - len(positive.times):
        notice(
            f"{zeros} reports of 0 have no logarithm and are left out, which flattens the slope. "
            '"optimize" uses them.'
        )
    line = linregress(positive.times - positive.spans / 2, np.log(positive.values / positive.spans))
    return float(line.slope), float(line.stderr), len(positive.times) - 2


def _recovery(roles: dict[str, Series], problem: Problem) -> tuple[float, float]:
    """The mean, with its error, of each period's recoveries per day over those active when it began."""
    healed = roles["recoveries"]
    began = healed.times - healed.spans
    if "active" in roles:
        active = np.interp(began, roles["active"].times, roles["active"].values, left=np.nan)
    else:
        ill = [start.count for start in problem.starts if start.compartment in problem.model.infected]
        active = np.full(len(began), float(sum(ill)))
        for role, sign in (("cases", 1), ("recoveries", -1), ("deaths", -1)):
            if role in roles:
                active = active + sign * _so_far(roles[role], began)
        if (active[healed.values > 0] <= 0).any():
            raise StudyError(
                "more people recover than were ever active. "
                'Give the cases active at the start under [initial], or observe them as "I".',
                ("initial",),
            )
    ratios = (healed.values / healed.spans)[active > 0] / active[active > 0]
    if len(ratios) < 2:
        raise StudyError(
            "fewer than 2 reports of recoveries follow a count of active cases. Give more reports.", _KEY
        )
    return float(ratios.mean()), float(ratios.std(ddof=1) / math.sqrt(len(ratios)))


def _so_far(series: Series, times: Floats) -> Floats:
    """The sum of the reports up to each time. A gap is filled at the pace of the reports around it."""
    pace = series.values / series.spans
    holes = np.maximum(np.diff(series.times) - series.spans[1:], 0)
    before = (
        np.cumsum(series.values) - series.values + np.r_[0, np.cumsum(holes * (pace[1:] + pace[:-1]) / 2)]
    )
    edges = np.column_stack([series.times - series.spans, series.times]).ravel()
    return np.interp(times, edges, np.column_stack([before, before + series.values]).ravel())


def _doubts(setup: Setup, cases: Series, values: Floats, rate: float, expected: Floats) -> list[str]:
    found = [
        "The growth method takes everyone to be susceptible and the growth to last. "
        "Backtest it before trusting its peak."
    ]
    late = cases.take((cases.times > np.quantile(cases.times, 0.75)) & (cases.values > 0))
    if len(late.times) >= 5:
        recent, error, _ = _log_slope(late)
        if abs(recent - rate) > 3 * error + 0.2 * abs(rate):
            found.append(
                f"The growth is not steady: {rate:.3g} a day over all the reports, and "
                f"{recent:.3g} over their last quarter."
            )
    own = setup.columns == next(index for index, series in enumerate(setup.series) if series is cases)
    if not 2 / 3 < (ratio := expected[own].sum() / cases.values.sum()) < 3 / 2:
        found.append(
            f"With these rates the study gives {ratio:.2g} times the reported "
            f"{shown(cases.name)}. Check [initial], and that its contacts are 1 and it has no other exits."
        )
    for name, value, low, high in zip(
        setup.unknowns.names, values, setup.unknowns.low, setup.unknowns.high, strict=True
    ):
        if not low <= value <= high:
            found.append(
                f"{name} lies outside its bounds, {low:g} to {high:g}, which this method does not use."
            )
    return found
