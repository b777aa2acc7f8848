"""The disease-free and endemic equilibria of a mixed population or of zones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiloom.expressions.tree import ZERO
from epiloom.support.arrays import Array, Floats
from epiloom.theory.disease_free import DiseaseFree, open_ended
from epiloom.theory.evaluation import Undefined
from epiloom.theory.final_size import seeded
from epiloom.theory.setting import Setting, State
from epiloom.theory.stability import NODES, Kind, classified, eigenvalues
from epiloom.theory.system import DENSE, System, settled


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`state` has the total of each compartment and variable, but for those that only pile up: the dead and
    counters. `eigenvalues` leave out the directions that a conserved total, such as N, forbids.
    `jacobian` is that of the `axes`. Where eigenvalues cannot be had, `reason` says so and they are None."""

    state: dict[str, float]
    by_group: dict[str, list[float]]
    disease_free: bool
    stable: bool | None
    kind: Kind
    eigenvalues: Array | None = None
    jacobian: Floats | None = None
    axes: tuple[str, ...] = ()
    reason: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Plain data. An eigenvalue is its real and imaginary parts; a large Jacobian is left out."""
        values = (
            None if self.eigenvalues is None else [[one.real, one.imag] for one in self.eigenvalues.tolist()]
        )
        jacobian = None if self.jacobian is None or len(self.jacobian) > 30 else self.jacobian.tolist()
        return vars(self) | {"eigenvalues": values, "jacobian": jacobian, "axes": list(self.axes)}


class Space:
    """The states that the start can lead to: entries in units of `scale`, along the directions `free`."""

    def __init__(self, system: System, start: Floats) -> None:
        self.system, self.start = system, start
        setting = system.setting
        scale = open_ended(system, system.scale(start))
        births = [step.rate for step in system.steps if step.source is None and not step.shared]
        fed = np.array([any(own[group] != ZERO for own in births) for group in setting.mixing.group_of], bool)
        empty = np.tile((setting.mixing.sizes == 0) & ~fed & setting.sizes.any(), len(system.compartment_of))
        self.moving = np.isfinite(scale) & ~np.append(empty, np.zeros(system.size - system.people, bool))
        self.scale = scale[self.moving]
        self.people = (np.arange(system.size) < system.people)[self.moving]
        stages = np.repeat(np.isin(system.compartment_of, setting.infected), system.cells)
        self.infected = np.append(stages, np.zeros(system.size - system.people, bool))[self.moving]
        self.origin = start[self.moving] / self.scale
        self.free, self.fixed = self._directions()

    def whole(self, y: Array) -> Array:
        x = np.multiply.outer(self.start, np.ones(y.shape[1:], y.dtype))
        x[self.moving] = (y.T * self.scale).T
        return x

    def change(self, y: Array) -> Array:
        return (self.system.change(self.whole(y))[self.moving].T / self.scale).T

    def jacobians(self, y: Floats) -> dict[float, Floats]:
        found = self.system.jacobians(self.whole(y))
        units = self.scale / self.scale[:, None]
        return {delay: matrix[np.ix_(self.moving, self.moving)] * units for delay, matrix in found.items()}

    def _directions(self) -> tuple[Floats, Floats]:
        """Those in which states move, and those of conserved totals, from the flow at scattered states."""
        random = np.random.default_rng(0)
        shape = (len(self.scale), 3 * len(self.scale) + 30)
        now, before = (self.whole(random.random(shape) ** 3) for _ in range(2))
        past = self.system.values(before)
        lags = {lag: past[lag.arguments[0].name] for lag in self.system.setting.lags}  # type: ignore[union-attr]
        with np.errstate(all="ignore"):
            flows = self.system.change(now, lags)[self.moving] / self.scale[:, None]
        flows = flows[:, np.isfinite(flows).all(axis=0)]
        if not len(flows):
            raise Undefined("nothing in it can change.")
        if flows.shape[1] < len(flows):
            raise Undefined("its rates are not finite in most states.")
        axes, sizes, _ = np.linalg.svd(flows / (np.abs(flows).max(axis=0) + 1e-300), full_matrices=False)
        rank = int((sizes > 1e-11 * sizes.max()).sum())
        return axes[:, :rank], axes[:, rank:]


def equilibria(setting: Setting, healthy: DiseaseFree, start: State, r0: float | None) -> list[Equilibrium]:
    """The disease-free equilibrium if there is one, then the others that a search from many states finds."""
    if "t" in setting.reads:
        raise Undefined("rates depend on the time, so there is no equilibrium.")
    system = System(setting)
    if not system.keeps_balance:
        raise Undefined("a duration races a rate that varies, or a transition by contact.")
    if system.size > DENSE:
        return _without_matrices(system, healthy, r0)
    space = Space(system, system.vector(healthy.state))
    found = []
    if healthy.limit is not None:
        y = _rested(system, healthy.limit)[space.moving] / space.scale
        if np.abs(space.change(y)).max(initial=0) <= 1e-8 * np.abs(space.jacobians(y)[0]).max(initial=0):
            found.append(_described(space, y, r0 if healthy.limit is healthy.state else None))
    if not (found and setting.one_wave and r0 is not None and r0 < np.inf):
        found += [_described(space, y, None) for y in _endemic(space, system.vector(start), healthy)]
    unique: list[Equilibrium] = []
    for one in found:
        if not any(_same(one, other) for other in unique):
            unique.append(one)
    return unique


def _same(one: Equilibrium, other: Equilibrium) -> bool:
    first, second = (np.hstack([*side.by_group.values(), *side.state.values()]) for side in (one, other))
    return one.disease_free == other.disease_free and np.allclose(
        first, second, 1e-5, 1e-8 * abs(first).max()
    )


def _rested(system: System, state: State) -> Floats:
    """The vector of a resting state. Its stages matter only if some are occupied, and are then settled."""
    x = system.vector(state)
    if not state.counts[np.diff(system.first) > 1].any():
        return x
    rest = settled(
        System(system.setting, infections=False).change, x, open_ended(system, system.scale(x)), 1e-11
    )
    return x if rest is None else rest


def _endemic(space: Space, start: Floats, healthy: DiseaseFree) -> Iterator[Floats]:
    isolated = [
        y for guess in _guesses(space) if (y := _newton(space, guess)) is not None and _isolated(space, y)
    ]
    yield from sorted(isolated, key=lambda y: y[space.infected] @ space.scale[space.infected])
    system = space.system
    if isolated or system.setting.lags:
        return
    # On a line of equilibria, only the way there tells which one is reached.
    if system.setting.infected and not start[space.moving][space.infected].any():
        start = system.vector(seeded(system.setting, healthy.state, 1e-6))
    rest = settled(space.change, start[space.moving] / space.scale, np.ones(len(space.scale)), 1e-10)
    if rest is not None and rest[space.people].min() > -1e-8 and _has_cases(space, rest, 1e-7):
        yield rest


def _has_cases(space: Space, y: Floats, least: float) -> bool:
    return not space.infected.any() or bool(y[space.infected].max() > least)


def _guesses(space: Space) -> Iterator[Floats]:
    random, size = np.random.default_rng(0), len(space.scale)
    stages = len(space.system.compartment_of)
    for attempt in range(12 if size <= 40 else 6 if size <= 200 else 2):
        by_stage = random.random(stages) ** 2 + 0.01
        guess = np.append(
            np.repeat(by_stage / by_stage.sum(), space.system.cells),
            np.ones(space.system.size - space.system.people),
        )
        guess = guess[space.moving] * np.where(space.infected, 0.03 ** (attempt % 3), 1)
        yield guess * np.where(space.people, 1, space.origin + attempt * random.random(size) / 10)


def _newton(space: Space, y: Floats) -> Floats | None:
    """An equilibrium with cases. Their equations are taken per case, which hides the disease-free one."""
    per_case = 1.0 * space.infected
    with np.errstate(all="ignore"):
        for _ in range(60):
            jacobian, change = sum(space.jacobians(y).values()), space.change(y)
            cases = per_case @ y if per_case.any() else 1.0
            jacobian = jacobian - np.outer(per_case * change, per_case) / cases
            if not (np.isfinite(jacobian).all() and np.abs(y).max() < 1e12 and cases > 1e-14):
                return None
            rows = np.abs(jacobian).max(axis=1) + 1e-300
            matrix = np.vstack([jacobian / rows[:, None], space.fixed.T])
            residual = np.concatenate([change / rows, space.fixed.T @ (y - space.origin)])
            step = np.linalg.lstsq(matrix, -residual, rcond=1e-13)[0]
            y = np.where(space.people, np.maximum(y + step, y / 10), y + step)
            small = (
                np.abs(step).max() < 1e-11 * max(1, np.abs(y).max())
                and np.abs(step) @ per_case < 1e-8 * cases
            )
            if small:
                return y if np.abs(residual).max() < 1e-9 and _has_cases(space, y, 1e-11) else None
    return None


def _isolated(space: Space, y: Floats) -> bool:
    inside = space.free.T @ sum(space.jacobians(y).values()) @ space.free
    return bool(inside.size and np.linalg.cond(inside) < 1e12)


def _described(space: Space, y: Floats, r0: float | None) -> Equilibrium:
    system = space.system
    y = np.where((np.abs(y) < 1e-10) & ~space.infected | (np.abs(y) < 1e-8 * (y @ space.infected)), 0.0, y)
    x = space.whole(y)
    totals, by_group = _named(system, x)
    healthy = not y[space.infected].any()
    if not system.exact or (system.setting.lags and system.size * NODES > 2 * DENSE):
        reason = (
            "there are too many equations with delays"
            if system.exact
            else "some durations are not sums of stages"
        )
        unstable = healthy and r0 is not None and r0 > 1
        return Equilibrium(totals, by_group, healthy, False if unstable else None, "undecided", reason=reason)
    jacobians = space.jacobians(y)
    if not all(np.isfinite(matrix).all() and np.abs(matrix).max() < 1e18 for matrix in jacobians.values()):
        return Equilibrium(
            totals, by_group, healthy, None, "undecided", reason="a rate has no finite slope there"
        )
    values = eigenvalues({delay: space.free.T @ matrix @ space.free for delay, matrix in jacobians.items()})
    jacobian = jacobians[0] * space.scale[:, None] / space.scale if len(jacobians) == 1 else None
    return Equilibrium(totals, by_group, healthy, *classified(values), values, jacobian, _axes(space))


def _named(system: System, x: Floats) -> tuple[dict[str, float], dict[str, list[float]]]:
    model, state = system.setting.model, system.state(x)
    steady = np.isfinite(open_ended(system, np.ones(system.size))) | (system.change(x) == 0)
    by_group = {
        name: state.counts[index].tolist()
        for index, name in enumerate(model.compartments)
        if steady[: system.people].reshape(-1, system.cells)[system.first[index]].all()
    }
    totals = {name: float(sum(counts)) for name, counts in by_group.items()}
    for index, variable in enumerate(model.variables):
        if steady[system.people + index]:
            totals[variable.name] = float(state.variables[index])
    return totals, by_group


def _axes(space: Space) -> tuple[str, ...]:
    """``I``; ``I.2`` for its second stage; ``I[3]`` for its third group or cohort."""
    system, labels = space.system, []
    for stage, index in enumerate(system.compartment_of):
        name = system.setting.model.compartments[index]
        name += f".{stage - system.first[index] + 1}" if np.diff(system.first)[index] > 1 else ""
        labels += [f"{name}[{cell + 1}]" if system.cells > 1 else name for cell in range(system.cells)]
    labels += [variable.name for variable in system.setting.model.variables]
    return tuple(label for label, moving in zip(labels, space.moving, strict=True) if moving)


def _without_matrices(system: System, healthy: DiseaseFree, r0: float | None) -> list[Equilibrium]:
    """With many cohorts: the disease-free state, and the one that a small outbreak settles to."""
    setting, found = system.setting, []
    reason, grows = f"there are more than {DENSE} equations", r0 is not None and r0 > 1
    x = system.vector(healthy.state)
    if healthy.limit is healthy.state and not system.change_and_cases(x)[1].any():
        found.append(
            Equilibrium(*_named(system, x), True, False if grows else None, "undecided", reason=reason)
        )
    if (grows or not found) and not setting.one_wave and not setting.lags:
        scale = open_ended(system, system.scale(x))
        rest = settled(system.change, system.vector(seeded(setting, healthy.state, 1e-2)), scale, 1e-7)
        if rest is None:
            raise Undefined(f"{reason}, and their solution is too slow to come to rest.")
        if system.counts(rest)[setting.infected].sum() > 1e-6 * setting.sizes.sum():
            found.append(Equilibrium(*_named(system, rest), False, None, "undecided", reason=reason))
    return found
