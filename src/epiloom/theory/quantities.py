"""Quantities that are worked out when first read, and are None, with a reason, where they have no meaning."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

from epiloom.theory.evaluation import Undefined

Found = TypeVar("Found")


def quantity(find: Callable[[Any], Found]) -> cached_property[Found | None]:
    """A property of an object that keeps `reasons`."""

    def read(owner: Any) -> Found | None:
        try:
            return find(owner)
        except Undefined as reason:
            owner.reasons[find.__name__] = str(reason)
            return None

    read.__doc__ = find.__doc__
    return cached_property(read)


def needed(owner: Any, name: str) -> Any:
    """The quantity `name`; if there is none, whatever needs it has none for the same reason."""
    found = getattr(owner, name)
    if found is None:
        raise Undefined(owner.reasons[name])
    return found
