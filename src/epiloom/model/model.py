"""A model with its parameters written out, group by group."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from epiloom.errors import Key, StudyError, shown, unknown
from epiloom.expressions.parser import as_expression
from epiloom.expressions.tree import ONE, ZERO, Call, Constant, Expression, Name, call, names
from epiloom.model.checks import infected_compartments
from epiloom.model.durations import Duration, resolve_duration
from epiloom.model.parameters import Parameters, Scalar, described
from epiloom.model.spec import ModelSpec, TransitionSpec

ByGroup = tuple[Expression, ...]


@dataclass(frozen=True)
class Transition:
    """One way to change compartment. Compartments are indices; None is outside the population.

    | kind | what `rate[g]` is, in the group `g` of the person who moves |
    | --- | --- |
    | spontaneous | the hazard per person |
    | contact | the hazard per contact with `by`, whose weights are read in the infector's group |
    | flow | people per unit of time. If `shared` it is the whole population's, and each group takes its share: of the people in `source`, or for arrivals of the living (equal shares when there are none) |
    | duration | unused: see `duration[g]` |
    """  # noqa: E501

    kind: Literal["spontaneous", "contact", "flow", "duration"]
    source: int | None
    target: int | None
    label: str
    key: Key
    rate: ByGroup = ()
    by: Mapping[int, ByGroup] = field(default_factory=dict)
    layers: tuple[str, ...] = ()  # those that a contact transition acts on
    duration: tuple[Duration, ...] = ()
    shared: bool = True

    def bad_rate(self, value: float, time: float) -> StudyError:
        """The error for a rate that turns negative or infinite during a run."""
        return StudyError(
            f"the rate of {self.label} comes to {value:g} at time {time:g}. A rate must stay finite and at "
            "least 0: change the expression, or wrap it in max(0, ...).",
            self.key,
        )


@dataclass(frozen=True)
class Variable:
    name: str
    initial: float
    change: Expression


@dataclass(frozen=True)
class Model:
    """Transitions whose rate is always 0 are left out."""

    compartments: tuple[str, ...]
    dead: frozenset[int]
    infected: frozenset[int]
    transitions: tuple[Transition, ...]
    variables: tuple[Variable, ...]

    def expressions(self) -> Iterator[tuple[Expression, Key]]:
        """Every distinct expression, with its place in the study."""
        for transition in self.transitions:
            for by_group in (transition.rate, *transition.by.values()):
                yield from ((expression, transition.key) for expression in dict.fromkeys(by_group))
        yield from ((variable.change, ("model", "variables", variable.name)) for variable in self.variables)


def resolve_model(
    spec: ModelSpec, parameters: Parameters, groups: Sequence[str], layers: Sequence[str]
) -> Model:
    """Bind a checked declaration to one scenario's parameters and population."""
    binder = _Binder(spec.compartments, parameters, groups, layers)
    transitions = [
        transition
        for index, declared in enumerate(spec.transitions)
        for transition in binder.transitions(declared, ("model", "transitions", index))
        if transition.duration or any(rate != ZERO for rate in transition.rate)
    ]
    variables = [
        Variable(
            name,
            parameters.unmeasured.number(variable.initial, ("model", "variables", name, "initial"), low=None),
            parameters.bind(variable.change, ("model", "variables", name, "change")),
        )
        for name, variable in spec.variables.items()
    ]
    index = spec.compartments.index
    return Model(
        compartments=tuple(spec.compartments),
        dead=frozenset(map(index, spec.dead)),
        infected=frozenset(map(index, infected_compartments(spec))),
        transitions=tuple(transitions),
        variables=tuple(variables),
    )


@dataclass
class _Binder:
    compartments: list[str]
    parameters: Parameters
    groups: Sequence[str]
    layers: Sequence[str]

    def transitions(self, spec: TransitionSpec, key: Key) -> Iterator[Transition]:
        source, target = (
            None if end is None else self.compartments.index(end) for end in (spec.source, spec.to)
        )
        ends = (source, target, spec.label, key)
        if spec.by and spec.rate is not None:
            for layer, layers in self.layer_sets(spec, key):
                rate = self.rate(spec.rate, (*key, "rate"), layer)
                by = {
                    self.compartments.index(name): self.rate(weight, (*key, "by", name), layer)
                    for name, weight in spec.by.items()
                }
                yield Transition("contact", *ends, rate, by, layers)
        elif spec.rate is not None:
            yield Transition("spontaneous", *ends, self.rate(spec.rate, (*key, "rate")))
        elif spec.flow is not None:
            flow = self.rate(spec.flow, (*key, "flow"))
            # A flow given by group that reads no count, as { young = 10, old = 0 }, is each group's own.
            counts = any(names(part) & {"N", *self.compartments} for part in set(flow))
            shared = counts or not self.parameters.unmeasured.differs_by_group(spec.flow)
            yield Transition("flow", *ends, flow, shared=shared)
        elif spec.duration and spec.duration.dist == "exponential":
            where = (*key, "duration", "mean")
            means = self.rate(spec.duration.mean or 0, where)
            if ZERO in means:
                raise StudyError("0 is out of range. It must be more than 0.", where)
            yield Transition("spontaneous", *ends, tuple(call("/", ONE, mean) for mean in means))
        elif spec.duration:
            where = (*key, "duration")
            stays = [resolve_duration(spec.duration, self.parameters, where, group) for group in self.groups]
            yield Transition("duration", *ends, duration=tuple(stays))

    def layer_sets(self, spec: TransitionSpec, key: Key) -> list[tuple[str | None, tuple[str, ...]]]:
        """The transition's layers, parted where a measure sets parameters on some of them only."""
        for name in spec.layers or ():
            if name not in self.layers:
                raise unknown("layer", name, self.layers, (*key, "layers"))
        layers = tuple(name for name in self.layers if spec.layers is None or name in spec.layers)
        if any(replacement.layers is not None for replacement in self.parameters.replacements):
            return [(name, (name,)) for name in layers]
        return [(None, layers)]

    def rate(self, value: Scalar, key: Key, layer: str | None = None) -> ByGroup:
        bound = self.parameters.bind_by_group(value, key, self.groups, layer)
        for expression in set(bound):
            self.refuse_negative(expression, value, key)
        return bound

    def refuse_negative(self, bound: Expression, value: Scalar, key: Key) -> None:
        if isinstance(bound, Call) and bound.operation == "if":
            for branch in bound.arguments[1:]:
                self.refuse_negative(branch, value, key)
        elif isinstance(bound, Constant) and bound.value < 0:
            written = as_expression(value)
            if isinstance(written, Name) and self.parameters.declared.get(written.name) == bound.value:
                raise StudyError(
                    f"{shown(bound.value)} is negative, but {written.name} is a rate. It must be at least 0.",
                    ("parameters", written.name),
                )
            raise StudyError(f"{described(value, bound.value)} is negative. A rate must be at least 0.", key)
