"""`serve`: the what-if page, on this computer only."""

from __future__ import annotations

import logging
import socket
import threading
import time
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import uvicorn

from epiloom.app.bench import is_news
from epiloom.app.guards import ADDRESS, LocalOnly
from epiloom.app.jobs import Jobs
from epiloom.app.routes import Shelf, application
from epiloom.errors import StudyError, shown
from epiloom.study.study import Study, plan_of
from epiloom.support.language import current_language, language

_USUAL_PORT = 8765


def serve(
    study: Study | None = None, *, port: int | None = None, lang: str | None = None, browser: bool = True
) -> None:
    """Serve the what-if page on 127.0.0.1 until Ctrl-C, for `study` and the bundled examples.

    Without a `port` it takes 8765, or any free one; `browser` opens the page.
    """
    with language(lang), serving(study, port) as address:
        print(f"The page is at {address}  (Ctrl-C stops it)", flush=True)
        if browser:
            webbrowser.open(address)
        while True:
            time.sleep(3600)


@contextmanager
def serving(study: Study | None = None, port: int | None = None) -> Iterator[str]:
    """Serve inside, and give the address. The server has its own thread, as a notebook's is taken."""
    if study is not None:
        if not isinstance(study, Study):
            raise StudyError(
                f"{shown(study)} is not a study. Give epiloom.load(path), or epiloom.example(name)."
            )
        plan = plan_of(study)
        plan.simulator(plan.problem())  # a study that cannot run is refused here, not on the page
    shelf, jobs = Shelf(study), Jobs()
    with _listener(port) as listener, _quiet():
        port = listener.getsockname()[1]
        config = uvicorn.Config(
            LocalOnly(application(shelf, jobs, current_language()), port),
            log_config=None,
            log_level="error",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            limit_concurrency=128,
            timeout_graceful_shutdown=1,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield f"http://{ADDRESS}:{port}/"
        finally:
            jobs.close()
            server.should_exit = True
            thread.join(0.7)


def _listener(port: int | None) -> socket.socket:
    if port is None:
        with suppress(StudyError):
            return _listener(_USUAL_PORT)
    if port is not None and (not isinstance(port, int) or not 0 <= port <= 65535):
        raise StudyError(f"{shown(port)} is not a port. Give a whole number from 0 to 65535.")
    try:
        listener = socket.create_server((ADDRESS, port or 0))
    except OSError as error:
        raise StudyError(
            f"port {port} cannot be used ({error.strerror}). Choose another, or 0 for any."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or a reply in two pieces waits 40 ms
    return listener


@contextmanager
def _quiet() -> Iterator[None]:
    """Say each notice once, and not at every move of a slider."""
    said: set[str] = set()

    def is_wanted(record: logging.LogRecord) -> bool:
        text = record.getMessage()
        wanted = record.levelno > logging.WARNING or (text not in said and is_news(text))
        said.add(text)
        return wanted

    log = logging.getLogger("epiloom")
    log.addFilter(is_wanted)
    try:
        yield
    finally:
        log.removeFilter(is_wanted)
