"""A time limit for algebra that may never end.

Signals reach only the main thread and Windows has no alarm; a thread cannot be stopped, and a process takes
as long to start as most of the work. A trace function has none of these faults.
"""

from __future__ import annotations

import inspect
import sys
import time
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

from epiloom.theory.evaluation import Undefined

Outcome = TypeVar("Outcome")


class _Late(BaseException):
    """Not an `Exception`, which SymPy would catch and carry on."""


def within(seconds: float, work: Callable[[], Outcome]) -> Outcome:
    """The outcome of `work`, which is stopped at its first call after `seconds` of its own work."""
    end, budget = time.monotonic() + seconds, time.thread_time() + seconds

    def watch(frame: FrameType, _event: str, _argument: Any) -> None:
        if time.monotonic() > end and time.thread_time() > budget and not _is_delicate(frame):
            raise _Late

    previous = sys.gettrace()
    sys.settrace(watch)
    try:
        return work()
    except _Late:
        raise Undefined(f"no closed form came within {seconds:g} seconds; the numbers stand.") from None
    finally:
        sys.settrace(previous)


def _is_delicate(frame: FrameType | None) -> bool:
    """An import that is stopped leaves half a module; a generator or finalizer may swallow the stop."""
    if frame and (
        frame.f_code.co_flags & inspect.CO_GENERATOR
        or frame.f_code.co_name in ("__del__", "remove", "_remove")
    ):
        return True
    while frame and frame.f_code is not within.__code__:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            return True
        frame = frame.f_back
    return False
