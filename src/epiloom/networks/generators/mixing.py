"""Networks in which links fall at random, or by preference."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from epiloom.errors import StudyError, shown
from epiloom.networks.build import check_room, from_distinct_links
from epiloom.networks.generators.common import at_most, drawn_links, fewer_than_people, probability, stream
from epiloom.networks.generators.kernels import attach_preferentially, random_pairs
from epiloom.networks.graph import Graph
from epiloom.support.arrays import Floats, Ints
from epiloom.support.randomness import Bits, root_key


def _pairs(size: int, key: Bits, chance: float, directed: bool = False) -> tuple[Ints, Ints]:
    """Each pair with `chance`; when directed, each of its two directions."""
    if chance == 0:
        return np.empty(0, np.int32), np.empty(0, np.int32)
    expected = chance * size * (size - 1) / 2
    source, target = drawn_links(size, expected, lambda *ends: random_pairs(key, size, float(chance), *ends))
    if not directed:
        return source, target
    back_target, back_source = _pairs(size, root_key(int(key), "back"), chance)
    return np.concatenate([source, back_source]), np.concatenate([target, back_target])


def _exactly(size: int, key: Bits, links: int, directed: bool) -> tuple[Ints, Ints]:
    """Draw a few links too many and drop the surplus at random, which leaves every set equally likely."""
    pairs = size * (size - 1) // (1 if directed else 2)
    at_most("links", links, pairs, f"{size:,} people make only {pairs:,} pairs")
    chance = min(1.0, (links + 4 * math.sqrt(links) + 4) / max(pairs, 1))
    source, target = _pairs(size, key, chance, directed)
    while len(source) < links:
        key = root_key(int(key), "again")
        source, target = _pairs(size, key, chance, directed)
    surplus = stream(key).choice(len(source), len(source) - links, replace=False)
    return np.delete(source, surplus), np.delete(target, surplus)


def erdos_renyi(
    size: int,
    key: Bits,
    *,
    mean_degree: float | None = None,
    p: float | None = None,
    links: int | None = None,
    directed: bool = False,
) -> Graph:
    """Each pair is linked with the same chance; or exactly `links` pairs are."""
    if [mean_degree, p, links].count(None) != 2:
        raise StudyError(
            'the generator "erdos_renyi" takes one of mean_degree, p and links. Give exactly one.'
        )
    if links is not None:
        return from_distinct_links(size, *_exactly(size, key, links, directed), directed=directed)
    if p is None:
        fewer_than_people("mean_degree", mean_degree or 0, size)
        p = (mean_degree or 0) / max(size - 1, 1)
    probability("p", p)
    return from_distinct_links(size, *_pairs(size, key, p, directed), directed=directed)


def complete(size: int, key: Bits) -> Graph:
    """Everyone meets everyone."""
    return from_distinct_links(size, *_pairs(size, key, 1.0))


def barabasi_albert(size: int, key: Bits, *, links: int) -> Graph:
    """Each newcomer links to `links` earlier people, chosen in proportion to their degrees."""
    fewer_than_people("links", links, size)
    count = links * (size - links)
    check_room(size, count)
    source, target = np.empty(count, np.int32), np.empty(count, np.int32)
    if links:
        attach_preferentially(key, size, links, source, target)
    return from_distinct_links(size, source, target)


def blocks(
    size: int,
    key: Bits,
    *,
    sizes: Mapping[str, int],
    p: Sequence[Sequence[float]] | None = None,
    matrix: Sequence[Sequence[float]] | None = None,
) -> Graph:
    """Blocks of people, with a chance of a link for each pair of blocks, or a `matrix` of mean contacts."""
    if sum(sizes.values()) != size:
        raise StudyError(
            f"the blocks hold {sum(sizes.values()):,} people and the population {size:,}. Make them agree.",
            ("sizes",),
        )
    counts = np.array(list(sizes.values()), np.int64)
    chances = _block_chances(counts, p, matrix)
    check_room(size, float(counts @ chances @ counts) / 2)
    starts, random = np.cumsum(counts) - counts, stream(key)
    sources, targets = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    for one, other in zip(*np.nonzero(np.triu(chances)), strict=True):
        if one == other:
            source, target = _pairs(int(counts[one]), root_key(int(key), int(one)), chances[one, one])
        else:
            pairs = counts[one] * counts[other]
            chosen = random.choice(pairs, random.binomial(pairs, chances[one, other]), replace=False)
            source, target = np.divmod(chosen, counts[other])
        sources.append(source + starts[one])
        targets.append(target + starts[other])
    source, target = (np.concatenate(ends, dtype=np.int32) for ends in (sources, targets))
    block = np.repeat(np.array(list(sizes), object), counts)
    return replace(from_distinct_links(size, source, target), attributes={"block": block})


def _block_chances(
    counts: Ints, p: Sequence[Sequence[float]] | None, matrix: Sequence[Sequence[float]] | None
) -> Floats:
    if (p is None) == (matrix is None):
        raise StudyError(
            'the generator "blocks" takes p (chances) or matrix (mean contacts). Give exactly one.'
        )
    name, rows = ("matrix", matrix) if p is None else ("p", p)
    if not isinstance(rows, Sequence) or [len(row) for row in rows] != [len(counts)] * len(counts):
        raise StudyError(
            f"it must be a table of {len(counts)} rows and columns, one for each block.", (name,)
        )
    chances = np.array(rows, float)
    if p is None:
        chances /= np.maximum(counts - np.eye(len(counts)), 1)
    for row, column in np.argwhere(chances > 1)[:1]:
        rule = "is more contacts than that block has people" if p is None else "is not a probability"
        raise StudyError(f"{shown(rows[row][column])} {rule}. Lower it.", (name, int(row), int(column)))
    for row, column in np.argwhere(~np.isclose(chances, chances.T, rtol=1e-3, atol=0))[:1]:
        fitting = rows[row][column] * (counts[row] / max(counts[column], 1) if p is None else 1)
        raise StudyError(
            f"links go both ways, so {shown(rows[column][row])} must be {shown(float(fitting))} to agree "
            f"with row {row + 1}, column {column + 1}.",
            (name, int(column), int(row)),
        )
    return chances
