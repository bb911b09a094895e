"""The HTTP server of `icrphase run` and of `icrphase view`, on a thread of its own."""

import asyncio
import threading

import uvicorn
import zmq

from ...core.errors import BadSettings
from ..addresses import CannotListen, is_loopback, join_address, reachable, split_address
from ..config import Config
from ..host import listen
from ..messaging.client import connect
from .guard import Guard
from .link import Link
from .routes import make_app


class WebServer:
    """Serves the page of the daemon whose sockets are at `publish` and `query`."""

    def __init__(self, config: Config, publish: str, query: str) -> None:
        host, port = split_address(config.http, tcp=False)
        if not (is_loopback(host) or config.token or config.insecure):
            raise BadSettings(
                f"--http {config.http} can be reached from other PCs. Set a token (in the config "
                "file, or as ICRPHASE_TOKEN), or opt out with --insecure."
            )
        connect(
            zmq.Context.instance(), zmq.REQ, reachable(query), config.keys
        ).close()  # checks the keys
        try:
            self._socket = listen("0.0.0.0" if host == "*" else host, port)
        except OSError as error:
            raise CannotListen("http", config.http, error.strerror) from error
        self.url = "http://" + reachable(
            join_address(host, self._socket.getsockname()[1]), tcp=False
        )
        self._link = Link(reachable(publish), reachable(query), config.keys)
        self._loop = asyncio.SelectorEventLoop()  # Windows' default loop cannot serve ZeroMQ
        self._server = uvicorn.Server(
            uvicorn.Config(
                Guard(make_app(self._link, config), config, host),
                log_config=None,
                access_log=False,
                proxy_headers=False,  # else a header could claim to come from this PC
                ws="none",
                timeout_graceful_shutdown=1,
            )
        )
        self._thread = threading.Thread(target=self._serve, name="http", daemon=True)

    def _serve(self) -> None:
        self._loop.run_until_complete(self._server.serve([self._socket]))

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._link.tell_all, None)
            self._server.should_exit = True
            self._thread.join(5)
        self._socket.close()
