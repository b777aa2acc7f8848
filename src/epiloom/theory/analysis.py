"""`Analysis`: everything that theory says of one scenario."""

from __future__ import annotations

import contextlib
import json
import math
import os
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from epiloom.errors import StudyError, shown
from epiloom.model.checks import position
from epiloom.model.parameters import Parameters
from epiloom.population.kinds import NetworkPopulation
from epiloom.problem.problem import Problem
from epiloom.theory import spectra
from epiloom.theory.deadline import within
from epiloom.theory.disease_free import DiseaseFree, disease_free, starting_state
from epiloom.theory.equations import equations_of, in_use
from epiloom.theory.equilibria import Equilibrium, Space, equilibria
from epiloom.theory.evaluation import Undefined
from epiloom.theory.final_size import check_one_wave, final_size, seeded
from epiloom.theory.generations import Generations, fatality
from epiloom.theory.linear import Linear
from epiloom.theory.lyapunov import LyapunovCheck, check_lyapunov
from epiloom.theory.notation import Formula
from epiloom.theory.quantities import needed, quantity
from epiloom.theory.remarks import remarks
from epiloom.theory.reproduction import radius_of, under_measures
from epiloom.theory.setting import Setting
from epiloom.theory.system import DENSE, System

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from epiloom.theory.closed_forms import ClosedForms
    from epiloom.theory.network_analysis import NetworkAnalysis

Found = TypeVar("Found")
NUMBERS = (
    "r0",
    "r_at_start",
    "growth_rate",
    "doubling_time",
    "generation_time",
    "herd_immunity",
    "final_size",
    "final_size_from_start",
    "fatality",
)
_ON_NETWORKS = "on a network it depends on who is in which state. Run the study."


class Analysis:
    """Theory for one scenario, without its measures. `epiloom.analyze` makes one.

    Each quantity is worked out when it is first read. One that has no meaning for the model is None, and
    `reasons` then says why.
    """

    def __init__(
        self, problem: Problem, time_limit: float = 3.0, about: Callable[[], dict[str, Any]] = dict
    ) -> None:
        self._problem, self._time_limit, self._about = problem, time_limit, about
        self._setting, self._start = Setting.of(problem), starting_state(problem)
        self._on_network = isinstance(problem.population, NetworkPopulation)
        self.reasons: dict[str, str] = {}

    @cached_property
    def _healthy(self) -> DiseaseFree:
        return disease_free(self._problem, self._setting)

    @cached_property
    def _linear(self) -> Linear:
        return Linear(self._setting, self._healthy.state)

    @cached_property
    def _radius(self) -> spectra.Radius:
        return radius_of(self._problem, self._linear)

    @property
    def parameters(self) -> dict[str, Any]:
        """The scenario's parameters, with the one that ``[model] r0`` set."""
        return dict(self._problem.parameters.declared)

    @quantity
    def r0(self) -> float:
        """The cases that one case causes in the disease-free state, by the next-generation matrix."""
        return _finite(self._radius(0))

    @quantity
    def r0_formula(self) -> Formula:
        r0, link = needed(self, "r0"), None
        if self._on_network:
            link = needed(self, "network").equal_links()
        return self._in_time(lambda forms: forms.r0(self._linear, self._healthy, r0, link))

    @quantity
    def next_generation(self) -> pd.DataFrame:
        """The cases of each kind (row) that one case of each kind (column) causes."""
        import pandas as pd

        if self._problem.population.kind != "mixed":
            raise Undefined("it is written out only for a mixed population.")
        generations = Generations(self._linear)
        entries = [self._setting.model.compartments[index] for index in generations.entries]
        kinds = pd.MultiIndex.from_product(
            [entries, self._problem.population.groups], names=["compartment", "group"]
        )
        return pd.DataFrame(generations.matrix(), kinds, kinds)

    @quantity
    def r_at_start(self) -> float:
        """R among the study's starting cases and immune people."""
        if self._on_network and any(start.people is not None for start in self._problem.starts):
            raise Undefined(_ON_NETWORKS)
        return _finite(radius_of(self._problem, Linear(self._setting, self._start))(0))

    @quantity
    def r_with_measures(self) -> dict[str, float]:
        """R0 while each measure that acts on contacts, travel or parameters is on alone, all the time."""
        if self._on_network:
            raise Undefined("on a network it depends on which links a measure cuts. Run the study.")
        needed(self, "r0")
        problem, setters = self._problem, {new.measure for new in self._problem.parameters.replacements}
        names = [
            one.name
            for one in problem.measures
            if one.cuts_contacts or one.travel != 1 or one.name in setters
        ]
        switches = {name: {one.switch: 1.0 for one in problem.measures if one.name == name} for name in names}
        return {
            name: _finite(under_measures(problem, self._healthy.state, on)) for name, on in switches.items()
        }

    @quantity
    def growth_rate(self) -> float:
        """Per unit of time, while cases are few; negative if they fall."""
        rate = spectra.growth_rate(self._radius)
        if self._setting.lags:  # delays also bring oscillations, which may outgrow this rate
            first = [one.eigenvalues for one in self.equilibria or [] if one.disease_free][:1]
            swings = any(own is not None and (own.real[own.imag != 0] > rate).any() for own in first)
            if swings or abs(self._radius(rate) - 1) > 1e-6:
                raise Undefined("the delays make cases swing rather than grow or fall steadily.")
        return rate

    @quantity
    def doubling_time(self) -> float:
        if (rate := needed(self, "growth_rate")) <= 0:
            raise Undefined(f"cases halve every {math.log(2) / -rate:.4g}." if rate else "cases stay level.")
        return float(math.log(2) / rate)

    @quantity
    def generation_time(self) -> float:
        """The mean time from a case's infection to those that it causes."""
        if self._setting.lags:
            raise Undefined("flows that read the past do not follow single cases.")
        return spectra.generation_time(self._radius)

    @quantity
    def herd_immunity(self) -> float:
        """The share to make immune, at random, for R to fall to 1."""
        return float(1 - 1 / max(needed(self, "r0"), 1))

    @quantity
    def final_size(self) -> float:
        """The share whom an epidemic reaches from very few cases in the disease-free state."""
        check_one_wave(self._setting)
        if self._healthy.limit is not self._healthy.state:
            raise Undefined("the people at risk dwindle without the disease, so it depends on the start.")
        if self._linear.imports:
            raise Undefined("cases come from outside, so it depends on the start.")
        if self._on_network:
            return float(needed(self, "network").final_size())
        return (
            final_size(self._setting, seeded(self._setting, self._healthy.state))
            if self._radius(0) > 1
            else 0.0
        )

    @quantity
    def final_size_from_start(self) -> float:
        """The same from the study's ``[initial]``, starting cases included."""
        check_one_wave(self._setting)
        if self._on_network or not self._linear.values["N"]:
            raise Undefined(_ON_NETWORKS if self._on_network else "there is nobody.")
        return final_size(self._setting, self._start)

    @quantity
    def fatality(self) -> float:
        """The chance that an infection early in the epidemic ends in a ``dead`` compartment."""
        generations, setting = Generations(self._linear), self._setting
        cases = np.ones((1, 1))
        if setting.model.dead and (len(setting.classes) > 1 or len(generations.entries) > 1):
            shares = generations.leading()[1]
            cases = np.array(
                [np.bincount(setting.class_of_cell, row, len(setting.classes)) for row in shares]
            )
            if not cases.any():
                raise Undefined("it differs from case to case, and there is no typical one.")
        return fatality(self._linear, generations.entries, cases)

    @quantity
    def equilibria(self) -> list[Equilibrium]:
        """The disease-free one first. On a network they are those of the mean field, without eigenvalues."""
        if self._on_network:
            return list(needed(self, "network").equilibria(self._healthy))
        try:
            r0 = self._radius(0)
        except Undefined:
            r0 = None
        return equilibria(self._setting, self._healthy, self._start, r0)

    @quantity
    def endemic(self) -> dict[str, float]:
        """The equilibrium with cases; of several, a stable one with the most."""
        if self._on_network:
            return dict(needed(needed(self, "network"), "endemic"))
        found = [one for one in needed(self, "equilibria") if not one.disease_free]
        if not found:
            fades = self._setting.infected and (
                self._setting.one_wave or (self.r0 is not None and self.r0 <= 1)
            )
            raise Undefined("the infection dies out." if fades else "no equilibrium with cases was found.")
        return dict(max(reversed(found), key=lambda one: one.stable is not False).state)

    @quantity
    def endemic_formulas(self) -> dict[str, Formula]:
        state = needed(self, "endemic")
        return self._in_time(lambda forms: forms.equilibrium(state))

    @quantity
    def jacobian(self) -> Formula:
        """Over the living compartments, then the variables."""
        if self._setting.lags or any(step.duration for step in self._setting.model.transitions):
            raise Undefined("with delays or durations the present counts do not fix the flow.")
        return self._in_time(lambda forms: forms.jacobian())

    @quantity
    def network(self) -> NetworkAnalysis:
        """Thresholds from the degrees and from the leading eigenvalue, and the gap to even mixing."""
        from epiloom.theory.network_analysis import NetworkAnalysis

        if not isinstance(population := self._problem.population, NetworkPopulation):
            raise Undefined("the population is no network.")
        return NetworkAnalysis(
            self._problem, population, self._linear, lambda mixed: Analysis(mixed, self._time_limit)
        )

    @cached_property
    def equations(self) -> list[Formula]:
        return equations_of(self._problem)

    @cached_property
    def remarks(self) -> list[str]:
        """The assumptions behind these numbers that are not plain from the study."""
        try:
            return remarks(self._problem, self._setting, self._healthy)
        except Undefined:
            return []

    def _in_time(self, work: Callable[[ClosedForms], Found]) -> Found:
        if not self._time_limit:
            raise Undefined("closed forms were not asked for.")
        from epiloom.theory.closed_forms import ClosedForms

        try:
            return within(self._time_limit, lambda: work(ClosedForms(self._problem)))
        except Undefined:
            raise
        except Exception:  # SymPy has many ways to give up, and no base class for them
            raise Undefined("the algebra has no answer; the numbers stand.") from None

    def plot_diagram(self, *, axes: Axes | None = None) -> Axes:
        """The flow diagram."""
        from epiloom.theory.diagram import flow_diagram

        return flow_diagram(in_use(self._problem), axes)

    def plot_phase(self, x: str | None = None, y: str | None = None, *, axes: Axes | None = None) -> Axes:
        """Paths in the plane of two compartments; by default the first, and the last infected one."""
        from epiloom.theory.portrait import phase_portrait

        names, infected = self._setting.model.compartments, self._setting.infected or [-1]
        pair = position(x or names[0], names, ("x",)), position(y or names[infected[-1]], names, ("y",))
        if pair[0] == pair[1]:
            raise StudyError(f"both axes are {shown(names[pair[0]])}. Name two compartments.")
        until = self._problem.settings.until or 100.0
        return phase_portrait(
            self._flow("a phase portrait"), self._start, pair, until, self.equilibria or [], axes
        )

    def check_lyapunov(self, function: str, *, at: Equilibrium | None = None) -> LyapunovCheck:
        """Test a candidate, in which ``S_eq`` is ``S`` at the equilibrium: `at`, or else the endemic one if
        there is one, or else the disease-free one."""
        system = self._flow("a Lyapunov check")
        if not self.equilibria or system.size > DENSE:
            raise StudyError("a Lyapunov check needs an equilibrium and a few hundred equations at most.")
        state = at.state if at else self.endemic or self.equilibria[0].state
        levels = {**dict.fromkeys(self._setting.model.compartments, 0.0), **state}
        levels["N"] = sum(levels[self._setting.model.compartments[index]] for index in self._setting.living)
        declared = self._problem.parameters.unmeasured
        constants = {f"{name}_eq": level for name, level in levels.items()}
        bound = Parameters({**declared.declared, **constants}, state=list(levels)).bind(
            function, ("function",)
        )
        try:
            check = check_lyapunov(
                Space(system, system.vector(self._healthy.state)), bound, levels | {"t": 0.0}
            )
        except Undefined as reason:
            raise StudyError(f"the model allows no Lyapunov check: {reason}") from None
        try:
            return replace(
                check, derivative=self._in_time(lambda forms: forms.derivative(function, constants))
            )
        except Undefined:
            return check

    def _flow(self, purpose: str) -> System:
        setting = self._setting
        if self._on_network or "t" in setting.reads or setting.lags or not (system := System(setting)).exact:
            raise StudyError(
                f"{purpose} needs ordinary differential equations: no network, no t or lag in rates, and no "
                "durations but gamma ones of whole shape."
            )
        return system

    def to_dict(self) -> dict[str, Any]:
        """Every quantity as plain data, as ``epiloom analyze --json`` prints it."""
        found: dict[str, Any] = {
            name: getattr(self, name) for name in (*NUMBERS, "r_with_measures", "endemic")
        }
        found["r0_formula"] = self.r0_formula and self.r0_formula.text
        found["r0_latex"] = self.r0_formula and self.r0_formula.latex
        found["equilibria"] = [one.to_dict() for one in self.equilibria or []]
        found["endemic_formulas"] = self.endemic_formulas and {
            name: asdict(one) for name, one in self.endemic_formulas.items()
        }
        found["equations"] = [asdict(line) for line in self.equations]
        if self._on_network and self.network:
            found["network"] = self.network.to_dict()
        return found | {"parameters": self.parameters, "remarks": self.remarks, "reasons": dict(self.reasons)}

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write ``analysis.json``, ``equations.tex``, the flow diagram and any phase portrait."""
        from epiloom.support import figures
        from epiloom.support.folders import writing

        with writing(folder, "analysis", self._about()) as draft, figures.offscreen():
            (draft.path / "analysis.json").write_text(json.dumps(self.to_dict(), indent=2), encoding="utf-8")
            lines = "".join(f"\\[ {line.latex} \\]\n" for line in self.equations)
            (draft.path / "equations.tex").write_text(lines, encoding="utf-8")
            figures.save(self.plot_diagram(), draft.path / "diagram.png")
            with contextlib.suppress(StudyError):
                figures.save(self.plot_phase(), draft.path / "phase.png")
        return Path(folder)

    def __repr__(self) -> str:
        return f"<Analysis: R0 {'undefined' if self.r0 is None else format(self.r0, '.4g')}>"


def _finite(r: float) -> float:
    if math.isinf(r):
        raise Undefined("a case never stops infecting, so it is infinite.")
    return r
