"""The data of the spread on a network, which ``static/spread.js`` draws."""

from __future__ import annotations

import math

import numpy as np

from epiloom.errors import StudyError
from epiloom.report.blocks import Note, Section, Widget
from epiloom.report.charts import Json, compact
from epiloom.results.curves import Curves
from epiloom.results.placement import NetworkRun, network_run, typical_run
from epiloom.support.arrays import Floats, Ints
from epiloom.support.figures import compartment_colours
from epiloom.support.language import quoted, tr
from epiloom.support.notices import notice

_MOST_SCENARIOS = 8
_MOST_ITEMS = 200_000  # events, people and links; the first scenario may have more
_FRAMES = 200


def spread_section(data: Curves) -> Section:
    first = data.result.scenarios[0]
    run = typical_run(data.result, first)
    try:
        spread = _spread(data, run)
    except StudyError as error:
        notice(f"The report leaves out the spread on the network: {error}")
        missing = Note(tr("The run could not be replayed, so its spread is not shown."))
        return Section("spread", tr("Spread on the network"), [missing])
    if len(data.result.scenarios) > 1:
        text = tr(
            "One run (number {run}), which has a middling number of cases under {name}.",
            run=run,
            name=quoted(first),
        )
    else:
        text = tr("One run (number {run}), with a middling number of cases.", run=run)
    note = f"{text} {tr('The infected are larger; dark lines are the latest infections.')}"
    return Section("spread", tr("Spread on the network"), [Widget("spread", spread, note)])


def _spread(data: Curves, run: int) -> Json:
    """That run of each scenario, while there is room. Scenarios that share a network share its drawing."""
    replays = [network_run(data.result, run, name) for name in data.result.scenarios[:_MOST_SCENARIOS]]
    times, room = _times(replays), _MOST_ITEMS
    networks: dict[int, Json] = {}
    scenarios: list[Json] = []
    for own in replays:
        changes, key = _changes(own, times), id(own.population)
        drawing = networks.get(key) or _drawing(own)
        room -= len(changes["frame"]) + (0 if key in networks else len(drawing["x"]) + len(drawing["source"]))
        if scenarios and room < 0:
            break
        networks[key] = drawing
        scenarios.append({"name": own.scenario, "network": list(networks).index(key), **changes})
    return {
        "networks": list(networks.values()),
        "states": [
            {"name": name, "colour": shade, "infected": name in data.model["infected"]}
            for name, shade in compartment_colours(data.model["compartments"]).items()
        ],
        "times": compact(times, 8),
        "start": data.start_date and data.start_date.isoformat(),
        "first_frame": int(np.abs(times - replays[0].peak_time()).argmin()),
        "scenarios": scenarios,
    }


def _times(replays: list[NetworkRun]) -> Floats:
    """Round steps up to the last event."""
    until = max(own.problem.settings.until for own in replays)
    end = max(float(own.events.time.max(initial=0)) for own in replays) or until or 1.0
    step = next(s for p in range(-12, 309) for d in (1, 2, 5) if (s := d * 10.0**p) * _FRAMES >= end)
    return np.minimum(np.arange(math.ceil(end / step) + 1) * step, max(until, end))


def _drawing(replay: NetworkRun) -> Json:
    places, links = replay.drawing()
    return {
        "x": compact(places[:, 0].round(3)),
        "y": compact((1 - places[:, 1]).round(3)),
        "source": links[:, 0].tolist(),
        "target": links[:, 1].tolist(),
    }


def _changes(replay: NetworkRun, times: Floats) -> Json:
    events = replay.events
    frame = np.searchsorted(times, events.time)
    kept = _last_changes(frame, events.person, replay.population.size)
    columns = {"frame": frame, "person": events.person, "to": events.target, "infector": events.infector}
    return {"initial": events.initial.tolist(), **{name: own[kept].tolist() for name, own in columns.items()}}


def _last_changes(frame: Ints, person: Ints, size: int) -> Ints:
    """Of the events between two frames, only each person's last can be seen."""
    latest = np.unique((frame * size + person)[::-1], return_index=True)[1]
    return np.sort(len(frame) - 1 - latest)
