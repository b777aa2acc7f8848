"""The addresses that the server answers."""

from __future__ import annotations

import threading
from collections.abc import Awaitable, Callable
from functools import cache
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response, StreamingResponse
from starlette.routing import Route

from epiloom.app.answers import answer, page_html
from epiloom.app.bench import Bench
from epiloom.app.guards import read_json
from epiloom.app.jobs import Jobs
from epiloom.app.questions import Question
from epiloom.errors import StudyError, unknown
from epiloom.report.markup import asset, plotly, scripts
from epiloom.report.writing import report_html
from epiloom.study.ensemble import Progress
from epiloom.study.examples import example, examples
from epiloom.study.study import Study
from epiloom.support.arrays import Array
from epiloom.support.language import LANGUAGES, language, tr
from epiloom.support.schema import validated

GIVEN = "given"
"""The key of the study that the server was started with."""
Task = Callable[[Bench, Question, Progress, Array], Any]


class Shelf:
    """The given study and the bundled ones, each opened when it is first asked for."""

    def __init__(self, study: Study | None) -> None:
        self._benches = {GIVEN: Bench(study)} if study else {}
        self._lock = threading.Lock()
        bundled = sorted(examples().values(), key=lambda each: each.name != "lockdown")
        self.titles = {GIVEN: study.title} if study else {}
        self.titles |= {each.name: each.title for each in bundled if each.command == "run"}

    def bench(self, key: str) -> Bench:
        if key not in self.titles:
            raise unknown("study", key, self.titles)
        with self._lock:
            if key not in self._benches:
                self._benches[key] = Bench(example(key))
            return self._benches[key]


@cache
def _static() -> dict[str, tuple[str, str]]:
    """All that is served as a file: no address is ever turned into a path."""
    own = [asset(name, "epiloom.app") for name in ("answers.js", "page.js")]
    return {
        "plotly.js": (plotly(), "text/javascript"),
        "page.js": ("\n".join([scripts(), *own]), "text/javascript"),
        "page.css": (asset("style.css") + asset("page.css", "epiloom.app"), "text/css"),
    }


def _static_file(request: Request) -> Response:
    if request.path_params["name"] not in _static():
        raise HTTPException(404)
    content, kind = _static()[request.path_params["name"]]
    return Response(content, media_type=kind)


_TASKS: dict[str, Task] = {
    "run": lambda bench, question, progress, stop: answer(bench.run(question, progress, stop)),
    "report": lambda bench, question, progress, stop: report_html(bench.run(question, progress, stop)),
    "study": lambda bench, question, _progress, _stop: bench.study_text(question),
}


def application(shelf: Shelf, jobs: Jobs, lang: str) -> Starlette:
    def page(request: Request) -> Response:
        key, code = (
            request.query_params.get("study", next(iter(shelf.titles))),
            request.query_params.get("lang"),
        )
        with language(code if code in LANGUAGES else lang):
            titles = {own: title or tr("Study") for own, title in shelf.titles.items()}
            try:
                return HTMLResponse(page_html(titles, key, shelf.bench(key)))
            except StudyError as error:
                return HTMLResponse(page_html({"": "", **titles}, "", None, str(error)), 404)

    def endpoint(task: Task) -> Callable[[Request], Awaitable[Response]]:
        async def reply(request: Request) -> Response:
            question = _checked(await read_json(request), shelf)
            if not jobs.has_room(question.client):
                raise HTTPException(429, "Too many questions are waiting. Try again in a moment.")

            def work(progress: Progress, stop: Array) -> Any:
                return task(shelf.bench(question.study), question, progress, stop)

            lines = jobs.lines(question.client, question.lang, work)
            return StreamingResponse(lines, media_type="application/x-ndjson")

        return reply

    routes = [Route("/", page), Route("/static/{name}", _static_file)]
    routes += [Route(f"/api/{name}", endpoint(task), methods=["POST"]) for name, task in _TASKS.items()]
    return Starlette(routes=routes)


def _checked(body: Any, shelf: Shelf) -> Question:
    try:
        question = validated(Question, body)
        if question.lang not in LANGUAGES:
            raise unknown("language", question.lang, LANGUAGES)
        if question.study not in shelf.titles:
            raise unknown("study", question.study, shelf.titles)
    except StudyError as error:
        raise HTTPException(400, str(error)) from None
    return question
