"""The daemon's two ZeroMQ sockets, on a thread of their own."""

import asyncio
import contextlib
import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import zmq
import zmq.asyncio
from zmq.auth.asyncio import AsyncioAuthenticator

from ...core.errors import BadSettings
from ...core.numerics.blocks import thread_budget
from ..addresses import CannotListen, is_loopback, join_address, split_address
from ..config import Config
from ..output.dataset import Arrays
from .keys import Admitted, secure_server
from .sharing import Sharing
from .throttle import Throttle
from .wire import pack

DOMAIN = "icrphase"
HEARTBEAT_S = 1.0
BEHIND_MESSAGES = 300  # a subscriber further behind than this loses messages, and harms nobody
LARGEST_FRAME_BYTES = 64 << 20  # a larger one ends its connection before it takes memory
LARGEST_REQUEST_BYTES = 1 << 16
MOST_REQUESTS = 200

# Takes a request's bytes and whether it came from this PC, and returns the reply's frames.
Answer = Callable[[bytes, bool], list[bytes]]


class Sockets:
    """The publishing and the query socket. They are bound at once, and serve after `start`."""

    def __init__(self, config: Config) -> None:
        self._config, self._context = config, zmq.asyncio.Context()
        self._loop = asyncio.SelectorEventLoop()  # Windows' default loop cannot serve ZeroMQ
        self._thread: threading.Thread | None = None
        self._sequence = 0
        self._requests: set[asyncio.Task[None]] = set()
        self._closing = asyncio.Event()
        self._gate = AsyncioAuthenticator(self._context)
        try:
            self._publisher, self._router = self._loop.run_until_complete(self._open())
        except BaseException:
            self.close()
            raise
        self.addresses = tuple(
            s.getsockopt_string(zmq.LAST_ENDPOINT) for s in (self._publisher, self._router)
        )

    async def _open(self) -> tuple[zmq.asyncio.Socket, zmq.asyncio.Socket]:
        if self._config.keys:  # before any socket listens, or the first callers would go unchecked
            self._gate.start()
            self._gate.configure_curve_callback(DOMAIN, Admitted(self._config.keys))
        return self._bind(zmq.PUB, "publish"), self._bind(zmq.ROUTER, "query")

    def _bind(self, kind: int, flag: str) -> zmq.asyncio.Socket:
        config, address = self._config, getattr(self._config, flag)
        host, port = split_address(address, tcp=True)
        if not (is_loopback(host) or config.keys or config.insecure):
            raise BadSettings(
                f"--{flag} {address} can be reached from other PCs. Make CURVE keys with `icrphase "
                "keys` and pass --keys, or opt out with --insecure."
            )
        socket = self._context.socket(kind)
        socket.linger, socket.sndhwm, socket.rcvhwm = 200, BEHIND_MESSAGES, 8
        socket.maxmsgsize, socket.ipv6 = LARGEST_FRAME_BYTES, ":" in host
        socket.zap_domain = (
            DOMAIN.encode()
        )  # refuses ZMTP 1.0, which a web page's POST could pass for
        if config.keys:
            secure_server(socket, config.keys)
        try:
            socket.bind("tcp://" + join_address("127.0.0.1" if host == "localhost" else host, port))
        except zmq.ZMQError as error:
            raise CannotListen(flag, address, zmq.strerror(error.errno or 0)) from error
        return socket

    def start(self, status: Callable[[], dict[str, Any]], answer: Answer) -> None:
        self._thread = threading.Thread(
            target=lambda: self._loop.run_until_complete(self._serve(status, answer)),
            name="sockets",
            daemon=True,
        )
        self._thread.start()

    def publish(self, topic: str, fields: dict[str, Any], arrays: Arrays) -> None:
        """May be called from any thread, and never waits."""
        self._loop.call_soon_threadsafe(self._send, topic, fields, arrays)

    def _send(self, topic: str, fields: dict[str, Any], arrays: Arrays) -> None:
        self._sequence += 1
        self._publisher.send_multipart(
            [topic.encode(), *pack(fields | {"sequence": self._sequence}, arrays)]
        )

    async def _serve(self, status: Callable[[], dict[str, Any]], answer: Answer) -> None:
        throttle = Throttle(lambda: bool((now := status())["working"] and now["queued"]))
        with thread_budget(), ThreadPoolExecutor(3, "answers") as threads:
            listening = asyncio.create_task(self._listen(answer, threads, throttle))
            while not self._closing.is_set():
                self._send("heartbeat", status(), {})
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._closing.wait(), HEARTBEAT_S)
            for task in (listening, *self._requests):
                task.cancel()
            await asyncio.gather(listening, *self._requests, return_exceptions=True)

    async def _listen(
        self, answer: Answer, threads: ThreadPoolExecutor, throttle: Throttle
    ) -> None:
        shared = Sharing(throttle)

        async def reply(envelope: list[bytes], request: bytes, local: bool) -> None:
            within_budget = partial(contextvars.copy_context().run, answer, request, local)
            make = partial(self._loop.run_in_executor, threads, within_budget)
            # A health check never waits in line.
            frames = await (
                make() if b'"status"' in request else shared.answer((request, local), make)
            )
            await self._router.send_multipart(envelope + frames)

        while True:
            frames = await self._router.recv_multipart(copy=False)
            # A REQ socket ends its envelope with an empty frame; a DEALER need not send one.
            body = next((i + 1 for i, frame in enumerate(frames[:4]) if not len(frame)), 1)
            envelope = [frame.bytes[:255] for frame in frames[:body]]
            if len(frames) != body + 1 or len(frames[-1]) > LARGEST_REQUEST_BYTES:
                refusal = (
                    f"A request is one frame of JSON, of at most {LARGEST_REQUEST_BYTES} bytes."
                )
            elif len(self._requests) >= MOST_REQUESTS:
                refusal = "Too many requests are waiting. Try again."
            else:
                local = is_loopback(str(frames[-1].get("Peer-Address")))
                task = asyncio.create_task(reply(envelope, frames[-1].bytes, local))
                self._requests.add(task)
                task.add_done_callback(self._requests.discard)
                continue
            await self._router.send_multipart(envelope + pack({"ok": False, "error": refusal}, {}))

    def close(self) -> None:
        if self._thread:
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join(10)
        if self._config.keys:
            self._gate.stop()
            self._loop.run_until_complete(asyncio.sleep(0))
        self._context.destroy()
        self._loop.close()
