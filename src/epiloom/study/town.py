"""`Town`: the people of a study's town, to look at, check and save."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from epiloom.errors import StudyError, under
from epiloom.model.parameters import Parameters
from epiloom.population.town.check import TownCheck, check_town
from epiloom.population.town.layers import LAYERS
from epiloom.population.town.spec import TownSpec
from epiloom.population.town.store import write_town
from epiloom.study.study import Study, load, plan_of
from epiloom.support import figures as drawing
from epiloom.support.folders import writing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Town:
    """The town of a study, of its file, of a dict with the keys of ``[population]``, or of a saved folder.

    With the same `seed` it is the town that the study runs on.
    """

    def __init__(
        self,
        source: Study | Mapping[str, Any] | str | os.PathLike[str],
        *,
        scenario: str | None = None,
        seed: int | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        plan = plan_of(_study(source), {"seed": seed}, parameters)
        declared = plan.declared
        spec = declared.spec.population
        with plan.located(), under("population"):
            if not isinstance(spec, TownSpec):
                raise StudyError(f'this is a {declared.kind} population. Write kind = "town".')
            own = declared.scenarios[plan.scenario_named(scenario)].parameters
            values = Parameters({**declared.parameters, **plan.overrides, **own})
            self._bands = spec.checked_bands()
            self._town = spec.town(values, declared.inputs, plan.seed)
        self.seed = None if spec.saved is not None else plan.seed if spec.seed is None else spec.seed
        """None for a town that was reopened."""
        self._about = plan.about()

    def __repr__(self) -> str:
        return f"<Town of {self.size:,} people in {len(self._town.territory.ids):,} zone(s)>"

    @property
    def size(self) -> int:
        return self._town.people.size

    @cached_property
    def people(self) -> pd.DataFrame:
        """A row for each person, with their attributes and places: a table that the key `people` takes."""
        town = self._town
        columns = {"id": town.people.labels or range(self.size), **town.attributes(self._bands)}
        for name in LAYERS[1:]:
            columns[name] = pd.arrays.IntegerArray(town.places[name].copy(), town.places[name] < 0)
        return pd.DataFrame(columns)

    @cached_property
    def _check(self) -> TownCheck:
        return check_town(self._town)

    def check(self) -> TownCheck:
        """Ages, household sizes and flows against the inputs, the layers, and the age contact matrix."""
        return self._check

    def plot(self) -> Sequence[Axes]:
        """The check, in four panels."""
        from epiloom.results.town_figure import plot_check

        return plot_check(self._check)

    def save(self, folder: str | os.PathLike[str], *, figures: bool = True) -> Path:
        """Write the town and its check, whole or not at all. A study reopens it with ``saved = "FOLDER"``."""
        with writing(folder, "town", self._about) as draft:
            write_town(self._town, draft.path)
            for name in ("summary", "ages", "households", "flows", "layers", "contacts"):
                draft.table(name, getattr(self._check, name))
            if figures:
                with drawing.offscreen():
                    drawing.save(self.plot(), draft.path / "check.png")
        return Path(folder)


def _study(source: Study | Mapping[str, Any] | str | os.PathLike[str]) -> Study:
    if isinstance(source, Study):
        return source
    if isinstance(source, Mapping):
        return Study(population={"kind": "town", **source})
    if not isinstance(source, str | os.PathLike):
        raise StudyError("a town comes from a study, a dict, or a path. For a table, pass {'people': table}.")
    return Study(population={"kind": "town", "saved": source}) if Path(source).is_dir() else load(source)
