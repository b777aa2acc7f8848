"""A measure in words."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Any

from epiloom.measures.spec import MeasureSpec, MoveSpec, SeclusionSpec
from epiloom.support.language import date, days, listed, number, percent, rounded_days, tr
from epiloom.support.schema import validated

_MOST_NAMES = 6


def described(measure: MeasureSpec) -> str:
    """What the measure does and when, in two short sentences."""
    effects = ", ".join(_effects(measure)) or tr("no effect of its own")
    limits = [*(measure.layers or ()), *(measure.groups or ()), *(measure.zones or ())]
    limits += [*(f"{a} ↔ {b}" for a, b in measure.routes or ()), *(measure.modes or ())]
    if limits:
        effects += f" ({', '.join(limits[:_MOST_NAMES])}{'…' if len(limits) > _MOST_NAMES else ''})"
    once = measure.move and measure.move.per_time is None and not restricts(measure)
    timing = ", ".join(_timing(measure)) or (tr("once, at the start") if once else tr("throughout"))
    return " ".join(f"{text[0].upper()}{text[1:]}." for text in (effects, timing))


def written(value: object) -> str:
    """A study's number, expression, date or table of them, for a reader."""
    if isinstance(value, Mapping):
        return "; ".join(f"{written(inner)} ({group})" for group, inner in value.items())
    if isinstance(value, list):
        return f"[{'; '.join(map(written, value))}]"
    if isinstance(value, dt.date):
        return date(value)
    return number(value, digits=6) if isinstance(value, int | float) else str(value)


def _share(value: float | str) -> str:
    return f"({value})" if isinstance(value, str) else percent(value, digits=4)


def _people(value: float | str) -> str:
    return tr("{count} people", count=f"({value})" if isinstance(value, str) else written(value))


def _span(value: float | str) -> str:
    return (
        days(value)
        if isinstance(value, int | float) and value == rounded_days(value)
        else tr("{count} days", count=written(value))
    )


def restricts(measure: MeasureSpec) -> bool:
    """Whether the measure weighs on people's lives, as a vaccination or an imported case does not."""
    cuts = (measure.contacts, measure.keep, measure.travel) != (1, 1, 1) or measure.radius is not None
    return cuts or bool(measure.set or measure.isolate or measure.trace)


def measures_of(study: Mapping[str, Any]) -> dict[str, MeasureSpec]:
    """The measures among a study's tables."""
    return {str(name): validated(MeasureSpec, table) for name, table in study.get("measures", {}).items()}


def _moment(value: object) -> str:
    if isinstance(value, str):  # a manifest holds dates as text
        try:
            return date(dt.date.fromisoformat(value))
        except ValueError:
            pass
    return written(value) if isinstance(value, dt.date) else tr("day {time}", time=written(value))


def condition(text: str) -> str:
    return text.replace(">=", "≥").replace("<=", "≤")


def _effects(measure: MeasureSpec) -> Iterator[str]:
    if measure.contacts != 1:
        yield tr("contacts at {share} of normal", share=_share(measure.contacts))
    if measure.keep != 1:
        yield tr("keeps {share} of links", share=_share(measure.keep))
    if measure.radius is not None:
        yield tr("no contact farther than {radius}", radius=written(measure.radius))
    if measure.travel != 1:
        yield tr("journeys at {share} of normal", share=_share(measure.travel))
    for name, value in measure.set.items():
        yield tr("sets {name} to {value}", name=name, value=written(value))
    if measure.move:
        yield from _moves(measure.move)
    if measure.isolate:
        yield tr("isolates {share} of those who enter {states}", **_secluded(measure.isolate))
    if measure.trace:
        yield tr("traces {share} of the contacts of those who enter {states}", **_secluded(measure.trace))
    if measure.cost is not None:
        yield tr("costs {cost} a day", cost=written(measure.cost))


def _secluded(seclusion: SeclusionSpec) -> dict[str, str]:
    return {"share": _share(seclusion.share), "states": listed(seclusion.compartments)}


def _moves(move: MoveSpec) -> Iterator[str]:
    ends = {"source": move.source, "target": move.to}
    if move.per_time is not None:
        yield tr("moves {count} a day from {source} to {target}", count=_people(move.per_time), **ends)
    if move.count is not None:
        yield tr("moves {count} from {source} to {target}", count=_people(move.count), **ends)
    if move.share is not None:
        yield tr("moves {count} from {source} to {target}", count=_share(move.share), **ends)


def _timing(measure: MeasureSpec) -> Iterator[str]:
    if measure.start is not None:
        yield tr("from {moment}", moment=_moment(measure.start))
    if measure.end is not None:
        yield tr("up to {moment}", moment=_moment(measure.end))
    if measure.when:
        yield tr("once {condition}", condition=condition(measure.when))
    if measure.delay:
        yield tr("with a delay of {days}", days=_span(measure.delay))
    if measure.until:
        yield tr("until {condition}", condition=condition(measure.until))
    if measure.lasting is not None:
        yield tr("for {days}", days=_span(measure.lasting))
    if measure.times is not None:
        yield tr("at most {count}×", count=written(measure.times))
    if measure.window and measure.period is not None:
        (first, last), period = map(written, measure.window), _span(measure.period)
        yield tr("from {first} to {last} in each period of {days}", first=first, last=last, days=period)
    if measure.during:
        yield tr("while “{measure}” is in force", measure=measure.during)
    if measure.after:
        yield tr("after “{measure}” is first lifted", measure=measure.after)
    if measure.scope == "zone":
        yield tr("zone by zone")
