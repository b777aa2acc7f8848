import datetime
import math
import string

import pytest
from messages import first_arguments

from epiloom import StudyError
from epiloom.support.language import LANGUAGES, catalogue, date, days, language, listed, number, percent, tr

TRANSLATED = [code for code in LANGUAGES if code != "en"]


@pytest.fixture(scope="module")
def texts():
    calls = list(first_arguments())
    assert [path.name for path, text in calls if text is None] == [], "tr needs a literal text"
    return {text for _, text in calls}


def fields(text):
    return {name for _, name, _, _ in string.Formatter().parse(text) if name is not None}


@pytest.mark.parametrize("code", TRANSLATED)
def test_a_catalogue_has_every_text_and_no_other(texts, code):
    assert sorted(texts - catalogue(code).keys()) == []
    assert sorted(catalogue(code).keys() - texts) == []


@pytest.mark.parametrize("code", TRANSLATED)
def test_translations_keep_their_fields(code):
    assert [text for text, other in catalogue(code).items() if fields(text) != fields(other)] == []


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("en", "12,346 | 0.125 | 25% | 4 Mar 2020 | a and b | 1.5 days"),
        ("fr", "12 346 | 0,125 | 25 % | 4 mars 2020 | a et b | 1,5 jour"),
        ("es", "12.346 | 0,125 | 25 % | 4 mar 2020 | a y b | 1,5 días"),
    ],
)
def test_each_language_has_its_own_forms(code, expected):
    with language(code):
        day = date(datetime.date(2020, 3, 4))
        written = " | ".join([number(12345.6), number(0.125), percent(0.25), day, listed("ab"), days(1.5)])
    assert written.split() == expected.split()  # whichever kind of space the language uses


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (0, "0"),
        (100, "100"),
        (99.96, "100"),
        (-2.5, "−2.5"),
        (1e-9, "1e-09"),
        (math.nan, "–"),
        (math.inf, "∞"),
    ],
)
def test_numbers(value, expected):
    assert number(value) == expected


def test_rounding_never_says_all_or_none_or_minus_zero():
    assert [percent(0.9996), percent(0.0004), percent(1)] == ["99.96%", "0.04%", "100%"]
    assert number(-0.001, decimals=1) == "0.0"


def test_the_language_ends_with_its_block_and_braces_in_values_stay():
    with language("fr"), language(None):
        assert tr("Peak of {name}", name="{x}") == "Pic de {x}"
    assert tr("Cases") == "Cases"


def test_an_unknown_language_is_refused():
    with pytest.raises(StudyError, match="Choose from en, fr, es"), language("de"):
        pass
