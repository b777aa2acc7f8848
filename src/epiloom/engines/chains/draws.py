"""Exact samplers on the counter-based keys of `support.randomness`.

Counts are float64, which holds every whole number of people allowed. Acceptance tests use differences of
Stirling's series and not of `lgamma`, which has no digits left at 10^15 people.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from epiloom.support.jit import compact, inline, step
from epiloom.support.randomness import Bits, branch, gamma, uniform

_SMALL_MEAN = 10.0  # below it the rejection samplers are not valid, and inversion is faster
_HALF_LOG_TAU = 0.5 * math.log(math.tau)
_STIRLING = np.array(
    [math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - _HALF_LOG_TAU for k in range(32)]
)


@inline
def rounded(key: Bits, index: Any, amount: float) -> float:
    """`amount` rounded up or down at random, keeping its mean."""
    whole = np.floor(amount)
    return whole + (1.0 if uniform(key, index) < amount - whole else 0.0)


@step
def _stirling(count: float) -> float:
    """What ``log(count!)`` exceeds Stirling's formula at ``count + 1`` by."""
    if count < len(_STIRLING):
        return _STIRLING[int(count)]
    inverse = 1.0 / (count + 1.0)
    return (1 / 12 - (1 / 360 - inverse * inverse / 1260) * inverse * inverse) * inverse


@compact
def _log_ratio(above: float, below: float) -> float:
    """``log(above! / below!)``."""
    gap = above - below
    main = (above + 0.5) * math.log1p(gap / (below + 1.0)) + gap * (math.log(below + 1.0) - 1.0)
    return main + _stirling(above) - _stirling(below)


@compact
def binomial(key: Bits, index: Any, trials: float, chance: float) -> float:
    """Successes among `trials`."""
    if not (trials > 0.0 and chance > 0.0):  # NaN too, on which rejection would never end
        return 0.0
    if chance >= 1.0:
        return trials
    rarer = min(chance, 1.0 - chance)
    if trials * rarer < _SMALL_MEAN:
        drawn = _binomial_by_inversion(uniform(key, index), trials, rarer)
    else:
        drawn = _binomial_by_rejection(branch(key, index), trials, rarer)
    return drawn if chance <= 0.5 else trials - drawn


@inline
def _binomial_by_inversion(level: float, trials: float, chance: float) -> float:
    if level <= 1.0 - trials * chance:  # at most the chance of none, and most draws in a small cohort
        return 0.0
    mass, odds, count = math.exp(trials * math.log1p(-chance)), chance / (1.0 - chance), 0.0
    while level > mass and count < trials and mass > 1e-18:
        level -= mass
        count += 1.0
        mass *= odds * (trials - count + 1.0) / count
    return count


@compact
def _binomial_by_rejection(key: Bits, trials: float, chance: float) -> float:
    """Transformed rejection with a squeeze (Hörmann 1993, BTRS)."""
    spread = math.sqrt(trials * chance * (1.0 - chance))
    slope = 1.15 + 2.53 * spread
    bend = -0.0873 + 0.0248 * slope + 0.01 * chance
    attempt = 0
    while True:
        attempt += 2
        side, height = uniform(key, attempt) - 0.5, uniform(key, attempt + 1)
        edge = 0.5 - abs(side)
        count = np.floor((2.0 * bend / edge + slope) * side + trials * chance + 0.5)
        if edge >= 0.07 and height <= 0.92 - 4.2 / slope:
            return count
        if 0.0 <= count <= trials:
            mode = np.floor((trials + 1.0) * chance)
            hat = height * (2.83 + 5.1 / slope) * spread / (bend / (edge * edge) + slope)
            orders = _log_ratio(mode, count) + _log_ratio(trials - mode, trials - count)
            if math.log(hat) <= orders + (count - mode) * math.log(chance / (1.0 - chance)):
                return count


@compact
def poisson(key: Bits, index: Any, mean: float) -> float:
    """Poisson, for a finite `mean`."""
    if mean >= _SMALL_MEAN:
        return _poisson_by_rejection(branch(key, index), mean)
    level = uniform(key, index)
    if level <= 1.0 - mean:
        return 0.0
    mass, count = math.exp(-mean), 0.0
    while level > mass > 1e-18:
        level -= mass
        count += 1.0
        mass *= mean / count
    return count


@compact
def _poisson_by_rejection(key: Bits, mean: float) -> float:
    """Transformed rejection with a squeeze (Hörmann 1993, PTRS)."""
    if mean > 1e18:  # past every limit on people, and past what float64 can round
        return mean
    slope = 0.931 + 2.53 * math.sqrt(mean)
    bend = -0.059 + 0.02483 * slope
    attempt = 0
    while True:
        attempt += 2
        side, height = uniform(key, attempt) - 0.5, uniform(key, attempt + 1)
        edge = 0.5 - abs(side)
        count = np.floor((2.0 * bend / edge + slope) * side + mean + 0.43)
        if edge >= 0.07 and height <= 0.9277 - 3.6224 / (slope - 2.0):
            return count
        if count >= 0.0:
            hat = height * (1.1239 + 1.1328 / (slope - 3.4)) / (bend / (edge * edge) + slope)
            gap = count + 1.0 - mean
            mass = gap - (count + 0.5) * math.log1p(gap / mean) - _HALF_LOG_TAU - _stirling(count)
            if math.log(hat * math.sqrt(mean)) <= mass:
                return count


@compact
def hypergeometric(key: Bits, index: Any, marked: float, everyone: float, taken: float) -> float:
    """How many of the `marked` are among `taken` people drawn from `everyone` without replacement."""
    if marked <= 0.0 or taken <= 0.0:
        return 0.0
    if marked >= everyone or taken >= everyone:
        return min(marked, taken)
    fewer, sample = min(marked, everyone - marked), min(taken, everyone - taken)
    own = branch(key, index)
    least, most = min(fewer, sample), max(fewer, sample)  # the law is symmetric in the two
    if least <= _SMALL_MEAN:
        count = 0.0
        for person in range(int(least)):
            count += 1.0 if uniform(own, person) * (everyone - person) < most - count else 0.0
    else:
        count = _hypergeometric_by_ratio(own, most, everyone, least)
    count = count if fewer == marked else sample - count
    return count if sample == taken else marked - count


@compact
def _hypergeometric_by_ratio(key: Bits, marked: float, everyone: float, taken: float) -> float:
    """The ratio of uniforms (Stadlober 1990), for ``taken <= marked <= everyone / 2``."""
    share, rest = marked / everyone, everyone - marked - taken
    variance = taken * share * (1.0 - share) * (everyone - taken) / (everyone - 1.0)
    width = math.sqrt(8.0 / math.e * (variance + 0.5)) + 3.0 - 2.0 * math.sqrt(3.0 / math.e)
    mode = np.floor((taken + 1.0) * (marked + 1.0) / (everyone + 2.0))
    attempt = 0
    while True:
        attempt += 2
        height = uniform(key, attempt)
        count = np.floor(taken * share + 0.5 + width * (uniform(key, attempt + 1) - 0.5) / height)
        if 0.0 <= count <= taken:
            inside = _log_ratio(mode, count) + _log_ratio(marked - mode, marked - count)
            outside = _log_ratio(taken - mode, taken - count) + _log_ratio(rest + mode, rest + count)
            if 2.0 * math.log(height) <= inside + outside:
                return count


@compact
def portion(key: Bits, index: Any, amount: float, share: float, weight: float) -> float:
    """A beta-distributed part of `amount`, with mean `share` of it and the variance of a share of
    ``weight + 1`` trials. Where `weight` is not positive it is all or nothing, the widest law there is."""
    if not 0.0 < share < 1.0:
        return amount if share >= 1.0 else 0.0
    if weight > 0.0:
        own = branch(key, index)
        part, rest = gamma(own, 0, share * weight), gamma(own, 1, (1.0 - share) * weight)
        if part + rest > 0.0:
            return amount * (part / (part + rest))
    return amount if uniform(key, index) < share else 0.0
