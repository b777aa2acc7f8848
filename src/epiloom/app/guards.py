"""What keeps the page to the person at this computer."""

from __future__ import annotations

import json
from typing import Any

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

ADDRESS = "127.0.0.1"
LARGEST_REQUEST = 256 * 2**10
"""In bytes."""

_HEADERS = {
    # Plotly writes style elements of its own.
    "content-security-policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data:; connect-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cache-control": "no-cache",
}


class LocalOnly:
    """Refuses requests that another site made the browser send, under this address or under its own name."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self.app = app
        suffixes = (f":{port}", "") if port == 80 else (f":{port}",)
        self.hosts = {name + suffix for name in (ADDRESS, "localhost") for suffix in suffixes}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] != "http":
            return
        refusal = PlainTextResponse("This page only answers its own address.", 403)
        app = self.app if self._is_local(Headers(scope=scope), scope["path"]) else refusal
        await app(scope, receive, send_guarded)

    def _is_local(self, headers: Headers, path: str) -> bool:
        hosts = headers.getlist("host")
        if len(hosts) != 1 or hosts[0].lower() not in self.hosts:
            return False
        # A link on another site may lead to the page itself, and to nothing else.
        followed_link = path == "/" and headers.get("sec-fetch-dest") == "document"
        if headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and not followed_link:
            return False
        return all(origin == f"http://{hosts[0].lower()}" for origin in headers.getlist("origin"))


async def read_json(request: Request) -> Any:
    """The body of a request, read no further than the limit."""
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise HTTPException(415, "Send JSON, with Content-Type: application/json.")
    body = bytearray()
    try:
        async for piece in request.stream():
            body += piece
            if len(body) > LARGEST_REQUEST:
                raise HTTPException(413, f"A request may hold at most {LARGEST_REQUEST:,} bytes.")
        value = json.loads(body)
        json.dumps(value, ensure_ascii=False, allow_nan=False).encode()  # no NaN, no half of a character
    except (ValueError, RecursionError, ClientDisconnect):
        raise HTTPException(400, "The request is not valid JSON.") from None
    return value
