"""The generators by name, and a recipe: one of them with its arguments."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from epiloom.errors import StudyError, shown, unknown
from epiloom.networks.build import check_room
from epiloom.networks.generators import degrees, mixing, small_worlds, spatial
from epiloom.networks.graph import Graph
from epiloom.support.randomness import root_key

GENERATORS: dict[str, Callable[..., Graph]] = {
    function.__name__: function
    for function in (
        mixing.erdos_renyi,
        degrees.regular,
        mixing.complete,
        spatial.geometric,
        spatial.nearest_neighbors,
        small_worlds.lattice,
        small_worlds.watts_strogatz,
        small_worlds.newman_watts,
        mixing.barabasi_albert,
        degrees.configuration,
        mixing.blocks,
        small_worlds.ring_shortcuts,
    )
}


def check_arguments(generator: str, given: Mapping[str, Any]) -> None:
    """Refuse an unknown generator, an argument that it does not take, and the lack of one that it needs."""
    if generator not in GENERATORS:
        raise unknown("generator", generator, GENERATORS, ("generator",))
    _size, _key, *taken = inspect.signature(GENERATORS[generator]).parameters.values()
    names = [argument.name for argument in taken]
    for name in given:
        if name not in names:
            rest = f"It takes {', '.join(names)}." if names else "Remove it."
            raise StudyError(f"the generator {shown(generator)} does not take this key. {rest}", (name,))
    for argument in taken:
        if argument.default is argument.empty and argument.name not in given:
            raise StudyError(
                f"the generator {shown(generator)} needs the key {shown(argument.name)}. Add it."
            )


@dataclass(frozen=True)
class Recipe:
    """Calling it with `k` draws the k-th network, which depends only on the seed, the layer and `k`."""

    generator: str
    size: int
    arguments: Mapping[str, Any]
    seed: int
    layer: str = ""

    def __call__(self, k: int) -> Graph:
        check_room(self.size, 0)
        key = root_key(self.seed, "network", self.layer, int(k))
        return GENERATORS[self.generator](self.size, key, **self.arguments)
