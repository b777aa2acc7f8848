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
from epiloom.support.language import days, from_to, is_singular, listed, number, percent, quoted, tr

_SURE = 0.95
_MOST_SCENARIOS = 8
_FEW_RUNS = 60  # with fewer, an outcome never seen may still have a chance of 5 %


def finding(compared: Comparison) -> Finding:
    """Which scenario does best, then a line for each, then how to read the numbers."""
    names = compared.scenarios
    if not compared.model["infected"]:
        first, *others = (_final_state(compared, name) for name in names)
        return Finding(first, others)
    lead = [_care_verdict(compared)] if compared.has("time_saturated") else []
    lead.append(_fewest_cases(compared) if len(names) > 1 else _outbreak(compared, names[0]))
    points = [" ".join(_scenario(compared, name)) for name in names[:_MOST_SCENARIOS]]
    points += [tr("The other scenarios are in the table.")] if len(names) > _MOST_SCENARIOS else []
    return Finding(
        " ".join(lead), [point for point in [*points, _unfinished(compared)] if point], _note(compared)
    )


def _names(names: list[str]) -> str:
    return listed(map(quoted, names))


def _rounded(value: float) -> float:
    """People, and person-days: whole, or to two digits if they are few."""
    return float(round(value)) if 10 <= abs(value) < math.inf else float(f"{round(value, 6):.2g}")


def _count(value: float) -> str:
    return number(_rounded(value))


def _cases(value: float) -> str:
    if is_singular(_rounded(value)):
        return tr("{count} case", count=_count(value))
    return tr("{count} cases", count=_count(value))


def _range(low: float, high: float) -> str:
    """An interval in brackets, to follow its figure; nothing if it has no width."""
    ends = _count(low), _count(high)
    return "" if math.isnan(low) or ends[0] == ends[1] else f" ({from_to(*ends)})"


def _interval(row: Any) -> str:
    return _range(max(row.low, 0), row.high)  # few runs can put the interval of a count under 0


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
    values = {"names": fewest, "count": _count(compared.row(other, "cases").mean), "other": quoted(other)}
    if set(tied) & set(_ongoing(compared)):
        return tr(
            "When the study ends, cases are fewest so far under {names}, against {count} under {other}.",
            **values,
        )
    return tr("Cases are fewest under {names}, against {count} under {other}.", **values)


def _outbreak(compared: Comparison, name: str) -> str:
    cases, share = compared.row(name, "cases"), percent(compared.row(name, "attack_rate").mean)
    values = {"cases": _cases(cases.mean), "share": share}
    if compared.random or compared.expectations:
        return tr(
            "The study counts {cases} on average{range}, an attack rate of {share}.",
            range=_interval(cases),
            **values,
        )
    return tr("The study counts {cases}, an attack rate of {share}.", **values)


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
        yield tr(
            "{name}, the reference, has {cases}.",
            name=quoted(name),
            cases=_cases(cases.mean) + _interval(cases),
        )
    else:
        yield _averted(compared, name)
    for dead in compared.model["dead"]:
        row = compared.row(name, f"final_{dead}")
        label = outcome_label(f"final_{dead}", compared.model)
        yield tr("{label}: {value}.", label=label, value=_count(row.mean) + _interval(row))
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
        yield tr("Work lost: {count} person-days{range}.", count=_count(row.mean), range=_interval(row))


def _course(compared: Comparison, name: str) -> Iterator[str]:
    cases, main = compared.row(name, "cases"), compared.curves.main_names()[0]
    if cases.q025 < cases.q975:
        yield tr(
            "95% of the runs have between {low} and {high} cases.",
            low=_count(cases.q025),
            high=_count(cases.q975),
        )
    peak, time = compared.row(name, f"peak_{main}"), compared.row(name, f"peak_time_{main}").mean
    values = {"name": main, "count": _count(peak.mean) + _interval(peak)}
    if not peak.mean > 0:
        return
    if time >= compared.end(name):
        yield tr("The number in {name} is at its highest when the study ends: {count}.", **values)
    else:
        yield tr(
            "The number in {name} peaks at {count}, around {moment}.",
            moment=compared.curves.moment(time),
            **values,
        )


def _averted(compared: Comparison, name: str) -> str:
    row: Any = compared.row(name, "cases")
    reference = compared.row(compared.scenarios[0], "cases").mean
    low, high = (row.difference_low, row.difference_high) if compared.random else (row.difference,) * 2
    if compared.changes_nothing(name):
        return tr("{name} does not change the number of cases.", name=quoted(name))
    if low <= 0 <= high:
        change = _count(row.difference) + _range(low, high)
        return tr(
            "{name} makes no clear difference to the cases: {change}.", name=quoted(name), change=change
        )
    if row.difference > 0:
        return tr("{name} adds {cases}.", name=quoted(name), cases=_cases(row.difference) + _range(low, high))
    cases, share = _cases(-row.difference) + _range(-high, -low), percent(-row.difference / reference)
    return tr("{name} averts {cases}, or {share}.", name=quoted(name), cases=cases, share=share)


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
    values = {"moment": compared.curves.moment(first), "days": days(span)}
    if not compared.random:
        return tr("Care is over capacity for {days} in all, starting on {moment}", **values)
    return tr(
        "Care goes over capacity in {share} of the runs, in those for {days} on average, "
        "starting around {moment}",
        share=percent(_mean(saturated)),
        **values,
    )


def _mean(values: Array) -> float:
    return float(np.mean(values))


def _ongoing(compared: Comparison) -> list[str]:
    """The scenarios in which infection may outlast the study."""

    def chance(name: str) -> float:
        if compared.expectations:  # the mean number infected is at least the chance that someone is
            return float(compared.curves.total(name, compared.model["infected"])[-1])
        return _mean(compared.values(name, "duration") >= compared.end(name))

    return [name for name in compared.scenarios if chance(name) > 1 - _SURE]


def _unfinished(compared: Comparison) -> str:
    """Cases that a scenario only delays past the end would pass for averted ones."""
    ongoing = _ongoing(compared)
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
    if any(compared.row(name, "attack_rate").mean > 1 + 1e-6 for name in compared.scenarios):
        notes.append(tr("Cases count infections, so they can outnumber the people at the start."))
    if 1 < runs < _FEW_RUNS:
        notes.append(tr("So few runs say little about rare outcomes."))
    if compared.has("time_saturated") and "zones" in compared.curves.result.tables:
        notes.append(tr("Care counts as over capacity as soon as it is in any one zone."))
    return " ".join(notes)
