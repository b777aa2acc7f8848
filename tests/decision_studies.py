"""Studies with measures, care and zones, for figures, the report and the page."""

from studies import mixed

CARE = {
    "parameters": {"beta": 0.5, "gamma": 0.1},
    "population": {"size": 10_000},
    "initial": {"I": 1},
    "measures": {"lockdown": {"start": 10, "end": 300, "contacts": 0.1}},
    "scenarios": {"none": {}, "locked": {"measures": ["lockdown"]}},
    "care": {"load": "0.05 * I", "capacity": 100},
    "economy": {"absent": ["I"]},
    "run": {"until": 200},
}


def with_care(**tables):
    return mixed(**{**CARE, **tables})


def two_zones(name="West", **tables):
    """Only the journeys from a can bring the infection to b."""
    zones = [
        {"id": "a", "name": name, "size": 5000, "x": 0, "y": 0},
        {"id": "b", "name": "East", "size": 8000, "x": 10, "y": 3},
    ]
    own = {
        "parameters": {"beta": 0.06, "gamma": 0.2},
        "population": {
            "kind": "zones",
            "zones": zones,
            "flows": [{"from": "a", "to": "b", "count": 1200, "public": 0.4}],
            "contacts": {"transport": 2, "day": 10},
        },
        "initial": {"I": {"a": 10}},
        "care": {"load": "0.05 * I", "capacity": 40},
        "run": {"until": 60, "seed": 1},
    }
    return mixed(**{**own, **tables})
