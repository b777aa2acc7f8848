from dataclasses import replace

import numpy as np
import pytest

from epiloom.population.town.check import check_town


def test_a_sound_town_passes_and_each_distortion_fails_its_own_check(town, region):
    built = town(**region)

    def failed(changed):
        summary = check_town(changed).summary
        return summary["check"][~summary["passed"]].tolist()

    assert failed(built) == []
    assert failed(replace(built, people=replace(built.people, age=built.people.age // 2 * 2))) == ["ages"]
    assert failed(replace(built, places=built.places | {"home": built.places["home"] // 2})) == ["households"]
    assert failed(replace(built, people=replace(built.people, public=~built.people.public))) == ["flows"]


def test_the_matrix_counts_a_whole_week_and_is_reciprocal(town):
    built = town(size=5000, layers={"leisure": {"contacts": 7, "size": 10}})
    check, sizes = check_town(built, [0, 18, 65]), np.histogram(built.people.age, [0, 18, 65, 121])[0]
    assert check.matrix("leisure").sum(axis=1).tolist() == pytest.approx([9, 9, 9])
    assert sizes @ check.matrix("work").sum(axis=1) == pytest.approx(
        2 * built.graphs["work"].link_count * 5 / 7
    )
    totals = sizes[:, None] * check.matrix().to_numpy()
    assert totals == pytest.approx(totals.T)
    assert list(check.matrix().index) == list(check.matrix().columns) == ["0-17", "18-64", "65+"]
