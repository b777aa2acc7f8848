"""Work that takes a while: it reports its progress, and stops when it is overtaken, left or late."""

from __future__ import annotations

import asyncio
import json
import logging
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from epiloom.app.questions import Mistake
from epiloom.engines.protocol import stop_flag
from epiloom.errors import StudyError
from epiloom.study.ensemble import Progress
from epiloom.study.workers import Stopped
from epiloom.support.arrays import Array
from epiloom.support.language import language, number, tr

LONGEST = 600.0
"""The seconds that one question may take."""
MOST_WAITING = 8
_BEAT = 0.15  # seconds between two reports of progress

Work = Callable[[Progress, Array], Any]


class Jobs:
    """Two at a time, so that a download does not hold up the sliders."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(2, thread_name_prefix="epiloom-page")
        self._stops: dict[str, Array] = {}  # of each client's latest job

    def has_room(self, client: str) -> bool:
        return client in self._stops or len(self._stops) < MOST_WAITING

    async def lines(self, client: str, lang: str, work: Work) -> AsyncIterator[bytes]:
        """A JSON object a line: any number with ``progress``, then one with ``answer`` or ``mistake``."""
        if client in self._stops:
            self._stops[client][0] = 1
        self._stops[client] = stop = stop_flag()
        share, deadline = [0.0], time.monotonic() + LONGEST

        def progress(done: int, total: int) -> None:
            share[0] = done / total

        job = asyncio.wrap_future(self._pool.submit(_outcome, work, progress, stop, lang))
        try:
            while not (await asyncio.wait([job], timeout=_BEAT))[0] and not stop[0]:
                if time.monotonic() > deadline:
                    yield _late(lang)
                    return
                yield _line({"progress": share[0]})
            yield _line({"cancelled": True}) if stop[0] else job.result()
        finally:  # also reached when the browser goes away
            stop[0] = 1
            job.cancel()
            if self._stops.get(client) is stop:
                del self._stops[client]

    def close(self) -> None:
        for stop in list(self._stops.values()):
            stop[0] = 1
        self._pool.shutdown(wait=False, cancel_futures=True)


def _line(message: dict[str, Any]) -> bytes:
    return json.dumps(message, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def _mistake(text: str, field: str | None = None) -> bytes:
    return _line({"mistake": {"text": text, "field": field}})


def _late(lang: str) -> bytes:
    with language(lang):
        text = tr(
            "This took more than {seconds} seconds and was stopped. Ask for fewer runs.",
            seconds=number(LONGEST),
        )
    return _mistake(text)


def _outcome(work: Work, progress: Progress, stop: Array, lang: str) -> bytes:
    with language(lang):
        try:
            return b"" if stop[0] else _line({"answer": work(progress, stop)})
        except Stopped:
            return b""
        except Mistake as mistake:
            return _mistake(mistake.text, mistake.field)
        except StudyError as error:
            return _mistake(str(error))
        except Exception:  # the page must outlive a fault, and say that there was one
            logging.getLogger("epiloom").exception("A question from the page failed.")
            return _mistake(tr("Something went wrong in epiloom. The terminal that runs it has the details."))
