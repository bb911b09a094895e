"""The other end of the daemon's sockets."""

import json
from pathlib import Path
from typing import Any

import zmq

from ...core.errors import IcrphaseError
from ..output.dataset import Arrays
from .keys import secure_client
from .wire import unpack


class NoAnswer(IcrphaseError):
    """The daemon did not reply in time."""

    def __init__(self, address: str, heard: bool = False) -> None:
        """If it has just been `heard`, it is running and the keys are right."""
        cause = "It is busy: try again." if heard else "Is it running, and are the keys right?"
        super().__init__(f"The daemon at {address} does not answer. {cause}")
        self.heard = heard


def connect(context: Any, kind: int, address: str, keys: Path | None) -> Any:
    """Return a connected ZeroMQ socket of that kind, with CURVE if there are `keys`."""
    socket = context.socket(kind)
    socket.linger, socket.ipv6 = 0, "[" in address
    # Notice a peer that vanished without closing, such as a PC that lost power. Not by ZeroMQ's
    # own heartbeats: libzmq 4.3 aborts the process if one times out while its queue is full.
    socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 5, 2
    try:
        if keys:
            secure_client(socket, keys)
        socket.connect(address)
    except BaseException:
        socket.close()
        raise
    return socket


def ask(
    address: str, request: dict[str, Any], keys: Path | None = None, timeout_s: float = 3.0
) -> tuple[dict[str, Any], Arrays]:
    """Send one request, and return the reply's fields and arrays. Raises NoAnswer."""
    with connect(zmq.Context.instance(), zmq.REQ, address, keys) as socket:
        socket.send(json.dumps(request).encode())
        if not socket.poll(int(1000 * timeout_s)):
            raise NoAnswer(address)
        return unpack(socket.recv_multipart())
