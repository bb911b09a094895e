"""Looks at the disk: which acquisitions there are, and whether one has changed."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

from ...core.bruker.folder import list_folder
from ..output.staging import PREFIX


def is_acquisition_name(name: str) -> bool:
    return name[-2:] in (".d", ".D")


def walk(top: Path | str, output: Path) -> Iterator[str]:
    """Yield the `.d` folders under `top` by name, without entering them or the output tree.

    A sub-folder that cannot be listed is passed over. Links are followed only if they are a `.d`.
    """
    skip, waiting = str(output), [str(top)]
    while waiting:
        folder = waiting.pop()
        try:
            with os.scandir(folder) as entries:
                folders = sorted(entry.path for entry in entries if entry.is_dir())
        except OSError:
            if folder == str(top):
                raise
            continue
        inner = []
        for path in folders:
            if is_acquisition_name(path):
                yield path
            elif (
                path != skip
                and not os.path.basename(path).startswith(PREFIX)
                and not os.path.islink(path)
            ):
                inner.append(path)
        waiting += reversed(inner)


def stamp(folder: Path) -> str:
    """Changes with the files that an output is made from, and not with what DataAnalysis adds.

    It stays the same when the folder is renamed, and differs between copies.
    """
    listing = list_folder(folder)
    files = [
        f for f in (listing.transient, listing.scan_list, *listing.methods, *listing.sweeps) if f
    ]
    facts = [(s.st_size, s.st_mtime_ns, s.st_ctime_ns, s.st_ino) for s in map(os.stat, files)]
    return hashlib.sha256(repr(facts or folder).encode()).hexdigest()[:20]


def activity(folder: str) -> tuple[int, int]:
    """Return a number that changes with any file in the folder, and the size of its `ser`."""
    facts, series_bytes, waiting = [], 0, [(folder, 0)]
    while waiting:
        here, depth = waiting.pop()
        with os.scandir(here) as entries:
            listed = list(entries)
        for entry in listed:
            try:
                # Not entry.stat(): on Windows it lags behind a file that is open for writing.
                status = os.stat(entry.path)
            except OSError:
                continue
            facts.append((entry.path, status.st_size, status.st_mtime_ns))
            if depth == 0 and entry.name.lower() == "ser":
                series_bytes = status.st_size
            elif depth == 0 and entry.name.lower().endswith(".m") and entry.is_dir():
                waiting.append((entry.path, 1))
    return hash(frozenset(facts)), series_bytes


def acquired_at(folder: Path) -> float:
    return os.stat(list_folder(folder).transient or folder).st_mtime
