import numpy as np
import pytest
from scipy import stats

from epiloom.engines.chains import draws
from epiloom.support.randomness import root_key

KEY = root_key(1)
SMALLEST_P = 1e-4  # some twenty comparisons


def sample(function, *arguments, size=4000):
    with np.errstate(over="ignore"):  # outside a kernel, NumPy warns that the counter wraps round
        return np.array([function(KEY, index, *arguments) for index in range(size)])


def fit(values, law):
    """The p-value of a chi-squared test on up to twenty bins of about equal mass."""
    edges = np.unique(law.ppf(np.linspace(0, 1, 21)[1:-1]))
    expected = np.diff([0, *law.cdf(edges), 1]) * len(values)
    seen = np.bincount(np.searchsorted(edges, values), minlength=len(expected))
    assert seen[expected < 1e-9].sum() == 0
    return stats.chisquare(seen[expected >= 1e-9], expected[expected >= 1e-9]).pvalue


@pytest.mark.parametrize(("trials", "chance"), [(3, 0.3), (40, 0.9), (21, 0.5), (5000, 0.7), (1e15, 3e-15)])
def test_binomial(trials, chance):
    assert fit(sample(draws.binomial, float(trials), chance), stats.binom(int(trials), chance)) > SMALLEST_P


@pytest.mark.parametrize("mean", [0.2, 9.9, 10.0, 3000.0])
def test_poisson(mean):
    assert fit(sample(draws.poisson, mean), stats.poisson(mean)) > SMALLEST_P


@pytest.mark.parametrize(
    "sizes", [(3, 10, 4), (70, 100, 95), (30, 100, 40), (900, 1000, 600), (12, 5000, 300)]
)
def test_hypergeometric(sizes):
    marked, everyone, taken = sizes
    values = sample(draws.hypergeometric, *map(float, sizes))
    assert fit(values, stats.hypergeom(everyone, marked, taken)) > SMALLEST_P


@pytest.mark.parametrize(
    ("function", "arguments", "mean", "variance"),
    [
        (draws.binomial, (1e15, 0.25), 2.5e14, 1.875e14),
        (draws.poisson, (1e15,), 1e15, 1e15),
        (draws.hypergeometric, (5e14, 1e15, 5e14), 2.5e14, 6.25e13),
    ],
)
def test_the_largest_populations_keep_their_law(function, arguments, mean, variance):
    values = (sample(function, *arguments) - mean) / variance**0.5
    assert stats.kstest(values, "norm").pvalue > SMALLEST_P


@pytest.mark.parametrize("amount", [0.4, 1.5, 200.0])
def test_a_portion_has_the_moments_of_a_binomial(amount):
    values = sample(draws.portion, amount, 0.3, amount - 1)
    assert 0 <= values.min() <= values.max() <= amount
    assert values.mean() == pytest.approx(0.3 * amount, abs=4 * stats.sem(values))
    assert values.var() == pytest.approx(0.21 * amount * min(amount, 1), rel=0.1)
