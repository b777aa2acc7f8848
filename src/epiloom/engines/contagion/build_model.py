"""A model's transitions as exits and channels, sorted by the compartment that sets them off."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from epiloom.engines.contagion.build_layers import is_idle
from epiloom.engines.contagion.build_rates import Rates, vary
from epiloom.engines.contagion.state import LATER, NEVER, NOW, Channel, Compartment, Exit, Layer
from epiloom.engines.contagion.stays import LAWS
from epiloom.expressions.tree import ZERO
from epiloom.model.checks import reached
from epiloom.model.model import Transition
from epiloom.population.kinds import Links, NetworkPopulation, Pools, TimedLinks
from epiloom.problem.problem import Problem
from epiloom.support.arrays import Array


class _Route(NamedTuple):
    """A channel before it is tied to one thread's layers."""

    by: int
    layer: int
    fields: dict[str, Any]


class Transitions:
    """The last compartment holds those who have left the population."""

    def __init__(self, problem: Problem, population: NetworkPopulation) -> None:
        self.problem, self.population = problem, population
        self.rates = Rates(problem)
        self.gone = len(problem.model.compartments)
        moves = [measure.move for measure in problem.measures if measure.move]
        transitions = problem.model.transitions
        self._interrupted = {move.source for move in moves} | {way.source for way in transitions if way.by}
        self._steps = {(move.source, move.target) for move in moves} | {
            (way.source, way.target) for way in transitions
        }
        spontaneous = [transition for transition in transitions if transition.kind != "contact"]
        self._exits = [(way.source, self._exit(way, index)) for index, way in enumerate(spontaneous)]
        self._routes = [route for transition in transitions for route in self._routes_of(transition)]

    @property
    def exits(self) -> list[Exit]:
        return [way for _, way in self._exits]

    def channels(self, layers: list[Layer]) -> list[Channel]:
        return [
            Channel(index=index, layer=layers[route.layer], **route.fields)
            for index, route in enumerate(self._routes)
        ]

    def compartments(self, channels: list[Channel]) -> list[Compartment]:
        model, economy, built = self.problem.model, self.problem.economy, []
        for index in range(self.gone + 1):
            exits = [way for source, way in self._exits if source == index]
            own = [
                channel for channel, route in zip(channels, self._routes, strict=True) if route.by == index
            ]
            living = index != self.gone and index not in model.dead
            built.append(
                Compartment(
                    clocks=[way for way in exits if len(way.rates)],
                    durations=[way for way in exits if not len(way.rates)],
                    channels=own,
                    active=bool(exits or own),
                    interrupted=index in self._interrupted,
                    living=living,
                    infected=index in model.infected,
                    working=living and not (economy and index in economy.absent),
                )
            )
        return built

    def needs(self) -> Array:
        """See `Run.needs`."""
        spreaders = {route.by for route in self._routes}
        rows = [(not way.final, False, way.target in spreaders) for way in reversed(self.exits)]
        channels = [route.fields for route in self._routes]
        rows += [(True, own["repeats"] or own["fickle"], own["target"] in spreaders) for own in channels]
        return -np.array(rows, dtype=np.int64).reshape(-1, 3)

    def matters(self) -> Array:
        """See `Run.matters`. A contact in a pool always does, as it plans the next."""
        layers, rows = list(self.population.layers.values()), len(self.exits) + len(self._routes)
        matters = np.ones((rows, self.gone + 1), dtype=np.uint8)
        for row, route in enumerate(self._routes, len(self.exits)):
            if not isinstance(layers[route.layer], Pools):
                matters[row] = route.fields["reach"] != NEVER
        return matters

    def _target(self, transition: Transition) -> int:
        return self.gone if transition.target is None else transition.target

    def _exit(self, transition: Transition, index: int) -> Exit:
        way = Exit(
            index=index,
            source=transition.source,
            target=self._target(transition),
            salt=_salt(transition),
            rates=[],
        )
        if transition.duration:
            way.laws = np.array(
                [(LAWS.index(law.dist), law.first, law.second) for law in transition.duration]
            )
        else:
            hazards = self.rates.hazards(transition)
            way.rates, way.thinned = np.array(self.rates.gauges(transition, hazards)), vary(hazards)
        secluding = any(measure.isolate or measure.trace for measure in self.problem.measures)
        goes_on = any(source == way.target for source, _ in self._steps) or any(
            way.target in other.by for other in self.problem.model.transitions
        )
        way.final = not (way.thinned or way.source in self._interrupted or goes_on or secluding)
        return way

    def _routes_of(self, transition: Transition) -> Iterator[_Route]:
        town, names = self.population.commuting, self.problem.model.compartments
        housebound = {names.index(name) for name in town.stay_home} if town else set()
        for by, weights in transition.by.items():
            for index, (name, layer) in enumerate(self.population.layers.items()):
                at_home = name != "home" and not housebound.isdisjoint({by, transition.source})
                if name in transition.layers and not (at_home or is_idle(layer) or set(weights) == {ZERO}):
                    yield _Route(by, index, self._channel(transition, by, name))

    def _channel(self, transition: Transition, by: int, name: str) -> dict[str, Any]:
        layer, rates = self.population.layers[name], self.rates.gauges(transition, transition.rate)
        grouped = len(set(rates)) > 1
        measures = [
            measure for measure in self.problem.measures if measure.layers is None or name in measure.layers
        ]
        varies = (
            vary([*transition.rate, *transition.by[by]])
            or (grouped and isinstance(layer, Pools))
            or (isinstance(layer, TimedLinks) and layer.timetable is not None)
            or any(measure.isolate or measure.trace for measure in measures)
        )
        reach = self._reach(transition)
        return {
            "source": transition.source,
            "target": self._target(transition),
            "salt": _salt(transition) + ((list(self.population.layers).index(name) + 1) << 40) + (by << 30),
            "rates": rates,
            "weights": self.rates.gauges(transition, transition.by[by]),
            "grouped": grouped,
            "plain": isinstance(layer, Links) and not (grouped or layer.timetable),
            "reach": reach,
            "repeats": bool(np.any(reach == LATER)) or transition.source == transition.target,
            "fickle": by in self._interrupted,
            "thinned": varies or any(measure.cuts_contacts or measure.travel != 1 for measure in measures),
            "varies": varies,
        }

    def _reach(self, transition: Transition) -> Array:
        leading = reached([transition.source], [(target, source) for source, target in self._steps])
        reach = np.zeros(self.gone + 1, dtype=np.uint8)
        reach[list(leading)] = LATER
        reach[transition.source] = NOW
        return reach


def _salt(transition: Transition) -> int:
    """From its place in the declaration, which a scenario that drops another transition does not shift."""
    return 2 * int(transition.key[-1])
