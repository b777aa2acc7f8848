import numpy as np
import pytest

import epiloom


def sir(beta, gamma, size, cases, **tables):
    parameters = {"beta": beta, "gamma": gamma}
    return epiloom.Study(
        model={"use": "sir"}, parameters=parameters, population={"size": size}, initial={"I": cases}, **tables
    )


def test_r_along_a_run_with_measures():
    measures = {
        "cut": {"start": 10, "end": 20, "contacts": 0.4},
        "treat": {"start": 15, "set": {"gamma": 0.5}},
    }
    result = sir(0.5, 0.25, 1000, 1, measures=measures, run={"until": 30}).run()
    r, path = epiloom.reproduction_numbers(result), result.trajectory()
    factor = np.where((r["time"] >= 10) & (r["time"] < 20), 0.4, 1) * np.where(r["time"] >= 15, 1, 2)
    assert r["r"].to_numpy() == pytest.approx(factor * path["S"].to_numpy() / 1000)


def test_the_peak_of_sir():
    runs = sir(1.4247, 0.14286, 10**6, 1, run={"until": 30}).run().runs
    assert runs["peak_I"][0] / 10**6 == pytest.approx(0.66911, abs=5e-6)
    assert runs["peak_time_I"][0] == pytest.approx(12.638, abs=5e-4)


def test_algeria():
    study = sir(0.0658299, 0.055198, 45_431_667, 4504, run={"until": 1000})
    runs = study.run().runs
    assert epiloom.analyze(study).r0 == pytest.approx(1.1926, abs=5e-5)
    assert (round(runs["peak_I"][0]), round(runs["peak_time_I"][0])) == (631_053, 601)


@pytest.mark.parametrize(("name", "r0"), [("influenza", 1.6), ("covid", 2.8)])
def test_examples_agree_with_their_theory(name, r0):
    study = epiloom.example(name)
    found, runs = epiloom.analyze(study), study.run().runs
    assert found.r0 == pytest.approx(r0)
    assert runs["attack_rate"][0] == pytest.approx(found.final_size_from_start, rel=1e-4)
    assert (runs["attack_rate"][1:] < runs["attack_rate"][0]).all()
