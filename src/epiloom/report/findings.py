"""The finding of a run, in sentences computed from its outcomes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from epiloom.report.blocks import Finding
from epiloom.report.comparison import Comparison
from epiloom.results.labels import outcome_label
from epiloom.support.arrays import Array
from epiloom.support.language import days, from_to, listed, number, percent, quoted, tr

_SURE = 0.95
_MOST_SCENARIOS = 8
_FEW_RUNS = 60  # with fewer, an outcome never seen may still have a chance of 5 %


def finding(compared: Comparison) -> Finding:
    """Which scenario does best, then a line for each, then how to read the numbers."""
    names = compared.scenarios
    if not compared.model["infected"]:
        return Finding(_final_state(compared, names[0]), [_final_state(compared, name) for name in names[1:]])
    lead = [_care_verdict(compared)] if compared.has("time_saturated") else []
    lead.append(_fewest_cases(compared) if len(names) > 1 else _outbreak(compared, names[0]))
    points = [" ".join(_scenario(compared, name)) for name in names[:_MOST_SCENARIOS]]
    return Finding(
        " ".join(lead), [point for point in [*points, _unfinished(compared)] if point], _note(compared)
    )


def _names(names: list[str]) -> str:
    return listed(map(quoted, names))


def _count(value: float) -> str:
    """People, and person-days."""
    return number(value, decimals=0) if abs(value) >= 10 else number(round(value, 2), digits=2)


def _figure(value: float, low: float, high: float) -> dict[str, str]:
    """The fields of a sentence: a `count`, and its `range` in brackets if it has one."""
    ends = _count(low), _count(high)
    exact = math.isnan(low) or ends[0] == ends[1]
    return {"count": _count(value), "range": "" if exact else f" ({from_to(*ends)})"}


def _mean_of(row: Any) -> dict[str, str]:
    return _figure(row.mean, max(row.low, 0), row.high)  # few runs can put the interval of a count under 0


def _care_verdict(compared: Comparison) -> str:
    names = compared.scenarios
    if compared.expectations and len(names) == 1:
        span = days(compared.row(names[0], "time_saturated").mean)
        return tr("Care is over capacity for {days} on average.", days=span)
    if compared.expectations:
        return _shortest_overload(compared)
    coping = {name: 1 - compared.saturation(name) for name in names}
    sure, best = [name for name in names if coping[name] >= _SURE], max(coping.values())
    if len(names) == 1:
        return _care(compared, names[0]) + "."
    if sure:
        where = tr("in every scenario") if sure == names else tr("under {names}", names=_names(sure))
        if not compared.random:
            return tr("Care stays within capacity {where}.", where=where)
        share = percent(math.floor(100 * min(coping[name] for name in sure) + 1e-9) / 100)
        if all(coping[name] == 1 for name in sure):
            return tr(
                "Care stays within capacity {where}, in all {runs} runs.",
                where=where,
                runs=number(compared.runs),
            )
        return tr(
            "Care stays within capacity {where}, in at least {share} of the runs.", where=where, share=share
        )
    if best == 0:
        return f"{tr('No scenario keeps care within capacity.')} {_shortest_overload(compared)}"
    tied = compared.lowest({name: compared.saturated_runs(name) for name in names})
    chances = [f"{quoted(name)} ({percent(coping[name])})" for name in tied]
    return tr(
        "No scenario is sure to keep care within capacity; the chance is best under {names}.",
        names=listed(chances),
    )


def _shortest_overload(compared: Comparison) -> str:
    tied = compared.lowest({name: compared.values(name, "time_saturated") for name in compared.scenarios})
    spans = [f"{quoted(name)} ({days(compared.row(name, 'time_saturated').mean)})" for name in tied]
    return tr("The time over capacity is shortest under {names}.", names=listed(spans))


def _fewest_cases(compared: Comparison) -> str:
    names = compared.scenarios
    tied = compared.lowest({name: compared.values(name, "cases") for name in names})
    if len(tied) == len(names):
        return tr("The scenarios show no clear difference in the number of cases.")
    fewest = listed(f"{quoted(name)} ({_count(compared.row(name, 'cases').mean)})" for name in tied)
    other = (
        names[0] if names[0] not in tied else max(names, key=lambda name: compared.row(name, "cases").mean)
    )
    return tr(
        "Cases are fewest under {names}, against {count} under {other}.",
        names=fewest,
        count=_count(compared.row(other, "cases").mean),
        other=quoted(other),
    )


def _outbreak(compared: Comparison, name: str) -> str:
    values = {
        "count": _count(compared.row(name, "cases").mean),
        "share": percent(compared.row(name, "attack_rate").mean),
    }
    if compared.random:
        return tr("There are {count} cases on average, an attack rate of {share}.", **values)
    return tr("There are {count} cases, an attack rate of {share}.", **values)


def _final_state(compared: Comparison, name: str) -> str:
    state = [
        f"{own} = {number(compared.row(name, f'final_{own}').mean)}" for own in compared.model["compartments"]
    ]
    return tr("Under {name}, the run ends with {state}.", name=quoted(name), state=listed(state))


def _scenario(compared: Comparison, name: str) -> Iterator[str]:
    cases, alone = compared.row(name, "cases"), len(compared.scenarios) == 1
    if alone:
        yield from _course(compared, name)
    elif name == compared.scenarios[0]:
        yield tr("{name}, the reference, has {count} cases{range}.", name=quoted(name), **_mean_of(cases))
    else:
        yield _averted(compared, name)
    for dead in compared.model["dead"]:
        row = compared.row(name, f"final_{dead}")
        label = outcome_label(f"final_{dead}", compared.model)
        yield tr("{label}: {value}.", label=label, value="".join(_mean_of(row).values()))
    if compared.has("time_saturated") and not (alone or compared.expectations):
        yield _care(compared, name) + "."
    if restrictions := compared.restrictions(name):
        spans = [
            tr("{days} of {measure}", days=days(span), measure=quoted(own))
            for own, span in restrictions.items()
        ]
        yield tr("Restrictions: {spans}.", spans=listed(spans))
    if compared.has("work_lost"):
        row = compared.row(name, "work_lost")
        yield tr("Work lost: {count} person-days{range}.", **_mean_of(row))


def _course(compared: Comparison, name: str) -> Iterator[str]:
    cases, main = compared.row(name, "cases"), compared.curves.main_names()[0]
    if cases.q025 < cases.q975:
        yield tr(
            "95% of the runs have between {low} and {high} cases.",
            low=_count(cases.q025),
            high=_count(cases.q975),
        )
    peak = compared.row(name, f"peak_{main}")
    yield tr(
        "{name} peaks at {count} people{range}, around {moment}.",
        name=main,
        moment=compared.curves.moment(round(compared.row(name, f"peak_time_{main}").mean, 1)),
        **_mean_of(peak),
    )


def _averted(compared: Comparison, name: str) -> str:
    row: Any = compared.row(name, "cases")
    reference = compared.row(compared.scenarios[0], "cases").mean
    low, high = (row.difference_low, row.difference_high) if compared.random else (row.difference,) * 2
    if max(abs(low), abs(high)) <= 1e-6 * reference:  # solvers are no more exact than this
        return tr("{name} does not change the number of cases.", name=quoted(name))
    if low <= 0 <= high:
        change = "".join(_figure(row.difference, low, high).values())
        return tr(
            "{name} makes no clear difference to the cases: {change}.", name=quoted(name), change=change
        )
    if row.difference > 0:
        return tr(
            "{name} adds {count} cases{range}.", name=quoted(name), **_figure(row.difference, low, high)
        )
    return tr(
        "{name} averts {count} cases{range}, or {share}.",
        name=quoted(name),
        share=percent(-row.difference / reference),
        **_figure(-row.difference, -high, -low),
    )


def _care(compared: Comparison, name: str) -> str:
    saturated = compared.saturated_runs(name) > 0
    if not saturated.any():
        return (
            tr("Care stays within capacity in every run")
            if compared.random
            else tr("Care stays within capacity")
        )
    first, span = (
        _mean(compared.values(name, own)[saturated]) for own in ("first_saturated", "time_saturated")
    )
    values = {"moment": compared.curves.moment(round(first, 1)), "days": days(span)}
    if not compared.random:
        return tr("Care is over capacity from {moment}, for {days}", **values)
    return tr(
        "Care goes over capacity in {share} of the runs, typically from {moment} and for {days}",
        share=percent(_mean(saturated)),
        **values,
    )


def _mean(values: Array) -> float:
    return float(np.mean(values))


def _unfinished(compared: Comparison) -> str:
    """Cases that a scenario only delays past the end would pass for averted ones."""

    def chance(name: str) -> float:
        if compared.expectations:  # the mean number infected is at least the chance that someone is
            return float(compared.curves.total(name, compared.model["infected"])[-1])
        return _mean(compared.values(name, "duration") >= compared.curves.times(name)[-1] * (1 - 1e-9))

    ongoing = [name for name in compared.scenarios if chance(name) > 1 - _SURE]
    if not ongoing:
        return ""
    end = compared.curves.moment(float(compared.curves.times(ongoing[0])[-1]))
    if len(compared.scenarios) == 1:
        return tr(
            "Infection may still be going on when the study ends ({moment}); later cases are not counted.",
            moment=end,
        )
    return tr(
        "Under {names}, infection may still be going on when the study ends ({moment}); later cases are "
        "not counted.",
        names=_names(ongoing),
        moment=end,
    )


def _note(compared: Comparison) -> str:
    runs = compared.runs
    if compared.expectations:
        notes = [tr("These figures are exact averages over all the ways in which chance could play out.")]
    elif not compared.curves.result.manifest["random"]:
        notes = [
            tr("These figures come from equations, without chance: they are as sure as the parameters are.")
        ]
    elif runs == 1:
        notes = [tr("These figures come from a single run, and another would differ. Ask for more runs.")]
    else:
        notes = [
            tr(
                "Figures are means over {runs} runs, with the 95% interval of the mean in brackets. A single "
                "epidemic can stray further, as the table shows.",
                runs=number(runs),
            )
        ]
    if 1 < runs < _FEW_RUNS:
        notes.append(tr("So few runs say little about rare outcomes."))
    if compared.has("time_saturated") and "zones" in compared.curves.result.tables:
        notes.append(tr("Care counts as over capacity as soon as it is in any one zone."))
    return " ".join(notes)
