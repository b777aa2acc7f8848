"""Putting a `Run` together: what all threads share is worked out once, in a `Blueprint`."""

from __future__ import annotations

import math

import numpy as np

from epiloom.engines.batch import Batch
from epiloom.engines.contagion import state
from epiloom.engines.contagion.build_layers import build_layer, set_graph
from epiloom.engines.contagion.build_measures import Teams, build_rules, check_radii
from epiloom.engines.contagion.build_model import Transitions
from epiloom.engines.contagion.build_moves import build_move, line_up
from epiloom.engines.contagion.calendar import CHUNK
from epiloom.engines.contagion.state import EVENT, PERSON, Calendar, Census, Heap, Output, Run, Tally, Town
from epiloom.measures.switchboard import NOWHERE
from epiloom.population.kinds import Links, NetworkPopulation, Pools
from epiloom.problem.problem import Problem, Start
from epiloom.support.arrays import Floats, Ints
from epiloom.support.limits import LIMITS, check_memory
from epiloom.support.randomness import root_key

_LARGE = 20_000  # people; fewer fit in the cache
_FIX = "Use fewer threads, or a smaller population."


class Blueprint:
    def __init__(self, problem: Problem) -> None:
        population = problem.population
        assert isinstance(population, NetworkPopulation)
        self.problem, self.population = problem, population
        self.transitions = Transitions(problem, population)
        self.code = self.transitions.rates.assemble(len(population.layers))
        self.graphs = {
            name: layer.graph for name, layer in population.layers.items() if not isinstance(layer, Pools)
        }
        self.redrawn = {
            name: layer.redraw
            for name, layer in population.layers.items()
            if isinstance(layer, Links) and layer.redraw
        }
        self.layers = [self._layer(name) for name in population.layers]
        self.moves = {
            row: line_up(measure, population, self.graphs)
            for row, measure in enumerate(problem.measures)
            if measure.move
        }
        check_radii(problem, self.graphs)
        self.teams = Teams(problem, population)
        self.starts = [self._start(start) for start in problem.starts]
        self.censuses = [self._census(name) for name in self.code.layout.censuses]

    def new_run(self) -> Run:
        problem, population, code = self.problem, self.population, self.code
        size, settings = population.size, problem.settings
        check_memory(48.0 * size, "the state of a run", _FIX)
        entries = sum(len(layer.neighbors) for layer in self.layers)
        layers = [
            self._layer(name) if name in self.redrawn else layer
            for name, layer in zip(population.layers, self.layers, strict=True)
        ]
        channels, registers = self.transitions.channels(layers), code.registers.copy()
        for channel in channels:
            if size <= _LARGE and not (channel.thinned or channel.fickle or channel.repeats):
                channel.sure, channel.threats = True, np.zeros(size)
        rules, seclusions = build_rules(problem, population)
        durations = size if any(transition.duration for transition in problem.model.transitions) else 0
        run = Run(
            size=size,
            until=settings.until,
            times=settings.times,
            root=root_key(settings.seed, "network"),
            group_of=np.zeros(0) if population.group_of is None else population.group_of,
            group_sizes=population.sizes,
            town=self._town(),
            layers=layers,
            compartments=self.transitions.compartments(channels),
            channels=channels,
            exits=self.transitions.exits,
            starts=self.starts,
            censuses=self.censuses,
            census_start=self._census_start(),
            rules=rules,
            seclusions=seclusions,
            moves=[build_move(row, fields) for row, fields in self.moves.items()],
            code=code.code,
            timed=code.board["timed"].any() or code.counted["timed"].any(),
            large=size > _LARGE,
            needs=self.transitions.needs(),
            matters=self.transitions.matters(),
            stretch=20_000_000 + 100 * (size + entries),
            most_steps=max(LIMITS["steps in one run"], 1000 * size),
            state=np.empty(size, dtype=np.uint8),
            people=np.empty(size, dtype=PERSON),
            due=np.empty(durations),
            due_exit=np.zeros(durations, dtype=np.int32),
            picks=np.zeros(self.transitions.gone),
            shortlist=np.empty(size, dtype=np.uint32),
            waits=np.empty(size),
            registers=registers,
            ranges=np.zeros((len(registers), 2)),
            board=code.board.copy(),
            gauges=code.gauges(registers, size, entries),
            tally=self._tally(),
            work=self.teams.work(),
        )
        run.watchful = run.timed or len(code.counted) > 0 or bool(np.any(code.board["zone"] != NOWHERE))
        run.extras = bool(run.watchful or self.censuses or seclusions or self.moves or problem.economy)
        make_room(run, size + 64)
        return run

    def redraw(self, run: Run, number: int) -> None:
        """Give `run` the networks of run `number`, and the order of the moves that depend on them."""
        graphs = self.graphs | {name: draw(number) for name, draw in self.redrawn.items()}
        for name, layer in zip(self.population.layers, run.layers, strict=True):
            if name in self.redrawn:
                set_graph(layer, graphs[name])
        measures = {row: self.problem.measures[row] for row in self.moves}
        if any(measure.move and measure.move.order != "random" for measure in measures.values()):
            run.moves = [
                build_move(row, line_up(measure, self.population, graphs))
                for row, measure in measures.items()
            ]

    def _layer(self, name: str) -> state.Layer:
        layers = self.population.layers
        layer = build_layer(layers[name], list(layers).index(name))
        layer.gauge = len(self.code.expressions) + layer.index
        return layer

    def _start(self, start: Start) -> state.Start:
        built = state.Start(compartment=start.compartment, count=round(start.count))
        # Named by what it is, so that a scenario with one more start picks the same people for the others.
        built.salt = int(root_key(start.compartment, str(start.group), str(start.zone))) >> 1
        among, town = start.people, self.population.commuting
        if among is not None:
            built.named, built.count = True, len(among)
        elif start.zone is not None and town is not None:
            among = np.flatnonzero(town.home == start.zone)
        if start.people is None and start.group is not None and self.population.group_of is not None:
            inside = self.population.group_of == start.group
            among = np.flatnonzero(inside) if among is None else among[inside[among]]
        if among is not None:
            built.limited, built.among = True, among
        return built

    def _town(self) -> Town:
        town = self.population.commuting
        return (
            Town(home=town.home, destination=town.destination, public=town.public.view(np.uint8))
            if town
            else Town()
        )

    def _census(self, name: str) -> Census:
        population, town = self.population, self.population.commuting
        part_of: Ints = (
            np.zeros(population.size, np.int32) if population.group_of is None else population.group_of
        )
        by_home = town is not None and population.groups == town.territory.ids
        if town is not None and name == "zone":
            part_of, by_home = town.home, True
        elif town is not None and name == "staff":
            health = town.occupations.index("health") if "health" in town.occupations else -2
            part_of, by_home = np.where(town.occupation_of == health, town.destination, -1), False
        reported = self.problem.zone_censuses.index(name) if name in self.problem.zone_censuses else -1
        return Census(
            first=self.code.layout.first_of(name), part_of=part_of, by_home=by_home, reported=reported
        )

    def _census_start(self) -> Floats:
        layout, blocks = self.code.layout, [np.zeros(0)]
        for census, parts in zip(self.censuses, layout.censuses.values(), strict=True):
            block = np.zeros((parts, layout.part_width))
            block[:, 0] = np.bincount(census.part_of + 1, minlength=parts + 1)[1:]
            block[:, -1] = 0 if 0 in self.problem.model.dead else block[:, 0]
            blocks.append(block.ravel())
        return np.concatenate(blocks)

    def _tally(self) -> Tally:
        width = self.transitions.gone + 1
        return Tally(
            **{name: np.zeros(width) for name in ("totals", "changed", "peak", "peak_time")},
            **{name: np.zeros(width * len(self.population.groups)) for name in ("counts", "entries")},
        )


def make_room(run: Run, events: int) -> None:
    """Let the calendar hold so many `events`. Only the part that a run reaches takes up memory."""
    check_memory(float(events * EVENT.itemsize), "the calendar of a run's events", _FIX)
    buckets = min(max(math.isqrt(run.size), min(run.size // 4, 256), 16), 4096)
    run.calendar = new_calendar(events, buckets, max(min(run.until / 8, 4.0), 1e-9))
    run.parked = Heap(events=np.empty(events if run.rules else 1, dtype=EVENT))
    run.errands = Heap(events=np.empty(events if run.seclusions else 1, dtype=EVENT))


def new_calendar(events: int, buckets: int, span: float) -> Calendar:
    chunks = events // CHUNK + buckets + 3
    slots = chunks * CHUNK
    return Calendar(
        span=span,
        ends=np.zeros(buckets + 1),
        counts=np.zeros(buckets + 1),
        slots=np.empty(slots, dtype=EVENT),
        earlier=np.empty(chunks, dtype=np.int64),
        ready=np.zeros(slots, dtype=EVENT),
        tally=np.empty(2 * slots, dtype=np.int32),
        late=Heap(events=np.empty(slots, dtype=EVENT)),
    )


def output_to(batch: Batch) -> Output:
    arrays = {name: getattr(batch, name) for name in Output.__annotations__ if name in Batch._fields}
    flat = {
        name: arrays[name].reshape(*batch.counts.shape[:2], math.prod(batch.counts.shape[2:]))
        for name in ("counts", "entries")
    }
    return Output(**arrays | flat)
