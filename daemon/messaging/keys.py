"""CURVE keys: one pair for the daemon, and one that its viewers share."""

from pathlib import Path
from typing import Any

import zmq.auth

from ...core.errors import BadSettings
from ..host import make_private

VIEWER_FOLDER = "viewer"


def make_keys(folder: Path) -> Path:
    """Return the folder that is to be copied to each viewer's PC."""
    viewer = folder / VIEWER_FOLDER
    if (folder / "daemon.key_secret").exists():
        raise BadSettings(f"{folder} holds keys already. Delete it to make new ones.")
    for private in (folder, viewer):
        private.mkdir(parents=True, exist_ok=True)
        make_private(private)
    daemon_public, daemon_secret = zmq.auth.create_certificates(folder, "daemon")
    viewer_public, viewer_secret = zmq.auth.create_certificates(viewer, "viewer")
    Path(daemon_public).replace(viewer / "daemon.key")
    Path(viewer_public).replace(folder / "viewer.key")  # each public key here admits a viewer
    for secret in (daemon_secret, viewer_secret):
        Path(secret).chmod(0o600)
    return viewer


class Admitted:
    """The viewers' public keys. ZeroMQ's own loader would take the folder's name for a pattern."""

    def __init__(self, folder: Path) -> None:
        files = (
            [path for path in folder.iterdir() if path.suffix == ".key"] if folder.is_dir() else []
        )
        self._keys = {_load(path)[0] for path in files}

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self._keys


def secure_server(socket: Any, folder: Path) -> None:
    socket.curve_publickey, socket.curve_secretkey = _load(folder / "daemon.key_secret")
    socket.curve_server = True


def secure_client(socket: Any, folder: Path) -> None:
    """`folder` is the daemon's key folder, or a copy of the viewer folder in it."""
    folder = folder / VIEWER_FOLDER if (folder / VIEWER_FOLDER).is_dir() else folder
    socket.curve_publickey, socket.curve_secretkey = _load(folder / "viewer.key_secret")
    socket.curve_serverkey = _load(folder / "daemon.key")[0]


def _load(path: Path) -> tuple[bytes, bytes | None]:
    try:
        return zmq.auth.load_certificate(path)
    except (OSError, ValueError) as error:
        raise BadSettings(f"{path}: the key cannot be read. `icrphase keys` makes keys.") from error
