"""Finding an engine by name, and refusing what it cannot honour."""

from __future__ import annotations

import importlib
from collections.abc import Iterator

from epiloom.engines.protocol import Engine
from epiloom.errors import StudyError, unknown
from epiloom.problem.features import FEATURES, needs
from epiloom.problem.problem import Problem

NAMES = ("ode", "ssa", "tau", "sde", "binomial", "discrete", "master", "network", "meanfield", "pairwise")
"""Each is the ``ENGINE`` of the module ``engines/NAME.py``."""
DEFAULTS = {"mixed": "ode", "zones": "ode", "network": "network", "town": "network"}


def find(name: str) -> Engine:
    if name not in NAMES:
        raise unknown("engine", name, NAMES, ("run", "engine"))
    engine: Engine = importlib.import_module(f"epiloom.engines.{name}").ENGINE
    return engine


def engines() -> Iterator[Engine]:
    return map(find, NAMES)


def check_fit(engine: Engine, problem: Problem) -> None:
    """Refuse a problem that `engine` cannot honour, naming the engines that can."""
    kind = problem.population.kind
    if kind not in engine.populations:
        text = f"the {engine.name} engine does not run a {kind} population. {_alternatives(problem, None)}"
        raise StudyError(text, ("run", "engine"))
    for feature, key in needs(problem):
        if feature not in engine.features:
            fix = _alternatives(problem, feature)
            raise StudyError(f"the {engine.name} engine cannot honour {FEATURES[feature]}. {fix}", key)


def _alternatives(problem: Problem, lacking: str | None) -> str:
    kind, wanted = problem.population.kind, {feature for feature, _ in needs(problem)}
    if able := [other.name for other in engines() if kind in other.populations and wanted <= other.features]:
        return f"Use engine = {_either(able)}."
    if lacking is None:
        return f'Use engine = "{DEFAULTS[kind]}".'
    partly = [other for other in engines() if lacking in other.features]
    if suited := [other.name for other in partly if kind in other.populations]:
        return f"Engine {_either(suited)} can, but not with everything else in this study."
    return f"Engine {_either([other.name for other in partly])} can, on another kind of population."


def _either(names: list[str]) -> str:
    return " or ".join(f'"{name}"' for name in names)
