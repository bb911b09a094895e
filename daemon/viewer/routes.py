"""The HTTP routes. They translate; every answer comes from the daemon's query socket."""

import base64
import importlib.util
import json
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, Response, StreamingResponse
from starlette.routing import Route

from ..config import Config
from ..messaging.client import NoAnswer
from ..messaging.requests import CHANGES
from ..messaging.server import LARGEST_REQUEST_BYTES
from .guard import may_change, refusal
from .link import Link
from .metrics import CONTENT_TYPE, render_metrics

STATIC = Path(__file__).with_name("static")
# Stated here, because Windows takes them from a registry that other programs change.
MEDIA = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
STATUS_TIMEOUT_S = 3.0
EXPORT_TIMEOUT_S = 300.0  # an xy file of 16M points is 400 MB, and is made on request
PIECE_BYTES = 1 << 20  # of a download, so that the server keeps no second copy for a slow client


def _files() -> dict[str, Path]:
    plotly = importlib.util.find_spec("plotly")
    assert plotly and plotly.origin
    files = {path.name: path for path in STATIC.iterdir() if path.suffix in MEDIA}
    return files | {"plotly.min.js": Path(plotly.origin).parent / "package_data" / "plotly.min.js"}


def _json(fields: dict[str, Any], status: int = 200) -> Response:
    return Response(json.dumps(fields), status, media_type="application/json")


def make_app(link: Link, config: Config) -> Starlette:
    files = _files()

    async def file(request: Request) -> Response:
        path = files.get(request.path_params.get("name", "index.html"))
        return (
            FileResponse(path, media_type=MEDIA[path.suffix])
            if path
            else refusal("No such file.", 404)
        )

    async def status() -> dict[str, Any] | None:
        try:
            return json.loads((await link.ask({"request": "status"}, STATUS_TIMEOUT_S))[0]).get(
                "status"
            )
        except NoAnswer:
            return None

    async def health(_: Request) -> Response:
        found = await status() or {"ok": False, "problems": ["The daemon does not answer."]}
        return _json(
            {"status": "ok" if found["ok"] else "degraded", **found}, 200 if found["ok"] else 503
        )

    async def metrics(_: Request) -> Response:
        return Response(render_metrics(await status()), headers={"content-type": CONTENT_TYPE})

    async def query(request: Request) -> Response:
        if request.headers.get("content-type", "").partition(";")[0] != "application/json":
            return refusal("A request is a JSON object, sent as application/json.", 415)
        body = b""
        async for piece in request.stream():
            if len(body := body + piece) > LARGEST_REQUEST_BYTES:
                return refusal(f"A request has at most {LARGEST_REQUEST_BYTES} bytes.", 413)
        try:
            asked = json.loads(body)
            changes = asked.get("request") in CHANGES
        except (ValueError, AttributeError, RecursionError):
            return refusal("A request is a JSON object.", 400)
        if changes and not may_change(request, config):
            return refusal(
                "Changes are accepted only from the daemon's own PC (remote_changes).", 403
            )
        try:
            header, *frames = await link.ask(asked)
        except NoAnswer as error:
            return _json({"ok": False, "error": str(error), "lost": not error.heard})
        if not frames:
            return Response(header, media_type="application/json")
        fields = json.loads(header)
        for about, frame in zip(fields["arrays"], frames, strict=True):
            about["base64"] = base64.b64encode(frame).decode()
        return _json(fields)

    async def export(request: Request) -> Response:
        asked = {"request": "export", **request.path_params}
        try:
            header, *frames = await link.ask(asked, EXPORT_TIMEOUT_S)
        except NoAnswer as error:
            return refusal(str(error), 503)
        if not (fields := json.loads(header))["ok"]:
            return refusal(fields["error"], 404)
        content = memoryview(frames[0])

        async def pieces() -> AsyncIterator[bytes]:
            for start in range(0, len(content), PIECE_BYTES):
                yield bytes(content[start : start + PIECE_BYTES])

        headers = {"content-length": str(len(content)), "content-disposition": "attachment"}
        return StreamingResponse(pieces(), headers=headers, media_type="application/octet-stream")

    async def events(_: Request) -> Response:
        async def stream() -> AsyncIterator[bytes]:
            with link.listening() as queue:
                yield b"retry: 1000\n\n"
                while event := await queue.get():
                    yield event

        return StreamingResponse(stream(), media_type="text/event-stream")

    routes = [
        Route("/", file),
        Route("/static/{name}", file),
        Route("/healthz", health),
        Route("/metrics", metrics),
        Route("/query", query, methods=["POST"]),
        Route("/export/{id}/{format}", export),
        Route("/events", events),
    ]
    return Starlette(routes=routes, lifespan=link.running)
