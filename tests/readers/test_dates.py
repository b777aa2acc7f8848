import datetime as dt

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epiloom.readers.dates import DateFault, parse_dates

PATTERNS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%y",
    "%d.%m.%y",
    "%Y%m%d",
    "%d %b %Y",
    "%A, %B %d, %Y",
    "%d%b%Y",
    "%G-W%V-%u",
]


@given(st.dates(dt.date(1970, 1, 1), dt.date(2060, 1, 1)), st.sampled_from(PATTERNS))
def test_a_run_of_days_comes_back(first, pattern):
    days = [first + dt.timedelta(n) for n in range(20)]
    assert parse_dates([day.strftime(pattern) for day in days]).days == days


@pytest.mark.parametrize("text", ["202053", "2020-W53", "2020W53", "2020-S53", "W53 2020", "2020-53"])
def test_weeks_are_their_mondays(text):
    assert parse_dates([text]) == ([dt.date(2020, 12, 28)], True)


@pytest.mark.parametrize(
    "text", ["mardi 1er mars 2022", "1 de marzo de 2022", "1. März 2022", "1 مارس 2022", "٢٠٢٢/٠٣/٠١"]
)
def test_other_languages(text):
    assert parse_dates([text]).days == [dt.date(2022, 3, 1)]


@pytest.mark.parametrize(
    ("texts", "index"),
    [
        (["2021-02-28", "2021-02-29"], 1),
        (["13/01/2021", "14/01/2021", "01/15/2021"], 2),
        (["2021-W53"], 0),
        (["202101", "202102"], 0),
    ],
)
def test_faults(texts, index):
    with pytest.raises(DateFault) as fault:
        parse_dates(texts)
    assert fault.value.index == index
