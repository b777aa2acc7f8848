"""The estimators on models whose answers are known in closed form."""

import numpy as np
import pytest
from scipy import stats

from epiloom.inference.approximate import approximate
from epiloom.inference.chains import sample, split_rhat
from epiloom.inference.descent import Objective
from epiloom.inference.likelihoods import Noise
from epiloom.inference.search import optimise
from epiloom.inference.uncertainty import intervals, refits
from epiloom.inference.unknowns import Unknowns

X = np.arange(12.0)


def each(function, items):
    return list(map(function, items))


def best(expect, bounds, observed, law):
    unknowns = Unknowns(tuple("abc"[: len(bounds)]), *np.array(bounds, dtype=float).T)
    objective = Objective(
        expect, unknowns, observed, np.zeros(len(observed), int), Noise(law, np.full(1, 10.0))
    )
    return optimise(objective, np.full(len(bounds), 0.5), None, np.random.default_rng(0), each)


@pytest.fixture(scope="module")
def line():
    observed = 3 + 2 * X + np.random.default_rng(1).normal(size=len(X))
    return best(
        lambda p: p[0] + p[1] * X, [(-10, 10), (0.01, 50)], observed, "least_squares"
    ), stats.linregress(X, observed)


def test_a_line_gets_the_textbook_intervals(line):
    optimum, exact = line
    values = optimum.objective.unknowns.values
    centre, errors = (
        np.array([exact.intercept, exact.slope]),
        np.array([exact.intercept_stderr, exact.stderr]),
    )
    assert values(optimum.best.unit) == pytest.approx(centre, rel=1e-5)
    low, high = values(intervals(optimum, each).T)
    assert np.r_[centre - low, high - centre] == pytest.approx(
        np.tile(errors * stats.t.ppf(0.975, 10), 2), rel=0.01
    )


def test_refits_and_chains_have_the_spread_of_students_law(line):
    optimum, exact = line
    chains = sample(optimum, 600, np.random.default_rng(2))
    assert chains.rhat.max() < 1.05
    for slopes in (refits(optimum, 400, np.random.default_rng(2), each)[:, 1], chains.values[:, :, 1]):
        assert slopes.mean() == pytest.approx(exact.slope, abs=0.2 * exact.stderr)
        assert slopes.std() == pytest.approx(exact.stderr * stats.t.std(10), rel=0.12)


def test_a_poisson_interval_is_the_likelihood_ratios():
    optimum = best(lambda p: np.full(4, p[0]), [(0.01, 50)], np.array([0.0, 1, 0, 2]), "poisson")
    ends = optimum.objective.unknowns.values(intervals(optimum, each).T)[:, 0]
    assert 2 * (3 * np.log(0.75 / ends) + 4 * ends - 3) == pytest.approx([3.84, 3.84], rel=0.03)


def test_starts_escape_a_local_valley():
    optimum = best(lambda p: np.sin(p[0] * X), [(0.2, 3)], np.sin(2.6 * X), "least_squares")
    assert optimum.objective.unknowns.values(optimum.best.unit) == pytest.approx([2.6])


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        ("poisson", lambda y, m: stats.poisson.logpmf(y, m)),
        ("negative_binomial", lambda y, m: stats.nbinom.logpmf(y, 3, 3 / (3 + m))),
    ],
)
def test_likelihoods_and_deviances(law, exact):
    observed, expected, columns = np.array([0.0, 4, 90]), np.array([2.0, 4.5, 60]), np.zeros(3, int)
    noise = Noise(law, np.array([3.0]))
    assert noise.log_likelihood(observed, expected, columns) == pytest.approx(exact(observed, expected).sum())
    deviance = 2 * (exact(observed, observed + 1e-12) - exact(observed, expected))
    assert noise.residuals(observed, expected, columns) ** 2 == pytest.approx(deviance)


@pytest.mark.parametrize("centres", [100, 500])
def test_abc_finds_a_gamma_posterior(monkeypatch, centres):
    monkeypatch.setattr("epiloom.inference.approximate._MOST_CENTRES", centres)

    def simulate(values, run):
        return np.random.default_rng(run).poisson(values[0], 1).astype(float)

    unknowns = Unknowns(("a",), np.array([0.1]), np.array([100.0]))
    found = approximate(simulate, unknowns, np.array([8.0]), 12_000, np.random.default_rng(3), each)
    mean = found.weights @ found.values[:, 0]
    assert 8.6 < mean < 9.9  # 9 for runs that report 8, but some that report 9 are kept too
    assert np.sqrt(found.weights @ (found.values[:, 0] - mean) ** 2) == pytest.approx(3, abs=0.45)


def test_rhat_sees_walkers_that_disagree():
    chain = np.random.default_rng(4).normal(size=(400, 8, 2))
    chain[:, :4, 1] += 2
    assert split_rhat(chain) == pytest.approx([1, 1.44], abs=0.03)
