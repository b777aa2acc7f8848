"""Bands of ages such as "0-14" and "65+": in a pyramid, in shares by age, and as groups."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from epiloom.errors import Key, StudyError, shown
from epiloom.model.parameters import Parameters
from epiloom.population.ages import band_names, lowest_age
from epiloom.support.arrays import Floats, Ints

YEARS = 121
"""Ages run from 0 to 120."""
ADULT = 18
Band = tuple[int, int]
"""The first age, and the one after the last."""

_LAST_AGE = re.compile(r"\D*\d+\s*(?:-|\u2013|to|à)\s*(\d{1,3})\D*")
_OPEN = re.compile(r"\+|plus|over|older|más|GE", re.IGNORECASE)


def bands_of(labels: Sequence[str], fault: Callable[[int, str], StudyError], *, pyramid: bool) -> list[Band]:
    """Disjoint bands. A bare age is that one year, but in a `pyramid` it runs up to the next band."""
    lows = []
    for index, label in enumerate(labels):
        low, last = lowest_age(label), _LAST_AGE.fullmatch(label)
        if low is None or low >= YEARS or (last and int(last[1]) < low):
            raise fault(index, f'{shown(label)} is no age from 0 to 120. Write 7, "0-14" or "65+".')
        lows.append(low)
    rising = sorted(set(lows))
    yearly = len(rising) == 1 or rising[-1] == rising[-2] + 1
    following = dict(zip(rising, [*rising[1:], rising[-1] + 1 if yearly else YEARS], strict=True))
    bands = []
    for index, (label, low) in enumerate(zip(labels, lows, strict=True)):
        if last := _LAST_AGE.fullmatch(label):
            bands.append((low, min(int(last[1]) + 1, YEARS)))
        elif _OPEN.search(label):
            bands.append((low, YEARS))
        elif pyramid or label.isdecimal():
            bands.append((low, following[low] if pyramid else low + 1))
        else:
            raise fault(index, f'{shown(label)} is no band of ages. Write 7, "0-14" or "65+".')
    for before, after in pairwise(sorted(range(len(bands)), key=bands.__getitem__)):
        if bands[after][0] < bands[before][1]:
            raise fault(after, f"the ages {labels[before]} and {labels[after]} overlap. Count each age once.")
    return bands


def single_years(bands: Sequence[Band], counts: Floats) -> Floats:
    """`counts` (..., bands) by year of age: even within a band, but thinning out with old age."""
    ages = np.arange(YEARS)
    surviving = np.exp(-np.exp((ages - 88) / 8.0)) + 1e-12  # a Gompertz curve
    spread = np.zeros((len(bands), YEARS))
    for row, (low, end) in enumerate(bands):
        shape = surviving[low:end] if end - low > 10 else np.ones(end - low)
        spread[row, low:end] = shape / shape.sum()
    return counts @ spread


def share_by_age(given: float | str | Mapping[str, float | str], parameters: Parameters, key: Key) -> Floats:
    """The share at each age: of the bands in a table and 0 elsewhere, or one share for all."""
    shares = np.zeros(YEARS)
    if not isinstance(given, Mapping):
        shares[:] = parameters.number(given, key, high=1)
        return shares
    labels = list(given)
    bands = bands_of(labels, lambda index, text: StudyError(text, (*key, labels[index])), pyramid=False)
    for label, (low, end) in zip(labels, bands, strict=True):
        shares[low:end] = parameters.number(given[label], (*key, label), high=1)
    return shares


def age_groups(age: Ints, firsts: Sequence[int]) -> pd.Categorical:
    """Everyone's band, where `firsts` are the rising ages at which bands begin, from 0."""
    band = (np.searchsorted(firsts, np.arange(YEARS), side="right") - 1).astype(np.int8)
    return pd.Categorical.from_codes(band[age], pd.Index(band_names(firsts)))
