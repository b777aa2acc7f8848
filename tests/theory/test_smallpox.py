import pandas as pd
import pytest

import epiloom


def test_bernoulli_on_halleys_table(shared):
    halley = pd.read_csv(shared / "data" / "age" / "halley_life_table.csv")["number"]
    found = epiloom.smallpox_table([1300, *halley])
    assert found.life_expectancy == pytest.approx(26.572, abs=5e-4)
    assert found.life_expectancy_without_smallpox == pytest.approx(29.649, abs=5e-4)
    assert round(found.smallpox_deaths) == 102
    assert round(found.table["susceptible"][1]) == 896


def test_a_harmless_disease_costs_nothing():
    found = epiloom.smallpox_table([10, 5], p=0)
    assert (found.life_expectancy, found.life_expectancy_without_smallpox, found.smallpox_deaths) == (1, 1, 0)
    with pytest.raises(epiloom.StudyError, match="after age 0"):
        epiloom.smallpox_table([5, 10])
