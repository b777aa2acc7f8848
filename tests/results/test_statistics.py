import numpy as np
import pytest

from epiloom.engines.batch import QUANTILES
from epiloom.results import statistics

LEVELS = list(QUANTILES.values())


def gathered(values, batch):
    own = statistics.Statistics(values.shape[1], len(values))
    for first in range(0, len(values), batch):
        own.add(values[first : first + batch])
    return np.array(own.finish())


@pytest.mark.parametrize("runs", [2, 3, 100, 3000])
def test_exact_while_the_runs_fit(runs):
    values = np.random.default_rng(1).poisson(1e9, (runs, 4)).astype(float)
    expected = [values.mean(0), values.std(0, ddof=1), *np.quantile(values, LEVELS, axis=0)]
    np.testing.assert_allclose(gathered(values, 7), expected, rtol=1e-9)


@pytest.mark.parametrize("block_bytes", [0, 200_000])
def test_beyond_that_ranks_are_close_and_batches_leave_no_trace(monkeypatch, block_bytes):
    monkeypatch.setattr(statistics, "_BLOCK_BYTES", block_bytes)
    random = np.random.default_rng(2)
    values = random.lognormal(0, 4, (30_011, 3))
    values[:, 1] *= random.random(len(values)) > 0.3  # extinct runs
    values[:, 2] = 0.1
    found = gathered(values, 1000)
    np.testing.assert_array_equal(found, gathered(values, 333))
    np.testing.assert_allclose(found[:2, :2], [values.mean(0)[:2], values.std(0, ddof=1)[:2]], rtol=1e-9)
    np.testing.assert_allclose([(values[:, 0] <= q).mean() for q in found[2:, 0]], LEVELS, atol=0.002)
    assert list(found[2:4, 1]) == [0, 0]
    assert list(found[:, 2]) == [0.1, 0, *[0.1] * 5]


def test_small_counts_stay_exact_for_any_number_of_runs():
    values = np.random.default_rng(3).poisson([0.1, 3, 800] * 400, (5001, 1200)).astype(float)
    expected = [values.mean(0), values.std(0, ddof=1), *np.quantile(values, LEVELS, axis=0)]
    np.testing.assert_allclose(gathered(values, 700), expected, rtol=1e-12)


@pytest.mark.parametrize("misfit", [0.5, -1, 1e9])
@pytest.mark.parametrize("run", [0, 2500, 5000])
def test_a_value_without_a_bin_is_not_lost(misfit, run):
    values = np.random.default_rng(4).integers(0, 3000, (5001, 1200)).astype(float)
    values[run, 0] = misfit
    found = gathered(values, 700)
    np.testing.assert_allclose(found[:2], [values.mean(0), values.std(0, ddof=1)], rtol=1e-9)
    np.testing.assert_allclose([(values <= q).mean() for q in found[2:]], LEVELS, atol=0.001)
