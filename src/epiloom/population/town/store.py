"""A town on disk: `town.json` for its words and settings, and `town.npz` for its arrays.

Opening checks every index, since kernels do not, and never unpickles.
"""

from __future__ import annotations

import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epiloom.errors import StudyError, file_error, shown
from epiloom.networks.build import is_symmetric
from epiloom.networks.graph import Graph
from epiloom.population.kinds import Territory
from epiloom.population.town.ages import YEARS
from epiloom.population.town.layers import LAYERS, Settings
from epiloom.population.town.residents import NOT_WORKING, SEXES, Residents
from epiloom.population.town.town import BuiltTown, Census
from epiloom.readers.text import read_text
from epiloom.support.arrays import Array
from epiloom.support.inputs import Inputs, located
from epiloom.support.limits import check_memory

FORMAT = 1
WORDS, ARRAYS = "town.json", "town.npz"
_FLAGS = ("public", "essential", "at_risk", "vaccinated")
_DAMAGE = (KeyError, TypeError, ValueError, IndexError, AttributeError, EOFError, OSError, RuntimeError)


def write_town(town: BuiltTown, folder: Path) -> None:
    """Write the two files into `folder`."""
    people, territory = town.people, town.territory
    arrays: dict[str, Any] = {
        name: getattr(people, name) for name in ("zone", "destination", "age", "sex", "occupation", *_FLAGS)
    }
    for name in ("origin", "destination", "count", "public", "positions", "capacity"):
        arrays[f"territory.{name}"] = getattr(territory, name)
    arrays |= {f"places.{name}": place for name, place in town.places.items()}
    for name, graph in town.graphs.items():
        arrays |= {f"degrees.{name}": graph.degrees().astype(np.int32), f"neighbors.{name}": graph.neighbors}
    arrays |= {
        f"others.{index}": values.codes.astype(np.int32)
        for index, values in enumerate(people.others.values())
    }
    if town.census is not None:
        arrays |= {"census.ages": town.census.ages, "census.households": town.census.households}
    words = {
        "format": FORMAT,
        "zones": territory.ids,
        "names": territory.names,
        "outlines": territory.outlines
        and [[ring.tolist() for ring in rings] for rings in territory.outlines],
        "occupations": people.kinds_of_work,
        "labels": people.labels,
        "others": {name: list(values.categories) for name, values in people.others.items()},
        "layers": {
            name: asdict(settings) | {"size": None if math.isinf(settings.size) else settings.size}
            for name, settings in town.settings.items()
        },
    }
    (folder / WORDS).write_text(json.dumps(words, ensure_ascii=False) + "\n", encoding="utf-8")
    with zipfile.ZipFile(folder / ARRAYS, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, values in arrays.items():
            if values is not None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                    np.lib.format.write_array(file, np.asarray(values), allow_pickle=False)


def open_saved(folder: str, inputs: Inputs) -> BuiltTown:
    """The town that `write_town` left in `folder`."""
    if not (located(inputs.folder, folder) / WORDS).is_file():
        raise StudyError(
            f"{shown(folder)} holds no saved town. Make one with: epiloom town STUDY --out FOLDER"
        )
    paths = [inputs.path(Path(folder, name).as_posix()) for name in (WORDS, ARRAYS)]
    try:
        words = json.loads(read_text(paths[0]))
        if words["format"] != FORMAT:
            problem = f"it has format {shown(words['format'])}, and this epiloom reads {FORMAT}"
            raise file_error(paths[0], f"{problem}. Upgrade epiloom, or build the town again.")
        with zipfile.ZipFile(paths[1]) as archive:
            check_memory(
                2 * sum(entry.file_size for entry in archive.infolist()), "this town", "Use a smaller one."
            )
            arrays = {name.removesuffix(".npy"): _array(archive, name) for name in archive.namelist()}
        return _town(words, _Checked(arrays))
    except StudyError:
        raise
    except (*_DAMAGE, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise file_error(
            paths[0].parent, f"this town is damaged ({error}). Build and save it again."
        ) from None


def _array(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(name) as file:
        return np.asarray(np.lib.format.read_array(file, allow_pickle=False))


class _Checked:
    """Hands out arrays once their shape and range are known to be right."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self.arrays = arrays

    def get(
        self, name: str, kind: type, shape: tuple[int, ...], low: float = 0, end: float = math.inf
    ) -> Array:
        """`shape` holds -1 for any length."""
        values = self.arrays[name]
        fits = values.ndim == len(shape) and all(
            want in (-1, has) for want, has in zip(shape, values.shape, strict=True)
        )
        if (
            not fits
            or not np.can_cast(values.dtype, kind, "same_kind")
            or not ((values >= low) & (values < end)).all()
        ):
            raise ValueError(f"{name} is out of shape or range")
        return np.ascontiguousarray(values, kind)

    def optional(self, name: str, shape: tuple[int, ...], low: float = 0) -> Array | None:
        return self.get(name, np.float64, shape, low) if name in self.arrays else None


def _town(words: Mapping[str, Any], arrays: _Checked) -> BuiltTown:
    people = _people(words, arrays)
    everyone = (people.size,)
    settings = {name: _settings(words["layers"][name]) for name in LAYERS}
    places = {
        name: arrays.get(f"places.{name}", np.int32, everyone, -(name != "home"), people.size + 1)
        for name in LAYERS
    }
    graphs = {}
    for name in LAYERS:
        if not settings[name].is_pool:
            offsets = np.append(
                0, np.cumsum(arrays.get(f"degrees.{name}", np.int64, everyone, 0, people.size))
            )
            graphs[name] = Graph(
                offsets, arrays.get(f"neighbors.{name}", np.int32, (offsets[-1],), 0, people.size)
            )
    if not all(map(is_symmetric, graphs.values())):
        raise ValueError("some links run one way only")
    ages, households = (
        arrays.optional("census.ages", (-1, YEARS)),
        arrays.optional("census.households", (-1, -1)),
    )
    census = None if ages is None or households is None else Census(ages, households)
    if census and not {len(census.ages), len(census.households)} <= {1, len(words["zones"])}:
        raise ValueError("the census is not that of its zones")
    return BuiltTown(_territory(words, arrays, people), people, places, graphs, settings, census)


def _people(words: Mapping[str, Any], arrays: _Checked) -> Residents:
    zones, occupations = len(words["zones"]), (*_names(words["occupations"]), *NOT_WORKING)
    zone = arrays.get("zone", np.int32, (-1,), 0, zones)
    labels = None if words["labels"] is None else list(_names(words["labels"]))
    if not len(zone) or len(labels or zone) != len(zone):
        raise ValueError("its people cannot be counted")
    return Residents(
        zone=zone,
        destination=arrays.get("destination", np.int32, zone.shape, 0, zones),
        age=arrays.get("age", np.uint8, zone.shape, 0, YEARS),
        sex=arrays.get("sex", np.int8, zone.shape, -1, len(SEXES)),
        occupation=arrays.get("occupation", np.int32, zone.shape, 0, len(occupations)),
        occupations=occupations,
        labels=labels,
        others={
            name: pd.Categorical.from_codes(arrays.get(f"others.{index}", np.int32, zone.shape, -1), values)
            for index, (name, values) in enumerate(words["others"].items())
        },
        **{name: arrays.get(name, np.bool_, zone.shape) for name in _FLAGS},
    )


def _territory(words: Mapping[str, Any], arrays: _Checked, people: Residents) -> Territory:
    ids = _names(words["zones"])
    origin = arrays.get("territory.origin", np.int64, (-1,), 0, len(ids))
    outlines = words["outlines"] and [
        [np.array(ring, np.float64).reshape(-1, 2) for ring in rings]
        for _, rings in zip(ids, words["outlines"], strict=True)
    ]
    return Territory(
        ids,
        tuple(str(name) for _, name in zip(ids, words["names"], strict=True)),
        np.bincount(people.zone, minlength=len(ids)).astype(np.float64),
        origin,
        arrays.get("territory.destination", np.int64, origin.shape, 0, len(ids)),
        arrays.get("territory.count", np.float64, origin.shape),
        arrays.get("territory.public", np.float64, origin.shape, 0, 1 + 1e-9),
        arrays.optional("territory.positions", (len(ids), 2), -math.inf),
        arrays.optional("territory.capacity", (len(ids),)),
        outlines or None,
    )


def _names(given: Any) -> tuple[str, ...]:
    if not all(isinstance(name, str) for name in given) or len(set(given)) < len(given):
        raise ValueError("its names are not distinct")
    return tuple(given)


def _settings(given: Mapping[str, Any]) -> Settings:
    days = [tuple((float(start), float(end)) for start, end in given[key]) for key in ("weekday", "weekend")]
    contacts, scale = float(given["contacts"]), float(given["scale"])
    edges = [np.array([0, *np.ravel(day), 1]) for day in days]
    if not (
        min(contacts, scale) >= 0
        and math.isfinite(contacts + scale)
        and all((np.diff(day) >= 0).all() for day in edges)
    ):
        raise ValueError("a layer's settings are out of range")
    size = float(given["size"] or math.inf)
    return Settings(str(given["acquaintances"]), contacts, size, scale, days[0], days[1], str(given["where"]))
