"""`Analysis`: everything that theory says of one scenario."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from epiloom.errors import StudyError
from epiloom.population.kinds import NetworkPopulation
from epiloom.problem.problem import Problem
from epiloom.theory import document, lyapunov, spectra
from epiloom.theory.deadline import within
from epiloom.theory.disease_free import DiseaseFree, disease_free, starting_state
from epiloom.theory.equations import equations_of, in_use
from epiloom.theory.equilibria import Equilibrium, equilibria
from epiloom.theory.evaluation import Undefined, finite
from epiloom.theory.fatality import fatality
from epiloom.theory.final_size import check_one_wave, final_size, seeded
from epiloom.theory.generations import Generations
from epiloom.theory.linear import Linear
from epiloom.theory.notation import Formula
from epiloom.theory.quantities import needed, quantity
from epiloom.theory.remarks import remarks
from epiloom.theory.reproduction import radius_of, with_each_measure
from epiloom.theory.setting import Setting
from epiloom.theory.system import ordinary_system

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from epiloom.theory.branching import Branching
    from epiloom.theory.closed_forms import ClosedForms
    from epiloom.theory.network_analysis import NetworkAnalysis

Found = TypeVar("Found")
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

    @cached_property
    def _branching(self) -> Branching:
        from epiloom.theory.branching import Branching

        assert isinstance(self._problem.population, NetworkPopulation)
        return Branching(self._linear, self._problem.population)

    @property
    def parameters(self) -> dict[str, Any]:
        """The scenario's parameters, with the one that ``[model] r0`` set."""
        return dict(self._problem.parameters.declared)

    @quantity
    def r0(self) -> float:
        """The cases that one case causes in the disease-free state, by the next-generation matrix."""
        return finite(self._radius(0))

    @quantity
    def r0_formula(self) -> Formula:
        r0, link = needed(self, "r0"), self._branching.equal_links() if self._on_network else None
        return self._in_time(lambda forms: forms.r0(self._linear, self._healthy, r0, link))

    @quantity
    def next_generation(self) -> pd.DataFrame:
        """The cases of each kind (row) that one case of each kind (column) causes."""
        if self._problem.population.kind != "mixed":
            raise Undefined("it is written out only for a mixed population.")
        return Generations(self._linear).table(self._problem.population.groups)

    @quantity
    def r_at_start(self) -> float:
        """R among the study's starting cases and immune people."""
        if self._on_network and any(start.people is not None for start in self._problem.starts):
            raise Undefined(_ON_NETWORKS)
        return finite(radius_of(self._problem, Linear(self._setting, self._start))(0))

    @quantity
    def r_with_measures(self) -> dict[str, float]:
        """R0 while each measure that acts on contacts, travel or parameters is on alone, all the time."""
        if self._on_network:
            raise Undefined("on a network it depends on which links a measure cuts. Run the study.")
        needed(self, "r0")
        return with_each_measure(self._problem, self._healthy.state)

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
            return self._branching.final_size()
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
        return fatality(self._linear)

    @quantity
    def equilibria(self) -> list[Equilibrium]:
        """The disease-free one first. On a network they are those of the mean field, without eigenvalues."""
        if self._on_network:
            from epiloom.theory.network_analysis import mean_field_equilibria

            return mean_field_equilibria(needed(self, "network"), self._linear, self._healthy)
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
        return NetworkAnalysis(self._problem, population, self._linear, lambda: self._branching, Analysis)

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

        system = ordinary_system(self._problem, self._setting, "a phase portrait")
        until = self._problem.settings.until or 100.0
        return phase_portrait(system, self._start, (x, y), until, self.equilibria or [], axes)

    def check_lyapunov(self, function: str, *, at: Equilibrium | None = None) -> lyapunov.LyapunovCheck:
        """Test a candidate, in which ``S_eq`` is ``S`` at the equilibrium: `at`, or else the endemic one if
        there is one, or else the disease-free one."""
        system = ordinary_system(self._problem, self._setting, "a Lyapunov check")
        if not self.equilibria:
            raise StudyError("a Lyapunov check needs an equilibrium, and none was found.")
        levels = lyapunov.levels_at(system, at.state if at else self.endemic or self.equilibria[0].state)
        parameters = self._problem.parameters.unmeasured
        check = lyapunov.check_lyapunov(system, self._healthy.state, function, parameters, levels)
        with contextlib.suppress(Undefined):
            derivative = self._in_time(
                lambda forms: forms.derivative(function, lyapunov.constants_of(levels))
            )
            return replace(check, derivative=derivative)
        return check

    def to_dict(self) -> dict[str, Any]:
        """Every quantity as plain data, as ``epiloom analyze --json`` prints it."""
        return document.document(self)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write ``analysis.json``, ``equations.tex``, the flow diagram and any phase portrait."""
        document.save(self, folder, self._about())
        return Path(folder)

    def __repr__(self) -> str:
        return f"<Analysis: R0 {'undefined' if self.r0 is None else format(self.r0, '.4g')}>"
