"""Dates as people write them. A column is read in one order of day, month and year, or not at all."""

from __future__ import annotations

import datetime
import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from epiloom.errors import shown
from epiloom.readers.numerals import MISSING

ORDERS = ("dmy", "mdy", "ymd")
_LANGUAGES = ("en", "fr", "es", "de", "it", "pt", "nl", "ar_DZ", "ar", "ar_MA")
_CLOCK = re.compile(
    r"(?:[t ,]+|\s+(?:at|a)\s+)\d{1,2}[:h]\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?"
    r"\s*(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_WEEK = re.compile(r"(\d{4})[-_/ ]?(?:w|s|kw|week)[- ]?(\d\d?)(?:-?([1-7]))?")
_WEEK_FIRST = re.compile(r"(?:w|s|kw|week|semaine) ?(\d\d?)[-_/ ,]+(\d{4})")
_YEAR_AND_NUMBER = re.compile(r"(\d{4})(?:(\d\d)|[-/](\d\d?))")
_AS_DECIMAL = re.compile(r"(\d{6,8})[.,]0+")  # as pandas saves a column of 202103 that has a gap
_THREE = re.compile(r"(\d{1,4}) ?[-/. 年] ?(\d\d?) ?[-/. 月] ?(\d{1,4})[.日]?")
_FILLERS = frozenset({"st", "nd", "rd", "th", "er", "of", "de", "del", "le", "the"})
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_FIX = 'Write dates like 2021-04-03, or give `date_format`, such as "%d/%m/%Y".'


class DateFault(Exception):
    """The text at `index` cannot be read, or can be read in several ways."""

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index
        self.problem = problem


class Dates(NamedTuple):
    """The days of a column (None where missing), and whether they were written as weeks (their Mondays)."""

    days: list[datetime.date | None]
    weeks: bool = False


def _folded(text: str) -> str:
    parts = unicodedata.normalize("NFKD", text.casefold().replace("–", "-").replace("‑", "-"))
    return "".join(part for part in parts if unicodedata.category(part) not in ("Mn", "Cf")).strip()


@functools.cache
def _calendar_words(language: str) -> dict[str, int]:
    """Month names with their numbers, and weekday names with 0."""
    from babel.dates import get_day_names, get_month_names

    words: dict[str, int] = {"sept": 9, "fev": 2} if language == "en" else {}
    for width in ("wide", "abbreviated"):
        for name in get_day_names(width, locale=language).values():
            words.setdefault(_folded(name).rstrip("."), 0)
        for month, name in get_month_names(width, locale=language).items():
            words[_folded(name).rstrip(".")] = month
    return words


def _meaning(word: str) -> int | None:
    return next((known[word] for known in map(_calendar_words, _LANGUAGES) if word in known), None)


def _day(year: str, month: str | int, day: str) -> datetime.date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    number = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
    try:
        return datetime.date(number, int(month), int(day))
    except ValueError:
        return None


def _week(year: str, week: str, weekday: str | None = None) -> datetime.date | None:
    try:
        return datetime.date.fromisocalendar(int(year), int(week), int(weekday or 1))
    except ValueError:
        return None


def _named(text: str) -> dict[str, datetime.date | None]:
    """A date whose month is a word: 3 May 2021, Apr 3rd, 2021, samedi 3 avril 2021, 03-Apr-21, May 2021."""
    numbers = re.findall(r"\d+", text)
    if len(numbers) not in (1, 2):
        return {}
    meanings = [_meaning(word) for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    if not meanings or None in meanings or len(meanings) > 2 or not meanings[-1]:
        return {}
    if len(numbers) == 1:
        return {"month": _day(numbers[0], meanings[-1], "1")} if len(numbers[0]) == 4 else {}
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return {"day": _day(year, meanings[-1], day)}


def _numeric(first: str, second: str, third: str) -> dict[str, datetime.date | None]:
    if len(first) == 4:
        return {"day": _day(first, second, third)}
    return {
        "dmy": _day(third, second, first),
        "mdy": _day(third, first, second),
        "ymd": _day(first, second, third),
    }


def _candidates(text: str) -> dict[str, datetime.date | None]:
    text = _CLOCK.sub("", _folded(text))
    if match := _AS_DECIMAL.fullmatch(text):
        text = match[1]
    if match := _THREE.fullmatch(text):
        return _numeric(*match.groups())
    if match := _WEEK.fullmatch(text):
        return {"day" if match[3] else "week": _week(*match.groups())}
    if match := _WEEK_FIRST.fullmatch(text):
        return {"week": _week(match[2], match[1])}
    if match := _YEAR_AND_NUMBER.fullmatch(text):
        number = match[2] or match[3]
        return {"week": _week(match[1], number), "month": _day(match[1], number, "1")}
    if re.fullmatch(r"(1[6-9]|2[01])\d{6}", text):
        return {"day": _day(text[:4], text[4:6], text[6:])}
    if re.fullmatch(r"[2-6]\d{4}(\.\d+)?", text):
        return {"serial": _SPREADSHEET_EPOCH + datetime.timedelta(int(float(text)))}
    return _named(text)


def readings(text: str) -> dict[str, datetime.date]:
    """Each way to read `text` as a date, by the name of that way; "day" is the way that needs no choice."""
    if len(text) > 60 or len(text) < 5:
        return {}
    return {way: day for way, day in _candidates(text).items() if day and 1500 <= day.year <= 2300}


def is_date(text: str) -> bool:
    """Whether `text` is a date and not just a number."""
    return not text.replace(".", "", 1).isdigit() and bool(readings(text))


def parse_dates(texts: Sequence[str], date_format: str | None = None) -> Dates:
    """Read a column. `date_format` is one of `ORDERS`, "week", "month", "serial" or a strptime pattern."""
    present = [index for index, text in enumerate(texts) if text.casefold() not in MISSING]
    days: list[datetime.date | None] = [None] * len(texts)
    if date_format is not None and "%" in date_format:
        for index in present:
            days[index] = _by_pattern(index, texts[index], date_format)
        return Dates(days)
    options = {index: readings(texts[index]) for index in present}
    for index, ways in options.items():
        if not ways:
            raise DateFault(index, f"{shown(texts[index])} is not a date. {_FIX}")
    open_ = {index: ways for index, ways in options.items() if "day" not in ways}
    way = _one_way(open_, texts, date_format) if open_ else "day"
    for index, ways in options.items():
        days[index] = ways.get("day") or ways[way]
    return Dates(days, way == "week")


def _by_pattern(index: int, text: str, pattern: str) -> datetime.date:
    try:
        return datetime.datetime.strptime(text, pattern).date()
    except (ValueError, re.error):
        raise DateFault(
            index, f"{shown(text)} does not match the `date_format` {shown(pattern)}. Correct one of them."
        ) from None


def _one_way(options: dict[int, dict[str, datetime.date]], texts: Sequence[str], asked: str | None) -> str:
    """The way of reading that suits every text, or a fault that names the text that does not fit."""
    counts = Counter(way for ways in options.values() for way in ways)
    best = asked or max(counts, key=counts.__getitem__)
    for index, ways in options.items():
        if best not in ways:
            rule = f"the `date_format` {shown(asked)}" if asked else f"the other dates ({best})"
            raise DateFault(index, f"{shown(texts[index])} does not fit {rule}. {_FIX}")
    suitable = [way for way, count in counts.items() if count == len(options)]
    if asked:
        return asked
    if len(suitable) > 1 and "ymd" in suitable:
        # Two-digit years come first too rarely to count, unless the "years" of the other reading run daily.
        spans = {way: _span([ways[way] for ways in options.values()]) for way in suitable}
        if 30 * spans["ymd"] >= min(span for way, span in spans.items() if way != "ymd"):
            suitable.remove("ymd")
    for index, ways in options.items():
        if len({ways[way] for way in suitable}) > 1:
            raise DateFault(index, _ambiguity(texts[index], {way: ways[way] for way in suitable}))
    return suitable[0]


def _span(days: list[datetime.date]) -> int:
    return (max(days) - min(days)).days


def _ambiguity(text: str, ways: dict[str, datetime.date]) -> str:
    meanings = " or ".join(
        f"the {way} of {day}" if way in ("week", "month") else str(day) for way, day in ways.items()
    )
    keys = " or ".join(shown(way) for way in ways)
    return f"{shown(text)} may be {meanings}, and no other date settles it. Set `date_format` to {keys}."
