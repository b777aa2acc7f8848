import numpy as np
import pandas as pd
import pytest

import epiloom
from epiloom import StudyError


def test_phases_of_a_triangle():
    table = epiloom.phases([0, 50, 100, 50, 0], times=[0, 10, 20, 30, 40])
    assert table["phase"].tolist() == ["before", "rising", "peak", "falling", "after"]
    assert table["end"].tolist() == pytest.approx([1, 18, 22, 39, 40])


def test_phases_of_an_unfinished_curve_with_dates():
    table = epiloom.phases(pd.Series([10, 50, 100], pd.date_range("2021-01-01", periods=3)), high=0.75)
    assert table["phase"].tolist() == ["rising", "peak"]
    assert table["start"][1] == pd.Timestamp("2021-01-02 12:00")


@pytest.mark.parametrize("curve", [[], [0, 0], [1, np.nan], "text"])
def test_a_curve_without_phases(curve):
    with pytest.raises(StudyError, match="curve"):
        epiloom.phases(curve)


def test_fatality_ratios():
    found = epiloom.fatality_ratios(10, infections=2000, cases=500, recoveries=90)
    assert found == {"infections": 0.005, "cases": 0.02, "closed": 0.1}
    with pytest.raises(StudyError, match="cases: 5 must"):
        epiloom.fatality_ratios(10, cases=5)


def test_r0_from_a_doubling_time():
    assert epiloom.r0_from_doubling(3, infectious=2.6) == pytest.approx(1.6007, abs=5e-5)
    model = {"use": "seir", "r0": epiloom.r0_from_doubling(3, infectious=2, latent=4)}
    study = epiloom.Study(model=model, parameters={"sigma": 0.25, "gamma": 0.5}, population={"size": 1})
    assert epiloom.analyze(study).doubling_time == pytest.approx(3)
