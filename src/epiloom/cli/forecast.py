"""``epiloom forecast``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epiloom.cli import case_options as cases
from epiloom.cli import common
from epiloom.cli.common import figure
from epiloom.cli.fit import Likelihood, Method
from epiloom.errors import StudyError

if TYPE_CHECKING:
    from epiloom.inference.forecasting import Forecast


@cases.with_flags(cases.CASES)
def command(
    source: Annotated[
        Path | None,
        typer.Argument(metavar="FILE_OR_STUDY", help="A study (.toml) to fit, or a table of cases."),
    ] = None,
    example: common.ExampleName = None,
    horizon: Annotated[int | None, typer.Option(help="How many reports ahead: 14 days, or 4 weeks.")] = None,
    origin: Annotated[
        str | None, typer.Option(metavar="DATE", help="Use only the reports up to this date.")
    ] = None,
    backtest: Annotated[
        bool, typer.Option("--backtest", help="Score forecasts from many past origins.")
    ] = False,
    every: Annotated[int | None, typer.Option(help="Reports between a backtest's origins: a week.")] = None,
    first: Annotated[str | None, typer.Option(metavar="DATE", help="A backtest's first origin.")] = None,
    last: Annotated[str | None, typer.Option(metavar="DATE", help="A backtest's last origin.")] = None,
    method: Method = None,
    likelihood: Likelihood = None,
    count: cases.Count = None,
    location: Annotated[str, typer.Option(metavar="CODE", help="The location in the hub's file.")] = "all",
    seed: common.Seed = None,
    out: common.Out = None,
    lang: common.Lang = "en",
    as_json: common.Json = False,
    **keys: Any,
) -> None:
    """Forecast the coming reports, or show how such forecasts would have fared."""
    from epiloom.inference import forecasting
    from epiloom.support.folders import check_destination
    from epiloom.support.language import language

    if any(value is not None for value in ([origin] if backtest else [every, first, last])):
        raise StudyError("--origin is for one forecast; --every, --first and --last are for --backtest.")
    is_table = source is not None and example is None and source.suffix.lower() != ".toml"
    chosen: Any = source if is_table else common.chosen_study(source, example)
    fit = {key: value for key, value in (("method", method), ("likelihood", likelihood)) if value}
    keys |= {"count": count, "horizon": horizon, "fit": fit, "seed": seed}
    with language(lang):
        if out is not None:
            check_destination(out, ["forecasts.csv", "quantiles.csv", "reports.csv"])
        if backtest:
            with common.progress_bar("Backtesting") as progress:
                found = forecasting.backtest(
                    chosen, every=every, first=first, last=last, progress=progress, **keys
                )
        else:
            found = forecasting.forecast(chosen, origin=origin, **keys)
        if as_json:
            common.print_json(found.to_dict())
        else:
            (_print_scores if backtest else _print_forecast)(found)
        if out is not None:
            found.save(out, location=location)
            common.say(f"Wrote {out}; quantiles.csv is in the hubverse layout.")


def _print_forecast(found: Forecast) -> None:
    rows = found.to_dict()["forecasts"]
    width = 6 if any(row["observed"] is not None for row in rows) else 5
    cells = [
        [
            row["target"],
            row["end"],
            row["q50"],
            *(
                f"{figure(row[low])} to {figure(row[high])}"
                for low, high in (("q25", "q75"), ("q025", "q975"))
            ),
            "" if row["observed"] is None else row["observed"],
        ][:width]
        for row in rows
    ]
    header = ["target", "ends", "median", "50% interval", "95% interval", "reported"][:width]
    common.print_table(header, cells, title=f"Forecast from {rows[0]['origin']}", left=2)
    common.say("These intervals take the present course to last. Add --backtest to see how often that held.")


def _print_scores(found: Forecast) -> None:
    header = ["target", "horizon", "forecasts", "WIS", "flat WIS", "ratio", "in 50%", "in 95%"]
    rows = [
        [
            row.target,
            getattr(row, "horizon", "all"),
            row.forecasts,
            row.wis,
            row.baseline_wis,
            row.relative_wis,
            f"{row.coverage_50:.0%}",
            f"{row.coverage_95:.0%}",
        ]
        for table in (found.scores(by="horizon"), found.scores())
        for row in table.itertuples()
    ]
    title = (
        f"Backtest from {found.table['origin'].nunique()} origins; a ratio under 1 beats the flat baseline"
    )
    common.print_table(header, rows, title=title)
