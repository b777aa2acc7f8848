import json

import numpy as np
import pandas as pd
import pytest

import epiloom
from epiloom import StudyError


def estimates(found):
    return found.parameters["estimate"].to_dict()


TRUTH = pytest.approx({"beta": 0.5, "gamma": 0.2}, rel=1e-4)


def test_the_boarding_school():
    found = epiloom.fit(epiloom.example("boarding-school"))
    assert estimates(found) == pytest.approx({"beta": 1.66923, "gamma": 0.44345}, abs=1e-5)
    assert not found.warnings
    # The profile of the sum of squares over SciPy's odeint crosses its F level here.
    assert found.parameters.loc["beta", ["low", "high"]].tolist() == pytest.approx(
        [1.61577, 1.72494], abs=2e-4
    )
    curves = found.curves
    assert (curves["low"] <= curves["fitted_low"]).all() and (curves["fitted"] < curves["fitted_high"]).all()
    assert curves["observed"].between(curves["low"], curves["high"]).mean() > 0.9


FORMS = {
    "shuffled with gaps": lambda days: (days.sample(frac=0.6, random_state=1), {}),
    "late start": lambda days: (days, {"start": "2021-01-20"}),
    "before the study": lambda days: (
        pd.concat([days.assign(date=days["date"] - pd.Timedelta(days=50)), days]),
        {},
    ),
    "cumulative with gaps": lambda days: (
        days.assign(cases=900 + days["cases"].cumsum()).drop([7, 8, 20]),
        {"cumulative": ["cases"]},
    ),
    "cumulative from day 3": lambda days: (
        days.assign(cases=days["cases"].cumsum())[2:],
        {"cumulative": True},
    ),
    "weeks": lambda days: (
        days[:49].groupby(days["date"].dt.strftime("%G-W%V").rename("week"))[["cases"]].sum(),
        {},
    ),
    "times": lambda days: (days.drop(columns="date").assign(t=np.arange(1, 51)), {"time": "t"}),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("likelihood", ["least_squares", "poisson"])
def test_data_meet_the_model_by_date(sir, outbreak, form, likelihood):
    data, keys = FORMS[form](outbreak())
    assert estimates(epiloom.fit(sir({"file": data, **keys}), likelihood=likelihood)) == TRUTH


def test_a_running_total_against_a_compartment(sir, outbreak):
    data = outbreak().assign(healed=lambda days: days["healed"].cumsum())
    study = sir({"file": data, "cumulative": "healed"}, {"observe": {"healed": "R", "ill": "I"}})
    assert estimates(epiloom.fit(study)) == TRUTH


def test_a_running_total_that_holds_the_starting_cases(sir, outbreak):
    data = outbreak().assign(cases=lambda days: 5 + days["cases"].cumsum())
    study = sir({"file": data, "cumulative": True}, {"observe": {"cases": "I + R"}})
    assert estimates(epiloom.fit(study)) == TRUTH


def test_a_parameter_that_only_a_keyword_names(sir, outbreak):
    data = outbreak().assign(cases=lambda days: 0.5 * days["cases"])
    study = sir(data, parameters={"beta": 0.5, "gamma": 0.2})
    found = epiloom.fit(study, observe={"cases": "rho * new_I"}, estimate={"rho": [0, 1]}, samples=20)
    assert estimates(found) == pytest.approx({"rho": 0.5}, rel=1e-4)
    assert len(found.study.run().runs) == 20


def test_times_between_days(sir, outbreak):
    data = pd.DataFrame({"time": np.arange(1, 51) / 4, "cases": outbreak()["cases"]})
    assert estimates(epiloom.fit(sir(data))) == pytest.approx({"beta": 2, "gamma": 0.8}, rel=1e-4)


def test_a_reporting_fraction_a_start_and_a_measure(sir, outbreak):
    data = outbreak(cases=12, cut=0.4, start=14.3).assign(cases=lambda days: 0.3 * days["cases"])
    bounds = {
        "beta": [0.1, 3],
        "rho": [0.01, 1],
        "I0": [1, 100],
        "cut": [0, 1],
        "day": ["2021-01-08", "2021-02-10"],
    }
    study = sir(
        data,
        {"observe": {"cases": "rho * new_I", "ill": "I"}, "estimate": bounds, "starts": 4},
        parameters={"beta": 1, "gamma": 0.2, "I0": 5},
        initial={"I": "I0"},
        measures={"lockdown": {"start": "day", "contacts": "cut"}},
    )
    found = epiloom.fit(study)
    assert estimates(found) == pytest.approx(
        {"beta": 0.5, "rho": 0.3, "I0": 12, "cut": 0.4, "day": 14.3}, rel=1e-3
    )
    assert found.to_dict()["parameters"]["day"]["dates"]["estimate"] == "2021-01-17"


@pytest.mark.parametrize("run", [{}, {"method": "rk4", "step": 0.25}])
def test_a_start_that_depends_on_two_unknowns(sir, outbreak, run):
    data = outbreak(cases=0.04).assign(cases=lambda days: 0.25 * days["cases"])
    fit = {
        "observe": {"cases": "rho * new_I"},
        "estimate": {"rho": [0.01, 1], "seen": [0.001, 9000]},
        "starts": 2,
    }
    tables = {"parameters": {"beta": 0.5, "gamma": 0.2, "seen": 1}, "initial": {"I": "seen / rho"}}
    found = epiloom.fit(sir(data, fit, **tables, run={"start_date": "2021-01-03", **run}))
    assert estimates(found) == pytest.approx({"rho": 0.25, "seen": 0.01}, rel=1e-3)


def test_measures_that_set_unknowns(sir, outbreak):
    data = outbreak(cut=0.5)
    data.loc[25:, "cases"] *= 0.6
    study = sir(
        data,
        {
            "observe": {"cases": "rho * new_I", "ill": "I"},
            "estimate": {"beta": [0.1, 3], "later": [0, 1], "seen": [0, 1]},
        },
        parameters={"beta": 1, "gamma": 0.2, "rho": 1},
        measures={"change": {"start": 25, "set": {"beta": "later", "rho": "seen"}}},
    )
    assert estimates(epiloom.fit(study)) == pytest.approx({"beta": 0.5, "later": 0.25, "seen": 0.6}, rel=1e-4)


def test_one_group_is_observed(sir, outbreak):
    population = {"groups": {"a": 5000, "b": 900}, "layers": {"home": {"matrix": [[1, 0], [0, 3]]}}}
    observe = {"cases": {"value": "new_I", "group": "a"}}
    study = sir(outbreak(), {"observe": observe}, population=population, initial={"I": {"a": 5, "b": 9}})
    assert estimates(epiloom.fit(study)) == TRUTH


@pytest.mark.parametrize("likelihood", ["least_squares", "poisson", "negative_binomial"])
def test_intervals_cover_the_truth(sir, outbreak, likelihood):
    days, random, scores = outbreak(), np.random.default_rng(1), []
    study, mean = sir(days), days["cases"].to_numpy()
    for _ in range(20):
        scatter = random.gamma(8, 1 / 8, 50) if likelihood == "negative_binomial" else 1
        cases = (
            mean + random.normal(0, 10, 50)
            if likelihood == "least_squares"
            else random.poisson(mean * scatter)
        )
        beta = epiloom.fit(
            study, data=days.assign(cases=cases), likelihood=likelihood, starts=2
        ).parameters.loc["beta"]
        scores.append(
            (0.5 - beta["estimate"])
            / abs(beta["high" if beta["estimate"] < 0.5 else "low"] - beta["estimate"])
        )
    assert np.mean(np.abs(scores) < 1) >= 0.8
    assert 0.3 < np.std(scores) < 0.75  # 0.51 if the intervals are neither too wide nor too narrow


def test_least_squares_allows_for_counts_that_scatter_more_when_large(sir, outbreak):
    days, random = outbreak(), np.random.default_rng(3)
    study, tables = sir(days), []
    for _ in range(40):
        cases = days["cases"] * random.gamma(100, 1 / 100, 50)
        found = epiloom.fit(study, data=days.assign(cases=cases), starts=1, samples=40)
        tables.append(found.parameters.loc["gamma"])
    table = pd.DataFrame(tables)
    assert (table["high"] - table["low"]).mean() == pytest.approx(4 * table["estimate"].std(), rel=0.25)
    bands = (found.curves["high"] - found.curves["low"]).to_numpy()
    assert bands.max() > 5 * bands[-1]
    assert "mcmc with least squares" in " ".join(
        epiloom.fit(study, data=days.assign(cases=cases), method="mcmc", steps=20).warnings
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_zeros_that_every_curve_fits(sir, outbreak):
    found = epiloom.fit(sir(outbreak().assign(cases=0), initial={}))
    assert "say nothing about beta" in found.warnings[0]


@pytest.fixture(scope="module")
def noisy(outbreak):
    return outbreak().assign(cases=lambda days: np.random.default_rng(2).poisson(days["cases"]))


@pytest.mark.parametrize(
    ("fit", "tables", "warning"),
    [
        ({"estimate": {"beta": [0.1, 0.45], "gamma": [0.02, 1]}}, {}, "beta is at its upper bound, 0.45"),
        (
            {"estimate": {"a": [0.1, 3], "b": [0.1, 3]}},
            {"parameters": {"beta": "a * b", "a": 1, "b": 1, "gamma": 0.2}},
            "cannot tell a and b apart",
        ),
        (
            {"estimate": {"beta": [0.1, 3], "cut": [0, 1]}},
            {"measures": {"late": {"start": 99, "contacts": "cut"}}},
            "say nothing about cut",
        ),
        ({"estimate": {"beta": [0.1, 3]}}, {}, "same side for long stretches"),
        ({"estimate": {"beta": [0.1, 3]}, "likelihood": "poisson"}, {}, "negative_binomial"),
        ({"method": "mcmc", "steps": 20}, {}, "have not converged"),
    ],
)
def test_warnings(sir, noisy, fit, tables, warning, caplog):
    assert warning in " ".join(epiloom.fit(sir(noisy, fit, **tables)).warnings)
    assert warning in caplog.text


def test_mcmc_agrees_with_the_profile(sir, noisy):
    study = sir(noisy, {"likelihood": "poisson"})
    best, sampled = epiloom.fit(study), epiloom.fit(study, method="mcmc", steps=400)
    assert not best.warnings
    width = (best.parameters["high"] - best.parameters["low"]).to_numpy()[:, None]
    assert (np.abs(sampled.parameters - best.parameters).to_numpy() < 0.15 * width).all()
    assert max(sampled.diagnostics["rhat"].values()) < 1.1


def test_abc_on_a_network():
    tables = {
        "model": {"use": "sir"},
        "parameters": {"beta": 0.12, "gamma": 0.3},
        "population": {
            "kind": "network",
            "size": 600,
            "layers": {"met": {"generator": "erdos_renyi", "mean_degree": 8}},
        },
        "initial": {"I": 12},
        "run": {"until": 20, "runs": 1, "seed": 1},
    }
    series = epiloom.Study(**tables).run().series
    data = series[series["name"] == "I"][["time", "mean"]]
    study = epiloom.Study(
        **tables, fit={"data": data, "observe": {"mean": "I"}, "estimate": {"beta": [0.01, 1]}}
    )
    with pytest.raises(StudyError, match='method = "abc"'):
        epiloom.fit(study)
    found = epiloom.fit(study, method="abc", simulations=1200, samples=50, threads=1)
    beta = found.parameters.loc["beta"]
    assert 0.07 < beta["low"] < beta["estimate"] < beta["high"] < 0.2  # one run's chance is worth about 0.01
    assert beta["estimate"] == pytest.approx(0.12, abs=0.04)
    assert found.curves["residual"].abs().mean() < 2
    short = [epiloom.fit(study, method="abc", simulations=100, threads=count).parameters for count in (1, 2)]
    assert short[0].equals(short[1])


def test_a_cluster_gives_the_same_fit():
    distributed = pytest.importorskip("distributed")
    study = epiloom.example("boarding-school")
    with distributed.Client(
        processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None
    ) as client:
        assert epiloom.fit(study, cluster=client).parameters.equals(epiloom.fit(study).parameters)


@pytest.mark.parametrize("gaps", [[], [5, 6, 12]])
def test_growth_on_an_exact_exponential(sir, gaps):
    active = 1000 * np.exp(0.05 * np.arange(21))
    data = pd.DataFrame({"day": np.arange(1, 21), "healed": 0.1 * active[:-1]})
    data["cases"] = np.diff(active) + data["healed"]
    fit = {"method": "growth", "observe": {"cases": "new_I", "healed": "new_R"}}
    found = epiloom.fit(sir(data.drop(gaps), fit, population={"size": 10**9}, initial={"I": 1000}))
    assert estimates(found) == pytest.approx({"beta": 0.15, "gamma": 0.1}, rel=1e-3)
    assert found.diagnostics["r0"] == pytest.approx(1.5, rel=1e-3)


@pytest.mark.parametrize(
    ("start", "end", "slope"), [("2021-10-01", "2022-01-14", 0.0171), ("2021-12-30", "2022-01-19", 0.0432)]
)
def test_growth_in_algeria(sir, shared, start, end, slope):
    data = {"file": shared / "data/cases/algeria-covid19-icu-data.csv", "start": start, "end": end}
    fit = {"method": "growth", "observe": {"new_cases": "new_I", "recoveries": "new_R"}}
    found = estimates(
        epiloom.fit(sir(data, fit, population={"size": 45_431_667}, initial={"I": 4504}, run={}))
    )
    assert found["beta"] - found["gamma"] == pytest.approx(slope, abs=5e-5)


def test_a_fitted_study_carries_its_uncertainty(sir, noisy, tmp_path):
    noisy.to_csv(tmp_path / "cases.csv", index=False)
    (tmp_path / "matrix.csv").write_text("1\n")
    study = sir(
        "cases.csv",
        {"likelihood": "poisson", "samples": 40},
        population={"groups": {"people": 5000}, "layers": {"met": {"matrix": {"file": "matrix.csv"}}}},
        measures={"masks": {"start": 10, "contacts": 0.7}},
        scenarios={"none": {}, "masks": {"measures": ["masks"]}},
        folder=tmp_path,
    )
    found = epiloom.fit(study, starts=2)
    found.save(tmp_path / "out" / "fit")
    assert (
        json.loads((tmp_path / "out" / "fit" / "manifest.json").read_bytes())["study"]["fit"]["starts"] == 2
    )
    runs = epiloom.load(tmp_path / "out" / "fit" / "study.toml").run().runs
    pd.testing.assert_frame_equal(runs, found.study.run().runs)
    peaks = runs.pivot(index="run", columns="scenario", values="peak_I")
    assert len(peaks) == 40 and (peaks["masks"] < peaks["none"]).all()
    assert 20 < peaks["none"].std() < 160 and peaks["none"].mean() == pytest.approx(1170, rel=0.05)


@pytest.mark.parametrize(
    ("fit", "tables", "message"),
    [
        ({}, {"run": {"until": 9}}, "Add start_date.*2021-01-03"),
        ({}, {"run": {"start_date": "2022-01-01"}}, "Start it earlier"),
        ({"estimate": {"bta": [0, 1]}}, {}, 'Did you mean "beta"'),
        ({"estimate": {"I": [0, 9]}}, {}, "estimate I0"),
        ({"estimate": {"beta": [2, 1]}}, {}, "must be below the upper"),
        ({"estimate": {"beta": 2}}, {}, "lowest and highest"),
        ({"observe": {"case": "new_I"}}, {}, 'no column "case"'),
        ({"observe": {"cases": "new_X"}}, {}, "new_X"),
        ({"observe": {"cases": "beta"}}, {}, "reads nothing from the model"),
        ({"method": "abc"}, {}, "the ode engine has none"),
        ({}, {"scenarios": {"fast": {"parameters": {"beta": 2}}}}, "fixes beta"),
        ({"data": {"columns": {"day": [1, 2], "cases": [1, [2]]}}}, {}, "row 2.*not a number"),
        ({"data": {"columns": {"day": [1, 2], "cases": [1, 2]}}}, {}, "too few"),
    ],
)
def test_faults(sir, noisy, fit, tables, message):
    with pytest.raises(StudyError, match=message):
        epiloom.fit(sir(noisy, fit, **tables))
