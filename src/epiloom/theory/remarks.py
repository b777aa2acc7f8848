"""The assumptions behind an analysis that a reader could not guess from the study."""

from __future__ import annotations

from collections.abc import Iterator

from epiloom.population.kinds import NetworkPopulation, Pools, TimedLinks, ZonesPopulation
from epiloom.problem.problem import Problem
from epiloom.theory.disease_free import DiseaseFree
from epiloom.theory.setting import Setting


def remarks(problem: Problem, setting: Setting, healthy: DiseaseFree) -> list[str]:
    return [*_of_model(problem, setting, healthy), *_of_population(problem, setting)]


def _of_model(problem: Problem, setting: Setting, healthy: DiseaseFree) -> Iterator[str]:
    model = setting.model
    if any(measure.key[:1] == ("measures",) for measure in problem.measures):
        yield "Measures are left out, unless a line names one."
    if model.infected != problem.model.infected:
        names = ", ".join(model.compartments[index] for index in setting.infected)
        yield f"The infected are taken to be {names}. Runs count cases only if model.infected lists them."
    if problem.settings.step:
        yield "Time is continuous here; a run in whole steps can grow at another pace."
    if "t" in setting.reads:
        yield "Rates that depend on the time are held at their values at time 0."
    if healthy.moved:
        levels = dict(zip(model.compartments, healthy.state.counts.sum(axis=1), strict=True))
        levels |= {
            own.name: level for own, level in zip(model.variables, healthy.state.variables, strict=True)
        }
        state = ", ".join(f"{name} = {level:.6g}" for name, level in levels.items() if level)
        yield f"R0 is taken where the model comes to rest without the disease: {state}."
    elif healthy.limit is not healthy.state and setting.infected:
        yield "No disease-free equilibrium has people at risk, so R0 is taken before anyone is immune."
    shrinks = any(step.target is None or step.target in model.dead for step in model.transitions)
    varies = shrinks or bool(setting.reads - {"N"}) or bool(getattr(problem.population, "stay_home", None))
    stays = [stay for step in model.transitions for stay in step.duration]
    if setting.one_wave and varies and not all(stay.stages for stay in stays):
        yield "Final sizes are approximate: durations count by their means, while rates or numbers change."


def _of_population(problem: Problem, setting: Setting) -> Iterator[str]:
    population = problem.population
    if isinstance(population, ZonesPopulation):
        yield "Contacts are averaged over the four phases of the day."
    if not isinstance(population, NetworkPopulation):
        return
    yield (
        "R0, growth and final size come from the degrees, as if links were paired at random. Triangles, "
        "households and distance make real spread slower and smaller."
    )
    if not setting.one_wave:
        yield (
            "People can be infected again, so the infection may last where R0 is under 1; it cannot where R0 "
            "by the eigenvalue is. The endemic level is the mean field's, which tends to be too high."
        )
    if any(layer.timetable or isinstance(layer, TimedLinks) for layer in population.layers.values()):
        yield "Contacts that come and go are averaged over time."
    if any(isinstance(layer, Pools) for layer in population.layers.values()):
        yield "In the degrees, a pool counts as weak links between all its members."
    if any(getattr(layer, "redraw", None) for layer in population.layers.values()):
        yield "The network is that of run 0."
