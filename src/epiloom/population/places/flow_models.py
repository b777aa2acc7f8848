"""Flows made from the zones' sizes and distances, where no census gives them."""

from __future__ import annotations

from typing import Literal

import numpy as np

from epiloom.errors import StudyError
from epiloom.model.parameters import Parameters
from epiloom.population.places.flow_tables import Flows
from epiloom.population.places.zone_tables import Zones
from epiloom.support.arrays import Floats
from epiloom.support.limits import check_memory
from epiloom.support.notices import notice
from epiloom.support.schema import Number, Section

_EVERY_PAIR_UP_TO = 500  # zones
_DESTINATIONS_BEYOND = 50
_BLOCK = 2**20  # pairs held at once


class FlowModel(Section):
    """`share` of each zone's people commute to other zones, spread by a law of distance."""

    model: Literal["gravity", "radiation"]
    share: Number = 0.3
    public: Number = 0
    exponent: Number | None = None
    """Gravity falls off with this power of the distance; 2 unless set."""
    destinations: Number | None = None
    """Keep only this many destinations for each zone, the largest."""


def modelled_flows(spec: FlowModel, zones: Zones, parameters: Parameters) -> Flows:
    """The flows of the model. Each zone sends exactly its share, if anyone lives elsewhere."""
    count = len(zones.ids)
    share = parameters.number(spec.share, ("share",), high=1)
    public = parameters.number(spec.public, ("public",), high=1)
    if spec.model == "radiation" and spec.exponent is not None:
        raise StudyError("the radiation model has no exponent. Remove it.", ("exponent",))
    exponent = parameters.number(2 if spec.exponent is None else spec.exponent, ("exponent",))
    if zones.sites is None:
        raise StudyError(
            f"the {spec.model} model needs to know where the zones lie. Give each x and y, or lon and lat."
        )
    kept = _destinations(spec, count, parameters)
    check_memory(64 * count * kept, "this table of flows", "Lower `destinations`.")
    parts = []
    for first in range(0, count, rows := max(1, _BLOCK // count)):
        own = np.arange(first, min(first + rows, count))
        distances = zones.sites.distances(slice(first, first + rows))
        others = np.where(own[:, None] == np.arange(count), 0.0, zones.sizes)
        if spec.model == "gravity":
            pull = _gravity(distances, others, exponent)
        else:
            pull = _radiation(distances, others, zones.sizes[own])
        if kept < count - 1:
            np.put_along_axis(pull, np.argpartition(-pull, kept, axis=1)[:, kept:], 0.0, axis=1)
        total = pull.sum(axis=1, keepdims=True)
        people = pull / np.where(total > 0, total, 1) * share * zones.sizes[own, None]
        origin, destination = np.nonzero(people)
        parts.append((own[origin], destination, people[origin, destination]))
    origin, destination, people = map(np.concatenate, zip(*parts, strict=True))
    return Flows(origin, destination, people, np.full(len(people), public))


def _destinations(spec: FlowModel, count: int, parameters: Parameters) -> int:
    if spec.destinations is not None:
        return min(count, parameters.whole(spec.destinations, ("destinations",), low=1))
    if count <= _EVERY_PAIR_UP_TO:
        return count
    notice(
        f"With {count:,} zones, each sends its commuters to its {_DESTINATIONS_BEYOND} main destinations. "
        "Set flows.destinations for more."
    )
    return _DESTINATIONS_BEYOND


def _gravity(distances: Floats, sizes: Floats, exponent: float) -> Floats:
    """Size over a power of distance. A zone on the same spot is half as far as the nearest other."""
    nearest = np.where((distances > 0) & (sizes > 0), distances, np.inf).min(axis=1, keepdims=True)
    nearest[np.isinf(nearest)] = 1.0
    relative = np.maximum(distances / nearest, 0.5)
    closest = np.where(sizes > 0, relative, 1.0).min(axis=1, keepdims=True)  # so that no power overflows
    return np.asarray(sizes * np.maximum(relative / closest, 1.0) ** -exponent)


def _radiation(distances: Floats, sizes: Floats, own: Floats) -> Floats:
    """Simini and others (2012): ``n / ((m + s) (m + s + n))``, with `s` people living nearer.

    Zones that are equally far count as one and share its flow by size, so their order does not matter.
    """
    order = np.argsort(distances, axis=1)
    far, people = np.take_along_axis(distances, order, 1), np.take_along_axis(sizes, order, 1)
    through = np.cumsum(people, axis=1)
    step = np.diff(far, axis=1) > 1e-9 * far[:, 1:]
    opens, closes = (np.pad(step, ((0, 0), side), constant_values=True) for side in ((1, 0), (0, 1)))
    nearer = np.maximum.accumulate(np.where(opens, through - people, 0), axis=1)
    as_near = np.minimum.accumulate(np.where(closes, through, np.inf)[:, ::-1], axis=1)[:, ::-1]
    home = np.where(own > 0, own, 1.0)[:, None]  # an empty zone sends nobody anyway
    pull = np.empty_like(people)
    np.put_along_axis(pull, order, people / ((home + nearer) * (home + as_near)), axis=1)
    return pull
