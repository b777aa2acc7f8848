"""What a network adds to an analysis: its thresholds, and how far it is from even mixing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

from epiloom.expressions.tree import Constant
from epiloom.model.parameters import Parameters
from epiloom.population.homogeneous import homogeneous
from epiloom.population.kinds import NetworkPopulation
from epiloom.problem.problem import Problem
from epiloom.theory import network_levels
from epiloom.theory.branching import Branching
from epiloom.theory.contact_parameter import contact_parameters
from epiloom.theory.disease_free import DiseaseFree
from epiloom.theory.equilibria import Equilibrium
from epiloom.theory.evaluation import ENDLESS, Undefined, finite
from epiloom.theory.generations import Generations
from epiloom.theory.linear import Linear
from epiloom.theory.quantities import needed, quantity

_NAMES = (
    "mean_degree",
    "excess_degree",
    "critical_transmissibility",
    "leading_eigenvalue",
    "r0_eigenvalue",
    "r0_mixed",
    "threshold_of",
    "threshold_degrees",
    "threshold_eigenvalue",
    "endemic_mixed",
    "endemic_gap",
    "seed",
)


class NetworkAnalysis:
    """A quantity that has no meaning here is None, and `reasons` says why."""

    def __init__(
        self,
        problem: Problem,
        population: NetworkPopulation,
        linear: Linear,
        branching: Callable[[], Branching],
        analyze: Callable[[Problem], Any],
    ) -> None:
        self._problem, self._population, self._linear = problem, population, linear
        self._branching, self._analyze = branching, analyze
        self.reasons: dict[str, str] = {}
        self.seed = problem.settings.seed
        """That of the generators."""

    @cached_property
    def _mixed(self) -> Any:
        return self._analyze(replace(self._problem, population=homogeneous(self._population)))

    @quantity
    def mean_degree(self) -> float:
        """Over the layers that carry the infection."""
        return self._branching().kinds.mean_degree

    @quantity
    def excess_degree(self) -> float:
        """How many others someone reached by a link can reach: (<k^2> - <k>) / <k> if undirected."""
        return self._branching().kinds.excess_degree

    @quantity
    def critical_transmissibility(self) -> float:
        """The chance of passing over a link above which large outbreaks come: 1 / `excess_degree`."""
        if needed(self, "excess_degree") < 1:
            raise Undefined("there are too few links for a large outbreak, even if all of them transmit.")
        return float(1 / needed(self, "excess_degree"))

    @quantity
    def leading_eigenvalue(self) -> float:
        """That of the weights of all the layers together."""
        cyclic = network_levels.has_cycles(self._population)
        return network_levels.leading_eigenvalue(self._linear.setting) if cyclic else 0.0

    @quantity
    def r0_eigenvalue(self) -> float:
        """R0 of the individual-based mean field: for SIS and SIR, beta / gamma times the eigenvalue."""
        if not network_levels.has_cycles(self._population):
            return 0.0
        generations = Generations(self._linear)
        found = (
            generations.radius()
            if (alike := self._per_contact(generations)) is None
            else alike * needed(self, "leading_eigenvalue")
        )
        return finite(found)

    def _per_contact(self, generations: Generations) -> float | None:
        """R0 for one unit of contacts, if everyone is alike; it spares a second search for an eigenvalue."""
        setting = self._linear.setting
        everywhere = all(set(step.layers) == set(self._population.layers) for step in setting.infections)
        everywhere &= not any(layer.absent for layer in setting.mixing.layers.values())
        shares = self._linear.state.counts[:, setting.sizes > 0] / setting.sizes[setting.sizes > 0]
        if (
            len(setting.classes) > 1
            or self._linear.indirect
            or not everywhere
            or abs(shares - shares[:, :1]).max() > 1e-12
        ):
            return None
        return generations.with_one_contact()

    @quantity
    def r0_mixed(self) -> float:
        """R0 of the mixed population with the same mean contacts, which ``engine = "ode"`` runs."""
        return float(needed(self._mixed, "r0"))

    @cached_property
    def _lever(self) -> tuple[str, float]:
        """The parameter that every contact rate is in proportion to, and its value."""
        declaration, parameters = self._problem.declaration, self._problem.parameters.unmeasured
        rates = [spec.rate for spec in declaration.transitions if spec.by and spec.rate is not None]
        for name in contact_parameters(declaration, parameters.declared)[:1]:
            own = parameters.bind(name, ())
            if isinstance(own, Constant) and own.value > 0:
                doubled = Parameters({**parameters.declared, name: 2 * own.value}, state=parameters.state)
                groups = [self._population.groups[group] for group in self._linear.setting.classes]
                pairs = [
                    (parameters.bind(rate, (), g), doubled.bind(rate, (), g))
                    for rate in rates
                    for g in groups
                ]
                if all(isinstance(a, Constant) and b == Constant(2 * a.value) for a, b in pairs):
                    return name, own.value
        return "a factor on all contact rates", 1.0

    @property
    def threshold_of(self) -> str:
        """What the two thresholds are values of."""
        return self._lever[0]

    @quantity
    def threshold_degrees(self) -> float:
        """Where R0 from the degrees is 1."""
        return self._lever[1] * self._branching().critical_factor()

    @quantity
    def threshold_eigenvalue(self) -> float:
        """Where the mean field's R0 is 1. With exponential stays, the true threshold is no lower."""
        if not needed(self, "r0_eigenvalue"):
            raise Undefined("no contact rate sustains the infection.")
        return float(self._lever[1] / needed(self, "r0_eigenvalue"))

    @quantity
    def endemic(self) -> dict[str, float]:
        """The level of the individual-based mean field; for SIS, the true one is no higher."""
        setting = self._linear.setting
        if setting.one_wave:
            raise Undefined("nobody arrives or can be infected twice.")
        lasts = _is_sustained(self, self._linear)
        found = network_levels.mean_field_endemic(setting, self._linear.state) if lasts else None
        if found is None:
            raise Undefined("the infection dies out, even in the mean field.")
        return found

    @quantity
    def endemic_mixed(self) -> dict[str, float]:
        """The endemic state of that mixed population."""
        return dict(needed(self._mixed, "endemic"))

    @quantity
    def endemic_gap(self) -> float:
        """The share of people who are infected in `endemic_mixed`, less that in `endemic`."""
        mixed_fades = self.endemic_mixed is None and self.r0_mixed is not None and self.r0_mixed <= 1
        network_fades = not _is_sustained(self, self._linear)
        states = (
            {} if mixed_fades and not network_fades else needed(self, "endemic_mixed"),
            {} if network_fades else needed(self, "endemic"),
        )
        names = [self._linear.model.compartments[index] for index in self._linear.setting.infected]
        mixed, network = (sum(state.get(name, 0) for name in names) for state in states)
        return float(mixed - network) / self._population.size

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _NAMES} | {"reasons": dict(self.reasons)}


def _is_sustained(network: NetworkAnalysis, linear: Linear) -> bool:
    return linear.imports or network.r0_eigenvalue is None or network.r0_eigenvalue > 1


def mean_field_equilibria(
    network: NetworkAnalysis, linear: Linear, healthy: DiseaseFree
) -> list[Equilibrium]:
    setting, found = linear.setting, []
    if "t" in setting.reads:
        raise Undefined("rates depend on the time, so there is no equilibrium.")
    reason = "on a network these are the mean field's, with too many equations for eigenvalues"
    if healthy.limit is healthy.state and not linear.imports:
        state = dict(zip(setting.model.compartments, healthy.state.counts.sum(axis=1).tolist(), strict=True))
        if (r0 := network.r0_eigenvalue) is None:
            stable = False if network.reasons["r0_eigenvalue"] == ENDLESS else None
        else:
            stable = False if r0 > 1 else None if setting.one_wave or r0 == 1 else True
        found.append(Equilibrium(state, {}, True, stable, "undecided", reason=reason))
    if network.endemic:
        found.append(Equilibrium(network.endemic, {}, False, None, "undecided", reason=reason))
    return found
