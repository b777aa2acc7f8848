"""A run as a GIF: on its network, or on the map of its zones."""

from __future__ import annotations

import io
import numbers
import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from epiloom.errors import StudyError, shown
from epiloom.population.kinds import EVERYONE
from epiloom.results.collection import Collector
from epiloom.results.curves import Curves, horizon
from epiloom.results.maps import MAP_PLACE, zone_map
from epiloom.results.outcomes import outcomes_of
from epiloom.results.placement import network_run
from epiloom.results.result import Result, replayed
from epiloom.results.spread import NETWORK_PLACE, draw_network
from epiloom.results.tables import series_table
from epiloom.results.territory import lights_of, territory_tables
from epiloom.support.arrays import Floats
from epiloom.support.figures import new_figure, offscreen
from epiloom.support.files import check_suffix, write_whole
from epiloom.support.language import language

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_FRAMES = 600
_SECONDS = 8
_DPI = 80
Scene = tuple[Floats, Callable[[float], None]]
"""The times of the frames, and what draws one."""


def animate(
    result: Result,
    path: str | os.PathLike[str],
    *,
    run: int | None = None,
    scenario: str | None = None,
    frames: int = 60,
    lang: str | None = None,
) -> Path:
    """See `Result.animate`."""
    check_suffix(Path(path), ".gif")
    if not isinstance(frames, numbers.Integral) or not 2 <= frames <= _MOST_FRAMES:
        raise StudyError(
            f"{shown(frames)} is out of range. Give a whole number from 2 to {_MOST_FRAMES}.", ("frames",)
        )
    with language(lang), offscreen(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = new_figure((7.5, 6), layout=None)
        figure.set_dpi(_DPI)
        if "zones" in result.tables:
            scene = _on_map(
                figure, result if run is None else _single(result, run, scenario), scenario, frames
            )
        else:
            scene = _on_network(figure, result, run or 0, scenario, frames)
        return write_whole(Path(path), _gif(figure, scene), ".gif")


def _single(result: Result, run: int, scenario: str | None) -> Result:
    """One run as a result of its own, with the tables that a map reads."""
    replay, name = replayed(result, run, scenario)
    problem, batch = replay.problem(name, run), replay.batch(name, run)
    collectors = {name: Collector(problem, 1)}
    collectors[name].add(batch, outcomes_of(problem, batch))
    tables = territory_tables(collectors)
    tables["series"] = partial(series_table, collectors)
    return Result({**result.manifest, "scenarios": [name], "runs": 1}, tables, replay)


def _on_network(figure: Figure, result: Result, run: int, scenario: str | None, frames: int) -> Scene:
    replay = network_run(result, run, scenario)
    show = draw_network(figure.add_axes(NETWORK_PLACE), replay, named=len(result.scenarios) > 1)
    return np.linspace(0, replay.events.time.max(initial=0) or replay.problem.settings.until, frames), show


def _on_map(figure: Figure, result: Result, scenario: str | None, frames: int) -> Scene:
    data, (name, lights) = Curves(result), lights_of(result, scenario)
    zones = lights[lights["group"] != EVERYONE]
    top = float((zones["ill"] / (zones["ill"] + zones["well"])).max())

    def show(time: float) -> None:
        figure.clear()
        zone_map(result, time, scenario=name, axes=figure.add_axes(MAP_PLACE), top=top or 0.01)

    times = data.times(name)
    times = times[times <= horizon(data.curve(name, own) for own in data.main_names())]
    return times[np.unique(np.linspace(0, len(times) - 1, frames).round().astype(int))], show


def _gif(figure: Figure, scene: Scene) -> bytes:
    from PIL import Image

    (times, show), pictures = scene, []
    for time in times:
        show(float(time))
        figure.canvas.draw()
        picture = Image.fromarray(np.asarray(figure.canvas.buffer_rgba()))  # type: ignore[attr-defined]
        pictures.append(picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE))
    pace = int(np.clip(1000 * _SECONDS / len(pictures), 40, 500))
    content, pauses = io.BytesIO(), [*[pace] * (len(pictures) - 1), 1500]
    pictures[0].save(content, "GIF", save_all=True, append_images=pictures[1:], duration=pauses, loop=0)
    return content.getvalue()
