"""The picture of its population that goes with a saved result: a map, or a small network."""

from __future__ import annotations

from pathlib import Path

from epiloom.results.curves import Curves
from epiloom.results.placement import network_run, typical_run
from epiloom.support.figures import new_figure, save

MOST_PEOPLE = 5000
"""In a network that is drawn without being asked for."""


def has_small_network(data: Curves) -> bool:
    manifest = data.result.manifest
    population, engine = manifest["population"], manifest["study"]["run"]["engine"]
    return engine == "network" and population["kind"] == "network" and population["size"] <= MOST_PEOPLE


def write_pictures(data: Curves, folder: Path) -> None:
    result, scenario = data.result, data.result.scenarios[0]
    if "zones" in result.tables:
        from epiloom.results.maps import write_maps

        write_maps(result, folder)
    elif has_small_network(data):
        from epiloom.results.spread import NETWORK_PLACE, draw_network

        axes = new_figure((6.8, 5.6), layout=None).add_axes(NETWORK_PLACE)
        replay = network_run(result, typical_run(result, scenario))
        draw_network(axes, replay, named=len(result.scenarios) > 1)(replay.peak_time())
        save(axes, folder / "network.png")
