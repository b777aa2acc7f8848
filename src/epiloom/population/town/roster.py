"""The key `people`: a user's own table of people and their places, in place of generated ones."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainValidator, WithJsonSchema

from epiloom.errors import shown, unknown
from epiloom.population.kinds import EVERYONE, Territory
from epiloom.population.places.zone_tables import zone_hint
from epiloom.population.town.ages import YEARS
from epiloom.population.town.layers import LAYERS, SCHOOLS, Settings
from epiloom.population.town.residents import ESSENTIAL, NOT_WORKING, OTHER_WORK, Residents, idle_occupation
from epiloom.population.town.town import ONE_ZONE, BuiltTown, Streams, counted_flows, link_layers
from epiloom.population.town.venues import leisure_places, transport_places
from epiloom.readers.table import Column, Table
from epiloom.readers.tables import ColumnKey, TableSpec
from epiloom.support.arrays import Bools, Ints
from epiloom.support.inputs import Inputs
from epiloom.support.limits import check_limit
from epiloom.support.notices import notice
from epiloom.support.schema import validated

COLUMNS = (
    "id", "zone", "household", "age", "sex", "occupation", "essential", "at_risk", "vaccinated",
    "destination", "mode", *LAYERS[1:],
)  # fmt: skip
_YES_OR_NO = {
    "true": 1,
    "yes": 1,
    "y": 1,
    "1": 1,
    "oui": 1,
    "false": 0,
    "no": 0,
    "n": 0,
    "0": 0,
    "non": 0,
    "": 0,
}
_WORDS = {
    "sex": {"female": 0, "f": 0, "woman": 0, "male": 1, "m": 1, "man": 1, "": -1},
    "mode": {"public": 1, "private": 0, "": 0},
}


class PeopleTable(TableSpec):
    """A row for each person. `columns` says which of its columns stands for each of the usual ones."""

    columns: dict[str, ColumnKey] = {}  # noqa: RUF012 (Pydantic copies defaults)


def _people(value: object) -> PeopleTable:
    return validated(
        PeopleTable, {"file": value} if isinstance(value, str | os.PathLike | pd.DataFrame) else value
    )


PeopleKey = Annotated[Any, PlainValidator(_people), WithJsonSchema({"type": ["object", "string"]})]


class _Roster:
    """The table, read by the usual names of its columns."""

    def __init__(self, spec: PeopleTable, inputs: Inputs) -> None:
        for name in spec.columns:
            if name not in COLUMNS:
                raise unknown("column of a town called", name, COLUMNS, ("columns", name))
        self.table: Table = spec.read(inputs, expected=list(spec.columns.values()))
        found = {name: spec.columns.get(name) or self.table.find(name) for name in COLUMNS}
        found["household"] = found["household"] or self.table.find("home")
        self.columns: dict[str, Column] = {name: column for name, column in found.items() if column}
        for name in ("age", "household"):
            if name not in self.columns:
                fix = f'Add it, or name yours: columns = {{ {name} = "..." }}.'
                raise self.table.error(None, f"there is no column {shown(name)}. {fix}")

    def coded(self, name: str) -> tuple[Ints, list[str]]:
        """Codes and labels; a column that is not there is empty."""
        if name not in self.columns:
            return np.zeros(len(self.table), np.intp), [""]
        return self.table.coded(self.columns[name], empty=name not in ("id", "zone"))

    def words(self, name: str) -> Ints:
        codes, labels = self.coded(name)
        meanings = _WORDS.get(name, _YES_OR_NO)
        for code, label in enumerate(labels):
            if label.casefold() not in meanings:
                choices = {"sex": "female or male", "mode": "public or private"}.get(name, "true or false")
                raise self.table.error(
                    int(np.argmax(codes == code)), f"{name} is {shown(label)}. Write {choices}."
                )
        return np.array([meanings[label.casefold()] for label in labels], np.int8)[codes]

    def places(self, name: str) -> Ints:
        codes, labels = self.coded(name)
        return np.where(np.array(labels, dtype=object)[codes] == "", -1, codes).astype(np.int32)

    def zones(self, name: str, ids: Sequence[str]) -> Ints:
        """An index into `ids`; -1 for an empty cell."""
        codes, labels = self.coded(name)
        numbers = pd.Index(ids).get_indexer(pd.Index(labels))
        for code in np.flatnonzero(numbers < 0):
            if labels[code]:
                problem = f"there is no zone {shown(labels[code])}. {zone_hint(labels[code], ids)}"
                raise self.table.error(int(np.argmax(codes == code)), problem)
        return numbers[codes].astype(np.int32)

    def ages(self) -> Ints:
        age = self.table.numbers(self.columns["age"], low=0)
        if (age >= YEARS).any():
            row = int(np.argmax(age >= YEARS))
            raise self.table.error(row, f"the age {age[row]:g} is over {YEARS - 1}. Give years.")
        return age.astype(np.uint8)

    def labels(self) -> list[str] | None:
        if "id" not in self.columns:
            return None
        codes, labels = self.coded("id")
        if len(labels) < len(codes):
            row = int(np.argmax(codes != np.arange(len(codes))))
            raise self.table.error(row, f"{shown(labels[codes[row]])} is listed twice. Remove one row.")
        return labels

    def others(self) -> dict[str, pd.Categorical]:
        """The columns that a town has no use for stay as attributes."""
        used = {self.table.position(column) for column in self.columns.values()}
        found = {}
        for position, name in enumerate(self.table.columns):
            if position not in used and name not in (*COLUMNS, "age_group"):
                text = pd.Series(self.table.text(position + 1))
                found[name] = pd.Categorical(text.mask(text == ""))
        return found


def town_of_table(
    spec: PeopleTable,
    known: Territory | None,
    essential: Sequence[str] | None,
    settings: Mapping[str, Settings],
    inputs: Inputs,
    streams: Streams,
) -> BuiltTown:
    """The town of a table. `known` gives the zones' names, places and capacities, if the study has them."""
    roster = _Roster(spec, inputs)
    territory, zone = _territory(roster, known)
    places = {name: roster.places("household" if name == "home" else name) for name in LAYERS}
    alone = places["home"] < 0
    places["home"][alone] = places["home"].max() + 1 + np.arange(np.count_nonzero(alone))
    _check_households(roster, places["home"], zone)
    age, destination = roster.ages(), roster.zones("destination", territory.ids)
    occupation, occupations = _occupations(roster, age, places)
    people = Residents(
        zone,
        np.where(destination < 0, zone, destination),
        roster.words("mode") == 1 if "mode" in roster.columns else places["transport"] >= 0,
        age,
        roster.words("sex"),
        occupation,
        occupations,
        _essential(roster, essential, occupation, occupations),
        roster.words("at_risk") == 1,
        roster.words("vaccinated") == 1,
        roster.labels(),
        roster.others(),
    )
    if "transport" not in roster.columns:
        places["transport"] = transport_places(people, settings["transport"], streams("places", "transport"))
    if "leisure" not in roster.columns:
        everyone = np.ones(people.size, bool)
        places["leisure"] = leisure_places(
            people, everyone, settings["leisure"], streams("places", "leisure")
        )
    if people.others:
        notice(f"{roster.table.name}: kept as attributes, with no other effect: {', '.join(people.others)}.")
    graphs = link_layers(places, settings, streams)
    return BuiltTown(counted_flows(territory, people), people, places, graphs, settings)


def _territory(roster: _Roster, known: Territory | None) -> tuple[Territory, Ints]:
    if known is None:
        ids = tuple(dict.fromkeys(filter(None, [*roster.coded("zone")[1], *roster.coded("destination")[1]])))
        check_limit("groups or zones", len(ids), "Merge the zones into larger ones.")
        if EVERYONE in ids:
            raise roster.table.error(None, 'a zone cannot be called "all", which is the total. Rename it.')
        ids, nothing = ids or (ONE_ZONE,), np.zeros(0)
        territory = Territory(ids, ids, nothing, nothing.astype(int), nothing.astype(int), nothing, nothing)
    else:
        territory = known
    if "zone" not in roster.columns and territory.ids[1:]:
        raise roster.table.error(None, 'there is no column "zone" to say where people live. Add it.')
    zone = np.maximum(roster.zones("zone", territory.ids), 0)
    sizes = np.bincount(zone, minlength=len(territory.ids)).astype(np.float64)
    if known is not None and not np.allclose(sizes, known.sizes):
        notice(f"The zones take their sizes from {roster.table.name}, which differ from those in `zones`.")
    return replace(territory, sizes=sizes), zone


def _check_households(roster: _Roster, household: Ints, zone: Ints) -> None:
    """Censuses often number households afresh in each zone, which would join strangers."""
    home = np.zeros(household.max() + 1, np.int32)
    home[household[::-1]] = zone[::-1]
    if (split := home[household] != zone).any():
        row = int(np.argmax(split))
        name = roster.table.text(roster.columns["household"])[row]
        raise roster.table.error(
            row,
            f"the household {shown(name)} is also in another zone. Give each household a code of its own.",
        )


def _occupations(roster: _Roster, age: Ints, places: Mapping[str, Ints]) -> tuple[Ints, tuple[str, ...]]:
    """As the table says; where it is silent, whoever has a workplace works."""
    codes, labels = roster.coded("occupation")
    silent = np.array([not label for label in labels])[codes]
    employed = silent & (places["work"] >= 0)
    kinds = [label for label in labels if label and label not in NOT_WORKING]
    if OTHER_WORK not in kinds and (employed.any() or not kinds):
        kinds.append(OTHER_WORK)
    occupations = (*kinds, *NOT_WORKING)
    pupil = np.any([places[name] >= 0 for name in SCHOOLS[:-1]], axis=0)
    idle = idle_occupation(age, pupil, places["university"] >= 0) + len(kinds)
    numbers = pd.Index(occupations).get_indexer(pd.Index([*labels, OTHER_WORK]))
    return np.select([employed, silent], [numbers[-1], idle], numbers[codes]).astype(np.int32), occupations


def _essential(
    roster: _Roster, named: Sequence[str] | None, occupation: Ints, occupations: tuple[str, ...]
) -> Bools:
    if named is None and "essential" in roster.columns:
        return np.asarray(roster.words("essential") == 1)
    for name in named or ():
        if name not in occupations:
            raise unknown("occupation for `essential` called", name, occupations)
    return np.array([name in (ESSENTIAL if named is None else named) for name in occupations])[occupation]
