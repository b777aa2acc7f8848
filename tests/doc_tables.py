"""The tables of the manual that come from the code. Run this file to write them again."""

import re
from pathlib import Path

from epiloom.engines.registry import engines
from epiloom.problem.features import FEATURES
from epiloom.support.limits import LIMITS

DOCS = Path(__file__).parents[1] / "docs"
KINDS = ("mixed", "zones", "network", "town")


def table(header, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def engine_tables():
    every = list(engines())
    about = [
        (
            f"`{one.name}`",
            one.summary,
            ", ".join(f"`{method}`" for method in one.methods),
            "yes" * one.takes_step,
        )
        for one in every
    ]
    rows = [(f"a {kind} population", *["yes" * (kind in one.populations) for one in every]) for kind in KINDS]
    rows += [
        (text, *["yes" * (feature in one.features) for one in every]) for feature, text in FEATURES.items()
    ]
    by_feature = table(["", *[f"`{one.name}`" for one in every]], rows)
    return f"{table(['engine', 'what it is', '`method`', '`step`'], about)}\n{by_feature}"


def limit_table():
    return table(["what", "at most"], [(what, f"{most:,}") for what, most in LIMITS.items()])


PAGES = {"engines.md": engine_tables, "limits.md": limit_table}


def current(name):
    page = (DOCS / name).read_text(encoding="utf-8")
    return re.sub(r"(?s)(?<=<!-- tables -->\n).*(?=<!-- end of tables -->)", lambda _: PAGES[name](), page)


if __name__ == "__main__":
    for name in PAGES:
        (DOCS / name).write_text(current(name), encoding="utf-8")
