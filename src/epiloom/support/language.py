"""Texts, numbers and dates in the reader's language.

The English text is the key of a message; ``messages/<code>.toml`` holds its translations.
"""

from __future__ import annotations

import datetime as dt
import math
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import resources

from epiloom.errors import unknown

LANGUAGES = {"en": "English", "fr": "Français", "es": "Español"}
MISSING = "–"

_LOCALES = {"en": "en_GB", "fr": "fr_FR", "es": "es_ES"}
_current: ContextVar[str] = ContextVar("language", default="en")


@contextmanager
def language(code: str | None) -> Iterator[None]:
    """Speak the language `code` inside; None keeps the one in use."""
    if code is not None and code not in LANGUAGES:
        raise unknown("language", str(code), LANGUAGES)
    token = _current.set(code or _current.get())
    try:
        yield
    finally:
        _current.reset(token)


def current_language() -> str:
    return _current.get()


@cache
def catalogue(code: str) -> dict[str, str]:
    """The translations of one language, by English text."""
    if code == "en":
        return {}
    return tomllib.loads((resources.files(__package__) / "messages" / f"{code}.toml").read_text("utf-8"))


def tr(text: str, /, **values: object) -> str:
    """Translate `text`, which must be a literal for the catalogue test to find it, and fill its fields."""
    return catalogue(_current.get()).get(text, text).format(**values)


@cache
def separators(code: str) -> tuple[str, str]:
    """The decimal mark and the thousands separator of a language."""
    if code == "en":  # figures in English do not wait for Babel's data
        return ".", ","
    from babel import numbers

    return numbers.get_decimal_symbol(_LOCALES[code]), numbers.get_group_symbol(_LOCALES[code])


def number(value: float, *, digits: int = 3, decimals: int | None = None) -> str:
    """`value` with `decimals` decimals, or else all of its whole part and `digits` significant digits."""
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    size = abs(value)
    if decimals is not None:
        text = f"{size:,.{decimals}f}"
    elif size and not 1e-6 <= size < 1e16:
        text = f"{size:.{digits}g}"
    else:
        places = max(0, digits - 1 - math.floor(math.log10(size))) if size else 0
        text = f"{size:,.{places}f}"
        text = text.rstrip("0").rstrip(".") if places else text
    mark, group = separators(_current.get())
    sign = "−" if value < 0 and text.strip("0.") else ""
    return sign + text.translate({ord("."): mark, ord(","): group})


def percent(share: float, *, digits: int = 2) -> str:
    """A share of 0.25 as 25%. Only none is written 0%, and only all 100%."""
    if math.isnan(share):
        return MISSING
    while digits < 8 and share < 1 and round(100 * share, digits - 2) == 100:
        digits += 1
    return tr("{number}%", number=number(100 * share, digits=digits))


def is_singular(count: float) -> bool:
    """Whether a noun after `count` is in the singular, as it is after 1.5 in French."""
    from babel import Locale

    return math.isfinite(count) and Locale.parse(_LOCALES[_current.get()]).plural_form(count) == "one"


def rounded_days(count: float) -> float:
    """To a tenth of a day, or to two digits if there is no whole one."""
    return round(count, 1) if abs(count) >= 1 else float(f"{count:.2g}")


def days(count: float) -> str:
    count = rounded_days(count)
    if is_singular(count):
        return tr("{count} day", count=number(count))
    return tr("{count} days", count=number(count))


def from_to(low: str, high: str) -> str:
    """A range between two written values."""
    return tr("{low} to {high}", low=low, high=high)


def quoted(name: object) -> str:
    """A user's name for something, in the language's quotation marks."""
    return tr("“{name}”", name=name)


def date(day: dt.date, skeleton: str = "yMMMd") -> str:
    """A date, with the fields of a CLDR skeleton: ``yMMMd``, ``MMMd`` or ``yMMM``."""
    from babel import dates

    moment = dt.datetime(day.year, day.month, day.day)
    return dates.format_skeleton(skeleton, moment, locale=_LOCALES[_current.get()])


def listed(items: Iterable[str]) -> str:
    """Items joined as in a sentence: a, b and c."""
    from babel import lists

    return lists.format_list(list(items), locale=_LOCALES[_current.get()])


def locale_tag() -> str:
    """The language in use, as a browser names it."""
    return _LOCALES[_current.get()].replace("_", "-")


def calendar_names() -> dict[str, list[str]]:
    """The names of the months, in full and short."""
    from babel import dates

    locale = _LOCALES[_current.get()]
    full, short = (
        dates.get_month_names("wide", locale=locale),
        dates.get_month_names("abbreviated", locale=locale),
    )
    return {"months": [full[m] for m in range(1, 13)], "shortMonths": [short[m] for m in range(1, 13)]}
