import numpy as np
import pytest
from chain_studies import sir
from scipy import linalg

from epiloom import Study, StudyError, distribution


def sis(**run):
    tables = sir(100, 2, model={"use": "sis"}, parameters={"beta": 1, "gamma": 0.5})
    return Study(**tables | {"run": {"until": 25, **run}})


@pytest.mark.parametrize("run", [{}, {"method": "dtmc", "step": 0.01}])
def test_the_sis_chain_dies_out_a_quarter_of_the_time(run):
    law = distribution(sis(**run))
    assert law.extinction[20] == pytest.approx(0.263539, abs=1e-6)
    alive = law.series.query("time == 25 and name == 'I' and count > 0")
    assert np.average(alive["count"], weights=alive["probability"]) == pytest.approx(
        48.871, abs=2e-3 if run else 5e-4
    )


def test_the_quasi_stationary_law_is_the_leading_eigenvector():
    ill = np.arange(1, 101)
    up, down = ill * (100 - ill) / 100, 0.5 * ill
    values, vectors = linalg.eig(np.diag(-up - down) + np.diag(up[:-1], -1) + np.diag(down[1:], 1))
    leading = vectors[:, np.argmax(values.real)].real
    found = distribution(sis()).quasi_stationary().query("name == 'I'").set_index("count")["probability"]
    assert found.reindex(ill, fill_value=0).to_numpy() == pytest.approx(leading / leading.sum(), abs=1e-9)


def test_the_final_size_of_a_household_does_not_wait_for_until():
    study = Study(**sir(3, 1, 0.1, parameters={"beta": 3, "gamma": 1}))
    assert distribution(study).final_size().tolist() == pytest.approx([0, 1 / 3, 1 / 6, 1 / 2])


def test_the_final_size_follows_measures_and_has_the_mean_of_cases():
    measures = {
        "calendar": {"start": 1, "end": 3, "contacts": 0.3},
        "trigger": {"when": "I >= 5", "until": "I < 3", "contacts": 0.5},
        "imports": {"start": 2, "move": {"from": "S", "to": "I", "count": 1.5}},
    }
    study = Study(**sir(15, until=80, measures=measures))
    sizes = distribution(study).final_size()
    assert sizes.sum() == pytest.approx(1)
    assert sizes @ sizes.index == pytest.approx(study.run(engine="master").runs["cases"][0], rel=1e-8)


def test_an_endemic_disease_says_what_its_final_size_leaves_out(caplog):
    assert distribution(sis(), until=1).final_size().sum() == pytest.approx(0.2636, abs=1e-3)
    assert "there are over 2,000 cases" in caplog.text


def test_a_rate_in_time_has_no_long_run():
    law = distribution(Study(**sir(5, until=1)), parameters={"beta": "1 + t"})
    with pytest.raises(StudyError, match="no long run"):
        law.final_size()
