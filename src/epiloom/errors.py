"""The one exception that bad input raises, and helpers for wording it."""

from __future__ import annotations

import difflib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

Key = tuple[str | int, ...]
"""A path through the study, such as ``("model", "transitions", 0, "rate")``."""

_LONGEST_VALUE = 80
_MOST_CHOICES = 12


class StudyError(ValueError):
    """Input that epiloom cannot use. The message gives the place, the value, the rule and the fix."""

    def __init__(self, problem: str, key: Key = (), *, lacks_key: bool = False) -> None:
        super().__init__(problem)
        self.problem = problem
        self.key = key
        self.origin = ""  # the study file and line, filled in by the study that holds the key
        self.lacks_key = lacks_key  # the problem continues "the table that should hold `key` ..."

    def __str__(self) -> str:
        if self.lacks_key:
            parts = [f"{dotted(self.key[:-1]) or 'the study'} {self.problem}"]
        else:
            parts = [dotted(self.key), self.problem]
        return ": ".join(part for part in (self.origin, *parts) if part)


def dotted(key: Key) -> str:
    """Spell a key as users read it; list items count from 1."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key).removeprefix(".")


@contextmanager
def under(*prefix: str | int) -> Iterator[None]:
    """Place the errors raised inside under a key, so that inner code need not know where it is."""
    try:
        yield
    except StudyError as error:
        error.key = (*prefix, *error.key)
        raise


def file_error(path: str | os.PathLike[str], problem: str, line: int | None = None) -> StudyError:
    """An error in one of the user's data files."""
    return StudyError(f"{os.fspath(path)}{'' if line is None else f', line {line}'}: {problem}")


def shown(value: object) -> str:
    """Quote a user's value for a message, cut short if it is long."""
    if isinstance(value, str | bool):
        text = json.dumps(value, ensure_ascii=False)
    elif isinstance(value, float):
        text = f"{value:.12g}"
    else:
        text = str(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that guesses the slip, or else lists the valid choices."""
    names = list(choices)
    by_folded = {name.casefold(): name for name in names}
    if close := difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.7):
        return f"Did you mean {shown(by_folded[close[0]])}?"
    if not names:
        return "None is declared."
    rest = f" and {len(names) - _MOST_CHOICES} more" if len(names) > _MOST_CHOICES else ""
    return f"Choose from {', '.join(names[:_MOST_CHOICES])}{rest}."


def unknown(what: str, word: str, choices: Iterable[str], key: Key = ()) -> StudyError:
    """The error for a name that is not among the choices."""
    return StudyError(f"there is no {what} {shown(word)}. {suggestion(word, choices)}", key)
