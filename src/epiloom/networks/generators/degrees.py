"""Random networks with given degrees."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epiloom.errors import StudyError, shown, unknown
from epiloom.networks.build import check_room, from_distinct_links, simple
from epiloom.networks.generators.common import at_most, fewer_than_people, stream
from epiloom.networks.generators.kernels import pair_ends, shuffle_ends
from epiloom.networks.graph import Graph
from epiloom.support.arrays import Floats, Ints
from epiloom.support.notices import notice
from epiloom.support.randomness import Bits, root_key

_LAWS = {  # what each law needs
    "poisson": ("mean_degree",),
    "geometric": ("mean_degree",),
    "negative_binomial": ("mean_degree", "dispersion"),
    "power_law": ("exponent",),
}


def with_paired_ends(base: Graph, ends: Ints, key: Bits, *, hopeless: bool = False) -> Graph:
    """Give each person `ends` more link ends, paired at random, after the links that `base` gives them.

    If it is `hopeless` to keep every end, less is spent on trying.
    """
    size, own = base.size, base.degrees()
    check_room(size, base.link_count + float(ends.sum()))
    offsets = base.offsets + np.concatenate([[0], np.cumsum(ends)])
    neighbors = np.empty(offsets[-1], np.int32)
    if base.link_count:
        neighbors[np.repeat(np.tile([True, False], size), np.column_stack([own, ends]).ravel())] = (
            base.neighbors
        )
    loose = np.empty((int(ends.sum()), 2), np.int32)
    shuffle_ends(root_key(int(key), "ends"), offsets, own, loose)
    graph, budget = Graph(offsets, neighbors), len(loose) // 10 if hopeless else 1_000_000 + 20 * len(loose)
    if not pair_ends(key, offsets, neighbors, loose, budget):
        return graph
    graph, wanted = simple(size, graph.owners(), neighbors, directed=True), graph.link_count
    graph = Graph(graph.offsets, graph.neighbors)
    notice(
        f"The degrees are too tight to pair at random: {wanted - graph.link_count:,} of {wanted:,} links "
        "would have been loops or repeats, and were left out."
    )
    return graph


def _with_degrees(degrees: Ints, key: Bits) -> Graph:
    size = len(degrees)
    check_room(size, float(degrees.sum()))
    nobody = Graph(np.zeros(size + 1, np.int64), np.empty(0, np.int32))
    if degrees.mean() <= size / 2:
        return with_paired_ends(nobody, degrees, key, hopeless=_overfull(degrees) is not None)
    # A dense network has little room for switches; its complement has plenty.
    missing = with_paired_ends(nobody, size - 1 - degrees, key)
    linked = np.tri(size, k=-1, dtype=bool)
    linked[missing.owners(), missing.neighbors] = False
    source, target = (ends.astype(np.int32) for ends in np.nonzero(linked))
    return from_distinct_links(size, source, target)


def regular(size: int, key: Bits, *, degree: int) -> Graph:
    """Everyone has exactly `degree` links, to people at random."""
    fewer_than_people("degree", degree, size)
    check_room(size, size * degree / 2)
    if size * degree % 2:
        raise StudyError(
            f"{size:,} people of degree {degree} have an odd number of link ends, and a link needs two. "
            "Make the size or the degree even.",
            ("degree",),
        )
    return _with_degrees(np.full(size, degree), key)


def configuration(
    size: int,
    key: Bits,
    *,
    degrees: Sequence[int] | None = None,
    law: str | None = None,
    mean_degree: float | None = None,
    dispersion: float | None = None,
    exponent: float | None = None,
    min_degree: int | None = None,
    max_degree: int | None = None,
) -> Graph:
    """Link ends paired at random, for a list of `degrees` or for degrees drawn from a `law`."""
    shape = {"mean_degree": mean_degree, "dispersion": dispersion, "exponent": exponent}
    given = {name: value for name, value in shape.items() if value is not None}
    if degrees is not None:
        if given or (law, min_degree, max_degree) != (None, None, None):
            raise StudyError(
                "a list of degrees leaves nothing to a law. Give one or the other.", ("degrees",)
            )
        return _with_degrees(_checked_degrees(degrees, size), key)
    if law is None:
        raise StudyError(f'the generator "configuration" needs degrees = [...] or a law: {", ".join(_LAWS)}.')
    chances = _degree_law(law, given, min_degree, max_degree, size)
    check_room(size, size * float(chances @ np.arange(len(chances))) / 2)
    return _with_degrees(drawn_counts(chances, size, stream(key)), key)


def _checked_degrees(listed: Sequence[int], size: int) -> Ints:
    if len(listed) != size:
        raise StudyError(f"{len(listed):,} degrees do not fit {size:,} people. Give one each.", ("degrees",))
    fewer_than_people("degrees", max(listed), size)
    degrees = np.asarray(listed, np.int64)
    if degrees.sum() % 2:
        raise StudyError(
            f"the degrees add up to {degrees.sum():,}, which is odd: a link has two ends. Change one by 1.",
            ("degrees",),
        )
    if fault := _overfull(degrees):
        raise StudyError(
            f"no network has these degrees: {fault}. Lower them, or raise the others.", ("degrees",)
        )
    return degrees


def _overfull(degrees: Ints) -> str | None:
    """Erdős and Gallai: the k largest degrees must fit among themselves and in what the others can take."""
    counts = np.bincount(degrees)
    at_least = np.cumsum(counts[::-1])[::-1][1:]  # the people of degree 1 or more, 2 or more, ...
    k = np.arange(1, len(at_least) + 1)
    falling = np.searchsorted(-at_least, -k, side="right")
    k = k[falling >= k]  # past these the condition always holds
    total, room = np.cumsum(falling[: len(k)]), np.cumsum(at_least[: len(k)]) - k
    for first in np.flatnonzero(total > room)[:1]:
        return f"the {first + 1:,} largest add up to {total[first]:,}, and there is room for {room[first]:,}"
    return None


def _degree_law(law: str, given: dict[str, float], least: int | None, most: int | None, size: int) -> Floats:
    """The chance of each degree from 0."""
    from scipy.special import gammaln, xlogy

    if law not in _LAWS:
        raise unknown("law", law, _LAWS, ("law",))
    if set(given) != set(_LAWS[law]):
        raise StudyError(f"the law {shown(law)} takes {' and '.join(_LAWS[law])}. Give just that.", ("law",))
    power = law == "power_law"
    least = int(power) if least is None else least
    most = size - 1 if most is None else most
    fewer_than_people("max_degree", most, size)
    at_most("min_degree", least, most, "it is above the largest degree")
    k, mean = np.arange(least, most + 1), given.get("mean_degree", 0.0)
    fewer_than_people("mean_degree", mean, size)
    for name, value in (given | ({"min_degree": least} if power else {})).items():
        if value == 0:
            raise StudyError(f"the law {shown(law)} needs a number above 0.", (name,))
    if power:
        logarithm = -given["exponent"] * np.log(k)
    elif law == "poisson":
        logarithm = xlogy(k, mean) - gammaln(k + 1)
    else:
        shape = given.get("dispersion", 1.0)
        logarithm = gammaln(k + shape) - gammaln(k + 1) + xlogy(k, mean / (mean + shape))
    chances = np.concatenate([np.zeros(least), np.exp(logarithm - logarithm.max())])
    return chances / chances.sum()


def drawn_counts(chances: Floats, size: int, random: np.random.Generator) -> Ints:
    """A count of link ends for each person, with an even total."""
    counts = random.choice(len(chances), size, p=chances)
    for _ in range(100):
        if counts.sum() % 2 == 0:
            return counts
        counts[random.integers(size)] = random.choice(len(chances), p=chances)
    counts[counts.argmax()] -= counts.sum() % 2  # a law that all but fixes an odd count
    return counts
