import math

import numba
import numpy as np
import pytest
from scipy import stats

from epiloom.support.waits import WIDTHS, wait


def test_the_top_slab_ends_at_the_top_of_the_density():
    area = WIDTHS[0] * math.exp(-WIDTHS[1])
    assert math.exp(-WIDTHS[-2]) + area / WIDTHS[-2] == pytest.approx(1, abs=1e-11)


def test_waits_are_exponential_into_the_tail():
    @numba.njit
    def histogram(count):
        counts = np.zeros(600)
        for index in range(count):
            counts[min(int(50 * wait(np.uint64(7), index)), 599)] += 1
        return counts

    expected = -np.diff(np.append(np.exp(-np.arange(600) / 50), 0)) * 50_000_000
    assert stats.chisquare(histogram(50_000_000), expected).pvalue > 0.001
