"""Who may see the page, and who may change something through it."""

import hmac
import ipaddress
import socket
from urllib.parse import quote, unquote, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..addresses import is_loopback
from ..config import Config

COOKIE = "icrphase_token"
HEADERS = {
    "content-security-policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-cache",
}


def refusal(text: str, status: int) -> Response:
    return JSONResponse({"ok": False, "error": text}, status)


def may_change(request: Request, config: Config) -> bool:
    return config.remote_changes or bool(request.client and is_loopback(request.client.host))


class Guard:
    def __init__(self, app: ASGIApp, config: Config, bound_host: str) -> None:
        self._app, self._token = app, config.token
        self._names = {"localhost"}
        if not is_loopback(bound_host):
            self._names |= {
                bound_host.lower(),
                socket.gethostname().lower(),
                socket.getfqdn().lower(),
            }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        answer = self._check(Request(scope)) if scope["type"] == "http" else None
        await (answer or self._app)(scope, receive, with_headers)

    def _check(self, request: Request) -> Response | None:
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        if origin is not None and origin.partition("://")[2] != host:
            return refusal("Requests from another site's page are refused.", 403)
        if self._token:
            return self._check_token(request, self._token)
        # Another site can point its own name at this PC. Its pages would then pass as ours.
        return None if self._is_own(host) else refusal("This is not a name of this PC.", 403)

    def _is_own(self, host: str) -> bool:
        name = ""
        try:
            name = urlsplit("//" + host).hostname or ""
            ipaddress.ip_address(name)
        except ValueError:
            return name in self._names
        return True

    def _check_token(self, request: Request, token: str) -> Response | None:
        def fits(offered: str) -> bool:
            return hmac.compare_digest(offered.encode(), token.encode())

        if request.url.path == "/" and fits(request.query_params.get("token", "")):
            response = RedirectResponse("/", 303)  # takes the token out of the address bar
            response.set_cookie(COOKIE, quote(token), 400 * 86400, httponly=True, samesite="strict")
            return response
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        if fits(bearer) or fits(unquote(request.cookies.get(COOKIE, ""))):
            return None
        return refusal("A token is needed: open /?token=… once, or send it as a Bearer token.", 401)
