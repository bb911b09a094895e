"""The page's only way to the daemon: its two ZeroMQ sockets."""

import asyncio
import contextlib
import json
import time
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Any

import zmq
import zmq.asyncio

from ..messaging.client import NoAnswer, connect

BEHIND_EVENTS = 100
HEARD_S = 5.0  # a daemon sends a heartbeat every second
SPARE_SOCKETS = 32  # so many viewers can ask at once without a new connection for each


class Link:
    def __init__(self, publish: str, query: str, keys: Path | None) -> None:
        self._publish, self._query, self._keys = publish, query, keys
        self._context = zmq.asyncio.Context()
        self._listeners: set[asyncio.Queue[bytes | None]] = set()
        self._spare: list[Any] = []
        self._heard = -HEARD_S

    @contextlib.asynccontextmanager
    async def running(self, _: object = None) -> AsyncIterator[None]:
        relay = asyncio.create_task(self._relay())
        try:
            yield
        finally:
            relay.cancel()
            await asyncio.gather(relay, return_exceptions=True)
            self._context.destroy(linger=0)

    async def ask(self, request: dict[str, Any], timeout_s: float = 30.0) -> list[bytes]:
        socket = (
            self._spare.pop()
            if self._spare
            else connect(self._context, zmq.REQ, self._query, self._keys)
        )
        answered = False
        try:
            await socket.send(json.dumps(request).encode())
            if not await socket.poll(int(1000 * timeout_s)):
                raise NoAnswer(self._query, time.monotonic() - self._heard < HEARD_S)
            frames, answered = await socket.recv_multipart(), True
            return frames
        finally:
            if answered and len(self._spare) < SPARE_SOCKETS:
                self._spare.append(socket)
            else:
                socket.close()

    @contextlib.contextmanager
    def listening(self) -> Iterator[asyncio.Queue[bytes | None]]:
        """Yield a queue of server-sent events. None in it means that the server is closing."""
        queue: asyncio.Queue[bytes | None] = asyncio.Queue(BEHIND_EVENTS)
        self._listeners.add(queue)
        try:
            yield queue
        finally:
            self._listeners.discard(queue)

    def tell_all(self, event: bytes | None) -> None:
        for queue in self._listeners:
            if queue.full():  # a stalled page loses the oldest, sees the gap, and asks again
                queue.get_nowait()
            queue.put_nowait(event)

    async def _relay(self) -> None:
        socket = connect(self._context, zmq.SUB, self._publish, self._keys)
        socket.subscribe(b"")
        while True:
            frames = await socket.recv_multipart()
            self._heard = time.monotonic()
            if len(frames) > 1:
                self.tell_all(b"event: %s\ndata: %s\n\n" % (frames[0], frames[1]))
