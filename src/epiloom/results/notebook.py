"""How studies and results show themselves in a notebook."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from epiloom.support.language import from_to, number, percent, tr

if TYPE_CHECKING:
    from epiloom.results.result import Result

_LONGEST = 200
_MOST_ITEMS = 12


def result_html(result: Result) -> str:
    """The comparison of scenarios, and the curves."""
    from epiloom.results.figures import curves
    from epiloom.results.labels import outcome_label, outcome_value, run_line
    from epiloom.support.figures import figure_of, offscreen

    def cell(row: Any) -> str:
        mean, low, high = (outcome_value(row.outcome, value) for value in (row.mean, row.q025, row.q975))
        lines = [mean] if low == high else [mean, from_to(low, high)]
        if 0 < row.runs < result.manifest["runs"]:  # the others never had this outcome
            lines.append(tr("in {share} of the runs", share=percent(row.runs / result.manifest["runs"])))
        return "\n".join(lines)

    rows = [
        [outcome_label(str(outcome), result.manifest["model"]), *map(cell, own.itertuples())]
        for outcome, own in result.summary().groupby("outcome", sort=False)
    ]
    note = [run_line(result.manifest)]
    note += [tr("Means, with the range that holds 95% of the runs.")] if result.manifest["random"] else []
    picture = io.BytesIO()
    with offscreen():
        figure_of(curves(result)).savefig(picture, format="png", dpi=90)
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    image = f'<img alt="{escape(tr("Curves"))}" style="max-width:100%" src="{source}">'
    table = _table(rows, ["", *result.scenarios])
    return _card(result.manifest["title"], f"<p>{escape(' · '.join(note))}</p>{table}{image}")


def study_html(title: str, tables: Mapping[str, Any]) -> str:
    """A row for each table of the study, and for each of its measures and scenarios."""
    rows = []
    for name, table in tables.items():
        if name in ("measures", "scenarios"):
            rows += [[f"{name}.{own}", _brief(inner)] for own, inner in table.items()]
        elif name != "title":
            rows.append([name, _brief(table)])
    return _card(title, _table(rows))


def _brief(value: Any, top: bool = True) -> str:
    """A value much as a study file writes it, cut short where it is long."""
    if type(value) is dict:
        text = ", ".join(
            f"{key} = {_brief(inner, False)}" for key, inner in list(value.items())[:_MOST_ITEMS]
        )
        text += ", …" * (len(value) > _MOST_ITEMS)
        return text if top else f"{{ {text} }}"
    if isinstance(value, list):
        if len(value) > _MOST_ITEMS:
            return f"[{tr('{count} items', count=number(len(value)))}]"
        return f"[{', '.join(_brief(inner, False) for inner in value)}]"
    if isinstance(value, str):
        return f'"{value[:_LONGEST]}"'
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return text if len(text) <= _LONGEST and "\n" not in text else f"<{type(value).__name__}>"


def _table(rows: Iterable[Sequence[str]], heads: Sequence[str] = ()) -> str:
    side = "right" if heads else "left"
    lines = ["".join(f'<th style="text-align:right">{escape(head)}</th>' for head in heads)]
    lines += [
        f'<th style="text-align:left">{escape(head)}</th>'
        + "".join(f'<td style="text-align:{side};padding-left:1em">{_cell(cell)}</td>' for cell in cells)
        for head, *cells in rows
    ]
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines if line)}</table>"


def _cell(text: str) -> str:
    """Lines after the first are in small print."""
    first, *rest = map(escape, text.split("\n"))
    return first + "".join(f"<br><small>{line}</small>" for line in rest)


def _card(title: str, body: str) -> str:
    """The classes keep a notebook's MathJax from reading $...$ in users' text."""
    return f'<div class="tex2jax_ignore mathjax_ignore"><h4>{escape(title or tr("Study"))}</h4>{body}</div>'
