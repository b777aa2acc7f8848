"""Numbers as people write them: decimal commas, thousands separators, other scripts' digits."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "n.a.", "nan", "<na>", "null", "none", "nd", "n.d."}
    | {"-", "--", "–", "—", ".", "..", "...", "…", ":", "?"}
)
"""What stands for "no value" where a number or a date is expected, in lower case."""

_SIGNS = str.maketrans({"−": "-", "–": "-", "٫": ".", "٬": " ", "'": " ", "’": " "})
_EXPONENT = r"(?:[eE][-+]?\d+)?"


def _pattern(decimal: str) -> re.Pattern[str]:
    mark, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"\d+|[1-9]\d{{0,2}}(?:(?:{group}\d{{3}})+|(?: \d{{3}})+)|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+){_EXPONENT}")


_FORMS = {decimal: _pattern(decimal) for decimal in ".,"}


def _plain(text: str) -> str:
    """In plain digits and spaces. A raised digit marks a footnote, and must not join the number."""
    if text.isascii():
        return text.replace("'", " ").strip()
    signs = (
        sign if unicodedata.category(sign) == "No" else unicodedata.normalize("NFKC", sign) for sign in text
    )
    return "".join(signs).translate(_SIGNS).strip()


def parse_number(text: str, decimal: str) -> float | None:
    """The value of `text` with this decimal mark, NaN if it says "missing", None if it is no number."""
    if text.isascii() and text.isdigit():
        return float(text)
    if text.casefold() in MISSING:
        return math.nan
    text = _plain(text)
    scale = 100.0 if text.endswith("%") else 1.0
    text = text.removesuffix("%").rstrip()
    if not _FORMS[decimal].fullmatch(text):
        return None
    group = "," if decimal == "." else "."
    return float(text.replace(group, "").replace(" ", "").replace(",", ".")) / scale


def is_number(text: str) -> bool:
    """Whether `text` is a number with either decimal mark."""
    if text.isascii() and text.isdigit():
        return True
    text = _plain(text).removesuffix("%").rstrip()
    return any(form.fullmatch(text) for form in _FORMS.values())


def shown_decimal(texts: Iterable[str]) -> str | None:
    """The decimal mark of most of the texts that can be read in one way only, if there are any."""
    votes = {".": 0, ",": 0}
    for text in texts:
        if "." in text or "," in text:
            marks = [mark for mark in votes if parse_number(text, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
    return None if votes["."] == votes[","] == 0 else max(votes, key=votes.__getitem__)


def reads_two_ways(text: str) -> bool:
    """Whether the value depends on the decimal mark, as that of 1,234 does."""
    if "." not in text and "," not in text:
        return False
    point, comma = parse_number(text, "."), parse_number(text, ",")
    return point is not None and comma is not None and point != comma and not math.isnan(point)
