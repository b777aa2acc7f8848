"""Zones, against the definition written out for every two cohorts."""

import numpy as np
import pytest
from equation_studies import Solved, declared, reference, sir, step

ZONES = {
    "kind": "zones",
    "zones": [{"id": name, "size": size} for name, size in zip("abcd", (500, 2000, 900, 0), strict=True)],
    "flows": [
        {"from": one, "to": other, "count": count, "public": public}
        for one, other, count, public in [
            ("a", "b", 120, 0.4),
            ("b", "a", 50, 0.1),
            ("b", "c", 300, 1),
            ("c", "d", 99, 0.5),
            ("a", "a", 40, 0.5),
        ]
    ],
    "contacts": {"transport": 3, "day": 14, "night": 2},
    "stay_home": ["D"],
}
MODEL = declared(
    "SIDM",
    step("S", "I", by={"I": 1, "D": 0.5}, rate=0.08),
    step("I", "D", rate=0.3),
    step("D", "M", rate=0.2),
    dead=["M"],
)


def by_definition(zones, times, going, scale):
    """`scale(layer)` is a factor for every two cohorts."""
    home, destination = zones.home, zones.destination
    presence = going[:, None] * np.eye(4)[destination] + (1 - going[:, None]) * np.eye(4)[home]
    places = [(np.diag(going * zones.public), 6, "transport"), (presence, 56, "day")]
    places += [places[0], (np.eye(4)[home], 8, "night")]

    def change(_t, y, start):
        well, ill, declared_, _ = y.reshape(4, -1)
        where, contacts, layer = places[round(4 * start) % 4]
        out = layer == "night"
        heads = (well + ill + out * declared_) @ where
        meets = where * np.divide(1, heads, out=np.zeros(len(heads)), where=heads > 0) @ where.T
        new = 0.08 * contacts * well * ((meets * scale(layer)) @ (ill + 0.5 * out * declared_))
        return np.concatenate([-new, new - 0.3 * ill, 0.3 * ill - 0.2 * declared_, 0.2 * declared_])

    ill = zones.cohort_sizes * (home == 0) / 50
    start = np.concatenate([zones.cohort_sizes - ill, ill, 0 * ill, 0 * ill])
    return reference(change, start, times).reshape(len(times), 4, -1)[:, 1] @ np.eye(4)[home]


@pytest.mark.parametrize("scope", [{}, {"scope": "zone", "when": "N > 0"}])
def test_travel_and_contact_limits(scope):
    measures = {
        "buses": {"travel": 0.5, "modes": ["public"], **scope},
        "route": {"travel": 0.2, "routes": [["a", "b"]]},
        "cordon": {"travel": 0.7, "zones": ["c"], **scope},
        "masks": {"contacts": 0.6, "zones": ["a", "c"], **scope},
        "shops": {"keep": 0.5, "zones": ["c"], "layers": ["day"]},
    }
    solved = Solved(
        MODEL,
        6,
        population=ZONES,
        initial={"I": {"a": 10}},
        measures=measures,
        economy={"remote": 0.3, "absent": []},
        run={"report_every": 0.25},
    )
    zones = solved.problem.population
    home, destination = zones.home, zones.destination
    going = np.where(zones.public, 0.5, 1) * np.where(home + destination == 1, 0.2, 1)
    going = np.where(home == destination, 1, going * np.where((home == 2) | (destination == 2), 0.7, 1))

    def scale(layer):
        masks, shops = (np.logical_or.outer(inside, inside) for inside in (home % 2 == 0, home == 2))
        return np.where(masks, 0.6, 1) * np.where(shops & (layer == "day"), 0.5, 1)

    np.testing.assert_allclose(
        solved.by_group("I"), by_definition(zones, solved.times, going, scale), 1e-6, 1e-9
    )
    assert solved.batch.work_lost[0, 0] == pytest.approx(6 * 0.7 * zones.cohort_sizes @ (1 - going), rel=0.02)


def test_without_flows_zones_are_separate_mixed_populations():
    population = {"kind": "zones", "zones": ZONES["zones"], "contacts": {"day": 1}}
    zones = Solved(sir(0.5, 0), 10, population=population, initial={"I": {"a": 5, "b": 1}})
    for zone, (size, cases) in enumerate([(500, 5), (2000, 1), (900, 0)]):
        alone = Solved(sir(0.5, 0), 10, population=size, initial={"I": cases})
        np.testing.assert_allclose(zones.by_group("I")[:, zone], alone["I"], rtol=1e-6)


def test_each_zone_switches_on_its_own_counts():
    measures = {"m": {"scope": "zone", "when": "I < 10", "move": {"from": "S", "to": "R", "count": 7}}}
    solved = Solved(
        sir(0, 1),
        5,
        population=ZONES | {"stay_home": []},
        initial={"I": {"a": 20, "b": 80}},
        measures=measures,
    )
    np.testing.assert_allclose(solved.batch.first_start[0], [np.log(2), np.log(8), 0, 0, 0], rtol=1e-7)
    np.testing.assert_allclose(solved.by_group("S")[-1], [473, 1913, 893, 0])
