"""Network addresses, and which of them stay on this PC."""

import ipaddress
import re

from ..core.errors import IcrphaseError

_ADDRESS = re.compile(r"(\[[0-9a-fA-F:]+\]|[\w.*-]+):(\d{1,5})")
EVERYWHERE = ("*", "0.0.0.0", "::")


class CannotListen(IcrphaseError):
    """A socket cannot be bound. The text names the flag that chooses another."""

    def __init__(self, flag: str, address: str, cause: object) -> None:
        super().__init__(
            f"Cannot listen on {address}: {cause}. If the port is in use by another program or "
            f"another icrphase, choose another with --{flag}."
        )


def split_address(address: str, tcp: bool) -> tuple[str, int]:
    """Read HOST:PORT, or with `tcp` tcp://HOST:PORT. Raises ValueError."""
    found = _ADDRESS.fullmatch(address.removeprefix("tcp://") if tcp else address)
    if not found or int(found[2]) > 65535 or address.startswith("tcp://") != tcp:
        raise ValueError(f"'{address}' is not of the form {'tcp://' * tcp}HOST:PORT")
    return found[1].strip("[]"), int(found[2])


def is_loopback(host: str) -> bool:
    """Whether only this PC can reach the host. No name is looked up."""
    try:
        return ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def join_address(host: str, port: int) -> str:
    """HOST:PORT, with brackets around an IPv6 host."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def reachable(address: str, tcp: bool = True) -> str:
    """Turn an address that is listened on into one that can be connected to."""
    host, port = split_address(address, tcp)
    return "tcp://" * tcp + join_address("127.0.0.1" if host in EVERYWHERE else host, port)
