"""How long a stay in one compartment lasts, and how it ends, when durations race a constant hazard."""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from epiloom.model.durations import Duration
from epiloom.support.arrays import Array, Floats

# Tanh-sinh quadrature on (0, 1); each node is held with its distance to 1, which keeps far tails exact.
_GRID = np.arange(-72, 73) / 16
_FROM_LOW, _FROM_HIGH = (1 / (1 + np.exp(sign * math.pi * np.sinh(_GRID))) for sign in (-1, 1))
_WEIGHTS = math.pi * np.cosh(_GRID) * _FROM_LOW * _FROM_HIGH / 16


def stay(durations: tuple[Duration, ...], hazard: Floats) -> tuple[Floats, list[Floats]]:
    """The mean length of the stay, and the chance that each duration ends it, at each `hazard`.

    A negative hazard makes these Laplace transforms; they are infinite where those do not exist.
    """
    with np.errstate(all="ignore"):
        if not durations:
            return np.where(hazard > 0, 1 / hazard, np.inf), []
        length, chances = np.zeros(hazard.shape), []
        for times, weights in _race(durations):
            exponent = -hazard[..., None] * times
            length += np.where(exponent == 0, 1, np.expm1(exponent) / exponent) @ (times * weights)
            chances.append(np.exp(exponent) @ weights)
    return np.where((hazard == 0) | (hazard > -sum(map(_tail, durations))), length, np.inf), chances


def _tail(duration: Duration) -> float:
    """The rate at which the chance of lasting longer decays in the end."""
    if duration.dist == "lognormal" or (duration.dist == "weibull" and duration.first < 1):
        return 0
    exponential = duration.dist == "gamma" or (duration.dist == "weibull" and duration.first == 1)
    return 1 / duration.second if exponential else math.inf


@functools.lru_cache(maxsize=256)
def _race(durations: tuple[Duration, ...]) -> list[tuple[Floats, Floats]]:
    """For each duration, the times at which it may come first, and the chance of each."""
    outcomes = []
    for index, own in enumerate(durations):
        others = [(place, other) for place, other in enumerate(durations) if place != index]
        times, weights = _nodes(own, [corner for _, other in others for corner in _corners(other)])
        for place, other in others:
            weights = weights * _outlasts(other, times, or_ties=place > index)
        outcomes.append((times[weights > 0], weights[weights > 0]))
    return outcomes


def _is_fixed(duration: Duration) -> bool:
    return duration.dist == "fixed" or (duration.dist == "uniform" and duration.first == duration.second)


def _corners(duration: Duration) -> tuple[float, ...]:
    """Where the survival function bends, so that the quadrature of a rival can be parted there."""
    return (duration.first, duration.second) if duration.dist == "uniform" else (duration.mean,)


def _nodes(duration: Duration, corners: list[float]) -> tuple[Floats, Floats]:
    if _is_fixed(duration):
        return np.array([duration.mean]), np.ones(1)
    cuts = sorted({0.0, 1.0, *_outlasts(duration, np.array(corners)).tolist()})
    times, weights = [], []
    for low, high in itertools.pairwise(cuts):
        later, sooner = low + (high - low) * _FROM_LOW, 1 - high + (high - low) * _FROM_HIGH
        times.append(_quantile(duration, np.maximum(sooner, 1e-300), np.maximum(later, 1e-300)))
        weights.append((high - low) * _WEIGHTS)
    return np.concatenate(times), np.concatenate(weights)


def _quantile(duration: Duration, sooner: Floats, later: Floats) -> Floats:
    from scipy import special

    first, second = duration.first, duration.second
    early, tail = sooner < later, np.minimum(sooner, later)
    if duration.dist == "gamma":
        return second * np.where(early, special.gammaincinv(first, tail), special.gammainccinv(first, tail))
    if duration.dist == "lognormal":
        return np.exp(first + second * np.where(early, 1, -1) * special.ndtri(tail))
    if duration.dist == "weibull":
        return second * np.where(early, -np.log1p(-tail), -np.log(tail)) ** (1 / first)
    return first + (second - first) * sooner


def _outlasts(duration: Duration, times: Floats, *, or_ties: bool = False) -> Array:
    from scipy import special

    first, second = duration.first, duration.second
    if _is_fixed(duration):
        return 1.0 * (times <= duration.mean if or_ties else times < duration.mean)
    if duration.dist == "gamma":
        return special.gammaincc(first, times / second)
    if duration.dist == "lognormal":
        return special.ndtr((first - np.log(times)) / second)
    if duration.dist == "weibull":
        return np.exp(-((times / second) ** first))
    return np.clip((second - times) / (second - first), 0, 1)
