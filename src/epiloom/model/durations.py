"""How long a stay lasts, when it is not a constant rate."""

from __future__ import annotations

import math
from dataclasses import dataclass

from epiloom.errors import Key, StudyError
from epiloom.model.parameters import Parameters
from epiloom.model.spec import DurationSpec

_KEYS = {
    "fixed": [{"mean"}],
    "exponential": [{"mean"}],
    "gamma": [{"mean", "shape"}, {"mean", "sd"}],
    "weibull": [{"mean", "shape"}, {"mean", "sd"}],
    "lognormal": [{"mean", "sd"}],
    "uniform": [{"low", "high"}, {"mean", "sd"}],
}


@dataclass(frozen=True)
class Duration:
    """A distribution by its own two parameters.

    | dist | first | second |
    | --- | --- | --- |
    | fixed | the length | 0 |
    | gamma, weibull | shape | scale |
    | lognormal | mean of the logarithm | its standard deviation |
    | uniform | low | high |
    """

    dist: str
    first: float
    second: float
    mean: float

    @property
    def stages(self) -> int | None:
        """How many exponential stages in a row give exactly this distribution, if any do."""
        whole = math.isclose(self.first, round(self.first), rel_tol=1e-9)
        return round(self.first) if self.dist == "gamma" and whole else None


def check_keys(spec: DurationSpec, key: Key) -> None:
    given = {name for name, value in spec if value is not None} - {"dist"}
    if given not in _KEYS[spec.dist]:
        ways = ", or ".join(
            " and ".join(sorted(way, key="low mean high shape sd".index)) for way in _KEYS[spec.dist]
        )
        raise StudyError(
            f"a {spec.dist} duration takes {ways}, not {', '.join(sorted(given)) or 'nothing'}.", key
        )


def resolve_duration(spec: DurationSpec, parameters: Parameters, key: Key, group: str) -> Duration:
    """The distribution in one group. An exponential duration is a rate, and does not come here."""
    given = {
        name: parameters.number(value, (*key, name), positive=name != "low", group=group)
        for name, value in spec
        if value is not None and name != "dist"
    }
    if spec.dist == "uniform":
        return _uniform(given, key)
    mean = given["mean"]
    if spec.dist == "fixed":
        return Duration("fixed", mean, 0.0, mean)
    spread = given.get("sd", mean) / mean
    if not 1e-4 <= spread <= 100 or not 0.05 <= given.get("shape", 1) <= 1e8:
        fix = 'Keep sd within 0.0001 to 100 times the mean and shape from 0.05 to 1e8, or use dist = "fixed".'
        raise StudyError(f"this {spec.dist} duration is too narrow or too wide. {fix}", key)
    if spec.dist == "gamma":
        shape = given.get("shape", spread**-2)
        return Duration("gamma", shape, mean / shape, mean)
    if spec.dist == "lognormal":
        variance = math.log1p(spread**2)
        return Duration("lognormal", math.log(mean) - variance / 2, math.sqrt(variance), mean)
    shape = given.get("shape") or _weibull_shape(spread)
    return Duration("weibull", shape, mean / math.gamma(1 + 1 / shape), mean)


def _uniform(given: dict[str, float], key: Key) -> Duration:
    if "mean" in given:
        low, high = (given["mean"] + side * math.sqrt(3) * given["sd"] for side in (-1, 1))
    else:
        low, high = given["low"], given["high"]
    if not 0 <= low <= high:
        raise StudyError(f"a uniform duration from {low:g} to {high:g} is impossible: 0 <= low <= high.", key)
    return Duration("uniform", low, high, (low + high) / 2)


def _weibull_shape(spread: float) -> float:
    from scipy.optimize import brentq

    def excess(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p(spread**2)

    return float(brentq(excess, 0.05, 1e5))
