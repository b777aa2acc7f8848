"""``epiloom rt``."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epiloom.cli import case_options as cases
from epiloom.cli import common
from epiloom.cli.common import figure

if TYPE_CHECKING:
    from epiloom.inference.surveillance import Surveillance

_MOST_ROWS = 30
_AMONG = {"earlier_cases": "cases, allowing for the delay", "closed": "closed cases"}


@cases.with_flags(cases.CASES)
def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table of cases by date.", show_default=False)
    ],
    count: cases.Count = None,
    serial_interval: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of lags in days and their chances.")
    ] = None,
    serial_mean: Annotated[
        float | None, typer.Option(metavar="DAYS", help="Or the serial interval's mean.")
    ] = None,
    serial_sd: Annotated[
        float | None, typer.Option(metavar="DAYS", help="And its standard deviation.")
    ] = None,
    window: Annotated[int, typer.Option(metavar="DAYS", help="The length of each window.")] = 7,
    prior_shape: Annotated[float, typer.Option(help="The shape of R's Gamma prior.")] = 1,
    prior_scale: Annotated[float, typer.Option(help="The scale of R's Gamma prior.")] = 5,
    growth_window: Annotated[int, typer.Option(metavar="DAYS", help="The days behind the growth rate.")] = 14,
    deaths: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="New deaths, for fatality ratios.")
    ] = None,
    recovered: Annotated[str | None, typer.Option(metavar="COLUMN", help="New recoveries.")] = None,
    death_delay: Annotated[
        float | None, typer.Option(metavar="DAYS", help="Mean time from report to death.")
    ] = None,
    reported: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The share of infections counted.")
    ] = None,
    out: common.Out = None,
    lang: common.Lang = "en",
    as_json: common.Json = False,
    **keys: Any,
) -> None:
    """Estimate R(t) and growth from a file of cases, and say when an alarm would have sounded."""
    from epiloom.inference.surveillance import rt
    from epiloom.support.language import language

    with language(lang):
        found = rt(
            file,
            count=count,
            serial_interval=serial_interval,
            serial_mean=serial_mean,
            serial_sd=serial_sd,
            window=window,
            prior_shape=prior_shape,
            prior_scale=prior_scale,
            growth_window=growth_window,
            deaths=deaths,
            recovered=recovered,
            death_delay=death_delay,
            reported=reported,
            **keys,
        )
        if out is not None:
            found.save(out)
            common.say(f"Wrote {out}.")
    if as_json:
        common.print_json(found.to_dict())
        return
    rows = found.to_dict()["windows"][-_MOST_ROWS:]
    some = f", the last {len(rows)} of {len(found.windows):,}" if len(rows) < len(found.windows) else ""
    common.print_table(
        ["window ends", "cases", "R", "95% interval", ""],
        map(_row, rows),
        title=f"R(t) over windows of {window} days{some}",
    )
    print("", *_findings(found), sep="\n")


def _when(moment: object) -> str:
    return f"{moment:g}" if isinstance(moment, float) else str(moment)


def _row(window: dict) -> list[object]:
    start = [_when(window["end"]), window["cases"]]
    if window["mean"] is None:
        return [*start, "-", "", "cannot estimate"]
    doubt = "" if window["reliable"] else "too few cases or too early"
    return [*start, f"{window['mean']:.2f}", f"{window['low']:.2f} to {window['high']:.2f}", doubt]


def _findings(found: Surveillance) -> Iterator[str]:
    if (growth := found.growth) is None:
        yield "Growth: cannot estimate."
    else:
        pace = "no clear change"
        if growth.low > 0 or growth.high < 0:
            pace = (
                f"{'doubling' if growth.rate > 0 else 'halving'} in {figure(abs(growth.doubling_time))} days"
            )
        interval = f"{growth.low:.3f} to {growth.high:.3f}"
        yield (
            f"Growth from {_when(growth.start)} to {_when(growth.end)}: {growth.rate:.3f} a day "
            f"({interval}), {pace}."
        )
    if shape := found.shape:
        detail = {
            "power law": f" with exponent {shape.exponent:.2f}",
            "exponential": f" at {shape.rate:.3f} a day",
        }
        other = "a power law" if shape.kind == "exponential" else "an exponential"
        doubt = "" if shape.clear else f", though {other} fits nearly as well"
        yield (
            f"Shape from {_when(shape.start)} to {_when(shape.end)}: "
            f"{shape.kind}{detail.get(shape.kind, '')}{doubt}."
        )
    again = (
        f", and {len(found.alarms) - 1} more, the last on {_when(found.alarms[-1])}"
        if found.alarms[1:]
        else ""
    )
    yield "Alarm: none." if found.alarm is None else f"Alarm: first on {_when(found.alarm)}{again}."
    for phase in found.to_dict()["phases"]:
        yield f"Phase {phase['phase']}: {_when(phase['start'])} to {_when(phase['end'])}."
    for row in () if found.fatality is None else found.fatality.itertuples():
        ratio = (
            "cannot estimate"
            if math.isnan(row.ratio)
            else f"{row.ratio:.2%} ({row.low:.2%} to {row.high:.2%})"
        )
        yield f"Deaths among {_AMONG.get(row.of, row.of)}: {ratio}."
