"""Parameters, and the value of any "number or expression" in a study."""

from __future__ import annotations

import datetime
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from epiloom.errors import Key, StudyError, shown, suggestion, unknown
from epiloom.expressions.parser import DATE, IDENTIFIER, RESERVED, as_expression
from epiloom.expressions.tree import Call, Constant, Expression, Name, On, call, names, substitute, walk
from epiloom.support.limits import check_limit

Scalar: TypeAlias = int | float | str
Value: TypeAlias = Scalar | Mapping[str, Scalar]


@dataclass(frozen=True)
class Replacement:
    """What a measure's ``set`` puts in a parameter's place while it acts."""

    measure: str
    name: str
    value: Value
    groups: Collection[str] | None = None
    layers: Collection[str] | None = None
    by_zone: bool = False


def check_name(name: str, key: Key) -> None:
    """Refuse a name that an expression could not use."""
    if name in RESERVED:
        raise StudyError(f"{shown(name)} is reserved, like {', '.join(RESERVED)}. Choose another name.", key)
    if not IDENTIFIER.fullmatch(name):
        raise StudyError(f"{shown(name)} is not a name: use letters, digits and _, with no digit first.", key)


class Parameters:
    """One scenario's parameters.

    Binding writes them out inside an expression, so engines never see a parameter: only constants, ``t``,
    counts, and an ``if`` on a measure's switch wherever that measure sets one.
    """

    def __init__(
        self,
        declared: Mapping[str, Value] | None = None,
        *,
        state: Collection[str] = (),
        replacements: Sequence[Replacement] = (),
        start_date: datetime.date | None = None,
    ) -> None:
        self.declared = dict(declared or {})
        self.state = ("t", "N", *state)
        self.replacements = replacements
        self.start_date = start_date
        self.read: set[str] = set()  # the parameters asked for so far
        self._bound: dict[tuple[str, str | None, str | None], Expression] = {}
        self._pending: list[str] = []
        self._by_group: dict[str, bool] = {}
        self.unmeasured: Parameters = self
        """The same parameters as if no measure set any."""
        if replacements:
            self.unmeasured = Parameters(declared, state=state, start_date=start_date)

    def afresh(self) -> Parameters:
        """The same parameters with nothing yet `read`."""
        state, start_date = self.state[2:], self.start_date
        return Parameters(self.declared, state=state, replacements=self.replacements, start_date=start_date)

    def bind(self, value: Scalar, key: Key, group: str | None = None, layer: str | None = None) -> Expression:
        """`value` with its parameters written out, as read in `group` and on `layer`."""

        def replace(leaf: Expression) -> Expression:
            if not isinstance(leaf, Name) or leaf.name in self.state:
                return leaf
            if DATE.fullmatch(leaf.name):
                return Constant(self.time(as_date(leaf.name, key), key))
            if leaf.name not in self.declared:
                raise self._undeclared(leaf.name, value)
            return self._parameter(leaf.name, group, layer)

        try:
            bound = substitute(as_expression(value), replace)
            _check_lags(bound, value)
        except StudyError as error:
            error.key = error.key or key
            raise
        return bound

    def bind_by_group(
        self, value: Scalar, key: Key, groups: Sequence[str], layer: str | None = None
    ) -> tuple[Expression, ...]:
        """`value` as read in each group."""
        first = self.bind(value, key, groups[0], layer)
        if not self.differs_by_group(value):
            return (first,) * len(groups)
        return (first, *[self.bind(value, key, group, layer) for group in groups[1:]])

    def differs_by_group(self, value: Value) -> bool:
        """Whether `value`, which has been bound once, may differ from group to group."""
        if isinstance(value, Mapping):
            return True
        for name in (used := names(as_expression(value)) & self.declared.keys()):
            if name not in self._by_group:
                self._by_group[name] = self.differs_by_group(self.declared[name]) or any(
                    new.groups is not None or new.by_zone or self.unmeasured.differs_by_group(new.value)
                    for new in self.replacements
                    if new.name == name
                )
        return any(self._by_group[name] for name in used)

    def number(
        self,
        value: Scalar,
        key: Key = (),
        *,
        low: float | None = 0,
        high: float | None = None,
        positive: bool = False,
        group: str | None = None,
    ) -> float:
        """The value of something that must stay constant and lie within bounds."""
        plain = isinstance(value, int | float) and abs(value) < 1e15  # a large matrix has millions
        number = float(value) if plain else constant(self.bind(value, key, group), value, key)
        if positive and number <= 0:
            rule = "more than 0"
        elif (low is not None and number < low) or (high is not None and number > high):
            rule = f"at least {low:g}" if high is None else f"from {low or 0:g} to {high:g}"
        else:
            return number
        raise StudyError(f"{described(value, number)} is out of range. It must be {rule}.", key)

    def whole(self, value: Scalar, key: Key = (), *, low: float | None = 0) -> int:
        """The value of something that must be a whole number."""
        number = self.number(value, key, low=low)
        if not math.isclose(number, round(number), rel_tol=1e-12):
            raise StudyError(f"{described(value, number)} is not a whole number. Round it.", key)
        return value if isinstance(value, int) else round(number)

    def span(self, value: Scalar, key: Key = ()) -> float:
        """A length of time, more than 0."""
        return self.number(value, key, positive=True)

    def time(self, value: Scalar | datetime.date, key: Key = ()) -> float:
        """A moment, given as a number or as a date. It may lie before time 0."""
        if not isinstance(value, datetime.date):
            return self.number(value, key, low=None)
        if self.start_date is None:
            raise StudyError(f"{value} is a date, but the study has no calendar. Set run.start_date.", key)
        return (_moment(value) - _moment(self.start_date)) / datetime.timedelta(days=1)

    def check_groups(self, groups: Sequence[str]) -> None:
        """Refuse tables by group that name a group which is not there, and parameters that have no value."""
        tables: list[tuple[Value, Key]] = [
            (value, ("parameters", name)) for name, value in self.declared.items()
        ]
        tables += [(new.value, ("measures", new.measure, "set", new.name)) for new in self.replacements]
        for table, key in tables:
            for group in table if isinstance(table, Mapping) else ():
                if group not in groups:
                    raise unknown("group", group, groups, (*key, group))
        for name in self.declared:
            self.bind(name, ("parameters", name), groups[0])

    def _parameter(self, name: str, group: str | None, layer: str | None) -> Expression:
        self.read.add(name)
        if (name, group, layer) not in self._bound:
            if name in self._pending:
                circle = " -> ".join([*self._pending[self._pending.index(name) :], name])
                raise StudyError(f"defined in a circle: {circle}. Give one a number.", ("parameters", name))
            check_limit("levels in an expression", len(self._pending), "Shorten this chain of parameters.")
            self._pending.append(name)
            try:
                self._bound[name, group, layer] = self._replaced(name, group, layer)
            finally:
                self._pending.pop()
        return self._bound[name, group, layer]

    def _replaced(self, name: str, group: str | None, layer: str | None) -> Expression:
        key = ("parameters", name)
        bound = self.bind(_in_group(self.declared[name], group, name, key), key, group, layer)
        for new in self.replacements:  # later measures wrap earlier ones, so the last declared wins
            if new.name != name or (new.layers is not None and layer not in (None, *new.layers)):
                continue
            where = ("measures", new.measure, "set", name)
            if group is None and (new.groups is not None or new.by_zone):
                raise StudyError(
                    f"{name} is set by group here, but is also used for everyone at once.", where
                )
            left_out = isinstance(new.value, Mapping) and group is not None and group not in new.value
            if not left_out and (new.groups is None or group in new.groups):
                value = self.unmeasured.bind(_in_group(new.value, group, name, where), where, group)
                bound = call("if", On(new.measure, group if new.by_zone else None), value, bound)
        return bound

    def _undeclared(self, name: str, value: Scalar) -> StudyError:
        hint = suggestion(name, [*self.declared, *self.state])
        fix = hint if hint.startswith("Did") else f"Add {name} = ... under [parameters]."
        inside = "" if value == name else f" in {shown(value)}"
        return StudyError(f"{shown(name)}{inside} is not a parameter or a compartment. {fix}")


def constant(bound: Expression, value: Scalar, key: Key) -> float:
    """The number that `bound`, written as `value`, comes to; it must not change during a run."""
    if isinstance(bound, Constant):
        return bound.value
    if setters := [part.measure for part in walk(bound) if isinstance(part, On)]:
        fix = "Give it a parameter of its own, or let the measure scale contacts."
        raise StudyError(f"{shown(value)} must stay constant, but measure {setters[0]} sets it. {fix}", key)
    moving = ", ".join(sorted(names(bound)))
    raise StudyError(f"{shown(value)} must stay constant, but depends on {moving}. Use only parameters.", key)


def described(value: Scalar, number: float) -> str:
    """A value for a message, with what it comes to if it is an expression."""
    return f"{shown(value)}, which is {shown(number)}," if isinstance(value, str) else shown(value)


def as_date(value: object, key: Key) -> datetime.date:
    """A date, or its ISO spelling."""
    try:
        return value if isinstance(value, datetime.date) else datetime.date.fromisoformat(str(value).strip())
    except ValueError:
        raise StudyError(
            f"{shown(value)} is not a date. Write it as year-month-day: 2021-03-01.", key
        ) from None


def _moment(date: datetime.date) -> datetime.datetime:
    if isinstance(date, datetime.datetime):
        return date.replace(tzinfo=None)
    return datetime.datetime.combine(date, datetime.time())


def _in_group(value: Value, group: str | None, name: str, key: Key) -> Scalar:
    if not isinstance(value, Mapping):
        return value
    if group is None:
        raise StudyError(f"{name} differs by group, but one value is needed here. Use another parameter.")
    if group not in value:
        raise StudyError(f"there is no value for the group {shown(group)}. Give one for every group.", key)
    return value[group]


def _check_lags(bound: Expression, value: Scalar) -> None:
    for part in walk(bound):
        if isinstance(part, Call) and part.operation == "lag":
            source, delay = part.arguments
            if not isinstance(source, Name) or source.name == "t":
                raise StudyError(
                    f"in {shown(value)}, lag takes a compartment or a variable first: lag(I, 2)."
                )
            if not isinstance(delay, Constant) or delay.value < 0:
                raise StudyError(f"in {shown(value)}, the delay of lag must be a constant of at least 0.")
