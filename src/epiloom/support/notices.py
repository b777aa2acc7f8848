"""Things the user should know that are not errors. They go to the ``epiloom`` logger: standard error."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_log = logging.getLogger("epiloom")
_given: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notice(text: str) -> None:
    """Tell the user; inside `collected`, each text is said only once."""
    given = _given.get()
    if given is not None:
        if text in given:
            return
        given.append(text)
    _log.warning("%s", text)


@contextmanager
def collected(given: list[str]) -> Iterator[None]:
    """Add to `given` the notices raised inside, and leave unsaid those that it already holds."""
    token = _given.set(given)
    try:
        yield
    finally:
        _given.reset(token)
