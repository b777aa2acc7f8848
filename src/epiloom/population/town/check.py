"""A town set against what it was built from, and who meets whom in it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiloom.errors import unknown
from epiloom.population.town.ages import ADULT, YEARS, age_groups
from epiloom.population.town.layers import LAYERS
from epiloom.population.town.town import BuiltTown, counted_flows
from epiloom.support.arrays import Floats, Ints

FIVE_YEARS = tuple(range(0, 80, 5))
_FALSE_ALARMS = 1e-4  # the share of sound towns that one comparison may fail
_BLOCK = 2**22  # entries of a graph held at once


@dataclass(frozen=True, eq=False)
class TownCheck:
    """How a town compares with its inputs. `expected` is NaN where a user's own table left nothing to ask."""

    ages: pd.DataFrame
    """`age`, `expected`, `built`: people."""
    households: pd.DataFrame
    """`size`, `expected`, `built`: households."""
    flows: pd.DataFrame
    """`from`, `to`, `mode`, `expected`, `built`: people. Private journeys within a zone are not listed."""
    layers: pd.DataFrame
    """`layer`, `acquaintances`, `members`, `places`, `links`, and a member's `contacts` on a weekday."""
    contacts: pd.DataFrame
    """`layer`, `age`, `meets`, `contacts`: a person's contacts a day, over a whole week."""
    children_alone: int
    """Children in a household without an adult."""

    @property
    def summary(self) -> pd.DataFrame:
        """For ages, households and flows: the totals, the share that is misplaced, and whether it `passed`,
        which means that no row is further off than chance explains."""
        tables = {"ages": self.ages, "households": self.households, "flows": self.flows}
        rows = [
            (name, *_compared(table["expected"].to_numpy(float), table["built"].to_numpy(float)))
            for name, table in tables.items()
            if not table["expected"].isna().any()
        ]
        return pd.DataFrame(rows, columns=["check", "expected", "built", "misplaced", "passed"])

    @property
    def passed(self) -> bool:
        """Whether ages, household sizes and flows all match the inputs within sampling error."""
        return bool(self.summary["passed"].all())

    def matrix(self, layer: str | None = None) -> pd.DataFrame:
        """The age contact matrix of one layer or of all: row = who is at risk, column = whom they meet."""
        if layer is not None and layer not in LAYERS:
            raise unknown("layer", layer, LAYERS)
        rows = self.contacts if layer is None else self.contacts[self.contacts["layer"] == layer]
        return rows.pivot_table("contacts", "age", "meets", aggfunc="sum", sort=False)


def check_town(town: BuiltTown, age_bands: Sequence[int] = FIVE_YEARS) -> TownCheck:
    """Count a town's people, homes, journeys and contacts."""
    people, home = town.people, town.places["home"]
    sizes, census = town.territory.sizes, town.census
    by_age = np.bincount(people.age, minlength=YEARS)
    by_size = np.bincount(np.bincount(home), minlength=census.households.shape[1] if census else 0)
    asked_ages, asked_sizes = np.full(YEARS, np.nan), np.full(len(by_size), np.nan)
    if census is not None:
        asked_ages = (sizes[:, None] * census.ages).sum(axis=0)
        homes = sizes / (census.households @ np.arange(census.households.shape[1]))
        asked_sizes[:] = 0
        asked_sizes[: census.households.shape[1]] = (homes[:, None] * census.households).sum(axis=0)
    ages = pd.DataFrame({"age": np.arange(YEARS), "expected": asked_ages, "built": by_age})
    oldest = np.flatnonzero((by_age > 0) | (asked_ages > 1e-3)).max()
    households = pd.DataFrame({"size": np.arange(len(by_size)), "expected": asked_sizes, "built": by_size})
    has_adult = np.bincount(home, people.age >= ADULT) > 0
    return TownCheck(
        ages[: oldest + 1],
        households[1:].reset_index(drop=True),
        _flows(town),
        pd.DataFrame([_layer_row(town, name) for name in LAYERS]),
        _contacts(town, age_bands),
        int(np.count_nonzero(~has_adult[home])),
    )


def _compared(expected: Floats, built: Floats) -> tuple[float, float, float, bool]:
    from scipy.special import pdtr, pdtrc

    tails = np.minimum(pdtr(built, expected), np.where(built > 0, pdtrc(built - 1, expected), 1.0))
    whole = expected.sum() + built.sum()
    misplaced = np.abs(built - expected).sum() / whole if whole else 0.0
    return expected.sum(), built.sum(), misplaced, bool((2 * len(tails) * tails >= _FALSE_ALARMS).all())


def _flows(town: BuiltTown) -> pd.DataFrame:
    ids = np.array(town.territory.ids, dtype=object)
    columns = {}
    for name, flows in (("expected", town.territory), ("built", counted_flows(town.territory, town.people))):
        route, riders = 2 * (flows.origin * len(ids) + flows.destination), flows.count * flows.public
        others = np.where(flows.origin == flows.destination, 0, flows.count - riders)
        people = pd.Series(np.concatenate([others, riders]), np.concatenate([route, route + 1]))
        columns[name] = people[people > 1e-9]
    both = pd.DataFrame(columns).fillna(0.0).sort_index()
    route, public = np.divmod(both.index.to_numpy(np.int64), 2)
    return pd.DataFrame(
        {
            "from": ids[route // len(ids)],
            "to": ids[route % len(ids)],
            "mode": np.where(public, "public", "private"),
            "expected": both["expected"].to_numpy() if town.census else np.nan,
            "built": both["built"].to_numpy().round().astype(np.int64),
        }
    )


def _layer_row(town: BuiltTown, name: str) -> dict[str, object]:
    settings, place = town.settings[name], town.places[name]
    sizes = np.bincount(place[place >= 0])
    links = town.graphs[name].link_count if name in town.graphs else 0
    met = settings.contacts * sizes[sizes > 1].sum() if settings.is_pool else 2 * links
    return {
        "layer": name,
        "acquaintances": settings.acquaintances,
        "members": int(sizes.sum()),
        "places": int(np.count_nonzero(sizes)),
        "links": links,
        "contacts": settings.scale * met / max(sizes.sum(), 1) if settings.days_open else 0.0,
    }


def _contacts(town: BuiltTown, age_bands: Sequence[int]) -> pd.DataFrame:
    groups = age_groups(town.people.age, age_bands)
    band, names = groups.codes.astype(np.int32), list(groups.categories)
    sizes = np.maximum(np.bincount(band, minlength=len(names)), 1)
    matrices = [
        _meetings(town, name, band, len(names)) * town.settings[name].scale * town.settings[name].days_open
        for name in LAYERS
    ]
    index = pd.MultiIndex.from_product([LAYERS, names, names], names=["layer", "age", "meets"])
    return pd.DataFrame({"contacts": (np.array(matrices) / sizes[:, None]).ravel()}, index).reset_index()


def _meetings(town: BuiltTown, name: str, band: Ints, count: int) -> Floats:
    """The contacts on a weekday of all the people in one band with those in another."""
    if name in town.graphs:
        graph = town.graphs[name]
        own, total = np.repeat(band.astype(np.int16), graph.degrees()), np.zeros(count * count)
        for first in range(0, len(own), _BLOCK):
            part = slice(first, first + _BLOCK)
            total += np.bincount(own[part] * count + band[graph.neighbors[part]], minlength=count * count)
        return total.reshape(count, count)
    inside = town.places[name] >= 0
    pool = town.places[name][inside].astype(np.int64)
    cells = np.bincount(pool * count + band[inside], minlength=(pool.max(initial=0) + 1) * count)
    members = cells.reshape(-1, count).astype(np.float64)
    others = members.sum(axis=1, keepdims=True) - 1
    share = np.divide(members, others, out=np.zeros_like(members), where=others > 0)
    return np.asarray(town.settings[name].contacts * (share.T @ members - np.diag(share.sum(axis=0))))
