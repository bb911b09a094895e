"""All that differs between Windows and other systems."""

import contextlib
import errno
import os
import socket
import sys
from pathlib import Path

import psutil

from .paths import patiently, shown

NICENESS = 10
# Nothing inherited; all rights for the system, the administrators and the owner.
PRIVATE_SDDL, DACL_INFORMATION = "D:P(A;OICI;FA;;;SY)(A;OICI;FA;;;BA)(A;OICI;FA;;;OW)", 4
NETWORK_FILE_SYSTEMS = ("cifs", "smb", "nfs", "fuse.sshfs", "9p", "afpfs")
NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # a file system that has none


def lower_priority() -> None:
    """Yield the processor and the disk to the instrument. Child processes inherit it."""
    process = psutil.Process()
    with contextlib.suppress(psutil.Error, OSError):
        if sys.platform == "win32":
            process.nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
            process.ionice(psutil.IOPRIO_LOW)
        else:
            process.nice(max(process.nice(), NICENESS))
            if sys.platform == "linux":
                process.ionice(psutil.IOPRIO_CLASS_BE, 7)


def make_private(folder: Path) -> None:
    """Leave a folder, and all that is then made in it, to its owner and the administrators."""
    if sys.platform != "win32":
        folder.chmod(0o700)
        return
    import ctypes

    rights, descriptor = ctypes.WinDLL("advapi32", use_last_error=True), ctypes.c_void_p()
    to_descriptor = rights.ConvertStringSecurityDescriptorToSecurityDescriptorW
    if not to_descriptor(PRIVATE_SDDL, 1, ctypes.byref(descriptor), None):
        raise ctypes.WinError(ctypes.get_last_error())
    try:
        if not rights.SetFileSecurityW(str(folder), DACL_INFORMATION, descriptor):
            raise ctypes.WinError(ctypes.get_last_error())
    finally:
        ctypes.windll.kernel32.LocalFree(descriptor)


def is_on_network(path: Path) -> bool:
    """Whether a path is on a network share."""
    text = shown(path)
    if text.startswith("\\\\"):
        return True
    mounts = [
        m for m in psutil.disk_partitions(all=True) if Path(text).is_relative_to(m.mountpoint)
    ]
    mount = max(mounts, key=lambda m: len(m.mountpoint), default=None)
    return bool(
        mount
        and (mount.fstype.startswith(NETWORK_FILE_SYSTEMS) or "remote" in mount.opts.split(","))
    )


def has_screen() -> bool:
    """Without one, opening a page would start a text browser in the daemon's terminal."""
    names = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    return sys.platform != "linux" or any(os.environ.get(name) for name in names)


def is_running(pid: int) -> bool:
    """Whether a process is alive. One that may not be looked at counts as alive."""
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def try_lock(path: Path) -> int | None:
    """Make and lock a file, and return its descriptor. None if another one holds it.

    The system frees the lock when its process ends, however it ends.
    """
    # Reading is enough for a lock, where another user has made the file.
    access = os.O_RDWR if os.access(path, os.W_OK) or not os.path.exists(path) else os.O_RDONLY
    descriptor = patiently(os.open, path, access | os.O_CREAT, 0o666)
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not os.path.samestat(os.fstat(descriptor), os.stat(path)):
                raise BlockingIOError  # its last holder has removed this file meanwhile
    except OSError as error:
        if error.errno not in NO_LOCKS:
            os.close(descriptor)
            return None
    return descriptor


def unlock(path: Path, descriptor: int) -> None:
    """Remove the file too. Windows does that only if no one has it open, and so needs no lock."""
    if sys.platform == "win32":
        os.close(descriptor)
    with contextlib.suppress(OSError):
        path.unlink()
    if sys.platform != "win32":
        os.close(descriptor)


def notify_supervisor(state: str) -> None:
    """Send a line such as READY=1 to systemd, if it started this process."""
    if sys.platform != "win32" and (address := os.environ.get("NOTIFY_SOCKET")):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
            line.setblocking(False)
            line.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


def listen(host: str, port: int) -> socket.socket:
    """Take a port for this process alone, also right after a restart."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    server = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if sys.platform == "win32":
            server.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
        else:
            server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        server.bind((host, port))
        server.listen()
    except OSError:
        server.close()
        raise
    return server
